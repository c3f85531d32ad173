"""Array types, small array helpers, and the two tolerances that all geometry code shares."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

GAP = 1e-4  # metres: a gap that is narrower than this counts as closed
TOUCH = 1e-7  # metres: two sets that are closer than this count as touching


def bits(mask: int) -> Iterator[int]:
    """Yield the indices of the set bits, lowest first. For example, 0b101 yields 0 and 2."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def cross(u: Floats, v: Floats) -> Floats:
    """Return the 2-D cross product along the last axis."""
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def dot(u: Floats, v: Floats) -> Floats:
    """Return the 2-D dot product along the last axis. numpy's own sum is slow over such a short axis."""
    return u[..., 0] * v[..., 0] + u[..., 1] * v[..., 1]


def offsets(owners: Ints, count: int) -> Ints:
    """Return the index at which each owner's entries begin, after the entries are sorted by owner.

    This is the index pointer of the compressed sparse row (CSR) format. Its last value is the number of entries. For
    example, the owners [2, 0, 0] with `count` 3 give [0, 2, 2, 3].
    """
    return np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=count))]).astype(np.int64)


def sparse_graph(weights: np.ndarray, tails: Ints, heads: Ints, nodes: int) -> csr_array:
    """Return an adjacency matrix for `scipy.sparse.csgraph`, which refuses 64-bit indices before scipy 1.15."""
    return csr_array((weights, (tails.astype(np.int32), heads.astype(np.int32))), shape=(nodes, nodes))


def cumulative_lengths(points: Floats) -> Floats:
    """Return the arc length of a polyline from its start to each of its points."""
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))


def interpolate_polyline(at: Floats, parameters: Floats, points: Floats) -> Floats:
    """Interpolate a polyline linearly at the parameter values `at`.

    `parameters` holds one increasing value for each of the `points`, such as its arc length or its time.
    """
    return np.column_stack([np.interp(at, parameters, axis) for axis in points.T])


def resample_polyline(points: Floats, spacing: float) -> Floats:
    """Return evenly spaced points along a polyline, at most `spacing` apart. Both ends are included."""
    distances = cumulative_lengths(points)
    return interpolate_polyline(np.linspace(0, distances[-1], int(distances[-1] / spacing) + 2), distances, points)


def mask_of(indices: Iterable[int]) -> int:
    """Return the bit mask in which these bits are set. This is the inverse of `bits`."""
    return sum(1 << index for index in indices)
