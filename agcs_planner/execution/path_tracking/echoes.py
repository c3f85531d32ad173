"""Tells the costmap's marks of mapped walls from its marks of other obstacles.

A localisation error puts a second, shifted copy of each nearby wall into the costmap. We call that copy an echo. A plan
never touches an echo, because a mark beside a wall may also be a real obstacle. But echoes come and go, so a passage
that only echoes have narrowed is worth no detour.
"""

import numpy as np
from scipy.spatial import cKDTree

from agcs_planner.geometry.arrays import Floats, resample_polyline
from agcs_planner.geometry.grid import FREE, OCCUPIED, Grid
from agcs_planner.mission.model import Map, Robot
from agcs_planner.problem.refusals import COSTMAP
from agcs_planner.trajectory.collision_checker import CollisionChecker
from agcs_planner.trajectory.verifier import make_checker

_ECHO_REACH = 0.3  # metres; a mark that is this near to a wall of the map may be that wall's echo


def checker_without_echoes(world_map: Map, path: Floats, robot: Robot) -> CollisionChecker:
    """Return a collision checker for the map without the echoes that are within the margin of this path."""
    walls = make_checker(world_map.model_copy(update={"keepout": ()}), robot.radius)
    masks = tuple(
        _without_echoes(mask, walls, path, robot) if mask.source == COSTMAP else mask for mask in world_map.keepout
    )
    return make_checker(world_map.model_copy(update={"keepout": masks}), robot.radius)


def _without_echoes(costmap: Grid, walls: CollisionChecker, path: Floats, robot: Robot) -> Grid:
    marks = np.argwhere(costmap.cells == OCCUPIED)
    centres = costmap.to_world(marks[:, ::-1].astype(np.float64) + 0.5, np.zeros(2))
    reach = robot.radius + robot.margin + 2 * costmap.resolution
    distances, _ = cKDTree(resample_polyline(path, costmap.resolution)).query(centres, distance_upper_bound=reach)
    near = np.flatnonzero(distances < reach)
    rows, columns = marks[near[walls.clearances(centres[near], _ECHO_REACH) < _ECHO_REACH]].T
    cells = costmap.cells.copy()
    cells[rows, columns] = FREE
    return costmap.with_cells(cells)
