"""The fields that the side panel offers, read off the mission's model so that a new one shows by itself."""

from typing import Any

from agcs_planner.mission.model import SECTIONS
from agcs_planner.mission.schema import mission_schema
from agcs_planner.mission.shapes import Region

_DRAWN = {"version", "bounds", "occupancy", "obstacles", "keepout", "start", "goal", *SECTIONS, *Region.model_fields}
_KINDS = {
    **dict.fromkeys(("after", "obliges", "of"), "names"),
    **dict.fromkeys(("token", "takes", "armed_by", "opens_with", "formula"), "text"),
    **dict.fromkeys(("start_velocity", "goal_velocity"), "pair"),
    "window": "window",
    "velocity_set": "json",
}
_MODELS = {"keys": "Key", "doors": "Door", "triggers": "Trigger", "robot": "Robot", "map": "Map", "collect": "Collect"}
_MODELS |= {"objective": "Objective", "trajectory": "TrajectoryOptions", "solver": "SolverOptions"}


def forms() -> dict[str, list[dict[str, Any]]]:
    """By section; `mission` has the fields that are in none."""
    schema = mission_schema()
    own = {name: field for name, field in schema["properties"].items() if name not in _MODELS}
    sections = {section: schema["$defs"][model]["properties"] for section, model in _MODELS.items()} | {"mission": own}
    return {
        section: [_input_for(name, fields[name]) for name in sorted(fields, key=_is_rare) if name not in _DRAWN]
        for section, fields in sections.items()
    }


def _is_rare(name: str) -> bool:
    return _KINDS.get(name) == "json"


def _input_for(name: str, field: dict[str, Any]) -> dict[str, Any]:
    kind = _KINDS.get(name) or ("choice" if "enum" in field else "flag" if field.get("type") == "boolean" else "number")
    described = {"about": field.get("description", ""), "default": field.get("default"), "choices": field.get("enum")}
    return {"name": name, "kind": kind, **described}
