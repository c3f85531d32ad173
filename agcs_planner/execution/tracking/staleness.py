"""Detects a stale pose.

A stream is TF, or odometry that keeps arriving. It is a fault if a stream stops. After `pose_timeout`, the pose is
stale.
"""

import math
from typing import NamedTuple

from agcs_planner.execution.tracking.clock import MissionClock

TF, ODOMETRY = "tf", "odom"
_MAX_STREAM_GAP = 0.75  # seconds between poses of a stream, at most; `ros2 topic pub` repeats a message once a second
_MIN_STREAM_DURATION = 1.0  # seconds for which odometry must keep coming, to be a stream
_LATE_AFTER = 0.4  # seconds; less than the runner adds to a dwell before it reports the key itself
_MAX_FAILED_CHECKS = 3  # in a row; between the checks, a node that had stalled can read its queues


class Freshness(NamedTuple):
    """Whether the latest pose still says where the robot is."""

    is_late: bool = False  # a stream has paused, so the lack of poses does not show that the robot has stopped
    stale_message: str = ""  # for the status, once the silence has lasted for `pose_timeout`


class PoseWatchdog:
    """Once a source has streamed, a pose from some source must come within each timeout.

    `now` is the time of the robot's clock, so no pose goes stale while a simulation is paused.
    """

    def __init__(self) -> None:
        self.freshness = Freshness()
        self.stream = ""  # the source that streamed last
        self._clock = MissionClock(0.0)  # it ignores a reset of the robot's clock
        self._pose_at = 0.0
        self._odometry_since = self._odometry_at = -math.inf
        self._failed_checks = 0

    def hear(self, source: str, now: float) -> None:
        """Record the arrival of a pose. TF always counts as a stream, and AMCL never does."""
        self._pose_at = time = self._clock.read(now)
        self.freshness, self._failed_checks = Freshness(), 0
        if source == TF:
            self.stream = TF
        elif source == ODOMETRY:
            if time - self._odometry_at > _MAX_STREAM_GAP:
                self._odometry_since = time
            self._odometry_at = time
            if time - self._odometry_since >= _MIN_STREAM_DURATION:
                self.stream = ODOMETRY

    def check(self, now: float, timeout: float) -> None:
        """Update `freshness`. Call this several times a second.

        A timeout of 0 turns the watchdog off, and makes it forget the stream.
        """
        pose_age = self._clock.read(now) - self._pose_at
        if not timeout:
            self.stream = ""
        is_overdue = bool(self.stream) and pose_age > timeout
        self._failed_checks = self._failed_checks + 1 if is_overdue else 0
        if self._failed_checks >= _MAX_FAILED_CHECKS:
            self.freshness = Freshness(True, self.freshness.stale_message or _stale_message(self.stream, timeout))
        else:
            self.freshness = Freshness(is_late=bool(self.stream) and pose_age > _LATE_AFTER)


def _stale_message(source: str, timeout: float) -> str:
    return (
        f"the robot's pose is stale: {source} has given no new pose for over {timeout:g} s (pose_timeout). "
        "The mission goes on when poses return"
    )
