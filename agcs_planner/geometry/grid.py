"""Occupancy grids."""

import hashlib

import numpy as np

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.angles import rotate
from agcs_planner.geometry.arrays import Bools, Floats

# The kinds of cell. A graded cell is neither free nor certainly occupied: it holds a probability, or a costmap's
# inflation. A graded cell counts as a wall on a map, but not in a mask.
FREE, OCCUPIED, UNKNOWN, GRADED = 0, 1, 2, 3
OFF_THE_GRID = 4


def classify(values: np.ndarray, free_below: float) -> np.ndarray:
    """Return the kind of cell for each occupancy value, a byte in percent. A value outside 0 to 100 is unknown."""
    percent = np.arange(256)
    kinds = np.select([percent > 100, percent == 100, percent < max(free_below, 1)], [UNKNOWN, OCCUPIED, FREE], GRADED)
    return np.asarray(kinds.astype(np.uint8)[values.view(np.uint8)])


class Grid:
    """An immutable occupancy grid. Two grids with the same content are equal.

    `cells[row, column]` holds the kind of each cell. `origin` is the pose (x, y, yaw) of the outer corner of cell [0,
    0]. The constructor raises InvalidInput if the size, the resolution or the origin is out of range.
    """

    def __init__(self, cells: np.ndarray, resolution: float, origin: tuple[float, float, float], source: str) -> None:
        if not 0 < cells.size <= limits.PIXELS:
            raise InvalidInput(f"the map has {cells.size} cells; it must have 1 to {limits.PIXELS}")
        if not (resolution >= 1e-3 and np.abs(origin).max() <= limits.COORDINATE):
            raise InvalidInput("the map needs a resolution of at least 1 mm and a finite origin")
        if resolution * max(cells.shape) > limits.EXTENT:
            raise InvalidInput(f"the map is wider than the limit of {limits.EXTENT:g} m")
        self.cells = np.ascontiguousarray(cells, np.uint8)
        self.cells.flags.writeable = False
        self.resolution, self.origin, self.source = resolution, origin, source
        self._identity = (hashlib.sha256(self.cells.data).digest(), cells.shape, resolution, origin)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"Grid({self.source!r}, {self.cells.shape[1]} x {self.cells.shape[0]})"

    def free(self, unknown_too: bool) -> Bools:
        """Return the mask of the free cells. With `unknown_too`, unknown cells count as free."""
        return is_free(self.cells, unknown_too)

    def with_cells(self, cells: np.ndarray, first_column: int = 0, first_row: int = 0) -> "Grid":
        """Return a grid of these cells that is aligned with this grid, and begins at the given cell of this grid."""
        x, y = self.to_world(np.array([first_column, first_row], float), np.zeros(2)).tolist()
        return Grid(cells, self.resolution, (x, y, self.origin[2]), self.source)

    def as_mask(self) -> "Grid | None":
        """Return the grid cropped to the bounding box of its occupied cells, with all other cells free.

        Return None if no cell is occupied.
        """
        is_occupied = self.cells == OCCUPIED
        rows, columns = (np.flatnonzero(is_occupied.any(axis=axis)) for axis in (1, 0))
        if not len(rows):
            return None
        return self.with_cells(is_occupied[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], columns[0], rows[0])

    def kinds_at(self, points: Floats) -> np.ndarray:
        """Return the kind of the cell under each point, or OFF_THE_GRID for a point outside the grid."""
        columns, rows = np.floor(self.to_cells(points)).astype(np.int64).T
        is_on = (rows >= 0) & (rows < self.cells.shape[0]) & (columns >= 0) & (columns < self.cells.shape[1])
        return np.where(is_on, self.cells[rows * is_on, columns * is_on], OFF_THE_GRID)

    def to_world(self, points: Floats, centre: Floats) -> Floats:
        """Convert (column, row) coordinates to metres, relative to the world point `centre`."""
        *corner, yaw = self.origin
        return np.asarray(rotate(points * self.resolution, yaw) + (corner - centre))

    def to_cells(self, points: Floats) -> Floats:
        """Convert world points in metres to (column, row) coordinates."""
        *corner, yaw = self.origin
        return rotate(points - corner, -yaw) / self.resolution

    def corners(self) -> Floats:
        """Return the four corners of the grid in world coordinates."""
        rows, columns = self.cells.shape
        return self.to_world(np.array([[0.0, 0], [columns, 0], [columns, rows], [0, rows]]), np.zeros(2))


def is_free(cells: np.ndarray, unknown_too: bool) -> Bools:
    return np.asarray((cells == FREE) | (cells == UNKNOWN) if unknown_too else cells == FREE)


def runs(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Run-length encode a mask. Return the row, the first column and the exclusive end column of each true run."""
    padded = np.zeros((marked.shape[0], marked.shape[1] + 2), bool)
    padded[:, 1:-1] = marked
    changes = padded[:, 1:] != padded[:, :-1]
    row, column = np.divmod(np.flatnonzero(changes), changes.shape[1])
    return row[::2], column[::2], column[1::2]
