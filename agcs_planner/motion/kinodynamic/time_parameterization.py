"""The times along a fixed curve: as early as the limits and the windows allow.

The pace is a spline on each run, and time is its integral, so windows, speed and turning are linear in its
coefficients. The acceleration limit |r'' p - r' p'| <= a p^3 is not convex. With the tangent of p^3 at an earlier pace
in its place it is, and it only gets stricter, as the tangent lies below. A few such programs, each from the pace of the
last, come close to the quickest timing. They hold the limit at a few samples; many more then check it, and
the next program holds it at the worst of those too.
"""

import math
from typing import NamedTuple

import numpy as np
from pydrake.solvers import MathematicalProgram, SolutionResult

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.motion.b_spline import b_spline
from agcs_planner.motion.candidate import Late
from agcs_planner.motion.conic import Rows, Unsolved, add_quadratic_costs, solve
from agcs_planner.motion.kinodynamic.stops import Stand
from agcs_planner.motion.kinodynamic.subpaths import Run
from agcs_planner.motion.kinodynamic.time_constraints import Clockwork
from agcs_planner.motion.kinodynamic.velocity_profile import Curve, Geometry, fine_curve, geometry_of, guessed_pace
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import bernstein

_HELD = np.linspace(0, 1, 5)  # the parameters of each segment at which the program holds the limits
_CHECKED = np.linspace(0, 1, 97)
_RESERVE = 0.98  # the share of a limit that is used at those, for what lies between them
_FACETS = np.radians([22.5, 67.5, 112.5, 157.5])  # of a polygon inside the limit on (along, across)
_CALM = 0.02  # full acceleration costs this share of the time that it lasts, so that the speed does not chase ripples
_LATE = 1e3  # what a second of lateness costs, in seconds
_IN_TIME = 2e-5  # seconds
_SLOW = 1e5  # what it costs to take twice the pace that a given velocity asks for
_FAST_ENOUGH = 1e-4  # as a share of that pace
_MOST_PROGRAMS = 8
_WORTHWHILE = 0.01  # the share of the duration that one more program must promise


class Timing(NamedTuple):
    curve: Curve
    ticks: Floats  # by segment: the steps between its control points of time
    standing: list[list[float]]  # by place and stand: for how long


def paced(
    problem: Problem, runs: list[Run], stands: list[list[Stand]], halts: list[bool], acceleration: float
) -> Timing:
    """`stands` and `halts` are by place. Raises Late, or Unsolved if a given velocity cannot be met."""
    mission = problem.mission
    degree = min(max(2, mission.continuity), mission.trajectory.degree - 1)
    pacer = _Pacer(problem, fine_curve(problem, runs, acceleration, degree), degree, stands, halts, acceleration)
    earlier, earlier_miss, best = guessed_pace(problem, pacer.curve, _HELD, acceleration), math.inf, None
    for _ in range(_MOST_PROGRAMS):
        values = pacer.solve(earlier)
        pace, lateness, shortfall = pacer.pace_at(values, _HELD), pacer.lateness(values), pacer.shortfall(values)
        holds, in_time = pacer.check(values), lateness.max(initial=0) <= _IN_TIME
        miss = 0.0 if in_time and shortfall <= _FAST_ENOUGH else lateness.sum() + shortfall
        if holds and not miss:
            best = values
            if pacer.promise(earlier, pace) < _WORTHWHILE:
                break
        elif best is not None or miss > 0.9 * earlier_miss:
            break
        earlier, earlier_miss = pace, miss or math.inf
    if best is not None:
        return pacer.timing(best)
    if not in_time and shortfall <= _FAST_ENOUGH:
        raise Late(pacer.clockwork.deadlines[int((lateness > _IN_TIME).argmax())], float(lateness.max()))
    raise Unsolved(SolutionResult.kIterationLimit)


class _Pacer:
    """The variables are the pace's coefficients, the duration of each stand at a halt, and each miss.

    A window or a given velocity may be missed at a high price, so that a poor first guess does not end the search.
    """

    def __init__(
        self,
        problem: Problem,
        curve: Curve,
        degree: int,
        stands: list[list[Stand]],
        halts: list[bool],
        acceleration: float,
    ) -> None:
        self._problem, self.curve, self._degree, self._acceleration = problem, curve, degree, acceleration
        self._columns, self._to_control = _pace_spline(curve, degree)
        self._variables = int(self._columns.max()) + 1
        self._shape = geometry_of(problem, curve, _HELD)
        self._dense = geometry_of(problem, curve, _CHECKED)
        self._watched = np.zeros(self._dense.speed.shape, bool)  # the checked samples at which the limit was passed
        self._checked_pace = np.ones(self._dense.speed.shape)

        order = curve.control.shape[1] - 1
        nodes = np.linspace(0, 1, order)
        raised = np.linalg.solve(bernstein(order - 1, nodes), bernstein(degree, nodes)) @ self._to_control
        self._to_ticks = raised * (curve.durations / order)[:, None, None]

        self._rows = Rows()
        self._keep_speed_and_turning(raised)
        self._too_slow = self._meet_velocities()
        self.clockwork = Clockwork(self._rows, self._new_variable, stands, halts, self._busy_time(stands))
        self._prices = self.clockwork.walk(self._variables, curve.places, self._columns, self._to_ticks.sum(axis=1))

    def solve(self, earlier: Floats) -> Floats:
        program, rows = MathematicalProgram(), Rows()
        z = program.NewContinuousVariables(self._variables)
        self._keep_acceleration(rows, self._shape, _HELD, earlier, np.ones(earlier.shape, bool))
        if self._watched.any():
            self._keep_acceleration(rows, self._dense, _CHECKED, self._checked_pace, self._watched)
        self._rows.apply(program, z)
        rows.apply(program, z)
        prices = np.pad(self._prices, (0, len(self.clockwork.lateness)))
        prices[self.clockwork.lateness], prices[self._too_slow] = _LATE, _SLOW
        program.AddLinearCost(prices, 0.0, z)
        self._price_acceleration(program, z, earlier)
        return solve(program, tol_gap_rel=1e-6, tol_gap_abs=1e-6)

    def pace_at(self, values: Floats, s: Floats) -> Floats:
        return np.einsum("ijk,ik->ij", self._value_at(s), values[self._columns])

    def lateness(self, values: Floats) -> Floats:
        return values[self.clockwork.lateness]

    def shortfall(self, values: Floats) -> float:
        """By what share the pace at the ends is slower than their given velocities ask for."""
        return float(values[self._too_slow].sum())

    def check(self, values: Floats) -> bool:
        """Whether the acceleration keeps its limit between the samples. Where not, the next program holds it."""
        shape, pace = self._dense, self.pace_at(values, _CHECKED)
        slope = np.einsum("ijk,ik->ij", self._slope_at(_CHECKED), values[self._columns])
        used = np.hypot(shape.along * pace - shape.speed * slope, shape.across * pace) / pace**3 / self._acceleration
        is_too_much = used > 0.999
        self._watched |= is_too_much & (used == used.max(axis=1, keepdims=True))
        self._checked_pace = pace
        return not is_too_much.any() or self._acceleration != self._problem.mission.robot.max_acceleration

    def promise(self, earlier: Floats, pace: Floats) -> float:
        """About the share of the time that was lost because the tangent lay below p^3."""
        shortfall = 1 - (3 * earlier**2 * pace - 2 * earlier**3) / pace**3
        lost = (shortfall / 3 * pace).mean(axis=1) @ self.curve.durations
        return float(lost / (pace.mean(axis=1) @ self.curve.durations))

    def timing(self, values: Floats) -> Timing:
        ticks = np.einsum("ijk,ik->ij", self._to_ticks, values[self._columns])
        return Timing(self.curve, ticks, self.clockwork.standing(values))

    def _new_variable(self) -> int:
        self._variables += 1
        return self._variables - 1

    def _value_at(self, s: Floats) -> Floats:
        """From each segment's coefficients to the pace at these parameters."""
        return bernstein(self._degree, s) @ self._to_control

    def _slope_at(self, s: Floats) -> Floats:
        steps = np.diff(self._to_control, axis=1) / self.curve.durations[:, None, None]
        return np.asarray(self._degree * bernstein(self._degree - 1, s) @ steps)

    def _keep_speed_and_turning(self, raised: Floats) -> None:
        """The speed holds everywhere if each step of the control polygon has its time.

        Each sample takes the sharpest turning of the stretch round it, up to its neighbours.
        """
        curve, order = self.curve, raised.shape[1]
        for_speed = self._problem.limit.time_for(np.diff(curve.control, axis=1)) * order / curve.durations[:, None]
        for_speed = np.maximum(for_speed * (1 + 1e-6), 0.05 * for_speed.max(axis=1, keepdims=True))
        for_turning = self._dense.turning / (_RESERVE * (self._problem.mission.robot.max_turn_rate or math.inf))
        is_round = np.abs(_CHECKED - _HELD[:, None]) <= 0.75 * _HELD[1]
        for_turning = (for_turning[:, None] * is_round).max(axis=2)
        matters = for_turning > 0.9 * self._shape.for_speed
        value = self._value_at(_HELD)
        self._add_by_segment(self._rows, -raised, -for_speed, np.ones(for_speed.shape, bool))
        self._add_by_segment(self._rows, -value, -for_turning, matters & (for_turning > 0))

    def _add_by_segment(self, rows: Rows, A: Floats, b: Floats, chosen: np.ndarray) -> None:
        """The chosen ones of some rows for each segment, over its coefficients."""
        rows.add(A[chosen], self._columns[np.nonzero(chosen)[0]], b[chosen])

    def _meet_velocities(self) -> list[int]:
        """Returns the variables for their shortfall."""
        shortfalls = []
        for end, velocity in zip((0, -1), self._problem.mission.end_velocities):
            if velocity and any(velocity):
                pace = self._shape.speed[end, end] / (math.hypot(*velocity) * (1 - 1e-5))
                shortfalls.append(self._new_variable())
                variables = np.array([self._columns[end, end], shortfalls[-1]])
                self._rows.add(np.array([[1 / pace, -1]]), variables, np.ones(1), equal=True)
                self._rows.bounds.append((shortfalls[-1], 0.0, math.inf))
        return shortfalls

    def _busy_time(self, stands: list[list[Stand]]) -> float:
        """Roughly the time of all driving, speeding up and dwelling."""
        speeding_up = len(stands) * self._problem.limit.fastest / self._acceleration
        return float(self.curve.durations.sum() + speeding_up + sum(stand.least for own in stands for stand in own))

    def _forward_acceleration(self, shape: Geometry, s: Floats, earlier: Floats) -> Floats:
        """From each segment's coefficients to (r'' p - r' p') along r', over the earlier p^3."""
        forward = shape.along[..., None] * self._value_at(s) - shape.speed[..., None] * self._slope_at(s)
        return np.asarray(forward / earlier[..., None] ** 3)

    def _keep_acceleration(self, rows: Rows, shape: Geometry, s: Floats, earlier: Floats, chosen: np.ndarray) -> None:
        """For chosen samples and each facet (cos, sin): cos forward + sin sideways <= allowed (3 p / earlier - 2)."""
        ratio = self._value_at(s) / earlier[..., None]
        allowed = _RESERVE * self._acceleration * math.cos(_FACETS[0])
        forward = self._forward_acceleration(shape, s, earlier) / allowed
        sideways = shape.across / earlier**2 / allowed
        facets = np.stack([math.cos(a) * forward + (math.sin(a) * sideways - 3)[..., None] * ratio for a in _FACETS], 2)
        matters = (sideways[..., None] > 0.4) | (np.abs(np.cos(_FACETS)) > 0.5)  # the steep facets only in curves
        self._add_by_segment(rows, facets, np.full(matters.shape, -2.0), matters & chosen[..., None])

    def _price_acceleration(self, program: MathematicalProgram, z: np.ndarray, earlier: Floats) -> None:
        forward = self._forward_acceleration(self._shape, _HELD, earlier) / self._acceleration
        seconds = earlier * self.curve.durations[:, None] / len(_HELD)
        hessians = 2 * _CALM * np.einsum("ij,ijk,ijl->ikl", seconds, forward, forward)
        add_quadratic_costs(program, hessians, np.zeros(self._columns.shape), z[self._columns])


def _pace_spline(curve: Curve, degree: int) -> tuple[Ints, Floats]:
    """For each segment, its coefficients, and the matrix from those to its Bezier control points."""
    columns, to_control, known = [], [], 0
    for run in range(curve.runs[-1] + 1):
        _, own, extraction = b_spline(curve.durations[curve.runs == run], degree, degree - 1)
        columns.append(own + known)
        to_control.append(extraction)
        known += int(own.max()) + 1
    return np.concatenate(columns), np.concatenate(to_control)
