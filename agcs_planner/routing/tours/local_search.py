"""Orders of visits on a table of distances: iterated local search.

The routing libraries that take both precedences and windows stop by the clock, and so would not give the same answer
twice.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.geometry.kernels import kernel

_BROKEN = 1e6  # the cost of one broken precedence, in lengths of the first order
_LATE = 100.0  # the cost of being late, per metre that could be driven in that time


class Visits(NamedTuple):
    distance: Floats
    precedences: Ints  # rows of (earlier, later)
    windows: Floats  # in metres driven


@kernel
def _cost(visits: Visits, order: Ints, position: Ints, broken: float) -> tuple[float, float]:
    """The length of an order, and the penalty for the rules that it breaks."""
    length = clock = penalty = 0.0
    for index in range(1, len(order)):
        step = visits.distance[order[index - 1], order[index]]
        length, clock = length + step, max(clock + step, visits.windows[order[index], 0])
        penalty += _LATE * max(0.0, clock - visits.windows[order[index], 1])
        position[order[index]] = index
    for row in range(len(visits.precedences)):
        penalty += broken * (position[visits.precedences[row, 0]] > position[visits.precedences[row, 1]])
    return length, penalty


@kernel
def _moved(order: Ints, first: int, last: int, after: int, turn: bool, result: Ints) -> None:
    """Take out order[first:last + 1], perhaps turn it round, and put it back behind position `after`."""
    count = 0
    for index in range(len(order)):
        if not first <= index <= last:
            result[count] = order[index]
            count += 1
        if index == after:
            for offset in range(last - first + 1):
                result[count] = order[last - offset if turn else first + offset]
                count += 1


@kernel
def _descend(visits: Visits, order: Ints, broken: float, awake: np.ndarray) -> float:
    """2-opt and Or-opt, in place, round the places that are `awake`. Returns the cost with its penalty.

    A move takes the stretch a..b out from between p and q, and puts it between u and v, turned round if that is
    shorter. A stretch of up to three places may go anywhere; a longer one is only turned round where it is.
    """
    d, size = visits.distance, len(order)
    position, trial = np.zeros(size, np.int64), order.copy()
    length, penalty = _cost(visits, order, position, broken)
    while awake.any():
        for first in range(1, size - 1):
            if not (awake[order[first]] or awake[order[first - 1]]):
                continue
            awake[order[first - 1]] = False
            if first == size - 2:
                awake[order[first]] = awake[order[-1]] = False
            for last in range(first, size - 1):
                for after in range(size - 1) if last - first < 3 else range(first - 1, first):
                    if first <= after <= last:
                        continue
                    p, a, b, q = order[first - 1], order[first], order[last], order[last + 1]
                    u, v = order[after], q if after == first - 1 else order[after + 1]
                    saved = d[p, a] + d[b, q] - d[p, q] + d[u, v]
                    turn = after == first - 1 or d[u, b] + d[a, v] < d[u, a] + d[b, v]
                    if (d[u, b] + d[a, v] if turn else d[u, a] + d[b, v]) - saved >= penalty - 1e-9:
                        continue
                    _moved(order, first, last, after, turn, trial)
                    new_length, new_penalty = _cost(visits, trial, position, broken)
                    if new_length + new_penalty < length + penalty - 1e-7:
                        order[:], length, penalty = trial, new_length, new_penalty
                        for place in (p, a, b, q, u, v):
                            awake[place] = True
    return length + penalty


def improve_order(visits: Visits, order: Ints, check: Callable[[], None]) -> Ints:
    """A short order that keeps the precedences, from one that does. Seeded, so always the same."""
    size, best, random = len(order), order.copy(), np.random.default_rng(0)
    broken = _BROKEN * (visits.distance[order[:-1], order[1:]].sum() + 1)
    lowest = cost = _descend(visits, best, broken, np.ones(size, bool))
    current, position = best, np.zeros(size, np.int64)
    has_deadlines = np.isfinite(visits.windows[:, 1]).any()  # which make every move dear to judge
    kicks = 0 if size < 6 else min(60 * size, (20_000 if has_deadlines else 1_000_000) // size)
    for _ in range(kicks):
        check()
        # A kick swaps two neighbouring stretches. The descent then looks only round the three cuts.
        a, b, c = np.sort(random.choice(size - 1, 3, replace=False)) + 1
        trial = np.concatenate([current[:a], current[b:c], current[a:b], current[c:]])
        if _cost(visits, trial, position, broken)[1] >= broken:
            continue
        awake = np.zeros(size, bool)
        awake[current[[a - 1, a, b - 1, b, c - 1, c]]] = True
        found = _descend(visits, trial, broken, awake)
        tolerated = 0.1 * lowest / size * random.random()  # a little worse is taken too, to get out of a hollow
        if found < cost + tolerated:
            current, cost = trial, found
            if found < lowest:
                best, lowest = trial, found
    return best
