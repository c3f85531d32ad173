"""Turns an exception in a callback into a published status. The exception would otherwise end the node."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import rclpy

from agcs_planner.errors import AgcsError, InvalidInput
from agcs_planner.execution.dispatcher import Dispatcher
from agcs_planner.execution.ports import Refusal


class Guard:
    def __init__(self, dispatcher: Dispatcher, logger: Any) -> None:
        self._dispatcher, self._logger = dispatcher, logger

    @contextmanager
    def __call__(self, cause: str) -> Iterator[None]:
        """Guard a `with` block, or a callback if used as a decorator."""
        try:
            yield
        except Exception as fault:
            self.refuse(cause, fault)

    def refuse(self, cause: str, fault: Exception) -> Refusal:
        """Publish a fault as a status, and return what was published."""
        if not rclpy.ok():
            raise fault
        if not isinstance(fault, AgcsError):
            self._logger.error("".join(traceback.format_exception(fault)))
            fault = AgcsError(f"{type(fault).__name__}: {fault}")
        return self._dispatcher.refuse(fault, cause)


class StreamFaults:
    """Reports a repeated fault of a topic only once. Poses and costmaps arrive many times a second."""

    def __init__(self) -> None:
        self._refused: dict[str, str] = {}  # For each topic, the reason why its last message was refused.

    @contextmanager
    def told_once(self, topic: str) -> Iterator[None]:
        try:
            yield
        except InvalidInput as fault:
            is_news, self._refused[topic] = self._refused.get(topic) != str(fault), str(fault)
            if is_news:
                raise
        else:
            self._refused.pop(topic, None)
