"""A first plan for an LTL formula that names many places.

We first order the places as a plain TSP, which gives the *initial tour*. The exact search then follows that order under
the real formula.

If a clause is a sequence or an interval, the plain TSP contains it as a stricter rule. The initial tour therefore
satisfies that clause.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from agcs_planner.budget import Budget
from agcs_planner.errors import AgcsError, OutOfBudget
from agcs_planner.mission.formula.compiler import as_tour
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.rounds import search_state_graph
from agcs_planner.routing.tsp.orders import order_of, place_order_neighbourhood

Search = Callable[[Problem, Incumbent, Budget], None]
_TIME_SHARE = 0.4  # the fraction of the remaining time that the initial tour may take


def sought_places(problem: Problem) -> list[str]:
    """Return the names of the keys and plain regions to which the formula may still send the robot."""
    mission, names = (
        problem.mission,
        dict.fromkeys(formula_waypoint.name for formula_waypoint in problem.monitor.formula.formula_waypoints),
    )
    return [name for name in names if name in mission.keys or name in mission.regions]


def follow_initial_tour(problem: Problem, incumbent: Incumbent, budget: Budget, search: Search) -> None:
    """Offer the incumbent the best route that keeps the order of the initial tour, if there is such a route.

    `search` solves the plain TSP. Raises OutOfBudget if the budget runs out.
    """
    if order := _initial_tour_order(problem, budget, search):
        with suppress(OutOfBudget):
            search_state_graph(
                problem, place_order_neighbourhood(problem, order, 1, budget.check), incumbent, budget, rounds=2
            )
    budget.check()


def _initial_tour_order(problem: Problem, budget: Budget, search: Search) -> list[str]:
    """Return the names of the places in the order of the initial tour, or an empty list if no tour is found."""
    clauses = [clause.written for clause in problem.monitor.formula.clauses]
    own_budget = Budget(_TIME_SHARE * budget.left, lambda: not budget.has_time())
    progress, goal = replace(problem.progress, formula=""), None if problem.closed else problem.goal
    try:
        mission = as_tour(problem.mission, clauses, sought_places(problem))
        tour_problem = Problem(
            mission, progress, problem.frame, problem.partition, problem.checker, problem.start, goal
        )
        best = Incumbent(tour_problem, own_budget, lambda _: None)
        with suppress(OutOfBudget):
            search(tour_problem, best, own_budget)
    except AgcsError:  # The plain TSP has no solution, but the mission may still have one.
        return []
    return [tour_problem.monitor.keys[key] for key in order_of(best.routes[0])] if best.routes else []
