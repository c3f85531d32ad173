"""The exact convex partition of planar free space: triangulate with constraints, label, and merge."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pythoncdt
import shapely

from agcs_planner.geometry.arrays import GAP, TOUCH, Bools, Floats, Ints, cross, dot
from agcs_planner.geometry.kernels import inlined, kernel
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.partition import connected_component_ids

_SOLID = -1
_TILES = 64  # along the longer side of a map; their numbers fit in 16 bits, which numpy sorts in linear time


class _Triangles(NamedTuple):
    """All but the points are by half-edge."""

    points: Floats
    origin: Ints  # its first point
    twin: Ints  # -1 on the hull
    fixed: Bools  # it is on an outline


def partition_plane(free: shapely.Geometry, zones: Sequence[shapely.Geometry | None], outsides: int = 0) -> Mesh:
    """Cut `free` into convex cells, none of which crosses the border of a zone.

    The zones of the mask `outsides` are all that lies outside their outlines.
    Half-edge 3 t + i runs from corner i of triangle t to the next, counter-clockwise.
    """
    points, origin, twin, fixed = _triangulate([free, *(zone for zone in zones if zone)])
    following = np.arange(len(origin)) + np.tile([1, 1, -2], len(origin) // 3)
    tails = points.take(origin, axis=0)  # several times faster than indexing
    step = tails.take(following, axis=0) - tails
    length = np.hypot(*step.T)
    labels = _label(tails.reshape(-1, 3, 2), twin, fixed, free, zones, outsides)
    _absorb_slivers(labels, twin, fixed, step, following)
    inside = np.repeat(labels != _SOLID, 3)
    twin[~inside | ~inside[twin] | (length < GAP * (1 - 1e-6))] = -1
    label = np.repeat(labels, 3)
    removable = np.flatnonzero((twin > np.arange(len(twin))) & (label == label[twin]))
    longest_first = removable[np.argsort(-length[removable], kind="stable")]
    edges, first = _merge(step / length[:, None], following, twin, inside, longest_first)
    place = np.full(len(twin) + 1, -1)
    place[edges] = np.arange(len(edges))
    return Mesh(points, origin[edges], first, place[twin[edges]], label[edges[first[:-1]]].tolist())


def _triangulate(regions: list[shapely.Geometry]) -> _Triangles:
    segments = _noded(*regions)
    unique, index = np.unique(segments[..., 0].ravel() + 1j * segments[..., 1].ravel(), return_inverse=True)
    edges = index.reshape(-1, 2)[index[::2] != index[1::2]]
    cdt = pythoncdt.Triangulation(
        pythoncdt.VertexInsertionOrder.AUTO, pythoncdt.IntersectingConstraintEdges.TRY_RESOLVE, TOUCH / 100
    )
    cdt.insert_vertices(np.column_stack([unique.real, unique.imag]))
    cdt.insert_edges(np.ascontiguousarray(edges, np.uint32))
    cdt.erase_super_triangle()
    points = cdt.vertices_array().view(np.float64).reshape(-1, 2)
    origin, beyond = _tile_by_tile(points, cdt.triangles_array())
    twin = _twins(origin, beyond)
    fixed = _are_among(origin, edges, len(points))
    if np.count_nonzero(fixed & (twin < np.arange(len(twin)))) != len(edges):  # some were split at a point on them
        fixed = _are_among(origin, np.array([(edge.v1, edge.v2) for edge in cdt.fixed_edges_iter()]), len(points))
    return _Triangles(points, origin, twin, fixed)


def _tile_by_tile(points: Floats, triangles: np.ndarray) -> tuple[Ints, Ints]:
    """The first point of each half-edge and the triangle across it, with the triangles renumbered.

    Cells and corners are numbered after them, and a search waits less if neighbours lie together in memory.
    """
    corners, neighbours = triangles["vertices"], np.minimum(triangles["neighbors"], len(triangles))
    column, row = ((points - points.min(axis=0)) * (_TILES - 1) / np.ptp(points, axis=0).max()).astype(np.uint16).T
    order = np.argsort((row * _TILES + column)[corners[:, 0]], kind="stable")
    number = np.full(len(order) + 1, len(order))
    number[order] = np.arange(len(order))
    return corners.take(order, axis=0).astype(np.int64).ravel(), number[neighbours.take(order, axis=0).ravel()]


def _noded(free: shapely.Geometry, *zones: shapely.Geometry) -> Floats:
    """The pieces of all outlines, cut where they cross. That is slow, so only those near a zone are looked at."""
    pieces = _pieces(free.boundary)
    if not zones:
        return pieces
    low, high = np.minimum(pieces[:, 0], pieces[:, 1]).T.copy(), np.maximum(pieces[:, 0], pieces[:, 1]).T.copy()
    is_near = np.zeros(len(pieces), bool)
    for left, bottom, right, top in shapely.bounds(zones).tolist():
        is_near |= (high[0] >= left) & (low[0] <= right) & (high[1] >= bottom) & (low[1] <= top)
    near = shapely.union_all(
        [shapely.multilinestrings(pieces[is_near]) if is_near.any() else None, *shapely.boundary(zones)]
    )
    return np.concatenate([pieces[~is_near], _pieces(near)])


def _pieces(lines: shapely.Geometry) -> Floats:
    """As `[piece, end, axis]`."""
    coordinates, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    return np.asarray(np.stack([coordinates[:-1], coordinates[1:]], axis=1)[line[:-1] == line[1:]])


@kernel
def _twins(origin: Ints, beyond: Ints) -> Ints:
    """`beyond` has the triangle across each half-edge, or a number past the last."""
    twin = np.full(len(origin), -1)
    for edge in range(len(origin)):
        for other in range(3 * beyond[edge], min(3 * beyond[edge] + 3, len(origin))):
            if origin[other] == origin[_following(edge)]:
                twin[edge] = other
    return twin


@kernel
def _are_among(origin: Ints, edges: Ints, points: int) -> Bools:
    """By half-edge: whether it is one of these pairs of points, either way round."""
    latest, earlier = np.full(points, -1), np.empty(len(edges), np.int64)  # the pairs, chained by their lower point
    for pair in range(len(edges)):
        lower = min(edges[pair, 0], edges[pair, 1])
        earlier[pair], latest[lower] = latest[lower], pair
    is_among = np.zeros(len(origin), np.bool_)
    for edge in range(len(origin)):
        one, other = origin[edge], origin[_following(edge)]
        pair = latest[min(one, other)]
        while pair >= 0:
            is_among[edge] |= edges[pair, 0] + edges[pair, 1] == one + other
            pair = earlier[pair]
    return is_among


@inlined
def _following(edge: int) -> int:
    return edge + 1 if edge % 3 < 2 else edge - 2


def _label(
    corners: Floats,
    twin: Ints,
    fixed: Bools,
    free: shapely.Geometry,
    zones: Sequence[shapely.Geometry | None],
    outsides: int,
) -> np.ndarray:
    """Each triangle's zones as a bit mask, or _SOLID. The fattest triangle between outlines speaks for the others."""
    loose = np.flatnonzero(~fixed & (twin > np.arange(len(twin))))
    face = connected_component_ids(len(corners), np.column_stack([loose, twin[loose]]) // 3)
    sides = corners - np.roll(corners, 1, axis=1)
    width = cross(sides[:, 0], sides[:, 1]) / np.abs(sides).sum(axis=(1, 2))
    widest = np.full(face.max() + 1, -np.inf)
    np.maximum.at(widest, face, width)
    fattest = np.flatnonzero(width == widest[face])
    x, y = corners[fattest[np.unique(face[fattest], return_index=True)[1]]].mean(axis=1).T
    masks = np.zeros(len(x), np.int64 if len(zones) < 63 else object)
    for index, zone in enumerate(zones):
        if zone:
            masks[shapely.contains_xy(zone, x, y)] += 1 << index
    masks ^= outsides
    masks[~shapely.contains_xy(free, x, y)] = _SOLID
    return np.asarray(masks[face])


def _absorb_slivers(labels: np.ndarray, twin: Ints, fixed: Bools, step: Floats, following: Ints) -> None:
    """Close each gap between a corner and an outline: the thin triangle joins what lies behind that outline."""
    edges = np.flatnonzero(fixed)
    step, onward = step[edges], step[edges] + step[following[edges]]
    squared, along = dot(step, step), dot(step, onward)
    thin = cross(step, onward) < GAP * (1 - 1e-6) * np.sqrt(squared)
    edges = edges[thin & (along > 0) & (along < squared) & (squared >= GAP**2)]
    behind = [labels[twin[edge] // 3] if twin[edge] >= 0 else _SOLID for edge in edges]
    for edge, label in zip(edges, behind):
        labels[edge // 3] |= label  # _SOLID has every bit set


@kernel
def _merge(direction: Floats, following: Ints, twin: Ints, alive: Bools, diagonals: Ints) -> tuple[Ints, Ints]:
    """Hertel and Mehlhorn's rule: drop each diagonal that no corner needs. Returns the half-edges cell by cell."""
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
