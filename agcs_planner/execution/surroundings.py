"""The walls near a track, at a cost that follows the track's length and not the size of the map."""

import math

import numpy as np
from scipy import ndimage

from agcs_planner.geometry.arrays import Bools, Floats, evenly
from agcs_planner.geometry.grid import FREE, Grid
from agcs_planner.mission.model import Map
from agcs_planner.trajectory.probe import Probe
from agcs_planner.trajectory.verifier import make_probe

_TILE = 32  # cells of a grid, along each side


class Surroundings:
    """One map, for a robot of one radius. `probe` is for regions; asking it of walls would outline all of a grid."""

    def __init__(self, layout: Map, radius: float) -> None:
        self.probe = make_probe(layout, radius)
        self._latest: tuple[Bools, Probe] | None = None

    def has_opened_since(self, earlier: "Surroundings") -> bool:
        """False only if it is plain that all free space was free then too."""
        new, old = self.probe.layout, earlier.probe.layout
        if (new.bounds, new.unknown, new.tolerance) != (old.bounds, old.unknown, old.tolerance):
            return True
        if not set(old.obstacles) <= set(new.obstacles):
            return True
        if new.occupancy is None or old.occupancy is None:
            return old.occupancy is not None
        if new.occupancy.corners().tolist() != old.occupancy.corners().tolist():
            return True
        now, then = (grid.free(new.unknown == "free") for grid in (new.occupancy, old.occupancy))
        return now.shape != then.shape or bool((now & ~then).any())

    def near(self, track: Floats, reach: float) -> Probe:
        """A probe that has every wall within `reach` of the track."""
        layout = self.probe.layout
        if (grid := layout.occupancy) is None:
            return self.probe
        tiles = _tiles_near(grid, track, reach)
        if self._latest is None or (tiles & ~self._latest[0]).any():
            part = layout.model_copy(update={"occupancy": _part(grid, tiles)})
            self._latest = tiles, make_probe(part, self.probe.radius)
        return self._latest[1]


def _tiles_near(grid: Grid, track: Floats, reach: float) -> Bools:
    side = _TILE * grid.resolution
    tiles = np.zeros([math.ceil(count / _TILE) for count in grid.cells.shape], bool)
    columns, rows = np.floor(grid.to_cells(evenly(track, side / 2)) / _TILE).astype(int).T
    tiles[rows.clip(0, tiles.shape[0] - 1), columns.clip(0, tiles.shape[1] - 1)] = True
    rings = math.ceil((reach + side / 4) / side)  # no point of the track is more than side / 4 from a sample
    return np.asarray(ndimage.maximum_filter(tiles, 2 * rings + 1, mode="constant"))


def _part(grid: Grid, tiles: Bools) -> Grid:
    """The box round these tiles, with all other tiles free."""
    rows, columns = (np.flatnonzero(tiles.any(axis=axis)) for axis in (1, 0))
    row, column = rows[0] * _TILE, columns[0] * _TILE
    kept = tiles[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].repeat(_TILE, 0).repeat(_TILE, 1)
    cells = grid.cells[row : row + kept.shape[0], column : column + kept.shape[1]]
    cells = np.where(kept[: cells.shape[0], : cells.shape[1]], cells, FREE)
    x, y = grid.to_world(np.array([column, row], float), np.zeros(2)).tolist()
    return Grid(cells, grid.resolution, (x, y, grid.origin[2]), grid.source)
