"""Converts the content of a mission file to the types of JSON."""

import json
import math
import re
from typing import Any

from agcs_planner.errors import Location
from agcs_planner.mission.model import SECTIONS

Fields = dict[str, Any]  # the content of a mission file, as the page sends and receives it
_TEXT_FIELDS = {"after", "obliges", "of", "token", "takes", "armed_by", "opens_with", "formula", "occupancy", "keepout"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# A number that Python, JavaScript and the YAML writer all spell in the same way.
_PLAIN_NUMBER = re.compile(r"0|-?[1-9]\d{0,8}|-?(0|[1-9]\d{0,8})\.\d{0,3}[1-9]", re.ASCII)
_BOOLEANS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


def to_json_types(value: Any, location: Location = ()) -> Any:
    """Return the value with its texts converted to numbers and booleans, where the field calls for that.

    Names stay text. For example, `dwell: "5"` becomes the number 5, but `after: "5"` names a key and stays text. A
    field with no value is left out. `location` is the path of the value in the mission.
    """
    if location[:1] in (("keys",), ("doors",)) and location[2:] == ("task",):
        return _task_with_json_types(value)
    is_a_section = len(location) == 1 and location[0] in SECTIONS
    if isinstance(value, dict):
        kept = (
            (name, {} if item is None else item) for name, item in value.items() if item is not None or is_a_section
        )
        return {name: to_json_types(item, (*location, name)) for name, item in kept}
    if isinstance(value, list):
        return [to_json_types("null" if item is None else item, location) for item in value]
    field, value = location[-1] if location else "", json.dumps(value) if not isinstance(value, str) else value
    if field in _TEXT_FIELDS:
        return value
    if field in ("required", "leaf_in_map"):
        return _BOOLEANS.get(value.lower(), value)
    if _NUMBER.fullmatch(value) and math.isfinite(number := float(value)):
        return int(number) if number.is_integer() and abs(number) < 1e15 else number
    return value


def _task_with_json_types(task: Any) -> Any:
    """Return a task with JSON's types. Its name stays text."""
    if not isinstance(task, dict):
        return _as_text(task)
    return {
        field: _as_text(item) if field == "name" else _argument_with_json_types(item) for field, item in task.items()
    }


def _argument_with_json_types(value: Any) -> Any:
    """Return an argument of a task with JSON's types, where that keeps its spelling. `007` and `1.10` stay text."""
    if isinstance(value, dict):
        return {name: _argument_with_json_types(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_argument_with_json_types("null" if item is None else item) for item in value]
    text = _as_text(value)
    return json.loads(text) if text in ("true", "false") or _PLAIN_NUMBER.fullmatch(text or "") else text


def _as_text(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, int | float) else value
