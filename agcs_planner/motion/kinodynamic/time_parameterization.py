"""Time parameterization of a fixed path (TOPP), by sequential convex programming.

The robot drives as early as the limits and the windows allow. The time scale p is the number of real seconds for each
nominal second (see `velocity_profile.py`). It is a B-spline on each subpath, and time is its integral. The windows, the
speed limit and the turn rate limit are therefore linear in its coefficients.

The acceleration limit |r'' p - r' p'| <= a p^3 is not convex. We replace p^3 by its tangent at a previous time scale,
which makes the limit convex. The tangent lies below p^3, so the new limit is only stricter. We solve a few such
programs, each linearized at the previous solution. The result is close to the time-optimal one, but it is not proved
optimal.

Each program enforces the acceleration limit at a few samples of each segment. We then check the limit at many more
samples. The next program also enforces it at the worst sample that failed in each segment.
"""

import math
from typing import NamedTuple

import numpy as np
from pydrake.solvers import MathematicalProgram, SolutionResult

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.motion.b_spline import b_spline
from agcs_planner.motion.candidate import MissedWindow
from agcs_planner.motion.conic import LinearConstraints, Unsolved, add_quadratic_costs, solve
from agcs_planner.motion.kinodynamic.stops import PlannedStop
from agcs_planner.motion.kinodynamic.subpaths import Subpath
from agcs_planner.motion.kinodynamic.time_constraints import TimeConstraints
from agcs_planner.motion.kinodynamic.velocity_profile import (
    PathDerivatives,
    SubdividedPath,
    guess_time_scale,
    path_derivatives,
    subdivide_path,
)
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import bernstein

_CONSTRAINT_SAMPLES = np.linspace(0, 1, 5)  # the Bezier parameters of each segment at which the limits are enforced
_DENSE_SAMPLES = np.linspace(0, 1, 97)
_USABLE_FRACTION = 0.98  # the fraction of a limit that the samples may use; the rest is a reserve for between them
# The facet normals of a polygon inside the circular limit on (tangential, normal) acceleration.
_FACETS = np.radians([22.5, 67.5, 112.5, 157.5])
# Full acceleration costs this fraction of the time that it lasts. The speed then does not follow small ripples of the
# path.
_ACCELERATION_WEIGHT = 0.02
_LATENESS_WEIGHT = 1e3  # the cost of one second of lateness, in seconds
_WINDOW_TOLERANCE = 2e-5  # seconds
_SHORTFALL_WEIGHT = 1e5  # the cost of twice the time scale that a given velocity needs
_SHORTFALL_TOLERANCE = 1e-4  # as a fraction of that time scale
_MAX_ITERATIONS = 8
_MIN_IMPROVEMENT = 0.01  # we iterate again only if we expect to save this fraction of the duration


class Timing(NamedTuple):
    path: SubdividedPath
    time_steps: Floats  # for each segment, the differences between its control points of time
    stop_durations: list[list[float]]  # the seconds of each planned stop, with one list for each vertex group


def parameterize_time(
    problem: Problem,
    subpaths: list[Subpath],
    planned_stops: list[list[PlannedStop]],
    at_rest: list[bool],
    acceleration: float,
) -> Timing:
    """Return the timing of `subpaths` and of the stops between them.

    `planned_stops` and `at_rest` have one entry for each vertex group.

    Raises `MissedWindow` if a window is missed.
    Raises `Unsolved` if a given velocity cannot be met, or if no program gives a valid timing.
    """
    mission = problem.mission
    degree = min(max(2, mission.continuity), mission.trajectory.degree - 1)
    path = subdivide_path(problem, subpaths, acceleration, degree)
    scaling = _TimeScalingProgram(problem, path, degree, planned_stops, at_rest, acceleration)
    previous = guess_time_scale(problem, path, _CONSTRAINT_SAMPLES, acceleration)
    previous_violation, best = math.inf, None
    for _ in range(_MAX_ITERATIONS):
        values = scaling.solve(previous)
        time_scale = scaling.time_scale_at(values, _CONSTRAINT_SAMPLES)
        lateness, shortfall = scaling.lateness(values), scaling.shortfall(values)
        keeps_limit, in_time = scaling.check_acceleration(values), lateness.max(initial=0) <= _WINDOW_TOLERANCE
        violation = 0.0 if in_time and shortfall <= _SHORTFALL_TOLERANCE else lateness.sum() + shortfall
        if keeps_limit and not violation:
            best = values
            if scaling.expected_improvement(previous, time_scale) < _MIN_IMPROVEMENT:
                break
        elif best is not None or violation > 0.9 * previous_violation:
            break
        previous, previous_violation = time_scale, violation or math.inf
    if best is not None:
        return scaling.timing(best)
    if not in_time and shortfall <= _SHORTFALL_TOLERANCE:
        first_missed = int((lateness > _WINDOW_TOLERANCE).argmax())
        raise MissedWindow(scaling.time_constraints.deadlines[first_missed], float(lateness.max()))
    raise Unsolved(SolutionResult.kIterationLimit)


class _TimeScalingProgram:
    """The convex program for the time scale, which is solved once in each iteration.

    The variables are the coefficients of the time scale, the duration of each stop, and slack variables. A slack
    variable lets a window or a given velocity be missed at a high cost. A poor first guess therefore does not end the
    search.
    """

    def __init__(
        self,
        problem: Problem,
        path: SubdividedPath,
        degree: int,
        planned_stops: list[list[PlannedStop]],
        at_rest: list[bool],
        acceleration: float,
    ) -> None:
        self._problem, self.path, self._degree, self._acceleration = problem, path, degree, acceleration
        self._columns, self._to_control = _time_scale_spline(path, degree)
        self._variables = int(self._columns.max()) + 1
        self._derivatives = path_derivatives(problem, path, _CONSTRAINT_SAMPLES)
        self._dense_derivatives = path_derivatives(problem, path, _DENSE_SAMPLES)
        # The dense samples at which the acceleration exceeded its limit.
        self._violated = np.zeros(self._dense_derivatives.speed.shape, bool)
        self._dense_time_scale = np.ones(self._dense_derivatives.speed.shape)

        order = path.control.shape[1] - 1
        nodes = np.linspace(0, 1, order)
        elevated = np.linalg.solve(bernstein(order - 1, nodes), bernstein(degree, nodes)) @ self._to_control
        self._to_time_steps = elevated * (path.durations / order)[:, None, None]

        self._rows = LinearConstraints()
        self._add_speed_and_turn_limits(elevated)
        self._shortfall_variables = self._add_velocity_constraints()
        self.time_constraints = TimeConstraints(
            self._rows, self._new_variable, planned_stops, at_rest, self._busy_time(planned_stops)
        )
        self._costs = self.time_constraints.add_constraints(
            self._variables, path.groups, self._columns, self._to_time_steps.sum(axis=1)
        )

    def solve(self, previous: Floats) -> Floats:
        """Return the values of all variables, with the acceleration limit linearized at the time scale `previous`."""
        program, rows = MathematicalProgram(), LinearConstraints()
        z = program.NewContinuousVariables(self._variables)
        self._add_acceleration_limit(
            rows, self._derivatives, _CONSTRAINT_SAMPLES, previous, np.ones(previous.shape, bool)
        )
        if self._violated.any():
            self._add_acceleration_limit(
                rows, self._dense_derivatives, _DENSE_SAMPLES, self._dense_time_scale, self._violated
            )
        self._rows.apply(program, z)
        rows.apply(program, z)
        costs = np.pad(self._costs, (0, len(self.time_constraints.lateness)))
        costs[self.time_constraints.lateness], costs[self._shortfall_variables] = _LATENESS_WEIGHT, _SHORTFALL_WEIGHT
        program.AddLinearCost(costs, 0.0, z)
        self._add_acceleration_cost(program, z, previous)
        return solve(program, tol_gap_rel=1e-6, tol_gap_abs=1e-6)

    def time_scale_at(self, values: Floats, s: Floats) -> Floats:
        return np.einsum("ijk,ik->ij", self._value_at(s), values[self._columns])

    def lateness(self, values: Floats) -> Floats:
        return values[self.time_constraints.lateness]

    def shortfall(self, values: Floats) -> float:
        """Return the fraction by which the time scale at the ends is slower than their given velocities need."""
        return float(values[self._shortfall_variables].sum())

    def check_acceleration(self, values: Floats) -> bool:
        """Return whether the acceleration keeps the hard limit at the dense samples.

        The worst sample that fails in each segment is remembered, and the next program enforces the limit there. If
        this program's acceleration is only a comfortable one, and not the hard limit, the answer is always true.
        """
        derivatives, time_scale = self._dense_derivatives, self.time_scale_at(values, _DENSE_SAMPLES)
        slope = np.einsum("ijk,ik->ij", self._slope_at(_DENSE_SAMPLES), values[self._columns])
        forward = derivatives.tangential * time_scale - derivatives.speed * slope
        used = np.hypot(forward, derivatives.normal * time_scale) / time_scale**3 / self._acceleration
        exceeds_limit = used > 0.999
        self._violated |= exceeds_limit & (used == used.max(axis=1, keepdims=True))
        self._dense_time_scale = time_scale
        return not exceeds_limit.any() or self._acceleration != self._problem.mission.robot.max_acceleration

    def expected_improvement(self, previous: Floats, time_scale: Floats) -> float:
        """Estimate the fraction of the duration that was lost because the tangent lies below p^3."""
        shortfall = 1 - (3 * previous**2 * time_scale - 2 * previous**3) / time_scale**3
        lost = (shortfall / 3 * time_scale).mean(axis=1) @ self.path.durations
        return float(lost / (time_scale.mean(axis=1) @ self.path.durations))

    def timing(self, values: Floats) -> Timing:
        time_steps = np.einsum("ijk,ik->ij", self._to_time_steps, values[self._columns])
        return Timing(self.path, time_steps, self.time_constraints.stop_durations(values))

    def _new_variable(self) -> int:
        self._variables += 1
        return self._variables - 1

    def _value_at(self, s: Floats) -> Floats:
        """Return the matrices that map each segment's coefficients to the time scale at the Bezier parameters `s`."""
        return bernstein(self._degree, s) @ self._to_control

    def _slope_at(self, s: Floats) -> Floats:
        steps = np.diff(self._to_control, axis=1) / self.path.durations[:, None, None]
        return np.asarray(self._degree * bernstein(self._degree - 1, s) @ steps)

    def _add_speed_and_turn_limits(self, elevated: Floats) -> None:
        """Add the limits on the speed and on the turn rate.

        The speed limit holds everywhere if each step of the control polygon gets enough time. For the turn rate, each
        sample takes the sharpest turning in the interval around it, which reaches toward the neighbouring samples.
        """
        path, order = self.path, elevated.shape[1]
        min_scale_for_speed = (
            self._problem.limit.time_for(np.diff(path.control, axis=1)) * order / path.durations[:, None]
        )
        min_scale_for_speed = np.maximum(
            min_scale_for_speed * (1 + 1e-6), 0.05 * min_scale_for_speed.max(axis=1, keepdims=True)
        )
        min_scale_for_turning = self._dense_derivatives.turn_rate / (
            _USABLE_FRACTION * (self._problem.mission.robot.max_turn_rate or math.inf)
        )
        is_nearby = np.abs(_DENSE_SAMPLES - _CONSTRAINT_SAMPLES[:, None]) <= 0.75 * _CONSTRAINT_SAMPLES[1]
        min_scale_for_turning = (min_scale_for_turning[:, None] * is_nearby).max(axis=2)
        matters = min_scale_for_turning > 0.9 * self._derivatives.min_scale_for_speed
        value = self._value_at(_CONSTRAINT_SAMPLES)
        self._add_by_segment(self._rows, -elevated, -min_scale_for_speed, np.ones(min_scale_for_speed.shape, bool))
        self._add_by_segment(self._rows, -value, -min_scale_for_turning, matters & (min_scale_for_turning > 0))

    def _add_by_segment(self, rows: LinearConstraints, A: Floats, b: Floats, chosen: np.ndarray) -> None:
        """Add the `chosen` rows of `A x <= b`, where each segment has its own rows over its own coefficients x."""
        rows.add(A[chosen], self._columns[np.nonzero(chosen)[0]], b[chosen])

    def _add_velocity_constraints(self) -> list[int]:
        """Add the constraints for a moving start or goal, and return their slack variables."""
        shortfalls = []
        for end, velocity in zip((0, -1), self._problem.mission.end_velocities):
            if velocity and any(velocity):
                time_scale = self._derivatives.speed[end, end] / (math.hypot(*velocity) * (1 - 1e-5))
                shortfalls.append(self._new_variable())
                variables = np.array([self._columns[end, end], shortfalls[-1]])
                self._rows.add(np.array([[1 / time_scale, -1]]), variables, np.ones(1), equal=True)
                self._rows.bounds.append((shortfalls[-1], 0.0, math.inf))
        return shortfalls

    def _busy_time(self, planned_stops: list[list[PlannedStop]]) -> float:
        """Estimate the time of all driving, accelerating and dwelling."""
        speeding_up = len(planned_stops) * self._problem.limit.fastest / self._acceleration
        stopped = sum(planned_stop.min_duration for group_stops in planned_stops for planned_stop in group_stops)
        return float(self.path.durations.sum() + speeding_up + stopped)

    def _forward_acceleration(self, derivatives: PathDerivatives, s: Floats, previous: Floats) -> Floats:
        """Return the map from each segment's coefficients to the tangential part of (r'' p - r' p') / previous^3."""
        value, slope = self._value_at(s), self._slope_at(s)
        forward = derivatives.tangential[..., None] * value - derivatives.speed[..., None] * slope
        return np.asarray(forward / previous[..., None] ** 3)

    def _add_acceleration_limit(
        self, rows: LinearConstraints, derivatives: PathDerivatives, s: Floats, previous: Floats, chosen: np.ndarray
    ) -> None:
        """Add the linearized acceleration limit at the `chosen` samples.

        For each facet with the normal (cos, sin): cos forward + sin sideways <= allowed (3 p / previous - 2).
        """
        ratio = self._value_at(s) / previous[..., None]
        allowed = _USABLE_FRACTION * self._acceleration * math.cos(_FACETS[0])
        forward = self._forward_acceleration(derivatives, s, previous) / allowed
        sideways = derivatives.normal / previous**2 / allowed
        facets = np.stack([math.cos(a) * forward + (math.sin(a) * sideways - 3)[..., None] * ratio for a in _FACETS], 2)
        # The steep facets matter only in curves.
        matters = (sideways[..., None] > 0.4) | (np.abs(np.cos(_FACETS)) > 0.5)
        self._add_by_segment(rows, facets, np.full(matters.shape, -2.0), matters & chosen[..., None])

    def _add_acceleration_cost(self, program: MathematicalProgram, z: np.ndarray, previous: Floats) -> None:
        forward = self._forward_acceleration(self._derivatives, _CONSTRAINT_SAMPLES, previous) / self._acceleration
        seconds = previous * self.path.durations[:, None] / len(_CONSTRAINT_SAMPLES)
        hessians = 2 * _ACCELERATION_WEIGHT * np.einsum("ij,ijk,ijl->ikl", seconds, forward, forward)
        add_quadratic_costs(program, hessians, np.zeros(self._columns.shape), z[self._columns])


def _time_scale_spline(path: SubdividedPath, degree: int) -> tuple[Ints, Floats]:
    """Return each segment's coefficient indices, and the matrix that maps them to its Bezier control points."""
    columns, to_control, count = [], [], 0
    for subpath in range(path.subpaths[-1] + 1):
        _, subpath_columns, extraction = b_spline(path.durations[path.subpaths == subpath], degree, degree - 1)
        columns.append(subpath_columns + count)
        to_control.append(extraction)
        count += int(subpath_columns.max()) + 1
    return np.concatenate(columns), np.concatenate(to_control)
