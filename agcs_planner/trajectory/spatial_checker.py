"""The collision checker for convex shapes in any dimension.

It reads the original shapes, and nothing from the partition.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from agcs_planner.geometry.arrays import GAP, Bools, Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.mission.model import Map
from agcs_planner.mission.shapes import Region
from agcs_planner.trajectory.collision_checker import TOLERANCE, CollisionChecker


class SpatialChecker(CollisionChecker):
    """A collision checker that treats each shape as a convex polytope, stored relative to `origin`."""

    def __init__(self, world_map: Map, radius: float) -> None:
        super().__init__(world_map, radius)
        self._polytopes: dict[Region, Polytope | None] = {}

    def contains(self, shape: Region, margin: float, points: Floats) -> Bools:
        if (polytope := self._polytope(shape)) is None:
            return np.zeros(len(points), bool)
        points = points - self.origin
        excess = (points @ polytope.A.T - _facet_offsets(polytope, margin)).max(axis=1)
        inside = np.asarray(excess <= 0)
        # Near an edge, the moved facets reach further than the margin. So check the true distance.
        for index in np.flatnonzero(inside & (excess > -margin) & (margin > 2 * GAP)):
            inside[index] = _distance(polytope, points[index]) <= margin
        return inside

    def crossings(self, shape: Region, margin: float, points: Floats) -> Floats:
        if (polytope := self._polytope(shape)) is None:
            return np.empty(0)
        index, first, last = _clip_track(polytope, margin, points - self.origin)
        if margin <= 2 * GAP:
            return np.concatenate([(index + first)[first > 0], (index + last)[last < 1]])
        found: list[float] = []
        index = index[~(self.contains(shape, margin, points[index]) & self.contains(shape, margin, points[index + 1]))]
        for piece in index:
            p, q = points[piece : piece + 2] - self.origin
            roots = _convex_roots(lambda fraction, p=p, q=q: _distance(polytope, p + fraction * (q - p)) - margin)  # type: ignore[misc]
            found += [piece + root for root in roots]
        return np.array(found)

    def depths(self, shape: Region, points: Floats) -> Floats:
        polytope = self._polytope(shape)
        assert polytope is not None
        return np.asarray((polytope.b - (points - self.origin) @ polytope.A.T).min(axis=1))

    def clearances(self, points: Floats, reach: float = math.inf) -> Floats:
        return np.array([min(self._clearance(point), reach) for point in points])

    def _clearance(self, point: Floats) -> float:
        point = point - self.origin
        polytopes = filter(None, map(self._polytope, self.world_map.obstacles))
        inside = (self._bounds.b - self._bounds.A @ point).min()
        return max(0.0, min([float(inside), *(_distance(polytope, point) for polytope in polytopes)]))

    def collision(self, points: Floats, radius: float, doors: list[Region]) -> Floats | None:
        margin = radius - TOLERANCE
        outside = ((points - self.origin) @ self._bounds.A.T - self._bounds.b).max(axis=1) > -margin
        if outside.any():
            return np.asarray(points[outside.argmax()])
        for shape in self.world_map.obstacles:
            if self.contains(shape, margin, points[:1])[0]:
                return np.asarray(points[0])
            if len(parameters := self.crossings(shape, margin, points)):
                return np.asarray(points[int(parameters.min())])
        return self._find_seam(points - self.origin, doors) if radius < GAP else None

    def _find_seam(self, points: Floats, doors: list[Region]) -> Floats | None:
        """Return a point where the track runs along the borders of walls or shut doors with no free space beside it.

        We look for free space in a fixed set of random directions. Returns None if there is no such point.
        """
        polytopes = list(filter(None, map(self._polytope, (*self.world_map.obstacles, *doors))))
        positions = []
        for polytope in polytopes:
            index, first, last = _clip_track(polytope, GAP, points)
            step = points[index + 1] - points[index]
            long = (last - first) * np.linalg.norm(step, axis=1) > 20 * GAP
            positions += [
                (points[index] + (first + fraction * (last - first))[:, None] * step)[long]
                for fraction in (0.1, 0.5, 0.9)
            ]
        directions = np.random.default_rng(0).normal(size=(64 << points.shape[1], points.shape[1]))
        for position in np.vstack([points[:0], *positions]):
            trials = position + 10 * GAP * directions
            free = (trials @ self._bounds.A.T <= self._bounds.b).all(axis=1)
            for polytope in polytopes:
                if polytope.contains(position, 100 * GAP):
                    free &= (trials @ polytope.A.T - polytope.b).max(axis=1) > 0.3 * GAP
            if not free.any():
                return np.asarray(position + self.origin)
        return None

    @cached_property
    def _bounds(self) -> Polytope:
        assert self.world_map.bounds is not None
        return Polytope.hull(self.world_map.bounds.corners() - self.origin)

    def _polytope(self, shape: Region) -> Polytope | None:
        if shape not in self._polytopes:
            if len(self._polytopes) > 4096 + len(self.world_map.obstacles):
                self._polytopes.clear()
            corners = shape.corners(self.surroundings) - self.origin
            self._polytopes[shape] = Polytope.hull(corners) if len(corners) else None
        return self._polytopes[shape]


def _facet_offsets(polytope: Polytope, margin: float) -> Floats:
    """Return the right-hand sides of the facets, moved outward by the margin.

    A negative margin is limited, so that a thin polytope does not vanish. A flat polytope then counts as about `2 *
    GAP` thick.
    """
    if margin < 0:
        width = np.ptp(polytope.vertices @ polytope.A.T, axis=0).min()
        margin = max(margin, -width / 4) if len(polytope.basis) == len(polytope.low) else GAP - TOLERANCE
    return polytope.b + margin


def _distance(polytope: Polytope, point: Floats) -> float:
    return float(np.linalg.norm(polytope.nearest(point) - point))


def _clip_track(polytope: Polytope, margin: float, points: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """Clip the track against the moved facets (Cyrus-Beck line clipping).

    Returns the indices of the pieces that meet the polytope, and the fractions of each at which it enters and leaves.
    """
    excess = points @ polytope.A.T - _facet_offsets(polytope, margin)
    index = np.flatnonzero(~((excess[:-1] > 0) & (excess[1:] > 0)).any(axis=1))
    before, after = excess[index], excess[index + 1]
    fraction = before / np.where(before == after, 1, before - after)
    first, last = np.where(before > 0, fraction, 0).max(axis=1), np.where(after > 0, fraction, 1).min(axis=1)
    return index[first <= last], first[first <= last], last[first <= last]


def _convex_roots(function: Callable[[float], float]) -> list[float]:
    """Return the points at which a convex function on [0, 1] changes sign."""
    minimizer = min(0.0, 1.0, minimize_scalar(function, bounds=(0, 1), options={"xatol": 1e-9}).x, key=function)
    return [brentq(function, minimizer, end) for end in (0.0, 1.0) if function(minimizer) < 0 < function(end)]
