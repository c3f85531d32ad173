"""The trajectory generator for smooth motion without limits or preferences."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agcs_planner.motion.candidate import Candidate, visit_times
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.safe_corridor import build_safe_corridor
from agcs_planner.motion.spline import SmoothingParameters, optimize_spline, smoothing_parameters
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.verifier import missed_velocity

_CORNER_SHRINK_FACTORS = (2, 4, 8, 16)  # we divide the corner radius by each in turn, until the windows are met


class _Trial(NamedTuple):
    """The settings for one solve of the spline program."""

    parameters: SmoothingParameters
    wide: bool = True  # see `build_safe_corridor`
    repeats: int = 1  # see `build_knot_spans`


class SplineGenerator:
    """A `TrajectoryGenerator` that finds the curve and its timing together, in one convex program."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def candidates(self, route: Route) -> Iterator[Candidate]:
        """Yield one candidate for each trial whose program has a solution that meets the given velocities."""
        problem = self._problem
        for parameters, wide, repeats in _trials(problem, route):
            try:
                sections = build_safe_corridor(problem, route, parameters.corner_radius, wide=wide)
                trajectory, lead_end_time, departure_at = optimize_spline(problem, route, sections, parameters, repeats)
            except Unsolved:
                continue
            # The solver can hide a velocity that it cannot meet in a knot span so short that the error is within its
            # tolerance. So we check the velocities again.
            if not missed_velocity(problem.mission, trajectory):
                slowdown = _best_slowdown(problem, trajectory)
                departures = [slowdown * departure_at.get(index, 0.0) for index in range(len(route.points))]
                planned_visits = visit_times(problem, route.waypoints, departures)
                slowed = Trajectory(trajectory.points, trajectory.times * slowdown)
                yield Candidate(
                    slowed,
                    lead_end_time * slowdown,
                    (),
                    planned_visits,
                    may_be_invalid=_may_be_too_fast(problem, slowed),
                )


def _may_be_too_fast(problem: Problem, trajectory: Trajectory) -> bool:
    """Return whether a step of the control polygon exceeds the speed limit.

    If a window is only just infeasible, the solver may return a curve that violates its constraints slightly.
    """
    steps = np.diff(trajectory.points, axis=1).reshape(-1, problem.mission.dimension)
    return bool((problem.limit.time_for(steps) > np.diff(trajectory.times, axis=1).ravel() * (1 + 1e-4)).any())


def _trials(problem: Problem, route: Route) -> Iterator[_Trial]:
    """Yield the settings to try, best first.

    A tight window may leave time only for tight corners. A narrow passage may need more knot spans.
    """
    parameters = smoothing_parameters(problem, route.length)
    yield _Trial(parameters)
    for factor in _CORNER_SHRINK_FACTORS if problem.timed else ():
        yield _Trial(parameters._replace(corner_radius=parameters.corner_radius / factor))
    tightest = SmoothingParameters(parameters.smoothness / 900, parameters.corner_radius / 30, min_time_scale=0.02)
    yield _Trial(tightest, repeats=2)
    yield _Trial(parameters, wide=False)
    yield _Trial(tightest, wide=False, repeats=2)


def _best_slowdown(problem: Problem, trajectory: Trajectory) -> float:
    """Return the best factor by which to multiply all times. It is at least 1.

    The factor multiplies the cost of time, and its cube divides the cost of smoothness. With windows or a moving start
    or goal, the times cannot be scaled, and the factor is 1.
    """
    mission, objective = problem.mission, problem.mission.objective
    if problem.timed or not objective.time or any((*(mission.start_velocity or ()), *(mission.goal_velocity or ()))):
        return 1.0
    return max(1.0, (3 * objective.smoothness * trajectory.roughness / (objective.time * trajectory.duration)) ** 0.25)
