"""Quick searches that run before the main search if a path could make many free jumps in a row.

A path of the visibility graph may jump along each boundary segment at no cost. A timed door with a long border, such as
a round door, has many segments. A path can go in and out of the door and jump along one segment after another, so it
travels along the border at no cost. Until all of those segments are split, the lower bound is weak and the plan follows
the border.

Two searches do not have this problem. We first ignore the doors' windows to get a lower bound. Then we search sampled
points for a plan.

If the states of an LTL formula form cycles, a path can jump in the same way from one formula waypoint to the next. In
that case we run only the search on points.
"""

import numpy as np

from agcs_planner.budget import Budget
from agcs_planner.logic.state_graph import StateGraph
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.boundary_segments import covering_segments, timed_portals
from agcs_planner.routing.search.rounds import search_state_graph

_FEW_PORTALS = 16


def presolve(problem: Problem, state_graph: StateGraph, incumbent: Incumbent, budget: Budget) -> None:
    """Run the quick searches if the mission needs them, and record their results in `incumbent`.

    The mission must be planar, and the state graph must be the full one.
    """
    if np.count_nonzero(timed_portals(problem)) > _FEW_PORTALS:
        _search_without_door_windows(problem, state_graph, incumbent, budget)
    elif problem.monitor.formula.formula_waypoints and state_graph.has_cycles:
        _search_on_points(problem, state_graph, incumbent, budget)


def _search_without_door_windows(
    problem: Problem, state_graph: StateGraph, incumbent: Incumbent, budget: Budget
) -> None:
    """Get a lower bound and candidate routes without the doors' windows. If a gap remains, search on points."""
    untimed = problem.without_door_windows()

    def forward_results(found: Incumbent) -> None:
        for path in found.paths:
            incumbent.offer(*path)
        incumbent.prove(found.bound)

    found = Incumbent(untimed, budget, forward_results)
    search_state_graph(untimed, state_graph.without_windows(), found, budget, prove=found.prove)
    if incumbent.bound < incumbent.cutoff:
        _search_on_points(problem, state_graph, incumbent, budget)


def _search_on_points(problem: Problem, state_graph: StateGraph, incumbent: Incumbent, budget: Budget) -> None:
    """Search once with each boundary segment replaced by its centre. This can give a plan, but no lower bound."""
    segments = covering_segments(problem)
    points = [segment._replace(outline=segment.outline.mean(axis=0, keepdims=True)) for segment in segments]
    search_state_graph(problem, state_graph, incumbent, budget, rounds=0, segments=points)
