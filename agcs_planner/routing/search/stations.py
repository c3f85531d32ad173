"""The places, other than corners, at which a shortest path can turn or change its state."""

import math
from collections.abc import Iterator
from graphlib import TopologicalSorter
from itertools import combinations
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import TOUCH, Floats, bits
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.problem.marks import border_portals, is_told_by_the_cells
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import Site

# What arriving at a node does. From 0 on, it collects that key.
PASS, GOAL, START = -1, -2, -3
SPECIAL_ROLES = 3  # a table by role has a row for each key and then these, which negative indices reach
_MOST_SAMPLES = 24  # of one convex set
_MOST_PORTALS = 1_000  # that get all of their samples


class Station(NamedTuple):
    """A point, a segment or a convex polygon in one cell, on a site or on a portal.

    Stations on a portal come in pairs, one after the other, for its two sides.
    """

    outline: Floats
    cell: int
    role: int
    place: Site | int

    @property
    def size(self) -> float:
        return math.hypot(*(max(axis) - min(axis) for axis in zip(*self.outline.tolist())))

    def split(self) -> list["Station"]:
        """About four smaller stations that cover this one."""
        if len(self.outline) == 2:
            ends = np.linspace(self.outline[0], self.outline[1], 5)
            return [self._replace(outline=ends[index : index + 2]) for index in range(4)]
        quarters = [quarter for half in Polytope.hull(self.outline).halves() for quarter in half.halves()]
        return [self._replace(outline=quarter.outline) for quarter in quarters]


def covering_stations(problem: Problem) -> list[Station]:
    """In the plane: stations that hold every place at which some optimal plan turns, the ends aside.

    Those are in the keys, and on the borders of timed doors, where a plan may also wait.
    """
    monitor = problem.monitor
    awaited = {key: list(bits(monitor.waits_on(key)[0])) for key in bits(monitor.useful_visits)}
    by_key: dict[int, list[Station]] = {}
    for key in TopologicalSorter(awaited).static_order():
        by_key[key] = _key_stations(problem, key, {other: by_key[other] for other in awaited[key]})
    return [station for key in awaited for station in by_key[key]] + timed_stations(problem)


def _key_stations(problem: Problem, key: int, awaited: dict[int, list[Station]]) -> list[Station]:
    """`awaited` has the stations of the keys that must be held before this one counts."""
    sites = problem.sites[key]
    if not _border_suffices(problem, key):
        return [Station(site.part.outline, site.cell, key, site) for site in sites]
    stations = [Station(outline, site.cell, key, site) for site in sites for outline in _border(site)]

    # The key can also begin to count with the robot already on it: at the start, or at a key that it waits on.
    places = [(start.cell, start.part) for start in problem.start.sites]
    for other, theirs in awaited.items():
        if _touch(sites, problem.sites[other]):
            places += [(station.cell, Polytope.hull(station.outline)) for station in theirs]
    if problem.monitor.formula_visits >> key & 1:
        places += _where_literals_change(problem, key)
    for site in sites:
        for cell, place in places:
            if cell == site.cell and (shared := place.meet(site.part)):
                stations += [] if _is_covered(shared, cell, stations) else [Station(shared.outline, cell, key, site)]
    return stations


def _is_covered(place: Polytope, cell: int, stations: list[Station]) -> bool:
    """Whether it lies within one of these stations."""
    own = (Polytope.hull(station.outline) for station in stations if station.cell == cell)
    return any(all(map(other.contains, place.vertices)) for other in own)


def _where_literals_change(problem: Problem, key: int) -> list[tuple[int, Polytope]]:
    """The formula may want a visit on any border of its zones, and a stay may last until the goal."""
    partition, monitor = problem.partition, problem.monitor
    cells = {site.cell for site in problem.sites[key]}
    portals = border_portals(partition, monitor.formula.zones_near(monitor.marks[key]))
    sides = [(cell, portal) for portal in portals for cell in partition.portal_cells[portal].tolist() if cell in cells]
    return [(cell, partition.portal(portal)) for cell, portal in sides] + [(s.cell, s.part) for s in problem.goal.sites]


def timed_stations(problem: Problem) -> list[Station]:
    """Both sides of every portal on the border of a timed door."""
    portals = np.flatnonzero(timed_portals(problem)).tolist()
    return [
        side for portal in portals for side in _on_portal(problem, portal, problem.partition.portal(portal).vertices)
    ]


def end_stations(problem: Problem) -> list[list[Station]]:
    """The start and the goal. A closed tour must end where it began, so it has one choice of both for each place."""
    if not problem.closed:
        ends = ((GOAL, problem.goal), (START, problem.start))
        return [[Station(site.part.outline, site.cell, role, site) for role, end in ends for site in end.sites]]
    # A tour that leaves the start's region can as well begin on its border, if nothing happens inside.
    starts, keys = problem.start.sites, [problem.sites[key] for key in bits(problem.monitor.useful_keys)]
    plain = not (
        problem.timed or problem.monitor.initial.formula or any(problem.partition.zones(site.cell) for site in starts)
    )
    plain = plain and not any(_touch(starts, sites) for sites in keys)
    outlines = [(site, outline) for site in starts for outline in (_border(site) if plain else [site.part.outline])]
    outlines = outlines or [(site, site.part.outline) for site in starts]
    return [[Station(outline, site.cell, role, site) for role in (START, GOAL)] for site, outline in outlines]


def sampled_stations(problem: Problem, near: Floats | None) -> list[Station]:
    """In any dimension: points on the portals and sites, and the point of each that is nearest to a track.

    Of very many portals, each gets only its centre; or with a track, only those nearest to that get any.
    """
    partition, stations = problem.partition, []
    portals = [partition.portal(index) for index in range(len(partition.portal_cells))]
    is_cluttered, chosen = len(portals) > _MOST_PORTALS, list(range(len(portals)))
    if is_cluttered and near is not None:
        low, high = np.array([(portal.low, portal.high) for portal in portals]).transpose(1, 0, 2)
        away = np.min([(np.maximum(low - point, point - high).clip(min=0) ** 2).sum(axis=1) for point in near], axis=0)
        chosen = sorted(np.argsort(away, kind="stable")[:_MOST_PORTALS].tolist())
    for index in chosen:
        points = _few_samples(portals[index], near) if is_cluttered else _samples(portals[index], near)
        stations += [station for point in points for station in _on_portal(problem, index, point[None])]
    places = [(key, problem.sites[key]) for key in bits(problem.monitor.useful_visits)]
    for role, sites in [*places, (START, problem.start.sites), (GOAL, problem.goal.sites)]:
        stations += [Station(p[None], site.cell, role, site) for site in sites for p in _samples(site.part, near)]
    return stations


def _on_portal(problem: Problem, portal: int, outline: Floats) -> list[Station]:
    return [Station(outline, cell, PASS, portal) for cell in problem.partition.portal_cells[portal].tolist()]


def timed_portals(problem: Problem) -> np.ndarray:
    """The portals across which the label changes, in or next to a timed door."""
    partition = problem.partition
    timed = np.array([bool(zones & problem.monitor.timed_zones) for zones in partition.labels])
    one, other = partition.label_of[partition.portal_cells].T
    return np.asarray((one != other) & (timed[one] | timed[other]))


def _border_suffices(problem: Problem, key: int) -> bool:
    """A key can be collected on entering it, unless it counts only on leaving a zone or when its window opens.

    For a window it can be collected on leaving, provided that nothing keeps the robot inside until too late.
    A stay may not fit into a timed door, so a key that reaches into one is covered whole.
    """
    monitor, sites = problem.monitor, problem.sites[key]
    if monitor.formula_visits >> key & 1 and _may_be_due_inside(problem, key):
        return False
    stay, (first_done, last_done), _ = problem.calls.keys[key]
    opens, closes = first_done - stay, last_done - stay  # when the call may begin
    every_zone = -1
    hindering = every_zone if opens > 0 else monitor.waits_on(key)[1] | (monitor.timed_zones if stay else 0)
    if any(problem.partition.zones(site.cell) & hindering for site in sites):
        return False
    if opens <= 0 or not sites:
        return True
    whole = sites[0].whole
    is_convex = all(site.whole is whole for site in sites)
    is_open_floor = is_convex and sum(site.part.volume for site in sites) > whole.volume * (1 - 1e-9)
    others = [problem.sites[other] for other in bits(monitor.useful_visits) if not _are_alike(problem, key, other)]
    is_alone = not any(_touch(sites, other) for other in (problem.goal.sites, *others))
    crossed_in_time = whole.size / problem.limit.slowest <= closes - opens
    return is_open_floor and is_alone and crossed_in_time


def _are_alike(problem: Problem, visit: int, other: int) -> bool:
    """Plain visits to one place. None has to follow another, since one moment can serve a clause for both."""
    marks = problem.monitor.marks[visit], problem.monitor.marks[other]
    is_plain = all(mark.name and not (mark.begins or mark.ends) for mark in marks)
    return visit == other or (is_plain and marks[0].names == marks[1].names)


def _may_be_due_inside(problem: Problem, key: int) -> bool:
    """Whether a visit for the formula may have to follow another, at a place where no border is."""
    monitor, mark = problem.monitor, problem.monitor.marks[key]
    if not mark.name:
        return True
    if is_told_by_the_cells(monitor, key) and not (mark.begins or mark.ends):
        return False
    clauses = set(monitor.formula.heeding(mark))
    return any(
        not is_told_by_the_cells(monitor, other)
        and not _are_alike(problem, key, other)
        and clauses.intersection(monitor.formula.heeding(monitor.marks[other]))
        and _touch(problem.sites[key], problem.sites[other])
        for other in bits(monitor.formula_visits)
    )


def _border(site: Site) -> Iterator[Floats]:
    """The edges of a site that lie on the border of its whole set."""
    outline = site.part.outline
    if len(outline) < 3:
        yield outline
        return
    edges = np.stack([outline, np.roll(outline, -1, axis=0)], axis=1)
    on_plane = edges @ site.whole.A.T - site.whole.b >= -3 * TOUCH
    on_edge = (on_plane[:, 0] & on_plane[:, 1]).any(axis=1)
    yield from edges[on_edge]
    # A corner of the cell may only just reach the border.
    yield from outline[on_plane[:, 0].any(axis=1) & ~on_edge & ~np.roll(on_edge, 1), None]


def _touch(ones: list[Site], others: list[Site]) -> bool:
    return any(a.cell == b.cell and a.part.meet(b.part) for a in ones for b in others)


def _samples(region: Polytope, near: Floats | None) -> Floats:
    """The centre, some corners, the middles between them, and the point nearest to the track `near`."""
    corners = region.vertices[:: 1 + len(region.vertices) // 9]
    points = [region.centre, *corners, *((a + b) / 2 for a, b in combinations(corners, 2))][:_MOST_SAMPLES]
    if near is not None and len(corners) > 1:
        points.append(_nearest_to(near, region))
    return np.array(points)[np.sort(np.unique(np.round(points, 9), axis=0, return_index=True)[1])]


def _few_samples(region: Polytope, near: Floats | None) -> list[Floats]:
    return [region.centre] if near is None else [region.centre, _nearest_to(near, region)]


def _nearest_to(track: Floats, region: Polytope) -> Floats:
    excess = (track @ region.A.T - region.b).clip(min=0)
    return region.nearest(track[(excess**2).sum(axis=1).argmin()])
