"""The forward sweep over the product of a roadmap and a lattice: the best path, and all that comes near it."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.kernels import borrowing, inlined, kernel
from agcs_planner.routing.search.graph import Graph
from agcs_planner.routing.search.stations import GOAL, START
from agcs_planner.routing.search.tables import BARRED, NO_TIMER, Prices, Rules

_INITIAL = 0  # the state in which every path begins
_NONE = -1  # in place of a prefix or an arc
_BEATEN = -2  # in place of a prefix's next older one
_LATE = 1e-7  # seconds of rounding that do not miss a window
_MOST_PREFIXES = 2_000_000
_MOST_WORK = 50_000_000  # comparisons of timed prefixes, about half a second in which no clock is looked at


class Swept(NamedTuple):
    """What the forward sweep found below its cutoff."""

    bound: float  # on all paths; the cutoff if none is cheaper
    arcs: Ints  # of the best path; none if there is no path below the cutoff
    through: Floats  # by node: a bound on the paths through it
    taken: Bools  # by arc: whether a path below the cutoff may take it
    complete: bool  # False if the sweep gave up at its limits


class _Prefix(NamedTuple):
    """One way to leave a node in a state. With windows, a longer way may be earlier, so a node can have several."""

    state: int
    node: int
    length: float
    time: float
    timing: int  # the number of its dues: for each stay, when that may end
    parent: int  # the prefix before it
    arc: int  # from there


class _Book(NamedTuple):
    """All prefixes so far, by number. Those of a state and node that no other beats form a chain."""

    prefixes: list[_Prefix]
    newest: np.ndarray  # by state and node: the number of its chain's first prefix, plus one
    older: list[int]  # by prefix: the next in its chain, or _BEATEN
    dues: list[float]  # by timing and stay, as one list
    stays: int  # of the formula


@kernel
def sweep_forward(graph: Graph, rules: Rules, prices: Prices, to_go: Floats, cutoff: float, marks: Bools) -> Swept:
    """A* over the prefixes that can still cost less than `cutoff`, waiting for windows to open.

    A prefix's estimate is its cost so far, plus `to_go` at the least price of a metre. That never overestimates, so
    the first prefix to reach the goal is the best, and until then the least estimate in the queue is a bound.

    With empty `marks` the sweep stops there. Otherwise it goes on to the cutoff, and marks all that it meets.
    """
    role, first, head, length = graph.role, graph.first, graph.head, graph.length
    through, taken = np.full(len(role), math.inf), np.zeros(len(head), np.bool_)
    bound, best_arcs, work = cutoff, np.empty(0, np.int64), 0
    book, queue = _at_the_start(role, rules, prices, to_go, cutoff)
    prefixes, older, dues = book.prefixes, book.older, book.dues

    while queue and len(prefixes) + len(dues) // 8 <= _MOST_PREFIXES and work <= _MOST_WORK:
        estimate, _, index = heapq.heappop(queue)
        if older[index] == _BEATEN:
            continue
        prefix = prefixes[index]
        through[prefix.node] = min(through[prefix.node], estimate)
        if len(marks):
            marks[prefix.state, prefix.node] = True
        if role[prefix.node] == GOAL:
            if len(best_arcs) == 0:
                bound, best_arcs = estimate, _arcs_to(prefixes, index)
            if not len(marks):
                return Swept(bound, best_arcs, through, taken, complete=True)
            continue

        for arc in range(first[prefix.node], first[prefix.node + 1]):
            node, (crossed, state) = head[arc], _states_along(graph, rules, prefix.state, arc)
            if state == BARRED:
                continue

            time, timing = prefix.time + prices.durations[arc] + rules.stays[crossed, role[node]], prefix.timing
            if prices.timed:
                opens, closes = _window_at_the_head(graph, rules, prefix, arc, crossed)
                time, timer = max(time, opens), rules.timers[role[node]]
                if timer != NO_TIMER:
                    time, timing = _at_a_timer(book, timing, timer, rules.lasts[role[node]], time)
                if time > closes + _LATE:
                    continue

            driven, left = prefix.length + length[arc], 0.0 if role[node] == GOAL else to_go[state, node]
            total = prices.length * driven + prices.time * time + prices.rate * left
            if total >= cutoff:
                continue
            taken[arc] = True

            is_kept, compared = _enter(book, _Prefix(state, node, driven, time, timing, index, arc), prices)
            work += compared * prices.timed
            if is_kept:
                heapq.heappush(queue, (total, left, len(prefixes) - 1))

    if len(queue) and len(best_arcs) == 0:
        bound = queue[0][0]
    return Swept(bound, best_arcs, through, taken, complete=len(queue) == 0)


@inlined
def _at_the_start(
    role: Ints, rules: Rules, prices: Prices, to_go: Floats, cutoff: float
) -> tuple[_Book, list[tuple[float, float, int]]]:
    """A prefix for each node of the start, and their queue, whose entries are (estimate, length to go, prefix)."""
    prefixes, older = [_Prefix(0, 0, 0.0, 0.0, 0, 0, 0)][:0], [0][:0]  # an empty slice tells numba the type
    queue, time = [(0.0, 0.0, 0)][:0], rules.stays[_INITIAL, START]
    for node in range(len(role)):
        estimate = prices.time * time + prices.rate * to_go[_INITIAL, node]
        if role[node] == START and estimate < cutoff:
            heapq.heappush(queue, (estimate, 0.0, len(prefixes)))
            prefixes.append(_Prefix(_INITIAL, node, 0.0, time, 0, _NONE, _NONE))
            older.append(_NONE)
    stays = rules.timers.max() + 1
    return _Book(prefixes, np.zeros(to_go.shape, np.int32), older, [0.0] * stays, stays), queue


@borrowing
def _states_along(graph: Graph, rules: Rules, state: int, arc: int) -> tuple[int, int]:
    """The state after the zones on an arc, and that after the key at its head. The second may be BARRED."""
    crossed, role = rules.after_word[state, graph.word[arc]], graph.role[graph.head[arc]]
    if crossed == BARRED or (role == GOAL and not rules.accepting[crossed]):
        return crossed, BARRED
    return crossed, rules.after_key[crossed, role] if role >= 0 else crossed


@borrowing
def _window_at_the_head(graph: Graph, rules: Rules, prefix: _Prefix, arc: int, crossed: int) -> tuple[float, float]:
    """When the robot may leave it: during its call's window and its zones', and before the tail's zones close."""
    role, label = graph.role[graph.head[arc]], graph.label[graph.head[arc]]
    opens = max(rules.windows[crossed, label, 0], rules.call_windows[role, 0])
    closes = min(rules.windows[crossed, label, 1], rules.call_windows[role, 1])
    return opens, min(closes, rules.windows[prefix.state, graph.label[prefix.node], 1])


@inlined
def _at_a_timer(book: _Book, timing: int, stay: int, lasts: float, time: float) -> tuple[float, int]:
    """The time and the timing on leaving where a stay begins, or where it ends, for which `lasts` is 0."""
    dues, stays = book.dues, book.stays
    leaves = max(time, dues[timing * stays + stay]) if lasts == 0 else time
    for other in range(stays):
        dues.append(leaves + lasts if other == stay else dues[timing * stays + other])
    return leaves, len(dues) // stays - 1


@inlined
def _enter(book: _Book, prefix: _Prefix, prices: Prices) -> tuple[bool, int]:
    """Put a prefix first in its chain, unless a rival there is as short and as early. Those that it beats are unlinked.

    Returns whether it was kept, and how many rivals it was compared with before that was clear.
    """
    prefixes, newest, older, dues, stays = book
    length_slack, time_slack = prices.blur + 1e-12, prices.blur / prices.speed + _LATE
    number, last_kept, compared = newest[prefix.state, prefix.node] - 1, _NONE, 0
    while number != _NONE:
        rival, following = prefixes[number], older[number]
        ahead, behind = prefix.time - rival.time, rival.time - prefix.time  # the most by which the rival is
        for stay in range(stays):
            ours = max(dues[prefix.timing * stays + stay], prefix.time)
            theirs = max(dues[rival.timing * stays + stay], rival.time)
            ahead, behind = max(ahead, ours - theirs), max(behind, theirs - ours)
        if rival.length <= prefix.length + length_slack and behind <= time_slack:
            break
        if prefix.length > rival.length or ahead > _LATE:
            last_kept = number
        elif last_kept == _NONE:
            older[number], newest[prefix.state, prefix.node] = _BEATEN, following + 1
        else:
            older[number], older[last_kept] = _BEATEN, following
        number, compared = following, compared + 1
    if number == _NONE:
        older.append(newest[prefix.state, prefix.node] - 1)
        prefixes.append(prefix)
        newest[prefix.state, prefix.node] = len(prefixes)
    return number == _NONE, compared


@kernel
def _arcs_to(prefixes: list[_Prefix], index: int) -> Ints:
    backward = []
    while prefixes[index].parent != _NONE:
        backward.append(prefixes[index].arc)
        index = prefixes[index].parent
    return np.array(backward[::-1])
