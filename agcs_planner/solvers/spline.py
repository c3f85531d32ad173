"""The convex restriction for smooth motion: problem (1) along one corridor.

Position r and time h are splines over a nominal clock, the timing of the straight route. As B-splines they are
continuous by construction, and their Bezier control points are linear in the variables. Then

    length         <= the sum of |step| over the control polygon,
    velocity in Q  <=  every step of r is in Q times the step of h,
    acceleration    =  (r'' - velocity h'') / h'^2, which the cost takes as |r''|^2 + (speed h'')^2, as h' is near 1.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from pydrake.solvers import MathematicalProgram
from scipy.interpolate import BSpline

from agcs_planner.geometry.arrays import TOUCH, Floats, Ints
from agcs_planner.solvers.conic import Rows, solve
from agcs_planner.solvers.pieces import Piece
from agcs_planner.solvers.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory, bernstein

_TOLERANCES = {"tol_gap_rel": 1e-5, "tol_gap_abs": 1e-5}
_GENTLE = math.cos(math.radians(20))  # a smaller turn needs no span of its own
_HURRY = 0.3  # with no weight on time, a second still costs this share of what driving for a second does


class Style(NamedTuple):
    smoothness: float  # the weight in force
    scale: float  # metres: about the radius at which rounding a corner further stops paying
    clock: float = 0.6  # the least h'; below about this, the cost no longer tells the true acceleration


def style_of(problem: Problem, length: float) -> Style:
    """With no smoothness weight, sharp corners would be optimal. A light one makes them curves that can be driven."""
    weight, speed = problem.mission.objective.smoothness, problem.limit.fastest
    extent = max(length, 0.1 * float((problem.frame.high - problem.frame.low).max()))
    if weight:
        return Style(weight, min(max(math.sqrt(weight * speed**3 / problem.rate), 1e-3 * extent), 0.05 * extent))
    scale = min(0.15, 0.01 * extent)
    return Style(problem.rate * scale**2 / speed**3, scale)


class _Spans(NamedTuple):
    """`extraction[i]` takes the B-spline's points `columns[i]` to the Bezier control points of span i."""

    piece: Ints
    durations: Floats
    columns: Ints
    extraction: Floats
    guess: Floats  # B-spline points of the straight route, time last


def best_spline(problem: Problem, pieces: list[Piece], style: Style, repeats: int) -> tuple[Trajectory, float]:
    """The trajectory, and the time at which it has been led out. Each piece gets `repeats` times the fewest spans.

    Raises Unsolved. The variables are how far each B-spline point moves from the guess, then the lengths of steps.
    """
    mission, limit = problem.mission, problem.limit
    spans = _spans(problem, pieces, style, repeats)
    count, (points, width), degree = len(spans.piece), spans.guess.shape, mission.trajectory.degree
    dimension = width - 1
    program, rows, far_rows = MathematicalProgram(), Rows(), Rows()
    z = program.NewContinuousVariables(points * width + count * degree)
    index = np.arange(points * width).reshape(points, width)
    lengths = np.arange(count * degree).reshape(count, degree) + index.size
    control = spans.extraction @ spans.guess[spans.columns]
    steps, differences = np.diff(control, axis=1), np.diff(spans.extraction, axis=1)
    weights = 2 * style.smoothness / problem.rate * np.append(np.ones(dimension), limit.fastest**2)

    for span, piece in enumerate(pieces[number] for number in spans.piece):
        own, basis, change = index[spans.columns[span]], spans.extraction[span], differences[span]
        position, clock = own[:, :-1].ravel(), own[:, -1]
        walls, room = _kron(basis, piece.A), (piece.b + TOUCH - control[span, :, :-1] @ piece.A.T).ravel()
        near = room < 6 * style.scale + 0.2 * spans.durations[span] * limit.fastest
        rows.add(walls[near], position, room[near])
        far_rows.add(walls[~near], position, room[~near])
        rows.add(-change, clock, steps[span, :, -1] - style.clock * spans.durations[span] / degree)
        if limit.speed < math.inf:
            pace = np.hstack([np.eye(degree) / limit.speed, -change])
            rows.add(pace, np.append(lengths[span], clock), steps[span, :, -1])
        if limit.rows is not None:
            allowed = np.hstack([limit.rows, -np.ones((len(limit.rows), 1))])
            rows.add(_kron(change, allowed), own.ravel(), -(steps[span] @ allowed.T).ravel())
        cones = np.zeros((degree, width, 1 + len(position)))
        cones[:, 0, 0], cones[:, 1:, 1:] = 1, _kron(change, np.eye(dimension)).reshape(degree, dimension, -1)
        shifts, variables = np.insert(steps[span, :, :-1], 0, 0, axis=1), z[np.append(0, position)]
        for cone, shift, length in zip(cones, shifts, z[lengths[span]]):
            variables[0] = length
            program.AddLorentzConeConstraint(cone, shift, variables)
        bending = basis.T @ _bending(degree) / spans.durations[span] ** 3
        hessian, slope = (
            _kron(bending @ basis, np.diag(weights)),
            bending @ (control[span] - control[span, 0]) * weights,
        )
        program.AddQuadraticCost(hessian, slope.ravel(), 0.0, z[own.ravel()], True)
        if span + 1 == count or spans.piece[span + 1] != spans.piece[span]:
            _end_piece(rows, piece, basis[-1:], own, control[span, -1])

    rows.add(np.eye(width), index[0], np.zeros(width), equal=True)
    if problem.closed:
        rows.add(np.eye(dimension), index[-1, :-1], np.zeros(dimension), equal=True)
    for velocity, pair in ((mission.start_velocity, [0, 1]), (mission.goal_velocity, [-2, -1])):
        if velocity is not None:
            matches = np.column_stack([np.eye(dimension), -np.array(velocity) * (1 - 1e-6)])
            offset = -matches @ np.diff(spans.guess[pair], axis=0)[0]
            rows.add(np.hstack([-matches, matches]), index[pair].ravel(), offset, equal=True)
    rows.apply(program, z)
    objective = mission.objective
    per_second = objective.time / problem.rate or _HURRY * limit.fastest
    program.AddLinearCost(np.full(lengths.size, max(objective.length / problem.rate, 1e-4)), 0.0, z[lengths.ravel()])
    program.AddLinearCost(np.array([per_second]), 0.0, z[index[-1, -1:]])

    values = solve(program, **_TOLERANCES)
    if not far_rows.hold_at(values):  # most walls are too far away to matter, and would double the solver's time
        far_rows.apply(program, z)
        values = solve(program, **_TOLERANCES)
    moved = values[index]
    moved[0] = 0
    control = spans.extraction @ (spans.guess + moved)[spans.columns]
    control[1:, 0], control[0, 0] = control[:-1, -1], spans.guess[0]
    led_out = control[spans.piece == 0][-1, -1, -1] if problem.start.point is not None else 0.0
    return Trajectory(control[..., :-1], control[..., -1]), float(led_out)


def _end_piece(rows: Rows, piece: Piece, basis: Floats, own: Ints, guess: Floats) -> None:
    for stop in piece.stops:
        if len(stop.basis):
            rows.add(_kron(basis, stop.A), own[:, :-1].ravel(), stop.b + TOUCH - stop.A @ guess[:-1])
        else:
            rows.add(_kron(basis, np.eye(len(stop.centre))), own[:, :-1].ravel(), stop.centre - guess[:-1], equal=True)
    for sign, edge in zip((-1, 1), piece.window):
        if 0 < edge < math.inf or (sign > 0 and edge == 0):
            rows.add(sign * basis, own[:, -1], np.array([sign * (edge - guess[-1]) + 1e-5]))


def _spans(problem: Problem, pieces: list[Piece], style: Style, repeats: int) -> _Spans:
    mission = problem.mission
    degree, continuity = mission.trajectory.degree, mission.trajectory.derivatives
    free = degree - continuity  # new points in each span
    fewest = math.ceil((continuity + 1) / free) * repeats  # with these, the curve can always stop at the corners
    brief = 2 * style.scale / problem.limit.fastest
    owners, parts, corners = list[int](), list[float](), [np.append(pieces[0].begin, 0)]
    for number, piece in enumerate(pieces):
        duration = max(piece.duration, brief)
        before, after = (
            [min(2 * brief, duration / 3)] * sharp for sharp in _sharp_ends(problem, pieces, number, brief)
        )
        shares = [*before, *[(duration - sum(before + after)) / fewest] * fewest, *after]
        owners, parts = owners + [number] * len(shares), parts + shares
        corners.append(np.append(piece.end, corners[-1][-1] + duration))
    durations, route = np.array(parts), np.array(corners)
    breaks = np.append(0, np.cumsum(durations))
    knots = np.repeat(breaks, [degree + 1, *[free] * (len(durations) - 1), degree + 1])
    nodes, to_bezier = _collocation(degree)
    samples = BSpline.design_matrix((breaks[:-1, None] + durations[:, None] * nodes).ravel(), knots, degree)
    extraction = to_bezier @ samples.data.reshape(len(durations), degree + 1, degree + 1)
    extraction[np.abs(extraction) < 1e-11] = 0
    extraction /= extraction.sum(axis=2, keepdims=True)
    centres = np.convolve(knots[1:-1], np.ones(degree) / degree, "valid")
    guess = np.column_stack([np.interp(centres, route[:, -1], values) for values in route.T])
    columns = free * np.arange(len(durations))[:, None] + np.arange(degree + 1)
    return _Spans(np.array(owners), durations, columns, extraction, guess)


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


def _kron(left: Floats, right: Floats) -> Floats:
    """numpy's own is several times slower on blocks this small."""
    return (left[:, None, :, None] * right[:, None]).reshape(len(left) * len(right), -1)


@cache
def _collocation(degree: int) -> tuple[Floats, Floats]:
    """Chebyshev nodes, and the matrix from a polynomial's values there to its Bezier control points."""
    nodes = (1 - np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))) / 2
    return nodes, np.linalg.inv(bernstein(degree, nodes)).astype(float)


@cache
def _bending(degree: int) -> Floats:
    """G with c' G c the integral of the squared second derivative of the Bezier curve c."""
    nodes, weights = np.polynomial.legendre.leggauss(degree)
    second = degree * (degree - 1) * bernstein(degree - 2, (nodes + 1) / 2) @ np.diff(np.eye(degree + 1), 2, axis=0)
    return np.asarray(second.T @ (weights[:, None] / 2 * second))
