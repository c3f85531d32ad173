"""A convex partition (cell decomposition) of free space. Each cell is labelled with the zones that it lies in."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from agcs_planner.geometry.arrays import TOUCH, Floats, Ints, sparse_graph
from agcs_planner.geometry.polytope import Polytope


def connected_component_ids(count: int, pairs: Ints) -> Ints:
    """Return the index of the connected component of each of `count` nodes, in the graph with the edges `pairs`."""
    adjacency = sparse_graph(np.ones(len(pairs), bool), pairs[:, 0], pairs[:, 1], count)
    return np.asarray(connected_components(adjacency, directed=False)[1], np.int64)


class Partition(ABC):
    """Convex cells, and the portals between them.

    Two cells have no portal if their common boundary is too small to pass through, for example a single point.

    A zone is a door, a trigger, or the set in which a literal of the formula is false. `labels` lists the sets of zones
    that occur, as bit masks. The empty set comes first. `label_of` gives each cell's index in that list. `portal_cells`
    holds the two cells of each portal. `low` and `high` are the corners of the cells' bounding boxes.
    """

    def __init__(self, zones: Sequence[int], portal_cells: Ints, low: Floats, high: Floats) -> None:
        self.labels = sorted({0, *zones})
        index_of = {mask: index for index, mask in enumerate(self.labels)}
        self.label_of: Ints = np.array([index_of[mask] for mask in zones], np.int64)
        self.portal_cells, self.low, self.high = portal_cells, low, high

    def __len__(self) -> int:
        return len(self.label_of)

    @abstractmethod
    def cell(self, index: int) -> Polytope: ...

    @abstractmethod
    def portal(self, index: int, into: int = -1) -> Polytope:
        """Return a portal as a polytope.

        In the plane, its vertices are the right end and then the left end, as seen by a robot that crosses it into the
        cell `into`.
        """

    def zones(self, cell: int) -> int:
        """Return the bit mask of the zones that a cell lies in."""
        return self.labels[self.label_of[cell]]

    def near(self, low: Floats, high: Floats) -> list[int]:
        """Return the cells whose bounding boxes touch the box from `low` to `high`."""
        return list(np.flatnonzero(((self.low <= high + TOUCH) & (self.high >= low - TOUCH)).all(axis=1)).tolist())

    def clip(self, region: Polytope) -> list[tuple[int, Polytope]]:
        """Return each cell that the region touches, together with the part of the region in that cell."""
        parts = ((cell, region.intersection(self.cell(cell))) for cell in self.near(region.low, region.high))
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
    def component_of(self) -> Ints:
        """For each cell, the index of its component.

        A component is a connected set of cells with the same label. No rule of a mission can tell its cells apart.
        """
        one, other = self.label_of[self.portal_cells].T
        return connected_component_ids(len(self), self.portal_cells[one == other])

    @cached_property
    def components(self) -> list[tuple[int, list[int]]]:
        """For each component, the index of its label and the list of the adjacent components."""
        first_cells = np.unique(self.component_of, return_index=True)[1]
        found: list[tuple[int, list[int]]] = [(label, []) for label in self.label_of[first_cells].tolist()]
        pairs = self.component_of[self.portal_cells]
        for one, other in np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0).tolist():
            found[one][1].append(other)
            found[other][1].append(one)
        return found
