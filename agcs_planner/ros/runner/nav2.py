"""Nav2's FollowPath action as a `Controller`."""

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
from agcs_planner.execution.runner.terms import Absence, Plugins
from agcs_planner.ros.clocks import Clocks
from agcs_planner.ros.convert.paths import serialised_path

_SILENCE = 5.0  # seconds for an answer, or between two feedbacks; Nav2 sends one in each cycle


@dataclass(eq=False)
class _Errand:
    goal: Any
    on_end: Callable[[str | None], None]
    handle: Any = None
    is_cancelled: bool = False
    due: float | None = None  # on the steady clock: when the controller must have been heard of again


class Nav2Controller:
    """A goal is sent only when the one before has been accepted, or if that was cancelled, has ended. Nav2 would
    otherwise cancel both."""

    def __init__(self, node: Node) -> None:
        try:
            from nav2_msgs.action import FollowPath
        except ImportError:
            raise AgcsError("this needs Nav2's messages: sudo apt install ros-$ROS_DISTRO-nav2-msgs") from None
        self._goal_type, self._client = FollowPath.Goal, ActionClient(node, FollowPath, "follow_path")
        self._clocks = Clocks(node)
        self._wanted: _Errand | None = None
        self._sent: _Errand | None = None  # the latest that has not ended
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
        self._wanted = _Errand(goal, on_end)
        self._catch_up()

    def stop(self) -> None:
        self._wanted = None
        self._catch_up()

    def _catch_up(self) -> None:
        sent, wanted = self._sent, self._wanted
        if sent is wanted or (sent and (sent.handle is None or sent.is_cancelled)):
            return
        if wanted:
            self._sent, wanted.due = wanted, self._clocks.steady() + _SILENCE
            answer = self._client.send_goal_async(wanted.goal, partial(self._on_feedback, wanted))
            answer.add_done_callback(partial(self._on_answer, wanted))
        elif sent:
            sent.is_cancelled, sent.due = True, self._clocks.steady() + _SILENCE
            sent.handle.cancel_goal_async()

    def _on_answer(self, errand: _Errand, answer: Any) -> None:
        handle = answer.result()
        if not handle.accepted:
            self._end(errand, Absence("the controller rejects paths; is it active?"))
        elif errand is not self._sent:  # it was given up for lost
            handle.cancel_goal_async()
        else:
            errand.handle, errand.due = handle, None
            handle.get_result_async().add_done_callback(lambda result: self._end(errand, _failure(result.result())))
            self._catch_up()

    def _on_feedback(self, errand: _Errand, _: Any) -> None:
        errand.due = self._clocks.steady() + _SILENCE

    def _watch(self) -> None:
        if (sent := self._sent) and (not self.is_ready or (sent.due and self._clocks.steady() > sent.due)):
            if sent.handle:
                sent.handle.cancel_goal_async()
            self._end(sent, Absence("the controller does not answer"))

    def _end(self, errand: _Errand, failure: str | None) -> None:
        if errand is not self._sent:  # it was preempted
            return
        self._sent = None
        if errand is self._wanted:
            self._wanted = None
            errand.on_end(failure)
        self._catch_up()


def _failure(outcome: Any) -> str | None:
    """In the controller's own terms. Humble's result has no fields, and Jazzy's leaves `error_msg` empty."""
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
