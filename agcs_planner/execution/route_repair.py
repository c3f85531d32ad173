"""Repairs the robot's route after a change, so that a replan does not take another route without a reason.

The repair is an ordinary plan on a map with a fence around the old route. It is therefore valid on the true map. Its
own lower bound holds only inside the fence, and is dropped.
"""

from collections.abc import Callable

import shapely

from agcs_planner.certification import with_bound
from agcs_planner.execution.path_tracking.echoes import checker_without_echoes
from agcs_planner.execution.path_tracking.routes import TIGHT, ClearanceProfile, is_a_real_gain, keeps_to, route_reach
from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.grid_padding import map_with_leaves
from agcs_planner.mission.model import Mission
from agcs_planner.mission.shapes import Shape
from agcs_planner.reasons import Reason
from agcs_planner.result import Result, trajectory_of, with_remark
from agcs_planner.trajectory.collision_checker import TOLERANCE
from agcs_planner.trajectory.verifier import make_checker

_FENCE_THICKNESS = 0.1  # metres
_SIMPLIFICATION = 0.02  # metres by which the fence may be out of place


def keep_to_route(
    route: Floats, mission: Mission, new: Result, min_gain: float, plan: Callable[[Mission], Result]
) -> Result:
    """Return a plan along `route` in place of the new result, unless there is none or the new one is really better.

    `new` is the result for `mission`. `plan` is called at most once, and only if the new plan leaves the route.
    """
    if not _is_worth_repairing(route, mission, new):
        return new
    repair = plan(_fenced(mission, route))
    if repair.cost is None or is_a_real_gain(repair.cost, new.cost or 0.0, min_gain, mission):
        return new
    if _is_much_tighter(repair, new, mission) and _has_a_real_obstacle(route, mission):
        return new
    unbounded = repair.model_copy(update={"status": "feasible", "message": ""})
    kept = with_bound(unbounded, new.lower_bound or 0.0, mission, Reason.ROUTE_KEPT, "")
    kept = with_remark(kept, "the route was kept: the path was repaired on it")
    return kept.model_copy(update={"planning_time": new.planning_time + repair.planning_time})


def _is_worth_repairing(route: Floats, mission: Mission, new: Result) -> bool:
    """Whether the new plan begins on the route and leaves it."""
    if not new.segments or mission.dimension != 2:
        return False
    path = trajectory_of(new).track[0]
    return keeps_to(route, path[[0, 0]], mission.robot) and not keeps_to(route, path, mission.robot)


def _fenced(mission: Mission, route: Floats) -> Mission:
    """Return the mission with a fence that keeps the robot's centre near the route."""
    line = shapely.linestrings(route).simplify(_SIMPLIFICATION)
    inside = line.buffer(route_reach(mission.robot) + mission.robot.radius, quad_segs=4)
    fence = inside.buffer(_FENCE_THICKNESS, quad_segs=1).difference(inside)
    walls = [
        Shape(polygon=tuple(part.exterior.coords), holes=tuple(tuple(hole.coords) for hole in part.interiors))
        for part in shapely.get_parts(fence)
    ]
    world_map = mission.map.model_copy(update={"obstacles": (*mission.map.obstacles, *walls)})
    return mission.model_copy(update={"map": world_map})


def _is_much_tighter(repair: Result, new: Result, mission: Mission) -> bool:
    robot = mission.robot
    if not robot.margin:
        return False
    checker = make_checker(map_with_leaves(mission), robot.radius)
    of_repair, of_new = (ClearanceProfile(trajectory_of(plan).track[0], checker, robot) for plan in (repair, new))
    return of_repair.least < min(TIGHT * robot.margin, of_new.least)


def _has_a_real_obstacle(route: Floats, mission: Mission) -> bool:
    """Whether a wall of the map lies on the route, or a mask makes the route tight with more than echoes."""
    world_map, robot = map_with_leaves(mission), mission.robot
    without_masks = make_checker(world_map.model_copy(update={"keepout": ()}), robot.radius)
    expected = ClearanceProfile(route, without_masks, robot).clearances.clip(0, TIGHT * robot.margin)
    found = ClearanceProfile(route, checker_without_echoes(world_map, route, robot), robot).clearances
    return bool((found < expected - TOLERANCE).any())
