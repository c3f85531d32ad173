// Starts the editor's page. store.js holds the state. Every other module changes the state or shows a part of it.

import { ask } from "./api.js";
import { notify } from "./dom.js";
import { startDrawing } from "./drawing.js";
import { open } from "./file.js";
import { startPanel } from "./panel.js";
import { startPlanning } from "./planning.js";
import { startPointer } from "./pointer.js";
import { startResult } from "./result.js";
import { update } from "./store.js";
import { startTimeline } from "./timeline.js";
import { startToolbar } from "./toolbar.js";
import { fit } from "./view.js";

try {
  const mission = await ask("mission");
  update({ forms: mission.forms });
  for (const start of [startDrawing, startPointer, startToolbar, startPanel, startResult, startTimeline, startPlanning])
    start();
  open(mission);
  fit();
} catch (fault) {
  notify(fault.message);
}
