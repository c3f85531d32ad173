// The part of the map that the canvas shows. Screen points are in CSS pixels from the canvas's upper left corner.

import { byId } from "./dom.js";
import { placesIn, shapeAt } from "./fields.js";
import { boxOf, ringsOf, tidy } from "./shapes.js";
import { state, update } from "./store.js";

const MIN_SNAP = 2.5; // pixels
const SCALES = [1e-3, 1e4]; // the smallest and the largest zoom, in pixels per metre

export const canvas = byId("map");
export const view = { scale: 1, x: 0, y: 0 }; // x and y are the screen position of the map's origin

export const toScreen = ([x, y]) => [view.x + x * view.scale, view.y - y * view.scale];
export const toWorld = ([x, y]) => [(x - view.x) / view.scale, (view.y - y) / view.scale];

/** Return the smallest round length (..., 0.5, 1, 2, 5, 10, ... metres) that is at least this many pixels long. */
export function roundLength(pixels) {
  const least = pixels / view.scale;
  return [1, 2, 5, 10]
    .map((factor) => tidy(factor * 10 ** Math.floor(Math.log10(least))))
    .find((length) => length >= least);
}

export const snapStep = () => Math.max(roundLength(MIN_SNAP), 0.001);
export const snapped = (point, step = snapStep()) => point.map((value) => tidy(Math.round(value / step) * step));

export const pan = ([dx, dy]) => look(view.scale, view.x + dx, view.y + dy);

export function zoom(factor, [x, y] = [canvas.clientWidth / 2, canvas.clientHeight / 2]) {
  const scale = Math.max(SCALES[0], Math.min(view.scale * factor, SCALES[1]));
  look(scale, x + ((view.x - x) * scale) / view.scale, y + ((view.y - y) * scale) / view.scale);
}

/** Show the known part of the map, and all of the mission's places. */
export function fit() {
  const { fields, grids } = state;
  const shapes = placesIn(fields).map((location) => [location, shapeAt(fields, location)]);
  const bounded = shapes.filter(([location, shape]) => location[1] !== "obstacles" && !shape?.halfspaces);
  const points = bounded.flatMap(([, shape]) => ringsOf(shape)[0] ?? []);
  points.push(...(grids.find((grid) => grid.name === fields.map?.occupancy)?.known ?? []));
  const [low, high] = boxOf(
    points.length
      ? points
      : [
          [0, 0],
          [10, 10],
        ],
  );
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const scale = Math.min((width - 40) / Math.max(high[0] - low[0], 1), (height - 70) / Math.max(high[1] - low[1], 1));
  look(scale, (width - scale * (low[0] + high[0])) / 2, (height + scale * (low[1] + high[1])) / 2);
}

function look(scale, x, y) {
  Object.assign(view, { scale, x, y });
  canvas.dataset.view = JSON.stringify(view); // the tests read this to position the mouse
  update({}, "view");
}
