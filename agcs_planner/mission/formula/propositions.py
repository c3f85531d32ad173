"""The atomic propositions of the LTL formula, which are named places, and what they need from the map.

This module decides which borders of places must also be borders of cells.

The cells always follow the border of a negated place, grown by the robot's radius.

A place that is not negated usually needs only a visit, like a key. That is enough if the place is separate from the
start, the goal and all other places of its clause. The other literals then have the same values just outside the place
as inside it. So one moment in the place is equivalent to the whole passage. Otherwise the cells follow the border of
this place too.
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
from agcs_planner.mission.formula.negation_normal_form import STAY, clauses_of, literals_in, name_of
from agcs_planner.mission.model import Key, Mission
from agcs_planner.mission.shapes import Region, Shape


class Zone(NamedTuple):
    """A set of robot positions whose border the cells follow.

    The zone is where the robot's body touches `shape`. With `is_outside`, it is where the robot's centre is outside
    `shape`.
    """

    shape: Shape
    is_outside: bool = False


def zones_of(mission: Mission) -> tuple[Zone, ...]:
    """Return the zones in order: the doors, the triggers, and then one zone for each of the `zone_literals`.

    The zone of a literal is where the literal is false.
    """
    rule_zones = (Zone(region.shape) for region in (*mission.doors.values(), *mission.triggers.values()))
    literals = zone_literals(mission)
    return *rule_zones, *(
        Zone(mission.place(name_of(literal)).shape, is_outside=not literal.operator) for literal in literals
    )


def zone_literals(mission: Mission) -> list[Term]:
    """Return the literals that have a zone. The label of a cell tells whether such a literal is true."""
    found: list[Term] = []
    momentary = momentary_keys(mission)
    for _, clause in clauses_of(mission.formula):
        literals = [one for one in literals_in([clause]) if mission.place(name_of(one)).placed]
        places = [*(mission.place(name_of(one)) for one in literals), mission.start, mission.goal or mission.start]
        boxes = np.array([_bounding_box(place, mission) for place in places])
        is_timed = any(term.window and term.operator != "F" for term in clause.walk())
        for literal, place, box in zip(literals, places, boxes):
            needs_border = is_timed or np.count_nonzero(_boxes_overlap(box, boxes)) > 1
            if name_of(literal) not in momentary and (
                literal.operator or (needs_border and _is_full_dimensional(place))
            ):
                found.append(literal)
    return list(dict.fromkeys(found))


def formula_literals(mission: Mission) -> list[Term]:
    return literals_in(clause.normal for clause in clauses_of(mission.formula))


def formula_names(mission: Mission) -> set[str]:
    return set(map(name_of, formula_literals(mission)))


def places_to_visit(mission: Mission) -> dict[str, Key]:
    """Return the keys, and the other places that the formula may ask the robot to visit, as keys without rules."""
    names = (literal.name for literal in formula_literals(mission) if not literal.operator)
    return mission.keys | {name: mission.as_key(name) for name in names if mission.place(name).placed}


def closed_until(mission: Mission) -> dict[str, float]:
    """Return the places that a G[a, b] may forbid. Each maps to the latest finite b of such an operator."""
    found: dict[str, float] = {}
    for term in (term for clause in clauses_of(mission.formula) for term in clause.normal.walk()):
        if term.operator == "G" and term.window and term.window[1] < limits.SECONDS:
            for name in (name_of(literal) for literal in literals_in(term.parts) if literal.operator):
                found[name] = max(found.get(name, 0.0), term.window[1])
    return found


def last_opening_time(mission: Mission) -> float:
    """Return the time on the mission's clock after which the robot cannot be too early for anything.

    The time is infinite if the formula has a stay.
    """
    times = [opens for opens, _ in mission.windows().values()]
    for term in (term for clause in clauses_of(mission.formula) for term in clause.normal.walk()):
        if term.window:
            times.append(math.inf if term.operator == STAY else term.window[term.operator == "G"])
    return max(times, default=0.0)


def negated_keys(mission: Mission) -> set[str]:
    """Return the keys that the formula negates.

    Collecting such a key can violate the formula. So it counts only where the plan intends to collect it.
    """
    return {name_of(literal) for literal in formula_literals(mission) if literal.operator} & mission.keys.keys()


def momentary_keys(mission: Mission) -> set[str]:
    """Return the formula's momentary keys, which are true only at the moments of their visits.

    Being inside such a key is not enough to make it true. A key is momentary if the formula negates it, if it has a
    window or an `after`, or if it needs a stop.
    """
    keys = {
        name: mission.keys[name] for literal in formula_literals(mission) if (name := name_of(literal)) in mission.keys
    }
    return negated_keys(mission) | {name for name, key in keys.items() if key.window or key.after or key.needs_a_stop}


def true_throughout(end: Region, mission: Mission) -> set[str]:
    """Return the formula's places that are true at every position in `end`, which is the start or the goal.

    The labels of the cells may not show this.
    """

    def covers(place: Region) -> bool:
        if place.shape == end.shape:
            return True
        is_flat = place.placed and not _is_full_dimensional(place)
        return is_flat and end.point is not None and Polytope.hull(place.corners()).contains(np.array(end.point))

    return {name for name in formula_names(mission) - momentary_keys(mission) if covers(mission.place(name))}


def check_places(mission: Mission) -> None:
    """Raise ValueError if the formula uses a place in a way that is not supported."""
    momentary = momentary_keys(mission)
    _check_first_and_last_moment(mission)
    for written, clause in clauses_of(mission.formula):
        for one, other in _simultaneous_pairs(clause, momentary):
            if may_touch(mission.keys[one], mission.keys[other], mission):
                raise ValueError(f"'{written}' has visits to {one} and {other} at one moment, which is not supported")
        for literal in literals_in([clause]):
            if (trigger := mission.triggers.get(literal.name)) and trigger.placed and trigger.after:
                raise ValueError(
                    f"'{written}' asks for {literal.name}, which fires only after another trigger; use a region"
                )
        for term in clause.walk():
            for literal in literals_in(term.parts) if term.window and term.operator in ("G", STAY) else ():
                name, is_direct = name_of(literal), literal in literals_in(_immediate_literals(term.parts[0]))
                if name in momentary and (literal.operator or is_direct):
                    raise ValueError(f"'{term}' cannot time the key {name}; give the key a window or a dwell instead")
                if is_direct and not literal.operator and not _is_full_dimensional(mission.place(name)):
                    raise ValueError(f"'{term}' needs room in {name}; give it an area, or make a key with a dwell")


def _check_first_and_last_moment(mission: Mission) -> None:
    """Raise ValueError if a clause asks for a visit at the first or the last moment of the run.

    A visit never happens at those moments. So a place that is true only at visits cannot be true there.
    """
    if not mission.formula:
        return
    with_zone = set(zone_literals(mission))
    ends = [
        ("first", mission.start, _immediate_literals, "F[0, 0] {}"),
        ("last", mission.goal or mission.start, _literals_at_last_moment, "F ({} & goal)"),
    ]
    for moment, end, literals_at_moment, suggestion in ends:
        certain = true_throughout(end, mission)
        for written, clause in clauses_of(mission.formula):
            for place in (
                literal
                for literal in literals_at_moment(clause)
                if literal.name and literal not in with_zone and literal.name not in certain
            ):
                if mission.place(place.name).placed and may_touch(mission.place(place.name), end, mission):
                    raise ValueError(
                        f"'{written}' asks for a visit to {place} as the run's {moment} moment, which is not "
                        f"supported; write {suggestion.format(place)}"
                    )


def _literals_at_last_moment(clause: Term) -> list[Term]:
    """Return the literals of x in each `G F x` and `F G x`. On a finite run, x must hold at the last moment."""
    outer = (term for term in clause.walk() if term.operator in ("F", "G"))
    inner = (
        part for term in outer for part in term.parts[0].split("&") if {term.operator, part.operator} == {"F", "G"}
    )
    return [literal for term in inner for literal in _immediate_literals(term.parts[0])]


def _simultaneous_pairs(clause: Term, names: set[str]) -> Iterator[tuple[str, str]]:
    """Yield the pairs of `names` that appear in different operands of one &, and so must hold at the same moment."""
    for term in (term for term in clause.walk() if term.operator == "&"):
        sides = [[one.name for one in _immediate_literals(part) if one.name in names] for part in term.parts]
        for ones, others in combinations(filter(None, sides), 2):
            yield from ((one, other) for one in ones for other in others if one != other)


def may_touch(one: Region, other: Region, mission: Mission) -> bool:
    """Return whether the robot may touch both regions at once. The test is conservative: False is always right."""
    return bool(_boxes_overlap(_bounding_box(one, mission), _bounding_box(other, mission)))


def _immediate_literals(term: Term) -> list[Term]:
    """Return the literals of the term that are not inside a temporal operator."""
    if term.operator in ("&", "|"):
        return [leaf for part in term.parts for leaf in _immediate_literals(part)]
    return [term] if term.operator in ("", "!") else []


def _is_full_dimensional(place: Region) -> bool:
    """Return whether the place is full-dimensional. For example, a point is not. Half-spaces always count."""
    if place.halfspaces or not place.placed:
        return place.placed
    corners = place.corners()
    return bool(np.linalg.matrix_rank(corners - corners[0], tol=GAP) == place.dimension)


def _bounding_box(place: Region, mission: Mission) -> Floats:
    """Return the place's bounding box, indexed as [low or high, axis].

    The box is grown by more than half of the distance by which the cells grow a zone.
    """
    if place.halfspaces:
        return np.array([[-np.inf], [np.inf]]) * np.ones(mission.dimension)
    corners, padding = place.corners(outer=True), 0.6 * mission.robot.radius + 10 * GAP
    return np.array([corners.min(axis=0) - padding, corners.max(axis=0) + padding])


def _boxes_overlap(box: Floats, others: Floats) -> np.ndarray:
    return np.asarray(((box[0] <= others[..., 1, :]) & (others[..., 0, :] <= box[1])).all(axis=-1))
