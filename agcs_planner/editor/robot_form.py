"""The robot form of a mission file: the form that is sent to a robot.

The node supplies the grid and the start, so a file in robot form leaves them out. The page always works on a whole
mission. These functions remove the two parts for saving, and help to put them back.
"""

from collections.abc import Mapping

from agcs_planner.editor.fields import Fields
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.grid import Grid
from agcs_planner.mission.overlay import has_own_map

_START_FIELDS = ("start", "start_heading", "start_velocity")


def is_in_robot_form(fields: Fields) -> bool:
    return not has_own_map(fields) and "start" not in fields


def in_robot_form(fields: Fields, grids: Mapping[str, Grid]) -> Fields:
    """Return the fields without the grid and the start.

    The node gets the text of the file and does not know its folder. Each keepout mask is therefore named by its
    absolute path. Raises InvalidInput if the map has `bounds`, because they would be lost.
    """
    world_map = {name: value for name, value in fields.get("map", {}).items() if name != "occupancy"}
    if "bounds" in world_map:
        cause = "a mission for the robot takes the robot's map, so it cannot keep these; draw obstacles in their place"
        raise InvalidInput(cause, ("map", "bounds"))

    def absolute(name: str) -> str:
        return name if name.startswith("~/") else grids[name].source

    if masks := world_map.get("keepout"):
        world_map["keepout"] = list(map(absolute, masks)) if isinstance(masks, list) else absolute(masks)
    left_out = _START_FIELDS if world_map else (*_START_FIELDS, "map")
    return {name: value for name, value in (fields | {"map": world_map}).items() if name not in left_out}


def start_of(fields: Fields) -> Fields:
    """Return the fields that describe the start."""
    return {name: fields[name] for name in _START_FIELDS if name in fields}
