"""Converts a mission to 3-D triangles, lines and colours. Both the plots and the RViz markers use them."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.mission.formula.propositions import formula_names, places_to_visit
from agcs_planner.mission.model import Mission
from agcs_planner.mission.shapes import Region
from agcs_planner.partition.frame import Frame

Colour = tuple[float, float, float]
_PALETTE = ("e69f00", "009e73", "cc79a7", "56b4e9", "9467bd", "8c564b", "bcbd22", "17becf", "d55e00", "5254a3")
WALL: Colour = (0.27, 0.29, 0.33)
CELL: Colour = (0.75, 0.78, 0.82)
PATH: Colour = (0.0, 0.33, 0.75)
STOP: Colour = (0.1, 0.1, 0.12)
ALARM: Colour = (0.85, 0.15, 0.15)
_KEYLESS: Colour = (0.5, 0.5, 0.5)
# RGBA colours for each kind of grid cell: free, occupied, unknown and graded.
GRID_COLOURS: list[tuple[float, ...]] = [(1, 1, 1, 1), (*WALL, 1), (0.88, 0.88, 0.88, 1), (0.6, 0.6, 0.6, 1)]
MASK_COLOURS: list[tuple[float, ...]] = [(1, 1, 1, 0), (*ALARM, 0.4), (1, 1, 1, 0), (1, 1, 1, 0)]


class Body(NamedTuple):
    """A shape as triangles and edges in 3-D world coordinates, whatever the dimension of the mission.

    The arrays are indexed as `triangles[i, corner, axis]` and `edges[i, end, axis]`.
    """

    triangles: Floats
    edges: Floats
    centre: Floats


def to_3d(points: Floats) -> Floats:
    """Return the first three coordinates of the points. Missing coordinates are filled with zeros."""
    missing = np.zeros((*points.shape[:-1], max(0, 3 - points.shape[-1])))
    return np.concatenate([points[..., :3], missing], axis=-1)


def colours(mission: Mission) -> dict[str, Colour]:
    """Return the colour of each named place.

    A door has the colour of the first key that it needs. Tokens of the same kind share one colour. A plain region that
    the formula uses only in negated form has the colour of a trigger.
    """
    found: dict[str, Colour] = {}
    tokens: dict[str, Colour] = {}
    for index, (name, key) in enumerate(places_to_visit(mission).items()):
        red, green, blue = (part / 255 for part in bytes.fromhex(_PALETTE[index % len(_PALETTE)]))
        found[name] = tokens.setdefault(key.token, (red, green, blue)) if key.token else (red, green, blue)
    for name, door in mission.doors.items():
        lock = mission.lock(name)
        found[name] = found[next(lock.names())] if lock else tokens.get(door.takes or "", _KEYLESS)
    named = formula_names(mission)
    others = {name: ALARM if name in named else _KEYLESS for name in mission.regions}
    return others | found | dict.fromkeys(mission.triggers, ALARM)


def body_of(shape: Region, frame: Frame) -> Body | None:
    """Return the shape as a `Body`, or None if the shape lies wholly outside the map."""
    parts = [Polytope.hull(to_3d(part.vertices)) for part in frame.convex_parts(shape)]
    if not parts:
        return None
    edges, centre = np.concatenate([edges_of(part) for part in parts]), max(parts, key=lambda part: part.size).centre
    if shape.polygon:
        rings = [to_3d(ring - frame.origin) for ring in (shape.polygon, *shape.holes)]
        edges = np.concatenate([np.stack([ring, np.roll(ring, 1, axis=0)], axis=1) for ring in rings])
    origin = to_3d(frame.origin)
    return Body(np.concatenate([_triangles(part) for part in parts]) + origin, edges + origin, centre + origin)


def _triangles(part: Polytope) -> Floats:
    if len(part.basis) == 3:
        return np.asarray(part.vertices[ConvexHull(part.vertices - part.centre).simplices])
    ring = part.vertices  # Qhull lists the vertices of a polygon in order
    return np.array([ring[[0, index, index + 1]] for index in range(1, len(ring) - 1)]).reshape(-1, 3, 3)


def edges_of(part: Polytope) -> Floats:
    """Return the edges of a polytope in 3-D, indexed as `[edge, end, axis]`."""
    if len(part.basis) < 3:
        return np.stack([part.vertices, np.roll(part.vertices, 1, axis=0)], axis=1)
    on_facet = (part.vertices @ part.A.T - part.b >= -1e-6).astype(int)
    shared_facets = on_facet @ on_facet.T
    return part.vertices[[pair for pair in combinations(range(len(on_facet)), 2) if shared_facets[pair] >= 2]]
