"""The visits that can bring a clause on.

Take any run that meets a clause, and the moments at which its sought operands are met. Each can be moved along the run
to where some literal changes, and if the run bends there for it, that literal is in its guard. So it is enough to visit
where the places of a guard meet, at the border of that. The beginning and the end of a stay or a G[a, b] move in the
same way.
"""

import math
from collections.abc import Container
from itertools import product
from typing import NamedTuple

from agcs_planner import limits
from agcs_planner.logic.ltl.progression import TooManyOptions
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.normal_form import STAY, is_literal


class FormulaWaypoint(NamedTuple):
    """It lies in the place `name`. With no name, it lies on the border of the negated `literal`; else anywhere if
    `during` is set; else on any border of its clause's zones, or at an end of the mission."""

    name: str = ""
    literal: Term | None = None  # that holds there
    during: Term | None = None  # the F[a, b] in whose interval it is visited
    begins: Term | None = None  # a stay, or a G[a, b]
    ends: Term | None = None
    also: tuple[str, ...] = ()  # further places in which it lies

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, *self.also) if self.name else ()

    @property
    def literals(self) -> tuple[Term, ...]:
        """Those that hold at the visit. Their opposites do not, even on a border."""
        return (self.literal, *(Term(name=name) for name in self.also)) if self.literal else ()

    @property
    def window(self) -> tuple[float, float]:
        """On the mission's clock. A G[a, b] is taken up no later than a, and kept until b at least."""
        if self.during and self.during.window:
            return self.during.window
        timed = self.begins or self.ends
        if timed is None or timed.operator == STAY or timed.window is None:
            return 0.0, math.inf
        return (0.0, timed.window[0]) if self.begins else (timed.window[1], math.inf)

    @property
    def stay(self) -> Term | None:
        """The one that begins or ends here."""
        timed = self.begins or self.ends
        return timed if timed and timed.operator == STAY else None

    @property
    def is_listed(self) -> bool:
        """Whether the robot has to be there before it goes on, so that a result names the visit."""
        return bool(self.name and (self.literal or self.ends))


def formula_waypoints_of(clause: Term, now: float, momentary: Container[str]) -> list[FormulaWaypoint]:
    """Of a clause in normal form, from this time of the mission's clock on. Raises TooManyOptions."""
    formula_waypoints = []
    for term in clause.walk():
        if term.operator in ("F", "U", "R"):
            sought = term.parts[0 if term.operator == "R" else -1]
            for guard in _guards(sought):
                formula_waypoints += _waypoints_for(guard, term if term.window else None, momentary)
        elif term.window:
            opens, closes = term.window
            if term.operator == "G" and opens > now:
                formula_waypoints.append(FormulaWaypoint(term.parts[0].name, begins=term))
            if term.operator == STAY or now < closes < limits.SECONDS:
                formula_waypoints.append(FormulaWaypoint(term.parts[0].name, ends=term))
    return list(dict.fromkeys(formula_waypoints))


def _guards(term: Term) -> list[tuple[Term, ...]]:
    """Each is literals and stays. A guard is empty if it asks only for what comes later."""
    if is_literal(term) or term.operator == STAY:
        return [(term,)]
    if term.operator == "R":  # its right must hold at the moment of its left
        return _guards(term.parts[1])
    if term.operator == "U":  # if its left does not hold at that moment, its right must
        return list(dict.fromkeys([(), *_guards(term.parts[1])]))
    if term.operator == "|":
        return [guard for part in term.parts for guard in _guards(part)]
    if term.operator != "&":
        return [()]
    choices = [_guards(part) for part in term.parts]
    if math.prod(map(len, choices)) > limits.FORMULA_OPTIONS:
        raise TooManyOptions
    return [sum(chosen, ()) for chosen in product(*choices)]


def _waypoints_for(guard: tuple[Term, ...], during: Term | None, momentary: Container[str]) -> list[FormulaWaypoint]:
    """The cells tell the rest of a guard, so a negated place needs a mark only if nothing else has one."""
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
