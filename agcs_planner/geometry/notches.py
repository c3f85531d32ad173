"""Simplifies an outline by filling its shallow notches, so that free space only shrinks."""

import math

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.erosion import Rings
from agcs_planner.geometry.kernels import inlined, kernel

_LONGEST = 48  # vertices that one chord may skip
_ON = 1e-9  # a vertex this near a chord is on it


def without_notches(rings: Rings, tolerance: float) -> Rings:
    """No ring comes to cross another or itself: a chord is taken only if it cuts off no other vertex."""
    by_x = np.argsort(rings.points[:, 0], kind="stable")
    kept = _kept_vertices(rings.points, rings.first, rings.points[by_x], by_x, tolerance)
    return Rings(rings.points[kept], np.append(0, np.cumsum(kept))[rings.first])


@kernel
def _kept_vertices(points: Floats, first: Ints, ordered: Floats, numbers: Ints, tolerance: float) -> Bools:
    """From each kept vertex, the longest chord whose skipped vertices all lie right of it, within the tolerance."""
    kept, xs = np.zeros(len(points), np.bool_), ordered[:, 0].copy()
    for ring in range(len(first) - 1):
        vertex, last = first[ring], first[ring + 1] - 1
        while vertex < last:
            kept[vertex], onward = True, vertex + 1
            for end in range(min(last, vertex + _LONGEST), vertex + 1, -1):
                fits = True
                for between in range(vertex + 1, end):
                    if not _is_cut_off(points, vertex, end, points[between, 0], points[between, 1], tolerance):
                        fits = False
                        break
                if fits and not _cuts_off_another(points, vertex, end, xs, ordered, numbers, tolerance):
                    onward = end
                    break
            vertex = onward
        kept[last] = True
        if kept[first[ring] : last].sum() < 3:
            kept[first[ring] : last] = True
    return kept


@inlined
def _is_cut_off(points: Floats, begin: int, end: int, x: float, y: float, tolerance: float) -> bool:
    """Whether a point is in the strip on the right of a chord."""
    dx, dy = points[end, 0] - points[begin, 0], points[end, 1] - points[begin, 1]
    x, y = x - points[begin, 0], y - points[begin, 1]
    right, along, squared = x * dy - y * dx, x * dx + y * dy, dx * dx + dy * dy
    if not (squared > 0 and 0 <= along <= squared):
        return False
    return -_ON * math.sqrt(squared) <= right <= tolerance * math.sqrt(squared)


@inlined
def _cuts_off_another(
    points: Floats, begin: int, end: int, xs: Floats, ordered: Floats, numbers: Ints, tolerance: float
) -> bool:
    left, right = min(points[begin, 0], points[end, 0]) - tolerance, max(points[begin, 0], points[end, 0]) + tolerance
    is_cut = False
    for place in range(np.searchsorted(xs, left), np.searchsorted(xs, right, side="right")):
        x, y = ordered[place, 0], ordered[place, 1]
        if not begin <= numbers[place] <= end and _is_cut_off(points, begin, end, x, y, tolerance):
            # A ring has its first point twice.
            is_an_end = (x, y) == (points[begin, 0], points[begin, 1]) or (x, y) == (points[end, 0], points[end, 1])
            is_cut |= not is_an_end
    return is_cut
