"""Keeps the robot's recent poses, and estimates its velocity from them."""

from collections import deque
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.geometry.arrays import Floats

STANDING = 0.1  # fraction of the top speed; a slower robot counts as stopped
_MAX_VELOCITY_AGE = 1.0  # seconds for which a velocity is believed
_SILENCE_TIMEOUT = 2.0  # seconds; within this time, AMCL publishes a pose for a robot at 0.125 m/s
_VELOCITY_WINDOW, _NOISE_WINDOW = 0.5, 2.0  # seconds: to fit a velocity, and to tell noise from slow motion


class PoseSample(NamedTuple):
    """A pose and a velocity, with their mission time."""

    position: Floats
    heading: float | None
    velocity: Floats
    time: float
    is_measured: bool  # whether the velocity was measured


class PoseHistory:
    """The pose samples since the last relocalisation. All times are mission times."""

    def __init__(self) -> None:
        self._samples: deque[PoseSample] = deque(maxlen=200)  # since the last jump
        self._stopped_since: float | None = None

    @property
    def last(self) -> PoseSample | None:
        return self._samples[-1] if self._samples else None

    @property
    def last_step_length(self) -> float:
        """The distance between the last two samples. It is 0 if odometry measures the motion."""
        if len(self._samples) < 2 or self._samples[-1].is_measured:
            return 0.0
        return float(np.linalg.norm(self._samples[-1].position - self._samples[-2].position))

    def add(self, pose: RobotPose, time: float, top_speed: float, *, is_a_jump: bool) -> None:
        if is_a_jump:
            self._samples.clear()
            self._stopped_since = None
        still = np.zeros(len(pose.position))
        velocity = still if pose.velocity is None else pose.velocity
        self._samples.append(PoseSample(pose.position, pose.heading, velocity, time, pose.velocity is not None))
        is_stopped = self._speed() < STANDING * top_speed
        if pose.velocity is None and not is_stopped:
            self._samples[-1] = self._samples[-1]._replace(velocity=self._fit_velocity(_VELOCITY_WINDOW))
        if not is_stopped:
            self._stopped_since = None
        elif self._stopped_since is None:
            self._stopped_since = time

    def is_silent(self, time: float) -> bool:
        """Return whether a source that measures no velocity has gone quiet. This means that the robot is stopped."""
        last = self.last
        return last is not None and not last.is_measured and time - last.time >= _SILENCE_TIMEOUT

    def has_stood(self, time: float) -> float | None:
        """Return for how many seconds the robot has been stopped, or None if it is moving."""
        if self._stopped_since is not None:
            return time - self._stopped_since
        return time - self._samples[-1].time if self.is_silent(time) else None

    def velocity(self, time: float) -> Floats:
        last = self._samples[-1]
        return last.velocity * (time - last.time < _MAX_VELOCITY_AGE)

    def _speed(self) -> float:
        """Return the measured speed, or else that of the last step. A fit over more samples filters out noise."""
        last = self._samples[-1]
        if last.is_measured or len(self._samples) < 2:
            return float(np.linalg.norm(last.velocity))
        speed = self.last_step_length / max(last.time - self._samples[-2].time, 1e-2)
        if last.time - self._samples[0].time < _NOISE_WINDOW or len(self._within(_NOISE_WINDOW)) < 8:
            return speed
        return min(speed, float(np.linalg.norm(self._fit_velocity(_NOISE_WINDOW))))

    def _within(self, seconds: float) -> list[PoseSample]:
        return [sample for sample in self._samples if self._samples[-1].time - sample.time <= seconds]

    def _fit_velocity(self, seconds: float) -> Floats:
        """Return the least-squares velocity over the last `seconds`, or else that of the last step if it is recent."""
        samples = self._within(seconds)
        if len(samples) < 2:
            samples = self._within(_MAX_VELOCITY_AGE)[-2:]
        times = np.array([sample.time for sample in samples])
        times -= times.mean()
        return np.asarray(times @ np.array([sample.position for sample in samples]) / max(times @ times, 5e-5))
