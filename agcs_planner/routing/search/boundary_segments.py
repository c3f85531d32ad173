"""Boundary segments: the sets, other than corners, in which a shortest path can turn or change its state.

Each boundary segment is one node of the visibility graph.
"""

import math
from collections.abc import Iterator
from graphlib import TopologicalSorter
from itertools import combinations
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import TOUCH, Floats, bits, mask_of
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import Site
from agcs_planner.problem.steps import PortalCrossing, SiteVisit, Step
from agcs_planner.problem.visit_sites import border_portals, is_implied_by_labels

# The role of a node says what happens when a path arrives there. A role of 0 or more is the key that is collected.
PASS, GOAL, START = -1, -2, -3
SPECIAL_ROLES = 3  # a table by role has one row for each key, and then three rows that the negative roles index
_MAX_SAMPLES = 24  # the most samples in one convex set
_MAX_PORTALS = 1_000  # with more portals than this, each portal gets fewer samples


class BoundarySegment(NamedTuple):
    """A convex part of a site or a portal, which lies in one cell.

    It is usually a line segment on the border of a key or a timed door. It can also be a single point, or a convex
    polygon if the inside of a site matters.

    Segments on a portal come in pairs, one for each side. The two are next to each other in every list.
    """

    outline: Floats
    cell: int
    role: int
    step: Step  # the step that a path takes when it arrives at the segment

    @classmethod
    def in_site(cls, site: Site, outline: Floats, role: int) -> "BoundarySegment":
        """Return the segment with this outline, which must lie in the site."""
        return cls(outline, site.cell, role, SiteVisit(site))

    @property
    def size(self) -> float:
        """The diagonal of the bounding box."""
        return math.hypot(*(max(axis) - min(axis) for axis in zip(*self.outline.tolist())))

    def split(self) -> list["BoundarySegment"]:
        """Return about four smaller segments that together cover this one."""
        if len(self.outline) == 2:
            ends = np.linspace(self.outline[0], self.outline[1], 5)
            return [self._replace(outline=ends[index : index + 2]) for index in range(4)]
        quarters = [quarter for half in Polytope.hull(self.outline).halves() for quarter in half.halves()]
        return [self._replace(outline=quarter.outline) for quarter in quarters]


def covering_segments(problem: Problem) -> list[BoundarySegment]:
    """Return segments that contain every turn of some optimal plan, except turns at corners, the start and the goal.

    These turns are in the keys and on the borders of timed doors, where a plan may also wait. The mission must be
    planar.
    """
    monitor = problem.monitor
    prerequisites = {key: list(bits(monitor.waits_on(key)[0])) for key in bits(monitor.useful_visits)}
    by_key: dict[int, list[BoundarySegment]] = {}
    for key in TopologicalSorter(prerequisites).static_order():
        by_key[key] = _key_segments(problem, key, {other: by_key[other] for other in prerequisites[key]})
    return [segment for key in prerequisites for segment in by_key[key]] + timed_door_segments(problem)


def _key_segments(problem: Problem, key: int, prerequisites: dict[int, list[BoundarySegment]]) -> list[BoundarySegment]:
    """Return the segments in which an optimal plan may collect this key.

    `prerequisites` has the segments of the keys that must be held before this key counts.
    """
    sites = problem.sites[key]
    if not _border_suffices(problem, key):
        return [BoundarySegment.in_site(site, site.part.outline, key) for site in sites]
    segments = [BoundarySegment.in_site(site, outline, key) for site in sites for outline in _border_edges(site)]

    # The key can also begin to count while the robot is already inside it. This happens at the start, or when the robot
    # collects a prerequisite.
    areas = [(start.cell, start.part) for start in problem.start.sites]
    for other, other_segments in prerequisites.items():
        if _touch(sites, problem.sites[other]):
            areas += [(segment.cell, Polytope.hull(segment.outline)) for segment in other_segments]
    if problem.monitor.formula_visits >> key & 1:
        areas += _where_literals_change(problem, key)
    for site in sites:
        for cell, area in areas:
            if cell == site.cell and (shared := area.intersection(site.part)):
                segments += (
                    [] if _is_covered(shared, cell, segments) else [BoundarySegment.in_site(site, shared.outline, key)]
                )
    return segments


def _is_covered(area: Polytope, cell: int, segments: list[BoundarySegment]) -> bool:
    """Return whether the area lies within one of the segments of this cell."""
    own = (Polytope.hull(segment.outline) for segment in segments if segment.cell == cell)
    return any(all(map(other.contains, area.vertices)) for other in own)


def _where_literals_change(problem: Problem, key: int) -> list[tuple[int, Polytope]]:
    """Return further areas, each with its cell, in which the formula may need this visit.

    The formula may need a visit on any border of its zones. A stay may also last until the robot is at the goal.
    """
    partition, monitor = problem.partition, problem.monitor
    cells = {site.cell for site in problem.sites[key]}
    portals = border_portals(partition, monitor.formula.zones_of_affected_clauses(monitor.formula_waypoints[key]))
    sides = [(cell, portal) for portal in portals for cell in partition.portal_cells[portal].tolist() if cell in cells]
    return [(cell, partition.portal(portal)) for cell, portal in sides] + [(s.cell, s.part) for s in problem.goal.sites]


def timed_door_segments(problem: Problem) -> list[BoundarySegment]:
    """Return a segment for each side of every portal on the border of a timed door."""
    portals = np.flatnonzero(timed_portals(problem)).tolist()
    return [
        side for portal in portals for side in _on_portal(problem, portal, problem.partition.portal(portal).vertices)
    ]


def start_and_goal_segments(problem: Problem) -> list[list[BoundarySegment]]:
    """Return the segments of the start and the goal, as one list for each subproblem.

    An open mission has one list. A closed tour must end where it began, so it has one list for each part of the start.
    That list holds the part twice, as the start and as the goal.
    """
    if not problem.closed:
        ends = ((GOAL, problem.goal), (START, problem.start))
        return [[BoundarySegment.in_site(site, site.part.outline, role) for role, end in ends for site in end.sites]]
    # If nothing happens inside the start's region, a tour that leaves the region can begin on its border.
    starts, keys = problem.start.sites, [problem.sites[key] for key in bits(problem.monitor.useful_keys)]
    plain = not (
        problem.timed or problem.monitor.initial.formula or any(problem.partition.zones(site.cell) for site in starts)
    )
    plain = plain and not any(_touch(starts, sites) for sites in keys)
    outlines = [
        (site, outline) for site in starts for outline in (_border_edges(site) if plain else [site.part.outline])
    ]
    outlines = outlines or [(site, site.part.outline) for site in starts]
    return [[BoundarySegment.in_site(site, outline, role) for role in (START, GOAL)] for site, outline in outlines]


def sampled_segments(problem: Problem, near: Floats | None) -> list[BoundarySegment]:
    """Return sample points on the portals and the sites, as segments. This works in any dimension.

    `near` holds points along a route. If it is given, each portal and site also gets its point nearest to that route.

    If there are very many portals, each portal gets only its centre. With `near`, only the portals nearest to the route
    are then sampled, and each gets its centre and its nearest point.
    """
    partition, segments = problem.partition, []
    portals = [partition.portal(index) for index in range(len(partition.portal_cells))]
    is_cluttered, chosen = len(portals) > _MAX_PORTALS, list(range(len(portals)))
    if is_cluttered and near is not None:
        low, high = np.array([(portal.low, portal.high) for portal in portals]).transpose(1, 0, 2)
        squared_distance = np.min(
            [(np.maximum(low - point, point - high).clip(min=0) ** 2).sum(axis=1) for point in near], axis=0
        )
        chosen = sorted(np.argsort(squared_distance, kind="stable")[:_MAX_PORTALS].tolist())
    for index in chosen:
        points = _few_samples(portals[index], near) if is_cluttered else _samples(portals[index], near)
        segments += [segment for point in points for segment in _on_portal(problem, index, point[None])]
    sites_by_key = [(key, problem.sites[key]) for key in bits(problem.monitor.useful_visits)]
    for role, sites in [*sites_by_key, (START, problem.start.sites), (GOAL, problem.goal.sites)]:
        segments += [BoundarySegment.in_site(site, p[None], role) for site in sites for p in _samples(site.part, near)]
    return segments


def _on_portal(problem: Problem, portal: int, outline: Floats) -> list[BoundarySegment]:
    step = PortalCrossing(portal)
    return [BoundarySegment(outline, cell, PASS, step) for cell in problem.partition.portal_cells[portal].tolist()]


def timed_portals(problem: Problem) -> np.ndarray:
    """Return a mask of the portals at which the label changes and at least one side lies in a timed door.

    A door is timed if it has a window, or if a passage through it adds time.
    """
    partition, timed_zones = problem.partition, problem.monitor.timed_zones | mask_of(problem.door_times)
    timed = np.array([bool(zones & timed_zones) for zones in partition.labels])
    one, other = partition.label_of[partition.portal_cells].T
    return np.asarray((one != other) & (timed[one] | timed[other]))


def _border_suffices(problem: Problem, key: int) -> bool:
    """Return whether it is enough to cover the border of a key with segments, and not its inside.

    The robot can usually collect a key at the moment when it enters the key. There are three exceptions:

        - The key may begin to count only because of a zone that overlaps it, or for the formula at a point inside it.
        - The key's window may open later. The robot can then collect the key when it leaves, so the border is still
          enough, provided that nothing keeps the robot inside until the window has closed.
        - The key has a service time and overlaps a timed door. The service time may not fit into the door's window.
    """
    monitor, sites = problem.monitor, problem.sites[key]
    if monitor.formula_visits >> key & 1 and _may_be_needed_inside(problem, key):
        return False
    duration, (first_done, last_done), _ = problem.service_times.keys[key]
    opens, closes = first_done - duration, last_done - duration  # when the service time may begin
    every_zone = -1
    blocking_zones = every_zone if opens > 0 else monitor.waits_on(key)[1] | (monitor.timed_zones if duration else 0)
    if any(problem.partition.zones(site.cell) & blocking_zones for site in sites):
        return False
    if opens <= 0 or not sites:
        return True
    whole = sites[0].whole
    is_convex = all(site.whole is whole for site in sites)
    is_unobstructed = is_convex and sum(site.part.volume for site in sites) > whole.volume * (1 - 1e-9)
    others = [
        problem.sites[other] for other in bits(monitor.useful_visits) if not _are_interchangeable(problem, key, other)
    ]
    is_alone = not any(_touch(sites, other) for other in (problem.goal.sites, *others))
    crossed_in_time = whole.size / problem.limit.slowest <= closes - opens
    return is_unobstructed and is_alone and crossed_in_time


def _are_interchangeable(problem: Problem, visit: int, other: int) -> bool:
    """Return whether two visits are the same visit, or are plain visits to the same place.

    A plain visit does not begin or end a stay. Neither of two such visits has to follow the other, because one moment
    can serve a clause for both.
    """
    pair = problem.monitor.formula_waypoints[visit], problem.monitor.formula_waypoints[other]
    is_plain = all(
        formula_waypoint.name and not (formula_waypoint.begins or formula_waypoint.ends) for formula_waypoint in pair
    )
    return visit == other or (is_plain and pair[0].names == pair[1].names)


def _may_be_needed_inside(problem: Problem, key: int) -> bool:
    """Return whether a visit for the formula may have to follow another visit at a point that is on no border."""
    monitor, formula_waypoint = problem.monitor, problem.monitor.formula_waypoints[key]
    if not formula_waypoint.name:
        return True
    if is_implied_by_labels(monitor, key) and not (formula_waypoint.begins or formula_waypoint.ends):
        return False
    clauses = set(monitor.formula.affected_clauses(formula_waypoint))
    return any(
        not is_implied_by_labels(monitor, other)
        and not _are_interchangeable(problem, key, other)
        and clauses.intersection(monitor.formula.affected_clauses(monitor.formula_waypoints[other]))
        and _touch(problem.sites[key], problem.sites[other])
        for other in bits(monitor.formula_visits)
    )


def _border_edges(site: Site) -> Iterator[Floats]:
    """Yield the edges and the single vertices of a site that lie on the border of its whole set."""
    outline = site.part.outline
    if len(outline) < 3:
        yield outline
        return
    edges = np.stack([outline, np.roll(outline, -1, axis=0)], axis=1)
    on_plane = edges @ site.whole.A.T - site.whole.b >= -3 * TOUCH
    on_edge = (on_plane[:, 0] & on_plane[:, 1]).any(axis=1)
    yield from edges[on_edge]
    # The site may touch the border with one vertex only.
    yield from outline[on_plane[:, 0].any(axis=1) & ~on_edge & ~np.roll(on_edge, 1), None]


def _touch(ones: list[Site], others: list[Site]) -> bool:
    return any(a.cell == b.cell and a.part.intersection(b.part) for a in ones for b in others)


def _samples(region: Polytope, near: Floats | None) -> Floats:
    """Return the centre, some vertices, the midpoints between them, and the point nearest to the route `near`."""
    corners = region.vertices[:: 1 + len(region.vertices) // 9]
    points = [region.centre, *corners, *((a + b) / 2 for a, b in combinations(corners, 2))][:_MAX_SAMPLES]
    if near is not None and len(corners) > 1:
        points.append(_nearest_to(near, region))
    return np.array(points)[np.sort(np.unique(np.round(points, 9), axis=0, return_index=True)[1])]


def _few_samples(region: Polytope, near: Floats | None) -> list[Floats]:
    return [region.centre] if near is None else [region.centre, _nearest_to(near, region)]


def _nearest_to(route_points: Floats, region: Polytope) -> Floats:
    excess = (route_points @ region.A.T - region.b).clip(min=0)
    return region.nearest(route_points[(excess**2).sum(axis=1).argmin()])
