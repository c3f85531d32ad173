"""A planar convex partition as a half-edge mesh, and the corners at which a shortest path can bend."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import TOUCH, Floats, Ints, cross, dot
from agcs_planner.geometry.kernels import kernel
from agcs_planner.geometry.partition import Partition
from agcs_planner.geometry.polytope import Polytope


class Corners(NamedTuple):
    """The vertices at which a shortest path can bend: reflex vertices of free space, and vertices on zone borders.

    Each corner has a fan of cells around it, all with the same label. The fan of corner i is given by the half-edges
    `fan[first[i]:first[i + 1]]`, which start at the corner.

    A shortest path that bends around the corner of a wall is tangent to that corner. `tangent[i]` describes the tangent
    lines by two angles: the direction of the first line, and the angle that the lines sweep counter-clockwise from it.

    Where exactly two labels meet at a vertex, the label with the smaller angle is treated like a wall. That is correct
    because a path that enters it has no reason to bend there. Every other corner on the border of a zone allows lines
    in all directions, so its sweep is pi.
    """

    points: Floats
    first: Ints
    fan: Ints
    tangent: Floats


class Mesh(Partition):
    """A planar partition, stored as a half-edge mesh (doubly connected edge list, DCEL).

    A half-edge is one side of an edge. It runs from `tail` to `head` and belongs to the cell on its left, which is its
    `owner`. Its `twin` is the opposite half-edge, which belongs to the cell on its right. A half-edge whose twin is -1
    is a wall. Cell c has the half-edges from `first[c]` up to but not including `first[c + 1]`, counter-clockwise.
    """

    def __init__(self, points: Floats, origin: Ints, first: Ints, twin: Ints, zones: Sequence[int]) -> None:
        self.first, self.twin = first, twin
        self.owner = np.repeat(np.arange(len(zones)), np.diff(first))
        self.previous = np.arange(len(origin)) - 1
        self.previous[first[:-1]] = first[1:] - 1
        self.tail: Floats = points.take(origin, axis=0)
        self.head = np.empty_like(self.tail)
        self.head[self.previous] = self.tail
        self._portal_edges = np.flatnonzero(twin > np.arange(len(twin)))
        self.portal_of = np.full(len(twin), -1)
        self.portal_of[self._portal_edges] = self.portal_of[twin[self._portal_edges]] = range(len(self._portal_edges))
        self._cells: dict[int, Polytope] = {}
        self._portals: dict[int, Polytope] = {}
        portal_cells = self.owner[np.column_stack([self._portal_edges, twin[self._portal_edges]])]
        low, high = (extreme.reduceat(self.tail, first[:-1]) for extreme in (np.minimum, np.maximum))
        super().__init__(zones, portal_cells, low, high)

    def outline(self, cell: int) -> Floats:
        """Return the vertices of a cell, counter-clockwise."""
        return self.tail[self.first[cell] : self.first[cell + 1]]

    def cell(self, index: int) -> Polytope:
        if index not in self._cells:
            tail = self.outline(index)
            step = self.head[self.first[index] : self.first[index + 1]] - tail
            length = np.hypot(*step.T)
            # Very short edges are skipped, because their direction is numerical noise. The bounding box is added
            # because a small tolerance on the edges would otherwise extend a sharp tip a long way.
            outward = (step[:, ::-1] * [1, -1] / length[:, None])[length > TOUCH]
            normals = np.vstack([outward, np.eye(2), -np.eye(2)])
            self._cells[index] = Polytope(normals, (tail @ normals.T).max(axis=0), tail)
        return self._cells[index]

    def portal(self, index: int, into: int = -1) -> Polytope:
        edge = self._portal_edges[index]
        edge = int(self.twin[edge] if self.owner[edge] == into else edge)
        if edge not in self._portals:
            self._portals[edge] = Polytope.segment(self.tail[edge], self.head[edge])
        return self._portals[edge]

    @cached_property
    def angles(self) -> Floats:
        """For each half-edge, the interior angle of its cell at its tail."""
        step = self.head - self.tail
        back = -step.take(self.previous, axis=0)
        return np.arctan2(np.abs(cross(step, back)), dot(step, back))

    @cached_property
    def corners(self) -> Corners:
        step = self.head - self.tail
        first, fan, sweep = _corner_fans(self.twin, self.previous, self.label_of[self.owner], self.angles)
        edge = fan[first[:-1]]
        return Corners(self.tail[edge], first, fan, np.column_stack([np.arctan2(step[edge, 1], step[edge, 0]), sweep]))


@kernel
def _corner_fans(twin: Ints, previous: Ints, label: Ints, angle: Floats) -> tuple[Ints, Ints, Floats]:
    """Find the corners, and return `first`, `fan` and the sweep of the tangent lines. See `Corners`.

    A fan begins at a half-edge that has a wall or another label on its right. We rotate counter-clockwise around the
    tail of that half-edge until we reach a wall or another label.
    """
    fan, first, sweeps = np.empty(len(twin), np.int64), [0], [0.0]
    for begin in range(len(twin)):
        if twin[begin] >= 0 and label[twin[begin]] == label[begin]:
            continue
        edge, count, fan_angle = begin, first[-1], 0.0
        while edge >= 0 and label[edge] == label[begin]:
            fan[count] = edge
            edge, count, fan_angle = twin[previous[edge]], count + 1, fan_angle + angle[edge]
        beyond = edge
        while beyond >= 0 and label[beyond] == label[edge]:
            beyond = twin[previous[beyond]]
        on_zone = (edge >= 0 or twin[begin] >= 0) and beyond != begin
        if on_zone or fan_angle > np.pi + 1e-11:
            first.append(count)
            sweeps.append(np.pi if on_zone else fan_angle - np.pi)
    return np.array(first), fan[: first[-1]], np.array(sweeps)[1:]
