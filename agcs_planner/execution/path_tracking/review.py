"""Whether a plan still holds as things are now, and whether another is worth the change."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.path_tracking.arrival_times import missed_appointments, unmet_clause
from agcs_planner.execution.path_tracking.tracked_path import TrackedPath
from agcs_planner.execution.situation import Situation
from agcs_planner.execution.surroundings import Surroundings
from agcs_planner.geometry.arrays import Floats, cumulative_lengths, interpolate_polyline
from agcs_planner.mission.formula.propositions import last_opening_time
from agcs_planner.mission.speed_limit import min_cost_per_metre
from agcs_planner.previous_plan import clearances_along, has_lost_its_margin
from agcs_planner.reasons import Reason
from agcs_planner.result import Result, trajectory_of
from agcs_planner.trajectory.replay import Replay

_SLACK = 1e-3  # metres; a plan that is cut where it touches a key must still count as touching it
_LEAST_GAIN = 0.25  # metres' worth of cost; less than this is the noise of poses
_SAME_ROUTE = 0.3  # metres by which two plans may part, beyond the robot's offset
_SAME_VELOCITY = 0.3  # of the top speed
_SOONER = 1.0  # seconds; a plan that ends this much sooner may have dropped a wait that an event made needless
_LEAD = 3  # a lead out of a wall is at most this many times as long as it begins too near


class _Room(NamedTuple):
    is_clear: bool  # of walls
    is_crowded: bool  # a new wall has taken much of the margin


class _Rules(NamedTuple):
    are_kept: bool  # no shut door is entered
    are_met: bool  # and at its end the mission is done


class Review:
    """Of the part of one course that lies ahead."""

    def __init__(self, path: TrackedPath) -> None:
        self.path = path
        self._latest = path.planned_on, _Room(is_clear=True, is_crowded=False)

    def is_clear(self, situation: Situation) -> bool:
        return self._room(situation).is_clear

    def has_its_room(self, situation: Situation) -> bool:
        room = self._room(situation)
        return room.is_clear and not room.is_crowded

    def is_astray(self, situation: Situation) -> bool:
        return 0 < situation.settings.path_tolerance < self.path.offset

    def is_safe(self, situation: Situation) -> bool:
        """Whether a robot that goes on enters no wall and no shut door."""
        late_for = {name for name, _, _ in missed_appointments(self.path, situation)} & situation.mission.doors.keys()
        if self.is_astray(situation) or late_for - self._closing_on_the_robot(situation):
            return False
        is_within_the_rules = self._rules(situation, self.path.clock).are_kept
        return self.is_clear(situation) and is_within_the_rules and not unmet_clause(self.path, situation)

    def is_the_way_out(self, situation: Situation) -> bool:
        """Of a door that is about to close. Going on, even too late, is then better than standing."""
        return bool(self._closing_on_the_robot(situation)) and self.is_safe(situation)

    def holds(self, situation: Situation) -> bool:
        """Whether it is as good a way to finish the mission as it was."""
        then, now = self.path.mission, situation.mission
        if (then.robot, then.objective, then.trajectory) != (now.robot, now.objective, now.trajectory):
            return False
        if not self.has_its_room(situation) or self.is_astray(situation) or missed_appointments(self.path, situation):
            return False
        return self._rules(situation, self.path.clock).are_met and not unmet_clause(self.path, situation)

    def is_outdone_by(self, other: Result, situation: Situation) -> bool:
        """Whether a new plan, from where the robot is, brings a real gain."""
        if other.cost is None:
            return False
        rest = self.path.rest(situation.progress)
        if len(other.key_order) < len(rest.key_order) and set(other.key_order) <= set(rest.key_order):
            return True
        cost = rest.cost or 0.0
        return cost - other.cost > max(
            situation.settings.min_gain * cost, _LEAST_GAIN * min_cost_per_metre(situation.mission)
        )

    def is_as_steady_with(self, other: Result, velocity: Floats | None, situation: Situation) -> bool:
        """Whether a new plan only puts this one right: it goes the same way, or the robot is well off this one.

        `velocity` is the robot's. A plan that is worse than carrying on puts nothing right.
        """
        path = self.path
        if not other.segments:
            return False
        if path.offset > _SAME_ROUTE:
            return True
        if other.key_order != [key for key, _, _ in path.visits_ahead(situation.progress)]:
            return False
        if self._is_worse_than_carrying_on(other, velocity, situation):
            return False
        ours, theirs = map(_by_share, (path.track_ahead()[0], trajectory_of(other).track[0]))
        return bool(np.linalg.norm(ours - theirs, axis=1).max() <= _SAME_ROUTE + path.offset)

    def rest(self, other: Result, situation: Situation) -> Result:
        """What is left of the plan, as the answer in place of a new one, whose bound it takes."""
        rest = self.path.rest(situation.progress)
        why = "no other is really better" if other.segments else f"no other was found ({other.message})"
        bound = min(other.lower_bound or 0.0, rest.cost or 0.0) if other.segments else 0.0
        kept = {"reason": Reason.PLAN_KEPT, "message": f"the route was kept: {why}"}
        return rest.model_copy(update=kept | {"lower_bound": bound, "planning_time": other.planning_time})

    def restart_time(self, situation: Situation) -> float:
        """When the rest of the plan is to begin: now, or at its old time if it would else come to a window too soon."""
        path, now = self.path, situation.progress.time
        is_early_for_the_formula = (
            path.clock + path.time > now and now < last_opening_time(path.mission) and path.mission.formula
        )
        may_begin = not is_early_for_the_formula and self._rules(situation, now - path.time).are_met
        return now if may_begin else path.clock + path.time

    def _is_worse_than_carrying_on(self, other: Result, velocity: Floats | None, situation: Situation) -> bool:
        """Whether the robot moves as this plan does, and the other costs more and ends no sooner.

        For example, the robot brakes at its limit for a key, and the other plan overshoots the key and returns.
        """
        rest = self.path.rest(situation.progress)
        planned_velocity = trajectory_of(rest).state_at(0.0)[1]
        if velocity is None or np.linalg.norm(velocity - planned_velocity) > _SAME_VELOCITY * situation.top_speed:
            return False
        way_back = 2 * self.path.offset + _SLACK
        extra_cost = (other.cost or 0.0) - (rest.cost or 0.0) * (1 + situation.mission.solver.gap)
        is_sooner = (other.duration or 0.0) < (rest.duration or 0.0) - _SOONER
        return extra_cost > way_back * min_cost_per_metre(situation.mission) and not is_sooner

    def _closing_on_the_robot(self, situation: Situation) -> set[str]:
        path, doors, now = self.path, situation.mission.doors, situation.progress.time
        entered = {door for door, enters, leaves in path.in_doors if enters <= path.time < leaves}
        return {door for door in entered if (window := doors[door].window) and window[0] <= now <= window[1]}

    def _rules(self, situation: Situation, clock: float) -> _Rules:
        """If the plan's times count from `clock`. Only the keys that it names count: the robot is sent to no other."""
        path = self.path
        served = [(key, time) for key, time, _ in path.visits_ahead(situation.progress) if key in path.mission.keys]
        counting = {key: _SLACK for key, _ in served}
        replay = Replay(situation.mission, situation.checker, replace(situation.progress, time=clock), _SLACK, counting)
        excused_until = {door: leaves for door, _, leaves in path.leads_out}
        stretches = replay.follow(*path.track_ahead(), served)
        are_kept = all(part.time < excused_until.get(door, 0.0) for part in stretches for door in part.trespassed)
        return _Rules(are_kept, are_met=are_kept and not replay.unmet())

    def _room(self, situation: Situation) -> _Room:
        if self._latest[0] is not situation.surroundings:
            track = self.path.track_ahead()[0]
            self._latest = situation.surroundings, _room_along(track, self.path.planned_on, situation)
        return self._latest[1]


def _room_along(track: Floats, planned_on: Surroundings, situation: Situation) -> _Room:
    robot = situation.mission.robot
    walls, old_walls = situation.checker, planned_on.checker

    # A plan that leads the robot out of a wall may, for that stretch, stay as near as it was planned to begin.
    at_start = old_walls.clearance(track[0], robot.radius)
    driven = cumulative_lengths(track)
    lead = min(_LEAD * (robot.radius - at_start), driven[-1])
    led_to = interpolate_polyline(np.array([lead]), driven, track)
    way_out = np.vstack([track[:1], track[driven < lead], led_to])
    if lead and at_start and walls.collision(way_out, at_start, []) is not None:
        return _Room(is_clear=False, is_crowded=True)
    if walls.collision(np.vstack([led_to, track[driven > lead], track[-1:]]), robot.radius, []) is not None:
        return _Room(is_clear=False, is_crowded=True)

    now, before = (clearances_along(track, checker, robot) for checker in (walls, old_walls))
    return _Room(is_clear=True, is_crowded=has_lost_its_margin(before, now, robot))


def _by_share(track: Floats) -> Floats:
    """Points at the same shares of its length, whatever the track."""
    driven = cumulative_lengths(track)
    return interpolate_polyline(np.linspace(0, driven[-1], 500), driven, track)
