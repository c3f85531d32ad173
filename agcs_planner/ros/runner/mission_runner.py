"""The node that serves the action `~/run_mission`."""

from collections.abc import Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node

from agcs_planner.action import RunMission
from agcs_planner.execution.runner.interfaces import Ending
from agcs_planner.ros.runner.behaviors import Nav2Behaviors
from agcs_planner.ros.runner.nav2 import Nav2Controller
from agcs_planner.ros.runner.runner import Runner
from agcs_planner.ros.running import run_to_the_end, spin_until

_TIME_TO_STOP = 3.0  # seconds


def serve(node: Node, runner: Runner) -> ActionServer:
    async def execute(goal: Any) -> Any:
        result = await runner.carry_out(goal.request, lambda: goal.is_cancel_requested, goal.publish_feedback)
        node.get_logger().info(f"{Ending(result.outcome).name}: {result.message}")
        if result.outcome == Ending.DONE.value:
            goal.succeed()
        elif goal.is_cancel_requested:
            goal.canceled()
        else:
            goal.abort()
        return result

    return ActionServer(
        node,
        RunMission,
        "~/run_mission",
        execute,
        callback_group=ReentrantCallbackGroup(),
        cancel_callback=lambda _: CancelResponse.ACCEPT,
    )


def spin_and_stop(node: Node, runner: Runner, is_over: Callable[[], bool]) -> None:
    """Spin the node, and stop the robot before returning. The controller would otherwise finish its path."""
    try:
        spin_until(node, is_over)
    finally:
        runner.close()
        spin_until(node, lambda: False, 0.2)  # Let the runs notice that the runner is closing.
        spin_until(node, lambda: runner.is_idle, _TIME_TO_STOP)
        spin_until(node, lambda: False, 0.1)  # Let their results be sent.


def main() -> int:
    def work(is_interrupted: Callable[[], bool]) -> None:
        node = Node("mission_runner")
        runner = Runner(node, Nav2Controller(node), behaviors=Nav2Behaviors(node))
        serve(node, runner)
        spin_and_stop(node, runner, is_interrupted)

    return run_to_the_end(work)
