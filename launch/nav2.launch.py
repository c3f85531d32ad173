"""Starts the planner and the mission runner beside Nav2. Of Nav2's arguments it shares only the last two."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from agcs_planner.ros.launching import files_beside_nav2
from launch import LaunchContext, LaunchDescription

CONFIG = Path(get_package_share_directory("agcs_planner")) / "config"
ARGUMENTS = {
    "agcs_params_file": ("", "Parameters of both nodes, on top of config/nav2.yaml"),
    "agcs_rviz": ("false", "Also start RViz, with the planner's displays"),
    "namespace": ("", "The robot's namespace"),
    "use_sim_time": ("", "true to take the time from /clock"),
}
# Nav2 keeps TF in the robot's namespace.
REMAPPINGS = [("/tf", "tf"), ("/tf_static", "tf_static"), ("costmap", "global_costmap/costmap")]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in ARGUMENTS.items()
    ]
    # In a group, so that our defaults do not become those of a launch file that is included after this one.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=_nodes)])])


def _nodes(context: LaunchContext) -> list[Node | LogInfo]:
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    files, notes = files_beside_nav2(context.launch_configurations, CONFIG / "nav2.yaml")
    clock = {"use_sim_time": given["use_sim_time"].lower() == "true"} if given["use_sim_time"] else {}
    common = {"namespace": given["namespace"], "output": "screen", "remappings": REMAPPINGS}
    return [
        *(LogInfo(msg=note) for note in notes),
        Node(package="agcs_planner", executable="planner_node", parameters=[*files, clock], **common),
        Node(package="agcs_planner", executable="mission_runner", parameters=[*files, clock], **common),
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(CONFIG / "planner.rviz")],
            parameters=[clock],
            condition=IfCondition(LaunchConfiguration("agcs_rviz")),
            **common,
        ),
    ]
