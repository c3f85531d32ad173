// The state of the page, its undo history, and the listeners that are called when the state changes.

import { sameFields, valueAt } from "./fields.js";

const MAX_UNDOS = 500;

export const state = {
  name: "", // the name of the file
  forms: {}, // by section: the inputs that the panel offers
  grids: [], // the maps that the mission may name
  saved: {}, // the fields in the file
  forRobot: false, // whether Save leaves out the grid and the start
  savedForRobot: false, // whether the file leaves them out; `saved` includes them in either case
  version: "", // the version of the file on which the fields are based
  fields: {}, // the fields that are shown; during a drag they are not yet in the history
  selected: null, // the location of the selected place
  tool: "select", // "select", or the section in which the user draws
  cursor: null, // the point under the mouse
  newShape: null, // the shape that is being drawn
  plan: null, // the latest timeline, with the `fields` that it is for
  activity: "", // what the solver is doing, if anything
  time: 0, // the current time on the timeline, in seconds
  rings: [], // the outline of free space
  warnings: [],
};

const history = { versions: [], at: -1 };
const listeners = [];

/** Call the listener whenever one of the named parts of the state changes. The name "commit" means each commit. */
export function watch(names, listener) {
  listeners.push({ names, listener });
}

export function update(changes, ...words) {
  const names = [...Object.keys(changes).filter((name) => changes[name] !== state[name]), ...words];
  Object.assign(state, changes);
  for (const { names: wanted, listener } of listeners) {
    if (names.some((name) => wanted.includes(name))) listener();
  }
}

/** Add these fields to the undo history. `more` holds other changes of the state. */
export function commit(fields, more = {}) {
  if (!sameFields(fields, history.versions[history.at])) {
    history.versions = [...history.versions.slice(0, history.at + 1), fields].slice(-MAX_UNDOS);
    history.at = history.versions.length - 1;
  }
  show(more);
}

/** Move through the undo history: -1 is Undo, 1 is Redo, and 0 cancels a drag. */
export function travel(steps) {
  if (!canTravel(steps)) return;
  history.at += steps;
  show();
}

export const canTravel = (steps) => history.versions[history.at + steps] !== undefined;
export const isUnsaved = () => !sameFields(state.fields, state.saved) || state.forRobot !== state.savedForRobot;

function show(more = {}) {
  const fields = history.versions[history.at];
  const { selected } = { ...state, ...more };
  update(
    { ...more, fields, selected: selected && valueAt(fields, selected) !== undefined ? selected : null },
    "commit",
  );
}
