"""Seeded properties of limits, stops and preferences, mixed with every rule.

`./run test --seeds 2000 -k random_robots` runs them at length.
"""

from random import Random

import pytest
from support.missions import solve
from support.robots import with_a_real_robot, without_preferences
from support.rubble import random_rubble_mission
from support.tile_world import extruded, random_tile_mission


def random_mission(seed):
    random = Random(seed)
    tiles = random_tile_mission(random, timed=True) | {"robot": {"radius": random.choice([0, 0.15])}}
    return with_a_real_robot(random, [tiles, tiles, random_rubble_mission(random), extruded(tiles)][seed % 4])


def planned(fields, method="search"):
    result = solve(fields, method)
    assert result.status != "error", result.message
    return result


@pytest.mark.at_most(timeout=0.05, no_plan=0.35)
def test_preferences_cost_no_mission_its_plan_and_leave_the_bound_true(seed, tally):
    fields = random_mission(seed)
    preferred, plain = tally(planned(fields)), tally(planned(without_preferences(fields)))
    assert preferred.segments or not plain.segments, preferred.message
    assert (preferred.status == "infeasible") == (plain.status == "infeasible")
    if plain.segments:
        assert preferred.lower_bound <= plain.cost * (1 + 1e-4) + 1e-5


@pytest.mark.at_most(timeout=0.03, no_plan=0.25)
def test_windows_drawn_tight_round_a_plan_are_never_called_infeasible(seed, tally):
    """A plan that was verified is a witness against any proof, and against any bound above its cost."""
    fields = without_preferences(random_mission(seed))
    witness = tally(planned(fields))
    if not witness.segments:
        return
    keys = {name: dict(key) for name, key in fields["keys"].items()}
    for name, time in zip(witness.key_order, witness.key_times):
        if not any(trigger.get("obliges") for trigger in fields["triggers"].values()):
            keys[name]["window"] = [max(0, time - keys[name].get("dwell", 0) - 0.01), time + 0.01]
    tight = fields | {"keys": keys, "deadline": witness.duration + 0.01}
    suits_the_relaxation = seed % 4 == 0 and not fields["robot"]["radius"]
    for method in ["search", "relaxation"][: 1 + suits_the_relaxation]:
        result = tally(planned(tight, method))
        assert result.status != "infeasible", result.message
        assert (result.lower_bound or 0) <= witness.cost + 1e-3 + 1e-4 * witness.cost
