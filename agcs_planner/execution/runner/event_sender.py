"""Sends an event to the planner, and repeats it at a low rate for as long as it has had no effect."""

from collections.abc import Callable

from agcs_planner.execution.events import Event

RESEND_PERIOD = 2.0  # seconds


class EventSender:
    def __init__(self, send: Callable[[Event], None]) -> None:
        self._send = send
        self._latest: tuple[Event, float] | None = None

    def send(self, event: Event, time: float) -> None:
        """Send the event, unless the same event was sent a moment ago."""
        if self._latest is None or self._latest[0] != event or time - self._latest[1] >= RESEND_PERIOD:
            self._latest = event, time
            self._send(event)

    def forget(self) -> None:
        """The latest event has had its effect. An equal event is a new one."""
        self._latest = None
