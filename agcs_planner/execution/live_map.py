"""Puts a mission on the node's map, with the masks and the live obstacles."""

from collections.abc import Mapping
from typing import NamedTuple

from agcs_planner.execution.leaves import LeafFinder, Leaves
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import Grid
from agcs_planner.mission.grid_padding import pad_grid
from agcs_planner.mission.model import Map, Mission
from agcs_planner.problem.refusals import COSTMAP


class LiveMap(NamedTuple):
    saved: Map  # the mission's own map, or the node's map with the mission's overlay
    masks: tuple[Grid, ...] = ()  # as they came from the topics
    leaf_tolerance: float = 0.0
    inspected: frozenset[str] = frozenset()  # see `inspected_doors`


class MapComposer:
    """Makes the map that a mission is planned on. It keeps what it has learnt about the doorways between calls."""

    def __init__(self) -> None:
        self._finder: tuple[object, LeafFinder] | None = None

    def compose(self, mission: Mission, live: LiveMap, robot: Floats | None) -> tuple[Map, Mapping[str, Floats]]:
        """Return the map with the masks as walls and a padded grid, and the leaves that were taken out of the masks."""
        walls = pad_grid(mission.model_copy(update={"map": live.saved}), robot).map
        if not live.masks or walls.dimension != 2:
            return walls, {}
        masks: list[Grid] = []
        leaves: dict[str, Floats] = {}
        for mask in live.masks:
            found = self._leaves_in(mask, mission, walls, live) if mask.source == COSTMAP else Leaves(mask, {})
            masks += filter(None, [found.obstacles])
            leaves.update(found.marks)
        return walls.model_copy(update={"keepout": (*walls.keepout, *masks)}), leaves

    def _leaves_in(self, costmap: Grid, mission: Mission, walls: Map, live: LiveMap) -> Leaves:
        arguments = mission.doors, walls, live.saved.occupancy, mission.robot.radius, live.leaf_tolerance
        if self._finder is None or self._finder[0] != arguments:
            self._finder = arguments, LeafFinder(*arguments)
        return self._finder[1].split(costmap, live.inspected)
