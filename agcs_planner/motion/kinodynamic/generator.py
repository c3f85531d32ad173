"""What gives way when no manner of driving a course is in time: first the route's length, then the preferences."""

from collections.abc import Callable, Iterator

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.motion.candidate import Candidate, Late
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.kinodynamic.fallbacks import Attempts
from agcs_planner.motion.kinodynamic.path_deformation import GIVE, shaped
from agcs_planner.motion.kinodynamic.stops import with_shared_stops
from agcs_planner.motion.pieces import STRAIGHT
from agcs_planner.motion.polyline import Route, hurried
from agcs_planner.problem.problem import Problem

_GIVING_WAY = (0.5, 0.2, 0.0)  # the shares of the preferences that are left, up to a waypoint that is missed
_SOONER = (2.0, 1.0, 0.5, 0.25)  # times the lateness: by how much the route itself is asked to be earlier
_MOST_COURSES = 10


class KinodynamicGenerator:
    """A `TrajectoryGenerator` for a robot with limits or preferences.

    Once `has_time` returns false, the generator makes only the few attempts that are most likely to give a plan.
    Without `with_preferences`, it ignores `margin` and `key_depth` when it deforms the path.
    """

    def __init__(self, problem: Problem, has_time: Callable[[], bool], *, with_preferences: bool) -> None:
        self._problem, self._has_time, self._with_preferences = problem, has_time, with_preferences

    def candidates(self, route: Route) -> Iterator[Candidate]:
        """Yield the candidates, best first. Raises `Late` as `TrajectoryGenerator.candidates` describes."""
        problem, has_time = self._problem, self._has_time
        shares = np.full(len(route.waypoints), float(self._with_preferences))  # of the preferences, by waypoint
        urgent: set[int] = set()  # the waypoints that have been missed; `shaped` keeps them from straying
        for courses_left in reversed(range(_MOST_COURSES)):
            try:
                spare_room = GIVE / 4 * problem.mission.robot.margin * shares.min()
                joints = with_shared_stops(problem, route, shaped(problem, route, shares, urgent), spare_room)
                for candidate in Attempts(problem, route, joints, shares, has_time).in_each_manner():
                    yield candidate._replace(least_share=float(shares.min()))
                return
            except Unsolved:
                return
            except Late as late:
                if not (courses_left and has_time()):
                    raise
                route, gained = _sooner(problem, route, late)
                could_stray = late.waypoint not in urgent and route.waypoints[late.waypoint].key >= 0
                gave_way = gained < late.seconds and _give_way(shares, route, late.waypoint)
                if not (gained or could_stray or gave_way):
                    raise
                urgent.add(late.waypoint)


def _sooner(problem: Problem, route: Route, late: Late) -> tuple[Route, float]:
    """The route, made earlier if it can be, and by how many seconds.

    The cheapest one meets a window at its last moment, say far along a wide key, if that saves some length.
    """
    for factor in _SOONER:
        if sooner := hurried(problem, route, late.waypoint, factor * late.seconds):
            return sooner, factor * late.seconds
    return route, 0.0


def _give_way(shares: Floats, route: Route, missed: int) -> bool:
    """Lower the shares on the way to a waypoint, if any are left. What is gained before a wait is seldom of use."""
    last_wait = max((index for index in range(missed + 1) if route.wait_at(index) > STRAIGHT), default=0)
    for first in (last_wait, 0):
        on_the_way = shares[first : missed + 1]  # a view
        if on_the_way.any():
            on_the_way[:] = np.minimum(on_the_way, next(share for share in _GIVING_WAY if share < on_the_way.max()))
            return True
    return False
