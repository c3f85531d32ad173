"""Wide convex regions round straight pieces of a planar path. Unlike cells they overlap, so curves fit in them."""

import math

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.kernels import kernel
from agcs_planner.geometry.mesh import Mesh

_CONTACT = 5e-6  # metres within which the piece touches an edge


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
    along, middle, reach = (q - p) / abs(q - p), (p + q) / 2, 1.5 * margin
    left, right = min(p.real, q.real) - reach, max(p.real, q.real) + reach
    bottom, top = min(p.imag, q.imag) - reach, max(p.imag, q.imag) + reach
    near = [(p, q, p)][:0]
    for ax, ay, bx, by in edges:
        if max(ax, bx) < left or min(ax, bx) > right or max(ay, by) < bottom or min(ay, by) > top:
            continue
        a, b = complex(ax, ay), complex(bx, by)
        outward = -1j * (b - a) / abs(b - a)
        # Seen from the middle of the piece, every solid is hidden behind edges that face that way.
        facing, shares = _height(outward, a - middle), (_height(along, a - p), _height(along, b - p))
        beside = max(shares) > _CONTACT and min(shares) < abs(q - p) - _CONTACT
        if facing > _CONTACT or (facing > -_CONTACT and beside):
            near.append((a, b, outward))
    planes = [(n, max(_height(n, p), _height(n, q)) + margin) for n in (along, -along, 1j * along, -1j * along)]
    rows = [(0.0, 0.0, 0.0)][:0]
    while planes:
        normal, offset = planes.pop()
        rows.append((normal.real, normal.imag, max(offset, _height(normal, p), _height(normal, q))))
        kept = [(p, q, p)][:0]
        for a, b, outward in near:
            at_a, at_b = _height(normal, a) - offset, _height(normal, b) - offset
            if min(at_a, at_b) < -_CONTACT:
                cut = a + (b - a) * at_a / (at_a - at_b) if max(at_a, at_b) > 0 else a
                kept.append((cut if at_a > 0 else a, cut if at_b > 0 else b, outward))
        near = kept
        if near and not planes:
            lowest, chosen, plane = math.inf, 0, (normal, offset)
            for index, (a, b, outward) in enumerate(near):
                on_piece, on_edge = _closest(p, q, a, b)
                rank = abs(on_edge - on_piece)
                if rank > _CONTACT:
                    normal = (on_edge - on_piece) / rank
                elif max(_height(outward, p - a), _height(outward, q - a)) <= _CONTACT:
                    normal, rank = outward, -1.0
                else:
                    normal = 1j * along * math.copysign(1, _height(1j * along, a + b - 2 * p))
                if rank < lowest:
                    lowest, chosen, plane = rank, index, (normal, _height(normal, on_edge))
            near.pop(chosen)
            planes.append(plane)
    return np.array(rows)
