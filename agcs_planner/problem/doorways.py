"""The two faces of a door, and the doors that the cells of an occupancy grid wall up."""

from collections.abc import Iterator

import numpy as np
import shapely

from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.model import Map, Mission
from agcs_planner.partition.frame import Frame
from agcs_planner.partition.free_space import thicken
from agcs_planner.partition.islands import Islands
from agcs_planner.partition.leaves import without_leaves

OBLONG_RATIO = 1.5  # if a door's length exceeds this times its thickness, the robot is meant to cross its long faces
_LEAF_OVERHANG = 4  # grid cells by which a leaf on the map may be thicker than its door, on each side
_SURROUNDINGS = 0.5  # metres of free space that are examined on each side of a door


def opposite_faces(
    shape: shapely.Geometry, distance: float, min_ratio: float
) -> list[tuple[shapely.Geometry, shapely.Geometry]]:
    """Return pairs of lines that lie in front of opposite sides of the shape's minimum bounding rectangle.

    Each line is `distance` away from its side. A pair is returned only if its sides are more than `min_ratio` times as
    long as the other two sides.
    """
    corners = shapely.get_coordinates(shapely.oriented_envelope(shape))[:4]
    if len(corners) < 4:
        return []
    centre, sides = corners.mean(axis=0), np.diff(corners[:3], axis=0)

    def line_in_front(along: Floats, across: Floats) -> shapely.Geometry:
        middle = centre + across * (0.5 + distance / np.linalg.norm(across))
        return shapely.LineString([middle - 0.49 * along, middle + 0.49 * along])

    pairs = [
        (along, across) for along, across in (sides, sides[::-1]) if np.hypot(*along) > min_ratio * np.hypot(*across)
    ]
    return [(line_in_front(along, across), line_in_front(along, -across)) for along, across in pairs]


def walled_up_doors(mission: Mission) -> Iterator[tuple[str, str]]:
    """Yield the name of each door that the grid's cells close for the robot, with a sentence that says what to do."""
    if mission.map.occupancy is None:
        return
    world_map, frame, radius = without_leaves(mission.map), Frame(mission.map), mission.robot.radius
    shapes = thicken(frame.all_planar(list(mission.doors.values()), radius + 1))
    for (name, door), shape in zip(mission.doors.items(), shapes):
        if not shape.is_empty and _is_walled_up(shape, world_map, frame, radius):
            remedy = (
                "leaf_in_map frees only the cells that lie wholly inside the door, so let it cover the whole leaf"
                if door.leaf_in_map
                else "if the map was made with the door shut, give the door leaf_in_map: true"
            )
            yield name, f"door {name} is walled up by the map's cells: {remedy}"


def _is_walled_up(door: shapely.Geometry, world_map: Map, frame: Frame, radius: float) -> bool:
    """Return whether separate parts of the grid's free space lie at the door's two faces, and no part joins them."""
    assert world_map.occupancy is not None
    reach = radius + _LEAF_OVERHANG * world_map.occupancy.resolution
    islands = _islands_around(door.buffer(reach + radius + _SURROUNDINGS), world_map, frame, radius)
    faces = opposite_faces(door, reach, OBLONG_RATIO) or opposite_faces(door, reach, 0.0)
    at_faces = [(shapely.intersects(islands, one), shapely.intersects(islands, other)) for one, other in faces]
    is_passable = any((at_one & at_other).any() for at_one, at_other in at_faces)
    return not is_passable and any(at_one.any() and at_other.any() for at_one, at_other in at_faces)


def _islands_around(area: shapely.Geometry, world_map: Map, frame: Frame, radius: float) -> np.ndarray:
    """Return the islands of the part of the grid that lies in the bounding box of this area, as polygons."""
    grid = world_map.occupancy
    assert grid is not None
    corners = grid.to_cells(shapely.get_coordinates(area) + frame.origin).clip(0, grid.cells.shape[::-1])
    (left, bottom), (right, top) = corners.min(axis=0).astype(int), corners.max(axis=0).astype(int)
    if left == right or bottom == top:
        return np.empty(0, object)
    part = grid.with_cells(grid.cells[bottom:top, left:right], left, bottom)
    islands = Islands(world_map.model_copy(update={"occupancy": part}), frame, radius)
    return np.asarray(shapely.get_parts(islands.joined(tuple(range(len(islands))))))
