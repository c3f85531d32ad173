"""Occupancy grids."""

import hashlib

import numpy as np

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.angles import turned
from agcs_planner.geometry.arrays import Bools, Floats

FREE, OCCUPIED, UNKNOWN = 0, 1, 2


def classify(values: np.ndarray, free_below: float) -> np.ndarray:
    """FREE, OCCUPIED or UNKNOWN for values in percent; any outside 0 to 100 is unknown."""
    cells = np.full(values.shape, OCCUPIED, np.uint8)
    cells[(values < free_below) | (values == 0)] = FREE
    cells[(values < 0) | (values > 100)] = UNKNOWN
    return cells


class Grid:
    """Cells by row, from the row at `origin` (x, y, yaw) on. Grids with the same content are equal."""

    def __init__(self, cells: np.ndarray, resolution: float, origin: tuple[float, float, float], source: str) -> None:
        if not 0 < cells.size <= limits.PIXELS:
            raise InvalidInput(f"the map has {cells.size} cells; it takes 1 to {limits.PIXELS}")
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
        return np.asarray(self.cells != OCCUPIED if unknown_too else self.cells == FREE)

    def to_world(self, points: Floats, centre: Floats) -> Floats:
        """Take (column, row) points to metres from `centre`."""
        *corner, yaw = self.origin
        return np.asarray(turned(points * self.resolution, yaw) + (corner - centre))

    def to_cells(self, points: Floats) -> Floats:
        """Take points in metres to (column, row)."""
        *corner, yaw = self.origin
        return turned(points - corner, -yaw) / self.resolution

    def corners(self) -> Floats:
        rows, columns = self.cells.shape
        return self.to_world(np.array([[0.0, 0], [columns, 0], [columns, rows], [0, rows]]), np.zeros(2))


def runs(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Row, first column and end column of every run of true cells."""
    padded = np.zeros((marked.shape[0], marked.shape[1] + 2), bool)
    padded[:, 1:-1] = marked
    changes = padded[:, 1:] != padded[:, :-1]
    if np.count_nonzero(changes) > 8 * limits.VERTICES:
        raise InvalidInput(f"the map's outline has more than the limit of {limits.VERTICES} corners; is it noise?")
    row, column = np.divmod(np.flatnonzero(changes), changes.shape[1])
    return row[::2], column[::2], column[1::2]
