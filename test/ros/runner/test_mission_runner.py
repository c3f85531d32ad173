"""The action of the runner, with the real planner node and the demo's simulated robot."""

import json

import numpy as np
from action_msgs.msg import GoalStatus
from agcs_planner.action import RunMission
from agcs_planner.msg import PlanStatus
from rclpy.action import ActionClient
from rclpy.node import Node
from support.ros_client import PATIENCE

from agcs_planner.execution.runner.interfaces import RunnerSettings
from agcs_planner.ros.demo.simulator import Simulator
from agcs_planner.ros.runner.mission_runner import serve
from agcs_planner.ros.runner.runner import Runner
from agcs_planner.scenarios.robot import RobotParameters, SimulatedRobot

FIELDS = {
    "robot": {"max_speed": 3, "margin": 0.3, "key_depth": 0.4},
    "goal": [8, 2],
    "keys": {"badge": {"box": [[2, 2.5], [3, 3.5]]}},
    "doors": {
        "front": {"box": [[6, 1], [6.5, 3]], "opens_with": "badge"},
        "back": {"box": [[6, 5.5], [6.5, 7.5]], "opens_with": "badge"},
    },
}
Result = RunMission.Result


def test_one_call_takes_a_mission_to_its_end_and_a_cancel_stops_the_robot(site):
    node, feedback = Node("mission_runner", namespace=site.get_namespace()), []
    site.spinner.add_node(node)
    robot = SimulatedRobot(np.array([1.0, 2.0]), 0.0, RobotParameters(3, 8, 5))
    runner = Runner(node, Simulator(node, robot), RunnerSettings(server_timeout=PATIENCE, max_retries=0))
    server, action = serve(node, runner), ActionClient(site, RunMission, "mission_runner/run_mission")
    site.wait(lambda: action.server_is_ready() and site.tracking.has_pose)

    def send(fields=None, **more):
        goal = RunMission.Goal(mission_yaml=json.dumps(fields) if fields else "", **more)
        return site.finish(action.send_goal_async(goal, lambda message: feedback.append(message.feedback)))

    def end_of(goal):
        ended = site.finish(goal.get_result_async())
        return ended.status, ended.result.outcome, ended.result.message

    assert end_of(send(resume=True))[1:] == (Result.REFUSED, "the planner has no mission to resume")
    goal = send(FIELDS, confirm=["badge"])
    site.wait(lambda: feedback and feedback[-1].activity == "waiting for confirmation")
    assert (feedback[-1].next_key, feedback[-1].next_door, feedback[-1].time_left > 1) == ("badge", "front", True)
    status, outcome, message = end_of(send(FIELDS | {"gaol": [1, 1]}))
    assert (status, outcome, "unknown field 'gaol'" in message) == (GoalStatus.STATUS_ABORTED, Result.REFUSED, True)

    site.send_event("KEY_COLLECTED", "badge")
    site.wait(lambda: robot.has_a_path)
    robot.stop("no valid control")
    assert end_of(goal)[1:] == (Result.CONTROLLER_FAILED, "gave up at attempt 1: no valid control")
    assert end_of(send(resume=True)) == (GoalStatus.STATUS_SUCCEEDED, Result.DONE, "goal reached")
    assert np.linalg.norm(robot.position - [8, 2]) < 0.4

    far = RunMission.Goal(mission_yaml=json.dumps(FIELDS | {"goal": [11, 7], "robot": {"max_speed": 0.1}}))
    robot.parameters.top_speed = 0.1
    older, goal = map(site.finish, [action.send_goal_async(far) for _ in range(2)])
    assert end_of(older)[1] == Result.REPLACED
    site.wait(lambda: robot.has_a_path)
    site.finish(goal.cancel_goal_async())
    assert (end_of(goal)[:2], robot.has_a_path) == ((GoalStatus.STATUS_CANCELED, Result.CANCELLED), False)
    site.wait(lambda: site.tracking.phase == PlanStatus.IDLE)
    for part in (action, server):
        part.destroy()
    site.spinner.remove_node(node)
    node.destroy_node()
