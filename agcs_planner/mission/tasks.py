"""A task: the work that the robot does at a key, or what it asks for before a door.

A mission holds only the task's name and plain values. The runner's own configuration says what a name calls.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count
from typing import Any

from pydantic import Field, model_serializer, model_validator

from agcs_planner import limits
from agcs_planner.errors import InvalidInput, Location, dotted
from agcs_planner.mission.fields import Name, Section, validate_model
from agcs_planner.mission.yaml_reader import Document


class Task(Section):
    """A name such as `open_gate`, or a name with arguments such as `{name: pick, item: 3}`."""

    name: Name
    # Texts, and lists and dicts of them. A number or a boolean is held as its text, as the YAML reader gives it.
    arguments: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _from_file_form(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) or (isinstance(value, Mapping) and value.get("name") is None):
            raise ValueError("must be a name, or a mapping with a name such as {name: pick, item: 3}")
        if not isinstance(value, Mapping):
            return {"name": value}
        arguments = _as_texts({field: item for field, item in value.items() if field != "name"}, (), count())
        if len(json.dumps(arguments, ensure_ascii=False)) > limits.TASK_CHARACTERS:
            raise ValueError(f"its arguments are longer than the limit of {limits.TASK_CHARACTERS} characters")
        return {"name": value["name"], "arguments": arguments}

    @model_serializer
    def _to_file_form(self) -> Any:
        return {"name": self.name, **self.arguments} if self.arguments else self.name

    @property
    def text(self) -> str:
        """The task as a field of a ROS message holds it. `task_in` reads it back."""
        if self.arguments or _is_a_mapping(self.name):
            return json.dumps({"name": self.name, **self.arguments}, ensure_ascii=False)
        return self.name

    def __hash__(self) -> int:
        return hash(self.name)


def task_in(text: str, location: Location = ()) -> Task:
    """Return the task in a field of a ROS message, which is a name or a YAML mapping. Raises InvalidInput."""
    fields = _parse_mapping(text, dotted(location) or "task") if _is_a_mapping(text) else text
    try:
        return validate_model(Task, fields)
    except InvalidInput as error:
        raise InvalidInput(str(error), location or ("task",)) from None


def _is_a_mapping(text: str) -> bool:
    return text.lstrip().startswith("{")


def _parse_mapping(text: str, source: str) -> Any:
    """Return the data of a mapping. JSON is tried first, because the YAML reader changes some kinds of white space."""
    with suppress(ValueError, RecursionError):
        return json.loads(text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_unique_fields)
    return Document(text, source).data


def _unique_fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise ValueError("a name is given twice")
    return fields


def _as_texts(value: Any, location: Location, counter: Iterator[int]) -> Any:
    """Return a copy of a plain value in which every scalar is text. Raises ValueError if it is not a plain value.

    `location` is the path of the value in the arguments. `counter` counts the values.
    """
    if next(counter) > limits.TASK_VALUES:
        raise ValueError(f"its arguments have more than the limit of {limits.TASK_VALUES} values")
    if len(location) > limits.TASK_NESTING:
        raise ValueError(f"the argument {location[0]} is nested deeper than the limit of {limits.TASK_NESTING}")
    if isinstance(value, Mapping):
        return {_argument_name(name): _as_texts(item, (*location, name), counter) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_texts(item, (*location, index), counter) for index, item in enumerate(value)]
    if value is None:
        raise ValueError(f"the argument {dotted(location)} has no value; for empty text, write ''")
    if not isinstance(value, str | int | float):
        raise ValueError(f"the argument {dotted(location)} must be text, a number, a boolean, a list or a mapping")
    text = str(value).lower() if isinstance(value, bool) else str(value)
    if any("\ud800" <= character <= "\udfff" for character in text):
        raise ValueError(f"the argument {dotted(location)} is not valid Unicode")
    return text


def _argument_name(name: Any) -> str:
    if not (isinstance(name, str) and 0 < len(name) <= 200 and name.isprintable()) or name == "<<":  # YAML's merge key
        raise ValueError(f"{name!r:.60} cannot be the name of an argument; use text of 1 to 200 printable characters")
    return name
