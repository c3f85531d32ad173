// Chooses names for new places, and updates the references to a place that is renamed or deleted.

import { asList, namesIn, SECTIONS, valueAt, withValue } from "./fields.js";

const PLAIN = /^[\p{L}\p{N}_][\p{L}\p{N}_.]*$/u;
const OPERATOR = /^[FGUR]$/;
const RESERVED = /^(gf|fg|and|or|not|true|always|globally|eventually|finally|until|release|implies)$/i;
const RESERVED_NAMES = ["goal", "<<"]; // formulas use "goal", and YAML uses "<<"
const WORD = /"(?:[^"]|"")*"|'[^']*'|\[[^\]]*\]|[\p{L}\p{N}_.]+(?:-(?!>)[\p{L}\p{N}_.]*)*/gu;

export const isTaken = (fields, name) =>
  RESERVED_NAMES.includes(name) || SECTIONS.some((section) => namesIn(fields, section).includes(name));

export function freshName(fields, stem) {
  let number = 1;
  while (isTaken(fields, `${stem}${number}`)) number += 1;
  return `${stem}${number}`;
}

/** Return the name as it must be written in `opens_with` or in a formula, with quotes if it needs them. */
export const quoted = (name) =>
  PLAIN.test(name) && !OPERATOR.test(name) && !RESERVED.test(name) ? name : `"${name.replaceAll('"', '""')}"`;

const unquoted = (word) => (/^["']/.test(word) ? word.slice(1, -1).replaceAll('""', '"') : word);

/** Return the names and the other words in an expression. */
export const wordsIn = (text) => [String(text), ...(String(text).match(WORD) ?? []).map(unquoted)];

export function renamed(fields, [section, name], other) {
  const entries = Object.entries(fields[section]).map(([own, place]) => [own === name ? other : own, place]);
  const inText = (text, field) => {
    const isAnOperator = (word) => /^(and|or)$/i.test(word) || (field === "formula" && /^([FGUR]|[nN]ot)$/.test(word));
    const inWord = (word) => (unquoted(word) === name && !isAnOperator(word) ? quoted(other) : word);
    return text === name ? quoted(other) : text.replace(WORD, inWord);
  };
  return withMentions(withValue(fields, [section], Object.fromEntries(entries)), name, other, inText);
}

/** Remove a place and its references. An expression with more than this name stays, and the server reports it. */
export function without(fields, location) {
  const fewer = withValue(fields, location, undefined);
  if (!SECTIONS.includes(location[0])) return fewer;
  return withMentions(fewer, location[1], undefined, (text) => (unquoted(text) === location[1] ? undefined : text));
}

/** Replace each reference to `name` by `other`, or remove it if `other` is undefined. `inText` edits expressions. */
function withMentions(fields, name, other, inText) {
  const inList = (names) => {
    if (!asList(names).includes(name)) return names;
    const list = asList(names).flatMap((own) => (own === name ? asList(other) : [own]));
    return list.length ? list : undefined;
  };
  const inField = {
    after: inList,
    obliges: inList,
    of: inList,
    armed_by: (own) => (own === name ? other : own),
    opens_with: (text) => inText(String(text), "opens_with"),
    formula: (text) => inText(String(text), "formula"),
  };
  const owners = [
    [],
    ["collect"],
    ...SECTIONS.flatMap((section) => namesIn(fields, section).map((own) => [section, own])),
  ];
  let changed = fields;
  for (const location of owners.flatMap((owner) => Object.keys(inField).map((field) => [...owner, field]))) {
    const value = valueAt(fields, location);
    if (value !== undefined) changed = withValue(changed, location, inField[location.at(-1)](value));
  }
  return changed;
}
