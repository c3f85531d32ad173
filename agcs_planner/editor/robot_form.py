"""A mission as it goes to a robot: the node supplies the map and the start, so the file leaves them out.

The page always works on a whole mission. These functions take the two parts out for saving, and put them back.
"""

from collections.abc import Mapping

from agcs_planner.editor.fields import Fields
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.grid import Grid
from agcs_planner.mission.overlay import has_own_map

_OF_THE_START = ("start", "start_heading", "start_velocity")


def is_in_robot_form(fields: Fields) -> bool:
    return not has_own_map(fields) and "start" not in fields


def in_robot_form(fields: Fields, grids: Mapping[str, Grid]) -> Fields:
    """Raises InvalidInput for a map with bounds, which would be lost.

    The node gets the text of the file and not its folder, so each mask is named by its absolute path.
    """
    world_map = {name: value for name, value in fields.get("map", {}).items() if name != "occupancy"}
    if "bounds" in world_map:
        cause = "a mission for the robot takes the robot's map, so it cannot keep these; draw obstacles in their place"
        raise InvalidInput(cause, ("map", "bounds"))

    def absolute(name: str) -> str:
        return name if name.startswith("~/") else grids[name].source

    if masks := world_map.get("keepout"):
        world_map["keepout"] = list(map(absolute, masks)) if isinstance(masks, list) else absolute(masks)
    left_out = _OF_THE_START if world_map else (*_OF_THE_START, "map")
    return {name: value for name, value in (fields | {"map": world_map}).items() if name not in left_out}


def start_of(fields: Fields) -> Fields:
    """The fields that describe the start."""
    return {name: fields[name] for name in _OF_THE_START if name in fields}
