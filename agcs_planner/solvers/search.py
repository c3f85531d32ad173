"""The default method: the optimum of the augmented graph, with its certificate, without building the graph."""

from agcs_planner.budget import Budget
from agcs_planner.errors import OutOfBudget
from agcs_planner.logic.lattice import explore
from agcs_planner.solvers.branching import branch_and_bound
from agcs_planner.solvers.incumbent import Incumbent
from agcs_planner.solvers.ordering import Ordering
from agcs_planner.solvers.problem import Problem, distance_between
from agcs_planner.solvers.refinement import search_lattice

_FEW_KEYS = 10  # with no more than these, the exact search gives its first plan soon enough
_MOST_STATES = 40_000


def search(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    """Leave the best routes and bound in `incumbent`. Raises Infeasible, or OutOfBudget if it has to stop."""
    problem.require_solvable()
    incumbent.prove(problem.rate * distance_between(problem.start.sites, problem.goal.sites))
    if problem.monitor.open_keys.bit_count() <= _FEW_KEYS:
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


def _exactly(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    with budget.stage("lattice"):
        lattice = explore(problem.monitor, problem.layout, problem.monitor.wants, _MOST_STATES, budget.check)
    problem.require_solvable(lattice)
    with budget.stage("search"):
        search_lattice(problem, lattice, incumbent, budget, incumbent.prove)
    impossible = incumbent.bound == float("inf")
    # Outside the plane there is no bound yet. In it, tight windows or a velocity set that is not round can leave a gap.
    if not (impossible or incumbent.settled):
        with budget.stage("branching"):
            impossible = branch_and_bound(problem, lattice, incumbent, budget)
    if impossible and problem.timed:
        raise problem.out_of_time()
