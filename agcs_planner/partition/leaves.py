"""Removes the leaves of doors from an occupancy grid, for doors that have `leaf_in_map`.

A grid cell becomes free only if it lies wholly inside such a door. A cell that sticks out stays as it is, because
freeing it would open a slit beside the shut door.
"""

from functools import lru_cache

import numpy as np
import shapely

from agcs_planner.geometry.grid import FREE, Grid
from agcs_planner.mission.model import Map
from agcs_planner.mission.shapes import Shape
from agcs_planner.partition.frame import Frame

_ROUNDING = 1e-5  # metres by which a grid cell may stick out of a door, so that a door can end on the cell's border


def without_leaves(world_map: Map) -> Map:
    """Return the map with the grid cells of its leaves made free."""
    if not (world_map.occupancy and world_map.leaves):
        return world_map
    grid = _opened_grid(world_map.occupancy, world_map.leaves)
    return world_map.with_leaves(()).model_copy(update={"occupancy": grid})


@lru_cache(maxsize=1)  # A node's masks change much more often than its grid.
def _opened_grid(grid: Grid, leaves: tuple[Shape, ...]) -> Grid:
    frame, cells = Frame(Map(occupancy=grid)), grid.cells.copy()
    doors = shapely.union_all([frame.planar(leaf).buffer(_ROUNDING, quad_segs=1) for leaf in leaves])
    for door in shapely.get_parts(shapely.transform(doors, lambda points: grid.to_cells(points + frame.origin))):
        if not door.is_empty:
            _free_cells_inside(door, cells)
    return Grid(cells, grid.resolution, grid.origin, grid.source)


def _free_cells_inside(door: shapely.Polygon, cells: np.ndarray) -> None:
    """Free the cells that lie wholly inside a polygon, in place and row by row. The polygon is in units of cells."""
    low, high = np.reshape(door.bounds, (2, 2)).clip(0, cells.shape[::-1])
    (left, bottom), (right, top) = np.ceil(low).astype(int), np.floor(high).astype(int)
    for row in range(bottom, top) if left < right else ():
        is_inside = np.ones(right - left, bool)
        outside = shapely.get_parts(shapely.box(left, row, right, row + 1).difference(door))
        for begin, _, end, _ in shapely.bounds(outside[~shapely.is_empty(outside)]):
            is_inside[int(np.floor(begin)) - left : int(np.ceil(end)) - left] = False
        cells[row, left:right][is_inside] = FREE
