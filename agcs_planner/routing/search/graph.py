"""A directed graph in compressed sparse row (CSR) form, which the compiled Dijkstra and A* kernels can read."""

from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints, offsets
from agcs_planner.geometry.kernels import kernel
from agcs_planner.routing.search.boundary_segments import PASS


class Graph(NamedTuple):
    """The nodes and arcs as flat arrays.

    The arcs are sorted by their tails. The arcs that leave node n have the indices from `first[n]` up to, but not
    including, `first[n + 1]`.
    """

    role: Ints  # by node: what arriving there does; PASS, START, GOAL, or the index of a key to collect
    label: Ints  # by node: the label of its home cell
    first: Ints
    tail: Ints
    head: Ints
    length: Floats
    label_sequence: Ints  # by arc: the index of its label sequence; 0 is the empty sequence
    first_in: Ints
    incoming: Ints  # `incoming[first_in[n]:first_in[n + 1]]` are the arcs into n, if n has the role PASS
    first_exit: Ints
    exits: Ints  # `exits[first_exit[n]:first_exit[n + 1]]` are the arcs from n that may change the state


def make_graph(
    role: Ints, label: Ints, tail: Ints, head: Ints, length: Floats, label_sequence: Ints
) -> tuple[Graph, Ints]:
    """Return the graph of these arcs, and for each arc of the graph its index in the arguments."""
    first = offsets(tail, len(role))
    order = _counting_argsort(tail, first)
    tail, head, length, label_sequence = tail[order], head[order], length[order], label_sequence[order]

    passing = np.flatnonzero(role[head] == PASS)
    first_in = offsets(head[passing], len(role))
    incoming = passing[_counting_argsort(head[passing], first_in)]

    exits = np.flatnonzero((label_sequence > 0) | (role[head] != PASS))
    first_exit = offsets(tail[exits], len(role))
    return Graph(role, label, first, tail, head, length, label_sequence, first_in, incoming, first_exit, exits), order


@kernel
def _counting_argsort(owners: Ints, first: Ints) -> Ints:
    """Return the indices that sort `owners`. This is a stable counting sort, which takes linear time."""
    order, next_slot = np.empty(len(owners), np.int64), first.copy()
    for index, owner in enumerate(owners):
        order[next_slot[owner]] = index
        next_slot[owner] += 1
    return order
