"""Tasks and the fields of doors, in a request and in RViz."""

import pytest
from agcs_planner.msg import Door, Key, Mission
from agcs_planner.srv import PlanMission
from geometry_msgs.msg import Point32, Polygon
from support.missions import HALL

from agcs_planner import Progress, Result, parse_mission
from agcs_planner.errors import InvalidInput
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.world import World
from agcs_planner.ros.convert.markers import Scene
from agcs_planner.ros.convert.reading import request_of
from agcs_planner.ros.convert.writing import header_at
from agcs_planner.trajectory.replay import Replay
from agcs_planner.trajectory.verifier import make_checker


def line_at(x):
    return Polygon(points=[Point32(x=x, y=0.0), Point32(x=x, y=1.0)])


def requested(key_task):
    shelf = Key(name="shelf", region=line_at(3.0), task=key_task)
    gate = Door(name="gate", region=line_at(5.0), open_time=4.0, leaf_in_map=True, task="open_gate")
    mission = Mission(keys=[shelf], doors=[gate], start_region=line_at(1.0), goal_region=line_at(9.0))
    world = World(parse_mission(HALL).map, "map", ())
    return request_of(PlanMission.Request(mission=mission), world, Settings(), None).mission


def test_a_request_carries_tasks_as_text():
    mission = requested("{name: pick, item: 3}")
    shelf, gate = mission.keys["shelf"], mission.doors["gate"]
    assert (shelf.task.name, shelf.task.arguments) == ("pick", {"item": "3"})
    assert (gate.open_time, gate.leaf_in_map, gate.task.text) == (4, True, "open_gate")
    assert requested("").keys["shelf"].task is None
    with pytest.raises(InvalidInput, match=r"^keys\.shelf\.task: must be a name"):
        requested("{item: 3}")


def test_the_markers_name_tasks_and_do_not_call_a_shut_leaf_open():
    mission = requested("pick")
    rules = Replay(mission, make_checker(mission.map, 0), Progress())
    markers = Scene().of_mission(mission, rules, Result(status="timeout"), header_at("map", 0)).markers
    assert {"shelf\ntask pick", "gate (unlocked)\nopens in 4 s\ntask open_gate"} <= {marker.text for marker in markers}
