"""A first look at missions whose timed doors have long borders, as round ones do.

A path of the roadmap may jump along each station, so it can hop along such a border for nothing, in and out of the
door. Until all those stations are split, its bound is poor and its plan follows the border. Two searches cannot hop:
one that leaves the doors' windows out, which gives a bound, and one on points, which gives a plan.

A formula whose states go round in cycles lets a path hop likewise, from mark to mark.
"""

import numpy as np

from agcs_planner.budget import Budget
from agcs_planner.logic.lattice import Lattice
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.rounds import search_lattice
from agcs_planner.routing.search.stations import covering_stations, timed_portals

_FEW_PORTALS = 16


def look_without_hops(problem: Problem, lattice: Lattice, incumbent: Incumbent, budget: Budget) -> None:
    """In the plane, on the whole lattice."""
    if np.count_nonzero(timed_portals(problem)) > _FEW_PORTALS:
        _look_past_timed_doors(problem, lattice, incumbent, budget)
    elif problem.monitor.formula.marks and lattice.has_cycles:
        _look_on_points(problem, lattice, incumbent, budget)


def _look_past_timed_doors(problem: Problem, lattice: Lattice, incumbent: Incumbent, budget: Budget) -> None:
    untimed = problem.without_door_windows()

    def pass_on(found: Incumbent) -> None:
        for path in found.paths:
            incumbent.offer(*path)
        incumbent.prove(found.bound)

    found = Incumbent(untimed, budget, pass_on)
    search_lattice(untimed, lattice.without_windows(), found, budget, prove=found.prove)
    if incumbent.bound < incumbent.cutoff:
        _look_on_points(problem, lattice, incumbent, budget)


def _look_on_points(problem: Problem, lattice: Lattice, incumbent: Incumbent, budget: Budget) -> None:
    stations = covering_stations(problem)
    points = [station._replace(outline=station.outline.mean(axis=0, keepdims=True)) for station in stations]
    search_lattice(problem, lattice, incumbent, budget, rounds=0, stations=points)
