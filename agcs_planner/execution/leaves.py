"""Finds the leaves of shut doors among a costmap's marks, and takes them out of the walls.

The planner plans through a leaf, and the robot waits before it. From afar, a lidar sees only a part of a leaf, so all
marks in a door count as its leaf. Once the robot has inspected the door from nearby, the marks are a leaf only if they
leave no way through the door. Other marks, such as a crate at the side of a wide door, are then obstacles.

The localiser's error shifts all marks. A leaf may therefore lie up to `tolerance` outside its door. A mark within
`tolerance` of a wall may be that wall, so it is no evidence of a leaf.
"""

from collections.abc import Container, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from agcs_planner.execution.collision_map import CollisionMap
from agcs_planner.geometry.arrays import Bools, Floats
from agcs_planner.geometry.grid import FREE, OCCUPIED, Grid
from agcs_planner.mission.model import DOOR_REACH, Door, Map
from agcs_planner.trajectory.collision_checker import CollisionChecker

_STEP = 0.05  # metres between the samples of a door's surroundings
_CLOSE = 0.3  # metres between a door and a moving robot, at which the robot has inspected the door
_MAX_SAMPLES = 400  # along one axis; a larger door gets a larger step
_STATIC_LAYER_SHARE = 0.9  # a costmap that marks this share of the map's occupied cells contains the map itself


class Leaves(NamedTuple):
    obstacles: Grid | None  # the costmap without the leaves, as a mask
    marks: Mapping[str, Floats]  # for each shut door, the centres of its leaf's cells


class LeafFinder:
    """Finds leaves for one set of doors, one map and one robot radius.

    `walls` is the map without live obstacles, and without the cells of the doors that have `leaf_in_map`. `saved` is
    the grid that still has those cells.
    """

    def __init__(
        self, doors: Mapping[str, Door], walls: Map, saved: Grid | None, radius: float, tolerance: float
    ) -> None:
        self._doors, self._walls, self._saved, self._radius, self._tolerance = doors, walls, saved, radius, tolerance
        self._doorways: dict[str, _Doorway] = {}

    def split(self, costmap: Grid, inspected: Container[str]) -> Leaves:
        cells, leaves = costmap.cells, {}
        for name, door in self._doors.items():
            indices, points = self._marks_in(door, costmap)
            is_live = ~self._is_from_the_saved_map(door, points, costmap)
            marks = self._clear_of_walls(points[is_live])
            if len(marks) and (name not in inspected or self._doorway(name).is_shut_by(marks)):
                leaves[name] = marks
            removed = indices if name in leaves else indices[~is_live]
            if len(removed):
                cells = cells.copy()
                cells[removed[:, 1], removed[:, 0]] = FREE
        return Leaves(costmap if cells is costmap.cells else costmap.with_cells(cells).as_mask(), leaves)

    @cached_property
    def _checker(self) -> CollisionChecker:
        return CollisionMap(self._walls, self._radius).checker

    def _marks_in(self, door: Door, costmap: Grid) -> tuple[np.ndarray, Floats]:
        """Return the (column, row) and the centre of each marked cell in the door or within the tolerance of it."""
        reach = self._tolerance + costmap.resolution / 2
        corners = costmap.to_cells(door.corners(self._checker.surroundings))
        padding = reach / costmap.resolution + 1
        left, bottom = (corners.min(axis=0) - padding).clip(min=0).astype(int)
        right, top = (corners.max(axis=0) + padding).clip(min=0).astype(int)
        indices = np.argwhere(costmap.cells[bottom : top + 1, left : right + 1] == OCCUPIED)[:, ::-1] + (left, bottom)
        points = costmap.to_world(indices + 0.5, np.zeros(2))
        is_near = self._checker.contains(door, reach, points) if len(points) else np.zeros(0, bool)
        return indices[is_near], points[is_near]

    def _is_from_the_saved_map(self, door: Door, points: Floats, costmap: Grid) -> Bools:
        """Return which marks only repeat a leaf of the saved map. Nav2's static layer keeps them for ever."""
        saved = self._saved
        if not (door.leaf_in_map and saved and len(points)):
            return np.zeros(len(points), bool)
        if (costmap.kinds_at(self._sample_of_saved_walls) == OCCUPIED).mean() < _STATIC_LAYER_SHARE:
            return np.zeros(len(points), bool)
        return np.asarray(saved.kinds_at(points) == OCCUPIED)

    @cached_property
    def _sample_of_saved_walls(self) -> Floats:
        assert self._saved is not None
        indices = np.argwhere(self._saved.cells == OCCUPIED)[:, ::-1]
        sample = indices[:: len(indices) // 500 + 1] if len(indices) else np.zeros((1, 2))
        return self._saved.to_world(sample.astype(np.float64) + 0.5, np.zeros(2))

    def _clear_of_walls(self, points: Floats) -> Floats:
        if not len(points):
            return points
        return points[self._checker.clearances(points, 2 * self._tolerance + _STEP) > self._tolerance]

    def _doorway(self, name: str) -> "_Doorway":
        if name not in self._doorways:
            self._doorways[name] = _Doorway(self._doors[name], self._checker, self._tolerance)
        return self._doorways[name]


class _Doorway:
    """The free positions of the robot's centre in and around one door, sampled on a grid."""

    def __init__(self, door: Door, walls: CollisionChecker, tolerance: float) -> None:
        corners = door.corners(walls.surroundings)
        self._step = max(_STEP, float(np.ptp(corners, axis=0).max()) / _MAX_SAMPLES)
        self._inflation = walls.radius + tolerance + self._step  # of a mark
        reach = tolerance + self._inflation + 3 * self._step  # leaves free samples on both sides of any leaf
        self._origin = corners.min(axis=0) - reach
        shape = np.ceil((np.ptp(corners, axis=0) + 2 * reach) / self._step).astype(int) + 1
        samples = self._origin + np.indices(shape).reshape(2, -1).T * self._step

        least_clearance = max(walls.radius - self._step, self._step / 2)  # a narrow door must have free samples too
        is_free = walls.contains(door, reach, samples)
        is_free[is_free] = walls.clearances(samples[is_free], 2 * least_clearance) >= least_clearance
        self._components = ndimage.label(is_free.reshape(shape))[0]

    def is_shut_by(self, marks: Floats) -> bool:
        """Return whether the marks cut a connected component of the free positions in two."""
        is_unmarked = np.ones(self._components.shape, bool)
        indices = np.rint((marks - self._origin) / self._step).astype(int).clip(0, np.array(is_unmarked.shape) - 1)
        is_unmarked[tuple(indices.T)] = False
        is_still_free = (self._components > 0) & (
            ndimage.distance_transform_edt(is_unmarked, self._step) > self._inflation
        )
        return bool(ndimage.label(is_still_free)[1] > len(np.unique(self._components[is_still_free])))


def inspected_doors(
    candidates: Mapping[str, Door], earlier: Container[str], robot: Floats, checker: CollisionChecker, is_standing: bool
) -> frozenset[str]:
    """Return the doors that the robot has stood before, or has come close to, since it came within their reach."""

    def is_inspected(name: str) -> bool:
        reach = DOOR_REACH if is_standing or name in earlier else _CLOSE
        return bool(checker.contains(candidates[name], checker.radius + reach, robot[None])[0])

    return frozenset(filter(is_inspected, candidates))
