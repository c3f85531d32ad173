"""The task that opens an Open-RMF door, and the sessions that hold doors open.

Open-RMF's door supervisor keeps a door open while any requester has a session for it. A request to open the door begins
a session, and a request to close it ends the session. A session never times out.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rclpy.node import Node

from agcs_planner.errors import InvalidInput, unknown
from agcs_planner.execution.runner.tasks.interfaces import TaskCall, TaskOutcome, TaskPolicy
from agcs_planner.ros.clocks import Clocks
from agcs_planner.ros.runner.tasks.arguments import as_text, merged_arguments
from agcs_planner.ros.runner.tasks.endpoint_task import RELEASE_TIMEOUT
from agcs_planner.ros.runner.tasks.endpoints import OnEnd
from agcs_planner.ros.runner.tasks.interface_types import interface_type

# The names are absolute, because all robots share a building's doors, whatever their namespaces are.
_REQUESTS, _STATES, _HEARTBEAT = "/adapter_door_requests", "/door_states", "/door_supervisor_heartbeat"
_QUEUE_DEPTH = 100  # The supervisor's topics are reliable and volatile, with this depth.
_REPEAT_PERIOD = 1.0  # seconds, as in Open-RMF's fleet adapter
_CLOSED, _MOVING, _OPEN, _OFFLINE = range(4)  # the values of DoorMode
_MODE_NAMES = {_CLOSED: "closed", _MOVING: "moving", _OPEN: "open", _OFFLINE: "offline"}


class SessionId(NamedTuple):
    door_name: str
    requester_id: str


@dataclass
class _Session:
    """`mode` and `is_listed` hold only what was heard after the current request was sent."""

    places: set[str] = field(default_factory=set)  # the mission's doors that need it; if none does, it is closing
    due: float = 0.0  # the steady time at which we stop asking to close the door
    is_sent: bool = False
    mode: int | None = None
    is_listed: bool = False  # whether the supervisor's heartbeat has the session


class DoorSessions:
    """All of a node's sessions. Its tasks share them, so that they never send opposite requests for one door."""

    def __init__(self, node: Node) -> None:
        """Raises NotInstalled if Open-RMF's messages are missing."""
        self._request_type, state_type, heartbeat_type = (
            interface_type(f"rmf_door_msgs/msg/{name}", "msg")
            for name in ("DoorRequest", "DoorState", "SupervisorHeartbeat")
        )
        self._node, self._clocks = node, Clocks(node)
        self._sessions: dict[SessionId, _Session] = {}
        self.listeners: list[Callable[[], None]] = []  # called after each message about the doors
        self._requests = node.create_publisher(self._request_type, _REQUESTS, _QUEUE_DEPTH)
        node.create_subscription(state_type, _STATES, self._on_state, _QUEUE_DEPTH)
        self._heartbeat = node.create_subscription(heartbeat_type, _HEARTBEAT, self._on_heartbeat, _QUEUE_DEPTH)
        self._clocks.every(_REPEAT_PERIOD, self._repeat)

    @property
    def is_closing_a_door(self) -> bool:
        return any(not session.places for session in self._sessions.values())

    def hold(self, session_id: SessionId, place: str) -> None:
        """Ask to open the door until `let_go`. The repeats restore the session if the supervisor restarts."""
        places = self._sessions.get(session_id, _Session()).places | {place}
        self._sessions[session_id] = _Session(places)
        self._send(session_id)

    def let_go(self, session_id: SessionId, place: str) -> None:
        """End the session, unless another of the mission's doors needs it. An earlier process may have begun it."""
        places = self._sessions.get(session_id, _Session()).places
        places.discard(place)
        if not places:
            self._sessions[session_id] = _Session(due=self._clocks.steady() + RELEASE_TIMEOUT)
            self._send(session_id)

    def is_held_open(self, session_id: SessionId) -> bool:
        """Return whether the door is open for us. A door that is open only for another robot can shut at any time."""
        session = self._sessions.get(session_id, _Session())
        has_a_supervisor = self._node.count_publishers(self._heartbeat.topic_name) > 0
        return bool(session.places) and session.mode == _OPEN and (session.is_listed or not has_a_supervisor)

    def is_offline(self, session_id: SessionId) -> bool:
        return self._sessions.get(session_id, _Session()).mode == _OFFLINE

    def describe(self, session_id: SessionId) -> str:
        """Return what is known about the door, for a report."""
        session, door = self._sessions.get(session_id, _Session()), f"the Open-RMF door '{session_id.door_name}'"
        if not session.is_sent:
            return f"nothing was sent for {door}, because {_REQUESTS} has no subscriber"
        if session.mode is None:
            return f"{door} has not appeared on {_STATES}"
        if session.mode == _OPEN and not self.is_held_open(session_id):
            return f"{door} is open, but the supervisor has not confirmed the request"
        return f"{door} is {_MODE_NAMES.get(session.mode, 'in an unknown state')}"

    def _send(self, session_id: SessionId) -> None:
        if not self._requests.get_subscription_count():
            return
        session = self._sessions[session_id]
        request = self._request_type(request_time=self._node.get_clock().now().to_msg(), **session_id._asdict())
        request.requested_mode.value = _OPEN if session.places else _CLOSED
        self._requests.publish(request)
        session.is_sent = True

    def _repeat(self) -> None:
        for session_id, session in list(self._sessions.items()):
            if session.places or self._clocks.steady() < session.due:
                self._send(session_id)
                continue
            if not session.is_sent:  # Otherwise another robot probably holds the door open.
                self._node.get_logger().warning(f"a door may still be open: {self.describe(session_id)}")
            del self._sessions[session_id]

    def _on_state(self, state: Any) -> None:
        for session_id, session in list(self._sessions.items()):
            if session.is_sent and session_id.door_name == state.door_name:
                session.mode = state.current_mode.value
                if session.mode == _CLOSED and not session.places:
                    del self._sessions[session_id]
        self._tell_listeners()

    def _on_heartbeat(self, heartbeat: Any) -> None:
        listed = {(door.door_name, entry.requester_id) for door in heartbeat.all_sessions for entry in door.sessions}
        for session_id, session in self._sessions.items():
            session.is_listed = session.is_sent and session_id in listed
        self._tell_listeners()

    def _tell_listeners(self) -> None:
        for listener in self.listeners:
            listener()


class _Attempt(NamedTuple):
    session_id: SessionId
    place: str
    on_end: OnEnd


class RmfDoorTask:
    """Implements `TaskClient`. If `door_name` is empty, the mission names the door."""

    def __init__(self, sessions: DoorSessions, policy: TaskPolicy, door_name: str, requester_id: str) -> None:
        self.policy = policy
        self._sessions, self._requester_id = sessions, requester_id
        self._fixed = {"door_name": door_name} if door_name else {}
        self._attempt: _Attempt | None = None
        sessions.listeners.append(self._on_news)

    @property
    def is_idle(self) -> bool:
        return not self._attempt and not self._sessions.is_closing_a_door

    def check(self, call: TaskCall) -> None:
        if not call.is_at_a_door:
            raise InvalidInput("only a door can have this task, because the door must shut after the robot has passed")
        self._session_id(call)

    def start(self, call: TaskCall, on_end: OnEnd) -> None:
        try:
            session_id = self._session_id(call)
        except InvalidInput as fault:
            self._abandon()
            on_end(TaskOutcome.FAILED, str(fault))
            return
        if self._attempt and (self._attempt.session_id, self._attempt.place) != (session_id, call.place):
            self._abandon()
        self._attempt = _Attempt(session_id, call.place, on_end)
        self._sessions.hold(session_id, call.place)

    def cancel(self) -> None:
        self._end(TaskOutcome.CANCELLED)

    def release(self, call: TaskCall) -> None:
        if self._attempt and self._attempt.place == call.place:
            self.cancel()
            return
        with suppress(InvalidInput):  # Such a call cannot have opened a door.
            self._sessions.let_go(self._session_id(call), call.place)

    def _session_id(self, call: TaskCall) -> SessionId:
        arguments = merged_arguments(self._fixed, call.arguments)
        for name in arguments.keys() - {"door_name"}:
            raise InvalidInput(unknown("argument", str(name), ["door_name"]), (str(name),))
        door_name = as_text(arguments.get("door_name", call.place), ("door_name",))
        if not door_name:
            raise InvalidInput("must not be empty", ("door_name",))
        return SessionId(door_name, self._requester_id)

    def _abandon(self) -> None:
        if self._attempt:
            self._sessions.let_go(self._attempt.session_id, self._attempt.place)
        self._attempt = None

    def _on_news(self) -> None:
        if self._attempt and self._sessions.is_held_open(self._attempt.session_id):
            self._end(TaskOutcome.SUCCEEDED)
        elif self._attempt and self._sessions.is_offline(self._attempt.session_id):
            self._end(TaskOutcome.FAILED)

    def _end(self, outcome: TaskOutcome) -> None:
        attempt, self._attempt = self._attempt, None
        if attempt is None:
            return
        message = self._sessions.describe(attempt.session_id)
        if outcome is not TaskOutcome.SUCCEEDED:
            self._sessions.let_go(attempt.session_id, attempt.place)
        attempt.on_end(outcome, message)
