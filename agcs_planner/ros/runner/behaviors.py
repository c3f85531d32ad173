"""Implements `Behaviors` with Nav2's behavior server, and with the services that clear its costmaps."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Point
from rclpy.action import ActionClient
from rclpy.duration import Duration
from rclpy.node import Node

from agcs_planner.execution.runner.interfaces import Behavior
from agcs_planner.ros.runner.goal_sender import Goal, GoalSender, nav2_interfaces

_BACK_UP_SPEED = 0.1  # metres per second; Nav2's navigator backs up at 0.15
# The amount of each behavior that takes a second. Nav2 spins at 0.4 radians per second or more.
_RATES = {Behavior.WAIT: 1.0, Behavior.BACK_UP: _BACK_UP_SPEED, Behavior.SPIN: 0.4}
_SPARE_TIME = 3.0  # seconds
_CLEARING_SERVICES = ("global_costmap/clear_entirely_global_costmap", "local_costmap/clear_entirely_local_costmap")


class Nav2Behaviors:
    """Runs one behavior at a time. A behavior that is started while another runs begins after that one has stopped."""

    def __init__(self, node: Node) -> None:
        actions, self._clearing = nav2_interfaces("action"), nav2_interfaces("srv").ClearEntireCostmap
        self._actions = {Behavior.WAIT: actions.Wait, Behavior.BACK_UP: actions.BackUp, Behavior.SPIN: actions.Spin}
        self._clients = {kind: ActionClient(node, action, kind.value) for kind, action in self._actions.items()}
        self._sender = GoalSender(node)
        # The client of each costmap, with its latest call.
        self._costmaps: dict[Any, Any] = {node.create_client(self._clearing, name): None for name in _CLEARING_SERVICES}

    @property
    def is_idle(self) -> bool:
        return self._sender.is_idle

    def has(self, behavior: Behavior) -> bool:
        """A server that is configured but not active also counts. It rejects the goal."""
        return bool(self._clients[behavior].server_is_ready())

    def start(self, behavior: Behavior, amount: float, on_end: Callable[[str | None], None]) -> None:
        allowance = 2 * abs(amount) / _RATES[behavior] + _SPARE_TIME
        message, server = self._goal_message(behavior, float(amount), allowance), f"the behavior {behavior.value}"
        # The server keeps to the allowance on its own clock, which may be simulated and slow.
        goal = Goal(self._clients[behavior], message, on_end, server, f"{server} is not active", 2 * allowance)
        self._sender.want(goal)

    def stop(self) -> None:
        self._sender.want(None)

    def clear_costmaps(self) -> None:
        for client, call in self._costmaps.items():
            if call and not call.done():
                client.remove_pending_request(call)
            self._costmaps[client] = client.call_async(self._clearing.Request()) if client.service_is_ready() else None

    def _goal_message(self, behavior: Behavior, amount: float, allowance: float) -> Any:
        goal_type, time_allowance = self._actions[behavior].Goal, Duration(seconds=allowance).to_msg()
        match behavior:
            case Behavior.WAIT:
                return goal_type(time=Duration(seconds=amount).to_msg())
            case Behavior.BACK_UP:  # Nav2 ignores the signs of the target and the speed.
                return goal_type(target=Point(x=amount), speed=_BACK_UP_SPEED, time_allowance=time_allowance)
            case Behavior.SPIN:
                return goal_type(target_yaw=amount, time_allowance=time_allowance)
