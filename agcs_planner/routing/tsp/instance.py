"""The input of the local search: a TSPN instance for one choice of keys, as arrays for the compiled code."""

from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints, bits, mask_of
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.logic.monitor import ALWAYS
from agcs_planner.problem.sites import Site
from agcs_planner.routing.tsp.distances import Distances
from agcs_planner.routing.tsp.orders import precedences

X, Y, OUTER_RADIUS, INNER_RADIUS = range(4)  # the columns of `TspInstance.discs`
OPENS, CLOSES, SERVICE = range(3)  # the columns of `TspInstance.timing`: the window, and the service time
# The kinds of nodes. A tour always turns at a REQUIRED node. It must also visit a COVERABLE node, but a leg that
# crosses the node is enough. OPTIONAL nodes fill the quota.
REQUIRED, COVERABLE, OPTIONAL = range(3)


class TspInstance(NamedTuple):
    """The nodes of a TSP with neighbourhoods (TSPN). The first node is the start, and the last is the goal.

    Times are given in metres: each is the distance that the robot could drive in that time.
    """

    first_vertex: Ints  # Node p has the counter-clockwise outline `vertices[first_vertex[p]:first_vertex[p + 1]]`.
    vertices: Floats
    discs: Floats  # [node]: a centre, and the radii of a circle around the outline and of a circle inside it
    detour: Floats  # [node, node]: the length that walls add to the leg
    nearest: Ints  # [node]: all nodes, the nearest first
    kind: Ints  # [node]: REQUIRED, COVERABLE or OPTIONAL
    quota: int  # how many OPTIONAL nodes a tour must visit
    precedences: Ints  # rows of (earlier, later)
    timing: Floats  # [node, OPENS or CLOSES or SERVICE]
    time_weight: float  # the fraction of a metre's cost that is due to time; negative if there are no windows


def build_instance(distances: Distances, required: list[int], pool: list[int], quota: int, speed: float) -> TspInstance:
    """Build the instance. Its nodes are the start, the `required` keys, the `pool` and the goal, in that order.

    A tour must visit `quota` keys of the pool. `speed` converts times to metres.
    """
    problem, keys = distances.problem, [*required, *pool]
    nodes, held = distances.nodes(keys), problem.monitor.initial.held | mask_of(required)
    outlines = [_outline(distances.sites[node]) if distances.is_planar else np.zeros((1, 2)) for node in nodes]
    discs = np.array([_bounding_discs(outline) for outline in outlines])
    detour = distances.detours(held)[np.ix_(nodes, nodes)]
    separation = np.linalg.norm(discs[:, None, :2] - discs[:, :2], axis=2) + detour

    number = {key: index for index, key in enumerate(keys, 1)}
    pairs = precedences(problem, keys, distances.check)
    pairs += _shortcut_precedences(distances, required, keys, set(pairs))
    ordered = np.array([(number[earlier], number[later]) for earlier, later in pairs], np.int64).reshape(-1, 2)

    timing = (
        np.array([(*distances.service_times[node].window, distances.service_times[node].duration) for node in nodes])
        * speed
    )
    _narrow_windows_by_doors(distances, nodes, held, timing, speed)
    is_untimed = (timing == (*ALWAYS, 0.0)).all(axis=1)
    kind = np.where(is_untimed & (discs[:, INNER_RADIUS] > 0), COVERABLE, REQUIRED)
    kind[ordered.ravel()] = kind[[0, -1]] = REQUIRED
    kind[1 + len(required) : -1] = OPTIONAL
    time_weight = problem.mission.objective.time / problem.limit.fastest / problem.rate
    return TspInstance(
        first_vertex=np.cumsum([0, *map(len, outlines)]),
        vertices=np.vstack(outlines),
        discs=discs,
        detour=detour,
        nearest=np.argsort(separation, axis=1, kind="stable"),
        kind=kind,
        quota=quota,
        precedences=ordered,
        timing=timing,
        time_weight=time_weight if problem.timed else -1.0,
    )


def _narrow_windows_by_doors(distances: Distances, nodes: list[int], held: int, timing: Floats, speed: float) -> None:
    """Narrow the windows in `timing` by the windows of the doors.

    If a node can only be reached through a timed door, its visit comes after the door opens. If the door separates a
    node from the goal, its visit comes before the door closes.
    """
    monitor, partition = distances.problem.monitor, distances.problem.partition
    centres = distances.centres[nodes]
    for door in bits(monitor.timed_zones):
        distances.check()
        is_in_door = np.array([bool(zones >> door & 1) for zones in partition.labels])
        cells = is_in_door[partition.label_of]
        if not cells.any():
            continue
        low, high = partition.low[cells].min(axis=0), partition.high[cells].max(axis=0)
        distance_to_door = np.linalg.norm(centres - (low + high) / 2, axis=1)
        is_behind = np.isinf(distances.lower_bounds_from([0], distances.open_labels(held) & ~is_in_door)[0, nodes])
        is_behind[0] = False
        opens, closes = np.array(monitor.window(monitor.initial, 1 << door)) * speed
        late, early = is_behind & (opens > 0), is_behind != is_behind[-1]
        early[0] = False
        timing[late, OPENS] = np.maximum(timing[late, OPENS], opens + distance_to_door[late])
        timing[early, CLOSES] = np.minimum(
            timing[early, CLOSES], closes - distance_to_door[early] - np.linalg.norm(high - low) / 2
        )


def _shortcut_precedences(
    distances: Distances, required: list[int], keys: list[int], forced: set[tuple[int, int]]
) -> list[tuple[int, int]]:
    """Return precedences that put a door's key before the keys that the door brings nearer to the start.

    The local search needs them because its distance table has every door open from the start.
    """
    monitor = distances.problem.monitor
    held, other_keys = (
        monitor.initial.held | mask_of(required),
        [key for key in keys if not monitor.unlocking_keys >> key & 1],
    )
    if not other_keys:
        return []

    def from_the_start(held: int) -> Floats:
        return np.asarray(
            distances.lower_bounds_from([0], distances.open_labels(held))[0, distances.nodes(other_keys)[1:-1]]
        )

    pairs, with_all = [], from_the_start(held)
    for shortcut in bits(mask_of(required) & monitor.unlocking_keys):
        nearer = np.flatnonzero(from_the_start(held & ~(1 << shortcut)) > 1.1 * with_all)
        pairs += [(shortcut, other_keys[index]) for index in nearer.tolist()]
    return [pair for pair in pairs if pair not in forced and pair[::-1] not in forced]


def _outline(sites: list[Site]) -> Floats:
    """Return the outline of the free part of a node's largest convex piece."""
    whole = max(sites, key=lambda site: site.part.size).whole
    parts = [site.part for site in sites if site.whole is whole]
    return (parts[0] if len(parts) == 1 else Polytope.hull(np.vstack([part.vertices for part in parts]))).outline


def _bounding_discs(outline: Floats) -> tuple[float, float, float, float]:
    """Return one row of `TspInstance.discs`."""
    centre = outline.mean(axis=0)
    spokes, edges = outline - centre, np.roll(outline, -1, axis=0) - outline
    heights = (spokes[:, 0] * edges[:, 1] - spokes[:, 1] * edges[:, 0]) / np.hypot(*edges.T).clip(min=1e-300)
    return centre[0], centre[1], np.hypot(*spokes.T).max(), max(heights.min(), 0.0) if len(outline) > 2 else 0.0
