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

_GENTLE = math.cos(math.radians(20))  # a smaller turn needs no span of its own


class Spans(NamedTuple):
    """`extraction[i]` takes the B-spline's points `columns[i]` to the Bezier control points of span i."""

    piece: Ints  # that each span belongs to
    durations: Floats  # on the nominal clock
    columns: Ints
    extraction: Floats
    guess: Floats  # B-spline points of the straight route, time last


def spans_of(problem: Problem, pieces: list[Piece], scale: float, repeats: int) -> Spans:
    """Each piece gets `repeats` times the fewest spans with which the curve can always stop at the corners."""
    degree, continuity = problem.mission.trajectory.degree, problem.mission.trajectory.derivatives
    new_points = degree - continuity  # that each span adds
    fewest = math.ceil((continuity + 1) / new_points) * repeats
    brief = 2 * scale / problem.limit.fastest  # about the time for rounding a corner

    owners, parts, corners = list[int](), list[float](), [np.append(pieces[0].begin, 0)]
    for number, piece in enumerate(pieces):
        duration = max(piece.duration, brief)
        turning = [min(2 * brief, duration / 3)]
        before, after = (turning if sharp else [] for sharp in _sharp_ends(problem, pieces, number, brief))
        shares = [*before, *[(duration - sum(before + after)) / fewest] * fewest, *after]
        owners += [number] * len(shares)
        parts += shares
        corners.append(np.append(piece.end, corners[-1][-1] + duration))

    durations, route = np.array(parts), np.array(corners)
    knots, columns, extraction = b_spline(durations, degree, continuity)
    centres = np.convolve(knots[1:-1], np.ones(degree) / degree, "valid")  # the time that each point stands for
    guess = np.column_stack([np.interp(centres, route[:, -1], values) for values in route.T])
    return Spans(np.array(owners), durations, columns, extraction, guess)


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


def _sharp_ends(problem: Problem, pieces: list[Piece], number: int, brief: float) -> list[bool]:
    """Whether a piece needs a short span at its beginning and at its end. A long span could turn only by stopping."""
    piece, sharp = pieces[number], []
    for other, velocity in ((number - 1, problem.mission.start_velocity), (number + 1, problem.mission.goal_velocity)):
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
