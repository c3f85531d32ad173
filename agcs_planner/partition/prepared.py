"""A map made ready for one robot radius, with what can be reused between missions and replans."""

from collections.abc import Callable
from functools import cached_property

import shapely

from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.partition import Partition
from agcs_planner.mission.model import Map, Mission
from agcs_planner.mission.shapes import Shape
from agcs_planner.partition.arrangement import partition_space
from agcs_planner.partition.frame import Frame
from agcs_planner.partition.free_space import free_space, offset, thickened
from agcs_planner.partition.triangulation import partition_plane

_KEPT_PARTITIONS = 4


class PreparedMap:
    def __init__(self, layout: Map, radius: float) -> None:
        self.layout, self.radius, self.frame = layout, radius, Frame(layout)
        self._partitions: dict[tuple[Shape, ...], Partition] = {}

    @cached_property
    def free(self) -> shapely.Geometry:
        """Planar free space, before doors and triggers."""
        return free_space(self.layout, self.frame, self.radius)

    def partition(self, mission: Mission, check: Callable[[], None] = lambda: None) -> Partition:
        """The cells for this mission's zones: its doors, then its triggers. Keys cut nothing."""
        zones = tuple(region.shape for region in (*mission.doors.values(), *mission.triggers.values()))
        found = self._partitions.pop(zones, None) or self._cut(zones, check)
        self._partitions = dict([*self._partitions.items(), (zones, found)][-_KEPT_PARTITIONS:])
        return found

    def _cut(self, zones: tuple[Shape, ...], check: Callable[[], None]) -> Partition:
        partition: Partition | None = None
        if self.layout.dimension != 2:
            partition = partition_space(self.layout, self.frame, self.radius, zones, check)
        elif self.free:
            solids = iter(thickened(self.frame.all_planar([zone for zone in zones if zone.placed], self.radius + 1)))
            partition = partition_plane(
                self.free, [offset(next(solids), self.radius) if z.placed else None for z in zones]
            )
        if not partition:
            raise InvalidInput(f"has no free space for the start of a robot of radius {self.radius:g} m", ("map",))
        return partition
