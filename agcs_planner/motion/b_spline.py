"""A B-spline over the pieces of a route: its knots, and how its points give Bezier control points."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.motion.pieces import Piece
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import bernstein

_JOLT = 0.15  # of the run-up: the span next to a rest, in which the acceleration builds up
_GENTLE = math.cos(math.radians(20))  # a smaller turn needs no span of its own


class Ends(NamedTuple):
    """How a curve begins and ends; each pair is for its start and its goal.

    At a rest, the curve leaves or arrives along its piece, with no velocity and no other continuous derivative. It
    can then be joined to a time of standing, and its heading there is known.
    """

    velocities: tuple[tuple[float, ...] | None, tuple[float, ...] | None] = (None, None)
    rests: tuple[bool, bool] = (False, False)
    run_up: float = 0.0  # seconds from a rest to the top speed


class Spans(NamedTuple):
    """`extraction[i]` takes the B-spline's points `columns[i]` to the Bezier control points of span i."""

    piece: Ints  # that each span belongs to
    durations: Floats  # on the nominal clock
    columns: Ints
    extraction: Floats
    guess: Floats  # B-spline points of the straight route, time last
    pinned: Ints  # the points that stay where the guess has them, as they make the spans next to a rest

    def control_points(self, moves: Floats) -> Floats:
        """By span, once the B-spline's points have moved this far from the guess. The first point stays put."""
        moves[0] = 0
        control = self.extraction @ (self.guess + moves)[self.columns]
        control[1:, 0], control[0, 0] = control[:-1, -1], self.guess[0]  # so that rounding leaves no gap at a joint
        return np.asarray(control)


def spans_of(
    problem: Problem, pieces: list[Piece], ends: Ends, scale: float, *, least_length: float, repeats: int
) -> Spans:
    """Each piece gets `repeats` times the fewest spans with which the curve can always stop at the corners.

    On the nominal clock, no piece takes less time than one of `least_length` would.
    """
    degree, continuity = problem.mission.trajectory.degree, problem.mission.continuity
    new_points = degree - continuity  # that each span adds
    fewest = math.ceil((continuity + 1) / new_points) * repeats
    brief = 2 * scale / problem.limit.fastest  # about the time for rounding a corner
    least_time = least_length / problem.limit.fastest

    owners, parts, corners = list[int](), list[float](), [np.append(pieces[0].begin, 0)]
    for number, piece in enumerate(pieces):
        rests = _rests_of(ends, number, len(pieces))
        duration, run_up = _timed(piece.duration, least_time, sum(rests), ends.run_up)
        turning, resting = [min(2 * brief, duration / 3)], [_JOLT * run_up, (1 - _JOLT) * min(run_up, duration / 3)]
        sharps = _sharp_ends(ends, pieces, number, brief)
        before, after = (resting if rest else turning if sharp else [] for rest, sharp in zip(rests, sharps))
        shares = [*before, *[(duration - sum(before + after)) / fewest] * fewest, *after[::-1]]
        owners += [number] * len(shares)
        parts += shares
        corners.append(np.append(piece.end, corners[-1][-1] + duration))

    durations, route = np.array(parts), np.array(corners)
    knots, columns, extraction = b_spline(durations, degree, continuity)
    centres = np.convolve(knots[1:-1], np.ones(degree) / degree, "valid")  # the time that each point stands for
    guess = np.column_stack([np.interp(centres, route[:, -1], values) for values in route.T])
    for number in {0, len(pieces) - 1}:
        if any(rests := _rests_of(ends, number, len(pieces))):
            run_up = _timed(pieces[number].duration, least_time, sum(rests), ends.run_up)[1]
            _ease(guess, route[number : number + 2], rests, run_up, continuity)
    pinned = columns[[end for end, rest in zip((0, -1), ends.rests) if rest]].ravel()
    return Spans(np.array(owners), durations, columns, extraction, guess, pinned)


def _rests_of(ends: Ends, number: int, count: int) -> tuple[bool, bool]:
    return ends.rests[0] and number == 0, ends.rests[1] and number == count - 1


def _timed(at_top_speed: float, least_time: float, rests: int, run_up: float) -> tuple[float, float]:
    """The nominal duration of a piece with this many rests, and the time that it has to gather speed from each."""
    if not rests:
        return max(at_top_speed, least_time), 0.0
    run_up = min(run_up, math.sqrt(2 * at_top_speed * run_up / rests))
    return max(at_top_speed + rests * run_up / 2, rests * run_up), run_up


def _ease(guess: Floats, corners: Floats, rests: tuple[bool, bool], run_up: float, continuity: int) -> None:
    """Move the guessed points of one piece along it, to where a robot would be that gathers speed evenly."""
    times = guess[:, -1]
    own = np.flatnonzero((times > corners[0, -1] - 1e-12) & (times < corners[1, -1] + 1e-12))
    # The points that lie on a rest make the derivatives vanish. Motion begins at the last of them.
    begins = times[continuity] if rests[0] else corners[0, -1]
    finishes = times[-1 - continuity] if rests[1] else corners[1, -1]
    run_up = min(run_up, (finishes - begins) / sum(rests))

    def covered(time: Floats) -> Floats:
        time = time.clip(begins, finishes)
        gathering, shedding = np.minimum(time - begins, run_up), np.maximum(time - finishes + run_up, 0)
        lost = rests[0] * (gathering - gathering**2 / (2 * run_up)) + rests[1] * shedding**2 / (2 * run_up)
        return np.asarray(time - begins - lost)

    shares = covered(times[own]) / covered(np.array([finishes]))
    guess[own, :-1] = corners[0, :-1] + shares[:, None] * (corners[1, :-1] - corners[0, :-1])


def b_spline(durations: Floats, degree: int, continuity: int) -> tuple[Floats, Ints, Floats]:
    """The knots of a clamped B-spline with these spans, and its `columns` and `extraction` as in `Spans`."""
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


def _sharp_ends(ends: Ends, pieces: list[Piece], number: int, brief: float) -> list[bool]:
    """Whether a piece needs a short span at its beginning and at its end. A long span could turn only by stopping."""
    piece, sharp = pieces[number], []
    for other, velocity in zip((number - 1, number + 1), ends.velocities):
        if not 0 <= other < len(pieces):
            sharp.append(velocity is not None)
            continue
        one, two = piece.end - piece.begin, pieces[other].end - pieces[other].begin
        turns = one @ two <= _GENTLE * np.linalg.norm(one) * np.linalg.norm(two)
        sharp.append(bool(turns and piece.duration > 6 * brief and pieces[other].duration > 2 * brief))
    return sharp


@cache
def _collocation(degree: int) -> tuple[Floats, Floats]:
    """Chebyshev nodes, and the matrix from a polynomial's values there to its Bezier control points."""
    nodes = (1 - np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))) / 2
    return nodes, np.linalg.inv(bernstein(degree, nodes)).astype(float)


@cache
def bending_matrix(degree: int) -> Floats:
    """G with c' G c the integral of the squared second derivative of the Bezier curve c."""
    nodes, weights = np.polynomial.legendre.leggauss(degree)
    second = degree * (degree - 1) * bernstein(degree - 2, (nodes + 1) / 2) @ np.diff(np.eye(degree + 1), 2, axis=0)
    return np.asarray(second.T @ (weights[:, None] / 2 * second))
