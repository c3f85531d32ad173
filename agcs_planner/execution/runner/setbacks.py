"""Counts what goes wrong in a run, and says when that is enough."""

import math

from agcs_planner.execution.runner.terms import Absence, Plugins, RunnerSettings
from agcs_planner.geometry.arrays import Floats

_ELSEWHERE = 1.0  # metres from the last setback, at which they are counted anew


class Setbacks:
    def __init__(self, settings: RunnerSettings, plugins: Plugins) -> None:
        self._settings, self._plugins = settings, plugins
        self.reasons: list[str] = []
        self._place: Floats | None = None
        self._failures = 0  # at that place
        self._absent_since: float | None = None

    def note(self, reason: str, position: Floats | None, time: float) -> str | None:
        """The message to give up with, if it has come to that."""
        self.reasons.append(reason)
        if position is not None and (self._place is None or math.dist(position, self._place) > _ELSEWHERE):
            self._place, self._failures, self._absent_since = position, 0, None
        if isinstance(reason, Absence):
            self._absent_since = time if self._absent_since is None else self._absent_since
            is_too_long = time - self._absent_since >= self._settings.server_timeout
            return f"gave up after {self._settings.server_timeout:g} s: {reason}" if is_too_long else None
        self._failures, self._absent_since = self._failures + 1, None
        if self._failures <= self._settings.max_retries:
            return None
        given = ", ".join(f"{name} '{plugin}'" for name, plugin in self._plugins._asdict().items() if plugin)
        return f"gave up at attempt {self._failures}: {reason}" + (f" (with {given})" if given else "")
