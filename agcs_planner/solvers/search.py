"""The default method: the optimum of the augmented graph, with its certificate, without building the graph."""

from agcs_planner.budget import Budget
from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import bits
from agcs_planner.logic.lattice import explore
from agcs_planner.solvers.branching import branch_and_bound
from agcs_planner.solvers.incumbent import Incumbent
from agcs_planner.solvers.ordering import Ordering
from agcs_planner.solvers.problem import Problem, distance_between
from agcs_planner.solvers.refinement import search_lattice

_FEW_KEYS = 10
_LITTLE_WORK = 2e7  # states times pairs of the keys' corners
_MOST_ROUNDS = 60
_MOST_STATES = 40_000


def search(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    """Leave the best routes and bound in `incumbent`. Raises Infeasible, or OutOfBudget if it has to stop."""
    problem.require_solvable()
    incumbent.prove(problem.rate * distance_between(problem.start.sites, problem.goal.sites))
    if _is_small(problem):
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


def _is_small(problem: Problem) -> bool:
    """Whether the exact search gives its first plan soon enough by itself."""
    keys = list(bits(problem.monitor.open_keys))
    corners = sum(len(site.part.vertices) for key in keys for site in problem.sites[key])
    return len(keys) <= _FEW_KEYS and corners**2 << len(keys) <= _LITTLE_WORK / (10 if problem.timed else 1)


def _exactly(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    with budget.stage("lattice"):
        lattice = explore(problem.monitor, problem.layout, problem.monitor.wants, _MOST_STATES, budget.check)
    problem.require_solvable(lattice)
    planar = problem.mission.dimension == 2
    with budget.stage("search"):
        # Bounds know only the top speed. If it is not allowed in every direction, they rise too little to refine much.
        directed = problem.limit.rows is not None and (problem.timed or problem.mission.objective.time > 0)
        if directed or not planar:
            search_lattice(problem, lattice, incumbent, budget, bounding=False, rounds=4)
        if planar:
            search_lattice(problem, lattice, incumbent, budget, bounding=True, rounds=2 if directed else _MOST_ROUNDS)
    impossible = incumbent.bound == float("inf")
    # Outside the plane there is no bound yet. In it, tight windows or a velocity set that is not round can leave a gap.
    if not (impossible or incumbent.settled):
        with budget.stage("branching"):
            impossible = branch_and_bound(problem, lattice, incumbent, budget)
    if impossible and problem.timed:
        raise problem.out_of_time()
