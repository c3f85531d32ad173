"""Gives the local search, the beams and the trees their turns."""

from collections.abc import Iterator

from agcs_planner.budget import Budget
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.tours.cases import Case
from agcs_planner.routing.tours.distances import Distances
from agcs_planner.routing.tours.heuristic import Proposer

_MOST_CASES = 8
_HEAD_START = 0.3  # of work for the local search and the beams: the trees are built on the best tour's anchors


class Tours:
    """Making one offers a first plan and proves a first bound."""

    def __init__(self, problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
        self._incumbent, self._budget = incumbent, budget
        distances = Distances(problem, budget.check)
        self._cases = [Case(distances, taken=0, shunned=0, bound=incumbent.bound)]
        self._publish_bound()
        self._proposer = Proposer(distances, incumbent, budget)
        self._proposer.first_plan()

    def improve(self) -> None:
        """Until the gap is closed, or nothing gains any more.

        The turn goes to the one that has done least. Work is estimated from sizes and not read off a clock, so the
        turns are the same in every run.
        """
        incumbent, proposer = self._incumbent, self._proposer
        self._divide()
        beams = {case: case.beams(proposer, incumbent, self._budget, self._prove) for case in self._cases}
        trees = {case: case.trees(proposer, incumbent, self._prove) for case in self._cases}
        done = {proposer.improvements(): 0.0, self._on_the_lowest(beams): 0.0, self._on_the_lowest(trees): _HEAD_START}
        while done and incumbent.bound < incumbent.cutoff:
            self._budget.check()
            turn = min(done, key=done.__getitem__)
            if (work := next(turn, None)) is None:
                del done[turn]
            else:
                done[turn] += work

    def _divide(self) -> None:
        whole: list[Case] = []
        while len(self._cases) < _MOST_CASES and (open_cases := self._open([c for c in self._cases if c not in whole])):
            case = open_cases[0]
            if halves := case.halves():
                self._cases = [other for other in self._cases if other is not case] + halves
                self._publish_bound()
            else:
                whole.append(case)

    def _on_the_lowest(self, tasks: dict[Case, Iterator[float]]) -> Iterator[float]:
        while open_cases := self._open(list(tasks)):
            if (work := next(tasks[open_cases[0]], None)) is None:
                del tasks[open_cases[0]]
            else:
                yield work

    def _open(self, cases: list[Case]) -> list[Case]:
        """Those that may hold a better plan, least bound first."""
        return sorted((case for case in cases if case.bound < self._incumbent.cutoff), key=lambda case: case.bound)

    def _prove(self, case: Case, bound: float) -> None:
        case.bound = max(case.bound, bound)
        self._publish_bound()

    def _publish_bound(self) -> None:
        self._incumbent.prove(min(min(other.bound for other in self._cases), self._incumbent.cost))
