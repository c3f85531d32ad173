"""The task that calls an action, a service or a topic, and perhaps a second one to let a door shut."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node

from agcs_planner.errors import InvalidInput
from agcs_planner.execution.runner.tasks.interfaces import TaskCall, TaskOutcome, TaskPolicy
from agcs_planner.ros.clocks import Clocks
from agcs_planner.ros.runner.tasks.arguments import filled_message, merged_arguments, without_fixed
from agcs_planner.ros.runner.tasks.endpoints import Endpoint, Exchange, OnEnd

_POLL_PERIOD = 0.1  # seconds
RELEASE_TIMEOUT = 10.0  # seconds for which a client tries to let a door shut


class Target(NamedTuple):
    """An endpoint, with the arguments that the robot's owner has fixed."""

    endpoint: Endpoint
    fixed: Mapping[str, Any]

    def request(self, arguments: Mapping[str, Any]) -> Any:
        """Return the request with a mission's arguments. Raises InvalidInput."""
        return filled_message(self.endpoint.request_type, merged_arguments(self.fixed, arguments))

    def release_request(self, arguments: Mapping[str, Any]) -> Any:
        """Like `request`, but leave out the arguments that are fixed, or that the request has no field for."""
        fields = self.endpoint.request_type.get_fields_and_field_types()
        free = without_fixed(self.fixed, arguments)
        return self.request({name: value for name, value in free.items() if name in fields})


class _Release(NamedTuple):
    exchange: Exchange
    due: float  # steady time


class EndpointTask:
    """Implements `TaskClient`.

    An attempt waits until an earlier release of the same door has ended. That release could otherwise shut the door
    after the attempt has opened it.
    """

    def __init__(self, node: Node, policy: TaskPolicy, target: Target, release: Target | None) -> None:
        self.policy = policy
        self._target, self._release_target = target, release
        self._logger, self._clocks = node.get_logger(), Clocks(node)
        self._attempt: Exchange | None = None
        self._place = ""  # of the attempt
        self._releases: dict[str, _Release] = {}  # by the door's name
        self._timer = self._clocks.every(_POLL_PERIOD, self._poll)
        self._timer.cancel()

    @property
    def is_idle(self) -> bool:
        return not self._releases and not (self._attempt and self._attempt.has_more_to_send)

    def check(self, call: TaskCall) -> None:
        self._target.request(call.arguments)
        if self._release_target and call.is_at_a_door:
            self._release_target.release_request(call.arguments)

    def start(self, call: TaskCall, on_end: OnEnd) -> None:
        if self._attempt:
            self._attempt.abandon()
        try:
            request = self._target.request(call.arguments)
        except InvalidInput as fault:
            on_end(TaskOutcome.FAILED, str(fault))
            return
        release = self._releases.get(call.place)
        if release and not release.exchange.is_sent:
            del self._releases[call.place]
        self._attempt, self._place = Exchange(self._target.endpoint, request, on_end), call.place
        self._begin_polling()

    def cancel(self) -> None:
        if self._attempt:
            self._attempt.cancel()

    def release(self, call: TaskCall) -> None:
        if not self._release_target or call.place in self._releases:
            return
        on_end = partial(self._on_release_end, call.place)
        try:
            request = self._release_target.release_request(call.arguments)
        except InvalidInput as fault:
            on_end(TaskOutcome.FAILED, str(fault))
            return
        exchange = Exchange(self._release_target.endpoint, request, on_end)
        self._releases[call.place] = _Release(exchange, self._clocks.steady() + RELEASE_TIMEOUT)
        self._begin_polling()

    def _begin_polling(self) -> None:
        self._timer.reset()
        self._poll()

    def _poll(self) -> None:
        for release in list(self._releases.values()):
            release.exchange.poll()
            if self._clocks.steady() > release.due:
                # A door that shuts slowly must go on, so the request is not cancelled.
                release.exchange.end(TaskOutcome.UNKNOWN, f"no answer came in {RELEASE_TIMEOUT:g} s")
        if self._attempt and (self._attempt.is_sent or self._place not in self._releases):
            self._attempt.poll()
        if not self._releases and (not self._attempt or self._attempt.has_ended):
            self._timer.cancel()

    def _on_release_end(self, place: str, outcome: TaskOutcome, message: str) -> None:
        self._releases.pop(place, None)
        if outcome is not TaskOutcome.SUCCEEDED:
            self._logger.warning(f"the door '{place}' may still be open, because its release failed: {message}")
