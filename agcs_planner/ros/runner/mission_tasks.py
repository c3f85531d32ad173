"""Finds the tasks that a goal of the action names, so that the runner can refuse it before the planner sees it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from agcs_planner.errors import InvalidInput
from agcs_planner.mission.fields import validate_model
from agcs_planner.mission.tasks import Task, task_in
from agcs_planner.mission.yaml_reader import Document


class NamedTask(NamedTuple):
    place: str
    task: Task
    is_at_a_door: bool


def tasks_named_in(goal: Any) -> Iterator[NamedTask]:
    """Yield the tasks of the goal's mission. A part that cannot be read is left out, because the planner refuses it."""
    fields = _fields_of(goal.mission_yaml)
    for section in ("keys", "doors"):
        for entry in getattr(goal.mission, section):
            with suppress(InvalidInput):
                if entry.task:
                    yield NamedTask(entry.name, task_in(entry.task), section == "doors")
        for name, place in _mapping(fields.get(section)).items():
            with suppress(InvalidInput):
                if (task := _mapping(place).get("task")) is not None:
                    yield NamedTask(str(name), validate_model(Task, task), section == "doors")


def _fields_of(text: str) -> dict[str, Any]:
    try:
        return _mapping(Document(text, "mission_yaml").data) if text.strip() else {}
    except InvalidInput:
        return {}


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
