"""Finds the hold points, where the robot must wait so that it reaches no door before the door opens.

They are needed because a path-following controller ignores the times of a plan.
"""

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

_MIN_HOLD_TIME = 0.01  # seconds; a robot that is early by less is not held
_CANDIDATE_COUNT = 9  # points that are tried for each hold point


class HoldPoint(NamedTuple):
    door: str
    time: float  # the plan time of the point at which the robot waits
    not_before: float  # a robot that leaves at this time cannot reach the door before it opens


def hold_points_of(mission: Mission, result: Result, checker: CollisionChecker, clock: float) -> list[HoldPoint]:
    """Return the hold points of a plan. Their times count from the plan's start, which is the mission time `clock`.

    A place that the formula closes until some time is treated as a door.
    """
    mission_windows = {name: (opens, math.inf) for name, opens in closed_until(mission).items()}
    mission_windows |= {name: door.window for name, door in mission.doors.items() if door.window}
    windows = {name: np.subtract(window, clock) for name, window in mission_windows.items()}
    if all(opens <= 0 for opens, _ in windows.values()):
        return []
    plan, robot = _Plan(mission, result, checker), mission.robot
    entries = sorted((plan.entry_time(name, opens), name) for name, (opens, _) in windows.items() if opens > 0)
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
        earliest_arrival = max(
            time + plan.distance(time, entry) / SpeedLimit(robot).fastest for time in cuts if time < opens
        )
        if earliest_arrival > opens - _MIN_HOLD_TIME:
            continue

        # The best hold point is where a stage ends anyway. The next best is a little before the door.
        ahead = max(robot.margin, robot.radius)
        is_the_doors_stop = any(stop.door == name and stop.end == cuts[-1] for stop in result.stops)
        candidates = [cuts[-1]] if is_the_doors_stop or plan.distance(cuts[-1], entry) <= ahead else []
        candidates += [
            max(plan.time_before(entry, distance), cuts[-1]) for distance in np.linspace(ahead, 0, _CANDIDATE_COUNT)
        ]
        shut_by_then = [other for other, (_, closes) in windows.items() if closes < entry]
        hold_time = next((time for time in candidates if not plan.is_in(shut_by_then, time)), entry)
        hold_points.append(HoldPoint(name, hold_time, opens - _min_travel_time(robot, plan.distance(hold_time, entry))))
    return hold_points


def _min_travel_time(robot: Robot, distance: float) -> float:
    """Return the shortest time in which the robot can drive `distance` metres from rest."""
    top_speed, acceleration = SpeedLimit(robot).fastest, robot.max_acceleration or math.inf
    if distance < top_speed**2 / (2 * acceleration):
        return math.sqrt(2 * distance / acceleration)
    return distance / top_speed + top_speed / (2 * acceleration)


class _Plan:
    """Queries on a plan. A point of the plan is given by its plan time. The robot is in a door if its body is."""

    def __init__(self, mission: Mission, result: Result, checker: CollisionChecker) -> None:
        self._doors = {name: mission.place(name) for name in (*mission.doors, *closed_until(mission))}
        self._checker, self._reach = checker, checker.radius - TOLERANCE
        self._points, self._times = trajectory_of(result).track
        self._indices = np.arange(len(self._times))
        self._arc_lengths = cumulative_lengths(self._points)
        self._passages = passages_of(self._doors, checker, self._points, self._times)

    def distance(self, begin: float, end: float) -> float:
        return max(0.0, float(np.diff(np.interp([begin, end], self._times, self._arc_lengths))[0]))

    def time_before(self, time: float, distance: float) -> float:
        return float(
            np.interp(np.interp(time, self._times, self._arc_lengths) - distance, self._arc_lengths, self._times)
        )

    def is_in(self, doors: list[str], time: float) -> bool:
        point = along(self._points, np.interp([time], self._times, self._indices))
        return any(self._checker.contains(self._doors[name], self._reach, point)[0] for name in doors)

    def entry_time(self, name: str, opens: float) -> float:
        """Return when the robot first enters a door after it opens. The window does not apply to an earlier entry."""
        times = (passage.enters for passage in self._passages if passage.zone == name)
        return next((time for time in times if time >= opens - TIME_TOLERANCE), math.inf)
