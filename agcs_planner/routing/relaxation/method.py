"""The method `relaxation`: build the augmented graph, if it fits, and solve its relaxation."""

import math
import os
import resource

from agcs_planner.budget import Budget
from agcs_planner.errors import OutOfBudget
from agcs_planner.logic.lattice import explore
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.augmented import AugmentedGraph
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.relaxation.program import Program

_MOST_EDGES = 200_000
_BYTES_PER_EDGE = 60_000  # measured on mazes, in Drake and Clarabel together


def relax(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    """Leave the rounded routes and the bound in `incumbent`. Raises Infeasible, or OutOfBudget if it has to stop."""
    problem.require_solvable()
    graph = _graph_of(problem, budget)
    choices = [(graph.starts, graph.goals)]
    if problem.closed:  # a tour ends in the site that it began in, so each site is a program of its own
        choices = [([start], [goal for goal in graph.goals if goal[1] is start[1]]) for start in graph.starts]
    bound = math.inf
    for starts, goals in choices:
        with budget.stage("graph"):
            program = Program(problem, graph, starts, goals, budget)
        with budget.stage("relaxation"):
            bound = min(bound, program.solve_and_round(incumbent, budget) if goals else math.inf)
    if bound < math.inf:
        incumbent.prove(bound + problem.lead_cost)
    elif problem.timed:  # the rules alone leave a plan, so it is the windows that do not
        raise problem.out_of_time()


def _graph_of(problem: Problem, budget: Budget) -> AugmentedGraph:
    try:
        with budget.stage("graph"):
            limit = _affordable_edges()
            lattice = explore(problem.monitor, problem.layout, problem.monitor.wants, limit // 2, budget.check)
            problem.require_solvable(lattice)
            return AugmentedGraph(problem, lattice, budget.check, key_vertices=True, limit=limit)
    except OutOfBudget as fault:
        budget.check()
        raise OutOfBudget(f"{fault} for the relaxation; the method 'search' does not build it") from None


def _affordable_edges() -> int:
    """Running out of memory in native code would end the process, so the graph is refused before that."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        memory = min(memory, cap)
    return min(_MOST_EDGES, memory // 2 // _BYTES_PER_EDGE)
