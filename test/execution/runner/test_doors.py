"""Doors with real leaves. The wall is x = 4.3 to 4.7, with the doorways `gate` (near) and `side` (far)."""

import numpy as np
import pytest
from support.building import Building, Leaf, ScriptedTask

from agcs_planner.execution.runner.run import Activity
from agcs_planner.scenarios.robot import RobotParameters

GATE, SIDE = [[4.3, 0.7], [4.7, 2.3]], [[4.3, 3.7], [4.7, 5.3]]
WALLS = [[[4.3, 0], [4.7, 0.7]], [[4.3, 2.3], [4.7, 3.7]], [[4.3, 5.3], [4.7, 6]]]
ROBOT = {"radius": 0.2, "margin": 0.3, "key_depth": 0.35}
SMOOTH = {"robot": ROBOT | {"max_acceleration": 2, "max_turn_rate": 2}, "trajectory": {"order": 5}}


def site(gate, has_a_side=False, **more):
    walls = WALLS if has_a_side else [*WALLS, SIDE]
    return {
        "map": {"bounds": {"box": [[0, 0], [9, 6]]}, "obstacles": [{"box": box} for box in walls]},
        "robot": ROBOT,
        "trajectory": {"order": 1},
        "start": [1, 1.5],
        "goal": [8, 1.5],
        "doors": {"gate": {"box": GATE, **gate}},
    } | more


def building(fields, task=None, seconds=1.0, **more):
    return Building(fields, {"gate": Leaf(GATE, seconds)}, {"open": task or ScriptedTask()}, **more)


def time_of_passing(ride):
    return next(time for time, position in ride.track if position[0] > 4.5) - ride.began


@pytest.mark.parametrize("motion", [{}, SMOOTH])
@pytest.mark.parametrize("offset", [(0, 0), (-0.3, 0.15)])
def test_the_robot_asks_from_outside_the_swing_passes_and_only_then_lets_the_door_shut(motion, offset):
    keys = {"badge": {"box": [[2.5, 4], [3.5, 5]]}}
    fields = site({"task": {"name": "open", "speed": 2}, "opens_with": "badge"}, keys=keys, start=[3, 1.5], **motion)
    ride = building(fields, seconds=4, offset=offset).go_on(1).set_out()
    assert (ride.to_the_end(), ride.bumps, ride.shut_on_the_robot, ride.run.retry_policy.reasons) == ("DONE", 0, [], [])
    [(call, _, position)], [released_at] = ride.tasks["open"].calls, ride.tasks["open"].releases
    assert (call.place, call.arguments) == ("gate", {"speed": "2"})
    assert 0.8 < ride.leaves["gate"].distance(position) - 0.2 < 2
    assert 4.7 + 0.2 < released_at[0] < 5.6


def test_each_passage_has_its_own_request():
    keys = {"parcel": {"box": [[7, 1], [8, 2]], "required": True}}
    ride = building(site({"task": "open"}, keys=keys, goal=[1, 2])).set_out()
    assert (ride.to_the_end(), ride.bumps, ride.shut_on_the_robot) == ("DONE", 0, [])
    assert [position[0] < 4.5 for _, _, position in ride.tasks["open"].calls] == [True, False]
    assert len(ride.tasks["open"].releases) == 2


@pytest.mark.parametrize("motion", [{}, SMOOTH])
def test_a_door_with_only_an_open_time_is_waited_for_once_whatever_the_replans(motion):
    ride = Building(site({"open_time": 6}, **motion)).set_out()
    ride.until(lambda: ride.run.activity is Activity.AT_DOOR)
    arrived = ride.time
    for _ in range(2):
        ride.go_on(2).event("REPLAN")
    ride.until(lambda: ride.robot.position[0] > 3.5)
    assert (6 < ride.time - arrived < 8.5, ride.to_the_end()) == (True, "DONE")


def test_the_robot_waits_before_a_leaf_of_a_door_that_has_no_other_rule():
    ride = building(site({})).set_out().go_on(20)
    assert (ride.run.activity, ride.phase, ride.robot.position[0] < 3.8) == (Activity.AT_DOOR, "ACTIVE", True)
    ride.leaves["gate"].opens_at = ride.time
    assert (ride.to_the_end(), ride.bumps) == ("DONE", 0)


def test_an_event_that_calls_a_door_open_does_not_send_the_robot_into_its_leaf():
    ride = building(site({"task": "open"})).set_out()
    ride.event("DOOR_OPENED", "gate")
    assert (ride.to_the_end(), ride.bumps, len(ride.tasks["open"].calls)) == ("DONE", 0, 1)


def test_the_marks_of_a_door_that_has_opened_are_cleared():
    ride = building(site({"task": "open"}), keeps_marks=True).set_out()
    assert (ride.to_the_end(), ride.clearings, len(ride.tasks["open"].calls)) == ("DONE", 1, 1)


def test_a_door_that_shuts_again_too_soon_is_asked_again():
    ride = building(site({"task": "open"})).set_out()
    ride.until(lambda: ride.tasks["open"].calls and ride.run.activity is Activity.DRIVING).shut("gate")
    ride.robot.parameters.top_speed = 0.5
    assert (ride.to_the_end(), ride.bumps, len(ride.tasks["open"].calls)) == ("DONE", 0, 2)


@pytest.mark.parametrize(("outcome", "cause"), [("SUCCEEDED", "gate stayed shut"), ("FAILED", "DOOR_BLOCKED gate")])
def test_a_door_that_does_not_open_is_blocked_and_the_mission_goes_another_way(outcome, cause):
    task = ScriptedTask([outcome], retries=1)
    ride = building(site({"task": "open"}, has_a_side=True), task, seconds=1e9, door_timeout=5).set_out()
    assert (ride.to_the_end(), ride.bumps, ride.active.progress.blocked) == ("DONE", 0, {"gate"})
    assert (cause in ride.causes, len(task.calls), len(task.releases)) == (True, 1 + (outcome == "FAILED"), 1)


def test_the_time_of_a_slow_task_does_not_count_towards_the_doors_timeout():
    ride = building(site({"task": "open"}, has_a_side=True), ScriptedTask(seconds=20), 20, door_timeout=5).set_out()
    assert (ride.to_the_end(), ride.active.progress.blocked) == ("DONE", set())


@pytest.mark.parametrize(("opens_after", "ending"), [(20, "DONE"), (1e9, "BLOCKED")])
def test_the_only_door_is_tried_again_when_its_leaf_goes_until_the_patience_ends(opens_after, ending):
    ride = building(site({}), door_timeout=5).set_out(blocked_timeout=30)
    ride.leaves["gate"].opens_at = ride.time + opens_after
    ride.until(lambda: ride.phase == "BLOCKED")
    assert (ride.to_the_end(), ride.bumps) == (ending, 0)
    assert ending == "DONE" or "gate is blocked" in ride.run.outcome.message


def test_the_only_door_is_asked_for_again_until_the_patience_ends():
    ride = building(site({"task": "open"}), seconds=1e9, door_timeout=5).set_out(blocked_timeout=20)
    assert ride.to_the_end() == "BLOCKED"
    assert (len(ride.go_on(1).tasks["open"].calls), len(ride.tasks["open"].releases)) == (3, 3)


def test_a_door_is_asked_for_just_before_its_window_opens():
    ride = building(site({"task": "open", "open_time": 2, "window": [40, 100]}), door_timeout=5).set_out()
    assert (ride.to_the_end(), 40 < time_of_passing(ride) < 44) == ("DONE", True)
    assert 35 < ride.tasks["open"].calls[0][1] - ride.began < 40


def test_a_crate_at_the_side_of_a_door_is_driven_round():
    ride = Building(site({}, start=[1, 1], goal=[8, 1]))
    ride.put([4.5, 0.95])
    assert (ride.set_out().to_the_end(), ride.bumps, time_of_passing(ride) < 7) == ("DONE", 0, True)


@pytest.mark.parametrize("event", ["PAUSE", "CANCEL"])
@pytest.mark.parametrize(("x", "is_released"), [(3.45, True), (4.3, False)])
def test_a_robot_that_is_stopped_keeps_the_door_only_if_it_is_in_it(event, x, is_released):
    ride = building(site({"task": "open"}), parameters=RobotParameters(0.5, 2, 2)).set_out()
    ride.until(lambda: ride.robot.position[0] > x).event(event)
    assert (len(ride.go_on(5).tasks["open"].releases), ride.shut_on_the_robot) == (is_released, [])
    if event == "PAUSE":
        ride.event("RESUME")
        assert (ride.to_the_end(), ride.bumps, len(ride.tasks["open"].calls)) == ("DONE", 0, 1 + is_released)
    else:
        ride.robot.carry_to([7, 1.5])
        ride.hear_fix()
        assert len(ride.go_on(2).tasks["open"].releases) == 1


def test_a_new_runner_releases_the_door_in_which_it_finds_the_robot():
    ride = building(site({"task": "open"})).set_out()
    ride.until(lambda: ride.robot.position[0] > 4.2).kill_the_runner().go_on(2).resume()
    assert (ride.to_the_end(), len(ride.tasks["open"].calls), ride.shut_on_the_robot) == ("DONE", 1, [])
    assert np.ravel(ride.tasks["open"].releases)[0] > 4.9


def test_a_mission_that_starts_in_a_doors_shape_asks_for_the_door():
    ride = Building(site({"task": "open"}, start=[4.2, 1.5]), tasks={"open": ScriptedTask()}).set_out()
    assert (ride.to_the_end(), [position[0] for _, _, position in ride.tasks["open"].calls]) == ("DONE", [4.2])


def test_a_leaf_that_is_seen_in_part_from_afar_changes_no_plan():
    ride = building(site({"task": "open"}, start=[3, 5.5])).set_out()
    ride.until(lambda: ride.tasks["open"].calls)
    assert (ride.causes, ride.to_the_end(), ride.bumps) == (["request"], "DONE", 0)


@pytest.mark.parametrize("doors", [{"gate": {"box": GATE, "task": "open"}}, {}])
def test_a_newer_run_does_not_shut_the_door_on_the_robot(doors):
    ride = building(site({"task": "open"})).set_out()
    ride.until(lambda: ride.tasks["open"].calls and ride.robot.position[0] > 3.2)
    ride.set_out(site({}, doors=doors, start=ride.robot.position.tolist()))
    assert (ride.to_the_end(), ride.bumps, ride.shut_on_the_robot) == ("DONE", 0, [])
    assert (len(ride.tasks["open"].calls), len(ride.tasks["open"].releases)) == (1, len(doors))


@pytest.mark.parametrize(
    ("fields", "door_timeout"),
    [
        (site({"task": "open"}, keys={"k": {"box": [[4.1, 1.2], [4.4, 1.8]], "required": True}}), 3),
        (site({"task": "open", "box": [[3.5, 0.7], [5.5, 2.3]]}), 3),
        (site({"task": "open"}), 0),
    ],
)
def test_no_robot_waits_before_a_stuck_leaf_for_ever(fields, door_timeout):
    ride = building(fields, seconds=1e9, door_timeout=door_timeout).set_out(blocked_timeout=6)
    assert (ride.to_the_end(), "gate stayed shut" in ride.causes, ride.bumps) == ("BLOCKED", door_timeout > 0, 0)


def test_a_door_is_released_although_the_planner_missed_the_passage():
    keys = {"parcel": {"box": [[7.5, 1], [8.5, 2]], "required": True}}
    ride = building(site({"task": "open"}, keys=keys, goal=[1, 2])).set_out()
    ride.until(lambda: ride.robot.position[0] > 3.9).is_down = True
    ride.go_on(2).is_down = False
    assert (ride.to_the_end(), len(ride.tasks["open"].calls), len(ride.tasks["open"].releases)) == ("DONE", 2, 2)


@pytest.mark.parametrize("gap", [0.3, 0.65])
def test_each_of_two_doors_in_a_row_is_asked_for_once_and_released_behind_the_robot(gap):
    second = [[4.7 + gap, 0], [5.1 + gap, 6]]
    fields = site({}, doors={"gate": {"box": GATE, "task": "open"}, "second": {"box": second, "task": "open"}})
    ride = Building(fields, {"gate": Leaf(GATE), "second": Leaf(second)}, {"open": ScriptedTask()}).set_out()
    assert (ride.to_the_end(), ride.bumps, ride.shut_on_the_robot) == ("DONE", 0, [])
    assert [call.place for call, _, _ in ride.tasks["open"].calls] == ["gate", "second"]


def test_a_mission_that_carries_the_progress_over_tries_a_stuck_door_again():
    ride = building(site({}), door_timeout=2).set_out(blocked_timeout=4)
    assert ride.to_the_end() == "BLOCKED"
    ride.leaves["gate"].opens_at = ride.time
    fields = site({}, start=ride.robot.position.tolist())
    assert ride.go_on(1).set_out(fields, request={"carry_over": True}).to_the_end() == "DONE"
