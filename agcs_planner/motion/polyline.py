"""The convex restriction for straight motion: the best polyline through a sequence of convex sets."""

from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from pydrake.solvers import MathematicalProgram, SolutionResult

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.funnel import funnel_path
from agcs_planner.logic.monitor import ALWAYS
from agcs_planner.motion.conic import Rows, Unsolved, solve
from agcs_planner.problem.corridor import Waypoint, stays_in
from agcs_planner.problem.problem import Problem

_FEW = 12  # waypoints
_MOST_ROUNDS = 6
_TIE = 1e-7  # weight on length when only time counts, so that the path does not wander


class Route(NamedTuple):
    """A point in each waypoint, driven as early as the windows allow."""

    waypoints: list[Waypoint]
    points: Floats
    arrivals: Floats
    departures: Floats
    cost: float

    @property
    def length(self) -> float:
        return _length(self.points)

    def wait_at(self, index: int) -> float:
        """The seconds for which the robot waits for this waypoint's window."""
        return float(self.departures[index] - self.arrivals[index] - self.waypoints[index].service_time.stay)


def best_polyline(problem: Problem, waypoints: list[Waypoint]) -> Route:
    """Raises Unsolved."""
    opens, closes = np.array([waypoint.window for waypoint in waypoints]).T
    if opens[0] > 0 or (np.maximum.accumulate(opens) > closes).any():
        raise Unsolved(SolutionResult.kInfeasibleConstraints)
    points = _best_points(problem, waypoints)
    if problem.closed:
        points[-1] = points[0]
    stays = np.array([waypoint.service_time.stay for waypoint in waypoints])
    busy = np.cumsum(np.append(0, problem.limit.time_for(np.diff(points, axis=0))) + stays)
    waited = np.maximum.accumulate((opens - busy).clip(min=0))
    for end, (begin, seconds) in stays_in(waypoints).items():
        waited[end:] = np.maximum(waited[end:], busy[begin] + waited[begin] + seconds - busy[end])
    objective = problem.mission.objective
    cost = objective.length * _length(points) + objective.time * (busy[-1] + waited[-1])
    return Route(waypoints, points, busy - stays + np.append(0, waited[:-1]), busy + waited, float(cost))


def hurried(problem: Problem, route: Route, waypoint: int, seconds: float) -> Route | None:
    """The best route through the same sets that is done with this waypoint so much sooner, if there is one."""
    waypoints = list(route.waypoints)
    service_time = waypoints[waypoint].service_time
    window = (service_time.window[0], float(route.departures[waypoint]) - seconds)
    waypoints[waypoint] = waypoints[waypoint]._replace(service_time=service_time._replace(window=window))
    try:
        return best_polyline(problem, waypoints)
    except Unsolved:
        return None


def _best_points(problem: Problem, waypoints: list[Waypoint]) -> Floats:
    """A path crosses most planar portals without bending, so Drake is told only of those that turn out to matter."""
    if problem.mission.dimension != 2 or len(waypoints) < _FEW:
        return _solved(problem, waypoints)
    ends = np.array([waypoint.region.vertices[[0, -1]] for waypoint in waypoints])
    told = np.array([waypoint.is_target or waypoint.window != ALWAYS or waypoint.cell < 0 for waypoint in waypoints])
    points = np.array([waypoint.region.centre for waypoint in waypoints])
    for _ in range(_MOST_ROUNDS):
        told |= funnel_path(ends, points, told)[1]
        points[told] = _solved(problem, list(compress(waypoints, told)))
        points = funnel_path(ends, points, told)[0]
        if _length(points) <= _length(points[told]) + 1e-6:  # the others cost nothing, so this is optimal for all
            return points
    return _solved(problem, waypoints)


def _length(points: Floats) -> float:
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def _solved(problem: Problem, waypoints: list[Waypoint]) -> Floats:
    return _Program(problem, waypoints).solve()


class _Program:
    """Point i is its set's centre plus some offsets along the set's own axes, so flat sets cost nothing.

    The variables are those offsets, the length of each leg, and if there is a clock, the time of leaving each point.
    """

    def __init__(self, problem: Problem, waypoints: list[Waypoint]) -> None:
        self._problem, self._regions = problem, [waypoint.region for waypoint in waypoints]
        self._stays = [waypoint.service_time.stay for waypoint in waypoints]
        # These few waypoints may have no window although the mission has some.
        self._clocked = problem.directed or any(w.window != ALWAYS or w.service_time.timer for w in waypoints)
        first = np.cumsum([0, *(len(region.basis) for region in self._regions)]).tolist()
        legs = len(waypoints) - 1
        self._offsets = [range(begin, end) for begin, end in pairwise(first)]
        self._lengths = first[-1] + np.arange(legs)
        self._times = first[-1] + legs + np.arange(legs + 1 if self._clocked else 0)
        self._program, self._rows = MathematicalProgram(), Rows()
        self._z = self._program.NewContinuousVariables(first[-1] + legs + len(self._times))

        self._keep_points_in_their_sets()
        for leg in range(legs):
            self._measure_leg(leg)
        if problem.closed:
            self._end_at_the_start()
        if self._clocked:
            self._keep_windows(waypoints)
        self._price()
        self._rows.apply(self._program, self._z)

    def solve(self) -> Floats:
        values = solve(self._program, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
        return np.array(
            [r.centre + values[own.start : own.stop] @ r.basis for r, own in zip(self._regions, self._offsets)]
        )

    def _keep_points_in_their_sets(self) -> None:
        for region, own in zip(self._regions, self._offsets):
            if len(own) == 1:
                along = (region.vertices - region.centre) @ region.basis[0]
                self._rows.bounds.append((own[0], along.min(), along.max()))
            elif len(own):
                self._rows.add(region.A @ region.basis.T, np.array(own), region.b - region.A @ region.centre)

    def _measure_leg(self, leg: int) -> None:
        """(length, step) = cone z + shift, and length >= |step|."""
        one, other = self._regions[leg : leg + 2]
        columns = [self._lengths[leg], *self._offsets[leg], *self._offsets[leg + 1]]
        cone, shift = np.zeros((1 + len(one.centre), len(columns))), np.zeros(1 + len(one.centre))
        cone[0, 0] = 1
        cone[1:, 1 : 1 + len(one.basis)] = -one.basis.T
        cone[1:, 1 + len(one.basis) :] = other.basis.T
        shift[1:] = other.centre - one.centre
        self._program.AddLorentzConeConstraint(cone, shift, self._z[columns])
        if self._clocked:
            self._keep_the_speed_limit(leg, columns, cone, shift)

    def _keep_the_speed_limit(self, leg: int, columns: list[int], cone: Floats, shift: Floats) -> None:
        """Each row of `pace` takes (length, step) to a time that the leg needs."""
        limit = self._problem.limit
        pace = np.append(1 / limit.speed, np.zeros(len(shift) - 1))[None]
        if limit.rows is not None:
            pace = np.vstack([pace, np.insert(limit.rows, 0, 0, axis=1)])
        needed_less_taken = np.hstack([pace @ cone, np.tile([1, -1], (len(pace), 1))])
        variables = np.array([*columns, *self._times[leg : leg + 2]])
        self._rows.add(needed_less_taken, variables, -pace @ shift - self._stays[leg + 1])

    def _end_at_the_start(self) -> None:
        first, last = self._regions[0], self._regions[-1]
        if columns := [*self._offsets[0], *self._offsets[-1]]:
            apart = np.hstack([first.basis.T, -last.basis.T])
            self._rows.add(apart, np.array(columns), last.centre - first.centre, equal=True)

    def _keep_windows(self, waypoints: list[Waypoint]) -> None:
        opens, closes = np.array([waypoint.window for waypoint in waypoints]).T
        self._rows.bounds += zip(self._times, [self._stays[0], *opens[1:]], [self._stays[0], *closes[1:]])
        for end, (begin, seconds) in stays_in(waypoints).items():
            self._rows.add(np.array([[1.0, -1.0]]), self._times[[begin, end]], np.array([-seconds]))

    def _price(self) -> None:
        """In metres: the cost over the problem's rate."""
        objective, rate = self._problem.mission.objective, self._problem.rate
        per_metre = 1.0
        if self._clocked:
            per_metre = max(objective.length / rate, _TIE)
            self._program.AddLinearCost(np.array([objective.time / rate]), 0.0, self._z[self._times[-1:]])
        self._program.AddLinearCost(np.full(len(self._lengths), per_metre), 0.0, self._z[self._lengths])
