"""Safe corridors: large convex free regions around the straight segments of a planar path.

Each region starts as a box around its segment. We then cut it with a separating half-plane at the nearest obstacle
edge, and repeat until no obstacle edge is left inside. Unlike the cells of a partition, neighbouring regions overlap.
That leaves space for a smooth curve.

The kernels hold a point (x, y) as the complex number x + iy. The path segment runs from p to q.
"""

import math

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.geometry.kernels import inlined, kernel
from agcs_planner.geometry.mesh import Mesh

BOX_ROWS = 4  # the first rows of a region describe its box, and each other row comes from an obstacle edge
_CHUNK = 16  # this many consecutive points or segments share one search for nearby edges
_CONTACT = 5e-6  # metres: a segment that is this close to an edge touches it
_Edge = tuple[complex, complex, complex]  # an obstacle edge: its two ends, and its unit normal into the obstacle


def border_edges(mesh: Mesh, avoided: int) -> Floats:
    """Return the boundary of free space, with the zones of the bit mask `avoided` counted as obstacles.

    Each row (ax, ay, bx, by) is an edge with free space on its left.
    """
    allowed = np.array([not zones & avoided for zones in mesh.labels])[mesh.label_of[mesh.owner]]
    border = allowed & ((mesh.twin < 0) | ~allowed[mesh.twin])
    return np.hstack([mesh.tail[border], mesh.head[border]])


@kernel
def _closest_points(p: complex, q: complex, a: complex, b: complex) -> tuple[complex, complex]:
    """Return the closest pair of points on the segments p q and a b. The segments must not cross."""
    best = (p, a)
    for point, begin, end, on_first in ((p, a, b, True), (q, a, b, True), (a, p, q, False), (b, p, q, False)):
        step = end - begin
        foot = begin + step * min(1.0, max(0.0, ((point - begin) * step.conjugate()).real / (abs(step) ** 2 + 1e-300)))
        if abs(point - foot) < abs(best[0] - best[1]):
            best = (point, foot) if on_first else (foot, point)
    return best


@kernel
def _dot(normal: complex, point: complex) -> float:
    return normal.real * point.real + normal.imag * point.imag


@kernel
def convex_free_region(edges: Floats, begin: Floats, end: Floats, margin: float) -> Floats:
    """Return a convex free region around the segment from `begin` to `end`.

    Each row (nx, ny, c) is a half-plane n x <= c. The region is a box that extends `margin` beyond the segment on every
    side, cut at the nearest obstacle `edges` one after the other. It always contains the segment.
    """
    p, q = complex(begin[0], begin[1]), complex(end[0], end[1])
    along, near = (q - p) / abs(q - p), _facing_edges(edges, p, q, 1.5 * margin)
    planes = [(n, max(_dot(n, p), _dot(n, q)) + margin) for n in (along, -along, 1j * along, -1j * along)]
    rows = [(0.0, 0.0, 0.0)][:0]  # an empty slice tells numba the type
    while planes:
        normal, offset = planes.pop()
        rows.append((normal.real, normal.imag, max(offset, _dot(normal, p), _dot(normal, q))))
        near = _clip_edges(near, normal, offset)
        if near and not planes:
            planes.append(_pop_nearest_edge(near, p, q))
    return np.array(rows)


@inlined
def _facing_edges(edges: Floats, p: complex, q: complex, reach: float) -> list[_Edge]:
    """Return the edges near the segment that face its midpoint.

    The other edges are not needed: seen from the midpoint, every obstacle is hidden behind an edge that faces it.
    """
    along, middle = (q - p) / abs(q - p), (p + q) / 2
    left, right = min(p.real, q.real) - reach, max(p.real, q.real) + reach
    bottom, top = min(p.imag, q.imag) - reach, max(p.imag, q.imag) + reach
    near = [(p, q, p)][:0]
    for ax, ay, bx, by in edges:
        if max(ax, bx) < left or min(ax, bx) > right or max(ay, by) < bottom or min(ay, by) > top:
            continue
        a, b = complex(ax, ay), complex(bx, by)
        outward = -1j * (b - a) / abs(b - a)
        facing, projections = _dot(outward, a - middle), (_dot(along, a - p), _dot(along, b - p))
        is_beside = max(projections) > _CONTACT and min(projections) < abs(q - p) - _CONTACT
        if facing > _CONTACT or (facing > -_CONTACT and is_beside):
            near.append((a, b, outward))
    return near


@inlined
def _clip_edges(edges: list[_Edge], normal: complex, offset: float) -> list[_Edge]:
    """Clip the edges to the half-plane `normal` x <= `offset`, and return the parts that remain."""
    kept = edges[:0]
    for a, b, outward in edges:
        at_a, at_b = _dot(normal, a) - offset, _dot(normal, b) - offset
        if min(at_a, at_b) < -_CONTACT:
            cut = a + (b - a) * at_a / (at_a - at_b) if max(at_a, at_b) > 0 else a
            kept.append((cut if at_a > 0 else a, cut if at_b > 0 else b, outward))
    return kept


@inlined
def _pop_nearest_edge(edges: list[_Edge], p: complex, q: complex) -> tuple[complex, float]:
    """Remove the edge that is nearest to the segment. Return the normal and offset of a line that separates them."""
    across = 1j * ((q - p) / abs(q - p))
    min_distance, chosen, plane = math.inf, 0, (across, 0.0)
    for index, (a, b, outward) in enumerate(edges):
        on_segment, on_edge = _closest_points(p, q, a, b)
        distance = abs(on_edge - on_segment)
        if distance > _CONTACT:
            normal = (on_edge - on_segment) / distance
        elif max(_dot(outward, p - a), _dot(outward, q - a)) <= _CONTACT:  # they touch: use the edge's line
            normal, distance = outward, -1.0
        else:  # the segment touches only an end of the edge
            normal = across * math.copysign(1, _dot(across, a + b - 2 * p))
        if distance < min_distance:
            min_distance, chosen, plane = distance, index, (normal, _dot(normal, on_edge))
    edges.pop(chosen)
    return plane


@kernel
def safe_corridor_regions(edges: Floats, begins: Floats, ends: Floats, margins: Floats) -> tuple[Floats, Ints]:
    """Return the `convex_free_region` of each segment of a path, as the arrays (rows, first).

    The half-planes of segment i are `rows[first[i]:first[i + 1]]`.
    """
    rows, first = [(0.0, 0.0, 0.0)][:0], [0]
    for chunk in range(0, len(begins), _CHUNK):
        batch = slice(chunk, min(chunk + _CHUNK, len(begins)))
        near = _edges_near(edges, np.vstack((begins[batch], ends[batch])), 1.5 * margins[batch].max())
        for segment in range(batch.start, batch.stop):
            for nx, ny, offset in convex_free_region(near, begins[segment], ends[segment], margins[segment]):
                rows.append((nx, ny, offset))
            first.append(len(rows))
    return np.array(rows), np.array(first)


@kernel
def edge_distances(edges: Floats, points: Floats, reach: float) -> Floats:
    """Return the distance from each point of a path to the nearest edge, capped at `reach`."""
    squared = np.full(len(points), reach**2)
    for chunk in range(0, len(points), _CHUNK):
        for ax, ay, bx, by in _edges_near(edges, points[chunk : chunk + _CHUNK], reach):
            dx, dy = bx - ax, by - ay
            for index in range(chunk, min(chunk + _CHUNK, len(points))):
                x, y = points[index, 0] - ax, points[index, 1] - ay
                fraction = min(1.0, max(0.0, (x * dx + y * dy) / (dx * dx + dy * dy + 1e-300)))
                squared[index] = min(squared[index], (x - fraction * dx) ** 2 + (y - fraction * dy) ** 2)
    return np.sqrt(squared)


@kernel
def _edges_near(edges: Floats, points: Floats, reach: float) -> Floats:
    """Return the edges whose bounding boxes come within `reach` of the bounding box of the points."""
    left, right = points[:, 0].min() - reach, points[:, 0].max() + reach
    bottom, top = points[:, 1].min() - reach, points[:, 1].max() + reach
    is_near = np.empty(len(edges), np.bool_)
    for index in range(len(edges)):
        ax, ay, bx, by = edges[index, 0], edges[index, 1], edges[index, 2], edges[index, 3]
        is_near[index] = max(ax, bx) >= left and min(ax, bx) <= right and max(ay, by) >= bottom and min(ay, by) <= top
    return edges[is_near]
