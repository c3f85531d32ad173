"""From steps through the cells to waypoints, under the rules of the mission."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import GAP
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.logic.monitor import ALWAYS, State, Window, overlap
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.service_times import ServiceTime
from agcs_planner.problem.sites import End, Site
from agcs_planner.problem.steps import PortalCrossing, SiteVisit, Step


class Waypoint(NamedTuple):
    """A convex set that the robot must be in while its zones let it, and what it does there."""

    region: Polytope
    zone_window: Window = ALWAYS  # when the doors here let the robot be here
    cell: int = -1  # in which the robot goes on; -1 for off the cells
    state: State | None = None  # in which it goes on
    is_target: bool = False  # a key or an end, which any curve must meet, and not just a portal on the way
    step: Step | None = None  # the portal or the site that it stands for
    service_time: ServiceTime = ServiceTime()

    @property
    def window(self) -> Window:
        """When the robot may leave it."""
        return overlap(self.zone_window, self.service_time.window)

    @property
    def site(self) -> Site | None:
        """The site at which the waypoint is, or None. The start and the goal are at sites too."""
        return self.step.site if self.step else None

    @property
    def key(self) -> int:
        """The key or the mark that is visited here, or -1."""
        return self.step.key if self.step else -1


def corridor_of(problem: Problem, start: Site, steps: Sequence[Step], goal: Site) -> list[Waypoint] | None:
    """The waypoints of a path through the cells, or None if the monitor does not let it pass."""
    monitor, partition = problem.monitor, problem.partition
    cell, zones = start.cell, partition.zones(start.cell)
    state = monitor.enter(monitor.initial, zones)
    if state is None:
        return None
    inside = monitor.window(state, zones)  # when the robot may be in the cell that it is in
    waypoints = [Waypoint(start.part, inside, cell, state, is_target=True, step=SiteVisit(start))]
    for step in steps:
        earlier_state, earlier_window = state, inside
        cell = step.next_cell(partition, cell)
        region = step.region(partition, cell)
        is_visit = isinstance(step, SiteVisit)
        if is_visit:
            state = monitor.visit(state, step.key)
        if is_visit or zones != partition.zones(cell):
            zones = partition.zones(cell)
            state = monitor.enter(state, zones)
            if state is None:
                return None
            inside = monitor.window(state, zones)
        window = overlap(earlier_window, inside)
        waypoint = Waypoint(region, window, cell, state, is_visit, step, problem.service_time_at(step))
        must_enter = isinstance(step, PortalCrossing) and monitor.relies_on_entry(earlier_state, state)
        is_a_point = problem.mission.robot.radius < GAP
        waypoints += _clear_entry(problem, waypoint) if must_enter and is_a_point else [waypoint]
    waypoints.append(Waypoint(goal.part, inside, is_target=True, step=SiteVisit(goal)))
    return with_ends(problem, waypoints) if monitor.accepts(state) else None


def with_ends(problem: Problem, waypoints: list[Waypoint]) -> list[Waypoint]:
    """Add the true start and goal where they lie off the cells, and give both ends their calls."""
    first, *between, last = [*_true_end(problem.start), *waypoints, *_true_end(problem.goal)]
    return [
        first._replace(service_time=problem.service_times.start),
        *between,
        last._replace(service_time=problem.service_times.goal),
    ]


def stays_in(waypoints: Sequence[Waypoint]) -> dict[int, tuple[int, float]]:
    """By the waypoint at which a stay ends: the one at which it began, and the least seconds between them."""
    begun, stays = {}, {}
    for index, timer in enumerate(waypoint.service_time.timer for waypoint in waypoints):
        if timer and not timer.is_the_end:
            begun[timer.stay] = index
        elif timer and timer.stay in begun:
            stays[index] = begun.pop(timer.stay), timer.seconds
    return stays


def name_at(problem: Problem, waypoint: Waypoint) -> str | None:
    """Of the key or the place that the robot has to visit at a waypoint."""
    formula_waypoint = problem.monitor.formula_waypoints[waypoint.key] if waypoint.key >= 0 else None
    return formula_waypoint.name if formula_waypoint and formula_waypoint.is_listed else None


def awaited_door(problem: Problem, waypoint: Waypoint) -> str | None:
    """The door that is entered at a waypoint, if it opens only later."""
    if waypoint.state is None or not isinstance(waypoint.step, PortalCrossing):
        return None
    return problem.monitor.awaited_door(waypoint.state, problem.partition.zones(waypoint.cell))


def _true_end(end: End) -> list[Waypoint]:
    return [] if end.point is None else [Waypoint(Polytope.box(end.point, end.point), is_target=True)]


def _clear_entry(problem: Problem, entry: Waypoint) -> list[Waypoint]:
    """A portal less its ends, then a strip just inside: a point robot that hugs a wall only touches the zone."""
    room = problem.partition.cell(entry.cell)
    nearness = (entry.region.vertices @ room.A.T - room.b).min(axis=0)
    face = np.arange(len(room.b)) == nearness.argmax()  # the facet of the cell on which the portal lies
    sides = room.A @ room.A[face][0] < 1 - 1e-9
    middle = entry.region.cut(room.A[sides], room.b[sides] - 3 * GAP)
    strip = room.cut(np.vstack([room.A, -room.A[face]]), np.append(room.b - 3 * GAP, 6 * GAP - room.b[face]))
    if middle and not problem.mission.continuity:  # a curve would have to stop between the two
        entry = entry._replace(region=middle, is_target=True)
    return [entry, entry._replace(region=strip, is_target=True)] if strip else [entry]
