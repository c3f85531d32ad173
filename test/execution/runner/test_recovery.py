"""Recovery from failures of the controller, patience, and lateness. The corridor is y = 0 to 1.2."""

import numpy as np
import pytest
from support.building import Building
from support.missions import field

from agcs_planner.execution.runner.interfaces import Takeover
from agcs_planner.scenarios.robot import RobotParameters

ROBOT = {"radius": 0.2, "margin": 0.3, "key_depth": 0.35}
CORRIDOR = {
    "map": {"bounds": {"box": [[0, 0], [10, 1.2]]}},
    "robot": ROBOT,
    "trajectory": {"order": 1},
    "start": [2, 0.6],
    "goal": [9, 0.6],
}
STUCK = RobotParameters(top_speed=0, noise=0.0)  # only a behavior moves this robot


def always_abort(ride):
    return ride.until(lambda: ride.robot.stop("no valid control") or ride.run.outcome)


def test_instant_aborts_within_one_recovery_count_once():
    ride = always_abort(Building(CORRIDOR).set_out(max_retries=2))
    assert ride.run.outcome.message == "gave up at attempt 3: no valid control"
    assert ([name for name, _ in ride.behaviors], ride.clearings) == (["WAIT", "BACK_UP", "SPIN"] * 2, 8 * (1 + 3))


@pytest.mark.parametrize(
    "behind",
    [
        {"doors": {"cell": {"box": [[1, 0], [1.6, 1.2]], "window": [0, 0]}}},
        {"doors": {"cell": {"box": [[1, 0], [1.6, 1.2]], "open_time": 3}}},
        {"triggers": {"alarm": {"box": [[1, 0], [1.6, 1.2]]}}},
        {"regions": {"wet": {"box": [[1, 0], [1.6, 1.2]]}}, "formula": "G !wet"},
        {"regions": {"site": {"box": [[1.8, 0], [10, 1.2]]}}, "formula": "G site"},
        {"map": {"bounds": {"box": [[1.6, 0], [10, 1.2]]}}},
    ],
)
def test_the_robot_never_backs_into_what_it_must_avoid(behind):
    ride = always_abort(Building(CORRIDOR | behind, parameters=STUCK).set_out(max_retries=1))
    assert (1.8 <= ride.positions()[:, 0].min() < 1.95, ride.violations) == (True, [])


def test_a_pause_stops_a_behavior():
    ride = Building(CORRIDOR).set_out()
    ride.until(lambda: ride.robot.stop("no valid control") or ride.behaviors).event("PAUSE")
    assert (ride.go_on(0.3).is_idle, len(ride.go_on(20).behaviors)) == (True, 1)


@pytest.mark.parametrize("keeps_marks", [False, True])
def test_the_robot_outwaits_a_person_at_its_bumper_even_if_the_marks_stay(keeps_marks):
    ride = Building(CORRIDOR, keeps_marks=keeps_marks).set_out().go_on(2)
    person = ride.put(ride.robot.position + np.array([0.5, 0]), 0.25)
    ride.go_on(40)
    person.is_there = False
    assert (ride.to_the_end(), ride.time - ride.began < 65) == ("DONE", True)


def test_a_robot_that_is_sent_back_and_forth_gives_up_with_that_reason():
    """Each of two passages is shut when the robot is near it, and open when the robot is near the other."""
    walls = [[[5, 1.5], [5.4, 8.5]]]
    ride = Building(field(*walls, start=[3, 4], goal=[8, 5], robot=ROBOT, trajectory={"order": 1}))
    ride.set_out(blocked_timeout=20)

    def has_ended():
        x, y = ride.robot.position
        if x > 3 and not 3 < y < 7:
            ride.change_map(field(*walls, [[5, 0], [5.4, 1.5]] if y < 5 else [[5, 8.5], [5.4, 10]])["map"])
        return ride.run.outcome

    ride.until(has_ended, 300)
    assert (ride.run.outcome.ending.name, "back and forth" in ride.run.outcome.message) == ("BLOCKED", True)


def test_the_runner_does_not_fight_another_client_for_the_controller():
    ride = Building(CORRIDOR).set_out().go_on(1)
    ride.robot.stop(Takeover("another client has sent the controller a path"))
    assert (ride.to_the_end(), ride.phase, len(ride.paths), ride.behaviors) == ("CONTROLLER_TAKEN", "PAUSED", 1, [])


def key(x, **more):
    return {"box": [[x - 0.5, 0], [x + 0.5, 1.2]], "required": True, **more}


LATE = [
    ({"deadline": 12, "keys": {"a": key(5)}}, {"a"}, ["the mission was not over by its deadline of 12 s"]),
    ({"keys": {"a": key(5, window=[0, 8]), "b": key(7, window=[0, 60])}}, {"b"}, ["a was"]),
    ({"keys": {"a": key(5, window=[0, 8]), "b": key(7, after=["a"])}}, set(), ["a was", "b was given up"]),
    (
        {"regions": {"r": {"point": [5, 0.6]}, "s": {"point": [7, 0.6]}}, "formula": "F[0, 8] (r | s)"},
        set(),
        ["'F[0, 8]"],
    ),
    (
        {"keys": {"a": key(0.6)}, "doors": {"d": {"box": [[1.2, 0], [1.4, 1.2]], "window": [0, 8]}}},
        set(),
        ["a was given up"],
    ),
]


@pytest.mark.parametrize(("fields", "held", "broken"), LATE)
@pytest.mark.parametrize("goes_on", [False, True])
def test_a_late_robot_stands_or_goes_on_to_what_can_still_be_done(fields, held, broken, goes_on):
    ride = Building(CORRIDOR | fields, go_on_when_late=goes_on).set_out(blocked_timeout=5)
    ride.event("PAUSE")
    ride.go_on(10).event("RESUME")
    if not goes_on:
        assert ride.to_the_end() == "BLOCKED"
        return
    assert (ride.to_the_end(), ride.active.progress.held) == ("RULE_BROKEN", held)
    assert [sentence[: len(start)] for sentence, start in zip(ride.violations, broken, strict=True)] == broken


def test_a_late_robot_gives_nothing_up_for_a_person_and_passes_no_door_that_has_closed():
    fields = CORRIDOR | {"keys": {"a": key(4)}, "doors": {"d": {"box": [[7, 0], [7.4, 1.2]], "window": [0, 30]}}}
    ride = Building(fields, go_on_when_late=True).set_out(blocked_timeout=50)
    ride.put([4, 0.6], 0.55)
    assert (ride.to_the_end(), ride.violations, ride.positions()[:, 0].max() < 3.5) == ("BLOCKED", [], True)
