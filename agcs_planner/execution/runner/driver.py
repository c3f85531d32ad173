"""Sends the controller one path at a time, and tracks the result of the latest path."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from agcs_planner.execution.path_tracking.itinerary import Stage
from agcs_planner.execution.runner.interfaces import Controller, Plugins
from agcs_planner.execution.tracking.dwelling import FACING
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.geometry.angles import turn_between
from agcs_planner.geometry.arrays import Floats, cumulative_lengths, interpolate_polyline, resample_polyline

NEAR_THE_END = 0.4  # metres: more than Nav2's stock goal tolerance
_STALL_DISTANCE, _STALL_TIME = 0.02, 1.0  # a robot that keeps within these metres for these seconds has stalled
_MAX_OVERSHOOT = 0.1  # metres past the end of a stage at which a final approach is aborted
_SPACING = 0.05  # metres
_LOOKAHEAD = 0.5  # metres on each side of a vertex over which its turn is measured
_MAX_HANDOVER_TURN = math.pi / 4  # radians; from here on, Nav2's pure pursuit stops and turns


class Driver:
    """Commands the controller. It calls `on_end` when the latest path ends, with the reason if it failed."""

    def __init__(self, controller: Controller, plugins: Plugins, on_end: Callable[[str | None], None]) -> None:
        self._controller, self._plugins, self._on_end = controller, plugins, on_end
        self.is_driving = False
        self.final_approaches = 0  # since the stage was begun
        self._path: Stage | None = None
        self._frame, self._shortfall = "", 0.0
        self._stationary_since: tuple[Floats, float] | None = None  # where the robot has been, and since when

    def drive(self, stage: Stage, frame: str) -> None:
        self._frame, self.final_approaches, self._shortfall = frame, 0, 0.0
        self._send(stage)

    def send_final_approach(self, stage: Stage, position: Floats, clearance: float) -> None:
        """Send a final approach: a short, straight path through the end of the stage and beyond it.

        Nav2's controllers stop short of a path's end by their goal tolerance. The path is extended by the observed
        shortfall, but by no more than `clearance`. The robot then stops at the end of the stage.
        """
        assert self._path is not None
        self._shortfall = max(self._shortfall, float(np.linalg.norm(self._path.points[-1] - position)))
        step = stage.points[-1] - position
        direction = step / max(float(np.linalg.norm(step)), 1e-9)
        end = stage.points[-1] + min(self._shortfall, clearance) * direction
        points = resample_polyline(np.array([position, end]), _SPACING)
        yaws = np.full(len(points), math.atan2(direction[1], direction[0]))
        yaws[-1] = stage.yaws[-1]
        self.final_approaches += 1
        self._send(Stage(points, yaws))

    def has_overshot(self, stage: Stage, position: Floats) -> bool:
        if not (self.is_driving and self.final_approaches and self._path):
            return False
        along = self._path.points[-1] - self._path.points[0]
        return bool((position - stage.points[-1]) @ along > _MAX_OVERSHOOT * np.linalg.norm(along))

    def has_stalled_at_the_end(self, robot: RobotPose, now: float) -> bool:
        """Return whether the robot has stopped near the end of the path, while the controller reports no result.

        Nav2's pure pursuit and its goal checker each test the distance, in different frames. If the localiser jumps
        between the two tests, one stops the robot and the other waits, until the progress checker aborts.
        """
        assert self._path is not None
        if self._stationary_since is None or math.dist(self._stationary_since[0], robot.position) > _STALL_DISTANCE:
            self._stationary_since = robot.position, now
        is_facing = turn_between(robot.heading, float(self._path.yaws[-1])) <= FACING
        return (
            is_facing
            and now - self._stationary_since[1] >= _STALL_TIME
            and distance_to_end(self._path, robot.position) < NEAR_THE_END
        )

    def stop(self) -> None:
        if self.is_driving:
            self._controller.stop()
        self.is_driving = False

    def take_over(self, other: "Driver") -> None:
        """Take over from another driver. Its path continues until this driver sends a new path or stops."""
        self.is_driving, other.is_driving = other.is_driving, False

    def _send(self, path: Stage) -> None:
        self._path, self.is_driving, self._stationary_since = (
            path._replace(),
            True,
            None,
        )  # a copy, to tell it from a repeat
        self._controller.follow(path, self._frame, self._plugins, partial(self._ended, self._path))

    def _ended(self, path: Stage, failure: str | None) -> None:
        if self.is_driving and path is self._path:
            self.is_driving = False
            self._on_end(failure)


def distance_to_end(stage: Stage, position: Floats) -> float:
    """Return the distance to the nearest pose of the stage, plus the arc length from there to its end."""
    distances, arc_lengths = np.linalg.norm(stage.points - position, axis=1), cumulative_lengths(stage.points)
    return float(distances.min() + arc_lengths[-1] - arc_lengths[distances.argmin()])


def rest_of(stage: Stage, position: Floats) -> Stage:
    """Return the stage from its pose that is nearest to this position."""
    first = min(int(np.linalg.norm(stage.points - position, axis=1).argmin()), len(stage.points) - 2)
    return stage._replace(points=stage.points[first:], yaws=stage.yaws[first:])


def goes_straight_on(stage: Stage, later: Stage) -> bool:
    """Return whether the end of one stage and the start of the next have about the same direction."""
    incoming, outgoing = -_initial_direction(stage.points[::-1]), _initial_direction(later.points)
    return bool(
        incoming @ outgoing >= math.cos(_MAX_HANDOVER_TURN) * np.linalg.norm(incoming) * np.linalg.norm(outgoing)
    )


def _initial_direction(points: Floats) -> Floats:
    return np.asarray(interpolate_polyline(np.array([_LOOKAHEAD]), cumulative_lengths(points), points)[0] - points[0])
