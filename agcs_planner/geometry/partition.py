"""A convex partition of free space, labelled with the doors and triggers that each cell lies in."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from agcs_planner.geometry.arrays import TOUCH, Floats, Ints, sparse_graph
from agcs_planner.geometry.polytope import Polytope


def components(count: int, pairs: Ints) -> Ints:
    """For each of `count` items, the number of its group when every pair is joined."""
    links = sparse_graph(np.ones(len(pairs), bool), pairs[:, 0], pairs[:, 1], count)
    return np.asarray(connected_components(links, directed=False)[1], np.int64)


class Partition(ABC):
    """Convex cells, and the portals between them. Cells that meet in less than a passage have no portal.

    A zone is a door, a trigger, or where a literal of the formula is false. `labels` lists the sets of zones that
    occur, as bit masks, with the empty set first; `label_of` gives each cell's place in that list. `low` and `high`
    are the cells' bounding boxes.
    """

    def __init__(self, zones: Sequence[int], portal_cells: Ints, low: Floats, high: Floats) -> None:
        self.labels = sorted({0, *zones})
        places = {mask: place for place, mask in enumerate(self.labels)}
        self.label_of: Ints = np.array([places[mask] for mask in zones], np.int64)
        self.portal_cells, self.low, self.high = portal_cells, low, high

    def __len__(self) -> int:
        return len(self.label_of)

    @abstractmethod
    def cell(self, index: int) -> Polytope: ...

    @abstractmethod
    def portal(self, index: int, into: int = -1) -> Polytope:
        """In the plane its vertices are the right and then the left end, for a robot that crosses it `into` a cell."""

    def zones(self, cell: int) -> int:
        return self.labels[self.label_of[cell]]

    def near(self, low: Floats, high: Floats) -> list[int]:
        """The cells whose bounding boxes touch this box."""
        return list(np.flatnonzero(((self.low <= high + TOUCH) & (self.high >= low - TOUCH)).all(axis=1)).tolist())

    def clip(self, region: Polytope) -> list[tuple[int, Polytope]]:
        """Every cell that the region touches, with the part of the region in it."""
        parts = ((cell, region.meet(self.cell(cell))) for cell in self.near(region.low, region.high))
        return [(cell, part) for cell, part in parts if part]

    @cached_property
    def neighbours(self) -> list[list[tuple[int, int]]]:
        """For each cell, its (neighbour, portal) pairs."""
        found: list[list[tuple[int, int]]] = [[] for _ in range(len(self))]
        for portal, (one, other) in enumerate(self.portal_cells.tolist()):
            found[one].append((other, portal))
            found[other].append((one, portal))
        return found

    @cached_property
    def room_of(self) -> Ints:
        """A room is a connected set of cells with one label: no rule can tell its parts apart."""
        one, other = self.label_of[self.portal_cells].T
        return components(len(self), self.portal_cells[one == other])

    @cached_property
    def rooms(self) -> list[tuple[int, list[int]]]:
        """For each room, its label and the rooms next to it."""
        first_cells = np.unique(self.room_of, return_index=True)[1]
        found: list[tuple[int, list[int]]] = [(label, []) for label in self.label_of[first_cells].tolist()]
        pairs = self.room_of[self.portal_cells]
        for one, other in np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0).tolist():
            found[one][1].append(other)
            found[other][1].append(one)
        return found
