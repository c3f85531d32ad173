"""Bounded convex polytopes in any dimension. A polytope may be flat, such as a point or a segment in the plane."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import ConvexHull

from agcs_planner import limits
from agcs_planner.geometry.arrays import TOUCH, Floats


@dataclass(frozen=True, eq=False)
class Polytope:
    """A convex polytope, in both half-space form (H-representation) and vertex form (V-representation).

    It is the set of points x with A x <= b, and also the convex hull of `vertices`. The rows of A have unit length.
    """

    A: Floats
    b: Floats
    vertices: Floats

    @staticmethod
    def box(low: Floats, high: Floats) -> "Polytope":
        normals, is_high = _unit_box(len(low))
        vertices = np.where(is_high, high, low).astype(float)
        if (is_flat := high <= low).any():
            vertices = vertices[~is_high[:, is_flat].any(axis=1)]
        box = Polytope(normals, np.concatenate([high, -low]).astype(float), vertices)
        vars(box).update(is_box=True, low=vertices[0], high=vertices[-1])
        return box

    @staticmethod
    def segment(p: Floats, q: Floats) -> "Polytope":
        """Return the line segment between two points of the plane."""
        length = np.hypot(*(q - p))
        if length <= TOUCH:
            return Polytope.box(p, p)
        x, y = (q - p) / length
        normals = np.array([[x, y], [-x, -y], [y, -x], [-y, x]])
        segment = Polytope(normals, normals @ p + [length, 0, 0, 0], np.array([p, q]))
        vars(segment).update(centre=(p + q) / 2, basis=normals[:1])  # fill the caches: computing these is slow
        return segment

    @staticmethod
    def hull(points: Floats) -> "Polytope":
        """Return the convex hull of the points."""
        basis, complement = _affine_axes(points)
        local = (points - points[0]) @ basis.T
        if len(basis) > 1:
            hull = ConvexHull(local, qhull_options="Qt Q12")
            facets = hull.equations[np.unique(hull.equations[:, :-1].round(9) + 0.0, axis=0, return_index=True)[1]]
            normals, points = facets[:, :-1] @ basis, points[hull.vertices]
        elif len(basis) == 1:
            normals, points = np.vstack([basis, -basis]), points[[local.argmin(), local.argmax()]]
        else:
            normals, points = basis, points[:1]
        normals = np.vstack([normals, complement, -complement])
        return Polytope(normals, (points @ normals.T).max(axis=0), points)

    @staticmethod
    def from_halfspaces(A: Floats, b: Floats, within: "Polytope | None" = None) -> "Polytope | None":
        """Return the part of `within` that satisfies A x <= b, or None if that part is empty.

        Raises ValueError if `within` is not given and the half-spaces do not enclose a bounded set.
        """
        norms = np.linalg.norm(A, axis=1)
        A, b = A / norms[:, None], b / norms
        if within is None:
            far = np.full(A.shape[1], 2 * limits.COORDINATE)
            rough = Polytope.box(-far, far).cut(A, b)
            if rough is None:
                return None
            if np.abs(rough.vertices).max() > 1.5 * limits.COORDINATE:
                raise ValueError("the half-spaces must enclose a bounded set")
            within = Polytope.box(rough.low - 1, rough.high + 1)  # a small box gives the second cut full precision
        return within.cut(A, b)

    @cached_property
    def is_box(self) -> bool:
        """Whether every facet is perpendicular to a coordinate axis."""
        return bool(np.count_nonzero(self.A) == len(self.A))

    @cached_property
    def low(self) -> Floats:
        return np.asarray(self.vertices.min(axis=0))

    @cached_property
    def high(self) -> Floats:
        return np.asarray(self.vertices.max(axis=0))

    @cached_property
    def centre(self) -> Floats:
        return np.asarray(self.vertices.mean(axis=0))

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal rows that span the directions of the polytope's affine hull. A point has no rows."""
        if self.is_box:
            return np.asarray(np.eye(len(self.low))[self.high - self.low > 3 * TOUCH])
        return _affine_axes(self.vertices)[0]

    @cached_property
    def size(self) -> float:
        """The length of the diagonal of the bounding box."""
        return float(np.linalg.norm(self.high - self.low))

    @property
    def outline(self) -> Floats:
        """The vertices of a planar polytope, in counter-clockwise order."""
        if len(self.vertices) < 3:
            return self.vertices
        x, y = (self.vertices - self.centre).T
        return self.vertices[np.argsort(np.arctan2(y, x))]

    @property
    def volume(self) -> float:
        if len(self.basis) < len(self.low):
            return 0.0
        if len(self.low) == 1:
            return self.size
        return float(ConvexHull(self.vertices - self.centre, qhull_options="Qt Q12").volume)

    def contains(self, point: Floats, slack: float = TOUCH) -> bool:
        return bool((self.A @ point - self.b).max() <= slack)

    def box_distance(self, other: "Polytope") -> float:
        """Return the distance between the bounding boxes. It is a lower bound on the distance between the polytopes."""
        return math.hypot(*np.maximum(self.low - other.high, other.low - self.high).clip(min=0))

    def nearest(self, point: Floats) -> Floats:
        """Project a point onto the polytope, by Lawson and Hanson's least-distance programming."""
        if self.is_box:
            return np.asarray(point.clip(self.low, self.high))
        violation = self.A @ point - self.b
        if (scale := violation.max()) <= 0:
            return point
        system = np.vstack([-self.A.T, (violation - 1e-10) / scale])
        target = np.eye(len(system))[-1]
        residual = system @ nnls(system, target, maxiter=50 * len(violation))[0] - target
        if abs(residual[-1]) < 1e-13:
            return self.vertices[np.linalg.norm(self.vertices - point, axis=1).argmin()]
        return np.asarray(point - scale * residual[:-1] / residual[-1])

    def intersection(self, other: "Polytope") -> "Polytope | None":
        """Return the intersection, or None if it is empty. Polytopes that only touch have a flat intersection."""
        if (self.low > other.high + TOUCH).any() or (other.low > self.high + TOUCH).any():
            return None
        return self.cut(other.A, other.b)

    def cut(self, A: Floats, b: Floats) -> "Polytope | None":
        """Return the part that satisfies A x <= b, or None if it is empty. The rows of A must have unit length."""
        slack = TOUCH + 4e-15 * np.abs(self.vertices).max()
        if self.is_box and np.count_nonzero(A) == len(A):
            return self._cut_box(A, b, slack)
        violation = self.vertices @ A.T - b
        if (violation.min(axis=0) > slack).any():
            return None
        part: Polytope | None = self
        for row in np.flatnonzero(violation.max(axis=0) > slack):
            part = part and part._cut_once(A[row], b[row], slack)
        return part

    def halves(self) -> list["Polytope"]:
        """Bisect the polytope across the longest side of its bounding box, and return the parts."""
        normal = np.eye(len(self.low))[[(self.high - self.low).argmax()]]
        middle = normal @ (self.low + self.high) / 2
        return [half for sign in (1, -1) if (half := self.cut(sign * normal, sign * middle))]

    def _cut_box(self, A: Floats, b: Floats, slack: float) -> "Polytope | None":
        """Cut a box with axis-aligned half-spaces. This equals `_cut_once` for each row, but is many times faster."""
        low, high = self.low.tolist(), self.high.tolist()
        for axis, sign, offset in zip(np.nonzero(A)[1].tolist(), A.sum(axis=1).tolist(), b.tolist()):
            inner, outer = (low, high) if sign > 0 else (high, low)
            if sign * inner[axis] - offset > slack:
                return None
            if sign * outer[axis] - offset > slack:
                outer[axis] = offset / sign if sign * inner[axis] - offset < -slack else inner[axis]
        return Polytope.box(np.array(low), np.array(high))

    def _cut_once(self, normal: Floats, offset: float, slack: float) -> "Polytope | None":
        """Cut the polytope with one half-space. This is one step of the double description method."""
        violation = self.vertices @ normal - offset
        beyond = violation > slack
        if beyond.all() or not beyond.any():
            return None if beyond.any() else self
        active = (self.vertices @ self.A.T - self.b >= -slack).astype(float)
        may_be_edge = active @ active.T >= len(normal) - 1
        inner, outer = np.nonzero(may_be_edge & (violation < -slack)[:, None] & beyond)
        fraction = (violation[inner] / (violation[inner] - violation[outer]))[:, None]
        points = np.vstack(
            [self.vertices[~beyond], self.vertices[inner] * (1 - fraction) + self.vertices[outer] * fraction]
        )
        A, b = np.vstack([self.A, normal]), np.append(self.b, offset)
        active = (points @ A.T - b >= -slack).astype(float)
        # A point is redundant if another point lies on all of its planes and on further ones. Of several points that
        # lie on exactly the same planes, only the first is kept.
        covered = active @ (1 - active).T == 0
        redundant = (covered & (~covered.T | np.tri(len(points), k=-1, dtype=bool))).any(axis=1)
        used = active[~redundant].any(axis=0)
        return Polytope(A[used], b[used], points[~redundant])


@cache
def _unit_box(dimension: int) -> tuple[Floats, np.ndarray]:
    """Return the facet normals of a box, and for each vertex the mask of the axes on which it is at the high end."""
    return np.vstack([np.eye(dimension), -np.eye(dimension)]), np.array(list(product([False, True], repeat=dimension)))


def _affine_axes(points: Floats) -> tuple[Floats, Floats]:
    """Return two sets of orthonormal rows: the directions of the points' affine hull, and those perpendicular to it."""
    spread, dimension = points - points[0], points.shape[1]
    if len(points) == 1:
        return np.empty((0, dimension)), np.eye(dimension)
    axes = np.linalg.svd(spread, full_matrices=len(points) < dimension)[2]
    wide = np.ptp(spread @ axes.T, axis=0) > 3 * TOUCH
    return (np.eye(dimension), axes[:0]) if wide.all() else (axes[wide], axes[~wide])
