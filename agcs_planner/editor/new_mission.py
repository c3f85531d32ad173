"""The robot, the start and the goal that a new mission gets."""

import numpy as np
from scipy import ndimage

from agcs_planner.editor.fields import Fields
from agcs_planner.geometry.grid import Grid

DEFAULT_ROBOT = {
    "radius": 0.25,
    "max_speed": 0.5,
    "max_acceleration": 0.5,
    "max_turn_rate": 1,
    "margin": 0.3,
    "key_depth": 0.35,
}
_MAX_CELLS = 500  # along one side of the downsampled grid on which the start and the goal are chosen


def default_start_and_goal(grid: Grid) -> Fields:
    """Return a start and a goal that lie far apart in the largest connected part of free space.

    Both have a clearance of twice the robot's radius, or the largest clearance on the map if that is less.
    """
    step = 1 + max(grid.cells.shape) // _MAX_CELLS
    is_free = ndimage.minimum_filter(grid.free(unknown_too=False), step)[::step, ::step]
    clearance = ndimage.distance_transform_edt(np.pad(is_free, 1))[1:-1, 1:-1] * step * grid.resolution
    components = ndimage.label(clearance >= min(clearance.max(), 2 * DEFAULT_ROBOT["radius"]))[0]
    cells = np.argwhere(components == 1 + np.bincount(components.ravel())[1:].argmax())[:, ::-1]
    diagonal_position = cells.sum(axis=1)
    ends = grid.to_world(cells[[diagonal_position.argmin(), diagonal_position.argmax()]] * step + 0.5, np.zeros(2))
    return dict(zip(("start", "goal"), ends.round(2).tolist()))
