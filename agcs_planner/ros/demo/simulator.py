"""A robot that follows the planner's trajectory exactly, and reports where it is."""

import math

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node

from agcs_planner.geometry.arrays import Floats
from agcs_planner.msg import Trajectory as TrajectoryMessage
from agcs_planner.ros.convert.reading import trajectory_in
from agcs_planner.ros.convert.writing import header_at, pose_of
from agcs_planner.ros.qos import LATCHED
from agcs_planner.trajectory.bezier import Trajectory


class Simulator:
    """It stands still while no plan stands. `track` holds the times and places that it has reported."""

    def __init__(self, node: Node, planner: str = "agcs_planner", period: float = 0.02) -> None:
        self._node, self._odometry = node, node.create_publisher(Odometry, "odom", 10)
        self._plan: Trajectory | None = None
        self._began, self._frame = 0.0, ""
        self.track: list[tuple[float, Floats]] = []
        self.arrived = False
        node.create_subscription(TrajectoryMessage, f"{planner}/trajectory", self._follow, LATCHED)
        node.create_timer(period, self._drive)

    def _follow(self, message: TrajectoryMessage) -> None:
        self._plan = trajectory_in(message) if message.segments else None
        self._began, self._frame = (
            message.header.stamp.sec + message.header.stamp.nanosec / 1e9,
            message.header.frame_id,
        )
        self.arrived = False

    def _drive(self) -> None:
        now = self._node.get_clock().now().nanoseconds / 1e9
        if self._plan:
            position, velocity = self._plan.state_at(now - self._began)
            self.arrived = now - self._began >= self._plan.duration
            velocity = velocity * (not self.arrived)
        elif self.track:
            position, velocity = self.track[-1][1], np.zeros(3)
        else:
            return
        self.track.append((now, position))
        del self.track[:-100_000]
        message, yaw = (
            Odometry(header=header_at(self._frame, now), child_frame_id="base_link"),
            math.atan2(*velocity[1::-1]),
        )
        message.pose.pose = pose_of(position, yaw)
        message.twist.twist.linear.x, message.twist.twist.linear.z = math.hypot(*velocity[:2]), float(velocity[2])
        self._odometry.publish(message)
