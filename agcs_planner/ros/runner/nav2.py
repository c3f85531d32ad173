"""Implements `Controller` with Nav2's FollowPath action."""

from collections.abc import Callable

from nav_msgs.msg import Path
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from agcs_planner.execution.path_tracking.itinerary import Stage
from agcs_planner.execution.runner.interfaces import Plugins
from agcs_planner.ros.convert.paths import serialised_path
from agcs_planner.ros.runner.goal_sender import Goal, GoalSender, nav2_interfaces


class Nav2Controller:
    """Sends paths to Nav2's controller as FollowPath goals."""

    def __init__(self, node: Node) -> None:
        action = nav2_interfaces("action").FollowPath
        name = node.resolve_topic_name("follow_path")  # A remapping must also reach the action's status topic.
        self._goal_type, self._client = action.Goal, ActionClient(node, action, name)
        self._sender = GoalSender(node, preemptive_action=name)

    @property
    def is_ready(self) -> bool:
        return bool(self._client.server_is_ready())

    @property
    def is_idle(self) -> bool:
        return self._sender.is_idle

    def follow(self, path: Stage, frame: str, plugins: Plugins, on_end: Callable[[str | None], None]) -> None:
        # An older Nav2 has no field for some of the ids.
        ids = {name: plugin for name, plugin in plugins._asdict().items() if plugin and hasattr(self._goal_type, name)}
        # With no stamp, the controller puts the path's end into its own frame by the latest transform.
        message = self._goal_type(path=deserialize_message(serialised_path(path, Header(frame_id=frame)), Path), **ids)
        self._sender.want(Goal(self._client, message, on_end, "the controller", _rejection(ids)))

    def stop(self) -> None:
        self._sender.want(None)


def _rejection(ids: dict[str, str]) -> str:
    """From Lyrical on, an active controller also rejects a goal that names a plugin which it does not have."""
    named = " and ".join(f"{name} '{plugin}'" for name, plugin in ids.items())
    return "the controller rejects paths; is it active" + (f", and does it know {named}?" if ids else "?")
