"""Maps in, requests in, and everything that comes out."""

import math

import numpy as np
import pytest
from agcs_planner.msg import Collect, Door, Key, Mission, Objective, Progress, Region, Robot, TrajectoryOptions
from agcs_planner.srv import PlanMission
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import DescribeParameters
from support.missions import ROOT
from support.ros_client import LATCHED, OUTPUTS, box, points_of, pose, site_request, text_request, way_of

from agcs_planner.execution.settings import Settings
from agcs_planner.scenarios.examples import example_path

Reply = PlanMission.Response
PLANNED = (Reply.OPTIMAL, Reply.FEASIBLE)


def yaw_of(stamped):
    return 2 * math.atan2(stamped.pose.orientation.z, stamped.pose.orientation.w)


def test_path_and_legs_suit_a_nav2_controller(site):
    request = site_request(goal=pose(11, 2, yaw=1.0))
    request.mission.keys[0].required = True
    reply = site.plan(request)
    assert reply.status in PLANNED
    assert (reply.key_order, len(reply.legs)) == (["badge"], 2)
    assert reply.lower_bound <= reply.cost < 1.1 * reply.lower_bound
    assert (reply.path, reply.legs, reply.trajectory) == (
        site.heard["path"][-1],
        site.heard["legs"][-1].legs,
        site.heard["trajectory"][-1],
    )
    for path in (reply.path, *reply.legs):
        steps = np.diff(points_of(path), axis=0)
        assert 5e-4 < np.hypot(*steps.T).min() <= np.hypot(*steps.T).max() < 0.0501
        assert [yaw_of(stamped) for stamped in path.poses[:-1]] == pytest.approx(np.arctan2(steps[:, 1], steps[:, 0]))
        assert {stamped.header.frame_id for stamped in (path, *path.poses)} == {"map"}
    first, second = map(points_of, reply.legs)
    assert np.vstack([first, second[1:]]) == pytest.approx(points_of(reply.path))
    assert (first[0], second[-1], yaw_of(reply.path.poses[-1])) == (
        pytest.approx([1, 2]),
        pytest.approx([11, 2]),
        pytest.approx(1),
    )
    assert (first[-1] >= [2 - 1e-3, 3.5 - 1e-3]).all()
    assert (first[-1] <= [3 + 1e-3, 4.5 + 1e-3]).all()

    late = {name: [] for name in OUTPUTS}
    for name, kind in OUTPUTS.items():
        site.create_subscription(kind, f"agcs_planner/{name}", late[name].append, LATCHED)
    assert site.wait(lambda: all(late[name] and late[name][-1:] == site.heard[name][-1:] for name in OUTPUTS))


def test_a_request_before_any_map_is_answered_and_the_node_lives_on(start):
    client = start(map_quality=1)  # as a plain `ros2 topic pub` sends it
    assert client.diagnostics()[0].message == "no map yet"
    reply = client.call(site_request())
    assert (reply.status, "polygon_map" in reply.message) == (Reply.NO_MAP, True)
    client.send_map()
    assert client.plan().status in PLANNED
    assert client.diagnosis("there is a plan")


def test_bad_input_is_named_and_loses_nothing(site):
    path = site.plan().path
    crossed = box(1, 1, 2, 2)
    crossed.points[:2] = crossed.points[1::-1]
    for request, cause in [
        (site_request(start=pose(6.2, 4)), "start: lies in a wall"),
        (site_request(start=pose(math.nan, 1)), "start has a position that is not a finite number"),
        (site_request(goal=pose(1, 1, frame="odom")), "goal is in frame 'odom', but the map is in 'map'"),
        (PlanMission.Request(), "no pose has been heard yet"),
        (site_request(goal=PoseStamped()), "goal: is not set"),
        (site_request(progress=Progress(held=["bagde"])), "progress.held: unknown key"),
        (site_request(progress=Progress(time=math.nan)), "progress.time"),
        (site_request(mission_yaml="keys: {}"), "not both"),
        (PlanMission.Request(mission_yaml="start: [1, 1]\ngaol: [2, 2]"), "mission_yaml:2: gaol: unknown field"),
        (site_request(mission=Mission(keys=[Key(name="k", region=box(1, 1, 2, 2))] * 2)), "'k' is given twice"),
        (site_request(mission=Mission(keys=[Key(name="k")])), "keys.k: needs a shape"),
        (site_request(mission=Mission(keys=[Key(name="k", region=crossed)])), "crosses itself"),
        (site_request(mission=Mission(keys=[Key(name="k", region=box(5e5, 0, 5e5 + 1, 1))])), "float32"),
        (
            site_request(mission=Mission(doors=[Door(name="d", region=box(1, 1, 2, 2), opens_with="x")])),
            "unknown key 'x'",
        ),
    ]:
        known, reply = len(site.heard["status"]), site.call(request)
        status = site.outcome("request", known)
        assert (reply.status, status.status, reply.path.poses) == (Reply.INVALID, Reply.INVALID, [])
        assert cause in reply.message == status.message
    assert "values for" in site.after(lambda: site.send("map", OccupancyGrid(data=[0, 0])), "map").message
    assert site.heard["path"] == [path]
    assert "badge" in site.after(lambda: site.send_event("TRIGGER_FIRED", "alarm"), "TRIGGER_FIRED alarm").key_order


def test_every_rule_comes_through_the_message(site):
    keys = [
        Key(name="a", region=box(1, 6, 2, 7), token="coin", window=[8.0, 60.0]),
        Key(name="b", region=box(4, 6, 5, 7), after=["a"]),
        Key(name="c", region=box(11, 7, 12, 8)),
    ]
    doors = [
        Door(name="front", region=box(6, 1, 6.5, 3)),
        Door(name="back", region=box(6, 5.5, 6.5, 7.5), takes="coin"),
    ]
    mission = Mission(keys=keys, doors=doors, collect=Collect(at_least=1, of=["b", "c"]), formula="c R !front")
    mission.robot, mission.objective = Robot(max_speed=2.0), Objective(time=1.0)
    mission.trajectory, mission.goal_region = TrajectoryOptions(order=1), box(8, 5, 9, 8)
    for mission.solver.method in ("search", "relaxation"):
        reply = site.plan(site_request(mission=mission))
        assert reply.key_order == ["a", "b"]
        assert site.heard["legs"][-1].clock + reply.trajectory.segments[-1].times[-1] == pytest.approx(11, abs=0.01)
    tour = Mission(
        keys=[Key(name="k", region=box(4, 1, 5, 2), required=True)], start_region=box(1, 1, 2, 2), closed_tour=True
    )
    patrol = Mission(regions=[Region(name="post", region=box(3, 1, 4, 3))], formula="F (goal & F post)")
    assert site.plan(site_request(mission=patrol)).key_order == ["goal", "post"]
    site.wait(lambda: ("regions", "post") in [(m.ns, m.text) for m in site.heard["markers"][-1].markers])
    request = site_request(mission=patrol)
    request.progress.formula = "F post"
    assert (site.plan(request).key_order, site.heard["status"][-1].formula) == (["post"], "F post")
    tour.trajectory.order = 1
    assert site.call(PlanMission.Request(mission=tour)).cost == pytest.approx(4)


def test_an_impossible_request_empties_the_path(site):
    site.plan()
    request = site_request(mission=Mission(keys=[Key(name="k", region=box(6.1, 4, 6.2, 5), required=True)]))
    assert site.plan(request).status == site.status.status == Reply.INFEASIBLE
    assert site.heard["path"][-1].poses == site.heard["trajectory"][-1].segments == site.heard["legs"][-1].legs == []


def test_a_turned_grid_is_a_map_too_and_the_newest_map_and_masks_count(site):
    cells = np.zeros((120, 80), int)  # turned a quarter, its rows run along x
    cells[58:62, :50], cells[58:62, 50:60] = 100, -1
    site.plan(site_request(mission=Mission()))
    site.after(lambda: site.send_grid(cells, 0.1, pose(12, 0, math.pi / 2)), "map")
    assert points_of(site.path)[:, 1].max() == pytest.approx(6.35, abs=0.15)
    site.after(lambda: site.set_parameter("unknown_is_free", True), "map")
    assert points_of(site.path)[:, 1].max() == pytest.approx(5.35, abs=0.15)
    site.after(site.send_map, "map")
    assert way_of(site.path) == "front"

    def way_after(topic, value):
        site.after(lambda: site.send_grid(np.full((10, 2), value), 0.25, pose(6, 0.75), topic), topic)
        return way_of(site.path)

    masks = [("costmap", 100), ("costmap", 99), ("keepout_filter_mask", 100)]
    assert [way_after(*mask) for mask in masks] == ["back", "front", "back"]


def test_three_dimensions_come_as_text(start):
    client = start()
    reply = client.plan(PlanMission.Request(mission_yaml=example_path("drone").read_text()))
    assert (reply.key_order, reply.path.poses[-1].pose.position.z) == (["card", "lever", "code"], pytest.approx(4))


def test_a_mission_file_is_served_and_planned_with_no_other_node(start):
    client = start(map_file=str(example_path("key-door")))
    assert client.wait(lambda: client.heard["status"])[-1].key_order == ["badge"]
    assert client.call(text_request({"start": [1, 1], "goal": [11, 1]})).status in PLANNED


def test_a_nav2_map_is_served_with_no_other_node(start):
    client, grids = start(map_file=str(ROOT / "resource" / "demo" / "map.yaml")), []
    client.create_subscription(OccupancyGrid, "agcs_planner/map", grids.append, LATCHED)
    assert set(client.wait(lambda: grids)[0].data) == {0, 100, -1}
    assert client.call(text_request({"start": [1, 1], "goal": [18, 2]})).status in PLANNED


def test_a_map_file_that_is_missing_is_reported(start):
    client = start(map_file="gone.yaml")
    assert "cannot read gone.yaml" in client.wait(lambda: client.heard["status"])[-1].message


def test_parameters_are_described_checked_and_live(site):
    describe = site.create_client(DescribeParameters, "agcs_planner/describe_parameters")
    site.wait(describe.service_is_ready)
    descriptors = site.finish(
        describe.call_async(DescribeParameters.Request(names=list(Settings.model_fields)))
    ).descriptors
    assert all(descriptor.description for descriptor in descriptors)
    assert next(d for d in descriptors if d.name == "robot_radius").floating_point_range[0].to_value == 100
    for name, value in [
        ("robot_radius", -1.0),
        ("robot_radius", math.nan),
        ("method", "guess"),
        ("order", "x"),
        ("frame_id", "f"),
    ]:
        assert not site.set_parameter(name, value).successful
    assert site.set_parameter("time_limit", 100).successful
    site.plan(site_request(start=pose(2, 2), goal=pose(10, 2)))
    site.after(lambda: site.set_parameter("robot_radius", 1.1), "parameters")
    assert site.path.poses == []
    site.after(lambda: site.set_parameter("robot_radius", 0.5), "parameters")
    assert site.path.poses


def test_topics_can_be_remapped_and_frames_named(start):
    client = start("-r", "odom:=ground_truth", "-r", "~/path:=route")
    client.send_map(frame="floor_2")
    reply = client.call(site_request(start=pose(1, 2, frame="floor_2"), goal=pose(11, 2, frame="")))
    assert reply.path.header.frame_id == "floor_2"
    client.wait(lambda: client.count_publishers("route") == client.count_subscribers("ground_truth") == 1)
    assert client.heard["path"] == []


def test_a_real_robots_motion_comes_from_messages_poses_and_parameters(start):
    client = start(robot_radius=0.2, max_turn_rate=1.0, margin=0.3)
    client.send_map()
    request = site_request(start=pose(1, 2, yaw=-1.5), goal=pose(11, 2, yaw=2.0))
    request.mission.robot, request.mission.deadline = Robot(max_acceleration=0.5, key_depth=0.3), 90.0
    badge, front = request.mission.keys[0], request.mission.doors[0]
    badge.required, badge.dwell, badge.has_heading = True, 2.0, True
    front.armed_by, front.window = "", [30.0, 60.0]
    request.mission.doors[1].window = [100.0, 200.0]
    reply = client.plan(request)
    assert [(stop.key, stop.door) for stop in reply.stops] == [("", ""), ("badge", ""), ("", "front"), ("", "")]
    assert [stop.heading for stop in reply.stops[1::2]] == pytest.approx([0, 2])
    assert reply.stops[0].duration == pytest.approx(reply.stops[0].heading + 1.5, abs=1e-3)
    assert (reply.stops, reply.stages) == (client.heard["trajectory"][-1].stops, client.heard["legs"][-1].stages)
    assert [(stage.key, stage.dwell, stage.door) for stage in reply.stages] == [
        ("badge", 2, ""),
        ("", 0, "front"),
        ("", 0, ""),
    ]
    on_the_missions_clock = client.heard["legs"][-1].clock + reply.stages[2].not_before
    assert (len(reply.legs), on_the_missions_clock) == (2, pytest.approx(30, abs=1e-3))
    assert [yaw_of(leg.poses[-1]) for leg in reply.legs] == pytest.approx([0, 2])
    assert (points_of(reply.legs[0])[-1] > [2.28, 3.78]).all()
    assert points_of(reply.stages[1].path)[-1, 0] < 6 - 0.2 - 0.25

    request.mission.deadline = 20.0
    assert "deadline" in client.call(request).message
    request.mission.robot.margin = -1.0
    assert "robot.margin" in client.call(request).message
    assert client.call(PlanMission.Request(mission_yaml=example_path("drone").read_text())).status in PLANNED
