r"""Costs of legs between sample points on the boundaries of the keys, for the Held-Karp bound.

The costs have this property: for every plan, some tour through the samples costs no more than the length of the plan. A
lower bound on the tours through samples is therefore a lower bound on the plans. Here is the reason.

A plan meets the boundary of each key at some point p, between two neighbouring samples. Draw one of these two samples
at random, so that the mean of the draw is p. Its variance is at most h²/4, where h is the spacing of the samples. For
two independent draws a and b, with the means p and q,

    mean of |a - b|²  <=  |p - q|² + (h_a² + h_b²) / 4

Let the cost of a leg be a concave function of |a - b|² - (h_a² + h_b²) / 4. We use the square root, except where the
argument is small. By Jensen's inequality, the mean cost is then at most |p - q|. At least one draw costs no more than
the mean, and the lower bound loses only about h².

A path around walls is straight from p to its first corner, and from its last corner to q. These two parts get their
costs in the same way.

       a----p--a'                  the chord from a to a' stands for the piece of boundary between them
             \
              c######              a sample may use every path that is open to some point of its chords
              |######
        b--q--'b'
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import TOUCH, Bools, Floats, Ints, offsets, sparse_graph
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.routing.search.boundary_segments import SPECIAL_ROLES, BoundarySegment, timed_door_segments
from agcs_planner.routing.search.visibility_edges import Pairing
from agcs_planner.routing.search.visibility_graph import VisibilityGraph, usable_corners
from agcs_planner.routing.tsp.distances import (
    NOT_ZERO,
    Distances,
    GroupPaths,
    lengths_to_last_nodes,
    passable_sequences,
)


class _Boundary(NamedTuple):
    """The sampled boundaries of some TSP nodes. A chord joins two samples, and boundary segments cover it."""

    points: Floats  # [sample]
    variance: Floats  # [sample]: the largest variance of a chord that ends at it
    deviation: Floats  # [sample]: the largest distance between the boundary and a chord that ends at it
    node: Ints  # [sample], in ascending order
    chords: Ints  # rows of two samples
    segments: list[BoundarySegment]
    chord_of: Ints  # [boundary segment]


def sampled_leg_costs(
    distances: Distances, nodes: list[int], held: int, pairs: Ints, samples: int
) -> tuple[Ints, list[Floats]]:
    """Return the number of samples of each node, and for each pair a table of costs between their samples.

    `pairs` holds indices into `nodes`. A node that is in no pair has one sample, which stands for its whole region.
    Raises OutOfBudget if time or memory runs out.
    """
    sampled = np.unique(pairs).tolist()
    boundary = _sample_boundaries(distances, {index: nodes[index] for index in sampled}, samples)
    first = offsets(boundary.node, len(nodes))
    samples_of = [slice(begin, end) for begin, end in pairwise(first)]
    tables = [_straight_costs(boundary, samples_of[one], samples_of[other]) for one, other in pairs.tolist()]
    if distances.has_corners:
        is_visible, via_corners = _visibility_and_corner_costs(distances, nodes, held, pairs, boundary)
        for table, (one, other) in zip(tables, pairs.tolist()):
            block = samples_of[one], samples_of[other]
            table[:] = np.minimum(np.where(is_visible[block], table, np.inf), via_corners[block])
    return np.diff(first).clip(min=1), tables


def _concave_root(squared: Floats, variance: Floats) -> Floats:
    """Return the square root of `squared - variance`. Below the knee, return the root's tangent at the knee."""
    knee = np.maximum(1.5 * variance, 1e-24)
    difference = squared - variance
    return np.where(difference > knee, np.sqrt(difference.clip(min=0)), (difference + knee) / (2 * np.sqrt(knee)))


def _straight_costs(boundary: _Boundary, ones: slice, others: slice) -> Floats:
    squared = ((boundary.points[ones, None] - boundary.points[others]) ** 2).sum(axis=2)
    variance = boundary.variance[ones, None] + boundary.variance[others]
    return np.asarray(_concave_root(squared, variance) - boundary.deviation[ones, None] - boundary.deviation[others])


def _sample_boundaries(distances: Distances, nodes: dict[int, int], samples: int) -> _Boundary:
    """Sample the boundaries of these nodes, and leave out the samples in walls.

    `nodes` maps the index that a node gets in the result to its number in `distances`.
    """
    pieces = []
    for index, node in nodes.items():
        distances.check()
        wholes = list({id(site.whole): site.whole for site in distances.sites[node]}.values())
        spacing = sum(_edge_lengths(whole.outline).sum() for whole in wholes) / samples
        pieces += [_sample_piece(distances, node, whole, spacing, index) for whole in wholes]
    first_sample = np.cumsum([0, *(len(piece.points) for piece in pieces)])
    first_chord = np.cumsum([0, *(len(piece.chords) for piece in pieces)])
    return _Boundary(
        points=np.vstack([piece.points for piece in pieces]),
        variance=np.concatenate([piece.variance for piece in pieces]),
        deviation=np.concatenate([piece.deviation for piece in pieces]),
        node=np.concatenate([piece.node for piece in pieces]),
        chords=np.vstack([piece.chords + first for piece, first in zip(pieces, first_sample)]),
        segments=[segment for piece in pieces for segment in piece.segments],
        chord_of=np.concatenate([piece.chord_of + first for piece, first in zip(pieces, first_chord)]),
    )


def _sample_piece(distances: Distances, node: int, whole: Polytope, spacing: float, index: int) -> _Boundary:
    """Sample the boundary of one convex piece of a node.

    All its samples get the largest variance, so that the same concave function applies to all of them.
    """
    ring, begins = _subdivide_outline(whole, spacing)
    ends = np.roll(begins, -1)
    chord_of_edge = np.searchsorted(begins, np.arange(len(ring)), side="right") - 1
    edges, segments = [], []
    for site in (site for site in distances.sites[node] if site.whole is whole):
        for edge, outline in _clip_to_cell(ring, distances.problem.partition.cell(site.cell)):
            edges.append(edge)
            segments.append(BoundarySegment.in_site(site, outline, distances.roles[node]))
    used, chord_of = np.unique(chord_of_edge[np.array(edges, np.int64)], return_inverse=True)
    vertices, chords = np.unique(np.column_stack([begins, ends])[used].ravel(), return_inverse=True)

    max_variance = ((ring[ends] - ring[begins]) ** 2).sum(axis=1).max() / 4
    deviation = _max_deviation(ring, ring[begins][chord_of_edge], ring[ends][chord_of_edge])
    ones = np.ones(len(vertices))
    return _Boundary(
        ring[vertices],
        max_variance * ones,
        deviation * ones,
        np.full(len(ones), index),
        chords.reshape(-1, 2),
        segments,
        chord_of,
    )


def _edge_lengths(ring: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.roll(ring, -1, axis=0) - ring, axis=1))


def _subdivide_outline(whole: Polytope, spacing: float) -> tuple[Floats, Ints]:
    """Return the outline with its long edges subdivided, and the indices of the vertices that are samples.

    Every vertex is a sample, unless the outline is round and has more vertices than the spacing needs.
    """
    outline = whole.outline
    counts = np.ceil(_edge_lengths(outline) / max(spacing, TOUCH) - 1e-6).clip(min=1).astype(int)
    following = np.roll(outline, -1, axis=0)
    ring = np.vstack([np.linspace(a, b, count, endpoint=False) for a, b, count in zip(outline, following, counts)])
    if len(outline) * spacing <= _edge_lengths(outline).sum():
        return ring, np.arange(len(ring))
    arc_length = np.append(0, np.cumsum(_edge_lengths(ring))[:-1])
    return ring, np.unique(arc_length // max(spacing, TOUCH), return_index=True)[1]


def _max_deviation(points: Floats, begins: Floats, ends: Floats) -> float:
    """Return the largest distance of any point from its own line segment."""
    along = ends - begins
    fractions = (((points - begins) * along).sum(axis=1) / (along**2).sum(axis=1).clip(min=1e-300)).clip(0, 1)
    return float(np.linalg.norm(begins + fractions[:, None] * along - points, axis=1).max())


def _clip_to_cell(ring: Floats, cell: Polytope) -> list[tuple[int, Floats]]:
    """Return the edges of a ring that reach into a cell, each as its index and its part inside the cell."""
    excess = ring @ cell.A.T - cell.b
    at_begin = np.where(np.abs(excess) <= 2 * TOUCH, 0, excess)
    at_end, following = np.roll(at_begin, -1, axis=0), np.roll(ring, -1, axis=0)
    fraction = at_begin / np.where(at_begin == at_end, 1, at_begin - at_end)
    enters = np.where(at_begin > 0, np.where(at_end > 0, 2, fraction), 0).max(axis=1)
    leaves = np.where(at_end > 0, fraction, 1).min(axis=1)
    parts = ring[:, None] + np.column_stack([enters, leaves])[:, :, None] * (following - ring)[:, None]
    return [(edge, parts[edge, : 1 + (len(ring) > 1)]) for edge in np.flatnonzero(enters <= leaves).tolist()]


def _visibility_and_corner_costs(
    distances: Distances, nodes: list[int], held: int, pairs: Ints, boundary: _Boundary
) -> tuple[Bools, Floats]:
    """Return two tables, both indexed by two samples.

    The first says whether chords of the two samples may be visible from each other. The second holds the cost of the
    cheapest path between them that passes a corner.
    """
    problem = distances.problem
    corners, on_portals = usable_corners(problem), timed_door_segments(problem)
    segments = boundary.segments + on_portals
    paired = np.zeros((len(problem.sites) + SPECIAL_ROLES,) * 2, bool)
    roles = np.array(distances.roles)[np.array(nodes)[pairs]]
    paired[roles[:, 0], roles[:, 1]] = paired[-1] = True  # The last row belongs to the portals.
    pairing = Pairing(np.array([segment.role for segment in segments]), paired | paired.T)
    visibility_graph = VisibilityGraph(problem, corners, segments, distances.check, pairing)
    chord_of = np.concatenate([np.full(len(corners), -1), boundary.chord_of, np.full(len(on_portals), -1)])
    open_labels, chords = distances.open_labels(held), len(boundary.chords)

    # The visibility edge between two chords can be missing if it grazes a corner. In that case the path through that
    # corner is just as short.
    ends = boundary.points[boundary.chords]
    middles, reach = (
        ends.mean(axis=1),
        np.sqrt(boundary.variance[boundary.chords[:, 0]]) + boundary.deviation[boundary.chords[:, 0]],
    )
    max_distance = np.linalg.norm(middles[:, None] - middles, axis=2) + reach[:, None] + reach + TOUCH
    min_distance = GroupPaths(visibility_graph, chord_of, chords, distances.check).lengths_from(
        list(range(chords)), open_labels
    )
    is_visible = _min_by_sample(boundary, np.where(min_distance <= max_distance, 0.0, 1.0)) == 0
    if on_portals:  # Visibility edges to portals can be missing too, so no arc may cost more than its minimum length.
        return is_visible, _min_by_sample(boundary, min_distance)
    return is_visible, _costs_via_corners(distances, visibility_graph, chord_of, open_labels, boundary)


def _min_by_sample(boundary: _Boundary, by_chords: Floats) -> Floats:
    """Convert a table of chord pairs to a table of sample pairs, by the minimum over the chords of each sample."""
    order = np.argsort(boundary.chords.ravel(), kind="stable")
    first = offsets(boundary.chords.ravel(), len(boundary.points))[:-1]
    by_row = np.minimum.reduceat(by_chords[order // 2], first, axis=0)
    return np.asarray(np.minimum.reduceat(by_row[:, order // 2], first, axis=1))


def _costs_via_corners(
    distances: Distances, visibility_graph: VisibilityGraph, chord_of: Ints, open_labels: Bools, boundary: _Boundary
) -> Floats:
    """Return the cost of the cheapest path through at least one corner, for each pair of samples.

    We run Dijkstra's algorithm on a graph of the corners, with a departure node and an arrival node for each sample.
    """
    mesh, graph = distances.problem.partition, visibility_graph.graph
    assert isinstance(mesh, Mesh)
    corners, samples = len(visibility_graph.corners), len(boundary.points)
    is_open = passable_sequences(visibility_graph.label_sequences, open_labels)[graph.label_sequence]
    tail_chord, head_chord = chord_of[graph.tail], chord_of[graph.head]
    between = np.flatnonzero(is_open & (tail_chord < 0) & (head_chord < 0))
    between = between[np.argsort(graph.length[between], kind="stable")]
    between = between[np.unique(graph.tail[between] * corners + graph.head[between], return_index=True)[1]]

    # No arc leaves the goal or enters the start. So we take an arc in either direction as proof that a chord and a
    # corner are visible from each other.
    touching = np.flatnonzero(is_open & ((tail_chord < 0) != (head_chord < 0)))
    chord, corner = np.maximum(tail_chord, head_chord)[touching], np.minimum(graph.tail, graph.head)[touching]
    sample, corner = np.divmod(np.unique(boundary.chords[chord] * corners + corner[:, None]), corners)
    squared = ((boundary.points[sample] - mesh.corners.points[visibility_graph.corners[corner]]) ** 2).sum(axis=1)
    costs = _concave_root(squared, boundary.variance[sample]) - boundary.deviation[sample]
    shift = max(-costs.min(initial=0.0), 0.0) + 1e-9  # Dijkstra's algorithm needs positive lengths.

    lengths = np.concatenate([graph.length[between] + NOT_ZERO, costs + shift, costs + shift])
    tails = np.concatenate([graph.tail[between], corners + sample, corner])
    heads = np.concatenate([graph.head[between], corner, corners + samples + sample])
    matrix = sparse_graph(lengths, tails, heads, corners + 2 * samples)
    return lengths_to_last_nodes(matrix, corners + np.arange(samples), samples, np.inf, distances.check) - 2 * shift
