// Looks up the robot's position and the mission's state at one time of a timeline.

const ROUNDING = 1e-4; // seconds; the server rounds a track's times to this

/** Return the robot's position at this time, and the index of the track's first row after this time. */
export function positionAt({ track }, time) {
  const found = track.findIndex(([own]) => own > time);
  if (found <= 0) return { position: track.at(found)?.slice(1), next: found < 0 ? track.length : 0 };
  const [before, after] = [track[found - 1], track[found]];
  const share = (time - before[0]) / (after[0] - before[0]);
  return { position: [1, 2].map((axis) => before[axis] + share * (after[axis] - before[axis])), next: found };
}

/** Return the shut doors, the fired triggers and the places that the robot has visited by this time. */
export function stateAt({ states, visits }, time) {
  const { shut, fired } = states.findLast((own) => own.time <= time + ROUNDING) ??
    states[0] ?? { shut: null, fired: [] };
  const visited = visits.filter((visit) => time > 0 && visit.time <= time).map((visit) => visit.name);
  return { shut, fired, visited };
}

export const durationOf = (plan) => plan?.track.at(-1)?.[0] ?? 0;
