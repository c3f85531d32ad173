"""The two passes over the product of a roadmap and a lattice: lengths to go backward, and paths forward."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.kernels import inlined, kernel
from agcs_planner.routing.search.graph import Graph
from agcs_planner.routing.search.stations import GOAL, PASS, START

BARRED = -1  # in place of a next state
NO_TIMER = -1
_INITIAL = 0  # the state in which every path begins
_NONE = -1  # in place of a prefix or an arc
_BEATEN = -2  # in place of a prefix's next older one
_LATE = 1e-7  # seconds of rounding that do not miss a window
_MOST_PREFIXES = 2_000_000
_MOST_WORK = 50_000_000  # comparisons of timed prefixes, about half a second in which no clock is looked at


class Rules(NamedTuple):
    """The monitor as tables by state."""

    after_word: Ints  # the next state, or BARRED
    after_key: Ints  # likewise
    accepting: Bools
    windows: Floats  # by state and label
    stays: Floats  # by state and role: the seconds that the robot stands on arriving
    call_windows: Floats  # by role: when it may be done with that
    timers: Ints  # by role: the stay of the formula that begins or ends there, or NO_TIMER
    lasts: Floats  # by role: the seconds of the stay that begins there; 0 at its end


class Prices(NamedTuple):
    length: float  # per metre
    time: float  # per second
    speed: float  # the top one
    rate: float  # per metre of `to_go`
    durations: Floats  # of the arcs
    timed: bool  # windows apply, or time does not follow from length
    blur: float  # metres by which a prefix may be better than another and still be dropped for it


class Entering(NamedTuple):
    """Copies of the graph's columns in the order of its `entering`, which spares a large search most cache misses."""

    tail: Ints
    length: Floats
    word: Ints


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


@kernel
def sweep_back(graph: Graph, entering: Entering, rules: Rules, alive: Bools, to_go: Floats, states: Ints) -> bool:
    """Lower `to_go[state, node]`, the length from leaving a node to the goal, in these states. True if any fell.

    This is the Bellman-Held-Karp recurrence. In each state, the arcs that leave it give first values from those of
    later states, and one Dijkstra search spreads them over the arcs that stay in it. Windows are ignored, which can
    only shorten paths, so `to_go` never overestimates.
    """
    role, _, _, _, head, length, word, first_in, _, first_exit, exits = graph
    after_word, after_key, accepting = rules.after_word, rules.after_key, rules.accepting
    tail_in, length_in, word_in = entering
    heap, place_in_heap = np.empty(len(role), np.int64), np.full(len(role), -1)
    fell = False
    for state in states:
        row, heap_size = to_go[state], 0

        for node in range(len(role)):
            if not alive[state, node]:
                continue
            for index in range(first_exit[node], first_exit[node + 1]):
                arc = exits[index]
                other = head[arc]
                onward = after_word[state, word[arc]]
                if onward != BARRED and role[other] >= 0:
                    onward = after_key[onward, role[other]]
                if onward == BARRED or (onward == state and role[other] == PASS):
                    continue
                left = to_go[onward, other]
                if role[other] == GOAL:
                    left = 0.0 if accepting[onward] else math.inf
                if length[arc] + left < row[node]:
                    row[node], fell = length[arc] + left, True
                    heap_size = _lift(heap, place_in_heap, row, heap_size, node)

        while heap_size:
            node = heap[0]
            heap_size = _drop_first(heap, place_in_heap, row, heap_size)
            for index in range(first_in[node], first_in[node + 1]):
                other, total = tail_in[index], row[node] + length_in[index]
                if total < row[other] and alive[state, other] and after_word[state, word_in[index]] == state:
                    row[other] = total
                    heap_size = _lift(heap, place_in_heap, row, heap_size, other)
    return fell


@kernel
def sweep_forward(graph: Graph, rules: Rules, prices: Prices, to_go: Floats, cutoff: float, marks: Bools) -> Swept:
    """A* over the prefixes that can still cost less than `cutoff`, waiting for windows to open.

    A prefix's estimate is its cost so far, plus `to_go` at the least price of a metre. That never overestimates, so
    the first prefix to reach the goal is the best, and until then the least estimate in the queue is a bound.

    With empty `marks` the sweep stops there. Otherwise it goes on to the cutoff, and marks all that it meets.
    """
    role, label, first, _, head, length, word = graph[:7]
    after_word, after_key, accepting, windows, stays, call_windows, timers, lasts = rules
    rate = prices.rate
    length_slack, time_slack = prices.blur + 1e-12, prices.blur / prices.speed + _LATE
    through, taken = np.full(len(role), math.inf), np.zeros(len(head), np.bool_)
    bound, best_arcs, work = cutoff, np.empty(0, np.int64), 0

    # The prefixes of a state and node that no other beats form a chain: `newest` less one, then `older` of each.
    prefixes, older = [_Prefix(0, 0, 0.0, 0.0, 0, 0, 0)][:0], [0][:0]  # an empty slice tells numba the type
    stay_count = timers.max() + 1
    dues = [0.0] * stay_count
    newest = np.zeros(to_go.shape, np.int32)
    queue = [(0.0, 0.0, 0)][:0]  # estimate, length to go, prefix
    for node in range(len(role)):
        estimate = prices.time * stays[_INITIAL, START] + rate * to_go[_INITIAL, node]
        if role[node] == START and estimate < cutoff:
            heapq.heappush(queue, (estimate, 0.0, len(prefixes)))
            prefixes.append(_Prefix(_INITIAL, node, 0.0, stays[_INITIAL, START], 0, _NONE, _NONE))
            older.append(_NONE)

    while queue and len(prefixes) + len(dues) // 8 <= _MOST_PREFIXES and work <= _MOST_WORK:
        estimate, _, index = heapq.heappop(queue)
        if older[index] == _BEATEN:
            continue
        state, node, driven, time, earlier_timing, _, _ = prefixes[index]
        through[node] = min(through[node], estimate)
        if len(marks):
            marks[state, node] = True
        if role[node] == GOAL:
            if len(best_arcs) == 0:
                bound, best_arcs = estimate, _arcs_to(prefixes, index)
            if not len(marks):
                return Swept(bound, best_arcs, through, taken, True)
            continue

        for arc in range(first[node], first[node + 1]):
            # The rules: first the zones along the arc, then the key at its head.
            other, crossed = head[arc], after_word[state, word[arc]]
            if crossed == BARRED or (role[other] == GOAL and not accepting[crossed]):
                continue
            onward = after_key[crossed, role[other]] if role[other] >= 0 else crossed
            if onward == BARRED:
                continue

            # The clock: make the call, wait for the head to open, and be gone before it or the tail's zones close.
            further, arrival = driven + length[arc], time + prices.durations[arc] + stays[crossed, role[other]]
            timing = earlier_timing
            if prices.timed:
                opens = max(windows[crossed, label[other], 0], call_windows[role[other], 0])
                closes = min(windows[crossed, label[other], 1], call_windows[role[other], 1])
                arrival, timer = max(arrival, opens), timers[role[other]]
                if timer != NO_TIMER:
                    if lasts[role[other]] == 0:
                        arrival = max(arrival, dues[timing * stay_count + timer])
                    timing = _with_due(dues, stay_count, timing, timer, arrival + lasts[role[other]])
                if arrival > min(closes, windows[state, label[node], 1]) + _LATE:
                    continue

            # The price.
            left = 0.0 if role[other] == GOAL else to_go[onward, other]
            total = prices.length * further + prices.time * arrival + rate * left
            if total >= cutoff:
                continue
            taken[arc] = True

            # The rivals: stop at one that is as short and as early, and on the way unlink those that this prefix beats.
            rival, last_kept = newest[onward, other] - 1, _NONE
            while rival != _NONE:
                _, _, its_length, its_time, its_timing, _, _ = prefixes[rival]
                ahead, behind = arrival - its_time, its_time - arrival  # the most by which the rival is
                for stay in range(stay_count):
                    ours = max(dues[timing * stay_count + stay], arrival)
                    its = max(dues[its_timing * stay_count + stay], its_time)
                    ahead, behind = max(ahead, ours - its), max(behind, its - ours)
                if its_length <= further + length_slack and behind <= time_slack:
                    break
                following, work = older[rival], work + prices.timed
                if further > its_length or ahead > _LATE:
                    last_kept = rival
                elif last_kept == _NONE:
                    older[rival], newest[onward, other] = _BEATEN, following + 1
                else:
                    older[rival], older[last_kept] = _BEATEN, following
                rival = following
            if rival == _NONE:
                older.append(newest[onward, other] - 1)
                newest[onward, other] = len(prefixes) + 1
                heapq.heappush(queue, (total, left, len(prefixes)))
                prefixes.append(_Prefix(onward, other, further, arrival, timing, index, arc))

    if len(queue) and len(best_arcs) == 0:
        bound = queue[0][0]
    return Swept(bound, best_arcs, through, taken, len(queue) == 0)


@inlined
def _with_due(dues: list[float], stay_count: int, timing: int, stay: int, due: float) -> int:
    """Append a copy of these dues with one changed, and return its number."""
    for other in range(stay_count):
        dues.append(due if other == stay else dues[timing * stay_count + other])
    return len(dues) // stay_count - 1


@kernel
def _arcs_to(prefixes: list[_Prefix], index: int) -> Ints:
    backward = []
    while prefixes[index].parent != _NONE:
        backward.append(prefixes[index].arc)
        index = prefixes[index].parent
    return np.array(backward[::-1])


@inlined
def _lift(heap: Ints, place: Ints, value: Floats, size: int, node: int) -> int:
    """Put a node into the binary heap, or move it up now that its value fell. Returns the heap's size.

    heapq would hold a node once for each value that it has had.
    """
    at = place[node] if place[node] >= 0 else size
    size += at == size
    while at > 0:
        above = (at - 1) >> 1
        if value[heap[above]] <= value[node]:
            break
        heap[at], place[heap[above]] = heap[above], at
        at = above
    heap[at], place[node] = node, at
    return size


@inlined
def _drop_first(heap: Ints, place: Ints, value: Floats, size: int) -> int:
    """Take the least node out, and let the last one sink from the top. Returns the heap's size."""
    first, last = heap[0], heap[size - 1]
    at, size = 0, size - 1
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and value[heap[child + 1]] < value[heap[child]]
        if value[heap[child]] >= value[last]:
            break
        heap[at], place[heap[child]] = heap[child], at
        at = child
    heap[at], place[last] = last, at
    place[first] = -1
    return size
