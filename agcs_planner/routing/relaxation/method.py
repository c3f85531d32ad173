"""The method `relaxation`: build the augmented graph if it fits in memory, and solve its GCS relaxation."""

import math
import os
import resource

from agcs_planner.budget import Budget
from agcs_planner.errors import OutOfBudget
from agcs_planner.logic.state_graph import explore
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.augmented import AugmentedGraph
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.relaxation.program import GcsProgram

_MAX_EDGES = 200_000
_BYTES_PER_EDGE = 60_000  # measured on mazes, in Drake and Clarabel together


def relax(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    """Record the rounded routes and the lower bound of the relaxation in `incumbent`.

    Raises Infeasible if it is proved that no plan exists. Raises OutOfBudget if the time runs out or the graph is too
    large. Raises AgcsError if the solver fails.
    """
    problem.require_solvable()
    graph = _build_graph(problem, budget)
    choices = [(graph.starts, graph.goals)]
    if problem.closed:  # A closed tour ends in the site in which it began, so each site needs its own program.
        choices = [([start], [goal for goal in graph.goals if goal[1] is start[1]]) for start in graph.starts]
    lower_bound = math.inf
    for starts, goals in choices:
        with budget.stage("graph"):
            program = GcsProgram(problem, graph, starts, goals, budget)
        with budget.stage("relaxation"):
            lower_bound = min(lower_bound, program.solve_and_round(incumbent, budget) if goals else math.inf)
    if lower_bound < math.inf:
        incumbent.prove(lower_bound + problem.lead_cost)
    elif problem.timed:  # Without the windows a plan exists, so the windows are the cause.
        raise problem.out_of_time()


def _build_graph(problem: Problem, budget: Budget) -> AugmentedGraph:
    try:
        with budget.stage("graph"):
            limit = _edge_limit()
            state_graph = explore(problem.monitor, problem.topology, problem.monitor.wants, limit // 2, budget.check)
            problem.require_solvable(state_graph)
            return AugmentedGraph(problem, state_graph, budget.check, key_vertices=True, limit=limit)
    except OutOfBudget as fault:
        budget.check()
        raise OutOfBudget(f"{fault} for the relaxation; the method 'search' does not build it") from None


def _edge_limit() -> int:
    """Return the largest number of edges for which the relaxation fits in half of the memory.

    If native code runs out of memory, the process ends. So we refuse a larger graph before that can happen.
    """
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        memory = min(memory, cap)
    return min(_MAX_EDGES, memory // 2 // _BYTES_PER_EDGE)
