"""Convert the blocked pixels near some points to polygons, for the collision checker.

The cost depends on the points, and not on the size of the grid.
"""

import math
from collections.abc import Callable

import numpy as np
import shapely
from scipy.spatial import cKDTree

from agcs_planner.geometry.arrays import Bools, Floats
from agcs_planner.geometry.grid import Grid, runs

_TILE = 8  # pixels along each side of a tile


def pixels_near(
    grid: Grid,
    blocks: Callable[[np.ndarray], Bools],
    points: Floats,
    reach: float,
    origin: Floats,
    leaves: shapely.Geometry | None,
) -> np.ndarray:
    """Return polygons that cover every blocked pixel within `reach` of a point, and possibly some more.

    `blocks` says which kinds of pixel are blocked. A pixel that `leaves` covers wholly is not blocked. Each polygon is
    a run of pixels in one row of one tile. Its coordinates, and those of `leaves`, are in metres from `origin`.
    """
    grid_points, reach = grid.to_cells(points), reach / grid.resolution
    tile_rows, tile_columns = _tiles_near(grid_points, reach, grid.cells.shape)
    offsets = np.arange(_TILE)
    rows, columns = tile_rows[:, None] * _TILE + offsets, tile_columns[:, None] * _TILE + offsets
    is_on_the_grid = (rows < grid.cells.shape[0])[:, :, None] & (columns < grid.cells.shape[1])[:, None]
    kinds = grid.cells[
        rows.clip(max=grid.cells.shape[0] - 1)[:, :, None], columns.clip(max=grid.cells.shape[1] - 1)[:, None]
    ]
    is_blocked = blocks(kinds) & is_on_the_grid
    if leaves is not None:
        tile, row, column = np.nonzero(is_blocked)
        pixels = np.column_stack([columns[tile, column], rows[tile, row]])
        is_blocked[tile, row, column] = ~_are_covered(grid, pixels, leaves, origin)
    tile_line, first, end = runs(is_blocked.reshape(-1, _TILE))
    row, first, end = (
        rows.ravel()[tile_line],
        first + columns[tile_line // _TILE, 0],
        end + columns[tile_line // _TILE, 0],
    )

    middles = np.column_stack([(first + end) / 2, row + 0.5])
    distances = cKDTree(grid_points, balanced_tree=False).query(middles, distance_upper_bound=reach + _TILE)[0]
    is_near = distances <= reach + np.hypot((end - first) / 2, 0.5)
    corners = np.column_stack([first, row, end, row, end, row + 1, first, row + 1])[is_near].reshape(-1, 4, 2)
    return np.asarray(shapely.polygons(grid.to_world(corners, origin)))


def _are_covered(grid: Grid, pixels: np.ndarray, area: shapely.Geometry, origin: Floats) -> Bools:
    """Return whether the area covers each pixel wholly. A pixel is given by its column and its row."""
    is_covered = np.asarray(shapely.intersects_xy(area, *grid.to_world(pixels + 0.5, origin).T))
    corners = pixels[is_covered, None] + np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    is_covered[is_covered.copy()] = shapely.covers(area, shapely.polygons(grid.to_world(corners, origin)))
    return is_covered


def _tiles_near(grid_points: Floats, reach: float, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns of all tiles within `reach` of a point. The points and `reach` are in pixels."""
    counts = np.array([math.ceil(size / _TILE) for size in shape[::-1]])
    low, high = (np.floor((grid_points + side * reach) / _TILE).clip(-1, counts).astype(np.int64) for side in (-1, 1))
    boxes = np.column_stack([low.clip(min=0), (high + 1).clip(max=counts)])
    boxes = boxes[np.append(True, np.diff(boxes, axis=0).any(axis=1))]
    is_near = np.zeros(counts[::-1], bool)
    for left, bottom, right, top in boxes.tolist():
        is_near[bottom:top, left:right] = True
    rows, columns = np.nonzero(is_near)
    return rows, columns
