"""Legs and stages, as a controller gets them."""

import math

import numpy as np
import pytest
from support.missions import at, field

from agcs_planner import parse_mission, plan
from agcs_planner.execution.itinerary import itinerary_of
from agcs_planner.trajectory.verifier import make_probe

ROBOT = {"radius": 0.2, "max_acceleration": 1, "max_turn_rate": 2, "margin": 0.3}
KEYS = {"shelf": at(3, 5, required=True, dwell=2, heading=2), "bin": at(8, 5, required=True)}
GATE = {"box": [[5, 0], [6, 10]], "window": [20, 30]}
FIELDS = field(start=[1, 5], goal=[9, 6], goal_heading=-1, robot=ROBOT, keys=KEYS, doors={"gate": GATE}, trajectory={})


def itinerary(fields):
    mission = parse_mission(fields)
    result = plan(mission)
    return result, itinerary_of(mission, result, make_probe(mission.map, mission.robot.radius), 0.0, 0.05, None)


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
def test_no_stage_reaches_a_door_before_it_opens_even_at_the_top_speed(robot, closes):
    doors = {"gate": GATE | {"window": [20, closes]}, "exit": {"box": [[8, 0], [8.2, 10]], "window": [40, 90]}}
    _, (_, legs, stages) = itinerary(FIELDS | {"robot": robot, "keys": {}, "doors": doors})
    assert (len(legs), [stage.door for stage in stages]) == (1, ["gate", "exit", ""])
    for stage, edge, opens in zip(stages[1:], (4.8, 7.8), (20, 40)):
        assert stage.points[0, 0] <= edge - 0.19
        assert opens - 0.05 <= stage.not_before + edge - stage.points[0, 0] <= opens + 1.5


def test_a_door_that_opens_before_the_robot_can_be_there_cuts_nothing():
    _, (_, _, stages) = itinerary(FIELDS | {"keys": {}, "doors": {"gate": GATE | {"window": [2, 60]}}})
    assert len(stages) == 1


def test_a_stage_that_goes_nowhere_waits_for_the_window_of_the_key_before_it():
    keys = {"dock": at(9, 6, required=True, dwell=2, window=[30, 60])}
    _, (_, _, stages) = itinerary(FIELDS | {"keys": keys, "doors": {}})
    assert [stage.not_before for stage in stages] == pytest.approx([0, 32], abs=0.01)
