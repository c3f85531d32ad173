"""Beam search for the TSP: dynamic programming over the sets of held keys, with a limit on the size of a layer.

A search label consists of a set of keys, the last of these keys, a length and a time. Each layer adds one key to the
search labels of the layer before. Legs take their lengths from the table of minimum distances. A search label is

    pruned      if it misses a window, or if its estimate (a lower bound on all its plans) reaches the cutoff
    dominated   if another one has the same set and last key, and is neither longer nor later
    dropped     if the layer has more than `width` better ones

The result is a true lower bound, because no leg of a plan is shorter than the table says. Every plan is either pruned,
or begins with a dropped search label, or passes only through sets that were kept. Windows, a quota or a tight estimate
can leave so few search labels that none is dropped.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints, bits, mask_of
from agcs_planner.routing.tsp.beam_expansion import ESTIMATE, LENGTH, TIME, Layer, Rules, SubproblemData, expand_layer
from agcs_planner.routing.tsp.distances import Distances
from agcs_planner.routing.tsp.instance import SERVICE
from agcs_planner.routing.tsp.orders import MAX_STATES

# We test this many times `width` search labels for dominance, because many of them are dominated.
_CANDIDATE_FACTOR = 3


class BeamResult(NamedTuple):
    bound: float  # a lower bound on all plans of the subproblem
    outside_bound: float  # a lower bound on the plans that do not follow `next_keys`
    order: list[int] | None  # the best order of the keys according to the distance table, if one was found
    # For each set of held keys, the keys that lead to a kept set. Both are bit masks. None if the kept sets are not
    # known.
    next_keys: dict[int, int] | None


def beam_search(
    distances: Distances, subproblem: SubproblemData, width: int, cutoff: float
) -> Generator[float, None, BeamResult]:
    """Run one beam search of this width. Yield the work of each layer, and return the result.

    Raises OutOfBudget if the budget runs out.
    """
    problem, rules, size = distances.problem, _build_rules(distances, subproblem), len(distances.sites)
    cutoff, dropped, best = cutoff - problem.lead_cost, math.inf, (math.inf, 0, 0)
    start = np.array([[0.0, rules.timing[0, SERVICE], 0.0]])
    layer = Layer(np.zeros((1, size), bool), np.zeros(1, np.int64), start, np.zeros(1, np.int64))
    history: list[tuple[Ints, Ints]] = []
    # `kept` says for each kept set whether a plan can end with it. It is None if a held key is owed again, because a
    # second visit does not change the set of held keys.
    kept: dict[int, bool] | None = None if problem.monitor.initial.owed & problem.monitor.initial.held else {}
    while len(layer.last):
        distances.check()
        rows, row_of = _distance_rows(distances, layer)
        parent, node, values = expand_layer(rules, subproblem, layer, rows, row_of, cutoff)
        history.append((layer.last, layer.parent))
        ends = np.flatnonzero(node == size - 1)
        if len(ends):
            end = ends[values[ends, ESTIMATE].argmin()]
            best = min(best, (float(values[end, ESTIMATE]), len(history), int(parent[end])))
        kept = _record_sets(kept, distances, layer.held, parent[ends])
        yield 1e-3 + len(layer.last) * (2e-6 + 4e-9 * size**2) + 2e-7 * len(parent) + 3e-5 * len(rows)

        chosen, first_dropped = _keep_best(np.flatnonzero(node < size - 1), values, _CANDIDATE_FACTOR * width)
        held = layer.held[parent[chosen]]
        held[np.arange(len(chosen)), node[chosen]] = True
        non_dominated = _non_dominated(held, node[chosen], values[chosen], problem.timed)
        within, second_dropped = _keep_best(non_dominated, values[chosen], width)
        dropped, chosen = min(dropped, first_dropped, second_dropped), chosen[within]
        layer = Layer(held[within], node[chosen], values[chosen], parent[chosen])

    outside_bound = min(dropped, cutoff) + problem.lead_cost
    order = _trace_order(distances, history[: best[1]], best[2]) if best[0] < math.inf else None
    return BeamResult(
        min(best[0] + problem.lead_cost, outside_bound),
        outside_bound,
        order,
        None if kept is None else _next_keys_by_set(kept),
    )


def _build_rules(distances: Distances, subproblem: SubproblemData) -> Rules:
    problem, monitor, keys = distances.problem, distances.problem.monitor, distances.keys

    def node_mask(mask: int) -> Bools:
        return np.array([False, *(bool(mask >> key & 1) for key in keys), False])

    unheld, (quota_keys, at_least) = ~monitor.initial.held, monitor.quota
    predecessors = np.array(
        [node_mask(0), *(node_mask(monitor.waits_on(key)[0] & unheld) for key in keys), node_mask(0)]
    )
    counts, quota = (
        node_mask(quota_keys & unheld) & subproblem.allowed,
        max(at_least - (quota_keys & ~unheld).bit_count(), 0),
    )
    objective = problem.mission.objective
    return Rules(
        predecessors=predecessors,
        always_useful=node_mask(monitor.lasting_keys | monitor.renewable_keys),
        counts=counts,
        quota=quota,
        walk_lengths=_shortest_walks(subproblem.min_distance, counts, quota),
        timing=np.array([(*service.window, service.duration) for service in distances.service_times], float),
        per_metre=float(objective.length),
        per_second=float(objective.time),
        speed=float(problem.limit.fastest),
    )


def _shortest_walks(min_distance: Floats, counts: Bools, quota: int) -> Floats:
    """Return the table `Rules.walk_lengths`.

    A walk may return to a key, but not straight back as in a-b-a. Each node therefore keeps the lengths of its two best
    first steps.
    """
    nodes = np.arange(len(min_distance))
    legs = np.where(counts & (nodes[:, None] != nodes), min_distance, np.inf)
    best, second, first_step = min_distance[:, -1], min_distance[:, -1], np.full(len(min_distance), -1)
    walk_lengths = [best]
    for _ in range(quota):
        totals = legs + np.where(first_step == nodes[:, None], second, best)
        first_step = totals.argmin(axis=1)
        best, second = np.partition(totals, 1, axis=1)[:, :2].T
        walk_lengths.append(best)
    return np.array(walk_lengths)


def _distance_rows(distances: Distances, layer: Layer) -> tuple[Floats, Ints]:
    """Return rows of minimum distances to all nodes, and for each search label the index of its row.

    A row depends on the last node of the search label, and on the doors that its keys open.
    """
    monitor = distances.problem.monitor
    unlocking = [key for key in distances.keys if monitor.unlocking_keys >> key & 1]
    door_keys = layer.held[:, distances.nodes(unlocking)[1:-1]]
    door_key_set = _number_rows(door_keys)
    _, representatives, row_of = np.unique(
        door_key_set * len(distances.sites) + layer.last, return_index=True, return_inverse=True
    )
    rows = []
    for same_doors in np.split(representatives, np.flatnonzero(np.diff(door_key_set[representatives])) + 1):
        held = monitor.initial.held | mask_of([unlocking[index] for index in np.flatnonzero(door_keys[same_doors[0]])])
        rows.append(distances.lower_bounds_from(layer.last[same_doors].tolist(), distances.open_labels(held)))
    return np.vstack(rows), row_of


def _number_rows(sets: Bools) -> Ints:
    """Return a number for each row, such that two rows have the same number only if they are equal."""
    numbers = np.zeros(len(sets), np.int64)
    for first in range(0, sets.shape[1], 40):
        part = sets[:, first : first + 40]
        numbers = np.unique(numbers << 40 | part @ (1 << np.arange(part.shape[1])), return_inverse=True)[1]
    return numbers


def _keep_best(candidates: Ints, values: Floats, count: int) -> tuple[Ints, float]:
    """Return the `count` candidates with the smallest estimates, and the smallest estimate of the others.

    The returned candidates keep their order.
    """
    if len(candidates) <= count:
        return candidates, math.inf
    ranks = np.argpartition(values[candidates, ESTIMATE], count)
    return candidates[np.sort(ranks[:count])], float(values[candidates[ranks[count]], ESTIMATE])


def _non_dominated(held: Bools, last: Ints, values: Floats, timed: bool) -> Ints:
    """Return the indices of the search labels that are not dominated, sorted by their sets of keys.

    Without windows we compare only lengths, because the time follows from the set and the length.
    """
    if not len(last):
        return last
    group = np.unique(_number_rows(held) * held.shape[1] + last, return_inverse=True)[1]
    order = np.lexsort((values[:, TIME], values[:, LENGTH], group))
    time_rank = np.unique(values[order, TIME], return_inverse=True)[1] if timed else 0
    rank = time_rank - group[order] * len(order)  # All ranks of a group are below those of the group before it.
    return np.asarray(order[np.append(True, rank[1:] < np.minimum.accumulate(rank)[:-1])])


def _record_sets(
    kept: dict[int, bool] | None, distances: Distances, held: Bools, ending: Ints
) -> dict[int, bool] | None:
    """Add the sets of one layer to `kept` and return it. Return None if there are too many sets.

    `ending` lists the search labels that can go straight to the goal.
    """
    is_new = np.append(True, (held[1:] != held[:-1]).any(axis=1))
    if kept is None or len(kept) + np.count_nonzero(is_new) > MAX_STATES:
        return None
    can_end = np.zeros(np.count_nonzero(is_new), bool)
    can_end[(is_new.cumsum() - 1)[ending]] = True
    by_key = np.zeros((len(can_end), len(distances.problem.sites) + 1), bool)
    by_key[:, distances.keys] = held[is_new, 1:-1]
    initial = distances.problem.monitor.initial.held
    for row, ends in zip(np.packbits(by_key, axis=1, bitorder="little"), can_end.tolist()):
        kept[initial | int.from_bytes(row.tobytes(), "little")] = ends
    return kept


def _next_keys_by_set(kept: dict[int, bool]) -> dict[int, int]:
    """Return `BeamResult.next_keys`, with only the sets from which a plan can still reach its end.

    Larger sets were added to `kept` later, so one backward pass is enough.
    """
    next_keys = {held: 0 for held, can_end in kept.items() if can_end}
    for held in reversed(kept):
        for key in bits(held) if held in next_keys else ():
            if (before := held ^ 1 << key) in kept:
                next_keys[before] = next_keys.get(before, 0) | 1 << key
    return next_keys


def _trace_order(distances: Distances, history: list[tuple[Ints, Ints]], search_label: int) -> list[int]:
    """Return the keys of a search label of the last layer in `history`, in the order of their visits."""
    backward = []
    for last, parent in history[:0:-1]:
        backward.append(distances.roles[last[search_label]])
        search_label = parent[search_label]
    return backward[::-1]
