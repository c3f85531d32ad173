// Draws the mission and the plan on the canvas, at most once in each animation frame.

import { backdrop } from "./backdrop.js";
import { drawCallout, drawCaption, drawScale } from "./canvas_text.js";
import { ALARM, colourOf, PATH, WALL } from "./colours.js";
import { placesIn, sameLocation, shapeAt } from "./fields.js";
import { positionAt, stateAt } from "./playback.js";
import { boxOf, handlesOf, ringsOf } from "./shapes.js";
import { state, watch } from "./store.js";
import { canvas, toScreen, view } from "./view.js";

const NO_PLAN = { track: [], visits: [], states: [], blamed: [] };
const DASHES = { triggers: [6, 4], regions: [2, 3] };
const AMBER = "#e0a100";
const pen = canvas.getContext("2d");
const SMALL = 36; // pixels; a caption or a handle would hide a shape whose sides are shorter
const isSmall = ([low, high]) => high[0] - low[0] < SMALL && high[1] - low[1] < SMALL;
let isDue = false;

export function startDrawing() {
  watch(["fields", "selected", "newShape", "plan", "activity", "time", "rings", "warnings", "view"], drawSoon);
  new ResizeObserver(drawSoon).observe(canvas);
}

function drawSoon() {
  if (!isDue) requestAnimationFrame(draw);
  isDue = true;
}

function draw() {
  isDue = false;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) =>
    Math.max(1, Math.round(size * devicePixelRatio)),
  );
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  pen.resetTransform();
  pen.drawImage(backdrop(canvas), 0, 0);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineJoin = "round";

  const plan = state.plan ?? NO_PLAN;
  const now = stateAt(plan, state.time);
  const places = placesIn(state.fields).map((location) => ({ location, shape: shapeAt(state.fields, location) }));
  const drawn = places.filter(({ shape }) => ringsOf(shape).length);
  const [ends, others] = [true, false].map((isAnEnd) =>
    drawn.filter(({ location }) => (location.length === 1) === isAnEnd),
  );
  for (const place of others) drawPlace(place, now);
  drawTrack(plan);
  for (const place of ends) drawPlace(place, now);
  const taken = drawn.map(({ shape }) => screenBoxOf(shape)).filter(isSmall); // captions are added later
  for (const place of [...ends, ...others.toReversed()]) labelPlace(place, plan, now, taken);
  drawRobot(plan);
  if (state.newShape) paint(state.newShape, { fill: `${PATH}22`, stroke: PATH, dashes: [4, 3] });
  drawRemarks(drawn, plan);
  if (state.selected) drawHandles(shapeAt(state.fields, state.selected));
  drawScale(pen, canvas.clientHeight);
}

function drawPlace({ location, shape }, now) {
  const [section, name] = location;
  if (section === "map") {
    paint(shape, { fill: name === "bounds" ? "transparent" : WALL, stroke: WALL });
    return;
  }
  const colour = colourOf(state.fields, location);
  const isStrong = {
    keys: !now.visited.includes(name),
    doors: now.shut?.includes(name) ?? true,
    triggers: now.fired.includes(name),
    regions: now.shut?.includes(name),
  }[section];
  const fill = shape.point ? (section === "goal" ? "white" : colour) : colour + (isStrong ? "99" : "26");
  paint(shape, { fill, stroke: colour, width: section === "doors" && isStrong ? 3 : 1.5, dashes: DASHES[section] });
}

function labelPlace({ location, shape }, plan, now, taken) {
  const [section, name = section] = location;
  if (section === "map") return;
  const turns = plan.visits.flatMap((visit, index) => (visit.name === name ? [index + 1] : [])).join(", ");
  const note = section === "doors" && now.shut ? (now.shut.includes(name) ? " (shut)" : " (open)") : "";
  const texts = turns ? [`${turns}. ${name}`, turns] : [name + note];
  drawCaption(pen, texts, screenBoxOf(shape), taken);
}

function drawTrack(plan) {
  const { position, next } = positionAt(plan, state.time);
  if (!position) return;
  const points = plan.track.map((row) => row.slice(1));
  const parts = [
    [...points.slice(0, next), position],
    [position, ...points.slice(next)],
  ];
  for (const [index, part] of parts.entries()) {
    pen.beginPath();
    for (const point of part) pen.lineTo(...toScreen(point));
    const opacity = index === 0 ? "55" : state.activity === "planning" ? "aa" : "ff";
    Object.assign(pen, { strokeStyle: PATH + opacity, lineWidth: 2.5 });
    pen.stroke();
  }
}

function drawRobot(plan) {
  const { position } = positionAt(plan, state.time);
  if (!position) return;
  pen.beginPath();
  pen.arc(...toScreen(position), Math.max(5, (Number(state.fields.robot?.radius) || 0) * view.scale), 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: `${PATH}55`, strokeStyle: PATH, lineWidth: 1.5 });
  pen.fill();
  pen.stroke();
}

/** Draw a ring round each place that a warning or an error names. The error's text goes beside the first place. */
function drawRemarks(places, plan) {
  const ring = ({ shape }, colour) => {
    const [low, high] = screenBoxOf(shape);
    Object.assign(pen, { strokeStyle: colour, lineWidth: 2 });
    pen.beginPath();
    pen.roundRect(low[0] - 6, low[1] - 6, high[0] - low[0] + 12, high[1] - low[1] + 12, 6);
    pen.stroke();
  };
  for (const place of places) if (state.warnings.some(({ name }) => name === place.location[1])) ring(place, AMBER);
  const isMeant = (blamed, own) =>
    sameLocation(blamed, own) || (blamed.length === 2 && own[0] !== "map" && blamed[1] === own[1]);
  const blamed = plan.blamed.flatMap((location) => places.filter((place) => isMeant(location, place.location)));
  for (const place of blamed) ring(place, ALARM);
  const first = blamed.find(({ location }) => location.length > 1) ?? blamed[0];
  if (first) drawCallout(pen, plan.message, screenBoxOf(first.shape), canvas);
}

function drawHandles(shape) {
  if (!ringsOf(shape).length) return;
  paint(shape, { fill: "transparent", stroke: "black", width: 1 });
  const isCramped = isSmall(screenBoxOf(shape));
  for (const { at, isMinor } of handlesOf(shape)) {
    if (isMinor && isCramped) continue;
    const [[x, y], size] = [toScreen(at), isMinor || isCramped ? 5 : 8];
    Object.assign(pen, { fillStyle: "white", strokeStyle: "black", lineWidth: 1 });
    pen.fillRect(x - size / 2, y - size / 2, size, size);
    pen.strokeRect(x - size / 2, y - size / 2, size, size);
  }
}

function paint(shape, { fill, stroke, width = 1.5, dashes = [] }) {
  pen.beginPath();
  for (const ring of ringsOf(shape)) {
    if (ring.length === 1) pen.arc(...toScreen(ring[0]), 6, 0, 2 * Math.PI);
    else pen.moveTo(...toScreen(ring[0]));
    for (const point of ring.slice(1)) pen.lineTo(...toScreen(point));
    pen.closePath();
  }
  Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
  pen.fill("evenodd");
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

function screenBoxOf(shape) {
  const [low, high] = boxOf(ringsOf(shape)[0].map(toScreen));
  const room = shape.point ? 6 : 0;
  return [low.map((value) => value - room), high.map((value) => value + room)];
}
