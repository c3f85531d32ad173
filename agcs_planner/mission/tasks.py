"""A task: the work that the robot does at a key, or what it asks for before a door.

A mission holds only the task's name and plain values. The runner's own configuration says what a name calls.
"""

import json
from typing import Any

from pydantic import Field, model_serializer, model_validator

from agcs_planner.errors import Location
from agcs_planner.mission.fields import Name, Section, validate_model
from agcs_planner.mission.yaml_reader import Document


class Task(Section):
    """In a file, a task is a name such as `open_gate`, or a mapping such as `{name: pick, item: 3}`."""

    name: Name
    arguments: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _from_file_form(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return {"name": value}
        arguments = {field: argument for field, argument in value.items() if field != "name"}
        return {"arguments": arguments} | {field: name for field, name in value.items() if field == "name"}

    @model_serializer
    def _to_file_form(self) -> Any:
        return {"name": self.name, **self.arguments} if self.arguments else self.name

    @property
    def text(self) -> str:
        """The task as a field of a ROS message holds it. `task_in` reads it back."""
        return json.dumps(self._to_file_form(), ensure_ascii=False) if self.arguments else self.name

    def __hash__(self) -> int:
        return hash(self.name)


def task_in(text: str, location: Location = ()) -> Task:
    """Return the task in a field of a ROS message, which is a name or a YAML mapping. Raises InvalidInput."""
    is_a_mapping = text.lstrip().startswith("{")
    return validate_model(Task, Document(text, ".".join(map(str, location)) or "task").data if is_a_mapping else text)
