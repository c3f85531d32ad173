"""The verifier's view of convex shapes in any dimension: the originals, with nothing from the partition."""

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
    def __init__(self, world_map: Map, radius: float) -> None:
        super().__init__(world_map, radius)
        self._bodies: dict[Region, Polytope | None] = {}

    def contains(self, shape: Region, margin: float, points: Floats) -> Bools:
        if (body := self._body(shape)) is None:
            return np.zeros(len(points), bool)
        points = points - self.origin
        excess = (points @ body.A.T - _offsets(body, margin)).max(axis=1)
        inside = np.asarray(excess <= 0)
        for index in np.flatnonzero(inside & (excess > -margin) & (margin > 2 * GAP)):  # off an edge, maybe
            inside[index] = _distance(body, points[index]) <= margin
        return inside

    def crossings(self, shape: Region, margin: float, points: Floats) -> Floats:
        if (body := self._body(shape)) is None:
            return np.empty(0)
        index, first, last = _clip(body, margin, points - self.origin)
        if margin <= 2 * GAP:
            return np.concatenate([(index + first)[first > 0], (index + last)[last < 1]])
        found: list[float] = []
        index = index[~(self.contains(shape, margin, points[index]) & self.contains(shape, margin, points[index + 1]))]
        for piece in index:
            p, q = points[piece : piece + 2] - self.origin
            roots = _roots(lambda share, p=p, q=q: _distance(body, p + share * (q - p)) - margin)  # type: ignore[misc]
            found += [piece + root for root in roots]
        return np.array(found)

    def depths(self, shape: Region, points: Floats) -> Floats:
        body = self._body(shape)
        assert body is not None
        return np.asarray((body.b - (points - self.origin) @ body.A.T).min(axis=1))

    def clearances(self, points: Floats, reach: float = math.inf) -> Floats:
        return np.array([min(self._clearance(point), reach) for point in points])

    def _clearance(self, point: Floats) -> float:
        point = point - self.origin
        bodies = filter(None, map(self._body, self.world_map.obstacles))
        inside = (self._bounds.b - self._bounds.A @ point).min()
        return max(0.0, min([float(inside), *(_distance(body, point) for body in bodies)]))

    def collision(self, points: Floats, radius: float, doors: list[Region]) -> Floats | None:
        margin = radius - TOLERANCE
        outside = ((points - self.origin) @ self._bounds.A.T - self._bounds.b).max(axis=1) > -margin
        if outside.any():
            return np.asarray(points[outside.argmax()])
        for shape in self.world_map.obstacles:
            if self.contains(shape, margin, points[:1])[0]:
                return np.asarray(points[0])
            if len(places := self.crossings(shape, margin, points)):
                return np.asarray(points[int(places.min())])
        return self._seam(points - self.origin, doors) if radius < GAP else None

    def _seam(self, points: Floats, doors: list[Region]) -> Floats | None:
        """A place where the track runs on the borders of solids, and no direction from it leads to free space."""
        bodies = list(filter(None, map(self._body, (*self.world_map.obstacles, *doors))))
        places = []
        for body in bodies:
            index, first, last = _clip(body, GAP, points)
            step = points[index + 1] - points[index]
            long = (last - first) * np.linalg.norm(step, axis=1) > 20 * GAP
            places += [
                (points[index] + (first + share * (last - first))[:, None] * step)[long] for share in (0.1, 0.5, 0.9)
            ]
        directions = np.random.default_rng(0).normal(size=(64 << points.shape[1], points.shape[1]))
        for place in np.vstack([points[:0], *places]):
            trials = place + 10 * GAP * directions
            free = (trials @ self._bounds.A.T <= self._bounds.b).all(axis=1)
            for body in bodies:
                if body.contains(place, 100 * GAP):
                    free &= (trials @ body.A.T - body.b).max(axis=1) > 0.3 * GAP
            if not free.any():
                return np.asarray(place + self.origin)
        return None

    @cached_property
    def _bounds(self) -> Polytope:
        assert self.world_map.bounds is not None
        return Polytope.hull(self.world_map.bounds.corners() - self.origin)

    def _body(self, shape: Region) -> Polytope | None:
        if shape not in self._bodies:
            if len(self._bodies) > 4096 + len(self.world_map.obstacles):
                self._bodies.clear()
            corners = shape.corners(self.surroundings) - self.origin
            self._bodies[shape] = Polytope.hull(corners) if len(corners) else None
        return self._bodies[shape]


def _offsets(body: Polytope, margin: float) -> Floats:
    """The facets moved by the margin. A thin body keeps a core, and a flat one counts as two gaps thick."""
    if margin < 0:
        width = np.ptp(body.vertices @ body.A.T, axis=0).min()
        margin = max(margin, -width / 4) if len(body.basis) == len(body.low) else GAP - TOLERANCE
    return body.b + margin


def _distance(body: Polytope, point: Floats) -> float:
    return float(np.linalg.norm(body.nearest(point) - point))


def _clip(body: Polytope, margin: float, points: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """The pieces of a track that meet the body's moved facets, and from which share of each to which."""
    excess = points @ body.A.T - _offsets(body, margin)
    index = np.flatnonzero(~((excess[:-1] > 0) & (excess[1:] > 0)).any(axis=1))
    before, after = excess[index], excess[index + 1]
    share = before / np.where(before == after, 1, before - after)
    first, last = np.where(before > 0, share, 0).max(axis=1), np.where(after > 0, share, 1).min(axis=1)
    return index[first <= last], first[first <= last], last[first <= last]


def _roots(convex: Callable[[float], float]) -> list[float]:
    """Where a convex function on [0, 1] changes sign."""
    lowest = min(0.0, 1.0, minimize_scalar(convex, bounds=(0, 1), options={"xatol": 1e-9}).x, key=convex)
    return [brentq(convex, lowest, end) for end in (0.0, 1.0) if convex(lowest) < 0 < convex(end)]
