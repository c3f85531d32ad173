"""The time that a plan may take, and how that time was spent."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from agcs_planner.errors import OutOfBudget


class Budget:
    def __init__(self, seconds: float, cancelled: Callable[[], bool] | None = None) -> None:
        self._began, self._seconds, self._cancelled = time.perf_counter(), seconds, cancelled
        self._reserve = 0.0
        self.timings: dict[str, float] = {}

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def left(self) -> float:
        return self._seconds - self._reserve - self.elapsed

    def check(self) -> None:
        """Raise OutOfBudget if the work must stop."""
        if self._cancelled and self._cancelled():
            raise OutOfBudget("the work was cancelled")
        if self.left <= 0:
            raise OutOfBudget(f"the time limit of {self._seconds:.3g} s ran out")

    def has_time(self) -> bool:
        """Whether the work may go on."""
        return self.left > 0 and not (self._cancelled and self._cancelled())

    @contextmanager
    def reserving(self, share: float) -> Iterator[None]:
        """Within the block, the time runs out early enough to leave this share of it for what comes after."""
        self._reserve = share * self._seconds
        try:
            yield
        finally:
            self._reserve = 0.0

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Book the time of a block under `name`, less that of the stages inside it."""
        began, booked = self.elapsed, sum(self.timings.values())
        try:
            yield
        finally:
            inner = sum(self.timings.values()) - booked
            self.timings[name] = self.timings.get(name, 0.0) + self.elapsed - began - inner
