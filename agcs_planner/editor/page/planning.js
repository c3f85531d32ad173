// Asks for a plan at each change. During a drag it waits for the last one to show, so that plans keep coming.

import { ask, series } from "./api.js";
import { notify } from "./dom.js";
import { state, update, watch } from "./store.js";

const PATIENCE = 3000; // milliseconds

let asked = { number: 0, fields: null, at: 0, isAnswered: true };
let shownNumber = 0;
let timer;
let surveyed = { fields: null, tag: null, isRunning: false };
const running = new Map(); // by number: the means to abort

export function startPlanning() {
  watch(["fields"], planSoon);
  watch(["commit"], () => {
    if (state.fields !== asked.fields) plan();
    survey();
  });
}

export function plan() {
  clearTimeout(timer);
  follow("plan", { fields: state.fields, version: state.version, serial: performance.timeOrigin + performance.now() });
}

/** Replan as if this happened at the timeline's time. */
export const interrupt = (type, name) => follow("event", { type, name, time: state.time });

function planSoon() {
  clearTimeout(timer);
  if (state.fields === asked.fields) return;
  timer = setTimeout(plan, asked.isAnswered ? 0 : asked.at + PATIENCE - performance.now());
}

async function follow(name, body) {
  const own = { number: asked.number + 1, fields: state.fields, at: performance.now(), isAnswered: false };
  const control = new AbortController();
  asked = own;
  running.set(own.number, control);
  abortUpTo(own.number - 3); // a browser keeps only a few connections to one host
  update({ activity: "planning" });
  try {
    for await (const answer of series(name, body, control.signal)) take(answer, own);
  } catch (fault) {
    if (fault.name !== "AbortError") notify(fault.message);
  } finally {
    running.delete(own.number);
    own.isAnswered = true;
    if (own === asked) update({ activity: "" });
  }
}

function take(answer, request) {
  if (answer.waiting) update({ activity: answer.waiting });
  if (!answer.status || request.number < shownNumber) return;
  shownNumber = request.number;
  request.isAnswered = true;
  abortUpTo(request.number - 1);
  const time = Math.min(state.time, answer.track.at(-1)?.[0] ?? 0);
  update({
    plan: { ...answer, fields: request.fields },
    time,
    activity: answer.final ? "" : request === asked ? "improving" : "planning",
  });
  planSoon();
}

function abortUpTo(last) {
  for (const [number, control] of running) if (number <= last) control.abort();
}

/** One at a time, and then again if the fields have changed meanwhile. */
async function survey() {
  if (surveyed.isRunning || surveyed.fields === state.fields) return;
  surveyed = { ...surveyed, fields: state.fields, isRunning: true };
  // The plan's refusal says what is wrong with a mission that cannot be surveyed.
  const answer = await ask("survey", { fields: state.fields, tag: surveyed.tag }).catch(() => ({ warnings: [] }));
  surveyed = { ...surveyed, tag: answer.tag ?? surveyed.tag, isRunning: false };
  update({ warnings: answer.warnings, rings: answer.rings ?? state.rings });
  survey();
}
