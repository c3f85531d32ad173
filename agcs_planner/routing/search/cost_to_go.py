"""Backward Dijkstra search for the cost-to-go of each node in each state. A* uses the result as its heuristic.

The search runs on the product of the visibility graph and the state graph.
"""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.kernels import borrowing, inlined, kernel
from agcs_planner.routing.search.boundary_segments import GOAL, PASS
from agcs_planner.routing.search.graph import Graph
from agcs_planner.routing.search.tables import FORBIDDEN, RuleTables


class IncomingArcs(NamedTuple):
    """Copies of the graph's arc arrays, in the order of `Graph.incoming`.

    The backward search reads them in sequence, which avoids most cache misses on a large graph.
    """

    tail: Ints
    length: Floats
    label_sequence: Ints


@kernel
def update_cost_to_go(
    graph: Graph, incoming: IncomingArcs, rules: RuleTables, alive: Bools, cost_to_go: Floats, states: Ints
) -> bool:
    """Update `cost_to_go` in place for the given states. Return True if any value decreased.

    `cost_to_go[state, node]` is the length in metres of the shortest path that leaves the node in that state and ends
    at the goal.

    This is the Bellman-Held-Karp recurrence. In each state, the arcs that leave the state give initial values from the
    cost-to-go of later states. One Dijkstra search then spreads these values over the arcs that stay in the state. We
    ignore windows. That can only shorten a path, so the cost-to-go never overestimates.
    """
    nodes, first_in, after_sequence = len(graph.role), graph.first_in, rules.after_sequence
    tail_in, length_in, sequence_in = incoming
    heap, heap_position = np.empty(nodes, np.int64), np.full(nodes, -1)
    has_decreased = False
    for state in states:
        row, heap_size = cost_to_go[state], 0

        for node in range(nodes):
            if not alive[state, node]:
                continue
            least = _least_cost_through_exits(graph, rules, cost_to_go, state, node)
            if least < row[node]:
                row[node], has_decreased = least, True
                heap_size = _push_or_decrease_key(heap, heap_position, row, heap_size, node)

        while heap_size:
            node = heap[0]
            heap_size = _pop_min(heap, heap_position, row, heap_size)
            for index in range(first_in[node], first_in[node + 1]):
                other, total = tail_in[index], row[node] + length_in[index]
                if total < row[other] and alive[state, other] and after_sequence[state, sequence_in[index]] == state:
                    row[other] = total
                    heap_size = _push_or_decrease_key(heap, heap_position, row, heap_size, other)
    return has_decreased


@borrowing
def _least_cost_through_exits(graph: Graph, rules: RuleTables, cost_to_go: Floats, state: int, node: int) -> float:
    """Return the least cost-to-go over the node's arcs that reach a key or the goal, or that change the state."""
    least = math.inf
    for index in range(graph.first_exit[node], graph.first_exit[node + 1]):
        arc = graph.exits[index]
        head = graph.head[arc]
        role, next_state = graph.role[head], rules.after_sequence[state, graph.label_sequence[arc]]
        if next_state != FORBIDDEN and role >= 0:
            next_state = rules.after_key[next_state, role]
        if next_state == FORBIDDEN or (next_state == state and role == PASS):
            continue
        remaining = cost_to_go[next_state, head]
        if role == GOAL:
            remaining = 0.0 if rules.accepting[next_state] else math.inf
        least = min(least, graph.length[arc] + remaining)
    return least


@inlined
def _push_or_decrease_key(heap: Ints, position: Ints, value: Floats, size: int, node: int) -> int:
    """Insert a node into the binary heap, or move it up after its value decreased. Return the new size of the heap.

    We do not use heapq, because it has no decrease-key operation. It would hold a node once for each of its values.
    """
    slot = position[node] if position[node] >= 0 else size
    size += slot == size
    while slot > 0:
        parent = (slot - 1) >> 1
        if value[heap[parent]] <= value[node]:
            break
        heap[slot], position[heap[parent]] = heap[parent], slot
        slot = parent
    heap[slot], position[node] = node, slot
    return size


@inlined
def _pop_min(heap: Ints, position: Ints, value: Floats, size: int) -> int:
    """Remove the node with the least value from the binary heap. Return the new size of the heap."""
    first, last = heap[0], heap[size - 1]
    slot, size = 0, size - 1
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += child + 1 < size and value[heap[child + 1]] < value[heap[child]]
        if value[heap[child]] >= value[last]:
            break
        heap[slot], position[heap[child]] = heap[child], slot
        slot = child
    heap[slot], position[last] = last, slot
    position[first] = -1
    return size
