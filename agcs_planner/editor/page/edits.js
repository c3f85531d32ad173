// The edits of a mission that the mouse, the keyboard and the panel share.

import { SECTIONS, shapeAt, valueAt, withShape, withValue } from "./fields.js";
import { freshName, without } from "./names.js";
import { moved, ringsOf } from "./shapes.js";
import { commit, state } from "./store.js";

const isRemovable = (location) => SECTIONS.includes(location?.[0]) || location?.[1] === "obstacles";

/** Add a place to a section or to the obstacles, and select it. */
export function add(section, place) {
  const { fields } = state;
  const location =
    section === "obstacles"
      ? ["map", section, valueAt(fields, ["map", section])?.length ?? 0]
      : [section, freshName(fields, section.slice(0, -1))];
  commit(withValue(fields, location, place), { selected: location, tool: "select", newShape: null });
}

export function removeSelected() {
  if (isRemovable(state.selected)) commit(without(state.fields, state.selected), { selected: null });
}

export function duplicateSelected(step) {
  const { fields, selected } = state;
  if (!isRemovable(selected)) return;
  const place = valueAt(fields, selected);
  add(selected[0] === "map" ? "obstacles" : selected[0], ringsOf(place).length ? moved(place, step) : place);
}

export function nudgeSelected(step) {
  const shape = state.selected && shapeAt(state.fields, state.selected);
  if (ringsOf(shape).length) commit(withShape(state.fields, state.selected, moved(shape, step)));
}
