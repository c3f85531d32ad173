"""Checks whether the current plan is still valid, and whether a new plan is worth the change."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.collision_map import CollisionMap
from agcs_planner.execution.path_tracking.arrival_times import missed_deadlines, unmet_clause
from agcs_planner.execution.path_tracking.echoes import checker_without_echoes
from agcs_planner.execution.path_tracking.routes import TIGHT, is_a_real_gain
from agcs_planner.execution.path_tracking.tracked_path import TrackedPath
from agcs_planner.execution.situation import Situation
from agcs_planner.geometry.arrays import Floats, cumulative_lengths, interpolate_polyline
from agcs_planner.mission.formula.propositions import last_opening_time
from agcs_planner.mission.speed_limit import min_cost_per_metre
from agcs_planner.previous_plan import clearances_along, has_lost_its_margin
from agcs_planner.reasons import Reason
from agcs_planner.result import Result, trajectory_of
from agcs_planner.trajectory.replay import Replay

_CONTACT_TOLERANCE = 1e-3  # metres; a plan that is cut where it touches a key must still count as touching it
_SAME_ROUTE = 0.3  # metres by which two plans on one route may differ, beyond the cross-track error
_SAME_VELOCITY = 0.3  # fraction of the top speed
_MIN_TIME_GAIN = 1.0  # seconds; a plan that ends this much sooner may have dropped a wait that an event made needless
_MAX_LEAD_RATIO = 3  # the greatest length of a lead out of a wall, divided by the clearance missing at its start


class _Clearance(NamedTuple):
    is_clear: bool  # the path hits no wall
    has_lost_margin: bool  # a new wall has taken much of the margin


class _RuleCheck(NamedTuple):
    are_kept: bool  # no shut door is entered
    are_met: bool  # the rules are kept, and the mission is complete at the end of the path


class PathValidator:
    """Checks the part of a tracked path that lies ahead of the robot."""

    def __init__(self, path: TrackedPath) -> None:
        self.path = path
        self._cached_clearance = path.planned_on, _Clearance(is_clear=True, has_lost_margin=False)

    def is_clear(self, situation: Situation) -> bool:
        """Return whether the rest of the path is free of collisions with walls."""
        return self._clearance(situation).is_clear

    def keeps_its_margin(self, situation: Situation) -> bool:
        """Return whether the rest of the path is collision-free, and no new wall has taken much of its margin."""
        clearance = self._clearance(situation)
        return clearance.is_clear and not clearance.has_lost_margin

    def is_squeezed(self, situation: Situation) -> bool:
        """Return whether a new obstacle has made the rest of the path tight. Echoes do not count as obstacles."""
        if self.keeps_its_margin(situation):
            return False
        track, robot = self.path.track_ahead()[0], situation.mission.robot
        real_walls = checker_without_echoes(situation.checker.world_map, track, robot)
        now, before = (clearances_along(track, walls, robot) for walls in (real_walls, self.path.planned_on.checker))
        is_tight = now < robot.radius + TIGHT * robot.margin
        return has_lost_its_margin(before[is_tight], now[is_tight], robot)

    def is_off_path(self, situation: Situation) -> bool:
        """Return whether the cross-track error exceeds `path_tolerance`. A tolerance of 0 turns this check off."""
        return 0 < situation.settings.path_tolerance < self.path.cross_track_error

    def is_safe(self, situation: Situation) -> bool:
        """Return whether the robot can continue without entering a wall or a shut door, or violating the formula."""
        late_for = {name for name, _, _ in missed_deadlines(self.path, situation)} & situation.mission.doors.keys()
        if self.is_off_path(situation) or late_for - self._occupied_timed_doors(situation):
            return False
        is_within_the_rules = self._check_rules(situation, self.path.clock).are_kept
        return self.is_clear(situation) and is_within_the_rules and not unmet_clause(self.path, situation)

    def is_the_way_out(self, situation: Situation) -> bool:
        """Return whether the path safely leads the robot out of a door that is going to close.

        It is then better to continue than to stop, even if the robot is late.
        """
        return bool(self._occupied_timed_doors(situation)) and self.is_safe(situation)

    def holds(self, situation: Situation) -> bool:
        """Return whether the rest of the plan still completes the mission. It may have lost some of its margin."""
        then, now = self.path.mission, situation.mission
        if (then.robot, then.objective, then.trajectory) != (now.robot, now.objective, now.trajectory):
            return False
        if not self.is_clear(situation) or self.is_off_path(situation) or missed_deadlines(self.path, situation):
            return False
        return self._check_rules(situation, self.path.clock).are_met and not unmet_clause(self.path, situation)

    def is_clearly_worse_than(self, other: Result, situation: Situation) -> bool:
        """Return whether a new plan from the robot's position drops a key visit, or costs clearly less."""
        if other.cost is None:
            return False
        rest = self.path.rest(situation.progress)
        if len(other.key_order) < len(rest.key_order) and set(other.key_order) <= set(rest.key_order):
            return True
        return is_a_real_gain(rest.cost or 0.0, other.cost, situation.settings.min_gain, situation.mission)

    def is_only_corrected_by(self, other: Result, velocity: Floats | None, situation: Situation) -> bool:
        """Return whether a new plan only corrects the current plan.

        This is so if it takes the same route, or if the robot is far from the current plan. A plan that is worse than
        continuing is no correction. `velocity` is the robot's velocity.
        """
        path = self.path
        if not other.segments:
            return False
        if path.cross_track_error > _SAME_ROUTE:
            return True
        if other.key_order != [key for key, _, _ in path.visits_ahead(situation.progress)]:
            return False
        if self._is_worse_than_carrying_on(other, velocity, situation):
            return False
        old_points, new_points = map(_resample, (path.track_ahead()[0], trajectory_of(other).track[0]))
        return bool(np.linalg.norm(old_points - new_points, axis=1).max() <= _SAME_ROUTE + path.cross_track_error)

    def rest(self, other: Result, situation: Situation) -> Result:
        """Return the rest of the current plan, to publish instead of `other`. The lower bound comes from `other`."""
        rest = self.path.rest(situation.progress)
        why = "no other is really better" if other.segments else f"no other was found ({other.message})"
        lower_bound = min(other.lower_bound or 0.0, rest.cost or 0.0) if other.segments else 0.0
        kept = {"reason": Reason.PLAN_KEPT, "message": f"the route was kept: {why}"}
        return rest.model_copy(update=kept | {"lower_bound": lower_bound, "planning_time": other.planning_time})

    def restart_time(self, situation: Situation) -> float:
        """Return the mission time at which the rest of the plan starts.

        This is the present time, unless the robot would then reach a window too soon. In that case the old time is
        kept.
        """
        path, now = self.path, situation.progress.time
        is_early_for_the_formula = (
            path.clock + path.time > now and now < last_opening_time(path.mission) and path.mission.formula
        )
        may_begin = not is_early_for_the_formula and self._check_rules(situation, now - path.time).are_met
        return now if may_begin else path.clock + path.time

    def _is_worse_than_carrying_on(self, other: Result, velocity: Floats | None, situation: Situation) -> bool:
        """Whether the robot moves as this plan does, and the other costs more and ends no sooner.

        For example, the robot brakes at its limit for a key, and the other plan overshoots the key and returns.
        """
        rest = self.path.rest(situation.progress)
        planned_velocity = trajectory_of(rest).state_at(0.0)[1]
        if velocity is None or np.linalg.norm(velocity - planned_velocity) > _SAME_VELOCITY * situation.top_speed:
            return False
        return_distance = 2 * self.path.cross_track_error + _CONTACT_TOLERANCE
        extra_cost = (other.cost or 0.0) - (rest.cost or 0.0) * (1 + situation.mission.solver.gap)
        is_sooner = (other.duration or 0.0) < (rest.duration or 0.0) - _MIN_TIME_GAIN
        return extra_cost > return_distance * min_cost_per_metre(situation.mission) and not is_sooner

    def _occupied_timed_doors(self, situation: Situation) -> set[str]:
        path, doors, now = self.path, situation.mission.doors, situation.progress.time
        entered = {door for door, enters, leaves in path.in_doors if enters <= path.time < leaves}
        return {door for door in entered if (window := doors[door].window) and window[0] <= now <= window[1]}

    def _check_rules(self, situation: Situation, clock: float) -> _RuleCheck:
        """Replay the rest of the plan, with its times counted from `clock`.

        Only the keys that the plan names are collected, because the robot is sent to no other key.
        """
        path = self.path
        served = [(key, time) for key, time, _ in path.visits_ahead(situation.progress) if key in path.mission.keys]
        counting = {key: _CONTACT_TOLERANCE for key, _ in served}
        replay = Replay(
            situation.mission, situation.checker, replace(situation.progress, time=clock), _CONTACT_TOLERANCE, counting
        )
        excused_until = {door: leaves for door, _, leaves in path.leads_out}
        stretches = replay.follow(*path.track_ahead(), served)
        are_kept = all(part.time < excused_until.get(door, 0.0) for part in stretches for door in part.trespassed)
        return _RuleCheck(are_kept, are_met=are_kept and not replay.unmet())

    def _clearance(self, situation: Situation) -> _Clearance:
        if self._cached_clearance[0] is not situation.collision_map:
            track = self.path.track_ahead()[0]
            self._cached_clearance = situation.collision_map, _check_clearance(track, self.path.planned_on, situation)
        return self._cached_clearance[1]


def _check_clearance(track: Floats, planned_on: CollisionMap, situation: Situation) -> _Clearance:
    robot = situation.mission.robot
    walls, old_walls = situation.checker, planned_on.checker

    # A plan that leads the robot out of a wall may, for that stretch, stay as near as it was planned to begin.
    at_start = old_walls.clearance(track[0], robot.radius)
    arc_lengths = cumulative_lengths(track)
    lead = min(_MAX_LEAD_RATIO * (robot.radius - at_start), arc_lengths[-1])
    lead_end = interpolate_polyline(np.array([lead]), arc_lengths, track)
    lead_points = np.vstack([track[:1], track[arc_lengths < lead], lead_end])
    if lead and at_start and walls.collision(lead_points, at_start, []) is not None:
        return _Clearance(is_clear=False, has_lost_margin=True)
    if walls.collision(np.vstack([lead_end, track[arc_lengths > lead], track[-1:]]), robot.radius, []) is not None:
        return _Clearance(is_clear=False, has_lost_margin=True)

    now, before = (clearances_along(track, checker, robot) for checker in (walls, old_walls))
    return _Clearance(is_clear=True, has_lost_margin=has_lost_its_margin(before, now, robot))


def _resample(track: Floats) -> Floats:
    """Return 500 points that are evenly spaced in arc length."""
    arc_lengths = cumulative_lengths(track)
    return interpolate_polyline(np.linspace(0, arc_lengths[-1], 500), arc_lengths, track)
