"""Puts together where the robot is from TF, a localiser's fixes and odometry."""

from collections import deque
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.tracking.pose import RobotPose

_REMEMBERED = 1000  # odometry messages; a fix belongs to a scan that is some of them old
_AT_ORIGIN, _AWAY = 0.05, 1.0  # metres from the origin of odometry
_FRESH = 1.0  # seconds for which a pose from TF outranks the topics, and for which odometry gives it its velocity


class _Stamped(NamedTuple):
    pose: RobotPose
    stamp: float


class Locator:
    """Each method returns the robot's pose in the map's frame, or None if its input gives no news of that.

    `stamp` is a message's own time, 0 if it has none, and `now` the steady time at which it is heard.
    """

    def __init__(self) -> None:
        self._odometry: deque[_Stamped] = deque(maxlen=_REMEMBERED)  # in its own frame
        self._fix: RobotPose | None = None
        self._at_fix: RobotPose | None = None  # what odometry said then
        self._is_fix_from_tf = False
        self._odometry_at = self._tf_at = -np.inf

    @property
    def has_odometry(self) -> bool:
        return bool(self._odometry)

    def forget(self) -> None:
        """The map's frame has changed."""
        self._fix = self._at_fix = None

    def from_tf(self, pose: RobotPose, now: float) -> RobotPose:
        self._tf_at, self._is_fix_from_tf = now, True
        if now - self._odometry_at > _FRESH:
            return pose
        odometry = self._odometry[-1].pose
        self._fix, self._at_fix = pose, odometry
        return pose._replace(velocity=odometry.carried(odometry, pose).velocity)

    def from_fix(self, pose: RobotPose, stamp: float, now: float) -> RobotPose | None:
        if self._follows_tf(now):
            return None
        self._fix, self._at_fix, self._is_fix_from_tf = pose, self._odometry_of(stamp), False
        return self._carried_forward() if now - self._odometry_at <= _FRESH else pose

    def from_odometry(
        self, pose: RobotPose, stamp: float, now: float, *, in_the_map: bool, may_replace_tf: bool = True
    ) -> RobotPose | None:
        """Without `may_replace_tf`, there is no dead reckoning from TF's last pose: its localiser may have died."""
        if self._odometry and not in_the_map and _is_a_reset(self._odometry[-1].pose, pose):
            self._fix, self._at_fix = self._carried_forward(), None
            self._odometry.clear()
        self._odometry.append(_Stamped(pose, stamp))
        if in_the_map:  # it needs no fix
            self._fix = self._at_fix = None
        elif self._fix and not self._at_fix:  # a latched fix came first; the robot has not gone far since
            self._at_fix = pose
        self._odometry_at = now
        if self._follows_tf(now):
            return None
        if in_the_map:
            return pose
        return self._carried_forward() if may_replace_tf or not self._is_fix_from_tf else None

    def _follows_tf(self, now: float) -> bool:
        return bool(now - self._tf_at <= _FRESH)

    def _odometry_of(self, stamp: float) -> RobotPose | None:
        if not self._odometry:
            return None
        if not stamp:
            return self._odometry[-1].pose
        return min(reversed(self._odometry), key=lambda odometry: abs(odometry.stamp - stamp)).pose

    def _carried_forward(self) -> RobotPose | None:
        if not (self._fix and self._at_fix):
            return None
        return self._odometry[-1].pose.carried(self._at_fix, self._fix)


def _is_a_reset(earlier: RobotPose, later: RobotPose) -> bool:
    """A driver that restarts counts from its origin again."""
    return bool(np.linalg.norm(later.position) < _AT_ORIGIN and np.linalg.norm(earlier.position) > _AWAY)
