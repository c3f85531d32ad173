"""Start the planner node. With rviz:=true, also start RViz."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from agcs_planner.ros.launching import files_for_planner
from launch import LaunchContext, LaunchDescription

CONFIG = Path(get_package_share_directory("agcs_planner")) / "config"
ARGUMENTS = {
    "map": ("", "A Nav2 map, or a mission file. The node loads its map, and plans the mission if there is one"),
    "params_file": ("", "The node's parameter file. The default is config/planner.yaml"),
    "agcs_map": ("", "The same as map, under a name that no other launch file uses"),
    "agcs_params_file": ("", "The same as params_file, under a name that no other launch file uses"),
    "rviz": ("false", "Also start RViz"),
    "namespace": ("", "The namespace of the node and its topics"),
    "use_sim_time": ("", "true to take the time from /clock"),
}


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in ARGUMENTS.items()
    ]
    # The group scopes our arguments. Without it, a launch file that is included later would inherit our defaults.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=_nodes)])])


def _nodes(context: LaunchContext) -> list[Node | LogInfo]:
    """Return the nodes to start. If an argument is not given, the value in the parameter file applies."""
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    files = files_for_planner(context.launch_configurations, CONFIG / "planner.yaml")
    clock = {"use_sim_time": given["use_sim_time"].lower() == "true"} if given["use_sim_time"] else {}
    served = {"map_file": ParameterValue(files.map, value_type=str)} if files.map else {}
    common = {"namespace": given["namespace"], "output": "screen"}
    return [
        *(LogInfo(msg=note) for note in files.notes),
        Node(
            package="agcs_planner", executable="planner_node", parameters=[files.params_file, clock | served], **common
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
