"""Tasks through the runner's action, with the real planner node and the demo's simulated robot."""

import json
from contextlib import contextmanager

import pytest
from agcs_planner.action import PlanMission, RunMission
from agcs_planner.msg import Key, Mission, PlanStatus, TaskReport
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger
from support.ros_client import box, pose
from support.simulated_runner import simulated_runner

Result = RunMission.Result
# Any action type will do. This one is always installed.
SCAN = ["-p", "tasks.scan.action:=scan", "-p", "tasks.scan.type:=agcs_planner/action/PlanMission"]
DESK = {"box": [[2, 1.5], [3, 2.5]], "required": True}
SHELF = {"box": [[4, 1.5], [5, 2.5]], "required": True, "after": ["desk"]}
MISTAKES = {
    "{name: scna}": "keys.desk.task: unknown task 'scna'; did you mean 'scan'?",
    "{name: scan, misson_id: a}": "unknown argument 'misson_id'; did you mean 'mission_id'?",
    "{name: scan, mission_id: [3]}": "mission_id: must be text",
}


def mission(**keys):
    return json.dumps({"robot": {"max_speed": 2, "key_depth": 0.4}, "goal": [5.3, 2], "keys": keys})


def attempts(message):
    return [(task.place, task.task, task.outcome) for task in message.tasks]


@contextmanager
def endless_action(node, name):
    """Serves an action whose goals end only by a cancel. Yields the list of its goals."""
    goals, cancelled = [], Future(executor=node.executor)

    async def execute(goal):
        goals.append(goal)
        await cancelled
        goal.canceled()
        return PlanMission.Result(message="the scanner has stopped")

    def watch():
        if goals and goals[0].is_cancel_requested and not cancelled.done():
            cancelled.set_result(None)

    node.create_timer(0.05, watch)
    options = {"callback_group": ReentrantCallbackGroup(), "cancel_callback": lambda _: CancelResponse.ACCEPT}
    server = ActionServer(node, PlanMission, name, execute, **options)
    try:
        yield goals
    finally:
        server.destroy()


@pytest.fixture
def runner(site):
    with simulated_runner(site, [1, 2], *SCAN) as runner:
        yield runner


def assert_that_mistakes_are_refused(runner):
    for task, cause in MISTAKES.items():
        text = f"{{goal: [5, 2], keys: {{desk: {{point: [2, 2], required: true, task: {task}}}}}}}"
        message = Mission(keys=[Key(name="desk", region=box(2, 1.5, 3, 2.5), required=True, task=task)])
        for fields in ({"mission_yaml": text}, {"mission": message, "goal": pose(5, 2)}):
            result = runner.result_of(runner.send(**fields))
            assert result.outcome == Result.REFUSED
            assert cause in result.message


def test_tasks_are_checked_reported_confirmed_and_cancelled(site, runner):
    confirmation = site.create_client(Trigger, "mission_runner/confirm")
    site.wait(confirmation.service_is_ready)

    def confirm():
        return site.finish(confirmation.call_async(Trigger.Request())).success

    assert_that_mistakes_are_refused(runner)
    assert (runner.robot.position.tolist(), runner.robot.has_a_path) == ([1, 2], False)
    assert (site.tracking.phase, site.plans, confirm()) == (PlanStatus.IDLE, [], False)

    with endless_action(site, "scan") as scans:
        desk = DESK | {"task": {"name": "confirm", "message": "Sign here."}}
        run = runner.send(mission_yaml=mission(desk=desk, shelf=SHELF | {"task": {"name": "scan", "mission_id": "7"}}))
        waiting = runner.next_feedback(lambda feedback: feedback.activity == "waiting for confirmation")
        assert (waiting.task, waiting.message, attempts(waiting)) == ("confirm", "Sign here.", [])

        mission_id = site.wait(lambda: site.tracking.mission_id)
        assert_that_mistakes_are_refused(runner)
        assert (runner.next_feedback().task, site.tracking.mission_id) == ("confirm", mission_id)

        assert confirm()
        confirmed = ("desk", "confirm", TaskReport.SUCCEEDED)
        working = runner.next_feedback(lambda feedback: feedback.activity == "working")
        assert (working.task, attempts(working)) == ("scan", [confirmed])
        assert site.wait(lambda: scans)[0].request.mission_id == "7"

        site.finish(run.cancel_goal_async())
        result = runner.result_of(run)
        assert (result.outcome, list(result.progress.held)) == (Result.CANCELLED, ["desk"])
        assert attempts(result) == [confirmed, ("shelf", "scan", TaskReport.CANCELLED)]
        assert (result.tasks[1].message, len(scans)) == ("the scanner has stopped", 1)
