"""Work at keys: what the runner does with each way in which a task can end."""

import json

import pytest
from support.building import Building, ScriptedTask
from support.missions import field

from agcs_planner import InvalidInput
from agcs_planner.execution.runner.run import Activity
from agcs_planner.execution.runner.tasks.catalog import TaskCatalog
from agcs_planner.mission.tasks import Task

SHELF = {"box": [[2.5, 4.5], [3.5, 5.5]], "required": True, "task": {"name": "pick", "item": 3}}
BIN = {"box": [[5.5, 4.5], [6.5, 5.5]], "required": True}
GATE = {"box": [[7.5, 0], [8, 10]], "opens_with": "shelf"}


def site(**more):
    robot = {"radius": 0.2, "margin": 0.3, "key_depth": 0.35}
    return field(start=[1, 5], goal=[7, 5], robot=robot, keys={"shelf": SHELF}, trajectory={"order": 1}) | more


def at_work(task, fields=None, **more):
    ride = Building(fields or site(), tasks={"pick": task}, **more).set_out(blocked_timeout=10)
    return ride.until(lambda: task.calls)


def outcomes(ride):
    return [report.outcome.name for report in ride.run.tasks.reports]


def test_the_robot_stands_in_the_key_until_its_task_succeeds_however_long_the_dwell_and_whatever_the_replans():
    task = ScriptedTask(seconds=8)
    ride = at_work(task, site(keys={"shelf": SHELF | {"dwell": 2}}))
    ride.go_on(3).event("REPLAN")
    assert (ride.go_on(4).run.activity, ride.active.progress.held, ride.robot.speed) == (Activity.WORKING, set(), 0)
    assert (ride.to_the_end(), ride.active.progress.held) == ("DONE", {"shelf"})
    [(call, _, position)], [report] = task.calls, ride.run.tasks.reports
    assert (call.arguments, position) == ({"item": "3"}, pytest.approx([3, 5], abs=0.5))
    assert report[:3] == ("shelf", "pick", report.outcome.SUCCEEDED)
    assert report.duration == pytest.approx(8, abs=0.3)


def test_a_task_waits_for_the_keys_window_and_a_quick_task_does_not_wait_for_the_dwell():
    ride = at_work(ScriptedTask(), site(keys={"shelf": SHELF | {"dwell": 30, "window": [10, 100]}}))
    assert 10 <= ride.time - ride.began < 11
    assert (ride.to_the_end(), ride.time - ride.began < 20) == ("DONE", True)


@pytest.mark.parametrize(("retries", "ending"), [(1, "TASK_FAILED"), (2, "DONE")])
def test_a_task_is_retried_and_its_last_failure_pauses_the_mission(retries, ending):
    ride = at_work(ScriptedTask(["FAILED", "FAILED", "SUCCEEDED"], retries=retries))
    assert (ride.to_the_end(), len(outcomes(ride))) == (ending, retries + 1)
    if ending == "TASK_FAILED":
        assert (ride.run.outcome.message, ride.phase) == ("the task pick at shelf failed: it jammed", "PAUSED")
        assert ride.resume().to_the_end() == "DONE"


@pytest.mark.parametrize(("can_stop", "expected"), [(True, ["FAILED", "FAILED"]), (False, ["UNKNOWN"])])
def test_a_task_is_cancelled_at_its_timeout_and_retried_only_if_it_is_known_to_have_stopped(can_stop, expected):
    ride = at_work(ScriptedTask(seconds=1e9, can_stop=can_stop, timeout=3, retries=1))
    assert (ride.to_the_end(), outcomes(ride)) == ("TASK_FAILED", expected)
    assert ride.active.started_tasks == (set() if can_stop else {"shelf"})


@pytest.mark.parametrize(
    ("fields", "ending", "broken"),
    [
        ({}, "RULE_BROKEN", ["shelf was skipped"]),
        ({"keys": {"shelf": SHELF, "bin": BIN | {"after": ["shelf"]}}}, "RULE_BROKEN", ["shelf was", "bin was given"]),
        (
            {"formula": "F (shelf & F (bin & F shelf))", "keys": {"shelf": SHELF | {"required": False}}},
            "RULE_BROKEN",
            ["shelf was", "'F"],
        ),
        ({"doors": {"gate": GATE}, "goal": [9, 5]}, "BLOCKED", ["shelf was skipped"]),
        (
            {
                "keys": {"shelf": SHELF | {"required": False}, "spare": {"box": [[2, 8], [3, 9]]}},
                "collect": {"at_least": 1, "of": ["shelf", "spare"]},
            },
            "DONE",
            [],
        ),
    ],
)
def test_a_skipped_key_is_not_held_and_opens_nothing(fields, ending, broken):
    regions = {"regions": {"bin": {"box": BIN["box"]}}} if "formula" in fields else {}
    ride = at_work(ScriptedTask(["FAILED"], on_failure="skip"), site(**fields, **regions))
    assert (ride.to_the_end(), "shelf" in ride.active.progress.held, outcomes(ride)) == (ending, False, ["FAILED"])
    assert [sentence[: len(start)] for sentence, start in zip(ride.violations, broken, strict=True)] == broken
    assert "shelf" in ride.run.outcome.message
    assert ride.positions()[:, 0].max() < 7.3


def test_a_postponed_key_is_visited_after_the_other_keys_but_before_those_that_need_it():
    keys = {"shelf": SHELF, "bin": BIN, "desk": {"box": [[8.5, 4.5], [9.5, 5.5]], "required": True}}
    task = ScriptedTask(["FAILED", "SUCCEEDED"], on_failure="later", later_delay=15)
    ride = at_work(task, site(keys=keys, doors={"gate": GATE}, goal=[9, 2]))
    ride.until(lambda: len(task.calls) == 2)
    assert (ride.active.progress.held, task.calls[1][1] - task.calls[0][1] > 15) == ({"bin"}, True)
    assert ride.to_the_end() == "DONE"


@pytest.mark.parametrize(
    ("fields", "delay"), [({}, 15), ({"keys": {"shelf": SHELF | {"window": [0, 14]}}}, 5), ({"deadline": 15}, 0)]
)
def test_the_robot_waits_for_a_postponed_key_as_long_as_its_window_and_the_deadline_allow(fields, delay):
    task = ScriptedTask(["FAILED", "SUCCEEDED"], on_failure="later", later_delay=15)
    ride = at_work(task, site(**fields))
    assert (ride.to_the_end(), ride.run.retry_policy.reasons) == ("DONE", [])
    assert delay < task.calls[1][1] - (task.calls[0][1] + task.seconds) < delay + 2


def test_a_task_that_outlasts_its_keys_window_is_a_violation():
    shelf = SHELF | {"required": False, "window": [0, 6]}
    ride = at_work(ScriptedTask(seconds=8), site(keys={"shelf": shelf}, doors={"gate": GATE}, goal=[9, 5]))
    assert (ride.to_the_end(), "after its window closed at 6 s" in ride.run.outcome.message) == ("RULE_BROKEN", True)


def test_a_mission_that_carries_the_progress_over_does_not_repeat_a_task_that_may_have_run():
    task = ScriptedTask(seconds=4)
    ride = at_work(task).kill_the_runner()
    ride.set_out(site(start=ride.robot.position.tolist()), request={"carry_over": True})
    assert (ride.to_the_end(), len(task.calls)) == ("TASK_FAILED", 1)


def test_a_key_that_fails_at_every_later_visit_is_skipped_in_the_end():
    ride = at_work(ScriptedTask(["FAILED"], on_failure="later", later_delay=2, later_visits=2))
    assert (ride.to_the_end(), outcomes(ride)) == ("RULE_BROKEN", ["FAILED"] * 3)


@pytest.mark.parametrize(("can_stop", "expected"), [(True, ["CANCELLED", "SUCCEEDED"]), (False, ["SUCCEEDED"])])
def test_a_pause_reaches_the_task_and_work_that_was_finished_anyway_counts(can_stop, expected):
    task = ScriptedTask(seconds=4, can_stop=can_stop)
    ride = at_work(task)
    ride.event("PAUSE")
    assert (ride.go_on(10).phase, task.cancels, len(task.calls)) == ("PAUSED", 1, 1)
    ride.event("RESUME")
    assert (ride.to_the_end(), outcomes(ride)) == ("DONE", expected)


def test_the_robot_does_not_drive_for_a_new_mission_until_the_old_ones_task_has_stopped():
    task = ScriptedTask(seconds=3, can_stop=False)
    ride = at_work(task)
    ride.set_out(site(keys={}, start=ride.robot.position.tolist())).go_on(2.5)
    assert (task.cancels, ride.robot.speed, ride.to_the_end()) == (1, 0, "DONE")


def test_an_event_from_outside_ends_the_task():
    task = ScriptedTask(seconds=1e9)
    ride = at_work(task)
    ride.event("KEY_COLLECTED", "shelf")
    assert (ride.to_the_end(), task.cancels, outcomes(ride)) == ("DONE", 1, ["CANCELLED"])


@pytest.mark.parametrize(("answer", "calls"), [("TASK_ENDED", 2), ("KEY_COLLECTED", 1)])
def test_after_a_restart_a_task_that_may_have_run_waits_for_a_decision(answer, calls, tmp_path):
    task = ScriptedTask(seconds=4)
    ride = at_work(task, state_file=str(tmp_path / "state.json"))
    assert json.loads((tmp_path / "state.json").read_text())["started_tasks"] == ["shelf"]
    ride.kill_the_runner().come_back()
    assert (ride.resume().to_the_end(), len(task.calls)) == ("TASK_FAILED", 1)
    assert "pick at shelf may have run" in ride.run.outcome.message
    ride.event(answer, "shelf")
    assert (ride.go_on(0.2).resume().to_the_end(), len(task.calls)) == ("DONE", calls)


def test_after_a_restart_a_repeatable_task_is_run_again():
    task = ScriptedTask(seconds=4, repeatable=True)
    assert (at_work(task).kill_the_runner().resume().to_the_end(), len(task.calls)) == ("DONE", 2)


@pytest.mark.parametrize(("outcome", "ending"), [("SUCCEEDED", "DONE"), ("FAILED", "RULE_BROKEN")])
def test_a_task_that_ends_while_the_planner_is_down_counts_once_and_outlasts_another_restart(outcome, ending, tmp_path):
    task = ScriptedTask([outcome], on_failure="skip")
    ride = at_work(task, state_file=str(tmp_path / "state.json"))
    ride.is_down = True
    ride.go_on(5).come_back()
    ride.until(lambda: ride.robot.speed > 0).come_back()
    assert (ride.to_the_end(), len(task.calls)) == (ending, 1)


def test_wait_and_confirm_need_no_configuration():
    keys = {"shelf": SHELF | {"task": {"name": "wait", "seconds": 4}}, "bin": BIN | {"task": "confirm"}}
    ride = Building(site(keys=keys)).set_out()
    assert not ride.equipment.tasks.catalog.confirm.give()
    ride.until(lambda: ride.run.activity is Activity.CONFIRMING).go_on(10)
    assert (ride.equipment.tasks.catalog.confirm.give(), ride.to_the_end()) == (True, "DONE")
    assert [report.duration for report in ride.run.tasks.reports] == pytest.approx([4, 10], abs=0.4)


@pytest.mark.parametrize(
    ("task", "message"),
    [("wiat", "keys.shelf.task: unknown task 'wiat'.*wait"), ({"name": "wait", "seconds": "soon"}, "seconds")],
)
def test_a_task_that_cannot_be_called_is_refused_by_name(task, message):
    with pytest.raises(InvalidInput, match=message):
        TaskCatalog().check("shelf", Task.model_validate(task), is_at_a_door=False)


def test_a_key_cannot_have_both_a_task_and_a_confirmation():
    with pytest.raises(InvalidInput, match="confirm: shelf has a task"):
        Building(site()).set_out(request={"confirm": frozenset({"shelf"})})
