"""Starts the planner node, and RViz if asked."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription

CONFIG = Path(get_package_share_directory("agcs_planner")) / "config"
ARGUMENTS = {
    "map": ("", "A Nav2 map to serve, or a mission file to serve and plan"),
    "params_file": (str(CONFIG / "planner.yaml"), "The node's parameters"),
    "rviz": ("false", "Also start RViz"),
    "namespace": ("", "The namespace of the node and its topics"),
    "use_sim_time": ("", "true to take the time from /clock"),
}


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Node]:
    """An argument that is not given leaves the parameter file's value alone."""
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    if not Path(given["params_file"]).is_file():
        raise FileNotFoundError(f"params_file {given['params_file']} does not exist")
    clock = {"use_sim_time": given["use_sim_time"].lower() == "true"} if given["use_sim_time"] else {}
    served = {"map_file": ParameterValue(LaunchConfiguration("map"), value_type=str)} if given["map"] else {}
    common = {"namespace": given["namespace"], "output": "screen"}
    return [
        Node(
            package="agcs_planner",
            executable="planner_node",
            parameters=[given["params_file"], clock | served],
            **common,
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(CONFIG / "planner.rviz")],
            parameters=[clock],
            condition=IfCondition(LaunchConfiguration("rviz")),
            **common,
        ),
    ]
