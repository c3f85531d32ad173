"""What the limits ask of the pace along a curve, a first guess at it, and segments short enough to follow it.

With r the position over the nominal clock and p the pace, the velocity is r' / p. Then

    speed          needs  p >= the time that the step r' takes,
    turning        needs  p >= the rate at which r' turns, over max_turn_rate,
    acceleration   is     (r'' p - r' p') / p^3.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.motion.kinodynamic.subpaths import Run
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import bernstein

_MOST_HALVINGS = 8
_COARSE = np.linspace(0, 1, 9)  # the parameters at which it is decided whether to halve a segment
_MOST_TURN = 0.5  # radians in one segment
_MISFIT = 0.015  # of the run-up: the time that a segment may lose because the pace is a polynomial on it
_GRADING = 6  # times its neighbour's time; the pace is smooth, so a longer segment would follow a brief slowing far
_RESERVE = 0.9  # the share of the acceleration that the guess uses


class Curve(NamedTuple):
    """All runs, one after the other; see `Run`."""

    control: Floats
    durations: Floats
    places: Ints
    runs: Ints  # by segment


class Geometry(NamedTuple):
    """By segment and sample, on the nominal clock."""

    speed: Floats  # |r'|
    along: Floats  # the part of r'' along r'
    across: Floats  # the length of the rest of it
    turning: Floats  # radians per second
    for_speed: Floats  # the least pace that the speed limit allows


def geometry_of(problem: Problem, curve: Curve, s: Floats) -> Geometry:
    degree, durations = curve.control.shape[1] - 1, curve.durations[:, None, None]
    first = degree * bernstein(degree - 1, s) @ np.diff(curve.control, axis=1) / durations
    second = degree * (degree - 1) * bernstein(degree - 2, s) @ np.diff(curve.control, 2, axis=1) / durations**2
    speed = np.linalg.norm(first, axis=2)
    is_moving = speed > 1e-6 * speed.max(axis=1, keepdims=True)
    speed = speed * is_moving
    divisor = np.where(is_moving, speed, np.inf)
    tangent = first / divisor[..., None]
    along = (second * tangent).sum(axis=2)
    across = np.linalg.norm(second - along[..., None] * tangent, axis=2)
    return Geometry(speed, along, across, across / divisor, problem.limit.time_for(first))


def guessed_pace(problem: Problem, curve: Curve, s: Floats, acceleration: float) -> Floats:
    """That of a robot which goes as fast as each point allows, and brakes in time for the slower ones."""
    shape, usable = geometry_of(problem, curve, s), _RESERVE * acceleration
    for_turning = shape.turning / (problem.mission.robot.max_turn_rate or math.inf)
    pointwise = np.max([shape.for_speed, for_turning, np.sqrt(shape.across / usable)], axis=0)
    squared = (shape.speed / pointwise.clip(min=1e-12)).ravel() ** 2
    for end, velocity in zip((0, -1), problem.mission.end_velocities):
        if velocity is not None:
            squared[end] = np.dot(velocity, velocity)

    # Over a distance d the squared speed changes by at most 2 a d.
    steps = (shape.speed[:, 1:] + shape.speed[:, :-1]) / 2 * np.diff(s) * curve.durations[:, None]
    change = 2 * usable * np.cumsum(np.pad(steps, ((0, 0), (1, 0))))
    after_slower = np.minimum.accumulate(squared - change) + change
    before_slower = np.minimum.accumulate((squared + change)[::-1])[::-1] - change
    speed = np.sqrt(np.minimum(after_slower, before_slower).clip(min=1e-24)).reshape(shape.speed.shape)
    pace = np.where((shape.speed > 0) & (speed > 1e-9), shape.speed / speed, 0)

    # Any pace above this one can be slowed until it keeps the limit, also as `pacing` reckons from it.
    pace = np.maximum(pace, 0.7 * np.sqrt(np.hypot(shape.along, shape.across) / acceleration))
    for end, beside in ((0, 1), (-1, -2)):  # at a rest any pace will do
        pace[:, end] = np.where(shape.speed[:, end] > 0, pace[:, end], np.maximum(pace[:, end], pace[:, beside]))
    return np.asarray(pace.clip(min=1e-6))


def fine_curve(problem: Problem, runs: list[Run], acceleration: float, degree: int) -> Curve:
    """The runs, with segments halved until each turns little, and a polynomial of this degree fits its pace."""
    numbers = np.repeat(np.arange(len(runs)), [len(run.durations) for run in runs])
    curve = Curve(
        np.concatenate([run.control for run in runs]),
        np.concatenate([run.durations for run in runs]),
        np.concatenate([run.places for run in runs]),
        numbers,
    )
    basis = bernstein(degree, _COARSE)
    to_residual = np.eye(len(_COARSE)) - basis @ np.linalg.pinv(basis)
    for _ in range(_MOST_HALVINGS):
        pace = guessed_pace(problem, curve, _COARSE, acceleration)
        times = pace.mean(axis=1) * curve.durations
        run_up = np.minimum(problem.limit.fastest / acceleration, np.bincount(curve.runs, times)[curve.runs] / 2)
        misfit = np.abs(pace @ to_residual).max(axis=1) * curve.durations
        turn = geometry_of(problem, curve, _COARSE).turning.mean(axis=1) * curve.durations
        too_long = (misfit > np.maximum(_MISFIT * run_up, 0.005 * times)) | (turn > _MOST_TURN)
        beside = np.pad(times, 1, constant_values=np.inf)
        too_long |= times > np.maximum(_GRADING * np.minimum(beside[:-2], beside[2:]), 2 * run_up)
        too_long |= _in_a_given_run_up(problem, times, acceleration)
        if not too_long.any():
            break
        curve = _halved(curve, too_long)
    return curve


def _in_a_given_run_up(problem: Problem, times: Floats, acceleration: float) -> np.ndarray:
    """The segments that are too long for the robot to shed or gather a given velocity in about the least distance."""
    too_long = np.zeros(len(times), bool)
    for velocity, inward in zip(problem.mission.end_velocities, (1, -1)):
        run_up = math.hypot(*(velocity or ())) / acceleration
        too_long[::inward] |= (np.cumsum(times[::inward]) - times[::inward] < run_up) & (times[::inward] > run_up / 8)
    return too_long


def _halved(curve: Curve, chosen: np.ndarray) -> Curve:
    source = np.repeat(np.arange(len(chosen)), 1 + chosen)
    first = (np.cumsum(1 + chosen) - 2)[chosen]  # the first halves, among the new segments
    control, durations, places = curve.control[source], curve.durations[source], curve.places[source]
    whole = curve.control[chosen]
    to_first_half = _to_first_half(whole.shape[1] - 1)
    # Measured from each half's outer end, so that control points which lie on a rest stay exactly on it.
    control[first] = whole[:, :1] + to_first_half @ (whole - whole[:, :1])
    control[first + 1] = whole[:, -1:] + to_first_half[::-1, ::-1] @ (whole - whole[:, -1:])
    durations[first] = durations[first + 1] = curve.durations[chosen] / 2
    places[first] = -1
    return Curve(control, durations, places, curve.runs[source])


@cache
def _to_first_half(degree: int) -> Floats:
    """De Casteljau's construction at the middle, as a matrix."""
    return np.array([[math.comb(row, k) / 2**row for k in range(degree + 1)] for row in range(degree + 1)])
