"""Explains why the robot cannot be at a start, a goal or a key.

Each explanation is a phrase that follows the name of the place, such as "lies in a wall".
"""

from collections.abc import Iterable
from itertools import product

import numpy as np

from agcs_planner.errors import listed
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import OFF_THE_GRID, UNKNOWN, Grid
from agcs_planner.mission.model import Mission
from agcs_planner.mission.shapes import Region, Shape
from agcs_planner.partition.leaves import without_leaves
from agcs_planner.trajectory.collision_checker import TOLERANCE, CollisionChecker
from agcs_planner.trajectory.verifier import make_checker

COSTMAP = "costmap"  # the topic of the live costmap, which is also the `source` of its mask
_SAMPLES = 9  # the number of samples along each side of a region, when we look for the mask that covers it


def why_end_is_not_free(place: Shape, checker: CollisionChecker) -> str:
    """Explain why a start or goal has no part in the free space of the prepared map.

    For a region that no keepout mask is to blame for, the explanation describes its middle.
    """
    corners = place.corners(checker.surroundings)
    if not len(corners):
        return "lies off the map"
    if not place.point and (reason := _why_masked(place, checker)):
        return reason
    reason = _why_point_is_not_free(corners.mean(axis=0), checker)
    return reason if place.point else f"has no room for the robot anywhere; its middle {reason}"


def why_key_is_not_free(place: Region, mission: Mission) -> str:
    """Explain why a key has no part in the free space of the prepared map."""
    reason = _why_masked(place, make_checker(mission.map, mission.robot.radius)) if mission.map.keepout else None
    return reason or "lies inside a wall, or too near one for the robot"


def why_cut_off(mission: Mission) -> str:
    """Explain why no path leads to a place, although the robot would fit there."""
    masks = f"by {_obstacles_of(mission.map.keepout, 'or')}, " if mission.map.keepout else ""
    return f"is cut off by walls, {masks}or by gaps too narrow for the robot"


def _why_masked(place: Region, checker: CollisionChecker) -> str | None:
    """Name the keepout masks that keep the robot out of this place.

    Return None if no mask does so, or if the robot would not fit there without the masks either.
    """
    if not checker.world_map.keepout:
        return None
    points, needed = _points_in(place, checker), max(checker.radius, TOLERANCE)
    points = points[_with_masks(checker, ()).clearances(points, needed) >= needed]
    if not len(points):
        return None
    covering, near = [], []
    for mask in checker.world_map.keepout:
        clearances = _with_masks(checker, (mask,)).clearances(points, needed)
        covering += [mask] if (clearances == 0).any() else []
        near += [mask] if (clearances < needed).any() else []
    if covering:
        return f"lies in {_obstacles_of(covering)}"
    return f"is too near {_obstacles_of(near)} for a robot of radius {checker.radius:g} m" if near else None


def _points_in(place: Region, checker: CollisionChecker) -> Floats:
    """Return the corners of a 2D place, and a regular grid of points inside it."""
    corners = place.corners(checker.surroundings)
    if not len(corners):
        return np.empty((0, 2))
    grid_points = np.array(list(product(*np.linspace(corners.min(axis=0), corners.max(axis=0), _SAMPLES).T)))
    return np.unique(np.vstack([corners, grid_points[checker.contains(place, TOLERANCE, grid_points)]]), axis=0)


def _with_masks(checker: CollisionChecker, masks: tuple[Grid, ...]) -> CollisionChecker:
    return make_checker(checker.world_map.model_copy(update={"keepout": masks}), checker.radius)


def _obstacles_of(masks: Iterable[Grid], conjunction: str = "and") -> str:
    """Return a phrase that names these masks by their files or their topics."""
    phrases = (
        "an obstacle of the live costmap" if mask.source == COSTMAP else f"a keepout zone of the mask {mask.source}"
        for mask in masks
    )
    return listed(phrases, conjunction)


def _why_point_is_not_free(point: Floats, checker: CollisionChecker) -> str:
    world_map, radius = without_leaves(checker.world_map), checker.radius
    kind = world_map.occupancy.kinds_at(point[None])[0] if world_map.occupancy else None
    if world_map.bounds and not checker.contains(world_map.bounds, TOLERANCE, point[None])[0]:
        return "lies off the map"
    if kind == OFF_THE_GRID:
        return "lies off the map; map.unknown: free plans beyond the grid"
    if kind == UNKNOWN and world_map.unknown != "free":
        return "lies in unknown space; map.unknown: free plans through that"
    if reason := _why_masked(Shape(point=tuple(point)), checker):
        return reason
    checker = _with_masks(checker, ())  # the masks are not the cause, so we ignore them from here on
    clearance = checker.clearance(point, radius + 1)
    if not clearance:
        return "lies in a wall"
    if clearance >= radius:
        return "lies in a gap that is too narrow once the walls are simplified; a smaller map.tolerance may open it"
    obstacle = "unknown space" if _is_nearest_to_unknown(point, clearance, checker) else "a wall"
    return f"is {_format_metres(radius - clearance)} too near {obstacle} for a robot of radius {radius:g} m"


def _is_nearest_to_unknown(point: Floats, clearance: float, checker: CollisionChecker) -> bool:
    if checker.world_map.occupancy is None or checker.world_map.unknown == "free":
        return False
    known_walls = type(checker)(checker.world_map.model_copy(update={"unknown": "free"}), checker.radius)
    return known_walls.clearance(point, checker.radius) > clearance + TOLERANCE


def _format_metres(length: float) -> str:
    return f"{np.format_float_positional(length, 2, fractional=False, trim='-')} m"
