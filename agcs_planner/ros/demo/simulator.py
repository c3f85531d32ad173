"""A robot that follows the planner's trajectory exactly, and reports where it is."""

import math

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node

from agcs_planner.geometry.arrays import Floats
from agcs_planner.msg import Stop
from agcs_planner.msg import Trajectory as TrajectoryMessage
from agcs_planner.ros.convert.reading import seconds_of, trajectory_in
from agcs_planner.ros.convert.writing import header_at, pose_of
from agcs_planner.ros.qos import LATCHED
from agcs_planner.trajectory.bezier import Trajectory


class Simulator:
    """It stands still while no plan stands. `track` holds the times and places that it has reported."""

    def __init__(self, node: Node, planner: str = "agcs_planner", period: float = 0.02) -> None:
        self._node, self._odometry = node, node.create_publisher(Odometry, "odom", 10)
        self._plan: Trajectory | None = None
        self._began, self._frame, self._yaw = 0.0, "", 0.0
        self._stops: list[Stop] = []
        self.track: list[tuple[float, Floats]] = []
        self.arrived = False
        node.create_subscription(TrajectoryMessage, f"{planner}/trajectory", self._follow, LATCHED)
        node.create_timer(period, self._drive)

    def _follow(self, message: TrajectoryMessage) -> None:
        self._plan = trajectory_in(message) if message.segments else None
        self._began, self._frame, self._stops = seconds_of(message.header), message.header.frame_id, message.stops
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
        turned = [stop.heading for stop in self._stops if 0 <= now - self._began - stop.time <= stop.duration]
        self._yaw = turned[0] if turned else math.atan2(*velocity[1::-1]) if velocity[:2].any() else self._yaw
        message = Odometry(header=header_at(self._frame, now), child_frame_id="base_link")
        message.pose.pose = pose_of(position, self._yaw)
        message.twist.twist.linear.x, message.twist.twist.linear.z = math.hypot(*velocity[:2]), float(velocity[2])
        self._odometry.publish(message)
