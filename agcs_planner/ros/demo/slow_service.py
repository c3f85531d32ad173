"""A service that answers only when its work has ended, and lets the node's other callbacks run meanwhile."""

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

_POLL_PERIOD = 0.05  # seconds


class SlowService:
    """Serves `std_srvs/Trigger`. A request calls `begin`, and gets `message` as its answer once `is_done` is true."""

    def __init__(
        self, node: Node, name: str, begin: Callable[[], None], is_done: Callable[[], bool], message: str
    ) -> None:
        self._node, self._begin, self._is_done, self._message = node, begin, is_done, message
        self._waiting: list[Future] = []
        node.create_service(Trigger, name, self._serve, callback_group=ReentrantCallbackGroup())
        node.create_timer(_POLL_PERIOD, self._poll)

    async def _serve(self, _: Any, response: Any) -> Any:
        self._begin()
        done = Future(executor=self._node.executor)
        self._waiting.append(done)
        await done
        response.success, response.message = True, self._message
        return response

    def _poll(self) -> None:
        while self._waiting and self._is_done():
            self._waiting.pop().set_result(None)
