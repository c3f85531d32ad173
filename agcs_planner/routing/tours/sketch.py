"""A first plan for a formula with many places: they are ordered as a plain tour, the *sketch*, and then followed.

If a clause is a sequence or an interval, the sketch has it as the stricter rule, so its own plan meets the clause.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from agcs_planner.budget import Budget
from agcs_planner.errors import AgcsError, OutOfBudget
from agcs_planner.mission.formula.compiling import as_a_tour
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.rounds import search_lattice
from agcs_planner.routing.tours.orders import band_of_places, order_of

Search = Callable[[Problem, Incumbent, Budget], None]
_SHARE = 0.4  # of the time that is left, for ordering the sketch


def sought_places(problem: Problem) -> list[str]:
    """The keys and plain regions to which the formula may yet send the robot."""
    mission, names = problem.mission, dict.fromkeys(mark.name for mark in problem.monitor.formula.marks)
    return [name for name in names if name in mission.keys or name in mission.regions]


def follow_a_sketch(problem: Problem, incumbent: Incumbent, budget: Budget, search: Search) -> None:
    """Offer the best route that keeps to the sketch's order, if there is one."""
    if order := _sketched_order(problem, budget, search):
        with suppress(OutOfBudget):
            search_lattice(problem, band_of_places(problem, order, 1, budget.check), incumbent, budget, rounds=2)
    budget.check()


def _sketched_order(problem: Problem, budget: Budget, search: Search) -> list[str]:
    clauses = [clause.written for clause in problem.monitor.formula.clauses]
    own_budget = Budget(_SHARE * budget.left, lambda: not budget.has_time())
    progress, goal = replace(problem.progress, formula=""), None if problem.closed else problem.goal
    try:
        mission = as_a_tour(problem.mission, clauses, sought_places(problem))
        sketch = Problem(mission, progress, problem.frame, problem.partition, problem.start, goal)
        best = Incumbent(sketch, own_budget, lambda _: None)
        with suppress(OutOfBudget):
            search(sketch, best, own_budget)
    except AgcsError:  # the sketch is impossible, which says nothing of the mission
        return []
    return [sketch.monitor.keys[key] for key in order_of(best.routes[0])] if best.routes else []
