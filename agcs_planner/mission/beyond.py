"""With `unknown: free`, a mission may lead off its grid: what was never mapped is unknown too."""

import math

import numpy as np

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import UNKNOWN
from agcs_planner.mission.model import Mission

_ROOM = 1.0  # metres round everything, beyond the robot's own width and margin
_STEP = 32  # cells by which the grid grows, so that it does not with every move of the robot


def with_room_beyond(mission: Mission, robot: Floats | None = None) -> Mission:
    """The same mission, on a grid grown by unknown cells if an end, a key, a region or the `robot` is off it."""
    grid, radius = mission.map.occupancy, mission.robot.radius
    if grid is None or mission.map.unknown != "free":
        return mission
    shapes = [mission.start, mission.goal or mission.start, *mission.keys.values(), *mission.regions.values()]
    shapes = [shape for shape in shapes if not shape.halfspaces]
    places = [
        grid.to_cells(points) for points in [*(s.corners() for s in shapes), *([] if robot is None else [robot[None]])]
    ]
    size, edge = np.array(grid.cells.shape[::-1]), radius / grid.resolution
    off = [place for place in places if (place.max(axis=0) < edge).any() or (place.min(axis=0) > size - edge).any()]
    if not off:
        return mission

    room = math.ceil((2 * (radius + mission.robot.margin) + _ROOM) / grid.resolution)
    corners = np.vstack([*off, [0, 0], size])
    before = np.ceil((room - corners.min(axis=0)) / _STEP) * _STEP
    after = np.ceil((corners.max(axis=0) - size + room) / _STEP) * _STEP
    if np.prod(before + size + after) > limits.PIXELS:
        raise InvalidInput(
            f"the mission leads so far off the grid that it would need over {limits.PIXELS} cells", ("map",)
        )
    (left, below), (right, above) = before.astype(int), after.astype(int)
    cells = np.pad(grid.cells, ((below, above), (left, right)), constant_values=UNKNOWN)
    world_map = mission.map.model_copy(update={"occupancy": grid.with_cells(cells, -left, -below)})
    return mission.model_copy(update={"map": world_map})
