"""The default method: the optimum of the augmented graph, with its certificate, without building the graph."""

import math

from agcs_planner.budget import Budget
from agcs_planner.errors import Infeasible, OutOfBudget
from agcs_planner.geometry.arrays import bits
from agcs_planner.logic.lattice import Lattice, explore
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import distance_between
from agcs_planner.routing.branching import branch_and_bound
from agcs_planner.routing.flight import straight_flight
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.presolve import look_without_hops
from agcs_planner.routing.search.rounds import search_lattice
from agcs_planner.routing.tours.orders import MOST_STATES
from agcs_planner.routing.tours.schedule import Tours
from agcs_planner.routing.tours.sketch import follow_a_sketch, sought_places

_FEW_KEYS = 10
_LITTLE_WORK = 2e7  # states times pairs of the keys' corners
_NO_ORDER = "every order of the keys meets a door that is armed by then, or has no token left for it"


def search(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    """Leave the best routes and bound in `incumbent`. Raises Infeasible, or OutOfBudget if it has to stop."""
    problem.require_solvable()
    # Every plan gets from the start to the goal, and no metre costs less than the rate.
    incumbent.prove(problem.rate * distance_between(problem.start.sites, problem.goal.sites))
    tours, too_large = None, None
    if _has_a_large_formula(problem):
        with budget.stage("ordering"):
            follow_a_sketch(problem, incumbent, budget, _briefly)
    if not is_small(problem):
        with budget.stage("ordering"):
            tours = Tours(problem, incumbent, budget)
    try:
        _exactly(problem, incumbent, budget)
    except OutOfBudget as fault:
        budget.check()
        too_large = OutOfBudget(str(fault))  # without the traceback, which holds the search's memory
    if incumbent.bound < incumbent.cutoff and (tours or too_large):
        with budget.stage("ordering"):
            (tours or Tours(problem, incumbent, budget)).improve()
    if incumbent.bound == math.inf and problem.timed:
        raise problem.out_of_time()
    if incumbent.bound == math.inf and too_large and problem.monitor.doors:  # a whole lattice names the cause sooner
        raise Infeasible(_NO_ORDER)
    if too_large and not incumbent.settled:
        raise too_large


def is_small(problem: Problem) -> bool:
    """Whether the exact search gives its first plan soon enough by itself."""
    keys = list(bits(problem.monitor.open_keys))
    corners = sum(len(site.part.vertices) for key in keys for site in problem.sites[key])
    if len(keys) > _FEW_KEYS:
        return False
    work = 2 ** len(keys) * corners**2
    return bool(work <= _LITTLE_WORK / (10 if problem.timed else 1))


def whole_lattice(problem: Problem, budget: Budget) -> Lattice:
    return explore(problem.monitor, problem.layout, problem.monitor.wants, MOST_STATES, budget.check)


def _has_a_large_formula(problem: Problem) -> bool:
    """One that sends the robot to places which, with the keys, are many."""
    monitor, places = problem.monitor, sought_places(problem)
    return bool(places) and len({*places, *(monitor.keys[key] for key in bits(monitor.open_keys))}) > _FEW_KEYS


def _briefly(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    """A first plan, and the best one if the exact search can hold the problem."""
    problem.require_solvable()
    Tours(problem, incumbent, budget)
    _exactly(problem, incumbent, budget)


def _exactly(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    if incumbent.settled:
        return
    with budget.stage("lattice"):
        lattice = whole_lattice(problem, budget)
    problem.require_solvable(lattice)
    planar = problem.mission.dimension == 2
    with budget.stage("search"):
        if not planar:
            incumbent.prove(straight_flight(problem, lattice))
        elif not problem.directed:
            look_without_hops(problem, lattice, incumbent, budget)
        # Bounds know only the top speed. If it is not allowed in every direction, they rise too little to refine much.
        if problem.directed or not planar:
            search_lattice(problem, lattice, incumbent, budget, rounds=4)
        if planar and problem.directed:
            search_lattice(problem, lattice, incumbent, budget, prove=incumbent.prove, rounds=2)
        elif planar and incumbent.bound < incumbent.cutoff:
            search_lattice(problem, lattice, incumbent, budget, prove=incumbent.prove)
    # Outside the plane the bound knows no walls yet. In it, windows or a velocity set can leave a gap.
    if incumbent.bound < incumbent.cutoff:
        with budget.stage("branching"):
            if branch_and_bound(problem, lattice, incumbent, budget):
                incumbent.prove(math.inf)
