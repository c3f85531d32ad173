"""The simulated robot's TF joins its odometry to the map."""

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.time import Time
from scipy.spatial.transform import Rotation

from agcs_planner.ros.convert.writing import header_at
from agcs_planner.ros.demo.simulator import Simulator
from agcs_planner.ros.demo.transforms import transforms_of
from agcs_planner.scenarios.robot import RobotParameters, SimulatedRobot


def matrix_of(stamped):
    shift, turn = stamped.transform.translation, stamped.transform.rotation
    matrix = np.eye(3)
    matrix[:2, :2] = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()[:2, :2]
    matrix[:2, 2] = shift.x, shift.y
    return matrix


def pose_in(matrix):
    """x, y and yaw."""
    return (*matrix[:2, 2], np.arctan2(matrix[1, 0], matrix[0, 0]))


def robot_that_has_driven():
    robot = SimulatedRobot(np.array([1.0, 2.0]), 2.0, RobotParameters())
    robot.follow(np.linspace([1, 2], [4, 3], 60), 0.0, lambda failure: None)
    for _ in range(200):
        robot.step(0.025)
    robot.stop()
    for _ in range(40):
        robot.step(0.025)
    assert robot.position[0] > 2
    assert robot.speed == 0
    return robot


def test_the_transforms_lead_from_the_map_through_the_odometry_to_the_robot():
    robot = robot_that_has_driven()
    localiser, base = transforms_of(robot, 12.5)
    assert (localiser.header, localiser.child_frame_id) == (header_at("map", 12.5), "odom")
    assert (base.header, base.child_frame_id) == (header_at("odom", 12.5), "base_link")
    assert pose_in(matrix_of(base)) == pytest.approx((*robot.odometry.position, robot.odometry.heading))
    in_the_map = matrix_of(localiser) @ matrix_of(base)
    assert pose_in(in_the_map) == pytest.approx((*robot.estimated_pose.position, robot.estimated_pose.heading))


def test_odometry_can_be_transformed_into_the_map_at_its_own_stamp(site):
    """RViz's odometry display waits for just this, and logs each message for which it waits in vain."""
    tf2_ros = pytest.importorskip("tf2_ros", reason="needs a ROS installation with tf2_ros")
    namespace, robot, heard = site.get_namespace(), robot_that_has_driven(), []
    node = Node("robot", namespace=namespace, cli_args=["--ros-args", "-r", f"/tf:={namespace}/tf"])
    buffer = tf2_ros.Buffer()
    tf2_ros.TransformListener(buffer, node)
    node.create_subscription(Odometry, "odom", heard.append, 10)
    Simulator(node, robot)
    site.spinner.add_node(node)
    try:
        site.wait(lambda: any(buffer.can_transform("map", "odom", Time.from_msg(m.header.stamp)) for m in heard))
        found = buffer.lookup_transform("map", "base_link", Time())
        assert pose_in(matrix_of(found)) == pytest.approx(
            (*robot.estimated_pose.position, robot.estimated_pose.heading)
        )
    finally:
        site.spinner.remove_node(node)
        node.destroy_node()
