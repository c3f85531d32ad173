"""Formula waypoints: the visits that can advance a clause of an LTL formula.

An eventuality is an operand that must hold at one observation, such as the `a & b` in `F (a & b)`. Its guard is what
must be true at that observation.

These waypoints are enough, for the following reason. Take any trace that satisfies a clause, and the observations at
which its eventualities are satisfied. Each such observation can be moved along the path to a point where some literal
changes. If the path bends at that point for the eventuality, then that literal is in its guard. So it is enough to
visit the border of the intersection of the guard's places. The beginning and the end of a stay or a G[a, b] can be
moved in the same way.
"""

import math
from collections.abc import Container
from itertools import product
from typing import NamedTuple

from agcs_planner import limits
from agcs_planner.logic.ltl.progression import TooManyConjunctions
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.negation_normal_form import STAY, is_literal


class FormulaWaypoint(NamedTuple):
    """A visit that the planner can choose to make for the formula.

    The first of these cases that applies says where the waypoint lies:

    1. If `name` is set, it lies in that place.
    2. If `literal` is set, it lies on the border of the place that the literal negates.
    3. If `during` is set, it lies anywhere.
    4. Otherwise it lies on any border of its clause's zones, or at the start or the goal.
    """

    name: str = ""
    literal: Term | None = None  # the literal that holds at the waypoint
    during: Term | None = None  # the F[a, b] in whose interval the waypoint is visited
    begins: Term | None = None  # the stay or the G[a, b] that begins here
    ends: Term | None = None  # the stay or the G[a, b] that ends here
    also: tuple[str, ...] = ()  # further places in which the waypoint lies

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, *self.also) if self.name else ()

    @property
    def literals(self) -> tuple[Term, ...]:
        """The literals that hold at the visit. Their opposites do not hold, even on a border."""
        return (self.literal, *(Term(name=name) for name in self.also)) if self.literal else ()

    @property
    def window(self) -> tuple[float, float]:
        """The interval in which the visit must be made, on the mission's clock.

        The robot must begin to keep a G[a, b] no later than a, and must keep it at least until b.
        """
        if self.during and self.during.window:
            return self.during.window
        timed = self.begins or self.ends
        if timed is None or timed.operator == STAY or timed.window is None:
            return 0.0, math.inf
        return (0.0, timed.window[0]) if self.begins else (timed.window[1], math.inf)

    @property
    def stay(self) -> Term | None:
        """The stay that begins or ends here, if there is one."""
        timed = self.begins or self.ends
        return timed if timed and timed.operator == STAY else None

    @property
    def is_listed(self) -> bool:
        """Whether a result lists this visit. It does if the robot must reach the place before it goes on."""
        return bool(self.name and (self.literal or self.ends))


def formula_waypoints_of(clause: Term, now: float, momentary: Container[str]) -> list[FormulaWaypoint]:
    """Return the formula waypoints of a clause in negation normal form, from the mission time `now` on.

    `momentary` holds the keys that are true only at the instant of a visit. Raises TooManyConjunctions.
    """
    formula_waypoints = []
    for term in clause.walk():
        if term.operator in ("F", "U", "R"):
            eventuality = term.parts[0 if term.operator == "R" else -1]
            for guard in _guards(eventuality):
                formula_waypoints += _waypoints_for(guard, term if term.window else None, momentary)
        elif term.window:
            opens, closes = term.window
            if term.operator == "G" and opens > now:
                formula_waypoints.append(FormulaWaypoint(term.parts[0].name, begins=term))
            if term.operator == STAY or now < closes < limits.SECONDS:
                formula_waypoints.append(FormulaWaypoint(term.parts[0].name, ends=term))
    return list(dict.fromkeys(formula_waypoints))


def _guards(term: Term) -> list[tuple[Term, ...]]:
    """Return the alternative guards of an eventuality. Each guard is a conjunction of literals and stays.

    A guard is empty if the term constrains only later observations.
    """
    if is_literal(term) or term.operator == STAY:
        return [(term,)]
    if term.operator == "R":  # The right operand must hold at the observation at which the left one does.
        return _guards(term.parts[1])
    if term.operator == "U":  # If the left operand does not hold at that observation, the right one must.
        return list(dict.fromkeys([(), *_guards(term.parts[1])]))
    if term.operator == "|":
        return [guard for part in term.parts for guard in _guards(part)]
    if term.operator != "&":
        return [()]
    choices = [_guards(part) for part in term.parts]
    if math.prod(map(len, choices)) > limits.FORMULA_OPTIONS:
        raise TooManyConjunctions
    return [sum(chosen, ()) for chosen in product(*choices)]


def _waypoints_for(guard: tuple[Term, ...], during: Term | None, momentary: Container[str]) -> list[FormulaWaypoint]:
    """Return the formula waypoints of one guard.

    The labels of the cells decide the other literals of the guard. So a negated place needs a waypoint only if nothing
    else in the guard has one.
    """
    stay = next((term for term in guard if term.operator == STAY), None)
    if places := dict.fromkeys(term.name for term in guard if not term.operator):
        name, *also = sorted(places, key=lambda place: place not in momentary)
        is_two_visits = any(place in momentary for place in also)
        return [] if is_two_visits else [FormulaWaypoint(name, Term(name=name), during, stay, also=tuple(also))]
    if stay:
        return [FormulaWaypoint(stay.parts[0].name, None, during, stay)]
    return [FormulaWaypoint("", literal, during) for literal in guard] + (
        [FormulaWaypoint(during=during)] if during else []
    )
