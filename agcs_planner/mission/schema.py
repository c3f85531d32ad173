"""The JSON Schema of mission files, for editors."""

from typing import Any

from agcs_planner.mission.model import Mission

_NAME = {"type": ["string", "number", "boolean"]}  # an editor's YAML reads `1` and `on` as these


def mission_schema() -> dict[str, Any]:
    """The model's own schema, widened by the short forms that the reader takes."""
    schema = _plain(Mission.model_json_schema())
    fields, definitions = schema["properties"], schema["$defs"]
    place = [{"type": "array", "items": {"type": "number"}, "minItems": 1}, {"$ref": "#/$defs/Shape"}]
    fields["start"] = {"description": fields["start"]["description"], "anyOf": place}
    fields["goal"] = {"description": fields["goal"]["description"], "anyOf": [*place, {"const": "start"}]}
    fields["version"] = {"const": 1}
    for definition in definitions.values():
        for name, field in definition["properties"].items():
            about = {"description": field["description"]} if "description" in field else {}
            if name in ("after", "obliges", "of"):
                definition["properties"][name] = {**about, "anyOf": [{"type": "array", "items": _NAME}, _NAME]}
            elif name in ("token", "takes", "armed_by", "opens_with"):
                definition["properties"][name] = {**about, **_NAME}
            elif name == "window":
                edges = {"items": {"type": ["number", "null"], "minimum": 0}, "minItems": 2, "maxItems": 2}
                definition["properties"][name] = {**about, "type": "array", **edges}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "description": "An agcs mission."}


def _plain(node: Any) -> Any:
    """Without titles and null defaults, and with the bounds that pydantic leaves under its own names."""
    if isinstance(node, list):
        return [_plain(item) for item in node]
    if not isinstance(node, dict):
        return node
    names = {"ge": "minimum", "le": "maximum"}
    kept = {name: value for name, value in node.items() if name != "title" and (name != "default" or value is not None)}
    return {names.get(name, name): _plain(value) for name, value in kept.items()}
