"""The convex restriction for straight motion: the best polyline through a sequence of convex sets."""

from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from pydrake.solvers import MathematicalProgram, SolutionResult

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.funnel import string_pulled
from agcs_planner.logic.monitor import ALWAYS
from agcs_planner.solvers.conic import Rows, Unsolved, solve
from agcs_planner.solvers.problem import Problem, Waypoint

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


def best_polyline(problem: Problem, waypoints: list[Waypoint]) -> Route:
    """Raises Unsolved."""
    opens, closes = np.array([waypoint.window for waypoint in waypoints]).T
    if opens[0] > 0 or (np.maximum.accumulate(opens) > closes).any():
        raise Unsolved(SolutionResult.kInfeasibleConstraints)
    points = _best_points(problem, waypoints)
    if problem.closed:
        points[-1] = points[0]
    steps = np.diff(points, axis=0)
    driven = np.concatenate([[0], np.cumsum(problem.limit.time_for(steps))])
    waited = np.maximum.accumulate((opens - driven).clip(min=0))
    objective = problem.mission.objective
    cost = objective.length * _length(points) + objective.time * (driven[-1] + waited[-1])
    return Route(waypoints, points, driven + np.append(0, waited[:-1]), driven + waited, float(cost))


def _best_points(problem: Problem, waypoints: list[Waypoint]) -> Floats:
    """A path crosses most planar portals without bending, so Drake is told only of those that turn out to matter."""
    if problem.mission.dimension != 2 or len(waypoints) < _FEW:
        return _solved(problem, waypoints)
    ends = np.array([waypoint.region.vertices[[0, -1]] for waypoint in waypoints])
    told = np.array([waypoint.is_stop or waypoint.window != ALWAYS or waypoint.cell < 0 for waypoint in waypoints])
    points = np.array([waypoint.region.centre for waypoint in waypoints])
    for _ in range(_MOST_ROUNDS):
        told |= string_pulled(ends, points, told)[1]
        points[told] = _solved(problem, list(compress(waypoints, told)))
        points = string_pulled(ends, points, told)[0]
        if _length(points) <= _length(points[told]) + 1e-6:  # the others cost nothing, so this is optimal for all
            return points
    return _solved(problem, waypoints)


def _length(points: Floats) -> float:
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def _solved(problem: Problem, waypoints: list[Waypoint]) -> Floats:
    program, first = _program(problem, waypoints)
    values = solve(program, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return np.array([w.region.centre + values[a:b] @ w.region.basis for w, a, b in zip(waypoints, first, first[1:])])


def _program(problem: Problem, waypoints: list[Waypoint]) -> tuple[MathematicalProgram, list[int]]:
    """Point i is its set's centre plus z[first[i]:first[i + 1]] along the set's own axes, so flat sets cost nothing."""
    regions, limit, objective = [w.region for w in waypoints], problem.limit, problem.mission.objective
    opens, closes = np.array([waypoint.window for waypoint in waypoints]).T
    first = np.cumsum([0, *(len(region.basis) for region in regions)]).tolist()
    legs, dimension = len(regions) - 1, len(regions[0].centre)
    clocked = opens.any() or np.isfinite(closes).any() or (limit.rows is not None and objective.time > 0)
    program = MathematicalProgram()
    z = program.NewContinuousVariables(first[-1] + legs + clocked * (legs + 1))
    length, time = np.arange(legs) + first[-1], np.arange(legs + 1) + first[-1] + legs
    rows = Rows()
    for index, region in enumerate(regions):
        if len(region.basis) == 1:
            along = (region.vertices - region.centre) @ region.basis[0]
            rows.bounds.append((first[index], along.min(), along.max()))
        elif len(region.basis):
            rows.add(
                region.A @ region.basis.T, np.arange(*first[index : index + 2]), region.b - region.A @ region.centre
            )
    for leg, (one, other) in enumerate(pairwise(regions)):
        columns = [length[leg], *range(first[leg], first[leg + 2])]
        cone, shift = np.zeros((1 + dimension, len(columns))), np.zeros(1 + dimension)
        cone[0, 0], cone[1:, 1 : 1 + len(one.basis)], cone[1:, 1 + len(one.basis) :] = 1, -one.basis.T, other.basis.T
        shift[1:] = other.centre - one.centre
        program.AddLorentzConeConstraint(cone, shift, z[columns])
        if clocked:
            pace = np.append(1 / limit.speed, np.zeros(dimension))[None]
            if limit.rows is not None:
                pace = np.vstack([pace, np.insert(limit.rows, 0, 0, axis=1)])
            timing = np.hstack([pace @ cone, np.tile([1, -1], (len(pace), 1))])
            rows.add(timing, np.array([*columns, time[leg], time[leg + 1]]), -pace @ shift)
    if problem.closed and first[1] + first[-1] - first[-2]:
        ends, columns = np.hstack([regions[0].basis.T, -regions[-1].basis.T]), [*range(first[1]), *range(*first[-2:])]
        rows.add(ends, np.array(columns), regions[-1].centre - regions[0].centre, equal=True)
    if clocked:
        rows.bounds += zip(time, opens, [0, *closes[1:]])
        program.AddLinearCost(np.array([objective.time / problem.rate]), 0.0, z[time[-1:]])
    program.AddLinearCost(np.full(legs, max(objective.length / problem.rate, _TIE) if clocked else 1.0), 0.0, z[length])
    rows.apply(program, z)
    return program, first
