"""The GCS convex restriction for straight motion: the best polyline through a fixed sequence of convex sets.

The program is a second-order cone program (SOCP).
"""

from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from pydrake.solvers import MathematicalProgram, SolutionResult

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.funnel import funnel_path
from agcs_planner.logic.monitor import ALWAYS
from agcs_planner.motion.conic import LinearConstraints, Unsolved, solve
from agcs_planner.problem.corridor import Waypoint, stays_in
from agcs_planner.problem.problem import Problem

_MIN_WAYPOINTS_FOR_FUNNEL = 12  # with fewer waypoints, one SOCP gets them all
_MAX_ROUNDS = 6
_TIE_BREAK_WEIGHT = 1e-7  # the weight on length when only time counts, so that the path does not wander


class Route(NamedTuple):
    """A polyline with one point in each waypoint. The robot drives it as early as the windows allow."""

    waypoints: list[Waypoint]
    points: Floats
    arrivals: Floats
    departures: Floats
    cost: float

    @property
    def length(self) -> float:
        return _length(self.points)

    def wait_at(self, index: int) -> float:
        """Return the seconds that the robot waits at this waypoint, beyond the service time."""
        return float(self.departures[index] - self.arrivals[index] - self.waypoints[index].service_time.duration)


def best_polyline(problem: Problem, waypoints: list[Waypoint]) -> Route:
    """Return the cheapest route through `waypoints`. Raises `Unsolved`."""
    opens, closes = np.array([waypoint.window for waypoint in waypoints]).T
    if opens[0] > 0 or (np.maximum.accumulate(opens) > closes).any():
        raise Unsolved(SolutionResult.kInfeasibleConstraints)
    points = _best_points(problem, waypoints)
    if problem.closed:
        points[-1] = points[0]
    service_durations = np.array([waypoint.service_time.duration for waypoint in waypoints])
    busy_time = np.cumsum(np.append(0, problem.limit.time_for(np.diff(points, axis=0))) + service_durations)
    waited = np.maximum.accumulate((opens - busy_time).clip(min=0))
    for end, (begin, seconds) in stays_in(waypoints).items():
        waited[end:] = np.maximum(waited[end:], busy_time[begin] + waited[begin] + seconds - busy_time[end])
    objective = problem.mission.objective
    cost = objective.length * _length(points) + objective.time * (busy_time[-1] + waited[-1])
    return Route(
        waypoints, points, busy_time - service_durations + np.append(0, waited[:-1]), busy_time + waited, float(cost)
    )


def route_with_earlier_departure(problem: Problem, route: Route, waypoint: int, seconds: float) -> Route | None:
    """Return the best route through the same sets that leaves `waypoint` earlier by `seconds`, or None."""
    waypoints = list(route.waypoints)
    service_time = waypoints[waypoint].service_time
    window = (service_time.window[0], float(route.departures[waypoint]) - seconds)
    waypoints[waypoint] = waypoints[waypoint]._replace(service_time=service_time._replace(window=window))
    try:
        return best_polyline(problem, waypoints)
    except Unsolved:
        return None


def _best_points(problem: Problem, waypoints: list[Waypoint]) -> Floats:
    """Return the optimal point in each waypoint.

    A planar path crosses most portals without bending. So the SOCP gets only the waypoints that matter, and the funnel
    algorithm finds the points in the others. Each round adds the portals at which the funnel path bends.
    """
    if problem.mission.dimension != 2 or len(waypoints) < _MIN_WAYPOINTS_FOR_FUNNEL:
        return _solve_socp(problem, waypoints)
    ends = np.array([waypoint.region.vertices[[0, -1]] for waypoint in waypoints])
    in_program = np.array([waypoint.is_target or _is_timed(waypoint) or waypoint.cell < 0 for waypoint in waypoints])
    points = np.array([waypoint.region.centre for waypoint in waypoints])
    for _ in range(_MAX_ROUNDS):
        in_program |= funnel_path(ends, points, in_program)[1]
        points[in_program] = _solve_socp(problem, list(compress(waypoints, in_program)))
        points = funnel_path(ends, points, in_program)[0]
        # The other waypoints add no length, so these points are optimal for all waypoints.
        if _length(points) <= _length(points[in_program]) + 1e-6:
            return points
    return _solve_socp(problem, waypoints)


def _is_timed(waypoint: Waypoint) -> bool:
    return waypoint.window != ALWAYS or waypoint.service_time.duration > 0


def _length(points: Floats) -> float:
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def _solve_socp(problem: Problem, waypoints: list[Waypoint]) -> Floats:
    return _Program(problem, waypoints).solve()


class _Program:
    """The SOCP of the convex restriction.

    Point i is the centre of its set plus offsets along the set's own basis. A flat set, such as a portal, therefore has
    fewer variables and needs no equality. The variables are these offsets and the length of each edge. If time matters,
    the departure time from each point is a variable too.
    """

    def __init__(self, problem: Problem, waypoints: list[Waypoint]) -> None:
        self._problem, self._regions = problem, [waypoint.region for waypoint in waypoints]
        self._service_durations = [waypoint.service_time.duration for waypoint in waypoints]
        # These waypoints may have no window, even if the mission has windows elsewhere.
        self._has_time_variables = problem.directed or any(
            w.window != ALWAYS or w.service_time.timer for w in waypoints
        )
        first = np.cumsum([0, *(len(region.basis) for region in self._regions)]).tolist()
        edge_count = len(waypoints) - 1
        self._offsets = [range(begin, end) for begin, end in pairwise(first)]
        self._lengths = first[-1] + np.arange(edge_count)
        self._times = first[-1] + edge_count + np.arange(edge_count + 1 if self._has_time_variables else 0)
        self._program, self._rows = MathematicalProgram(), LinearConstraints()
        self._z = self._program.NewContinuousVariables(first[-1] + edge_count + len(self._times))

        self._add_set_constraints()
        for edge in range(edge_count):
            self._add_length_cone(edge)
        if problem.closed:
            self._add_closed_tour_constraint()
        if self._has_time_variables:
            self._add_time_windows(waypoints)
        self._add_objective()
        self._rows.apply(self._program, self._z)

    def solve(self) -> Floats:
        values = solve(self._program, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
        return np.array(
            [
                r.centre + values[offsets.start : offsets.stop] @ r.basis
                for r, offsets in zip(self._regions, self._offsets)
            ]
        )

    def _add_set_constraints(self) -> None:
        for region, offsets in zip(self._regions, self._offsets):
            if len(offsets) == 1:
                along = (region.vertices - region.centre) @ region.basis[0]
                self._rows.bounds.append((offsets[0], along.min(), along.max()))
            elif len(offsets):
                self._rows.add(region.A @ region.basis.T, np.array(offsets), region.b - region.A @ region.centre)

    def _add_length_cone(self, edge: int) -> None:
        """Add the cone constraint length >= |step|, where (length, step) = cone z + shift."""
        one, other = self._regions[edge : edge + 2]
        columns = [self._lengths[edge], *self._offsets[edge], *self._offsets[edge + 1]]
        cone, shift = np.zeros((1 + len(one.centre), len(columns))), np.zeros(1 + len(one.centre))
        cone[0, 0] = 1
        cone[1:, 1 : 1 + len(one.basis)] = -one.basis.T
        cone[1:, 1 + len(one.basis) :] = other.basis.T
        shift[1:] = other.centre - one.centre
        self._program.AddLorentzConeConstraint(cone, shift, self._z[columns])
        if self._has_time_variables:
            self._add_speed_limit(edge, columns, cone, shift)

    def _add_speed_limit(self, edge: int, columns: list[int], cone: Floats, shift: Floats) -> None:
        """Give the edge enough time. Each row of `to_time` maps (length, step) to a time that the edge needs."""
        limit = self._problem.limit
        to_time = np.append(1 / limit.speed, np.zeros(len(shift) - 1))[None]
        if limit.rows is not None:
            to_time = np.vstack([to_time, np.insert(limit.rows, 0, 0, axis=1)])
        time_deficit = np.hstack([to_time @ cone, np.tile([1, -1], (len(to_time), 1))])
        variables = np.array([*columns, *self._times[edge : edge + 2]])
        self._rows.add(time_deficit, variables, -to_time @ shift - self._service_durations[edge + 1])

    def _add_closed_tour_constraint(self) -> None:
        first, last = self._regions[0], self._regions[-1]
        if columns := [*self._offsets[0], *self._offsets[-1]]:
            difference = np.hstack([first.basis.T, -last.basis.T])
            self._rows.add(difference, np.array(columns), last.centre - first.centre, equal=True)

    def _add_time_windows(self, waypoints: list[Waypoint]) -> None:
        opens, closes = np.array([waypoint.window for waypoint in waypoints]).T
        self._rows.bounds += zip(
            self._times, [self._service_durations[0], *opens[1:]], [self._service_durations[0], *closes[1:]]
        )
        for end, (begin, seconds) in stays_in(waypoints).items():
            self._rows.add(np.array([[1.0, -1.0]]), self._times[[begin, end]], np.array([-seconds]))

    def _add_objective(self) -> None:
        """Add the objective. It is divided by the problem's cost per metre, so its unit is metres."""
        objective, rate = self._problem.mission.objective, self._problem.rate
        per_metre = 1.0
        if self._has_time_variables:
            per_metre = max(objective.length / rate, _TIE_BREAK_WEIGHT)
            self._program.AddLinearCost(np.array([objective.time / rate]), 0.0, self._z[self._times[-1:]])
        self._program.AddLinearCost(np.full(len(self._lengths), per_metre), 0.0, self._z[self._lengths])
