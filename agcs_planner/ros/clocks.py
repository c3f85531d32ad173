"""The node's two clocks: ROS time, which may be simulated, and the steady clock."""

import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer


class Clocks:
    """Implements the `Clock` of missions. Its timers keep running while simulated time is paused."""

    def __init__(self, node: Node) -> None:
        self._node, self._steady = node, Clock(clock_type=ClockType.STEADY_TIME)

    def now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def steady(self) -> float:
        return time.monotonic()

    def every(self, seconds: float, callback: Callable[[], None]) -> Timer:
        return self._node.create_timer(seconds, callback, clock=self._steady)
