// Draws text on the canvas. A box is a pair of screen points: its upper left corner and its lower right corner.

import { ALARM } from "./colours.js";
import { roundLength, view } from "./view.js";

const FONT = "12px system-ui, sans-serif";
const LINE = 15; // pixels
const CALLOUT_WIDTH = 260;
const MAX_LENGTH = 30; // characters in a caption

const overlap = ([low, high], [otherLow, otherHigh]) =>
  [0, 1].every((axis) => low[axis] < otherHigh[axis] && otherLow[axis] < high[axis]);

/** Draw the first of the texts that fits above or below the box, and overlaps no box in `taken`. */
export function drawCaption(pen, texts, [low, high], taken) {
  Object.assign(pen, { font: FONT, textAlign: "left", textBaseline: "top" });
  for (const whole of texts) {
    const text = whole.length > MAX_LENGTH ? `${whole.slice(0, MAX_LENGTH - 1)}…` : whole;
    const width = pen.measureText(text).width + 4;
    const left = (low[0] + high[0] - width) / 2;
    for (const top of [low[1] - LINE - 2, high[1] + 2]) {
      const box = [
        [left, top],
        [left + width, top + LINE],
      ];
      if (taken.some((other) => overlap(box, other))) continue;
      taken.push(box);
      pen.fillStyle = "#ffffffd0";
      pen.fillRect(left, top, width, LINE);
      pen.fillStyle = "#1c1f26";
      pen.fillText(text, left + 2, top + 2);
      return;
    }
  }
}

/** Draw a message beside the box, on the side that has enough space. The message stays within the canvas. */
export function drawCallout(pen, message, [low, high], { clientWidth, clientHeight }) {
  Object.assign(pen, { font: FONT, textAlign: "left", textBaseline: "top" });
  const lines = wrapped(pen, message).slice(0, 12);
  const width = Math.min(CALLOUT_WIDTH, Math.max(...lines.map((line) => pen.measureText(line).width))) + 12;
  const height = lines.length * LINE + 10;
  const within = (value, limit) => Math.max(4, Math.min(value, limit - 4));
  const left = within(high[0] + 12 + width < clientWidth ? high[0] + 12 : low[0] - 12 - width, clientWidth - width);
  const top = within((low[1] + high[1] - height) / 2, clientHeight - height);
  pen.beginPath();
  pen.roundRect(left, top, width, height, 4);
  Object.assign(pen, { fillStyle: "#fdeaeaf2", strokeStyle: ALARM, lineWidth: 1 });
  pen.fill();
  pen.stroke();
  pen.fillStyle = "#7d1010";
  for (const [index, line] of lines.entries()) pen.fillText(line, left + 6, top + 6 + index * LINE, CALLOUT_WIDTH);
}

export function drawScale(pen, canvasHeight) {
  const metres = roundLength(60);
  const [length, bottom] = [metres * view.scale, canvasHeight - 12];
  pen.fillStyle = "#ffffffd0";
  pen.fillRect(8, bottom - 19, length + 8, 25);
  Object.assign(pen, { fillStyle: "#1c1f26", font: FONT, textAlign: "center", textBaseline: "bottom" });
  pen.fillRect(12, bottom, length, 3);
  pen.fillText(`${metres} m`, 12 + length / 2, bottom - 2);
}

function wrapped(pen, text) {
  const lines = [];
  for (const word of text.split(" ")) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && pen.measureText(longer).width <= CALLOUT_WIDTH) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}
