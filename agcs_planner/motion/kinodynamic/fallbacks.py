"""The manners in which one course is tried, from the gentlest to the most hurried."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.motion.candidate import Candidate, Late
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.kinodynamic.control_polyline import Joint, places_of
from agcs_planner.motion.kinodynamic.curved import Manner, curved_motion
from agcs_planner.motion.kinodynamic.stops import with_waits
from agcs_planner.motion.kinodynamic.straight import straight_motion
from agcs_planner.motion.pieces import STRAIGHT
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.spline import HURRY, style_of
from agcs_planner.problem.problem import Problem

_HASTE = (1, 3, 10, 30)  # times the comfortable acceleration, as far as the hard limit allows
_TIGHTENINGS = (3, 10)  # the factors by which corners shrink
_HELPFUL = 0.9  # of the lateness: if more is left, corners are not what makes the robot late
_NEAR_MISS = 0.15  # of the time so far: other curves along the same course will not make up more than this
_AMPLE_BRAKING, _TIGHT_BRAKING = 1.5, 1.2  # times the least distance, since the deceleration must build up and ebb
_OFF_COURSE = math.cos(math.radians(100))
_RUN_UP = 1.5  # times the least distance in which the top speed is reached
_SHORTEST_RUN_UP = 1e-3  # metres; harder acceleration than that gains nothing, and is lost in the solver's tolerance
_WIDE_CURVES = 0.6  # the scale, as a share of the radius that can be driven at the top speed


class Attempts:
    """`shares` says for each waypoint how much of the preferences is wanted there."""

    def __init__(
        self, problem: Problem, route: Route, joints: list[Joint], shares: Floats, has_time: Callable[[], bool]
    ) -> None:
        self._problem, self._route, self._joints, self._shares = problem, route, joints, shares
        self._has_time = has_time
        self._awaited = frozenset(index for index in range(len(route.waypoints)) if route.wait_at(index) > STRAIGHT)
        self._is_moving = any(any(velocity or ()) for velocity in problem.mission.end_velocities)

    def in_each_manner(self) -> Iterator[Candidate]:
        """Best first. Raises Late after the last one, if a window was among the reasons why there are no more."""
        if not self._problem.mission.continuity:
            yield self._in_straight_pieces()
            return
        late = None
        for manner in self._manners():
            try:
                yield self._in_time(manner)
            except Unsolved:
                continue
            except Late as fault:
                late = late or fault  # the later manners are slower
                if not self._is_a_near_miss(fault):
                    break
        if late:
            raise late

    def _manners(self) -> Iterator[Manner]:
        """The last one drives straight from halt to halt, which keeps every limit and fails only by being late."""
        problem = self._problem
        acceleration = min(_hardest_acceleration(problem), _comfortable_acceleration(problem, self._route))
        gentle = Manner(_scale(problem, self._route), acceleration)
        if not self._heads_away():
            yield gentle
        if self._is_moving:
            yield gentle._replace(braking=_AMPLE_BRAKING)
        if problem.start.point is not None or problem.goal.point is not None:
            yield gentle._replace(eases_leads=False)
        if self._is_moving:
            hastiest = self._hastened(gentle, _HASTE[-1])
            if hastiest != gentle:
                yield hastiest
            yield (gentle := hastiest._replace(braking=_TIGHT_BRAKING))
        yield gentle._replace(eases_leads=False, halts_at_bends=True)

    def _heads_away(self) -> bool:
        """Whether a given velocity is so far off the course that a curve from it would be a loop."""
        points = np.array([place.point for place in places_of(self._joints)])
        ways = np.diff(points, axis=0)[[0, -1]] if len(points) > 1 else ()
        return any(
            velocity and np.dot(velocity, way) < _OFF_COURSE * math.hypot(*velocity) * math.hypot(*way)
            for velocity, way in zip(self._problem.mission.end_velocities, ways)
        )

    def _in_straight_pieces(self) -> Candidate:
        with suppress(Late):
            return straight_motion(
                self._problem, self._route, with_waits(self._problem, self._route, self._joints, self._awaited)
            )
        return straight_motion(self._problem, self._route, self._joints)

    def _in_time(self, manner: Manner) -> Candidate:
        """As gently as the windows allow.

        A robot that waits right at a window can be late where one that waits a run-up before it is not, or one that
        only slows down.
        """
        hastiest = self._hastened(manner, _HASTE[-1])
        if self._awaited or manner != hastiest:
            with suppress(Late):
                return self._curved(manner, self._awaited)
        if self._awaited and not manner.halts_at_bends:
            run_up = _RUN_UP * self._problem.limit.fastest**2 / (2 * manner.acceleration)
            with suppress(Late, Unsolved):
                return self._curved(manner, self._awaited, run_up)
        found = self._with_tighter_corners(hastiest)
        for factor in _HASTE if self._awaited else _HASTE[1:]:
            gentler = self._hastened(manner, factor)
            if gentler != hastiest and self._has_time():
                with suppress(Late, Unsolved):
                    return self._curved(gentler, frozenset())
        return found

    def _with_tighter_corners(self, manner: Manner) -> Candidate:
        """If it takes those to be in time."""
        late = Late(0, math.inf)
        for factor in (1, *_TIGHTENINGS):
            try:
                return self._curved(manner._replace(scale=manner.scale / factor), frozenset())
            except Late as fault:
                has_helped = fault.seconds < _HELPFUL * late.seconds
                late = min(late, fault, key=lambda miss: miss.seconds)
                if manner.halts_at_bends or not (has_helped and self._is_a_near_miss(fault)):
                    break
        raise late

    def _curved(self, manner: Manner, awaited: frozenset[int], run_up: float = 0.0) -> Candidate:
        """With a stop for each of these waypoints, unless the real robot comes so late that it need not wait."""
        problem = self._problem
        joints = with_waits(problem, self._route, self._joints, awaited, run_up)
        candidate = curved_motion(problem, self._route, joints, problem.mission.robot.margin * self._shares, manner)
        needless = {
            joint.waits_for
            for joint in joints
            if joint.waits_for >= 0 and all(math.dist(stop.position, joint.point) > 1e-4 for stop in candidate.stops)
        }
        if needless:
            return self._curved(manner, awaited - needless, run_up)
        is_safe = manner.halts_at_bends and not manner.braking and not self._shares.any()
        return candidate._replace(is_a_guess=not is_safe)

    def _hastened(self, manner: Manner, factor: float) -> Manner:
        return manner._replace(acceleration=min(_hardest_acceleration(self._problem), factor * manner.acceleration))

    def _is_a_near_miss(self, late: Late) -> bool:
        return late.seconds < _NEAR_MISS * self._route.departures[late.waypoint] and self._has_time()


def _scale(problem: Problem, route: Route) -> float:
    """Corners are rounded about as widely as the limits need at the top speed, or on a short route at its ends'."""
    robot = problem.mission.robot

    def for_speed(speed: float) -> float:
        radius = max(speed**2 / (robot.max_acceleration or math.inf), speed / (robot.max_turn_rate or math.inf))
        return _WIDE_CURVES * radius

    at_the_ends = [for_speed(math.hypot(*(velocity or ()))) for velocity in problem.mission.end_velocities]
    return max(
        style_of(problem, route.length).scale, min(for_speed(problem.limit.fastest), 0.03 * route.length), *at_the_ends
    )


def _hardest_acceleration(problem: Problem) -> float:
    return min(problem.mission.robot.max_acceleration or math.inf, problem.limit.fastest**2 / (2 * _SHORTEST_RUN_UP))


def _comfortable_acceleration(problem: Problem, route: Route) -> float:
    """Reaching speed v at acceleration a loses v / 2a seconds and adds a v to the roughness. This balances the two."""
    mission = problem.mission
    if mission.robot.max_acceleration and not mission.objective.smoothness:
        return math.inf
    per_second = mission.objective.time or HURRY * problem.limit.fastest * problem.rate
    return math.sqrt(per_second / (2 * style_of(problem, route.length).smoothness))
