"""The funnel algorithm: the shortest way through a sequence of planar portals between fixed points."""

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats
from agcs_planner.geometry.kernels import kernel

_ON_LINE = 2e-7  # metres by which a line may miss a portal


@kernel
def _left_of(apex: Floats, toward: Floats, point: Floats) -> float:
    """How far a point lies left of the ray from the apex; 0 if the ray has no length."""
    dx, dy = toward[0] - apex[0], toward[1] - apex[1]
    length = np.hypot(dx, dy)
    return (dx * (point[1] - apex[1]) - dy * (point[0] - apex[0])) / length if length > _ON_LINE else 0.0


@kernel
def string_pulled(portals: Floats, points: Floats, fixed: Bools) -> tuple[Floats, Bools]:
    """The point in each portal (right end, left end) of the taut string through the `fixed` ones, and its bends."""
    ends, points, bends = portals.copy(), points.copy(), np.zeros(len(points), np.bool_)
    for stop in np.flatnonzero(fixed):
        ends[stop, 0] = ends[stop, 1] = points[stop]
    apex = 0
    while apex < len(points) - 1:
        sides, index, corner, here = [apex + 1, apex + 1], apex + 1, -1, points[apex]
        while corner < 0 and not fixed[index]:
            index += 1
            for side, inward in ((0, 1.0), (1, -1.0)):
                if corner < 0 and inward * _left_of(here, ends[sides[side], side], ends[index, side]) >= 0:
                    other = sides[1 - side]
                    if inward * _left_of(here, ends[other, 1 - side], ends[index, side]) > _ON_LINE:
                        corner, bends[other], points[other] = other, True, ends[other, 1 - side]
                    else:
                        sides[side] = index
        corner = index if corner < 0 else corner
        for between in range(apex + 1, corner):
            right, left = ends[between, 0], ends[between, 1]
            at_right, at_left = _left_of(here, points[corner], right), _left_of(here, points[corner], left)
            share = at_right / (at_right - at_left) if at_left - at_right > _ON_LINE else -1.0
            if share < -0.5:  # the string runs along the portal, or has no length: stay as near as can be
                span = left - right
                share = ((points[between - 1] - right) * span).sum() / (span * span).sum()
            points[between] = right + min(1.0, max(0.0, share)) * (left - right)
        apex = corner
    return points, bends
