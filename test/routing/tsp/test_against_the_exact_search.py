"""Small missions, sent down the path for many keys. `./run test --seeds 2000 -k the_exact` runs it at length."""

import math
from contextlib import suppress
from itertools import count
from random import Random

import pytest
from support.errands import random_errands
from support.tile_world import extruded, random_tile_mission

from agcs_planner import parse_mission
from agcs_planner.budget import Budget
from agcs_planner.errors import OutOfBudget
from agcs_planner.planner import Planner
from agcs_planner.problem.maps import MapCache
from agcs_planner.routing import strategy
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.tsp import subproblems
from agcs_planner.routing.tsp.solver import TspSolver

KINDS = {
    "errands": random_errands,
    "tiles": lambda random: random_tile_mission(random, timed=True),
    "tiles in space": lambda random: extruded(random_tile_mission(random, timed=True)),
}


def after(checks):
    """Cancels by work done, so that a test takes the same steps on every machine."""
    asked = count()
    return lambda: next(asked) >= checks


def too_many(problem, budget):
    raise OutOfBudget("too many states")


class Unbeatable(Incumbent):
    """Claims a poor plan and takes no other, so that no bound hides behind the optimum's cost."""

    cost = math.inf

    def offer(self, *path):
        pass


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.at_most(timeout=0.01, no_plan=0.45)
def test_plans_and_bounds_agree(seed, kind, monkeypatch, tally):
    mission = parse_mission(KINDS[kind](Random(seed)) | {"solver": {"gap": 0.01}})
    exact = tally(Planner().plan(mission, cancelled=after(3000)))
    monkeypatch.setattr(strategy, "is_small", lambda problem: False)
    monkeypatch.setattr(strategy, "full_state_graph", too_many)
    many = tally(Planner().plan(mission, cancelled=after(400)))

    assert "error" not in (exact.status, many.status), (exact.message, many.message)
    if exact.cost is None:
        assert many.cost is None or exact.status == "timeout"
        return
    assert many.status != "infeasible"
    if many.cost is not None:
        assert exact.lower_bound <= many.cost * (1 + 1e-4) + 1e-5
        assert many.lower_bound <= exact.cost * (1 + 1e-4) + 1e-5

    problem, budget = MapCache().problem(mission), Budget(1e6, after(150))
    incumbent = Unbeatable(problem, budget, lambda _: None)
    incumbent.cost = 1.2 * exact.cost + 1
    monkeypatch.setattr(subproblems.Subproblem, "_search_kept_sets", lambda *_: None)  # which would refine without end
    with suppress(OutOfBudget):
        TspSolver(problem, incumbent, budget).improve()
    assert incumbent.bound - problem.allowance <= exact.cost * (1 + 1e-5) + 1e-5
