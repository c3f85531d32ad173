"""Builds the graphs for the Held-Karp bound: which keys they contain, and which legs get costs from samples."""

import math
from contextlib import suppress

import numpy as np

from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import TOUCH, Floats, Ints
from agcs_planner.routing.tsp.boundary_costs import sampled_leg_costs
from agcs_planner.routing.tsp.distances import Distances
from agcs_planner.routing.tsp.held_karp import BoundGraph, build_graph

_NEAR_NODES = 7  # The legs from a node to this many nearest nodes get their costs from samples.
# Samples on one boundary: (in open space, among walls). Among walls, each sample needs a graph search.
_SAMPLES = 28, 12
_MAX_SAMPLES = 10_000, 2_000  # the limit for all boundaries together, in the same two cases
_FEW_SAMPLES = 1_000, 400  # While the total stays below this, each boundary gets extra samples.
_DISJOINT_FRACTION = 0.75  # If this fraction of the keys do not touch each other, we try no smaller subset.


def key_subsets(distances: Distances, table: Floats, needed: list[int], turn_keys: list[int]) -> list[list[int]]:
    """Return larger and larger subsets of the needed keys, on which to try the Held-Karp bound.

    Every subset of the needed keys gives a lower bound. If keys overlap, a few keys that lie far apart give a better
    one than all keys. So we use farthest-point sampling: each key is the farthest from those before it. `turn_keys` are
    the keys at which the best tour turns, and they come first.

    Only the boundary of a key is sampled. So we use a key only if every plan is outside it at some time.
    """
    nodes = distances.nodes(needed)
    min_distance = table[np.ix_(nodes, nodes)]
    is_usable = (min_distance[1:-1] > TOUCH).any(axis=1)
    between_keys, keys = min_distance[1:-1, 1:-1], np.array(needed, np.int64)
    is_turn_key, distance_to_chosen, farthest_first = (
        np.isin(keys, turn_keys),
        min_distance[1:-1, [0, -1]].min(axis=1),
        [],
    )
    for may_join in (is_turn_key & is_usable, is_usable):
        while (distance_to_chosen * may_join).max(initial=0) > TOUCH:
            farthest_first.append(int((distance_to_chosen * may_join).argmax()))
            distance_to_chosen = np.minimum(distance_to_chosen, between_keys[farthest_first[-1]])
    largest = list(dict.fromkeys([*farthest_first, *np.flatnonzero(is_turn_key & is_usable).tolist()]))
    subsets = [largest]
    if len(farthest_first) < _DISJOINT_FRACTION * len(keys):
        counts = np.geomspace(3, max(len(farthest_first), 3), 1 + int(math.log2(len(farthest_first) + 1)))
        subsets = [*(farthest_first[:count] for count in sorted(set(counts.round().astype(int).tolist()))), largest]
    return [keys[subset].tolist() for subset in map(list, dict.fromkeys(map(tuple, subsets))) if subset]


def graph_for_keys(distances: Distances, table: Floats, held: int, keys: list[int]) -> BoundGraph:
    """Return the graph of the start, these keys and the goal.

    `table` holds the minimum distances between all nodes, through the doors that the `held` keys open.
    """
    nodes = distances.nodes(keys)
    min_distance, centres = table[np.ix_(nodes, nodes)], distances.centres[nodes]
    separation = np.maximum(min_distance, np.linalg.norm(centres[:, None] - centres, axis=2))
    mean_leg = float(np.sort(separation, axis=1)[:, 1:3].mean()) + TOUCH
    has_walls = distances.has_corners
    samples = max(_SAMPLES[has_walls], min(_FEW_SAMPLES[has_walls] // len(nodes), 2 * _SAMPLES[has_walls]))
    samples = min(samples, _MAX_SAMPLES[has_walls] // len(nodes))
    pairs = _near_pairs(distances, nodes, min_distance + separation)
    if len(pairs) and samples >= 4:
        with suppress(OutOfBudget):  # If the samples need too much memory, we use the plain table.
            counts, tables = sampled_leg_costs(distances, nodes, held, pairs, samples)
            return build_graph(min_distance, counts, pairs, tables, mean_leg)
    distances.check()
    return build_graph(min_distance, np.ones(len(nodes), np.int64), pairs[:0], [], mean_leg)


def _near_pairs(distances: Distances, nodes: list[int], separation: Floats) -> Ints:
    """Return the pairs of nodes whose leg gets its costs from samples.

    There are none unless the map is 2D. A start or goal that is a region is in no pair, because a plan may begin or end
    anywhere inside it and never meet its boundary.
    """
    sites = [distances.sites[node] for node in nodes]
    is_a_point = np.array([all(site.whole.size == 0 for site in own) for own in sites])
    can_be_near = np.full(len(nodes), distances.is_planar and not is_a_point.all())
    can_be_near[[0, -1]] &= is_a_point[[0, -1]]
    is_near = np.zeros(separation.shape, bool)
    np.put_along_axis(is_near, np.argsort(separation, axis=1, kind="stable")[:, : _NEAR_NODES + 1], True, axis=1)
    is_near[0, -1] = is_near[-1, 0] = False
    return np.argwhere(np.triu((is_near | is_near.T) & can_be_near & can_be_near[:, None], 1))
