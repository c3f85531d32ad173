"""The trajectory generator for smooth motion without limits or preferences."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agcs_planner.motion.candidate import Candidate, visit_times
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.pieces import pieces_of
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.spline import Style, best_spline, style_of
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.verifier import missed_velocity

_TIGHTENINGS = (2, 4, 8, 16)  # the factors by which corners shrink, one after the other, until the windows are met


class _Trial(NamedTuple):
    style: Style
    wide: bool = True  # see `pieces_of`
    repeats: int = 1  # see `spans_of`


class SplineGenerator:
    """A `TrajectoryGenerator` that finds the curve and its timing together, in one convex program."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def candidates(self, route: Route) -> Iterator[Candidate]:
        """Yield one candidate for each trial whose program has a solution that meets the given velocities."""
        problem = self._problem
        for style, wide, repeats in _trials(problem, route):
            try:
                pieces = pieces_of(problem, route, style.scale, wide=wide)
                trajectory, led_out, left = best_spline(problem, route, pieces, style, repeats)
            except Unsolved:
                continue
            # The solver can hide a velocity that it cannot meet in a knot span so short that the error is within its
            # tolerance. So we check the velocities again.
            if not missed_velocity(problem.mission, trajectory):
                slower = _slowing(problem, trajectory)
                departures = [slower * left.get(index, 0.0) for index in range(len(route.points))]
                planned = visit_times(problem, route.waypoints, departures)
                slowed = Trajectory(trajectory.points, trajectory.times * slower)
                yield Candidate(slowed, led_out * slower, (), planned, is_a_guess=_may_be_too_fast(problem, slowed))


def _may_be_too_fast(problem: Problem, trajectory: Trajectory) -> bool:
    """Where a window can only just not be met, the solver may settle for a curve that nearly keeps its constraints."""
    steps = np.diff(trajectory.points, axis=1).reshape(-1, problem.mission.dimension)
    return bool((problem.limit.time_for(steps) > np.diff(trajectory.times, axis=1).ravel() * (1 + 1e-4)).any())


def _trials(problem: Problem, route: Route) -> Iterator[_Trial]:
    """Tight windows can leave time only for tight corners, and tight places room only for more spans."""
    style = style_of(problem, route.length)
    yield _Trial(style)
    for factor in _TIGHTENINGS if problem.timed else ():
        yield _Trial(style._replace(scale=style.scale / factor))
    tightest = Style(style.smoothness / 900, style.scale / 30, clock=0.02)
    yield _Trial(tightest, repeats=2)
    yield _Trial(style, wide=False)
    yield _Trial(tightest, wide=False, repeats=2)


def _slowing(problem: Problem, trajectory: Trajectory) -> float:
    """The best factor on all times: it multiplies the time's cost, and divides the smoothness cost three times."""
    mission, objective = problem.mission, problem.mission.objective
    if problem.timed or not objective.time or any((*(mission.start_velocity or ()), *(mission.goal_velocity or ()))):
        return 1.0
    return max(1.0, (3 * objective.smoothness * trajectory.roughness / (objective.time * trajectory.duration)) ** 0.25)
