"""The funnel algorithm (string pulling): the shortest planar path through a sequence of portals."""

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats
from agcs_planner.geometry.kernels import kernel

_ON_LINE = 2e-7  # metres: a line that misses a portal by no more than this still passes through it


@kernel
def _left_of(apex: Floats, toward: Floats, point: Floats) -> float:
    """Return the signed distance of a point to the left of the ray from the apex. Return 0 if the ray has no length."""
    dx, dy = toward[0] - apex[0], toward[1] - apex[1]
    length = np.hypot(dx, dy)
    return (dx * (point[1] - apex[1]) - dy * (point[0] - apex[0])) / length if length > _ON_LINE else 0.0


@kernel
def funnel_path(portals: Floats, points: Floats, fixed: Bools) -> tuple[Floats, Bools]:
    """Return the point at which the shortest path crosses each portal, and the mask of the portals where it bends.

    `portals[i]` holds the right and then the left end of portal i. Where `fixed[i]` is true, the path must pass through
    `points[i]`. The path starts at the first point, and the last point must be fixed.
    """
    ends, points, bends = portals.copy(), points.copy(), np.zeros(len(points), np.bool_)
    for pinned in np.flatnonzero(fixed):
        ends[pinned, 0] = ends[pinned, 1] = points[pinned]
    apex = 0
    while apex < len(points) - 1:
        funnel_sides, index, corner, apex_point = [apex + 1, apex + 1], apex + 1, -1, points[apex]
        while corner < 0 and not fixed[index]:
            index += 1
            for side, inward in ((0, 1.0), (1, -1.0)):
                if corner < 0 and inward * _left_of(apex_point, ends[funnel_sides[side], side], ends[index, side]) >= 0:
                    other = funnel_sides[1 - side]
                    if inward * _left_of(apex_point, ends[other, 1 - side], ends[index, side]) > _ON_LINE:
                        corner, bends[other], points[other] = other, True, ends[other, 1 - side]
                    else:
                        funnel_sides[side] = index
        corner = index if corner < 0 else corner
        for between in range(apex + 1, corner):
            right, left = ends[between, 0], ends[between, 1]
            at_right, at_left = _left_of(apex_point, points[corner], right), _left_of(apex_point, points[corner], left)
            fraction = at_right / (at_right - at_left) if at_left - at_right > _ON_LINE else -1.0
            if fraction < -0.5:  # the path is parallel to the portal or has no length: project the last point
                span = left - right
                fraction = ((points[between - 1] - right) * span).sum() / (span * span).sum()
            points[between] = right + min(1.0, max(0.0, fraction)) * (left - right)
        apex = corner
    return points, bends
