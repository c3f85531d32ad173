// Opening and saving.

import { ask } from "./api.js";
import { button, byId, notify } from "./dom.js";
import { commit, isUnsaved, state, update, watch } from "./store.js";

const CHANGED_OUTSIDE = 409;

/** With the work that was unsaved when the page was last closed, behind which Undo finds the file. */
export function open({ name, fields, saved, grids }) {
  watch(["fields", "saved"], showName);
  update({ name, saved, grids });
  if (Object.keys(saved).length) commit(saved);
  commit(fields);
}

export async function save() {
  document.activeElement?.blur(); // which takes what is being typed
  try {
    update({ saved: (await ask("save", { fields: state.fields })).saved });
    notify();
  } catch (fault) {
    const take = button("Load it (Undo brings your version back)", takeTheFile, { id: "load" });
    notify(`Not saved: ${fault.message}.`, ...(fault.status === CHANGED_OUTSIDE ? [take] : []));
  }
}

async function takeTheFile() {
  try {
    const { fields, saved, grids } = await ask("read", {});
    commit(fields, { saved, grids });
    notify();
  } catch (fault) {
    notify(fault.message);
  }
}

function showName() {
  const title = `${state.name}${isUnsaved() ? " •" : ""}`;
  byId("file").textContent = title;
  byId("save").classList.toggle("urgent", isUnsaved());
  document.title = `${title} - agcs edit`;
}
