"""A simulated differential-drive robot. Its pure pursuit controller and its localiser behave much like Nav2's."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from agcs_planner.geometry.angles import heading_of, rotate, wrap_angle
from agcs_planner.geometry.arrays import Floats

_LOOKAHEAD = 0.5  # metres
_ROTATE_TO_HEADING = math.pi / 4  # radians: above this angle to the lookahead point, the robot turns on the spot
_MIN_APPROACH_SPEED = 0.1  # the lowest speed to which the robot brakes near the goal, as a fraction of the top speed
_YAW_TOLERANCE = 0.2  # radians
_UPDATE_THRESHOLDS = 0.25, 0.2  # metres and radians: AMCL's default update_min_d and update_min_a
_ODOMETRY_ERROR = 0.01  # odometry overestimates the distance driven by this fraction


class PlanarPose(NamedTuple):
    """A position and a heading in the plane."""

    position: Floats
    heading: float


class Obstacle(Protocol):
    def distance_to(self, position: Floats) -> float: ...


@dataclass
class RobotParameters:
    """The limits of the simulated robot, the tolerance of its controller and the noise of its localiser."""

    top_speed: float = 0.5
    acceleration: float = 1.0
    turn_rate: float = 1.0
    goal_tolerance: float = 0.25  # metres: the controller stops when it is this close to the end of the path
    noise: float = 0.03  # metres: the standard deviation of each position from the localiser
    radius: float = 0.0  # metres: the body, which cannot enter an obstacle


class SimulatedRobot:
    """A robot that follows paths, with noisy localisation.

    `position` and `heading` are the ground truth. `fix` is the latest pose from the localiser. The controller steers by
    `estimated_pose`. A robot that drives into one of its `obstacles` stops dead, and its controller fails.
    """

    def __init__(self, position: Floats, heading: float, parameters: RobotParameters, seed: int = 0) -> None:
        self.position, self.heading, self.parameters = np.array(position, float), heading, parameters
        self.speed = self.turning = 0.0
        self.obstacles: list[Obstacle] = []
        self.collisions = 0
        self.odometry = PlanarPose(np.zeros(2), 0.0)  # in the odometry frame, whose origin is the robot's first pose
        self._random = np.random.default_rng(seed)
        self._path: tuple[Floats, float, Callable[[str | None], None]] | None = None
        self._nearest, self._is_near_end = 0, False
        self._localise()

    @property
    def estimated_pose(self) -> PlanarPose:
        """The pose that the robot estimates: the latest `fix`, plus the odometry since that fix."""
        turn = self.fix.heading - self._odometry_at_fix.heading
        moved_since_fix = rotate(self.odometry.position - self._odometry_at_fix.position, turn)
        return PlanarPose(self.fix.position + moved_since_fix, wrap_angle(self.odometry.heading + turn))

    @property
    def has_a_path(self) -> bool:
        return self._path is not None

    def follow(self, points: Floats, last_yaw: float, on_end: Callable[[str | None], None]) -> None:
        """Start to follow a path, and turn to `last_yaw` at its end.

        `on_end` is called with None when the robot arrives, or with the reason if the controller fails.
        """
        self._path, self._nearest, self._is_near_end = (points[:, :2], last_yaw, on_end), 0, False

    def stop(self, failure: str | None = None) -> None:
        """Stop following the path. If `failure` is given, the controller reports it to the path's `on_end`."""
        path, self._path = self._path, None
        if path and failure:
            path[2](failure)

    def carry_to(self, position: Floats) -> None:
        """Move the robot as if somebody carried it (the kidnapped robot problem). The localiser finds it at once."""
        self.position, self.speed = np.array(position, float), 0.0
        self._localise()

    def step(self, seconds: float) -> bool:
        """Advance the simulation by this many seconds. Return whether the localiser has a new `fix`."""
        speed, self.turning = self._command()
        max_change = self.parameters.acceleration * seconds
        self.speed += min(max(speed - self.speed, -max_change), max_change)
        turn = self.turning * seconds
        if self._collides(self.speed * seconds, self.heading + turn / 2):
            self.speed, self.collisions = 0.0, self.collisions + 1
            self.stop("the robot has hit an obstacle")
        displacement = np.array([self.speed * seconds, 0.0])
        self.position = self.position + rotate(displacement, self.heading + turn / 2)
        self.heading = wrap_angle(self.heading + turn)
        measured = rotate(displacement * (1 + _ODOMETRY_ERROR), self.odometry.heading + turn / 2)
        self.odometry = PlanarPose(self.odometry.position + measured, wrap_angle(self.odometry.heading + turn))

        has_driven = math.dist(self.odometry.position, self._odometry_at_fix.position) >= _UPDATE_THRESHOLDS[0]
        has_turned = abs(wrap_angle(self.odometry.heading - self._odometry_at_fix.heading)) >= _UPDATE_THRESHOLDS[1]
        if has_driven or has_turned:
            self._localise()
        return bool(has_driven or has_turned)

    def _collides(self, distance: float, heading: float) -> bool:
        """Return whether this step takes the body into an obstacle. A robot that touches one may drive away from it."""
        for obstacle in self.obstacles:
            clearance = obstacle.distance_to(self.position + rotate(np.array([distance, 0.0]), heading))
            if clearance < min(self.parameters.radius, obstacle.distance_to(self.position)):
                return True
        return False

    def _localise(self) -> None:
        x, y, yaw = self._random.normal(0, self.parameters.noise, 3)
        self.fix, self._odometry_at_fix = (
            PlanarPose(self.position + np.array([x, y]), self.heading + yaw / 2),
            self.odometry,
        )

    def _command(self) -> tuple[float, float]:
        """Return the speed and the turn rate that the pure pursuit controller commands."""
        if self._path is None:
            return 0.0, 0.0
        (points, last_yaw, on_end), (position, heading), parameters = self._path, self.estimated_pose, self.parameters
        distance_to_end = math.dist(points[-1], position)
        self._is_near_end |= distance_to_end < parameters.goal_tolerance
        if self._is_near_end:
            if abs(turn := wrap_angle(last_yaw - heading)) > _YAW_TOLERANCE:
                return 0.0, math.copysign(parameters.turn_rate, turn)
            self._path = None
            on_end(None)
            return 0.0, 0.0

        self._nearest += int(np.linalg.norm(points[self._nearest : self._nearest + 40] - position, axis=1).argmin())
        ahead = points[self._nearest :] - position
        far_enough = np.flatnonzero(np.linalg.norm(ahead, axis=1) >= _LOOKAHEAD)
        lookahead = ahead[far_enough[0] if len(far_enough) else -1]
        if abs(turn := wrap_angle(heading_of(lookahead) - heading)) > _ROTATE_TO_HEADING:
            return 0.0, math.copysign(parameters.turn_rate, turn)
        curvature = 2 * math.sin(turn) / float(np.linalg.norm(lookahead))
        braking_speed = math.sqrt(parameters.acceleration * max(distance_to_end - parameters.goal_tolerance, 0.0))
        speed = min(
            parameters.top_speed,
            max(braking_speed, _MIN_APPROACH_SPEED * parameters.top_speed),
            parameters.turn_rate / (abs(curvature) + 1e-9),
        )
        return speed, speed * curvature
