"""Reads the runner's parameters `tasks.NAME.*`, and makes a client for each name."""

from array import array
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from pydantic import Field
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from agcs_planner.errors import InvalidInput, Location, listed
from agcs_planner.execution.runner.tasks.interfaces import TaskCall, TaskClient, TaskOutcome, TaskPolicy
from agcs_planner.mission.fields import Section, validate_model
from agcs_planner.ros.runner.tasks.arguments import filled_message
from agcs_planner.ros.runner.tasks.endpoint_task import EndpointTask, Target
from agcs_planner.ros.runner.tasks.endpoints import ActionEndpoint, OnEnd, ServiceEndpoint, TopicEndpoint
from agcs_planner.ros.runner.tasks.interface_types import NotInstalled, interface_type
from agcs_planner.ros.runner.tasks.rmf_doors import DoorSessions, RmfDoorTask

_BUILTIN_NAMES = ("wait", "confirm")
_ENDPOINT_CLASSES = {"action": ActionEndpoint, "service": ServiceEndpoint, "topic": TopicEndpoint}
_DEFAULT_TYPES = {"service": "std_srvs/srv/Trigger"}


class Configuration(NamedTuple):
    clients: dict[str, TaskClient]
    builtin_policies: dict[str, dict[str, Any]]  # for `wait` and `confirm`: the fields of the policy that were set


class _TargetSettings(Section):
    """An empty text counts as not set, because a later parameter file cannot remove a parameter."""

    action: str = ""
    service: str = ""
    topic: str = ""
    type: str = ""
    arguments: dict[str, Any] = Field(default_factory=dict)

    @property
    def endpoint_kinds(self) -> list[str]:
        return [kind for kind in _ENDPOINT_CLASSES if getattr(self, kind)]


class _TaskSettings(_TargetSettings, TaskPolicy):
    rmf_door: str | None = None
    requester_id: str = ""
    release: _TargetSettings | None = None

    @property
    def policy_fields(self) -> dict[str, Any]:
        return self.model_dump(include=set(TaskPolicy.model_fields), exclude_unset=True)


class _Parameters(Section):
    tasks: dict[str, _TaskSettings] = Field(default_factory=dict)


class _UnavailableTask:
    """Implements `TaskClient` for a task whose type is not installed. It refuses every call."""

    is_idle = True

    def __init__(self, policy: TaskPolicy, reason: str) -> None:
        self.policy, self._reason = policy, reason

    def check(self, call: TaskCall) -> None:
        raise InvalidInput(self._reason)

    def start(self, call: TaskCall, on_end: OnEnd) -> None:
        on_end(TaskOutcome.FAILED, self._reason)

    def cancel(self) -> None:
        """No attempt ever runs."""

    def release(self, call: TaskCall) -> None:
        """No door was opened."""


def configured_tasks(node: Node) -> Configuration:
    """Declare the node's parameters `tasks.*` as read-only, and return what they configure. Call this only once.

    Raises InvalidInput, which names the parameter. A type that is not installed is no error here. The client of such a
    task refuses every call.
    """
    parameters = validate_model(_Parameters, _nested(_declare_parameters(node)))
    door_sessions = cache(partial(DoorSessions, node))
    configuration = Configuration({}, {})
    for name, settings in parameters.tasks.items():
        location = ("tasks", name)
        if name in _BUILTIN_NAMES:
            _allow_only_policy(settings, f"the built-in task {name}", location)
            configuration.builtin_policies[name] = settings.policy_fields
        elif not _is_switched_off(settings):
            try:
                configuration.clients[name] = _client(node, settings, door_sessions, location)
            except NotInstalled as fault:
                node.get_logger().info(f"missions cannot use the task '{name}': {fault}")
                configuration.clients[name] = _UnavailableTask(TaskPolicy(**settings.policy_fields), str(fault))
    return configuration


def _declare_parameters(node: Node) -> dict[str, Any]:
    """Declare each parameter under `tasks` that the node was given, and return their values."""
    values = {}
    # rclpy has no public way to list the parameters that were given and are not yet declared.
    for name, parameter in node._parameter_overrides.items():
        if name.partition(".")[0] != "tasks":
            continue
        if parameter.value is None:
            raise InvalidInput("has no value; ROS cannot read an empty list", (name,))
        node.declare_parameter(name, parameter.value, ParameterDescriptor(read_only=True))
        values[name] = list(parameter.value) if isinstance(parameter.value, array) else parameter.value
    return values


def _nested(values: dict[str, Any]) -> dict[str, Any]:
    """Turn dotted names into nested mappings. For example, {"a.b": 1} gives {"a": {"b": 1}}."""
    root: dict[str, Any] = {}
    for name in sorted(values):  # A name comes before the names below it.
        *sections, last = name.split(".")
        section = root
        for depth, part in enumerate(sections, start=1):
            section = section.setdefault(part, {})
            if not isinstance(section, dict):
                raise InvalidInput(f"cannot have a value, because {name} is set", tuple(sections[:depth]))
        section[last] = values[name]
    return root


def _is_switched_off(settings: _TaskSettings) -> bool:
    has_an_empty_name = bool(settings.model_fields_set & _ENDPOINT_CLASSES.keys())
    return has_an_empty_name and not settings.endpoint_kinds and settings.rmf_door is None


def _allow_only_policy(settings: _TaskSettings, what: str, location: Location, *others: str) -> None:
    for name in sorted(settings.model_fields_set - TaskPolicy.model_fields.keys() - set(others)):
        if getattr(settings, name) != "":
            raise InvalidInput(f"{what} does not have this parameter", (*location, name))


def _client(
    node: Node, settings: _TaskSettings, door_sessions: Callable[[], DoorSessions], location: Location
) -> TaskClient:
    is_an_rmf_door = settings.rmf_door is not None
    kinds = settings.endpoint_kinds + ["rmf_door"] * is_an_rmf_door
    _require_one(kinds, [*_ENDPOINT_CLASSES, "rmf_door"], location)
    if is_an_rmf_door:
        _allow_only_policy(settings, "a task with rmf_door", location, "rmf_door", "requester_id")
        policy = TaskPolicy.model_validate({"repeatable": True} | settings.policy_fields)
        requester_id = settings.requester_id or node.get_fully_qualified_name()
        return RmfDoorTask(door_sessions(), policy, settings.rmf_door or "", requester_id)

    if settings.requester_id:
        raise InvalidInput("only a task with rmf_door has this parameter", (*location, "requester_id"))
    target = _target(node, settings, location)
    release = _target(node, settings.release, (*location, "release")) if settings.release else None
    return EndpointTask(node, TaskPolicy(**settings.policy_fields), target, release)


def _require_one(kinds: list[str], choices: list[str], location: Location) -> None:
    if len(kinds) != 1:
        found = listed(kinds) or "none"
        raise InvalidInput(f"needs exactly one of {listed(choices, 'or')} (found {found})", location)


def _target(node: Node, settings: _TargetSettings, location: Location) -> Target:
    _require_one(settings.endpoint_kinds, list(_ENDPOINT_CLASSES), location)
    (kind,) = settings.endpoint_kinds
    endpoint_class: Any = _ENDPOINT_CLASSES[kind]
    type_name = settings.type or _DEFAULT_TYPES.get(kind)
    if not type_name:
        raise InvalidInput(f"this is required, in the form package/{endpoint_class.folder}/Name", (*location, "type"))
    interface = interface_type(type_name, endpoint_class.folder, (*location, "type"))
    try:
        endpoint = endpoint_class(node, interface, getattr(settings, kind))
    except Exception as fault:  # rclpy has no common base for the errors of a bad name, or of a topic's second type.
        raise InvalidInput(" ".join(str(fault).split()), (*location, kind)) from None
    filled_message(endpoint.request_type, settings.arguments, (*location, "arguments"))
    return Target(endpoint, settings.arguments)
