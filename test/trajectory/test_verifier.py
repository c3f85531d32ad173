"""The verifier, on tracks drawn by hand."""

import numpy as np
import pytest
from support.missions import DOORWAY, HALL, ROOMS, across, at, field, solve
from support.tile_world import extruded

from agcs_planner import Progress, parse_mission, result_builder
from agcs_planner.errors import BrokenRule
from agcs_planner.motion.candidate import Candidate
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.verifier import make_checker, verify

EMPTY = {"keys": {}, "doors": {}, "triggers": {}}
GATED = ROOMS | EMPTY | {"keys": {"k": {"box": [[0, 5], [1, 6]]}}, "doors": {"gate": DOORWAY | {"opens_with": "k"}}}
ENDS = EMPTY | {"start": [1, 5], "goal": [9, 5]}


def replay(fields, *via, speed=1.0):
    mission = parse_mission(fields)
    points = np.array([fields["start"], *([*p, 0.5][: mission.dimension] for p in via), fields["goal"]], float)
    times = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))) / speed
    checker = make_checker(mission.map, mission.robot.radius)
    return verify(mission, Trajectory.straight(points, times, 1), checker, Progress())


def test_a_sound_plan_passes_with_its_keys():
    assert replay(GATED, (1, 5), (4, 2)) == [("k", pytest.approx(4, abs=1e-3))]


@pytest.mark.parametrize("lift", [dict, extruded])
@pytest.mark.parametrize(
    ("fields", "via", "fault"),
    [
        (GATED, [], "enters gate"),
        (GATED, [(1, 4.999), (4, 2)], "enters gate"),
        (GATED, [(1, 5)], "hits a wall"),
        (GATED, [(1, 5), (4.001, 2.001)], "hits a wall"),
        (GATED, [(4, 2), (5, 2)], "hits a wall or a shut door"),
        (GATED, [(4, 0), (5, 0)], "hits a wall or a shut door"),
        (ROOMS | EMPTY, [(3, -0.1)], "hits a wall"),
        (ROOMS | EMPTY | {"robot": {"radius": 0.3}}, [(4.5, 1.71)], "hits a wall"),
        (field([[4, 0], [6, 5]], [[4, 5], [6, 9]]) | ENDS, [], "hits a wall"),
        (field([[5, 0], [5, 9]]) | ENDS, [], "hits a wall"),
        (field([[5, 0], [5.00002, 9]]) | ENDS, [], "hits a wall"),
    ],
)
def test_walls_and_shut_doors_are_seen(fields, via, fault, lift):
    with pytest.raises(BrokenRule, match=fault):
        replay(lift(fields), *via)


def test_a_pinched_corner_is_seen():
    with pytest.raises(BrokenRule, match="hits a wall"):
        replay(field([[5, 0], [6, 5]], [[4, 5], [5, 9]], start=[3, 3], goal=[7, 7]))


@pytest.mark.parametrize(
    ("rules", "fault"),
    [
        ({"keys": {"k": at(3, 0.9, required=True)}}, "ends without k"),
        ({"keys": {"a": across(6, 7), "b": across(2, 3, required=True, after="a")}}, "ends without b"),
        ({"keys": {"k": across(2, 3, required=True, window=[5, 6])}}, "ends without k"),
        ({"keys": {"k": at(3, 0.9)}, "collect": {"at_least": 1, "of": "k"}}, "fewer keys"),
        ({"doors": {"d": across(4, 6, window=[0, 5])}}, "enters d at 5.000"),
        ({"keys": {"k": across(2, 3)}, "triggers": {"t": across(4, 5, obliges="k")}}, "owes a visit to k"),
        ({"keys": {"k": across(4.2, 4.8)}, "triggers": {"t": across(4, 5, obliges="k")}}, "owes a visit to k"),
        (
            {
                "keys": {"k": across(2, 3, token="c")},
                "doors": {n: across(x, x + 1, takes="c") for n, x in (("d", 4), ("e", 6))},
            },
            "enters e",
        ),
        ({"robot": {"max_speed": 0.99}}, "too fast"),
        ({"start_velocity": [0, 0]}, "start_velocity"),
    ],
)
def test_broken_rules_are_named(rules, fault):
    with pytest.raises(BrokenRule, match=fault):
        replay(HALL | rules)


def test_a_kink_is_not_continuous():
    with pytest.raises(BrokenRule, match="jumps in velocity"):
        replay(HALL | {"trajectory": {}}, (5, 0.9))


def test_a_plan_that_fails_is_an_error_and_never_output(monkeypatch):
    def shortcut(problem, route, *_, **__):
        yield Candidate(Trajectory.straight(route.points[[0, -1]], np.array([0, 99.0]), 1))

    solve(GATED)
    monkeypatch.setattr(result_builder, "trajectories", shortcut)
    result = solve(GATED)
    assert (result.status, result.segments, result.cost) == ("error", [], None)
    assert "enters gate" in result.message
