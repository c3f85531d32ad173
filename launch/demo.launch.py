"""Start the demo in RViz.

A simulated robot picks up a parcel, makes a detour to a key after an alarm, and has a door opened.
"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    planner = PythonLaunchDescriptionSource(str(Path(__file__).with_name("planner.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("rviz", default_value="true", description="Also start RViz"),
            DeclareLaunchArgument("domain", default_value="59", description="A ROS_DOMAIN_ID that no robot uses"),
            # The demo publishes a map, odometry and TF. A real robot must not receive them.
            SetEnvironmentVariable("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST"),
            SetEnvironmentVariable("ROS_DOMAIN_ID", LaunchConfiguration("domain")),
            IncludeLaunchDescription(planner),
            Node(package="agcs_planner", executable="demo_node", output="screen"),
        ]
    )
