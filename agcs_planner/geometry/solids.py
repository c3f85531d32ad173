"""Convex obstacles and zones in any dimension: distances, separating planes and ray casting."""

from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import TOUCH, Floats


class Solid(NamedTuple):
    """A convex obstacle or zone: the open set of points x with A x < b.

    The set lies within the box from `low` to `high`. The rows of A have unit length.
    """

    A: Floats
    b: Floats
    low: Floats
    high: Floats
    zone: int | None  # the bit mask of the zone, or None for a wall

    def distances(self, points: Floats) -> Floats:
        """Return a lower bound on each point's distance to the solid. It is exact directly in front of a facet."""
        return np.asarray((points @ self.A.T - self.b).max(axis=1))

    def separating_plane(self, p: Floats, q: Floats) -> tuple[Floats, float]:
        """Return a plane (n, c) with n x <= c on the segment p q and n x >= c in the solid.

        The solid lies behind every convex combination of its facet planes. If the segment misses the solid, both of its
        ends lie in front of one such combination. A combination of two facets is enough, because there are only two
        ends. Of these candidates, we return the one that is farthest from the segment.
        """
        at_p, at_q = self.A @ p - self.b, self.A @ q - self.b
        change = at_q - at_p
        rising, falling = np.nonzero((change > 0)[:, None] & (change < 0))
        weight = (change[rising] / (change[rising] - change[falling]))[:, None]  # makes the plane parallel to p q
        planes = np.column_stack([self.A, self.b])
        planes = np.vstack([planes, (1 - weight) * planes[rising] + weight * planes[falling]])
        norms = np.linalg.norm(planes[:, :-1], axis=1)
        planes = planes[norms > 1e-6] / norms[norms > 1e-6, None]
        best = planes[(np.minimum(planes[:, :-1] @ p, planes[:, :-1] @ q) - planes[:, -1]).argmax()]
        return -best[:-1], float(-best[-1])

    def ray_distances(self, points: Floats, direction: Floats) -> Floats:
        """Return how far a ray from each point travels before it enters the solid, or infinity if it never does."""
        heights, rates = points @ self.A.T - self.b + TOUCH, self.A @ direction
        is_parallel = np.abs(rates) < 1e-12
        hits = -heights / np.where(is_parallel, 1, rates)
        enters = np.where(rates < -1e-12, hits, 0).max(axis=1).clip(min=0)
        leaves = np.where(rates > 1e-12, hits, np.inf).min(axis=1)
        return np.where((enters < leaves) & (heights[:, is_parallel] < 0).all(axis=1), enters, np.inf)
