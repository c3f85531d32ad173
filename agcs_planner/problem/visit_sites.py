"""Finds the sites of the keys and of the formula waypoints."""

from collections.abc import Iterator

import numpy as np

from agcs_planner.geometry.arrays import mask_of
from agcs_planner.geometry.partition import Partition
from agcs_planner.logic.ltl.waypoints import FormulaWaypoint
from agcs_planner.logic.monitor import Monitor
from agcs_planner.mission.model import Mission
from agcs_planner.partition.frame import Frame
from agcs_planner.problem.sites import Site, sites_of


def sites_of_visits(
    mission: Mission, monitor: Monitor, frame: Frame, partition: Partition, ends: list[Site]
) -> list[list[Site]]:
    """Return the sites of each visit, by its index. `ends` are the sites of the start and the goal.

    See `FormulaWaypoint` for where a visit lies if it names no place.
    """
    sites = [
        _sites_in_named_places(mission, monitor, frame, partition, visit)
        for visit in range(len(monitor.formula_waypoints))
    ]
    for visit, formula_waypoint in enumerate(monitor.formula_waypoints):
        if formula_waypoint.name:
            continue
        if formula_waypoint.literal:
            visit_sites = list(_exit_sites(partition, monitor.formula.zone_of[formula_waypoint.literal]))
        elif formula_waypoint.during:
            visit_sites = [Site(cell, partition.cell(cell), partition.cell(cell)) for cell in range(len(partition))]
        else:
            related_sites = [
                site for other in _visits_not_implied_by_labels(monitor, formula_waypoint) for site in sites[other]
            ]
            visit_sites = [
                *_border_sites(partition, monitor.formula.zones_of_affected_clauses(formula_waypoint)),
                *ends,
                *related_sites,
            ]
        sites[visit] = [site._replace(key=visit) for site in visit_sites]
    return sites


def border_portals(partition: Partition, zones: int) -> list[int]:
    """Return the portals at which one of these zones begins or ends. `zones` is a bit mask."""
    kinds: dict[int, int] = {}
    kind_of_label = np.array([kinds.setdefault(label & zones, len(kinds)) for label in partition.labels])
    one, other = kind_of_label[partition.label_of[partition.portal_cells]].T
    return list(np.flatnonzero(one != other).tolist())


def is_implied_by_labels(monitor: Monitor, visit: int) -> bool:
    """Return whether any moment in a cell with the same label can do for the formula all that this visit can do."""
    formula_waypoint = monitor.formula_waypoints[visit]
    have_zones = all(literal in monitor.formula.zone_of for literal in formula_waypoint.literals)
    return not formula_waypoint.name or (have_zones and not formula_waypoint.during) or not formula_waypoint.literal


def _sites_in_named_places(
    mission: Mission, monitor: Monitor, frame: Frame, partition: Partition, visit: int
) -> list[Site]:
    """Return the sites that lie in all places that a visit names. There are none if it names no place."""
    formula_waypoint = monitor.formula_waypoints[visit]
    if not formula_waypoint.name:
        return []
    if formula_waypoint.also:
        wholes = frame.convex_parts(mission.place(formula_waypoint.name))
        for parts in (frame.convex_parts(mission.place(name)) for name in formula_waypoint.also):
            wholes = [shared for whole in wholes for part in parts if (shared := whole.intersection(part))]
        sites = [Site(cell, part, whole, visit) for whole in wholes for cell, part in partition.clip(whole)]
    else:
        sites = sites_of(mission.place(formula_waypoint.name), frame, partition, visit)
    # A point robot on a trigger's border would be inside the trigger for the formula, but outside it for the rules. So
    # we keep only the sites whose cells lie in the trigger's zone, if there are any.
    triggers = (
        monitor.triggers.index(name)
        for name in formula_waypoint.names
        if formula_waypoint.literal and name in mission.triggers
    )
    zones = mask_of(len(monitor.doors) + trigger for trigger in triggers)
    return [site for site in sites if not zones & ~partition.zones(site.cell)] or sites


def _exit_sites(partition: Partition, zone: int) -> Iterator[Site]:
    """Yield sites on the border of a zone, which the robot reaches from inside the zone.

    A real robot continues from there into the cell beyond the border, so that cell is the site's `whole`.
    """
    for portal in border_portals(partition, zone):
        inner, outer = sorted(partition.portal_cells[portal].tolist(), key=lambda cell: ~partition.zones(cell) & zone)
        yield Site(inner, partition.portal(portal), partition.cell(outer))


def _border_sites(partition: Partition, zones: int) -> Iterator[Site]:
    """Yield a site for each side of each portal on the borders of these zones.

    A real robot keeps some distance from the border and remains in its own cell, so that cell is the site's `whole`.
    """
    for portal in border_portals(partition, zones):
        for cell in partition.portal_cells[portal].tolist():
            yield Site(cell, partition.portal(portal), partition.cell(cell))


def _visits_not_implied_by_labels(monitor: Monitor, formula_waypoint: FormulaWaypoint) -> list[int]:
    """Return the visits that matter to the same clauses as this formula waypoint, and that no label implies.

    At such a visit, something changes for the formula although the label does not change.
    """
    clauses = set(monitor.formula.affected_clauses(formula_waypoint))
    visits = (visit for visit in range(len(monitor.formula_waypoints)) if not is_implied_by_labels(monitor, visit))
    return [
        visit
        for visit in visits
        if clauses.intersection(monitor.formula.affected_clauses(monitor.formula_waypoints[visit]))
    ]
