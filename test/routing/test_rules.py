"""Each rule, with both methods, on missions with known optima."""

from math import hypot, sqrt

import pytest
from support.missions import DOORWAY, HALL, ROOMS, across, at, field, solve

from agcs_planner import Planner, Progress, parse_mission

GATE = {"doors": {"gate": DOORWAY | {"opens_with": "k"}}}
ARMED = {"keys": {"k": at(1, 5)}, "doors": {"gate": DOORWAY | {"opens_with": "k", "armed_by": "t"}}}
BY_THE_KEY = 4 + hypot(3, 3) + hypot(3, 1)
CASES = {
    "key before door": (ROOMS | GATE | {"keys": {"k": at(1, 5)}}, BY_THE_KEY, ["k"]),
    "optional key": (ROOMS | {"keys": {"k": at(1, 5)}}, 6, []),
    "required key": (ROOMS | {"keys": {"k": at(1, 5, required=True)}}, BY_THE_KEY, ["k"]),
    "mirror on a key's edge": (
        HALL | {"keys": {"k": {"box": [[0, 0.9], [10, 1]], "required": True}}},
        hypot(9, 0.8),
        ["k"],
    ),
    "past the goal": (HALL | {"goal": [5, 0.5], "keys": {"k": across(8, 9, required=True)}}, 10.5, ["k"]),
    "order": (HALL | {"keys": {"a": across(6, 7), "b": across(2, 3, required=True, after="a")}}, 15, ["a", "b"]),
    "order on one spot": (
        HALL | {"keys": {"a": across(2, 3), "b": across(2, 3, required=True, after="a")}},
        9,
        ["a", "b"],
    ),
    "either key": (
        ROOMS | {"keys": {"a": at(1, 5), "b": at(1, 2)}, "doors": {"gate": DOORWAY | {"opens_with": "a | b"}}},
        1 + hypot(6, 1),
        ["b"],
    ),
    "both keys": (
        ROOMS | {"keys": {"a": at(1, 5), "b": at(1, 2)}, "doors": {"gate": DOORWAY | {"opens_with": "a & b"}}},
        BY_THE_KEY,
        ["b", "a"],
    ),
    "one key, two doors": (
        HALL
        | {
            "keys": {"k": across(0, 0.25)},
            "doors": {n: across(x, x + 1, opens_with="k") for n, x in (("d", 3), ("e", 6))},
        },
        9.5,
        ["k"],
    ),
    "k of n": (
        ROOMS
        | {"keys": {"a": at(1, 5), "b": at(2, 1), "c": at(7, 3)}, "collect": {"at_least": 2, "of": ["a", "b", "c"]}},
        1 + sqrt(10) + sqrt(5) + 2,
        ["b", "c"],
    ),
    "concave key": (
        field(
            start=[3, 3],
            goal=[4, 3],
            keys={"u": {"polygon": [[1, 1], [9, 1], [9, 9], [8, 9], [8, 2], [1, 2]], "required": True}},
        ),
        hypot(1, 2),
        ["u"],
    ),
    "wait for a door": (HALL | {"doors": {"d": across(4, 5, window=[10, 20])}, "objective": {"time": 1}}, 9 + 15.5, []),
    "windows turn the order round": (
        HALL
        | {"keys": {"a": across(1, 2, required=True, window=[9, 30]), "b": across(7, 8, required=True, window=[0, 7])}},
        6.5 + 5 + 7.5,
        ["b", "a"],
    ),
    "an instant inside a wide key": (
        HALL | {"keys": {"a": across(1, 9, required=True, window=[4, 4])}, "objective": {"time": 1}},
        18,
        ["a"],
    ),
    "trigger avoided": (
        ROOMS | ARMED | {"triggers": {"t": {"box": [[2, 0.5], [3, 2]]}}},
        hypot(1, 0.5) + 1 + hypot(4, 0.5),
        [],
    ),
    "trigger forced": (ROOMS | ARMED | {"triggers": {"t": {"box": [[2, 0], [3, 6]]}}}, BY_THE_KEY, ["k"]),
    "trigger waits on another": (
        ROOMS | ARMED | {"triggers": {"s": {}, "t": {"box": [[2, 0], [3, 6]], "after": "s"}}},
        6,
        [],
    ),
    "obligation": (
        ROOMS | {"keys": {"wash": at(7, 3)}, "triggers": {"spill": DOORWAY | {"obliges": "wash"}}},
        hypot(4, 1) + sqrt(5) + 2,
        ["wash"],
    ),
    "tokens": (
        HALL
        | {
            "start": [3, 0.5],
            "keys": {"a": across(0, 1, token="coin"), "b": across(2, 2.5, token="coin")},
            "doors": {"d": across(4, 5, takes="coin"), "e": across(6, 7, takes="coin")},
        },
        2 + 8.5,
        ["b", "a"],
    ),
    "a paid door stays open": (
        HALL
        | {"goal": [0.5, 0.5], "keys": {"a": across(1, 2, token="coin"), "b": across(8, 9, required=True)}}
        | {"doors": {"d": across(4, 5, takes="coin")}},
        15,
        ["a", "b"],
    ),
    "hugging the jamb of a token door": (
        ROOMS
        | {
            "start": [3, 5],
            "goal": [6, 5],
            "keys": {"a": at(3, 5, token="coin")},
            "doors": {"d": DOORWAY | {"takes": "coin"}},
        },
        2 * sqrt(10) + 1,
        ["a"],
    ),
    "closed tour from a region": (
        HALL | {"start": across(0, 2), "goal": "start", "keys": {"k": across(6, 7, required=True)}},
        8,
        ["k"],
    ),
    "regions for ends": (HALL | {"start": across(0, 2), "goal": across(7, 10)}, 5, []),
    "already there": (HALL | {"goal": [0.5, 0.5]}, 0, []),
    "time alone": (HALL | {"objective": {"length": 0, "time": 1}, "robot": {"max_speed": 2}}, 4.5, []),
    "a box of velocities": (
        field(
            start=[1, 1],
            goal=[9, 3],
            objective={"length": 0, "time": 1},
            robot={"velocity_set": {"box": [[-1, -0.1], [4, 0.5]]}},
        ),
        4,
        [],
    ),
    "one dimension": (
        {
            "map": {"bounds": {"box": [[0], [9]]}},
            "start": [3],
            "goal": [8],
            "keys": {"k": at(1)},
            "trajectory": {"order": 1},
        }
        | {"doors": {"d": {"box": [[5], [6]], "opens_with": "k"}}},
        9,
        ["k"],
    ),
    "four dimensions": (
        {
            "map": {"bounds": {"box": [[0] * 4, [8, 6, 1, 1]]}, "obstacles": [{"box": [[4, 2, 0, 0], [5, 6, 1, 1]]}]},
            "start": [1, 1, 0.5, 0.5],
            "goal": [7, 1, 0.5, 0.5],
            "keys": {"k": at(1, 5, 0.5, 0.5, required=True)},
            "trajectory": {"order": 1},
        },
        BY_THE_KEY,
        ["k"],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_search_certifies_the_optimum(name):
    fields, optimum, keys = CASES[name]
    result = solve(fields)
    assert (result.status, result.key_order) == ("optimal", keys)
    assert result.cost == pytest.approx(optimum, rel=1e-3, abs=1e-6)
    assert result.lower_bound <= optimum + 1e-6


@pytest.mark.parametrize("name", CASES)
def test_relaxation_gives_a_plan_and_a_true_bound(name):
    fields, optimum, _ = CASES[name]
    result = solve(fields, "relaxation")
    assert result.lower_bound - 1e-6 <= optimum <= result.cost + 1e-4, result.message


@pytest.mark.parametrize("name", CASES)
def test_every_rule_combines_with_a_smooth_trajectory(name):
    fields, optimum, _ = CASES[name]
    result = solve(fields, trajectory={})
    assert result.lower_bound - 1e-6 <= optimum <= result.cost + 1e-4, result.message
    assert result.cost <= 1.1 * optimum + 0.05


REFUSALS = {
    "the goal lies behind gate; gate needs k, which lies behind gate": ROOMS | GATE | {"keys": {"k": at(7, 5)}},
    "the mission requires k, which lies inside a wall": ROOMS | {"keys": {"k": at(4.5, 5, required=True)}},
    "the goal is cut off by walls": field([[4, 0], [5, 10]], start=[1, 1], goal=[9, 1]),
    "e takes a coin token, and the robot can get 1 for d and e": HALL
    | {
        "keys": {"a": across(1, 2, token="coin")},
        "doors": {"d": across(4, 5, takes="coin"), "e": across(6, 7, takes="coin")},
    },
    "every way from wash to the goal crosses spill": HALL
    | {"keys": {"wash": across(1, 2)}, "triggers": {"spill": across(4, 5, obliges="wash")}},
    "k counts only from 0 s to 3 s, and the robot needs at least 6.5 s": HALL
    | {"keys": {"k": across(7, 8, required=True, window=[0, 3])}},
    "window of d (from 0 s to 4 s)": HALL | {"doors": {"d": across(4, 5, window=[0, 4])}},
    "d, once t has fired, needs k, which lies behind d": HALL
    | {
        "keys": {"k": across(8, 9)},
        "doors": {"d": across(5, 6, opens_with="k", armed_by="t")},
        "triggers": {"t": across(2, 3)},
    },
    "collect needs 2 of a and b, but cannot have b": ROOMS
    | {"keys": {"a": at(1, 2), "b": at(4.5, 5)}, "collect": {"at_least": 2, "of": ["a", "b"]}},
}


@pytest.mark.parametrize("method", ["search", "relaxation"])
@pytest.mark.parametrize("cause", REFUSALS)
def test_an_impossible_mission_says_why(cause, method):
    result = solve(REFUSALS[cause], method)
    assert result.status == "infeasible"
    assert cause in result.message


@pytest.mark.parametrize(
    ("progress", "cost"),
    [
        (Progress(held={"k"}), 6),
        (Progress(opened={"gate"}), 6),
        (Progress(held={"k"}, owed={"k"}), BY_THE_KEY),
        (Progress(held={"k"}, blocked={"gate"}), None),
    ],
)
def test_planning_goes_on_from_progress(progress, cost):
    assert Planner().plan(parse_mission(CASES["key before door"][0]), progress).cost == pytest.approx(cost)


def test_windows_count_from_the_start_of_the_mission():
    mission = parse_mission(CASES["wait for a door"][0])
    assert Planner().plan(mission, Progress(time=8)).duration == pytest.approx(9)
    assert "shut since 20 s" in Planner().plan(mission, Progress(time=21)).message


def test_a_wait_is_a_segment_that_stands_still():
    waits = [s for s in solve(CASES["wait for a door"][0]).segments if s.control_points[0] == s.control_points[1]]
    assert [wait.times for wait in waits] == [pytest.approx([3.5, 10])]


def test_progress_with_an_unknown_name_is_refused():
    result = Planner().plan(parse_mission(CASES["key before door"][0]), Progress(opened={"gaet"}))
    assert (result.status, result.message) == ("invalid", "progress.opened: unknown door 'gaet'; did you mean 'gate'?")
