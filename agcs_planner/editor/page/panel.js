// The side panel: the selected place, the list of places, and the mission's settings.

import { colourOf } from "./colours.js";
import { button, byId, element, notify } from "./dom.js";
import { add, removeSelected } from "./edits.js";
import { isMapping, placesIn, SECTIONS, sameLocation, shapeAt, valueAt, withShape, withValue } from "./fields.js";
import { inputFor, textBox } from "./inputs.js";
import { isTaken, renamed } from "./names.js";
import { boxOf, KINDS, plus, ringsOf } from "./shapes.js";
import { commit, state, update, watch } from "./store.js";

const SHAPE_FIELDS = [...KINDS, "holes"];
const GROUPS = {
  Robot: ["robot"],
  Mission: ["mission", "collect"],
  Cost: ["objective"],
  Curves: ["trajectory"],
  Solver: ["solver"],
  Map: ["map"],
};
const inputs = { selection: [], settings: [] };
let listed = "";

export function startPanel() {
  byId("settings").replaceChildren(...Object.entries(GROUPS).map(settingsGroup));
  watch(["selected"], showSelection);
  watch(["fields", "selected", "commit"], () => {
    for (const { refresh } of [...inputs.selection, ...inputs.settings]) refresh();
  });
  watch(["commit"], listPlaces);
  showSelection();
}

function settingsGroup([title, sections]) {
  const own = sections.flatMap((section) =>
    state.forms[section].map((form) =>
      section === "mission"
        ? inputFor(form, [form.name])
        : inputFor({ ...form, name: section === "collect" ? `collect ${form.name}` : form.name }, [section, form.name]),
    ),
  );
  if (title === "Mission") own.push(closedTour());
  inputs.settings.push(...own);
  const summary = element("summary", {}, title);
  return element("details", { open: title === "Robot" }, summary, ...own.map(({ label }) => label));
}

function closedTour() {
  const besideTheStart = (fields) => plus(boxOf(ringsOf(shapeAt(fields, ["start"]))[0] ?? [[0, 0]])[1], [1, 0]);
  let lastGoal;
  return inputFor({ name: "end at the start", kind: "flag" }, ["goal"], {
    get: (fields) => fields.goal === "start",
    put(fields, isClosed) {
      if (isClosed) lastGoal = fields.goal;
      return withValue(fields, ["goal"], isClosed ? "start" : (lastGoal ?? besideTheStart(fields)));
    },
  });
}

function showSelection() {
  const location = state.selected;
  inputs.selection = location ? selectionInputs(location) : [];
  if (!location) {
    byId("selection").replaceChildren(
      element("p", { className: "faint" }, "Click a place to set its rules, or draw one with a tool above."),
    );
    return;
  }
  const isNamed = SECTIONS.includes(location[0]);
  const title = isNamed ? location[0].slice(0, -1) : location[1] === "obstacles" ? "obstacle" : location.at(-1);
  const remove =
    (isNamed || location[1] === "obstacles") && element("div", { className: "row" }, button("Delete", removeSelected));
  const heading = element("h2", {}, title[0].toUpperCase() + title.slice(1));
  byId("selection").replaceChildren(heading, ...inputs.selection.map(({ label }) => label), remove || "");
}

/** Create the inputs of the selected place. A rename mutates `location`, so the next input keeps the focus. */
function selectionInputs(location) {
  const [section] = location;
  const at = (name) => ({
    get: (fields) => valueAt(fields, [...location, name]),
    put: (fields, value) => withValue(fields, [...location, name], value),
  });
  const forms = SECTIONS.includes(section) ? (state.forms[section] ?? []) : [];
  const rules = forms.map((form) => inputFor(form, ["selected", form.name], at(form.name)));
  return [...(SECTIONS.includes(section) ? [nameInput(location)] : []), ...rules, shapeInput(location)];
}

function nameInput(location) {
  const { control, show } = textBox("", (text) => {
    const name = text.normalize().trim().replaceAll(/\s+/g, " ");
    if (name && !isTaken(state.fields, name)) {
      const fields = renamed(state.fields, location, name);
      location[1] = name;
      commit(fields);
    } else {
      if (name !== location[1]) notify(name ? `The name ${name} is taken.` : "A place needs a name.");
      control.value = location[1];
    }
  });
  control.dataset.field = "selected.name";
  return { label: element("label", {}, "name", control), refresh: () => show(location[1]) };
}

function shapeInput(location) {
  const part = (place, isTheShape) =>
    Object.fromEntries(
      Object.entries(isMapping(place) ? place : {}).filter(([name]) => SHAPE_FIELDS.includes(name) === isTheShape),
    );
  return inputFor({ name: "shape", kind: "json", about: "As in the file, in JSON." }, ["selected", "shape"], {
    get: (fields) => part(shapeAt(fields, location), true),
    put: (fields, shape) =>
      withShape(fields, location, { ...(isMapping(shape) ? shape : {}), ...part(shapeAt(fields, location), false) }),
  });
}

function listPlaces() {
  const { fields } = state;
  const named = placesIn(fields).filter(([section]) => SECTIONS.includes(section));
  const places = named.toSorted((one, other) => SECTIONS.indexOf(other[0]) - SECTIONS.indexOf(one[0]));
  const colours = places.map((location) => colourOf(fields, location));
  if (listed === JSON.stringify([places, colours])) return;
  listed = JSON.stringify([places, colours]);
  const chips = places.map((location, index) => {
    const select = () => sameLocation(location, state.selected) || update({ selected: [...location] });
    const chip = button(location[1], select, { className: "chip", title: location[0].slice(0, -1) });
    chip.style.borderLeftColor = colours[index];
    return chip;
  });
  const title = "Add a trigger that has no shape. Only an event can fire it.";
  const addTrigger = button("+ event trigger", () => add("triggers", {}), {
    id: "add-trigger",
    className: "chip",
    title,
  });
  byId("places").replaceChildren(
    element("h2", {}, "Places"),
    element("div", { className: "row" }, ...chips, addTrigger),
  );
}
