// All that the page knows, and who is told when it changes.

import { sameFields, valueAt } from "./fields.js";

const MOST_UNDOS = 500;

export const state = {
  name: "", // of the file
  forms: {}, // by section: the inputs that the panel offers
  grids: [], // the maps that the mission may name
  saved: {}, // the fields in the file
  forRobot: false, // whether Save leaves out the grid and the start
  savedForRobot: false, // whether the file does; `saved` has them all the same
  version: "", // of the file, that the fields stem from
  fields: {}, // those on show; during a drag they are ahead of the history
  selected: null, // a location
  tool: "select", // or the section to draw in
  aim: null, // the point under the mouse
  sketch: null, // the shape that is being drawn
  plan: null, // the latest timeline, with the `fields` that it is for
  activity: "", // what the solver is doing, if anything
  time: 0, // on the timeline
  rings: [], // the outline of free space
  warnings: [],
};

const history = { versions: [], at: -1 };
const listeners = [];

/** Call back after each change of one of these parts of the state, or after the word "commit". */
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

/** Make these fields a step of the history. `more` are other changes of the state. */
export function commit(fields, more = {}) {
  if (!sameFields(fields, history.versions[history.at])) {
    history.versions = [...history.versions.slice(0, history.at + 1), fields].slice(-MOST_UNDOS);
    history.at = history.versions.length - 1;
  }
  show(more);
}

/** Go so many steps through the history; 0 gives up a drag. */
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
