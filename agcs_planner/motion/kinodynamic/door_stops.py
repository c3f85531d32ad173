"""Where the robot stops before a door that has an `open_time` or a task, and for how long.

The route enters such a door at an anchor vertex, the entry. The stop is a new vertex on the way to the entry.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import bits, interpolate_polyline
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
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE

_SWING = 1.0  # metres between the robot and the door, if there is that much room, so that the leaf can swing open
_BRAKING_FACTOR = 1.5  # a robot that moves at the start needs this multiple of its least braking distance
_TRIALS = 8  # the number of places that are tried for a stop from which the door can be seen


class Passage(NamedTuple):
    """The route enters a door that needs a stop."""

    waypoint: int
    door: int
    follows_an_exit: bool  # whether the route has left such a door before, which ends what an earlier stop has opened


def passages_of(problem: Problem, route: Route) -> list[Passage]:
    """Return the route's passages through doors that need a stop, in order."""
    if not problem.monitor.stop_doors:
        return []
    doors_at = {
        index: problem.partition.zones(waypoint.cell) & problem.monitor.stop_doors
        for index, waypoint in enumerate(route.waypoints)
        if waypoint.state
    }
    passages, before, has_left = [], _doors_left_at_the_start(problem, route, doors_at), False
    for index, doors in doors_at.items():
        has_left |= bool(before & ~doors)
        passages += [Passage(index, door, has_left) for door in bits(doors & ~before)]
        before = doors
    return passages


def add_door_stops(problem: Problem, route: Route, vertices: list[Vertex]) -> list[Vertex]:
    """Return the vertices with one more for each stop before a door."""
    vertices = list(vertices)
    for passage in passages_of(problem, route):
        approach = _Approach(problem, route, vertices, passage)
        name = problem.monitor.doors[passage.door]
        seconds = problem.mission.doors[name].open_time
        is_near = not passage.follows_an_exit and approach.arrival_within(DOOR_REACH) == 0
        dwelt = problem.progress.dwelt.get(name) if is_near else None
        if dwelt is not None and dwelt >= seconds - TIME_TOLERANCE:
            continue
        if dwelt is not None and not _start_speed(problem) and approach.can_see_the_door(0.0):
            seconds, arc_length = seconds - dwelt, 0.0  # The robot goes on standing where it is.
        else:
            arc_length = approach.stop_position()
        opens = route.waypoints[passage.waypoint].window[0]
        not_before = opens - (approach.at_the_entry - arc_length) / problem.limit.fastest
        _insert(vertices, max(approach.entry, 1), arc_length, DoorStop(name, seconds, not_before))
    return vertices


def _doors_left_at_the_start(problem: Problem, route: Route, doors_at: dict[int, int]) -> int:
    """Return the mask of the doors in whose cells the route begins, and which it may leave without a stop.

    The cells of a door include its border, and they are slightly larger than the true door. A robot that starts there,
    but not in the true door, must stop before it goes on into the true door.
    """
    mission, doors = problem.mission, next(iter(doors_at.values()))
    if not doors:
        return 0
    checker, depth = problem.checker, mission.robot.radius - TOLERANCE
    for door in bits(doors):
        leaves_at = next((index for index, at in doors_at.items() if not at >> door & 1), len(route.points))
        shape, points = mission.doors[problem.monitor.doors[door]], route.points[: leaves_at + 1] + problem.frame.origin
        if not checker.contains(shape, depth, points[:1])[0] and len(checker.crossings(shape, depth, points)):
            doors ^= 1 << door
    return doors


class _Approach:
    """The control polyline before one passage. A position on it is an arc length.

    `entry` is the index of the passage's anchor vertex. Path deformation may have moved that vertex back, so
    `at_the_door`, where the robot's body touches the door, can lie beyond `at_the_entry`.
    """

    def __init__(self, problem: Problem, route: Route, vertices: list[Vertex], passage: Passage) -> None:
        self._problem, self._route, self._vertices = problem, route, vertices
        self._door = problem.mission.doors[problem.monitor.doors[passage.door]]
        self._along, self._points = distances_along(vertices), points_of(vertices) + problem.frame.origin
        anchors = (index for index, vertex in enumerate(vertices) if vertex.is_anchor)
        self.entry = next(index for index in anchors if vertices[index].waypoint_index >= passage.waypoint)
        self.at_the_entry = float(self._along[self.entry])
        self.at_the_door = self._first_touch()

    def stop_position(self) -> float:
        """Return the position `_SWING` before the door, or else the earliest at which the robot can stop and see it."""
        if not self.entry or self._vertices[self.entry - 1].is_lead:
            return 0.0
        earliest = min(max(self.arrival_within(_SWING), *self._earliest_positions()), self.at_the_entry)
        trials = np.linspace(earliest, self.at_the_entry, _TRIALS, endpoint=False).tolist()
        return float(next(filter(self.can_see_the_door, trials), self.at_the_entry))

    def can_see_the_door(self, position: float) -> bool:
        """Return whether no wall hides the door. Half of the robot's radius is left for the smoothing of the path."""
        line = interpolate_polyline(np.array([position, self.at_the_door]), self._along, self._points)
        return self._problem.checker.collision(line, self._problem.checker.radius / 2, []) is None

    def arrival_within(self, distance: float) -> float:
        """Return the position at which the robot's body last comes within this distance of the door, or else 0."""
        checker, before = self._problem.checker, self._points[: self.entry + 1]
        if not self.entry or not checker.contains(self._door, checker.radius + distance, before[-1:])[0]:
            return self.at_the_entry
        return self._position_of(checker.crossings(self._door, checker.radius + distance, before).max(initial=0.0))

    def _position_of(self, parameter: float) -> float:
        """Return the position of a track parameter, which is the index of an edge plus a fraction of that edge."""
        return float(np.interp(parameter, np.arange(len(self._along)), self._along))

    def _first_touch(self) -> float:
        checker, door, onward = self._problem.checker, self._door, self._points[self.entry :]
        reach = checker.radius + TOLERANCE
        if checker.contains(door, reach, onward[:1])[0] or not len(crossings := checker.crossings(door, reach, onward)):
            return self.at_the_entry
        return self._position_of(self.entry + crossings.min())

    def _earliest_positions(self) -> Iterator[float]:
        """Yield the positions before which the robot cannot stop.

        It must first brake, visit its keys, and leave any other door that can be shut.
        """
        problem, vertices = self._problem, self._vertices
        if speed := _start_speed(problem):
            braking_distance = speed**2 / (2 * (problem.mission.robot.max_acceleration or math.inf))
            yield max(_BRAKING_FACTOR * braking_distance, min(self.at_the_entry, _SWING) / 10)
        all_doors = (1 << len(problem.monitor.doors)) - 1
        for index, vertex in enumerate(vertices[: self.entry]):
            if vertex.door_stop or (vertex.is_anchor and self._route.waypoints[vertex.waypoint_index].is_target):
                yield self._along[index]
            elif (vertex.avoided ^ vertices[index - 1].avoided) & all_doors:
                yield (self._along[index] + self.at_the_door) / 2  # Each of the two leaves gets half of the room.


def _start_speed(problem: Problem) -> float:
    return math.hypot(*(problem.mission.start_velocity or ()))


def _insert(vertices: list[Vertex], entry: int, arc_length: float, stop: DoorStop) -> None:
    """Insert a vertex for the stop at this arc length, after all vertices that are there already but before `entry`."""
    along = distances_along(vertices)
    before = min(int(np.searchsorted(along, arc_length + NEGLIGIBLE, "right")), entry) - 1
    length = along[before + 1] - along[before]
    fraction = np.clip((arc_length - along[before]) / length, 0, 1) if length > NEGLIGIBLE else 0.0
    point = point_between(vertices[before], vertices[before + 1], float(fraction))
    vertices.insert(before + 1, vertices[before].intermediate_at(point)._replace(door_stop=stop))
