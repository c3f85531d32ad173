"""Combines TF, a localiser's pose estimates and odometry into the robot's pose."""

from collections import deque
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.tracking.pose import RobotPose

_ODOMETRY_BUFFER_SIZE = 1000  # messages; a pose estimate belongs to a scan that is several messages old
_AT_ORIGIN, _AWAY = 0.05, 1.0  # metres from the origin of odometry
_MAX_ODOMETRY_LAG = 10.0  # seconds; odometry that is further behind an estimate has its stamps from another clock
_MAX_AGE = 1.0  # seconds for which a pose from TF outranks the topics, and for which odometry gives it its velocity


class _Stamped(NamedTuple):
    pose: RobotPose
    stamp: float


class Locator:
    """Chooses between the pose sources, and uses dead reckoning between the estimates of a localiser.

    AMCL, for example, publishes an estimate only after 0.25 m or 0.2 rad of motion.

    Each `from_` method returns the robot's pose in the map frame, or None if its input gives no new pose. `stamp` is
    the time in the message, or 0 if it has none. `now` is the steady time at which the message arrived.
    """

    def __init__(self) -> None:
        self._odometry: deque[_Stamped] = deque(maxlen=_ODOMETRY_BUFFER_SIZE)  # in its own frame
        self._map_pose: RobotPose | None = None
        self._odometry_at_map_pose: RobotPose | None = None  # the odometry pose at the time of that estimate
        self._fix_stamp = 0.0
        self._is_map_pose_from_tf = False
        self._odometry_at = self._tf_at = -np.inf

    @property
    def has_odometry(self) -> bool:
        return bool(self._odometry)

    def forget(self) -> None:
        """Discard the last pose estimate. Call this when the map frame has changed."""
        self._map_pose = self._odometry_at_map_pose = None

    def from_tf(self, pose: RobotPose, now: float) -> RobotPose:
        self._tf_at, self._is_map_pose_from_tf = now, True
        if now - self._odometry_at > _MAX_AGE:
            return pose
        odometry = self._odometry[-1].pose
        self._map_pose, self._odometry_at_map_pose = pose, odometry
        return pose._replace(velocity=odometry.carried(odometry, pose).velocity)

    def from_fix(self, pose: RobotPose, stamp: float, now: float) -> RobotPose | None:
        if self._follows_tf(now):
            return None
        self._fix_stamp = stamp
        self._map_pose, self._odometry_at_map_pose, self._is_map_pose_from_tf = (
            pose,
            self._odometry_nearest_to(stamp),
            False,
        )
        return self._dead_reckon() if now - self._odometry_at <= _MAX_AGE else pose

    def from_odometry(
        self, pose: RobotPose, stamp: float, now: float, *, in_the_map: bool, may_replace_tf: bool = True
    ) -> RobotPose | None:
        """Take an odometry message.

        Without `may_replace_tf`, there is no dead reckoning from TF's last pose, because its localiser may have died.
        """
        if self._odometry and not in_the_map and _is_a_reset(self._odometry[-1].pose, pose):
            self._map_pose, self._odometry_at_map_pose = self._dead_reckon(), None
            self._odometry.clear()
        self._odometry.append(_Stamped(pose, stamp))
        if in_the_map:  # odometry in the map frame needs no localiser
            self._map_pose = self._odometry_at_map_pose = None
        elif (
            self._map_pose and not self._odometry_at_map_pose
        ):  # a latched estimate came first, and is still about right
            self._odometry_at_map_pose = pose
        elif self._is_covered_by_the_fix(stamp):
            self._odometry_at_map_pose = pose
        self._odometry_at = now
        if self._follows_tf(now):
            return None
        if in_the_map:
            return pose
        return self._dead_reckon() if may_replace_tf or not self._is_map_pose_from_tf else None

    def _follows_tf(self, now: float) -> bool:
        return bool(now - self._tf_at <= _MAX_AGE)

    def _is_covered_by_the_fix(self, stamp: float) -> bool:
        """Return whether the latest estimate has overtaken this odometry, and so already includes its motion."""
        has_a_fix = self._map_pose is not None and not self._is_map_pose_from_tf
        return has_a_fix and stamp > 0 and 0 <= self._fix_stamp - stamp <= _MAX_ODOMETRY_LAG

    def _odometry_nearest_to(self, stamp: float) -> RobotPose | None:
        if not self._odometry:
            return None
        if not stamp:
            return self._odometry[-1].pose
        return min(reversed(self._odometry), key=lambda odometry: abs(odometry.stamp - stamp)).pose

    def _dead_reckon(self) -> RobotPose | None:
        if not (self._map_pose and self._odometry_at_map_pose):
            return None
        return self._odometry[-1].pose.carried(self._odometry_at_map_pose, self._map_pose)


def _is_a_reset(earlier: RobotPose, later: RobotPose) -> bool:
    """Return whether odometry has jumped to its origin, as it does when its driver restarts."""
    return bool(np.linalg.norm(later.position) < _AT_ORIGIN and np.linalg.norm(earlier.position) > _AWAY)
