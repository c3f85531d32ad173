"""A map that is prepared for one robot radius. It caches the results that later missions and replans can reuse."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.grid import UNKNOWN
from agcs_planner.geometry.partition import Partition
from agcs_planner.mission.formula.propositions import Zone, zones_of
from agcs_planner.mission.model import Map, Mission
from agcs_planner.partition.arrangement import partition_space
from agcs_planner.partition.frame import Frame
from agcs_planner.partition.free_space import free_space, offset, thicken
from agcs_planner.partition.islands import Islands
from agcs_planner.partition.leaves import without_leaves
from agcs_planner.partition.triangulation import partition_plane

_CACHED_PARTITIONS = 4
_SECONDS_PER_PIXEL = 1e-7  # a clean grid is faster, and a noisy grid is several times slower
_SECONDS_PER_VERTEX = 5e-5


class _PartitionKey(NamedTuple):
    """The inputs that determine a partition of this map. They are its key in the cache."""

    islands: tuple[int, ...]
    zones: tuple[Zone, ...]


class Work(NamedTuple):
    """The cached results of a `PreparedMap` that were expensive to compute."""

    islands: Islands | None
    free: tuple[tuple[int, ...], shapely.Geometry] | None
    partitions: dict[_PartitionKey, Partition]


class PreparedMap:
    """The free space and the partitions of one map for one robot radius. Each is computed on first use.

    If an `earlier` map is given, the results that are the same for both maps are taken from it. The outcome is the same
    as without `earlier`.
    """

    def __init__(self, world_map: Map, radius: float, earlier: "PreparedMap | None" = None) -> None:
        self.world_map, self.radius, self.frame = world_map, radius, Frame(world_map)
        self._islands: Islands | None = None
        self._free: tuple[tuple[int, ...], shapely.Geometry] | None = None  # the latest (islands, free space)
        self._partitions: dict[_PartitionKey, Partition] = {}
        self._latest_mesh: tuple[bytes, tuple[Zone, ...], Partition] | None = None  # (free space as WKB, zones, mesh)
        if earlier and earlier.radius == radius and np.array_equal(earlier.frame.origin, self.frame.origin):
            if _grid_settings(earlier.world_map) == _grid_settings(world_map):
                self._islands = earlier._islands
            if np.array_equal([earlier.frame.low, earlier.frame.high], [self.frame.low, self.frame.high]):
                self._latest_mesh = earlier._latest_mesh

    @property
    def islands(self) -> Islands | None:
        """The islands of the occupancy grid, or None if the map has no grid."""
        if self._islands is None and self.world_map.occupancy:
            self._islands = Islands(without_leaves(self.world_map), self.frame, self.radius)
        return self._islands

    @property
    def work(self) -> Work:
        return Work(self._islands, self._free, dict(self._partitions))

    def adopt(self, work: Work) -> None:
        """Take over the cached results that a copy of this map computed in another process."""
        self._islands, self._free, self._partitions = work

    def estimate_preparation_time(self, mission: Mission) -> float:
        """Return a generous estimate of the time to build the mission's cells and to clip its keys and ends to them."""
        world_map, zones, pixels = self.world_map, zones_of(mission), 0
        shapes = [mission.start, mission.goal, *mission.keys.values(), *mission.regions.values()]
        if all(key.zones != zones for key in self._partitions):
            shapes += [world_map.bounds, *world_map.obstacles, *(zone.shape for zone in zones if zone.shape.placed)]
            pixels = sum(grid.cells.size for grid in (*world_map.keepout, world_map.occupancy) if grid)
        power = 1 if world_map.dimension == 2 else 2  # in other dimensions, each facet cuts every other one
        return _SECONDS_PER_PIXEL * pixels + _SECONDS_PER_VERTEX * sum(s.vertex_count**power for s in shapes if s)

    def prepare(self) -> None:
        """Compute in advance what does not depend on a mission."""
        if self.islands is None and self.world_map.dimension == 2:
            self._free_space(())

    def partition(self, mission: Mission, check: Callable[[], None] = lambda: None) -> Partition:
        """Return the partition for this mission's zones. Keys do not split cells.

        `check` may raise an exception to stop the work. Raises InvalidInput if the map has no free space for the robot,
        or if it exceeds a size limit.
        """
        key = _PartitionKey(self._islands_of(mission), zones_of(mission))
        found = self._partitions.pop(key, None) or self._build_partition(key, check)
        self._partitions = dict([*self._partitions.items(), (key, found)][-_CACHED_PARTITIONS:])
        return found

    def free_space(self, mission: Mission) -> shapely.Geometry:
        """Return the free configuration space of a planar map, with doors ignored.

        For an occupancy grid, the result holds only the islands that the mission touches.
        """
        return self._free_space(self._islands_of(mission))

    def _islands_of(self, mission: Mission) -> tuple[int, ...]:
        ends = [mission.start, *([mission.goal] if mission.goal else [])]
        return self.islands.touched(ends, mission.keys.values()) if self.islands else ()

    def _free_space(self, islands: tuple[int, ...]) -> shapely.Geometry:
        """Return the planar free space on these islands. Doors and triggers are ignored."""
        if self._free is None or self._free[0] != islands:
            grid_free_space = None if self.islands is None else self.islands.joined(islands)
            self._free = islands, free_space(without_leaves(self.world_map), self.frame, self.radius, grid_free_space)
        return self._free[1]

    def _build_partition(self, key: _PartitionKey, check: Callable[[], None]) -> Partition:
        partition: Partition | None = None
        if self.world_map.dimension != 2:
            partition = partition_space(self.world_map, self.frame, self.radius, key.zones, check)
        elif free := self._free_space(key.islands):
            partition = self._mesh(free, key.zones)
        if not partition:
            raise InvalidInput(self._explain_no_free_space(), ("map",))
        return partition

    def _mesh(self, free: shapely.Geometry, zones: tuple[Zone, ...]) -> Partition:
        """Return the mesh of this free space. The latest mesh is reused if its free space and zones are the same.

        A change to the map where the robot cannot go leaves free space unchanged. The mesh and its cached visibility
        edges then stay valid.
        """
        outline = free.wkb
        if self._latest_mesh is None or self._latest_mesh[:2] != (outline, zones):
            outside_zones = sum(zone.is_outside << index for index, zone in enumerate(zones))
            self._latest_mesh = outline, zones, partition_plane(free, self._zone_outlines(zones), outside_zones)
        return self._latest_mesh[2]

    def _zone_outlines(self, zones: tuple[Zone, ...]) -> list[shapely.Geometry | None]:
        """Return the outline of each zone, or None for a zone that has no shape.

        A zone is never smaller than the true one. A solid zone is inflated. If a zone is the outside of a shape, we use
        the polygon inscribed in that shape.
        """
        outlines = [self.frame.planar(shape) if is_outside else None for shape, is_outside in zones]
        solid = [index for index, zone in enumerate(zones) if zone.shape.placed and not zone.is_outside]
        shapes = thicken(self.frame.all_planar([zones[index].shape for index in solid], self.radius + 1))
        for index, shape in zip(solid, shapes):
            outlines[index] = offset(shape, self.radius)
        return outlines

    def _explain_no_free_space(self) -> str:
        grid = self.world_map.occupancy
        if grid is None or grid.free(self.world_map.unknown == "free").any():
            return f"has no free space for the start of a robot of radius {self.radius:g} m"
        if not (unknown := np.count_nonzero(grid.cells == UNKNOWN)):
            return "its grid has no free cell: all cells are occupied; check the value of negate in the map's file"
        return (
            f"its grid has no free cell: {unknown} of {grid.cells.size} are unknown (grey and transparent pixels count "
            "as unknown); set map.unknown: free to plan through them"
        )


def _grid_settings(world_map: Map) -> tuple[object, ...]:
    """Return the fields of a map that determine its islands."""
    return world_map.occupancy, world_map.leaves, world_map.unknown, world_map.tolerance
