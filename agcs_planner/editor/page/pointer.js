// Handles the mouse on the canvas. A press begins a gesture. The gesture then receives each move and the release.

import { byId } from "./dom.js";
import { add } from "./edits.js";
import { placesIn, sameLocation, shapeAt, withShape } from "./fields.js";
import { boxOf, contains, distance, distanceToBorder, handlesOf, minus, moved, ringsOf } from "./shapes.js";
import { commit, state, travel, update, watch } from "./store.js";
import { canvas, pan, snapped, toScreen, toWorld, view, zoom } from "./view.js";

const REACH = 7; // pixels within which a handle or a border is hit
const DRAG_THRESHOLD = 3; // pixels that the mouse may move during a click
const FINEST = 0.001; // metres: the snap step while Alt is held

let gesture = null; // {from, hasMoved, move, release}
let corners = []; // the corners of the polygon that is being drawn

const screenPoint = (event) =>
  minus([event.clientX, event.clientY], [canvas.getBoundingClientRect().x, canvas.getBoundingClientRect().y]);
const onGrid = (point, event) => snapped(point, event.altKey ? FINEST : undefined);
const aimOf = (event) => onGrid(toWorld(screenPoint(event)), event);

export function startPointer() {
  canvas.addEventListener("pointerdown", press);
  canvas.addEventListener("pointermove", move);
  canvas.addEventListener("pointerup", release);
  canvas.addEventListener("pointercancel", giveUp);
  canvas.addEventListener("dblclick", doubleClick);
  canvas.addEventListener("contextmenu", (event) => event.preventDefault());
  canvas.addEventListener("wheel", wheel, { passive: false });
  watch(["tool"], () => {
    corners = [];
    update({ newShape: null });
  });
}

export const isDragging = () => gesture !== null;

/** Cancel the drawing or the drag. If there is none, go back to the select tool and clear the selection. */
export function giveUp() {
  const wasBusy = gesture || corners.length;
  [gesture, corners] = [null, []];
  update(wasBusy ? { newShape: null } : { tool: "select", selected: null });
  travel(0);
}

export function finishPolygon() {
  if (corners.length >= 3) add(state.tool, { polygon: corners });
}

function press(event) {
  canvas.focus(); // this commits any typing in the panel, before the gesture reads the fields
  canvas.setPointerCapture(event.pointerId);
  const begin = event.button !== 0 ? panning : state.tool === "select" ? selecting : drawingShape;
  gesture = { from: screenPoint(event), hasMoved: false, ...begin(event) };
}

function move(event) {
  const point = screenPoint(event);
  update({ cursor: aimOf(event) });
  if (gesture) {
    gesture.hasMoved ||= distance(point, gesture.from) > DRAG_THRESHOLD;
    if (gesture.hasMoved) gesture.move?.(event);
  } else if (corners.length) {
    update({ newShape: { polygon: [...corners, aimOf(event)] } });
  }
  if (!gesture)
    canvas.style.cursor = state.tool !== "select" || handleAt(point) ? "crosshair" : placeAt(point) ? "move" : "grab";
}

function release(event) {
  const ended = gesture;
  gesture = null;
  ended?.release?.(event, ended.hasMoved);
}

function doubleClick(event) {
  const dropped = handleAt(screenPoint(event))?.dropped;
  if (corners.length) finishPolygon();
  else if (dropped) commit(withShape(state.fields, state.selected, dropped()));
}

function wheel(event) {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1); // in lines, or a pinch
  zoom(Math.exp(-pixels / 500), screenPoint(event));
}

function panning(first) {
  let last = screenPoint(first);
  return {
    move(event) {
      pan(minus(screenPoint(event), last));
      last = screenPoint(event);
    },
  };
}

function selecting(first) {
  const [point, { fields }] = [screenPoint(first), state];
  const handle = handleAt(point);
  const location = handle ? state.selected : placeAt(point);
  if (!location) return { ...panning(first), release: (_, hasMoved) => hasMoved || update({ selected: null }) };
  if (!sameLocation(location, state.selected)) update({ selected: location });

  const [shape, grabbed] = [shapeAt(fields, location), toWorld(point)];
  const shifted = (event) => {
    const step = minus(toWorld(screenPoint(event)), grabbed);
    return shape.point
      ? { ...shape, point: onGrid(moved(shape, step).point, event) }
      : moved(shape, onGrid(step, event));
  };
  return {
    move: (event) => update({ fields: withShape(fields, location, handle ? handle.to(aimOf(event)) : shifted(event)) }),
    release: (_, hasMoved) => hasMoved && commit(state.fields),
  };
}

function drawingShape(first) {
  const [kind, from] = [byId("outline").value, aimOf(first)];
  if (kind === "point") return { release: (event) => add(state.tool, { point: aimOf(event) }) };
  if (kind === "polygon") return { release: addCorner };
  const shapeTo = (event) =>
    kind === "box"
      ? { box: boxOf([from, aimOf(event)]) }
      : { circle: { center: from, radius: Number(distance(from, aimOf(event)).toFixed(2)) } };
  return {
    move: (event) => update({ newShape: shapeTo(event) }),
    release: (event, hasMoved) => hasMoved && add(state.tool, shapeTo(event)),
  };
}

/** Add a corner to the polygon. A click on the first corner closes the polygon. */
function addCorner(event) {
  const isOn = (corner) => corner && distance(toScreen(corner), screenPoint(event)) <= REACH;
  if (isOn(corners[0])) finishPolygon();
  else if (!isOn(corners.at(-1))) {
    corners = [...corners, aimOf(event)];
    update({ newShape: { polygon: corners } });
  }
}

/** Return the selected shape's handle at this point. The middle of a small shape moves the shape, and has no handle. */
function handleAt(point) {
  const shape = state.selected && shapeAt(state.fields, state.selected);
  const [handles, away] = [handlesOf(shape), (at) => distance(toScreen(at), point)];
  if (!handles.length) return undefined;
  const [low, high] = boxOf(ringsOf(shape)[0]);
  const reach = Math.min(
    REACH,
    contains(shape, toWorld(point)) ? away([(low[0] + high[0]) / 2, (low[1] + high[1]) / 2]) / 2 : REACH,
  );
  return handles.filter(({ at }) => away(at) <= reach).sort((one, other) => away(one.at) - away(other.at))[0];
}

/** Return the location of the smallest place at this point. The map's bounds are hit only on their border. */
function placeAt(point) {
  const world = toWorld(point);
  const hits = placesIn(state.fields).flatMap((location) => {
    const shape = shapeAt(state.fields, location);
    const isHit = (location[1] !== "bounds" || location[0] !== "map") && contains(shape, world);
    if (!isHit && distanceToBorder(shape, world) * view.scale > (shape?.point ? 1.5 : 0.6) * REACH) return [];
    return [{ location, size: distance(...boxOf(ringsOf(shape)[0])) }];
  });
  return hits.toReversed().sort((one, other) => one.size - other.size)[0]?.location;
}
