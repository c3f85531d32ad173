"""The free space of a grid, as islands: the connected parts in which a robot's centre may be."""

import math
from collections.abc import Iterable
from itertools import count, product

import numpy as np
import shapely

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import TOUCH, Bools, Floats, cross
from agcs_planner.geometry.erosion import Rings, eroded, excess
from agcs_planner.geometry.grid import OCCUPIED, Grid, is_free
from agcs_planner.geometry.notches import without_notches
from agcs_planner.mission.model import Map
from agcs_planner.mission.shapes import Region
from agcs_planner.partition.frame import Frame

_FOR_CORNERS = 0.6  # of the tolerance, at most; the rest is for filling notches
_EXACT = 0.001  # of the radius: a tolerance below this cannot be kept round corners ...
_INSTEAD = 0.02  # ... which then get this share of the radius
_ODD = 2e-8  # metres, and at least as many cells, added to the radius: nothing then fits exactly


class Islands:
    """Of a map's grid alone, in the coordinates of its frame. A mission needs the few that it has a place in."""

    def __init__(self, layout: Map, frame: Frame, radius: float) -> None:
        assert layout.occupancy is not None
        grid, self._frame, self._radius = layout.occupancy, frame, radius
        self._polygons = _islands(grid, ~grid.free(layout.unknown == "free"), layout.tolerance, frame, radius)
        self._tree = shapely.STRtree(self._polygons)
        self._of_region: dict[Region, list[int]] = {}

    def __len__(self) -> int:
        return len(self._polygons)

    @property
    def extent(self) -> Floats:
        """The lower and the upper corner of all."""
        return np.asarray(shapely.total_bounds(self._polygons).reshape(2, 2))

    def touched(self, ends: Iterable[Region], keys: Iterable[Region]) -> tuple[int, ...]:
        """The numbers of the islands that these lie in. An end that lies in none may be led to one that is near."""
        numbers = {number for key in keys for number in self._under(key)}
        for end in ends:
            numbers.update(self._under(end) or self._near(end))
        return tuple(sorted(numbers))

    def joined(self, numbers: tuple[int, ...]) -> shapely.Geometry:
        return shapely.MultiPolygon(list(self._polygons[list(numbers)]))

    def _under(self, region: Region) -> list[int]:
        if region not in self._of_region:
            if len(self._of_region) > 4 * limits.REGIONS:
                self._of_region.clear()
            place = self._frame.planar(region, outer=True)
            candidates = self._tree.query(shapely.box(*np.add(place.bounds, [-TOUCH, -TOUCH, TOUCH, TOUCH])))
            shapely.prepare(self._polygons[candidates])
            self._of_region[region] = candidates[shapely.dwithin(self._polygons[candidates], place, TOUCH)].tolist()
        return self._of_region[region]

    def _near(self, region: Region) -> list[int]:
        place = self._frame.planar(region, outer=True)
        distances = self._tree.query_nearest(place, return_distance=True)[1]
        if not len(distances):
            return []
        return list(self._tree.query(place, "dwithin", distances[0] + 2 * self._radius + _ODD).tolist())


def grown_mask(mask: Grid, layout: Map, frame: Frame, radius: float) -> shapely.Geometry | None:
    """Where its occupied cells keep the robot's centre from being. Those that are walls anyway are left out."""
    cells = mask.cells == OCCUPIED
    rows, columns = np.nonzero(cells)
    cells[rows, columns] = ~_are_walls(mask, np.column_stack([columns, rows]), layout)
    if (needed := mask.with_cells(cells).as_mask()) is None:
        return None
    rim = 2 * math.ceil(radius / mask.resolution) + 2  # so wide that one island goes all round
    padded = needed.with_cells(np.pad(needed.cells, rim), -rim, -rim)
    outer, *inner = sorted(
        _islands(padded, padded.cells == OCCUPIED, layout.tolerance, frame, radius),
        key=lambda island: -island.envelope.area,
    )
    grown = shapely.multipolygons(shapely.polygons(shapely.get_rings(outer)[1:]))
    return grown.difference(shapely.multipolygons(inner)) if inner else grown


def _are_walls(mask: Grid, cells: np.ndarray, layout: Map) -> Bools:
    """Whether these cells of a mask lie wholly in blocked cells of the map's grid, as far as their corners tell."""
    grid = layout.occupancy
    if grid is None or mask.resolution > grid.resolution or mask.origin[2] != grid.origin[2]:
        return np.zeros(len(cells), bool)
    just_inside = [1e-6, 1 - 1e-6]
    corners = cells[:, None] + np.array(list(product(just_inside, repeat=2)))
    kinds = grid.kinds_at(mask.to_world(corners.reshape(-1, 2), np.zeros(2))).reshape(-1, 4)
    return np.asarray((~is_free(kinds, layout.unknown == "free")).all(axis=1))


def _islands(grid: Grid, blocked: Bools, tolerance: float | None, frame: Frame, radius: float) -> np.ndarray:
    tolerance = grid.resolution / 2 if tolerance is None else tolerance
    for_corners = _FOR_CORNERS * tolerance if tolerance >= _EXACT * radius else _INSTEAD * radius
    corners = next(corners for corners in count(1) if excess(radius, corners) <= for_corners)
    in_cells = radius / grid.resolution + max(_ODD / grid.resolution, _ODD)
    if (rings := eroded(blocked, in_cells, corners, limits.OUTLINE)) is None:
        raise InvalidInput(
            f"its free space has more than the limit of {limits.OUTLINE} corners; is it noise?", ("map",)
        )
    if not len(rings.points):
        return np.empty(0, object)
    rings = without_notches(rings, max(tolerance - excess(radius, corners), 0.0) / grid.resolution)
    return _polygons(rings._replace(points=grid.to_world(rings.points, frame.origin)))


def _polygons(rings: Rings) -> np.ndarray:
    """A ring that runs counter-clockwise is a shell. Each other one is a hole in the smallest shell round it."""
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
