"""Merges the replans of a mission, and limits their rate. Times are those of the steady clock."""

import math
from typing import NamedTuple

MIN_INTERVAL = 1.0  # seconds between two replans that nobody asked for


class Replan(NamedTuple):
    cause: str
    # An opportunistic replan looks for a better way, for example on a new map. It publishes a path only if the current
    # one no longer holds or the new one is clearly better. Any other replan is always answered with a path.
    is_opportunistic: bool = False
    is_a_retry: bool = False  # after the solver failed


class ReplanQueue:
    """At most one replan runs. All that are wanted meanwhile merge into the one that waits."""

    def __init__(self) -> None:
        self.waiting: Replan | None = None
        self.running: Replan | None = None
        self._next_optional_start = -math.inf

    def add(self, replan: Replan) -> None:
        """The later replan gives the cause, unless it is opportunistic and the waiting one is not."""
        if not (replan.is_opportunistic and self.waiting and not self.waiting.is_opportunistic):
            self.waiting = replan

    def start(self, now: float, *, is_urgent: bool) -> bool:
        """Let the waiting replan run, if it is urgent or the last one ended long enough ago. Return whether it runs."""
        if self.running or self.waiting is None or not (is_urgent or now >= self._next_optional_start):
            return False
        self.running, self.waiting = self.waiting, None
        return True

    def finish(self, now: float) -> None:
        self.running, self._next_optional_start = None, now + MIN_INTERVAL

    def put_back(self, replan: Replan) -> None:
        """The running replan gave no usable answer. This one waits in its place, as if it had been wanted first."""
        later, self.waiting, self.running = self.waiting, replan, None
        if later:
            self.add(later)

    def clear(self) -> None:
        self.running = self.waiting = None
