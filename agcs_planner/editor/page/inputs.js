// A labelled input for one field of the mission, of the kind that the server's form names.

import { element, notify } from "./dom.js";
import { asList, valueAt, withValue } from "./fields.js";
import { commit, state } from "./store.js";

const ENDLESS = ".inf";

/** What is no number is passed on as it is, for the server's refusal to name. */
const number = (text) => (text.trim() === "" ? undefined : Number.isFinite(Number(text)) ? Number(text) : text);

/** Each makes the control, given its form and a function that sets the value. `show` displays a value. */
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

/** `access` may say how the value is read from the fields and put into them, if not plainly at the location. */
export function inputFor(form, location, access = {}) {
  const { get = (fields) => valueAt(fields, location), put = (fields, value) => withValue(fields, location, value) } =
    access;
  const { control, show } = KINDS[form.kind](form, (value) => commit(put(state.fields, value)));
  control.dataset.field = location.join(".");
  const className = control.tagName === "TEXTAREA" ? "wide" : "";
  const label = element("label", { title: form.about ?? "", className }, form.name, control);
  return { label, refresh: () => show(get(state.fields)) };
}

/** What the user is typing stays, unless the value changes under it. */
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
    notify(`That is no JSON: ${fault.message}`);
    return;
  }
  use(value);
}
