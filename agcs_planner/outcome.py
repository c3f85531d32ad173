"""Turns the routes that a solver finds into verified results. Nothing else makes a Result with a plan."""

import logging
import math
from collections.abc import Callable

from agcs_planner.budget import Budget
from agcs_planner.errors import BrokenRule, OutOfBudget
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.trajectories import trajectories
from agcs_planner.problem.problem import Problem
from agcs_planner.result import Result, segments_of
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.probe import Probe
from agcs_planner.trajectory.verifier import cost_of, verify

_log = logging.getLogger(__name__)
_QUIET = 0.2  # seconds between two reports; a search that ends sooner makes none


class Outcome:
    def __init__(
        self, problem: Problem, probe: Probe, budget: Budget, on_progress: Callable[[Result], None] | None
    ) -> None:
        self._problem, self._probe, self._budget, self._on_progress = problem, probe, budget, on_progress
        self._plans: list[tuple[Route, Result | None]] = []
        self._fault: BrokenRule | None = None
        self._next_report = budget.elapsed + min(_QUIET, budget.left / 4)

    def report(self, incumbent: Incumbent) -> None:
        """Tell the listener of the best verified plan so far, without spending most of the time on that."""
        if self._on_progress and (began := self._budget.elapsed) >= self._next_report:
            if incumbent.routes:
                self._plan_of(incumbent.routes[0])
            plan = self._best() or Result(status="timeout", message="no plan yet")
            self._on_progress(self._certified(plan, incumbent.bound, ""))
            if incumbent.routes:
                self._next_report = self._budget.elapsed + max(_QUIET, 3 * (self._budget.elapsed - began))

    def final(self, incumbent: Incumbent, stopped: OutOfBudget | None) -> Result:
        """The plan of the best route that has one. Raises BrokenRule or OutOfBudget if none has."""
        plan = (
            self._best() if stopped and self._budget.left < 0 and self._problem.mission.trajectory.derivatives else None
        )
        if plan := plan or next(filter(None, map(self._plan_of, incumbent.routes)), None) or self._best():
            return self._certified(plan, incumbent.bound, str(stopped or ""))
        if self._fault:
            raise BrokenRule(f"the verifier refused the plan, which {self._fault}; please report this mission")
        if incumbent.routes:
            raise OutOfBudget(
                "a route exists, but none that was tried admits the continuity asked for together with "
                "the windows and the start and goal velocities"
            )
        raise OutOfBudget(f"no plan was found: {stopped or 'no corridor that was tried could be driven'}")

    def _best(self) -> Result | None:
        return min((plan for _, plan in self._plans if plan), key=lambda plan: plan.cost or 0.0, default=None)

    def _plan_of(self, route: Route) -> Result | None:
        if not any(route is known for known, _ in self._plans):
            with self._budget.stage("trajectory"):
                self._plans.append((route, self._verified(route)))
        return next(plan for known, plan in self._plans if known is route)

    def _verified(self, route: Route) -> Result | None:
        problem, mission = self._problem, self._problem.mission
        for local, led_out in trajectories(problem, route):
            trajectory = Trajectory(local.points + problem.frame.origin, local.times)
            try:
                with self._budget.stage("verification"):
                    visits = verify(mission, trajectory, self._probe, problem.progress, led_out)
            except BrokenRule as fault:
                _log.debug("dropped a trajectory that %s", fault)
                self._fault = fault
                continue
            return Result.model_construct(
                status="feasible",
                cost=cost_of(mission, local),
                length=local.length,
                duration=local.duration,
                key_order=[name for name, _ in visits],
                key_times=[time for _, time in visits],
                segments=segments_of(trajectory),
            )
        return None

    def _certified(self, plan: Result, bound: float, reason: str) -> Result:
        problem = self._problem
        bound = max(0.0, bound - problem.allowance)
        if bound > (plan.cost or math.inf) * (1 + 1e-4) + 1e-3 * problem.rate:
            raise BrokenRule(f"the bound {bound} is above the plan's cost {plan.cost}; please report this mission")
        update: dict[str, object] = {"planning_time": self._budget.elapsed, "timings": dict(self._budget.timings)}
        update["lower_bound"] = bound if bound < math.inf else None
        if plan.cost is not None:
            update["lower_bound"] = bound = min(bound, plan.cost)
            if plan.cost <= bound * (1 + problem.mission.solver.gap) + 2e-6 * (plan.cost + problem.rate):
                update["status"] = "optimal"
            else:
                above = (
                    f"at most {plan.cost / bound - 1:.2%} above the optimum"
                    if bound > plan.cost / 100
                    else "not proved optimal"
                )
                update["message"] = f"{above}; {reason}" if reason else above
        return plan.model_copy(update=update)
