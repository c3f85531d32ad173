"""Finds alternatives to the cheapest route: a route that a real robot prefers, or one that may meet a missed window.

Both come from the same search as the cheapest route, with edge penalties added. Such a search proves nothing, so the
lower bound does not change.
"""

from functools import cached_property

import numpy as np

from agcs_planner.budget import Budget
from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import Floats, mask_of
from agcs_planner.logic.monitor import ALWAYS
from agcs_planner.logic.state_graph import StateGraph
from agcs_planner.motion.kinodynamic.door_stops import passages_of
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.safe_corridor import NEGLIGIBLE
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.steps import PortalCrossing
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.penalties import EdgePenalties
from agcs_planner.routing.search.rounds import search_state_graph
from agcs_planner.routing.strategy import full_state_graph, is_small
from agcs_planner.routing.tsp.orders import order_neighbourhood, order_of
from agcs_planner.trajectory.sampling import douglas_peucker

_NEIGHBOURHOOD_WIDTH = 3  # with many keys, we search only this order neighbourhood of the cheapest route
_CLEARANCE_ROUNDS, _DELAY_ROUNDS = 2, 4  # rounds of refinement
_DOUBLINGS = 3  # the most attempts to find an untried route. Each attempt adds twice the delay of the one before


class Guide:
    """Searches for alternatives to the incumbent's cheapest route. Delays accumulate from one search to the next."""

    def __init__(self, problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
        self._problem, self._cheapest, self._budget = problem, incumbent.routes[0], budget
        self._tried, self._delays = set(incumbent.tried), EdgePenalties()

    def preferred_route(self) -> Route | None:
        """Return the cheapest route when narrow passages and stops before doors are penalized.

        Return None if the cheapest route has no such penalty to save, or if no route is found in the budget.

        If a stop costs nothing in the objective, the cheapest route opens a door merely to cut its corner.
        """
        problem, margin = self._problem, self._problem.mission.robot.margin
        paid_doors = mask_of(problem.door_times) if problem.mission.objective.time else 0
        penalties = EdgePenalties(margin, doors=problem.monitor.stop_doors & ~paid_doors)

        def free_stops(route: Route) -> int:
            return sum(penalties.doors >> passage.door & 1 for passage in passages_of(problem, route))

        if not (margin or free_stops(self._cheapest)):
            return None
        with self._budget.stage("guidance"):
            is_narrow = margin and not penalties.is_negligible_for(problem, self._cheapest)
        if not (is_narrow or free_stops(self._cheapest)):
            return None
        route = self._search(penalties, set(), _CLEARANCE_ROUNDS)
        return route if route and (is_narrow or free_stops(route) < free_stops(self._cheapest)) else None

    def route_after(self, late: Route, missed: int) -> Route | None:
        """Return an untried route, given that the real robot misses waypoint `missed` of the route `late`.

        The search does not know how long a turn takes. So we add a delay to each turn before that waypoint, and a
        sharper turn gets a longer delay. Together the delays just use up the time that the route seemed to have to
        spare. Another route pays only for the turns that it shares with this one.

        Return None if the search finds no new route.
        """
        spare_time = min(late.waypoints[missed].window[1] - late.departures[missed], late.departures[missed])
        seconds = 1.05 * max(spare_time, 0.0) + 0.01 * late.departures[missed]
        for doubling in range(_DOUBLINGS):
            self._add_delays(late, missed, seconds * 2**doubling)
            if route := self._search(self._delays, self._tried, _DELAY_ROUNDS):
                return route
        return None

    def _search(self, penalties: EdgePenalties, tried: set, rounds: int) -> Route | None:
        found = Incumbent(self._problem, self._budget, lambda _: None)
        found.tried = tried
        try:
            with self._budget.stage("guidance"):
                search_state_graph(
                    self._problem, self._state_graph, found, self._budget, rounds=rounds, penalties=penalties
                )
        except OutOfBudget:
            pass  # use the routes that were found before the budget ran out
        return found.routes[0] if found.routes else None

    @cached_property
    def _state_graph(self) -> StateGraph:
        if is_small(self._problem):
            return full_state_graph(self._problem, self._budget)
        return order_neighbourhood(self._problem, order_of(self._cheapest), _NEIGHBOURHOOD_WIDTH, self._budget.check)

    def _add_delays(self, route: Route, missed: int, seconds: float) -> None:
        """Distribute a delay of `seconds` over the turns and keys of the route up to waypoint `missed`."""
        delays, waypoints = self._delays, route.waypoints
        is_planar = self._problem.mission.dimension == 2
        keys = [index for index, waypoint in enumerate(waypoints) if waypoint.key >= 0]
        turns = douglas_peucker(route.points, [0, *keys, len(waypoints) - 1], NEGLIGIBLE)
        weights = _turning_angles(route.points[turns]) + 0.1
        last_delayed = missed if missed in keys else missed - 1
        weight_by_turn = {index: weight for index, weight in zip(turns[1:-1], weights) if index <= last_delayed}
        for index, weight in weight_by_turn.items():
            share, waypoint, before = (
                seconds * weight / sum(weight_by_turn.values()),
                waypoints[index],
                waypoints[index - 1],
            )
            if waypoint.key >= 0 and before.state:
                held_and_key = (before.state.held, waypoint.key)
                delays.at_keys[held_and_key] = delays.at_keys.get(held_and_key, 0.0) + share
            elif isinstance(waypoint.step, PortalCrossing) and (not is_planar or waypoint.window != ALWAYS):
                delays.at_steps[waypoint.step] = delays.at_steps.get(waypoint.step, 0.0) + share
            else:
                delays.at_corners.append((route.points[index], share))


def _turning_angles(points: Floats) -> Floats:
    """Return the angle in radians by which a polyline turns at each of its inner points."""
    steps = np.diff(points, axis=0)
    directions = steps / np.linalg.norm(steps, axis=1, keepdims=True).clip(min=1e-12)
    return np.asarray(np.arccos((directions[1:] * directions[:-1]).sum(axis=1).clip(-1, 1)))
