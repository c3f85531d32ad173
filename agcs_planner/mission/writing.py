"""Mission text, with a line for each shape."""

import json
from collections.abc import Mapping
from typing import Any

import yaml

from agcs_planner.errors import Location
from agcs_planner.mission.model import SECTIONS

SPREAD = {("map",), ("map", "obstacles"), *((section,) for section in SECTIONS)}  # with a line for each entry


def dump_mission(fields: Mapping[str, Any], comment: str = "") -> str:
    lines = [f"# {comment}"] if comment else []
    lines += [f"{flow(name)}:{after_a_name(value, (name,), 0)}" for name, value in fields.items()]
    return "".join(f"{line}\n" for line in lines)


def after_a_name(value: Any, location: Location, indent: int) -> str:
    """What follows the colon of a name that is indented so far."""
    if location not in SPREAD or not value or not isinstance(value, dict | list):
        return f" {flow(value)}"
    if isinstance(value, list):
        lines = [f"- {flow(item)}" for item in value]
    else:
        lines = [f"{flow(name)}:{after_a_name(item, (*location, name), indent + 2)}" for name, item in value.items()]
    return "".join(f"\n{' ' * (indent + 2)}{line}" for line in lines)


def flow(value: Any) -> str:
    """On one line."""
    if isinstance(value, str) and "\n" in value:
        return json.dumps(value, ensure_ascii=False)
    text = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=1 << 30)
    return str(text).strip()[1:-1]
