"""From a route to the trajectories that could be made of it, best first."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.angles import heading_of
from agcs_planner.motion.candidate import Candidate
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.kinodynamic.generator import driven
from agcs_planner.motion.kinodynamic.straight import BLINK
from agcs_planner.motion.pieces import STRAIGHT, pieces_of
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.spline import Style, best_spline, style_of
from agcs_planner.problem.corridor import awaited_door, name_at
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.sampling import turning_points
from agcs_planner.trajectory.stops import Stop
from agcs_planner.trajectory.verifier import missed_velocity

_TIGHTENINGS = (2, 4, 8, 16)  # the factors by which corners shrink, one after the other, until the windows are met


class _Trial(NamedTuple):
    style: Style
    wide: bool = True  # see `pieces_of`
    repeats: int = 1  # see `spans_of`


def trajectories(
    problem: Problem, route: Route, has_time: Callable[[], bool], *, with_preferences: bool
) -> Iterator[Candidate]:
    """Raises Late after the last one, if a window was among the reasons why there are no more."""
    if with_preferences or problem.has_limits:
        return driven(problem, route, has_time, with_preferences=with_preferences)
    return _curves(problem, route) if problem.mission.continuity else iter([_straight(problem, route)])


def _curves(problem: Problem, route: Route) -> Iterator[Candidate]:
    """Without limits, one program finds the curve and its timing together."""
    for style, wide, repeats in _trials(problem, route):
        try:
            pieces = pieces_of(problem, route, style.scale, wide=wide)
            trajectory, led_out, left = best_spline(problem, route, pieces, style, repeats)
        except Unsolved:
            continue
        # Where a velocity cannot be met, the solver may still find a span so short that the miss is in its tolerance.
        if not missed_velocity(problem.mission, trajectory):
            slower = _slowing(problem, trajectory)
            planned = _planned(problem, route, [slower * left.get(index, 0.0) for index in range(len(route.points))])
            slowed = Trajectory(trajectory.points, trajectory.times * slower)
            yield Candidate(slowed, led_out * slower, (), planned, is_a_guess=_may_be_too_fast(problem, slowed))


def _may_be_too_fast(problem: Problem, trajectory: Trajectory) -> bool:
    """Where a window can only just not be met, the solver may settle for a curve that nearly keeps its constraints."""
    steps = np.diff(trajectory.points, axis=1).reshape(-1, problem.mission.dimension)
    return bool((problem.limit.time_for(steps) > np.diff(trajectory.times, axis=1).ravel() * (1 + 1e-4)).any())


def _planned(problem: Problem, route: Route, times: list[float]) -> tuple[tuple[str, float], ...]:
    """Given when the robot leaves each waypoint."""
    return tuple((name, time) for w, time in zip(route.waypoints, times) if (name := name_at(problem, w)))


def _trials(problem: Problem, route: Route) -> Iterator[_Trial]:
    """Tight windows can leave time only for tight corners, and tight places room only for more spans."""
    style = style_of(problem, route.length)
    yield _Trial(style)
    for factor in _TIGHTENINGS if problem.timed else ():
        yield _Trial(style._replace(scale=style.scale / factor))
    tightest = Style(style.smoothness / 900, style.scale / 30, clock=0.02)
    yield _Trial(tightest, repeats=2)
    yield _Trial(style, wide=False)
    yield _Trial(tightest, wide=False, repeats=2)


def _straight(problem: Problem, route: Route) -> Candidate:
    """Without limits, the route itself is the trajectory."""
    mission, waits = problem.mission, route.departures - route.arrivals > STRAIGHT
    stops = [index for index, waypoint in enumerate(route.waypoints) if waypoint.is_target or waits[index]]
    knots = [np.append(route.points[0], 0)]
    for index in turning_points(route.points, stops, STRAIGHT)[1:]:
        for time in (route.arrivals[index], route.departures[index]):
            if time - knots[-1][-1] > STRAIGHT / max(1, problem.limit.fastest):
                knots.append(np.append(route.points[index], time))
    if len(knots) == 1:
        knots.append(knots[0].copy())
    knots[-1][:-1] = route.points[-1]
    led_out = route.arrivals[1] if problem.start.point is not None else 0.0
    for velocity, end, inward in ((mission.start_velocity, 0, 1), (mission.goal_velocity, -1, -1)):
        if velocity is not None:
            knot = knots[end] + inward * np.append(velocity, 1) * min(1e-5, BLINK / problem.limit.fastest)
            knots.insert(1 if end == 0 else len(knots) - 1, knot)
    track = np.array(knots)
    # Leaving out tiny pieces and adding the blinks must not make any piece too fast.
    ticks = np.maximum(np.diff(track[:, -1]), problem.limit.time_for(np.diff(track[:, :-1], axis=0)))
    times = np.append(0, np.cumsum(ticks))
    trajectory = Trajectory.straight(track[:, :-1], times, mission.trajectory.degree)
    planned = _planned(problem, route, np.interp(route.departures, track[:, -1], times).tolist())
    waits_made = tuple(_waits(problem, route, trajectory))
    return Candidate(trajectory, float(led_out + times[-1] - track[-1, -1]), waits_made, planned)


def _waits(problem: Problem, route: Route, trajectory: Trajectory) -> Iterator[Stop]:
    """The segments that stand still, each for the waypoint whose wait ends nearest to its own end."""
    waiting = [index for index in range(len(route.points)) if route.wait_at(index) > STRAIGHT]
    ends, times = trajectory.points[:, [0, -1]], trajectory.times[:, [0, -1]]
    is_standing = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) <= 2 * BLINK
    for segment in np.flatnonzero(is_standing & (times[:, 1] - times[:, 0] > 2 * BLINK)) if waiting else ():
        index = min(waiting, key=lambda index: abs(route.departures[index] - times[segment, 1]))
        waypoint, onward = route.waypoints[index], np.diff(ends[segment:][~is_standing[segment:]], axis=1)
        yield Stop(
            time=times[segment, 0],
            duration=times[segment, 1] - times[segment, 0],
            position=ends[segment, 0].tolist(),
            heading=heading_of(onward[0, 0]) if len(onward) and problem.mission.dimension == 2 else None,
            key=name_at(problem, waypoint),
            door=awaited_door(problem, waypoint),
        )


def _slowing(problem: Problem, trajectory: Trajectory) -> float:
    """The best factor on all times: it multiplies the time's cost, and divides the smoothness cost three times."""
    mission, objective = problem.mission, problem.mission.objective
    if problem.timed or not objective.time or any((*(mission.start_velocity or ()), *(mission.goal_velocity or ()))):
        return 1.0
    return max(1.0, (3 * objective.smoothness * trajectory.roughness / (objective.time * trajectory.duration)) ** 0.25)
