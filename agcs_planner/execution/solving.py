"""Plans one order, with the allowances that a robot under way gets."""

from collections.abc import Callable

import numpy as np

from agcs_planner.execution.orders import Order
from agcs_planner.mission.model import Mission
from agcs_planner.mission.shapes import Shape
from agcs_planner.planner import Planner, moved_goal
from agcs_planner.result import Result, remarked


def solve(
    planner: Planner,
    order: Order,
    steady: Callable[[], float],
    on_progress: Callable[[Result], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> Result:
    """`steady` tells the time on the clock of the order's deadline."""
    mission, remark = order.mission, ""

    def attempt() -> Result:
        solver = mission.solver.model_copy(update={"time_limit": max(order.deadline - steady(), 1e-9)})
        result = planner.plan(
            mission.model_copy(update={"solver": solver}),
            order.progress,
            lead_out=order.lead_out,
            on_progress=on_progress and (lambda plan: on_progress(remarked(plan, remark))),
            cancelled=cancelled,
        )
        return remarked(result, remark)

    result = attempt()
    if _is_refused_for("goal", result) and (place := moved_goal(planner, mission, order.goal_shift)) is not None:
        shift = np.linalg.norm(place - (mission.goal or mission.start).corners()[0])
        remark = f"the goal was too near a wall, and was moved {shift:.2f} m to {place.round(3).tolist()}"
        mission = mission.model_copy(update={"goal": Shape(point=tuple(place))})
        result = attempt()
    # A robot that is heading into a wall at no distance has no smooth way on; it gets the plan from rest.
    if order.may_stop and result.status in ("timeout", "error") and any(mission.start_velocity or ()):
        mission = mission.model_copy(update={"start_velocity": (0.0,) * mission.dimension})
        result = attempt()
    return _in_the_users_terms(result, mission, order)


def _is_refused_for(field: str, result: Result) -> bool:
    return result.status == "invalid" and result.message.startswith(f"{field}: ")


def _in_the_users_terms(result: Result, mission: Mission, order: Order) -> Result:
    """Under way, the start is the robot and no field, and a goal that was free has been covered since."""
    if order.is_a_replan and _is_refused_for("goal", result):
        message = "the goal is covered, or has too little room, on the newest map"
        return result.model_copy(update={"status": "infeasible", "message": message})
    if order.may_stop and _is_refused_for("start", result):
        place = np.round(mission.start.point or (), 2).tolist()
        return result.model_copy(update={"message": f"the robot, at {place}, {result.message.removeprefix('start: ')}"})
    return result
