"""Finds the edges of the visibility graph, each with the sequence of labels that it crosses.

A visibility edge is the shortest free straight line between two nodes. Its trail is the list of the mesh's half-edges
that it crosses. The portals along the edge are read from the trail.
"""

from collections.abc import Callable
from itertools import pairwise, takewhile
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import Bools, Ints, offsets
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.partition import Partition
from agcs_planner.geometry.triangular_expansion import MeshArrays
from agcs_planner.geometry.visibility import (
    LABEL_SEQUENCE,
    TRAIL,
    VisibilityEdges,
    VisibilityNodes,
    find_visibility_edges,
)
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.search.boundary_segments import START, BoundarySegment, timed_portals
from agcs_planner.routing.search.dead_ends import usable_part

LabelSequence = tuple[int, ...]
_MAX_EDGES = 3_000_000
_MAX_CACHED_EDGES = 500_000
_BATCH_SIZE = 2048  # the number of nodes whose edges are found between two checks of the budget
_FEW_LABELS = 32  # with more labels a visibility query takes longer, so the batches get smaller


class Pairing(NamedTuple):
    """Says which boundary segments need visibility edges between them.

    Segments i and j need edges only if `paired[kind[i], kind[j]]` is True.
    """

    kind: Ints
    paired: Bools


class GraphNodes(NamedTuple):
    """The nodes of a visibility graph. The corners of the mesh are numbered first, then the boundary segments."""

    corners: Ints
    segments: list[BoundarySegment]
    home_cells: Ints  # by node: the cell in which its visibility edges begin
    groups: Ints  # by node: the segments of one key, end or portal share a number; corners have -1


class _CachedEdges(NamedTuple):
    """The edges of the latest visibility graph on a mesh, with a fingerprint of the input that they depend on."""

    fingerprint: list[bytes]
    batches: list[VisibilityEdges]


_CACHE: WeakKeyDictionary[Mesh, _CachedEdges] = WeakKeyDictionary()


def planar_visibility_edges(
    problem: Problem, graph_nodes: GraphNodes, pairing: Pairing | None, check: Callable[[], None]
) -> tuple[VisibilityEdges, list[LabelSequence]]:
    """Return the visibility edges between the nodes of a planar mesh, and the label sequences that they refer to.

    Without a pairing, we cache all edges except those of a start point, because the next replan needs the same edges.
    Raises OutOfBudget if there are too many edges.
    """
    mesh = problem.partition
    assert isinstance(mesh, Mesh)
    count = len(graph_nodes.home_cells)
    fixed_count = count if pairing else count - _count_start_points(graph_nodes.segments)
    nodes = _kernel_nodes(mesh, graph_nodes, fixed_count, pairing)
    # Visibility ends at the border of a timed door, because a path continues from the boundary segments there. Portal
    # -1 is a wall.
    blocks_view = np.append(timed_portals(problem), True)[mesh.portal_of]
    is_usable = usable_part(problem, mesh).cells[mesh.owner]
    # A view cannot enter a dead end. It can leave one, because the home cell of a corner may lie there.
    blocks_view |= is_usable & ~is_usable[mesh.twin]
    cells = MeshArrays(
        mesh.first, np.where(blocks_view, -1, mesh.twin), mesh.owner, mesh.tail, mesh.head, mesh.label_of
    )

    outlines = (nodes.first[: fixed_count + 1], nodes.points[: nodes.first[fixed_count]])
    fingerprint = [
        part.tobytes() for part in (cells.twin, *outlines, nodes.home[:fixed_count], nodes.group[:fixed_count])
    ]
    cached = _CACHE.get(mesh)
    if pairing is None and cached and cached.fingerprint == fingerprint:
        batches = cached.batches
    else:
        batches, found = [], 0
        size = max(_BATCH_SIZE * _FEW_LABELS // max(len(mesh.labels), _FEW_LABELS), 1)
        for begin in range(0, fixed_count, size):
            check()
            batches.append(find_visibility_edges(cells, nodes, len(mesh.labels), begin, min(begin + size, fixed_count)))
            found += len(batches[-1].links) + len(batches[-1].label_sequences)
            _check_memory_budget(found)
        if pairing is None and found <= _MAX_CACHED_EDGES:
            _CACHE[mesh] = _CachedEdges(fingerprint, batches)
    return _merge_batches([*batches, find_visibility_edges(cells, nodes, len(mesh.labels), fixed_count, count)])


def edges_within_cells(partition: Partition, graph_nodes: GraphNodes) -> tuple[VisibilityEdges, list[LabelSequence]]:
    """Return the edges between the points in each cell, and their label sequences. This works in any dimension.

    Points of the same group get no edge. Raises OutOfBudget if there are too many edges.
    """
    by_home, first = np.argsort(graph_nodes.home_cells, kind="stable"), offsets(graph_nodes.home_cells, len(partition))
    _check_memory_budget(int((np.diff(first) ** 2).sum()) // 2)
    pairs = [by_home[begin + np.array(np.triu_indices(end - begin, 1))] for begin, end in pairwise(first)]
    one, other = np.hstack(pairs)
    in_different_groups = graph_nodes.groups[one] != graph_nodes.groups[other]
    one, other = one[in_different_groups], other[in_different_groups]
    points = np.vstack([segment.outline for segment in graph_nodes.segments])
    label, no_trail = partition.label_of[graph_nodes.home_cells[one]], np.full(len(one), -1)
    empty = np.empty((0, 2), np.int64)
    links, ends = np.column_stack([one, other, label, no_trail]), np.hstack([points[one], points[other]])
    return VisibilityEdges(links, ends, empty, empty), [(label,) for label in range(len(partition.labels))]


def _count_start_points(segments: list[BoundarySegment]) -> int:
    """Return how many segments at the end of the list are single points of the start."""
    return len(list(takewhile(lambda segment: segment.role == START and len(segment.outline) == 1, segments[::-1])))


def _kernel_nodes(mesh: Mesh, graph_nodes: GraphNodes, fixed_count: int, pairing: Pairing | None) -> VisibilityNodes:
    """Convert the nodes to the arrays that the visibility kernel reads.

    The nodes from index `fixed_count` on look for the other nodes, but no node looks for them.
    """
    corners, segments, fans = graph_nodes.corners, graph_nodes.segments, mesh.corners
    sizes = [*[1] * len(corners), *(len(segment.outline) for segment in segments)]
    points = np.vstack([fans.points[corners], *(segment.outline for segment in segments)])

    # A corner is visible in every cell of its fan. A boundary segment is visible in its home cell.
    node_of_corner = np.full(len(fans.points), -1)
    node_of_corner[corners] = range(len(corners))
    node_of_fan_edge = np.repeat(node_of_corner, np.diff(fans.first))
    in_use = node_of_fan_edge >= 0
    seen = np.concatenate([node_of_fan_edge[in_use], np.arange(len(corners), fixed_count)])
    seen_in = np.concatenate([mesh.owner[fans.fan][in_use], graph_nodes.home_cells[len(corners) : fixed_count]])

    all_paired = Pairing(np.zeros(len(segments), np.int64), np.ones((1, 1), bool))
    kind, paired = pairing or all_paired
    return VisibilityNodes(
        first=np.cumsum([0, *sizes]),
        points=points,
        home=graph_nodes.home_cells,
        group=graph_nodes.groups,
        kind=kind,
        paired=paired,
        tangent=fans.tangent[corners],
        cell_first=offsets(seen_in, len(mesh)),
        cell_nodes=seen[np.argsort(seen_in, kind="stable")],
    )


def _merge_batches(batches: list[VisibilityEdges]) -> tuple[VisibilityEdges, list[LabelSequence]]:
    """Concatenate the batches. Return the edges, and their label sequences as tuples.

    Each batch numbers its label sequences and its trails from 0, so we renumber them.
    """
    edges = VisibilityEdges(*(np.concatenate(parts) for parts in zip(*batches)))
    sequences: list[LabelSequence] = []
    first_link = first_trail = 0
    for batch in batches:
        first_sequence = len(sequences)
        links = edges.links[first_link : first_link + len(batch.links)]
        trails = edges.trails[first_trail : first_trail + len(batch.trails)]
        links[:, LABEL_SEQUENCE] += first_sequence
        for trail_rows in (links[:, TRAIL], trails[:, 0]):
            trail_rows[trail_rows >= 0] += first_trail
        for earlier, label in batch.label_sequences.tolist():
            sequences.append((*sequences[first_sequence + earlier], label) if earlier >= 0 else (label,))
        first_link += len(batch.links)
        first_trail += len(batch.trails)
    return edges, sequences


def _check_memory_budget(edge_count: int) -> None:
    if edge_count > _MAX_EDGES:
        raise OutOfBudget(f"the search exceeded its memory budget of {_MAX_EDGES} visibility edges")
