"""A new mission on a map."""

import numpy as np
from scipy import ndimage

from agcs_planner.editor.fields import Fields
from agcs_planner.geometry.grid import Grid

ROBOT = {
    "radius": 0.25,
    "max_speed": 0.5,
    "max_acceleration": 0.5,
    "max_turn_rate": 1,
    "margin": 0.3,
    "key_depth": 0.35,
}
_MOST_CELLS = 500  # along a side of the coarser grid on which the ends are placed


def first_ends(grid: Grid) -> Fields:
    """A start and a goal that lie far apart in the largest free part of the map, with room if there is any."""
    step = 1 + max(grid.cells.shape) // _MOST_CELLS
    is_free = ndimage.minimum_filter(grid.free(unknown_too=False), step)[::step, ::step]
    room = ndimage.distance_transform_edt(np.pad(is_free, 1))[1:-1, 1:-1] * step * grid.resolution
    parts = ndimage.label(room >= min(room.max(), 2 * ROBOT["radius"]))[0]
    cells = np.argwhere(parts == 1 + np.bincount(parts.ravel())[1:].argmax())[:, ::-1]
    along = cells.sum(axis=1)
    ends = grid.to_world(cells[[along.argmin(), along.argmax()]] * step + 0.5, np.zeros(2))
    return dict(zip(("start", "goal"), ends.round(2).tolist()))
