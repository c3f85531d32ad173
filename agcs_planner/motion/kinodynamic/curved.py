"""A course driven in curves: its runs and its stands, joined into one trajectory."""

import math
from itertools import dropwhile
from typing import NamedTuple

import numpy as np
from pydrake.solvers import SolutionResult

from agcs_planner.geometry.arrays import Floats, cumulative_lengths
from agcs_planner.motion.candidate import Candidate
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.kinodynamic.control_polyline import Joint, Place, led_out_place, places_of, point_between
from agcs_planner.motion.kinodynamic.stops import NO_TIME, Stand, halts_of, headings_at, stands_at
from agcs_planner.motion.kinodynamic.straight import straight_motion
from agcs_planner.motion.kinodynamic.subpaths import Run, runs_of
from agcs_planner.motion.kinodynamic.time_parameterization import Timing, paced
from agcs_planner.motion.pieces import SHORTEST
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory

_NOISE = 5e-5  # seconds of standing that the solver leaves where none are needed


class Manner(NamedTuple):
    """How to drive a course."""

    scale: float
    acceleration: float  # the hard limit, or less for comfort
    eases_leads: bool = True  # a lead joins the course at a slant, and not by the shortest way
    braking: float = 0.0  # if set, a given velocity is shed in a straight line, of this many times the least length
    halts_at_bends: bool = False


def curved_motion(problem: Problem, route: Route, joints: list[Joint], margins: Floats, manner: Manner) -> Candidate:
    """`margins` has the room that is wanted at each waypoint. Raises Late or Unsolved."""
    mission = problem.mission
    is_moving = [any(velocity or ()) for velocity in mission.end_velocities]
    if manner.eases_leads:
        joints = _with_eased_leads(joints, 2 * manner.scale)
    if manner.braking:
        joints = _with_braking(problem, joints, manner)
    places = places_of(joints)
    halts = halts_of(problem, route, places, at_every_bend=manner.halts_at_bends)
    for end, inward in ((0, 1), (-1, -1)):
        if is_moving[end] and (halts[end] or len(places) == 1):
            raise Unsolved(SolutionResult.kInfeasibleConstraints)
        if is_moving[end] and manner.braking:
            halts[end + inward] = True
    if len(places) == 1:
        return straight_motion(problem, route, joints)

    wanted = margins[[place.joints[-1].origin for place in places[:-1]]] * ~_near_a_moving_end(problem, places, manner)
    runs = runs_of(problem, places, halts, wanted, manner.scale, problem.limit.fastest / manner.acceleration)
    stands = _stands(problem, route, places, halts, runs)
    return _joined(places, stands, paced(problem, runs, stands, halts, manner.acceleration))


def _with_eased_leads(joints: list[Joint], reach: float) -> list[Joint]:
    """The foot of a lead moves some way along the piece next to it, or the robot would turn twice in a centimetre."""
    joints = list(joints)
    for lead, foot, beyond in ((0, 1, 2), (-2, -2, -3)) if len(joints) > 2 else ():
        length = float(np.linalg.norm(joints[beyond].point - joints[foot].point))
        if joints[lead].is_lead and not joints[min(foot, beyond)].is_lead and length > SHORTEST:
            moved = point_between(joints[foot], joints[beyond], min(0.4, reach / length))
            joints[foot] = joints[foot]._replace(point=moved, target=None)
    return joints


def _with_braking(problem: Problem, joints: list[Joint], manner: Manner) -> list[Joint]:
    """The robot stops straight ahead; likewise, backward in time, for the goal. The verifier tells if there is room.

    From there it heads for the next joint that is not behind it. If it halts at bends, it goes back to the start.
    """
    start_velocity, goal_velocity = (np.array(velocity or [0.0]) for velocity in problem.mission.end_velocities)

    def way_for(velocity: Floats) -> Floats:
        speed = math.hypot(*velocity)
        return velocity / speed * max(manner.braking * speed**2 / (2 * manner.acceleration), 50 * SHORTEST)

    def beyond(joints: list[Joint], end: Floats, way: Floats) -> list[Joint]:
        """Without the plain joints at the front of the list that the braking way passes."""
        reach = 0.0 if manner.halts_at_bends else np.linalg.norm(way)
        return list(dropwhile(lambda joint: not joint.is_anchor and np.linalg.norm(joint.point - end) < reach, joints))

    if start_velocity.any():
        first, way = joints[0], way_for(start_velocity)
        onward = beyond([first.plain_at(first.point), *joints[1:]], first.point, way)
        joints = [first, first.plain_at(first.point + way), *onward]
    if goal_velocity.any():
        last, way, before = joints[-1], way_for(goal_velocity), joints[-2]
        earlier = beyond([before.plain_at(last.point), *joints[-2::-1]], last.point, way)[::-1]
        joints = [*earlier, before.plain_at(last.point - way), last]
    return joints


def _near_a_moving_end(problem: Problem, places: list[Place], manner: Manner) -> np.ndarray:
    """By piece. There the robot cannot slow down for a tight curve, so the curve may use the margin."""
    along = cumulative_lengths(np.array([place.point for place in places]))
    start, goal = (
        math.hypot(*(velocity or ())) ** 2 / manner.acceleration for velocity in problem.mission.end_velocities
    )
    is_short = np.diff(along) < 3 * max(start, goal)  # a long piece has room for the curve, and keeps its margin
    return np.asarray(is_short & ((along[:-1] < start) | (along[-1] - along[1:] < goal)))


def _stands(
    problem: Problem, route: Route, places: list[Place], halts: list[bool], runs: list[Run]
) -> list[list[Stand]]:
    between_runs = [0, *(int(run.places[-1]) for run in runs)]
    headings = headings_at(problem, [run.last_direction for run in runs], [run.first_direction for run in runs])
    at_halts = {number: pair for number, pair in zip(between_runs, headings) if halts[number]}
    return [
        stands_at(problem, route, place, *at_halts.get(number, (None, None))) for number, place in enumerate(places)
    ]


def _joined(places: list[Place], stands: list[list[Stand]], timing: Timing) -> Candidate:
    curve = timing.curve
    points, times, stops, planned, arrivals = [], [], [], [], {0: 0.0}
    clock, even = 0.0, np.linspace(0, 1, curve.control.shape[1])
    for segment, place in enumerate([0, *curve.places.tolist()], -1):
        if segment >= 0:
            points.append(curve.control[segment])
            times.append(clock + np.append(0, np.cumsum(timing.ticks[segment])))
            clock = arrivals[place] = float(times[-1][-1])
        for stand, duration in zip(stands[place], timing.standing[place]) if place >= 0 else ():
            arrival, duration = clock, max(duration, stand.least) if duration else 0.0
            if duration > _NOISE or (duration and stand.least > NO_TIME):
                points.append(np.tile(places[place].point, (len(even), 1)))
                times.append(clock + even * duration)
                stops.append(stand.stop(places[place], clock, duration))
                clock += duration
            planned += [(stand.key, stand.visit_time(arrival, clock))] if stand.key else []
    trajectory = Trajectory(np.array(points), np.array(times))
    return Candidate(trajectory, arrivals[led_out_place(places)], tuple(stops), tuple(planned))
