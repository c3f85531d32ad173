"""A mission under way: events, poses, maps and the clock."""

import json
import math

import numpy as np
import pytest
from agcs_planner.msg import MissionEvent, PlanStatus
from support.ros_client import WALLS, box, points_of, pose, site_request, text_request, way_of

from agcs_planner import Progress, parse_mission
from agcs_planner.ros.convert.reading import seconds_of, trajectory_in
from agcs_planner.trajectory.replay import Replay
from agcs_planner.trajectory.verifier import make_checker


def test_each_event_type_replans(site):
    assert way_of(site.plan().path) == "front"

    def outcome(*event, **more):
        path = site.event(*event, **more)
        return way_of(path), site.status.key_order

    assert outcome("TRIGGER_FIRED", "alarm") == ("front", ["badge"])
    assert (site.status.cause, site.status.fired) == ("TRIGGER_FIRED alarm", ["alarm"])
    assert outcome("KEY_COLLECTED", "badge") == ("front", [])
    assert outcome("KEY_LOST", "badge") == ("front", ["badge"])
    assert outcome("DOOR_OPENED", "front") == ("front", [])
    assert outcome("DOOR_BLOCKED", "front")[0] == "back"
    assert outcome("DOOR_RESET", "front") == ("front", ["badge"])
    assert outcome("KEY_COLLECTED", "badge") == ("front", [])
    assert outcome("VISIT_REQUIRED", "badge") == ("front", ["badge"])
    assert outcome("VISIT_REQUIRED", "leak", region=box(9, 0.5, 10, 1)) == ("front", ["badge", "leak"])
    assert outcome("REPLAN") == ("front", ["badge", "leak"])


def test_repeats_change_nothing_and_bursts_merge(site):
    site.plan()
    site.event("TRIGGER_FIRED", "alarm")
    site.send_event("TRIGGER_FIRED", "alarm")
    site.send_event("DOOR_RESET", "back")
    site.send_map()
    site.idle()
    assert len(site.plans) == 2
    for _ in range(100):
        site.send_event("DOOR_OPENED", "front", wait=False)
        site.send_event("DOOR_BLOCKED", "front", wait=False)
    site.after(lambda: site.send_event("DOOR_BLOCKED", "nowhere"), "events")  # its refusal comes after all of those
    site.idle()
    assert len(site.plans) < 30
    assert way_of(site.path) == "back"


def test_bad_events_are_reported_and_ignored(site):
    def refusal(*event, **more):
        return site.after(lambda: site.send_event(*event, **more), "events")

    assert "no active mission" in refusal("REPLAN").message
    site.plan()
    for event, more, cause in [
        (("TRIGGER_FIRED", "alram"), {}, "unknown trigger 'alram'; did you mean 'alarm'?"),
        (("DOOR_BLOCKED", "badge"), {}, "unknown door 'badge'"),
        (("VISIT_REQUIRED", "new"), {}, "unknown key 'new'"),
        (("VISIT_REQUIRED", "front"), {"region": box(1, 1, 2, 2)}, "'front' is already the name"),
        (("VISIT_REQUIRED", "badge"), {"region": box(1, 1, 2, 2)}, "another region"),
    ]:
        status = refusal(*event, **more)
        assert (status.status, cause in status.message) == (PlanStatus.INVALID, True)
    assert "type 99" in site.after(lambda: site.send("agcs_planner/events", MissionEvent(type=99)), "events").message
    assert len(site.heard["path"]) == 1


def test_with_no_way_the_path_is_empty_until_an_event_or_map_allows_one(site):
    site.plan()
    site.event("DOOR_BLOCKED", "front")
    assert site.event("DOOR_BLOCKED", "back").poses == []
    assert (site.status.status, "is blocked" in site.status.message) == (PlanStatus.INFEASIBLE, True)
    assert site.diagnosis("there is no plan")
    assert way_of(site.event("DOOR_RESET", "back")) == "back"
    assert site.after(lambda: site.send_map((8, 0, 9, 8)), "map").status == PlanStatus.INFEASIBLE
    assert site.path.poses == []
    site.after(site.send_map, "map")
    assert way_of(site.path) == "back"


def test_a_replan_starts_where_the_robot_is_at_its_velocity(start):
    site = start(robot_radius=0.2, use_sim_time=True)  # on a clock that stands still, a velocity never gets old
    site.send_map()
    site.set_clock(1000)
    site.plan()
    site.send_odom(4, 2)
    site.send_odom(4, 2, yaw=math.pi / 2, speed=0.5)
    site.set_clock(1000.1)
    site.event("TRIGGER_FIRED", "alarm")
    segment = site.heard["trajectory"][-1].segments[0]
    first, second = ((point.x, point.y) for point in segment.control_points[:2])
    assert first == pytest.approx((4, 2))
    assert np.subtract(second, first) / (segment.times[1] - segment.times[0]) == pytest.approx([0, 0.5], abs=1e-3)
    site.send_estimate("amcl_pose", 8, 5)
    site.set_clock(1000.2)
    assert points_of(site.event("REPLAN"))[0] == pytest.approx([8, 5])


def test_a_pose_in_another_frame_is_refused_once_by_name(site):
    site.plan()
    for _ in range(5):
        site.send_estimate("amcl_pose", 4, 2, frame="attic")
    assert points_of(site.event("REPLAN"))[0] == pytest.approx([1, 2])
    refusals = [status.message for status in site.heard["status"] if status.cause == "amcl_pose"]
    assert refusals == ["amcl_pose is in frame 'attic', but the map is in 'map'"]


@pytest.mark.parametrize("tracking", [True, False])
def test_keys_are_noted_in_passing_unless_that_is_left_to_events(start, tracking):
    client = start(track_progress=tracking)
    client.send_map()
    client.plan()
    client.send_odom(1.8, 3.75)
    client.send_odom(1.8, 3.75)
    client.send_odom(2.2, 3.35)  # only the way between the poses crosses the key
    client.event("TRIGGER_FIRED", "alarm")
    assert (client.status.held, client.status.key_order) == ((["badge"], []) if tracking else ([], ["badge"]))


def test_triggers_and_tokens_are_noted_in_passing(site):
    fields = {
        "start": [1, 2],
        "goal": [11, 2],
        "keys": {"coin": {"box": [[1.5, 1], [2, 3]], "token": "c"}, "wash": {"point": [9, 7]}},
    }
    fields["doors"] = {"gate": {"box": [[6, 0], [6.5, 8]], "takes": "c"}}
    fields["triggers"] = {"spill": {"box": [[3, 4], [5, 5]], "obliges": "wash"}}
    assert site.plan(text_request(fields)).key_order == ["coin"]
    site.send_odom(1.7, 2)
    site.after(lambda: site.send_odom(4, 4.5), "odom")  # the robot strays into the spill
    assert (site.status.owed, site.status.key_order) == (["wash"], ["wash"])
    site.after(lambda: site.send_odom(6.2, 6.5), "odom")
    site.send_odom(5, 6.5)
    assert site.event("KEY_LOST", "coin").poses
    assert site.status.key_order == ["wash"]  # the gate is paid for


def test_a_robot_in_the_inflated_wall_or_in_a_shutting_door_is_led_out(site):
    site.plan()
    site.send_odom(5.87, 4, speed=0.3)  # 7 cm too near, and heading in
    assert points_of(site.event("REPLAN"))[0] == pytest.approx([5.87, 4])
    site.send_odom(6.1, 2, speed=0.3)
    points = points_of(site.event("DOOR_BLOCKED", "front"))
    assert points[0] == pytest.approx([6.1, 2])
    assert points[:, 0].min() <= 5.8 + 1e-6
    assert points[:, 1].max() > 5.5


def test_windows_follow_simulated_time(start):
    client = start(use_sim_time=True)
    client.send_map()
    client.set_clock(1000)
    request = site_request()
    request.mission.doors[0].armed_by = request.mission.doors[0].opens_with = ""
    request.mission.doors[0].window = [0.0, 20.0]
    assert way_of(client.plan(request).path) == "front"
    client.set_clock(1010)
    path = client.event("REPLAN")
    assert (way_of(path), path.header.stamp.sec) == ("front", 1010)
    client.set_clock(1017)
    assert way_of(client.event("REPLAN")) == "back"


def test_the_rviz_tools_replan(site):
    def click_goal(x, y, cause="goal_pose"):
        return site.after(lambda: site.send("goal_pose", pose(x, y)), cause)

    assert "2D Pose Estimate" in click_goal(9, 7).message
    site.send_estimate("initialpose", 1, 1)
    click_goal(9, 7, "request")
    assert points_of(site.path)[[0, -1]] == pytest.approx(np.array([[1, 1], [9, 7]]))
    site.plan()
    site.event("TRIGGER_FIRED", "alarm")
    click_goal(10, 1)
    assert points_of(site.path)[-1] == pytest.approx([10, 1])
    assert site.after(lambda: site.send_estimate("initialpose", 1, 6), "initialpose").fired == ["alarm"]
    assert points_of(site.path)[0] == pytest.approx([1, 6])


def test_a_mission_is_driven_to_its_goal_through_several_replans(start):
    site = start(use_sim_time=True)
    site.send_map()
    fields = {"robot": {"radius": 0.2, "max_speed": 2.5}, "start": [1, 2], "goal": [11, 2], "start_velocity": [0, 0]}
    fields["keys"] = {"badge": {"box": [[2, 3.5], [3, 4.5]]}, "wash": {"box": [[8, 3], [9, 4]]}}
    fields["doors"] = {
        "front": {"box": [[6, 1], [6.5, 3]]},
        "back": {"box": [[6, 5.5], [6.5, 7.5]], "opens_with": "badge", "armed_by": "alarm"},
    }
    fields["triggers"] = {"alarm": {}, "spill": {"box": [[7, 0], [7.3, 8]], "obliges": "wash"}}
    site.set_clock(now := 1000.0)
    site.plan(text_request(fields))
    script = [(1.5, "TRIGGER_FIRED", "alarm"), (2.5, "DOOR_BLOCKED", "front"), (5, "REPLAN", ""), (6.85, "odom", "")]
    track, arrived = [], False
    while not arrived:
        message, known = site.heard["trajectory"][-1], len(site.heard["status"])
        plan, began = trajectory_in(message), seconds_of(message.header)
        site.set_clock(now := now + 0.05)
        (x, y, _), (vx, vy, _) = plan.state_at(now - began)
        site.send_odom(x, y, math.atan2(vy, vx), math.hypot(vx, vy))
        track.append((now, (x, y)))
        arrived = now - began >= plan.duration
        if script and x > script[0][0]:
            _, cause, name = script.pop(0)
            if cause == "odom":  # 5 cm into the spill, which replans by itself
                site.outcome(cause, known)
            else:
                site.event(cause, name)
    assert site.outcome("goal reached").held == ["badge", "wash"]
    assert len(site.plans) == 5

    world_map = {"bounds": {"box": [[0, 0], [12, 8]]}, "obstacles": [{"box": [w[:2], w[2:]]} for w in WALLS]}
    mission = parse_mission(json.dumps(fields | {"map": world_map}))
    times, places = (np.array(part) for part in zip(*track))
    checker = make_checker(mission.map, 0.2)
    replay = Replay(mission, checker, Progress(fired={"alarm"}, blocked={"front"}), slack=0.05)
    assert not any(stretch.trespassed for stretch in replay.follow(places[:, :2], times - times[0]))
    assert (replay.unmet(), replay.progress.held, replay.progress.fired) == (
        None,
        {"badge", "wash"},
        {"alarm", "spill"},
    )
    assert checker.collision(places[:, :2], 0.19, []) is None
    assert places[-1, :2] == pytest.approx([11, 2])
