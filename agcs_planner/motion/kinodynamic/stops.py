"""Where the robot comes to rest, what it does there, and when it may go on."""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.angles import heading_of, turn_between
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.monitor import ALWAYS, Window
from agcs_planner.mission.model import Key
from agcs_planner.motion.kinodynamic.control_polyline import Joint, Place, distances_along, point_between, points_of
from agcs_planner.motion.pieces import STRAIGHT
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.corridor import Waypoint, awaited_door, name_at, stays_in
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.sampling import turning_points
from agcs_planner.trajectory.stops import Stop

NO_TIME = 1e-6  # seconds that are too few to be a stop
_TURN_BACK = math.radians(120)  # a sharper bend is a stop and a turn on the spot
_UNHURRIED = 2.5  # the time that a run-up may take, over that at the top speed
_BRIEFEST = 0.01  # seconds in a key that needs a stop, however little there is to do


class Stand(NamedTuple):
    """The robot arrives, stands for at least `least` seconds if this is a halt, and leaves."""

    waypoint: int
    least: float
    arrive_by: float
    leave: Window
    heading: float | None
    key: str | None
    door: str | None
    stay: tuple[int, float] | None  # it leaves no sooner than so many seconds after it left this waypoint
    dwell_ends: tuple[float, float] | None  # so many seconds after the arrival, and no sooner than the second time

    def visit_time(self, arrival: float, departure: float) -> float:
        """When the key counts: at the end of its dwell, or else as the robot leaves."""
        if self.dwell_ends is None:
            return departure
        seconds, earliest = self.dwell_ends
        return min(max(arrival + seconds, earliest), departure)

    def stop(self, place: Place, arrival: float, duration: float) -> Stop:
        position = place.point.tolist()
        return Stop(
            time=arrival, duration=duration, position=position, heading=self.heading, key=self.key, door=self.door
        )


def with_waits(
    problem: Problem, route: Route, joints: list[Joint], awaited: frozenset[int], run_up: float = 0.0
) -> list[Joint]:
    """Mark where the robot stops for these waypoints: in a key, or a margin before a door.

    With a `run_up` it stops so many metres sooner, and sets off in time to come by at speed.
    """
    joints, is_moving = list(joints), any(problem.mission.start_velocity or ())
    for waypoint in sorted(awaited):
        index = next((i for i, joint in enumerate(joints) if joint.is_anchor and joint.origin == waypoint), 0)
        if not index:
            continue
        stay = stays_in(route.waypoints).get(waypoint)
        way = 0.0 if stay or _key_at(problem, route, joints[index]) else problem.mission.robot.margin
        takes_a_run_up = run_up > 0 and not _needs_a_stop(problem, route, joints[index])
        way += run_up * takes_a_run_up
        if stay:  # the robot brakes on the first half of its way through the region, and speeds up on the second
            way = min(way, _way_since(joints, stay[0], index) / 2)
        head_start = _UNHURRIED * way / problem.limit.slowest * takes_a_run_up
        index = _joint_before(joints, index, way, may_be_the_start=not is_moving)
        joints[index] = joints[index]._replace(waits_for=waypoint, head_start=head_start)
    return joints


def _way_since(joints: list[Joint], waypoint: int, index: int) -> float:
    """The metres from a waypoint's joint to the joint of this number."""
    first = next(i for i, joint in enumerate(joints) if joint.origin >= waypoint)
    along = distances_along(joints)
    return float(along[index] - along[first])


def _joint_before(joints: list[Joint], index: int, way: float, *, may_be_the_start: bool) -> int:
    """The number of a joint so many metres before this one, which is inserted; or of an anchor that is nearer."""
    along = distances_along(joints)
    wanted = along[index] - way
    while along[index] > wanted:
        index -= 1
        before = joints[index]
        if along[index] < wanted and not before.is_lead:
            share = (wanted - along[index]) / (along[index + 1] - along[index])
            joints.insert(index + 1, before.plain_at(point_between(before, joints[index + 1], share)))
            return index + 1
        if before.is_anchor:
            return index if index or may_be_the_start else 1
    return index


def with_shared_stops(problem: Problem, route: Route, joints: list[Joint], give: float) -> list[Joint]:
    """A key that needs a stop is served at the stop before it or after it, if that lies in the key too.

    The course itself stays as it is, to within `give` metres, so a key at which it bends keeps its own stop.
    """
    at_rest = [velocity is not None and not any(velocity) for velocity in problem.mission.end_velocities]
    ends_at_rest = [joint for joint, rests in zip((joints[0], joints[-1]), at_rest) if rests]

    def can_join(joint: Joint, stop: Joint) -> bool:
        key, target = _key_at(problem, route, joint), joint.target
        is_a_stop = _needs_a_stop(problem, route, stop) or any(stop is end for end in ends_at_rest)
        if not (key and route.waypoints[joint.origin].service_time.window == ALWAYS and target and is_a_stop):
            return False
        return bool((target.A @ stop.point <= target.b).all())

    shared = list(joints)
    for index in range(1, len(shared) - 1):
        before, joint, after = shared[index - 1 : index + 2]
        if not _needs_a_stop(problem, route, joint) or before.is_lead or joint.is_lead:
            continue
        is_a_bend = 1 in turning_points(points_of([before, joint, after]), [0, 2], max(give, STRAIGHT))
        if is_a_bend:
            continue
        if can_join(joint, before) and not joint.avoided & ~before.avoided:
            shared[index] = joint._replace(point=before.point)
        elif can_join(joint, after) and joint.avoided == before.avoided:
            shared[index] = joint._replace(point=after.point)
    return shared


def halts_of(problem: Problem, route: Route, places: list[Place], *, at_every_bend: bool) -> list[bool]:
    """For each place, whether the robot is at rest there."""
    mission = problem.mission
    halts = [any(joint.waits_for >= 0 or _needs_a_stop(problem, route, joint) for joint in p.joints) for p in places]
    steps = np.diff([place.point for place in places], axis=0)
    for index in range(1, len(places) - 1):
        bend = turn_between(*map(heading_of, steps[index - 1 : index + 1])) if mission.dimension == 2 else 0.0
        halts[index] |= at_every_bend or bend > _TURN_BACK
    for end, velocity, heading in zip((0, -1), mission.end_velocities, (mission.start_heading, mission.goal_heading)):
        must_turn = bool(mission.robot.max_turn_rate) and heading is not None
        halts[end] |= must_turn if velocity is None else not any(velocity)
    return halts


def stands_at(problem: Problem, route: Route, place: Place, facing: float | None, onward: float | None) -> list[Stand]:
    """For a robot that arrives with one heading and leaves with another; None where that is free or has no meaning.

    It turns to a key's heading before it dwells, and on from it afterwards. Where a key has none, it turns meanwhile.
    """
    rate = problem.mission.robot.max_turn_rate or math.inf
    joints = [joint for joint in place.joints if joint.is_anchor or joint.waits_for >= 0] or place.joints[:1]
    keys = [_key_at(problem, route, joint) for joint in joints]
    last_to_turn = max((i for i, key in enumerate(keys) if key and key.needs_a_stop), default=None)
    if last_to_turn is None:
        last_to_turn = next((i for i, joint in enumerate(joints) if joint.waits_for >= 0 or keys[i]), 0)
    is_the_start = place.joints[0].is_anchor and place.joints[0].origin == 0
    dwells_left = dict(problem.dwells_left) if is_the_start else {}
    stands = []
    for index, (joint, key) in enumerate(zip(joints, keys)):
        waypoint = route.waypoints[joint.origin]
        dwell, wanted = (dwells_left.pop(waypoint.key, key.dwell), key.heading) if key else (0.0, None)
        leaving = onward if index == last_to_turn else None
        turn_in, turn_out = turn_between(facing, wanted) / rate, turn_between(wanted, leaving) / rate
        least = turn_in + dwell + turn_out if wanted is not None else max(dwell, turn_between(facing, leaving) / rate)
        heading = next((one for one in (wanted, leaving, facing) if one is not None), None)
        facing = heading if leaving is None else leaving
        if key and key.needs_a_stop:
            least = max(least, _BRIEFEST)

        counts = problem.monitor.key_windows[waypoint.key] if joint.is_anchor and waypoint.key >= 0 else ALWAYS
        opens, closes = _leaving_window(problem, route, joint)
        earliest_visit = problem.monitor.earliest_visit(waypoint.key, dwell) if counts[0] > 0 else 0.0
        if earliest_visit:
            opens = max(opens, earliest_visit + turn_out)
        awaited = route.waypoints[joint.waits_for] if joint.waits_for >= 0 else waypoint
        stand = Stand(
            waypoint=joint.origin,
            least=least,
            arrive_by=counts[1] - dwell - turn_in,
            leave=(opens, closes),
            heading=heading,
            key=name_at(problem, waypoint) if key else None,
            door=awaited_door(problem, awaited) if joint.is_anchor or joint.waits_for >= 0 else None,
            stay=_stay_at(route, joint),
            dwell_ends=(turn_in + dwell, earliest_visit) if key and key.needs_a_stop else None,
        )
        stands.append(stand)
    return stands


def _stay_at(route: Route, joint: Joint) -> tuple[int, float] | None:
    """See `Stand.stay`. A robot that takes a run-up to the end of a stay sets off by its head start sooner."""
    if joint.is_anchor and route.waypoints[joint.origin].service_time.timer:
        return stays_in(route.waypoints).get(joint.origin)
    if joint.head_start and (stay := stays_in(route.waypoints).get(joint.waits_for)):
        return stay[0], stay[1] - joint.head_start
    return None


def _leaving_window(problem: Problem, route: Route, joint: Joint) -> Window:
    """By its own waypoint and the one that it waits for, the windows of keys aside."""
    opens, closes = _window_but_for_keys(problem, route.waypoints[joint.origin]) if joint.is_anchor else ALWAYS
    if joint.waits_for < 0:
        return opens, closes
    awaited = route.waypoints[joint.waits_for]
    if joint.head_start:
        return max(opens, awaited.window[0] - joint.head_start), closes
    return max(opens, _window_but_for_keys(problem, awaited)[0]), closes


def headings_at(
    problem: Problem, arriving: list[Floats], leaving: list[Floats]
) -> list[tuple[float | None, float | None]]:
    """With which the robot comes to each place and goes on, from its directions after the first and before the last."""
    mission = problem.mission
    if mission.dimension != 2:
        return [(None, None)] * (len(arriving) + 1)
    first, last = (
        heading_of(velocity) if velocity and any(velocity) else heading
        for velocity, heading in zip(mission.end_velocities, (mission.start_heading, mission.goal_heading))
    )
    return list(zip([first, *map(heading_of, arriving)], [*map(heading_of, leaving), last]))


def _key_at(problem: Problem, route: Route, joint: Joint) -> Key | None:
    key = route.waypoints[joint.origin].key
    return problem.monitor.places[key] if joint.is_anchor and key >= 0 else None


def _window_but_for_keys(problem: Problem, waypoint: Waypoint) -> Window:
    """When the robot may leave. A key's own window is for its dwell, and the end of a mark's is for arriving."""
    if waypoint.key < 0:
        return waypoint.window
    if problem.monitor.places[waypoint.key]:
        return waypoint.zone_window
    return waypoint.window[0], waypoint.zone_window[1]


def _needs_a_stop(problem: Problem, route: Route, joint: Joint) -> bool:
    key = _key_at(problem, route, joint)
    return bool(key and key.needs_a_stop)
