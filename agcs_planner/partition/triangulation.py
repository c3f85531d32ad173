"""Exact convex decomposition of planar free space, by constrained Delaunay triangulation (CDT).

There are three steps:

- Triangulate, with the outlines of free space and of the zones as constraint edges.
- Label each triangle with the zones that it lies in.
- Merge triangles of the same label into larger convex cells, by the Hertel-Mehlhorn algorithm.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pythoncdt
import shapely

from agcs_planner.geometry.arrays import GAP, TOUCH, Bools, Floats, Ints, cross, dot
from agcs_planner.geometry.kernels import inlined, kernel
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.partition import connected_component_ids

_SOLID = -1  # the label of a triangle outside free space
_TILES = 64  # along the map's longer side. Tile indices then fit in 16 bits, which numpy sorts in linear time.


class _Triangles(NamedTuple):
    """A triangulation. Every array except `points` has one entry for each half-edge.

    Half-edge 3 t + i runs from vertex i of triangle t to the next vertex, counter-clockwise.
    """

    points: Floats
    origin: Ints  # the index of the point at which the half-edge starts
    twin: Ints  # the opposite half-edge, or -1 on the convex hull
    constrained: Bools  # whether the half-edge is a constraint edge, that is, part of an outline


def partition_plane(free: shapely.Geometry, zones: Sequence[shapely.Geometry | None], outside_zones: int = 0) -> Mesh:
    """Decompose `free` into convex cells, so that no cell crosses the border of a zone.

    `zones` holds the outline of each zone. A zone is the inside of its outline. If its bit is set in `outside_zones`,
    it is the outside instead.
    """
    points, origin, twin, constrained = _triangulate([free, *(zone for zone in zones if zone)])
    following = np.arange(len(origin)) + np.tile([1, 1, -2], len(origin) // 3)
    tails = points.take(origin, axis=0)  # several times faster than indexing
    step = tails.take(following, axis=0) - tails
    length = np.hypot(*step.T)
    labels = _label_triangles(tails.reshape(-1, 3, 2), twin, constrained, free, zones, outside_zones)
    _absorb_slivers(labels, twin, constrained, step, following)
    inside = np.repeat(labels != _SOLID, 3)
    twin[~inside | ~inside[twin] | (length < GAP * (1 - 1e-6))] = -1
    label = np.repeat(labels, 3)
    removable = np.flatnonzero((twin > np.arange(len(twin))) & (label == label[twin]))
    longest_first = removable[np.argsort(-length[removable], kind="stable")]
    edges, first = _hertel_mehlhorn(step / length[:, None], following, twin, inside, longest_first)
    new_index = np.full(len(twin) + 1, -1)
    new_index[edges] = np.arange(len(edges))
    return Mesh(points, origin[edges], first, new_index[twin[edges]], label[edges[first[:-1]]].tolist())


def _triangulate(regions: list[shapely.Geometry]) -> _Triangles:
    """Return the constrained Delaunay triangulation of the regions' outlines. The first region is free space."""
    segments = _node_outlines(*regions)
    unique, index = np.unique(segments[..., 0].ravel() + 1j * segments[..., 1].ravel(), return_inverse=True)
    edges = index.reshape(-1, 2)[index[::2] != index[1::2]]
    cdt = pythoncdt.Triangulation(
        pythoncdt.VertexInsertionOrder.AUTO, pythoncdt.IntersectingConstraintEdges.TRY_RESOLVE, TOUCH / 100
    )
    cdt.insert_vertices(np.column_stack([unique.real, unique.imag]))
    cdt.insert_edges(np.ascontiguousarray(edges, np.uint32))
    cdt.erase_super_triangle()
    points = cdt.vertices_array().view(np.float64).reshape(-1, 2)
    origin, neighbour = _sort_by_tile(points, cdt.triangles_array())
    twin = _twins(origin, neighbour)
    constrained = _match_edges(origin, edges, len(points))
    if np.count_nonzero(constrained & (twin < np.arange(len(twin)))) != len(edges):  # the CDT split some constraints
        constrained = _match_edges(
            origin, np.array([(edge.v1, edge.v2) for edge in cdt.fixed_edges_iter()]), len(points)
        )
    return _Triangles(points, origin, twin, constrained)


def _sort_by_tile(points: Floats, triangles: np.ndarray) -> tuple[Ints, Ints]:
    """Sort the triangles by square tiles. Return each half-edge's first point, and the triangle across it.

    Cells and corners are later numbered in the order of the triangles. A search is faster if neighbours are close
    together in memory.
    """
    corners, neighbours = triangles["vertices"], np.minimum(triangles["neighbors"], len(triangles))
    column, row = ((points - points.min(axis=0)) * (_TILES - 1) / np.ptp(points, axis=0).max()).astype(np.uint16).T
    order = np.argsort((row * _TILES + column)[corners[:, 0]], kind="stable")
    number = np.full(len(order) + 1, len(order))
    number[order] = np.arange(len(order))
    return corners.take(order, axis=0).astype(np.int64).ravel(), number[neighbours.take(order, axis=0).ravel()]


def _node_outlines(free: shapely.Geometry, *zones: shapely.Geometry) -> Floats:
    """Return the segments of all outlines, split where they cross. GEOS calls this noding.

    Noding is slow, so we apply it only to the segments near a zone.
    """
    segments = _segments(free.boundary)
    if not zones:
        return segments
    low, high = np.minimum(segments[:, 0], segments[:, 1]).T.copy(), np.maximum(segments[:, 0], segments[:, 1]).T.copy()
    is_near = np.zeros(len(segments), bool)
    for left, bottom, right, top in shapely.bounds(zones).tolist():
        is_near |= (high[0] >= left) & (low[0] <= right) & (high[1] >= bottom) & (low[1] <= top)
    near = shapely.union_all(
        [shapely.multilinestrings(segments[is_near]) if is_near.any() else None, *shapely.boundary(zones)]
    )
    return np.concatenate([segments[~is_near], _segments(near)])


def _segments(lines: shapely.Geometry) -> Floats:
    """Return the straight segments of the lines, as an array indexed by `[segment, end, axis]`."""
    coordinates, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    return np.asarray(np.stack([coordinates[:-1], coordinates[1:]], axis=1)[line[:-1] == line[1:]])


@kernel
def _twins(origin: Ints, neighbour: Ints) -> Ints:
    """Return the twin of each half-edge, or -1.

    `neighbour` holds the triangle across each half-edge. It holds an index past the last triangle where there is none.
    """
    twin = np.full(len(origin), -1)
    for edge in range(len(origin)):
        for other in range(3 * neighbour[edge], min(3 * neighbour[edge] + 3, len(origin))):
            if origin[other] == origin[_next_half_edge(edge)]:
                twin[edge] = other
    return twin


@kernel
def _match_edges(origin: Ints, edges: Ints, points: int) -> Bools:
    """Return, for each half-edge, whether it joins one of the pairs of points in `edges`, in either direction."""
    # Each point has a linked list of the pairs in which it is the lower index.
    list_head, list_next = np.full(points, -1), np.empty(len(edges), np.int64)
    for pair in range(len(edges)):
        lower = min(edges[pair, 0], edges[pair, 1])
        list_next[pair], list_head[lower] = list_head[lower], pair
    is_match = np.zeros(len(origin), np.bool_)
    for edge in range(len(origin)):
        one, other = origin[edge], origin[_next_half_edge(edge)]
        pair = list_head[min(one, other)]
        while pair >= 0:
            is_match[edge] |= edges[pair, 0] + edges[pair, 1] == one + other
            pair = list_next[pair]
    return is_match


@inlined
def _next_half_edge(edge: int) -> int:
    return edge + 1 if edge % 3 < 2 else edge - 2


def _label_triangles(
    corners: Floats,
    twin: Ints,
    constrained: Bools,
    free: shapely.Geometry,
    zones: Sequence[shapely.Geometry | None],
    outside_zones: int,
) -> np.ndarray:
    """Return each triangle's zones as a bit mask, or _SOLID for a triangle outside free space.

    The outlines divide the plane into faces, and all triangles of a face have the same label. So we test only one point
    in each face: the centroid of its widest triangle.
    """
    unconstrained = np.flatnonzero(~constrained & (twin > np.arange(len(twin))))
    face = connected_component_ids(len(corners), np.column_stack([unconstrained, twin[unconstrained]]) // 3)
    sides = corners - np.roll(corners, 1, axis=1)
    width = cross(sides[:, 0], sides[:, 1]) / np.abs(sides).sum(axis=(1, 2))
    widest = np.full(face.max() + 1, -np.inf)
    np.maximum.at(widest, face, width)
    representatives = np.flatnonzero(width == widest[face])
    x, y = corners[representatives[np.unique(face[representatives], return_index=True)[1]]].mean(axis=1).T
    masks = np.zeros(len(x), np.int64 if len(zones) < 63 else object)
    for index, zone in enumerate(zones):
        if zone:
            masks[shapely.contains_xy(zone, x, y)] += 1 << index
    masks ^= outside_zones
    masks[~shapely.contains_xy(free, x, y)] = _SOLID
    return np.asarray(masks[face])


def _absorb_slivers(labels: np.ndarray, twin: Ints, constrained: Bools, step: Floats, following: Ints) -> None:
    """Close each gap narrower than GAP between a vertex and an outline, by changing `labels` in place.

    The sliver triangle in the gap also gets the zones of the triangle behind that outline. It becomes solid if that
    triangle is solid.
    """
    edges = np.flatnonzero(constrained)
    step, to_apex = step[edges], step[edges] + step[following[edges]]
    length_squared, along = dot(step, step), dot(step, to_apex)
    thin = cross(step, to_apex) < GAP * (1 - 1e-6) * np.sqrt(length_squared)
    edges = edges[thin & (along > 0) & (along < length_squared) & (length_squared >= GAP**2)]
    behind = [labels[twin[edge] // 3] if twin[edge] >= 0 else _SOLID for edge in edges]
    for edge, label in zip(edges, behind):
        labels[edge // 3] |= label  # _SOLID has every bit set


@kernel
def _hertel_mehlhorn(
    direction: Floats, following: Ints, twin: Ints, alive: Bools, diagonals: Ints
) -> tuple[Ints, Ints]:
    """Merge triangles by the Hertel-Mehlhorn algorithm: remove each diagonal whose two ends stay convex without it.

    Return the remaining half-edges, ordered cell by cell, and the index at which each cell begins.
    """
    after, before, alive = following.copy(), following[following], alive.copy()
    for edge in diagonals:
        convex = True
        for one, other in ((edge, twin[edge]), (twin[edge], edge)):
            (ax, ay), (bx, by) = direction[before[one]], direction[after[other]]
            convex &= ax * by - ay * bx >= (-1e-12 if ax * bx + ay * by > 0 else 1e-12)
        if convex:
            for one, other in ((edge, twin[edge]), (twin[edge], edge)):
                after[before[one]], before[after[other]] = after[other], before[one]
                alive[one] = False
    edges, first = np.empty(alive.sum(), np.int64), [0]
    count = 0
    for edge in range(len(alive)):
        if alive[edge]:
            while alive[edge]:
                edges[count], alive[edge] = edge, False
                edge, count = after[edge], count + 1
            first.append(count)
    return edges, np.array(first)
