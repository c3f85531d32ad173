"""A bound of second order for straight legs between keys.

The least distance between two stations lets a path jump along each, which loses about their length. Instead take a
unit vector u from one to the other: |q - p| >= u (q - p), which loses only the square of their length. A sum of such
terms is linear in each point, so it is least at ends of the stations: each station becomes two nodes, and a path
leaves by the end at which it arrived. Windows would break that linearity, so timed missions go without.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.solvers.roadmap import Roadmap
from agcs_planner.solvers.stations import PASS
from agcs_planner.solvers.sweeps import Graph, make_graph


class Tightened(NamedTuple):
    """`node_of` and `arc_of` lead back to the roadmap. The second ends of stations come after all of its nodes."""

    graph: Graph
    node_of: Ints
    arc_of: Ints
    loss: Floats  # by arc of the roadmap: the share of a station's length that linearising may lose, or -1 if it is not

    def linear_losses(self, roadmap: Roadmap, arcs: Ints) -> Iterator[tuple[int, float]]:
        """The roadmap's nodes at the linearised ones of these arcs, each with the length that may be lost there."""
        for arc in self.arc_of[arcs][self.loss[self.arc_of[arcs]] >= 0]:
            for node in (int(roadmap.graph.tail[arc]), int(roadmap.graph.head[arc])):
                yield node, self.loss[arc] * roadmap.sizes[node]

    def looseness(self, roadmap: Roadmap, arcs: Ints) -> Floats:
        """For each node of the roadmap, the most length that a route over these of its arcs may lose there."""
        share, by_arc = np.zeros(len(roadmap.sizes)), np.where(self.loss[arcs] < 0, 1, self.loss[arcs])
        for nodes in (roadmap.graph.tail[arcs], roadmap.graph.head[arcs], roadmap.twin[roadmap.graph.head[arcs]]):
            np.maximum.at(share, nodes, by_arc)
        return share * roadmap.sizes


def tighten(roadmap: Roadmap, enabled: bool) -> Tightened:
    graph, count, corners = roadmap.graph, len(roadmap.graph.role), len(roadmap.corners)
    ends = np.array([station.outline[[0, -1]] for station in roadmap.stations])
    vertices = np.append(np.zeros(corners, int), [len(station.outline) for station in roadmap.stations])
    doubled = (vertices == 2) & (graph.role > PASS) & enabled
    simple = doubled | (vertices == 1)
    # A corner's arcs also stand in for legs that pass near it, so they must stay the least distances.
    direct = np.flatnonzero(simple[graph.tail] & simple[graph.head] & (doubled[graph.tail] | doubled[graph.head]))
    one, other = graph.tail[direct] - corners, graph.head[direct] - corners
    half, middle = (ends[:, 1] - ends[:, 0]) / 2, ends.mean(axis=1)
    reach = np.linalg.norm(half, axis=1)
    far = graph.length[direct] > reach[one] + reach[other]
    direct, one, other = direct[far], one[far], other[far]
    loss = np.full(len(graph.tail), -1.0)
    loss[direct] = (reach[one] + reach[other]) / (graph.length[direct] + reach[one] + reach[other])
    if not len(direct):
        return Tightened(graph, np.arange(count), np.arange(len(graph.tail)), loss)

    step, length, slopes = middle[other] - middle[one], graph.length.copy(), np.zeros((2, len(graph.tail)))
    length[direct] = np.linalg.norm(step, axis=1)
    slopes[:, direct] = [np.einsum("ij,ij->i", step, side) / length[direct] for side in (-half[one], half[other])]
    doubled &= np.bincount(np.append(one, other) + corners, minlength=count) > 0
    node_of = np.append(np.arange(count), np.flatnonzero(doubled))
    sides = np.array([np.arange(count), np.where(doubled, count + np.cumsum(doubled) - 1, -1)])
    parts = []
    for leaving, arriving in ((0, 0), (0, 1), (1, 0), (1, 1)):
        tail, head = sides[leaving][graph.tail], sides[arriving][graph.head]
        arcs = np.flatnonzero((tail >= 0) & (head >= 0))
        weight = length[arcs] + (2 * leaving - 1) * slopes[0, arcs] + (2 * arriving - 1) * slopes[1, arcs]
        parts.append((arcs, tail[arcs], head[arcs], weight))
    arcs, tail, head, weight = map(np.concatenate, zip(*parts))
    tight, order = make_graph(graph.role[node_of], graph.label[node_of], tail, head, weight, graph.word[arcs])
    return Tightened(tight, node_of, arcs[order], loss)
