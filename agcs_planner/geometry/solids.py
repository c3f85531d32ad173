"""Convex solids in any dimension, and the free space beside them."""

from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import TOUCH, Floats


class Solid(NamedTuple):
    """The points with A x < b, which lie within the box from `low` to `high`. The rows of A have unit length."""

    A: Floats
    b: Floats
    low: Floats
    high: Floats
    zone: int | None  # as a mask; None for a wall

    def distances(self, points: Floats) -> Floats:
        """No more than the true ones, and equal to them straight in front of a facet."""
        return np.asarray((points @ self.A.T - self.b).max(axis=1))

    def separating_plane(self, p: Floats, q: Floats) -> tuple[Floats, float]:
        """(n, c) with n x <= c on the segment p q and n x >= c in the solid, as far from the segment as was found.

        Any mix of the solid's facets is a plane that it lies behind. Both ends can be in front of one if the segment
        misses the solid, and with only two ends to satisfy, a mix of two facets is enough.
        """
        at_p, at_q = self.A @ p - self.b, self.A @ q - self.b
        gain = at_q - at_p
        rising, falling = np.nonzero((gain > 0)[:, None] & (gain < 0))
        level = (gain[rising] / (gain[rising] - gain[falling]))[:, None]  # the mix that is parallel to the segment
        planes = np.column_stack([self.A, self.b])
        planes = np.vstack([planes, (1 - level) * planes[rising] + level * planes[falling]])
        norms = np.linalg.norm(planes[:, :-1], axis=1)
        planes = planes[norms > 1e-6] / norms[norms > 1e-6, None]
        best = planes[(np.minimum(planes[:, :-1] @ p, planes[:, :-1] @ q) - planes[:, -1]).argmax()]
        return -best[:-1], float(-best[-1])

    def ranges(self, points: Floats, direction: Floats) -> Floats:
        """How far a ray from each point gets before it enters the solid; infinite if it does not."""
        excess, closing = points @ self.A.T - self.b + TOUCH, self.A @ direction
        is_parallel = np.abs(closing) < 1e-12
        reaches = -excess / np.where(is_parallel, 1, closing)
        enters = np.where(closing < -1e-12, reaches, 0).max(axis=1).clip(min=0)
        leaves = np.where(closing > 1e-12, reaches, np.inf).min(axis=1)
        return np.where((enters < leaves) & (excess[:, is_parallel] < 0).all(axis=1), enters, np.inf)
