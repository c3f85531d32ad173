// The inputs of the panel. Each input edits one field of the mission. The server's form says which kind it is.

import { element, notify } from "./dom.js";
import { asList, valueAt, withValue } from "./fields.js";
import { commit, state } from "./store.js";

const ENDLESS = ".inf";

/** Parse a number. Other text is passed on unchanged, so that the server can name it in its error. */
const number = (text) => (text.trim() === "" ? undefined : Number.isFinite(Number(text)) ? Number(text) : text);

/** Each function takes a form and a setter. It returns a control, and a function `show` that displays a value. */
const KINDS = {
  number: (form, set) => textBox(form.default ?? "", (text) => set(number(text))),
  text: (form, set) =>
    textBox("", (text) => set(text.trim() || undefined), form.name === "formula" ? "textarea" : "input"),
  names(_, set) {
    const split = (text) =>
      text
        .split(",")
        .map((name) => name.trim())
        .filter(Boolean);
    const { control, show } = textBox("names, with commas", (text) =>
      set(split(text).length ? split(text) : undefined),
    );
    return { control, show: (names) => show(asList(names).join(", ")) };
  },
  json(_, set) {
    const { control, show } = textBox('{"box": [[x, y], [x, y]]}', (text) => withJson(text, set), "textarea");
    return {
      control,
      show: (value) => show(JSON.stringify(value)?.replaceAll(/(?<=[\d\]}"])([,:])(?=[-\d[{"])/g, "$1 ")),
    };
  },
  task(_, set) {
    const { control, show } = textBox('a name, or {"name": "pick", "item": 3}', (text) =>
      text.trim().startsWith("{") ? withJson(text, set) : set(text.trim() || undefined),
    );
    return { control, show: (task) => show(task instanceof Object ? JSON.stringify(task) : task) };
  },
  flag(_, set) {
    const control = element("input", { type: "checkbox", onchange: () => set(control.checked || undefined) });
    return { control, show: (value) => Object.assign(control, { checked: value === true }) };
  },
  choice(form, set) {
    const options = form.choices.map((choice) => element("option", {}, choice));
    const control = element(
      "select",
      { onchange: () => set(control.value === form.default ? undefined : control.value) },
      ...options,
    );
    return { control, show: (value) => Object.assign(control, { value: value ?? form.default }) };
  },
  pair: (_, set) => twoBoxes(["x", "y"], [0, 0], set),
  window: (_, set) => twoBoxes(["opens", "closes"], [0, ENDLESS], set),
};

/** Create the input for the field at a location. `access` may replace the functions that read and write the value. */
export function inputFor(form, location, access = {}) {
  const { get = (fields) => valueAt(fields, location), put = (fields, value) => withValue(fields, location, value) } =
    access;
  const { control, show } = KINDS[form.kind](form, (value) => commit(put(state.fields, value)));
  control.dataset.field = location.join(".");
  const className = control.tagName === "TEXTAREA" ? "wide" : "";
  const label = element("label", { title: form.about ?? "", className }, form.name, control);
  return { label, refresh: () => show(get(state.fields)) };
}

/** Create a text box. It keeps the text that the user is typing, unless the field's value changes meanwhile. */
export function textBox(placeholder, onText, tag = "input") {
  const control = element(tag, {
    placeholder: String(placeholder),
    spellcheck: false,
    onchange: () => onText(control.value),
  });
  let shown;
  function show(value) {
    if (value !== shown || document.activeElement !== control) control.value = value ?? "";
    shown = value;
  }
  return { control, show };
}

function twoBoxes(placeholders, ifEmpty, set) {
  const changed = () => {
    const values = boxes.map(({ control }) => number(control.value));
    set(
      values.some((value) => value !== undefined) ? values.map((value, index) => value ?? ifEmpty[index]) : undefined,
    );
  };
  const boxes = placeholders.map((placeholder) => textBox(placeholder, changed));
  const show = (values) => {
    for (const [index, box] of boxes.entries()) box.show(values?.[index] === ENDLESS ? "" : values?.[index]);
  };
  return { control: element("span", { className: "pair" }, ...boxes.map(({ control }) => control)), show };
}

function withJson(text, use) {
  let value;
  try {
    value = text.trim() ? JSON.parse(text) : undefined;
  } catch (fault) {
    notify(`That is not valid JSON: ${fault.message}`);
    return;
  }
  use(value);
}
