"""The time that a plan may take, and how that time was spent."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from agcs_planner.errors import OutOfBudget
from agcs_planner.reasons import Reason

_SHORT = 0.25  # seconds that an unbroken step may take without harm
_LONG_SHARE = 0.02  # of the time limit: a step seldom takes 50 times as long as all before it


def cancelled_error() -> OutOfBudget:
    return OutOfBudget("the work was cancelled", reason=Reason.CANCELLED)


class Budget:
    """`before_long_work` is called at most once: when the work has become long, or is about to.

    `at_each_check` is for what must be done now and then, whichever solver is at work.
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
        """The next steps may take about this long without a look at the clock."""
        if self.before_long_work and self.elapsed + seconds > max(_SHORT, _LONG_SHARE * self._seconds):
            prepare, self.before_long_work = self.before_long_work, None
            prepare()

    def why_stopped(self) -> OutOfBudget:
        if self.left > 0:
            return cancelled_error()
        return OutOfBudget(f"the time limit of {self._seconds:.3g} s ran out", reason=Reason.TIME_LIMIT)

    def has_time(self) -> bool:
        """Whether the work may go on."""
        self.expect(0.0)
        return self.left > 0 and not self.cancelled()

    @contextmanager
    def reserving(self, share: float) -> Iterator[None]:
        """Within the block, the time runs out early enough to leave this share of it for what comes after."""
        self._reserve = share * self._seconds
        try:
            yield
        finally:
            self._reserve = 0.0

    def reserve_at_least(self, seconds: float) -> None:
        """Within `reserving`."""
        self._reserve = max(self._reserve, seconds)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Book the time of a block under `name`, less that of the stages inside it."""
        began, booked = self.elapsed, sum(self.timings.values())
        try:
            yield
        finally:
            inner = sum(self.timings.values()) - booked
            self.timings[name] = self.timings.get(name, 0.0) + self.elapsed - began - inner
