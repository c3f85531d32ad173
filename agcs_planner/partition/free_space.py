"""Where the centre of a round robot may be in the plane. Every approximation here only shrinks free space."""

import math

import numpy as np
import shapely

from agcs_planner.geometry.arrays import GAP
from agcs_planner.mission.model import Map
from agcs_planner.partition.frame import Frame
from agcs_planner.partition.islands import grown_mask

_ARC_STEPS = 6  # in a quarter turn; the arcs then lie within 2% of the radius


def free_space(layout: Map, frame: Frame, radius: float, on_the_grid: shapely.Geometry | None) -> shapely.Geometry:
    """The map less everything within `radius` of a wall. Of its grid, if it has one, only this much counts."""
    free = on_the_grid
    if layout.bounds:
        inside = offset(frame.planar(layout.bounds, reach=radius + 1), -radius)
        free = inside if free is None else inside.intersection(free)
    assert free is not None
    if layout.obstacles:
        solids = thickened(frame.all_planar(layout.obstacles, radius + 1))
        free = free.difference(offset(shapely.union_all(solids), radius))
    for mask in layout.keepout:
        if grown := grown_mask(mask, layout, frame, radius):
            free = free.difference(grown)
    parts = shapely.get_parts(free)
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def thickened(solids: np.ndarray) -> np.ndarray:
    """A wall or door that is a line or a point blocks like one that is just thick enough to have an inside."""
    flat = shapely.area(solids) <= 1e-9 * shapely.length(solids)
    solids[flat] = shapely.buffer(solids[flat], GAP, cap_style="square", join_style="mitre")
    return solids


def offset(region: shapely.Geometry, distance: float) -> shapely.Geometry:
    """Move the outline outward (inward if negative): exactly along straight edges, a little more round corners.

    Two offsets each go far enough everywhere, so the nearer of them does too. The mitred one is exact along edges.
    GEOS puts an arc's vertices on the circle and may stretch a step by half, hence the round one's wider radius.
    """
    if distance == 0:
        return region
    rounded = region.buffer(distance / math.cos(0.75 * math.pi / 2 / _ARC_STEPS), quad_segs=_ARC_STEPS)
    mitred = region.buffer(distance, join_style="mitre", mitre_limit=2)
    return rounded.intersection(mitred) if distance > 0 else rounded.union(mitred)
