// Draws the maps and the free space of the robot's centre. They are drawn again only when they or the view change.

import { asList } from "./fields.js";
import { state, update } from "./store.js";
import { view } from "./view.js";

const FREE = "#7fc9a22e";
const FREE_BORDER = "#58a57f";
const pictures = new WeakMap(); // by grid
const layer = document.createElement("canvas");
let drawn = [];

/** Return the background image, with the size of the given canvas. */
export function backdrop({ width, height }) {
  const { occupancy, keepout } = state.fields.map ?? {};
  const names = [...asList(occupancy), ...asList(keepout)];
  const grids = names.flatMap((name) => state.grids.filter((grid) => grid.name === name));
  const images = grids.map((grid) => pictureOf(grid, grid.name !== occupancy));
  const ingredients = [
    width,
    height,
    view.scale,
    view.x,
    view.y,
    state.rings,
    ...images.map((image) => image.complete && image),
  ];
  if (ingredients.length === drawn.length && ingredients.every((one, index) => one === drawn[index])) return layer;
  drawn = ingredients;

  const pen = Object.assign(layer, { width, height }).getContext("2d");
  pen.fillStyle = occupancy ? "#e0e0e0" : "white";
  pen.fillRect(0, 0, width, height);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.transform(view.scale, 0, 0, -view.scale, view.x, view.y);
  for (const [index, grid] of grids.entries()) drawGrid(pen, grid, images[index]);
  drawFreeSpace(pen);
  return layer;
}

function pictureOf(grid, isAMask) {
  if (!pictures.has(grid)) {
    const src = `api/picture?name=${encodeURIComponent(grid.name)}${isAMask ? "&mask" : ""}`;
    pictures.set(grid, Object.assign(new Image(), { src, onload: () => update({}, "view") }));
  }
  return pictures.get(grid);
}

function drawGrid(pen, { origin: [x, y, yaw], resolution }, image) {
  if (!image.naturalWidth) return;
  pen.save();
  pen.translate(x, y);
  pen.rotate(yaw);
  pen.scale(resolution, resolution);
  pen.imageSmoothingEnabled = resolution * view.scale < 1.5;
  pen.imageSmoothingQuality = "high";
  pen.drawImage(image, 0, 0);
  pen.restore();
}

function drawFreeSpace(pen) {
  pen.beginPath();
  for (const ring of state.rings) {
    pen.moveTo(...ring[0]);
    for (const point of ring) pen.lineTo(...point);
  }
  Object.assign(pen, { fillStyle: FREE, strokeStyle: FREE_BORDER, lineWidth: 0.7 / view.scale });
  pen.fill("evenodd");
  pen.stroke();
}
