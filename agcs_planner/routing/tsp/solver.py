"""The entry point of the TSP solver. It runs the tour heuristic and the two kinds of lower bound in turns.

Each of the three is a generator that yields its *work* after every step. Work is the number of seconds that the step
should take, estimated from its size. The solver never measures work with a clock, so the turns are the same in every
run.
"""

from collections.abc import Iterator

from agcs_planner.budget import Budget
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.tsp.distances import Distances
from agcs_planner.routing.tsp.heuristic import TourHeuristic
from agcs_planner.routing.tsp.subproblems import Subproblem

_MAX_SUBPROBLEMS = 8
# The heuristic and the beam search each do this much work before the Held-Karp bound starts. That bound uses the keys
# at which the best tour turns, so it needs a good tour first.
_HEAD_START = 0.3


class TspSolver:
    """Finds plans and lower bounds for a mission with many keys, and records them in the incumbent.

    The constructor proves a first lower bound and looks for a first plan. Both the constructor and `improve` raise
    OutOfBudget if the budget runs out.
    """

    def __init__(self, problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
        self._incumbent, self._budget = incumbent, budget
        distances = Distances(problem, budget.check)
        self._subproblems = [Subproblem(distances, included=0, excluded=0, bound=incumbent.bound)]
        self._publish_bound()
        self._heuristic = TourHeuristic(distances, incumbent, budget)
        self._heuristic.find_first_plan()

    def improve(self) -> None:
        """Improve the plan and the lower bound until the gap is closed, or until no method gains any more.

        The next turn always goes to the method that has done the least work.
        """
        incumbent, heuristic = self._incumbent, self._heuristic
        self._split_subproblems()
        beam_workers = {
            subproblem: subproblem.beam_bounds(heuristic, incumbent, self._budget, self._prove)
            for subproblem in self._subproblems
        }
        held_karp_workers = {
            subproblem: subproblem.held_karp_bounds(heuristic, incumbent, self._prove)
            for subproblem in self._subproblems
        }
        work_done = {
            heuristic.improvements(): 0.0,
            self._advance_lowest(beam_workers): 0.0,
            self._advance_lowest(held_karp_workers): _HEAD_START,
        }
        while work_done and incumbent.bound < incumbent.cutoff:
            self._budget.check()
            worker = min(work_done, key=work_done.__getitem__)
            if (work := next(worker, None)) is None:
                del work_done[worker]
            else:
                work_done[worker] += work

    def _split_subproblems(self) -> None:
        """Split the subproblem with the smallest lower bound, until there are enough or none can be split."""
        unsplittable: list[Subproblem] = []
        while len(self._subproblems) < _MAX_SUBPROBLEMS and (
            unsolved := self._unsolved([each for each in self._subproblems if each not in unsplittable])
        ):
            subproblem = unsolved[0]
            if children := subproblem.split():
                self._subproblems = [other for other in self._subproblems if other is not subproblem] + children
                self._publish_bound()
            else:
                unsplittable.append(subproblem)

    def _advance_lowest(self, workers: dict[Subproblem, Iterator[float]]) -> Iterator[float]:
        """Advance the worker of the unsolved subproblem with the smallest lower bound. Yield the work of each step."""
        while unsolved := self._unsolved(list(workers)):
            if (work := next(workers[unsolved[0]], None)) is None:
                del workers[unsolved[0]]
            else:
                yield work

    def _unsolved(self, subproblems: list[Subproblem]) -> list[Subproblem]:
        """Return the subproblems that may contain a better plan, with the smallest lower bound first."""
        return sorted(
            (subproblem for subproblem in subproblems if subproblem.bound < self._incumbent.cutoff),
            key=lambda subproblem: subproblem.bound,
        )

    def _prove(self, subproblem: Subproblem, bound: float) -> None:
        subproblem.bound = max(subproblem.bound, bound)
        self._publish_bound()

    def _publish_bound(self) -> None:
        self._incumbent.prove(min(min(other.bound for other in self._subproblems), self._incumbent.cost))
