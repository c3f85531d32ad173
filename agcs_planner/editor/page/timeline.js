// The bar under the map. It plays the plan, and lets the user put events on the timeline.

import { ALARM, colourOf } from "./colours.js";
import { byId, element } from "./dom.js";
import { namesIn } from "./fields.js";
import { interrupt, plan } from "./planning.js";
import { durationOf } from "./playback.js";
import { state, update, watch } from "./store.js";

const EVENTS = [
  { type: "TRIGGER_FIRED", verb: "Fire", section: "triggers" },
  { type: "DOOR_BLOCKED", verb: "Block", section: "doors" },
  { type: "DOOR_RESET", verb: "Unblock", section: "doors" },
];
let frame = null; // the requested animation frame, while the plan plays

export function startTimeline() {
  byId("play").onclick = togglePlaying;
  byId("time").oninput = ({ target }) => update({ time: Number(target.value) });
  byId("forget").onclick = plan;
  byId("event").onfocus = pause;
  byId("event").onchange = ({ target }) => {
    interrupt(...JSON.parse(target.value));
    target.value = "";
    target.blur();
  };
  watch(["plan", "time"], showTime);
  watch(["plan"], showTicks);
  watch(["commit"], offerEvents);
  watch(["commit", "fields", "plan"], allowEvents);
}

export function togglePlaying() {
  if (frame !== null) {
    pause();
    return;
  }
  if (state.time >= durationOf(state.plan)) update({ time: 0 });
  let then = performance.now();
  const step = () => {
    const now = performance.now();
    const time = Math.min(state.time + ((now - then) / 1000) * Number(byId("speed").value), durationOf(state.plan));
    then = now;
    update({ time });
    frame = requestAnimationFrame(step);
    if (time >= durationOf(state.plan)) pause();
  };
  byId("play").textContent = "Pause";
  step();
}

function pause() {
  cancelAnimationFrame(frame);
  frame = null;
  byId("play").textContent = "Play";
}

function showTime() {
  const duration = durationOf(state.plan);
  Object.assign(byId("time"), { max: duration, value: state.time });
  byId("clock").textContent = `${state.time.toFixed(1)} / ${duration.toFixed(1)} s`;
  byId("forget").disabled = !state.plan?.events.length;
}

function showTicks() {
  const tick = (time, title, colour) => {
    const mark = element("span", { title: `${time.toFixed(1)} s: ${title}` });
    Object.assign(mark.style, { left: `${(100 * time) / (durationOf(state.plan) || 1)}%`, background: colour });
    return mark;
  };
  byId("ticks").replaceChildren(
    ...state.plan.visits.map(({ time, name }) => tick(time, name, colourOf(state.fields, ["keys", name]))),
    ...state.plan.events.map(({ time, text }) => tick(time, text, ALARM)),
  );
}

function offerEvents() {
  const options = EVENTS.flatMap(({ type, verb, section }) =>
    namesIn(state.fields, section).map((name) =>
      element("option", { value: JSON.stringify([type, name]) }, `${verb} ${name}`),
    ),
  );
  byId("event").replaceChildren(element("option", { value: "", hidden: true }, "At this time…"), ...options);
  byId("event").value = "";
}

/** Enable the event menu only if the shown plan belongs to the current mission. */
function allowEvents() {
  const isCurrent = state.plan?.fields === state.fields && state.plan.track.length > 0;
  byId("event").disabled = !isCurrent || byId("event").options.length < 2;
}
