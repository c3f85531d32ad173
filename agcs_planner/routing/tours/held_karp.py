"""A bound on all orders of visits: Held and Karp's spanning trees, for places that have several sample points.

A tour is a spanning tree of the keys, with one leg from the start and one to the goal, in which every key has two legs,
both at one of its samples. The tree is easy to find without that last rule, so the rule gets prices:

    a leg      pays the toll at each of its ends, and picks the two samples that make it cheapest
    a key      gets back two tolls of one sample, and picks the dearest

A tour gets back no less than it pays, so the least tree less all refunds is a bound, whatever the tolls are.
Subgradient steps raise the tolls that were paid and lower those that were refunded. A sample has a toll for each near
place, and one for all far ones. With one sample to a place and no near ones, these are Held and Karp's penalties.
The best tolls give the bound of the linear program with all subtour cuts, and need no solver.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.geometry.kernels import borrowing, kernel

_FAR = 0  # the slot of the toll for far places
_SHARED = 0.1  # of a step in one toll, by which all of its sample's follow, and again all of its place's
_ROOT_STEPS = 0.15, 5e-4  # the first and the last, in mean legs
_BRANCH_STEPS = 0.04, 7e-4
_PLAIN_WORK = 2e7  # steps times entries of the table
_WORK_AT_ONCE = 0.05  # seconds, about
_ROUNDING = 1e-5  # of the bound, for prices in single precision
_MOST_BYTES = 100e6  # of the tolls that branches keep
_FORCED, _BANNED = -1, 1
_OVERRULING = 1e4  # mean legs by which a forced leg seems cheaper, and a banned one dearer


class Network(NamedTuple):
    """Places by number, with the start first and the goal last."""

    least: Floats  # by two places: the price of a leg between far ones
    first: Ints  # place p has the samples from `first[p]` to `first[p + 1]`
    pair: Ints  # by two places: the number of a near pair, or -1
    slot: Ints  # by two places: of the toll that a leg between them pays at the first
    slots: Ints  # by place: how many it has
    pairs: Ints  # rows of two places, the lower first, and where their table begins in `prices`
    prices: np.ndarray
    mean_leg: float


def network_of(least: Floats, counts: Ints, pairs: Ints, tables: list[Floats], mean_leg: float) -> Network:
    """Each of the near `pairs` has a table of prices by the samples of its places."""
    pair = np.full(least.shape, -1)
    pair[pairs[:, 0], pairs[:, 1]] = pair[pairs[:, 1], pairs[:, 0]] = range(len(pairs))
    slot = np.where(pair < 0, _FAR, (pair >= 0).cumsum(axis=1))
    begins = np.cumsum([0, *(table.size for table in tables)])
    prices = np.concatenate([np.zeros(0), *(table.ravel() for table in tables)]).clip(max=_OVERRULING * mean_leg)
    rows = np.ascontiguousarray(np.column_stack([pairs, begins[:-1]]), np.int64)
    first = np.cumsum([0, *counts])
    return Network(least.copy(), first, pair, slot, slot.max(axis=1) + 1, rows, prices.astype(np.float32), mean_leg)


def plain_bound(least: Floats) -> tuple[float, Floats]:
    """Held and Karp's own, with the penalty of each place."""
    if len(least) == 2:
        return float(least[0, 1]), np.zeros(2)
    steps = int(np.clip(_PLAIN_WORK / least.size, 10, 300))
    mean_leg = float(np.sort(least, axis=1)[:, 1:4].mean()) + 1e-9
    network = network_of(least, np.ones(len(least), np.int64), np.zeros((0, 2), np.int64), [], mean_leg)
    tolls, rulings = np.zeros((1, len(least)), np.float32), np.zeros(least.shape, np.int8)
    bound = _ascend(network, tolls, rulings, np.geomspace(0.3, 3e-3, steps) * mean_leg, np.zeros(least.shape))
    return _less_rounding(bound, network), tolls[_FAR].astype(float)


class _Branch(NamedTuple):
    bound: float
    rank: int
    ruled: tuple[tuple[int, int, int], ...]  # two places, and whether their leg is forced or banned
    tolls: np.ndarray  # to begin from


class _Refund(NamedTuple):
    """Two tolls of one sample."""

    amount: float
    sample: int
    slots: tuple[int, int]


Bounds = Iterator[tuple[float, float]]  # each with the work done for it


def rising_bounds(network: Network, steps: int) -> tuple[Bounds, Bounds]:
    """Those on the way to the best tolls, and to be taken after them, those of branching.

    It branches on a leg that the trees waver on. Every tour has that leg or has not, so the least bound of all
    branches is a bound.
    """
    tolls = np.zeros((network.slots.max(), network.first[-1]), np.float32)
    penalties = plain_bound(network.least)[1]  # small steps would take long to get there
    tolls += np.repeat(penalties, np.diff(network.first))
    work = 2e-6 + 4e-10 * len(network.prices) + 2e-9 * tolls.size + 4e-9 * network.least.size  # of a step
    queue, order, undivided = [_Branch(0.0, 0, (), tolls)], count(1), math.inf

    def take_next(sizes: Floats) -> Bounds:
        nonlocal undivided
        bound, _, ruled, tolls = heapq.heappop(queue)
        tolls, rulings, uses = tolls.copy(), np.zeros(network.least.shape, np.int8), np.zeros(network.least.shape)
        for one, other, ruling in ruled:
            rulings[one, other] = rulings[other, one] = ruling
        parts = min(2 + int(len(sizes) * work / _WORK_AT_ONCE), len(sizes))
        for part in np.array_split(sizes * network.mean_leg, parts):
            uses *= 0.5
            bound = max(bound, _less_rounding(_ascend(network, tolls, rulings, part, uses), network))
            yield min(bound, undivided, queue[0].bound if queue else math.inf), len(part) * work
        leg = _most_doubtful(network, uses, rulings)
        if leg is None:
            undivided = min(undivided, bound)
            return
        for ruling in (_FORCED, _BANNED):
            heapq.heappush(queue, _Branch(bound, next(order), (*ruled, (*leg, ruling)), tolls))

    def branches() -> Bounds:
        while queue and len(queue) * tolls.nbytes < _MOST_BYTES and queue[0].bound < undivided:
            yield from take_next(np.geomspace(*_BRANCH_STEPS, steps // 10))

    return take_next(np.geomspace(*_ROOT_STEPS, steps)), branches()


def _most_doubtful(network: Network, uses: Floats, rulings: np.ndarray) -> tuple[int, int] | None:
    """A long leg that about half of the latest trees had; None if they agree."""
    shares = (uses + uses.T) * (len(uses) - 1) / uses.sum()
    doubt = np.where(rulings == 0, shares * (1 - shares), 0) * (network.least + network.mean_leg)
    one, other = np.unravel_index(doubt.argmax(), doubt.shape)
    return (int(one), int(other)) if doubt[one, other] > 0.02 * network.mean_leg else None


def _less_rounding(bound: float, network: Network) -> float:
    return max(bound - _ROUNDING * (abs(bound) + network.mean_leg * len(network.least)) / 2, 0.0)


@kernel
def _ascend(network: Network, tolls: np.ndarray, rulings: np.ndarray, sizes: Floats, uses: Floats) -> float:
    """One step of each size, in place. Returns the best bound, and adds to `uses` the legs of every tree."""
    first, slot, size = network.first, network.slot, len(network.least)
    costs, parent = np.empty((size, size)), np.empty(size, np.int64)
    cheapest_far, scratch = np.empty(size, np.int64), np.empty(first[-1], np.float32)
    moves = np.empty((4 * size, 4), np.int64)  # place, slot, sample and direction
    outside, by_place = np.empty(size, np.int64), np.empty(size)
    best = -math.inf
    for step in sizes:
        _price_legs(network, tolls, costs, cheapest_far, scratch)
        _least_tree(costs, rulings, _OVERRULING * network.mean_leg, parent, outside, by_place)
        bound, moved = 0.0, 0
        for one in range(size):
            other = parent[one]
            if other < 0:
                continue
            bound += costs[one, other] + (rulings[one, other] == _BANNED) * _OVERRULING * network.mean_leg
            uses[one, other] += 1
            low, high = min(one, other), max(one, other)
            at_low, at_high = cheapest_far[low], cheapest_far[high]
            if network.pair[low, high] >= 0:
                at_low, at_high = _cheapest_samples(network, tolls, network.pair[low, high])
            for place, to, sample in ((low, high, at_low), (high, low, at_high)):
                if 0 < place < size - 1:
                    moved = _with_move(moves, moved, place, slot[place, to], sample, 1)
        for place in range(1, size - 1):
            refund = _dearest_tolls(tolls, first[place], first[place + 1], network.slots[place])
            bound -= refund.amount
            for own in refund.slots:
                moved = _with_move(moves, moved, place, own, refund.sample, -1)
        best = max(best, bound)
        _move_tolls(network, tolls, moves, moved, step, by_place)
    return best


@borrowing
def _with_move(moves: Ints, count: int, place: int, slot: int, sample: int, direction: int) -> int:
    moves[count, 0], moves[count, 1], moves[count, 2], moves[count, 3] = place, slot, sample, direction
    return count + 1


@borrowing
def _price_legs(network: Network, tolls: np.ndarray, costs: Floats, cheapest_far: Ints, scratch: np.ndarray) -> None:
    least, first, _, slot, _, pairs, prices, _ = network
    for place in range(len(least)):
        cheapest_far[place] = first[place]
        for sample in range(first[place], first[place + 1]):
            if tolls[_FAR, sample] < tolls[_FAR, cheapest_far[place]]:
                cheapest_far[place] = sample
        scratch[place] = tolls[_FAR, cheapest_far[place]]
    for one in range(len(least)):
        for other in range(len(least)):
            costs[one, other] = least[one, other] + scratch[one] + scratch[other]

    # Row by row into `scratch`, with unsigned indices, so that the compiler takes several samples at once.
    for row in range(len(pairs)):
        one, other, at = pairs[row, 0], pairs[row, 1], np.uint64(pairs[row, 2])
        width = np.uint64(first[other + 1] - first[other])
        for column in range(width):
            scratch[column] = math.inf
        for sample in range(first[one], first[one + 1]):
            toll = tolls[slot[one, other], sample]
            for column in range(width):
                price = prices[at + column] + toll
                scratch[column] = price if price < scratch[column] else scratch[column]
            at += width
        cheapest = math.inf
        for index in range(first[other + 1] - first[other]):
            cheapest = min(cheapest, scratch[index] + tolls[slot[other, one], first[other] + index])
        costs[one, other] = costs[other, one] = cheapest


@borrowing
def _cheapest_samples(network: Network, tolls: np.ndarray, row: int) -> tuple[int, int]:
    one, other, at = network.pairs[row, 0], network.pairs[row, 1], network.pairs[row, 2]
    first, prices = network.first, network.prices
    one_slot, other_slot = network.slot[one, other], network.slot[other, one]
    least, best = math.inf, (first[one], first[other])
    for a in range(first[one], first[one + 1]):
        for b in range(first[other], first[other + 1]):
            cost, at = prices[at] + tolls[one_slot, a] + tolls[other_slot, b], at + 1
            if cost < least:
                least, best = cost, (a, b)
    return best


@borrowing
def _dearest_tolls(tolls: np.ndarray, begin: int, end: int, slots: int) -> _Refund:
    """Of a place with these samples. Both legs may be far, but no two lead to the same near place."""
    best = _Refund(-math.inf, begin, (_FAR, _FAR))
    for sample in range(begin, end):
        highest = second = tolls[_FAR, sample]
        highest_slot = second_slot = _FAR
        for slot in range(1, slots):
            toll = tolls[slot, sample]
            if toll > highest:
                highest, second, highest_slot, second_slot = toll, highest, slot, highest_slot
            elif toll > second:
                second, second_slot = toll, slot
        if highest + second > best.amount:
            best = _Refund(np.float64(highest + second), sample, (highest_slot, second_slot))
    return best


@borrowing
def _move_tolls(network: Network, tolls: np.ndarray, moves: Ints, moved: int, step: float, surplus: Floats) -> None:
    for place in range(len(surplus)):
        surplus[place] = 0
    for row in range(moved):
        place, slot, sample, direction = moves[row, 0], moves[row, 1], moves[row, 2], moves[row, 3]
        tolls[slot, sample] += direction * step
        for other_slot in range(network.slots[place]):
            tolls[other_slot, sample] += direction * step * _SHARED
        surplus[place] += direction
    for place in range(len(surplus)):
        for slot in range(network.slots[place] if surplus[place] else 0):
            for sample in range(network.first[place], network.first[place + 1]):
                tolls[slot, sample] += surplus[place] * step * _SHARED


@borrowing
def _least_tree(
    costs: Floats, rulings: np.ndarray, overruling: float, parent: Ints, outside: Ints, nearest: Floats
) -> None:
    """Prim's, on the keys from the first, which has no parent. Then each end takes its cheapest leg to a key."""
    last = len(costs) - 1
    for place in range(len(costs)):
        outside[place], nearest[place] = place + 2, math.inf
    parent[1], newest = -1, 1
    for left in range(last - 2, 0, -1):
        chosen, least = 0, math.inf
        for index in range(left):
            place = outside[index]
            cost = costs[newest, place] + overruling * rulings[newest, place]
            if cost < nearest[place]:
                nearest[place], parent[place] = cost, newest
            if nearest[place] < least:
                chosen, least = index, nearest[place]
        newest, outside[chosen] = outside[chosen], outside[left - 1]
    for end in (0, last):
        for place in range(1, last):
            cost = costs[end, place] + overruling * rulings[end, place]
            if cost < nearest[end]:
                nearest[end], parent[end] = cost, place
