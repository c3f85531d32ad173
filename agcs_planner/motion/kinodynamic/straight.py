"""A course driven in straight pieces: at the top speed between places, and standing at them for as long as it must."""

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.motion.candidate import Candidate, Late
from agcs_planner.motion.kinodynamic.control_polyline import Joint, led_out_place, places_of
from agcs_planner.motion.kinodynamic.stops import NO_TIME, headings_at, stands_at
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory

BLINK = 1e-5  # metres or seconds driven at a given start or goal velocity, when the velocity may jump
_LATE = 5e-5  # seconds by which a window may be missed; the blinks take some of them


def straight_motion(problem: Problem, route: Route, joints: list[Joint]) -> Candidate:
    """Everything happens as early as it can. Raises Late."""
    places, (start_velocity, goal_velocity) = places_of(joints), problem.mission.end_velocities
    knots = [np.append(places[0].point, 0.0)]  # a point and its time
    if start_velocity is not None:
        knots.append(knots[0] + _blink(problem, start_velocity))
        places[0] = places[0]._replace(point=knots[-1][:-1])
    steps = list(np.diff([place.point for place in places], axis=0))

    stops, arrivals, planned = [], [], []
    left: dict[int, float] = {}  # by waypoint
    for number, (place, headings) in enumerate(zip(places, headings_at(problem, steps, steps))):
        if number:
            knots.append(np.append(place.point, knots[-1][-1] + problem.limit.time_for(steps[number - 1])))
        arrivals.append(float(knots[-1][-1]))
        for stand in stands_at(problem, route, place, *headings):
            arrival = float(knots[-1][-1])
            departure = max(
                arrival + stand.least, stand.leave[0], left[stand.stay[0]] + stand.stay[1] if stand.stay else 0
            )
            left.setdefault(stand.waypoint, departure)
            if (lateness := max(arrival - stand.arrive_by, departure - stand.leave[1])) > _LATE:
                raise Late(stand.waypoint, lateness)
            planned += [(stand.key, stand.visit_time(arrival, departure))] if stand.key else []
            if departure - arrival > NO_TIME:
                knots.append(np.append(place.point, departure))
                stops.append(stand.stop(place, arrival, departure - arrival))

    if goal_velocity is not None:
        knots.append(knots[-1] + _blink(problem, goal_velocity))
    track = np.array(knots if len(knots) > 1 else knots * 2)
    trajectory = Trajectory.straight(track[:, :-1], track[:, -1], problem.mission.trajectory.degree)
    return Candidate(trajectory, arrivals[led_out_place(places)], tuple(stops), tuple(planned))


def _blink(problem: Problem, velocity: tuple[float, ...]) -> Floats:
    return np.append(velocity, 1) * BLINK / max(1.0, problem.limit.fastest)
