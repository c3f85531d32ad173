"""Removes the echo of our keepout mask from a costmap. Nav2's KeepoutFilter writes the mask into it as lethal cells."""

from collections import deque
from functools import lru_cache

import numpy as np

from agcs_planner.execution.keepout_mask import KEEP_OUT, Mask
from agcs_planner.geometry.arrays import Bools, Floats
from agcs_planner.geometry.grid import FREE, OCCUPIED, Grid
from agcs_planner.geometry.raster import Raster

_DELAY = 5.0  # seconds for a new mask to show in the costmap; Nav2 updates and publishes it once a second
_UPDATED_RANGE = 2.0  # metres around the robot in which Nav2 keeps the costmap up to date
_REMEMBERED_MASKS = 32

_cells_under = lru_cache(maxsize=8)(Raster.cells_under)


class KeepoutEcho:
    """Knows which cells of a costmap may be lethal only because of the present mask or an earlier one.

    A cell that the mask has lifted stays an echo for `_DELAY`. An older Nav2 updates only the cells around the robot.
    So after that time, the cell is still an echo until it is seen to be free, or the robot comes near it.
    """

    def __init__(self) -> None:
        self._frame = ""
        self._present: Grid | None = None
        self._replaced: deque[tuple[Grid, float]] = deque(maxlen=_REMEMBERED_MASKS)  # each with the time of its end
        self._not_yet_updated: Grid | None = None

    def note(self, mask: Mask, now: float) -> None:
        """Call this for each mask that is published."""
        if mask.frame != self._frame:
            self._frame, self._present, self._not_yet_updated = mask.frame, None, None
            self._replaced.clear()
        if self._present:
            self._replaced.append((self._present, now))
        self._present = Grid(mask.values == KEEP_OUT, mask.raster.resolution, mask.raster.origin, "mask").as_mask()

    def remove_from(self, costmap: Grid, frame: str, robot: Floats | None, now: float) -> Grid:
        """Return the costmap without the echo. Call this once for each new state of the costmap."""
        if frame != self._frame or not (self._present or self._replaced or self._not_yet_updated):
            return costmap
        older = [self._not_yet_updated]
        while self._replaced and not 0 <= now - self._replaced[0][1] < _DELAY:  # The clock may have jumped back.
            older.append(self._replaced.popleft()[0])
        raster, is_lethal = Raster.of(costmap), costmap.cells == OCCUPIED
        is_echo = _covered(raster, [self._present, *(mask for mask, _ in self._replaced)])

        if any(older):
            is_stale = _covered(raster, older) & is_lethal & ~_covered(raster, [self._present])
            if robot is not None:
                is_stale[raster.window_around(robot[None, :2], _UPDATED_RANGE)] = False
            self._not_yet_updated = costmap.with_cells(is_stale).as_mask()
            is_echo |= is_stale
        return costmap.with_cells(np.where(is_echo, np.uint8(FREE), costmap.cells))


def _covered(raster: Raster, masks: list[Grid | None]) -> Bools:
    is_covered = np.zeros(raster.shape, bool)
    for mask in filter(None, masks):
        window, cells = _cells_under(raster, mask)
        is_covered[window] |= cells
    return is_covered
