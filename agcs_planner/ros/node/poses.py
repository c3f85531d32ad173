"""Reads the robot's pose from TF and the pose topics. A `Locator` combines these sources."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from agcs_planner.execution.dispatcher import Dispatcher
from agcs_planner.execution.tracking.locating import Locator
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.execution.tracking.staleness import ODOMETRY, TF
from agcs_planner.ros.clocks import Clocks
from agcs_planner.ros.convert import reading
from agcs_planner.ros.node.frames import Frames
from agcs_planner.ros.node.guard import Guard, StreamFaults
from agcs_planner.ros.qos import LATCHED

_POSES = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)  # also matches reliable publishers
_TF_PERIOD = 0.05  # seconds
_CLOCK_RESET_JUMP = 5.0  # seconds; if a pose is this much older than the last one, the clock was reset


class Poses:
    def __init__(self, node: Node, dispatcher: Dispatcher, frames: Frames, clocks: Clocks, guard: Guard) -> None:
        self._dispatcher, self._frames, self._clocks, self._locator = dispatcher, frames, clocks, Locator()
        self.source = ""  # of the latest pose
        self._fix: PoseWithCovarianceStamped | None = None  # the latest
        self._tf_stamp = self._polled_at = 0.0
        self._faults = StreamFaults()
        handlers: list[tuple[Any, str, Callable[[Any], None], Any]] = [
            (Odometry, "odom", self._on_odometry, _POSES),
            (PoseWithCovarianceStamped, "amcl_pose", self._on_fix, _POSES),
            (PoseWithCovarianceStamped, "amcl_pose", self._on_latched_fix, LATCHED),
            (PoseWithCovarianceStamped, "initialpose", self._on_estimate, 10),
        ]
        for kind, topic, handler, quality in handlers:
            node.create_subscription(kind, topic, guard(topic)(handler), quality)
        if frames.has_tf:
            clocks.every(_TF_PERIOD, guard("tf")(self._poll_tf))

    @property
    def summary(self) -> str:
        if self._dispatcher.robot:
            return f"{self.source}, stale" if self._dispatcher.freshness.stale_message else self.source
        return "none yet; odometry is heard, but nothing localises it" if self._locator.has_odometry else "none yet"

    def change_frame(self) -> None:
        """Handle a change of the map's frame. If the latest AMCL pose is in the new frame, use it now."""
        self._locator.forget()
        if self._fix and reading.frame_of(self._fix.header, "") == self._dispatcher.world.frame:
            self._use_fix(self._fix)

    def _on_odometry(self, message: Odometry) -> None:
        with self._faults.told_once("odom"):
            frame, stamp = self._dispatcher.world.frame, reading.seconds_of(message.header)
            pose = reading.robot_pose_of(message.pose.pose, "odom")._replace(velocity=reading.velocity_of(message))
            in_the_map = reading.frame_of(message.header, frame) == frame
            settings, now = self._dispatcher.settings, self._clocks.steady()
            may_replace_tf = not (settings.base_frame and settings.pose_timeout)
            found = self._locator.from_odometry(pose, stamp, now, in_the_map=in_the_map, may_replace_tf=may_replace_tf)
            self._move(ODOMETRY, found)

    def _on_latched_fix(self, message: PoseWithCovarianceStamped) -> None:
        """Handle a latched AMCL pose. The other subscription gets the same poses, except those sent before it began."""
        if self._fix is None or reading.seconds_of(message.header):
            self._on_fix(message)

    def _on_fix(self, message: PoseWithCovarianceStamped) -> None:
        if not self._is_old(message):
            self._fix = message
            self._use_fix(message)

    def _is_old(self, fix: PoseWithCovarianceStamped) -> bool:
        if self._fix is None or not (stamp := reading.seconds_of(fix.header)):
            return False
        return bool(fix == self._fix or 0 < reading.seconds_of(self._fix.header) - stamp < _CLOCK_RESET_JUMP)

    def _use_fix(self, message: PoseWithCovarianceStamped) -> None:
        with self._faults.told_once("amcl_pose"):
            pose, stamp = self._in_the_map(message, "amcl_pose"), reading.seconds_of(message.header)
            self._move("amcl_pose", self._locator.from_fix(pose, stamp, self._clocks.steady()))

    def _on_estimate(self, message: PoseWithCovarianceStamped) -> None:
        pose = self._in_the_map(message, "initialpose")
        self._locator.from_fix(pose, 0.0, self._clocks.steady())
        self.source = "initialpose"
        self._dispatcher.place("initialpose", pose)

    def _poll_tf(self) -> None:
        now, base = self._clocks.now(), self._dispatcher.settings.base_frame
        if now < self._polled_at:
            self._frames.forget()
        self._polled_at = now
        found = self._frames.latest(base, self._dispatcher.world.frame) if base else None
        if found and (not (stamp := reading.seconds_of(found.header)) or stamp != self._tf_stamp):  # 0: it is static
            self._tf_stamp = stamp
            with self._faults.told_once("tf"):
                self._move(TF, self._locator.from_tf(reading.robot_pose_of(found.pose, "tf"), self._clocks.steady()))

    def _in_the_map(self, message: PoseWithCovarianceStamped, topic: str) -> RobotPose:
        frame = self._dispatcher.world.frame
        stamped = self._frames.pose_in(frame, PoseStamped(header=message.header, pose=message.pose.pose))
        reading.check_frame(stamped.header, frame, topic)
        return reading.robot_pose_of(stamped.pose, topic)

    def _move(self, source: str, pose: RobotPose | None) -> None:
        if pose:
            self.source = source
            self._dispatcher.move(source, pose)
