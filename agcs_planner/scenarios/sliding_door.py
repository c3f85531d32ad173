"""A simulated sliding door, and the marks that its leaf leaves in a lidar's costmap."""

import numpy as np

from agcs_planner.geometry.arrays import Floats, resample_polyline
from agcs_planner.geometry.grid import FREE, OCCUPIED, Grid

_SPACING = 0.02  # metres between the points of a leaf
_MARKING_RANGE, _CLEARING_RANGE = 2.5, 3.0  # metres: Nav2's default obstacle_max_range and raytrace_max_range


class SlidingDoor:
    """A leaf that spans a doorway, and slides into the wall at `pocket` in `travel_time` seconds. It begins shut."""

    def __init__(self, pocket: Floats, jamb: Floats, travel_time: float) -> None:
        self.doorway = resample_polyline(np.array([pocket, jamb], float), _SPACING)
        self.should_be_open = False
        self.opening = 0.0  # from 0 when shut to 1 when wholly open
        self._travel_time = travel_time

    @property
    def leaf(self) -> Floats:
        """The points of the doorway that the leaf covers now."""
        return self.doorway[: round((1 - self.opening) * len(self.doorway))]

    @property
    def is_at_rest(self) -> bool:
        return self.opening == float(self.should_be_open)

    def step(self, seconds: float) -> None:
        change = seconds / self._travel_time * (1 if self.should_be_open else -1)
        self.opening = min(max(self.opening + change, 0.0), 1.0)

    def distance_to(self, position: Floats) -> float:
        """Return the distance from this position to the leaf. It is infinite if the door is wholly open."""
        return float(np.linalg.norm(self.leaf - position, axis=1).min(initial=np.inf))


def after_scan(costmap: Grid, door: SlidingDoor, position: Floats) -> Grid:
    """Return the costmap after one scan from this position. The lidar sees only the door, and walls do not hide it.

    As in Nav2, a mark stays until the lidar is near enough to see that its cell is free.
    """
    cells = costmap.cells.copy()
    for points, reach, kind in ((door.doorway, _CLEARING_RANGE, FREE), (door.leaf, _MARKING_RANGE, OCCUPIED)):
        seen = points[np.linalg.norm(points - position, axis=1) <= reach]
        columns, rows = costmap.to_cells(seen).astype(int).T
        cells[rows, columns] = kind
    return costmap.with_cells(cells)
