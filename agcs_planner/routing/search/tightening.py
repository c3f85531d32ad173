"""A tighter lower bound, with an error of second order, for straight legs between keys.

If an arc has the least distance between two boundary segments, a path can jump along each segment. The error is then
about the length of the segments. We can do better. Let u be the unit vector from the middle of one segment to the
middle of the other. For any points p and q on the two segments, |q - p| >= u . (q - p). So the right side is also a
lower bound, and its error is only about the square of the segments' length.

A sum of such terms is linear in each point, so it has its minimum at endpoints of the segments. Each segment therefore
becomes two nodes, one for each endpoint. A path must leave a segment from the endpoint at which it arrived.

Windows would break the linearity, so missions with windows are not tightened.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.routing.search.boundary_segments import PASS
from agcs_planner.routing.search.graph import Graph, make_graph
from agcs_planner.routing.search.visibility_graph import VisibilityGraph

_NOT_LINEAR = -1.0  # in `loss`: the arc keeps the least distance as its length


class TightenedGraph(NamedTuple):
    """A graph in which straight legs have the linear lower bound.

    `node_of` and `arc_of` map its nodes and arcs to those of the visibility graph. The nodes for the second endpoints
    of segments come after all nodes of the visibility graph.
    """

    graph: Graph
    node_of: Ints
    arc_of: Ints
    # By arc of the visibility graph: the estimated error of its linear lower bound as a fraction of a segment's length,
    # or _NOT_LINEAR.
    loss: Floats

    def is_linear(self, arcs: Ints) -> Bools:
        """Return which of these arcs of the visibility graph have the linear lower bound."""
        return self.loss[arcs] != _NOT_LINEAR

    def linear_losses(self, visibility_graph: VisibilityGraph, arcs: Ints) -> Iterator[tuple[int, float]]:
        """Yield both nodes of each linear arc among `arcs`, each with the length that may be uncharged there.

        The arcs and the nodes are those of the visibility graph.
        """
        for arc in arcs[self.is_linear(arcs)]:
            for node in (int(visibility_graph.graph.tail[arc]), int(visibility_graph.graph.head[arc])):
                yield node, self.loss[arc] * visibility_graph.sizes[node]

    def slack(self, visibility_graph: VisibilityGraph, arcs: Ints) -> Floats:
        """Return, by node of the visibility graph, the most length that a path on `arcs` may leave uncharged there."""
        fraction_by_arc = np.where(self.is_linear(arcs), self.loss[arcs], 1)
        fraction_by_node = np.zeros(len(visibility_graph.sizes))
        for nodes in (
            visibility_graph.graph.tail[arcs],
            visibility_graph.graph.head[arcs],
            visibility_graph.twin[visibility_graph.graph.head[arcs]],
        ):
            np.maximum.at(fraction_by_node, nodes, fraction_by_arc)
        return fraction_by_node * visibility_graph.sizes


def without_tightening(visibility_graph: VisibilityGraph) -> TightenedGraph:
    """Wrap the visibility graph without changing any arc."""
    nodes, arcs = len(visibility_graph.graph.role), len(visibility_graph.graph.tail)
    return TightenedGraph(visibility_graph.graph, np.arange(nodes), np.arange(arcs), np.full(arcs, _NOT_LINEAR))


def tighten(visibility_graph: VisibilityGraph) -> TightenedGraph:
    """Return a graph in which the straight legs at keys have the linear lower bound."""
    graph, corners = visibility_graph.graph, len(visibility_graph.corners)
    ends = np.array([segment.outline[[0, -1]] for segment in visibility_graph.segments])
    middle, half = ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) / 2
    half_length = np.linalg.norm(half, axis=1)

    vertex_count = np.append(np.zeros(corners, int), [len(segment.outline) for segment in visibility_graph.segments])
    is_key_segment = (vertex_count == 2) & (graph.role > PASS)
    linear = _arcs_to_tighten(graph, is_key_segment, vertex_count == 1, np.append(np.zeros(corners), half_length))
    if not len(linear):
        return without_tightening(visibility_graph)
    one, other = graph.tail[linear] - corners, graph.head[linear] - corners
    loss = np.full(len(graph.tail), _NOT_LINEAR)
    # The direction of the leg differs from u by at most about this angle. We estimate the error as this fraction of a
    # segment's length. The estimate only chooses which segments to split, so the lower bound does not depend on it.
    loss[linear] = (half_length[one] + half_length[other]) / (
        graph.length[linear] + half_length[one] + half_length[other]
    )

    # With p = middle + s half and q = middle + t half: u (q - p) = length + s tail_slope + t head_slope.
    step, length = middle[other] - middle[one], graph.length.copy()
    length[linear] = np.linalg.norm(step, axis=1)
    tail_slope, head_slope = np.zeros((2, len(graph.tail)))
    tail_slope[linear] = np.einsum("ij,ij->i", step, -half[one]) / length[linear]
    head_slope[linear] = np.einsum("ij,ij->i", step, half[other]) / length[linear]

    on_a_leg = np.bincount(np.append(one, other) + corners, minlength=len(graph.role)) > 0
    node_of, node_at_end = _duplicate_nodes(is_key_segment & on_a_leg)
    copies = []
    for s, t in product((-1, 1), repeat=2):
        tail, head = node_at_end[s][graph.tail], node_at_end[t][graph.head]
        arcs = np.flatnonzero((tail >= 0) & (head >= 0))
        copies.append((arcs, tail[arcs], head[arcs], length[arcs] + s * tail_slope[arcs] + t * head_slope[arcs]))
    arcs, tail, head, length = map(np.concatenate, zip(*copies))
    # Rounding can make a length negative. The cost-to-go around a cycle of states would then decrease forever.
    length = length.clip(min=0)
    tightened, order = make_graph(
        graph.role[node_of], graph.label[node_of], tail, head, length, graph.label_sequence[arcs]
    )
    return TightenedGraph(tightened, node_of, arcs[order], loss)


def _arcs_to_tighten(graph: Graph, is_key_segment: Bools, is_point: Bools, half_length: Floats) -> Ints:
    """Return the arcs that get the linear lower bound.

    Such an arc joins a line segment of a key to another one, or to a segment that is a single point. It must be long
    enough for the linear lower bound to be better.

    The arcs of a corner also represent legs that pass near the corner, so they must keep the least distance.
    """
    is_simple = is_key_segment | is_point
    at_a_key = is_key_segment[graph.tail] | is_key_segment[graph.head]
    arcs = np.flatnonzero(is_simple[graph.tail] & is_simple[graph.head] & at_a_key)
    return np.asarray(arcs[graph.length[arcs] > half_length[graph.tail[arcs]] + half_length[graph.head[arcs]]])


def _duplicate_nodes(chosen: Bools) -> tuple[Ints, dict[int, Ints]]:
    """Add a second node for each chosen node.

    Return the original of each node, and a mapping from the endpoints -1 and 1 to the node of each original at that
    endpoint. An original that was not chosen has the node -1 at endpoint 1.
    """
    originals = np.arange(len(chosen))
    duplicates = np.where(chosen, len(chosen) + np.cumsum(chosen) - 1, -1)
    return np.append(originals, np.flatnonzero(chosen)), {-1: originals, 1: duplicates}
