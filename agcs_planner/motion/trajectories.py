"""From a route to the trajectories that could be made of it, best first."""

from collections.abc import Iterator

import numpy as np

from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.pieces import STRAIGHT, pieces_of
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.spline import Style, best_spline, style_of
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.sampling import turning_points
from agcs_planner.trajectory.verifier import missed_velocity

_BLINK = 1e-5  # metres driven at a given start or goal velocity when the velocity may jump


def trajectories(problem: Problem, route: Route) -> Iterator[tuple[Trajectory, float]]:
    """Each in the map's frame, with the time at which the robot has been led out."""
    if not problem.mission.trajectory.derivatives:
        yield _straight(problem, route)
        return
    style = style_of(problem, float(np.linalg.norm(np.diff(route.points, axis=0), axis=1).sum()))
    # Tight windows can leave time only for tight corners, and tight places room only for more spans.
    tight = Style(style.smoothness / 900, style.scale / 30, clock=0.02)
    for chosen, wide, repeats in ((style, True, 1), (tight, True, 2), (style, False, 1), (tight, False, 2)):
        try:
            trajectory, led_out = best_spline(problem, pieces_of(problem, route, chosen.scale, wide), chosen, repeats)
        except Unsolved:
            continue
        # Where a velocity cannot be met, the solver may still find a span so short that the miss is in its tolerance.
        if not missed_velocity(problem.mission, trajectory):
            slower = _slowing(problem, trajectory)
            yield Trajectory(trajectory.points, trajectory.times * slower), led_out * slower


def _straight(problem: Problem, route: Route) -> tuple[Trajectory, float]:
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
            knot = knots[end] + inward * np.append(velocity, 1) * min(1e-5, _BLINK / problem.limit.fastest)
            knots.insert(1 if end == 0 else len(knots) - 1, knot)
    track = np.array(knots)
    # Leaving out tiny pieces and adding the blinks must not make any piece too fast.
    ticks = np.maximum(np.diff(track[:, -1]), problem.limit.time_for(np.diff(track[:, :-1], axis=0)))
    times = np.append(0, np.cumsum(ticks))
    return Trajectory.straight(track[:, :-1], times, mission.trajectory.degree), float(
        led_out + times[-1] - track[-1, -1]
    )


def _slowing(problem: Problem, trajectory: Trajectory) -> float:
    """The best factor on all times: it multiplies the time's cost, and divides the smoothness cost three times."""
    mission, objective = problem.mission, problem.mission.objective
    if problem.timed or not objective.time or any((*(mission.start_velocity or ()), *(mission.goal_velocity or ()))):
        return 1.0
    return max(1.0, (3 * objective.smoothness * trajectory.roughness / (objective.time * trajectory.duration)) ** 0.25)
