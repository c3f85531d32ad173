"""Loads a mission from a file, from YAML text or from plain data, and runs all validation steps."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from agcs_planner.errors import InvalidInput
from agcs_planner.mission.consistency import check_geometry, check_names, check_rules
from agcs_planner.mission.fields import validate_model
from agcs_planner.mission.formula.compiler import check_formula, compile_formula
from agcs_planner.mission.grid_padding import pad_grid
from agcs_planner.mission.model import Mission
from agcs_planner.mission.yaml_reader import Document, read_text


def load_mission(path: str | Path) -> Mission:
    """Read a mission file, and the map file that it names.

    Raises InvalidInput, whose message names the file, the line and the field.
    """
    path = Path(path)
    return from_document(Document(read_text(path), str(path)), path.parent)


def parse_mission(source: str | Mapping[str, Any], folder: str | Path = ".") -> Mission:
    """Build a mission from YAML text, or from the same fields as dicts and lists. Raises InvalidInput.

    The path of a map file is relative to `folder`.
    """
    if isinstance(source, str):
        return from_document(Document(source, "mission text"), Path(folder))
    if not isinstance(source, Mapping):
        raise InvalidInput("a mission is a mapping with map, start and goal")
    mission = validate_model(Mission, dict(source), folder=Path(folder))
    if mission.formula:
        check_names(mission)
        check_geometry(mission)
    return check_and_pad(compile_formula(mission))


def check_and_pad(mission: Mission) -> Mission:
    """Check a mission whose formula is already compiled, and return it ready for planning. Raises InvalidInput.

    The map is fitted to the mission; see `pad_grid`.
    """
    check_rules(mission)
    check_geometry(mission)
    check_formula(mission)
    return pad_grid(mission)


def from_document(
    document: Document, folder: Path, complete: Callable[[dict[str, Any]], dict[str, Any]] = dict
) -> Mission:
    """Build a mission from a YAML document. Raises InvalidInput with the document's source and line.

    The function `complete` may add fields that the document does not have.
    """
    try:
        if not isinstance(document.data, dict):
            raise InvalidInput("a mission is a mapping with map, start and goal")
        if "image" in document.data:
            raise InvalidInput("this is a map file; refer to it from a mission file with  map: {occupancy: FILE}")
        return parse_mission(complete(document.data), folder)
    except InvalidInput as error:
        raise document.locate(error) from None
