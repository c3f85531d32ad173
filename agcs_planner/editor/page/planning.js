// Requests a plan after each change of the mission. During a drag, a new request waits until the last plan is shown.
// Otherwise each request would cancel the one before it, and no plan would appear.

import { ask, series } from "./api.js";
import { notify } from "./dom.js";
import { state, update, watch } from "./store.js";

const MAX_WAIT = 3000; // milliseconds to wait for the previous plan

let asked = { number: 0, fields: null, at: 0, isAnswered: true };
let shownNumber = 0;
let timer;
let checked = { fields: null, tag: null, isRunning: false };
const running = new Map(); // the AbortController of each request, by request number

export function startPlanning() {
  watch(["fields"], planSoon);
  watch(["commit"], () => {
    if (state.fields !== asked.fields) plan();
    checkMission();
  });
}

export function plan() {
  clearTimeout(timer);
  follow("plan", { fields: state.fields, version: state.version, serial: performance.timeOrigin + performance.now() });
}

/** Replan as if this event happened at the current time of the timeline. */
export const interrupt = (type, name) => follow("event", { type, name, time: state.time });

function planSoon() {
  clearTimeout(timer);
  if (state.fields === asked.fields) return;
  timer = setTimeout(plan, asked.isAnswered ? 0 : asked.at + MAX_WAIT - performance.now());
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

/** Fetch the free space and the warnings. One request runs at a time, and repeats if the fields changed meanwhile. */
async function checkMission() {
  if (checked.isRunning || checked.fields === state.fields) return;
  checked = { ...checked, fields: state.fields, isRunning: true };
  // We ignore an error here, because the request for a plan reports what is wrong with the mission.
  const answer = await ask("check", { fields: state.fields, tag: checked.tag }).catch(() => ({ warnings: [] }));
  checked = { ...checked, tag: answer.tag ?? checked.tag, isRunning: false };
  update({ warnings: answer.warnings, rings: answer.rings ?? state.rings });
  checkMission();
}
