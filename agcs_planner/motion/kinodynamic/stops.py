"""Stop planning: where the robot comes to rest, what it does there, and when it may go on.

A `PlannedStop` holds the constraints on a stop before the timing is known. A `Stop` (`trajectory/stops.py`) is the
record of the finished stop in the result.
"""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.angles import heading_of, turn_between
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.monitor import ALWAYS, Window
from agcs_planner.mission.model import Key
from agcs_planner.motion.kinodynamic.control_polyline import (
    DoorStop,
    Vertex,
    VertexGroup,
    distances_along,
    point_between,
    points_of,
)
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.safe_corridor import NEGLIGIBLE
from agcs_planner.problem.corridor import Waypoint, awaited_door, stays_in, visit_name_at
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.sampling import douglas_peucker
from agcs_planner.trajectory.stops import Stop

MIN_STOP_DURATION = 1e-6  # seconds: standing for less than this is not a stop
_MAX_BEND = math.radians(120)  # at a sharper bend, the robot stops and turns on the spot
_HEAD_START_FACTOR = 2.5  # The acceleration distance may take this many times as long as it does at the top speed.
_MIN_STOP_FOR_WORK = 0.01  # the minimum seconds at a key or a door that needs a stop


class PlannedStop(NamedTuple):
    """What the robot must do at one vertex: arrive in time, turn, dwell or wait, and leave within a window.

    If the robot is at rest at the vertex, it stands for at least `min_duration` seconds. Otherwise it drives through,
    and only the time constraints apply. Only a planned stop that takes time becomes a `Stop`.
    """

    waypoint: int
    min_duration: float
    arrive_by: float
    departure_window: Window
    heading: float | None
    key: str | None
    door: str | None
    # (waypoint, seconds): the robot leaves here at least that many seconds after it left that waypoint.
    min_stay: tuple[int, float] | None
    # (seconds, earliest): the dwell ends that many seconds after the arrival, but not before `earliest`.
    dwell_ends: tuple[float, float] | None

    def visit_time(self, arrival: float, departure: float) -> float:
        """Return the time at which the key counts: the end of its dwell, or else the departure."""
        if self.dwell_ends is None:
            return departure
        seconds, earliest = self.dwell_ends
        return min(max(arrival + seconds, earliest), departure)

    def to_stop(self, group: VertexGroup, arrival: float, duration: float) -> Stop:
        position = group.point.tolist()
        return Stop(
            time=arrival, duration=duration, position=position, heading=self.heading, key=self.key, door=self.door
        )


def add_waits(
    problem: Problem, route: Route, vertices: list[Vertex], awaited: frozenset[int], acceleration_distance: float = 0.0
) -> list[Vertex]:
    """Return the vertices, with a mark where the robot waits for each waypoint in `awaited`.

    The robot waits inside a key, or one margin before a door. With an `acceleration_distance`, it waits that many
    metres further back. It then leaves early, so that it passes the waypoint at speed.
    """
    vertices, is_moving = list(vertices), any(problem.mission.start_velocity or ())
    for waypoint in sorted(awaited):
        index = next(
            (i for i, vertex in enumerate(vertices) if vertex.is_anchor and vertex.waypoint_index == waypoint), 0
        )
        if not index:
            continue
        stay = stays_in(route.waypoints).get(waypoint)
        distance = 0.0 if stay or _key_at(problem, route, vertices[index]) else problem.mission.robot.margin
        passes_at_speed = acceleration_distance > 0 and not _needs_a_stop(problem, route, vertices[index])
        distance += acceleration_distance * passes_at_speed
        # The robot brakes on the first half of its way through the region, and accelerates on the second half.
        if stay:
            distance = min(distance, _distance_since(vertices, stay[0], index) / 2)
        head_start = _HEAD_START_FACTOR * distance / problem.limit.slowest * passes_at_speed
        index = _vertex_before(vertices, index, distance, may_be_the_start=not is_moving)
        vertices[index] = vertices[index]._replace(waits_for=waypoint, head_start=head_start)
    return vertices


def _distance_since(vertices: list[Vertex], waypoint: int, index: int) -> float:
    """Return the arc length from the vertex of `waypoint` to the vertex `index`."""
    first = next(i for i, vertex in enumerate(vertices) if vertex.waypoint_index >= waypoint)
    along = distances_along(vertices)
    return float(along[index] - along[first])


def _vertex_before(vertices: list[Vertex], index: int, distance: float, *, may_be_the_start: bool) -> int:
    """Insert a vertex `distance` metres before the vertex `index`, and return its index.

    If an anchor is nearer than that, insert nothing and return the index of the anchor.
    """
    along = distances_along(vertices)
    wanted = along[index] - distance
    while along[index] > wanted:
        index -= 1
        before = vertices[index]
        if along[index] < wanted and not before.is_lead:
            fraction = (wanted - along[index]) / (along[index + 1] - along[index])
            vertices.insert(index + 1, before.intermediate_at(point_between(before, vertices[index + 1], fraction)))
            return index + 1
        if before.is_anchor or before.door_stop:
            return index if index or may_be_the_start else 1
    return index


def merge_stops(problem: Problem, route: Route, vertices: list[Vertex], tolerance: float) -> list[Vertex]:
    """Move the stop for a key to the previous or the next stop, if that stop lies in the key too.

    The path changes by at most `tolerance` metres. So a key at which the path bends keeps its own stop. But a
    visit that comes too soon for a dwell of its own always joins the previous visit to the same key.
    """
    is_end_at_rest = [velocity is not None and not any(velocity) for velocity in problem.mission.end_velocities]
    ends_at_rest = [vertex for vertex, rests in zip((vertices[0], vertices[-1]), is_end_at_rest) if rests]

    def can_join(vertex: Vertex, stop: Vertex) -> bool:
        key, target = _key_at(problem, route, vertex), vertex.target
        is_a_stop = _needs_a_stop(problem, route, stop) or any(stop is end for end in ends_at_rest)
        if not (key and route.waypoints[vertex.waypoint_index].service_time.window == ALWAYS and target and is_a_stop):
            return False
        return bool((target.A @ stop.point <= target.b).all())

    shared = list(vertices)
    for index in range(1, len(shared) - 1):
        before, vertex, after = shared[index - 1 : index + 2]
        if not _needs_a_stop(problem, route, vertex) or before.is_lead or vertex.is_lead:
            continue
        if _has_no_time_to_dwell_again(problem, route, before, vertex) and not vertex.avoided & ~before.avoided:
            shared[index] = vertex._replace(point=before.point)
            continue
        is_a_bend = 1 in douglas_peucker(points_of([before, vertex, after]), [0, 2], max(tolerance, NEGLIGIBLE))
        if is_a_bend:
            continue
        if can_join(vertex, before) and not vertex.avoided & ~before.avoided:
            shared[index] = vertex._replace(point=before.point)
        elif can_join(vertex, after) and vertex.avoided == before.avoided:
            shared[index] = vertex._replace(point=after.point)
    return shared


def _has_no_time_to_dwell_again(problem: Problem, route: Route, before: Vertex, vertex: Vertex) -> bool:
    """Return whether both vertices visit one key, and the second visit's window closes before another dwell can end."""
    key = _key_at(problem, route, vertex)
    if key is None or not _is_same_key(problem, route, before, vertex):
        return False
    closes = problem.monitor.key_windows[route.waypoints[vertex.waypoint_index].key][1]
    way = problem.limit.time_for(vertex.point - before.point)
    return bool(closes < route.departures[before.waypoint_index] + way + key.dwell)


def _is_same_key(problem: Problem, route: Route, one: Vertex, other: Vertex) -> bool:
    """Return whether both vertices are visits to the same key."""
    first, second = (_key_at(problem, route, vertex) for vertex in (one, other))
    return first is not None and first is second


def find_rest_points(problem: Problem, route: Route, groups: list[VertexGroup], *, at_every_bend: bool) -> list[bool]:
    """Return, for each vertex group, whether the robot is at rest there."""
    mission = problem.mission
    at_rest = [
        any(vertex.is_a_wait or _needs_a_stop(problem, route, vertex) for vertex in group.vertices) for group in groups
    ]
    steps = np.diff([group.point for group in groups], axis=0)
    for index in range(1, len(groups) - 1):
        bend = turn_between(*map(heading_of, steps[index - 1 : index + 1])) if mission.dimension == 2 else 0.0
        at_rest[index] |= at_every_bend or bend > _MAX_BEND
    for end, velocity, heading in zip((0, -1), mission.end_velocities, (mission.start_heading, mission.goal_heading)):
        must_turn = bool(mission.robot.max_turn_rate) and heading is not None
        at_rest[end] |= must_turn if velocity is None else not any(velocity)
    return at_rest


def plan_stops(
    problem: Problem, route: Route, group: VertexGroup, facing: float | None, onward: float | None
) -> list[PlannedStop]:
    """Return the planned stops of one vertex group, in order.

    The robot arrives with the heading `facing` and leaves with the heading `onward`. Each is None if it is free or has
    no meaning. If a key has a heading, the robot turns to it, dwells, and then turns on. If the key has none, the robot
    turns while it dwells. A second visit to the same key needs no second dwell, because the robot has not moved.
    """
    turn_rate = problem.mission.robot.max_turn_rate or math.inf
    vertices = [vertex for vertex in group.vertices if vertex.is_anchor or vertex.is_a_wait] or group.vertices[:1]
    keys = [_key_at(problem, route, vertex) for vertex in vertices]
    last_to_turn = max((i for i, key in enumerate(keys) if key and key.needs_a_stop), default=None)
    if last_to_turn is None:
        last_to_turn = next((i for i, vertex in enumerate(vertices) if vertex.is_a_wait or keys[i]), 0)
    is_the_start = group.vertices[0].is_anchor and group.vertices[0].waypoint_index == 0
    dwells_left = dict(problem.dwells_left) if is_the_start else {}
    planned_stops = []
    for index, (vertex, key) in enumerate(zip(vertices, keys)):
        waypoint = route.waypoints[vertex.waypoint_index]
        dwell, wanted = (dwells_left.pop(waypoint.key, key.dwell), key.heading) if key else (0.0, None)
        if index and _is_same_key(problem, route, vertices[index - 1], vertex):
            dwell = 0.0
        leaving = onward if index == last_to_turn else None
        turn_in, turn_out = turn_between(facing, wanted) / turn_rate, turn_between(wanted, leaving) / turn_rate
        min_duration = (
            turn_in + dwell + turn_out if wanted is not None else max(dwell, turn_between(facing, leaving) / turn_rate)
        )
        heading = next((one for one in (wanted, leaving, facing) if one is not None), None)
        facing = heading if leaving is None else leaving
        if key and key.needs_a_stop:
            min_duration = max(min_duration, _MIN_STOP_FOR_WORK)

        key_window = problem.monitor.key_windows[waypoint.key] if vertex.is_anchor and waypoint.key >= 0 else ALWAYS
        opens, closes = _departure_window(problem, route, vertex)
        earliest_visit = problem.monitor.earliest_visit(waypoint.key, dwell) if key_window[0] > 0 else 0.0
        if earliest_visit:
            opens = max(opens, earliest_visit + turn_out)
        awaited = route.waypoints[vertex.waits_for] if vertex.waits_for >= 0 else waypoint
        planned_stop = PlannedStop(
            waypoint=vertex.waypoint_index,
            min_duration=min_duration,
            arrive_by=key_window[1] - dwell - turn_in,
            departure_window=(opens, closes),
            heading=heading,
            key=visit_name_at(problem, waypoint) if key else None,
            door=awaited_door(problem, awaited) if vertex.is_anchor or vertex.waits_for >= 0 else None,
            min_stay=_stay_at(route, vertex),
            dwell_ends=(turn_in + dwell, earliest_visit) if key and key.needs_a_stop else None,
        )
        planned_stops.append(_before_a_door(planned_stop, vertex.door_stop) if vertex.door_stop else planned_stop)
    return planned_stops


def _before_a_door(stop: PlannedStop, door_stop: DoorStop) -> PlannedStop:
    """Return the stop, made long enough for the door to open. The robot may turn on the spot meanwhile."""
    opens, closes = stop.departure_window
    return stop._replace(
        min_duration=max(stop.min_duration, door_stop.seconds, _MIN_STOP_FOR_WORK),
        departure_window=(max(opens, door_stop.not_before), closes),
        door=door_stop.door,
    )


def _stay_at(route: Route, vertex: Vertex) -> tuple[int, float] | None:
    """Return the value of `PlannedStop.min_stay` for a vertex.

    A robot that waits further back, to pass the end of a stay at speed, may leave earlier by its head start.
    """
    if vertex.is_anchor and route.waypoints[vertex.waypoint_index].service_time.timer:
        return stays_in(route.waypoints).get(vertex.waypoint_index)
    if vertex.head_start and (stay := stays_in(route.waypoints).get(vertex.waits_for)):
        return stay[0], stay[1] - vertex.head_start
    return None


def _departure_window(problem: Problem, route: Route, vertex: Vertex) -> Window:
    """Return when the robot may leave a vertex, given its own waypoint and the waypoint that it waits for.

    The windows of keys are left to `plan_stops`.
    """
    opens, closes = (
        _window_ignoring_keys(problem, route.waypoints[vertex.waypoint_index]) if vertex.is_anchor else ALWAYS
    )
    if vertex.waits_for < 0:
        return opens, closes
    awaited = route.waypoints[vertex.waits_for]
    if vertex.head_start:
        return max(opens, awaited.window[0] - vertex.head_start), closes
    return max(opens, _window_ignoring_keys(problem, awaited)[0]), closes


def headings_at(
    problem: Problem, arriving: list[Floats], leaving: list[Floats]
) -> list[tuple[float | None, float | None]]:
    """Return the heading on arrival and the heading on departure at each point. Outside the plane both are None.

    `arriving` has a direction for each point but the first. `leaving` has one for each point but the last.
    """
    mission = problem.mission
    if mission.dimension != 2:
        return [(None, None)] * (len(arriving) + 1)
    first, last = (
        heading_of(velocity) if velocity and any(velocity) else heading
        for velocity, heading in zip(mission.end_velocities, (mission.start_heading, mission.goal_heading))
    )
    return list(zip([first, *map(heading_of, arriving)], [*map(heading_of, leaving), last]))


def _key_at(problem: Problem, route: Route, vertex: Vertex) -> Key | None:
    key = route.waypoints[vertex.waypoint_index].key
    return problem.monitor.places[key] if vertex.is_anchor and key >= 0 else None


def _window_ignoring_keys(problem: Problem, waypoint: Waypoint) -> Window:
    """Return when the robot may leave a waypoint, without the parts of its window that do not limit the departure.

    A key's own window limits its dwell. The end of a formula waypoint's window limits the arrival.
    """
    if waypoint.key < 0:
        return waypoint.window
    if problem.monitor.places[waypoint.key]:
        return waypoint.zone_window
    return waypoint.window[0], waypoint.zone_window[1]


def _needs_a_stop(problem: Problem, route: Route, vertex: Vertex) -> bool:
    key = _key_at(problem, route, vertex)
    return bool(key and key.needs_a_stop)
