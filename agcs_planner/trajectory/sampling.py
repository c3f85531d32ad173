"""Trajectories as lists of points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import Floats, cumulative_lengths
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.replay import along

_CORNER_CUT = 5e-4  # metres by which the line between two poses may leave the curve
_DUPLICATE = 1e-3  # metres: nearer poses would make the heading jitter


class Poses(NamedTuple):
    points: Floats
    yaws: Floats  # along the way to the next pose
    splits: list[int]  # the pose at each of the times that were asked for


def turning_points(points: Floats, fixed: list[int], tolerance: float) -> list[int]:
    """The fixed indices and the bends between them, by Douglas and Peucker's method."""
    kept, numbers = np.zeros(len(points), bool), np.arange(len(points))
    kept[fixed] = True
    doubtful, axes = numbers[~kept], np.ascontiguousarray(points.T)
    while len(doubtful):  # all spans at once, one level of the recursion at a time
        ends = numbers[kept]
        span = np.searchsorted(ends, doubtful)
        origin = axes[:, ends[span - 1]]
        chord, between = axes[:, ends[span]] - origin, axes[:, doubtful] - origin
        share = ((between * chord).sum(axis=0) / ((chord**2).sum(axis=0) + 1e-300)).clip(0, 1)
        off, worst = ((between - share * chord) ** 2).sum(axis=0), np.zeros(len(ends))
        np.maximum.at(worst, span, off)
        bent = worst[span] > tolerance**2
        furthest = np.flatnonzero(bent & (off == worst[span]))
        kept[doubtful[furthest[np.diff(span[furthest], prepend=-1) > 0]]] = True
        doubtful = doubtful[bent & ~kept[doubtful]]
    return list(numbers[kept].tolist())


def sample_poses(trajectory: Trajectory, moments: Sequence[float], spacing: float) -> Poses:
    """At least two poses, at most `spacing` apart, with one on every corner and one at each of these moments."""
    points, times = trajectory.track
    driven = cumulative_lengths(points)
    if driven[-1] / spacing > limits.POSES:
        raise InvalidInput(f"the path needs more than the limit of {limits.POSES} poses; raise path_spacing")
    # A moment after its first touch the robot is truly on a key, even if it turns back there.
    keys = np.minimum(np.interp(moments, times, driven) + 1e-4, driven[-1])
    marks = [0.0]
    for mark in np.sort(keys):
        marks += [mark] * bool(min(mark - marks[-1], driven[-1] - mark) >= _DUPLICATE)
    marks.append(driven[-1])
    corners, measure = _demand(points, driven, spacing)
    corners = corners[np.abs(corners[:, None] - marks).min(axis=1) >= _DUPLICATE]
    fixed = np.interp(np.sort(np.append(marks, corners[np.diff(corners, prepend=0) >= _DUPLICATE])), driven, measure)
    counts = np.append(0, np.cumsum(np.ceil(np.diff(fixed) - 1e-9).clip(min=1)))
    distances = np.interp(np.interp(np.arange(counts[-1] + 1), counts, fixed), measure, driven)
    chosen = along(points, np.interp(distances, driven, np.arange(len(points))))
    chosen[[0, -1]] = points[[0, -1]]
    steps = np.diff(np.pad(chosen, ((0, 0), (0, 1))), axis=0)
    yaws = np.arctan2(steps[:, 1], steps[:, 0])
    return Poses(chosen, np.append(yaws, yaws[-1]), [int(np.abs(distances - key).argmin()) for key in keys])


def _demand(points: Floats, driven: Floats, spacing: float) -> tuple[Floats, Floats]:
    """The distances at which the track has a corner, and how many poses it needs up to each of its points."""
    lengths = np.diff(driven)
    moving = np.flatnonzero(lengths > 1e-9)
    headings = (points[moving + 1] - points[moving]) / lengths[moving, None]
    turns = np.linalg.norm(np.diff(headings, axis=0), axis=1)
    sharp = turns * spacing / 4 > _CORNER_CUT
    gentle, curvature = np.concatenate([[0], turns * ~sharp, [0]]), np.zeros(len(lengths))
    curvature[moving] = (gentle[:-1] + gentle[1:])[: len(moving)] / 2 / lengths[moving]
    per_metre = np.sqrt(curvature / (8 * _CORNER_CUT)).clip(1 / spacing, 0.2 / _DUPLICATE)
    return driven[moving[1:][sharp]], np.append(0, np.cumsum(per_metre * lengths))
