"""A mission as triangles, lines and colours in three dimensions, for plots and for RViz alike."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.mission.formula.places import formula_names, places_to_visit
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
# With their opacity, by kind of cell.
GRID_COLOURS: list[tuple[float, ...]] = [(1, 1, 1, 1), (*WALL, 1), (0.88, 0.88, 0.88, 1), (0.6, 0.6, 0.6, 1)]
MASK_COLOURS: list[tuple[float, ...]] = [(1, 1, 1, 0), (*ALARM, 0.4), (1, 1, 1, 0), (1, 1, 1, 0)]


class Body(NamedTuple):
    """`triangles[i, corner, axis]` and `edges[i, end, axis]`, in world coordinates."""

    triangles: Floats
    edges: Floats
    centre: Floats


def in_space(points: Floats) -> Floats:
    """The first three coordinates, with zeros for those that are missing."""
    missing = np.zeros((*points.shape[:-1], max(0, 3 - points.shape[-1])))
    return np.concatenate([points[..., :3], missing], axis=-1)


def colours(mission: Mission) -> dict[str, Colour]:
    """By name. A door has the colour of the first key that it needs, and tokens of one kind share theirs.

    A plain region that the formula only negates has that of a trigger.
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
    """None for a shape that lies wholly off the map."""
    parts = [Polytope.hull(in_space(part.vertices)) for part in frame.convex_parts(shape)]
    if not parts:
        return None
    edges, centre = np.concatenate([edges_of(part) for part in parts]), max(parts, key=lambda part: part.size).centre
    if shape.polygon:
        rings = [in_space(ring - frame.origin) for ring in (shape.polygon, *shape.holes)]
        edges = np.concatenate([np.stack([ring, np.roll(ring, 1, axis=0)], axis=1) for ring in rings])
    origin = in_space(frame.origin)
    return Body(np.concatenate([_triangles(part) for part in parts]) + origin, edges + origin, centre + origin)


def _triangles(part: Polytope) -> Floats:
    if len(part.basis) == 3:
        return np.asarray(part.vertices[ConvexHull(part.vertices - part.centre).simplices])
    ring = part.vertices  # Qhull lists the vertices of a polygon in order
    return np.array([ring[[0, index, index + 1]] for index in range(1, len(ring) - 1)]).reshape(-1, 3, 3)


def edges_of(part: Polytope) -> Floats:
    if len(part.basis) < 3:
        return np.stack([part.vertices, np.roll(part.vertices, 1, axis=0)], axis=1)
    tight = (part.vertices @ part.A.T - part.b >= -1e-6).astype(int)
    shared = tight @ tight.T
    return part.vertices[[pair for pair in combinations(range(len(tight)), 2) if shared[pair] >= 2]]
