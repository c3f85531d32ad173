"""A plan as a path-following controller needs it: poses, cut wherever the robot must stop."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.path_tracking.hold_points import HoldPoint, hold_points_of
from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.formula.propositions import last_opening_time
from agcs_planner.mission.model import Mission
from agcs_planner.result import Result, trajectory_of
from agcs_planner.trajectory.collision_checker import CollisionChecker
from agcs_planner.trajectory.sampling import Poses, sample_poses
from agcs_planner.trajectory.stops import Stop


class Stage(NamedTuple):
    """Poses, and what happens before and after them. See Stage.msg."""

    points: Floats
    yaws: Floats
    not_before: float = 0.0
    key: str = ""
    dwell: float = 0.0
    door: str = ""


class Itinerary(NamedTuple):
    path: Stage
    legs: list[Stage]  # one to each key, and one to the goal
    stages: list[Stage]  # these also end at each stop


NO_ITINERARY = Itinerary(Stage(np.empty((0, 3)), np.empty(0)), [], [])


class _Cut(NamedTuple):
    pose: int
    time: float  # at which the robot is first there for this
    key: str = ""


def itinerary_of(
    mission: Mission, result: Result, checker: CollisionChecker, clock: float, spacing: float, goal_yaw: float | None
) -> Itinerary:
    """`clock` is the mission's time at the plan's start. Raises InvalidInput for a path of too many poses."""
    if not result.segments:
        return NO_ITINERARY
    hold_points = hold_points_of(mission, result, checker, clock)
    moments = [
        *result.key_times,
        *(stop.time for stop in result.stops),
        *(hold_point.time for hold_point in hold_points),
    ]
    poses = sample_poses(trajectory_of(result), moments, spacing)
    last_yaw = mission.goal_heading if goal_yaw is None else goal_yaw
    if last_yaw is not None:
        poses.yaws[-1] = last_yaw
    cutter = _Cutter(mission, result, hold_points, poses, clock)

    start, goal = _Cut(0, 0.0), _Cut(len(poses.points) - 1, result.duration or 0.0)
    at_keys = [_Cut(*cut) for cut in zip(poses.splits, result.key_times, result.key_order)]
    taken = {cut.pose for cut in (start, *at_keys, goal)}
    at_stops = {pose: _Cut(pose, hold.time) for pose, hold in cutter.holds[::-1] if pose not in taken}
    at_both = sorted([*at_keys, *at_stops.values()], key=lambda cut: cut.pose)
    return Itinerary(
        Stage(poses.points, poses.yaws), cutter.cut([start, *at_keys, goal]), cutter.cut([start, *at_both, goal])
    )


class _Cutter:
    def __init__(
        self, mission: Mission, result: Result, hold_points: list[HoldPoint], poses: Poses, clock: float
    ) -> None:
        self._mission, self._poses, self._clock = mission, poses, clock
        self.stops = list(zip(poses.splits[len(result.key_times) :], result.stops))  # each with its pose
        self.hold_points = list(zip(poses.splits[len(result.key_times) + len(result.stops) :], hold_points))
        self.holds: list[tuple[int, Stop | HoldPoint]] = [*self.stops, *self.hold_points]
        self._last_opening = last_opening_time(mission) - clock

    def cut(self, cuts: list[_Cut]) -> list[Stage]:
        return [self._stage(begin, end, is_last=end is cuts[-1]) for begin, end in pairwise(cuts)]

    def _stage(self, begin: _Cut, end: _Cut, is_last: bool) -> Stage:
        """It ends facing as its key says, or else the way that it came. One that goes nowhere has two equal poses."""
        points, yaws = self._poses.points, self._poses.yaws
        rows = np.arange(begin.pose, end.pose + 1) if end.pose > begin.pose else np.array([end.pose] * 2)
        key, own_yaws = self._mission.keys.get(end.key), yaws[rows]
        if key and key.heading is not None:
            own_yaws[-1] = key.heading
        elif end.pose < len(points) - 1:
            own_yaws[-1] = yaws[max(end.pose - 1, 0)]
        doors = [hold.door for pose, hold in self.holds if pose == end.pose and not is_last]
        door = next(filter(None, doors), "")
        dwell = min(key.dwell, end.time) if key else 0.0  # a dwell that began before the plan is over sooner
        return Stage(points[rows], own_yaws, self._not_before(begin, end), end.key, dwell, door)

    def _not_before(self, begin: _Cut, end: _Cut) -> float:
        """While some window has yet to open, the robot keeps to the plan's times. After that it may go ahead."""
        last, key = (self._mission.keys.get(cut.key) for cut in (begin, end))
        counted = max(0.0, last.window[0] + last.dwell - self._clock) if last and last.window else 0.0
        if end.pose == begin.pose:  # only the windows of its two keys keep the robot from going on at once
            return max(counted, end.time - key.dwell if key and key.window else 0.0)
        stops = [stop for pose, stop in self.stops if pose == begin.pose]
        arrival = min([begin.time, *(stop.time for stop in stops)])
        planned = max([begin.time, *(stop.end for stop in stops)]) if arrival < self._last_opening else 0.0
        return max(
            [counted, planned, *(hold_point.not_before for pose, hold_point in self.hold_points if pose == begin.pose)]
        )
