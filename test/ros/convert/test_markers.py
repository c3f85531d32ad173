"""Every marker obeys RViz's rules, and the scene shows the state of the mission."""

import math

import numpy as np
import pytest
import yaml
from agcs_planner.action import RunMission
from agcs_planner.msg import Legs, MissionEvent, PlanStatus
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message
from support.missions import HALL, ROOT, across, at
from visualization_msgs.msg import Marker

from agcs_planner import Planner, Progress, load_mission, parse_mission
from agcs_planner.drawing.cells import partition_edges
from agcs_planner.drawing.scene import WALL, colours
from agcs_planner.execution.events import EventType
from agcs_planner.execution.lifecycle.states import Phase
from agcs_planner.execution.path_tracking.itinerary import itinerary_of
from agcs_planner.execution.runner.interfaces import Ending, RunnerSettings
from agcs_planner.execution.settings import Settings
from agcs_planner.planner import prepared_map
from agcs_planner.ros.convert.markers import Scene
from agcs_planner.ros.convert.paths import serialised_legs, serialised_path
from agcs_planner.ros.convert.writing import header_at
from agcs_planner.scenarios.examples import examples
from agcs_planner.trajectory.replay import Replay
from agcs_planner.trajectory.verifier import make_checker


def assert_rviz_takes(array):
    first, *markers = array.markers
    assert first.action == Marker.DELETEALL
    assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
    for marker in markers:
        assert (marker.action, marker.header.frame_id, marker.pose.orientation.w) == (Marker.ADD, "map", 1)
        assert all(0 <= getattr(marker.color, part) <= 1 for part in "rgb")
        assert 0 < marker.color.a <= 1
        assert all(math.isfinite(getattr(p, axis)) for p in (marker.pose.position, *marker.points) for axis in "xyz")
        scale, count = (marker.scale.x, marker.scale.y, marker.scale.z), len(marker.points)
        if marker.type == Marker.TRIANGLE_LIST:  # without a colour for each vertex, RViz draws some triangles black
            assert (len(marker.colors), marker.color.a) == (count, 1)
        assert {
            Marker.TRIANGLE_LIST: count > 0 and count % 3 == 0 and scale == (1, 1, 1),
            Marker.LINE_LIST: count > 0 and count % 2 == 0 and scale[0] > 0,
            Marker.LINE_STRIP: count > 1 and scale[0] > 0,
            Marker.SPHERE_LIST: count > 0 and min(scale) > 0,
            Marker.CUBE_LIST: count > 0 and min(scale) > 0,
            Marker.TEXT_VIEW_FACING: marker.text.strip() and count == 0 and scale[2] > 0,
        }[marker.type]


def scene_of(mission):
    planner, scene = Planner(), Scene()
    result, prepared = planner.plan(mission), prepared_map(planner, mission)
    scene.set_cells(mission, partition_edges(prepared.partition(mission), prepared.frame))
    rules = Replay(mission, make_checker(mission.map, mission.robot.radius), Progress())
    return scene.of_mission(mission, rules, result, header_at("map", 0))


@pytest.mark.parametrize("name", examples())
def test_every_example_obeys_rviz(name):
    array = scene_of(load_mission(examples()[name]))
    assert_rviz_takes(array)
    assert {
        "cells",
        "obstacles",
        "regions" if name in ("avoid", "choice", "patrol") else "keys",
        "trajectory",
        "order",
    } <= {m.ns for m in array.markers}


def test_odd_missions_obey_rviz():
    keys = {"<b>$x$": {"hull": [[1, 0], [1, 1]]}, "off the map": {"halfspaces": {"A": [[1, 0]], "b": [-50]}}}
    array = scene_of(parse_mission(HALL | {"goal": [0.5, 0.5], "keys": keys, "triggers": {"t": {}}}))
    assert_rviz_takes(array)
    assert "<b>$x$" in [marker.text for marker in array.markers]


def test_regions_are_translucent_in_their_own_colour_and_walls_are_opaque():
    world_map = HALL["map"] | {"obstacles": [{"box": [[5, 0], [6, 0.2]]}]}
    mission = parse_mission(
        HALL | {"map": world_map, "keys": {"badge": across(3, 4)}, "regions": {"rug": across(7, 8)}}
    )
    vertex_colours = {
        marker.ns: np.array([(colour.r, colour.g, colour.b, colour.a) for colour in marker.colors])
        for marker in scene_of(mission).markers
        if marker.type == Marker.TRIANGLE_LIST
    }
    palette = colours(mission)
    assert np.allclose(vertex_colours["keys"], (*palette["badge"], 0.7))
    assert np.allclose(vertex_colours["regions"], (*palette["rug"], 0.15))
    assert np.allclose(vertex_colours["obstacles"], (*WALL, 1.0))


def test_the_scene_follows_the_mission(site):
    def scene_with(*texts):
        scenes = site.heard["markers"]
        site.wait(lambda: scenes and set(texts) <= {marker.text for marker in scenes[-1].markers})
        assert_rviz_takes(scenes[-1])
        return scenes[-1]

    site.plan()
    scene_with("badge", "front (open)", "back (open)")
    site.event("TRIGGER_FIRED", "alarm")
    array = scene_with("front (shut)", "alarm (fired)", "1")
    key, door = (next(marker.color for marker in array.markers if marker.ns == ns) for ns in ("keys", "doors"))
    assert (key.r, key.g, key.b) == (door.r, door.g, door.b)
    site.event("KEY_COLLECTED", "badge")
    scene_with("badge (held)", "front (open)")
    site.event("DOOR_BLOCKED", "back")
    scene_with("back (blocked)")


@pytest.mark.parametrize("frame", ["", "m", "map", "odom", "étage_1", "a_longer_frame"])
def test_paths_are_written_as_rclpy_reads_them(frame):
    keys = {"at the start": across(0, 1), "ü": across(3, 4), "same spot": across(3, 4), "at the goal": across(9.5, 10)}
    keys["ü"] = at(3, 0.5, dwell=1.5, window=[9, 20])
    mission = parse_mission(HALL | {"keys": {name: key | {"required": True} for name, key in keys.items()}})
    itinerary, header = (
        itinerary_of(mission, Planner().plan(mission), make_checker(mission.map, 0), 0.0, 0.05, 2.0),
        header_at(frame, 12.5),
    )
    path = deserialize_message(serialised_path(itinerary.path, header), Path)
    assert [stamped.pose.position.x for stamped in path.poses] == itinerary.path.points[:, 0].tolist()
    assert all(stamped.header == header for stamped in (path, *path.poses))
    assert path.poses[-1].pose.orientation.z == math.sin(1)
    legs = deserialize_message(serialised_legs(itinerary, header, frame), Legs)
    assert legs.mission_id == frame
    assert legs.key_order == ["at the start", "same spot", "ü", "at the goal"]
    assert [(s.not_before, s.key, s.dwell, s.door, s.open_time) for s in legs.stages] == [
        s[2:] for s in itinerary.stages
    ]
    assert [stage.path for stage in legs.stages] == legs.legs
    assert [leg.poses[-1].pose.position.x for leg in legs.legs] == pytest.approx([0.5, 3, 3, 9.5, 9.5], abs=2e-3)
    assert min(len(leg.poses) for leg in legs.legs) == 2


def test_the_configuration_matches_the_node():
    parameters = yaml.safe_load((ROOT / "config" / "planner.yaml").read_text())["/**"]["ros__parameters"]
    assert parameters == Settings().model_dump()
    manager = yaml.safe_load((ROOT / "config" / "planner.rviz").read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == Settings().frame_id
    latched = {d["Topic"]["Value"] for d in manager["Displays"] if d["Topic"]["Durability Policy"] == "Transient Local"}
    assert latched == {"map", "agcs_planner/map", "agcs_planner/markers", "agcs_planner/path", "amcl_pose"}
    (goal_tool,) = (tool for tool in manager["Tools"] if tool["Class"].endswith("SetGoal"))
    assert goal_tool["Topic"]["Value"] == "agcs_planner/goal_pose"  # on goal_pose, Nav2's navigator would set out


def test_the_configuration_for_nav2_is_valid():
    sections = {
        name: part["ros__parameters"]
        for name, part in yaml.safe_load((ROOT / "config" / "nav2.yaml").read_text()).items()
    }
    del sections["/**/mission_runner"]["tasks"]  # the tests of the tasks check this part
    assert sections["/**/mission_runner"] == RunnerSettings().model_dump()
    settings = Settings(**sections["/**/agcs_planner"])
    assert min(settings.key_depth, settings.goal_tolerance) > 0.25  # Nav2's stock xy_goal_tolerance


def test_the_enums_have_the_values_of_the_messages():
    for enum, message in ((Phase, PlanStatus), (EventType, MissionEvent), (Ending, RunMission.Result)):
        assert [getattr(message, member.name) for member in enum] == [member.value for member in enum]
