// Shows the result of the latest plan, and the warnings.

import { button, byId, element } from "./dom.js";
import { placesIn } from "./fields.js";
import { durationOf } from "./playback.js";
import { state, update, watch } from "./store.js";

export function startResult() {
  watch(["plan", "activity", "warnings"], show);
}

function show() {
  const { plan, activity, warnings } = state;
  const isRefused = plan && typeof plan.cost !== "number";
  const status = element("span", { id: "status", className: isRefused ? "refused" : "" }, plan?.status ?? "");
  const doing = activity && element("span", { id: "activity", className: "faint" }, ` ${activity}…`);
  const lines = plan && !isRefused ? figures(plan) : [];
  const message =
    plan?.message && element("p", { id: "message", className: isRefused ? "refused" : "faint" }, plan.message);
  byId("result").replaceChildren(
    element("h2", {}, status, doing),
    ...(isRefused ? [message] : lines.slice(0, 2)),
    ...warnings.map(warning),
    ...lines.slice(2),
    (!isRefused && message) || "",
  );
}

function figures(plan) {
  const since = plan.events.length ? `From ${plan.events.at(-1).time.toFixed(1)} s on: ` : "";
  const cost = element("span", { id: "cost" }, plan.cost.toFixed(4));
  const took = `${plan.length.toFixed(1)} m, done at ${durationOf(plan).toFixed(0)} s; planning ${plan.planning_time.toFixed(2)} s`;
  return [
    element("p", {}, `${since}cost `, cost, `, lower bound ${plan.lower_bound.toFixed(4)}`),
    element("p", { className: "faint" }, took),
    element("p", { id: "order" }, `keys: ${plan.visits.map(({ name }) => name).join(" → ") || "none"}`),
  ];
}

function warning({ text, name }) {
  const select = () =>
    update({ selected: placesIn(state.fields).find(([section, own]) => section !== "map" && own === name) ?? null });
  return button(text, select, { className: "warning" });
}
