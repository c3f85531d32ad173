"""Removes the echo of our keepout mask from a costmap. Nav2's KeepoutFilter writes the mask into it as lethal cells."""

from collections import deque
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.keepout_mask import KEEP_OUT, Mask
from agcs_planner.geometry.arrays import Bools, Floats
from agcs_planner.geometry.grid import FREE, OCCUPIED, Grid
from agcs_planner.geometry.raster import Raster

_DELAY = 5.0  # seconds for a new mask to show in the costmap; Nav2 updates and publishes it once a second
_UPDATED_RANGE = 2.0  # metres around the robot in which Nav2 keeps the costmap up to date
_REMEMBERED_MASKS = 32

_cells_under = lru_cache(maxsize=8)(Raster.cells_under)


class _Replaced(NamedTuple):
    mask: Grid
    successor: Grid | None
    began: float
    ended: float

    def has_left(self, raster: Raster, is_lethal: Bools, now: float) -> bool:
        """Return whether Nav2 has applied the successor: it has had the time, or the lifted cells are mostly free."""
        if not 0 <= now - self.ended < _DELAY:  # The clock may have jumped back.
            return True
        if now - self.began < _DELAY:  # The costmap may be older than the mask itself.
            return False
        is_lifted = _covered(raster, [self.mask]) & ~_covered(raster, [self.successor])
        return bool(2 * np.count_nonzero(is_lifted & is_lethal) <= np.count_nonzero(is_lifted))


class KeepoutEcho:
    """Knows which cells of a costmap may be lethal only because of the present mask or an earlier one.

    A lifted cell stays an echo until Nav2 has applied the new mask. Humble applies it only around the robot. So even
    then, the cell is an echo until it is seen to be free, or the robot comes near it.
    """

    def __init__(self) -> None:
        self._frame, self._since = "", 0.0
        self._present: Grid | None = None
        self._replaced: deque[_Replaced] = deque(maxlen=_REMEMBERED_MASKS)
        self._not_yet_updated: Grid | None = None

    def note(self, mask: Mask, now: float) -> None:
        """Call this for each mask that is published."""
        if mask.frame != self._frame:
            self._frame, self._present, self._not_yet_updated = mask.frame, None, None
            self._replaced.clear()
        lethal = Grid(mask.values == KEEP_OUT, mask.raster.resolution, mask.raster.origin, "mask").as_mask()
        if self._present:
            self._replaced.append(_Replaced(self._present, lethal, self._since, now))
        self._present, self._since = lethal, now

    def remove_from(self, costmap: Grid, frame: str, robot: Floats | None, now: float) -> Grid:
        """Return the costmap without the echo. Call this once for each new state of the costmap."""
        if frame != self._frame or not (self._present or self._replaced or self._not_yet_updated):
            return costmap
        raster, is_lethal, older = Raster.of(costmap), costmap.cells == OCCUPIED, [self._not_yet_updated]
        while self._replaced and self._replaced[0].has_left(raster, is_lethal, now):
            older.append(self._replaced.popleft().mask)
        is_echo = _covered(raster, [self._present, *(replaced.mask for replaced in self._replaced)])

        if any(older):
            is_stale = _covered(raster, older) & is_lethal & ~is_echo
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
