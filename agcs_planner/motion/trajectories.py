"""The entry point of trajectory generation. It chooses the generator that fits the problem, and runs it."""

from collections.abc import Callable, Iterator

from agcs_planner.motion.candidate import Candidate
from agcs_planner.motion.generator import TrajectoryGenerator
from agcs_planner.motion.kinodynamic.door_stops import passages_of
from agcs_planner.motion.kinodynamic.generator import KinodynamicGenerator
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.spline_generator import SplineGenerator
from agcs_planner.motion.straight_generator import StraightGenerator
from agcs_planner.problem.problem import Problem


def trajectories(
    problem: Problem, route: Route, has_time: Callable[[], bool], *, with_preferences: bool
) -> Iterator[Candidate]:
    """Return an iterator over the candidate trajectories along `route`, best first.

    `has_time` tells whether planning time is left. `with_preferences` asks for the robot's `margin` and `key_depth`.
    The iterator can raise `MissedWindow` after its last candidate.
    `TrajectoryGenerator.candidates` has the whole contract.
    """
    return choose_generator(problem, route, has_time, with_preferences=with_preferences).candidates(route)


def choose_generator(
    problem: Problem, route: Route, has_time: Callable[[], bool], *, with_preferences: bool
) -> TrajectoryGenerator:
    """Return the simplest generator that supports the limits, the preferences, the route's stops and the continuity."""
    if with_preferences or problem.has_limits or passages_of(problem, route):
        return KinodynamicGenerator(problem, has_time, with_preferences=with_preferences)
    if problem.mission.continuity:
        return SplineGenerator(problem)
    return StraightGenerator(problem)
