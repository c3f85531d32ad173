"""The state graph: the states of the monitor that the robot can reach on a map.

We find the states by searching the product of the monitor and the adjacency graph of the map's components. They are the
subgraphs of Algorithm 2 in the paper.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import Bools, Floats, Ints, bits, sparse_graph
from agcs_planner.logic.monitor import ALWAYS, Monitor, State


class Topology(NamedTuple):
    """The part of a map that matters to the rules. A component is a connected set of cells with the same label."""

    labels: list[int]  # each label is a mask of zones
    components: list[tuple[int, list[int]]]  # for each component, the index of its label and its neighbours
    keys: list[int]  # for each component, the mask of the visits that can be made in it
    starts: set[int]  # the components in which the robot can start
    goals: set[int]  # the components in which the robot can end


@dataclass(frozen=True)
class StateGraph:
    """The reachable states of the monitor, and the transitions between them.

    `step` is the transition table. `step[s, x]` is the state after the robot enters label x in state s. With n labels,
    `step[s, n + k]` is the state after visit k. An entry is -1 if there is no such transition.
    """

    states: list[State]
    step: Ints
    components: list[set[int]]  # for each state, the components that the robot can reach in it
    accepting: Bools
    windows: Floats  # for each state and label, when the robot may be in that label
    solvable: bool  # whether a route exists if the windows are ignored

    @cached_property
    def layers(self) -> Ints:
        """The layer of each state.

        No transition leads to a lower layer. A transition to another state of the same layer exists only if the graph
        `has_cycles`.
        """
        if not self.states[0].formula:
            return np.array([layer(state) for state in self.states])
        tails, heads = self._transitions
        strong_components = connected_components(
            sparse_graph(np.ones(len(tails)), tails, heads, len(self.states)), connection="strong"
        )[1]
        tails, heads = np.unique([strong_components[tails], strong_components[heads]], axis=1)
        tails, heads = tails[tails != heads], heads[tails != heads]
        levels = np.zeros(strong_components.max() + 1, np.int64)
        while (is_too_low := levels[heads] <= levels[tails]).any():
            np.maximum.at(levels, heads[is_too_low], levels[tails[is_too_low]] + 1)
        return np.asarray(levels[strong_components])

    @cached_property
    def has_cycles(self) -> bool:
        """Whether the graph may have cycles. Owed visits create cycles, and so can a formula."""
        if not self.states[0].formula:
            return any(state.owed for state in self.states)
        tails, heads = self._transitions
        return bool((self.layers[tails] == self.layers[heads]).any())

    @property
    def _transitions(self) -> tuple[Ints, Ints]:
        """The tail and the head of each transition that changes the state."""
        tails, symbols = np.nonzero((self.step >= 0) & (self.step != np.arange(len(self.step))[:, None]))
        return tails, self.step[tails, symbols]

    def without_windows(self) -> "StateGraph":
        return replace(self, windows=np.full_like(self.windows, ALWAYS))


class TooManyStates(OutOfBudget):
    """The state graph would have more states than the limit allows."""

    def __init__(self, limit: int, monitor: Monitor) -> None:
        subject = "the formula and the rules have" if monitor.initial.formula else "the mission has"
        super().__init__(f"{subject} more than {limit} states of progress, too many to hold")


def explore(
    monitor: Monitor, topology: Topology, wanted: Callable[[State], int], limit: int, check: Callable[[], None]
) -> StateGraph:
    """Return the graph of all states that the robot can reach if it makes only the `wanted` visits.

    The initial state has number 0. `check` is called for each new state, and may raise to end the search. Raises
    TooManyStates if there are more than `limit` states.
    """
    exploration = _Exploration(monitor, topology, wanted, limit, check)
    pending = [(exploration.number(monitor.initial), component) for component in sorted(topology.starts)]
    while pending:
        before, component = pending.pop()
        index = exploration.enter(before, component)
        if index >= 0 and component not in exploration.reached[index]:
            pending += exploration.arrive(index, component)

    step = _transition_table(
        exploration.rows, exploration.states, len(topology.labels) + len(monitor.formula_waypoints)
    )
    accepting = np.array([monitor.accepts(state) for state in exploration.states])
    solvable = any(
        accepts and components & topology.goals for accepts, components in zip(accepting, exploration.reached)
    )
    return StateGraph(
        exploration.states,
        step,
        exploration.reached,
        accepting,
        _window_table(monitor, topology, exploration.states),
        solvable,
    )


class _Exploration:
    """The states found so far, numbered in the order of discovery. Each list is indexed by that number."""

    def __init__(
        self,
        monitor: Monitor,
        topology: Topology,
        wanted: Callable[[State], int],
        limit: int,
        check: Callable[[], None],
    ) -> None:
        self._monitor, self._topology, self._wanted = monitor, topology, wanted
        self._limit, self._check = limit, check
        self._numbers: dict[State, int] = {}
        self._wants: list[int] = []
        self.states: list[State] = []
        self.rows: list[dict[int, int]] = []  # the entries of `StateGraph.step` that are known so far
        self.reached: list[set[int]] = []

    def number(self, state: State | None) -> int:
        """Return the number of a state, and add the state if it is new. None has the number -1."""
        if state is None:
            return -1
        if state not in self._numbers:
            if len(self.states) >= self._limit:
                raise TooManyStates(self._limit, self._monitor)
            self._check()
            self._numbers[state] = len(self.states)
            self.states.append(state)
            self.rows.append({})
            self.reached.append(set())
            self._wants.append(self._wanted(state))
        return self._numbers[state]

    def enter(self, index: int, component: int) -> int:
        """Return the number of the state after the robot enters the component, or -1 if it may not enter."""
        label, state, row = self._topology.components[component][0], self.states[index], self.rows[index]
        if label not in row:
            matters = label or state.formula
            row[label] = self.number(self._monitor.enter(state, self._topology.labels[label])) if matters else index
        return row[label]

    def arrive(self, index: int, component: int) -> list[tuple[int, int]]:
        """Record that the robot reaches the component in this state.

        Returns the pairs (state number, component) that follow from one move or one visit.
        """
        topology, state, row = self._topology, self.states[index], self.rows[index]
        label, neighbours = topology.components[component]
        self.reached[index].add(component)
        row[label] = index
        successors = [(index, neighbour) for neighbour in neighbours if neighbour not in self.reached[index]]

        visits = []
        for key in bits(topology.keys[component] & self._wants[index]):
            if (after := self._monitor.visit(state, key)) != state:
                row[len(topology.labels) + key] = number = self.number(after)
                successors.append((number, component))
                visits.append((key, after))
        if _state_count_lower_bound(self._monitor, state, visits) > self._limit:
            raise TooManyStates(self._limit, self._monitor)
        return successors


def _state_count_lower_bound(monitor: Monitor, state: State, visits: list[tuple[int, State]]) -> int:
    """Return a lower bound on the number of states that follow from these visits in one component.

    Each subset of the independent visits gives a different state.
    """
    independent = for_quota = 0
    clauses: set[int] = set()  # the clauses that the visits so far affect
    for key, after in visits:
        if (after.held, after.owed) != (state.held, state.owed):
            independent += monitor.lasting_keys >> key & 1
            for_quota += monitor.quota[0] >> key & 1
        else:
            independent += clauses.isdisjoint(
                affected := monitor.formula.affected_clauses(monitor.formula_waypoints[key])
            )
            clauses.update(affected)
    missing_for_quota = max(monitor.quota[1] - (state.held & monitor.quota[0]).bit_count(), 0)
    return max(1 << independent, math.comb(for_quota, min(missing_for_quota, for_quota // 2)))


def _transition_table(rows: list[dict[int, int]], states: list[State], width: int) -> Ints:
    """Return `StateGraph.step`. Entering label 0, which has no zones, can change only the state of a formula."""
    step = np.full((len(states), width), -1)
    for index, row in enumerate(rows):
        step[index, list(row)] = list(row.values())
    without_a_formula = [index for index, state in enumerate(states) if not state.formula]
    step[without_a_formula, 0] = without_a_formula
    return step


def _window_table(monitor: Monitor, topology: Topology, states: list[State]) -> Floats:
    windows = np.empty((len(states), len(topology.labels), 2))
    windows[:] = 0, np.inf
    for label, zones in enumerate(topology.labels):
        if zones & monitor.timed_zones:
            windows[:, label] = [monitor.window(state, zones) for state in states]
    return windows


def layer(state: State) -> int:
    """Return the number of irreversible changes that have happened. No transition lowers this number."""
    return state.held.bit_count() + state.fired.bit_count() + state.paid.bit_count()


def reachable_without_visits(
    monitor: Monitor, topology: Topology, sources: list[tuple[State, int]]
) -> Iterator[tuple[State, int]]:
    """Yield each pair (state, component) that the rules let the robot reach without a visit.

    The search is breadth-first, so the nearest components come first. The formula is ignored.
    """
    pending, seen = [(state.without_formula, component) for state, component in sources], set()
    for before, component in pending:
        state = monitor.enter(before, topology.labels[topology.components[component][0]])
        if state is not None and (state, component) not in seen:
            seen.add((state, component))
            yield state, component
            pending += [(state, neighbour) for neighbour in topology.components[component][1]]


def relaxed_reachability(
    monitor: Monitor, topology: Topology, without: int = 0, state: State | None = None
) -> tuple[State, set[int]]:
    """Return the state with all keys that the robot could collect, and all components that it could reach.

    This is a relaxation: no trigger fires, no token is used up, and only the permanent bans of the formula apply. The
    robot never collects the keys in the mask `without`. It begins in `state`, or by default in the initial state.
    """
    state = (state or monitor.initial).without_formula
    reached: set[int] = set()
    blocked, reachable_keys = set(topology.starts), 0
    while True:
        pending, blocked = list(blocked), set()
        for component in pending:
            if component in reached or component in blocked:
                continue
            if not monitor.may_pass(state, topology.labels[topology.components[component][0]]):
                blocked.add(component)
            else:
                reached.add(component)
                reachable_keys |= topology.keys[component]
                pending += topology.components[component][1]
        before = state
        for key in bits(reachable_keys & ~without & (1 << len(monitor.keys)) - 1 & (~state.held | state.owed)):
            state = monitor.visit(state, key)
        if state == before:
            return state, reached


def could_finish(monitor: Monitor, topology: Topology, without: int = 0, state: State | None = None) -> bool:
    """Run a quick test of feasibility. False proves that no plan exists without the keys in the mask `without`."""
    state, reached = relaxed_reachability(monitor, topology, without, state)
    return monitor.accepts(state) and bool(reached & topology.goals)
