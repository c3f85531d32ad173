"""Counts the failures of a run, and decides when to give up."""

import math

from agcs_planner.execution.runner.interfaces import Plugins, RunnerSettings, Unavailable
from agcs_planner.geometry.arrays import Floats

_RESET_DISTANCE = 1.0  # metres; a failure further from the earlier ones restarts the count


class RetryPolicy:
    def __init__(self, settings: RunnerSettings, plugins: Plugins) -> None:
        self._settings, self._plugins = settings, plugins
        self.reasons: list[str] = []
        self._failure_position: Floats | None = None
        self._failures = 0  # at that position
        self._unavailable_since: float | None = None

    def is_a_new_place(self, position: Floats | None) -> bool:
        """Return whether a failure here would be the first at this place."""
        last = self._failure_position
        return position is not None and (last is None or math.dist(position, last) > _RESET_DISTANCE)

    def note(self, reason: str, position: Floats | None, time: float) -> str | None:
        """Record a failure. Return the message with which to give up, or None to try again."""
        self.reasons.append(reason)
        if self.is_a_new_place(position):
            self._failure_position, self._failures, self._unavailable_since = position, 0, None
        if isinstance(reason, Unavailable):
            self._unavailable_since = time if self._unavailable_since is None else self._unavailable_since
            is_too_long = time - self._unavailable_since >= self._settings.server_timeout
            return f"gave up after {self._settings.server_timeout:g} s: {reason}" if is_too_long else None
        self._failures, self._unavailable_since = self._failures + 1, None
        if self._failures <= self._settings.max_retries:
            return None
        given = ", ".join(f"{name} '{plugin}'" for name, plugin in self._plugins._asdict().items() if plugin)
        return f"gave up at attempt {self._failures}: {reason}" + (f" (with {given})" if given else "")
