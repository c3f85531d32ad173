"""A choice of keys, as the local search reads it."""

from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints, bits, mask_of
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.logic.monitor import ALWAYS
from agcs_planner.problem.sites import Site
from agcs_planner.routing.tours.distances import Distances
from agcs_planner.routing.tours.orders import precedences

X, Y, OUTER, INNER = range(4)  # the columns of `Visits.discs`
OPENS, CLOSES, STAY = range(3)  # the columns of `Visits.clock`
FIXED, COVERABLE, OPTIONAL = range(3)  # the kinds of places


class Visits(NamedTuple):
    """Places by number, with the start first and the goal last. Times are in metres that could be driven."""

    first: Ints  # place p has the outline `corners[first[p]:first[p + 1]]`, counter-clockwise
    corners: Floats
    discs: Floats  # a centre, and the radii of circles round the outline and inside it
    detour: Floats  # by two places: what walls add to a leg
    nearest: Ints  # by place: all places, nearest first
    kind: Ints
    quota: int  # of the OPTIONAL places
    precedences: Ints  # rows of (earlier, later)
    clock: Floats
    time_share: float  # of the cost of a metre; negative if there is no clock at all


def visits_of(distances: Distances, fixed: list[int], pool: list[int], quota: int, speed: float) -> Visits:
    """The places are the start, the `fixed` keys, the `pool` from which `quota` keys are taken, and the goal."""
    problem, keys = distances.problem, [*fixed, *pool]
    places, held = distances.places(keys), problem.monitor.initial.held | mask_of(fixed)
    outlines = [_outline(distances.sites[place]) if distances.is_planar else np.zeros((1, 2)) for place in places]
    discs = np.array([_disc(outline) for outline in outlines])
    detour = distances.detours(held)[np.ix_(places, places)]
    apart = np.linalg.norm(discs[:, None, :2] - discs[:, :2], axis=2) + detour

    number = {key: index for index, key in enumerate(keys, 1)}
    pairs = precedences(problem, keys, distances.check)
    pairs += _shortcuts_first(distances, fixed, keys, set(pairs))
    ordered = np.array([(number[earlier], number[later]) for earlier, later in pairs], np.int64).reshape(-1, 2)

    clock = np.array([(*distances.calls[place].window, distances.calls[place].stay) for place in places]) * speed
    _narrow_by_doors(distances, places, held, clock, speed)
    is_free = (clock == (*ALWAYS, 0.0)).all(axis=1)
    kind = np.where(is_free & (discs[:, INNER] > 0), COVERABLE, FIXED)
    kind[ordered.ravel()] = kind[[0, -1]] = FIXED
    kind[1 + len(fixed) : -1] = OPTIONAL
    time_share = problem.mission.objective.time / problem.limit.fastest / problem.rate
    return Visits(
        first=np.cumsum([0, *map(len, outlines)]),
        corners=np.vstack(outlines),
        discs=discs,
        detour=detour,
        nearest=np.argsort(apart, axis=1, kind="stable"),
        kind=kind,
        quota=quota,
        precedences=ordered,
        clock=clock,
        time_share=time_share if problem.timed else -1.0,
    )


def _narrow_by_doors(distances: Distances, places: list[int], held: int, clock: Floats, speed: float) -> None:
    """A place that lies only behind a timed door comes after it opens. One that the door parts from the goal comes
    before it closes."""
    monitor, partition = distances.problem.monitor, distances.problem.partition
    centres = distances.centres[places]
    for door in bits(monitor.timed_zones):
        distances.check()
        is_in_it = np.array([bool(zones >> door & 1) for zones in partition.labels])
        cells = is_in_it[partition.label_of]
        if not cells.any():
            continue
        low, high = partition.low[cells].min(axis=0), partition.high[cells].max(axis=0)
        away = np.linalg.norm(centres - (low + high) / 2, axis=1)
        is_behind = np.isinf(distances.least_from([0], distances.open_labels(held) & ~is_in_it)[0, places])
        is_behind[0] = False
        opens, closes = np.array(monitor.window(monitor.initial, 1 << door)) * speed
        late, early = is_behind & (opens > 0), is_behind != is_behind[-1]
        early[0] = False
        clock[late, OPENS] = np.maximum(clock[late, OPENS], opens + away[late])
        clock[early, CLOSES] = np.minimum(clock[early, CLOSES], closes - away[early] - np.linalg.norm(high - low) / 2)


def _shortcuts_first(
    distances: Distances, fixed: list[int], keys: list[int], forced: set[tuple[int, int]]
) -> list[tuple[int, int]]:
    """The table has every door open from the start. So a key goes before those that it brings nearer to the start."""
    monitor = distances.problem.monitor
    held, plain = monitor.initial.held | mask_of(fixed), [key for key in keys if not monitor.unlocking_keys >> key & 1]
    if not plain:
        return []

    def from_the_start(held: int) -> Floats:
        return np.asarray(distances.least_from([0], distances.open_labels(held))[0, distances.places(plain)[1:-1]])

    pairs, with_all = [], from_the_start(held)
    for shortcut in bits(mask_of(fixed) & monitor.unlocking_keys):
        nearer = np.flatnonzero(from_the_start(held & ~(1 << shortcut)) > 1.1 * with_all)
        pairs += [(shortcut, plain[index]) for index in nearer.tolist()]
    return [pair for pair in pairs if pair not in forced and pair[::-1] not in forced]


def _outline(sites: list[Site]) -> Floats:
    """Of the free part of the place's largest convex piece."""
    whole = max(sites, key=lambda site: site.part.size).whole
    parts = [site.part for site in sites if site.whole is whole]
    return (parts[0] if len(parts) == 1 else Polytope.hull(np.vstack([part.vertices for part in parts]))).outline


def _disc(outline: Floats) -> tuple[float, float, float, float]:
    centre = outline.mean(axis=0)
    spokes, edges = outline - centre, np.roll(outline, -1, axis=0) - outline
    heights = (spokes[:, 0] * edges[:, 1] - spokes[:, 1] * edges[:, 0]) / np.hypot(*edges.T).clip(min=1e-300)
    return centre[0], centre[1], np.hypot(*spokes.T).max(), max(heights.min(), 0.0) if len(outline) > 2 else 0.0
