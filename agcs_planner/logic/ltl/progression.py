"""What one moment leaves of a clause. Terms are in normal form."""

from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache, reduce
from typing import Protocol

from agcs_planner import limits
from agcs_planner.errors import OutOfBudget
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.normal_form import STAY, has_no_temporal_part, is_literal

Rest = frozenset[frozenset[Term]]
MET: Rest = frozenset({frozenset()})
BROKEN: Rest = frozenset()
RUNNING = "G running"  # the operator of a stay that has begun at a time not yet known


class Use(Enum):
    """Why a literal is asked about."""

    LASTING = auto()
    SOUGHT = auto()
    WAITING = auto()  # sought by an obligation that loses nothing if it is met only at a proper visit


class Moment(Protocol):
    def holds(self, literal: Term, use: Use) -> bool: ...

    def is_during(self, timed: Term) -> bool:
        """Whether the interval of a timed term applies now."""

    def is_after(self, timed: Term) -> bool:
        """Whether that interval, or a running stay, is over."""

    def running(self, stay: Term) -> Term | None:
        """The obligation of a stay that begins now; None if it cannot."""


class TooManyOptions(OutOfBudget):
    def __init__(self) -> None:
        super().__init__(
            f"a clause of the formula can be met in more than {limits.FORMULA_OPTIONS} ways at once, too many to "
            "follow; write it as several clauses joined by &"
        )


def rest_of(clause: Term) -> Rest:
    """Before the first moment. Raises TooManyOptions, as the others do."""
    if clause.operator in ("&", "|"):
        return (_all if clause.operator == "&" else either)([rest_of(part) for part in clause.parts])
    return _only(clause)


def rest_after(rest: Rest, moment: Moment) -> Rest:
    def after(option: frozenset[Term]) -> Rest:
        return _all(_after(term, moment, Use.LASTING, may_wait=True) for term in sorted(option, key=str))

    return either(map(after, rest))


def rest_after_a_breach(rest: Rest, moment: Moment) -> Rest:
    """For a moment that breaks the clause: its obligations stay, and gain what the moment asks of the future."""

    def after(term: Term) -> Rest:
        return _only(term) if is_literal(term) else _excused(term, moment, may_wait=True)

    return either(_all(map(after, sorted(option, key=str))) for option in rest)


def may_end(rest: Rest, last: Moment) -> bool:
    """Whether the clause is met if the run ends with this moment."""
    return any(all(_at_the_end(term, last) for term in option) for option in rest)


def either(rests: Iterable[Rest]) -> Rest:
    return _simplified({option for rest in rests for option in rest})


def is_no_easier(rest: Rest, other: Rest) -> bool:
    """As far as their forms tell, whatever meets it meets the other."""
    return all(any(_asks_no_less(ours, theirs) for theirs in other) for ours in rest)


def _after(term: Term, moment: Moment, use: Use, may_wait: bool) -> Rest:
    """`may_wait`: the term was due before this moment, or is sought by one that is waiting."""
    if is_literal(term):
        return MET if moment.holds(term, use) else BROKEN
    if term.operator in ("&", "|"):
        rests = []
        for part in term.parts:
            rests.append(_after(part, moment, use, may_wait))
            if term.operator == "&" and rests[-1] == BROKEN:
                return BROKEN  # so a step of a long sequence does not look at all the later places
        return _all(rests) if term.operator == "&" else either(rests)

    def sought(part: Term, is_waiting: bool) -> Rest:
        return _after(part, moment, Use.WAITING if is_waiting else Use.SOUGHT, is_waiting)

    def lasting(part: Term) -> Rest:
        return _after(part, moment, Use.LASTING, may_wait=False)

    first, last, again = term.parts[0], term.parts[-1], _only(term)
    if term.operator == "U":
        meanwhile = lasting(first)
        return either([sought(last, may_wait and meanwhile == MET), _all([meanwhile, again])])
    if term.operator == "R":
        return _all([lasting(last), either([sought(first, may_wait), again])])
    if term.operator == STAY:
        running = moment.running(term)
        return _all([_after(first, moment, use, may_wait=False), lasting(running)]) if running else BROKEN

    is_during = not term.window or moment.is_during(term)
    is_over = bool(term.window) and moment.is_after(term)
    if term.operator == "F":
        return either([sought(first, may_wait) if is_during else BROKEN, BROKEN if is_over else again])
    return _all([lasting(first) if is_during else MET, MET if is_over else again])


def _excused(term: Term, moment: Moment, may_wait: bool = False) -> Rest:
    """As `_after` for a lasting term, except that a literal which fails at this moment is excused."""
    if (rest := _after(term, moment, Use.LASTING, may_wait)) != BROKEN:
        return rest
    if has_no_temporal_part(term):
        return MET
    if term.operator == "&":
        return _all(_excused(part, moment) for part in term.parts)
    if term.operator == "|":  # to excuse the `!alarm` of `!alarm | G !hall` would lift the ban
        return either(_excused(part, moment) for part in term.parts if not has_no_temporal_part(part))
    if term.operator in ("F", STAY):
        return _only(term)
    lasting = term.parts[-1] if term.operator == "R" else term.parts[0]
    return _all([_excused(lasting, moment), _only(term)])


def _at_the_end(term: Term, last: Moment) -> bool:
    """A G[a, b] must have run its time. If it has no end, it holds on for the robot that stands at the goal."""
    if is_literal(term):
        return last.holds(term, Use.SOUGHT)
    if term.operator in ("&", "|"):
        return (all if term.operator == "&" else any)(_at_the_end(part, last) for part in term.parts)
    if term.operator in (STAY, RUNNING):
        return False
    if term.window and term.operator == "G" and term.window[1] < limits.SECONDS:
        return last.is_after(term)
    is_too_soon = term.window and term.operator == "F" and not last.is_during(term)
    return not is_too_soon and _at_the_end(term.parts[-1], last)


def _only(obligation: Term) -> Rest:
    return frozenset({frozenset({obligation})})


def _all(rests: Iterable[Rest]) -> Rest:
    def both(one: Rest, other: Rest) -> Rest:
        if MET in (one, other):
            return one if other == MET else other
        return _simplified({_strongest(ours | theirs) for ours in one for theirs in other})

    return reduce(both, rests, MET)


def _strongest(option: frozenset[Term]) -> frozenset[Term]:
    """Without the obligations that follow from another."""
    kept = sorted(option, key=str)
    for term in list(kept):
        if any(other is not term and _implies(other, term) for other in kept):
            kept.remove(term)
    return frozenset(kept)


def _simplified(options: set[frozenset[Term]]) -> Rest:
    """Without the options that ask more than another."""
    if len(options) < 2 or frozenset() in options:
        return MET if frozenset() in options else frozenset(options)
    if len(options) > limits.FORMULA_OPTIONS:
        raise TooManyOptions
    kept = sorted(options, key=lambda option: sorted(map(str, option)))
    for option in list(kept):
        if any(other is not option and _asks_no_less(option, other) for other in kept):
            kept.remove(option)
    return frozenset(kept)


def _asks_no_less(option: frozenset[Term], other: frozenset[Term]) -> bool:
    return all(any(_implies(ours, theirs) for ours in option) for theirs in other - option)


@lru_cache(maxsize=1 << 16)
def _implies(one: Term, other: Term) -> bool:
    """As far as their forms tell. It keeps a sequence, or a stay that could begin at any moment, to one option."""
    is_eventual = other.operator == "F" and not other.window
    implied = [one]
    while implied:
        term = implied.pop()
        if term == other or _lasts_no_shorter(term, other):
            return True
        if term.depth <= other.depth:
            continue  # its parts are too shallow to be the other
        if term.operator == "&":
            implied += term.parts
        elif is_eventual and term.operator in ("F", "U"):
            implied.append(term.parts[-1])
    return False


def _lasts_no_shorter(one: Term, other: Term) -> bool:
    """Whether both are G[a, b] of the same operand, and the first interval covers the second."""
    if one.operator == other.operator == "G" and one.parts == other.parts and one.window and other.window:
        return one.window[0] <= other.window[0] and other.window[1] <= one.window[1] < limits.SECONDS
    return False
