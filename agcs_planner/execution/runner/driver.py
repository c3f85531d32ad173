"""Gives the controller one path at a time, and knows what became of the latest."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from agcs_planner.execution.path_tracking.itinerary import Stage
from agcs_planner.execution.runner.terms import Controller, Plugins
from agcs_planner.execution.tracking.dwelling import FACING
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.geometry.angles import turn_between
from agcs_planner.geometry.arrays import Floats, cumulative_lengths, interpolate_polyline, resample_polyline

NEAR_THE_END = 0.4  # metres: more than Nav2's stock goal tolerance
_STILL, _STALL = 0.02, 1.0  # a robot that keeps within these metres for these seconds has stalled
_OVERSHOOT = 0.1  # metres past a stage's end at which a nudge is broken off
_SPACING = 0.05  # metres
_LOOKAHEAD = 0.5  # metres on each side of a joint that tell how sharp it is to a controller
_STRAIGHT = math.pi / 4  # radians; from here on, Nav2's pure pursuit stops and turns


class Driver:
    """`on_end` is called when the latest path has ended, with the controller's reason if it failed."""

    def __init__(self, controller: Controller, plugins: Plugins, on_end: Callable[[str | None], None]) -> None:
        self._controller, self._plugins, self._on_end = controller, plugins, on_end
        self.is_driving = False
        self.nudges = 0  # since the stage was begun
        self._path: Stage | None = None
        self._frame, self._stops_short = "", 0.0
        self._rest: tuple[Floats, float] | None = None  # where the robot has been, and since when

    def drive(self, stage: Stage, frame: str) -> None:
        self._frame, self.nudges, self._stops_short = frame, 0, 0.0
        self._send(stage)

    def nudge(self, stage: Stage, position: Floats, room: float) -> None:
        """The path goes past the stage's end by as much as the controller has been seen to stop short, if there is
        that much free `room`."""
        assert self._path is not None
        self._stops_short = max(self._stops_short, float(np.linalg.norm(self._path.points[-1] - position)))
        step = stage.points[-1] - position
        direction = step / max(float(np.linalg.norm(step)), 1e-9)
        end = stage.points[-1] + min(self._stops_short, room) * direction
        points = resample_polyline(np.array([position, end]), _SPACING)
        yaws = np.full(len(points), math.atan2(direction[1], direction[0]))
        yaws[-1] = stage.yaws[-1]
        self.nudges += 1
        self._send(Stage(points, yaws))

    def has_overshot(self, stage: Stage, position: Floats) -> bool:
        if not (self.is_driving and self.nudges and self._path):
            return False
        along = self._path.points[-1] - self._path.points[0]
        return bool((position - stage.points[-1]) @ along > _OVERSHOOT * np.linalg.norm(along))

    def has_stalled_at_the_end(self, robot: RobotPose, now: float) -> bool:
        """Nav2's pure pursuit and its goal checker each test the distance, in different frames. When the localiser
        jumps between the two, one stops the robot and the other waits, until the progress checker aborts."""
        assert self._path is not None
        if self._rest is None or math.dist(self._rest[0], robot.position) > _STILL:
            self._rest = robot.position, now
        is_facing = turn_between(robot.heading, float(self._path.yaws[-1])) <= FACING
        return is_facing and now - self._rest[1] >= _STALL and way_left(self._path, robot.position) < NEAR_THE_END

    def stop(self) -> None:
        if self.is_driving:
            self._controller.stop()
        self.is_driving = False

    def take_over(self, other: "Driver") -> None:
        """The other's path goes on until this one gives the controller another, or stops it."""
        self.is_driving, other.is_driving = other.is_driving, False

    def _send(self, path: Stage) -> None:
        self._path, self.is_driving, self._rest = path._replace(), True, None  # a copy, to tell it from a repeat
        self._controller.follow(path, self._frame, self._plugins, partial(self._ended, self._path))

    def _ended(self, path: Stage, failure: str | None) -> None:
        if self.is_driving and path is self._path:
            self.is_driving = False
            self._on_end(failure)


def way_left(stage: Stage, position: Floats) -> float:
    """To the stage's nearest pose, and from there to its end."""
    offsets, driven = np.linalg.norm(stage.points - position, axis=1), cumulative_lengths(stage.points)
    return float(offsets.min() + driven[-1] - driven[offsets.argmin()])


def goes_straight_on(stage: Stage, later: Stage) -> bool:
    """Whether the last of one stage and the first of the next lead much the same way."""
    coming, going = -_beginning(stage.points[::-1]), _beginning(later.points)
    return bool(coming @ going >= math.cos(_STRAIGHT) * np.linalg.norm(coming) * np.linalg.norm(going))


def _beginning(points: Floats) -> Floats:
    return np.asarray(interpolate_polyline(np.array([_LOOKAHEAD]), cumulative_lengths(points), points)[0] - points[0])
