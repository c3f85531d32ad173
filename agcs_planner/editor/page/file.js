// Opens and saves the mission file.

import { ask } from "./api.js";
import { button, byId, notify } from "./dom.js";
import { commit, isUnsaved, state, update, watch } from "./store.js";

const CHANGED_OUTSIDE = 409;

/** Show the mission, with any work that was unsaved when the page was last closed. Undo goes back to the file. */
export function open({ name, fields, version, saved, savedForRobot, grids }) {
  watch(["fields", "saved", "forRobot", "savedForRobot"], show);
  byId("for-robot").onchange = ({ target }) => update({ forRobot: target.checked });
  update({ name, version, saved, savedForRobot, forRobot: savedForRobot, grids });
  if (Object.keys(saved).length) commit(saved);
  commit(fields);
}

export const save = () => write({ version: state.version });

async function write(over) {
  document.activeElement?.blur(); // this commits the text that the user is typing
  try {
    update(await ask("save", { fields: state.fields, forRobot: state.forRobot, ...over }));
    notify();
  } catch (fault) {
    const choices = [
      button("Load it (Undo brings your version back)", takeTheFile, { id: "load" }),
      button("Overwrite it", () => write({ overwrite: true }), { id: "overwrite" }),
    ];
    notify(`Not saved: ${fault.message}.`, ...(fault.status === CHANGED_OUTSIDE ? choices : []));
  }
}

async function takeTheFile() {
  try {
    const { fields, version, saved, savedForRobot, grids } = await ask("read", {});
    commit(fields, { version, saved, savedForRobot, forRobot: savedForRobot, grids });
    notify();
  } catch (fault) {
    notify(fault.message);
  }
}

function show() {
  byId("for-robot").checked = state.forRobot;
  byId("robot-note").hidden = !state.forRobot;
  byId("mask-note").hidden = !state.fields.map?.keepout;
  const title = `${state.name}${isUnsaved() ? " •" : ""}`;
  byId("file").textContent = title;
  byId("save").classList.toggle("urgent", isUnsaved());
  document.title = `${title} - agcs edit`;
}
