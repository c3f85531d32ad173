"""Start the planner node and the mission runner beside Nav2.

This file shares only two launch arguments with Nav2: `namespace` and `use_sim_time`.
"""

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
    "agcs_params_file": ("", "A parameter file for both nodes. Its values override config/nav2.yaml"),
    "agcs_rviz": ("false", "Also start RViz, with the planner's displays"),
    "namespace": ("", "The robot's namespace"),
    "use_sim_time": ("", "true to take the time from /clock"),
}
# Nav2 publishes TF in the robot's namespace, so our nodes listen there too.
REMAPPINGS = [("/tf", "tf"), ("/tf_static", "tf_static")]
REMAPPINGS += [(topic, f"global_costmap/{topic}") for topic in ("costmap", "costmap_updates")]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in ARGUMENTS.items()
    ]
    # The group scopes our arguments. Without it, a launch file that is included later would inherit our defaults.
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
