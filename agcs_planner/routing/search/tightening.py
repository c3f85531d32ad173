"""A bound of second order for straight legs between keys.

The least distance between two stations lets a path jump along each, which loses about their length. Instead take the
unit vector u from the middle of one to the middle of the other. For any points p and q on them, |q - p| >= u (q - p),
so that is a bound too, and it loses only about the square of their length.

A sum of such terms is linear in each point, so it is least at ends of the stations. Each station therefore becomes two
nodes, one for each end, and a path must leave by the end at which it arrived. Windows would break that linearity, so
timed missions go without.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.routing.search.graph import Graph, make_graph
from agcs_planner.routing.search.roadmap import Roadmap
from agcs_planner.routing.search.stations import PASS

_PLAIN = -1.0  # the loss of an arc that keeps its least distance


class Tightened(NamedTuple):
    """`node_of` and `arc_of` lead back to the roadmap. The second ends of stations come after all of its nodes."""

    graph: Graph
    node_of: Ints
    arc_of: Ints
    loss: Floats  # by arc of the roadmap: the share of a station's length that its linear bound may lose, or _PLAIN

    def is_linear(self, arcs: Ints) -> Bools:
        """For arcs of the roadmap."""
        return self.loss[arcs] != _PLAIN

    def linear_losses(self, roadmap: Roadmap, arcs: Ints) -> Iterator[tuple[int, float]]:
        """The nodes at the linear ones of these arcs of the roadmap, each with the length that may be lost there."""
        for arc in arcs[self.is_linear(arcs)]:
            for node in (int(roadmap.graph.tail[arc]), int(roadmap.graph.head[arc])):
                yield node, self.loss[arc] * roadmap.sizes[node]

    def looseness(self, roadmap: Roadmap, arcs: Ints) -> Floats:
        """For each node of the roadmap, the most length that a path over these of its arcs may lose there."""
        share_by_arc = np.where(self.is_linear(arcs), self.loss[arcs], 1)
        share_by_node = np.zeros(len(roadmap.sizes))
        for nodes in (roadmap.graph.tail[arcs], roadmap.graph.head[arcs], roadmap.twin[roadmap.graph.head[arcs]]):
            np.maximum.at(share_by_node, nodes, share_by_arc)
        return share_by_node * roadmap.sizes


def untightened(roadmap: Roadmap) -> Tightened:
    nodes, arcs = len(roadmap.graph.role), len(roadmap.graph.tail)
    return Tightened(roadmap.graph, np.arange(nodes), np.arange(arcs), np.full(arcs, _PLAIN))


def tighten(roadmap: Roadmap) -> Tightened:
    graph, corners = roadmap.graph, len(roadmap.corners)
    ends = np.array([station.outline[[0, -1]] for station in roadmap.stations])
    middle, half = ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) / 2
    reach = np.linalg.norm(half, axis=1)

    vertices = np.append(np.zeros(corners, int), [len(station.outline) for station in roadmap.stations])
    is_key_segment = (vertices == 2) & (graph.role > PASS)
    linear = _straight_legs(graph, is_key_segment, vertices == 1, np.append(np.zeros(corners), reach))
    if not len(linear):
        return untightened(roadmap)
    one, other = graph.tail[linear] - corners, graph.head[linear] - corners
    loss = np.full(len(graph.tail), _PLAIN)
    # The leg strays from u by at most about this angle, and that share of a station's length is a guess at the loss.
    # It only chooses which stations to split, so the bound does not depend on it.
    loss[linear] = (reach[one] + reach[other]) / (graph.length[linear] + reach[one] + reach[other])

    # With p = middle + s half and q = middle + t half: u (q - p) = length + s tail_slope + t head_slope.
    step, length = middle[other] - middle[one], graph.length.copy()
    length[linear] = np.linalg.norm(step, axis=1)
    tail_slope, head_slope = np.zeros((2, len(graph.tail)))
    tail_slope[linear] = np.einsum("ij,ij->i", step, -half[one]) / length[linear]
    head_slope[linear] = np.einsum("ij,ij->i", step, half[other]) / length[linear]

    on_a_leg = np.bincount(np.append(one, other) + corners, minlength=len(graph.role)) > 0
    node_of, node_at_end = _doubled(is_key_segment & on_a_leg)
    copies = []
    for s, t in product((-1, 1), repeat=2):
        tail, head = node_at_end[s][graph.tail], node_at_end[t][graph.head]
        arcs = np.flatnonzero((tail >= 0) & (head >= 0))
        copies.append((arcs, tail[arcs], head[arcs], length[arcs] + s * tail_slope[arcs] + t * head_slope[arcs]))
    arcs, tail, head, length = map(np.concatenate, zip(*copies))
    length = length.clip(min=0)  # below 0 by rounding, it would make a cycle of states ever shorter
    tight, order = make_graph(graph.role[node_of], graph.label[node_of], tail, head, length, graph.word[arcs])
    return Tightened(tight, node_of, arcs[order], loss)


def _straight_legs(graph: Graph, is_key_segment: Bools, is_point: Bools, reach: Floats) -> Ints:
    """The arcs between a key's segment and another or a point, that are long enough for the linear bound to gain.

    A corner's arcs also stand in for legs that pass near it, so they must stay the least distances.
    """
    is_simple = is_key_segment | is_point
    at_a_key = is_key_segment[graph.tail] | is_key_segment[graph.head]
    arcs = np.flatnonzero(is_simple[graph.tail] & is_simple[graph.head] & at_a_key)
    return np.asarray(arcs[graph.length[arcs] > reach[graph.tail[arcs]] + reach[graph.head[arcs]]])


def _doubled(chosen: Bools) -> tuple[Ints, dict[int, Ints]]:
    """Give the chosen nodes a second one. Returns each node's original, and each original's node at end -1 and 1."""
    originals = np.arange(len(chosen))
    seconds = np.where(chosen, len(chosen) + np.cumsum(chosen) - 1, -1)
    return np.append(originals, np.flatnonzero(chosen)), {-1: originals, 1: seconds}
