"""The TF tree of a simulated robot, as defined by REP 105: map -> odom -> base_link."""

from geometry_msgs.msg import Transform, TransformStamped, Vector3

from agcs_planner.geometry.angles import rotate
from agcs_planner.ros.convert.writing import header_at, pose_of
from agcs_planner.scenarios.robot import PlanarPose, SimulatedRobot


def transforms_of(robot: SimulatedRobot, seconds: float) -> list[TransformStamped]:
    """Return the transforms of AMCL and of the base's driver. Together they put base_link at the estimated pose."""
    estimated_pose, odometry = robot.estimated_pose, robot.odometry
    yaw = estimated_pose.heading - odometry.heading
    odom_in_map = PlanarPose(estimated_pose.position - rotate(odometry.position, yaw), yaw)
    return [_transform("map", "odom", odom_in_map, seconds), _transform("odom", "base_link", odometry, seconds)]


def _transform(parent: str, child: str, child_in_parent: PlanarPose, seconds: float) -> TransformStamped:
    pose = pose_of(child_in_parent.position, child_in_parent.heading)
    translation = Vector3(x=pose.position.x, y=pose.position.y)
    return TransformStamped(
        header=header_at(parent, seconds),
        child_frame_id=child,
        transform=Transform(translation=translation, rotation=pose.orientation),
    )
