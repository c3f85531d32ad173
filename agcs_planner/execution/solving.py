"""Solves one request, with the tolerances and retries that a moving robot needs."""

from collections.abc import Callable

import numpy as np

from agcs_planner.execution.route_repair import keep_to_route
from agcs_planner.execution.solve_requests import SolveRequest
from agcs_planner.geometry.grid import FREE, GRADED
from agcs_planner.mission.model import Mission
from agcs_planner.mission.shapes import Shape
from agcs_planner.planner import Planner, moved_goal, scratch_planner, start_moved_into
from agcs_planner.reasons import Reason
from agcs_planner.result import Result, with_remark

_INFLATION_HINT = (
    "there is a way if only cells of 100 are walls. If the map is a costmap, its inflation closes that way, since the "
    "robot's radius is added to it: give the plain map as 'map' and the costmap as 'costmap', or set free_threshold "
    "to 100"
)


def solve(
    planner: Planner,
    request: SolveRequest,
    steady: Callable[[], float],
    on_progress: Callable[[Result], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> Result:
    """Plan the request, and return the result. `steady` reads the clock that the request's deadline is on."""
    mission, remark = request.mission, ""

    def plan_with(chosen: Planner, mission: Mission, report: Callable[[Result], None] | None) -> Result:
        solver = mission.solver.model_copy(update={"time_limit": max(request.deadline - steady(), 1e-9)})
        mission = mission.model_copy(update={"solver": solver})
        return chosen.plan(
            mission, request.progress, lead_out=request.lead_out, on_progress=report, cancelled=cancelled
        )

    def attempt(*, quietly: bool = False) -> Result:
        report = (lambda plan: on_progress(with_remark(plan, remark))) if on_progress and not quietly else None
        return with_remark(plan_with(planner, mission, report), remark)

    def repair(fenced: Mission) -> Result:
        if on_progress:  # this plan is the answer if the solver is killed during the repair
            on_progress(result)
        return plan_with(scratch_planner(planner), fenced, None)

    for key in sorted(request.progress.dwelt.keys() & mission.keys.keys()):  # a dwell continues only inside its key
        if (inside := start_moved_into(planner, mission, key, request.key_tolerance)) is not None:
            mission = mission.model_copy(update={"start": Shape(point=tuple(inside))})
    result = attempt()
    if (
        result.reason is Reason.GOAL_NOT_FREE
        and (new_goal := moved_goal(planner, mission, request.goal_shift)) is not None
    ):
        shift = np.linalg.norm(new_goal - (mission.goal or mission.start).corners()[0])
        remark = f"the goal was too near a wall, and was moved {shift:.2f} m to {new_goal.round(3).tolist()}"
        mission = mission.model_copy(update={"goal": Shape(point=tuple(new_goal))})
        result = attempt()
    # A robot that moves towards a wall right in front of it has no smooth trajectory. Plan from rest instead.
    if request.may_stop and result.status in ("timeout", "error") and any(mission.start_velocity or ()):
        mission = mission.model_copy(update={"start_velocity": (0.0,) * mission.dimension})
        result = attempt()
    if result.status in ("infeasible", "invalid") and (lethal := _with_lethal_cells_only(mission)):
        mission, refusal = lethal, result
        result = with_remark(refusal, _INFLATION_HINT if attempt(quietly=True).segments else "")
    if request.route is not None and steady() < request.deadline:
        kept = keep_to_route(request.route, mission, result, request.min_gain, repair)
        result = result if kept is result else with_remark(kept, remark)
    return _reword_refusal(result, mission, request)


def _with_lethal_cells_only(mission: Mission) -> Mission | None:
    """Return the mission with its graded cells free, or None if the map has no graded cells.

    The returned mission has a large gap, because the caller only asks whether any plan exists.
    """
    grid = mission.map.occupancy
    if grid is None or not (is_graded := grid.cells == GRADED).any():
        return None
    world_map = mission.map.model_copy(update={"occupancy": grid.with_cells(np.where(is_graded, FREE, grid.cells))})
    return mission.model_copy(update={"map": world_map, "solver": mission.solver.model_copy(update={"gap": 100.0})})


def _reword_refusal(result: Result, mission: Mission, request: SolveRequest) -> Result:
    """Reword a refusal for a running mission.

    The start is then the robot's position, and not a field of the request. A goal that was free earlier has been
    covered by a change of the map.
    """
    if request.goal_was_free and result.reason is Reason.GOAL_NOT_FREE:
        message = f"the goal is covered on the newest map: it {result.message.removeprefix('goal: ')}"
        return result.model_copy(update={"status": "infeasible", "reason": Reason.GOAL_COVERED, "message": message})
    if request.may_stop and result.reason is Reason.START_NOT_FREE:
        position = np.round(mission.start.point or (), 2).tolist()
        message = f"the robot, at {position}, {result.message.removeprefix('start: ')}"
        return result.model_copy(update={"message": message})
    return result
