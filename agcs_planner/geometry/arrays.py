"""Array types and the tolerances that all of the geometry shares."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

GAP = 1e-4  # metres: a gap narrower than this is no gap
TOUCH = 1e-7  # metres: things nearer than this touch


def bits(mask: int) -> Iterator[int]:
    """The positions of the set bits, lowest first."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def cross(u: Floats, v: Floats) -> Floats:
    """The planar cross product along the last axis."""
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def dot(u: Floats, v: Floats) -> Floats:
    """The planar dot product along the last axis. numpy is slow to sum over an axis this short."""
    return u[..., 0] * v[..., 0] + u[..., 1] * v[..., 1]


def offsets(owners: Ints, count: int) -> Ints:
    """Where each owner's entries begin once they are sorted by owner; the last value is their number."""
    return np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=count))]).astype(np.int64)


def sparse_graph(weights: np.ndarray, tails: Ints, heads: Ints, nodes: int) -> csr_array:
    """A matrix for `scipy.sparse.csgraph`, which before scipy 1.15 refuses 64-bit indices."""
    return csr_array((weights, (tails.astype(np.int32), heads.astype(np.int32))), shape=(nodes, nodes))


def lengths_so_far(points: Floats) -> Floats:
    """The length of a polyline up to each of its points."""
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))


def interpolated(at: Floats, marks: Floats, points: Floats) -> Floats:
    """The points of a polyline at these values of `marks`, which has one rising value for each of its own."""
    return np.column_stack([np.interp(at, marks, axis) for axis in points.T])


def evenly(points: Floats, spacing: float) -> Floats:
    """Points along a polyline, its ends among them, at most `spacing` apart."""
    driven = lengths_so_far(points)
    return interpolated(np.linspace(0, driven[-1], int(driven[-1] / spacing) + 2), driven, points)


def mask_of(indices: Iterable[int]) -> int:
    """The reverse of `bits`."""
    return sum(1 << index for index in indices)
