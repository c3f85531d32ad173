"""What is legal in a mission, but probably a mistake."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from agcs_planner.geometry.arrays import GAP, Floats
from agcs_planner.logic.monitor import Monitor
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.expression import Term, joined
from agcs_planner.mission.formula.normal_form import (
    clauses_of,
    has_no_temporal_part,
    literals_in,
    name_of,
    negated_form,
)
from agcs_planner.mission.formula.places import formula_names
from agcs_planner.mission.model import Door, Mission
from agcs_planner.partition.free_space import offset, thicken
from agcs_planner.partition.prepared import PreparedMap

_STOPPING = 0.25  # metres short of a path's end at which Nav2's stock goal checker is content
_ROUND_A_DOOR = 0.5  # metres, beyond the robot's width, within which a way round a door counts as slipping past it
_OBLONG = 1.5  # times its thickness: a door that is longer is meant to be passed across


class Advice(NamedTuple):
    text: str
    name: str = ""  # of the place that it is about


def advice_on(mission: Mission, prepared: PreparedMap) -> list[Advice]:
    found = [*_idle_places(mission), *_momentary_bans(mission)]
    if mission.map.occupancy and not mission.robot.radius:
        found.append(Advice("robot.radius is 0, so on a real map the plan touches walls and takes gaps of any width"))
    if mission.dimension == 2:
        found += [*_doors_to_slip_round(mission, prepared), *_keys_too_small(mission, prepared)]
    return found


def _idle_places(mission: Mission) -> Iterator[Advice]:
    named, monitor = formula_names(mission), Monitor(mission, Progress())
    for name, door in mission.doors.items():
        if not _has_a_rule(door) and name not in named:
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


def _momentary_bans(mission: Mission) -> Iterator[Advice]:
    """`G (alarm -> !hall)` allows the hall again right after the alarm. In normal form it is `G (!alarm | !hall)`."""
    for written, normal in clauses_of(mission.formula):
        invariants = [part for term in normal.walk() if term.operator == "G" for part in term.parts[0].split("&")]
        for options in (term.parts for term in invariants if term.operator == "|"):
            unfired = [option for option in options if _is_met_until_a_trigger_fires(option, mission)]
            consequences = [option for option in options if option not in unfired]
            if not (unfired and consequences):
                continue
            if bans := [part for part in joined("|", consequences).split("&") if _forbids_places(part)]:
                cause, ban = negated_form(joined("|", unfired)), joined("&", bans)
                lasting = Term("G", (Term("->", (cause, Term("G", (ban,)))),))
                text = f"'{written}' asks for {ban} only at the moment of {cause}"
                text += f"; for a ban from then on, write {lasting}"
                yield Advice(text, next(name for name in cause.names() if name in mission.triggers))


def _is_met_until_a_trigger_fires(term: Term, mission: Mission) -> bool:
    negated = (name_of(literal) for literal in literals_in([term]) if literal.operator)
    return has_no_temporal_part(term) and any(name in mission.triggers for name in negated)


def _forbids_places(term: Term) -> bool:
    return has_no_temporal_part(term) and all(literal.operator for literal in literals_in([term]))


def _has_a_rule(door: Door) -> bool:
    return bool(door.opens_with or door.window or door.takes)


def _doors_to_slip_round(mission: Mission, prepared: PreparedMap) -> Iterator[Advice]:
    """The robot can get from one face of the door to the opposite one close by, and through no door.

    A door that parts two rooms does its job, though one of them may well reach round both its ends.
    """
    frame, radius = prepared.frame, mission.robot.radius
    names = [name for name, door in mission.doors.items() if _has_a_rule(door)]
    shapes = thicken(frame.all_planar([mission.doors[name] for name in names], radius + 1))
    zones, free = shapely.STRtree([offset(shape, radius + GAP) for shape in shapes]), prepared.free_space(mission)
    for name, shape in zip(names, shapes):
        window = shape.buffer(3 * radius + _ROUND_A_DOOR)
        near = _free_part(window, free)
        rooms = shapely.get_parts(near.difference(shapely.union_all(zones.geometries[zones.query(window)])))
        parts_two_rooms = np.count_nonzero(shapely.dwithin(rooms, shape, 1.05 * radius + 10 * GAP)) > 1
        faces = _opposite_faces(shape, radius + 10 * GAP, _OBLONG if parts_two_rooms else 0.0)
        if any(room.intersects(one) and room.intersects(other) for one, other in faces for room in rooms):
            yield Advice(f"the robot can slip round door {name}; let it overlap the walls on both sides", name)


def _free_part(shape: shapely.Geometry, free: shapely.Geometry) -> shapely.Geometry:
    return shapely.make_valid(shapely.clip_by_rect(free, *shape.bounds)).intersection(shape)


def _opposite_faces(
    shape: shapely.Geometry, away: float, least_ratio: float
) -> list[tuple[shapely.Geometry, shapely.Geometry]]:
    """Pairs of lines `away` before the sides of its least rectangle, if those are `least_ratio` times the others."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(shape))[:4]
    if len(corners) < 4:
        return []
    centre, sides = corners.mean(axis=0), np.diff(corners[:3], axis=0)

    def before(along: Floats, across: Floats) -> shapely.Geometry:
        middle = centre + across * (0.5 + away / np.linalg.norm(across))
        return shapely.LineString([middle - 0.49 * along, middle + 0.49 * along])

    pairs = [
        (along, across) for along, across in (sides, sides[::-1]) if np.hypot(*along) > least_ratio * np.hypot(*across)
    ]
    return [(before(along, across), before(along, -across)) for along, across in pairs]


def _keys_too_small(mission: Mission, prepared: PreparedMap) -> Iterator[Advice]:
    """Only for a real robot: one on a grid, or with a depth to reach, or with a stop to make."""
    for name, key in mission.keys.items():
        if mission.map.occupancy or mission.robot.key_depth or key.needs_a_stop:
            shape = prepared.frame.planar(key)
            if shape.buffer(GAP - _STOPPING).is_empty:
                text = f"key {name} is too small to stop in: a controller may end {_STOPPING:g} m short of its middle"
                yield Advice(text, name)
            elif _free_part(shape, prepared.free_space(mission)).buffer(GAP - _STOPPING / 2).is_empty:
                yield Advice(f"key {name} is too small to stop in: the robot's centre can be in little of it", name)
