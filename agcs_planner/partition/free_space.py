"""The free configuration space of a round robot in the plane: the positions at which its centre may be.

Each obstacle is inflated by the robot's radius, which approximates its Minkowski sum with the robot's disc. Every
approximation here only shrinks free space.
"""

import math

import numpy as np
import shapely

from agcs_planner.geometry.arrays import GAP
from agcs_planner.mission.model import Map
from agcs_planner.partition.frame import Frame
from agcs_planner.partition.islands import inflate_mask

_ARC_STEPS = 6  # segments in a quarter circle; the error of an arc is then within 2% of the radius


def free_space(
    world_map: Map, frame: Frame, radius: float, grid_free_space: shapely.Geometry | None
) -> shapely.Geometry:
    """Return the part of the map that is at least `radius` away from every wall and keep-out area.

    If the map has an occupancy grid, `grid_free_space` is the part of the grid's free space to use. It is already
    eroded by the radius.
    """
    free = grid_free_space
    if world_map.bounds:
        inside = offset(frame.planar(world_map.bounds, reach=radius + 1), -radius)
        free = inside if free is None else inside.intersection(free)
    assert free is not None
    if world_map.obstacles:
        solids = thicken(frame.all_planar(world_map.obstacles, radius + 1))
        free = free.difference(offset(shapely.union_all(solids), radius))
    for mask in world_map.keepout:
        if inflated := inflate_mask(mask, world_map, frame, radius):
            free = free.difference(inflated)
    parts = shapely.get_parts(free)
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def thicken(solids: np.ndarray) -> np.ndarray:
    """Give each line or point among the solids a small thickness, in place, and return the array.

    A wall or a door needs an interior to block the robot.
    """
    flat = shapely.area(solids) <= 1e-9 * shapely.length(solids)
    solids[flat] = shapely.buffer(solids[flat], GAP, cap_style="square", join_style="mitre")
    return solids


def offset(region: shapely.Geometry, distance: float) -> shapely.Geometry:
    """Offset a polygon outward by `distance`, or inward if the distance is negative.

    The result is exact along straight edges, and it goes slightly too far around corners.

    We compute a rounded offset and a mitred offset. Each goes far enough everywhere, so the nearer of the two also
    does. The mitred offset is exact along edges. The rounded offset uses a slightly larger radius, because GEOS puts
    the vertices of an arc on the circle and may make one step of the arc 50% longer.
    """
    if distance == 0:
        return region
    rounded = region.buffer(distance / math.cos(0.75 * math.pi / 2 / _ARC_STEPS), quad_segs=_ARC_STEPS)
    mitred = region.buffer(distance, join_style="mitre", mitre_limit=2)
    return rounded.intersection(mitred) if distance > 0 else rounded.union(mitred)
