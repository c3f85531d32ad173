"""Where a controller, which ignores a plan's times, must be held back so that it meets no door before that opens."""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.path_tracking.passages import passages_of
from agcs_planner.geometry.arrays import cumulative_lengths
from agcs_planner.mission.formula.propositions import closed_until
from agcs_planner.mission.model import Mission, Robot
from agcs_planner.mission.speed_limit import SpeedLimit
from agcs_planner.result import Result, trajectory_of
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE, CollisionChecker
from agcs_planner.trajectory.replay import along

_EARLY = 0.01  # seconds that are too few to hold a robot back for
_CHOICES = 9  # of places at which to hold it


class HoldPoint(NamedTuple):
    door: str
    time: float  # at which the plan is where the robot is held
    not_before: float  # from there, even the quickest start then reaches the door no sooner than it opens


def hold_points_of(mission: Mission, result: Result, checker: CollisionChecker, clock: float) -> list[HoldPoint]:
    """Times count from the plan's start, which is at `clock` of the mission's time.

    A place that the formula closes for a time is as a door.
    """
    on_the_clock = {name: (opens, math.inf) for name, opens in closed_until(mission).items()}
    on_the_clock |= {name: door.window for name, door in mission.doors.items() if door.window}
    windows = {name: np.subtract(window, clock) for name, window in on_the_clock.items()}
    if all(opens <= 0 for opens, _ in windows.values()):
        return []
    plan, robot = _Plan(mission, result, checker), mission.robot
    entries = sorted((plan.entry(name, opens), name) for name, (opens, _) in windows.items() if opens > 0)
    hold_points: list[HoldPoint] = []
    for entry, name in (pair for pair in entries if pair[0] < math.inf):
        opens = float(windows[name][0])
        cuts = [
            0.0,
            *result.key_times,
            *(stop.end for stop in result.stops),
            *(hold_point.time for hold_point in hold_points),
        ]
        cuts = sorted(time for time in cuts if time <= entry + TIME_TOLERANCE)
        # Until the door opens, stages begin no sooner than the plan says.
        soonest = max(time + plan.way(time, entry) / SpeedLimit(robot).fastest for time in cuts if time < opens)
        if soonest > opens - _EARLY:
            continue

        # Best is where a stage ends anyway. Otherwise the robot is held a little before the door.
        ahead = max(robot.margin, robot.radius)
        is_the_doors_stop = any(stop.door == name and stop.end == cuts[-1] for stop in result.stops)
        choices = [cuts[-1]] if is_the_doors_stop or plan.way(cuts[-1], entry) <= ahead else []
        choices += [max(plan.before(entry, way), cuts[-1]) for way in np.linspace(ahead, 0, _CHOICES)]
        shut_by_then = [other for other, (_, closes) in windows.items() if closes < entry]
        held = next((time for time in choices if not plan.is_in(shut_by_then, time)), entry)
        hold_points.append(HoldPoint(name, held, opens - _least_time(robot, plan.way(held, entry))))
    return hold_points


def _least_time(robot: Robot, way: float) -> float:
    """For so many metres, from rest."""
    top_speed, acceleration = SpeedLimit(robot).fastest, robot.max_acceleration or math.inf
    if way < top_speed**2 / (2 * acceleration):
        return math.sqrt(2 * way / acceleration)
    return way / top_speed + top_speed / (2 * acceleration)


class _Plan:
    """Places along a plan are given by the plan's times. The robot is in a door if its body is."""

    def __init__(self, mission: Mission, result: Result, checker: CollisionChecker) -> None:
        self._doors = {name: mission.place(name) for name in (*mission.doors, *closed_until(mission))}
        self._checker, self._reach = checker, checker.radius - TOLERANCE
        self._points, self._times = trajectory_of(result).track
        self._numbers = np.arange(len(self._times))
        self._driven = cumulative_lengths(self._points)
        self._passages = passages_of(self._doors, checker, self._points, self._times)

    def way(self, begin: float, end: float) -> float:
        return max(0.0, float(np.diff(np.interp([begin, end], self._times, self._driven))[0]))

    def before(self, time: float, way: float) -> float:
        return float(np.interp(np.interp(time, self._times, self._driven) - way, self._driven, self._times))

    def is_in(self, doors: list[str], time: float) -> bool:
        point = along(self._points, np.interp([time], self._times, self._numbers))
        return any(self._checker.contains(self._doors[name], self._reach, point)[0] for name in doors)

    def entry(self, name: str, opens: float) -> float:
        """When the robot first enters a door after it opens. If it enters sooner, the window does not apply then."""
        times = (passage.enters for passage in self._passages if passage.zone == name)
        return next((time for time in times if time >= opens - TIME_TOLERANCE), math.inf)
