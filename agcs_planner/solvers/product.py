"""The augmented graph, as the product of a roadmap with some states of a lattice. It is never built."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.logic.lattice import Lattice, layer
from agcs_planner.solvers.lines import Pairing
from agcs_planner.solvers.problem import Problem
from agcs_planner.solvers.roadmap import Path, Roadmap
from agcs_planner.solvers.stations import PASS, START, Station
from agcs_planner.solvers.sweeps import Prices, Rules, sweep_back, sweep_forward
from agcs_planner.solvers.tightening import tighten

MOST_VERTICES = 30_000_000  # states times nodes
_BLUR = 2e-3  # of the map's width; see `Prices`
_WORK = 20_000_000  # arcs between two checks of the budget


class Survivors(NamedTuple):
    """What lies on some route below a cutoff."""

    alive: Bools  # by state and node
    through: Floats  # the cheapest route through each node
    looseness: Floats  # the most length that a route may lose at each node
    states: Ints
    arcs: Ints  # of the roadmap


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
        bounding: bool,
    ) -> None:
        """Unless `bounding`, an arc takes the time that its direction allows. That gives better routes and no bound."""
        directed = not bounding and problem.limit.rows is not None
        self._roadmap, self._tight = roadmap, tighten(roadmap, enabled=not (problem.timed or directed))
        graph = self._tight.graph
        if len(states) * max(len(graph.role), len(roadmap.words)) > MOST_VERTICES:
            raise OutOfBudget("the search outgrew its memory budget")
        self._rules = _rules(problem, lattice, roadmap, states)
        objective = problem.mission.objective
        durations = problem.limit.time_for(roadmap.steps()) if directed else graph.length / problem.limit.fastest
        timed = problem.timed or directed
        blur = _BLUR * float((problem.frame.high - problem.frame.low).max()) * (timed and not bounding)
        self._prices = Prices(objective.length, objective.time, problem.limit.fastest, durations, timed, blur)
        self._outside = problem.rate * (problem.start.detour + problem.goal.detour)
        if alive is None:  # a key is left only in a state that collecting it leads to
            entered = np.zeros((len(states) + 1, len(problem.sites) - START), bool)
            entered[self._rules.after_key, np.arange(len(problem.sites))] = True
            entered[:, PASS] = entered[0, START] = True
            alive = entered[:-1, roadmap.graph.role]
        alive = np.ascontiguousarray(alive[:, self._tight.node_of])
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
        bound, arcs, *_ = self._forward(cutoff, np.zeros((0, 0), bool))
        if not len(arcs):
            return min(cutoff, bound + self._outside), None
        path = self._roadmap.path(self._tight.arc_of[arcs], self._tight.loss[self._tight.arc_of[arcs]] >= 0)
        for node, loss in self._tight.linear_losses(self._roadmap, arcs):
            path.jumps[node] = max(path.jumps.get(node, 0.0), loss)
        return min(cutoff, bound + self._outside), path

    def survivors(self, cutoff: float) -> Survivors:
        marks = np.zeros(self._to_go.shape, bool)
        _, _, through, taken, complete = self._forward(cutoff, marks)
        if not complete:
            marks, through[:], taken[:] = np.isfinite(self._to_go), 0, True
        count, arcs = len(self._roadmap.graph.role), self._tight.arc_of[taken]
        doubled = self._tight.node_of[count:]
        marks[:, doubled] |= marks[:, count:]
        through[doubled] = np.minimum(through[doubled], through[count:])
        used = np.append(marks.any(axis=1), False)
        # A line through a zone may reach a key in a state in which no node is left.
        passed = self._rules.after_word[used[:-1]].ravel()
        used[passed] |= (used[self._rules.after_key].any(axis=1) | self._rules.accepting)[passed]
        return Survivors(
            marks[:, :count],
            through[:count],
            self._tight.looseness(self._roadmap, arcs),
            np.flatnonzero(used[:-1]),
            arcs,
        )

    def _forward(self, cutoff: float, marks: Bools) -> tuple[float, Ints, Floats, Bools, bool]:
        graph, cutoff = self._tight.graph, cutoff - self._outside
        found = sweep_forward(graph, self._rules, self._prices, self._to_go, 0, cutoff, marks)
        if not (found[-1] or len(marks)):
            raise OutOfBudget("the search outgrew its memory budget for routes")
        return found


def keys_in_turn(problem: Problem, lattice: Lattice, stations: list[Station]) -> Pairing:
    """Two keys need lines between them only if one can be the next to be collected after the other."""
    groups: dict[int, int] = {}  # zones change anything but what is held
    group = np.array([*(groups.setdefault(state.held, len(groups)) for state in lattice.states), -1])
    onward = group[lattice.step[:, len(problem.partition.labels) :]]
    state, key = np.nonzero(onward >= 0)
    size = (len(problem.sites) - START, len(groups))
    enters, leaves = (
        csr_array((np.ones(len(key)), (key, groups)), size) for groups in (onward[state, key], group[state])
    )
    in_turn = (enters @ leaves.T).toarray() > 0
    in_turn[START:] = True
    return Pairing(np.array([station.role for station in stations]), in_turn | in_turn.T)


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
    return Rules(
        after_word, np.ascontiguousarray(after_key), lattice.accepting[states], lattice.windows[states], key_windows
    )
