"""A B-spline over the sections of a safe corridor: its knots, an initial guess, and its Bezier extraction.

The parameter of the B-spline is the nominal time, which is about the time that the straight route takes. A knot span is
the interval between two neighbouring distinct knots. The curve is one polynomial on it, and so one Bezier segment. Each
section has a few knot spans.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.motion.safe_corridor import CorridorSection
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import bernstein

_JERK_FRACTION = 0.15  # the fraction of the ramp time in which the acceleration builds up; it has its own span
_GENTLE_TURN_COSINE = math.cos(math.radians(20))  # a smaller turn needs no span of its own


class BoundaryConditions(NamedTuple):
    """How a curve begins and ends. Each pair holds the value for the start and the value for the end.

    At an end that is at rest, the curve leaves or arrives along its section. Its velocity and its other continuous
    derivatives are zero there. The curve can then be joined to a stop, and its heading there is known.
    """

    velocities: tuple[tuple[float, ...] | None, tuple[float, ...] | None] = (None, None)
    rests: tuple[bool, bool] = (False, False)
    ramp_time: float = 0.0  # the seconds from rest to the top speed


class KnotSpans(NamedTuple):
    """The knot spans of a B-spline.

    `extraction[i]` is the Bezier extraction matrix of span i. It maps the B-spline's control points `columns[i]` to the
    Bezier control points of that span.
    """

    section: Ints  # the index of the section that each span belongs to
    durations: Floats  # in nominal time
    columns: Ints
    extraction: Floats
    guess: Floats  # the B-spline's control points for the straight route; the last coordinate is time
    fixed_points: Ints  # the control points of the spans next to an end at rest, which keep their guessed positions

    def control_points(self, displacements: Floats) -> Floats:
        """Return the Bezier control points of each span, after the B-spline's points have moved from the guess.

        The first point never moves: this method sets its row of `displacements` to zero.
        """
        displacements[0] = 0
        control = self.extraction @ (self.guess + displacements)[self.columns]
        # This ensures that rounding errors leave no gap between two spans.
        control[1:, 0], control[0, 0] = control[:-1, -1], self.guess[0]
        return np.asarray(control)


def build_knot_spans(
    problem: Problem,
    sections: list[CorridorSection],
    boundary: BoundaryConditions,
    corner_radius: float,
    *,
    min_length: float,
    repeats: int,
) -> KnotSpans:
    """Choose the knot spans for these sections, and make an initial guess of the control points.

    Each section gets `repeats` times the smallest number of spans that always lets the curve stop at the corners. In
    nominal time, a section with no end at rest takes at least as long as one of `min_length` metres.
    """
    degree, continuity = problem.mission.trajectory.degree, problem.mission.continuity
    new_points = degree - continuity  # the number of control points that each span adds
    min_spans = math.ceil((continuity + 1) / new_points) * repeats
    corner_time = 2 * corner_radius / problem.limit.fastest  # about the time for rounding a corner
    min_time = min_length / problem.limit.fastest

    owners, all_durations, corners = list[int](), list[float](), [np.append(sections[0].begin, 0)]
    for index, section in enumerate(sections):
        rests = _rests_of(boundary, index, len(sections))
        duration, ramp_time = _nominal_timing(section.duration, min_time, sum(rests), boundary.ramp_time)
        turning, resting = (
            [min(2 * corner_time, duration / 3)],
            [_JERK_FRACTION * ramp_time, (1 - _JERK_FRACTION) * min(ramp_time, duration / 3)],
        )
        sharps = _sharp_ends(boundary, sections, index, corner_time)
        before, after = (resting if rest else turning if sharp else [] for rest, sharp in zip(rests, sharps))
        span_durations = [*before, *[(duration - sum(before + after)) / min_spans] * min_spans, *after[::-1]]
        owners += [index] * len(span_durations)
        all_durations += span_durations
        corners.append(np.append(section.end, corners[-1][-1] + duration))

    durations, route = np.array(all_durations), np.array(corners)
    knots, columns, extraction = b_spline(durations, degree, continuity)
    # The nominal time of each control point.
    greville_abscissae = np.convolve(knots[1:-1], np.ones(degree) / degree, "valid")
    guess = np.column_stack([np.interp(greville_abscissae, route[:, -1], values) for values in route.T])
    for index in {0, len(sections) - 1}:
        if any(rests := _rests_of(boundary, index, len(sections))):
            ramp_time = _nominal_timing(sections[index].duration, min_time, sum(rests), boundary.ramp_time)[1]
            _apply_speed_ramps(guess, route[index : index + 2], rests, ramp_time, continuity)
    fixed_points = columns[[end for end, rest in zip((0, -1), boundary.rests) if rest]].ravel()
    return KnotSpans(np.array(owners), durations, columns, extraction, guess, fixed_points)


def _rests_of(boundary: BoundaryConditions, index: int, count: int) -> tuple[bool, bool]:
    return boundary.rests[0] and index == 0, boundary.rests[1] and index == count - 1


def _nominal_timing(at_top_speed: float, min_time: float, rests: int, ramp_time: float) -> tuple[float, float]:
    """Return the nominal duration of a section with `rests` ends at rest, and its ramp time at each of them."""
    if not rests:
        return max(at_top_speed, min_time), 0.0
    ramp_time = min(ramp_time, math.sqrt(2 * at_top_speed * ramp_time / rests))
    return max(at_top_speed + rests * ramp_time / 2, rests * ramp_time), ramp_time


def _apply_speed_ramps(
    guess: Floats, corners: Floats, rests: tuple[bool, bool], ramp_time: float, continuity: int
) -> None:
    """Move the guessed points of one section along it, to where a robot with constant acceleration would be."""
    times = guess[:, -1]
    in_section = np.flatnonzero((times > corners[0, -1] - 1e-12) & (times < corners[1, -1] + 1e-12))
    # The control points that coincide at an end at rest make the derivatives zero. Motion begins at the last of them.
    begins = times[continuity] if rests[0] else corners[0, -1]
    finishes = times[-1 - continuity] if rests[1] else corners[1, -1]
    ramp_time = min(ramp_time, (finishes - begins) / sum(rests))

    def covered(time: Floats) -> Floats:
        time = time.clip(begins, finishes)
        accelerating, decelerating = np.minimum(time - begins, ramp_time), np.maximum(time - finishes + ramp_time, 0)
        lost = rests[0] * (accelerating - accelerating**2 / (2 * ramp_time)) + rests[1] * decelerating**2 / (
            2 * ramp_time
        )
        return np.asarray(time - begins - lost)

    fractions = covered(times[in_section]) / covered(np.array([finishes]))
    guess[in_section, :-1] = corners[0, :-1] + fractions[:, None] * (corners[1, :-1] - corners[0, :-1])


def b_spline(durations: Floats, degree: int, continuity: int) -> tuple[Floats, Ints, Floats]:
    """Return the knots of a clamped B-spline with these span durations, and its `columns` and `extraction`.

    `KnotSpans` describes the last two.
    """
    new_points = degree - continuity
    breaks = np.append(0, np.cumsum(durations))
    knots = np.repeat(breaks, [degree + 1, *[new_points] * (len(durations) - 1), degree + 1])
    nodes, to_bezier = _collocation(degree)
    samples = BSpline.design_matrix((breaks[:-1, None] + durations[:, None] * nodes).ravel(), knots, degree)
    extraction = to_bezier @ samples.data.reshape(len(durations), degree + 1, degree + 1)
    extraction[np.abs(extraction) < 1e-11] = 0
    extraction /= extraction.sum(axis=2, keepdims=True)
    columns = new_points * np.arange(len(durations))[:, None] + np.arange(degree + 1)
    return knots, columns, extraction


def _sharp_ends(
    boundary: BoundaryConditions, sections: list[CorridorSection], index: int, corner_time: float
) -> list[bool]:
    """Return whether a section needs a short knot span at its beginning, and whether it needs one at its end.

    A long span could take a sharp turn only by stopping.
    """
    section, sharp = sections[index], []
    for other, velocity in zip((index - 1, index + 1), boundary.velocities):
        if not 0 <= other < len(sections):
            sharp.append(velocity is not None)
            continue
        one, two = section.end - section.begin, sections[other].end - sections[other].begin
        turns = one @ two <= _GENTLE_TURN_COSINE * np.linalg.norm(one) * np.linalg.norm(two)
        sharp.append(bool(turns and section.duration > 6 * corner_time and sections[other].duration > 2 * corner_time))
    return sharp


@cache
def _collocation(degree: int) -> tuple[Floats, Floats]:
    """Return Chebyshev nodes, and the matrix that maps a polynomial's values there to its Bezier control points."""
    nodes = (1 - np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))) / 2
    return nodes, np.linalg.inv(bernstein(degree, nodes)).astype(float)


@cache
def bending_matrix(degree: int) -> Floats:
    """Return G such that c' G c is the integral of the squared second derivative of the Bezier curve c."""
    nodes, weights = np.polynomial.legendre.leggauss(degree)
    second = degree * (degree - 1) * bernstein(degree - 2, (nodes + 1) / 2) @ np.diff(np.eye(degree + 1), 2, axis=0)
    return np.asarray(second.T @ (weights[:, None] / 2 * second))
