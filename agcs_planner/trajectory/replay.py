"""Applies the rules of a mission to a timed track.

This module is written separately from the monitor, so that each checks the other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.formula.propositions import negated_keys
from agcs_planner.mission.model import Door, Key, Mission
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE, CollisionChecker

_INSTANT = 1e-5  # seconds


class Shut(Enum):
    """Why a door is shut."""

    BLOCKED = auto()
    OUTSIDE_ITS_WINDOW = auto()
    LOCKED = auto()
    NO_TOKEN = auto()


@dataclass
class Stretch:
    """An interval of a track in which the state of the rules does not change.

    `begin` and `end` are track parameters. For example, 2.5 is halfway between the points with indices 2 and 3.
    """

    begin: float
    end: float
    time: float  # at its beginning, on the track's own clock
    shut: list[str]  # all doors that are shut meanwhile
    trespassed: list[str]  # the shut doors that the robot is in
    visited: list[str]  # the keys that are collected here, or no longer owed
    fired: frozenset[str]  # all triggers that have fired so far
    why_shut: dict[str, Shut]  # for each shut door


class Replay:
    """Tracks the state of the rules as a robot moves, starting from `progress`.

    `slack` enlarges keys, and shrinks doors and triggers. If `key_slack` is given, only the keys that it names count,
    and each is enlarged by its own amount.
    """

    def __init__(
        self,
        mission: Mission,
        checker: CollisionChecker,
        progress: Progress,
        slack: float = TOLERANCE,
        key_slack: Mapping[str, float] | None = None,
    ) -> None:
        self._mission, self._checker, self._initial = mission, checker, progress
        self._held, self._fired, self._owed = set(progress.held), set(progress.fired), set(progress.owed)
        self._spent, self._paid = set(progress.spent), set(progress.paid)
        self._negated_keys = negated_keys(mission)
        self._locks = {name: mission.lock(name) for name in mission.doors}
        zones = [*mission.doors.items(), *(item for item in mission.triggers.items() if item[1].placed)]
        key_slack = dict.fromkeys(mission.keys, slack) if key_slack is None else key_slack
        self._regions = [(name, mission.keys[name], amount) for name, amount in key_slack.items()]
        self._regions += [(name, zone, checker.radius - slack) for name, zone in zones]  # type: ignore[misc]

    @property
    def progress(self) -> Progress:
        """The progress so far. Its time is still that of the initial progress."""
        sets = {name: frozenset(getattr(self, f"_{name}")) for name in ("held", "fired", "owed", "spent", "paid")}
        return replace(self._initial, **sets)  # type: ignore[arg-type]

    def follow(self, points: Floats, times: Floats, served: Sequence[tuple[str, float]] = ()) -> list[Stretch]:
        """Apply the rules along a track, and return its intervals. `times` count from `progress.time`.

        `served` lists the keys at which the robot completed a stop, with the times. A key that needs a stop counts only
        at those times. The same holds for a key that the formula negates, so the robot may drive over such a key.
        """
        mission, indices = self._mission, np.arange(len(points), dtype=float)
        edges = [
            edge + side * TIME_TOLERANCE - self._initial.time
            for window in mission.windows().values()
            for edge, side in zip(window, (-1, 1))
        ]
        served = [(name, max(time, times[0] + _INSTANT)) for name, time in served]  # its instant must lie on the track
        edges += [time + side for _, time in served for side in (-_INSTANT, 0)]
        cuts = [self._checker.crossings(shape, margin, points) for _, shape, margin in self._regions]
        parameters = np.unique(np.concatenate([indices[[0, -1]], np.interp(edges, times, indices), *cuts]))
        middles = (parameters[:-1] + parameters[1:]) / 2
        samples = along(points, middles)
        inside: list[list[str]] = [[] for _ in middles]
        for name, shape, margin in self._regions:
            for index in np.flatnonzero(self._checker.contains(shape, margin, samples)).tolist():
                inside[index].append(name)
        clock, begins = self._initial.time + np.interp(middles, indices, times), np.interp(parameters, indices, times)
        intervals = []
        for index, (now, here) in enumerate(zip(clock, inside)):
            stopped_at = {name for name, time in served if -2 * _INSTANT <= now - self._initial.time - time <= _INSTANT}
            on_keys = [name for name in here if name in mission.keys and name not in self._negated_keys]
            on_keys += sorted(stopped_at & self._negated_keys)
            collected = self._collect([n for n in on_keys if n in stopped_at or not mission.keys[n].needs_a_stop], now)
            obliged = self._fire([name for name in here if name in mission.triggers])
            why_shut = {name: why for name in mission.doors if (why := self._why_shut(name, now, name in here))}
            shut = list(why_shut)
            visited = [name for name, first in collected if first or name not in obliged]
            trespassed = [name for name in shut if name in here]
            extent = parameters[index], parameters[index + 1], float(begins[index])
            intervals.append(Stretch(*extent, shut, trespassed, visited, frozenset(self._fired), why_shut))
        return intervals

    def is_open(self, door: str) -> bool:
        """Return whether the robot could pass the door now without paying a token."""
        return self._why_shut(door, self._initial.time, entering=False) is None

    def is_in_force(self, door: str) -> bool:
        """Return whether the door's own rules apply. They do not if an event has opened it, or it is not yet armed."""
        trigger = self._mission.doors[door].armed_by
        return door not in self._initial.opened and (not trigger or trigger in self._fired)

    def awaited_triggers(self, trigger: str) -> list[str]:
        """Return the triggers that must still fire before this one can."""
        return [other for other in self._mission.triggers[trigger].after if other not in self._fired]

    def fire(self, trigger: str) -> None:
        """Fire a trigger, unless it still awaits another."""
        self._fire([trigger])

    def collect(self, key: str) -> None:
        """Count a visit to a key, whatever the key's own rules say."""
        self._held.add(key)
        self._owed.discard(key)

    def pay(self, door: str) -> bool:
        """Spend a token on a door that takes one and is not yet paid. Return whether a token was spent."""
        kind, keys = self._mission.doors[door].takes, self._mission.keys
        tokens = [key for key in sorted(self._held - self._spent) if kind and keys[key].token == kind]
        if not tokens or door in self._paid:
            return False
        self._spent.add(tokens[0])
        self._paid.add(door)
        return True

    def unmet(self) -> str | None:
        """Describe a requirement that is not yet met, or return None if the mission may end at the goal."""
        mission = self._mission
        if self._owed:
            return f"still owes a visit to {min(self._owed)}"
        for name, key in mission.keys.items():
            if key.required and name not in self._held:
                return f"ends without {name}"
        if (quota := mission.collect) and len(self._held.intersection(quota.of)) < quota.at_least:
            return "ends with fewer keys than collect asks for"
        return None

    def _collect(self, names: list[str], now: float) -> list[tuple[str, bool]]:
        keys, visited = self._mission.keys, []
        names = [n for n in names if in_window(keys[n], now) and (n not in self._held or n in self._owed)]
        while name := next((n for n in names if self._held.issuperset(keys[n].after)), None):
            visited.append((name, name not in self._held))
            names.remove(name)
            self.collect(name)
        return visited

    def _fire(self, names: list[str]) -> set[str]:
        triggers, obliged = self._mission.triggers, set[str]()
        while name := next((n for n in names if not self.awaited_triggers(n)), None):
            names.remove(name)
            self._fired.add(name)
            obliged.update(triggers[name].obliges)
        self._owed |= obliged
        return obliged

    def _why_shut(self, name: str, now: float, entering: bool) -> Shut | None:
        """Return None if the robot may pass. A robot that is `entering` the door pays its token."""
        door, lock = self._mission.doors[name], self._locks[name]
        if name in self._initial.blocked:
            return Shut.BLOCKED
        if not self.is_in_force(name):
            return None
        if not in_window(door, now):
            return Shut.OUTSIDE_ITS_WINDOW
        if lock and not lock.holds(self._held.__contains__):
            return Shut.LOCKED
        is_paid = not door.takes or name in self._paid or (entering and self.pay(name))
        return None if is_paid else Shut.NO_TOKEN


def along(points: Floats, parameters: Floats) -> Floats:
    """Return the points of a track at these track parameters (the index of a piece plus a fraction of it)."""
    index = parameters.astype(int).clip(max=len(points) - 2)
    return np.asarray(points[index] + (parameters - index)[:, None] * (points[index + 1] - points[index]))


def in_window(region: Key | Door, now: float) -> bool:
    return region.window is None or region.window[0] - TIME_TOLERANCE <= now <= region.window[1] + TIME_TOLERANCE
