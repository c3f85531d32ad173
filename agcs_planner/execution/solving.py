"""Plans one order, with the allowances that a robot under way gets."""

from collections.abc import Callable

import numpy as np

from agcs_planner.execution.orders import Order
from agcs_planner.geometry.grid import FREE, GRADED
from agcs_planner.mission.model import Mission
from agcs_planner.mission.shapes import Shape
from agcs_planner.planner import Planner, moved_goal, start_moved_into
from agcs_planner.reasons import Reason
from agcs_planner.result import Result, with_remark

_INFLATION = (
    "there is a way if only cells of 100 are walls. If the map is a costmap, its inflation closes that way, since the "
    "robot's radius is added to it: give the plain map as 'map' and the costmap as 'costmap', or set free_threshold "
    "to 100"
)


def solve(
    planner: Planner,
    order: Order,
    steady: Callable[[], float],
    on_progress: Callable[[Result], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> Result:
    """`steady` tells the time on the clock of the order's deadline."""
    mission, remark = order.mission, ""

    def attempt(*, quietly: bool = False) -> Result:
        solver = mission.solver.model_copy(update={"time_limit": max(order.deadline - steady(), 1e-9)})
        result = planner.plan(
            mission.model_copy(update={"solver": solver}),
            order.progress,
            lead_out=order.lead_out,
            on_progress=(lambda plan: on_progress(with_remark(plan, remark))) if on_progress and not quietly else None,
            cancelled=cancelled,
        )
        return with_remark(result, remark)

    for key in order.progress.dwelt:  # the plan goes on with a dwell only from inside the key
        if (inside := start_moved_into(planner, mission, key, order.key_tolerance)) is not None:
            mission = mission.model_copy(update={"start": Shape(point=tuple(inside))})
    result = attempt()
    if result.reason is Reason.GOAL_NOT_FREE and (place := moved_goal(planner, mission, order.goal_shift)) is not None:
        shift = np.linalg.norm(place - (mission.goal or mission.start).corners()[0])
        remark = f"the goal was too near a wall, and was moved {shift:.2f} m to {place.round(3).tolist()}"
        mission = mission.model_copy(update={"goal": Shape(point=tuple(place))})
        result = attempt()
    # A robot that is heading into a wall at no distance has no smooth way on; it gets the plan from rest.
    if order.may_stop and result.status in ("timeout", "error") and any(mission.start_velocity or ()):
        mission = mission.model_copy(update={"start_velocity": (0.0,) * mission.dimension})
        result = attempt()
    if result.status in ("infeasible", "invalid") and (lethal := _with_lethal_cells_only(mission)):
        mission, refusal = lethal, result
        result = with_remark(refusal, _INFLATION if attempt(quietly=True).segments else "")
    return _in_the_users_terms(result, mission, order)


def _with_lethal_cells_only(mission: Mission) -> Mission | None:
    """The mission as a quick question: is there a way if graded cells are free? None if the map has none."""
    grid = mission.map.occupancy
    if grid is None or not (is_graded := grid.cells == GRADED).any():
        return None
    world_map = mission.map.model_copy(update={"occupancy": grid.with_cells(np.where(is_graded, FREE, grid.cells))})
    return mission.model_copy(update={"map": world_map, "solver": mission.solver.model_copy(update={"gap": 100.0})})


def _in_the_users_terms(result: Result, mission: Mission, order: Order) -> Result:
    """Under way, the start is the robot and no field, and a goal that was free has been covered since."""
    if order.goal_was_free and result.reason is Reason.GOAL_NOT_FREE:
        message = f"the goal is covered on the newest map: it {result.message.removeprefix('goal: ')}"
        return result.model_copy(update={"status": "infeasible", "reason": Reason.GOAL_COVERED, "message": message})
    if order.may_stop and result.reason is Reason.START_NOT_FREE:
        position = np.round(mission.start.point or (), 2).tolist()
        message = f"the robot, at {position}, {result.message.removeprefix('start: ')}"
        return result.model_copy(update={"message": message})
    return result
