"""The best routes and the best bound found so far."""

import math
from collections.abc import Callable, Sequence

from agcs_planner.budget import Budget
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.polyline import Route, best_polyline
from agcs_planner.problem.corridor import corridor_of
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import Site
from agcs_planner.problem.steps import Step
from agcs_planner.problem.waits import with_dwells_finished, with_short_waits

_KEPT = 6  # further routes, in case the best one admits no smooth trajectory
_SMOOTH_GAP = 1e-2  # rounding the corners costs about this much, so a closer bound would prove little more


class Incumbent:
    """Costs and bounds are those of straight motion, which no smooth trajectory can beat."""

    def __init__(self, problem: Problem, budget: Budget, on_change: Callable[["Incumbent"], None]) -> None:
        self._problem, self._budget, self._on_change = problem, budget, on_change
        self.routes: list[Route] = []  # cheapest first
        self.paths: list[tuple[Site, Sequence[Step], Site]] = []  # of all routes so far
        self.bound = 0.0
        self.tried: set[tuple[Site | Step, ...]] = set()
        mission = problem.mission
        self._gap = max(0.95 * mission.solver.gap, _SMOOTH_GAP if mission.continuity else 1e-6)

    @property
    def cost(self) -> float:
        return self.routes[0].cost if self.routes else math.inf

    @property
    def cutoff(self) -> float:
        """Whatever costs at least this need not be looked at: a bound this high puts the best route within the gap.

        The bound that is reported is lower by the problem's allowance, so the search aims that much higher. It never
        aims at less than a quarter of the gap, which it might not reach.
        """
        enough = self.cost / (1 + self._gap) + self._problem.allowance
        return min(enough, self.cost / (1 + self._gap / 4)) - 1e-7

    @property
    def settled(self) -> bool:
        return bool(self.routes) and self.bound >= self.cutoff

    def offer(self, start: Site, steps: Sequence[Step], goal: Site, penalty: float = 0.0) -> None:
        """Have Drake solve this path through the cells, and keep it if its cost with the toll is among the best."""
        if (path := (start, *steps, goal)) in self.tried:
            return
        self.tried.add(path)
        steps = with_short_waits(self._problem, start, steps, goal)
        finishing = with_dwells_finished(self._problem, start, steps, goal)
        if finishing is not steps and (route := self._route_along(start, finishing, goal)):
            steps = finishing
        elif not (route := self._route_along(start, steps, goal)):
            return
        self.paths.append((start, steps, goal))
        route = route._replace(cost=route.cost + penalty)
        self.routes = sorted([*self.routes, route], key=lambda found: found.cost)[:_KEPT]
        self._on_change(self)

    def prove(self, bound: float) -> None:
        """Record that no plan costs less."""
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
