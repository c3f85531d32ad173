"""The convex restriction for smooth motion: problem (1) along one corridor.

Position r and time h are splines over a nominal clock, the timing of the straight route. As B-splines they are
continuous by construction, and their Bezier control points are linear in the variables. Then

    length         <= the sum of |step| over the control polygon,
    velocity in Q  <=  every step of r is in Q times the step of h,
    acceleration    =  (r'' - velocity h'') / h'^2, which the cost takes as |r''|^2 + (speed h'')^2, as h' is near 1.
"""

import math
from typing import NamedTuple

import numpy as np
from pydrake.solvers import MathematicalProgram

from agcs_planner.geometry.arrays import TOUCH, Floats, Ints
from agcs_planner.motion.b_spline import Ends, Spans, bending_matrix, spans_of
from agcs_planner.motion.conic import Rows, solve_lazily
from agcs_planner.motion.pieces import Piece
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.corridor import stays_in
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory

_TOLERANCES = {"tol_gap_rel": 1e-5, "tol_gap_abs": 1e-5}
_LATE = 1e-5  # seconds by which a window may be missed, so that one which the route only just meets stays feasible
HURRY = 0.3  # with no weight on time, a second still costs this share of what driving for a second does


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


class Spline(NamedTuple):
    trajectory: Trajectory
    led_out: float  # the time at which the robot has been
    left: dict[int, float]  # by target of the route: when the robot leaves it, unless that is at the start


def best_spline(problem: Problem, route: Route, pieces: list[Piece], style: Style, repeats: int) -> Spline:
    """See `spans_of` for `repeats`. Raises Unsolved."""
    ends = Ends(problem.mission.end_velocities)
    spans = spans_of(problem, pieces, ends, style.scale, least_length=2 * style.scale, repeats=repeats)
    control = spans.control_points(_Program(problem, route, pieces, spans, style).solve())
    ends = control[np.diff(spans.piece, append=-1) != 0, -1, -1].tolist()  # by piece
    left = {waypoint: time for piece, time in zip(pieces, ends) for waypoint in piece.reached}
    led_out = ends[0] if problem.start.point is not None else 0.0
    return Spline(Trajectory(control[..., :-1], control[..., -1]), led_out, left)


class _Span(NamedTuple):
    """One span as the program sees it. The last axis of a point is time."""

    duration: float
    variables: Ints  # by B-spline point and axis
    lengths: Ints  # the variables that bound the steps of its control polygon
    to_control: Floats  # from its B-spline points to its control points
    to_steps: Floats  # and to the steps between those
    control: Floats  # the control points of the guess
    steps: Floats

    @property
    def position(self) -> Ints:
        return self.variables[:, :-1].ravel()

    @property
    def clock(self) -> Ints:
        return self.variables[:, -1]


class _Program:
    """The variables are how far each B-spline point moves from the guess, then the lengths of steps."""

    def __init__(self, problem: Problem, route: Route, pieces: list[Piece], spans: Spans, style: Style) -> None:
        self._problem, self._style, self._guess = problem, style, spans.guess
        self._dimension, self._degree = problem.mission.dimension, problem.mission.trajectory.degree
        self._points = np.arange(spans.guess.size).reshape(spans.guess.shape)
        self._lengths = self._points.size + np.arange(len(spans.piece) * self._degree).reshape(-1, self._degree)
        self._program, self._rows, self._far_rows = MathematicalProgram(), Rows(), Rows()
        self._z = self._program.NewContinuousVariables(self._points.size + self._lengths.size)
        per_axis = np.append(np.ones(self._dimension), problem.limit.fastest**2)
        self._bending_weights = 2 * style.smoothness / problem.rate * per_axis

        control = spans.extraction @ spans.guess[spans.columns]
        fields = (spans.durations, self._points[spans.columns], self._lengths, spans.extraction)
        views = map(_Span, *fields, np.diff(spans.extraction, axis=1), control, np.diff(control, axis=1))
        ends_a_piece = np.diff(spans.piece, append=-1) != 0
        reaching: dict[int, _Span] = {}  # by waypoint
        for span, number, is_last in zip(views, spans.piece, ends_a_piece):
            self._keep_off_the_walls(span, pieces[number])
            self._keep_the_clock_running(span)
            self._keep_the_speed_limit(span)
            self._measure_steps(span)
            self._price_bending(span)
            if is_last:
                self._meet_targets(span, pieces[number])
                self._keep_the_window(span, pieces[number])
                reaching |= dict.fromkeys(pieces[number].reached, span)
        for end, (begin, seconds) in stays_in(route.waypoints).items():
            self._stay(reaching.get(begin), reaching[end], seconds)
        self._fix_the_ends()
        self._meet_velocities()
        self._rows.apply(self._program, self._z)
        self._price_length_and_time()

    def solve(self) -> Floats:
        """How far each B-spline point moves."""
        # Most walls are too far to matter, and would double the solver's time.
        return solve_lazily(self._program, self._z, self._far_rows, **_TOLERANCES)[self._points]

    def _keep_off_the_walls(self, span: _Span, piece: Piece) -> None:
        """A Bezier curve lies in the hull of its control points, so it is enough that those are in the region."""
        walls = _kron(span.to_control, piece.A)
        room = (piece.b + TOUCH - span.control[:, :-1] @ piece.A.T).ravel()
        near = room < 6 * self._style.scale + 0.2 * span.duration * self._problem.limit.fastest
        self._rows.add(walls[near], span.position, room[near])
        self._far_rows.add(walls[~near], span.position, room[~near])

    def _keep_the_clock_running(self, span: _Span) -> None:
        least_tick = self._style.clock * span.duration / self._degree
        self._rows.add(-span.to_steps, span.clock, span.steps[:, -1] - least_tick)

    def _keep_the_speed_limit(self, span: _Span) -> None:
        limit = self._problem.limit
        if limit.speed < math.inf:
            needed_less_taken = np.hstack([np.eye(self._degree) / limit.speed, -span.to_steps])
            self._rows.add(needed_less_taken, np.append(span.lengths, span.clock), span.steps[:, -1])
        if limit.rows is not None:
            excess = np.hstack([limit.rows, -np.ones((len(limit.rows), 1))])  # of a step with its tick
            self._rows.add(_kron(span.to_steps, excess), span.variables.ravel(), -(span.steps @ excess.T).ravel())

    def _measure_steps(self, span: _Span) -> None:
        """length >= |step|, as one cone for each step, over that length and the span's positions."""
        degree, dimension = self._degree, self._dimension
        variables = self._z[np.append(0, span.position)]
        cones = np.zeros((degree, 1 + dimension, len(variables)))
        cones[:, 0, 0] = 1
        cones[:, 1:, 1:] = _kron(span.to_steps, np.eye(dimension)).reshape(degree, dimension, -1)
        shifts = np.insert(span.steps[:, :-1], 0, 0, axis=1)
        for cone, shift, length in zip(cones, shifts, self._z[span.lengths]):
            variables[0] = length
            self._program.AddLorentzConeConstraint(cone, shift, variables)

    def _price_bending(self, span: _Span) -> None:
        bending = span.to_control.T @ bending_matrix(self._degree) / span.duration**3
        hessian = _kron(bending @ span.to_control, np.diag(self._bending_weights))
        slope = bending @ (span.control - span.control[0]) * self._bending_weights
        self._program.AddQuadraticCost(hessian, slope.ravel(), 0.0, self._z[span.variables.ravel()], True)

    def _meet_targets(self, span: _Span, piece: Piece) -> None:
        to_end, end = span.to_control[-1:], span.control[-1, :-1]
        for target in piece.targets:
            if len(target.basis):
                self._rows.add(_kron(to_end, target.A), span.position, target.b + TOUCH - target.A @ end)
            else:
                self._rows.add(_kron(to_end, np.eye(len(end))), span.position, target.centre - end, equal=True)

    def _keep_the_window(self, span: _Span, piece: Piece) -> None:
        to_end, time = span.to_control[-1:], span.control[-1, -1]
        opens, closes = piece.window
        if opens > 0:
            self._rows.add(-to_end, span.clock, np.array([time - opens + _LATE]))
        if closes < math.inf:
            self._rows.add(to_end, span.clock, np.array([closes - time + _LATE]))

    def _stay(self, first: _Span | None, last: _Span, seconds: float) -> None:
        """So long from the end of the first span, or from the start, to the end of the last."""
        row, variables, guessed = -last.to_control[-1], last.clock, last.control[-1, -1]
        if first:
            row, variables = np.append(row, first.to_control[-1]), np.append(variables, first.clock)
            guessed -= first.control[-1, -1]
        self._rows.add(row[None], variables, np.array([guessed - seconds + _LATE]))

    def _fix_the_ends(self) -> None:
        """The curve begins where and when the route does, and a closed tour ends there too."""
        self._rows.add(np.eye(self._dimension + 1), self._points[0], np.zeros(self._dimension + 1), equal=True)
        if self._problem.closed:
            self._rows.add(np.eye(self._dimension), self._points[-1, :-1], np.zeros(self._dimension), equal=True)

    def _meet_velocities(self) -> None:
        """The first step is the start velocity times its tick; likewise the last."""
        for velocity, pair in zip(self._problem.mission.end_velocities, ([0, 1], [-2, -1])):
            if velocity is not None:
                within_the_limit = np.array(velocity) * (1 - 1e-6)
                miss = np.column_stack([np.eye(self._dimension), -within_the_limit])  # of a step with its tick
                guessed_step = np.diff(self._guess[pair], axis=0)[0]
                self._rows.add(np.hstack([-miss, miss]), self._points[pair].ravel(), -miss @ guessed_step, equal=True)

    def _price_length_and_time(self) -> None:
        """In metres: the cost over the problem's rate."""
        problem, objective = self._problem, self._problem.mission.objective
        per_metre = max(objective.length / problem.rate, 1e-4)
        per_second = objective.time / problem.rate or HURRY * problem.limit.fastest
        self._program.AddLinearCost(np.full(self._lengths.size, per_metre), 0.0, self._z[self._lengths.ravel()])
        self._program.AddLinearCost(np.array([per_second]), 0.0, self._z[self._points[-1, -1:]])


def _kron(left: Floats, right: Floats) -> Floats:
    """numpy's own is several times slower on blocks this small."""
    return (left[:, None, :, None] * right[:, None]).reshape(len(left) * len(right), -1)
