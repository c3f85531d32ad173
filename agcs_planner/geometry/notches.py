"""Conservative polygon simplification: fills the shallow notches of an outline, so that free space only shrinks.

A chord replaces a run of vertices if they all lie on its obstacle side, which is the right, and within a tolerance.
"""

import math

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.erosion import Rings
from agcs_planner.geometry.kernels import inlined, kernel

_MAX_CHORD_SPAN = 48  # a chord ends at most this many vertices after its start
_ON_CHORD = 1e-9  # cells: a vertex that is this close to a chord lies on it


def fill_notches(rings: Rings, tolerance: float) -> Rings:
    """Return the rings with their notches filled, up to a depth of `tolerance`.

    A chord is used only if it cuts off no other vertex. So no simplified ring crosses another ring or itself.
    """
    by_x = np.argsort(rings.points[:, 0], kind="stable")
    kept = _kept_vertices(rings.points, rings.first, rings.points[by_x], by_x, tolerance)
    return Rings(rings.points[kept], np.append(0, np.cumsum(kept))[rings.first])


@kernel
def _kept_vertices(points: Floats, first: Ints, sorted_points: Floats, by_x: Ints, tolerance: float) -> Bools:
    """Return the mask of the vertices to keep. `sorted_points` is `points[by_x]`, sorted by x.

    From each kept vertex, we greedily take the longest chord whose skipped vertices all lie on its right, within the
    tolerance. A ring that would keep fewer than three vertices stays unchanged.
    """
    kept, xs = np.zeros(len(points), np.bool_), sorted_points[:, 0].copy()
    for ring in range(len(first) - 1):
        vertex, last = first[ring], first[ring + 1] - 1
        while vertex < last:
            kept[vertex], next_vertex = True, vertex + 1
            for end in range(min(last, vertex + _MAX_CHORD_SPAN), vertex + 1, -1):
                fits = True
                for between in range(vertex + 1, end):
                    if not _is_cut_off(points, vertex, end, points[between, 0], points[between, 1], tolerance):
                        fits = False
                        break
                if fits and not _cuts_off_another(points, vertex, end, xs, sorted_points, by_x, tolerance):
                    next_vertex = end
                    break
            vertex = next_vertex
        kept[last] = True
        if kept[first[ring] : last].sum() < 3:
            kept[first[ring] : last] = True
    return kept


@inlined
def _is_cut_off(points: Floats, begin: int, end: int, x: float, y: float, tolerance: float) -> bool:
    """Return whether (x, y) lies in the strip of width `tolerance` on the right of the chord from `begin` to `end`."""
    dx, dy = points[end, 0] - points[begin, 0], points[end, 1] - points[begin, 1]
    x, y = x - points[begin, 0], y - points[begin, 1]
    right, along, length_squared = x * dy - y * dx, x * dx + y * dy, dx * dx + dy * dy
    if not (length_squared > 0 and 0 <= along <= length_squared):
        return False
    return -_ON_CHORD * math.sqrt(length_squared) <= right <= tolerance * math.sqrt(length_squared)


@inlined
def _cuts_off_another(
    points: Floats, begin: int, end: int, xs: Floats, sorted_points: Floats, by_x: Ints, tolerance: float
) -> bool:
    """Return whether the chord's strip contains a vertex other than those from `begin` to `end`."""
    left, right = min(points[begin, 0], points[end, 0]) - tolerance, max(points[begin, 0], points[end, 0]) + tolerance
    is_cut = False
    for index in range(np.searchsorted(xs, left), np.searchsorted(xs, right, side="right")):
        x, y = sorted_points[index, 0], sorted_points[index, 1]
        if not begin <= by_x[index] <= end and _is_cut_off(points, begin, end, x, y, tolerance):
            # A ring stores its first point twice, so compare coordinates and not indices.
            is_chord_end = (x, y) == (points[begin, 0], points[begin, 1]) or (x, y) == (points[end, 0], points[end, 1])
            is_cut |= not is_chord_end
    return is_cut
