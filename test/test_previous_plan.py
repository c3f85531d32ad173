"""A replan from a moment of a plan is no worse than the rest of that plan, and does not begin a dwell again."""

import math
from dataclasses import replace
from random import Random

import pytest
from support.missions import HALL, STRAIGHT, across, at, field
from support.robots import with_a_real_robot
from support.rubble import random_rubble_mission
from support.tile_world import extruded, random_tile_mission

from agcs_planner import InvalidInput, Planner, Progress, parse_mission
from agcs_planner.errors import BrokenRule
from agcs_planner.result import trajectory_of
from agcs_planner.trajectory.verifier import cost_of, make_checker, verify

QUICKEST = {"objective": {"length": 0, "time": 1}}
BRAKING = field(start=[1, 5], goal=[9, 5], keys={"k": at(4, 1, required=True, dwell=1)}, trajectory={}) | {
    "robot": {"radius": 0.2, "max_acceleration": 0.5, "max_turn_rate": 1, "margin": 0.3}
}
# The robot stands in the key from 1.5 s to 6.5 s, and the window leaves no time to begin again.
DWELLING = HALL | QUICKEST | {"keys": {"k": across(2, 3, required=True, dwell=5, window=[0, 6.5])}}


@pytest.fixture(scope="module")
def planner():
    return Planner()


def from_moment(fields, plan, time, **changes):
    """The mission for a robot that has driven the plan so far."""
    mission = parse_mission(fields)
    position, velocity = trajectory_of(plan).state_at(time)
    later = {name: value for name, value in fields.items() if name not in ("start_heading", "start_velocity")}
    if mission.continuity:
        later["start_velocity"] = (velocity * (1 - 1e-6)).tolist()
    if mission.robot.max_turn_rate and math.hypot(*velocity) > 1e-2:
        later["start_heading"] = math.atan2(velocity[1], velocity[0])
    return parse_mission(later | {"start": position.tolist()} | changes)


def replanned(planner, fields, time, event=None, **changes):
    """The cost of the rest of the plan, and the replan."""
    mission = parse_mission(fields)
    plan = planner.plan(mission)
    time = time if time >= 0 else plan.key_times[0] + time
    progress = replace(planner.progress_along(mission, plan, time), **event or {})
    left = cost_of(mission, trajectory_of(plan).after(time))
    return left, planner.plan(from_moment(fields, plan, time, **changes), progress)


def test_a_replan_from_any_moment_is_no_worse_than_the_rest(planner, seed):
    random, plan = Random(seed), None
    while not (plan and plan.segments and plan.length > 0.1):
        tiles = random_tile_mission(random, timed=True) | {"robot": {"radius": random.choice([0, 0.15])}}
        fields = with_a_real_robot(random, [tiles, tiles, random_rubble_mission(random), extruded(tiles)][seed % 4])
        plan = planner.plan(mission := parse_mission(fields))
    before_a_visit = [time - random.uniform(0, 1) for time in plan.key_times[:1] if time > 1]
    for time in [*before_a_visit, random.uniform(0, plan.duration), plan.duration * 0.98]:
        again = planner.plan(from_moment(fields, plan, time), planner.progress_along(mission, plan, time))
        left = cost_of(mission, trajectory_of(plan).after(time))
        assert again.segments, (time, again.message)
        assert again.lower_bound <= again.cost <= left * (1 + 1e-6) + 1e-6, time


def test_a_robot_that_brakes_for_a_key_does_not_overshoot_it(planner):
    left, again = replanned(planner, BRAKING | QUICKEST | {"keys": {"k": at(4, 0.3, required=True)}}, -0.3)
    assert (again.cost, again.key_times) == (pytest.approx(left), [pytest.approx(0.3, abs=1e-3)])
    assert 0.8 * again.cost < again.lower_bound <= again.cost


def test_the_rest_is_the_answer_when_no_time_is_left_to_plan(planner):
    left, again = replanned(planner, BRAKING, 2, solver={"time_limit": 1e-9})
    assert (again.status, again.cost, again.key_order) == ("feasible", pytest.approx(left), ["k"])
    assert "time limit" in again.message


def test_the_rest_is_no_answer_once_it_breaks_a_rule(planner):
    gated = HALL | {"doors": {"d": across(5, 6)}}
    assert replanned(planner, gated, 1, {"blocked": {"d"}})[1].status == "infeasible"
    walled = HALL["map"] | {"obstacles": [{"box": [[5, 0], [6, 1]]}]}
    assert replanned(planner, HALL, 1, map=walled)[1].status == "infeasible"
    assert replanned(planner, HALL, 1, start=[0.5, 0.5])[1].cost == pytest.approx(9)
    assert replanned(planner, HALL, 1, keys={"k": at(0.5, 0.5, required=True)})[1].cost == pytest.approx(10)
    assert len(replanned(planner, HALL, 1, trajectory={"order": 3})[1].segments[0].times) == 4


def test_the_rest_gives_way_to_a_plan_that_keeps_the_margin_from_a_new_wall(planner):
    roomy = field(start=[1, 5], goal=[9, 5], robot={"radius": 0.2, "margin": 0.5})
    beside_the_path = field([[4, 0], [6, 4.7]])["map"]
    left, again = replanned(planner, roomy, 1, map=beside_the_path)
    assert again.cost > left
    assert make_checker(parse_mission(roomy | {"map": beside_the_path}).map, 0.2).clearances(
        trajectory_of(again).track[0]
    ).min() == pytest.approx(0.7, abs=0.05)


def test_a_wait_that_an_event_made_needless_is_dropped(planner):
    fields = BRAKING | {"keys": {"k": at(4, 0.3, required=True)}}
    fields |= {"doors": {"d": {"box": [[7, 0], [7.2, 10]], "window": [100, 200]}}}
    assert replanned(planner, fields, -0.3)[1].duration > 80
    assert replanned(planner, fields, -0.3, {"opened": {"d"}})[1].duration < 30


def test_progress_tells_how_much_of_a_dwell_is_done(planner):
    mission = parse_mission(DWELLING)
    plan = planner.plan(mission)
    dwelt = [planner.progress_along(mission, plan, time).dwelt for time in (1, 4.5, 7)]
    assert dwelt == [{}, {"k": pytest.approx(3, abs=1e-3)}, {}]
    assert planner.progress_along(mission, plan, 1) == Progress(time=1)


@pytest.mark.parametrize("method", ["search", "relaxation"])
@pytest.mark.parametrize("more", [{}, {"robot": {"max_acceleration": 1}, "trajectory": {}}, {"objective": {}}])
def test_a_dwell_that_has_begun_is_finished_where_the_robot_stands(planner, method, more):
    mission = parse_mission(DWELLING | more | {"start": [2.5, 0.5], "solver": {"method": method}})
    again = planner.plan(mission, Progress(time=4.5, dwelt={"k": 3}))
    assert again.key_times == [pytest.approx(2, abs=1e-3)]
    assert (again.stops[0].time, again.stops[0].position) == (0, pytest.approx([2.5, 0.5]))
    assert again.lower_bound <= again.cost
    assert planner.plan(mission, Progress(time=4.5)).status == "infeasible"


def test_a_dwell_is_finished_before_the_robot_fetches_a_key_behind_it(planner):
    keys = {"k": across(2, 3, required=True, dwell=5), "back": at(0.5, 0.5, required=True)}
    again = planner.plan(parse_mission(HALL | {"start": [2.5, 0.5], "keys": keys}), Progress(dwelt={"k": 3}))
    assert (again.key_order, again.duration) == (["k", "back"], pytest.approx(2 + 2 + 9, abs=1e-3))


def test_a_dwell_that_the_robot_leaves_is_made_in_full_later(planner):
    keys = {"k": across(2, 3, required=True, dwell=5), "urgent": at(0.5, 0.5, required=True, window=[0, 2.5])}
    mission = parse_mission(HALL | QUICKEST | {"start": [2.5, 0.5], "keys": keys})
    again = planner.plan(mission, Progress(dwelt={"k": 3}))
    assert (again.key_order, again.cost) == (["urgent", "k"], pytest.approx(2 + 5 + 9, abs=1e-3))
    assert again.lower_bound <= again.cost


@pytest.mark.parametrize("start", [{"start": [1.5, 0.5]}, {"start": [2.5, 0.5], "start_velocity": [0.5, 0]}])
def test_a_robot_that_does_not_stand_in_the_key_dwells_in_full(planner, start):
    mission = parse_mission(HALL | start | {"keys": {"k": across(2, 3, required=True, dwell=5)}})
    assert planner.plan(mission, Progress(dwelt={"k": 3})).stops[0].duration == pytest.approx(5, abs=1e-3)


def test_the_verifier_wants_a_second_dwell_if_the_robot_did_not_keep_standing(planner):
    fields = HALL | {"keys": {"a": at(2.5, 0.5, dwell=4)}, "formula": "F[8, 8.5] a & F[10, 10.5] a"}
    plan = planner.plan(mission := parse_mission(fields))
    first, second = plan.stops
    after_a_gap = second.model_copy(update={"time": second.time + 0.5, "duration": second.duration - 0.5})
    with pytest.raises(BrokenRule, match="for long enough"):
        verify(mission, trajectory_of(plan), make_checker(mission.map, 0), Progress(), stops=[first, after_a_gap])


def test_the_verifier_counts_a_begun_dwell_only_where_the_robot_stands(planner):
    def dwelling(seconds):
        return parse_mission(HALL | {"keys": {"k": across(2, 3, required=True, dwell=seconds)}})

    brief = planner.plan(dwelling(2))
    with pytest.raises(BrokenRule, match="for long enough"):
        checker = make_checker(dwelling(5).map, 0)
        verify(dwelling(5), trajectory_of(brief), checker, Progress(dwelt={"k": 3}), stops=brief.stops)


def test_a_dwell_of_no_key_or_of_no_length_is_refused(planner):
    mission = parse_mission(DWELLING)
    assert "progress.dwelt: unknown key or door 'j'" in planner.plan(mission, Progress(dwelt={"j": 1})).message
    with pytest.raises(InvalidInput, match=r"progress\.dwelt\.k"):
        Progress(dwelt={"k": math.nan}).check(mission)


@pytest.mark.parametrize("weights", [QUICKEST, {}])
def test_a_robot_speeds_up_during_a_stay_to_meet_its_deadline(planner, weights):
    """It can leave at 8 s. From there it needs 5 s at the top speed, and 6 s from a halt on the border."""
    fields = HALL | weights | {"robot": {"max_acceleration": 0.5}, "trajectory": {}, "deadline": 13.8}
    result = planner.plan(
        parse_mission(fields | {"regions": {"a": across(2.5, 4.5)}, "formula": "F G[0, 5] a"} | {"goal": [8.5, 0.5]})
    )
    assert 13 <= result.duration <= 13.8


@pytest.mark.parametrize("formula", ["F[8, 9] j", "F[8, 9] j & F (j & F goal)", "F[8, 9] j | G j"])
@pytest.mark.parametrize("facing", [{}, {"heading": 1.5}])
def test_an_interval_holds_the_end_of_a_dwell(planner, formula, facing):
    keys = {"j": across(2, 3, dwell=2, **facing)}
    fields = HALL | QUICKEST | STRAIGHT | {"robot": {"max_turn_rate": 1}, "keys": keys, "formula": formula}
    result = planner.plan(parse_mission(fields))
    assert any(8 - 1e-3 <= time <= 9 for time in result.key_times), result.message
    assert result.cost == pytest.approx(8 + facing.get("heading", 0) + 6.5, abs=0.01)


ON_THE_RIM = [2.5 + 0.3999 * math.cos(math.pi / 64), 0.5 + 0.3999 * math.sin(math.pi / 64)]  # outside the 64-gon


@pytest.mark.parametrize("window", [{}, {"window": [0, 6.5]}])
@pytest.mark.parametrize(
    "start",
    [
        {"start": ON_THE_RIM},
        {"start": ON_THE_RIM, "robot": {"max_acceleration": 1}, "trajectory": {}},
        {"start": [2.5, 0.5], "start_velocity": [1e-12, 0]},
        {"start": [2.5, 0.5], "start_velocity": [-1e-5, 1e-5]},
    ],
)
def test_a_dwell_goes_on_wherever_the_verifier_lets_it(planner, start, window):
    key = {"circle": {"center": [2.5, 0.5], "radius": 0.4}, "required": True, "dwell": 5, **window}
    mission = parse_mission(HALL | QUICKEST | start | {"keys": {"k": key}})
    again = planner.plan(mission, Progress(time=4.5, dwelt={"k": 3}))
    assert again.key_times == [pytest.approx(2, abs=1e-3)], again.message
    assert again.cost - 1.2 <= again.lower_bound <= again.cost


@pytest.mark.parametrize("velocity", [[1e-12, 0], [-1e-5, 1e-5]])
def test_a_smooth_replan_in_a_dwell_ignores_the_noise_in_the_velocity(planner, velocity):
    fields = DWELLING | {"robot": {"max_acceleration": 1}, "trajectory": {}}
    fields |= {"keys": {"k": across(2, 3, required=True, dwell=5, window=[0, 8])}}
    left, again = replanned(planner, fields, -1, start_velocity=velocity)
    assert again.key_times == [pytest.approx(1, abs=1e-3)]
    assert again.lower_bound <= again.cost <= left + 1e-6


def test_the_bound_allows_for_a_dwell_that_goes_on_in_a_start_shape(planner):
    mission = parse_mission(DWELLING | {"start": across(2.4, 2.6), "keys": {"k": across(2, 3, required=True, dwell=5)}})
    assert planner.plan(mission, Progress(dwelt={"k": 3})).lower_bound == pytest.approx(2 + 6.9, abs=0.01)


def test_the_bound_allows_for_a_dwell_that_goes_on_outside_the_cells(planner):
    """The cells keep a little more than the radius from the pillar, and the robot stands in that margin."""
    start = [5 + 1.2001 * math.cos(math.pi / 64), 5 + 1.2001 * math.sin(math.pi / 64)]
    fields = field(start=start, goal=[9, start[1]], robot={"radius": 0.2}) | QUICKEST
    fields["map"] |= {"obstacles": [{"circle": {"center": [5, 5], "radius": 1}}]}
    key, progress = {"box": [[6, 4], [7, 6]], "required": True, "dwell": 5}, Progress(time=3, dwelt={"k": 3})
    bound = planner.plan(parse_mission(fields | {"keys": {"k": key}}), progress).lower_bound
    assert 4.7 <= bound <= 2 + 9 - start[0]
    assert (
        planner.plan(parse_mission(fields | {"keys": {"k": key | {"window": [0, 5]}}}), progress).status != "infeasible"
    )


@pytest.mark.parametrize("keys", [{}, {"k": at(7, 0.2, dwell=5)}])
@pytest.mark.parametrize("time", [1, 3])
def test_the_rest_names_no_key_that_is_gone(planner, keys, time):
    fields = HALL | {"keys": {"k": at(2.5, 0.5, required=True, dwell=5)}}
    assert replanned(planner, fields, time, keys=keys)[1].stops == []
    kept = replanned(planner, fields, time, keys=keys, solver={"time_limit": 1e-9})[1]
    assert (kept.reason, kept.key_order, [stop.key for stop in kept.stops]) == ("plan_kept", [], [None])


@pytest.mark.parametrize("window", [{}, {"window": [0, 6.5]}])
def test_a_smooth_plan_finishes_a_dwell_despite_noise_in_the_velocity(planner, window):
    fields = DWELLING | {"robot": {"max_acceleration": 1}, "trajectory": {}, "start": [2.5, 0.5]}
    fields |= {"start_velocity": [1e-12, 0], "keys": {"k": across(2, 3, required=True, dwell=5, **window)}}
    assert planner.plan(parse_mission(fields), Progress(time=4.5, dwelt={"k": 3})).key_times == [
        pytest.approx(2, abs=1e-3)
    ]


@pytest.mark.parametrize("more", [QUICKEST, {"robot": {"max_acceleration": 1}, "trajectory": {}}])
@pytest.mark.parametrize("place", [at(2.5, 0.5), across(2, 3, heading=1.5)])
def test_one_stop_serves_two_visits_that_are_less_than_a_dwell_apart(planner, place, more):
    fields = HALL | more | {"keys": {"a": place | {"dwell": 4}}, "formula": "F[8, 8.5] a & F[10, 10.5] a"}
    plan = planner.plan(mission := parse_mission(fields))
    assert plan.key_times == [pytest.approx(8.25, abs=0.251), pytest.approx(10.25, abs=0.251)], plan.message
    for time in (7, 9):
        progress = replace(planner.progress_along(mission, plan, time), rest=None)
        assert planner.plan(from_moment(fields, plan, time), progress).segments, time
