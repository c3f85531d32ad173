"""Legs and stages, as a controller gets them."""

import math

import numpy as np
import pytest
from support.missions import at, field

from agcs_planner import parse_mission, plan
from agcs_planner.execution.path_tracking.itinerary import itinerary_of
from agcs_planner.trajectory.verifier import make_checker

ROBOT = {"radius": 0.2, "max_acceleration": 1, "max_turn_rate": 2, "margin": 0.3}
KEYS = {"shelf": at(3, 5, required=True, dwell=2, heading=2), "bin": at(8, 5, required=True)}
GATE = {"box": [[5, 0], [6, 10]], "window": [20, 30]}
FIELDS = field(start=[1, 5], goal=[9, 6], goal_heading=-1, robot=ROBOT, keys=KEYS, doors={"gate": GATE}, trajectory={})


def itinerary(fields):
    mission = parse_mission(fields)
    result = plan(mission)
    return result, itinerary_of(mission, result, make_checker(mission.map, mission.robot.radius), 0.0, 0.05, None)


def test_legs_end_at_keys_and_stages_at_every_stop():
    result, (path, legs, stages) = itinerary(FIELDS)
    assert [leg.key for leg in legs] == ["shelf", "bin", ""]
    assert [(s.key, s.dwell, s.door) for s in stages] == [
        ("shelf", 2, ""),
        ("", 0, "gate"),
        ("bin", 0, ""),
        ("", 0, ""),
    ]
    assert np.array([stage.points[-1] for stage in stages]) == pytest.approx(
        np.array([[3, 5], [4.5, 5], [8, 5], [9, 6]]), abs=0.15
    )
    assert (legs[0].yaws[-1], stages[0].yaws[-1], path.yaws[-1], stages[-1].yaws[-1]) == (2, 2, -1, -1)
    assert np.vstack([stages[0].points, *(stage.points[1:] for stage in stages[1:])]) == pytest.approx(path.points)
    assert [stage.not_before for stage in stages] == pytest.approx([0, result.stops[0].end, 20, 0], abs=1e-3)


def test_with_no_window_ahead_no_stage_waits_and_a_turn_back_faces_the_way_that_it_came():
    _, (_, _, stages) = itinerary(FIELDS | {"doors": {}, "goal": [1, 5], "keys": {"bin": KEYS["bin"]}})
    assert [stage.not_before for stage in stages] == [0, 0]
    assert (stages[0].yaws[-1], abs(stages[1].yaws[0])) == pytest.approx((0, math.pi), abs=1e-3)


@pytest.mark.parametrize("robot", [{"radius": 0.2}, ROBOT])
@pytest.mark.parametrize("closes", [60, 21.6])
def test_no_stage_reaches_a_door_before_it_opens_however_quick_the_start(robot, closes):
    doors = {"gate": GATE | {"window": [20, closes]}, "exit": {"box": [[8, 0], [8.2, 10]], "window": [40, 90]}}
    _, (_, legs, stages) = itinerary(FIELDS | {"robot": robot, "keys": {}, "doors": doors})
    assert (len(legs), [stage.door for stage in stages]) == (1, ["gate", "exit", ""])
    for stage, edge, opens in zip(stages[1:], (4.8, 7.8), (20, 40)):
        assert stage.points[0, 0] <= edge - 0.19
        way = edge - stage.points[0, 0]
        seconds = (math.sqrt(2 * way) if way < 0.5 else way + 0.5) if "max_acceleration" in robot else way
        assert opens - 0.05 <= stage.not_before + seconds <= opens + 1.5


def test_a_door_that_opens_before_the_robot_can_be_there_cuts_nothing():
    _, (_, _, stages) = itinerary(FIELDS | {"keys": {}, "doors": {"gate": GATE | {"window": [2, 60]}}})
    assert len(stages) == 1


def test_a_stage_that_goes_nowhere_waits_for_the_window_of_the_key_before_it():
    keys = {"dock": at(9, 6, required=True, dwell=2, window=[30, 60])}
    _, (_, _, stages) = itinerary(FIELDS | {"keys": keys, "doors": {}})
    assert [stage.not_before for stage in stages] == pytest.approx([0, 32], abs=0.01)


def lane(robot, **more):
    return field(size=12, start=[1, 3], goal=[11, 3], robot=robot, trajectory={}, **more)


def door(left, right, *window, **rules):
    return {"box": [[left, 0], [right, 12]], "window": window, **rules}


def test_the_robot_is_not_held_inside_a_door_that_shuts_meanwhile():
    doors = {"a": door(2.4, 2.6, 0, 6), "b": door(3.1, 3.3, 19.4, 60)}
    _, (_, _, stages) = itinerary(lane({"radius": 0.2, "max_speed": 0.5}, doors=doors))
    assert 2.799 <= stages[0].points[-1, 0] <= 2.901


def test_a_door_that_is_not_armed_holds_nothing_back():
    rules = {"doors": {"d": door(3, 7, 5.5, 90, armed_by="alarm")}, "triggers": {"alarm": {"box": [[0, 9], [1, 10]]}}}
    _, (_, _, stages) = itinerary(lane({"radius": 0.2}, **rules))
    assert [stage.not_before for stage in stages] == [0]


def test_a_robot_that_is_ahead_of_its_plan_waits_for_a_door_and_for_a_key():
    slow = {"max_acceleration": 0.2}
    keys = {"k": at(5.5, 3, required=True)}
    _, (_, _, stages) = itinerary(lane(slow, keys=keys, doors={"d": door(6, 6.2, 6.5, 60)}))
    assert stages[-1].not_before == pytest.approx(6.5, abs=0.05)
    _, (_, _, stages) = itinerary(lane(slow, keys={"k": keys["k"] | {"dwell": 2, "window": [7, 60]}}))
    assert [stage.not_before for stage in stages] == [0, 9]
