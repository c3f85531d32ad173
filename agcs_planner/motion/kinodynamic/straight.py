"""Times a control polyline as straight segments. The robot drives at its top speed, and stops as long as it must."""

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.motion.candidate import Candidate, MissedWindow
from agcs_planner.motion.kinodynamic.control_polyline import Vertex, first_group_on_cells, group_vertices
from agcs_planner.motion.kinodynamic.stops import MIN_STOP_DURATION, headings_at, plan_stops
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory

# If the velocity may jump, a given start or goal velocity holds only for this many metres or seconds.
VELOCITY_STUB = 1e-5
_WINDOW_TOLERANCE = 5e-5  # the seconds by which a window may be missed; the velocity stubs use some of them


def straight_motion(problem: Problem, route: Route, vertices: list[Vertex]) -> Candidate:
    """Return the candidate in which everything happens as early as possible. Raises `MissedWindow`."""
    groups, (start_velocity, goal_velocity) = group_vertices(vertices), problem.mission.end_velocities
    knots = [np.append(groups[0].point, 0.0)]  # each knot is a point followed by its time
    if start_velocity is not None:
        knots.append(knots[0] + _velocity_stub(problem, start_velocity))
        groups[0] = groups[0]._replace(point=knots[-1][:-1])
    steps = list(np.diff([group.point for group in groups], axis=0))

    stops, arrivals, planned_visits = [], [], []
    departure_at: dict[int, float] = {}  # the key is a waypoint's index
    for index, (group, headings) in enumerate(zip(groups, headings_at(problem, steps, steps))):
        if index:
            knots.append(np.append(group.point, knots[-1][-1] + problem.limit.time_for(steps[index - 1])))
        arrivals.append(float(knots[-1][-1]))
        for planned_stop in plan_stops(problem, route, group, *headings):
            arrival = float(knots[-1][-1])
            departure = max(
                arrival + planned_stop.min_duration,
                planned_stop.departure_window[0],
                departure_at[planned_stop.min_stay[0]] + planned_stop.min_stay[1] if planned_stop.min_stay else 0,
            )
            departure_at.setdefault(planned_stop.waypoint, departure)
            if (
                lateness := max(arrival - planned_stop.arrive_by, departure - planned_stop.departure_window[1])
            ) > _WINDOW_TOLERANCE:
                raise MissedWindow(planned_stop.waypoint, lateness)
            planned_visits += (
                [(planned_stop.key, planned_stop.visit_time(arrival, departure))] if planned_stop.key else []
            )
            if departure - arrival > MIN_STOP_DURATION:
                knots.append(np.append(group.point, departure))
                stops.append(planned_stop.to_stop(group, arrival, departure - arrival))

    if goal_velocity is not None:
        knots.append(knots[-1] + _velocity_stub(problem, goal_velocity))
    timed_points = np.array(knots if len(knots) > 1 else knots * 2)
    trajectory = Trajectory.straight(timed_points[:, :-1], timed_points[:, -1], problem.mission.trajectory.degree)
    return Candidate(trajectory, arrivals[first_group_on_cells(groups)], tuple(stops), tuple(planned_visits))


def _velocity_stub(problem: Problem, velocity: tuple[float, ...]) -> Floats:
    """Return the step of position and time of a very short segment that has the given velocity."""
    return np.append(velocity, 1) * VELOCITY_STUB / max(1.0, problem.limit.fastest)
