"""The paper's Algorithm 1, for any dimension: cells of the hyperplane arrangement, merged greedily.

A hyperplane splits only the cells that its own obstacle or zone reaches into. Every cell is then a union of cells
of the full arrangement that merging would have joined again, and the O(n^d) others are never made.
"""

from collections.abc import Callable, Sequence

import numpy as np

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import GAP, TOUCH, Floats
from agcs_planner.geometry.partition import Partition
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.geometry.solids import Solid
from agcs_planner.mission.formula.places import Zone
from agcs_planner.mission.model import Map
from agcs_planner.partition.frame import Frame

_Halfspaces = tuple[Floats, Floats]
_Cell = tuple[Polytope, int]  # with its zones


class Arrangement(Partition):
    def __init__(
        self,
        cells: list[_Cell],
        dimension: int,
        bounds: Polytope | None,
        solids: list[Solid],
        check: Callable[[], None],
    ) -> None:
        """The cells fill `bounds` less the walls among `solids`. Both allow for the robot's radius."""
        self.bounds, self.solids = bounds, solids
        self._cells = [cell for cell, _ in cells]
        low, high = _boxes(self._cells, dimension)
        found = []
        for one in range(len(cells)):
            for other in _beside(low, high, one, first=one):
                check()
                if portal := _passage(self._cells[one], self._cells[other]):
                    found.append((one, other, portal))
        self._portals = [portal for _, _, portal in found]
        pairs = np.array([entry[:2] for entry in found], np.int64).reshape(-1, 2)
        super().__init__([zones for _, zones in cells], pairs, low, high)

    def cell(self, index: int) -> Polytope:
        return self._cells[index]

    def portal(self, index: int, into: int = -1) -> Polytope:
        return self._portals[index]


def partition_space(
    layout: Map, frame: Frame, radius: float, zones: Sequence[Zone], check: Callable[[], None]
) -> Arrangement:
    """Partition the bounds less the obstacles. `check` is called often, and may raise to stop the work."""
    assert layout.bounds is not None
    bounds = frame.convex_parts(layout.bounds)[0]
    room = bounds.cut(bounds.A, bounds.b - radius)
    outsides = sum(zone.is_outside << index for index, zone in enumerate(zones))
    solids = _grown_solids(layout, frame, radius, zones, room)
    whole: list[_Cell] = [(room, 0)] if room and room.volume else []
    cells = _merged(_all_split(whole, solids, layout.dimension, check), layout.dimension, check)
    kept_from: list[Solid] = []
    for solid in solids:
        kept_from += _round(solid, bounds) if (solid.zone or 0) & outsides else [solid]
    return Arrangement([(cell, own ^ outsides) for cell, own in cells], layout.dimension, room, kept_from, check)


def _grown_solids(
    layout: Map, frame: Frame, radius: float, zones: Sequence[Zone], room: Polytope | None
) -> list[Solid]:
    """Large ones go first, so that small ones split only their own surroundings. The hole in an outside stays exact."""
    shapes: list[tuple[Zone, int | None]] = [(Zone(shape), None) for shape in layout.obstacles]
    shapes += [(zone, 1 << index) for index, zone in enumerate(zones) if zone.shape.placed]
    parts = [(part, zone, mask) for zone, mask in shapes for part in frame.convex_parts(zone.shape, radius + 1)]
    parts.sort(key=lambda entry: -entry[0].size)
    inflated = [_inflated(part, 0.0 if zone.is_outside else radius) for part, zone, _ in parts]
    solids, reach = [], radius + 2 * GAP
    for (part, zone, mask), exact, seamless in zip(parts, inflated, _without_seams(inflated, room)):
        A, b = exact if zone.is_outside else seamless
        solids.append(Solid(A, b, part.low - reach, part.high + reach, mask))
    return solids


def _round(solid: Solid, bounds: Polytope) -> list[Solid]:
    """The half-spaces that make up its outside."""
    return [
        Solid(-row[None], -np.array([at]), bounds.low, bounds.high, solid.zone) for row, at in zip(solid.A, solid.b)
    ]


def _all_split(cells: list[_Cell], solids: list[Solid], dimension: int, check: Callable[[], None]) -> list[_Cell]:
    low, high = _boxes([cell for cell, _ in cells], dimension)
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
            for side, new in zip((low, high), _boxes([piece for piece, _ in pieces], dimension))
        )
        if len(cells) > limits.SPATIAL_CELLS:
            raise InvalidInput(f"the partition has more than the limit of {limits.SPATIAL_CELLS} cells", ("map",))
    return cells


def _inflated(solid: Polytope, radius: float) -> _Halfspaces:
    """Every facet moved out by the radius. The bounding box blunts sharp edges."""
    box = Polytope.box(solid.low, solid.high)
    new = (box.A @ solid.A.T).max(axis=1) < 1 - 1e-12
    flat = len(solid.basis) < len(solid.low)
    return np.vstack([solid.A, box.A[new]]), np.append(solid.b, box.b[new]) + radius + flat * GAP


def _without_seams(solids: list[_Halfspaces], room: Polytope | None) -> list[_Halfspaces]:
    """Move each facet out to the last parallel plane that is less than a gap away."""
    if not solids or room is None:
        return solids
    normals, offsets = (np.concatenate(parts) for parts in zip(*solids, (room.A, room.b)))
    normals, offsets = np.vstack([normals, -normals]), np.append(offsets, -offsets)
    moved = []
    for A, b in solids:
        close = (A @ normals.T > 1 - 1e-14) & (np.abs(offsets - b[:, None]) < GAP * (1 - 1e-6))
        moved.append((A, np.where(close, offsets, b[:, None]).max(axis=1)))
    return moved


def _split(cell: _Cell, A: Floats, b: Floats, zone: int | None, check: Callable[[], None]) -> list[_Cell]:
    """The parts of a cell outside a solid, and the part inside it if the solid is a zone."""
    rest, zones = cell
    if ((rest.vertices @ A.T - b).min(axis=0) >= -TOUCH).any():
        return [cell]
    overlap = rest.cut(A, b)
    if overlap is None or len(overlap.basis) < A.shape[1]:
        return [cell]
    outside = []
    while (reach := (rest.vertices @ A.T - b).max(axis=0)).max() > 4 * TOUCH:
        check()
        row = [reach.argmax()]
        beyond, within = rest.cut(-A[row], -b[row]), rest.cut(A[row], b[row])
        assert beyond is not None
        assert within is not None
        outside.append((beyond, zones))
        rest = within
    return outside if zone is None else [*outside, (rest, zones | zone)]


def _merged(cells: list[_Cell], dimension: int, check: Callable[[], None]) -> list[_Cell]:
    """Join cells of one label for as long as some union is convex."""
    low, high = _boxes([cell for cell, _ in cells], dimension)
    for one in range(len(cells)):
        grown = np.isfinite(low[one, 0])
        while grown:
            grown = False
            for other in _beside(low, high, one):
                check()
                if cells[one][1] == cells[other][1] and (union := _convex_union(cells[one][0], cells[other][0])):
                    cells[one], low[one], high[one], low[other] = (union, cells[one][1]), union.low, union.high, np.inf
                    grown = True
    return [cell for cell, corner in zip(cells, low) if np.isfinite(corner[0])]


def _convex_union(one: Polytope, other: Polytope) -> Polytope | None:
    """It is convex if each cell obeys all facets of the other but the one between them (Bemporad et al. 2001)."""
    if one.is_box and other.is_box:
        sides = zip(one.low.tolist(), one.high.tolist(), other.low.tolist(), other.high.tolist())
        if sum(max(abs(a - c), abs(b - d)) > TOUCH for a, b, c, d in sides) > 1:
            return None
    broken = [(q.vertices @ p.A.T - p.b).max(axis=0) > TOUCH for p, q in ((one, other), (other, one))]
    if not (broken[0].any() and broken[1].any()):
        return None
    between = np.vstack([one.A[broken[0]], -other.A[broken[1]]])
    if np.ptp(between, axis=0).max() > 1e-9 or not _passage(one, other):
        return None
    if one.is_box and other.is_box:
        return Polytope.box(np.minimum(one.low, other.low), np.maximum(one.high, other.high))
    return Polytope.hull(np.vstack([one.vertices, other.vertices]))


def _passage(one: Polytope, other: Polytope) -> Polytope | None:
    """The facet that two cells share, if it is at least a gap wide."""
    shared = one.meet(other)
    if shared is None or len(shared.basis) < len(shared.low) - 1:
        return None
    shared = shared if shared.is_box else Polytope.hull(shared.vertices)
    widths = np.ptp(shared.vertices @ shared.A.T, axis=0)
    return shared if np.count_nonzero(widths < GAP * (1 - 1e-6)) <= 2 else None


def _boxes(cells: list[Polytope], dimension: int) -> tuple[Floats, Floats]:
    corners = np.array([(cell.low, cell.high) for cell in cells]).reshape(-1, 2, dimension)
    return corners[:, 0], corners[:, 1]


def _beside(low: Floats, high: Floats, cell: int, first: int = 0) -> list[int]:
    """The other cells, from `first` on, whose boxes could share a facet with this one's."""
    near = first + np.flatnonzero((low[first:, 0] <= high[cell, 0] + TOUCH) & (high[first:, 0] >= low[cell, 0] - TOUCH))
    overlap = np.minimum(high[near], high[cell]) - np.maximum(low[near], low[cell])
    near = near[(overlap.min(axis=1) >= -TOUCH) & ((overlap <= TOUCH).sum(axis=1) <= 1)]
    return [other for other in near.tolist() if other != cell]
