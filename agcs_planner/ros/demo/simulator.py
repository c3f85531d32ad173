"""Connects a `SimulatedRobot` to ROS. It follows the runner's paths, and publishes odometry and AMCL poses."""

import math
from collections.abc import Callable

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from agcs_planner.execution.path_tracking.itinerary import Stage
from agcs_planner.execution.runner.interfaces import Plugins
from agcs_planner.geometry.arrays import Floats
from agcs_planner.ros.clocks import Clocks
from agcs_planner.ros.convert.writing import header_at, pose_of
from agcs_planner.ros.demo.transforms import transforms_of
from agcs_planner.ros.qos import LATCHED
from agcs_planner.scenarios.robot import SimulatedRobot

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

_PERIOD = 0.025  # seconds
_MAX_STEP = 0.1  # seconds; on a busy machine the robot falls behind, and does not jump


class Simulator:
    """Implements `Controller`. `track` holds the times and the true positions of the robot.

    Where tf2_ros is installed, the simulator also broadcasts the robot's TF. RViz needs that to draw the odometry.
    """

    is_ready = True

    def __init__(self, node: Node, robot: SimulatedRobot) -> None:
        self.robot, self._clocks = robot, Clocks(node)
        self.track: list[tuple[float, Floats]] = [(self._clocks.now(), robot.position)]
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._fixes = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        self._broadcaster = tf2_ros.TransformBroadcaster(node) if tf2_ros else None
        self._publish_fix()
        self._clocks.every(_PERIOD, self._step)

    @property
    def is_idle(self) -> bool:
        return not self.robot.has_a_path

    def follow(self, path: Stage, frame: str, plugins: Plugins, on_end: Callable[[str | None], None]) -> None:
        self.robot.follow(path.points, path.yaws[-1], on_end)

    def stop(self) -> None:
        self.robot.stop()

    def _step(self) -> None:
        now, robot = self._clocks.now(), self.robot
        seconds = min(max(now - self.track[-1][0], 0.0), _MAX_STEP)
        steps = max(math.ceil(seconds / _PERIOD), 1)
        fixes = [robot.step(seconds / steps) for _ in range(steps)]
        self.track.append((now, robot.position))
        del self.track[:-100_000]
        if self._broadcaster is not None:
            self._broadcaster.sendTransform(transforms_of(robot, now))
        message = Odometry(header=header_at("odom", now), child_frame_id="base_link")
        message.pose.pose = pose_of(*robot.odometry)
        message.twist.twist.linear.x, message.twist.twist.angular.z = float(robot.speed), float(robot.turning)
        self._odometry.publish(message)
        if any(fixes):
            self._publish_fix()

    def _publish_fix(self) -> None:
        message = PoseWithCovarianceStamped(header=header_at("map", self.track[-1][0]))
        message.pose.pose = pose_of(*self.robot.estimated_pose)
        self._fixes.publish(message)
