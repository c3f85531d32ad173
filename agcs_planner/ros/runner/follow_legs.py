"""Drives one mission with Nav2's FollowPath, and exits. It does not need the mission_runner node.

    ros2 run agcs_planner follow_legs MISSION_FILE

The file has the rules and the goal. The map and the start come from the planner node.

Unlike mission_runner, this program waits indefinitely for the servers, and while the mission is blocked. If no pose
shows the robot in a key, it trusts the controller's report that the robot has arrived.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import rclpy
from rclpy.node import Node
from rclpy.utilities import remove_ros_args

from agcs_planner.action import RunMission
from agcs_planner.errors import AgcsError, InvalidInput
from agcs_planner.execution.runner.interfaces import Ending, RunnerSettings
from agcs_planner.mission.yaml_reader import read_text
from agcs_planner.ros.runner.behaviors import Nav2Behaviors
from agcs_planner.ros.runner.mission_runner import spin_and_stop
from agcs_planner.ros.runner.nav2 import Nav2Controller
from agcs_planner.ros.runner.runner import Runner
from agcs_planner.ros.running import run_to_the_end

_NO_TIMEOUTS = RunnerSettings(blocked_timeout=0, server_timeout=1e6)


def _work(is_interrupted: Callable[[], bool]) -> None:
    arguments = remove_ros_args(sys.argv)[1:]
    if len(arguments) != 1:
        raise InvalidInput("usage: follow_legs MISSION_FILE")
    goal = RunMission.Goal(mission_yaml=read_text(Path(arguments[0])))
    node = Node("follow_legs")
    runner = Runner(node, Nav2Controller(node), _NO_TIMEOUTS, trusts_controller=True, behaviors=Nav2Behaviors(node))
    executor = rclpy.get_global_executor()
    executor.add_node(node)
    task = executor.create_task(runner.carry_out, goal)
    spin_and_stop(node, runner, lambda: task.done() or is_interrupted())
    if is_interrupted():
        return
    if task.result().outcome != Ending.DONE.value:
        raise AgcsError(task.result().message)
    print("goal reached")


def main() -> int:
    return run_to_the_end(_work)
