// The geometry of a mission's shapes, in metres. A malformed shape has no outline, and is not drawn.

export const KINDS = ["box", "polygon", "circle", "hull", "halfspaces", "point"];
const CIRCLE_SIDES = 64;
const FAR = 1e4; // metres; half-spaces are cut off at this distance

export const plus = ([x, y], [dx, dy]) => [tidy(x + dx), tidy(y + dy)];
export const minus = ([x, y], [dx, dy]) => [x - dx, y - dy];
export const distance = (one, other) => Math.hypot(...minus(one, other));
export const tidy = (number) => Number(number.toFixed(6));
export const kindOf = (shape) => KINDS.find((kind) => shape?.[kind] !== undefined);

const cross = (origin, a, b) => (a[0] - origin[0]) * (b[1] - origin[1]) - (a[1] - origin[1]) * (b[0] - origin[0]);
const isPoint = (point) => Array.isArray(point) && point.length === 2 && point.every(Number.isFinite);
const cornersOf = ([[x, y], [X, Y]]) => [
  [x, y],
  [X, y],
  [X, Y],
  [x, Y],
];
const edgesOf = (ring) => ring.map((point, index) => [point, ring[(index + 1) % ring.length]]);

const RINGS = {
  box: ({ box }) => [cornersOf(box)],
  polygon: ({ polygon, holes }) => [polygon, ...(holes ?? [])],
  hull: ({ hull }) => [convexHull(hull)],
  point: ({ point }) => [[point]],
  halfspaces: ({ halfspaces: { A, b } }) => [
    A.reduce(
      (ring, row, index) => clipped(ring, row, b[index]),
      cornersOf([
        [-FAR, -FAR],
        [FAR, FAR],
      ]),
    ),
  ],
  circle: ({ circle: { center, radius } }) => [
    Array.from({ length: CIRCLE_SIDES }, (_, side) => (2 * Math.PI * side) / CIRCLE_SIDES).map((angle) =>
      plus(center, [radius * Math.cos(angle), radius * Math.sin(angle)]),
    ),
  ],
};
const known = new WeakMap();

/** Return the rings of a shape: first its outline, and then its holes. */
export function ringsOf(shape) {
  if (!kindOf(shape)) return [];
  if (!known.has(shape)) {
    let rings = [];
    try {
      rings = RINGS[kindOf(shape)](shape);
    } catch {
      // The server's error says what is wrong with the shape.
    }
    known.set(shape, rings.every((ring) => Array.isArray(ring) && ring.length && ring.every(isPoint)) ? rings : []);
  }
  return known.get(shape);
}

/** Return the lower and the upper corner of the points' bounding box. */
export function boxOf(points) {
  return [Math.min, Math.max].map((extreme) =>
    [0, 1].map((axis) => points.reduce((so, point) => extreme(so, point[axis]), points[0][axis])),
  );
}

export function distanceToBorder(shape, point) {
  return ringsOf(shape)
    .flatMap(edgesOf)
    .reduce((least, [a, b]) => Math.min(least, distanceToEdge(point, a, b)), Infinity);
}

export function contains(shape, [x, y]) {
  const isCrossed = ([[ax, ay], [bx, by]]) => ay > y !== by > y && x < ax + ((y - ay) * (bx - ax)) / (by - ay);
  return ringsOf(shape).flatMap(edgesOf).filter(isCrossed).length % 2 === 1;
}

export function moved(shape, step) {
  const all = (points) => points.map((point) => plus(point, step));
  const movers = {
    box: all,
    polygon: all,
    hull: all,
    holes: (holes) => holes.map(all),
    point: (point) => plus(point, step),
    circle: (circle) => ({ ...circle, center: plus(circle.center, step) }),
    halfspaces: ({ A, b }) => ({ A, b: b.map((at, row) => tidy(at + A[row][0] * step[0] + A[row][1] * step[1])) }),
  };
  return Object.fromEntries(
    Object.entries(shape).map(([name, value]) => [name, Object.hasOwn(movers, name) ? movers[name](value) : value]),
  );
}

/**
 * Return the handles of a shape: the points that the user drags to reshape it.
 * A handle's `to` returns the shape with that handle moved. Its `dropped` returns the shape without that handle.
 */
export function handlesOf(shape) {
  if (!ringsOf(shape).length) return [];
  if (shape.box) return boxHandles(shape);
  if (shape.hull) return ringHandles(shape.hull, (hull) => ({ ...shape, hull }), false);
  if (shape.circle) {
    const { center, radius } = shape.circle;
    const to = (point) => ({ ...shape, circle: { center, radius: Number(distance(point, center).toFixed(2)) } });
    return [{ at: plus(center, [radius, 0]), to }];
  }
  if (!shape.polygon) return [];
  const ofHole = (hole, index) =>
    ringHandles(hole, (ring) => ({ ...shape, holes: shape.holes.with(index, ring) }), true);
  return [
    ...ringHandles(shape.polygon, (polygon) => ({ ...shape, polygon }), true),
    ...(shape.holes ?? []).flatMap(ofHole),
  ];
}

/**
 * Return the handles at the corners of a box and at the middles of its sides.
 * Along each axis, a handle moves one of the box's two corners, or neither.
 */
function boxHandles(shape) {
  const { box } = shape;
  const owners = [0, 1, null].flatMap((forX) => [0, 1, null].map((forY) => [forX, forY])).slice(0, -1);
  return owners.map((owner) => ({
    at: owner.map((corner, axis) => (corner === null ? (box[0][axis] + box[1][axis]) / 2 : box[corner][axis])),
    isMinor: owner.includes(null),
    to: (point) => ({
      ...shape,
      box: box.map((corner, index) => corner.map((own, axis) => (owner[axis] === index ? point[axis] : own))),
    }),
  }));
}

function ringHandles(ring, shapeWith, takesNewCorners) {
  const corners = ring.map((at, index) => ({
    at,
    to: (point) => shapeWith(ring.with(index, point)),
    dropped: ring.length > 3 && (() => shapeWith(ring.toSpliced(index, 1))),
  }));
  const middles = edgesOf(ring).map(([a, b], index) => ({
    at: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2],
    isMinor: true,
    to: (point) => shapeWith(ring.toSpliced(index + 1, 0, point)),
  }));
  return takesNewCorners ? [...corners, ...middles] : corners;
}

function distanceToEdge(point, a, b) {
  const [[x, y], [dx, dy]] = [minus(point, a), minus(b, a)];
  const share = Math.max(0, Math.min(1, (x * dx + y * dy) / (dx * dx + dy * dy || 1)));
  return Math.hypot(x - share * dx, y - share * dy);
}

/** Return the convex hull, by Andrew's monotone chain algorithm. */
function convexHull(points) {
  const sorted = points.toSorted((a, b) => a[0] - b[0] || a[1] - b[1]);
  const chain = (inTurn) => {
    const kept = [];
    for (const point of inTurn) {
      while (kept.length > 1 && cross(kept.at(-2), kept.at(-1), point) <= 0) kept.pop();
      kept.push(point);
    }
    return kept.slice(0, -1);
  };
  return sorted.length < 3 ? sorted : [...chain(sorted), ...chain(sorted.toReversed())];
}

/** Return the part of a convex ring with normal · x <= offset. */
function clipped(ring, normal, offset) {
  const excess = ([x, y]) => normal[0] * x + normal[1] * y - offset;
  return edgesOf(ring).flatMap(([a, b]) => {
    const share = excess(a) / (excess(a) - excess(b));
    const crossing = excess(a) * excess(b) < 0 ? [a.map((own, axis) => own + share * (b[axis] - own))] : [];
    return excess(a) <= 0 ? [a, ...crossing] : crossing;
  });
}
