"""The best routes and the best lower bound that have been found so far."""

import math
from collections.abc import Callable, Sequence

from agcs_planner.budget import Budget
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.polyline import Route, best_polyline
from agcs_planner.problem.corridor import corridor_of
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import Site
from agcs_planner.problem.steps import Step
from agcs_planner.problem.waits import finish_dwells_first, shorten_waits

_MAX_ROUTES = 6  # we keep several routes, because the best one may have no smooth trajectory
_SMOOTH_GAP = 1e-2  # rounding the corners costs about this much, so a tighter lower bound would prove little more


class Incumbent:
    """Collects routes and lower bounds from the solvers, and calls `on_change` after it records one.

    Costs and lower bounds are those of straight-line motion. No smooth trajectory can cost less.
    """

    def __init__(self, problem: Problem, budget: Budget, on_change: Callable[["Incumbent"], None]) -> None:
        self._problem, self._budget, self._on_change = problem, budget, on_change
        self.routes: list[Route] = []  # cheapest first
        self.paths: list[tuple[Site, Sequence[Step], Site]] = []  # the paths of all routes found so far
        self.bound = 0.0
        self.tried: set[tuple[Site | Step, ...]] = set()
        mission = problem.mission
        self._gap = max(0.95 * mission.solver.gap, _SMOOTH_GAP if mission.continuity else 1e-6)

    @property
    def cost(self) -> float:
        return self.routes[0].cost if self.routes else math.inf

    @property
    def cutoff(self) -> float:
        """The cost from which a solver may prune. A lower bound this high puts the best route within the gap.

        The reported lower bound is lower by the problem's allowance, so the cutoff is higher by that amount. But the
        cutoff never asks for less than a quarter of the gap, because the search might not reach that.
        """
        enough = self.cost / (1 + self._gap) + self._problem.allowance
        return min(enough, self.cost / (1 + self._gap / 4)) - 1e-7

    @property
    def settled(self) -> bool:
        """Whether the best route is proved to be within the gap."""
        return bool(self.routes) and self.bound >= self.cutoff

    def offer(self, start: Site, steps: Sequence[Step], goal: Site, penalty: float = 0.0) -> None:
        """Solve the convex program of this path through the cells, and keep the route if it is among the cheapest.

        `penalty` is added to the cost of the route. A path that was offered before is ignored.
        """
        if (path := (start, *steps, goal)) in self.tried:
            return
        self.tried.add(path)
        steps = shorten_waits(self._problem, start, steps, goal)
        finishing = finish_dwells_first(self._problem, start, steps, goal)
        if finishing is not steps and (route := self._route_along(start, finishing, goal)):
            steps = finishing
        elif not (route := self._route_along(start, steps, goal)):
            return
        self.paths.append((start, steps, goal))
        route = route._replace(cost=route.cost + penalty)
        self.routes = sorted([*self.routes, route], key=lambda found: found.cost)[:_MAX_ROUTES]
        self._on_change(self)

    def prove(self, bound: float) -> None:
        """Record that no plan costs less than `bound`."""
        if bound > self.bound:
            self.bound = bound
            self._on_change(self)

    def _route_along(self, start: Site, steps: Sequence[Step], goal: Site) -> Route | None:
        if (waypoints := corridor_of(self._problem, start, steps, goal)) is None:
            return None
        try:
            with self._budget.stage("corridors"):
                return best_polyline(self._problem, waypoints)
        except Unsolved:
            return None
