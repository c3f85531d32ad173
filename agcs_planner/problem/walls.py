"""Clearances and convex free regions, with the same interface in every dimension.

The obstacles are the walls and the zones that a path avoids. They are already grown by the robot's radius, and
distances are measured from the robot's centre. A distance is therefore the clearance beyond the radius.
"""

from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import TOUCH, Floats
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.partition import Partition
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.geometry.safe_corridor import BOX_ROWS, border_edges, edge_distances, safe_corridor_regions
from agcs_planner.geometry.solids import Solid
from agcs_planner.partition.arrangement import Arrangement


class FreeRegion(NamedTuple):
    """A convex free region: the points x with A x <= b.

    The first rows are a box that keeps the region small. The rows from `first_wall` on are walls.
    """

    A: Floats
    b: Floats
    first_wall: int

    def within(self, other: "FreeRegion") -> "FreeRegion":
        """Return the intersection with another region. No row of the other region counts as a wall in the result."""
        return FreeRegion(np.vstack([other.A, self.A]), np.append(other.b, self.b), len(other.b) + self.first_wall)


class Walls:
    """The obstacles of a partition. In each method, `avoided` is the bit mask of the zones that count as walls."""

    def __init__(self, partition: Partition) -> None:
        self._partition = partition
        self._edges: dict[int, Floats] = {}

    def regions(self, begins: Floats, ends: Floats, avoided: int, reaches: Floats) -> list[FreeRegion]:
        """Return a safe corridor: a convex free region around each straight piece of a path.

        Piece i goes from `begins[i]` to `ends[i]`, and must be free. `reaches[i]` limits how far its region extends
        beyond it.
        """
        if not isinstance(self._partition, Mesh):
            return [self._region_in_space(*piece, avoided) for piece in zip(begins, ends, reaches)]
        rows, first = safe_corridor_regions(self._edges_of(avoided), begins, ends, reaches)
        return [FreeRegion(rows[a:b, :2], rows[a:b, 2], BOX_ROWS) for a, b in zip(first.tolist(), first[1:].tolist())]

    def clearance_at(self, points: Floats, avoided: int, reach: float) -> Floats:
        """Return the distance from each of these free points to the nearest wall, or `reach` if that is less."""
        if isinstance(self._partition, Mesh):
            return edge_distances(self._edges_of(avoided), np.ascontiguousarray(points), float(reach))
        distances = [solid.distances(points) for solid in self._solids(avoided)]
        inside = (self._bounds.b - points @ self._bounds.A.T).min(axis=1)
        return np.asarray(np.min([inside, *distances], axis=0).clip(0, reach))

    def half_widths(self, points: Floats) -> Floats:
        """Return for each point half the length of the shortest free line through it that is parallel to an axis.

        The map must not be 2D.
        """
        bounds, widths = self._bounds, np.full(len(points), np.inf)
        for axis in np.eye(points.shape[1]):
            width = np.zeros(len(points))
            for direction in (axis, -axis):
                ahead = bounds.A @ direction > 1e-12
                to_bounds = ((bounds.b - points @ bounds.A.T)[:, ahead] / (bounds.A @ direction)[ahead]).min(axis=1)
                width += np.min(
                    [to_bounds, *(solid.ray_distances(points, direction) for solid in self._solids(0))], axis=0
                )
            widths = np.minimum(widths, width)
        return widths / 2

    def _edges_of(self, avoided: int) -> Floats:
        assert isinstance(self._partition, Mesh)
        if avoided not in self._edges:
            self._edges[avoided] = border_edges(self._partition, avoided)
        return self._edges[avoided]

    @property
    def _bounds(self) -> Polytope:
        assert isinstance(self._partition, Arrangement)
        assert self._partition.bounds is not None
        return self._partition.bounds

    def _solids(self, avoided: int) -> list[Solid]:
        assert isinstance(self._partition, Arrangement)
        return [solid for solid in self._partition.solids if solid.zone is None or solid.zone & avoided]

    def _region_in_space(self, begin: Floats, end: Floats, reach: float, avoided: int) -> FreeRegion:
        """Return the convex free region of one piece, for a map that is not 2D.

        We begin with a box around the piece, cut by the map's bounds. Then we add a separating plane for each solid
        that is not yet cut off.
        """
        box = Polytope.box(np.minimum(begin, end) - reach, np.maximum(begin, end) + reach)
        near = [s for s in self._solids(avoided) if (s.low < box.high).all() and (s.high > box.low).all()]
        planes = [(*solid.separating_plane(begin, end), solid) for solid in near]
        planes.sort(key=lambda plane: plane[1] - max(plane[0] @ begin, plane[0] @ end))
        A, b = np.vstack([box.A, self._bounds.A]), np.append(box.b, self._bounds.b)
        for normal, offset, solid in planes:
            lowest = np.minimum(A * solid.low, A * solid.high).sum(axis=1)  # each row's minimum on the solid's box
            if (lowest < b - TOUCH).all():
                A, b = np.vstack([A, normal]), np.append(b, offset)
        return FreeRegion(A, np.maximum(b, np.maximum(A @ begin, A @ end)), len(box.b))
