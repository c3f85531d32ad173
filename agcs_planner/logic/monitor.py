"""The monitor: one deterministic automaton for all rules of a mission (section VII-I of the paper).

The monitor is the product of the rules (keys, doors, triggers and tokens) and the LTL automaton of the formula.

The solvers do not need to know the rules, because of two properties:

- Collecting a key never hurts. So a plan may leave out keys that the robot drives over.
- Entering a zone never helps. So no plan makes a detour to touch a zone.

The package `ltl` explains why the solvers can still rely on both properties when there is a formula.
"""

import math
from collections.abc import Container, Iterable, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

from agcs_planner import limits
from agcs_planner.geometry.arrays import bits
from agcs_planner.logic.ltl.automaton import ALL_SATISFIED, Automaton
from agcs_planner.logic.progress import Progress, residual_formula
from agcs_planner.mission.expression import Term
from agcs_planner.mission.model import Key, Mission

Window = tuple[float, float]
ALWAYS: Window = (0.0, math.inf)


def overlap(one: Window, other: Window) -> Window:
    """Return the intersection of two windows. It is empty if it closes before it opens."""
    return max(one[0], other[0]), min(one[1], other[1])


class State(NamedTuple):
    """A state of the monitor: the progress within a plan. Each state is one subgraph of the paper's augmented graph.

    The first four fields are bit masks, with the bits in the order in which the mission lists the names.
    """

    held: int  # the keys that have been collected
    fired: int  # the triggers that have fired
    owed: int  # the keys that a trigger has obliged, and that have not been visited since
    paid: int  # the doors that have taken their token
    formula: int = ALL_SATISFIED  # the state of the LTL automaton

    @property
    def without_formula(self) -> "State":
        """The same state with the formula taken as satisfied."""
        return self._replace(formula=ALL_SATISFIED)


class _Door(NamedTuple):
    lock: Term | None
    armed_by: int  # the mask of one trigger, or 0 if the door is always armed
    window: Window
    givers: int  # the keys that give an unspent token of the kind that the door takes
    takers: int  # the doors that take the same kind of token, or 0 if this door needs no token


class Monitor:
    """The automaton of one mission, starting from a given progress. Its inputs are `enter` and `visit`.

    Zones are numbered in this order: doors, triggers, and the zones of the formula. Windows count from the start of the
    plan.

    A visit collects a key or reaches a formula waypoint. Visits are numbered with the keys first and the formula
    waypoints after them, and the solvers treat both as keys. Masks and lists with "visits" in their name cover both
    kinds. Those with "keys" in their name cover only the mission's keys. `key_windows` covers both kinds.
    """

    def __init__(self, mission: Mission, progress: Progress) -> None:
        self.keys, self.doors, self.triggers = list(mission.keys), list(mission.doors), list(mission.triggers)
        self._bit = {n: 1 << i for names in (self.keys, self.doors, self.triggers) for i, n in enumerate(names)}
        self._now = progress.time
        self._blocked, self._opened = self._mask(progress.blocked), self._mask(progress.opened)
        # The doors before which the robot must stop. An event that opens a door lifts this rule too.
        self.stop_doors = self._mask(name for name, door in mission.doors.items() if door.needs_a_stop) & ~self._opened
        self._doors = [self._compile_door(mission, progress, name) for name in self.doors]
        self._triggers = [(self._mask(t.after), self._mask(t.obliges)) for t in mission.triggers.values()]
        first_zone = len(self.doors) + len(self.triggers)
        self.formula = Automaton(mission, residual_formula(mission, progress).clauses, progress.time, first_zone)
        self.formula_waypoints = self.formula.visits
        self.places: list[Key | None] = [
            mission.as_key(waypoint.name) if waypoint.name else None for waypoint in self.formula_waypoints
        ]
        self._collects = [
            self._bit[waypoint.name] if waypoint.name in mission.keys else 0 for waypoint in self.formula_waypoints
        ]
        self._after = [self._mask(key.after if key else ()) for key in self.places]
        self.key_windows = [
            overlap(self._to_plan_time(key.window if key else None), self._to_plan_time(waypoint.window))
            for waypoint, key in zip(self.formula_waypoints, self.places)
        ]
        self.deadline = self._to_plan_time(None if mission.deadline is None else (0.0, mission.deadline))[1]
        self.required = self._mask(name for name, key in mission.keys.items() if key.required)
        self.quota = (self._mask(mission.collect.of), mission.collect.at_least) if mission.collect else (0, 0)
        held, fired, owed = map(self._mask, (progress.held, progress.fired, progress.owed))
        self.initial = State(held, fired, owed, 0, self.formula.initial)

    def without_door_windows(self) -> "Monitor":
        """Return a copy with the same states and transitions, in which doors have no windows.

        A door whose window has already closed stays shut.
        """
        other = copy(self)
        other._doors = [door if door.window[1] < 0 else door._replace(window=ALWAYS) for door in self._doors]
        other.timed_zones = 0
        return other

    def restricted_to(self, clauses: Container[int], required: int, locks: int) -> "Monitor":
        """Return a relaxed copy that keeps only some of the requirements.

        `clauses` holds the indices of the formula's clauses to keep. `required` is the mask of the keys that are
        required. `locks` is the mask of the doors that keep their locks.
        """
        other = copy(self)
        for name in [name for name in vars(other) if isinstance(getattr(Monitor, name, None), cached_property)]:
            delattr(other, name)
        other._doors = [
            door if locks >> index & 1 else door._replace(lock=None) for index, door in enumerate(self._doors)
        ]
        other.required, other.initial = required, self.initial._replace(formula=self.formula.initial_state_for(clauses))
        return other

    def enter(self, state: State, zones: int) -> State | None:
        """Return the state once the robot is in these zones.

        Returns None if one of the zones is a shut door, or if entering them violates the formula.
        """
        held, fired, owed, paid, formula = state
        pending = zones >> len(self._doors) & (1 << len(self._triggers)) - 1
        while ready := [index for index in bits(pending) if not self._triggers[index][0] & ~fired]:
            for index in ready:
                pending, fired, owed = (
                    pending ^ 1 << index,
                    fired | 1 << index,
                    owed | self._triggers[index][1],
                )
        if zones & self._blocked:
            return None
        for index, door in self._active_doors(fired, zones):
            if door.window[1] < 0 or (door.lock and not door.lock.holds(lambda key: bool(held & self._bit[key]))):
                return None
            if door.takers and not paid >> index & 1:
                if (held & door.givers).bit_count() <= (paid & door.takers).bit_count():
                    return None
                paid |= 1 << index
        next_formula = formula and self.formula.enter(formula, zones)
        return None if next_formula is None else State(held, fired, owed, paid, next_formula)

    def may_pass(self, state: State, zones: int) -> bool:
        """Return whether no door and no permanent ban of the formula blocks these zones, if no more triggers fire."""
        if self.initial.formula and self.formula.bans_forever(self.initial.formula, zones):
            return False
        return self.enter(state.without_formula, zones & (1 << len(self._doors)) - 1) is not None

    def visit(self, state: State, visit_index: int) -> State:
        """Return the state after a visit that is made within its window.

        Returns the same state if the visit changes nothing or is not allowed.
        """
        opens, closes = self.key_windows[visit_index]
        if self._after[visit_index] & ~state.held or closes < opens:
            return state
        if (
            formula := state.formula and self.formula.visit(state.formula, self.formula_waypoints[visit_index])
        ) is None:
            return state
        collected = self._collects[visit_index]
        return State(state.held | collected, state.fired, state.owed & ~collected, state.paid, formula)

    def earliest_visit(self, visit_index: int, dwell: float) -> float:
        """Return the earliest time at which a dwell of this length can end. The end of the dwell counts as the visit.

        The whole dwell must lie inside the key's own window. An interval of the formula needs to contain only the end
        of the dwell.
        """
        place = self.places[visit_index]
        return max(self._to_plan_time(place.window if place else None)[0] + dwell, self.key_windows[visit_index][0])

    def accepts(self, state: State) -> bool:
        """Return whether the mission is complete if the robot is at the goal in this state."""
        quota_keys, at_least = self.quota
        if state.formula and not self.formula.accepts(state.formula):
            return False
        return not state.owed and not self.required & ~state.held and (state.held & quota_keys).bit_count() >= at_least

    def wants(self, state: State) -> int:
        """Return the mask of the visits that are worth making in this state."""
        quota_keys, at_least = self.quota
        is_below_quota = (state.held & quota_keys).bit_count() < at_least
        formula_waypoints = self.formula.wants(state.formula) if state.formula else 0
        return (self.lasting_keys | is_below_quota * quota_keys) & ~state.held | state.owed | formula_waypoints

    def wants_somewhere(self, state: State) -> int:
        """Return `wants`, plus the formula waypoints that count only in other zones than those the robot is in.

        The beginning of a stay is an example of such a waypoint.
        """
        in_no_zone = state.formula and self.formula.enter(state.formula, 0)
        return self.wants(state) | (self.formula.wants(in_no_zone) if in_no_zone else 0)

    def window(self, state: State, zones: int) -> Window:
        """Return the window in which the robot may be in these zones."""
        window = ALWAYS
        for _, door in self._active_doors(state.fired, zones & self.timed_zones):
            window = overlap(window, door.window)
        return window

    def harmless(self, state: State) -> int:
        """Return the mask of the doors and triggers that the robot may enter at any time without changing the state.

        A door that needs a stop is not among them.
        """
        zones, state = (1 << index for index in range(len(self.doors) + len(self.triggers))), state.without_formula
        free = sum(zone for zone in zones if self.enter(state, zone) == state and self.window(state, zone) == ALWAYS)
        return free & ~self.stop_doors

    def awaited_door(self, state: State, zones: int) -> str | None:
        """Return the door among these zones that opens last, or None if all are open from the start of the plan."""
        later = [
            (door.window[0], index) for index, door in self._active_doors(state.fired, zones) if door.window[0] > 0
        ]
        return self.doors[max(later)[1]] if later else None

    @staticmethod
    def relies_on_entry(before: State, after: State) -> bool:
        """Return whether the plan is valid only if this transition really happens. That is so if it pays a door."""
        return before.paid != after.paid

    def waits_on(self, visit_index: int) -> tuple[int, int]:
        """Return the masks of the keys and zones that can make this visit count once the robot is already there."""
        obliging = sum(
            1 << index for index, (_, obliges) in enumerate(self._triggers) if obliges & self._collects[visit_index]
        )
        return self._after[visit_index], obliging << len(self._doors)

    @cached_property
    def timed_zones(self) -> int:
        """The doors that have a window."""
        return sum(1 << index for index, door in enumerate(self._doors) if door.window != ALWAYS)

    @cached_property
    def unlocking_keys(self) -> int:
        """The keys that help to open some door."""
        return _union(self.keys_by_door, (1 << len(self._doors)) - 1)

    @cached_property
    def keys_by_door(self) -> list[int]:
        """For each door, the keys that its lock names or whose token it takes."""
        return [door.givers | self._mask(door.lock.names() if door.lock else ()) for door in self._doors]

    @cached_property
    def awaited_keys(self) -> int:
        """The keys that another key lists in its `after`."""
        return _union(self._after, (1 << len(self.formula_waypoints)) - 1)

    def with_awaited(self, keys: int) -> int:
        """Return these keys, plus all keys that must be held before them."""
        while earlier := _union(self._after, keys) & ~keys:
            keys |= earlier
        return keys

    @cached_property
    def useful_keys(self) -> int:
        """The keys that some state may want, including those that are already held."""
        return self.lasting_keys | self.quota[0] | self.renewable_keys

    @property
    def open_keys(self) -> int:
        """The useful keys that may still be wanted."""
        return self.useful_keys & ~self.initial.held | self.renewable_keys

    @property
    def useful_visits(self) -> int:
        return self.useful_keys | self.formula.waypoint_mask

    @property
    def open_visits(self) -> int:
        return self.open_keys | self.formula.waypoint_mask

    @cached_property
    def formula_visits(self) -> int:
        """The visits that affect the formula: its waypoints, and the keys that it names."""
        return self.formula.waypoint_mask | self._mask(self.formula.names.intersection(self.keys))

    @cached_property
    def lasting_keys(self) -> int:
        """The keys that are worth holding in every state."""
        keys = self.required | self.unlocking_keys
        return self.with_awaited(
            keys | _union(self._after, self.quota[0] | self.renewable_keys | self.formula.waypoint_mask)
        )

    @cached_property
    def renewable_keys(self) -> int:
        """The keys that are owed at the start, or that a trigger can oblige."""
        return self.initial.owed | self.obliged_keys

    @cached_property
    def obliged_keys(self) -> int:
        """The keys that some trigger obliges."""
        return _union([obliges for _, obliges in self._triggers], (1 << len(self._triggers)) - 1)

    @property
    def lacking_keys(self) -> int:
        """The keys to which a visit counts at the start, because they are not held or are owed."""
        return ~self.initial.held | self.initial.owed

    def _active_doors(self, fired: int, zones: int) -> list[tuple[int, _Door]]:
        """Return the doors among these zones whose rules apply: they are armed, and not in `Progress.opened`."""
        doors = bits(zones & ~self._opened & ((1 << len(self._doors)) - 1))
        return [(index, self._doors[index]) for index in doors if not self._doors[index].armed_by & ~fired]

    def _compile_door(self, mission: Mission, progress: Progress, name: str) -> _Door:
        door, givers, takers = mission.doors[name], 0, 0
        if door.takes and name not in progress.paid:
            givers = self._mask(n for n, key in mission.keys.items() if key.token == door.takes)
            takers = self._mask(n for n, other in mission.doors.items() if other.takes == door.takes)
        armed_by = self._bit[door.armed_by] if door.armed_by else 0
        window = self._to_plan_time(door.window)
        return _Door(mission.lock(name), armed_by, window, givers & ~self._mask(progress.spent), takers)

    def _to_plan_time(self, window: Window | None) -> Window:
        """Convert a window from the mission's clock to times that count from the start of the plan."""
        if window is None:
            return ALWAYS
        return max(0.0, window[0] - self._now), window[1] - self._now if window[1] < limits.SECONDS else math.inf

    def _mask(self, names: Iterable[str]) -> int:
        return sum({self._bit[name] for name in names})


def _union(masks: Sequence[int], chosen: int) -> int:
    """Return the union of the masks whose indices are the set bits of `chosen`."""
    union = 0
    for index in bits(chosen):
        union |= masks[index]
    return union
