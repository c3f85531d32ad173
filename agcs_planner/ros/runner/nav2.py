"""Implements `Controller` with Nav2's FollowPath action."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from nav_msgs.msg import Path
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from agcs_planner.errors import AgcsError
from agcs_planner.execution.path_tracking.itinerary import Stage
from agcs_planner.execution.runner.interfaces import Plugins, Unavailable
from agcs_planner.ros.clocks import Clocks
from agcs_planner.ros.convert.paths import serialised_path

_RESPONSE_TIMEOUT = 5.0  # seconds for an answer, or between two feedbacks; Nav2 sends one in each cycle


@dataclass(eq=False)
class _PathGoal:
    goal: Any
    on_end: Callable[[str | None], None]
    handle: Any = None
    is_cancelled: bool = False
    due: float | None = None  # The steady time by which the controller must send its next answer or feedback.


class Nav2Controller:
    """Sends paths to Nav2's controller as FollowPath goals.

    A goal is sent only after the previous goal was accepted. If the previous goal was cancelled, it must also have
    ended. Otherwise Nav2 would cancel both goals.
    """

    def __init__(self, node: Node) -> None:
        try:
            from nav2_msgs.action import FollowPath
        except ImportError:
            raise AgcsError("this needs Nav2's messages: sudo apt install ros-$ROS_DISTRO-nav2-msgs") from None
        self._goal_type, self._client = FollowPath.Goal, ActionClient(node, FollowPath, "follow_path")
        self._clocks = Clocks(node)
        self._wanted: _PathGoal | None = None
        self._sent: _PathGoal | None = None  # the latest goal that was sent and has not ended
        self._clocks.every(0.5, self._watch)

    @property
    def is_ready(self) -> bool:
        return bool(self._client.server_is_ready())

    @property
    def is_idle(self) -> bool:
        return self._sent is None

    def follow(self, path: Stage, frame: str, plugins: Plugins, on_end: Callable[[str | None], None]) -> None:
        # With no stamp, the controller puts the path's end into its own frame by the latest transform.
        goal = self._goal_type(path=deserialize_message(serialised_path(path, Header(frame_id=frame)), Path))
        for name, plugin in plugins._asdict().items():
            if hasattr(goal, name):
                setattr(goal, name, plugin)
        self._wanted = _PathGoal(goal, on_end)
        self._catch_up()

    def stop(self) -> None:
        self._wanted = None
        self._catch_up()

    def _catch_up(self) -> None:
        sent, wanted = self._sent, self._wanted
        if sent is wanted or (sent and (sent.handle is None or sent.is_cancelled)):
            return
        if wanted:
            self._sent, wanted.due = wanted, self._clocks.steady() + _RESPONSE_TIMEOUT
            answer = self._client.send_goal_async(wanted.goal, partial(self._on_feedback, wanted))
            answer.add_done_callback(partial(self._on_answer, wanted))
        elif sent:
            sent.is_cancelled, sent.due = True, self._clocks.steady() + _RESPONSE_TIMEOUT
            sent.handle.cancel_goal_async()

    def _on_answer(self, path_goal: _PathGoal, answer: Any) -> None:
        handle = answer.result()
        if not handle.accepted:
            self._end(path_goal, Unavailable("the controller rejects paths; is it active?"))
        elif path_goal is not self._sent:  # The answer came after we gave up on this goal.
            handle.cancel_goal_async()
        else:
            path_goal.handle, path_goal.due = handle, None
            handle.get_result_async().add_done_callback(lambda result: self._end(path_goal, _failure(result.result())))
            self._catch_up()

    def _on_feedback(self, path_goal: _PathGoal, _: Any) -> None:
        path_goal.due = self._clocks.steady() + _RESPONSE_TIMEOUT

    def _watch(self) -> None:
        if (sent := self._sent) and (not self.is_ready or (sent.due and self._clocks.steady() > sent.due)):
            if sent.handle:
                sent.handle.cancel_goal_async()
            self._end(sent, Unavailable("the controller does not answer"))

    def _end(self, path_goal: _PathGoal, failure: str | None) -> None:
        if path_goal is not self._sent:  # A newer goal has preempted this one.
            return
        self._sent = None
        if path_goal is self._wanted:
            self._wanted = None
            path_goal.on_end(failure)
        self._catch_up()


def _failure(outcome: Any) -> str | None:
    """Return why the goal failed, with the controller's own error code and message, or None if it succeeded.

    On Humble the result has no fields. On Jazzy its `error_msg` is empty.
    """
    if outcome.status == GoalStatus.STATUS_SUCCEEDED:
        return None
    if outcome.status == GoalStatus.STATUS_CANCELED:
        return "another client cancelled the controller's goal"
    result, reasons = outcome.result, ["the controller aborted"]
    if code := getattr(result, "error_code", 0):
        names = [name for name in dir(type(type(result))) if name.isupper() and getattr(result, name, None) == code]
        reasons.append(f"{names[0] if names else 'error'} ({code})")
    reasons += filter(None, [getattr(result, "error_msg", "")])
    return ": ".join(reasons) if reasons[1:] else "the controller aborted, or another client has sent it a path"
