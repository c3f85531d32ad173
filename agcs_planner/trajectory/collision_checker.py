"""The interface of the collision checker, which answers the verifier's questions about shapes and walls.

`PlanarChecker` implements it in the plane, and `SpatialChecker` in other dimensions. `verifier.make_checker` chooses
between them.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.mission.model import Map
from agcs_planner.mission.shapes import Region

TOLERANCE = 5e-5  # metres by which a verified track may violate a constraint
TIME_TOLERANCE = 2e-4  # seconds


class CollisionChecker(ABC):
    """Tests points and tracks against the shapes of one map and its missions, for one robot radius.

    All points are in world coordinates.
    """

    def __init__(self, world_map: Map, radius: float) -> None:
        self.world_map, self.radius = world_map, radius
        extent = world_map.occupancy or world_map.bounds
        assert extent is not None
        corners = extent.corners()
        self.origin: Floats = np.round(corners.mean(axis=0))
        self.surroundings = Polytope.box(corners.min(axis=0) - radius - 1, corners.max(axis=0) + radius + 1)

    @abstractmethod
    def contains(self, shape: Region, margin: float, points: Floats) -> Bools:
        """Return which points are within `margin` of the shape. A negative margin asks for that depth inside it."""

    @abstractmethod
    def crossings(self, shape: Region, margin: float, points: Floats) -> Floats:
        """Return the track parameters at which the result of `contains` may change along a track.

        A track parameter is the index of a piece of the track plus a fraction of that piece.
        """

    @abstractmethod
    def depths(self, shape: Region, points: Floats) -> Floats:
        """Return the distance from each point to the border of the shape. The points must lie in the shape."""

    @abstractmethod
    def clearances(self, points: Floats, reach: float = math.inf) -> Floats:
        """Return the distance from each point to the nearest wall, limited to `reach`. It is 0 inside a wall."""

    def clearance(self, point: Floats, reach: float = math.inf) -> float:
        return float(self.clearances(point[None], reach)[0])

    def is_in_a_wall(self, point: Floats) -> bool:
        return not self.clearance(point, TOLERANCE)

    @abstractmethod
    def collision(self, points: Floats, radius: float, doors: list[Region]) -> Floats | None:
        """Return a point at which a ball of this radius collides on the track, or None if the track is free.

        The ball collides if it enters a wall. It also collides if it slips through a seam, where walls or the shut
        `doors` touch each other.
        """
