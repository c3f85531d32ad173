"""What the verifier asks of shapes."""

import math
from abc import ABC, abstractmethod

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.mission.model import Map
from agcs_planner.mission.shapes import Region

TOLERANCE = 5e-5  # metres by which a verified track may be off
TIME_TOLERANCE = 2e-4  # seconds


class CollisionChecker(ABC):
    """Tests points and tracks, in world coordinates, against the shapes of one map and its missions."""

    def __init__(self, world_map: Map, radius: float) -> None:
        self.world_map, self.radius = world_map, radius
        extent = world_map.occupancy or world_map.bounds
        assert extent is not None
        corners = extent.corners()
        self.origin: Floats = np.round(corners.mean(axis=0))
        self.surroundings = Polytope.box(corners.min(axis=0) - radius - 1, corners.max(axis=0) + radius + 1)

    @abstractmethod
    def contains(self, shape: Region, margin: float, points: Floats) -> Bools:
        """Which points are within `margin` of the shape; for a negative margin, that deep inside it."""

    @abstractmethod
    def crossings(self, shape: Region, margin: float, points: Floats) -> Floats:
        """Where `contains` may change along a track: the number of a piece plus the share of it."""

    @abstractmethod
    def depths(self, shape: Region, points: Floats) -> Floats:
        """How far inside the shape each of these points of it is."""

    @abstractmethod
    def clearances(self, points: Floats, reach: float = math.inf) -> Floats:
        """The distance from each point to the nearest wall, or `reach` if that is less; 0 inside one."""

    def clearance(self, point: Floats, reach: float = math.inf) -> float:
        return float(self.clearances(point[None], reach)[0])

    def is_in_a_wall(self, point: Floats) -> bool:
        return not self.clearance(point, TOLERANCE)

    @abstractmethod
    def collision(self, points: Floats, radius: float, doors: list[Region]) -> Floats | None:
        """A place where a ball on this track enters a wall, or slips through a seam of walls and shut doors."""
