"""Writes mission fields as YAML text, with one line for each shape."""

from collections.abc import Mapping
from typing import Any

import yaml

from agcs_planner.errors import Location
from agcs_planner.mission.model import SECTIONS

# These fields are written in block style, with one line for each entry.
BLOCK_STYLE_FIELDS = {("map",), ("map", "obstacles"), *((section,) for section in SECTIONS)}


def dump_mission(fields: Mapping[str, Any], comment: str = "") -> str:
    """Return the YAML text of the fields. A `comment` becomes the first line."""
    lines = [f"# {comment}"] if comment else []
    lines += [f"{to_flow_style(name)}:{format_field_value(value, (name,), 0)}" for name, value in fields.items()]
    return "".join(f"{line}\n" for line in lines)


def format_field_value(value: Any, location: Location, indent: int) -> str:
    """Return the YAML text that follows the colon of a field name, which is indented by `indent` spaces."""
    if location not in BLOCK_STYLE_FIELDS or not value or not isinstance(value, dict | list):
        return f" {to_flow_style(value)}"
    if isinstance(value, list):
        lines = [f"- {to_flow_style(item)}" for item in value]
    else:
        lines = [
            f"{to_flow_style(name)}:{format_field_value(item, (*location, name), indent + 2)}"
            for name, item in value.items()
        ]
    return "".join(f"\n{' ' * (indent + 2)}{line}" for line in lines)


def to_flow_style(value: Any) -> str:
    """Return the value as YAML in flow style, on one line."""
    text = yaml.dump(
        [value], Dumper=_Dumper, default_flow_style=True, sort_keys=False, allow_unicode=True, width=1 << 30
    )
    return str(text).strip()[1:-1].replace("\xa0", "\\_")  # The reader takes a bare no-break space for a space.


def _represent_text(dumper: yaml.SafeDumper, text: str) -> yaml.ScalarNode:
    """Put double quotes around a text with a line break or another unprintable character, so that it can be escaped."""
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style=None if text.isprintable() else '"')


class _Dumper(yaml.SafeDumper):
    """PyYAML's safe dumper, with a representer of its own for text."""


_Dumper.add_representer(str, _represent_text)
