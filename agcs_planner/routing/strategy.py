"""The default method: the optimum of the augmented graph, with its certificate, without building the graph."""

from agcs_planner.budget import Budget
from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import bits
from agcs_planner.logic.lattice import Lattice, explore
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import distance_between
from agcs_planner.routing.branching import branch_and_bound
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.rounds import search_lattice
from agcs_planner.routing.tours.ordering import Ordering

_FEW_KEYS = 10
_LITTLE_WORK = 2e7  # states times pairs of the keys' corners
_MOST_ROUNDS = 60
_MOST_STATES = 40_000


def search(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    """Leave the best routes and bound in `incumbent`. Raises Infeasible, or OutOfBudget if it has to stop."""
    problem.require_solvable()
    # Every plan gets from the start to the goal, and no metre costs less than the rate.
    incumbent.prove(problem.rate * distance_between(problem.start.sites, problem.goal.sites))
    if is_small(problem):
        _exactly(problem, incumbent, budget)
        return
    with budget.stage("ordering"):
        ordering = Ordering(problem, incumbent, budget)
        order = ordering.first_plan()
    try:
        _exactly(problem, incumbent, budget)
    except OutOfBudget:
        budget.check()
        with budget.stage("ordering"):
            ordering.improve(order)
        raise


def is_small(problem: Problem) -> bool:
    """Whether the exact search gives its first plan soon enough by itself."""
    keys = list(bits(problem.monitor.open_keys))
    corners = sum(len(site.part.vertices) for key in keys for site in problem.sites[key])
    if len(keys) > _FEW_KEYS:
        return False
    work = 2 ** len(keys) * corners**2
    return bool(work <= _LITTLE_WORK / (10 if problem.timed else 1))


def whole_lattice(problem: Problem, budget: Budget) -> Lattice:
    return explore(problem.monitor, problem.layout, problem.monitor.wants, _MOST_STATES, budget.check)


def _exactly(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    with budget.stage("lattice"):
        lattice = whole_lattice(problem, budget)
    problem.require_solvable(lattice)
    planar = problem.mission.dimension == 2
    with budget.stage("search"):
        # Bounds know only the top speed. If it is not allowed in every direction, they rise too little to refine much.
        if problem.directed or not planar:
            search_lattice(problem, lattice, incumbent, budget, bounding=False, rounds=4)
        if planar:
            rounds = 2 if problem.directed else _MOST_ROUNDS
            search_lattice(problem, lattice, incumbent, budget, bounding=True, rounds=rounds)
    impossible = incumbent.bound == float("inf")
    # Outside the plane there is no bound yet. In it, tight windows or a velocity set that is not round can leave a gap.
    if not (impossible or incumbent.settled):
        with budget.stage("branching"):
            impossible = branch_and_bound(problem, lattice, incumbent, budget)
    if impossible and problem.timed:
        raise problem.out_of_time()
