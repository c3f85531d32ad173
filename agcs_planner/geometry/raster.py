"""The layout of a grid's cells in the world, and resampling from one layout to another."""

from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.angles import rotate
from agcs_planner.geometry.arrays import Bools, Floats
from agcs_planner.geometry.grid import OCCUPIED, Grid

Window = tuple[slice, slice]  # of rows and of columns


class Raster(NamedTuple):
    """A `Grid` without its content."""

    shape: tuple[int, ...]  # rows and columns
    resolution: float
    origin: tuple[float, float, float]

    @staticmethod
    def of(grid: Grid) -> "Raster":
        return Raster(grid.cells.shape, grid.resolution, grid.origin)

    def window_around(self, points: Floats, reach: float = 0.0) -> Window:
        """Return a window with every cell that is within `reach` of the points' convex hull. It may be empty."""
        if not len(points):
            return slice(0, 0), slice(0, 0)
        cells, padding = self._to_cells(points), reach / self.resolution
        low = np.floor(cells.min(axis=0) - padding).clip(0, self.shape[::-1]).astype(int).tolist()
        high = (np.floor(cells.max(axis=0) + padding) + 1).clip(0, self.shape[::-1]).astype(int).tolist()
        return slice(low[1], high[1]), slice(low[0], high[0])

    def cropped(self, window: Window) -> "Raster":
        rows, columns = window
        x, y = self.to_world(np.array([columns.start, rows.start], float)).tolist()
        return Raster((rows.stop - rows.start, columns.stop - columns.start), self.resolution, (x, y, self.origin[2]))

    def to_world(self, cells: Floats) -> Floats:
        """Convert (column, row) coordinates to world points."""
        return np.asarray(rotate(cells * self.resolution, self.origin[2]) + self.origin[:2])

    def centres_of(self, marked: Bools) -> Floats:
        """Return the centres of the marked cells, row by row."""
        return self.to_world(np.asarray(np.argwhere(marked)[:, ::-1] + 0.5, float))

    def sample(self, values: np.ndarray, source: "Raster", fill: int, at: tuple[float, ...] = (0.5, 0.5)) -> np.ndarray:
        """Return for each cell the value of the source's cell under it, or `fill` outside the source.

        `at` is the point of each cell that is looked up, in fractions of the cell.
        """
        first, next_column, next_row = source._to_cells(self.to_world(np.array([[0, 0], [1, 0], [0, 1]]) + at))
        across, up = next_column - first, next_row - first
        rows, columns = np.ogrid[: self.shape[0], : self.shape[1]]
        x, y = first[0] + across[0] * columns, first[1] + up[1] * rows
        if self.origin[2] != source.origin[2]:  # Otherwise one row of x and one column of y are enough.
            x, y = x + up[0] * rows, y + across[1] * columns
        (height, width), bordered = source.shape, np.pad(values, 1, constant_values=fill)
        return np.asarray(bordered[(y + 1).clip(0, height + 1).astype(int), (x + 1).clip(0, width + 1).astype(int)])

    def cells_under(self, mask: Grid) -> tuple[Window, Bools]:
        """Return a window, and which cells in it have an occupied cell of the mask at or near their centre.

        Nav2 tests only the centres. Where a centre lies on a border of the mask's cells, rounding decides.
        """
        window, offset = self.window_around(mask.corners()), min(1, mask.resolution / self.resolution) / 4
        part, occupied, source = self.cropped(window), mask.cells == OCCUPIED, Raster.of(mask)
        points = product((0.5 - offset, 0.5 + offset), repeat=2)
        return window, reduce(np.logical_or, (part.sample(occupied, source, False, at) for at in points))

    def _to_cells(self, points: Floats) -> Floats:
        return rotate(points - self.origin[:2], -self.origin[2]) / self.resolution
