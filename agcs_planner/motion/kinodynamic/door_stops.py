"""Where the robot stops before a door that has an `open_time` or a task, and for how long."""

import math
from itertools import pairwise

import numpy as np

from agcs_planner.geometry.arrays import bits
from agcs_planner.mission.model import DOOR_REACH
from agcs_planner.motion.kinodynamic.control_polyline import (
    DoorStop,
    Vertex,
    distances_along,
    point_between,
    points_of,
)
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.safe_corridor import NEGLIGIBLE
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.sampling import douglas_peucker

_SWING = 1.0  # metres between the robot and the door, if there is that much room, so that the leaf can swing open
_BRAKING_FACTOR = 2.0  # a robot that moves at the start needs this multiple of its least braking distance


def doors_passed(problem: Problem, route: Route) -> set[int]:
    """Return the indices of the doors before which the robot must stop on this route."""
    return {door for doors in doors_entered(problem, route).values() for door in doors}


def doors_entered(problem: Problem, route: Route) -> dict[int, list[int]]:
    """Return, for each waypoint at which the route enters doors that need a stop, the indices of those doors."""
    zones = [problem.partition.zones(waypoint.cell) if waypoint.state else None for waypoint in route.waypoints]
    pairs = enumerate(pairwise(zones), 1)
    masks = {
        index: after & ~before & problem.monitor.stop_doors
        for index, (before, after) in pairs
        if before is not None and after is not None
    }
    return {index: list(bits(mask)) for index, mask in masks.items() if mask}


def add_door_stops(problem: Problem, route: Route, vertices: list[Vertex]) -> list[Vertex]:
    """Return the vertices with one more for each stop before a door."""
    vertices, dwelt = list(vertices), problem.progress.dwelt
    for waypoint, doors in doors_entered(problem, route).items():
        for door in doors:
            name = problem.monitor.doors[door]
            entry = next(
                i for i, vertex in enumerate(vertices) if vertex.is_anchor and vertex.waypoint_index >= waypoint
            )
            along, seconds = distances_along(vertices), problem.mission.doors[name].open_time
            distance = _distance_before(problem, vertices, entry)
            if name in dwelt and along[entry] <= DOOR_REACH:  # the robot has stood before this door already
                if dwelt[name] >= seconds:
                    continue
                if (
                    not any(problem.mission.start_velocity or ())
                    and _straight_distance(problem, vertices, entry) >= along[entry]
                ):
                    distance, seconds = along[entry], seconds - dwelt[name]
            opens = route.waypoints[waypoint].window[0] - distance / problem.limit.fastest
            _insert(vertices, entry, along[entry] - distance, DoorStop(name, seconds, opens))
        dwelt = {}
    return vertices


def _distance_before(problem: Problem, vertices: list[Vertex], entry: int) -> float:
    """Return how far before the vertex `entry` the robot stops. It does not go back past a key or another zone."""
    along = distances_along(vertices)
    previous = max(i for i in range(entry) if vertices[i].is_anchor or vertices[i].door_stop)
    available = along[entry] - along[previous]
    speed = math.hypot(*(problem.mission.start_velocity or ()))
    if previous == 0 and speed:
        braking = _BRAKING_FACTOR * speed**2 / (2 * (problem.mission.robot.max_acceleration or math.inf))
        available = min(available - braking, 0.9 * available)
    elif vertices[previous].target is None and not vertices[previous].door_stop:  # it has just left a zone there
        available /= 2
    return float(max(0.0, min(_SWING, available, _straight_distance(problem, vertices, entry))))


def _straight_distance(problem: Problem, vertices: list[Vertex], entry: int) -> float:
    """Return how far back from the vertex `entry` the path is so straight that no wall can hide the door."""
    along, tolerance = distances_along(vertices), max(problem.mission.robot.radius / 2, NEGLIGIBLE)
    first = entry - 1
    while first > 0 and along[entry] - along[first] < DOOR_REACH:
        points = points_of(vertices[first - 1 : entry + 1])
        if len(douglas_peucker(points, [0, len(points) - 1], tolerance)) > 2:
            break
        first -= 1
    return float(along[entry] - along[first])


def _insert(vertices: list[Vertex], entry: int, arc_length: float, stop: DoorStop) -> None:
    """Insert a vertex for the stop at this arc length, after all vertices that are there already but before `entry`."""
    along = distances_along(vertices)
    before = min(int(np.searchsorted(along, arc_length + NEGLIGIBLE, "right")), entry) - 1
    length = along[before + 1] - along[before]
    fraction = np.clip((arc_length - along[before]) / length, 0, 1) if length > NEGLIGIBLE else 0.0
    point = point_between(vertices[before], vertices[before + 1], float(fraction))
    vertices.insert(before + 1, vertices[before].intermediate_at(point)._replace(door_stop=stop))
