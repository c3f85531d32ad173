"""Detects from the robot's poses when it has completed the stop that a key requires."""

import math
from collections.abc import Mapping

from agcs_planner.geometry.angles import turn_between
from agcs_planner.mission.model import Key

FACING = 0.25  # radians by which the heading may be off: the yaw tolerance of Nav2's stock goal checker
_UNOBSERVED_PERIODS = (
    3  # periods between poses: one at each end of a stop, and one in which a speed from two poses lags
)
_MAX_UNOBSERVED_TIME = 0.5  # seconds


class DwellTimer:
    """Times the robot's dwell in each key. All times are mission times."""

    def __init__(self, dwelt: Mapping[str, float] | None = None) -> None:
        """`dwelt` has the seconds already spent in each key. They count only if the first pose is in that key."""
        self._dwelt_before = dict(dwelt or {})
        self._since: dict[str, float] = {}  # by key: the first of the poses that have all counted for it
        self._keys: dict[str, Key] = {}

    def served(
        self, stopped_in: dict[str, Key], heading: float | None, then: float, now: float, held: frozenset[str]
    ) -> list[tuple[str, float]]:
        """Return the keys whose dwell was completed since the previous pose at `then`, each with its time.

        `stopped_in` has the keys in which the robot is stopped now. The poses miss both ends of a stop. So a robot that
        leaves a little too early still gets the key. A dwell begins only when all keys in its `after` are `held`.
        """
        counting = {name: key for name, key in stopped_in.items() if turn_between(heading, key.heading) <= FACING}
        unobserved = min(_UNOBSERVED_PERIODS * (now - then), _MAX_UNOBSERVED_TIME)
        left = [
            name for name in self._since if name not in counting and self._completion_time(name) <= then + unobserved
        ]
        self._since = {name: self._since.get(name, now - self._dwelt_before.get(name, 0.0)) for name in counting}
        self._since |= {name: now for name, key in counting.items() if not held.issuperset(key.after)}
        self._keys, self._dwelt_before = counting, {}
        done = [
            (name, max(self._completion_time(name), then)) for name in counting if self._completion_time(name) <= now
        ]
        return done + [(name, then) for name in left]

    def so_far(self, now: float) -> dict[str, float]:
        """Return for each key the seconds that count towards its dwell."""
        begun = {name: self._completion_time(name) - self._keys[name].dwell for name in self._since}
        return self._dwelt_before | {name: now - time for name, time in begun.items()}

    def restart(self, name: str) -> None:
        """Discard the time that the robot has spent in this key so far."""
        self._since.pop(name, None)
        self._dwelt_before.pop(name, None)

    def _completion_time(self, name: str) -> float:
        key = self._keys[name]
        return max(self._since[name], key.window[0] if key.window else -math.inf) + key.dwell
