"""The runner's action with the demo's simulated robot in place of Nav2, on the thread of a planner's client."""

from contextlib import contextmanager

import numpy as np
from agcs_planner.action import RunMission
from rclpy.action import ActionClient
from rclpy.node import Node

from agcs_planner.execution.runner.interfaces import RunnerSettings
from agcs_planner.ros.demo.simulator import Simulator
from agcs_planner.ros.runner.mission_runner import serve
from agcs_planner.ros.runner.runner import Runner
from agcs_planner.scenarios.robot import RobotParameters, SimulatedRobot
from support.ros_client import PATIENCE


class SimulatedRunner:
    """`feedback` is that of all runs, oldest first."""

    def __init__(self, client, node, position):
        self.client, self.node, self.feedback = client, node, []
        self.robot = SimulatedRobot(np.array(position, float), 0.0, RobotParameters(2, 8, 5, radius=0.22))
        self.server = serve(node, Runner(node, Simulator(node, self.robot), RunnerSettings(server_timeout=PATIENCE)))
        self.action = ActionClient(client, RunMission, "mission_runner/run_mission")

    def send(self, **fields):
        """Return the handle of the accepted goal."""
        sent = self.action.send_goal_async(
            RunMission.Goal(**fields), lambda heard: self.feedback.append(heard.feedback)
        )
        return self.client.finish(sent)

    def result_of(self, goal):
        return self.client.finish(goal.get_result_async()).result

    def next_feedback(self, condition=lambda feedback: True):
        """Wait for new feedback that meets the condition."""
        known = len(self.feedback)
        return self.client.wait(lambda: list(filter(condition, self.feedback[known:])))[0]


@contextmanager
def simulated_runner(client, position, *ros_arguments):
    namespace = client.get_namespace()
    words = ["--ros-args", "-r", f"/tf:={namespace}/tf", *map(str, ros_arguments)]
    node = Node("mission_runner", namespace=namespace, cli_args=words)
    client.spinner.add_node(node)
    runner = SimulatedRunner(client, node, position)
    try:
        client.wait(lambda: runner.action.server_is_ready() and client.tracking.has_pose)
        yield runner
    finally:
        runner.action.destroy()
        runner.server.destroy()
        client.spinner.remove_node(node)
        node.destroy_node()
