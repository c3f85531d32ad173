"""Deadlines, cancelling, dying workers and signals."""

import math
import os
import signal
import subprocess
import time
from pathlib import Path
from random import Random

import pytest
from action_msgs.msg import GoalStatus
from agcs_planner.action import PlanMission as PlanMissionAction
from agcs_planner.srv import PlanMission
from rclpy.action import ActionClient
from support.ros_client import PATIENCE, points_of, pose, site_request, text_request, way_of

from agcs_planner.ros.local import installed_process
from agcs_planner.scenarios.dungeon import dungeon
from agcs_planner.scenarios.tour import tour

Reply = PlanMission.Response


def endless(time_limit=600):
    """A relaxation that takes minutes, nearly all of them in one call of Drake."""
    return text_request(
        dungeon(Random(0), 4, 6)
        | {"robot": {"radius": 0}, "solver": {"method": "relaxation", "time_limit": time_limit}}
    )


def process_state(pid):
    """The fields of /proc/PID/stat from the state on; those of a dead process if there is none."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return ["Z"]


def processor_time(pid):
    return sum(map(int, process_state(pid)[11:13]))


def at_work(client, action, ticks=30):
    """Do the action. Returns its value, and the worker that has since had this many hundredths of a second."""
    before, value = {pid: processor_time(pid) for pid in client.workers()}, action()
    return value, client.wait(lambda: [pid for pid, spent in before.items() if processor_time(pid) > spent + ticks])[0]


def goal_sender(client, feedback):
    action = ActionClient(client, PlanMissionAction, "agcs_planner/plan_mission")
    client.wait(action.server_is_ready)

    def send(request):
        goal = PlanMissionAction.Goal(**{name: getattr(request, name) for name in request.get_fields_and_field_types()})
        return client.finish(action.send_goal_async(goal, lambda message: feedback.append(message.feedback)))

    return action, send


def settled(client):
    client.wait(lambda: client.diagnostics()[1]["workers ready"] == "2")
    return client


def test_a_request_is_answered_at_its_time_limit_even_if_the_worker_hangs(site):
    settled(site).plan()
    workers = site.workers()
    for pid in workers:
        os.kill(pid, signal.SIGSTOP)
    request = site_request()
    request.mission.solver.time_limit = 0.5
    began = time.monotonic()
    assert site.call(request).status == Reply.TIMEOUT
    assert time.monotonic() - began > 0.5  # benchmarks/soak.py measures by how much
    for pid in workers:
        os.kill(pid, signal.SIGCONT)
    assert site.call(site_request()).path.poses


def test_at_the_time_limit_the_best_plan_so_far_is_the_answer(site):
    feedback = []
    action, send = goal_sender(settled(site), feedback)
    goal = send(text_request(tour(Random(0), 16) | {"robot": {"radius": 0}, "solver": {"time_limit": 10, "gap": 0}}))
    site.wait(lambda: feedback and feedback[-1].cost < math.inf and feedback[-1].lower_bound)
    for pid in site.workers():
        os.kill(pid, signal.SIGSTOP)
    reply = site.finish(goal.get_result_async()).result
    assert (reply.status, len(reply.key_order)) == (Reply.FEASIBLE, 15)
    assert 0 < reply.lower_bound < reply.cost == feedback[-1].cost
    action.destroy()


def test_a_killed_worker_gives_an_error_and_loses_nothing(site):
    settled(site).plan()
    site.event("DOOR_BLOCKED", "front")
    future, worker = at_work(site, lambda: site.service.call_async(endless()))
    os.kill(worker, signal.SIGKILL)
    assert (site.finish(future).status, "signal 9" in future.result().message) == (Reply.ERROR, True)
    assert way_of(site.event("REPLAN")) == "back"
    workers = site.workers()
    for pid in workers:
        os.kill(pid, signal.SIGKILL)
    site.wait(lambda: not any(Path(f"/proc/{pid}").exists() for pid in workers))  # the node has noticed
    assert site.call(site_request()).path.poses


def test_a_worker_out_of_memory_gives_an_error_and_loses_nothing(site):
    settled(site).plan()
    assert site.set_parameter("memory_limit", 1).successful
    reply = site.call(text_request(tour(Random(0), 300) | {"robot": {"radius": 0}}))
    assert (reply.status, "memory" in reply.message) == (Reply.ERROR, True)
    assert site.set_parameter("memory_limit", 8000).successful
    assert way_of(site.event("DOOR_BLOCKED", "front")) == "back"


def test_events_poses_and_a_second_client_are_served_during_a_solve(site):
    settled(site).plan()
    future, _ = at_work(site, lambda: site.service.call_async(endless()))
    site.send_odom(3, 1)
    path = site.event("DOOR_BLOCKED", "front")
    assert (way_of(path), points_of(path)[0]) == ("back", pytest.approx([3, 1]))
    other = site.create_client(PlanMission, "agcs_planner/plan_mission")
    site.wait(other.service_is_ready)
    assert site.finish(other.call_async(site_request())).path.poses
    assert not future.done()


def test_two_clients_each_get_their_own_plan_and_the_later_one_stands(site):
    other = settled(site).create_client(PlanMission, "agcs_planner/plan_mission")
    site.wait(other.service_is_ready)
    goals = [(7 + index / 2, 1 + index) for index in range(6)]
    futures = [(site.service, other)[i % 2].call_async(site_request(goal=pose(*goal))) for i, goal in enumerate(goals)]
    assert [tuple(points_of(site.finish(future).path)[-1]) for future in futures] == [
        pytest.approx(goal) for goal in goals
    ]
    site.idle()
    assert site.path in [future.result().path for future in futures[-2:]]


def test_a_result_that_an_event_has_made_stale_is_never_published(site):
    workers = settled(site).workers()
    site.plan()
    known = len(site.heard["path"])
    for pid in workers:
        os.kill(pid, signal.SIGSTOP)
    future = site.service.call_async(site_request())
    site.wait(lambda: site.diagnostics()[1]["solving"] == "True")
    site.send_event("DOOR_BLOCKED", "front")
    site.wait(lambda: not site.heard["path"][-1].poses)  # the old path leads through the door, and is withdrawn
    for pid in set(workers) & set(site.workers()):
        os.kill(pid, signal.SIGCONT)
    assert way_of(site.finish(future).path) == "back"
    site.idle()
    assert {way_of(path) for path in site.heard["path"][known:] if path.poses} == {"back"}


def test_the_action_gives_feedback_and_a_cancel_stops_the_work(site):
    feedback = []
    action, send = goal_sender(settled(site), feedback)
    done = site.finish(
        send(text_request(tour(Random(0), 100) | {"robot": {"radius": 0}, "solver": {"gap": 0.15}})).get_result_async()
    )
    assert (done.status, len(done.result.key_order)) == (GoalStatus.STATUS_SUCCEEDED, 99)
    assert any(0 < step.lower_bound < done.result.cost <= step.cost < float("inf") for step in feedback)
    assert site.finish(send(site_request(start=pose(6.2, 4))).get_result_async()).status == GoalStatus.STATUS_ABORTED

    site.plan()
    goal, worker = at_work(site, lambda: send(endless()), ticks=200)
    site.finish(goal.cancel_goal_async())
    assert site.finish(goal.get_result_async()).status == GoalStatus.STATUS_CANCELED
    site.wait(lambda: process_state(worker)[0] in "ZS")  # killed, or asleep
    assert way_of(site.event("DOOR_BLOCKED", "front")) == "back"
    action.destroy()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_during_a_solve_leaves_no_child(site, number, capfd):
    workers = settled(site).workers()
    at_work(site, lambda: site.service.call_async(endless()))
    site.process.send_signal(number)
    assert site.process.wait(PATIENCE) == (-9 if number == signal.SIGKILL else 0)
    site.wait(lambda: all(process_state(pid)[0] == "Z" for pid in workers))
    assert "Traceback" not in capfd.readouterr().err


def test_a_bad_parameter_at_start_is_a_message(ros):
    with installed_process(
        "planner_node", "--ros-args", "-p", "method:=guess", stderr=subprocess.PIPE, text=True
    ) as node:
        assert "method: must be 'search' or 'relaxation'" in node.communicate(timeout=PATIENCE)[1]
    assert node.returncode == 1
