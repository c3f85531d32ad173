"""Many keys, budgets, and results that repeat."""

from math import cos, pi, sin
from random import Random

import pytest
from support.missions import HALL, across, at, field, solve

from agcs_planner import Planner, parse_mission
from agcs_planner.routing.relaxation import program
from agcs_planner.routing.search import product
from agcs_planner.scenarios.dungeon import dungeon
from agcs_planner.scenarios.maze import maze
from agcs_planner.scenarios.tour import tour


def test_forty_keys_on_a_circle_are_toured_in_order():
    corners = [(5 + 4 * cos(2 * pi * i / 41), 5 + 4 * sin(2 * pi * i / 41)) for i in range(41)]
    others = Random(0).sample(corners[1:], 40)
    result = solve(
        field(start=corners[0], goal="start", keys={f"k{i}": at(*p, required=True) for i, p in enumerate(others)})
    )
    assert result.cost == pytest.approx(41 * 8 * sin(pi / 41))
    assert 0.95 * result.cost <= result.lower_bound <= result.cost


def test_many_keys_among_walls_and_doors_get_a_plan_and_a_bound():
    result = solve(maze(Random(1), 39, [20, 4], remove_walls=3))
    assert result.status in ("feasible", "optimal"), result.message
    assert 0.3 * result.cost < result.lower_bound <= result.cost


def test_many_keys_with_windows_are_met_in_time():
    keys = {f"k{i}": across(0.5 * i, 0.5 * i + 0.1, required=True) for i in range(1, 19)}
    keys["k18"]["window"], keys["k2"]["window"] = [0, 9], [15, 30]
    assert solve(HALL, keys=keys, solver={"gap": 0.15}).cost == pytest.approx(8.5 + 7.9 + 8.4)


def test_the_local_search_bounds_what_the_exact_search_finds():
    """Cancelling at once leaves nothing; cancelling later leaves ever better plans under ever higher bounds."""
    mission, planner = parse_mission(tour(Random(2), 13)), Planner()
    best, results = planner.plan(mission), []
    for patience in (0, 10, 1200, 3000):
        asked = iter(range(10**9))
        results.append(planner.plan(mission, cancelled=lambda asked=asked, patience=patience: next(asked) >= patience))
    assert best.status == "optimal"
    assert (results[0].status, results[-1].status) == ("timeout", "feasible")
    for result in filter(lambda result: result.segments, results):
        assert result.lower_bound <= best.cost <= result.cost * 1.001
        assert "cancelled" in result.message


@pytest.mark.parametrize("method", ["search", "relaxation"])
def test_running_out_of_time_is_never_infeasible(method):
    result = solve(maze(Random(0), 19, [3]), method, solver={"time_limit": 1e-9})
    assert (result.status, result.segments) == ("timeout", [])
    assert "time limit" in result.message


def test_the_relaxation_refuses_a_graph_that_it_cannot_hold():
    result = solve(tour(Random(0), 40), "relaxation")
    assert result.status == "timeout"
    assert "too many to hold for the relaxation" in result.message


def test_a_failure_of_the_relaxations_solver_is_retried_and_then_named(monkeypatch):
    fields = maze(Random(0), 9, [2])
    monkeypatch.setattr(program, "_SETTINGS", ({"max_iter": 1}, {}))
    assert solve(fields, "relaxation").segments
    monkeypatch.setattr(program, "_SETTINGS", ({"max_iter": 1},))
    result = solve(fields, "relaxation")
    assert (result.status, "MaxIterations" in result.message) == ("error", True)


def test_a_search_that_outgrows_its_memory_budget_keeps_its_best_plan(monkeypatch):
    monkeypatch.setattr(product, "MAX_VERTICES", 20_000)
    few = tour(Random(0), 11)
    assert solve(few, solver={"gap": 0.02}).status == "optimal"
    monkeypatch.setattr(product, "MAX_VERTICES", 0)
    result = solve(tour(Random(0), 4))
    assert (result.status, "memory budget" in result.message) == ("timeout", True)


@pytest.mark.parametrize("method", ["search", "relaxation"])
def test_the_same_input_gives_the_same_result(method):
    first, second = (solve(dungeon(Random(3), 2, 2, tokens=True), method) for _ in range(2))
    assert first.segments
    assert (first.segments, first.lower_bound) == (second.segments, second.lower_bound)


def test_a_planner_that_has_seen_other_missions_gives_the_same_result():
    fields, planner = maze(Random(0), 19, [3]), Planner()
    for change in (
        {},
        {"goal": fields["start"]},
        {"start": fields["goal"], "goal": fields["start"]},
        {"doors": {}},
        {},
    ):
        assert planner.plan(parse_mission(fields | change)).segments == solve(fields | change).segments


def test_windows_are_met_when_the_top_speed_is_not_allowed_everywhere():
    keys = {f"k{i}": at(1 + i / 2, 5 + (-1) ** i, required=True) for i in range(16)}
    keys["k15"]["window"] = [0, 20]
    result = solve(field(start=[1, 5], goal=[9, 5], keys=keys, robot={"velocity_set": {"box": [[-3, -0.2], [3, 0.2]]}}))
    assert result.key_times[result.key_order.index("k15")] <= 20.001


def test_a_tour_from_anywhere_has_a_bound_above_zero():
    fields = tour(Random(0), 30)
    assert solve(fields, start=fields["map"]["bounds"], solver={"gap": 0.9}).status == "optimal"
