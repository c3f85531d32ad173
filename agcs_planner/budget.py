"""The time that a plan may take, and how that time was spent."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from agcs_planner.errors import OutOfBudget
from agcs_planner.reasons import Reason

_SHORT = 0.25  # seconds that an uninterruptible step may take without harm
_LONG_SHARE = 0.02  # of the time limit: a step seldom takes 50 times as long as all before it


def cancelled_error() -> OutOfBudget:
    return OutOfBudget("the work was cancelled", reason=Reason.CANCELLED)


class Budget:
    """The time limit of one plan, and the time spent in each of its stages.

    The callback `before_long_work` is called at most once, when the work has become long or is about to. The callback
    `at_each_check` is called by every `check` that passes, so periodic work runs with any solver.
    """

    def __init__(self, seconds: float, cancelled: Callable[[], bool] | None = None) -> None:
        self._began, self._seconds = time.perf_counter(), seconds
        self._reserve = 0.0
        self.cancelled = cancelled or (lambda: False)
        self.before_long_work: Callable[[], None] | None = None
        self.at_each_check: Callable[[], None] = lambda: None
        self.timings: dict[str, float] = {}

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def until_the_limit(self) -> float:
        return self._seconds - self.elapsed

    @property
    def left(self) -> float:
        return self.until_the_limit - self._reserve

    def check(self) -> None:
        """Raise OutOfBudget if the work must stop."""
        if self.cancelled():
            raise cancelled_error()
        if self.left <= 0:
            raise self.why_stopped()
        self.expect(0.0)
        self.at_each_check()

    def expect(self, seconds: float) -> None:
        """Announce that the next steps may run for about this many seconds without a call of `check`."""
        if self.before_long_work and self.elapsed + seconds > max(_SHORT, _LONG_SHARE * self._seconds):
            prepare, self.before_long_work = self.before_long_work, None
            prepare()

    def why_stopped(self) -> OutOfBudget:
        if self.left > 0:
            return cancelled_error()
        return OutOfBudget(f"the time limit of {self._seconds:.3g} s ran out", reason=Reason.TIME_LIMIT)

    def has_time(self) -> bool:
        """Return whether the work may continue."""
        self.expect(0.0)
        return self.left > 0 and not self.cancelled()

    @contextmanager
    def reserving(self, share: float) -> Iterator[None]:
        """Reserve this share of the time limit for later work. Inside the block, the time runs out earlier."""
        self._reserve = share * self._seconds
        try:
            yield
        finally:
            self._reserve = 0.0

    def reserve_at_least(self, seconds: float) -> None:
        """Raise the reserve to at least this many seconds. Call this inside a `reserving` block."""
        self._reserve = max(self._reserve, seconds)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Add the time of a block to `timings[name]`, without the time of any nested stage."""
        began, recorded = self.elapsed, sum(self.timings.values())
        try:
            yield
        finally:
            inner = sum(self.timings.values()) - recorded
            self.timings[name] = self.timings.get(name, 0.0) + self.elapsed - began - inner
