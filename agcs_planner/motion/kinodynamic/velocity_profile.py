"""The limits on the time scaling along a path, a first guess of it, and the subdivision of the path.

Let r be the position as a function of the nominal time. The time scale p is the number of real seconds for each nominal
second. The velocity is then r' / p, and:

- The speed limit needs p >= the time that the step r' takes at the top speed.
- The turn rate limit needs p >= the rate at which r' turns, divided by `max_turn_rate`.
- The acceleration is (r'' p - r' p') / p^3.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.motion.kinodynamic.subpaths import Subpath
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import bernstein

_MAX_HALVINGS = 8
_COARSE_SAMPLES = np.linspace(0, 1, 9)  # the Bezier parameters at which we decide whether to halve a segment
_MAX_TURN = 0.5  # radians in one segment
_MAX_FIT_ERROR = 0.015  # A segment may lose this fraction of the ramp time because its time scale is a polynomial.
# A segment may take this many times as long as its neighbour. The time scale is smooth, so a longer segment would
# spread a brief slowdown over a long way.
_MAX_NEIGHBOUR_RATIO = 6
_USABLE_ACCELERATION = 0.9  # the fraction of the acceleration that the guess uses


class SubdividedPath(NamedTuple):
    """The Bezier segments of all subpaths, in order. `Subpath` describes the first three fields."""

    control: Floats
    durations: Floats
    groups: Ints
    subpaths: Ints  # the index of the subpath of each segment


class PathDerivatives(NamedTuple):
    """The derivatives of a path with respect to the nominal time. Each array is indexed by segment and sample."""

    speed: Floats  # |r'|
    tangential: Floats  # the component of r'' along r'
    normal: Floats  # the length of the component of r'' across r'
    turn_rate: Floats  # radians per nominal second
    min_scale_for_speed: Floats  # the smallest time scale that the speed limit allows


def path_derivatives(problem: Problem, path: SubdividedPath, s: Floats) -> PathDerivatives:
    """Return the derivatives of each segment at the Bezier parameters `s`."""
    degree, durations = path.control.shape[1] - 1, path.durations[:, None, None]
    first = degree * bernstein(degree - 1, s) @ np.diff(path.control, axis=1) / durations
    second = degree * (degree - 1) * bernstein(degree - 2, s) @ np.diff(path.control, 2, axis=1) / durations**2
    speed = np.linalg.norm(first, axis=2)
    is_moving = speed > 1e-6 * speed.max(axis=1, keepdims=True)
    speed = speed * is_moving
    divisor = np.where(is_moving, speed, np.inf)
    tangent = first / divisor[..., None]
    tangential = (second * tangent).sum(axis=2)
    normal = np.linalg.norm(second - tangential[..., None] * tangent, axis=2)
    return PathDerivatives(speed, tangential, normal, normal / divisor, problem.limit.time_for(first))


def guess_time_scale(problem: Problem, path: SubdividedPath, s: Floats, acceleration: float) -> Floats:
    """Return a first guess of the time scale of each segment at the Bezier parameters `s`.

    The guess is the velocity profile of a forward pass and a backward pass. The robot goes as fast as each point
    allows, and brakes in time for the slower points.
    """
    derivatives, usable = path_derivatives(problem, path, s), _USABLE_ACCELERATION * acceleration
    min_scale_for_turning = derivatives.turn_rate / (problem.mission.robot.max_turn_rate or math.inf)
    pointwise = np.max(
        [derivatives.min_scale_for_speed, min_scale_for_turning, np.sqrt(derivatives.normal / usable)], axis=0
    )
    squared = (derivatives.speed / pointwise.clip(min=1e-12)).ravel() ** 2
    for end, velocity in zip((0, -1), problem.mission.end_velocities):
        if velocity is not None:
            squared[end] = np.dot(velocity, velocity)

    # Over a distance d the squared speed changes by at most 2 a d.
    steps = (derivatives.speed[:, 1:] + derivatives.speed[:, :-1]) / 2 * np.diff(s) * path.durations[:, None]
    change = 2 * usable * np.cumsum(np.pad(steps, ((0, 0), (1, 0))))
    forward_pass = np.minimum.accumulate(squared - change) + change
    backward_pass = np.minimum.accumulate((squared + change)[::-1])[::-1] - change
    speed = np.sqrt(np.minimum(forward_pass, backward_pass).clip(min=1e-24)).reshape(derivatives.speed.shape)
    time_scale = np.where((derivatives.speed > 0) & (speed > 1e-9), derivatives.speed / speed, 0)

    # From any time scale above this one, the robot can slow down until it keeps the acceleration limit. That also holds
    # for the linearized limit in `time_parameterization.py`.
    time_scale = np.maximum(
        time_scale, 0.7 * np.sqrt(np.hypot(derivatives.tangential, derivatives.normal) / acceleration)
    )
    for end, neighbour in ((0, 1), (-1, -2)):  # at rest, any time scale is valid
        time_scale[:, end] = np.where(
            derivatives.speed[:, end] > 0, time_scale[:, end], np.maximum(time_scale[:, end], time_scale[:, neighbour])
        )
    return np.asarray(time_scale.clip(min=1e-6))


def subdivide_path(problem: Problem, subpaths: list[Subpath], acceleration: float, degree: int) -> SubdividedPath:
    """Join the subpaths, and halve their segments as needed, at most `_MAX_HALVINGS` times.

    A segment is short enough when it turns little, and a polynomial of `degree` fits its time scale.
    """
    subpath_indices = np.repeat(np.arange(len(subpaths)), [len(subpath.durations) for subpath in subpaths])
    path = SubdividedPath(
        np.concatenate([subpath.control for subpath in subpaths]),
        np.concatenate([subpath.durations for subpath in subpaths]),
        np.concatenate([subpath.groups for subpath in subpaths]),
        subpath_indices,
    )
    basis = bernstein(degree, _COARSE_SAMPLES)
    to_residual = np.eye(len(_COARSE_SAMPLES)) - basis @ np.linalg.pinv(basis)
    for _ in range(_MAX_HALVINGS):
        time_scale = guess_time_scale(problem, path, _COARSE_SAMPLES, acceleration)
        times = time_scale.mean(axis=1) * path.durations
        ramp_time = np.minimum(
            problem.limit.fastest / acceleration, np.bincount(path.subpaths, times)[path.subpaths] / 2
        )
        fit_error = np.abs(time_scale @ to_residual).max(axis=1) * path.durations
        turn = path_derivatives(problem, path, _COARSE_SAMPLES).turn_rate.mean(axis=1) * path.durations
        too_long = (fit_error > np.maximum(_MAX_FIT_ERROR * ramp_time, 0.005 * times)) | (turn > _MAX_TURN)
        padded_times = np.pad(times, 1, constant_values=np.inf)
        too_long |= times > np.maximum(
            _MAX_NEIGHBOUR_RATIO * np.minimum(padded_times[:-2], padded_times[2:]), 2 * ramp_time
        )
        too_long |= _too_long_near_moving_end(problem, times, acceleration)
        if not too_long.any():
            break
        path = _halve_segments(path, too_long)
    return path


def _too_long_near_moving_end(problem: Problem, times: Floats, acceleration: float) -> np.ndarray:
    """Return a mask of the segments near a moving start or goal that are too long.

    With such a segment, the robot could not brake from the given velocity, or reach it, in about the minimum distance.
    """
    too_long = np.zeros(len(times), bool)
    for velocity, inward in zip(problem.mission.end_velocities, (1, -1)):
        ramp_time = math.hypot(*(velocity or ())) / acceleration
        too_long[::inward] |= (np.cumsum(times[::inward]) - times[::inward] < ramp_time) & (
            times[::inward] > ramp_time / 8
        )
    return too_long


def _halve_segments(path: SubdividedPath, chosen: np.ndarray) -> SubdividedPath:
    source = np.repeat(np.arange(len(chosen)), 1 + chosen)
    first = (np.cumsum(1 + chosen) - 2)[chosen]  # the indices of the first halves among the new segments
    control, durations, groups = path.control[source], path.durations[source], path.groups[source]
    whole = path.control[chosen]
    to_first_half = _to_first_half(whole.shape[1] - 1)
    # We measure from the outer end of each half. Control points that coincide at a stop then stay exactly on it.
    control[first] = whole[:, :1] + to_first_half @ (whole - whole[:, :1])
    control[first + 1] = whole[:, -1:] + to_first_half[::-1, ::-1] @ (whole - whole[:, -1:])
    durations[first] = durations[first + 1] = path.durations[chosen] / 2
    groups[first] = -1
    return SubdividedPath(control, durations, groups, path.subpaths[source])


@cache
def _to_first_half(degree: int) -> Floats:
    """Return the matrix of de Casteljau's algorithm that gives the first half of a Bezier segment."""
    return np.array([[math.comb(row, k) / 2**row for k in range(degree + 1)] for row in range(degree + 1)])
