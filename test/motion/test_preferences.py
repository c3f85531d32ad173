"""Clearance to the walls, and depth in keys."""

import numpy as np
import pytest
import shapely
from support.missions import at, field, solve
from support.tile_world import extruded

from agcs_planner import Planner, parse_mission
from agcs_planner.result import trajectory_of

ROBOT = {"robot": {"radius": 0.25, "margin": 0.3, "key_depth": 0.35}, "keys": {}, "doors": {}, "triggers": {}}
ACROSS = ROBOT | {"start": [1, 5], "goal": [9, 5], "trajectory": {}}
KINDS = pytest.mark.parametrize("trajectory", [{}, {"order": 1}])


def track_of(result):
    return shapely.linestrings(trajectory_of(result).track[0][:, :2])


def clearance(result, *boxes):
    return min(track_of(result).distance(shapely.box(*low, *high)) for low, high in boxes) - 0.25


def position_at(result, time):
    return shapely.Point(trajectory_of(result).state_at(time)[0])


def in_a_tall_slab(fields):
    lifted = extruded(fields)
    for shape in (lifted["map"]["bounds"], *lifted["map"]["obstacles"]):
        shape["box"][0][2], shape["box"][1][2] = -2, 3
    return lifted


@KINDS
@pytest.mark.parametrize("lift", [dict, in_a_tall_slab])
@pytest.mark.parametrize(
    ("walls", "expected"),
    [
        ([[[5, 0], [5.5, 7]]], 0.3),
        ([[[5, 0], [5.5, 6]], [[5, 6.7], [5.5, 10]]], 0.1),  # the only doorway: its middle
        ([[[5, 0], [5.5, 4.72]], [[5, 5.28], [5.5, 6.3]]], 0.3),  # a squeeze ahead, and a wide way round
    ],
)
def test_the_margin_is_kept_where_there_is_room_and_the_middle_elsewhere(walls, expected, lift, trajectory):
    result = solve(lift(field(*walls) | ACROSS), trajectory=trajectory)
    assert 0.85 * expected < clearance(result, *walls) < 1.45 * expected


@pytest.mark.parametrize("method", ["search", "relaxation"])
@pytest.mark.parametrize(("gap", "length", "goes_round"), [(0.9, 0.3, False), (0.9, 5, True), (0.6, 0.3, True)])
def test_the_tighter_and_longer_a_passage_the_longer_the_detour_it_is_worth(gap, length, goes_round, method):
    left, right = 5 - length / 2, 5 + length / 2
    walls = [[[left, 0], [right, 5 - gap / 2]], [[left, 5 + gap / 2], [right, 7]]]
    result = solve(field(*walls) | ACROSS, method)
    assert (result.length > 8.5, result.lower_bound) == (goes_round, pytest.approx(8, rel=1e-3))


@pytest.mark.parametrize("section", ["doors", "triggers"])
def test_the_margin_holds_to_shut_doors_and_avoided_triggers(section):
    zone, rule = [[4, 4], [6, 6.5]], {"opens_with": "k"} if section == "doors" else {"obliges": "k"}
    assert (
        clearance(solve(field() | ACROSS | {"keys": {"k": at(0.5, 9.5)}, section: {"z": {"box": zone} | rule}}), zone)
        > 0.28
    )


def test_a_timed_doorway_is_awaited_a_margin_away_and_passed_in_its_middle():
    walls, door = [[[5, 0], [5.5, 7]], [[5, 7.8], [5.5, 10]]], [[5, 7], [5.5, 7.8]]
    result = solve(field(*walls) | ACROSS, doors={"gate": {"box": door, "window": [20, 30]}})
    (wait,) = result.stops
    assert (wait.door, wait.end, clearance(result, *walls)) == (
        "gate",
        pytest.approx(20, abs=1e-3),
        pytest.approx(0.14, abs=0.02),
    )
    assert shapely.Point(wait.position).distance(shapely.box(*door[0], *door[1])) > 0.5


@KINDS
@pytest.mark.parametrize(
    ("outline", "depth"),
    [
        ([[2, 7], [4, 7], [4, 9], [2, 9]], 0.35),
        ([[6.8, 1.8], [7.2, 1.8], [7.2, 2.2], [6.8, 2.2]], 0.2),
        ([[3, 7], [7, 7], [7, 7.8], [3.8, 7.8], [3.8, 9.5], [3, 9.5]], 0.35),
    ],
)
def test_a_key_counts_where_the_robot_is_deepest_and_a_goal_region_is_entered(outline, depth, trajectory):
    keys, goal = {"k": {"polygon": outline, "required": True}}, {"box": [[8, 4], [9.5, 6]]}
    result = solve(field() | ACROSS, keys=keys, goal=goal, trajectory=trajectory)
    key, position = shapely.Polygon(outline), position_at(result, result.key_times[0])
    assert (key.contains(position), key.boundary.distance(position) > 0.93 * depth) == (True, True)
    assert result.segments[-1].control_points[-1][0] == pytest.approx(8.35, abs=0.015)


def test_a_key_that_is_only_grazed_ends_no_leg():
    result = solve(field() | ACROSS, keys={"coin": {"box": [[4, 4.98], [5, 6]]}, "mat": {"box": [[6, 4], [7, 6]]}})
    assert (result.key_order, position_at(result, result.key_times[0]).x) == (["mat"], pytest.approx(6.5, abs=0.02))


def test_preferences_give_way_to_a_window_and_return_after_it():
    walls = [[[3, 0], [3.2, 7]], [[7, 3], [7.2, 10]]]
    fields = field(*walls) | ACROSS | {"start": [1, 1], "goal": [9, 9]}
    soonest = solve(fields, robot={"radius": 0.25}, goal=[5, 5], trajectory={"order": 1}).duration
    result = solve(fields, keys={"k": at(5, 5, required=True, window=[0, soonest + 0.35])})
    assert clearance(result, walls[0]) < 0.2
    assert clearance(result, walls[1]) > 0.28


@pytest.mark.parametrize("x", [4.74, 4.8])
def test_a_robot_at_a_wall_leaves_it_gradually_and_without_a_stop(x):
    wall = [[5, 0], [5.5, 8]]
    fields = field(wall) | ACROSS | {"start": [x, 1]}
    result = Planner().plan(parse_mission(fields | {"robot": ROBOT["robot"] | {"max_turn_rate": 1}}), lead_out=0.25)
    points = trajectory_of(result).track[0]
    assert result.stops == []
    assert points[(points[:, 1] > 2.5) & (points[:, 1] < 8) & (points[:, 0] < 5), 0].max() < 4.75 - 0.28
    assert np.diff(points[points[:, 1] < 2.5, 0][:20]).max() < 1e-6


def test_visits_to_keys_that_overlap_are_listed_in_the_order_of_time():
    keys = {"long": {"box": [[2, 1], [10, 3]], "required": True}, "wide": {"box": [[5, 0], [6, 4]], "required": True}}
    keys["met"] = {"box": [[3, 1.8], [3.5, 2.5]]}
    result = solve(field(size=12, start=[1, 2], goal=[11, 2], robot={"key_depth": 0.3}, keys=keys))
    assert len(result.key_times) == 3
    assert result.key_times == sorted(result.key_times)


def test_a_keys_visit_comes_before_the_door_that_it_opens():
    keys, doors = {"k": {"box": [[2, 0], [9, 10]]}}, {"d": {"box": [[3, 0], [3.4, 10]], "opens_with": "k"}}
    result = solve(field(start=[1, 5], goal=[9.5, 5], robot={"key_depth": 0.3}, keys=keys, doors=doors))
    assert 2.29 < position_at(result, result.key_times[0]).x <= 3.001
