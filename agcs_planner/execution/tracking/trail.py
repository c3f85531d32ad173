"""The robot's latest sightings, and what they say of its motion."""

from collections import deque
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.geometry.arrays import Floats

STANDING = 0.1  # of the top speed: a robot that is slower than this stands
_FRESH = 1.0  # seconds for which a velocity is believed
_SILENCE = 2.0  # seconds: in these, a robot at 0.125 m/s makes AMCL speak
_RECENT, _LONG = 0.5, 2.0  # seconds of sightings that give a velocity, and that tell noise from a crawl


class Sighting(NamedTuple):
    position: Floats
    heading: float | None
    velocity: Floats
    time: float
    is_measured: bool  # the velocity is


class Trail:
    """Times are those of the mission's clock."""

    def __init__(self) -> None:
        self._sightings: deque[Sighting] = deque(maxlen=200)  # since the last jump
        self._standing_since: float | None = None

    @property
    def last(self) -> Sighting | None:
        return self._sightings[-1] if self._sightings else None

    @property
    def stride(self) -> float:
        """The metres between the last two sightings, unless odometry fills them in."""
        if len(self._sightings) < 2 or self._sightings[-1].is_measured:
            return 0.0
        return float(np.linalg.norm(self._sightings[-1].position - self._sightings[-2].position))

    def add(self, pose: RobotPose, time: float, top_speed: float, *, is_a_jump: bool) -> None:
        if is_a_jump:
            self._sightings.clear()
            self._standing_since = None
        still = np.zeros(len(pose.position))
        velocity = still if pose.velocity is None else pose.velocity
        self._sightings.append(Sighting(pose.position, pose.heading, velocity, time, pose.velocity is not None))
        is_standing = self._speed() < STANDING * top_speed
        if pose.velocity is None and not is_standing:
            self._sightings[-1] = self._sightings[-1]._replace(velocity=self._drift(_RECENT))
        if not is_standing:
            self._standing_since = None
        elif self._standing_since is None:
            self._standing_since = time

    def is_silent(self, time: float) -> bool:
        last = self.last
        return last is not None and not last.is_measured and time - last.time >= _SILENCE

    def has_stood(self, time: float) -> float | None:
        """For how many seconds; None if the robot moves."""
        if self._standing_since is not None:
            return time - self._standing_since
        return time - self._sightings[-1].time if self.is_silent(time) else None

    def velocity(self, time: float) -> Floats:
        last = self._sightings[-1]
        return last.velocity * (time - last.time < _FRESH)

    def _speed(self) -> float:
        """Unless it is measured: that of the last step, or less if the last seconds show that step to be noise."""
        last = self._sightings[-1]
        if last.is_measured or len(self._sightings) < 2:
            return float(np.linalg.norm(last.velocity))
        speed = self.stride / max(last.time - self._sightings[-2].time, 1e-2)
        if last.time - self._sightings[0].time < _LONG or len(self._within(_LONG)) < 8:
            return speed
        return min(speed, float(np.linalg.norm(self._drift(_LONG))))

    def _within(self, seconds: float) -> list[Sighting]:
        return [sighting for sighting in self._sightings if self._sightings[-1].time - sighting.time <= seconds]

    def _drift(self, seconds: float) -> Floats:
        """The velocity that fits the last seconds best, or else the last step if that is fresh."""
        sightings = self._within(seconds)
        if len(sightings) < 2:
            sightings = self._within(_FRESH)[-2:]
        times = np.array([sighting.time for sighting in sightings])
        times -= times.mean()
        return np.asarray(times @ np.array([sighting.position for sighting in sightings]) / max(times @ times, 5e-5))
