"""Tells from a robot's poses when it has made the stop that a key asks for."""

import math
from collections.abc import Mapping

from agcs_planner.geometry.angles import turn_between
from agcs_planner.mission.model import Key

FACING = 0.25  # radians by which the heading may be off: the yaw tolerance of Nav2's stock goal checker
_UNSEEN = 3  # periods between poses: one at each end of a stop, and one in which a speed from two poses lags
_MOST_UNSEEN = 0.5  # seconds


class Dwelling:
    """Times are those of the mission's clock."""

    def __init__(self, dwelt: Mapping[str, float] | None = None) -> None:
        """`dwelt` has the seconds that the robot has already stood in keys. They count if its first pose is there."""
        self._dwelt_before = dict(dwelt or {})
        self._since: dict[str, float] = {}  # by key: the first of the poses that have all counted for it
        self._keys: dict[str, Key] = {}

    def served(
        self, stood_in: dict[str, Key], heading: float | None, then: float, now: float
    ) -> list[tuple[str, float]]:
        """The keys that have come to count since the last pose, which was `then`, and when they did.

        `stood_in` has those that the robot is now seen standing in. Poses miss the two ends of a stop, so a robot that
        leaves is given the benefit of the doubt.
        """
        counting = {name: key for name, key in stood_in.items() if turn_between(heading, key.heading) <= FACING}
        unseen = min(_UNSEEN * (now - then), _MOST_UNSEEN)
        left = [name for name in self._since if name not in counting and self._done(name) <= then + unseen]
        self._since = {name: self._since.get(name, now - self._dwelt_before.get(name, 0.0)) for name in counting}
        self._keys, self._dwelt_before = counting, {}
        done = [(name, max(self._done(name), then)) for name in counting if self._done(name) <= now]
        return done + [(name, then) for name in left]

    def so_far(self, now: float) -> dict[str, float]:
        """By key: the seconds that count towards its dwell."""
        begun = {name: self._done(name) - self._keys[name].dwell for name in self._since}
        return self._dwelt_before | {name: now - time for name, time in begun.items()}

    def restart(self, name: str) -> None:
        """What the robot has stood in this key so far does not count."""
        self._since.pop(name, None)
        self._dwelt_before.pop(name, None)

    def _done(self, name: str) -> float:
        key = self._keys[name]
        return max(self._since[name], key.window[0] if key.window else -math.inf) + key.dwell
