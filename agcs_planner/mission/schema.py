"""The JSON Schema of mission files, for validation and completion in text editors."""

from typing import Any

from agcs_planner.mission.model import Mission

_NAME = {"type": ["string", "number", "boolean"]}  # A text editor reads `1` as a number and `on` as a boolean.


def mission_schema() -> dict[str, Any]:
    """Return the schema of the `Mission` model, extended with the short forms that a file may use."""
    schema = _clean_schema(Mission.model_json_schema())
    fields, definitions = schema["properties"], schema["$defs"]
    point_or_shape = [{"type": "array", "items": {"type": "number"}, "minItems": 1}, {"$ref": "#/$defs/Shape"}]
    fields["start"] = {"description": fields["start"]["description"], "anyOf": point_or_shape}
    fields["goal"] = {"description": fields["goal"]["description"], "anyOf": [*point_or_shape, {"const": "start"}]}
    fields["version"] = {"const": 1}
    for definition in definitions.values():
        for name, field in definition["properties"].items():
            description = {"description": field["description"]} if "description" in field else {}
            if name in ("after", "obliges", "of"):
                definition["properties"][name] = {**description, "anyOf": [{"type": "array", "items": _NAME}, _NAME]}
            elif name in ("token", "takes", "armed_by", "opens_with"):
                definition["properties"][name] = {**description, **_NAME}
            elif name == "window":
                two_times = {"items": {"type": ["number", "null"], "minimum": 0}, "minItems": 2, "maxItems": 2}
                definition["properties"][name] = {**description, "type": "array", **two_times}
    definitions["Task"] = _task_schema(definitions["Task"]["description"])
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "description": "An agcs mission."}


def _task_schema(description: str) -> dict[str, Any]:
    """Return the schema of a task, which is a name or a mapping. The other keywords apply only to a mapping."""
    return {
        "description": description,
        "type": [*_NAME["type"], "object"],
        "properties": {"name": _NAME},
        "required": ["name"],
        "additionalProperties": {"type": [*_NAME["type"], "array", "object"]},
    }


def _clean_schema(node: Any) -> Any:
    """Remove titles and null defaults, and rename pydantic's `ge` and `le` to `minimum` and `maximum`."""
    if isinstance(node, list):
        return [_clean_schema(item) for item in node]
    if not isinstance(node, dict):
        return node
    keywords = {"ge": "minimum", "le": "maximum"}
    kept = {name: value for name, value in node.items() if name != "title" and (name != "default" or value is not None)}
    return {keywords.get(name, name): _clean_schema(value) for name, value in kept.items()}
