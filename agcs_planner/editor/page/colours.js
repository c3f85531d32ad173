// The page's colours. They are the same as in the plots.

import { namesIn, valueAt } from "./fields.js";
import { wordsIn } from "./names.js";

const PALETTE = [
  "#e69f00",
  "#009e73",
  "#cc79a7",
  "#56b4e9",
  "#9467bd",
  "#8c564b",
  "#bcbd22",
  "#17becf",
  "#d55e00",
  "#5254a3",
];
export const WALL = "#454a54";
export const PATH = "#0054bf";
export const ALARM = "#d92626";
const KEYLESS = "#808080";

/** Return the colour of a place. A door has the colour of the first key that it needs. */
export function colourOf(fields, [section, name]) {
  const coloured = [...namesIn(fields, "keys"), ...namesIn(fields, "regions")];
  const names = section === "doors" ? wordsIn(valueAt(fields, [section, name, "opens_with"]) ?? "") : [name];
  const index = names.map((own) => coloured.indexOf(own)).find((own) => own >= 0);
  const fixed = { map: WALL, triggers: ALARM, start: PATH, goal: PATH };
  return fixed[section] ?? (index === undefined ? KEYLESS : PALETTE[index % PALETTE.length]);
}
