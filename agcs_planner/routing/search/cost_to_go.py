"""The backward sweep over the product of a roadmap and a lattice: the length to go from each node in each state."""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.kernels import borrowing, inlined, kernel
from agcs_planner.routing.search.graph import Graph
from agcs_planner.routing.search.stations import GOAL, PASS
from agcs_planner.routing.search.tables import BARRED, Rules


class Entering(NamedTuple):
    """Copies of the graph's columns in the order of its `entering`, which spares a large search most cache misses."""

    tail: Ints
    length: Floats
    word: Ints


@kernel
def sweep_back(graph: Graph, entering: Entering, rules: Rules, alive: Bools, to_go: Floats, states: Ints) -> bool:
    """Lower `to_go[state, node]`, the length from leaving a node to the goal, in these states. True if any fell.

    This is the Bellman-Held-Karp recurrence. In each state, the arcs that leave it give first values from those of
    later states, and one Dijkstra search spreads them over the arcs that stay in it. Windows are ignored, which can
    only shorten paths, so `to_go` never overestimates.
    """
    nodes, first_in, after_word = len(graph.role), graph.first_in, rules.after_word
    tail_in, length_in, word_in = entering
    heap, place_in_heap = np.empty(nodes, np.int64), np.full(nodes, -1)
    fell = False
    for state in states:
        row, heap_size = to_go[state], 0

        for node in range(nodes):
            if not alive[state, node]:
                continue
            least = _least_by_an_exit(graph, rules, to_go, state, node)
            if least < row[node]:
                row[node], fell = least, True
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


@borrowing
def _least_by_an_exit(graph: Graph, rules: Rules, to_go: Floats, state: int, node: int) -> float:
    """The length to go by those of a node's arcs that reach a key or the goal, or change the state."""
    least = math.inf
    for index in range(graph.first_exit[node], graph.first_exit[node + 1]):
        arc = graph.exits[index]
        head = graph.head[arc]
        role, onward = graph.role[head], rules.after_word[state, graph.word[arc]]
        if onward != BARRED and role >= 0:
            onward = rules.after_key[onward, role]
        if onward == BARRED or (onward == state and role == PASS):
            continue
        left = to_go[onward, head]
        if role == GOAL:
            left = 0.0 if rules.accepting[onward] else math.inf
        least = min(least, graph.length[arc] + left)
    return least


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
