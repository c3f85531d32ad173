"""The sites of the keys and of the formula's marks."""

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
    """By visit. `ends` are the sites of the start and the goal."""
    sites = [
        _in_its_places(mission, monitor, frame, partition, visit) for visit in range(len(monitor.formula_waypoints))
    ]
    for visit, formula_waypoint in enumerate(monitor.formula_waypoints):
        if formula_waypoint.name:
            continue
        if formula_waypoint.literal:
            own = list(_ways_out(partition, monitor.formula.zone_of[formula_waypoint.literal]))
        elif formula_waypoint.during:
            own = [Site(cell, partition.cell(cell), partition.cell(cell)) for cell in range(len(partition))]
        else:
            beside = [site for other in _unseen_by_the_cells(monitor, formula_waypoint) for site in sites[other]]
            own = [*_on_borders(partition, monitor.formula.zones_near(formula_waypoint)), *ends, *beside]
        sites[visit] = [site._replace(key=visit) for site in own]
    return sites


def border_portals(partition: Partition, zones: int) -> list[int]:
    """Those across which one of these zones begins or ends."""
    kinds: dict[int, int] = {}
    kind_of_label = np.array([kinds.setdefault(label & zones, len(kinds)) for label in partition.labels])
    one, other = kind_of_label[partition.label_of[partition.portal_cells]].T
    return list(np.flatnonzero(one != other).tolist())


def is_told_by_the_cells(monitor: Monitor, visit: int) -> bool:
    """Whether all that this visit can do for the formula, any other moment with the same label could do too."""
    formula_waypoint = monitor.formula_waypoints[visit]
    are_cut = all(literal in monitor.formula.zone_of for literal in formula_waypoint.literals)
    return not formula_waypoint.name or (are_cut and not formula_waypoint.during) or not formula_waypoint.literal


def _in_its_places(mission: Mission, monitor: Monitor, frame: Frame, partition: Partition, visit: int) -> list[Site]:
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
    # A point robot on a trigger's border would have it both ways: there for the formula, and not there for the rules.
    triggers = (
        monitor.triggers.index(name)
        for name in formula_waypoint.names
        if formula_waypoint.literal and name in mission.triggers
    )
    zones = mask_of(len(monitor.doors) + trigger for trigger in triggers)
    return [site for site in sites if not zones & ~partition.zones(site.cell)] or sites


def _ways_out(partition: Partition, zone: int) -> Iterator[Site]:
    """The border of a zone, reached from inside. A real robot goes on from there into the cell beyond."""
    for portal in border_portals(partition, zone):
        inner, outer = sorted(partition.portal_cells[portal].tolist(), key=lambda cell: ~partition.zones(cell) & zone)
        yield Site(inner, partition.portal(portal), partition.cell(outer))


def _on_borders(partition: Partition, zones: int) -> Iterator[Site]:
    """From either side. A real robot keeps back from the border, in its own cell."""
    for portal in border_portals(partition, zones):
        for cell in partition.portal_cells[portal].tolist():
            yield Site(cell, partition.portal(portal), partition.cell(cell))


def _unseen_by_the_cells(monitor: Monitor, formula_waypoint: FormulaWaypoint) -> list[int]:
    """The visits of the same clauses at which something changes though the label does not."""
    clauses = set(monitor.formula.heeding(formula_waypoint))
    visits = (visit for visit in range(len(monitor.formula_waypoints)) if not is_told_by_the_cells(monitor, visit))
    return [
        visit for visit in visits if clauses.intersection(monitor.formula.heeding(monitor.formula_waypoints[visit]))
    ]
