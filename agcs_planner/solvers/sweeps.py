"""The two passes over the product of a roadmap and a lattice: costs to go backward, and routes forward."""

import heapq
import math
from typing import NamedTuple

import numpy as np
from numba import njit

from agcs_planner.geometry.arrays import Bools, Floats, Ints, offsets
from agcs_planner.solvers.stations import GOAL, PASS, START

_LATE = 1e-7  # seconds of rounding that do not miss a window
_BEATEN = -2
_MOST_LABELS = 2_000_000
_MOST_WORK = 50_000_000  # comparisons of timed labels, about half a second in which no clock is looked at


class Graph(NamedTuple):
    """Node n has arcs `first[n]` to `first[n + 1]`; if it is one to PASS, `entering[first_in[n]:first_in[n + 1]]`.

    Likewise `exits` lists those of its arcs that may change the state. Word 0 is the empty one.
    """

    role: Ints
    label: Ints
    first: Ints
    tail: Ints
    head: Ints
    length: Floats
    word: Ints
    first_in: Ints
    entering: Ints
    first_exit: Ints
    exits: Ints


def make_graph(role: Ints, label: Ints, tail: Ints, head: Ints, length: Floats, word: Ints) -> tuple[Graph, Ints]:
    """The graph of these arcs, and where each of its arcs stood in the arguments."""
    first = offsets(tail, len(role))
    order = _by_owner(tail, first)
    tail, head = tail[order], head[order]
    passing = np.flatnonzero(role[head] == PASS)
    first_in = offsets(head[passing], len(role))
    entering = passing[_by_owner(head[passing], first_in)]
    exits = np.flatnonzero((word[order] > 0) | (role[head] != PASS))
    by_tail = offsets(tail[exits], len(role))
    return Graph(role, label, first, tail, head, length[order], word[order], first_in, entering, by_tail, exits), order


@njit(cache=True)
def _by_owner(owners: Ints, first: Ints) -> Ints:
    """A stable argsort in linear time."""
    order, place = np.empty(len(owners), np.int64), first.copy()
    for index, owner in enumerate(owners):
        order[place[owner]] = index
        place[owner] += 1
    return order


class Rules(NamedTuple):
    """The monitor as tables by state. A next state of -1 is barred."""

    after_word: Ints
    after_key: Ints
    accepting: Bools
    windows: Floats  # by state and label
    key_windows: Floats


class Prices(NamedTuple):
    length: float
    time: float
    speed: float  # the top one
    durations: Floats  # of the arcs
    timed: bool  # windows apply, or time does not follow from length
    blur: float  # metres by which a label may be better than another and still be dropped for it


@njit(cache=True)
def sweep_back(graph: Graph, rules: Rules, alive: Bools, to_go: Floats, states: Ints) -> bool:
    """Lower `to_go[state, node]`, the length from leaving a node to the goal, in these states. True if any fell.

    This is the Bellman-Held-Karp recurrence, with one Dijkstra search for the geodesics of each state.
    """
    role, _, _, tail, head, length, word, first_in, entering, first_exit, exits = graph
    after_word, after_key, accepting = rules.after_word, rules.after_key, rules.accepting
    fell, heap, place = False, np.empty(len(role), np.int64), np.full(len(role), -1)
    for state in states:
        row, size = to_go[state], 0
        for node in range(len(role)):
            for index in range(first_exit[node], first_exit[node + 1] * alive[state, node]):
                arc = exits[index]
                onward, other = after_word[state, word[arc]], head[arc]
                if onward >= 0 and role[other] >= 0:
                    onward = after_key[onward, role[other]]
                if onward < 0 or (onward == state and role[other] == PASS):
                    continue
                left = to_go[onward, other] if role[other] != GOAL else 0.0 if accepting[onward] else math.inf
                if length[arc] + left < row[node]:
                    row[node], fell = length[arc] + left, True
                    size = _lift(heap, place, row, size, node)
        while size:
            node = heap[0]
            size = _drop_first(heap, place, row, size)
            for index in range(first_in[node], first_in[node + 1]):
                arc = entering[index]
                other, total = tail[arc], row[node] + length[arc]
                if total < row[other] and alive[state, other] and after_word[state, word[arc]] == state:
                    row[other] = total
                    size = _lift(heap, place, row, size, other)
    return fell


@njit(cache=True, inline="always")
def _lift(heap: Ints, place: Ints, value: Floats, size: int, node: int) -> int:
    """Put a node into the heap, or move it up now that its value fell. heapq would hold it once for each value."""
    at = place[node] if place[node] >= 0 else size
    size += at == size
    while at > 0 and value[heap[(at - 1) >> 1]] > value[node]:
        heap[at] = heap[(at - 1) >> 1]
        place[heap[at]], at = at, (at - 1) >> 1
    heap[at], place[node] = node, at
    return size


@njit(cache=True, inline="always")
def _drop_first(heap: Ints, place: Ints, value: Floats, size: int) -> int:
    first, last, at, size = heap[0], heap[size - 1], 0, size - 1
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and value[heap[child + 1]] < value[heap[child]]
        if value[heap[child]] >= value[last]:
            break
        heap[at], place[heap[child]], at = heap[child], at, child
    heap[at], place[last], place[first] = last, at, -1
    return size


@njit(cache=True)
def sweep_forward(
    graph: Graph, rules: Rules, prices: Prices, to_go: Floats, initial: int, cutoff: float, marks: Bools
) -> tuple[float, Ints, Floats, Bools, bool]:
    """A* over (length, time) labels that cost less than `cutoff`, waiting for windows to open.

    With empty `marks` it stops at the goal. Otherwise it goes on, and marks every state and node on such a route.
    Returns a bound on all routes, the arcs of the best one, the cheapest route through each node, the arcs on such
    routes, and whether it got through within its limits.
    """
    role, label, first, _, head, length, word = graph[:7]
    after_word, after_key, accepting, windows, key_windows = rules
    blur, delay = prices.blur + 1e-12, prices.blur / prices.speed + _LATE
    rate, count = prices.length + prices.time / prices.speed, len(role)
    labels: list[tuple[int, int, float, float, int, int]] = []  # state, node, length, time, parent, arc
    # The labels of a state and node that no other beats form a chain: `newest` (from 1 on), then `older`.
    newest, older, heap, work = np.zeros(to_go.shape, np.int32), [initial][:0], [(0.0, 0.0, 0)][:0], 0
    for node in range(count):
        if role[node] == START and rate * to_go[initial, node] < cutoff:
            heapq.heappush(heap, (rate * to_go[initial, node], 0.0, len(labels)))
            labels.append((initial, node, 0.0, 0.0, -1, -1))
            older.append(-1)
    through, bound, route = np.full(count, math.inf), cutoff, [initial][:0]
    taken = np.zeros(len(head), np.bool_)
    while heap and len(labels) <= _MOST_LABELS and work <= _MOST_WORK:
        cost, _, index = heapq.heappop(heap)
        state, node, driven, time, _, _ = labels[index]
        if older[index] == _BEATEN:
            continue
        through[node] = min(through[node], cost)
        if len(marks):
            marks[state, node] = True
        if role[node] == GOAL:
            if len(route) == 0:
                bound = cost
                while labels[index][4] >= 0:
                    route.append(labels[index][5])
                    index = labels[index][4]
            if not len(marks):
                return bound, np.array(route[::-1]), through, taken, True
            continue
        for arc in range(first[node], first[node + 1]):
            crossed, other = after_word[state, word[arc]], head[arc]
            if crossed < 0 or (role[other] == GOAL and not accepting[crossed]):
                continue
            onward = after_key[crossed, role[other]] if role[other] >= 0 else crossed
            if onward < 0:
                continue
            further, arrival = driven + length[arc], time + prices.durations[arc]
            if prices.timed:
                opens, closes = windows[crossed, label[other], 0], windows[crossed, label[other], 1]
                if role[other] >= 0:
                    opens, closes = max(opens, key_windows[role[other], 0]), min(closes, key_windows[role[other], 1])
                arrival = max(arrival, opens)
                if arrival > min(closes, windows[state, label[node], 1]) + _LATE:
                    continue
            left = 0.0 if role[other] == GOAL else to_go[onward, other]
            total = prices.length * further + prices.time * arrival + rate * left
            if total >= cutoff:
                continue
            taken[arc] = True
            rival, younger = newest[onward, other] - 1, -1
            while rival >= 0 and (labels[rival][2] > further + blur or labels[rival][3] > arrival + delay):
                following, work = older[rival], work + prices.timed
                if further > labels[rival][2] or arrival > labels[rival][3] + _LATE:
                    younger = rival
                elif younger < 0:
                    older[rival], newest[onward, other] = _BEATEN, following + 1
                else:
                    older[rival], older[younger] = _BEATEN, following
                rival = following
            if rival < 0:
                older.append(newest[onward, other] - 1)
                newest[onward, other] = len(labels) + 1
                heapq.heappush(heap, (total, left, len(labels)))
                labels.append((onward, other, further, arrival, index, arc))
    if len(heap) and len(route) == 0:
        bound = heap[0][0]
    return bound, np.array(route[::-1]), through, taken, len(heap) == 0
