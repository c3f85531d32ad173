"""Why a mission needs a new plan although nobody has asked for one."""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.active import ActiveMission
from agcs_planner.execution.orders import Order
from agcs_planner.execution.path_tracking.arrival_times import missed_appointments, unmet_clause
from agcs_planner.execution.situation import Situation
from agcs_planner.logic.progress import Progress
from agcs_planner.result import Result

_MOVED = 0.2  # metres from where no plan was found, at which there may be one
_REST = 2.0  # seconds before a solver that failed is asked again, unless it took longer than that itself
_AT_THE_KEY = 1.0  # metres along the plan


class Setback(NamedTuple):
    """An attempt that gave no plan."""

    position: tuple[float, ...] | None
    progress: Progress
    retry_at: float  # on the steady clock

    @staticmethod
    def of(order: Order, result: Result, steady: float) -> "Setback":
        is_final = result.status in ("infeasible", "invalid")  # until something changes
        retry_at = math.inf if is_final else steady + max(_REST, result.planning_time)
        return Setback(order.mission.start.point, order.progress, retry_at)


def reason_to_replan(state: ActiveMission, setback: Setback | None, situation: Situation, steady: float) -> str | None:
    """The `cause` of that replan. A robot that has never been seen gives no reason but a solver's failure."""
    seen, path = state.tracker.trail.last, state.path
    if setback:
        has_moved = seen and (not setback.position or np.linalg.norm(seen.position - setback.position) > _MOVED)
        then, now = setback.progress, state.progress
        has_gained = (then.held, then.owed, then.formula) != (now.held, now.owed, now.formula)
        closings = (door.window[1] for door in state.mission.doors.values() if door.window)
        may_be_led_out = any(setback.progress.time <= time < situation.progress.time for time in closings)
        return "retry" if has_moved or has_gained or may_be_led_out or steady >= setback.retry_at else None
    if not (path and seen):
        return None
    if 0 < situation.settings.path_tolerance < path.offset:
        keys = [key for key, _, place in path.visits_ahead(state.progress) if place < path.place + _AT_THE_KEY]
        return f"missed {keys[0]}" if keys else "off path"
    if missed := missed_appointments(path, situation):
        return f"late for {missed[0].name}"
    if clause := unmet_clause(path, situation):
        return f"would break {clause}"
    return None
