"""A simulated differential-drive robot, with a controller and a localiser that behave much as Nav2's do."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.angles import heading_of, turned, wrapped
from agcs_planner.geometry.arrays import Floats

_LOOKAHEAD = 0.5  # metres
_SHARP = math.pi / 4  # radians to the point ahead, from which the robot turns on the spot
_CRAWL = 0.1  # of the top speed, on the last of the approach
_YAW_TOLERANCE = 0.2  # radians
_FIX_AFTER = 0.25, 0.2  # metres and radians: AMCL's stock update_min_d and update_min_a
_SLIP = 0.01  # of the distance driven, by which odometry overcounts


class Reading(NamedTuple):
    position: Floats
    heading: float


@dataclass
class Build:
    top_speed: float = 0.5
    acceleration: float = 1.0
    turn_rate: float = 1.0
    goal_tolerance: float = 0.25  # metres short of a path's end at which the controller is content
    noise: float = 0.03  # metres: the standard deviation of each fix


class SimulatedRobot:
    """`position` and `heading` are the truth. The controller steers by `belief`: the last fix and odometry since."""

    def __init__(self, position: Floats, heading: float, build: Build, seed: int = 0) -> None:
        self.position, self.heading, self.build = np.array(position, float), heading, build
        self.speed = self.turning = 0.0
        self.odometry = Reading(np.zeros(2), 0.0)  # in its own frame, which begins where the robot does
        self._random = np.random.default_rng(seed)
        self._path: tuple[Floats, float, Callable[[str | None], None]] | None = None
        self._nearest, self._is_near_the_end = 0, False
        self._localise()

    @property
    def belief(self) -> Reading:
        turn = self.fix.heading - self._at_fix.heading
        since = turned(self.odometry.position - self._at_fix.position, turn)
        return Reading(self.fix.position + since, wrapped(self.odometry.heading + turn))

    @property
    def has_a_path(self) -> bool:
        return self._path is not None

    def follow(self, points: Floats, last_yaw: float, on_end: Callable[[str | None], None]) -> None:
        self._path, self._nearest, self._is_near_the_end = (points[:, :2], last_yaw, on_end), 0, False

    def stop(self, failure: str | None = None) -> None:
        """With a `failure`, the controller gives up for that reason."""
        path, self._path = self._path, None
        if path and failure:
            path[2](failure)

    def carry_to(self, position: Floats) -> None:
        """Somebody carries the robot here, and its localiser finds it again."""
        self.position, self.speed = np.array(position, float), 0.0
        self._localise()

    def step(self, seconds: float) -> bool:
        """Let time pass. True if the localiser has a new `fix`."""
        speed, self.turning = self._command()
        most = self.build.acceleration * seconds
        self.speed += min(max(speed - self.speed, -most), most)
        way, turn = np.array([self.speed * seconds, 0.0]), self.turning * seconds
        self.position = self.position + turned(way, self.heading + turn / 2)
        self.heading = wrapped(self.heading + turn)
        counted = turned(way * (1 + _SLIP), self.odometry.heading + turn / 2)
        self.odometry = Reading(self.odometry.position + counted, wrapped(self.odometry.heading + turn))

        has_driven = math.dist(self.odometry.position, self._at_fix.position) >= _FIX_AFTER[0]
        has_turned = abs(wrapped(self.odometry.heading - self._at_fix.heading)) >= _FIX_AFTER[1]
        if has_driven or has_turned:
            self._localise()
        return bool(has_driven or has_turned)

    def _localise(self) -> None:
        x, y, yaw = self._random.normal(0, self.build.noise, 3)
        self.fix, self._at_fix = Reading(self.position + np.array([x, y]), self.heading + yaw / 2), self.odometry

    def _command(self) -> tuple[float, float]:
        """Speed and turn rate, by pure pursuit."""
        if self._path is None:
            return 0.0, 0.0
        (points, last_yaw, on_end), (here, facing), build = self._path, self.belief, self.build
        to_go = math.dist(points[-1], here)
        self._is_near_the_end |= to_go < build.goal_tolerance
        if self._is_near_the_end:
            if abs(turn := wrapped(last_yaw - facing)) > _YAW_TOLERANCE:
                return 0.0, math.copysign(build.turn_rate, turn)
            self._path = None
            on_end(None)
            return 0.0, 0.0

        self._nearest += int(np.linalg.norm(points[self._nearest : self._nearest + 40] - here, axis=1).argmin())
        ahead = points[self._nearest :] - here
        far_enough = np.flatnonzero(np.linalg.norm(ahead, axis=1) >= _LOOKAHEAD)
        aim = ahead[far_enough[0] if len(far_enough) else -1]
        if abs(turn := wrapped(heading_of(aim) - facing)) > _SHARP:
            return 0.0, math.copysign(build.turn_rate, turn)
        curvature = 2 * math.sin(turn) / float(np.linalg.norm(aim))
        braking = math.sqrt(build.acceleration * max(to_go - build.goal_tolerance, 0.0))
        speed = min(build.top_speed, max(braking, _CRAWL * build.top_speed), build.turn_rate / (abs(curvature) + 1e-9))
        return speed, speed * curvature
