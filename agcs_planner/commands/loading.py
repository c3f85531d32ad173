"""Loads the mission file of a subcommand.

The flags `--map` and `--start` supply what the ROS node takes from its map and from the robot's pose.
"""

import logging
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from agcs_planner.errors import InvalidInput
from agcs_planner.mission.files import from_document
from agcs_planner.mission.map_files import load_grid
from agcs_planner.mission.model import Map, Mission
from agcs_planner.mission.overlay import apply_overlay, has_own_map, read_overlay
from agcs_planner.mission.yaml_reader import Document, read_text

_log = logging.getLogger(__name__)


def load_command_mission(options: Namespace) -> Mission:
    """Return the mission of the file, completed with the flags. Raises InvalidInput.

    A value in the file has priority over a flag, as it does in the node. A flag that is not used causes a warning.
    """
    path = Path(options.mission)
    return from_document(Document(read_text(path), str(path)), path.parent, partial(_apply_flags, options))


def _apply_flags(options: Namespace, fields: dict[str, Any]) -> dict[str, Any]:
    """Return the file's fields, with the map, the start and the start heading from the flags added."""
    path, added = Path(options.mission), {}
    if options.map and has_own_map(fields):
        _log.warning("--map is not used, because %s has its own map.occupancy or map.bounds", path)
    elif options.map:
        added["map"] = apply_overlay(_load_base_map(options.map), read_overlay(fields, path.parent))

    for name, flag in (("start", "--start"), ("start_heading", "--start-heading")):
        if (value := getattr(options, name)) is None:
            continue
        if fields.get(name) is None:
            added[name] = value
        else:
            _log.warning("%s is not used, because %s has its own %s", flag, path, name)

    fields = fields | added
    if fields.keys() <= Mission.model_fields.keys():  # Otherwise an unknown field may be a misspelt map or start.
        _require_map_and_start(fields)
    return fields


def _load_base_map(name: str) -> Map:
    try:
        return Map(occupancy=load_grid(Path(), name))
    except InvalidInput as error:
        raise InvalidInput(f"--map: {error}") from None


def _require_map_and_start(fields: dict[str, Any]) -> None:
    if fields.get("map") is None:
        raise InvalidInput("this is required; write it in the file, or give a Nav2 map with --map", ("map",))
    if fields.get("start") is None and has_own_map(fields):
        raise InvalidInput("this is required; write it in the file, or give it with --start X Y", ("start",))
