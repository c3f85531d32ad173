"""A map made ready for one robot radius, with what can be reused between missions and replans."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.grid import UNKNOWN
from agcs_planner.geometry.partition import Partition
from agcs_planner.mission.formula.places import Zone, zones_of
from agcs_planner.mission.model import Map, Mission
from agcs_planner.partition.arrangement import partition_space
from agcs_planner.partition.frame import Frame
from agcs_planner.partition.free_space import free_space, offset, thickened
from agcs_planner.partition.islands import Islands
from agcs_planner.partition.triangulation import partition_plane

_KEPT_PARTITIONS = 4
_SECONDS_PER_PIXEL = 1e-7  # a clean grid takes less, and a speckled one some times more
_SECONDS_PER_VERTEX = 5e-5


class _Cut(NamedTuple):
    """What a partition is made of."""

    islands: tuple[int, ...]
    zones: tuple[Zone, ...]


class Work(NamedTuple):
    """What was costly to prepare."""

    islands: Islands | None
    free: tuple[tuple[int, ...], shapely.Geometry] | None
    partitions: dict[_Cut, Partition]


class PreparedMap:
    """What is the same on an `earlier` map is taken from it, so the result is that of preparing this one afresh."""

    def __init__(self, layout: Map, radius: float, earlier: "PreparedMap | None" = None) -> None:
        self.layout, self.radius, self.frame = layout, radius, Frame(layout)
        self._islands: Islands | None = None
        self._free: tuple[tuple[int, ...], shapely.Geometry] | None = None  # the latest, and its islands
        self._partitions: dict[_Cut, Partition] = {}
        self._latest_mesh: tuple[bytes, tuple[Zone, ...], Partition] | None = None  # with its free space and zones
        if earlier and earlier.radius == radius and np.array_equal(earlier.frame.origin, self.frame.origin):
            if _of_the_grid(earlier.layout) == _of_the_grid(layout):
                self._islands = earlier._islands
            if np.array_equal([earlier.frame.low, earlier.frame.high], [self.frame.low, self.frame.high]):
                self._latest_mesh = earlier._latest_mesh

    @property
    def islands(self) -> Islands | None:
        """None for a map with no grid."""
        if self._islands is None and self.layout.occupancy:
            self._islands = Islands(self.layout, self.frame, self.radius)
        return self._islands

    @property
    def work(self) -> Work:
        return Work(self._islands, self._free, dict(self._partitions))

    def adopt(self, work: Work) -> None:
        """That of a copy of this map in another process."""
        self._islands, self._free, self._partitions = work

    def seconds_to_lay_out(self, mission: Mission) -> float:
        """A high guess at the time for the mission's cells, and for cutting its keys and ends to them."""
        layout, zones, pixels = self.layout, zones_of(mission), 0
        shapes = [mission.start, mission.goal, *mission.keys.values(), *mission.regions.values()]
        if all(cut.zones != zones for cut in self._partitions):
            shapes += [layout.bounds, *layout.obstacles, *(zone.shape for zone in zones if zone.shape.placed)]
            pixels = sum(grid.cells.size for grid in (*layout.keepout, layout.occupancy) if grid)
        power = 1 if layout.dimension == 2 else 2  # outside the plane, each facet is cut by every other
        return _SECONDS_PER_PIXEL * pixels + _SECONDS_PER_VERTEX * sum(s.vertex_count**power for s in shapes if s)

    def prepare(self) -> None:
        """Do what needs no mission."""
        if self.islands is None and self.layout.dimension == 2:
            self._free_space(())

    def partition(self, mission: Mission, check: Callable[[], None] = lambda: None) -> Partition:
        """The cells for this mission's zones. Keys cut nothing."""
        cut = _Cut(self._islands_of(mission), zones_of(mission))
        found = self._partitions.pop(cut, None) or self._make(cut, check)
        self._partitions = dict([*self._partitions.items(), (cut, found)][-_KEPT_PARTITIONS:])
        return found

    def free_space(self, mission: Mission) -> shapely.Geometry:
        """In the plane: where the robot's centre may be, doors aside. Of a grid, the parts that the mission is on."""
        return self._free_space(self._islands_of(mission))

    def _islands_of(self, mission: Mission) -> tuple[int, ...]:
        ends = [mission.start, *([mission.goal] if mission.goal else [])]
        return self.islands.touched(ends, mission.keys.values()) if self.islands else ()

    def _free_space(self, islands: tuple[int, ...]) -> shapely.Geometry:
        """In the plane, before doors and triggers."""
        if self._free is None or self._free[0] != islands:
            on_the_grid = None if self.islands is None else self.islands.joined(islands)
            self._free = islands, free_space(self.layout, self.frame, self.radius, on_the_grid)
        return self._free[1]

    def _make(self, cut: _Cut, check: Callable[[], None]) -> Partition:
        partition: Partition | None = None
        if self.layout.dimension != 2:
            partition = partition_space(self.layout, self.frame, self.radius, cut.zones, check)
        elif free := self._free_space(cut.islands):
            partition = self._mesh(free, cut.zones)
        if not partition:
            raise InvalidInput(self._why_no_room(), ("map",))
        return partition

    def _mesh(self, free: shapely.Geometry, zones: tuple[Zone, ...]) -> Partition:
        """A change where the robot cannot come leaves free space as it is, and so the mesh and its lines of sight."""
        outline = free.wkb
        if self._latest_mesh is None or self._latest_mesh[:2] != (outline, zones):
            outsides = sum(zone.is_outside << index for index, zone in enumerate(zones))
            self._latest_mesh = outline, zones, partition_plane(free, self._outlines(zones), outsides)
        return self._latest_mesh[2]

    def _outlines(self, zones: tuple[Zone, ...]) -> list[shapely.Geometry | None]:
        """A zone never falls short of the true one: a solid is grown, and the hole in an outside is inscribed."""
        outlines = [self.frame.planar(shape) if is_outside else None for shape, is_outside in zones]
        solid = [index for index, zone in enumerate(zones) if zone.shape.placed and not zone.is_outside]
        shapes = thickened(self.frame.all_planar([zones[index].shape for index in solid], self.radius + 1))
        for index, shape in zip(solid, shapes):
            outlines[index] = offset(shape, self.radius)
        return outlines

    def _why_no_room(self) -> str:
        grid = self.layout.occupancy
        if grid is None or grid.free(self.layout.unknown == "free").any():
            return f"has no free space for the start of a robot of radius {self.radius:g} m"
        if not (unknown := np.count_nonzero(grid.cells == UNKNOWN)):
            return "its grid has no free cell: all are occupied; is negate the wrong way round?"
        return (
            f"its grid has no free cell: {unknown} of {grid.cells.size} are unknown, as grey and transparent pixels "
            "are; map.unknown: free plans through those"
        )


def _of_the_grid(layout: Map) -> tuple[object, ...]:
    return layout.occupancy, layout.unknown, layout.tolerance
