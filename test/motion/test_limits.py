"""Acceleration, turning, dwelling and deadlines, on missions whose least times are worked out by hand."""

import math

import numpy as np
import pytest
from support.missions import across, at, field, solve

from agcs_planner import InvalidInput, Planner, Progress, parse_mission
from agcs_planner.result import trajectory_of

QUICKEST = {"objective": {"length": 0, "time": 1}, "trajectory": {}}
SLUGGISH = {"max_acceleration": 0.5}  # 2 s and 1 m to the top speed of 1 m/s
WHEELED = SLUGGISH | {"max_turn_rate": 1}
LANE = field(size=12, start=[1, 2], goal=[11, 2]) | QUICKEST | {"robot": WHEELED}
METHODS = pytest.mark.parametrize("method", ["search", "relaxation"])


def shelf(**rules):
    return {"keys": {"shelf": at(6, 2, required=True, **rules)}}


def peaks(result):
    """Of the acceleration and the turn rate, by finite differences of positions at even times."""
    times, points, _, _ = trajectory_of(result).sampled(2000)
    tick, even = 0.02, np.arange(0, result.duration, 0.02)
    velocity = np.diff([np.interp(even, times, axis) for axis in points.T], axis=1).T / tick
    is_moving = np.linalg.norm(velocity, axis=1) > 0.01
    headings = np.unwrap(np.arctan2(velocity[is_moving, 1], velocity[is_moving, 0]))
    turning = np.abs(np.diff(headings)) / np.diff(even[:-1][is_moving])
    return np.linalg.norm(np.diff(velocity, axis=0), axis=1).max() / tick, turning.max()


@METHODS
@pytest.mark.parametrize(
    ("more", "least", "bound"),
    [
        ({}, 12, 12),
        ({"goal": [2, 2]}, 8**0.5, 8**0.5),
        ({"start_velocity": [1, 0], "goal_velocity": [0.5, 0]}, 10.25, 10.25),
        (shelf(dwell=5), 19, 19),
        (shelf(dwell=5, window=[10, 16]), 22, 22),
        (shelf(dwell=5, heading=math.pi / 2), 19 + math.pi, 19),
        (shelf() | {"goal": [1, 2]}, 14 + math.pi, 12),
        ({"start_heading": math.pi, "goal_heading": -1}, 13 + math.pi, 12),
        (shelf(dwell=5) | {"robot": {}, "trajectory": {"order": 1}}, 15, 15),
        (shelf(heading=1) | {"robot": {"max_turn_rate": 0.5}, "trajectory": {"order": 1}}, 14, 10),
    ],
)
def test_the_time_is_near_the_least_and_the_bound_knows_of_stops(more, least, bound, method):
    result = solve(LANE | more, method)
    assert least - 1e-3 <= result.duration <= least + 0.5
    assert result.lower_bound == pytest.approx(bound, rel=1e-3)


@pytest.mark.parametrize(("order", "continuity"), [(2, 0), (2, 1), (3, 2), (5, 2), (7, 3), (12, 4)])
def test_every_kind_of_curve_keeps_the_limits(order, continuity):
    fields = field([[4, 0], [5, 7]], start=[1, 1], goal=[8, 1], robot=WHEELED | {"max_turn_rate": 0.4, "radius": 0.2})
    result = solve(fields, trajectory={"order": order, "continuity": continuity})
    acceleration, turning = peaks(result)
    assert 0.45 < acceleration < 0.505
    assert 0.35 < turning < 0.405
    assert (result.stops, {len(segment.times) for segment in result.segments}) == ([], {order + 1})


def test_a_drone_keeps_its_acceleration_limit():
    space = {"bounds": {"box": [[0, 0, 0], [6, 6, 6]]}, "obstacles": [{"box": [[2, 0, 0], [3, 6, 4]]}]}
    keys = {"pad": at(5, 5, 5, required=True, dwell=2)}
    result = solve({"map": space, "start": [1, 1, 1], "goal": [5, 1, 1], "keys": keys, "robot": SLUGGISH})
    assert peaks(result)[0] < 0.505
    assert [(stop.key, stop.heading, round(stop.duration, 3)) for stop in result.stops] == [("pad", None, 2)]


def test_stops_say_when_where_and_what_for():
    gate = {"box": [[8, 0], [9, 12]], "window": [30, 40]}
    result = solve(LANE | shelf(dwell=5, heading=1.5), doors={"gate": gate}, start_heading=-1)
    turn, dwell, wait = result.stops
    assert (turn.time, turn.duration, turn.heading, turn.key) == (
        0,
        pytest.approx(1, abs=1e-3),
        pytest.approx(0, abs=1e-3),
        None,
    )
    assert (dwell.key, dwell.position, dwell.heading) == ("shelf", pytest.approx([6, 2]), 1.5)
    assert dwell.duration == pytest.approx(8, abs=0.01)
    assert result.key_times == pytest.approx([dwell.time + 6.5], abs=0.01)
    assert (wait.door, wait.position[0], wait.end) == ("gate", pytest.approx(8), pytest.approx(30, abs=1e-3))


def test_a_plan_without_limits_names_its_waits_too():
    result = solve(field(start=[1, 1], goal=[9, 1], doors={"gate": {"box": [[4, 0], [5, 10]], "window": [7, 20]}}))
    assert [(stop.door, stop.time, stop.end) for stop in result.stops] == [("gate", pytest.approx(3), pytest.approx(7))]


def test_driving_over_a_key_that_needs_a_stop_does_not_open_its_door():
    keys = {"pass": across(3, 4, dwell=4)}
    fields = {"map": {"bounds": {"box": [[0, 0], [10, 1]]}}, "start": [0.5, 0.5], "goal": [9.5, 0.5], "keys": keys}
    assert solve(fields | QUICKEST).key_order == []
    result = solve(fields | QUICKEST, doors={"gate": across(6, 7, opens_with="pass")})
    assert (result.key_order, result.lower_bound) == (["pass"], pytest.approx(13, rel=0.011))


@METHODS
@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"deadline": 11.9}, "the deadline leaves 11.9 s, and the robot needs at least 12 s"),
        (shelf(dwell=5, window=[0, 8]), "shelf counts only from 0 s to 8 s, and the robot needs at least 6 s to get"),
        (shelf(dwell=5, window=[20, 24]), "shelf counts only from 20 s to 24 s, and the robot needs 5 s to dwell"),
        (shelf(dwell=5) | {"deadline": 18.9}, "no route is in time for the deadline of 18.9 s"),
    ],
)
def test_too_little_time_is_proved_and_named(more, cause, method):
    result = solve(LANE | more, method)
    assert (result.status, cause in result.message) == ("infeasible", True), result.message


def test_what_only_turning_makes_late_is_not_called_infeasible():
    result = solve(LANE, start_heading=math.pi, deadline=12.5)
    assert (result.status, "the deadline of 12.5 s" in result.message) == ("timeout", True)


def test_two_dwells_on_one_spot_are_not_added_up_in_the_bound():
    keys = {name: at(6, 2, required=True, dwell=5) for name in "ab"}
    assert solve(LANE, keys=keys).lower_bound <= 19


def test_the_deadline_is_on_the_missions_clock():
    mission, planner = parse_mission(LANE | {"deadline": 100}), Planner()
    assert planner.plan(mission, Progress(time=87)).segments
    assert planner.plan(mission, Progress(time=89)).status == "infeasible"
    assert planner.plan(mission, Progress(time=101)).message == "the deadline passed at 100 s"


@METHODS
def test_if_turning_makes_the_shortest_order_late_another_is_taken(method):
    """Fetching `behind` first is shorter, and takes two turns about where the other order takes one."""
    keys = {"behind": at(4, 5, required=True), "ahead": at(8, 5, required=True)}
    fields = field(start=[5, 5], goal=[5.5, 5], keys=keys, robot={"max_turn_rate": 0.3}, start_heading=0)
    assert solve(fields, method).key_order == ["behind", "ahead"]
    result = solve(fields, method, deadline=32)
    assert (result.key_order, result.lower_bound) == (["ahead", "behind"], pytest.approx(7.5, rel=2e-3))


@METHODS
@pytest.mark.parametrize("trajectory", [{}, {"order": 1}])
def test_if_a_slalom_makes_the_shortest_way_late_a_longer_one_is_taken(method, trajectory):
    walls = [[[3, 7], [13, 7.2]], [[3, 4.8], [13, 5]]]
    walls += [[[x, 5 if x % 4 else 5.6], [x + 0.1, 6.4 if x % 4 else 7]] for x in (4, 6, 8, 10, 12)]
    walls += [[[3, 0], [13, 4.8]], [[7, 7.2], [9, 9]]]
    fields = field(
        *walls, size=16, start=[0.5, 6], goal=[15.5, 6], robot={"max_turn_rate": 0.15}, trajectory=trajectory
    )
    slalom = solve(fields, method)
    result = solve(fields, method, deadline=24)
    assert slalom.duration > 24 >= result.duration - 1e-3
    assert result.length > slalom.length


@pytest.mark.parametrize("velocity", [[0.9, 0.1], [0, 0.9], [-0.9, 0], [0.01, -0.01]])
@pytest.mark.parametrize("goal", [[11, 6], [6.3, 6]])
def test_a_moving_robot_is_steered_or_braked_within_its_limits(velocity, goal):
    acceleration, turning = peaks(solve(LANE, start=[6, 6], goal=goal, start_velocity=velocity))
    assert (acceleration < 0.505, turning < 1.02) == (True, True)


def test_a_tight_window_does_not_make_a_curve_violent():
    keys = {"a": at(6, 1, required=True), "b": at(6, 5, required=True, after="a", window=[0, 9.1])}
    result = solve(field(start=[1, 1], goal=[1, 9], keys=keys), trajectory={}, objective={"smoothness": 0.1})
    assert peaks(result)[0] < 5
    assert result.cost < 1.05 * result.length


def test_many_keys_keep_their_stops_and_their_bound():
    keys = {f"k{i}": at(1 + i / 2, 2 + i % 2, required=True, dwell=1) for i in range(1, 19)}
    result = solve(LANE | {"robot": WHEELED | {"margin": 0.3}}, keys=keys)
    assert sorted(stop.key for stop in result.stops) == sorted(keys)
    assert 18 + result.length < result.lower_bound < result.cost


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"robot": {"max_acceleration": -1}}, "robot.max_acceleration: must be greater"),
        ({"robot": {"max_turn_rate": 0}}, "robot.max_turn_rate: must be greater"),
        ({"robot": {"margin": math.nan}}, "robot.margin: must be a finite number"),
        ({"robot": {"key_depth": -0.1}}, "robot.key_depth: must be greater"),
        ({"deadline": -1}, "deadline: must be greater"),
        ({"start_heading": math.inf}, "start_heading: must be a finite number"),
        (shelf(dwell=-1), "keys.shelf.dwell: must be greater"),
        ({"trajectory": {"order": 1}}, "robot.max_acceleration: cannot be kept by trajectory.order 1"),
        (
            {"start_velocity": [0, 0.5], "start_heading": 0},
            "start_heading: differs from the direction of start_velocity",
        ),
        (
            {"map": {"bounds": {"box": [[0, 0, 0], [2, 2, 2]]}}, "start": [1, 1, 1], "goal": "start"},
            "robot.max_turn_rate: can be used only in the plane",
        ),
    ],
)
def test_values_that_make_no_sense_are_refused_by_name(more, cause):
    with pytest.raises(InvalidInput, match=cause):
        parse_mission(LANE | more)


def test_a_moving_robot_takes_a_right_angle_without_stopping():
    result = solve(LANE, start=[6, 2], goal=[6, 10], start_velocity=[1, 0])
    assert result.stops == []


def test_a_key_with_a_heading_counts_at_the_very_start():
    result = solve(
        LANE
        | {
            "robot": {"max_turn_rate": 1},
            "start_velocity": [0, 0],
            "keys": {"here": at(1, 2, required=True, heading=2)},
        }
    )
    assert (result.key_order, result.key_times) == (["here"], pytest.approx([0], abs=0.02))
