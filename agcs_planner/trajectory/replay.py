"""The rules of a mission applied to a timed track. Written apart from the monitor, so that each checks the other."""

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
    """Part of a track, from one place (piece number plus share) to another, on which nothing changes."""

    begin: float
    end: float
    time: float  # at its beginning, on the track's own clock
    shut: list[str]  # all doors that are shut meanwhile
    trespassed: list[str]  # the shut doors that the robot is in
    visited: list[str]  # the keys that are collected here, or no longer owed
    fired: frozenset[str]  # all triggers that have by now
    why_shut: dict[str, Shut]  # for each shut door


class Replay:
    """Follows a robot from `progress` on. `slack` widens keys and narrows doors and triggers.

    With `key_slack`, only the keys that it names count, each widened by its own amount.
    """

    def __init__(
        self,
        mission: Mission,
        checker: CollisionChecker,
        progress: Progress,
        slack: float = TOLERANCE,
        key_slack: Mapping[str, float] | None = None,
    ) -> None:
        self._mission, self._checker, self._from = mission, checker, progress
        self._held, self._fired, self._owed = set(progress.held), set(progress.fired), set(progress.owed)
        self._spent, self._paid = set(progress.spent), set(progress.paid)
        self._by_choice = negated_keys(mission)
        self._locks = {name: mission.lock(name) for name in mission.doors}
        zones = [*mission.doors.items(), *(item for item in mission.triggers.items() if item[1].placed)]
        key_slack = dict.fromkeys(mission.keys, slack) if key_slack is None else key_slack
        self._regions = [(name, mission.keys[name], amount) for name, amount in key_slack.items()]
        self._regions += [(name, zone, checker.radius - slack) for name, zone in zones]  # type: ignore[misc]

    @property
    def progress(self) -> Progress:
        """What has happened so far. The clock is left as it was."""
        sets = {name: frozenset(getattr(self, f"_{name}")) for name in ("held", "fired", "owed", "spent", "paid")}
        return replace(self._from, **sets)  # type: ignore[arg-type]

    def follow(self, points: Floats, times: Floats, served: Sequence[tuple[str, float]] = ()) -> list[Stretch]:
        """Apply the rules along a track whose times count from `progress.time`.

        A key that needs a stop counts only at the times at which `served` says that the robot has made it. So does one
        that the formula negates, which the robot may drive over.
        """
        mission, numbers = self._mission, np.arange(len(points), dtype=float)
        edges = [
            edge + side * TIME_TOLERANCE - self._from.time
            for window in mission.windows().values()
            for edge, side in zip(window, (-1, 1))
        ]
        served = [(name, max(time, times[0] + _INSTANT)) for name, time in served]  # its instant must lie on the track
        edges += [time + side for _, time in served for side in (-_INSTANT, 0)]
        cuts = [self._checker.crossings(shape, margin, points) for _, shape, margin in self._regions]
        places = np.unique(np.concatenate([numbers[[0, -1]], np.interp(edges, times, numbers), *cuts]))
        middles = (places[:-1] + places[1:]) / 2
        samples = along(points, middles)
        inside: list[list[str]] = [[] for _ in middles]
        for name, shape, margin in self._regions:
            for index in np.flatnonzero(self._checker.contains(shape, margin, samples)).tolist():
                inside[index].append(name)
        clock, begins = self._from.time + np.interp(middles, numbers, times), np.interp(places, numbers, times)
        stretches = []
        for index, (now, here) in enumerate(zip(clock, inside)):
            stood = {name for name, time in served if -2 * _INSTANT <= now - self._from.time - time <= _INSTANT}
            on_keys = [name for name in here if name in mission.keys and name not in self._by_choice]
            on_keys += sorted(stood & self._by_choice)
            collected = self._collect([n for n in on_keys if n in stood or not mission.keys[n].needs_a_stop], now)
            obliged = self._fire([name for name in here if name in mission.triggers])
            why_shut = {name: why for name in mission.doors if (why := self._why_shut(name, now, name in here))}
            shut = list(why_shut)
            visited = [name for name, first in collected if first or name not in obliged]
            trespassed = [name for name in shut if name in here]
            extent = places[index], places[index + 1], float(begins[index])
            stretches.append(Stretch(*extent, shut, trespassed, visited, frozenset(self._fired), why_shut))
        return stretches

    def is_open(self, door: str) -> bool:
        """Whether the robot could pass now without paying."""
        return self._why_shut(door, self._from.time, entering=False) is None

    def is_in_force(self, door: str) -> bool:
        """Return whether the door's own rules apply. They do not if an event has opened it, or it is not yet armed."""
        trigger = self._mission.doors[door].armed_by
        return door not in self._from.opened and (not trigger or trigger in self._fired)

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
        """Use up a token for a door that takes one and is not yet paid. False if that was not done."""
        kind, keys = self._mission.doors[door].takes, self._mission.keys
        tokens = [key for key in sorted(self._held - self._spent) if kind and keys[key].token == kind]
        if not tokens or door in self._paid:
            return False
        self._spent.add(tokens[0])
        self._paid.add(door)
        return True

    def unmet(self) -> str | None:
        """What is missing for the mission to be done at the goal."""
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
        if name in self._from.blocked:
            return Shut.BLOCKED
        if not self.is_in_force(name):
            return None
        if not in_window(door, now):
            return Shut.OUTSIDE_ITS_WINDOW
        if lock and not lock.holds(self._held.__contains__):
            return Shut.LOCKED
        is_paid = not door.takes or name in self._paid or (entering and self.pay(name))
        return None if is_paid else Shut.NO_TOKEN


def along(points: Floats, places: Floats) -> Floats:
    """The points of a track at these places (piece number plus share)."""
    index = places.astype(int).clip(max=len(points) - 2)
    return np.asarray(points[index] + (places - index)[:, None] * (points[index + 1] - points[index]))


def in_window(region: Key | Door, now: float) -> bool:
    return region.window is None or region.window[0] - TIME_TOLERANCE <= now <= region.window[1] + TIME_TOLERANCE
