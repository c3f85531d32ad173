"""The GCS convex restriction for smooth motion: problem (1) along one safe corridor.

The program is a second-order cone program (SOCP) with a quadratic cost. The position r and the time h are B-splines
over the nominal time, which is the timing of the straight route. B-splines are continuous by construction, and their
Bezier control points are linear in the variables. A step is the difference of two consecutive control points. Then:

- The length is at most the sum of |step| over the control polygon.
- The velocity is in the velocity set Q if every step of r is in Q times the step of h.
- The acceleration is (r'' - velocity h'') / h'^2. Because h' is near 1, the cost approximates its square by |r''|^2 +
  (speed h'')^2.
"""

import math
from typing import NamedTuple

import numpy as np
from pydrake.solvers import MathematicalProgram

from agcs_planner.geometry.arrays import TOUCH, Floats, Ints
from agcs_planner.motion.b_spline import BoundaryConditions, KnotSpans, bending_matrix, build_knot_spans
from agcs_planner.motion.conic import LinearConstraints, solve_lazily
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.safe_corridor import CorridorSection
from agcs_planner.problem.corridor import stays_in
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory

_TOLERANCES = {"tol_gap_rel": 1e-5, "tol_gap_abs": 1e-5}
# A window may be missed by this many seconds. A window that the route only just meets then stays feasible.
_WINDOW_TOLERANCE = 1e-5
# If the mission has no weight on time, a second still costs this fraction of the cost of driving for a second.
DEFAULT_TIME_WEIGHT = 0.3


class SmoothingParameters(NamedTuple):
    """How strongly a curve is smoothed."""

    smoothness: float  # the weight of the smoothness cost that is used
    corner_radius: float  # metres: about the radius beyond which a rounder corner no longer lowers the cost
    # The minimum of h'; below about this value, the cost no longer reflects the acceleration.
    min_time_scale: float = 0.6


def smoothing_parameters(problem: Problem, length: float) -> SmoothingParameters:
    """Return the smoothing parameters for a route of this length.

    If the mission has no smoothness weight, sharp corners would be optimal. We then use a small weight, which turns the
    corners into curves that a robot can drive.
    """
    weight, speed = problem.mission.objective.smoothness, problem.limit.fastest
    extent = max(length, 0.1 * float((problem.frame.high - problem.frame.low).max()))
    if weight:
        return SmoothingParameters(
            weight, min(max(math.sqrt(weight * speed**3 / problem.rate), 1e-3 * extent), 0.05 * extent)
        )
    corner_radius = min(0.15, 0.01 * extent)
    return SmoothingParameters(problem.rate * corner_radius**2 / speed**3, corner_radius)


class SplineSolution(NamedTuple):
    trajectory: Trajectory
    lead_end_time: float  # the time at which the lead from the true start ends
    # The departure time from each target waypoint, except those that are left at the start.
    departure_at: dict[int, float]


def optimize_spline(
    problem: Problem, route: Route, sections: list[CorridorSection], parameters: SmoothingParameters, repeats: int
) -> SplineSolution:
    """Return the best spline of position and time through `sections`. Raises `Unsolved`.

    `build_knot_spans` explains `repeats`.
    """
    boundary = BoundaryConditions(problem.mission.end_velocities)
    spans = build_knot_spans(
        problem, sections, boundary, parameters.corner_radius, min_length=2 * parameters.corner_radius, repeats=repeats
    )
    control = spans.control_points(_Program(problem, route, sections, spans, parameters).solve())
    end_times = control[np.diff(spans.section, append=-1) != 0, -1, -1].tolist()  # one for each section
    departure_at = {waypoint: time for section, time in zip(sections, end_times) for waypoint in section.reached}
    lead_end_time = end_times[0] if problem.start.point is not None else 0.0
    return SplineSolution(Trajectory(control[..., :-1], control[..., -1]), lead_end_time, departure_at)


class _Span(NamedTuple):
    """One knot span with its variables. The last coordinate of each point is time."""

    duration: float
    variables: Ints  # indexed by B-spline control point and coordinate
    lengths: Ints  # the variables that bound the lengths of the steps of its control polygon
    to_control: Floats  # maps its B-spline control points to its Bezier control points
    to_steps: Floats  # maps its B-spline control points to the steps between its Bezier control points
    control: Floats  # the Bezier control points of the guess
    steps: Floats

    @property
    def position_variables(self) -> Ints:
        return self.variables[:, :-1].ravel()

    @property
    def time_variables(self) -> Ints:
        return self.variables[:, -1]


class _Program:
    """The convex program of the spline.

    The first variables are the displacements of the B-spline's control points from the guess. The others are upper
    bounds on the lengths of the steps.
    """

    def __init__(
        self,
        problem: Problem,
        route: Route,
        sections: list[CorridorSection],
        spans: KnotSpans,
        parameters: SmoothingParameters,
    ) -> None:
        self._problem, self._parameters, self._guess = problem, parameters, spans.guess
        self._dimension, self._degree = problem.mission.dimension, problem.mission.trajectory.degree
        self._points = np.arange(spans.guess.size).reshape(spans.guess.shape)
        self._lengths = self._points.size + np.arange(len(spans.section) * self._degree).reshape(-1, self._degree)
        self._program, self._rows, self._lazy_rows = MathematicalProgram(), LinearConstraints(), LinearConstraints()
        self._z = self._program.NewContinuousVariables(self._points.size + self._lengths.size)
        per_axis = np.append(np.ones(self._dimension), problem.limit.fastest**2)
        self._bending_weights = 2 * parameters.smoothness / problem.rate * per_axis

        control = spans.extraction @ spans.guess[spans.columns]
        fields = (spans.durations, self._points[spans.columns], self._lengths, spans.extraction)
        views = map(_Span, *fields, np.diff(spans.extraction, axis=1), control, np.diff(control, axis=1))
        ends_a_section = np.diff(spans.section, append=-1) != 0
        span_ending_at: dict[int, _Span] = {}  # the key is a waypoint's index
        for span, index, is_last in zip(views, spans.section, ends_a_section):
            self._add_region_constraints(span, sections[index])
            self._add_min_time_scale(span)
            self._add_speed_limit(span)
            self._add_length_cones(span)
            self._add_bending_cost(span)
            if is_last:
                self._add_target_constraints(span, sections[index])
                self._add_time_window(span, sections[index])
                span_ending_at |= dict.fromkeys(sections[index].reached, span)
        for end, (begin, seconds) in stays_in(route.waypoints).items():
            self._add_stay_constraint(span_ending_at.get(begin), span_ending_at[end], seconds)
        self._add_end_constraints()
        self._add_velocity_constraints()
        self._rows.apply(self._program, self._z)
        self._add_length_and_time_costs()

    def solve(self) -> Floats:
        """Return the displacement of each control point of the B-spline. Raises `Unsolved`."""
        # Most walls are too far away to matter, and they would double the solver's time. So they are lazy constraints.
        return solve_lazily(self._program, self._z, self._lazy_rows, **_TOLERANCES)[self._points]

    def _add_region_constraints(self, span: _Span, section: CorridorSection) -> None:
        """Keep the control points in the region. A Bezier curve lies in their convex hull, so that is enough."""
        walls = _kron(span.to_control, section.A)
        slack = (section.b + TOUCH - span.control[:, :-1] @ section.A.T).ravel()
        near = slack < 6 * self._parameters.corner_radius + 0.2 * span.duration * self._problem.limit.fastest
        self._rows.add(walls[near], span.position_variables, slack[near])
        self._lazy_rows.add(walls[~near], span.position_variables, slack[~near])

    def _add_min_time_scale(self, span: _Span) -> None:
        min_time_step = self._parameters.min_time_scale * span.duration / self._degree
        self._rows.add(-span.to_steps, span.time_variables, span.steps[:, -1] - min_time_step)

    def _add_speed_limit(self, span: _Span) -> None:
        limit = self._problem.limit
        if limit.speed < math.inf:
            time_deficit = np.hstack([np.eye(self._degree) / limit.speed, -span.to_steps])
            self._rows.add(time_deficit, np.append(span.lengths, span.time_variables), span.steps[:, -1])
        if limit.rows is not None:
            excess = np.hstack([limit.rows, -np.ones((len(limit.rows), 1))])  # acts on a step of position and time
            self._rows.add(_kron(span.to_steps, excess), span.variables.ravel(), -(span.steps @ excess.T).ravel())

    def _add_length_cones(self, span: _Span) -> None:
        """Add one cone constraint length >= |step| for each step. It involves that length and the span's positions."""
        degree, dimension = self._degree, self._dimension
        variables = self._z[np.append(0, span.position_variables)]
        cones = np.zeros((degree, 1 + dimension, len(variables)))
        cones[:, 0, 0] = 1
        cones[:, 1:, 1:] = _kron(span.to_steps, np.eye(dimension)).reshape(degree, dimension, -1)
        shifts = np.insert(span.steps[:, :-1], 0, 0, axis=1)
        for cone, shift, length in zip(cones, shifts, self._z[span.lengths]):
            variables[0] = length
            self._program.AddLorentzConeConstraint(cone, shift, variables)

    def _add_bending_cost(self, span: _Span) -> None:
        bending = span.to_control.T @ bending_matrix(self._degree) / span.duration**3
        hessian = _kron(bending @ span.to_control, np.diag(self._bending_weights))
        gradient = bending @ (span.control - span.control[0]) * self._bending_weights
        self._program.AddQuadraticCost(hessian, gradient.ravel(), 0.0, self._z[span.variables.ravel()], True)

    def _add_target_constraints(self, span: _Span, section: CorridorSection) -> None:
        to_end, end = span.to_control[-1:], span.control[-1, :-1]
        for target in section.targets:
            if len(target.basis):
                self._rows.add(_kron(to_end, target.A), span.position_variables, target.b + TOUCH - target.A @ end)
            else:
                self._rows.add(
                    _kron(to_end, np.eye(len(end))), span.position_variables, target.centre - end, equal=True
                )

    def _add_time_window(self, span: _Span, section: CorridorSection) -> None:
        to_end, time = span.to_control[-1:], span.control[-1, -1]
        opens, closes = section.window
        if opens > 0:
            self._rows.add(-to_end, span.time_variables, np.array([time - opens + _WINDOW_TOLERANCE]))
        if closes < math.inf:
            self._rows.add(to_end, span.time_variables, np.array([closes - time + _WINDOW_TOLERANCE]))

    def _add_stay_constraint(self, first: _Span | None, last: _Span, seconds: float) -> None:
        """Require at least `seconds` from the end of the span `first` to the end of the span `last`.

        If `first` is None, the time counts from the start.
        """
        row, variables, guessed = -last.to_control[-1], last.time_variables, last.control[-1, -1]
        if first:
            row, variables = np.append(row, first.to_control[-1]), np.append(variables, first.time_variables)
            guessed -= first.control[-1, -1]
        self._rows.add(row[None], variables, np.array([guessed - seconds + _WINDOW_TOLERANCE]))

    def _add_end_constraints(self) -> None:
        """Make the curve begin where and when the route does. A closed tour also ends at that position."""
        self._rows.add(np.eye(self._dimension + 1), self._points[0], np.zeros(self._dimension + 1), equal=True)
        if self._problem.closed:
            self._rows.add(np.eye(self._dimension), self._points[-1, :-1], np.zeros(self._dimension), equal=True)

    def _add_velocity_constraints(self) -> None:
        """Make the first step equal the start velocity times its time step. The same holds for the goal velocity."""
        for velocity, pair in zip(self._problem.mission.end_velocities, ([0, 1], [-2, -1])):
            if velocity is not None:
                within_the_limit = np.array(velocity) * (1 - 1e-6)
                # Acts on a step of position and time.
                to_error = np.column_stack([np.eye(self._dimension), -within_the_limit])
                guessed_step = np.diff(self._guess[pair], axis=0)[0]
                self._rows.add(
                    np.hstack([-to_error, to_error]), self._points[pair].ravel(), -to_error @ guessed_step, equal=True
                )

    def _add_length_and_time_costs(self) -> None:
        """Add the costs of length and time. They are divided by the cost per metre, so their unit is metres."""
        problem, objective = self._problem, self._problem.mission.objective
        per_metre = max(objective.length / problem.rate, 1e-4)
        per_second = objective.time / problem.rate or DEFAULT_TIME_WEIGHT * problem.limit.fastest
        self._program.AddLinearCost(np.full(self._lengths.size, per_metre), 0.0, self._z[self._lengths.ravel()])
        self._program.AddLinearCost(np.array([per_second]), 0.0, self._z[self._points[-1, -1:]])


def _kron(left: Floats, right: Floats) -> Floats:
    """Return the Kronecker product. `np.kron` is several times slower on blocks this small."""
    return (left[:, None, :, None] * right[:, None]).reshape(len(left) * len(right), -1)
