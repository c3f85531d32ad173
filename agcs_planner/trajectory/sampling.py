"""Sample a trajectory into poses, and simplify a polyline (Douglas-Peucker)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import Floats, cumulative_lengths
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.replay import along

_MAX_CORNER_CUT = 5e-4  # metres by which the line between two poses may leave the curve
_MIN_POSE_DISTANCE = 1e-3  # metres; closer poses would make the heading jitter


class Poses(NamedTuple):
    points: Floats
    yaws: Floats  # the direction to the next pose
    splits: list[int]  # the index of the pose at each requested time


def douglas_peucker(points: Floats, fixed: list[int], tolerance: float) -> list[int]:
    """Return the indices of the points that the Douglas-Peucker algorithm keeps, including the `fixed` ones.

    `fixed` must include the first and the last point.
    """
    kept, indices = np.zeros(len(points), bool), np.arange(len(points))
    kept[fixed] = True
    undecided, axes = indices[~kept], np.ascontiguousarray(points.T)
    while len(undecided):  # Each pass handles one level of the recursion, for all spans at once.
        ends = indices[kept]
        span = np.searchsorted(ends, undecided)
        origin = axes[:, ends[span - 1]]
        chord, between = axes[:, ends[span]] - origin, axes[:, undecided] - origin
        fraction = ((between * chord).sum(axis=0) / ((chord**2).sum(axis=0) + 1e-300)).clip(0, 1)
        squared_errors, max_errors = ((between - fraction * chord) ** 2).sum(axis=0), np.zeros(len(ends))
        np.maximum.at(max_errors, span, squared_errors)
        needs_split = max_errors[span] > tolerance**2
        furthest = np.flatnonzero(needs_split & (squared_errors == max_errors[span]))
        kept[undecided[furthest[np.diff(span[furthest], prepend=-1) > 0]]] = True
        undecided = undecided[needs_split & ~kept[undecided]]
    return list(indices[kept].tolist())


def sample_poses(trajectory: Trajectory, split_times: Sequence[float], spacing: float) -> Poses:
    """Return at least two poses along the trajectory, at most `spacing` apart.

    There is a pose on every corner, and one at each of the `split_times`. Raises InvalidInput if the path needs more
    than `limits.POSES` poses.
    """
    points, times = trajectory.track
    arc_lengths = cumulative_lengths(points)
    if arc_lengths[-1] / spacing > limits.POSES:
        raise InvalidInput(f"the path needs more than the limit of {limits.POSES} poses; raise path_spacing")
    # Put each pose slightly after the first touch. The robot is then really on the key, even if it turns back there.
    split_lengths = np.minimum(np.interp(split_times, times, arc_lengths) + 1e-4, arc_lengths[-1])
    anchors = [0.0]
    for anchor in np.sort(split_lengths):
        anchors += [anchor] * bool(min(anchor - anchors[-1], arc_lengths[-1] - anchor) >= _MIN_POSE_DISTANCE)
    anchors.append(arc_lengths[-1])
    corners, pose_counts = _pose_density(points, arc_lengths, spacing)
    corners = corners[np.abs(corners[:, None] - anchors).min(axis=1) >= _MIN_POSE_DISTANCE]
    fixed = np.interp(
        np.sort(np.append(anchors, corners[np.diff(corners, prepend=0) >= _MIN_POSE_DISTANCE])),
        arc_lengths,
        pose_counts,
    )
    counts = np.append(0, np.cumsum(np.ceil(np.diff(fixed) - 1e-9).clip(min=1)))
    distances = np.interp(np.interp(np.arange(counts[-1] + 1), counts, fixed), pose_counts, arc_lengths)
    chosen = along(points, np.interp(distances, arc_lengths, np.arange(len(points))))
    chosen[[0, -1]] = points[[0, -1]]
    steps = np.diff(np.pad(chosen, ((0, 0), (0, 1))), axis=0)
    yaws = np.arctan2(steps[:, 1], steps[:, 0])
    return Poses(
        chosen,
        np.append(yaws, yaws[-1]),
        [int(np.abs(distances - split_length).argmin()) for split_length in split_lengths],
    )


def _pose_density(points: Floats, arc_lengths: Floats, spacing: float) -> tuple[Floats, Floats]:
    """Return the arc lengths of the track's corners, and the number of poses that it needs up to each point."""
    lengths = np.diff(arc_lengths)
    moving = np.flatnonzero(lengths > 1e-9)
    headings = (points[moving + 1] - points[moving]) / lengths[moving, None]
    turns = np.linalg.norm(np.diff(headings, axis=0), axis=1)
    sharp = turns * spacing / 4 > _MAX_CORNER_CUT
    gentle, curvature = np.concatenate([[0], turns * ~sharp, [0]]), np.zeros(len(lengths))
    curvature[moving] = (gentle[:-1] + gentle[1:])[: len(moving)] / 2 / lengths[moving]
    per_metre = np.sqrt(curvature / (8 * _MAX_CORNER_CUT)).clip(1 / spacing, 0.2 / _MIN_POSE_DISTANCE)
    return arc_lengths[moving[1:][sharp]], np.append(0, np.cumsum(per_metre * lengths))
