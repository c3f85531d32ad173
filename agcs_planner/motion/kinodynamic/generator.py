"""The trajectory generator for a robot with limits or preferences.

If the robot is late with all settings, we relax the problem and try again. We first accept a longer route that arrives
earlier. Then we reduce the preferences.
"""

from collections.abc import Callable, Iterator

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.motion.candidate import Candidate, MissedWindow
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.kinodynamic.fallbacks import FallbackSequence
from agcs_planner.motion.kinodynamic.path_deformation import MARGIN_TOLERANCE, deform_path
from agcs_planner.motion.kinodynamic.stops import merge_stops
from agcs_planner.motion.polyline import Route, route_with_earlier_departure
from agcs_planner.motion.safe_corridor import NEGLIGIBLE
from agcs_planner.problem.problem import Problem

_REDUCED_SHARES = (0.5, 0.2, 0.0)  # the shares of the preferences to try in turn, on the way to a missed waypoint
_LATENESS_FACTORS = (2.0, 1.0, 0.5, 0.25)  # we ask the route to be earlier by these multiples of the lateness
_MAX_ATTEMPTS = 10


class KinodynamicGenerator:
    """A `TrajectoryGenerator` for a robot with limits or preferences.

    Once `has_time` returns false, the generator makes only the few attempts that are most likely to give a plan.
    Without `with_preferences`, it ignores `margin` and `key_depth` when it deforms the path.
    """

    def __init__(self, problem: Problem, has_time: Callable[[], bool], *, with_preferences: bool) -> None:
        self._problem, self._has_time, self._with_preferences = problem, has_time, with_preferences

    def candidates(self, route: Route) -> Iterator[Candidate]:
        """Yield the candidates, best first. Raises `MissedWindow` as `TrajectoryGenerator.candidates` describes."""
        problem, has_time = self._problem, self._has_time
        # The share of the preferences that we ask for at each waypoint, from 0 to 1.
        preference_shares = np.full(len(route.waypoints), float(self._with_preferences))
        urgent: set[int] = set()  # the missed waypoints; `deform_path` keeps them near the route's points
        for attempts_left in reversed(range(_MAX_ATTEMPTS)):
            try:
                tolerance = MARGIN_TOLERANCE / 4 * problem.mission.robot.margin * preference_shares.min()
                deformed = deform_path(problem, route, preference_shares, urgent)
                vertices = merge_stops(problem, route, deformed, tolerance)
                for candidate in FallbackSequence(problem, route, vertices, preference_shares, has_time).candidates():
                    yield candidate._replace(min_preference_share=float(preference_shares.min()))
                return
            except Unsolved:
                return
            except MissedWindow as late:
                if not (attempts_left and has_time()):
                    raise
                route, gained = _earlier_route(problem, route, late)
                can_pin = late.waypoint not in urgent and route.waypoints[late.waypoint].key >= 0
                has_reduced = gained < late.seconds and _reduce_preferences(preference_shares, route, late.waypoint)
                if not (gained or can_pin or has_reduced):
                    raise
                urgent.add(late.waypoint)


def _earlier_route(problem: Problem, route: Route, late: MissedWindow) -> tuple[Route, float]:
    """Return a route that leaves the missed waypoint earlier, and the seconds gained.

    If there is no such route, return `route` and 0.

    The cheapest route meets a window at its last moment if that saves length. For example, it enters a wide key far
    along its side, although it could enter the key sooner.
    """
    for factor in _LATENESS_FACTORS:
        if earlier := route_with_earlier_departure(problem, route, late.waypoint, factor * late.seconds):
            return earlier, factor * late.seconds
    return route, 0.0


def _reduce_preferences(preference_shares: Floats, route: Route, missed: int) -> bool:
    """Reduce the preference shares on the way to the waypoint `missed`, in place. Return whether any were left.

    We begin with the part after the last wait, because time that is gained before a wait seldom helps.
    """
    last_wait = max((index for index in range(missed + 1) if route.wait_at(index) > NEGLIGIBLE), default=0)
    for first in (last_wait, 0):
        on_the_way = preference_shares[first : missed + 1]  # a view, so the assignment below changes the array
        if on_the_way.any():
            on_the_way[:] = np.minimum(on_the_way, next(share for share in _REDUCED_SHARES if share < on_the_way.max()))
            return True
    return False
