"""Sends one request to an action, a service or a topic, and tells how it ended.

An endpoint is the action, the service or the topic. An exchange is one request to it, with its answer.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.node import Node

from agcs_planner.execution.runner.tasks.interfaces import TaskOutcome

OnEnd = Callable[[TaskOutcome, str], None]

_GONE_AFTER = 1.0  # seconds without the server; its last answer can arrive just after it has left


class Exchange:
    """One request. Its owner calls `poll` until it has ended."""

    def __init__(self, endpoint: "Endpoint", request: Any, on_end: OnEnd) -> None:
        self.request = request
        self.is_sent = self.is_cancelled = self.has_ended = False
        self.handle: Any = None  # what the endpoint needs to stop the request or to forget it
        self._endpoint, self._on_end = endpoint, on_end
        self._server_seen_at = 0.0

    @property
    def has_more_to_send(self) -> bool:
        """Whether the request or its cancel must still be sent. A goal can be cancelled only once it is accepted."""
        return not self.has_ended and (not self.is_sent or (self.is_cancelled and self.handle is None))

    def poll(self) -> None:
        """Send the request once the server is there, and notice if the server disappears."""
        if self.has_ended:
            return
        if self._endpoint.is_ready:
            self._server_seen_at = time.monotonic()
            if not self.is_sent:
                self.is_sent = True
                self._endpoint.send(self)
        elif self.is_sent and time.monotonic() > self._server_seen_at + _GONE_AFTER:
            self.cancel()  # The server may only be out of reach.
            self._endpoint.forget(self)
            self.end(TaskOutcome.UNKNOWN, f"the server of {self._endpoint} has disappeared")

    def cancel(self) -> None:
        if self.has_ended or self.is_cancelled:
            return
        self.is_cancelled = True
        if self.is_sent:
            self._endpoint.stop(self)
        else:
            self.end(TaskOutcome.CANCELLED, f"nothing was sent to {self._endpoint}{self._why_unsent}")

    def abandon(self) -> None:
        """Cancel the request, and never call `on_end`."""
        self._on_end = lambda *_: None
        if not self.has_ended:
            self.cancel()
            self._endpoint.forget(self)
            self.has_ended = True

    def end(self, outcome: TaskOutcome, message: str) -> None:
        if not self.has_ended:
            self.has_ended = True
            self._on_end(outcome, message)

    @property
    def _why_unsent(self) -> str:
        return "" if self._endpoint.is_ready else f", which has no {self._endpoint.peer}"


class Endpoint(ABC):
    kind: str  # the name of the parameter that configures it
    folder: str  # the middle part of its type's name
    peer = "server"

    def __init__(self, node: Node, interface: Any, name: str) -> None:
        self._name = name
        self.request_type = self._connect(node, interface, name)

    def __str__(self) -> str:
        return f"the {self.kind} {self._name}"

    @abstractmethod
    def _connect(self, node: Node, interface: Any, name: str) -> Any:
        """Create the ROS client or publisher, and return the class of its requests."""

    @property
    @abstractmethod
    def is_ready(self) -> bool:
        """Whether a server or a subscriber is there."""

    @abstractmethod
    def send(self, exchange: Exchange) -> None:
        """Send the request, and end the exchange when its outcome is known."""

    def stop(self, exchange: Exchange) -> None:  # noqa: B027
        """Ask the server to stop a request that was sent. Only an action can do that."""

    def forget(self, exchange: Exchange) -> None:  # noqa: B027
        """Free what waits for the answer to a request."""


class ActionEndpoint(Endpoint):
    kind, folder = "action", "action"

    def _connect(self, node: Node, interface: Any, name: str) -> Any:
        self._client = ActionClient(node, interface, name)
        return interface.Goal

    @property
    def is_ready(self) -> bool:
        return bool(self._client.server_is_ready())

    def send(self, exchange: Exchange) -> None:
        self._client.send_goal_async(exchange.request).add_done_callback(partial(self._on_answer, exchange))

    def stop(self, exchange: Exchange) -> None:
        if exchange.handle is not None:
            exchange.handle.cancel_goal_async()

    def _on_answer(self, exchange: Exchange, answer: Any) -> None:
        goal = answer.result()
        if not goal.accepted:
            exchange.end(TaskOutcome.FAILED, f"{self} rejected the goal")
            return
        exchange.handle = goal
        goal.get_result_async().add_done_callback(partial(self._on_result, exchange))
        if exchange.is_cancelled:
            self.stop(exchange)

    def _on_result(self, exchange: Exchange, answer: Any) -> None:
        status, result = answer.result().status, answer.result().result
        if status == GoalStatus.STATUS_SUCCEEDED:
            exchange.end(*_outcome_of(result, self))
        elif status == GoalStatus.STATUS_ABORTED:
            exchange.end(TaskOutcome.FAILED, _text_of(result) or f"{self} aborted the goal")
        elif status != GoalStatus.STATUS_CANCELED:
            exchange.end(TaskOutcome.UNKNOWN, f"{self} no longer knows the goal")
        elif exchange.is_cancelled:
            exchange.end(TaskOutcome.CANCELLED, _text_of(result))
        else:
            exchange.end(TaskOutcome.FAILED, f"another client cancelled the goal of {self}")


class ServiceEndpoint(Endpoint):
    kind, folder = "service", "srv"

    def _connect(self, node: Node, interface: Any, name: str) -> Any:
        self._client = node.create_client(interface, name)
        return interface.Request

    @property
    def is_ready(self) -> bool:
        return bool(self._client.service_is_ready())

    def send(self, exchange: Exchange) -> None:
        exchange.handle = self._client.call_async(exchange.request)
        exchange.handle.add_done_callback(lambda answer: exchange.end(*_outcome_of(answer.result(), self)))

    def forget(self, exchange: Exchange) -> None:
        if exchange.handle is not None:
            self._client.remove_pending_request(exchange.handle)


class TopicEndpoint(Endpoint):
    kind, folder, peer = "topic", "msg", "subscriber"

    def _connect(self, node: Node, interface: Any, name: str) -> Any:
        # The topic is not latched. A subscriber that restarts would otherwise carry out the last command again.
        self._publisher = node.create_publisher(interface, name, 10)
        return interface

    @property
    def is_ready(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def send(self, exchange: Exchange) -> None:
        self._publisher.publish(exchange.request)
        exchange.end(TaskOutcome.SUCCEEDED, "")


def _outcome_of(answer: Any, endpoint: Endpoint) -> tuple[TaskOutcome, str]:
    if getattr(answer, "success", None) is False:
        return TaskOutcome.FAILED, _text_of(answer) or f"{endpoint} answered that it had no success"
    return TaskOutcome.SUCCEEDED, _text_of(answer)


def _text_of(answer: Any) -> str:
    """Return what a result or a response says in its fields `error_code`, `error_msg` and `message`."""
    texts = [getattr(answer, name, "") for name in ("error_msg", "message")]
    code = getattr(answer, "error_code", 0)
    if code and isinstance(code, int):
        names = [name for name in dir(type(answer)) if name.isupper() and getattr(answer, name) == code]
        names = [name for name in names if not name.endswith("__DEFAULT")]
        texts.insert(0, f"{names[0] if len(names) == 1 else 'error code'} ({code})")
    return ": ".join(text for text in texts if text and isinstance(text, str))
