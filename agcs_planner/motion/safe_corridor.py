"""The safe corridor of a route: its straight sections, each with a convex free region in which a curve may lie.

A section runs from one bend or target of the route to the next. A target is a set that the curve must meet, such as a
key or an end. `geometry/safe_corridor.py` grows the regions.
"""

from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.geometry.safe_corridor import border_edges, convex_free_region
from agcs_planner.logic.monitor import ALWAYS, Window, overlap
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.sampling import douglas_peucker

# A point this many metres off a line still counts as on it. A wait of this many seconds counts as no wait.
NEGLIGIBLE = 1e-6
_LATERAL_OFFSETS = np.array([[0], [0.1], [-0.1], [0.25], [-0.25], [0.5], [-0.5]])  # in corner radii
MIN_LENGTH = 2e-5  # metres: a shorter section is left out


@dataclass
class CorridorSection:
    """One section of a safe corridor.

    The curve stays in the region `A x <= b`. It ends inside all of `targets`, at a time within `window`.
    """

    A: Floats
    b: Floats
    begin: Floats
    end: Floats
    duration: float  # the seconds that the straight route takes for this section
    targets: list[Polytope] = field(default_factory=list)
    window: Window = ALWAYS
    is_lead: bool = False
    group: int = -1  # the index of the `VertexGroup` at its end, if that group must be kept; otherwise -1
    # The indices of the target waypoints that the robot leaves at its end.
    reached: list[int] = field(default_factory=list)


def avoided_zones(problem: Problem, route: Route) -> list[int]:
    """Return, for each waypoint, the bit mask of the zones to avoid on the way to the next waypoint.

    The robot avoids a zone if the route is not in it there, and the zone is shut or would change the monitor's state.
    """
    monitor, waypoints = problem.monitor, route.waypoints
    harmless, equivalent_zones, avoided = cache(monitor.harmless), cache(monitor.formula.equivalent_zones), []
    before = monitor.initial.formula
    for waypoint, after in zip(waypoints, [*waypoints[1:], waypoints[-1]]):
        if waypoint.state is None:
            avoided.append(0)
            continue
        zones, visit = (
            problem.partition.zones(waypoint.cell),
            monitor.formula_waypoints[after.key] if after.key >= 0 else None,
        )
        before = waypoint.state.formula if waypoint.key >= 0 else before
        avoided.append(
            ~(harmless(waypoint.state) | zones | equivalent_zones(before, zones, visit, after.state is None))
        )
        before = waypoint.state.formula
    return avoided


def build_safe_corridor(problem: Problem, route: Route, corner_radius: float, *, wide: bool) -> list[CorridorSection]:
    """Return the sections of the route's safe corridor. A wait is a section of zero length.

    With `wide`, each region is grown by several times `corner_radius` where that is possible. Otherwise the regions are
    the route's own cells.
    """
    partition, waypoints, points = problem.partition, route.waypoints, route.points
    avoided = avoided_zones(problem, route)
    breakpoints = list(range(len(points)))
    grows_regions = wide and isinstance(partition, Mesh)
    if grows_regions:
        fixed = [i for i, w in enumerate(waypoints) if w.is_target or avoided[i] != avoided[i - 1]]
        breakpoints = douglas_peucker(points, fixed, NEGLIGIBLE)
    borders = cache(lambda zones: border_edges(partition, zones))  # type: ignore[arg-type]
    sections: list[CorridorSection] = []
    for first, last in pairwise(breakpoints):
        begin, end, cell = points[first], points[last], waypoints[first].cell
        length, driving_time = np.linalg.norm(end - begin), route.arrivals[last] - route.departures[first]
        if cell < 0:
            line = Polytope.hull(np.array([begin, end]))
            sections.append(CorridorSection(line.A, line.b, begin, end, driving_time, is_lead=True))
        elif grows_regions and length > MIN_LENGTH:
            rows = convex_free_region(borders(avoided[first]), begin, end, max(0.25 * length, 10 * corner_radius))
            sections.append(CorridorSection(rows[:, :2], rows[:, 2], begin, end, driving_time))
        elif not grows_regions or (last == len(points) - 1 and not sections):
            sections.append(CorridorSection(partition.cell(cell).A, partition.cell(cell).b, begin, end, driving_time))
        if (wait := route.departures[last] - route.arrivals[last]) > NEGLIGIBLE:
            wait_region = partition.cell(waypoints[last - 1].cell) if cell >= 0 else Polytope.box(end, end)
            sections.append(CorridorSection(wait_region.A, wait_region.b, end, end, wait))
        if sections:
            sections[-1].window = overlap(sections[-1].window, waypoints[last].window)
            if waypoints[last].is_target and not (wide and _is_next_to_lead(problem, route, last)):
                sections[-1].targets.append(waypoints[last].region)
                sections[-1].reached.append(last)
    if wide:
        widen_leads(sections, corner_radius)
    return drop_short_sections(sections, corner_radius) if grows_regions else sections


def drop_short_sections(sections: list[CorridorSection], corner_radius: float) -> list[CorridorSection]:
    """Return the sections without the short ones that the corridor does not need. Changes their neighbours in place.

    A route has many short sections where it goes around a corner. We drop such a section if the regions of its two
    neighbours share a point on it or just beside it. The neighbours then meet at that point.
    """
    kept = sections[:1]
    for section, after in pairwise([*sections[1:], None]):
        assert section is not None
        before, step = kept[-1], section.end - section.begin
        is_unconstrained = not any(
            one.targets or one.is_lead or one.window != ALWAYS or one.group >= 0 for one in (before, section)
        )
        if after and is_unconstrained and not after.is_lead and 0 < (length := np.hypot(*step)) < 2 * corner_radius:
            test_points = (section.begin + section.end) / 2 + _LATERAL_OFFSETS * corner_radius * step[::-1] * [
                1,
                -1,
            ] / length
            inside = [(test_points @ one.A.T <= one.b).all(axis=1) for one in (before, after)]
            if (meeting := test_points[inside[0] & inside[1]]).size:
                before.end = after.begin = meeting[0]
                before.duration += section.duration / 2
                after.duration += section.duration / 2
                continue
        kept.append(section)
    return kept


def _is_next_to_lead(problem: Problem, route: Route, index: int) -> bool:
    ends_first_lead = index == 1 and problem.start.point is not None
    return ends_first_lead or (index == len(route.points) - 2 and problem.goal.point is not None)


def widen_leads(sections: list[CorridorSection], corner_radius: float) -> None:
    """Give each lead a region in which it can curve. Changes the sections in place.

    The region is that of the neighbouring section, with its faces moved out just far enough to hold the true start or
    goal.
    """
    for lead, neighbour in ((sections[0], sections[:2][-1]), (sections[-1], sections[-2:][0])):
        if lead.is_lead and not neighbour.is_lead:
            ends = np.array([lead.begin, lead.end])
            box = Polytope.box(ends.min(axis=0) - 2 * corner_radius, ends.max(axis=0) + 2 * corner_radius)
            lead.A = np.vstack([neighbour.A, box.A])
            lead.b = np.append(np.maximum(neighbour.b, (ends @ neighbour.A.T).max(axis=0)), box.b)
