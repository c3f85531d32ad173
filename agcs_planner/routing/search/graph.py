"""A directed graph as flat arrays, which the compiled sweeps can read."""

from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints, offsets
from agcs_planner.geometry.kernels import kernel
from agcs_planner.routing.search.stations import PASS


class Graph(NamedTuple):
    """Arcs are sorted by their tails: node n has those from `first[n]` to `first[n + 1]`."""

    role: Ints  # by node
    label: Ints  # by node: that of its home
    first: Ints
    tail: Ints
    head: Ints
    length: Floats
    word: Ints  # word 0 is the empty one
    first_in: Ints
    entering: Ints  # `entering[first_in[n]:first_in[n + 1]]` are the arcs into n, if n is a node to PASS
    first_exit: Ints
    exits: Ints  # `exits[first_exit[n]:first_exit[n + 1]]` are the arcs from n that may change the state


def make_graph(role: Ints, label: Ints, tail: Ints, head: Ints, length: Floats, word: Ints) -> tuple[Graph, Ints]:
    """The graph of these arcs, and where each of its arcs stood in the arguments."""
    first = offsets(tail, len(role))
    order = _by_owner(tail, first)
    tail, head, length, word = tail[order], head[order], length[order], word[order]

    passing = np.flatnonzero(role[head] == PASS)
    first_in = offsets(head[passing], len(role))
    entering = passing[_by_owner(head[passing], first_in)]

    exits = np.flatnonzero((word > 0) | (role[head] != PASS))
    first_exit = offsets(tail[exits], len(role))
    return Graph(role, label, first, tail, head, length, word, first_in, entering, first_exit, exits), order


@kernel
def _by_owner(owners: Ints, first: Ints) -> Ints:
    """A stable argsort in linear time."""
    order, place = np.empty(len(owners), np.int64), first.copy()
    for index, owner in enumerate(owners):
        order[place[owner]] = index
        place[owner] += 1
    return order
