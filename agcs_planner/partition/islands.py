"""The free configuration space of an occupancy grid, split into islands.

An island is a connected part of the space in which the robot's centre may be. The robot cannot drive from one island to
another. This module also inflates keep-out masks.
"""

import math
from collections.abc import Iterable
from itertools import count, product

import numpy as np
import shapely

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import TOUCH, Bools, Floats, cross
from agcs_planner.geometry.erosion import Rings, erode, footprint_excess
from agcs_planner.geometry.grid import OCCUPIED, Grid, is_free
from agcs_planner.geometry.notches import fill_notches
from agcs_planner.mission.model import Map
from agcs_planner.mission.shapes import Region
from agcs_planner.partition.frame import Frame

# The polygonal footprint may use up to this fraction of the map's tolerance. The rest is used to fill notches.
_CORNER_FRACTION = 0.6
# A tolerance below the first fraction of the radius cannot be met around corners. Corners then use the second one.
_MIN_RELATIVE_TOLERANCE = 0.001
_FALLBACK_RELATIVE_TOLERANCE = 0.02
# This is added to the radius, so that the robot fits no gap exactly. It is in metres, or in cells if that is more.
_RADIUS_EPSILON = 2e-8


class Islands:
    """The islands of a map's occupancy grid, in the map's local frame.

    Only the grid is considered, and not the map's other obstacles. A mission needs only the islands that hold its
    start, its goal or a key. The constructor raises InvalidInput if the outline of free space has too many vertices.
    """

    def __init__(self, world_map: Map, frame: Frame, radius: float) -> None:
        assert world_map.occupancy is not None
        grid, self._frame, self._radius = world_map.occupancy, frame, radius
        self._polygons = _find_islands(
            grid, ~grid.free(world_map.unknown == "free"), world_map.tolerance, frame, radius
        )
        self._tree = shapely.STRtree(self._polygons)
        self._touching_cache: dict[Region, list[int]] = {}

    def __len__(self) -> int:
        return len(self._polygons)

    @property
    def extent(self) -> Floats:
        """The lower and the upper corner of the bounding box of all islands."""
        return np.asarray(shapely.total_bounds(self._polygons).reshape(2, 2))

    def touched(self, ends: Iterable[Region], keys: Iterable[Region]) -> tuple[int, ...]:
        """Return the indices of the islands that the keys and the ends (start and goal) touch.

        If an end touches no island, the islands near it are included, because a lead may connect the end to one of
        them.
        """
        indices = {index for key in keys for index in self._touching(key)}
        for end in ends:
            indices.update(self._touching(end) or self._nearby(end))
        return tuple(sorted(indices))

    def joined(self, indices: tuple[int, ...]) -> shapely.Geometry:
        """Return the islands with these indices as one geometry."""
        return shapely.MultiPolygon(list(self._polygons[list(indices)]))

    def _touching(self, region: Region) -> list[int]:
        if region not in self._touching_cache:
            if len(self._touching_cache) > 4 * limits.REGIONS:
                self._touching_cache.clear()
            shape = self._frame.planar(region, outer=True)
            candidates = self._tree.query(shapely.box(*np.add(shape.bounds, [-TOUCH, -TOUCH, TOUCH, TOUCH])))
            shapely.prepare(self._polygons[candidates])
            self._touching_cache[region] = candidates[
                shapely.dwithin(self._polygons[candidates], shape, TOUCH)
            ].tolist()
        return self._touching_cache[region]

    def _nearby(self, region: Region) -> list[int]:
        """Return the nearest island, and all islands that are at most one robot diameter farther away."""
        shape = self._frame.planar(region, outer=True)
        distances = self._tree.query_nearest(shape, return_distance=True)[1]
        if not len(distances):
            return []
        return list(self._tree.query(shape, "dwithin", distances[0] + 2 * self._radius + _RADIUS_EPSILON).tolist())


def inflate_mask(mask: Grid, world_map: Map, frame: Frame, radius: float) -> shapely.Geometry | None:
    """Return the area that a keep-out mask forbids for the robot's centre, or None if it adds nothing.

    Cells of the mask that are already walls on the map are left out.
    """
    cells = mask.cells == OCCUPIED
    rows, columns = np.nonzero(cells)
    cells[rows, columns] = ~_are_walls(mask, np.column_stack([columns, rows]), world_map)
    if (needed := mask.with_cells(cells).as_mask()) is None:
        return None
    padding = 2 * math.ceil(radius / mask.resolution) + 2  # wide enough for one island to surround the mask
    padded = needed.with_cells(np.pad(needed.cells, padding), -padding, -padding)
    outer, *inner = sorted(
        _find_islands(padded, padded.cells == OCCUPIED, world_map.tolerance, frame, radius),
        key=lambda island: -island.envelope.area,
    )
    inflated = shapely.multipolygons(shapely.polygons(shapely.get_rings(outer)[1:]))
    return inflated.difference(shapely.multipolygons(inner)) if inner else inflated


def _are_walls(mask: Grid, cells: np.ndarray, world_map: Map) -> Bools:
    """Return whether each of these mask cells lies wholly in blocked cells of the map's grid.

    Only the four corners of each cell are tested. All results are false if the mask is coarser than the grid, or if the
    two have different yaws.
    """
    grid = world_map.occupancy
    if grid is None or mask.resolution > grid.resolution or mask.origin[2] != grid.origin[2]:
        return np.zeros(len(cells), bool)
    just_inside = [1e-6, 1 - 1e-6]
    corners = cells[:, None] + np.array(list(product(just_inside, repeat=2)))
    kinds = grid.kinds_at(mask.to_world(corners.reshape(-1, 2), np.zeros(2))).reshape(-1, 4)
    return np.asarray((~is_free(kinds, world_map.unknown == "free")).all(axis=1))


def _find_islands(grid: Grid, blocked: Bools, tolerance: float | None, frame: Frame, radius: float) -> np.ndarray:
    """Return the islands of a grid as polygons. The default tolerance is half a cell."""
    tolerance = grid.resolution / 2 if tolerance is None else tolerance
    corner_tolerance = (
        _CORNER_FRACTION * tolerance
        if tolerance >= _MIN_RELATIVE_TOLERANCE * radius
        else _FALLBACK_RELATIVE_TOLERANCE * radius
    )
    corners = next(corners for corners in count(1) if footprint_excess(radius, corners) <= corner_tolerance)
    radius_in_cells = radius / grid.resolution + max(_RADIUS_EPSILON / grid.resolution, _RADIUS_EPSILON)
    if (rings := erode(blocked, radius_in_cells, corners, limits.OUTLINE)) is None:
        raise InvalidInput(
            f"its free space has more than the limit of {limits.OUTLINE} corners; check the grid for noise", ("map",)
        )
    if not len(rings.points):
        return np.empty(0, object)
    rings = fill_notches(rings, max(tolerance - footprint_excess(radius, corners), 0.0) / grid.resolution)
    return _assemble_polygons(rings._replace(points=grid.to_world(rings.points, frame.origin)))


def _assemble_polygons(rings: Rings) -> np.ndarray:
    """Assemble rings into polygons with holes.

    A counter-clockwise ring is the shell of a polygon. Every other ring is a hole in the smallest shell around it.
    """
    points, first = rings
    owner = np.repeat(np.arange(len(first) - 1), np.diff(first))
    from_first = points - points[first[owner]]
    areas = np.bincount(owner[:-1], cross(from_first[:-1], from_first[1:]), len(first) - 1)
    lines = shapely.linearrings(points, indices=owner)
    shells, holes = np.flatnonzero(areas > 0), np.flatnonzero(areas < 0)

    filled = shapely.polygons(lines[shells])
    shell, hole = shapely.STRtree(shapely.points(points[first[holes]])).query(filled, "contains")
    smallest_last = np.argsort(-areas[shells[shell]], kind="stable")
    island = np.full(len(lines), -1)
    island[shells] = np.arange(len(shells))
    island[holes[hole[smallest_last]]] = shell[smallest_last]

    shell_first = np.lexsort((areas < 0, island))
    shell_first = shell_first[island[shell_first] >= 0]
    return np.asarray(shapely.polygons(lines[shell_first], indices=island[shell_first]))
