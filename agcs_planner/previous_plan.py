"""Compares a replan with the rest of the previous plan.

While the rest of the previous plan is valid, a replan must neither fail nor cost more. The planner alone cannot
guarantee that. For example, a robot that brakes at its limit has almost only one feasible trajectory, and the
trajectory optimization may not find it.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agcs_planner.certification import verified_plan, with_bound
from agcs_planner.errors import BrokenRule
from agcs_planner.geometry.arrays import Floats, resample_polyline
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.formula.propositions import places_to_visit
from agcs_planner.mission.model import Mission, Robot
from agcs_planner.mission.speed_limit import SpeedLimit
from agcs_planner.reasons import Reason
from agcs_planner.result import Result, segments_of, trajectory_of
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE, CollisionChecker
from agcs_planner.trajectory.stops import Stop
from agcs_planner.trajectory.trace import Visit
from agcs_planner.trajectory.verifier import cost_of

_log = logging.getLogger(__name__)
MAX_MARGIN_LOSS = 1 / 3  # a new wall that takes more than this share of the margin is worth a new plan
_WAITING_WEIGHT = 0.3  # with no weight on time, a second counts as this share of the metres that can be driven in it


class RestOfPlan(NamedTuple):
    """What `Progress.rest` holds."""

    plan: Result  # with times from 0
    progress: Progress  # the progress along the plan, without any later event
    robot: Robot
    clearances: Floats  # along the plan, on the map that it was made for


def plan_after(mission: Mission, plan: Result, time: float, visits: Sequence[Visit]) -> Result:
    """Return the part of a plan after `time`, with times from 0. `visits` are the visits that remain."""
    trajectory = trajectory_of(plan).after(time)
    cut = trajectory_of(plan).duration - trajectory.duration

    def shortened(stop: Stop) -> Stop:
        is_awaited = any(
            name == stop.key and abs(at - stop.end) <= stop.duration + TIME_TOLERANCE for name, at in visits
        )
        begins = max(stop.time, cut)
        key = stop.key if is_awaited else None  # after its dwell, the robot may still turn on the spot
        return stop.model_copy(update={"time": begins - cut, "duration": stop.end - begins, "key": key})

    return Result.model_construct(
        status="feasible",
        cost=cost_of(mission, trajectory),
        lower_bound=0.0,
        length=trajectory.length,
        duration=trajectory.duration,
        key_order=[name for name, _ in visits],
        key_times=[max(at - cut, 0.0) for _, at in visits],
        segments=segments_of(trajectory),
        stops=[shortened(stop) for stop in plan.stops if stop.end > cut],
    )


def rest_of_plan(
    mission: Mission, checker: CollisionChecker, plan: Result, time: float, progress: Progress
) -> RestOfPlan:
    """Return the rest of the plan after `time`. `progress` is the plan's progress at that time."""
    ahead = [(name, at) for name, at in zip(plan.key_order, plan.key_times) if at > time]
    rest = plan_after(mission, plan, time, ahead)
    return RestOfPlan(
        rest, progress, mission.robot, clearances_along(trajectory_of(rest).track[0], checker, mission.robot)
    )


def clearances_along(track: Floats, checker: CollisionChecker, robot: Robot) -> Floats:
    """Return the clearance at evenly spaced points of a track, capped at the robot's radius plus its margin.

    The array is empty if the robot has no margin.
    """
    if not robot.margin:
        return np.empty(0)
    return checker.clearances(resample_polyline(track, max(robot.margin / 2, 0.1)), robot.radius + robot.margin)


def has_lost_its_margin(before: Floats, now: Floats, robot: Robot) -> bool:
    """Return whether any clearance fell by much of the margin. Both arrays come from `clearances_along`."""
    return bool((before - now).max(initial=0.0) > MAX_MARGIN_LOSS * robot.margin)


class PreviousPlan:
    """Compares new plans for a mission with the rest of the old one, if `progress` holds one."""

    def __init__(self, mission: Mission, progress: Progress, checker: Callable[[], CollisionChecker]) -> None:
        self._mission, self._progress, self._checker = mission, progress, checker
        self._rest: RestOfPlan = progress.rest

    def better_of(self, new: Result) -> Result:
        """Return the new result or, if it is better, the rest of the old plan with the new lower bound."""
        if new.status == "invalid" or not self._is_compatible:
            return new
        if (new.segments and self._is_as_good(new)) or self._verified is None:
            return new
        why = "no other plan is better" if new.segments else f"no other plan was found ({new.message})"
        bound, remark = new.lower_bound or 0.0, f"the last plan goes on: {why}"
        kept = with_bound(self._verified, bound, self._mission, Reason.PLAN_KEPT, remark)
        return kept.model_copy(update={"planning_time": new.planning_time, "timings": new.timings})

    def _is_as_good(self, new: Result) -> bool:
        if not self._keeps_its_preferences:
            return True
        if self._passes_a_wall_closer(new):
            return False
        extra_cost = (new.cost or 0.0) - cost_of(self._mission, self._trajectory)
        extra_time = (new.duration or 0.0) - self._trajectory.duration
        return extra_cost + self._waiting_cost_rate * extra_time <= 0 or extra_cost <= 0

    def _passes_a_wall_closer(self, new: Result) -> bool:
        """Whether the new plan gives up much of the margin that the old one keeps."""
        robot = self._mission.robot
        if not robot.margin:
            return False
        clearances = clearances_along(trajectory_of(new).track[0], self._checker(), robot)
        return has_lost_its_margin(self._rest.clearances.min(keepdims=True), clearances, robot)

    @property
    def _waiting_cost_rate(self) -> float:
        """The extra cost per second that is used to compare the two plans.

        An event or a change of the mission may have made a stop of the old plan unnecessary. If time has no weight, the
        cost alone would not show that.
        """
        objective, expected = self._mission.objective, self._rest.progress
        has_had_an_event = replace(self._progress, time=expected.time) != expected
        if objective.time or not (has_had_an_event or self._stops != self._rest.plan.stops):
            return 0.0
        return _WAITING_WEIGHT * objective.length * SpeedLimit(self._mission.robot).fastest

    @cached_property
    def _keeps_its_preferences(self) -> bool:
        """Whether the old plan has the margin and the depth that it would be given now."""
        robot, then = self._mission.robot, self._rest.robot
        if (robot.radius, robot.margin, robot.key_depth) != (then.radius, then.margin, then.key_depth):
            return not (robot.margin or robot.key_depth)
        now = clearances_along(self._trajectory.track[0], self._checker(), robot)
        return not has_lost_its_margin(self._rest.clearances, now, robot)

    @cached_property
    def _stops(self) -> list[Stop]:
        """The stops of the old plan. They name no door that is gone, and no key that is gone or has moved away."""
        places, doors = places_to_visit(self._mission), self._mission.doors

        def updated(stop: Stop) -> Stop:
            place = places.get(stop.key or "")
            is_in_place = place and self._checker().contains(place, TOLERANCE, np.array([stop.position]))[0]
            names = {"key": stop.key if is_in_place else None, "door": stop.door if stop.door in doors else None}
            return stop.model_copy(update=names)

        return [updated(stop) for stop in self._rest.plan.stops]

    @cached_property
    def _trajectory(self) -> Trajectory:
        return trajectory_of(self._rest.plan)

    @property
    def _is_compatible(self) -> bool:
        """Whether there is an old plan, and it has the mission's Bezier order and dimension."""
        if not isinstance(self._rest, RestOfPlan):
            return False
        return self._trajectory.points.shape[1:] == (self._mission.trajectory.degree + 1, self._mission.dimension)

    @cached_property
    def _verified(self) -> Result | None:
        """The rest of the old plan, verified against the current mission. None if the verifier refuses it."""
        mission, old = self._mission, self._rest.plan
        planned = list(zip(old.key_order, old.key_times))
        try:
            return verified_plan(mission, self._trajectory, self._checker(), self._progress, self._stops, planned)
        except BrokenRule as fault:
            _log.debug("the rest of the last plan %s", fault)
            return None
