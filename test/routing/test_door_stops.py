"""Doors before which the robot must stand. The time counts in windows, the deadline, the cost and the lower bound."""

import math
from dataclasses import replace
from random import Random

import pytest
import shapely
from support.door_world import NAV2_ROBOT, random_door_mission
from support.missions import DOORWAY, HALL, ROOMS, STRAIGHT, across, at, field, solve
from support.tile_world import extruded

from agcs_planner import Planner, Progress, parse_mission
from agcs_planner.errors import BrokenRule
from agcs_planner.execution import solving
from agcs_planner.execution.solve_requests import SolveRequest
from agcs_planner.result import trajectory_of
from agcs_planner.trajectory.verifier import cost_of, make_checker, verify

QUICKEST = {"objective": {"length": 0, "time": 1}}
GATED = HALL | QUICKEST | {"doors": {"gate": across(5, 5.2, open_time=3)}}
REAL = {"radius": 0.2, "margin": 0.2, "max_acceleration": 1, "max_turn_rate": 1}
OFFICE = {
    "map": {"bounds": {"box": [[0, 0], [10, 6]]}, "obstacles": [{"box": [[5, y], [5.2, y + 2.4]]} for y in (0, 3.6)]},
    "robot": NAV2_ROBOT,
    "goal": [8, 4],
    "doors": {"gate": {"box": [[4.9, 2.4], [5.3, 3.6]], "open_time": 3}},
}
METHODS = pytest.mark.parametrize("method", ["search", "relaxation"])


def door_stops(result):
    return [(stop.door, round(stop.position[0], 2), round(stop.duration, 2)) for stop in result.stops if stop.door]


def check(plan, fields=GATED, **changes):
    mission = parse_mission(fields)
    stops = [stop.model_copy(update=changes) for stop in plan.stops]
    verify(mission, trajectory_of(plan), make_checker(mission.map, 0), Progress(), stops=stops)


def room_before_the_gate(result):
    """The distance from the body of `NAV2_ROBOT` to the gate of `OFFICE`, at the one stop before it."""
    (stop,) = (stop for stop in result.stops if stop.door)
    return shapely.box(4.9, 2.4, 5.3, 3.6).distance(shapely.Point(stop.position)) - NAV2_ROBOT["radius"]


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


def test_a_stop_that_is_over_counts_in_spite_of_rounding():
    result = Planner().plan(parse_mission(GATED | {"start": [4.5, 0.5]}), Progress(dwelt={"gate": 3 - 1e-12}))
    assert (result.cost, result.stops) == (pytest.approx(5), [])


def test_a_door_that_the_robot_has_left_must_open_again():
    fields = GATED | {"start": [5.1, 0.5], "goal": [1, 0.5], "keys": {"k": at(5.6, 0.5, required=True)}}
    assert door_stops(Planner().plan(parse_mission(fields), Progress(dwelt={"gate": 3}))) == [("gate", 5.6, 3)]


@pytest.mark.parametrize(("goal", "stops"), [(9, [("gate", 4.8, 3)]), (1, [])])
def test_a_robot_that_starts_on_the_border_of_a_door_stops_only_if_it_goes_in(goal, stops):
    result = solve(GATED, robot={"radius": 0.2}, start=[4.8, 0.5], goal=[goal, 0.5])
    assert (result.cost, door_stops(result)) == (pytest.approx(abs(goal - 4.8) + 3 * len(stops)), stops)


def test_the_robot_stops_between_two_doors_in_a_row():
    result = solve(GATED | {"doors": GATED["doors"] | {"inner": across(6, 6.2, task="open")}})
    assert door_stops(result) == [("gate", 4, 3), ("inner", 5.6, 0.01)]


def test_a_quick_door_is_no_free_way_into_a_slow_door_that_overlaps_it():
    result = solve(GATED | {"doors": GATED["doors"] | {"quick": across(4.9, 5.1, open_time=1)}})
    assert (result.lower_bound, result.cost) == (pytest.approx(9 + 3, rel=1e-3), pytest.approx(9 + 3 + 1))


def test_a_door_that_takes_a_token_needs_its_time_only_once():
    doors = {"gate": across(5, 5.2, open_time=3, takes="coin")}
    result = solve(GATED, doors=doors, keys={"k": at(1, 0.5, token="coin")}, deadline=12.01)
    assert (result.status, result.cost) == ("optimal", pytest.approx(12))


def test_a_long_route_hurries_to_a_window_behind_a_slow_door():
    """The shortest route meets the key far along its side, and too late. The robot must enter it sooner."""
    doors = {f"d{x}": {"box": [[x, 0], [x + 0.2, 10]], "open_time": 0.5} for x in range(1, 6)}
    keys = {"k": {"box": [[9, 0], [9, 10]], "required": True, "window": [0, 12]}}
    result = solve(field(start=[0.5, 1], goal=[9.5, 9], doors=doors, keys=keys))
    assert (result.status, result.key_times) == ("optimal", [pytest.approx(12, abs=1e-3)])


def test_a_refusal_names_the_open_time():
    assert solve(GATED, deadline=11.9).message.endswith("the deadline of 11.9 s, given the open_time of gate (3 s)")
    assert "open_time" not in solve(GATED, deadline=8).message


@pytest.mark.parametrize("order", [1, 5])
def test_a_door_that_the_plan_does_not_use_changes_nothing(order):
    fields = field([[3, 0], [4, 4]], start=[1, 1], goal=[7, 1], trajectory={"order": order})
    plain, slow = (solve(fields, doors={"d": {"box": [[8, 8], [9, 9]], "open_time": time}}) for time in (0, 4))
    assert (slow.segments, slow.lower_bound) == (plain.segments, plain.lower_bound)


@pytest.mark.parametrize("robot", [{"radius": 0.22}, NAV2_ROBOT])
def test_the_robot_opens_no_door_merely_to_cut_its_corner(robot):
    doors = {"gate": {"box": [[4.4, 2.4], [5.3, 3.6]], "task": "open"}}
    result = solve(OFFICE, robot=robot, start=[4.5, 0.5], goal=[4.5, 5.5], doors=doors)
    assert (result.lower_bound, door_stops(result)) == (pytest.approx(5), [])
    assert result.cost < 5.3


@pytest.mark.parametrize(
    ("distance", "speed", "room"),
    [(0, 0, 0), (0.4, 0, 0.4), (3, 0, 1), (0.1, 0.5, 0.1), (0.35, 0.5, 0), (1, 0.5, 0.63), (1.5, 0.5, 1)],
)
def test_the_node_gets_a_plan_at_any_distance_from_a_door(distance, speed, room):
    """A robot that cannot brake in time gets a plan from rest."""
    mission = parse_mission(OFFICE | {"start": [4.68 - distance, 3], "start_velocity": [speed, 0], "start_heading": 0})
    request = SolveRequest(mission, Progress(), 100.0, lead_out=0.3, may_stop=True, draw=False, megabytes=4000)
    assert room_before_the_gate(solving.solve(Planner(), request, lambda: 0.0)) == pytest.approx(room, abs=0.02)


@pytest.mark.parametrize("start", [[4.6, 0.5], [1, 1]])
def test_the_leaf_has_room_to_swing_from_whichever_side_the_robot_comes(start):
    assert room_before_the_gate(solve(OFFICE, start=start)) == pytest.approx(1, abs=0.01)


def test_the_verifier_refuses_a_slip_along_the_frame_and_a_stop_behind_a_shut_door():
    along_the_frame = ROOMS | {"start": [1, 2], "goal": [7, 2]}
    with pytest.raises(BrokenRule, match="has not stood before it"):
        check(solve(along_the_frame), along_the_frame | {"doors": {"d": DOORWAY | {"open_time": 1}}})
    with pytest.raises(BrokenRule, match="has not stood before it"):
        check(solve(GATED), GATED | {"doors": GATED["doors"] | {"outer": across(4.5, 4.6, window=[6.7, 20])}})


def test_a_tour_of_many_keys_stops_before_each_passage():
    random = Random(1)
    points = [(random.uniform(0.5, 3.5) + 6 * (index % 2), random.uniform(0.5, 5.5)) for index in range(24)]
    keys = {f"k{index}": at(*point, required=True) for index, point in enumerate(points)}
    fields = OFFICE | STRAIGHT | QUICKEST | {"robot": {}, "start": [1, 1], "goal": "start", "keys": keys}
    result = solve(fields, solver={"gap": 0.3})
    assert "ordering" in result.timings
    assert [seconds for _, _, seconds in door_stops(result)] == [3, 3]
    assert result.lower_bound <= result.cost == pytest.approx(result.length + 6)


@pytest.mark.at_most(timeout=0.05, no_plan=0.25)
def test_random_missions_with_slow_doors_are_verified_and_truly_bounded(seed, tally):
    random = Random(seed)
    fields = random_door_mission(random) | {"solver": {"gap": 0.02}}
    planner, mission = Planner(), parse_mission(fields)
    result = tally(planner.plan(mission))
    assert result.status != "error", result.message
    if not result.segments:
        return

    # The plan is a witness. No method may bound the cost above it, or rule out a deadline that it meets.
    method = "search" if seed % 4 or mission.formula else "relaxation"
    other = solve(fields, method, deadline=result.duration + 0.01)
    assert other.status not in ("infeasible", "error"), other.message
    assert (other.lower_bound or 0) <= result.cost + 1e-3

    # So is the rest of the plan, from a moment that is often at a door.
    at_doors = [stop.end + random.uniform(-stop.duration, 2) for stop in result.stops if stop.door]
    time = min(random.choice([random.uniform(0, result.duration), *at_doors]), result.duration)
    position, velocity = trajectory_of(result).state_at(time)
    later = {name: value for name, value in fields.items() if name not in ("start_heading", "start_velocity")}
    later |= {"start": position.tolist(), "goal": (mission.goal or mission.start).point}
    later |= {"start_velocity": velocity.tolist()} if mission.continuity else {}
    again = planner.plan(parse_mission(later), planner.progress_along(mission, result, time))
    assert again.lower_bound <= again.cost <= cost_of(mission, trajectory_of(result).after(time)) + 1e-5
