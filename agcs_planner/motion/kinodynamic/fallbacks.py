"""The motion settings with which one control polyline is tried, from the gentlest to the most aggressive."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.motion.candidate import Candidate, MissedWindow
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.kinodynamic.control_polyline import Vertex, group_vertices
from agcs_planner.motion.kinodynamic.curved import MotionSettings, curved_motion
from agcs_planner.motion.kinodynamic.door_stops import add_door_stops, passages_of
from agcs_planner.motion.kinodynamic.stops import add_waits
from agcs_planner.motion.kinodynamic.straight import straight_motion
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.safe_corridor import NEGLIGIBLE
from agcs_planner.motion.spline import DEFAULT_TIME_WEIGHT, smoothing_parameters
from agcs_planner.problem.problem import Problem

_ACCELERATION_FACTORS = (1, 3, 10, 30)  # multiples of the comfortable acceleration, up to the hard limit
_CORNER_SHRINK_FACTORS = (3, 10)  # we divide the corner radius by each of these in turn
# If tighter corners leave more than this fraction of the lateness, the corners are not its cause.
_MAX_REMAINING_LATENESS = 0.9
_NEAR_MISS = 0.15  # Other curves along the same polyline cannot gain more than this fraction of the elapsed time.
# Multiples of the minimum braking distance. They exceed 1 because the deceleration must build up and fade.
_AMPLE_BRAKING, _TIGHT_BRAKING = 1.5, 1.2
_OFF_PATH_COSINE = math.cos(math.radians(100))
_ACCELERATION_DISTANCE_FACTOR = 1.5  # a multiple of the minimum distance from rest to the top speed
# In metres. A harder acceleration gains nothing, and it is lost in the solver's tolerance.
_MIN_ACCELERATION_DISTANCE = 1e-3
_CORNER_RADIUS_FRACTION = 0.6  # the corner radius, as a fraction of the turning radius at the top speed


class FallbackSequence:
    """Makes candidates from one control polyline, with one `MotionSettings` after another.

    `preference_shares` gives the share of the preferences that is wanted at each waypoint, from 0 to 1.
    """

    def __init__(
        self,
        problem: Problem,
        route: Route,
        vertices: list[Vertex],
        preference_shares: Floats,
        has_time: Callable[[], bool],
    ) -> None:
        self._problem, self._route, self._vertices, self._preference_shares = (
            problem,
            route,
            add_door_stops(problem, route, vertices),
            preference_shares,
        )
        self._has_time = has_time
        waits = (index for index in range(len(route.waypoints)) if route.wait_at(index) > NEGLIGIBLE)
        # A door with a stop of its own needs no second one to wait for its window.
        self._awaited = frozenset(waits) - {passage.waypoint for passage in passages_of(problem, route)}
        self._is_moving = any(any(velocity or ()) for velocity in problem.mission.end_velocities)

    def candidates(self) -> Iterator[Candidate]:
        """Yield the candidates, best first.

        Raises `MissedWindow` after the last candidate, if a missed window is among the reasons why there are no more.
        """
        if not self._problem.mission.continuity:
            yield self._straight_candidate()
            return
        late = None
        for settings in self._settings_to_try():
            try:
                yield self._gentlest_candidate(settings)
            except Unsolved:
                continue
            except MissedWindow as missed:
                late = late or missed  # keep the first miss, because the later settings are slower
                if not self._is_a_near_miss(missed):
                    break
        if late:
            raise late

    def _settings_to_try(self) -> Iterator[MotionSettings]:
        """Yield the settings to try, best first.

        With the last settings the robot drives straight from stop to stop. That keeps every limit, and fails only if
        the robot is late.
        """
        problem = self._problem
        acceleration = min(_max_acceleration(problem), _comfortable_acceleration(problem, self._route))
        gentle = MotionSettings(_corner_radius(problem, self._route), acceleration)
        if not self._velocity_points_off_path():
            yield gentle
        if self._is_moving:
            yield gentle._replace(braking_factor=_AMPLE_BRAKING)
        if problem.start.point is not None or problem.goal.point is not None:
            yield gentle._replace(smooths_leads=False)
        if self._is_moving:
            fastest = self._scale_acceleration(gentle, _ACCELERATION_FACTORS[-1])
            if fastest != gentle:
                yield fastest
            yield (gentle := fastest._replace(braking_factor=_TIGHT_BRAKING))
        yield gentle._replace(smooths_leads=False, stops_at_bends=True)

    def _velocity_points_off_path(self) -> bool:
        """Return whether a given start or goal velocity points so far off the path that a curve would be a loop."""
        points = np.array([group.point for group in group_vertices(self._vertices)])
        steps = np.diff(points, axis=0)[[0, -1]] if len(points) > 1 else ()
        return any(
            velocity and np.dot(velocity, step) < _OFF_PATH_COSINE * math.hypot(*velocity) * math.hypot(*step)
            for velocity, step in zip(self._problem.mission.end_velocities, steps)
        )

    def _straight_candidate(self) -> Candidate:
        with suppress(MissedWindow):
            return straight_motion(
                self._problem, self._route, add_waits(self._problem, self._route, self._vertices, self._awaited)
            )
        return straight_motion(self._problem, self._route, self._vertices)

    def _gentlest_candidate(self, settings: MotionSettings) -> Candidate:
        """Return the gentlest candidate that meets the windows. Raises `MissedWindow` or `Unsolved`.

        A robot that waits directly at a waypoint starts from rest there, and may be late afterwards. So we also try to
        wait further back and pass the waypoint at speed. Then we try to slow down without a stop.
        """
        fastest = self._scale_acceleration(settings, _ACCELERATION_FACTORS[-1])
        if self._awaited or settings != fastest:
            with suppress(MissedWindow):
                return self._curved_candidate(settings, self._awaited)
        if self._awaited and not settings.stops_at_bends:
            acceleration_distance = (
                _ACCELERATION_DISTANCE_FACTOR * self._problem.limit.fastest**2 / (2 * settings.acceleration)
            )
            with suppress(MissedWindow, Unsolved):
                return self._curved_candidate(settings, self._awaited, acceleration_distance)
        found = self._with_tighter_corners(fastest)
        for factor in _ACCELERATION_FACTORS if self._awaited else _ACCELERATION_FACTORS[1:]:
            gentler = self._scale_acceleration(settings, factor)
            if gentler != fastest and self._has_time():
                with suppress(MissedWindow, Unsolved):
                    return self._curved_candidate(gentler, frozenset())
        return found

    def _with_tighter_corners(self, settings: MotionSettings) -> Candidate:
        """Return a candidate without waits, with tighter corners if the windows need them.

        Raises `MissedWindow` or `Unsolved`.
        """
        late = MissedWindow(0, math.inf)
        for factor in (1, *_CORNER_SHRINK_FACTORS):
            try:
                return self._curved_candidate(
                    settings._replace(corner_radius=settings.corner_radius / factor), frozenset()
                )
            except MissedWindow as missed:
                has_helped = missed.seconds < _MAX_REMAINING_LATENESS * late.seconds
                late = min(late, missed, key=lambda miss: miss.seconds)
                if settings.stops_at_bends or not (has_helped and self._is_a_near_miss(missed)):
                    break
        raise late

    def _curved_candidate(
        self, settings: MotionSettings, awaited: frozenset[int], acceleration_distance: float = 0.0
    ) -> Candidate:
        """Return a smooth candidate that stops to wait for each waypoint in `awaited`.

        The stop is left out if the robot, with its limits, arrives so late that it need not wait.

        Raises `MissedWindow` or `Unsolved`.
        """
        problem = self._problem
        vertices = add_waits(problem, self._route, self._vertices, awaited, acceleration_distance)
        candidate = curved_motion(
            problem, self._route, vertices, problem.mission.robot.margin * self._preference_shares, settings
        )
        needless = {
            vertex.waits_for
            for vertex in vertices
            if vertex.waits_for >= 0 and all(math.dist(stop.position, vertex.point) > 1e-4 for stop in candidate.stops)
        }
        if needless:
            return self._curved_candidate(settings, awaited - needless, acceleration_distance)
        is_safe = settings.stops_at_bends and not settings.braking_factor and not self._preference_shares.any()
        return candidate._replace(may_be_invalid=not is_safe)

    def _scale_acceleration(self, settings: MotionSettings, factor: float) -> MotionSettings:
        return settings._replace(acceleration=min(_max_acceleration(self._problem), factor * settings.acceleration))

    def _is_a_near_miss(self, late: MissedWindow) -> bool:
        return late.seconds < _NEAR_MISS * self._route.departures[late.waypoint] and self._has_time()


def _corner_radius(problem: Problem, route: Route) -> float:
    """Return the corner radius, which is about the radius that the limits need at the top speed.

    On a short route the radius is smaller, but it still suits the given start and goal velocities.
    """
    robot = problem.mission.robot

    def for_speed(speed: float) -> float:
        radius = max(speed**2 / (robot.max_acceleration or math.inf), speed / (robot.max_turn_rate or math.inf))
        return _CORNER_RADIUS_FRACTION * radius

    at_the_ends = [for_speed(math.hypot(*(velocity or ()))) for velocity in problem.mission.end_velocities]
    return max(
        smoothing_parameters(problem, route.length).corner_radius,
        min(for_speed(problem.limit.fastest), 0.03 * route.length),
        *at_the_ends,
    )


def _max_acceleration(problem: Problem) -> float:
    return min(
        problem.mission.robot.max_acceleration or math.inf, problem.limit.fastest**2 / (2 * _MIN_ACCELERATION_DISTANCE)
    )


def _comfortable_acceleration(problem: Problem, route: Route) -> float:
    """Return the acceleration that balances the cost of time against the cost of smoothness.

    To reach the speed v with the acceleration a, the robot loses v / 2a seconds and adds a v to the roughness.
    """
    mission = problem.mission
    if mission.robot.max_acceleration and not mission.objective.smoothness:
        return math.inf
    per_second = mission.objective.time or DEFAULT_TIME_WEIGHT * problem.limit.fastest * problem.rate
    return math.sqrt(per_second / (2 * smoothing_parameters(problem, route.length).smoothness))
