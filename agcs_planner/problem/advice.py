"""Warnings about things that are legal in a mission, but are probably mistakes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from agcs_planner.geometry.arrays import GAP
from agcs_planner.logic.monitor import Monitor
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.expression import Term, join_terms
from agcs_planner.mission.formula.negation_normal_form import (
    clauses_of,
    is_propositional,
    literals_in,
    name_of,
    negate_propositional,
)
from agcs_planner.mission.formula.propositions import formula_names
from agcs_planner.mission.model import Door, Mission
from agcs_planner.partition.free_space import offset, thicken
from agcs_planner.partition.prepared import PreparedMap
from agcs_planner.problem.doorways import OBLONG_RATIO, opposite_faces, walled_up_doors

_GOAL_TOLERANCE = 0.25  # metres; Nav2's default goal checker accepts this distance from the end of a path
# A way around a door counts as a bypass if it stays within the robot's width plus this many metres of the door.
_BYPASS_DISTANCE = 0.5


class Advice(NamedTuple):
    """One warning for the author of a mission."""

    text: str
    name: str = ""  # the name of the place that the warning is about, if there is one


def advice_on(mission: Mission, prepared: PreparedMap) -> list[Advice]:
    """Return all warnings for a mission. Only a 2D mission is checked for the shapes of its doors and keys."""
    found = [*_unused_places(mission), *_momentary_bans(mission), *_leaves_without_a_grid(mission)]
    if mission.map.occupancy and not mission.robot.radius:
        found.append(Advice("robot.radius is 0, so on a real map the plan touches walls and uses gaps of any width"))
    if mission.dimension == 2:
        found += [Advice(text, name) for name, text in walled_up_doors(mission)]
        found += [*_doors_with_a_bypass(mission, prepared), *_keys_too_small(mission, prepared)]
    return found


def _unused_places(mission: Mission) -> Iterator[Advice]:
    """Warn of each door, key, trigger and region that plays no part in the mission."""
    named, monitor = formula_names(mission), Monitor(mission, Progress())
    for name, door in mission.doors.items():
        if not (_has_a_rule(door) or door.leaf_in_map) and name not in named:
            yield Advice(f"door {name} has no rule, so it is open unless an event blocks it", name)
    for index, name in enumerate(mission.keys):
        if not monitor.useful_keys >> index & 1 and name not in named:
            yield Advice(f"nothing needs key {name}, so no plan goes for it; is it meant to be required?", name)
    in_use = named | {door.armed_by for door in mission.doors.values()}
    in_use |= {earlier for trigger in mission.triggers.values() for earlier in trigger.after}
    for name, trigger in mission.triggers.items():
        if not trigger.obliges and name not in in_use:
            yield Advice(f"trigger {name} arms no door and obliges no visit", name)
    yield from (Advice(f"region {name} is not in the formula", name) for name in mission.regions if name not in named)


def _leaves_without_a_grid(mission: Mission) -> Iterator[Advice]:
    for name, door in mission.doors.items():
        if door.leaf_in_map and not mission.map.occupancy:
            yield Advice(f"leaf_in_map of door {name} has no effect: it frees only cells of map.occupancy", name)


def _momentary_bans(mission: Mission) -> Iterator[Advice]:
    """Warn of a ban that holds only at the moment when a trigger fires.

    For example, `G (alarm -> !hall)` allows the hall again right after the alarm. We look for the normal form of such a
    clause, which is `G (!alarm | !hall)`.
    """
    for written, normal in clauses_of(mission.formula):
        invariants = [part for term in normal.walk() if term.operator == "G" for part in term.parts[0].split("&")]
        for options in (term.parts for term in invariants if term.operator == "|"):
            unfired = [option for option in options if _is_met_until_a_trigger_fires(option, mission)]
            consequences = [option for option in options if option not in unfired]
            if not (unfired and consequences):
                continue
            if bans := [part for part in join_terms("|", consequences).split("&") if _forbids_places(part)]:
                cause, ban = negate_propositional(join_terms("|", unfired)), join_terms("&", bans)
                lasting = Term("G", (Term("->", (cause, Term("G", (ban,)))),))
                text = f"'{written}' asks for {ban} only at the moment of {cause}"
                text += f"; for a ban from then on, write {lasting}"
                yield Advice(text, next(name for name in cause.names() if name in mission.triggers))


def _is_met_until_a_trigger_fires(term: Term, mission: Mission) -> bool:
    negated = (name_of(literal) for literal in literals_in([term]) if literal.operator)
    return is_propositional(term) and any(name in mission.triggers for name in negated)


def _forbids_places(term: Term) -> bool:
    return is_propositional(term) and all(literal.operator for literal in literals_in([term]))


def _has_a_rule(door: Door) -> bool:
    return bool(door.opens_with or door.window or door.takes or door.needs_a_stop)


def _doors_with_a_bypass(mission: Mission, prepared: PreparedMap) -> Iterator[Advice]:
    """Warn of each door that the robot can bypass.

    The robot can bypass a door if it can get from one face to the opposite face while it stays close to the door and
    passes through no door.

    A door that separates two components of the nearby free space does its job, even if one component reaches around
    both of its ends. So for such a door, we test only the long faces.
    """
    frame, radius = prepared.frame, mission.robot.radius
    names = [name for name, door in mission.doors.items() if _has_a_rule(door)]
    shapes = thicken(frame.all_planar([mission.doors[name] for name in names], radius + 1))
    zones, free = shapely.STRtree([offset(shape, radius + GAP) for shape in shapes]), prepared.free_space(mission)
    for name, shape in zip(names, shapes):
        surroundings = shape.buffer(3 * radius + _BYPASS_DISTANCE)
        near = _free_part(surroundings, free)
        components = shapely.get_parts(near.difference(shapely.union_all(zones.geometries[zones.query(surroundings)])))
        separates_components = np.count_nonzero(shapely.dwithin(components, shape, 1.05 * radius + 10 * GAP)) > 1
        faces = opposite_faces(shape, radius + 10 * GAP, OBLONG_RATIO if separates_components else 0.0)
        if any(
            component.intersects(one) and component.intersects(other)
            for one, other in faces
            for component in components
        ):
            yield Advice(f"the robot can slip round door {name}; let it overlap the walls on both sides", name)


def _free_part(shape: shapely.Geometry, free: shapely.Geometry) -> shapely.Geometry:
    return shapely.make_valid(shapely.clip_by_rect(free, *shape.bounds)).intersection(shape)


def _keys_too_small(mission: Mission, prepared: PreparedMap) -> Iterator[Advice]:
    """Warn of each key that is too small for a controller to stop in.

    This matters only for a real robot. We assume a real robot if the map is an occupancy grid, if `robot.key_depth` is
    set, or if the key needs a stop.
    """
    for name, key in mission.keys.items():
        if mission.map.occupancy or mission.robot.key_depth or key.needs_a_stop:
            shape = prepared.frame.planar(key)
            if shape.buffer(GAP - _GOAL_TOLERANCE).is_empty:
                cause = f"a controller may end {_GOAL_TOLERANCE:g} m short of its middle"
                yield Advice(f"key {name} is too small to stop in: {cause}", name)
            elif _free_part(shape, prepared.free_space(mission)).buffer(GAP - _GOAL_TOLERANCE / 2).is_empty:
                yield Advice(f"key {name} is too small to stop in: the robot's centre can be in little of it", name)
