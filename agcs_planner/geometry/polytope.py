"""Bounded convex polytopes in any dimension, flat ones included."""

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
    """The points x with A x <= b, which are the hull of `vertices`. The rows of A have unit length."""

    A: Floats
    b: Floats
    vertices: Floats

    @staticmethod
    def box(low: Floats, high: Floats) -> "Polytope":
        normals, picks = _unit_box(len(low))
        vertices = np.where(picks, high, low).astype(float)
        if (is_flat := high <= low).any():
            vertices = vertices[~picks[:, is_flat].any(axis=1)]
        box = Polytope(normals, np.concatenate([high, -low]).astype(float), vertices)
        vars(box).update(is_box=True, low=vertices[0], high=vertices[-1])
        return box

    @staticmethod
    def segment(p: Floats, q: Floats) -> "Polytope":
        """The straight piece between two points of the plane."""
        length = np.hypot(*(q - p))
        if length <= TOUCH:
            return Polytope.box(p, p)
        x, y = (q - p) / length
        normals = np.array([[x, y], [-x, -y], [y, -x], [-y, x]])
        segment = Polytope(normals, normals @ p + [length, 0, 0, 0], np.array([p, q]))
        vars(segment).update(centre=(p + q) / 2, basis=normals[:1])  # known now, and slow to work out for thousands
        return segment

    @staticmethod
    def hull(points: Floats) -> "Polytope":
        basis, flat = _axes(points)
        local = (points - points[0]) @ basis.T
        if len(basis) > 1:
            hull = ConvexHull(local, qhull_options="Qt Q12")
            facets = hull.equations[np.unique(hull.equations[:, :-1].round(9) + 0.0, axis=0, return_index=True)[1]]
            normals, points = facets[:, :-1] @ basis, points[hull.vertices]
        elif len(basis) == 1:
            normals, points = np.vstack([basis, -basis]), points[[local.argmin(), local.argmax()]]
        else:
            normals, points = basis, points[:1]
        normals = np.vstack([normals, flat, -flat])
        return Polytope(normals, (points @ normals.T).max(axis=0), points)

    @staticmethod
    def from_halfspaces(A: Floats, b: Floats, within: "Polytope | None" = None) -> "Polytope | None":
        """The part of `within` with A x <= b, or None. Without `within`, an unbounded set raises ValueError."""
        norms = np.linalg.norm(A, axis=1)
        A, b = A / norms[:, None], b / norms
        if within is None:
            far = np.full(A.shape[1], 2 * limits.COORDINATE)
            rough = Polytope.box(-far, far).cut(A, b)
            if rough is None:
                return None
            if np.abs(rough.vertices).max() > 1.5 * limits.COORDINATE:
                raise ValueError("the half-spaces must enclose a bounded set")
            within = Polytope.box(rough.low - 1, rough.high + 1)  # cut again, now at full precision
        return within.cut(A, b)

    @cached_property
    def is_box(self) -> bool:
        """Whether every facet is square to an axis."""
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
        """Orthonormal rows that span the polytope's own directions: none for a point."""
        if self.is_box:
            return np.asarray(np.eye(len(self.low))[self.high - self.low > 3 * TOUCH])
        return _axes(self.vertices)[0]

    @cached_property
    def size(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.linalg.norm(self.high - self.low))

    @property
    def outline(self) -> Floats:
        """In the plane, the vertices in counter-clockwise order."""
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
        """The distance between the bounding boxes, which bounds that between the sets from below."""
        return math.hypot(*np.maximum(self.low - other.high, other.low - self.high).clip(min=0))

    def nearest(self, point: Floats) -> Floats:
        """The projection of a point, by Lawson and Hanson's least-distance programming."""
        if self.is_box:
            return np.asarray(point.clip(self.low, self.high))
        excess = self.A @ point - self.b
        if (scale := excess.max()) <= 0:
            return point
        system = np.vstack([-self.A.T, (excess - 1e-10) / scale])
        target = np.eye(len(system))[-1]
        residual = system @ nnls(system, target, maxiter=50 * len(excess))[0] - target
        if abs(residual[-1]) < 1e-13:
            return self.vertices[np.linalg.norm(self.vertices - point, axis=1).argmin()]
        return np.asarray(point - scale * residual[:-1] / residual[-1])

    def meet(self, other: "Polytope") -> "Polytope | None":
        """The intersection, or None. Sets that only touch meet in a flat one."""
        if (self.low > other.high + TOUCH).any() or (other.low > self.high + TOUCH).any():
            return None
        return self.cut(other.A, other.b)

    def cut(self, A: Floats, b: Floats) -> "Polytope | None":
        """The part with A x <= b, for rows of unit length, or None."""
        slack = TOUCH + 4e-15 * np.abs(self.vertices).max()
        if self.is_box and np.count_nonzero(A) == len(A):
            return self._cut_to_a_box(A, b, slack)
        excess = self.vertices @ A.T - b
        if (excess.min(axis=0) > slack).any():
            return None
        part: Polytope | None = self
        for row in np.flatnonzero(excess.max(axis=0) > slack):
            part = part and part._cut_once(A[row], b[row], slack)
        return part

    def halves(self) -> list["Polytope"]:
        """The two sides of a cut across the longest side of the bounding box."""
        normal = np.eye(len(self.low))[[(self.high - self.low).argmax()]]
        middle = normal @ (self.low + self.high) / 2
        return [half for sign in (1, -1) if (half := self.cut(sign * normal, sign * middle))]

    def _cut_to_a_box(self, A: Floats, b: Floats, slack: float) -> "Polytope | None":
        """As `_cut_once` would for each row, and many times quicker."""
        low, high = self.low.tolist(), self.high.tolist()
        for axis, sign, offset in zip(np.nonzero(A)[1].tolist(), A.sum(axis=1).tolist(), b.tolist()):
            inner, outer = (low, high) if sign > 0 else (high, low)
            if sign * inner[axis] - offset > slack:
                return None
            if sign * outer[axis] - offset > slack:
                outer[axis] = offset / sign if sign * inner[axis] - offset < -slack else inner[axis]
        return Polytope.box(np.array(low), np.array(high))

    def _cut_once(self, normal: Floats, offset: float, slack: float) -> "Polytope | None":
        """One step of the double description method."""
        excess = self.vertices @ normal - offset
        beyond = excess > slack
        if beyond.all() or not beyond.any():
            return None if beyond.any() else self
        tight = (self.vertices @ self.A.T - self.b >= -slack).astype(float)
        may_be_edge = tight @ tight.T >= len(normal) - 1
        inner, outer = np.nonzero(may_be_edge & (excess < -slack)[:, None] & beyond)
        share = (excess[inner] / (excess[inner] - excess[outer]))[:, None]
        points = np.vstack([self.vertices[~beyond], self.vertices[inner] * (1 - share) + self.vertices[outer] * share])
        A, b = np.vstack([self.A, normal]), np.append(self.b, offset)
        tight = (points @ A.T - b >= -slack).astype(float)
        # A point is no vertex if another one lies on all of its planes and more, or on the same ones and comes first.
        covered = tight @ (1 - tight).T == 0
        spare = (covered & (~covered.T | np.tri(len(points), k=-1, dtype=bool))).any(axis=1)
        used = tight[~spare].any(axis=0)
        return Polytope(A[used], b[used], points[~spare])


@cache
def _unit_box(dimension: int) -> tuple[Floats, np.ndarray]:
    return np.vstack([np.eye(dimension), -np.eye(dimension)]), np.array(list(product([False, True], repeat=dimension)))


def _axes(points: Floats) -> tuple[Floats, Floats]:
    """Orthonormal rows along the affine hull of the points, and across it."""
    spread, dimension = points - points[0], points.shape[1]
    if len(points) == 1:
        return np.empty((0, dimension)), np.eye(dimension)
    axes = np.linalg.svd(spread, full_matrices=len(points) < dimension)[2]
    wide = np.ptp(spread @ axes.T, axis=0) > 3 * TOUCH
    return (np.eye(dimension), axes[:0]) if wide.all() else (axes[wide], axes[~wide])
