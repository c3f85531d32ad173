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


class Layout(NamedTuple):
    """A map as far as the rules can see it."""

    labels: list[int]  # sets of zones
    rooms: list[tuple[int, list[int]]]  # each room's label and neighbours
    keys: list[int]  # the keys in each room
    starts: set[int]
    goals: set[int]


@dataclass(frozen=True)
class Lattice:
    """`step[s, x]` is the state after entering label x, or for x = labels + k after collecting key k; -1 if barred."""

    states: list[State]
    step: Ints
    rooms: list[set[int]]  # those that each state reaches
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

    def without_windows(self) -> "Lattice":
        return replace(self, windows=np.full_like(self.windows, ALWAYS))


class TooManyStates(OutOfBudget):
    def __init__(self, limit: int, monitor: Monitor) -> None:
        subject = "the formula and the rules have" if monitor.initial.formula else "the mission has"
        super().__init__(f"{subject} more than {limit} states of progress, too many to hold")


def explore(
    monitor: Monitor, layout: Layout, wanted: Callable[[State], int], limit: int, check: Callable[[], None]
) -> Lattice:
    """Find every state that the robot can reach if it makes only the `wanted` visits. The initial state is number 0."""
    found = _Exploration(monitor, layout, wanted, limit, check)
    todo = [(found.number(monitor.initial), room) for room in sorted(layout.starts)]
    while todo:
        before, room = todo.pop()
        index = found.enter(before, room)
        if index >= 0 and room not in found.reached[index]:
            todo += found.arrive(index, room)

    step = _as_a_table(found.rows, found.states, len(layout.labels) + len(monitor.marks))
    accepting = np.array([monitor.accepts(state) for state in found.states])
    solvable = any(accepts and rooms & layout.goals for accepts, rooms in zip(accepting, found.reached))
    return Lattice(found.states, step, found.reached, accepting, _windows(monitor, layout, found.states), solvable)


class _Exploration:
    """The states found so far, numbered as they come. The lists are by that number."""

    def __init__(
        self, monitor: Monitor, layout: Layout, wanted: Callable[[State], int], limit: int, check: Callable[[], None]
    ) -> None:
        self._monitor, self._layout, self._wanted = monitor, layout, wanted
        self._limit, self._check = limit, check
        self._numbers: dict[State, int] = {}
        self._wants: list[int] = []
        self.states: list[State] = []
        self.rows: list[dict[int, int]] = []  # what is known of `Lattice.step`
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

    def enter(self, index: int, room: int) -> int:
        """The number of the state after entering the room, or -1."""
        label, state, row = self._layout.rooms[room][0], self.states[index], self.rows[index]
        if label not in row:
            matters = label or state.formula
            row[label] = self.number(self._monitor.enter(state, self._layout.labels[label])) if matters else index
        return row[label]

    def arrive(self, index: int, room: int) -> list[tuple[int, int]]:
        """Note that a state reaches the room. Returns where a step or a visit leads on, as (number, room)."""
        layout, state, row = self._layout, self.states[index], self.rows[index]
        label, neighbours = layout.rooms[room]
        self.reached[index].add(room)
        row[label] = index
        onward = [(index, other) for other in neighbours if other not in self.reached[index]]

        visits = []
        for key in bits(layout.keys[room] & self._wants[index]):
            if (after := self._monitor.visit(state, key)) != state:
                row[len(layout.labels) + key] = number = self.number(after)
                onward.append((number, room))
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
            lasting += clauses.isdisjoint(heeding := monitor.formula.heeding(monitor.marks[key]))
            clauses.update(heeding)
    short = max(monitor.quota[1] - (state.held & monitor.quota[0]).bit_count(), 0)
    return max(1 << lasting, math.comb(counting, min(short, counting // 2)))


def _as_a_table(rows: list[dict[int, int]], states: list[State], width: int) -> Ints:
    """See `Lattice.step`. Open floor changes nothing but a formula."""
    step = np.full((len(states), width), -1)
    for index, row in enumerate(rows):
        step[index, list(row)] = list(row.values())
    without_a_formula = [index for index, state in enumerate(states) if not state.formula]
    step[without_a_formula, 0] = without_a_formula
    return step


def _windows(monitor: Monitor, layout: Layout, states: list[State]) -> Floats:
    windows = np.empty((len(states), len(layout.labels), 2))
    windows[:] = 0, np.inf
    for label, zones in enumerate(layout.labels):
        if zones & monitor.timed_zones:
            windows[:, label] = [monitor.window(state, zones) for state in states]
    return windows


def layer(state: State) -> int:
    """How many things that cannot be undone have happened. No transition leads to a lower layer."""
    return state.held.bit_count() + state.fired.bit_count() + state.paid.bit_count()


def roam(monitor: Monitor, layout: Layout, sources: list[tuple[State, int]]) -> Iterator[tuple[State, int]]:
    """Where the robot can get by the rules without collecting anything, nearest first, as (state, room)."""
    todo, seen = [(state.of_the_rules, room) for state, room in sources], set()
    for before, room in todo:
        state = monitor.enter(before, layout.labels[layout.rooms[room][0]])
        if state is not None and (state, room) not in seen:
            seen.add((state, room))
            yield state, room
            todo += [(state, other) for other in layout.rooms[room][1]]


def closure(monitor: Monitor, layout: Layout, without: int = 0, state: State | None = None) -> tuple[State, set[int]]:
    """The most that the robot could hold and reach, never collecting `without`, if nothing fired or was used up.

    It begins in this state, or else in the initial one. Of the formula, only the lasting bans count.
    """
    state = (state or monitor.initial).of_the_rules
    reached: set[int] = set()
    barred, near = set(layout.starts), 0
    while True:
        todo, barred = list(barred), set()
        for room in todo:
            if room in reached or room in barred:
                continue
            if not monitor.may_pass(state, layout.labels[layout.rooms[room][0]]):
                barred.add(room)
            else:
                reached.add(room)
                near |= layout.keys[room]
                todo += layout.rooms[room][1]
        before = state
        for key in bits(near & ~without & (1 << len(monitor.keys)) - 1 & (~state.held | state.owed)):
            state = monitor.visit(state, key)
        if state == before:
            return state, reached


def could_finish(monitor: Monitor, layout: Layout, without: int = 0, state: State | None = None) -> bool:
    """False proves that no plan exists without those keys."""
    state, reached = closure(monitor, layout, without, state)
    return monitor.accepts(state) and bool(reached & layout.goals)
