"""Seeded properties. `./run test --seeds 2000 -k random_missions` runs them at length."""

from random import Random

import pytest
from support.missions import solve
from support.rubble import random_rubble_mission, transformed
from support.tile_world import best_walk, extruded, random_tile_mission


def assert_agree(one, other, scale=1.0, slack=1e-4):
    """Both are right about the same optimum."""
    assert "error" not in (one.status, other.status), (one.message, other.message)
    if "timeout" not in (one.status, other.status):
        assert (one.cost is None) == (other.cost is None), (one.message, other.message)
    if one.cost is not None and other.cost is not None:
        assert one.lower_bound * scale <= other.cost * (1 + slack) + 1e-5
        assert other.lower_bound <= one.cost * scale * (1 + slack) + 1e-5


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.at_most(timeout=0.01, no_plan=0.4)
def test_mixed_rules_agree_with_brute_force(seed, timed, tally):
    fields = random_tile_mission(Random(seed), timed)
    result, walk = tally(solve(fields)), best_walk(fields)
    if walk is not None:
        assert result.status == "optimal", result.message
        assert result.lower_bound <= walk + 1e-6
    elif best_walk(fields, windows=False) is None:
        assert result.status == "infeasible"
    else:  # a straight line can be in time where a walk is not
        assert result.status in ("optimal", "infeasible")
    assert_agree(result, tally(solve(fields, "relaxation")))
    assert_agree(result, tally(solve(extruded(fields), solver={"time_limit": 10})))


@pytest.mark.at_most(timeout=0.01, no_plan=0.4)
def test_mixed_rules_combine_with_every_kind_of_curve(seed, tally):
    random = Random(seed)
    fields = random_tile_mission(random, timed=True)
    order, continuity = random.choice([(5, 2), (3, 1), (3, 2), (2, 1), (7, 3), (3, 0)])
    ends = random.choice([{}, {"start_velocity": [0, 0], "goal_velocity": [0, 0]}, {"start_velocity": [0.6, -0.5]}])
    assert_agree(
        tally(solve(fields)), tally(solve(fields | ends, trajectory={"order": order, "continuity": continuity}))
    )


@pytest.mark.at_most(timeout=0.01, no_plan=0.3)
def test_moving_turning_mirroring_and_scaling_change_the_cost_accordingly(seed, tally):
    random = Random(seed)
    fields = random_rubble_mission(random)
    scale, shift = random.choice([1, 0.1, 30]), random.choice([(0, 0), (1e3, -77.7), (5e5, 5.4e6)])
    moved = transformed(fields, random.uniform(0, 7), random.random() < 0.5, scale, shift)
    result = tally(solve(fields))
    assert result.status in ("optimal", "infeasible"), result.message
    assert_agree(result, tally(solve(moved)), scale, 3e-3 if fields["robot"]["radius"] else 2e-4)


@pytest.mark.at_most(timeout=0.01, no_plan=0.3)
def test_both_methods_and_curves_agree_in_rubble(seed, tally):
    fields = random_rubble_mission(Random(seed))
    result = tally(solve(fields))
    assert_agree(result, tally(solve(fields, trajectory={})), slack=3e-4)
    point_robot = fields | {"robot": {}}  # rounded corners make the relaxation slow
    assert_agree(tally(solve(point_robot)), tally(solve(point_robot, "relaxation")))


@pytest.mark.at_most(timeout=0.01, no_plan=0.3)
def test_adding_an_obstacle_never_lowers_the_cost(seed, tally):
    fields = random_rubble_mission(Random(seed))
    fewer = tally(solve(fields, map=fields["map"] | {"obstacles": fields["map"]["obstacles"][:-1]}))
    result = tally(solve(fields))
    assert "error" not in (fewer.status, result.status)
    assert result.cost is None or fewer.lower_bound <= result.cost * (1 + 3e-3 * bool(fields["robot"]["radius"])) + 1e-4
