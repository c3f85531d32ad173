"""Legs and stages, as a controller gets them."""

import math

import numpy as np
import pytest
from support.missions import at, field

from agcs_planner import parse_mission, plan
from agcs_planner.execution.itinerary import itinerary_of

ROBOT = {"radius": 0.2, "max_acceleration": 1, "max_turn_rate": 2, "margin": 0.3}
KEYS = {"shelf": at(3, 5, required=True, dwell=2, heading=2), "bin": at(8, 5, required=True)}
GATE = {"box": [[5, 0], [6, 10]], "window": [20, 30]}
FIELDS = field(start=[1, 5], goal=[9, 6], goal_heading=-1, robot=ROBOT, keys=KEYS, doors={"gate": GATE}, trajectory={})


def itinerary(fields):
    mission = parse_mission(fields)
    result = plan(mission)
    return result, itinerary_of(mission, result, 0.0, 0.05, None)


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
