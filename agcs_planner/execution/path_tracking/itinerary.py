"""Converts a plan to poses for a path-following controller, and splits them wherever the robot must stop."""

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
    """A part of the plan that ends at a key, a stop or the goal. Stage.msg describes the fields."""

    points: Floats
    yaws: Floats
    not_before: float = 0.0
    key: str = ""
    dwell: float = 0.0
    door: str = ""
    open_time: float = 0.0


class Itinerary(NamedTuple):
    path: Stage
    legs: list[Stage]  # one to each key, and one to the goal
    stages: list[Stage]  # like the legs, but also split at each stop and hold point


NO_ITINERARY = Itinerary(Stage(np.empty((0, 3)), np.empty(0)), [], [])


class _Split(NamedTuple):
    pose: int
    time: float  # the plan time at which the robot arrives at this split
    key: str = ""


def itinerary_of(
    mission: Mission, result: Result, checker: CollisionChecker, clock: float, spacing: float, goal_yaw: float | None
) -> Itinerary:
    """Return the plan as poses. `clock` is the mission time at the plan's start.

    Raises InvalidInput if the path has too many poses.
    """
    if not result.segments:
        return NO_ITINERARY
    hold_points = hold_points_of(mission, result, checker, clock)
    split_times = [
        *result.key_times,
        *(stop.time for stop in result.stops),
        *(hold_point.time for hold_point in hold_points),
    ]
    poses = sample_poses(trajectory_of(result), split_times, spacing)
    last_yaw = mission.goal_heading if goal_yaw is None else goal_yaw
    if last_yaw is not None:
        poses.yaws[-1] = last_yaw
    splitter = _Splitter(mission, result, hold_points, poses, clock)

    start, goal = _Split(0, 0.0), _Split(len(poses.points) - 1, result.duration or 0.0)
    at_keys = [_Split(*split) for split in zip(poses.splits, result.key_times, result.key_order)]
    taken = {split.pose for split in (*at_keys, goal)}
    if not splitter.door_stops_at(start.pose):  # a stage must end at each such stop, even a stage of zero length
        taken.add(start.pose)
    at_stops = {pose: _Split(pose, pause.time) for pose, pause in splitter.pauses[::-1] if pose not in taken}
    at_both = sorted([*at_keys, *at_stops.values()], key=lambda split: split.pose)
    return Itinerary(
        Stage(poses.points, poses.yaws),
        splitter.split([start, *at_keys, goal]),
        splitter.split([start, *at_both, goal]),
    )


class _Splitter:
    def __init__(
        self, mission: Mission, result: Result, hold_points: list[HoldPoint], poses: Poses, clock: float
    ) -> None:
        self._mission, self._poses, self._clock = mission, poses, clock
        self.stops = list(zip(poses.splits[len(result.key_times) :], result.stops))  # each with its pose
        self.hold_points = list(zip(poses.splits[len(result.key_times) + len(result.stops) :], hold_points))
        self.pauses: list[tuple[int, Stop | HoldPoint]] = [*self.stops, *self.hold_points]
        self._last_opening = last_opening_time(mission) - clock

    def split(self, splits: list[_Split]) -> list[Stage]:
        return [self._stage(begin, end, is_last=end is splits[-1]) for begin, end in pairwise(splits)]

    def door_stops_at(self, pose: int) -> list[tuple[str, float]]:
        """Return the doors that must open while the robot stands at this pose, each with the seconds for that."""
        doors = self._mission.doors
        return [
            (stop.door, min(doors[stop.door].open_time, stop.duration))
            for stop_pose, stop in self.stops
            if stop_pose == pose and stop.door in doors and doors[stop.door].needs_a_stop
        ]

    def _stage(self, begin: _Split, end: _Split, is_last: bool) -> Stage:
        """Return the stage between two splits. A stage of zero length has two equal poses.

        The last pose has the key's heading, if the key has one. Otherwise it keeps the direction of arrival.
        """
        points, yaws = self._poses.points, self._poses.yaws
        rows = np.arange(begin.pose, end.pose + 1) if end.pose > begin.pose else np.array([end.pose] * 2)
        key, stage_yaws = self._mission.keys.get(end.key), yaws[rows]
        if key and key.heading is not None:
            stage_yaws[-1] = key.heading
        elif end.pose < len(points) - 1:
            stage_yaws[-1] = yaws[max(end.pose - 1, 0)]
        doors = [pause.door for pose, pause in self.pauses if pose == end.pose and not is_last]
        door, open_time = next(filter(None, doors), ""), 0.0
        if not is_last and (door_stops := self.door_stops_at(end.pose)):
            door, open_time = door_stops[0][0], max(seconds for _, seconds in door_stops)
        dwell = min(key.dwell, end.time) if key else 0.0  # a dwell that began before the plan is over sooner
        return Stage(points[rows], stage_yaws, self._not_before(begin, end), end.key, dwell, door, open_time)

    def _not_before(self, begin: _Split, end: _Split) -> float:
        """Return the earliest start time of a stage.

        The robot keeps to the plan's times while some window has yet to open. After that it may be early.
        """
        last, key = (self._mission.keys.get(split.key) for split in (begin, end))
        collected_at = max(0.0, last.window[0] + last.dwell - self._clock) if last and last.window else 0.0
        if end.pose == begin.pose:  # only the windows of its two keys keep the robot from going on at once
            return max(collected_at, end.time - key.dwell if key and key.window else 0.0)
        stops = [stop for pose, stop in self.stops if pose == begin.pose]
        arrival = min([begin.time, *(stop.time for stop in stops)])
        planned = max([begin.time, *(stop.end for stop in stops)]) if arrival < self._last_opening else 0.0
        return max(
            [
                collected_at,
                planned,
                *(hold_point.not_before for pose, hold_point in self.hold_points if pose == begin.pose),
            ]
        )
