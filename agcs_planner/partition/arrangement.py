"""Convex decomposition in any dimension: the cells of a hyperplane arrangement, merged greedily.

This is Algorithm 1 of the paper, with one shortcut. A hyperplane splits only the cells that its own obstacle or zone
overlaps. Each resulting cell is a union of cells of the full arrangement, which the merge step would have joined again.
So the O(n^d) cells of the full arrangement are never built.
"""

from collections.abc import Callable, Sequence

import numpy as np

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import GAP, TOUCH, Floats
from agcs_planner.geometry.partition import Partition
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.geometry.solids import Solid
from agcs_planner.mission.formula.propositions import Zone
from agcs_planner.mission.model import Map
from agcs_planner.partition.frame import Frame

_Halfspaces = tuple[Floats, Floats]
_Cell = tuple[Polytope, int]  # a cell, and the bit mask of its zones


class Arrangement(Partition):
    """A partition in any dimension, with each cell and each portal stored as a polytope."""

    def __init__(
        self,
        cells: list[_Cell],
        dimension: int,
        bounds: Polytope | None,
        solids: list[Solid],
        check: Callable[[], None],
    ) -> None:
        """Find the portals between the cells.

        The cells fill `bounds`, except for the walls among `solids`. Both `bounds` and `solids` already include the
        robot's radius.
        """
        self.bounds, self.solids = bounds, solids
        self._cells = [cell for cell, _ in cells]
        low, high = _bounding_boxes(self._cells, dimension)
        found = []
        for one in range(len(cells)):
            for other in _candidate_neighbours(low, high, one, first=one):
                check()
                if portal := _shared_portal(self._cells[one], self._cells[other]):
                    found.append((one, other, portal))
        self._portals = [portal for _, _, portal in found]
        pairs = np.array([entry[:2] for entry in found], np.int64).reshape(-1, 2)
        super().__init__([zones for _, zones in cells], pairs, low, high)

    def cell(self, index: int) -> Polytope:
        return self._cells[index]

    def portal(self, index: int, into: int = -1) -> Polytope:
        return self._portals[index]


def partition_space(
    world_map: Map, frame: Frame, radius: float, zones: Sequence[Zone], check: Callable[[], None]
) -> Arrangement:
    """Partition the space that is inside the map's bounds and outside its obstacles.

    `check` is called often, and it may raise an exception to stop the work. Raises InvalidInput if the partition has
    too many cells.
    """
    assert world_map.bounds is not None
    bounds = frame.convex_parts(world_map.bounds)[0]
    free_bounds = bounds.cut(bounds.A, bounds.b - radius)
    outside_zones = sum(zone.is_outside << index for index, zone in enumerate(zones))
    solids = _inflate_solids(world_map, frame, radius, zones, free_bounds)
    initial_cells: list[_Cell] = [(free_bounds, 0)] if free_bounds and free_bounds.volume else []
    cells = _merge_cells(_split_by_all(initial_cells, solids, world_map.dimension, check), world_map.dimension, check)
    keep_out_solids: list[Solid] = []
    for solid in solids:
        keep_out_solids += _complement(solid, bounds) if (solid.zone or 0) & outside_zones else [solid]
    return Arrangement(
        [(cell, mask ^ outside_zones) for cell, mask in cells], world_map.dimension, free_bounds, keep_out_solids, check
    )


def _inflate_solids(
    world_map: Map, frame: Frame, radius: float, zones: Sequence[Zone], free_bounds: Polytope | None
) -> list[Solid]:
    """Return the convex parts of the obstacles and zones, inflated by the radius.

    Large parts come first, so that a small part splits only the cells around it. If a zone is the outside of a shape,
    that shape is not inflated.
    """
    shapes: list[tuple[Zone, int | None]] = [(Zone(shape), None) for shape in world_map.obstacles]
    shapes += [(zone, 1 << index) for index, zone in enumerate(zones) if zone.shape.placed]
    parts = [(part, zone, mask) for zone, mask in shapes for part in frame.convex_parts(zone.shape, radius + 1)]
    parts.sort(key=lambda entry: -entry[0].size)
    inflated = [_inflate(part, 0.0 if zone.is_outside else radius) for part, zone, _ in parts]
    solids, padding = [], radius + 2 * GAP
    for (part, zone, mask), exact, seamless in zip(parts, inflated, _close_seams(inflated, free_bounds)):
        A, b = exact if zone.is_outside else seamless
        solids.append(Solid(A, b, part.low - padding, part.high + padding, mask))
    return solids


def _complement(solid: Solid, bounds: Polytope) -> list[Solid]:
    """Return the half-spaces whose union is the outside of the solid, each as a `Solid`."""
    return [
        Solid(-row[None], -np.array([offset]), bounds.low, bounds.high, solid.zone)
        for row, offset in zip(solid.A, solid.b)
    ]


def _split_by_all(cells: list[_Cell], solids: list[Solid], dimension: int, check: Callable[[], None]) -> list[_Cell]:
    """Split the cells by each solid in turn. Raises InvalidInput if that gives too many cells."""
    low, high = _bounding_boxes([cell for cell, _ in cells], dimension)
    for solid in solids:
        near = np.flatnonzero(((low < solid.high) & (high > solid.low)).all(axis=1)).tolist()
        pieces = []
        for index in near:
            check()
            pieces += _split(cells[index], solid.A, solid.b, solid.zone, check)
        for index in reversed(near):
            del cells[index]
        cells += pieces
        low, high = (
            np.vstack([np.delete(side, near, axis=0), new])
            for side, new in zip((low, high), _bounding_boxes([piece for piece, _ in pieces], dimension))
        )
        if len(cells) > limits.SPATIAL_CELLS:
            raise InvalidInput(f"the partition has more than the limit of {limits.SPATIAL_CELLS} cells", ("map",))
    return cells


def _inflate(solid: Polytope, radius: float) -> _Halfspaces:
    """Move every facet outward by the radius. The facets of the bounding box are added to cut off sharp edges."""
    box = Polytope.box(solid.low, solid.high)
    new = (box.A @ solid.A.T).max(axis=1) < 1 - 1e-12
    flat = len(solid.basis) < len(solid.low)
    return np.vstack([solid.A, box.A[new]]), np.append(solid.b, box.b[new]) + radius + flat * GAP


def _close_seams(solids: list[_Halfspaces], free_bounds: Polytope | None) -> list[_Halfspaces]:
    """Close thin gaps: move each facet outward to the farthest parallel plane that is less than GAP away."""
    if not solids or free_bounds is None:
        return solids
    normals, offsets = (np.concatenate(parts) for parts in zip(*solids, (free_bounds.A, free_bounds.b)))
    normals, offsets = np.vstack([normals, -normals]), np.append(offsets, -offsets)
    moved = []
    for A, b in solids:
        close = (A @ normals.T > 1 - 1e-14) & (np.abs(offsets - b[:, None]) < GAP * (1 - 1e-6))
        moved.append((A, np.where(close, offsets, b[:, None]).max(axis=1)))
    return moved


def _split(cell: _Cell, A: Floats, b: Floats, zone: int | None, check: Callable[[], None]) -> list[_Cell]:
    """Return the parts of a cell outside the solid A x <= b. If the solid is a zone, add the part inside it."""
    rest, zones = cell
    if ((rest.vertices @ A.T - b).min(axis=0) >= -TOUCH).any():
        return [cell]
    overlap = rest.cut(A, b)
    if overlap is None or len(overlap.basis) < A.shape[1]:
        return [cell]
    outside = []
    while (violation := (rest.vertices @ A.T - b).max(axis=0)).max() > 4 * TOUCH:
        check()
        row = [violation.argmax()]
        beyond, within = rest.cut(-A[row], -b[row]), rest.cut(A[row], b[row])
        assert beyond is not None
        assert within is not None
        outside.append((beyond, zones))
        rest = within
    return outside if zone is None else [*outside, (rest, zones | zone)]


def _merge_cells(cells: list[_Cell], dimension: int, check: Callable[[], None]) -> list[_Cell]:
    """Merge neighbouring cells of the same label until no two of them have a convex union."""
    low, high = _bounding_boxes([cell for cell, _ in cells], dimension)
    for one in range(len(cells)):
        grown = np.isfinite(low[one, 0])
        while grown:
            grown = False
            for other in _candidate_neighbours(low, high, one):
                check()
                if cells[one][1] == cells[other][1] and (union := _convex_union(cells[one][0], cells[other][0])):
                    cells[one], low[one], high[one], low[other] = (union, cells[one][1]), union.low, union.high, np.inf
                    grown = True
    return [cell for cell, corner in zip(cells, low) if np.isfinite(corner[0])]


def _convex_union(one: Polytope, other: Polytope) -> Polytope | None:
    """Return the union of two cells if it is convex and they share a portal. Otherwise return None.

    The union is convex if each cell satisfies all facets of the other, except the facet between them (Bemporad et al.
    2001).
    """
    if one.is_box and other.is_box:
        sides = zip(one.low.tolist(), one.high.tolist(), other.low.tolist(), other.high.tolist())
        if sum(max(abs(a - c), abs(b - d)) > TOUCH for a, b, c, d in sides) > 1:
            return None
    violated = [(q.vertices @ p.A.T - p.b).max(axis=0) > TOUCH for p, q in ((one, other), (other, one))]
    if not (violated[0].any() and violated[1].any()):
        return None
    between = np.vstack([one.A[violated[0]], -other.A[violated[1]]])
    if np.ptp(between, axis=0).max() > 1e-9 or not _shared_portal(one, other):
        return None
    if one.is_box and other.is_box:
        return Polytope.box(np.minimum(one.low, other.low), np.maximum(one.high, other.high))
    return Polytope.hull(np.vstack([one.vertices, other.vertices]))


def _shared_portal(one: Polytope, other: Polytope) -> Polytope | None:
    """Return the facet that two cells share, or None if they share none that is at least GAP wide."""
    shared = one.intersection(other)
    if shared is None or len(shared.basis) < len(shared.low) - 1:
        return None
    shared = shared if shared.is_box else Polytope.hull(shared.vertices)
    widths = np.ptp(shared.vertices @ shared.A.T, axis=0)
    return shared if np.count_nonzero(widths < GAP * (1 - 1e-6)) <= 2 else None


def _bounding_boxes(cells: list[Polytope], dimension: int) -> tuple[Floats, Floats]:
    corners = np.array([(cell.low, cell.high) for cell in cells]).reshape(-1, 2, dimension)
    return corners[:, 0], corners[:, 1]


def _candidate_neighbours(low: Floats, high: Floats, cell: int, first: int = 0) -> list[int]:
    """Return the other cells, from index `first` on, whose bounding boxes could share a facet with that of `cell`."""
    near = first + np.flatnonzero((low[first:, 0] <= high[cell, 0] + TOUCH) & (high[first:, 0] >= low[cell, 0] - TOUCH))
    overlap = np.minimum(high[near], high[cell]) - np.maximum(low[near], low[cell])
    near = near[(overlap.min(axis=1) >= -TOUCH) & ((overlap <= TOUCH).sum(axis=1) <= 1)]
    return [other for other in near.tolist() if other != cell]
