// Reads and updates a mission's fields. The fields are immutable, so the steps of the undo history can share them.
// A location is the path of a field, such as ["keys", "badge", "dwell"].

export const SECTIONS = ["regions", "triggers", "doors", "keys"];

export const isMapping = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
export const sameLocation = (one, other) => JSON.stringify(one) === JSON.stringify(other);
export const asList = (names) => (names === undefined ? [] : [names].flat().map(String));

export function valueAt(fields, location) {
  const inner = (value, name) => (value instanceof Object && Object.hasOwn(value, name) ? value[name] : undefined);
  return location.reduce(inner, fields);
}

/** Return a copy with this value at the location. `undefined` removes the field, and a section that is left empty. */
export function withValue(fields, location, value) {
  const changed = replaced(fields, location, value);
  const parent = location.slice(0, -1);
  const isAPlace = parent.length === 2 && SECTIONS.includes(parent[0]);
  const isEmpty = parent.length > 0 && Object.keys(valueAt(changed, parent) ?? {}).length === 0;
  return value === undefined && isEmpty && !isAPlace ? withValue(changed, parent, undefined) : changed;
}

function replaced(parent, [name, ...rest], value) {
  const inner = rest.length ? replaced(valueAt(parent, [name]), rest, value) : value;
  if (typeof name === "number")
    return (Array.isArray(parent) ? parent : []).toSpliced(name, 1, ...[inner].filter((one) => one !== undefined));
  const entries = [...Object.entries(isMapping(parent) ? parent : {}), [name, inner]];
  return Object.fromEntries(Object.entries(Object.fromEntries(entries)).filter(([, item]) => item !== undefined));
}

/** Return whether the two values are equal. The order of their fields does not matter. */
export function sameFields(one, other) {
  if (one === other || !(one instanceof Object && other instanceof Object)) return one === other;
  const names = Object.keys(one);
  return (
    names.length === Object.keys(other).length && names.every((name) => sameFields(one[name], valueAt(other, [name])))
  );
}

export const namesIn = (fields, section) => (isMapping(fields[section]) ? Object.keys(fields[section]) : []);

/** Return the location of everything that has a shape or a name, from the bottom layer to the top layer. */
export function placesIn(fields) {
  const obstacles = valueAt(fields, ["map", "obstacles"]);
  return [
    ...(fields.map?.bounds ? [["map", "bounds"]] : []),
    ...(Array.isArray(obstacles) ? obstacles.map((_, index) => ["map", "obstacles", index]) : []),
    ...SECTIONS.flatMap((section) => namesIn(fields, section).map((name) => [section, name])),
    ["goal"],
    ["start"],
  ];
}

/** Return the shape at a location. The file may give a start or a goal as a bare point. */
export function shapeAt(fields, location) {
  const value = valueAt(fields, location);
  return Array.isArray(value) ? { point: value } : value;
}

export function withShape(fields, location, shape) {
  return withValue(fields, location, location.length === 1 && shape.point ? shape.point : shape);
}
