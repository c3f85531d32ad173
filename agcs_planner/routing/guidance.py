"""Other routes than the cheapest: one with more room, and ones that may be in time where it is late.

Both come from the same search as the cheapest, with tolls. They prove nothing, so the bound stays as it is.
"""

from functools import cached_property

import numpy as np

from agcs_planner.budget import Budget
from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.lattice import Lattice
from agcs_planner.logic.monitor import ALWAYS
from agcs_planner.motion.pieces import STRAIGHT
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.rounds import search_lattice
from agcs_planner.routing.search.penalties import Tolls
from agcs_planner.routing.strategy import is_small, whole_lattice
from agcs_planner.routing.tours.orders import band, order_of
from agcs_planner.trajectory.sampling import turning_points

_BAND_WIDTH = 3  # with many keys, the orders near the cheapest that are looked at
_ROOMY_ROUNDS, _TIMELY_ROUNDS = 2, 4  # of refinement
_DOUBLINGS = 3  # of the latest delays, while the search finds only routes that were tried


class Guide:
    def __init__(self, problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
        self._problem, self._cheapest, self._budget = problem, incumbent.routes[0], budget
        self._tried, self._delays = set(incumbent.tried), Tolls()

    def roomy_route(self) -> Route | None:
        """The cheapest route when narrow places have their price; None if there is no time to find it."""
        tolls = Tolls(self._problem.mission.robot.margin)
        with self._budget.stage("guidance"):
            if tolls.spares(self._problem, self._cheapest):
                return self._cheapest
            return self._best(tolls, set(), _ROOMY_ROUNDS)

    def route_after(self, late: Route, missed: int) -> Route | None:
        """A route that was not tried yet, now that a real robot is known to miss waypoint `missed` of this one.

        The search knows nothing of the time that turning takes. So the turns before that waypoint get delays, each by
        its angle, that just use up the time which the route seemed to have to spare. Other routes pay only for the
        turns that they share with it.
        """
        spare = min(late.waypoints[missed].window[1] - late.departures[missed], late.departures[missed])
        seconds = 1.05 * max(spare, 0.0) + 0.01 * late.departures[missed]
        for doubling in range(_DOUBLINGS):
            self._delay(late, missed, seconds * 2**doubling)
            if route := self._best(self._delays, self._tried, _TIMELY_ROUNDS):
                return route
        return None

    def _best(self, tolls: Tolls, tried: set, rounds: int) -> Route | None:
        found = Incumbent(self._problem, self._budget, lambda _: None)
        found.tried = tried
        try:
            with self._budget.stage("guidance"):
                search_lattice(self._problem, self._lattice, found, self._budget, rounds=rounds, tolls=tolls)
        except OutOfBudget:
            pass  # what it has found by then will do
        return found.routes[0] if found.routes else None

    @cached_property
    def _lattice(self) -> Lattice:
        if is_small(self._problem):
            return whole_lattice(self._problem, self._budget)
        return band(self._problem, order_of(self._cheapest), _BAND_WIDTH, self._budget.check)

    def _delay(self, route: Route, missed: int, seconds: float) -> None:
        delays, waypoints = self._delays, route.waypoints
        keys = [index for index, waypoint in enumerate(waypoints) if waypoint.key >= 0]
        turns = turning_points(route.points, [0, *keys, len(waypoints) - 1], STRAIGHT)
        weights = _angles(route.points[turns]) + 0.1
        last_to_blame = missed if missed in keys else missed - 1
        blamed = {index: weight for index, weight in zip(turns[1:-1], weights) if index <= last_to_blame}
        for index, weight in blamed.items():
            share, waypoint, before = seconds * weight / sum(blamed.values()), waypoints[index], waypoints[index - 1]
            if waypoint.key >= 0 and before.state:
                place = (before.state.held, waypoint.key)
                delays.at_keys[place] = delays.at_keys.get(place, 0.0) + share
            elif isinstance(waypoint.step, int) and (self._problem.mission.dimension != 2 or waypoint.window != ALWAYS):
                delays.at_portals[waypoint.step] = delays.at_portals.get(waypoint.step, 0.0) + share
            else:
                delays.at_corners.append((route.points[index], share))


def _angles(points: Floats) -> Floats:
    """By which a polyline turns at each of its inner points."""
    steps = np.diff(points, axis=0)
    directions = steps / np.linalg.norm(steps, axis=1, keepdims=True).clip(min=1e-12)
    return np.asarray(np.arccos((directions[1:] * directions[:-1]).sum(axis=1).clip(-1, 1)))
