"""Fits the occupancy grid to a mission: marks the leaves of its doors, and pads the grid if the mission leaves it.

With `unknown: free`, the robot may drive outside the grid, because the space that was never mapped is also unknown.
"""

import math

import numpy as np

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import UNKNOWN
from agcs_planner.mission.model import Map, Mission

_EXTRA_CLEARANCE = 1.0  # metres of padding, in addition to the robot's width and its margin on both sides
_PADDING_STEP = 32  # The grid grows by multiples of this many cells, so that it does not grow at every move.


def pad_grid(mission: Mission, robot: Floats | None = None) -> Mission:
    """Return the mission with its map fitted to it. Call this whenever a mission gets another map or other doors.

    The map gets the `leaves` of this mission's doors, and loses those of any other mission.

    The grid is padded if the start, the goal, a key, a region or the position `robot` lies outside it. Only a map with
    `unknown: free` is padded. Raises InvalidInput if the padded grid would have too many cells.
    """
    if (world_map := map_with_leaves(mission)) is not mission.map:
        mission = mission.model_copy(update={"map": world_map})
    return _padded(mission, robot)


def map_with_leaves(mission: Mission) -> Map:
    """Return the mission's map with the leaves of the mission's own doors. A map that has them is returned itself."""
    doors = mission.doors.values() if mission.map.occupancy else ()
    return mission.map.with_leaves(tuple(door.shape for door in doors if door.leaf_in_map))


def _padded(mission: Mission, robot: Floats | None) -> Mission:
    grid, radius = mission.map.occupancy, mission.robot.radius
    if grid is None or mission.map.unknown != "free":
        return mission
    shapes = [mission.start, mission.goal or mission.start, *mission.keys.values(), *mission.regions.values()]
    shapes = [shape for shape in shapes if not shape.halfspaces]
    point_sets = [
        grid.to_cells(points) for points in [*(s.corners() for s in shapes), *([] if robot is None else [robot[None]])]
    ]
    size, radius_in_cells = np.array(grid.cells.shape[::-1]), radius / grid.resolution
    outside = [
        point_set
        for point_set in point_sets
        if (point_set.max(axis=0) < radius_in_cells).any() or (point_set.min(axis=0) > size - radius_in_cells).any()
    ]
    if not outside:
        return mission

    padding = math.ceil((2 * (radius + mission.robot.margin) + _EXTRA_CLEARANCE) / grid.resolution)
    corners = np.vstack([*outside, [0, 0], size])
    before = np.ceil((padding - corners.min(axis=0)) / _PADDING_STEP) * _PADDING_STEP
    after = np.ceil((corners.max(axis=0) - size + padding) / _PADDING_STEP) * _PADDING_STEP
    if np.prod(before + size + after) > limits.PIXELS:
        raise InvalidInput(
            f"the mission reaches so far off the grid that the grid would need over {limits.PIXELS} cells", ("map",)
        )
    (left, below), (right, above) = before.astype(int), after.astype(int)
    cells = np.pad(grid.cells, ((below, above), (left, right)), constant_values=UNKNOWN)
    world_map = mission.map.model_copy(update={"occupancy": grid.with_cells(cells, -left, -below)})
    return mission.model_copy(update={"map": world_map})
