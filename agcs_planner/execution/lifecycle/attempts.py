"""One call of the solver, and whether its answer still counts when it comes."""

from typing import NamedTuple

from agcs_planner.execution.collision_map import CollisionMap
from agcs_planner.execution.lifecycle.inputs import Context
from agcs_planner.execution.mission_record import MissionRecord
from agcs_planner.execution.path_tracking.tracked_path import TrackedPath
from agcs_planner.execution.path_tracking.validation import PathValidator
from agcs_planner.execution.situation import Situation
from agcs_planner.execution.solve_requests import SolveRequest, SolveResponse
from agcs_planner.reasons import Reason
from agcs_planner.result import Result

OLDER_MAP = "the map has changed since planning began"


class Attempt(NamedTuple):
    request: SolveRequest
    revision: int  # of the mission. An answer for an earlier revision is out of date.
    began: float  # on the robot's clock
    planned_on: CollisionMap

    def path_of(self, plan: Result) -> TrackedPath:
        return TrackedPath(self.request.mission, self.request.progress, self.planned_on, plan)


def new_attempt(record: MissionRecord, context: Context, deadline: float, *, is_a_replan: bool) -> Attempt:
    """Request a plan for what is left of the mission, from where the robot was last seen."""
    settings = context.settings
    mission, progress = record.remaining(context.now)
    was_seen = mission is not record.mission
    # A robot that was seen in a wall must get out somehow. A requested start may not have its centre in a wall.
    lead_out = settings.lead_out if was_seen or is_a_replan else min(settings.lead_out, mission.robot.radius)
    request = SolveRequest(
        mission,
        progress,
        deadline,
        lead_out,
        may_stop=was_seen,
        megabytes=settings.memory_limit,
        min_gain=settings.min_gain,
        goal_shift=settings.goal_shift,
        goal_was_free=is_a_replan or record.is_goal_free_but_for_masks,
        key_tolerance=settings.pose_tolerance + lead_out,
        route=record.path.track_ahead()[0] if record.path and is_a_replan else None,
        concessions=record.concessions,
        may_be_late=is_a_replan and settings.go_on_when_late,
    )
    return Attempt(request, record.revision, context.now, record.collision_map)


def answer_on_newest_map(attempt: Attempt, answer: SolveResponse, situation: Situation) -> SolveResponse | None:
    """Return the answer as far as it holds on the newest map, or None if that map has a wall on its path.

    No other change of the map spoils an answer. Otherwise a map that changes faster than we plan would never get one.
    """
    if attempt.planned_on is situation.collision_map:
        return answer
    plan = answer.result
    if plan.segments and not PathValidator(attempt.path_of(plan)).is_clear(situation):
        return None
    has_opened = plan.segments and situation.collision_map.has_opened_since(attempt.planned_on)
    result = without_its_bound(plan) if has_opened else plan
    return answer._replace(result=result, cells=None)  # the cells are those of the older map


def without_its_bound(plan: Result) -> Result:
    """Drop the lower bound of a plan, because the newest map has free space that the plan's map did not have."""
    if plan.reason is Reason.MAP_CHANGED:
        return plan
    message = f"not proved optimal: {OLDER_MAP}" + (f" (on the older map: {plan.message})" if plan.message else "")
    update = {"status": "feasible", "reason": Reason.MAP_CHANGED, "lower_bound": 0.0, "message": message}
    return plan.model_copy(update=update)
