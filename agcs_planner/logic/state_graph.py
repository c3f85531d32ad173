"""The monitor's reachable states: the subgraphs of the paper's Algorithm 2, found on the graph of rooms."""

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
    """A map as far as the rules can see it."""

    labels: list[int]  # sets of zones
    components: list[tuple[int, list[int]]]  # each room's label and neighbours
    keys: list[int]  # the keys in each room
    starts: set[int]
    goals: set[int]


@dataclass(frozen=True)
class StateGraph:
    """`step[s, x]` is the state after entering label x, or for x = labels + k after collecting key k; -1 if barred."""

    states: list[State]
    step: Ints
    components: list[set[int]]  # those that each state reaches
    accepting: Bools
    windows: Floats  # by state and label
    solvable: bool  # windows aside

    @cached_property
    def layers(self) -> Ints:
        """By state. No step leads to a lower layer, and none within a layer unless the lattice `has_cycles`."""
        if not self.states[0].formula:
            return np.array([layer(state) for state in self.states])
        tails, heads = self._changes
        parts = connected_components(
            sparse_graph(np.ones(len(tails)), tails, heads, len(self.states)), connection="strong"
        )[1]
        tails, heads = np.unique([parts[tails], parts[heads]], axis=1)
        tails, heads = tails[tails != heads], heads[tails != heads]
        heights = np.zeros(parts.max() + 1, np.int64)
        while (is_too_low := heights[heads] <= heights[tails]).any():
            np.maximum.at(heights, heads[is_too_low], heights[tails[is_too_low]] + 1)
        return np.asarray(heights[parts])

    @cached_property
    def has_cycles(self) -> bool:
        """Owed visits make them, and so can a formula."""
        if not self.states[0].formula:
            return any(state.owed for state in self.states)
        tails, heads = self._changes
        return bool((self.layers[tails] == self.layers[heads]).any())

    @property
    def _changes(self) -> tuple[Ints, Ints]:
        """The states before and after each step that leads to another."""
        tails, symbols = np.nonzero((self.step >= 0) & (self.step != np.arange(len(self.step))[:, None]))
        return tails, self.step[tails, symbols]

    def without_windows(self) -> "StateGraph":
        return replace(self, windows=np.full_like(self.windows, ALWAYS))


class TooManyStates(OutOfBudget):
    def __init__(self, limit: int, monitor: Monitor) -> None:
        subject = "the formula and the rules have" if monitor.initial.formula else "the mission has"
        super().__init__(f"{subject} more than {limit} states of progress, too many to hold")


def explore(
    monitor: Monitor, topology: Topology, wanted: Callable[[State], int], limit: int, check: Callable[[], None]
) -> StateGraph:
    """Find every state that the robot can reach if it makes only the `wanted` visits. The initial state is number 0."""
    found = _Exploration(monitor, topology, wanted, limit, check)
    todo = [(found.number(monitor.initial), component) for component in sorted(topology.starts)]
    while todo:
        before, component = todo.pop()
        index = found.enter(before, component)
        if index >= 0 and component not in found.reached[index]:
            todo += found.arrive(index, component)

    step = _as_a_table(found.rows, found.states, len(topology.labels) + len(monitor.formula_waypoints))
    accepting = np.array([monitor.accepts(state) for state in found.states])
    solvable = any(accepts and components & topology.goals for accepts, components in zip(accepting, found.reached))
    return StateGraph(found.states, step, found.reached, accepting, _windows(monitor, topology, found.states), solvable)


class _Exploration:
    """The states found so far, numbered as they come. The lists are by that number."""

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
        self.rows: list[dict[int, int]] = []  # what is known of `StateGraph.step`
        self.reached: list[set[int]] = []

    def number(self, state: State | None) -> int:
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
        """The number of the state after entering the room, or -1."""
        label, state, row = self._topology.components[component][0], self.states[index], self.rows[index]
        if label not in row:
            matters = label or state.formula
            row[label] = self.number(self._monitor.enter(state, self._topology.labels[label])) if matters else index
        return row[label]

    def arrive(self, index: int, component: int) -> list[tuple[int, int]]:
        """Note that a state reaches the room. Returns where a step or a visit leads on, as (number, room)."""
        topology, state, row = self._topology, self.states[index], self.rows[index]
        label, neighbours = topology.components[component]
        self.reached[index].add(component)
        row[label] = index
        onward = [(index, other) for other in neighbours if other not in self.reached[index]]

        visits = []
        for key in bits(topology.keys[component] & self._wants[index]):
            if (after := self._monitor.visit(state, key)) != state:
                row[len(topology.labels) + key] = number = self.number(after)
                onward.append((number, component))
                visits.append((key, after))
        if _least_states(self._monitor, state, visits) > self._limit:
            raise TooManyStates(self._limit, self._monitor)
        return onward


def _least_states(monitor: Monitor, state: State, visits: list[tuple[int, State]]) -> int:
    """How many are sure to follow from these visits in one room: each subset of those that are independent is one."""
    lasting = counting = 0
    clauses: set[int] = set()  # that the visits so far have brought on
    for key, after in visits:
        if (after.held, after.owed) != (state.held, state.owed):
            lasting += monitor.lasting_keys >> key & 1
            counting += monitor.quota[0] >> key & 1
        else:
            lasting += clauses.isdisjoint(heeding := monitor.formula.heeding(monitor.formula_waypoints[key]))
            clauses.update(heeding)
    short = max(monitor.quota[1] - (state.held & monitor.quota[0]).bit_count(), 0)
    return max(1 << lasting, math.comb(counting, min(short, counting // 2)))


def _as_a_table(rows: list[dict[int, int]], states: list[State], width: int) -> Ints:
    """See `StateGraph.step`. Open floor changes nothing but a formula."""
    step = np.full((len(states), width), -1)
    for index, row in enumerate(rows):
        step[index, list(row)] = list(row.values())
    without_a_formula = [index for index, state in enumerate(states) if not state.formula]
    step[without_a_formula, 0] = without_a_formula
    return step


def _windows(monitor: Monitor, topology: Topology, states: list[State]) -> Floats:
    windows = np.empty((len(states), len(topology.labels), 2))
    windows[:] = 0, np.inf
    for label, zones in enumerate(topology.labels):
        if zones & monitor.timed_zones:
            windows[:, label] = [monitor.window(state, zones) for state in states]
    return windows


def layer(state: State) -> int:
    """How many things that cannot be undone have happened. No transition leads to a lower layer."""
    return state.held.bit_count() + state.fired.bit_count() + state.paid.bit_count()


def roam(monitor: Monitor, topology: Topology, sources: list[tuple[State, int]]) -> Iterator[tuple[State, int]]:
    """Where the robot can get by the rules without collecting anything, nearest first, as (state, room)."""
    todo, seen = [(state.of_the_rules, component) for state, component in sources], set()
    for before, component in todo:
        state = monitor.enter(before, topology.labels[topology.components[component][0]])
        if state is not None and (state, component) not in seen:
            seen.add((state, component))
            yield state, component
            todo += [(state, other) for other in topology.components[component][1]]


def closure(
    monitor: Monitor, topology: Topology, without: int = 0, state: State | None = None
) -> tuple[State, set[int]]:
    """The most that the robot could hold and reach, never collecting `without`, if nothing fired or was used up.

    It begins in this state, or else in the initial one. Of the formula, only the lasting bans count.
    """
    state = (state or monitor.initial).of_the_rules
    reached: set[int] = set()
    barred, near = set(topology.starts), 0
    while True:
        todo, barred = list(barred), set()
        for component in todo:
            if component in reached or component in barred:
                continue
            if not monitor.may_pass(state, topology.labels[topology.components[component][0]]):
                barred.add(component)
            else:
                reached.add(component)
                near |= topology.keys[component]
                todo += topology.components[component][1]
        before = state
        for key in bits(near & ~without & (1 << len(monitor.keys)) - 1 & (~state.held | state.owed)):
            state = monitor.visit(state, key)
        if state == before:
            return state, reached


def could_finish(monitor: Monitor, topology: Topology, without: int = 0, state: State | None = None) -> bool:
    """False proves that no plan exists without those keys."""
    state, reached = closure(monitor, topology, without, state)
    return monitor.accepts(state) and bool(reached & topology.goals)
