"""Notices when the poses stop, after TF or odometry has been streaming them."""

import math
from typing import NamedTuple

from agcs_planner.execution.tracking.clock import MissionClock

TF, ODOMETRY = "tf", "odom"
_STREAM_GAP = 0.75  # seconds between poses of a stream, at most; `ros2 topic pub` repeats a message once a second
_STREAM_LENGTH = 1.0  # seconds for which odometry must keep coming, to be a stream
_LATE = 0.4  # seconds; less than the runner adds to a dwell before it reports the key itself
_CHECKS = 3  # in a row that must find the timeout passed; between them, a node that had stalled reads its queues


class Freshness(NamedTuple):
    """Whether the latest pose still says where the robot is."""

    is_late: bool = False  # a stream is silent, so the silence does not show that the robot stands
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
        """A new pose has come. TF is always a stream, and AMCL never is."""
        self._pose_at = time = self._clock.read(now)
        self.freshness, self._failed_checks = Freshness(), 0
        if source == TF:
            self.stream = TF
        elif source == ODOMETRY:
            if time - self._odometry_at > _STREAM_GAP:
                self._odometry_since = time
            self._odometry_at = time
            if time - self._odometry_since >= _STREAM_LENGTH:
                self.stream = ODOMETRY

    def check(self, now: float, timeout: float) -> None:
        """To be called several times a second. A timeout of 0 turns the watchdog off, and it forgets the stream."""
        silence = self._clock.read(now) - self._pose_at
        if not timeout:
            self.stream = ""
        is_overdue = bool(self.stream) and silence > timeout
        self._failed_checks = self._failed_checks + 1 if is_overdue else 0
        if self._failed_checks >= _CHECKS:
            self.freshness = Freshness(True, self.freshness.stale_message or _stale_message(self.stream, timeout))
        else:
            self.freshness = Freshness(is_late=bool(self.stream) and silence > _LATE)


def _stale_message(source: str, timeout: float) -> str:
    return (
        f"the robot's pose is stale: {source} has given no new pose for over {timeout:g} s (pose_timeout). "
        "The mission goes on when poses return"
    )
