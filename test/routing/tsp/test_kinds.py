"""Each kind of mission with many keys, at a size whose optimum is known. A `gap` ends the search, and no clock."""

import math
from itertools import permutations
from random import Random

import pytest
from support.missions import HALL, across, at, field, solve

from agcs_planner import Planner, Progress, parse_mission
from agcs_planner.routing.search import boundary_segments
from agcs_planner.scenarios.errands import flight, inspection, shortcut, windows
from agcs_planner.scenarios.tour import tour

IN_A_ROW = {f"k{i}": at(1 + i / 4, 1, required=True) for i in range(24)}


def behind_a_wall(**badges):
    """The gate is straight ahead, and the way round the wall is long."""
    fields = field([[10, 2], [10.5, 20]], size=21, start=[0.5, 1], goal=[12, 1], keys=IN_A_ROW | badges)
    return fields | {"doors": {"gate": {"box": [[10, 0], [10.5, 2]], "opens_with": " & ".join(badges)}}}


@pytest.mark.parametrize("badges", [{"badge": at(8, 4)}, {"badge": at(8, 4), "pin": at(7.5, 2.8)}])
def test_optional_keys_are_fetched_for_a_shortcut(badges):
    result = solve(behind_a_wall(**badges))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(6.25 + math.hypot(1.25, 3) + math.hypot(2, 2) + math.hypot(2, 1), 1e-4)


def test_a_shortcut_is_left_when_its_key_is_too_far():
    result = solve(behind_a_wall(badge=at(20, 20.5)))
    assert (result.status, "badge" in result.key_order) == ("optimal", False)


def test_any_six_of_fifty_are_the_cluster_and_not_the_nearest():
    cluster = [(6.5 + i / 20, 5 + (-1) ** i / 20) for i in range(6)]
    ring = [
        (5 + radius * math.cos(i * 2.4), 5 + radius * math.sin(i * 2.4))
        for i, radius in enumerate([1.4] * 3 + [4.5] * 41)
    ]
    keys = {f"k{i}": at(*point) for i, point in enumerate(cluster + ring)}
    result = solve(field(start=[5, 5], goal=[5, 5], keys=keys, collect={"at_least": 6, "of": list(keys)}))
    tours = ([(5, 5), *order, (5, 5)] for order in permutations(cluster + ring[:1], 6))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(min(sum(map(math.dist, stops, stops[1:])) for stops in tours), 1e-3)


@pytest.mark.parametrize("size", [0, 2])
def test_windows_leave_so_few_orders_that_the_optimum_is_proved(size):
    assert solve(windows(Random(1), 25, 40, size)).status == "optimal"


def test_windows_that_no_order_meets_are_proved_so():
    keys = {f"k{i}": across(0.4 * i, 0.4 * i + 0.1, required=True, window=[0, 12]) for i in range(2, 22)}
    keys["k21"]["window"], keys["k2"]["window"] = [0, 9], [11, 12]
    result = solve(HALL, keys=keys)
    assert (result.status, "window" in result.message) == ("infeasible", True)


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("by_a_trigger", [False, True])
def test_many_owed_visits_are_put_in_order(held, by_a_trigger):
    keys = {f"k{i}": at(2 + 7 * i % 18 / 3, 0.5) for i in range(18)}
    triggers = {"spill": across(1, 1.2, obliges=list(keys))} if by_a_trigger else {}
    progress = Progress(held=keys if held else (), owed=() if by_a_trigger else keys)
    result = Planner().plan(parse_mission(HALL | {"keys": keys, "triggers": triggers}), progress)
    assert result.cost == pytest.approx(9)


def test_a_held_key_may_lie_in_a_wall():
    fields = field([[5, 5], [7, 7]], start=[0.5, 1], goal=[9, 1], keys=IN_A_ROW | {"wash": at(6, 6)})
    mission = parse_mission(fields | {"triggers": {"mud": {"box": [[1, 8], [2, 9]], "obliges": "wash"}}})
    assert Planner().plan(mission, Progress(held={"wash"})).cost == pytest.approx(8.5)


def on_both_sides(near, **door):
    """The hall has a door in its middle, and the robot starts just before it."""
    keys = {f"near{i}": at(0.2 + i / 6, 0.5, required=True, **near) for i in range(20)}
    keys |= {f"far{i}": at(6 + i / 6, 0.5, required=True) for i in range(20)}
    return HALL | {"start": [4.5, 0.5], "keys": keys, "doors": {"door": across(5, 5.2, **door)}, "solver": {"gap": 0.9}}


def test_the_near_side_comes_before_a_door_that_locks_behind_the_robot():
    fields = on_both_sides({}, armed_by="latch", opens_with="lost") | {"goal": [5.9, 0.5], "start": [4.9, 0.5]}
    fields["keys"]["lost"] = at(20, 20)
    result = solve(fields, triggers={"latch": across(5.5, 5.6)})
    assert result.cost == pytest.approx(4.7 + (6 + 19 / 6 - 0.2) + (6 + 19 / 6 - 5.9))


def test_the_far_side_comes_while_its_door_is_open():
    result = solve(on_both_sides({"window": [5, 100]}, window=[0, 10]), goal=[4.5, 0.5])
    assert result.cost == pytest.approx(2 * (6 + 19 / 6 - 0.2))


def test_boxes_that_overlap_are_toured_by_their_inner_corners():
    centres = [(x, y) for x in range(0, 13, 3) for y in range(0, 13, 3) if {x, y} & {0, 12}]
    keys = {f"k{i}": {"box": [[x, y], [x + 3.2, y + 3.2]], "required": True} for i, (x, y) in enumerate(centres)}
    result = solve(field(size=16, start=[3.2, 3.2], goal=[3.2, 3.2], keys=keys), solver={"gap": 0.01})
    assert (result.status, result.cost) == ("optimal", pytest.approx(4 * 8.8))


@pytest.mark.parametrize(
    ("fields", "gap"),
    [(tour(Random(0), 25), 0.08), (inspection(Random(0), 30, 8), 0.1), (shortcut(Random(0), 30), 0.001)],
)
def test_the_bound_comes_close_and_the_result_repeats(fields, gap):
    first, second = (solve(fields, solver={"gap": gap}) for _ in range(2))
    assert first.status == "optimal"
    assert (first.segments, first.lower_bound) == (second.segments, second.lower_bound)


def test_the_bound_comes_close_among_walls():
    walls = [[[x, 2], [x + 0.5, 8]] for x in (2, 4.5, 7)]
    corners = [(x, y) for x in (0.7, 3.2, 5.7, 8.5) for y in (1, 3, 5, 7, 9)]
    keys = {f"k{i}": {"box": [[x, y], [x + 0.6, y + 0.6]], "required": True} for i, (x, y) in enumerate(corners)}
    assert solve(field(*walls, start=[0.2, 0.2], goal=[9.8, 0.2], keys=keys), solver={"gap": 0.02}).status == "optimal"


def test_clutter_in_space_is_sampled_only_near_the_route(monkeypatch):
    monkeypatch.setattr(boundary_segments, "_MAX_PORTALS", 200)
    assert solve(flight(Random(0), 40), solver={"gap": 0.02}).status == "optimal"


def test_the_bound_cannot_hop_along_a_round_timed_door():
    doors = {"round": {"circle": {"center": [5, 5], "radius": 2}, "window": [1, 60]}}
    result = solve(field(start=[1, 5], goal=[9, 5], doors=doors))
    assert (result.status, result.cost, "branching" in result.timings) == ("optimal", pytest.approx(8), False)
