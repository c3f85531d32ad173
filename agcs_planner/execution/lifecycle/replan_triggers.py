"""Why a mission needs a new plan although nobody has asked for one. Each function returns the cause of that replan."""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.mission_record import MissionRecord
from agcs_planner.execution.path_tracking.arrival_times import missed_deadlines, unmet_clause
from agcs_planner.execution.situation import Situation
from agcs_planner.execution.solve_requests import SolveRequest
from agcs_planner.logic.progress import Progress
from agcs_planner.result import Result

_MOVED = 0.2  # metres from where no plan was found, at which there may be one
_RETRY_DELAY = 2.0  # seconds before a solver that failed is asked again, unless it took longer than that itself
_AT_THE_KEY = 1.0  # metres along the plan


class FailedAttempt(NamedTuple):
    """An attempt that gave no plan."""

    position: tuple[float, ...] | None
    progress: Progress
    retry_at: float  # on the steady clock

    @staticmethod
    def of(request: SolveRequest, result: Result, steady: float) -> "FailedAttempt":
        is_final = result.status in ("infeasible", "invalid")  # until something changes
        retry_at = math.inf if is_final else steady + max(_RETRY_DELAY, result.planning_time)
        return FailedAttempt(request.mission.start.point, request.progress, retry_at)


def cause_to_retry(record: MissionRecord, failed: FailedAttempt, situation: Situation, steady: float) -> str | None:
    """For a blocked mission: has anything changed that may give it a plan?"""
    seen, then, now = record.tracker.poses.last, failed.progress, situation.progress
    has_moved = seen and (not failed.position or np.linalg.norm(seen.position - failed.position) > _MOVED)
    has_gained = (then.held, then.owed, then.formula) != (now.held, now.owed, now.formula)
    # A robot is led out of a door that has closed. A key that has closed may be given up.
    closings = [door.window[1] for door in record.mission.doors.values() if door.window]
    if situation.settings.go_on_when_late:
        closings += [closes for _, closes in record.mission.windows().values()]
    has_closed = any(then.time <= closing < now.time for closing in closings)
    return "retry" if has_moved or has_gained or has_closed or steady >= failed.retry_at else None


def cause_to_replan(record: MissionRecord, situation: Situation) -> str | None:
    """For a mission with a path: has the robot left the path, or would it break a rule by going on?

    A robot that has never been seen gives no cause.
    """
    path = record.path
    if not (path and record.tracker.poses.last):
        return None
    if 0 < situation.settings.path_tolerance < path.cross_track_error:
        keys = [
            key
            for key, _, arc_length in path.visits_ahead(record.progress)
            if arc_length < path.arc_length + _AT_THE_KEY
        ]
        return f"missed {keys[0]}" if keys else "off path"
    if missed := missed_deadlines(path, situation):
        return f"late for {missed[0].name}"
    if clause := unmet_clause(path, situation):
        return f"would break {clause}"
    return None
