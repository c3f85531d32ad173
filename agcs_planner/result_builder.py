"""Turns the routes that a solver finds into verified results."""

import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

from agcs_planner.budget import Budget
from agcs_planner.certification import verified_plan, with_bound
from agcs_planner.errors import BrokenRule, OutOfBudget
from agcs_planner.logic.diagnosis import open_times, time_limits
from agcs_planner.motion.candidate import Candidate, MissedWindow
from agcs_planner.motion.kinodynamic.door_stops import passages_of
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.trajectories import trajectories
from agcs_planner.problem.problem import Problem
from agcs_planner.reasons import Reason
from agcs_planner.result import Result
from agcs_planner.routing.guidance import Guide
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.collision_checker import CollisionChecker
from agcs_planner.trajectory.verifier import cost_of
from agcs_planner.watchdog import Watchdog

_log = logging.getLogger(__name__)
_REPORT_PERIOD = 0.2  # seconds between two reports; a search that ends sooner makes none
_BACKOFF_FACTOR = 5  # after making a plan for a report, wait this many times as long before the next
_MAX_DETOURS = 12  # routes that are tried after the cheapest ones were late
_PREFERENCES_RELAXED = "margin and key_depth had to give way, at least on a part of the path"


class _Attempt(NamedTuple):
    route: Route
    with_preferences: bool
    plan: Result | None
    missed: int | None  # the waypoint at which it was late


class ResultBuilder:
    def __init__(self, problem: Problem, checker: CollisionChecker, budget: Budget, watchdog: Watchdog) -> None:
        self._problem, self._checker, self._budget, self._watchdog = problem, checker, budget, watchdog
        self._attempts: list[_Attempt] = []
        self._fault: BrokenRule | None = None
        self._next_report = budget.elapsed + min(_REPORT_PERIOD, budget.left / 4)
        self._next_attempt = 0.0
        self._unreported: Incumbent | None = None
        self._reported_route: Route | None = None

    def report(self, incumbent: Incumbent) -> None:
        """Report the best verified plan and lower bound, now or at a later check of the budget."""
        self._unreported, self._budget.at_each_check = incumbent, self._report_if_due
        self._report_if_due()

    def _report_if_due(self) -> None:
        """Send a pending report. Reports are rate-limited, so that they take little of the solver's time."""
        budget, incumbent = self._budget, self._unreported
        if not (incumbent and self._watchdog.wants_reports) or (began := budget.elapsed) < self._next_report:
            return
        has_a_new_route = bool(incumbent.routes) and incumbent.routes[0] is not self._reported_route
        if has_a_new_route and began >= self._next_attempt:
            self._reported_route, has_a_new_route = incumbent.routes[0], False
            self._plan_of(incumbent.routes[0])
            seconds = budget.elapsed - began
            self._next_attempt = budget.elapsed + _BACKOFF_FACTOR * seconds
            budget.reserve_at_least(seconds)  # the last route will take as long
        plan = self._best() or Result(status="timeout", reason=Reason.TIME_LIMIT, message="no plan yet")
        self._watchdog.report(self._certify(plan, incumbent.bound, None))
        self._unreported = incumbent if has_a_new_route else None
        if incumbent.routes:
            self._next_report = budget.elapsed + _REPORT_PERIOD

    def final(self, incumbent: Incumbent, stopped: OutOfBudget | None) -> Result:
        """Return the plan of the best route that has one. Raises BrokenRule or OutOfBudget if no route has."""
        self._unreported = None
        has_no_time_for_a_curve = stopped and self._budget.left < 0 and self._problem.mission.continuity
        plan = self._best() if has_no_time_for_a_curve else None
        if plan := plan or next(filter(None, self._plans_by_preference(incumbent)), None) or self._best():
            return self._certify(plan, incumbent.bound, stopped)
        if self._fault:
            raise BrokenRule(f"the verifier refused the plan, which {self._fault}; please report this mission")
        if any(attempt.missed is not None for attempt in self._attempts):
            mission = self._problem.mission
            doors = {
                passage.door for attempt in self._attempts for passage in passages_of(self._problem, attempt.route)
            }
            raise OutOfBudget(
                f"no route that was tried is in time for {time_limits(mission)} once the robot's "
                f"limits and stops apply{open_times(mission, doors)}, though it is not proved that none is",
                reason=Reason.LATE_UNDER_LIMITS,
            )
        if incumbent.routes:
            raise OutOfBudget(
                "a route exists, but none that was tried admits the continuity asked for together with "
                "the windows and the start and goal velocities",
                reason=Reason.NO_TRAJECTORY,
            )
        if stopped:
            raise OutOfBudget(f"no plan was found: {stopped}", reason=stopped.reason)
        raise OutOfBudget("no plan was found: no corridor that was tried could be driven", reason=Reason.NO_TRAJECTORY)

    def _plans_by_preference(self, incumbent: Incumbent) -> Iterator[Result | None]:
        """Yield the plan of each route in order of preference, or None for a route without a plan.

        The route with the most clearance and no needless door comes first, and then the cheapest routes. Detours follow
        for as long as the only failure is a missed window.
        """
        if not incumbent.routes:
            return
        problem = self._problem
        guide = Guide(problem, incumbent, self._budget)
        if preferred := guide.preferred_route():
            yield self._attempt_route(preferred, with_preferences=problem.has_preferences).plan
        cheapest, *others = incumbent.routes
        yield self._plan_of(cheapest)
        for other in others:
            if self._budget.has_time() or not problem.is_kinodynamic:  # which would take many attempts
                yield self._plan_of(other)
        route: Route | None = cheapest
        for _ in range(_MAX_DETOURS):
            missed = self._attempt_route(route, with_preferences=False).missed if route else None
            if route is None or missed is None:
                return
            route = guide.route_after(route, missed)
            yield self._plan_of(route) if route else None

    def _best(self) -> Result | None:
        plans = (attempt.plan for attempt in self._attempts if attempt.plan)
        return min(plans, key=lambda plan: plan.cost or 0.0, default=None)

    def _plan_of(self, route: Route) -> Result | None:
        """Return the route's plan with the preferences (margin and key depth), or else its plan without them."""
        preferred = self._attempt_route(route, with_preferences=True).plan if self._problem.has_preferences else None
        return preferred or self._attempt_route(route, with_preferences=False).plan

    def _attempt_route(self, route: Route, *, with_preferences: bool) -> _Attempt:
        """Try to turn a route into a verified plan. The outcome is cached."""
        for attempt in self._attempts:
            if attempt.route is route and attempt.with_preferences == with_preferences:
                return attempt
        plan, missed = None, None
        with self._budget.stage("trajectory"):
            try:
                candidates = trajectories(
                    self._problem, route, self._budget.has_time, with_preferences=with_preferences
                )
                plan = next(filter(None, map(self._verify, candidates)), None)
            except MissedWindow as late:
                missed = late.waypoint
        self._attempts.append(_Attempt(route, with_preferences, plan, missed))
        return self._attempts[-1]

    def _verify(self, candidate: Candidate) -> Result | None:
        problem, mission, local = self._problem, self._problem.mission, candidate.trajectory
        trajectory, origin = Trajectory(local.points + problem.frame.origin, local.times), problem.frame.origin
        stops = [stop.model_copy(update={"position": (stop.position + origin).tolist()}) for stop in candidate.stops]
        try:
            with self._budget.stage("verification"):
                plan = verified_plan(
                    mission,
                    trajectory,
                    self._checker,
                    problem.progress,
                    stops,
                    candidate.planned_visits,
                    candidate.lead_end_time,
                )
        except BrokenRule as fault:
            _log.debug("dropped a trajectory that %s", fault)
            self._fault = self._fault if candidate.may_be_invalid else fault
            return None
        message = _PREFERENCES_RELAXED if problem.has_preferences and candidate.min_preference_share < 1 else ""
        # Far from the origin, the map's own frame gives these two more digits.
        return plan.model_copy(update={"message": message, "cost": cost_of(mission, local), "length": local.length})

    def _certify(self, plan: Result, bound: float, stopped: OutOfBudget | None) -> Result:
        problem = self._problem
        bound = max(0.0, bound - problem.allowance)
        if bound > (plan.cost or math.inf) * (1 + 1e-4) + 1e-3 * problem.rate:
            raise BrokenRule(f"the bound {bound} is above the plan's cost {plan.cost}; please report this mission")
        timed = plan.model_copy(update={"planning_time": self._budget.elapsed, "timings": dict(self._budget.timings)})
        if plan.cost is None:
            return timed.model_copy(update={"lower_bound": bound if bound < math.inf else None})
        reason = stopped.reason if stopped else Reason.GAP_REMAINS
        return with_bound(timed, bound, problem.mission, reason, str(stopped or ""))
