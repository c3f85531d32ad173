// Opening and saving.

import { ask } from "./api.js";
import { button, byId, notify } from "./dom.js";
import { commit, isUnsaved, state, update, watch } from "./store.js";

const CHANGED_OUTSIDE = 409;

/** With the work that was unsaved when the page was last closed, behind which Undo finds the file. */
export function open({ name, fields, version, saved, grids }) {
  watch(["fields", "saved"], showName);
  update({ name, version, saved, grids });
  if (Object.keys(saved).length) commit(saved);
  commit(fields);
}

export const save = () => write({ version: state.version });

async function write(over) {
  document.activeElement?.blur(); // which takes what is being typed
  try {
    update(await ask("save", { fields: state.fields, ...over }));
    notify();
  } catch (fault) {
    const choices = [
      button("Load it (Undo brings your version back)", takeTheFile, { id: "load" }),
      button("Overwrite it", () => write({ overwrite: true }), { id: "overwrite" }),
    ];
    notify(`Not saved: ${fault.message}.`, ...(fault.status === CHANGED_OUTSIDE ? choices : []));
  }
}

async function takeTheFile() {
  try {
    const { fields, version, saved, grids } = await ask("read", {});
    commit(fields, { version, saved, grids });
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
