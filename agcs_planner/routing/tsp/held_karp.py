"""The Held-Karp 1-tree bound for the TSP, extended to nodes that have several sample points.

A tour is a spanning tree of the keys, plus one leg from the start and one leg to the goal. If the start and the goal
are seen as one node, this is a 1-tree. A tour also meets a degree constraint: every key has exactly two legs, and both
end at the same sample of the key. Without that constraint, the minimum 1-tree is easy to find. So we replace the
constraint with Lagrange multipliers (Lagrangian relaxation):

    each leg    pays one multiplier at each of its ends, and picks the two samples that make it cheapest
    each key    is refunded two multipliers of one sample, and picks the largest such refund

A tour is refunded at least what it pays. The cost of the minimum 1-tree minus all refunds is therefore a lower bound,
for any values of the multipliers. Subgradient ascent raises the multipliers that were paid, and lowers those that were
refunded.

A sample has one multiplier for each near node, and one for all far nodes together. With one sample for each node and no
near nodes, these are the node penalties of Held and Karp. The best multipliers give the same lower bound as the linear
program with all subtour elimination constraints, but they need no LP solver.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.geometry.kernels import borrowing, kernel

_FAR = 0  # the slot of the multiplier for far nodes
# When one multiplier takes a step, all multipliers of its sample follow by this fraction of the step. All multipliers
# of its node then follow by the same fraction.
_SHARED_FRACTION = 0.1
_ROOT_STEP_SIZES = 0.15, 5e-4  # the first and the last step size, in mean leg lengths
_BRANCH_STEP_SIZES = 0.04, 7e-4
_PLAIN_WORK = 2e7  # limits the number of steps times the size of the table in `held_karp_bound`
_WORK_PER_YIELD = 0.05  # estimated seconds
_ROUNDING = 1e-5  # the relative error that we allow for, because costs have single precision
_MAX_BYTES = 100e6  # for the multipliers that the open branches store
_FORCED, _BANNED = -1, 1
_BIG_M = 1e4  # A forced leg looks cheaper by this many mean leg lengths, and a banned leg more expensive.


class BoundGraph(NamedTuple):
    """The complete graph on which the lower bound is computed. The first node is the start, and the last is the goal.

    A leg between two *near* nodes has a cost for each pair of their samples. All other nodes are *far* from each other,
    and their leg has a single cost.
    """

    min_distance: Floats  # [node, node]: the cost of a leg between far nodes
    first_sample: Ints  # node p has the samples from `first_sample[p]` up to `first_sample[p + 1]`
    pair: Ints  # [node, node]: the row in `pairs`, or -1 for far nodes
    slot: Ints  # [a, b]: which multiplier of a sample of node a is paid by the leg between a and b
    slots: Ints  # [node]: the number of multipliers that each of its samples has
    pairs: Ints  # rows of (lower node, higher node, index at which their table begins in `sample_costs`)
    sample_costs: np.ndarray  # the tables of all near pairs, flattened and joined
    mean_leg: float  # a typical leg length, which sets the scale of the step sizes


def build_graph(min_distance: Floats, counts: Ints, pairs: Ints, tables: list[Floats], mean_leg: float) -> BoundGraph:
    """Build the graph. `counts` is the number of samples of each node, and `tables` has the costs of each near pair."""
    pair = np.full(min_distance.shape, -1)
    pair[pairs[:, 0], pairs[:, 1]] = pair[pairs[:, 1], pairs[:, 0]] = range(len(pairs))
    slot = np.where(pair < 0, _FAR, (pair >= 0).cumsum(axis=1))
    begins = np.cumsum([0, *(table.size for table in tables)])
    sample_costs = np.concatenate([np.zeros(0), *(table.ravel() for table in tables)]).clip(max=_BIG_M * mean_leg)
    rows = np.ascontiguousarray(np.column_stack([pairs, begins[:-1]]), np.int64)
    first_sample = np.cumsum([0, *counts])
    return BoundGraph(
        min_distance.copy(),
        first_sample,
        pair,
        slot,
        slot.max(axis=1) + 1,
        rows,
        sample_costs.astype(np.float32),
        mean_leg,
    )


def held_karp_bound(min_distance: Floats) -> tuple[float, Floats]:
    """Return the classic Held-Karp lower bound for a distance table, and the Lagrange multiplier of each node."""
    if len(min_distance) == 2:
        return float(min_distance[0, 1]), np.zeros(2)
    steps = int(np.clip(_PLAIN_WORK / min_distance.size, 10, 300))
    mean_leg = float(np.sort(min_distance, axis=1)[:, 1:4].mean()) + 1e-9
    graph = build_graph(min_distance, np.ones(len(min_distance), np.int64), np.zeros((0, 2), np.int64), [], mean_leg)
    multipliers, constraints = np.zeros((1, len(min_distance)), np.float32), np.zeros(min_distance.shape, np.int8)
    bound = _subgradient_ascent(
        graph, multipliers, constraints, np.geomspace(0.3, 3e-3, steps) * mean_leg, np.zeros(min_distance.shape)
    )
    return _subtract_rounding(bound, graph), multipliers[_FAR].astype(float)


class _Branch(NamedTuple):
    """An open subtree of the branch and bound."""

    bound: float
    tie_breaker: int
    fixed_legs: tuple[tuple[int, int, int], ...]  # each is (node, node, _FORCED or _BANNED)
    multipliers: np.ndarray  # the values from which its subgradient ascent starts


class _Refund(NamedTuple):
    """The sum of two multipliers of one sample."""

    amount: float
    sample: int
    slots: tuple[int, int]


Bounds = Iterator[tuple[float, float]]  # pairs of a lower bound and the work done for it


def improving_bounds(graph: BoundGraph, steps: int) -> tuple[Bounds, Bounds]:
    """Return two iterators of lower bounds: one for the subgradient ascent, and one for branch and bound.

    The caller must exhaust the first iterator before it starts the second.

    We branch on a leg that only some of the recent 1-trees contain. Every tour either has that leg or does not have it.
    The smallest lower bound of all branches is therefore a lower bound on all tours.
    """
    multipliers = np.zeros((graph.slots.max(), graph.first_sample[-1]), np.float32)
    # We start from the classic multipliers, because small steps would take long to reach them.
    plain_multipliers = held_karp_bound(graph.min_distance)[1]
    multipliers += np.repeat(plain_multipliers, np.diff(graph.first_sample))
    # This is the estimated time of one step, in seconds.
    work = 2e-6 + 4e-10 * len(graph.sample_costs) + 2e-9 * multipliers.size + 4e-9 * graph.min_distance.size
    queue, order, leaf_bound = [_Branch(0.0, 0, (), multipliers)], count(1), math.inf

    def solve_next_branch(step_sizes: Floats) -> Bounds:
        nonlocal leaf_bound
        bound, _, fixed_legs, multipliers = heapq.heappop(queue)
        multipliers, constraints, leg_counts = (
            multipliers.copy(),
            np.zeros(graph.min_distance.shape, np.int8),
            np.zeros(graph.min_distance.shape),
        )
        for one, other, constraint in fixed_legs:
            constraints[one, other] = constraints[other, one] = constraint
        parts = min(2 + int(len(step_sizes) * work / _WORK_PER_YIELD), len(step_sizes))
        for part in np.array_split(step_sizes * graph.mean_leg, parts):
            leg_counts *= 0.5
            bound = max(
                bound, _subtract_rounding(_subgradient_ascent(graph, multipliers, constraints, part, leg_counts), graph)
            )
            yield min(bound, leaf_bound, queue[0].bound if queue else math.inf), len(part) * work
        leg = _branching_leg(graph, leg_counts, constraints)
        if leg is None:
            leaf_bound = min(leaf_bound, bound)
            return
        for constraint in (_FORCED, _BANNED):
            heapq.heappush(queue, _Branch(bound, next(order), (*fixed_legs, (*leg, constraint)), multipliers))

    def branches() -> Bounds:
        while queue and len(queue) * multipliers.nbytes < _MAX_BYTES and queue[0].bound < leaf_bound:
            yield from solve_next_branch(np.geomspace(*_BRANCH_STEP_SIZES, steps // 10))

    return solve_next_branch(np.geomspace(*_ROOT_STEP_SIZES, steps)), branches()


def _branching_leg(graph: BoundGraph, leg_counts: Floats, constraints: np.ndarray) -> tuple[int, int] | None:
    """Return a long leg that about half of the recent 1-trees contain, or None if those trees agree."""
    frequency = (leg_counts + leg_counts.T) * (len(leg_counts) - 1) / leg_counts.sum()
    score = np.where(constraints == 0, frequency * (1 - frequency), 0) * (graph.min_distance + graph.mean_leg)
    one, other = np.unravel_index(score.argmax(), score.shape)
    return (int(one), int(other)) if score[one, other] > 0.02 * graph.mean_leg else None


def _subtract_rounding(bound: float, graph: BoundGraph) -> float:
    return max(bound - _ROUNDING * (abs(bound) + graph.mean_leg * len(graph.min_distance)) / 2, 0.0)


@kernel
def _subgradient_ascent(
    graph: BoundGraph, multipliers: np.ndarray, constraints: np.ndarray, step_sizes: Floats, leg_counts: Floats
) -> float:
    """Take one subgradient step of each size, and return the best lower bound that was seen.

    This updates `multipliers` in place, and counts the legs of every 1-tree in `leg_counts`.
    """
    first_sample, slot, size = graph.first_sample, graph.slot, len(graph.min_distance)
    costs, parent = np.empty((size, size)), np.empty(size, np.int64)
    cheapest_far, scratch = np.empty(size, np.int64), np.empty(first_sample[-1], np.float32)
    subgradient = np.empty((4 * size, 4), np.int64)  # rows of (node, slot, sample, direction)
    outside, node_scratch = np.empty(size, np.int64), np.empty(size)
    best = -math.inf
    for step in step_sizes:
        _compute_leg_costs(graph, multipliers, costs, cheapest_far, scratch)
        _minimum_one_tree(costs, constraints, _BIG_M * graph.mean_leg, parent, outside, node_scratch)
        bound, entries = 0.0, 0
        for one in range(size):
            other = parent[one]
            if other < 0:
                continue
            bound += costs[one, other] + (constraints[one, other] == _BANNED) * _BIG_M * graph.mean_leg
            leg_counts[one, other] += 1
            low, high = min(one, other), max(one, other)
            at_low, at_high = cheapest_far[low], cheapest_far[high]
            if graph.pair[low, high] >= 0:
                at_low, at_high = _cheapest_samples(graph, multipliers, graph.pair[low, high])
            for node, to, sample in ((low, high, at_low), (high, low, at_high)):
                if 0 < node < size - 1:
                    entries = _append_entry(subgradient, entries, node, slot[node, to], sample, 1)
        for node in range(1, size - 1):
            refund = _largest_refund(multipliers, first_sample[node], first_sample[node + 1], graph.slots[node])
            bound -= refund.amount
            for own in refund.slots:
                entries = _append_entry(subgradient, entries, node, own, refund.sample, -1)
        best = max(best, bound)
        _update_multipliers(graph, multipliers, subgradient, entries, step, node_scratch)
    return best


@borrowing
def _append_entry(subgradient: Ints, count: int, node: int, slot: int, sample: int, direction: int) -> int:
    subgradient[count, 0], subgradient[count, 1], subgradient[count, 2], subgradient[count, 3] = (
        node,
        slot,
        sample,
        direction,
    )
    return count + 1


@borrowing
def _compute_leg_costs(
    graph: BoundGraph, multipliers: np.ndarray, costs: Floats, cheapest_far: Ints, scratch: np.ndarray
) -> None:
    """Fill `costs` with the cost of each leg between its cheapest samples, including their multipliers.

    `cheapest_far` receives, for each node, the sample that its legs to far nodes use.
    """
    min_distance, first_sample, _, slot, _, pairs, sample_costs, _ = graph
    for node in range(len(min_distance)):
        cheapest_far[node] = first_sample[node]
        for sample in range(first_sample[node], first_sample[node + 1]):
            if multipliers[_FAR, sample] < multipliers[_FAR, cheapest_far[node]]:
                cheapest_far[node] = sample
        scratch[node] = multipliers[_FAR, cheapest_far[node]]
    for one in range(len(min_distance)):
        for other in range(len(min_distance)):
            costs[one, other] = min_distance[one, other] + scratch[one] + scratch[other]

    # We take the minimum row by row in `scratch`, with unsigned indices, so that the compiler can vectorize the loop.
    for row in range(len(pairs)):
        one, other, at = pairs[row, 0], pairs[row, 1], np.uint64(pairs[row, 2])
        width = np.uint64(first_sample[other + 1] - first_sample[other])
        for column in range(width):
            scratch[column] = math.inf
        for sample in range(first_sample[one], first_sample[one + 1]):
            multiplier = multipliers[slot[one, other], sample]
            for column in range(width):
                cost = sample_costs[at + column] + multiplier
                scratch[column] = cost if cost < scratch[column] else scratch[column]
            at += width
        cheapest = math.inf
        for index in range(first_sample[other + 1] - first_sample[other]):
            cheapest = min(cheapest, scratch[index] + multipliers[slot[other, one], first_sample[other] + index])
        costs[one, other] = costs[other, one] = cheapest


@borrowing
def _cheapest_samples(graph: BoundGraph, multipliers: np.ndarray, row: int) -> tuple[int, int]:
    """Return the two samples that make the leg of a near pair cheapest."""
    one, other, at = graph.pairs[row, 0], graph.pairs[row, 1], graph.pairs[row, 2]
    first_sample, sample_costs = graph.first_sample, graph.sample_costs
    one_slot, other_slot = graph.slot[one, other], graph.slot[other, one]
    min_cost, best = math.inf, (first_sample[one], first_sample[other])
    for a in range(first_sample[one], first_sample[one + 1]):
        for b in range(first_sample[other], first_sample[other + 1]):
            cost, at = sample_costs[at] + multipliers[one_slot, a] + multipliers[other_slot, b], at + 1
            if cost < min_cost:
                min_cost, best = cost, (a, b)
    return best


@borrowing
def _largest_refund(multipliers: np.ndarray, begin: int, end: int, slots: int) -> _Refund:
    """Return the largest refund for the node that has the samples from `begin` up to `end`.

    Both legs of the node may lead to far nodes, so that slot can count twice. Two legs never lead to the same near
    node.
    """
    best = _Refund(-math.inf, begin, (_FAR, _FAR))
    for sample in range(begin, end):
        highest = second = multipliers[_FAR, sample]
        highest_slot = second_slot = _FAR
        for slot in range(1, slots):
            multiplier = multipliers[slot, sample]
            if multiplier > highest:
                highest, second, highest_slot, second_slot = multiplier, highest, slot, highest_slot
            elif multiplier > second:
                second, second_slot = multiplier, slot
        if highest + second > best.amount:
            best = _Refund(np.float64(highest + second), sample, (highest_slot, second_slot))
    return best


@borrowing
def _update_multipliers(
    graph: BoundGraph, multipliers: np.ndarray, subgradient: Ints, entries: int, step: float, surplus: Floats
) -> None:
    for node in range(len(surplus)):
        surplus[node] = 0
    for row in range(entries):
        node, slot, sample, direction = (
            subgradient[row, 0],
            subgradient[row, 1],
            subgradient[row, 2],
            subgradient[row, 3],
        )
        multipliers[slot, sample] += direction * step
        for other_slot in range(graph.slots[node]):
            multipliers[other_slot, sample] += direction * step * _SHARED_FRACTION
        surplus[node] += direction
    for node in range(len(surplus)):
        for slot in range(graph.slots[node] if surplus[node] else 0):
            for sample in range(graph.first_sample[node], graph.first_sample[node + 1]):
                multipliers[slot, sample] += surplus[node] * step * _SHARED_FRACTION


@borrowing
def _minimum_one_tree(
    costs: Floats, constraints: np.ndarray, big_m: float, parent: Ints, outside: Ints, nearest: Floats
) -> None:
    """Write the minimum 1-tree into `parent`.

    Prim's algorithm spans the keys, from the first key, which has no parent. Then the start and the goal each take
    their cheapest leg to a key.
    """
    last = len(costs) - 1
    for node in range(len(costs)):
        outside[node], nearest[node] = node + 2, math.inf
    parent[1], newest = -1, 1
    for remaining in range(last - 2, 0, -1):
        chosen, min_cost = 0, math.inf
        for index in range(remaining):
            node = outside[index]
            cost = costs[newest, node] + big_m * constraints[newest, node]
            if cost < nearest[node]:
                nearest[node], parent[node] = cost, newest
            if nearest[node] < min_cost:
                chosen, min_cost = index, nearest[node]
        newest, outside[chosen] = outside[chosen], outside[remaining - 1]
    for end in (0, last):
        for node in range(1, last):
            cost = costs[end, node] + big_m * constraints[end, node]
            if cost < nearest[end]:
                nearest[end], parent[end] = cost, node
