"""The map and the masks, which do not depend on any mission."""

from typing import NamedTuple

from agcs_planner.geometry.grid import Grid
from agcs_planner.mission.model import Map


class World(NamedTuple):
    """The latest map, if there is one, and the masks that lie on it, in one frame."""

    world_map: Map | None
    frame: str
    masks: tuple[Grid, ...] = ()
