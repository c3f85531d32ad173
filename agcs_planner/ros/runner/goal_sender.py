"""Keeps one goal at a time running on Nav2's action servers."""

import math
import uuid
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.node import Node
from rclpy.qos import qos_profile_action_status_default
from unique_identifier_msgs.msg import UUID

from agcs_planner.errors import AgcsError
from agcs_planner.execution.runner.interfaces import Takeover, Unavailable
from agcs_planner.ros.clocks import Clocks

_RESPONSE_TIMEOUT = 5.0  # seconds for an answer, or between two feedbacks; Nav2 sends one in each cycle
_STATUS_TIMEOUT = 1.0  # seconds by which the status of an aborted goal may come after its result
_REMEMBERED_GOALS = 100
_ENDED = (GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_CANCELED, GoalStatus.STATUS_ABORTED)


def nav2_interfaces(kind: str) -> Any:
    """Return the module `nav2_msgs.action` or `nav2_msgs.srv`. Raises AgcsError if it is not installed."""
    try:
        return import_module(f"nav2_msgs.{kind}")
    except ImportError:
        raise AgcsError("this needs Nav2's messages: sudo apt install ros-$ROS_DISTRO-nav2-msgs") from None


@dataclass(eq=False)
class Goal:
    client: Any
    message: Any
    on_end: Callable[[str | None], None]
    server: str  # as the reason of a failure names it, such as "the controller"
    rejection: str  # the reason to give if the server rejects the goal
    time_limit: float = math.inf  # seconds on the steady clock, from when the goal is sent


@dataclass(eq=False)
class _SentGoal:
    goal: Goal
    deadline: float  # the steady time by which the goal must have ended
    due: float  # the steady time by which the server must send its next answer or feedback
    replaces: "_SentGoal | None"  # the goal that runs on until the server accepts this one
    id: bytes = field(default_factory=lambda: uuid.uuid4().bytes)
    handle: Any = None
    is_cancelled: bool = False
    outcome: Any = None  # the server's result, with its status
    is_listed_as_ended: bool = False  # on the action's status topic


class GoalSender:
    """Sends and cancels goals, so that only the latest wanted goal runs. No method blocks.

    A goal is sent only after the previous goal was accepted. If the previous goal was cancelled, it must also have
    ended. Otherwise Nav2 would cancel both goals.

    `preemptive_action` is the full name of an action on which a new goal preempts the running goal, whichever client
    has sent it. Without it, the previous goal is always cancelled first.
    """

    def __init__(self, node: Node, preemptive_action: str = "") -> None:
        self._clocks, self._preempts = Clocks(node), bool(preemptive_action)
        self._wanted: Goal | None = None
        self._sent: _SentGoal | None = None  # the latest goal that was sent and has not ended
        self._own_ids: deque[bytes] = deque(maxlen=_REMEMBERED_GOALS)
        self._clocks.every(0.5, self._watch)
        if preemptive_action:
            topic = f"{preemptive_action}/_action/status"
            node.create_subscription(GoalStatusArray, topic, self._on_statuses, qos_profile_action_status_default)

    @property
    def is_idle(self) -> bool:
        return self._sent is None

    def want(self, goal: Goal | None) -> None:
        """Run this goal, or none. The `on_end` of the goal that was wanted before is not called."""
        self._wanted = goal
        self._catch_up()

    def _catch_up(self) -> None:
        sent, wanted = self._sent, self._wanted
        if sent and (sent.goal is wanted or sent.handle is None or sent.is_cancelled or sent.outcome):
            return
        if wanted and (self._preempts or not sent):
            self._send(wanted)
        elif sent:
            sent.is_cancelled, sent.due = True, self._clocks.steady() + _RESPONSE_TIMEOUT
            sent.handle.cancel_goal_async()

    def _send(self, goal: Goal) -> None:
        now = self._clocks.steady()
        self._sent = sent = _SentGoal(goal, now + goal.time_limit, now + _RESPONSE_TIMEOUT, replaces=self._sent)
        self._own_ids.append(sent.id)
        answer = goal.client.send_goal_async(goal.message, partial(self._on_feedback, sent), UUID(uuid=list(sent.id)))
        answer.add_done_callback(partial(self._on_answer, sent))

    def _on_answer(self, sent: _SentGoal, answer: Any) -> None:
        handle = answer.result()
        if not handle.accepted:
            self._end(sent, Unavailable(sent.goal.rejection))
        elif sent is self._sent:
            sent.handle, sent.due, sent.replaces = handle, math.inf, None
            handle.get_result_async().add_done_callback(partial(self._on_result, sent))
            self._catch_up()
        elif sent.is_cancelled:  # The answer came after we gave up on this goal.
            handle.cancel_goal_async()

    def _on_feedback(self, sent: _SentGoal, _: Any) -> None:
        if not sent.outcome:
            sent.due = self._clocks.steady() + _RESPONSE_TIMEOUT

    def _on_result(self, sent: _SentGoal, result: Any) -> None:
        """Nav2 also aborts a goal that it preempts. Only the status topic tells that from a failure."""
        sent.outcome = result.result()
        if self._preempts and sent.outcome.status == GoalStatus.STATUS_ABORTED and not sent.is_listed_as_ended:
            sent.due = self._clocks.steady() + _STATUS_TIMEOUT
        else:
            self._end(sent, _failure(sent))

    def _on_statuses(self, message: GoalStatusArray) -> None:
        """Notice a takeover. The server lists its goals in the order in which it has accepted them."""
        ids = [bytes(entry.goal_info.goal_id.uuid) for entry in message.status_list]
        if (sent := self._sent) is None or sent.id not in ids:
            return
        index = ids.index(sent.id)
        status = message.status_list[index].status
        sent.is_listed_as_ended = status in _ENDED
        if status != GoalStatus.STATUS_SUCCEEDED and any(later not in self._own_ids for later in ids[index + 1 :]):
            # We cancel nothing. The server ends our goals, and a cancel could also end the other client's goal.
            sent.replaces = None
            takeover = Takeover(f"another client has sent {sent.goal.server} a goal")
            self._end(sent, takeover, fails_wanted_goal=True)
        elif sent.outcome and sent.is_listed_as_ended:
            self._end(sent, _failure(sent))

    def _watch(self) -> None:
        if (sent := self._sent) is None:
            return
        now, server = self._clocks.steady(), sent.goal.server
        if sent.outcome:
            if now > sent.due:
                self._end(sent, _failure(sent))
        elif now > sent.due or not sent.goal.client.server_is_ready():
            self._give_up(sent, Unavailable(f"{server} does not answer"))
        elif now > sent.deadline:
            self._give_up(sent, f"{server} has not finished in {sent.goal.time_limit:.0f} s")

    def _give_up(self, sent: _SentGoal, failure: str) -> None:
        sent.is_cancelled = True
        if sent.handle:
            sent.handle.cancel_goal_async()
        self._end(sent, failure)

    def _end(self, sent: _SentGoal, failure: str | None, *, fails_wanted_goal: bool = False) -> None:
        """Forget the goal, and tell its caller. With `fails_wanted_goal`, a goal that waits to be sent fails too."""
        if sent is not self._sent:  # A newer goal has preempted this one.
            return
        previous, ended = sent.replaces, None
        self._sent = previous if previous and not previous.outcome else None
        if fails_wanted_goal or sent.goal is self._wanted:
            ended, self._wanted = self._wanted, None
        self._catch_up()  # This cancels a previous goal that still runs.
        if ended:
            ended.on_end(failure)


def _failure(sent: _SentGoal) -> str | None:
    """Return why the goal failed, with the server's own error code and message, or None if it succeeded.

    On Humble the result has neither. On Jazzy its `error_msg` is empty.
    """
    if sent.outcome.status == GoalStatus.STATUS_SUCCEEDED:
        return None
    if sent.outcome.status == GoalStatus.STATUS_CANCELED:
        return f"another client cancelled {sent.goal.server}'s goal"
    result, reasons = sent.outcome.result, [f"{sent.goal.server} aborted"]
    if code := getattr(result, "error_code", 0):
        names = [name for name in dir(type(type(result))) if name.isupper() and getattr(result, name, None) == code]
        reasons.append(f"{names[0] if names else 'error'} ({code})")
    reasons += filter(None, [getattr(result, "error_msg", "")])
    return ": ".join(reasons)
