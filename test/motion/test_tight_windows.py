"""Windows that leave little time, or a great deal of it, under a real robot's limits."""

import pytest
import shapely
from support.missions import field, solve

from agcs_planner.result import trajectory_of

SLUGGISH = {"max_speed": 0.5, "max_acceleration": 0.5}
REAL = SLUGGISH | {"radius": 0.25, "max_turn_rate": 1, "margin": 0.3, "key_depth": 0.35}
WALL = [[12, 0], [12.2, 5]]
HALL = {"map": {"bounds": {"box": [[0, 0], [24, 7]]}, "obstacles": [{"box": WALL}]}}
HALL |= {"robot": REAL, "start": [1, 3], "goal": [23, 3], "trajectory": {}}


def key(low, high, **rules):
    return {"box": [low, high], "required": True, **rules}


def clearance_to_the_wall(result):
    return shapely.linestrings(trajectory_of(result).track[0]).distance(shapely.box(*WALL[0], *WALL[1])) - 0.25


@pytest.mark.parametrize("robot", [SLUGGISH, REAL])
@pytest.mark.parametrize(("closes", "most"), [(6, 12.2), (12, 10.8)])
def test_a_wide_key_is_entered_sooner_if_that_is_what_it_takes(robot, closes, most):
    keys = {"strip": key([3, 0], [4, 12], window=[0, closes])}
    result = solve(field(size=12, start=[1, 1], goal=[3, 11], robot=robot, keys=keys, trajectory={}))
    assert result.key_times[0] <= closes
    assert result.length < most


@pytest.mark.parametrize("closes", [4.8, 5])
def test_the_preferences_return_after_a_tight_window_and_the_message_tells(closes):
    result = solve(HALL, keys={"early": key([3, 2], [4, 4], window=[0, closes]), "late": key([18, 0], [20, 2])})
    place = shapely.Point(trajectory_of(result).state_at(result.key_times[1])[0])
    assert clearance_to_the_wall(result) > 0.28
    assert shapely.box(18, 0, 20, 2).exterior.distance(place) > 0.33
    assert "had to give way" in result.message


def test_nothing_gives_way_before_a_wait():
    keys = {"first": key([14, 1], [15, 2], window=[80, 90]), "second": key([20, 1], [21, 2], window=[0, 91.2])}
    result = solve(HALL, keys=keys)
    assert "had to give way" in result.message
    assert clearance_to_the_wall(result) > 0.28


def test_for_a_door_that_is_open_briefly_the_robot_waits_far_enough_back_to_pass_at_speed():
    result = solve(HALL, doors={"gate": {"box": [[20, 0], [20.2, 7]], "window": [300, 301.8]}})
    assert [stop.door for stop in result.stops] == ["gate"]
    assert 18.5 < result.stops[0].position[0] < 19.4
    assert 295 < result.stops[0].end < 300
    assert clearance_to_the_wall(result) > 0.28


def test_tight_corners_keep_the_margin_to_a_wall_that_is_just_out_of_their_reach():
    posts = [{"box": box} for box in (WALL, [[20, 0], [20.2, 2]], [[20, 4], [20.2, 7]])]
    doors = {"gate": {"box": [[20, 2], [20.2, 4]], "window": [300, 301.6]}}
    result = solve(HALL, map=HALL["map"] | {"obstacles": posts}, doors=doors, keys={"k": key([5, 5], [7, 7])})
    assert clearance_to_the_wall(result) > 0.28


@pytest.mark.parametrize("opens", [1e5, 1e7])
def test_a_very_long_wait(opens):
    result = solve(HALL, keys={"k": key([5, 5], [6, 6], dwell=5, window=[opens, opens + 5])})
    assert [(stop.key, stop.end) for stop in result.stops] == [("k", pytest.approx(opens + 5, abs=0.01))]


@pytest.mark.parametrize("method", ["search", "relaxation"])
def test_a_dwell_may_fill_its_window(method):
    result = solve(HALL, method, keys={"k": key([3, 2], [4, 4], dwell=2.3, window=[10.3, 12.6])}, robot={})
    assert result.key_times == pytest.approx([12.6], abs=1e-3)


def test_keys_that_overlap_share_a_stop():
    result = solve(HALL, goal=[11, 3], keys={name: key([5, 2], [9, 6], dwell=10) for name in "abc"})
    assert [stop.position for stop in result.stops] == [result.stops[0].position] * 3


@pytest.mark.parametrize("limits", [{"max_acceleration": 1e4}, {"max_speed": 1e-3}])
def test_a_robot_that_is_at_its_top_speed_at_once_keeps_its_margin(limits):
    assert clearance_to_the_wall(solve(HALL, robot=REAL | limits, keys={"k": key([3, 5], [4, 6], dwell=5)})) > 0.28


def test_two_waits_on_a_straight_way_need_no_other_stop():
    doors = {"gate": {"box": [[5, 0], [6, 10]], "window": [20, 60]}}
    doors["exit"] = {"box": [[8, 0], [8.2, 10]], "window": [40, 90]}
    robot = {"radius": 0.2, "max_acceleration": 1, "max_turn_rate": 2, "margin": 0.3}
    result = solve(field(start=[1, 5], goal=[9, 6], robot=robot, doors=doors, trajectory={}))
    assert [stop.door for stop in result.stops] == ["gate", "exit"]
