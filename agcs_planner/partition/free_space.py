"""Where the centre of a round robot may be in the plane. Every approximation here only shrinks free space."""

import math

import numpy as np
import shapely

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import GAP, Floats
from agcs_planner.geometry.grid import Grid, runs
from agcs_planner.geometry.kernels import kernel
from agcs_planner.mission.model import Map
from agcs_planner.partition.frame import Frame

_ARC_STEPS = 6  # in a quarter turn; the arcs then lie within 2% of the radius


def free_space(layout: Map, frame: Frame, radius: float) -> shapely.Geometry:
    """The map less everything within `radius` of a wall."""
    free = None
    if layout.bounds:
        free = offset(frame.planar(layout.bounds, reach=radius + 1), -radius)
    if grid := layout.occupancy:
        tolerance = grid.resolution / 2 if layout.tolerance is None else layout.tolerance
        cells = _eroded_outline(grid, layout.unknown == "free", frame, radius, tolerance)
        free = cells if free is None else free.intersection(cells)
    assert free is not None
    if layout.obstacles:
        solids = thickened(frame.all_planar(layout.obstacles, radius + 1))
        free = free.difference(offset(shapely.union_all(solids), radius))
    parts = shapely.get_parts(free)
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def thickened(solids: np.ndarray) -> np.ndarray:
    """A wall or door that is a line or a point blocks like one that is just thick enough to have an inside."""
    flat = shapely.area(solids) <= 1e-9 * shapely.length(solids)
    solids[flat] = shapely.buffer(solids[flat], GAP, cap_style="square", join_style="mitre")
    return solids


def offset(region: shapely.Geometry, distance: float) -> shapely.Geometry:
    """Move the outline outward (inward if negative): exactly along straight edges, a little more round corners.

    Two offsets each go far enough everywhere, so the nearer of them does too. The mitred one is exact along edges.
    GEOS puts an arc's vertices on the circle and may stretch a step by half, hence the round one's wider radius.
    """
    if distance == 0:
        return region
    rounded = region.buffer(distance / math.cos(0.75 * math.pi / 2 / _ARC_STEPS), quad_segs=_ARC_STEPS)
    mitred = region.buffer(distance, join_style="mitre", mitre_limit=2)
    return rounded.intersection(mitred) if distance > 0 else rounded.union(mitred)


def _eroded_outline(grid: Grid, unknown_too: bool, frame: Frame, radius: float, tolerance: float) -> shapely.Geometry:
    """At most 60% of the tolerance goes to the arcs round corners, and the rest to filling notches."""
    rooms = _traced(grid.free(unknown_too))
    rooms = rooms[shapely.area(rooms) * grid.resolution**2 >= math.pi * radius**2]
    rooms = shapely.transform(rooms, lambda points: grid.to_world(points, frame.origin))
    if radius and tolerance < 0.001 * radius:
        return offset(shapely.multipolygons(rooms), -radius)
    if radius:
        steps = max(3, math.ceil(math.pi / 4 / math.acos(radius / (radius + 0.6 * tolerance))))
        wider = radius / math.cos(math.pi / 4 / steps)  # every corner is square, so GEOS takes whole steps
        rooms = shapely.get_parts([_eroded(room, wider, steps) for room in rooms] or None)
        tolerance -= wider - radius
    return shapely.multipolygons([part for room in rooms if room for part in _without_notches(room, tolerance)] or None)


def _eroded(room: shapely.Polygon, distance: float, steps: int) -> shapely.Geometry:
    """Ring by ring, which takes GEOS a third of the time that the whole polygon does."""
    shell, *holes = shapely.polygons(shapely.get_rings(room))
    grown = shapely.union_all(shapely.buffer(holes, distance, quad_segs=steps)) if holes else shapely.Polygon()
    return shell.buffer(-distance, quad_segs=steps).difference(grown)


def _traced(free: np.ndarray) -> np.ndarray:
    """The polygons of the free cells, in (column, row) coordinates."""
    padded = np.pad(free, 1)
    edges = []
    for cells, order in ((padded, [1, 0, 2, 0]), (padded.T, [0, 1, 0, 2])):
        for border in (cells[1:, 1:-1] > cells[:-1, 1:-1], cells[1:, 1:-1] < cells[:-1, 1:-1]):
            edges.append(np.column_stack(runs(border))[:, order])
    if (count := sum(map(len, edges))) > limits.VERTICES:
        raise InvalidInput(f"the map's outline has {count} corners, over the limit of {limits.VERTICES}; is it noise?")
    if not count:
        return np.empty(0, object)
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(np.vstack(edges).reshape(-1, 2, 2))))
    column, row = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    return np.asarray(faces[free[row, column]])


def _without_notches(room: shapely.Polygon, tolerance: float) -> np.ndarray:
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.orient_polygons(room))]
    shell, *holes = (ring[_kept_vertices(ring, tolerance)] for ring in rings)
    if len(shell) < 4:
        return np.array([room])
    simpler = shapely.Polygon(shell, holes)
    if not (simpler.is_valid and simpler.exterior.is_ccw):  # a filled notch reaches across a narrow passage
        simpler = shapely.make_valid(simpler, method="structure", keep_collapsed=False).intersection(room)
    parts = shapely.get_parts(simpler)
    return np.asarray(parts[shapely.area(parts) > 0])


@kernel
def _kept_vertices(ring: Floats, tolerance: float) -> np.ndarray:
    """With free space on the left, skip every run of vertices that lies right of its chord, within the tolerance."""
    kept = np.zeros(len(ring), np.bool_)
    first = 0
    while first < len(ring) - 1:
        kept[first] = True
        best = first + 1
        for last in range(first + 2, min(len(ring), first + 48)):
            dx, dy = ring[last, 0] - ring[first, 0], ring[last, 1] - ring[first, 1]
            length = math.hypot(dx, dy)
            fits = length > 0
            for between in range(first + 1, last):
                x, y = ring[between, 0] - ring[first, 0], ring[between, 1] - ring[first, 1]
                right, along = x * dy - y * dx, x * dx + y * dy
                if not (-1e-12 <= right <= tolerance * length and 0 <= along <= length * length):
                    fits = False
                    break
            if fits:
                best = last
        first = best
    kept[-1] = True
    return kept
