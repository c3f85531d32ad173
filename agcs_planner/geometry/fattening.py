"""Wide convex regions round straight pieces of a planar path. Unlike cells they overlap, so curves fit in them."""

import math

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.geometry.kernels import inlined, kernel
from agcs_planner.geometry.mesh import Mesh

BOX_ROWS = 4  # the first rows of a region are its box, and the others stand for walls
_CHUNK = 16  # points for which the nearby edges are gathered together
_CONTACT = 5e-6  # metres within which the piece touches an edge
_Edge = tuple[complex, complex, complex]  # its two ends, and its normal into the solid


def border_edges(mesh: Mesh, avoided: int) -> Floats:
    """The outline of free space less the avoided zones: rows (ax, ay, bx, by), with free space on their left."""
    allowed = np.array([not zones & avoided for zones in mesh.labels])[mesh.label_of[mesh.owner]]
    border = allowed & ((mesh.twin < 0) | ~allowed[mesh.twin])
    return np.hstack([mesh.tail[border], mesh.head[border]])


@kernel
def _closest(p: complex, q: complex, a: complex, b: complex) -> tuple[complex, complex]:
    """The nearest points of two segments that do not cross."""
    best = (p, a)
    for point, begin, end, on_first in ((p, a, b, True), (q, a, b, True), (a, p, q, False), (b, p, q, False)):
        step = end - begin
        foot = begin + step * min(1.0, max(0.0, ((point - begin) * step.conjugate()).real / (abs(step) ** 2 + 1e-300)))
        if abs(point - foot) < abs(best[0] - best[1]):
            best = (point, foot) if on_first else (foot, point)
    return best


@kernel
def _height(normal: complex, point: complex) -> float:
    return normal.real * point.real + normal.imag * point.imag


@kernel
def fat_region(edges: Floats, begin: Floats, end: Floats, margin: float) -> Floats:
    """Rows (nx, ny, c) of a region n x <= c round a piece: a box with this margin, cut at the nearest edges in turn."""
    p, q = complex(begin[0], begin[1]), complex(end[0], end[1])
    along, near = (q - p) / abs(q - p), _facing_edges(edges, p, q, 1.5 * margin)
    planes = [(n, max(_height(n, p), _height(n, q)) + margin) for n in (along, -along, 1j * along, -1j * along)]
    rows = [(0.0, 0.0, 0.0)][:0]  # an empty slice tells numba the type
    while planes:
        normal, offset = planes.pop()
        rows.append((normal.real, normal.imag, max(offset, _height(normal, p), _height(normal, q))))
        near = _cut_off(near, normal, offset)
        if near and not planes:
            planes.append(_take_nearest(near, p, q))
    return np.array(rows)


@inlined
def _facing_edges(edges: Floats, p: complex, q: complex, reach: float) -> list[_Edge]:
    """Those near a piece that face its middle. Seen from there, every solid is hidden behind such edges."""
    along, middle = (q - p) / abs(q - p), (p + q) / 2
    left, right = min(p.real, q.real) - reach, max(p.real, q.real) + reach
    bottom, top = min(p.imag, q.imag) - reach, max(p.imag, q.imag) + reach
    near = [(p, q, p)][:0]
    for ax, ay, bx, by in edges:
        if max(ax, bx) < left or min(ax, bx) > right or max(ay, by) < bottom or min(ay, by) > top:
            continue
        a, b = complex(ax, ay), complex(bx, by)
        outward = -1j * (b - a) / abs(b - a)
        facing, shares = _height(outward, a - middle), (_height(along, a - p), _height(along, b - p))
        is_beside = max(shares) > _CONTACT and min(shares) < abs(q - p) - _CONTACT
        if facing > _CONTACT or (facing > -_CONTACT and is_beside):
            near.append((a, b, outward))
    return near


@inlined
def _cut_off(edges: list[_Edge], normal: complex, offset: float) -> list[_Edge]:
    """What is left of the edges on the inner side of a plane."""
    kept = edges[:0]
    for a, b, outward in edges:
        at_a, at_b = _height(normal, a) - offset, _height(normal, b) - offset
        if min(at_a, at_b) < -_CONTACT:
            cut = a + (b - a) * at_a / (at_a - at_b) if max(at_a, at_b) > 0 else a
            kept.append((cut if at_a > 0 else a, cut if at_b > 0 else b, outward))
    return kept


@inlined
def _take_nearest(edges: list[_Edge], p: complex, q: complex) -> tuple[complex, float]:
    """Remove the edge that is nearest to a piece, and return the normal and offset of a plane between the two."""
    across = 1j * ((q - p) / abs(q - p))
    lowest, chosen, plane = math.inf, 0, (across, 0.0)
    for index, (a, b, outward) in enumerate(edges):
        on_piece, on_edge = _closest(p, q, a, b)
        rank = abs(on_edge - on_piece)
        if rank > _CONTACT:
            normal = (on_edge - on_piece) / rank
        elif max(_height(outward, p - a), _height(outward, q - a)) <= _CONTACT:  # they touch, and its own line will do
            normal, rank = outward, -1.0
        else:  # the piece grazes its end
            normal = across * math.copysign(1, _height(across, a + b - 2 * p))
        if rank < lowest:
            lowest, chosen, plane = rank, index, (normal, _height(normal, on_edge))
    edges.pop(chosen)
    return plane


@kernel
def fat_regions(edges: Floats, begins: Floats, ends: Floats, margins: Floats) -> tuple[Floats, Ints]:
    """The `fat_region` of each piece of a path: piece i has rows `first[i]` to `first[i + 1]`."""
    rows, first = [(0.0, 0.0, 0.0)][:0], [0]
    for chunk in range(0, len(begins), _CHUNK):
        own = slice(chunk, min(chunk + _CHUNK, len(begins)))
        near = _edges_near(edges, np.vstack((begins[own], ends[own])), 1.5 * margins[own].max())
        for piece in range(own.start, own.stop):
            for nx, ny, offset in fat_region(near, begins[piece], ends[piece], margins[piece]):
                rows.append((nx, ny, offset))
            first.append(len(rows))
    return np.array(rows), np.array(first)


@kernel
def edge_distances(edges: Floats, points: Floats, reach: float) -> Floats:
    """From each point of a path to the nearest edge, or `reach` if that is less."""
    squared = np.full(len(points), reach**2)
    for chunk in range(0, len(points), _CHUNK):
        for ax, ay, bx, by in _edges_near(edges, points[chunk : chunk + _CHUNK], reach):
            dx, dy = bx - ax, by - ay
            for index in range(chunk, min(chunk + _CHUNK, len(points))):
                x, y = points[index, 0] - ax, points[index, 1] - ay
                share = min(1.0, max(0.0, (x * dx + y * dy) / (dx * dx + dy * dy + 1e-300)))
                squared[index] = min(squared[index], (x - share * dx) ** 2 + (y - share * dy) ** 2)
    return np.sqrt(squared)


@kernel
def _edges_near(edges: Floats, points: Floats, reach: float) -> Floats:
    """Those whose boxes come within reach of the points' box."""
    left, right = points[:, 0].min() - reach, points[:, 0].max() + reach
    bottom, top = points[:, 1].min() - reach, points[:, 1].max() + reach
    is_near = np.empty(len(edges), np.bool_)
    for index in range(len(edges)):
        ax, ay, bx, by = edges[index, 0], edges[index, 1], edges[index, 2], edges[index, 3]
        is_near[index] = max(ax, bx) >= left and min(ax, bx) <= right and max(ay, by) >= bottom and min(ay, by) <= top
    return edges[is_near]
