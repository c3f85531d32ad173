"""What the names in a formula ask of the map: which of their borders must be borders of cells too.

The cells always follow a negated place, grown by the robot's radius. A place that is not negated is only visited, as a
key is, for as long as it lies apart from the ends and from all other places of its clause: the other literals are then
the same just outside it as in it, so one moment in it is as good as the whole passage. Otherwise it is *cut* too.
"""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from agcs_planner import limits
from agcs_planner.geometry.arrays import GAP, Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.normal_form import STAY, clauses_of, literals_in, name_of
from agcs_planner.mission.model import Key, Mission
from agcs_planner.mission.shapes import Region, Shape


class Zone(NamedTuple):
    """Where the robot's body meets the shape; or with `is_outside`, where its centre is not in it."""

    shape: Shape
    is_outside: bool = False


def zones_of(mission: Mission) -> tuple[Zone, ...]:
    """The doors, the triggers, and then where each of the `zone_literals` does not hold."""
    of_rules = (Zone(region.shape) for region in (*mission.doors.values(), *mission.triggers.values()))
    literals = zone_literals(mission)
    return *of_rules, *(Zone(mission.place(name_of(one)).shape, is_outside=not one.operator) for one in literals)


def zone_literals(mission: Mission) -> list[Term]:
    """Those whose truth the cells tell."""
    found: list[Term] = []
    momentary = momentary_keys(mission)
    for _, clause in clauses_of(mission.formula):
        literals = [one for one in literals_in([clause]) if mission.place(name_of(one)).placed]
        places = [*(mission.place(name_of(one)) for one in literals), mission.start, mission.goal or mission.start]
        boxes = np.array([_box(place, mission) for place in places])
        is_timed = any(term.window and term.operator != "F" for term in clause.walk())
        for literal, place, box in zip(literals, places, boxes):
            is_crowded = is_timed or np.count_nonzero(_overlap(box, boxes)) > 1
            if name_of(literal) not in momentary and (literal.operator or (is_crowded and _has_room(place))):
                found.append(literal)
    return list(dict.fromkeys(found))


def formula_literals(mission: Mission) -> list[Term]:
    return literals_in(clause.normal for clause in clauses_of(mission.formula))


def formula_names(mission: Mission) -> set[str]:
    return set(map(name_of, formula_literals(mission)))


def places_to_visit(mission: Mission) -> dict[str, Key]:
    """The keys, and the other places to which the formula may send the robot, as keys with no rules."""
    names = (literal.name for literal in formula_literals(mission) if not literal.operator)
    return mission.keys | {name: mission.as_key(name) for name in names if mission.place(name).placed}


def closed_until(mission: Mission) -> dict[str, float]:
    """The places that a G[a, b] may keep the robot out of, each with the latest such b."""
    found: dict[str, float] = {}
    for term in (term for clause in clauses_of(mission.formula) for term in clause.normal.walk()):
        if term.operator == "G" and term.window and term.window[1] < limits.SECONDS:
            for name in (name_of(literal) for literal in literals_in(term.parts) if literal.operator):
                found[name] = max(found.get(name, 0.0), term.window[1])
    return found


def last_opening(mission: Mission) -> float:
    """The time of the mission's clock after which a robot cannot be too early for anything."""
    times = [opens for opens, _ in mission.windows().values()]
    for term in (term for clause in clauses_of(mission.formula) for term in clause.normal.walk()):
        if term.window:
            times.append(math.inf if term.operator == STAY else term.window[term.operator == "G"])
    return max(times, default=0.0)


def negated_keys(mission: Mission) -> set[str]:
    """Those whose collection can do harm, so that they count only where a plan means them to."""
    return {name_of(one) for one in formula_literals(mission) if one.operator} & mission.keys.keys()


def momentary_keys(mission: Mission) -> set[str]:
    """The formula's keys for which it is not enough that the robot is in them."""
    keys = {name: mission.keys[name] for one in formula_literals(mission) if (name := name_of(one)) in mission.keys}
    return negated_keys(mission) | {name for name, key in keys.items() if key.window or key.after or key.needs_a_stop}


def certain_at(end: Region, mission: Mission) -> set[str]:
    """The formula's places that hold wherever the robot is in the start or the goal, though the cells may not tell."""

    def covers(place: Region) -> bool:
        if place.shape == end.shape:
            return True
        is_flat = place.placed and not _has_room(place)
        return is_flat and end.point is not None and Polytope.hull(place.corners()).contains(np.array(end.point))

    return {name for name in formula_names(mission) - momentary_keys(mission) if covers(mission.place(name))}


def check_places(mission: Mission) -> None:
    """Raise ValueError if the formula asks of a place what it cannot give."""
    momentary = momentary_keys(mission)
    _check_visits_at_the_ends(mission)
    for written, clause in clauses_of(mission.formula):
        for one, other in _asked_at_once(clause, momentary):
            if may_touch(mission.keys[one], mission.keys[other], mission):
                raise ValueError(f"'{written}' has visits to {one} and {other} at one moment, which is not supported")
        for literal in literals_in([clause]):
            if (trigger := mission.triggers.get(literal.name)) and trigger.placed and trigger.after:
                raise ValueError(f"'{written}' asks for {literal.name}, which fires only after another; use a region")
        for term in clause.walk():
            for literal in literals_in(term.parts) if term.window and term.operator in ("G", STAY) else ():
                name, is_direct = name_of(literal), literal in literals_in(_without_temporal_parts(term.parts[0]))
                if name in momentary and (literal.operator or is_direct):
                    raise ValueError(f"'{term}' cannot time the key {name}; give that a window or a dwell instead")
                if is_direct and not literal.operator and not _has_room(mission.place(name)):
                    raise ValueError(f"'{term}' needs room in {name}; give it an area, or make a key with a dwell")


def _check_visits_at_the_ends(mission: Mission) -> None:
    """A visit is never the run's first moment or its last, so a place that holds only at visits is not asked there."""
    if not mission.formula:
        return
    told = set(zone_literals(mission))
    ends = [
        ("first", mission.start, _without_temporal_parts, "F[0, 0] {}"),
        ("last", mission.goal or mission.start, _asked_at_the_end, "F ({} & goal)"),
    ]
    for moment, end, asked_in, cure in ends:
        certain = certain_at(end, mission)
        for written, clause in clauses_of(mission.formula):
            for place in (one for one in asked_in(clause) if one.name and one not in told and one.name not in certain):
                if mission.place(place.name).placed and may_touch(mission.place(place.name), end, mission):
                    raise ValueError(
                        f"'{written}' asks for a visit to {place} as the run's {moment} moment, which is not "
                        f"supported; write {cure.format(place)}"
                    )


def _asked_at_the_end(clause: Term) -> list[Term]:
    """The literals of x in each `G F x` and `F G x`."""
    outer = (term for term in clause.walk() if term.operator in ("F", "G"))
    inner = (
        part for term in outer for part in term.parts[0].split("&") if {term.operator, part.operator} == {"F", "G"}
    )
    return [literal for term in inner for literal in _without_temporal_parts(term.parts[0])]


def _asked_at_once(clause: Term, names: set[str]) -> Iterator[tuple[str, str]]:
    """The pairs of these names that stand on two sides of an &."""
    for term in (term for term in clause.walk() if term.operator == "&"):
        sides = [[one.name for one in _without_temporal_parts(part) if one.name in names] for part in term.parts]
        for ones, others in combinations(filter(None, sides), 2):
            yield from ((one, other) for one in ones for other in others if one != other)


def may_touch(one: Region, other: Region, mission: Mission) -> bool:
    """False only if the robot cannot meet both at once."""
    return bool(_overlap(_box(one, mission), _box(other, mission)))


def _without_temporal_parts(term: Term) -> list[Term]:
    if term.operator in ("&", "|"):
        return [leaf for part in term.parts for leaf in _without_temporal_parts(part)]
    return [term] if term.operator in ("", "!") else []


def _has_room(place: Region) -> bool:
    if place.halfspaces or not place.placed:
        return place.placed
    corners = place.corners()
    return bool(np.linalg.matrix_rank(corners - corners[0], tol=GAP) == place.dimension)


def _box(place: Region, mission: Mission) -> Floats:
    """As [low or high, axis], grown by more than half of what the cells grow a zone by."""
    if place.halfspaces:
        return np.array([[-np.inf], [np.inf]]) * np.ones(mission.dimension)
    corners, reach = place.corners(outer=True), 0.6 * mission.robot.radius + 10 * GAP
    return np.array([corners.min(axis=0) - reach, corners.max(axis=0) + reach])


def _overlap(box: Floats, others: Floats) -> np.ndarray:
    return np.asarray(((box[0] <= others[..., 1, :]) & (others[..., 0, :] <= box[1])).all(axis=-1))
