"""Doors before which the robot must stand. The time counts in windows, the deadline, the cost and the lower bound."""

import math
from dataclasses import replace
from random import Random

import pytest
from support.missions import DOORWAY, HALL, ROOMS, across, at, field, solve
from support.robots import with_a_real_robot
from support.tile_world import extruded, random_tile_mission

from agcs_planner import Planner, Progress, parse_mission
from agcs_planner.errors import BrokenRule
from agcs_planner.result import trajectory_of
from agcs_planner.trajectory.verifier import cost_of, make_checker, verify

QUICKEST = {"objective": {"length": 0, "time": 1}}
GATED = HALL | QUICKEST | {"doors": {"gate": across(5, 5.2, open_time=3)}}
REAL = {"radius": 0.2, "margin": 0.2, "max_acceleration": 1, "max_turn_rate": 1}
METHODS = pytest.mark.parametrize("method", ["search", "relaxation"])


def door_stops(result):
    return [(stop.door, round(stop.position[0], 2), round(stop.duration, 2)) for stop in result.stops if stop.door]


@METHODS
def test_the_robot_stands_clear_of_the_door_and_the_bound_counts_that(method):
    result = solve(GATED, method)
    assert (result.status, result.cost, door_stops(result)) == ("optimal", pytest.approx(12), [("gate", 4, 3)])


def test_a_door_costs_nothing_if_only_length_counts_but_the_robot_still_stops():
    result = solve(GATED | {"objective": {}})
    assert (result.status, result.cost, result.duration) == ("optimal", pytest.approx(9), pytest.approx(12))


def test_each_passage_has_its_stop():
    result = solve(GATED | {"goal": "start", "keys": {"k": at(9, 0.5, required=True)}})
    assert (result.status, result.cost) == ("optimal", pytest.approx(17 + 6))
    assert door_stops(result) == [("gate", 4, 3), ("gate", 6.2, 3)]


@pytest.mark.parametrize(("seconds", "doors"), [(1, ["d"]), (4, [])])
@pytest.mark.parametrize("lift", [dict, extruded])
def test_a_slow_door_is_weighed_against_the_way_round(seconds, doors, lift):
    fields = field([[4, 0], [5, 4]], [[4, 6], [5, 8]], start=[1, 5], goal=[9, 5], keys={}, triggers={})
    result = solve(lift(fields | {"doors": {"d": {"box": [[4, 4], [5, 6]], "open_time": seconds}}}) | QUICKEST)
    assert [stop.door for stop in result.stops] == doors
    assert (result.status, result.cost) == ("optimal", pytest.approx(min(8 + seconds, math.hypot(3, 3) + 6), rel=1e-3))


@pytest.mark.parametrize(("window", "cost"), [([20, 30], 24.5), ([6, 30], 12), ([0, 7.75], 12), ([0, 7.6], None)])
def test_the_robot_stands_while_it_waits_for_the_window_and_must_pass_inside_it(window, cost):
    result = solve(GATED | {"doors": {"gate": across(5, 5.2, open_time=3, window=window)}})
    assert (result.status, result.cost) == (("optimal", pytest.approx(cost)) if cost else ("infeasible", None))


def test_a_deadline_counts_the_door():
    assert solve(GATED, deadline=12.01).status == "optimal"
    assert (solve(GATED, deadline=11.9).status, solve(GATED, deadline=11.9).reason) == ("infeasible", "too_late")


@pytest.mark.parametrize("rules", [{"armed_by": "alarm", "opens_with": "k"}, {"takes": "coin"}])
def test_a_door_needs_its_time_whether_or_not_it_is_armed_or_paid_for(rules):
    fields = GATED | {"keys": {"k": at(1, 0.5, token="coin")}, "triggers": {"alarm": {}}}
    mission = parse_mission(fields | {"doors": {"gate": across(5, 5.2, open_time=3, **rules)}})
    assert Planner().plan(mission, Progress(paid={"gate"})).cost == pytest.approx(12)
    assert Planner().plan(mission, Progress(opened={"gate"})).cost == pytest.approx(9)


def test_the_bound_allows_for_a_dwell_beside_the_door():
    """One stop of 3 s could serve both. The plan makes two, because a badge must be shown before the door opens."""
    result = solve(GATED | {"keys": {"reader": across(4.4, 4.6, required=True, dwell=2)}})
    assert (result.lower_bound, result.cost) == (pytest.approx(12, rel=1e-3), pytest.approx(14))


def test_a_robot_that_starts_in_a_door_just_leaves_it():
    assert solve(GATED | {"start": [5.1, 0.5]}).cost == pytest.approx(4.4)


def test_a_real_robot_comes_to_rest_where_it_can_see_the_door():
    fields = ROOMS | {"start": [3, 5], "robot": REAL, "trajectory": {}, "doors": {"d": DOORWAY | {"open_time": 2}}}
    (stop,) = (stop for stop in solve(fields).stops if stop.door)
    assert stop.duration == pytest.approx(2, abs=0.01)
    assert 3 < stop.position[0] < 3.8


def test_the_verifier_refuses_a_passage_without_its_stop():
    def check(plan, fields=GATED, **changes):
        mission = parse_mission(fields)
        stops = [stop.model_copy(update=changes) for stop in plan.stops]
        verify(mission, trajectory_of(plan), make_checker(mission.map, 0), Progress(), stops=stops)

    check(solve(GATED))
    far_away = solve(GATED | {"doors": {"gate": across(3, 3.2, open_time=3)}})
    there_and_back = {"goal": "start", "keys": {"k": at(5.5, 0.5, required=True)}}
    once = solve(
        HALL | there_and_back | {"keys": {"k": at(5.5, 0.5, required=True), "w": at(4, 0.5, required=True, dwell=3)}}
    )
    for plan, fields, changes in [
        (solve(HALL), GATED, {}),
        (solve(GATED), GATED, {"door": None}),
        (solve(GATED), GATED | {"doors": {"gate": across(5, 5.2, open_time=3.1)}}, {}),
        (far_away, GATED, {}),
        (once, GATED | there_and_back, {"door": "gate", "key": None}),
    ]:
        with pytest.raises(BrokenRule, match="has not stood before it"):
            check(plan, fields, **changes)


@pytest.mark.parametrize(("time", "dwelt", "stops"), [(3, None, [3]), (4.5, 1, [2]), (7, 3, []), (9, None, [])])
def test_a_replan_does_not_wait_for_a_door_again(time, dwelt, stops):
    planner, mission = Planner(), parse_mission(GATED)
    plan = planner.plan(mission)
    progress = planner.progress_along(mission, plan, time)
    assert progress.dwelt == ({} if dwelt is None else {"gate": pytest.approx(dwelt, abs=1e-3)})
    later = parse_mission(GATED | {"start": trajectory_of(plan).state_at(time)[0].tolist()})
    again = planner.plan(later, replace(progress, rest=None))
    assert (again.cost, [seconds for _, _, seconds in door_stops(again)]) == (pytest.approx(12 - time, abs=1e-3), stops)


@pytest.mark.at_most(timeout=0.05, no_plan=0.45)
def test_random_missions_with_slow_doors_are_verified_and_truly_bounded(seed):
    random = Random(seed)
    tiles = random_tile_mission(random, timed=True) | {"robot": {"radius": random.choice([0, 0.15])}}
    plain = with_a_real_robot(random, tiles) if seed % 2 else tiles | QUICKEST
    doors = {name: door | {"open_time": random.choice([0.5, 2])} for name, door in plain["doors"].items()}
    fields = plain | {"doors": doors}
    result = solve(fields)
    assert result.status != "error", result.message
    if not result.segments:
        return
    # A plan for the slow doors is one for the plain doors too, and is a witness against any deadline that it meets.
    assert (solve(plain).lower_bound or 0) <= result.cost + 1e-6
    assert solve(fields | {"deadline": result.duration + 0.01}).status != "infeasible"
    planner, mission, time = Planner(), parse_mission(fields), random.uniform(0, result.duration)
    position, velocity = trajectory_of(result).state_at(time)
    later = {name: value for name, value in fields.items() if name not in ("start_heading", "start_velocity")}
    later |= {"start": position.tolist()} | ({"start_velocity": velocity.tolist()} if mission.continuity else {})
    again = planner.plan(parse_mission(later), planner.progress_along(mission, result, time))
    assert again.cost <= cost_of(mission, trajectory_of(result).after(time)) + 1e-5
