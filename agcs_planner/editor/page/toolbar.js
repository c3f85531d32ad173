// The toolbar: the drawing tools, the buttons beside them, and the keyboard shortcuts.

import { button, byId } from "./dom.js";
import { duplicateSelected, nudgeSelected, removeSelected } from "./edits.js";
import { save } from "./file.js";
import { finishPolygon, giveUp, isDragging } from "./pointer.js";
import { canTravel, state, travel, update, watch } from "./store.js";
import { togglePlaying } from "./timeline.js";
import { canvas, fit, snapStep, zoom } from "./view.js";

const TOOLS = { v: "select", k: "keys", d: "doors", t: "triggers", r: "regions", o: "obstacles" };
const ARROWS = { arrowleft: [-1, 0], arrowright: [1, 0], arrowup: [0, 1], arrowdown: [0, -1] };
const HINTS = {
  select: "Drag a place, its handles, or the map. The wheel zooms.",
  box: "Drag from corner to corner.",
  circle: "Drag from the centre.",
  polygon: "Click each corner, then click the first corner again.",
  point: "Click.",
};

export function startToolbar() {
  const tools = Object.entries(TOOLS).map(([key, tool]) => {
    const title = tool[0].toUpperCase() + tool.slice(1).replace(/s$/, "");
    return button(title, () => update({ tool }), { id: `tool-${tool}`, title: key.toUpperCase() });
  });
  byId("tools").replaceChildren(...tools);
  byId("fit").onclick = fit;
  byId("undo").onclick = () => travel(-1);
  byId("redo").onclick = () => travel(1);
  byId("save").onclick = save;
  byId("outline").onchange = () => {
    canvas.focus();
    show();
  };
  byId("speed").onchange = () => canvas.focus();
  document.addEventListener("click", refocusCanvas);
  document.addEventListener("keydown", press);
  watch(["tool", "commit", "cursor"], show);
}

function show() {
  for (const tool of Object.values(TOOLS)) byId(`tool-${tool}`).ariaPressed = String(tool === state.tool);
  byId("undo").disabled = !canTravel(-1);
  byId("redo").disabled = !canTravel(1);
  const hint = HINTS[state.tool === "select" ? "select" : byId("outline").value];
  byId("hint").textContent = state.cursor ? `${hint} [${state.cursor.join(", ")}]` : hint;
}

/** Give the focus back to the canvas after a click. Otherwise the clicked button would take the next Space. */
function refocusCanvas({ detail, target }) {
  if (detail > 0 && target.matches("button, summary, #for-robot") && document.activeElement === target) canvas.focus();
}

function press(event) {
  const action = actionFor(event);
  if (!action) return;
  event.preventDefault();
  action();
}

/** Return the action for a key press. In a text input, the only shortcuts are Save and Escape. */
function actionFor(event) {
  const [key, hasCommand] = [event.key.toLowerCase(), event.ctrlKey || event.metaKey];
  const step = snapStep() * (event.shiftKey ? 10 : 1);
  if (hasCommand && key === "s") return save;
  if (key === "escape") return event.target.matches("input, textarea") ? () => canvas.focus() : giveUp;
  if (event.target.matches("textarea, input:not([type=checkbox], [type=range])") || isDragging()) return undefined;
  if (hasCommand) {
    const duplicate = () => duplicateSelected([5 * step, -5 * step]);
    return { z: () => travel(event.shiftKey ? 1 : -1), y: () => travel(1), d: duplicate }[key];
  }
  if (event.target.matches("select") || event.altKey) return undefined;
  if (TOOLS[key]) return () => update({ tool: TOOLS[key] });
  if (ARROWS[key] && !event.target.matches("input")) return () => nudgeSelected(ARROWS[key].map((sign) => sign * step));
  const forThePage = !event.target.matches("button, summary, [type=checkbox]") && {
    " ": togglePlaying,
    enter: finishPolygon,
  };
  const zooms = { "+": () => zoom(1.5), "=": () => zoom(1.5), "-": () => zoom(1 / 1.5) };
  return { delete: removeSelected, backspace: removeSelected, f: fit, ...zooms, ...forThePage }[key];
}
