"""The exact convex partition of planar free space: triangulate with constraints, label, and merge."""

from collections.abc import Sequence

import numpy as np
import pythoncdt
import shapely

from agcs_planner.geometry.arrays import GAP, TOUCH, Bools, Floats, Ints, cross
from agcs_planner.geometry.kernels import kernel
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.partition import components

_SOLID = -1


def partition_plane(free: shapely.Geometry, zones: Sequence[shapely.Geometry | None]) -> Mesh:
    """Cut `free` into convex cells, none of which crosses the border of a zone.

    Half-edge 3 t + i runs from corner i of triangle t to the next, counter-clockwise.
    """
    points, origin, twin, fixed = _triangulate([free, *(zone for zone in zones if zone)])
    labels = _label(points, origin, twin, fixed, free, zones)
    following = np.arange(len(origin)) + np.tile([1, 1, -2], len(labels))
    step = points[origin[following]] - points[origin]
    length = np.hypot(*step.T)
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


def _triangulate(regions: list[shapely.Geometry]) -> tuple[Floats, Ints, Ints, Bools]:
    """The points, and for each half-edge its first point, its twin (-1 on the hull) and whether it is on an outline."""
    outlines = shapely.boundary(regions)
    lines = shapely.get_parts(shapely.union_all(outlines) if len(regions) > 1 else outlines)
    coordinates, line = shapely.get_coordinates(lines, return_index=True)
    unique, index = np.unique(coordinates[:, 0] + 1j * coordinates[:, 1], return_inverse=True)
    edges = np.column_stack([index[:-1], index[1:]])[(line[:-1] == line[1:]) & (index[:-1] != index[1:])]
    cdt = pythoncdt.Triangulation(
        pythoncdt.VertexInsertionOrder.AUTO, pythoncdt.IntersectingConstraintEdges.TRY_RESOLVE, TOUCH / 100
    )
    cdt.insert_vertices(np.column_stack([unique.real, unique.imag]))
    cdt.insert_edges(np.ascontiguousarray(edges, np.uint32))
    cdt.erase_super_triangle()
    points = cdt.vertices_array().view(np.float64).reshape(-1, 2)
    corners = cdt.triangles_array()["vertices"].astype(np.int64)
    origin, target = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
    keys = np.minimum(origin, target) * len(points) + np.maximum(origin, target)
    order = np.argsort(keys)
    paired = np.flatnonzero(np.diff(keys[order]) == 0)
    twin = np.full(len(keys), -1)
    twin[order[paired]], twin[order[paired + 1]] = order[paired + 1], order[paired]
    wanted = np.sort(edges, axis=1) @ [len(points), 1]
    if not np.isin(wanted, keys).all():  # some were split where they pass through a point
        wanted = np.sort([(edge.v1, edge.v2) for edge in cdt.fixed_edges_iter()], axis=1) @ [len(points), 1]
    return points, origin, twin, np.isin(keys, wanted)


def _label(
    points: Floats,
    origin: Ints,
    twin: Ints,
    fixed: Bools,
    free: shapely.Geometry,
    zones: Sequence[shapely.Geometry | None],
) -> np.ndarray:
    """Each triangle's zones as a bit mask, or _SOLID. The fattest triangle between outlines speaks for the others."""
    corners = points[origin].reshape(-1, 3, 2)
    loose = np.flatnonzero(~fixed & (twin >= 0))
    face = components(len(corners), np.column_stack([loose, twin[loose]]) // 3)
    sides = corners - np.roll(corners, 1, axis=1)
    width = cross(sides[:, 0], sides[:, 1]) / np.abs(sides).sum(axis=(1, 2))
    order = np.argsort(-width, kind="stable")
    x, y = corners[order[np.unique(face[order], return_index=True)[1]]].mean(axis=1).T
    masks = np.zeros(len(x), object)
    for index, zone in enumerate(zones):
        if zone:
            masks[shapely.contains_xy(zone, x, y)] += 1 << index
    masks[~shapely.contains_xy(free, x, y)] = _SOLID
    return np.asarray(masks[face])


def _absorb_slivers(labels: np.ndarray, twin: Ints, fixed: Bools, step: Floats, following: Ints) -> None:
    """Close each gap between a corner and an outline: the thin triangle joins what lies behind that outline."""
    onward = step + step[following]
    squared, along = (step**2).sum(axis=1), (step * onward).sum(axis=1)
    thin = cross(step, onward) < GAP * (1 - 1e-6) * np.sqrt(squared)
    edges = np.flatnonzero(fixed & thin & (along > 0) & (along < squared) & (squared >= GAP**2))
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
