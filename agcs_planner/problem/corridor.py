"""Converts the steps of a path through the cells to a corridor, under the rules of the mission.

A corridor is a list of waypoints. Each waypoint is a convex set with a time window.
"""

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
    """A convex set that the robot must pass through, with the time at which it may be there and what it does there."""

    region: Polytope
    zone_window: Window = ALWAYS  # when the doors allow the robot to be here
    cell: int = -1  # the cell in which the robot continues, or -1 if there is none
    state: State | None = None  # the monitor's state in which the robot continues
    is_target: bool = False  # whether every trajectory must meet it, like a key and unlike most portals
    step: Step | None = None  # the step that the waypoint stands for
    service_time: ServiceTime = ServiceTime()

    @property
    def window(self) -> Window:
        """The time window in which the robot may leave the waypoint."""
        return overlap(self.zone_window, self.service_time.window)

    @property
    def site(self) -> Site | None:
        """The site at which the waypoint is, or None. The start and the goal are at sites too."""
        return self.step.site if self.step else None

    @property
    def key(self) -> int:
        """The index of the key or the formula waypoint that the robot visits here, or -1."""
        return self.step.key if self.step else -1


def corridor_of(problem: Problem, start: Site, steps: Sequence[Step], goal: Site) -> list[Waypoint] | None:
    """Return the waypoints of a path through the cells, or None if the monitor rejects the path."""
    monitor, partition = problem.monitor, problem.partition
    cell, zones = start.cell, partition.zones(start.cell)
    state = monitor.enter(monitor.initial, zones)
    if state is None:
        return None
    cell_window = monitor.window(state, zones)  # when the robot may be in its current cell
    waypoints = [Waypoint(start.part, cell_window, cell, state, is_target=True, step=SiteVisit(start))]
    for step in steps:
        earlier_state, earlier_window = state, cell_window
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
            cell_window = monitor.window(state, zones)
        window = overlap(earlier_window, cell_window)
        waypoint = Waypoint(region, window, cell, state, is_visit, step, problem.service_time_at(step, cell))
        must_enter = isinstance(step, PortalCrossing) and monitor.relies_on_entry(earlier_state, state)
        is_point_robot = problem.mission.robot.radius < GAP
        waypoints += _force_entry(problem, waypoint) if must_enter and is_point_robot else [waypoint]
    waypoints.append(Waypoint(goal.part, cell_window, is_target=True, step=SiteVisit(goal)))
    return add_ends(problem, waypoints) if monitor.accepts(state) else None


def add_ends(problem: Problem, waypoints: list[Waypoint]) -> list[Waypoint]:
    """Return the waypoints with the true start and goal added, if these lie outside the cells.

    The first and the last waypoint of the result get the service times of the start and the goal.
    """
    first, *between, last = [*_true_end(problem.start), *waypoints, *_true_end(problem.goal)]
    return [
        first._replace(service_time=problem.service_times.start),
        *between,
        last._replace(service_time=problem.service_times.goal),
    ]


def stays_in(waypoints: Sequence[Waypoint]) -> dict[int, tuple[int, float]]:
    """Return the formula's stays that begin and end within these waypoints.

    The result maps the index of the waypoint at which a stay ends to a pair: the index of the waypoint at which it
    began, and the minimum number of seconds between the two.
    """
    begun, stays = {}, {}
    for index, timer in enumerate(waypoint.service_time.timer for waypoint in waypoints):
        if timer and not timer.is_the_end:
            begun[timer.stay] = index
        elif timer and timer.stay in begun:
            stays[index] = begun.pop(timer.stay), timer.seconds
    return stays


def visit_name_at(problem: Problem, waypoint: Waypoint) -> str | None:
    """Return the name of the place that the robot has to visit at a waypoint, or None if there is none."""
    formula_waypoint = problem.monitor.formula_waypoints[waypoint.key] if waypoint.key >= 0 else None
    return formula_waypoint.name if formula_waypoint and formula_waypoint.is_listed else None


def awaited_door(problem: Problem, waypoint: Waypoint) -> str | None:
    """Return the name of the door that the robot enters at a waypoint if it opens only later, or else None."""
    if waypoint.state is None or not isinstance(waypoint.step, PortalCrossing):
        return None
    return problem.monitor.awaited_door(waypoint.state, problem.partition.zones(waypoint.cell))


def _true_end(end: End) -> list[Waypoint]:
    return [] if end.point is None else [Waypoint(Polytope.box(end.point, end.point), is_target=True)]


def _force_entry(problem: Problem, entry: Waypoint) -> list[Waypoint]:
    """Return waypoints that make a point robot really enter the zone behind the portal `entry`.

    A point robot that follows a wall could otherwise only touch the zone. The first waypoint is the portal, without its
    ends unless the trajectory must be smooth. The second is a thin strip just inside the zone, if the cell is large
    enough for it.
    """
    cell = problem.partition.cell(entry.cell)
    signed_distances = (entry.region.vertices @ cell.A.T - cell.b).min(axis=0)
    is_entry_facet = np.arange(len(cell.b)) == signed_distances.argmax()  # the portal lies on this facet
    is_other_facet = cell.A @ cell.A[is_entry_facet][0] < 1 - 1e-9
    middle = entry.region.cut(cell.A[is_other_facet], cell.b[is_other_facet] - 3 * GAP)
    strip = cell.cut(
        np.vstack([cell.A, -cell.A[is_entry_facet]]), np.append(cell.b - 3 * GAP, 6 * GAP - cell.b[is_entry_facet])
    )
    # If the robot slid further along the strip, it could pass the corner of a wall before it is inside the zone.
    near_the_portal = Polytope.box(entry.region.low - 10 * GAP, entry.region.high + 10 * GAP)
    strip = strip and (strip.cut(near_the_portal.A, near_the_portal.b) or strip)
    if middle and not problem.mission.continuity:  # a smooth trajectory would have to stop between the two waypoints
        entry = entry._replace(region=middle, is_target=True)
    return [entry, entry._replace(region=strip, is_target=True, service_time=ServiceTime())] if strip else [entry]
