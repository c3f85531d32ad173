"""The trajectory generator for straight motion without limits or preferences."""

from collections.abc import Iterator

import numpy as np

from agcs_planner.geometry.angles import heading_of
from agcs_planner.motion.candidate import Candidate, visit_times
from agcs_planner.motion.kinodynamic.straight import VELOCITY_STUB
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.safe_corridor import NEGLIGIBLE
from agcs_planner.problem.corridor import awaited_door, visit_name_at
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.sampling import douglas_peucker
from agcs_planner.trajectory.stops import Stop


class StraightGenerator:
    """A `TrajectoryGenerator` that follows the route's own polyline, with the route's own timing."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def candidates(self, route: Route) -> Iterator[Candidate]:
        """Yield the only candidate, which is the route itself."""
        yield _straight_candidate(self._problem, route)


def _straight_candidate(problem: Problem, route: Route) -> Candidate:
    """Return the route as a trajectory of straight segments.

    A given start or goal velocity holds only on a very short segment at that end (see `VELOCITY_STUB`).
    """
    mission, is_waiting = problem.mission, route.departures - route.arrivals > NEGLIGIBLE
    kept = [index for index, waypoint in enumerate(route.waypoints) if waypoint.is_target or is_waiting[index]]
    knots = [np.append(route.points[0], 0)]
    for index in douglas_peucker(route.points, kept, NEGLIGIBLE)[1:]:
        for time in (route.arrivals[index], route.departures[index]):
            if time - knots[-1][-1] > NEGLIGIBLE / max(1, problem.limit.fastest):
                knots.append(np.append(route.points[index], time))
    if len(knots) == 1:
        knots.append(knots[0].copy())
    knots[-1][:-1] = route.points[-1]
    lead_end_time = route.arrivals[1] if problem.start.point is not None else 0.0
    for velocity, end, inward in ((mission.start_velocity, 0, 1), (mission.goal_velocity, -1, -1)):
        if velocity is not None:
            knot = knots[end] + inward * np.append(velocity, 1) * min(1e-5, VELOCITY_STUB / problem.limit.fastest)
            knots.insert(1 if end == 0 else len(knots) - 1, knot)
    timed_points = np.array(knots)
    # We left out tiny segments and added the velocity stubs. That must not make any segment too fast.
    time_steps = np.maximum(np.diff(timed_points[:, -1]), problem.limit.time_for(np.diff(timed_points[:, :-1], axis=0)))
    times = np.append(0, np.cumsum(time_steps))
    trajectory = Trajectory.straight(timed_points[:, :-1], times, mission.trajectory.degree)
    planned_visits = visit_times(
        problem, route.waypoints, np.interp(route.departures, timed_points[:, -1], times).tolist()
    )
    stops = tuple(_stops_for_waits(problem, route, trajectory))
    return Candidate(trajectory, float(lead_end_time + times[-1] - timed_points[-1, -1]), stops, planned_visits)


def _stops_for_waits(problem: Problem, route: Route, trajectory: Trajectory) -> Iterator[Stop]:
    """Yield a `Stop` for each segment on which the robot stands still.

    The stop belongs to the waypoint whose wait ends nearest in time to the end of the segment.
    """
    waiting = [index for index in range(len(route.points)) if route.wait_at(index) > NEGLIGIBLE]
    ends, times = trajectory.points[:, [0, -1]], trajectory.times[:, [0, -1]]
    is_standing = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) <= 2 * VELOCITY_STUB
    for segment in np.flatnonzero(is_standing & (times[:, 1] - times[:, 0] > 2 * VELOCITY_STUB)) if waiting else ():
        index = min(waiting, key=lambda index: abs(route.departures[index] - times[segment, 1]))
        waypoint, onward = route.waypoints[index], np.diff(ends[segment:][~is_standing[segment:]], axis=1)
        yield Stop(
            time=times[segment, 0],
            duration=times[segment, 1] - times[segment, 0],
            position=ends[segment, 0].tolist(),
            heading=heading_of(onward[0, 0]) if len(onward) and problem.mission.dimension == 2 else None,
            key=visit_name_at(problem, waypoint),
            door=awaited_door(problem, waypoint),
        )
