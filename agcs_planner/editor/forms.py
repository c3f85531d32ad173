"""Describes the inputs of the side panel.

The inputs come from the mission's JSON schema, so a new mission field appears in the panel without a change here.
"""

from typing import Any

from agcs_planner.mission.model import SECTIONS
from agcs_planner.mission.schema import mission_schema
from agcs_planner.mission.shapes import Region

_NOT_IN_FORMS = {
    "version",
    "bounds",
    "occupancy",
    "obstacles",
    "keepout",
    "start",
    "goal",
    *SECTIONS,
    *Region.model_fields,
}
_KINDS = {
    **dict.fromkeys(("after", "obliges", "of"), "names"),
    **dict.fromkeys(("token", "takes", "armed_by", "opens_with", "formula"), "text"),
    **dict.fromkeys(("start_velocity", "goal_velocity"), "pair"),
    "window": "window",
    "task": "task",
    "velocity_set": "json",
}
_MODELS = {"keys": "Key", "doors": "Door", "triggers": "Trigger", "robot": "Robot", "map": "Map", "collect": "Collect"}
_MODELS |= {"objective": "Objective", "trajectory": "TrajectoryOptions", "solver": "SolverOptions"}


def forms() -> dict[str, list[dict[str, Any]]]:
    """Return the inputs for each section of a mission. The top-level fields are listed under `mission`."""
    schema = mission_schema()
    own = {name: field for name, field in schema["properties"].items() if name not in _MODELS}
    sections = {section: schema["$defs"][model]["properties"] for section, model in _MODELS.items()} | {"mission": own}
    return {
        section: [
            _input_for(name, fields[name]) for name in sorted(fields, key=_is_listed_last) if name not in _NOT_IN_FORMS
        ]
        for section, fields in sections.items()
    }


def _is_listed_last(name: str) -> bool:
    return _KINDS.get(name) == "json"


def _input_for(name: str, field: dict[str, Any]) -> dict[str, Any]:
    kind = _KINDS.get(name) or ("choice" if "enum" in field else "flag" if field.get("type") == "boolean" else "number")
    described = {"about": field.get("description", ""), "default": field.get("default"), "choices": field.get("enum")}
    return {"name": name, "kind": kind, **described}
