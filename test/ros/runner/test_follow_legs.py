"""The two executables that drive FollowPath, where Nav2's messages are installed."""

import json

import pytest
from agcs_planner.action import RunMission
from agcs_planner.msg import PlanStatus
from rclpy.action import ActionClient, ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from support.ros_client import points_of

from agcs_planner.ros.local import installed_process

follow_path = pytest.importorskip("nav2_msgs.action", reason="needs Nav2's messages").FollowPath


def test_the_executive_sends_one_leg_after_the_other(site, tmp_path):
    ends = []

    def follow(goal):
        ends.append(points_of(goal.request.path)[-1].round(1).tolist())
        site.send_estimate("amcl_pose", *ends[-1], wait=False)
        goal.succeed()
        return follow_path.Result()

    site.send_estimate("amcl_pose", 1, 2)
    server = ActionServer(site, follow_path, "follow_path", follow)
    keys = {"a": {"point": [2, 6], "required": True, "dwell": 0.5}, "b": {"point": [9, 7], "required": True}}
    (tmp_path / "m.yaml").write_text(json.dumps({"goal": [11, 2], "keys": keys}))
    with installed_process(
        "follow_legs", str(tmp_path / "m.yaml"), "--ros-args", "-r", f"__ns:={site.get_namespace()}"
    ) as run:
        site.wait(lambda: run.poll() is not None)
    server.destroy()
    assert run.returncode == 0
    assert [end for end, before in zip(ends, [None, *ends]) if end != before] == [[2, 6], [9, 7], [11, 2]]


def test_the_runner_passes_on_plugin_ids_and_the_controllers_reason_and_stops_it_on_a_signal(site):
    goals, cancels = [], []

    async def follow(goal):
        goals.append(goal.request)
        if len(goals) == 1:
            goal.abort()
            return follow_path.Result(**{"error_code": 104} if hasattr(follow_path.Result, "NONE") else {})
        await cancelled
        goal.canceled()
        return follow_path.Result()

    def cancel(_):
        cancels.append(site.create_timer(0.01, lambda: cancelled.done() or cancelled.set_result(None)))
        return CancelResponse.ACCEPT

    cancelled, group = Future(executor=site.spinner), ReentrantCallbackGroup()
    server = ActionServer(site, follow_path, "follow_path", follow, cancel_callback=cancel, callback_group=group)
    action = ActionClient(site, RunMission, "mission_runner/run_mission")
    site.send_estimate("amcl_pose", 1, 2)
    words = ["-r", f"__ns:={site.get_namespace()}", "-p", "max_retries:=0", "-p", "goal_checker_id:=fine"]
    with installed_process("mission_runner", "--ros-args", *words) as runner:
        site.wait(action.server_is_ready)
        goal = site.finish(action.send_goal_async(RunMission.Goal(mission_yaml="goal: [4, 2]", controller_id="RPP")))
        message = site.finish(goal.get_result_async()).result.message
        assert "PATIENCE_EXCEEDED (104)" in message or not hasattr(follow_path.Result, "NONE")
        assert (goals[0].controller_id, goals[0].goal_checker_id) == ("RPP", "fine")
        site.finish(action.send_goal_async(RunMission.Goal(resume=True)))
        site.wait(lambda: len(goals) == 2)
        runner.terminate()
        site.wait(lambda: runner.poll() is not None and site.tracking.phase == PlanStatus.PAUSED)
    assert (runner.returncode, len(cancels)) == (0, 1)
    for part in (action, server):
        part.destroy()
