"""The progress monitor: every rule of a mission as one small automaton (the paper's section VII-I).

Two facts about the rules let the solvers stay ignorant of them. Collecting a key never hurts, so a plan may leave
out keys that it drives over. Entering a zone never helps, so no plan makes a detour to touch one. The clauses of a
formula that are no rules are one more part of it, and `formula` tells how they keep to that.
"""

import math
from collections.abc import Container, Iterable, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

from agcs_planner import limits
from agcs_planner.geometry.arrays import bits
from agcs_planner.logic.ltl.automaton import ALL_MET, Automaton
from agcs_planner.logic.progress import Progress, residual_formula
from agcs_planner.mission.expression import Term
from agcs_planner.mission.model import Key, Mission

Window = tuple[float, float]
ALWAYS: Window = (0.0, math.inf)


def overlap(one: Window, other: Window) -> Window:
    return max(one[0], other[0]), min(one[1], other[1])


class State(NamedTuple):
    """Bit masks over keys, triggers, keys and doors, in the mission's order, and the state of the formula."""

    held: int
    fired: int
    owed: int
    paid: int
    formula: int = ALL_MET

    @property
    def of_the_rules(self) -> "State":
        """As if the formula were met."""
        return self._replace(formula=ALL_MET)


class _Door(NamedTuple):
    lock: Term | None
    armed_by: int  # a mask of one trigger; 0 if always armed
    window: Window
    givers: int  # the keys whose unspent token it takes
    takers: int  # the unpaid doors that take the same kind; 0 if it takes none


class Monitor:
    """Zones are numbered doors first, then triggers, then the formula's. Windows count from the start of the plan.

    The formula's marks are numbered on from the keys, and the solvers take them for keys. Masks and lists that are
    named for *visits* have both, and those named for keys have only the mission's own. `key_windows` has both too.
    """

    def __init__(self, mission: Mission, progress: Progress) -> None:
        self.keys, self.doors, self.triggers = list(mission.keys), list(mission.doors), list(mission.triggers)
        self._bit = {n: 1 << i for names in (self.keys, self.doors, self.triggers) for i, n in enumerate(names)}
        self._now = progress.time
        self._blocked, self._opened = self._mask(progress.blocked), self._mask(progress.opened)
        self._doors = [self._door(mission, progress, name) for name in self.doors]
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
            overlap(self._window(key.window if key else None), self._window(waypoint.window))
            for waypoint, key in zip(self.formula_waypoints, self.places)
        ]
        self.deadline = self._window(None if mission.deadline is None else (0.0, mission.deadline))[1]
        self.required = self._mask(name for name, key in mission.keys.items() if key.required)
        self.quota = (self._mask(mission.collect.of), mission.collect.at_least) if mission.collect else (0, 0)
        held, fired, owed = map(self._mask, (progress.held, progress.fired, progress.owed))
        self.initial = State(held, fired, owed, 0, self.formula.initial)

    def without_door_windows(self) -> "Monitor":
        """The same states and steps, with every door open at all times unless it has closed for good."""
        other = copy(self)
        other._doors = [door if door.window[1] < 0 else door._replace(window=ALWAYS) for door in self._doors]
        other.timed_zones = 0
        return other

    def keeping(self, clauses: Container[int], required: int, locks: int) -> "Monitor":
        """With only the formula's clauses of these numbers, these keys required, and the locks of these doors."""
        other = copy(self)
        for name in [name for name in vars(other) if isinstance(getattr(Monitor, name, None), cached_property)]:
            delattr(other, name)
        other._doors = [
            door if locks >> index & 1 else door._replace(lock=None) for index, door in enumerate(self._doors)
        ]
        other.required, other.initial = required, self.initial._replace(formula=self.formula.initial_of(clauses))
        return other

    def enter(self, state: State, zones: int) -> State | None:
        """The state once the robot is in these zones, or None if one is a shut door or the formula is broken."""
        held, fired, owed, paid, formula = state
        waiting = zones >> len(self._doors) & (1 << len(self._triggers)) - 1
        while ready := [index for index in bits(waiting) if not self._triggers[index][0] & ~fired]:
            for index in ready:
                waiting, fired, owed = waiting ^ 1 << index, fired | 1 << index, owed | self._triggers[index][1]
        if zones & self._blocked:
            return None
        for index, door in self._in_force(fired, zones):
            if door.window[1] < 0 or (door.lock and not door.lock.holds(lambda key: bool(held & self._bit[key]))):
                return None
            if door.takers and not paid >> index & 1:
                if (held & door.givers).bit_count() <= (paid & door.takers).bit_count():
                    return None
                paid |= 1 << index
        onward = formula and self.formula.enter(formula, zones)
        return None if onward is None else State(held, fired, owed, paid, onward)

    def may_pass(self, state: State, zones: int) -> bool:
        """Whether no door and no lasting ban of the formula bars these zones, if no more triggers fire."""
        if self.initial.formula and self.formula.bars_for_good(self.initial.formula, zones):
            return False
        return self.enter(state.of_the_rules, zones & (1 << len(self._doors)) - 1) is not None

    def visit(self, state: State, key: int) -> State:
        """The state after a visit within its window; the same one if that changes nothing or is not allowed."""
        opens, closes = self.key_windows[key]
        if self._after[key] & ~state.held or closes < opens:
            return state
        if (formula := state.formula and self.formula.visit(state.formula, self.formula_waypoints[key])) is None:
            return state
        collected = self._collects[key]
        return State(state.held | collected, state.fired, state.owed & ~collected, state.paid, formula)

    def earliest_visit(self, key: int, dwell: float) -> float:
        """When a dwell of this length can be over, and so count as the visit.

        The whole dwell lies inside the key's own window. An interval of the formula holds only the dwell's end.
        """
        place = self.places[key]
        return max(self._window(place.window if place else None)[0] + dwell, self.key_windows[key][0])

    def accepts(self, state: State) -> bool:
        """Whether the mission is done if the robot is at the goal."""
        among, at_least = self.quota
        if state.formula and not self.formula.accepts(state.formula):
            return False
        return not state.owed and not self.required & ~state.held and (state.held & among).bit_count() >= at_least

    def wants(self, state: State) -> int:
        """The visits that are worth making now."""
        among, at_least = self.quota
        short = (state.held & among).bit_count() < at_least
        formula_waypoints = self.formula.wants(state.formula) if state.formula else 0
        return (self.lasting_keys | short * among) & ~state.held | state.owed | formula_waypoints

    def wants_somewhere(self, state: State) -> int:
        """Also the marks that count only in other zones than the robot is in, such as the beginning of a stay."""
        in_no_zone = state.formula and self.formula.enter(state.formula, 0)
        return self.wants(state) | (self.formula.wants(in_no_zone) if in_no_zone else 0)

    def window(self, state: State, zones: int) -> Window:
        """When the robot may be in these zones."""
        window = ALWAYS
        for _, door in self._in_force(state.fired, zones & self.timed_zones):
            window = overlap(window, door.window)
        return window

    def harmless(self, state: State) -> int:
        """The doors and triggers that the robot may enter at any time without changing anything."""
        zones, state = (1 << index for index in range(len(self.doors) + len(self.triggers))), state.of_the_rules
        return sum(zone for zone in zones if self.enter(state, zone) == state and self.window(state, zone) == ALWAYS)

    def awaited_door(self, state: State, zones: int) -> str | None:
        """Of the doors among these zones, the one that opens last; None if all are open from the start."""
        later = [(door.window[0], index) for index, door in self._in_force(state.fired, zones) if door.window[0] > 0]
        return self.doors[max(later)[1]] if later else None

    @staticmethod
    def relies_on_entry(before: State, after: State) -> bool:
        """Whether this change must really happen, because the plan is not allowed without it."""
        return before.paid != after.paid

    def waits_on(self, key: int) -> tuple[int, int]:
        """The keys and the zones that can make a visit to `key` count when the robot is already on it."""
        obliging = sum(1 << index for index, (_, obliges) in enumerate(self._triggers) if obliges & self._collects[key])
        return self._after[key], obliging << len(self._doors)

    @cached_property
    def timed_zones(self) -> int:
        return sum(1 << index for index, door in enumerate(self._doors) if door.window != ALWAYS)

    @cached_property
    def unlocking_keys(self) -> int:
        return _union(self.keys_by_door, (1 << len(self._doors)) - 1)

    @cached_property
    def keys_by_door(self) -> list[int]:
        """Those that its lock names, or whose token it takes."""
        return [door.givers | self._mask(door.lock.names() if door.lock else ()) for door in self._doors]

    @cached_property
    def awaited_keys(self) -> int:
        """Those that some key comes `after`."""
        return _union(self._after, (1 << len(self.formula_waypoints)) - 1)

    def with_awaited(self, keys: int) -> int:
        """These keys, and all that must be held before them."""
        while earlier := _union(self._after, keys) & ~keys:
            keys |= earlier
        return keys

    @cached_property
    def useful_keys(self) -> int:
        """The keys that some state may want, whatever is held by now."""
        return self.lasting_keys | self.quota[0] | self.renewable_keys

    @property
    def open_keys(self) -> int:
        """The useful keys that may still be wanted."""
        return self.useful_keys & ~self.initial.held | self.renewable_keys

    @property
    def useful_visits(self) -> int:
        return self.useful_keys | self.formula.sought

    @property
    def open_visits(self) -> int:
        return self.open_keys | self.formula.sought

    @cached_property
    def formula_visits(self) -> int:
        """Those that the formula heeds: its marks, and the keys that it names."""
        return self.formula.sought | self._mask(self.formula.names.intersection(self.keys))

    @cached_property
    def lasting_keys(self) -> int:
        """The keys that are worth holding in every state."""
        keys = self.required | self.unlocking_keys
        return self.with_awaited(keys | _union(self._after, self.quota[0] | self.renewable_keys | self.formula.sought))

    @cached_property
    def renewable_keys(self) -> int:
        """Those that are owed, or that a trigger can oblige."""
        return self.initial.owed | self.obliged_keys

    @cached_property
    def obliged_keys(self) -> int:
        """Those that some trigger obliges."""
        return _union([obliges for _, obliges in self._triggers], (1 << len(self._triggers)) - 1)

    @property
    def lacking_keys(self) -> int:
        """Those to which a visit counts at the start: not held, or owed."""
        return ~self.initial.held | self.initial.owed

    def _in_force(self, fired: int, zones: int) -> list[tuple[int, _Door]]:
        doors = bits(zones & ~self._opened & ((1 << len(self._doors)) - 1))
        return [(index, self._doors[index]) for index in doors if not self._doors[index].armed_by & ~fired]

    def _door(self, mission: Mission, progress: Progress, name: str) -> _Door:
        door, givers, takers = mission.doors[name], 0, 0
        if door.takes and name not in progress.paid:
            givers = self._mask(n for n, key in mission.keys.items() if key.token == door.takes)
            takers = self._mask(n for n, other in mission.doors.items() if other.takes == door.takes)
        armed_by = self._bit[door.armed_by] if door.armed_by else 0
        window = self._window(door.window)
        return _Door(mission.lock(name), armed_by, window, givers & ~self._mask(progress.spent), takers)

    def _window(self, window: Window | None) -> Window:
        if window is None:
            return ALWAYS
        return max(0.0, window[0] - self._now), window[1] - self._now if window[1] < limits.SECONDS else math.inf

    def _mask(self, names: Iterable[str]) -> int:
        return sum({self._bit[name] for name in names})


def _union(masks: Sequence[int], chosen: int) -> int:
    union = 0
    for index in bits(chosen):
        union |= masks[index]
    return union
