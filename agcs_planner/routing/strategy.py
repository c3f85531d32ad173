"""The default method, `search`. It chooses among the exact search, the TSP solver, and branch and bound.

It finds the optimum of the augmented graph, with a lower bound as the certificate. Only branch and bound builds that
graph, and it runs only if the exact search leaves a gap.
"""

import math

from agcs_planner.budget import Budget
from agcs_planner.errors import Infeasible, OutOfBudget
from agcs_planner.geometry.arrays import bits
from agcs_planner.logic.state_graph import StateGraph, explore
from agcs_planner.problem.distance_bounds import min_distance_between_sites
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.branch_and_bound import branch_and_bound
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.presolve import presolve
from agcs_planner.routing.search.rounds import search_state_graph
from agcs_planner.routing.straight_line_bound import straight_line_bound
from agcs_planner.routing.tsp.initial_tour import follow_initial_tour, sought_places
from agcs_planner.routing.tsp.orders import MAX_STATES
from agcs_planner.routing.tsp.solver import TspSolver

_FEW_KEYS = 10
_SMALL_WORK_LIMIT = 2e7  # the number of states times the number of pairs of the keys' vertices
_NO_ORDER_MESSAGE = (
    "in every order of the keys, the robot meets a door that is already armed, or has no token left for a door"
)


def search(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    """Record the best routes and the best lower bound in `incumbent`.

    Raises Infeasible if it is proved that no plan exists. Raises OutOfBudget if the time or the memory budget runs out.
    """
    problem.require_solvable()
    # Every plan goes from the start to the goal, and each metre costs at least `problem.rate`.
    incumbent.prove(problem.rate * min_distance_between_sites(problem.start.sites, problem.goal.sites))
    tsp_solver, too_large = None, None
    if _has_a_large_formula(problem):
        with budget.stage("ordering"):
            follow_initial_tour(problem, incumbent, budget, _solve_first_plan)
    if not is_small(problem):
        with budget.stage("ordering"):
            tsp_solver = TspSolver(problem, incumbent, budget)
    try:
        _solve_exactly(problem, incumbent, budget)
    except OutOfBudget as fault:
        budget.check()
        too_large = OutOfBudget(str(fault))  # drop the traceback, which keeps the search's memory alive
    if incumbent.bound < incumbent.cutoff and (tsp_solver or too_large):
        with budget.stage("ordering"):
            (tsp_solver or TspSolver(problem, incumbent, budget)).improve()
    if incumbent.bound == math.inf and problem.timed:
        raise problem.out_of_time()
    # With a full state graph, the cause would have been reported earlier.
    if incumbent.bound == math.inf and too_large and problem.monitor.doors:
        raise Infeasible(_NO_ORDER_MESSAGE)
    if too_large and not incumbent.settled:
        raise too_large


def is_small(problem: Problem) -> bool:
    """Return whether the exact search finds its first plan soon enough without the TSP solver."""
    keys = list(bits(problem.monitor.open_keys))
    vertex_count = sum(len(site.part.vertices) for key in keys for site in problem.sites[key])
    if len(keys) > _FEW_KEYS:
        return False
    work = 2 ** len(keys) * vertex_count**2
    return bool(work <= _SMALL_WORK_LIMIT / (10 if problem.timed else 1))


def full_state_graph(problem: Problem, budget: Budget) -> StateGraph:
    """Return the full state graph of the mission. Raises OutOfBudget if it is too large or the time runs out."""
    return explore(problem.monitor, problem.topology, problem.monitor.wants, MAX_STATES, budget.check)


def _has_a_large_formula(problem: Problem) -> bool:
    """Return whether the formula sends the robot to places, and these places and the keys together are many."""
    monitor, places = problem.monitor, sought_places(problem)
    return bool(places) and len({*places, *(monitor.keys[key] for key in bits(monitor.open_keys))}) > _FEW_KEYS


def _solve_first_plan(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    """Find a first plan with the TSP solver. Then find the best plan, if the exact search can hold the problem."""
    problem.require_solvable()
    TspSolver(problem, incumbent, budget)
    _solve_exactly(problem, incumbent, budget)


def _solve_exactly(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    """Run the exact search on the full state graph, and then branch and bound if a gap remains."""
    if incumbent.settled:
        return
    with budget.stage("lattice"):
        state_graph = full_state_graph(problem, budget)
    problem.require_solvable(state_graph)
    planar = problem.mission.dimension == 2
    with budget.stage("search"):
        if not planar:
            incumbent.prove(straight_line_bound(problem, state_graph))
        elif not problem.directed:
            presolve(problem, state_graph, incumbent, budget)
        # The lower bounds assume the top speed. If that speed is not allowed in every direction, refinement raises them
        # very little, so we run only a few rounds.
        if problem.directed or not planar:
            search_state_graph(problem, state_graph, incumbent, budget, rounds=4)
        if planar and problem.directed:
            search_state_graph(problem, state_graph, incumbent, budget, prove=incumbent.prove, rounds=2)
        elif planar and incumbent.bound < incumbent.cutoff:
            search_state_graph(problem, state_graph, incumbent, budget, prove=incumbent.prove)
    # Outside the plane, the lower bound still ignores the walls. In the plane, windows or a velocity set can leave a
    # gap.
    if incumbent.bound < incumbent.cutoff:
        with budget.stage("branching"):
            if branch_and_bound(problem, state_graph, incumbent, budget):
                incumbent.prove(math.inf)
