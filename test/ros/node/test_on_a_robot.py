"""Poses as a Nav2 robot sends them, and a mission's life in the node."""

import math
from itertools import count

import pytest
from agcs_planner.msg import MissionEvent, PlanStatus, Progress
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from rclpy.node import Node
from std_msgs.msg import Header
from support.ros_client import LATCHED, box, new_namespace, points_of, pose, site_request, text_request, way_of


def place_of(tracking):
    return round(tracking.pose.position.x, 3), round(tracking.pose.position.y, 3)


def test_a_latched_pose_and_odometry_in_its_own_frame_carry_a_mission_to_its_end(start):
    amcl = Node("amcl", namespace=(namespace := new_namespace()))
    parked = PoseWithCovarianceStamped(header=Header(frame_id="map"))
    parked.pose.pose = pose(1, 2).pose
    amcl.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED).publish(parked)
    site = start(robot_radius=0.2, namespace=namespace, hear_goal_pose=False, pose_timeout=0)
    site.send_map()
    site.wait(lambda: site.tracking.has_pose)
    assert points_of(site.plan(site_request(start=PoseStamped())).path)[0] == pytest.approx([1, 2])
    site.send("goal_pose", pose(3, 3))

    def drive(way):
        site.send_odom(-7, 30 + way, math.pi / 2, frame="odom")

    for step in range(9):
        drive(step / 2)
    site.wait(lambda: place_of(site.tracking) == (5, 2))
    assert (site.tracking.next_door, site.tracking.distance_left) == ("front", pytest.approx(6, abs=0.01))
    assert [(status.cause, status.phase) for status in site.heard["status"]] == [("request", PlanStatus.ACTIVE)]

    site.event("TRIGGER_FIRED", "alarm")
    for step in range(9, 21):
        drive(step / 2)
    done = site.outcome("goal reached")
    assert (done.phase, len(done.violations), "front" in done.message) == (PlanStatus.DONE, 1, True)
    site.diagnosis("a rule was broken: the robot was in front")
    assert site.diagnostics()[0].level == DiagnosticStatus.ERROR
    site.after(lambda: site.send("agcs_planner/goal_pose", pose(9, 7)), "goal_pose")
    assert (site.status.phase, site.status.violations, site.status.fired) == (PlanStatus.ACTIVE, [], ["alarm"])
    amcl.destroy_node()


def test_odometry_that_stops_stops_the_robot_and_counts_for_no_dwell(start):
    def stand_in_the_dock(seconds):
        for _ in range(round(seconds / 0.25)):
            site.set_clock(next(times))
            site.send_odom(3, 2)

    times = count(100, 0.25)
    site = start(robot_radius=0.2, use_sim_time=True)
    site.set_clock(next(times))
    site.send_map()
    dock = {"box": [[2, 1], [4, 3]], "required": True, "dwell": 4}
    site.plan(text_request({"start": [3, 2], "goal": [11, 2], "keys": {"dock": dock}}))
    stand_in_the_dock(2)

    times = count(200, 0.25)
    stale = site.after(lambda: site.set_clock(next(times)), "pose_timeout")
    assert (stale.phase, "odom has given no new pose" in stale.message) == (PlanStatus.BLOCKED, True)
    site.wait(lambda: not site.path.poses)
    site.diagnosis("the robot's pose is stale")

    stand_in_the_dock(3)
    site.wait(lambda: site.tracking.phase == PlanStatus.ACTIVE and site.path.poses)
    assert site.tracking.progress.held == []
    stand_in_the_dock(2)
    site.wait(lambda: site.tracking.progress.held == ["dock"])


def test_a_mission_is_paused_resumed_cancelled_and_carried_over(site):
    site.plan(site_request(progress=Progress(fired=["alarm"], blocked=["back"]), mission_id="errand"))
    assert (site.status.key_order, site.status.mission_id) == (["badge"], "errand")
    stray = site.after(lambda: site.send_event("CANCEL", mission_id="other"), "events")
    assert ("another mission" in stray.message, stray.phase) == (True, PlanStatus.ACTIVE)
    for kind, phase in (("PAUSE", PlanStatus.PAUSED), ("RESUME", PlanStatus.ACTIVE), ("CANCEL", PlanStatus.IDLE)):
        site.event(kind)
        site.wait(lambda p=phase: (site.tracking.phase, bool(site.path.poses)) == (p, p == PlanStatus.ACTIVE))
        assert site.status.phase == phase
    assert site.plan(site_request(progress=Progress(carry_over=True))).key_order == ["badge"]
    assert site.plan().key_order == []
    reply = site.plan(site_request(goal=pose(5.9, 4)))
    assert ("was moved 0.10 m" in reply.message, points_of(reply.path)[-1]) == (True, pytest.approx([5.8, 4], abs=1e-3))


def test_a_node_that_is_killed_comes_back_with_its_mission(start, tmp_path, capfd):
    (path := tmp_path / "state.json").write_text('{"version": 1, "mission')
    site = start(robot_radius=0.2, state_file=str(path))
    assert "it is kept as state.json.damaged" in capfd.readouterr().err
    site.send_map()
    site.plan(site_request(mission_id="errand"))
    site.event("DOOR_BLOCKED", "front")
    clock = site.wait(lambda: site.tracking.progress.time)
    site.process.kill()

    again = start(robot_radius=0.2, state_file=str(path))
    again.wait(lambda: again.plans and again.tracking.phase == PlanStatus.ACTIVE)
    assert (way_of(again.path), again.tracking.mission_id, again.tracking.progress.blocked) == (
        "back",
        "errand",
        ["front"],
    )
    assert again.tracking.progress.time > clock + 1


def test_a_static_transform_outlasts_a_reset_of_the_clock(start):
    pytest.importorskip("tf2_ros", reason="needs a ROS installation with tf2_ros")
    from tf2_msgs.msg import TFMessage

    def plans_to_the_shelf():
        reply = site.call(site_request(goal=pose(0, 0, frame="shelf")))
        return reply.path.poses and points_of(reply.path)[-1] == pytest.approx([9, 0.5])

    site = start(robot_radius=0.2, use_sim_time=True)
    site.set_clock(100)
    site.send_map()
    shelf = TransformStamped(header=Header(frame_id="map"), child_frame_id="shelf")
    shelf.transform.translation.x, shelf.transform.translation.y, shelf.transform.rotation.w = 9.0, 0.5, 1.0
    site.send("tf_static", TFMessage(transforms=[shelf]), LATCHED)
    site.wait(plans_to_the_shelf)
    site.set_clock(5)
    site.wait(lambda: site.tracking.header.stamp.sec == 5)
    site.wait(plans_to_the_shelf)


def test_tf_places_the_robot_goals_and_regions(start):
    pytest.importorskip("tf2_ros", reason="needs a ROS installation with tf2_ros")
    from tf2_msgs.msg import TFMessage

    def link(parent, child, x, y, yaw):
        message = TransformStamped(
            header=Header(frame_id=parent, stamp=site.get_clock().now().to_msg()), child_frame_id=child
        )
        message.transform.translation.x, message.transform.translation.y = float(x), float(y)
        message.transform.rotation = pose(0, 0, yaw).pose.orientation
        return message

    def is_heard_at(place):
        site.send(
            "tf", TFMessage(transforms=[link("map", "odom", 1, 1, math.pi / 2), link("odom", "chassis", 1, 0, 0)])
        )
        return place_of(site.tracking) == place

    site = start(robot_radius=0.2, base_frame="chassis", pose_timeout=0)
    site.send_map()
    site.wait(lambda: is_heard_at((1, 2)))
    reply = site.plan(site_request(start=PoseStamped(), goal=pose(4, -8, frame="odom")))
    assert points_of(reply.path)[[0, -1]].round(3).tolist() == [[1, 2], [9, 5]]
    leak = MissionEvent(
        type=MissionEvent.VISIT_REQUIRED, name="leak", region=box(4, -1, 5, 0), header=Header(frame_id="chassis")
    )
    site.after(lambda: site.send("agcs_planner/events", leak), "VISIT_REQUIRED leak")
    x, y = points_of(site.heard["legs"][-1].legs[0])[-1]
    assert (0.99 < x < 2.01, 5.99 < y < 7.01) == (True, True)
    assert "'attic'" in site.call(site_request(goal=pose(1, 1, frame="attic"))).message
