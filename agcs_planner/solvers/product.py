"""The augmented graph, as the product of a roadmap with some states of a lattice. It is never built."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.logic.lattice import Lattice, layer
from agcs_planner.solvers.problem import Problem
from agcs_planner.solvers.roadmap import Path, Roadmap
from agcs_planner.solvers.stations import PASS, START
from agcs_planner.solvers.sweeps import Prices, Rules, sweep_back, sweep_forward

MOST_VERTICES = 30_000_000  # states times nodes
_MOST_LABELS = 2_000_000
_WORK = 20_000_000  # arcs between two checks of the budget


class Survivors(NamedTuple):
    """What lies on some route below a cutoff."""

    alive: Bools  # by state and node
    through: Floats  # the cheapest route through each node
    states: Ints


class Product:
    """`alive[i, node]` says whether a route may leave `node` in state `states[i]`. The initial state comes first."""

    def __init__(
        self,
        problem: Problem,
        lattice: Lattice,
        roadmap: Roadmap,
        states: Ints,
        alive: Bools | None,
        check: Callable[[], None],
    ) -> None:
        self._roadmap, graph = roadmap, roadmap.graph
        if len(states) * max(len(graph.role), len(roadmap.words)) > MOST_VERTICES:
            raise OutOfBudget("the search outgrew its memory budget")
        self._rules = _rules(problem, lattice, roadmap, states)
        objective = problem.mission.objective
        self._prices = Prices(objective.length, objective.time, problem.limit.fastest, problem.timed)
        self._outside = problem.rate * (problem.start.detour + problem.goal.detour)
        if alive is None:  # a key is left only in a state that collecting it leads to
            entered = np.zeros((len(states) + 1, len(problem.sites) - START), bool)
            entered[self._rules.after_key, np.arange(len(problem.sites))] = True
            entered[:, PASS] = entered[0, START] = True
            alive = np.ascontiguousarray(entered[:-1, graph.role])
        self._to_go = np.full(alive.shape, np.inf)
        layers = np.array([layer(lattice.states[state]) for state in states.tolist()])
        cyclic = any(lattice.states[state].owed for state in states.tolist())
        for height in np.unique(layers)[::-1]:
            members = np.flatnonzero(layers == height)
            batches = np.array_split(members, 1 + len(members) * len(graph.head) // _WORK)
            again = True
            while again:
                again = False
                for batch in batches:
                    check()
                    again |= sweep_back(graph, self._rules, alive, self._to_go, batch) and cyclic

    def best(self, cutoff: float) -> tuple[float, Path | None]:
        """A bound on all routes, at most `cutoff`, and the route that has it."""
        bound, arcs, _, _ = self._forward(cutoff, np.zeros((0, 0), bool))
        return min(cutoff, bound + self._outside), self._roadmap.path(arcs) if len(arcs) else None

    def survivors(self, cutoff: float) -> Survivors:
        marks = np.zeros(self._to_go.shape, bool)
        _, _, through, complete = self._forward(cutoff, marks)
        if not complete:
            marks, through = np.isfinite(self._to_go), np.zeros(len(through))
        used = np.append(marks.any(axis=1), False)
        # A line through a zone may reach a key in a state in which no node is left.
        passed = self._rules.after_word[used[:-1]].ravel()
        used[passed] |= (used[self._rules.after_key].any(axis=1) | self._rules.accepting)[passed]
        return Survivors(marks, through, np.flatnonzero(used[:-1]))

    def _forward(self, cutoff: float, marks: Bools) -> tuple[float, Ints, Floats, bool]:
        graph, cutoff = self._roadmap.graph, cutoff - self._outside
        found = sweep_forward(graph, self._rules, self._prices, self._to_go, 0, cutoff, marks, _MOST_LABELS)
        if not (found[3] or len(marks)):
            raise OutOfBudget("the search outgrew its memory budget")
        return found  # type: ignore[no-any-return]


def _rules(problem: Problem, lattice: Lattice, roadmap: Roadmap, states: Ints) -> Rules:
    """A line can pass through states that no route stops in, so its word is read in the whole lattice."""
    labels = len(problem.partition.labels)
    place = np.full(len(lattice.states) + 1, -1)
    place[states] = range(len(states))
    after_word = np.empty((len(states), len(roadmap.words)), np.int64)
    for index, word in enumerate(roadmap.words):
        current = states
        for label in word:
            current = np.where(current >= 0, lattice.step[current, label], -1)
        after_word[:, index] = place[current]
    key_windows = np.array(problem.monitor.key_windows, float).reshape(-1, 2)
    after_key = place[lattice.step[states, labels:]]
    return Rules(after_word, np.ascontiguousarray(after_key), lattice.accepting[states], lattice.windows[states], key_windows)
