"""A mission goes from the editor to a running node, and keeps its no-go areas."""

import json
import math

import numpy as np
import pytest
from agcs_planner.action import RunMission
from agcs_planner.srv import PlanMission
from rcl_interfaces.msg import Log
from rclpy.action import ActionClient
from rclpy.node import Node
from support.maps import write_map
from support.ros_client import LATCHED, PATIENCE, points_of, pose

from agcs_planner.editor.draft import Draft
from agcs_planner.execution.runner.interfaces import RunnerSettings
from agcs_planner.ros.demo.simulator import Simulator
from agcs_planner.ros.runner.mission_runner import serve
from agcs_planner.ros.runner.runner import Runner
from agcs_planner.scenarios.robot import RobotParameters, SimulatedRobot

NO_GO = {"obstacles": [{"box": [[3, -1], [4, 3]]}], "keepout": "mask.yaml", "tolerance": 0}
ERRAND = {"start": [1, 1], "goal": [9, 1], "trajectory": {"order": 1}, "objective": {"smoothness": 0}}
ROUND_THEM = 4 + 2 * math.hypot(2, 2)  # over the obstacle and over the mask's zone, which is [6, 7] x [0, 3]


@pytest.fixture
def errand(tmp_path):
    write_map(tmp_path / "floor.yaml")
    write_map(tmp_path / "mask.yaml", (6, 0, 7, 3))
    (path := tmp_path / "errand.yaml").write_text(json.dumps(ERRAND | {"map": NO_GO | {"occupancy": "floor.yaml"}}))
    return path


def save_for_the_robot(path):
    draft = Draft(path, None)
    draft.save(draft.fields, draft.version, for_robot=True)


def send_floor(client, columns=100, yaw=0.0):
    client.send_grid(np.zeros((50, columns), np.int8), 0.1, pose(0, 0, yaw))


def length_of(path):
    return np.hypot(*np.diff(points_of(path), axis=0).T).sum()


def keeps_them_on_a_new_map(client):
    """The new goal is only on the new map."""
    send_floor(client, 120)
    client.after(lambda: client.send("goal_pose", pose(11, 1)), "goal_pose")
    return length_of(client.path) == pytest.approx(4 + math.hypot(2, 2) + math.hypot(4, 2), abs=0.05)


def test_a_file_that_the_editor_saved_for_the_robot_is_planned_round_its_no_go_areas(start, errand):
    save_for_the_robot(errand)
    client, request = start(), PlanMission.Request(mission_yaml=errand.read_text())
    assert client.call(request).status == PlanMission.Response.NO_MAP
    send_floor(client)
    client.send_estimate("amcl_pose", 1, 1)
    assert length_of(client.plan(request).path) == pytest.approx(ROUND_THEM, abs=0.05)
    drawn = client.wait(lambda: [m for a in client.heard["markers"] for m in a.markers if m.ns == "obstacles"])
    assert {point.x for point in drawn[-1].points} == {3, 4}
    assert keeps_them_on_a_new_map(client)


def test_such_a_file_as_map_file_waits_for_the_map_and_the_pose(start, errand):
    errand.write_text(json.dumps({name: value for name, value in ERRAND.items() if name != "start"} | {"map": NO_GO}))
    client = start(map_file=str(errand))
    assert "waits for a map" in client.outcome("map_file").message
    send_floor(client)
    client.send_estimate("amcl_pose", 1, 1)
    client.outcome("request")
    assert length_of(client.path) == pytest.approx(ROUND_THEM, abs=0.05)
    assert keeps_them_on_a_new_map(client)


def test_a_map_file_with_a_grid_of_its_own_keeps_its_no_go_areas_when_another_grid_comes(start, errand):
    client = start(map_file=str(errand))
    client.outcome("request")
    assert keeps_them_on_a_new_map(client)


def test_a_turned_grid_on_the_map_topic_gets_one_warning(start):
    client, logged = start(), []
    client.create_subscription(Log, "/rosout", logged.append, LATCHED)
    for columns, yaw in ((100, 0.0), (101, 0.5), (102, 0.5), (103, 0.25)):
        send_floor(client, columns, yaw)

    def yaws():
        ours = [entry.msg for entry in logged if entry.name.startswith(client.get_namespace()[1:] + ".")]
        return [text.split("yaw of ")[1].split()[0] for text in ours if "AMCL" in text]

    client.wait(lambda: "0.25" in yaws())
    assert yaws() == ["0.5", "0.25"]


def test_the_runners_action_drives_the_robot_round_a_no_go_area(site):
    """The area shuts the front door of the site, so the robot has to take the back door, at y = 5.5 to 7.5."""
    node, track = Node("mission_runner", namespace=site.get_namespace()), []
    site.spinner.add_node(node)
    robot = SimulatedRobot(np.array([4.0, 2.0]), 0.0, RobotParameters(3, 8, 5))
    runner = Runner(node, Simulator(node, robot), RunnerSettings(server_timeout=PATIENCE))
    server, action = serve(node, runner), ActionClient(site, RunMission, "mission_runner/run_mission")
    site.wait(lambda: action.server_is_ready() and site.tracking.has_pose)

    fields = {"map": {"obstacles": [{"box": [[6, 1], [6.5, 3]]}]}, "robot": {"max_speed": 3, "margin": 0.3}}
    goal = site.finish(action.send_goal_async(RunMission.Goal(mission_yaml=json.dumps(fields | {"goal": [8, 2]}))))
    ended = goal.get_result_async()
    site.wait(lambda: track.append(robot.position[1]) or ended.done())
    assert (ended.result().result.outcome, max(track) > 5) == (RunMission.Result.DONE, True)
    for part in (action, server):
        part.destroy()
    site.spinner.remove_node(node)
    node.destroy_node()
