"""LTL formula progression: rewrite a clause into what must still hold after one observation.

A trace is the sequence of observations that the robot makes as it drives. An obligation is a term that must hold from
the next observation on. The state of a clause is a formula over obligations in disjunctive normal form (DNF): the
clause is satisfied if all obligations of at least one conjunction are.

The rules are the standard ones, where p(x) is the progression of x:

    p(F a)   = p(a) | F a          p(a U b) = p(b) | (p(a) & (a U b))
    p(G a)   = p(a) & G a          p(a R b) = p(b) & (p(a) | (a R b))

All terms must be in negation normal form (see `mission.formula.normal_form`). Every function that builds a DNF can
raise TooManyConjunctions.
"""

from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache, reduce
from typing import Protocol

from agcs_planner import limits
from agcs_planner.errors import OutOfBudget
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.negation_normal_form import STAY, is_literal, is_propositional

# Disjunctive normal form: a set of conjunctions, each of which is a set of obligations.
Dnf = frozenset[frozenset[Term]]
TRUE: Dnf = frozenset({frozenset()})
FALSE: Dnf = frozenset()
RUNNING = "G running"  # the operator of a stay that has begun, if its start time is not known yet


class Role(Enum):
    """The role that a literal has in the obligation that asks for its value."""

    INVARIANT = auto()  # It must hold for a while: the operand of G, the left of U, the right of R.
    EVENTUALITY = auto()  # It must hold at one observation: the operand of F, the right of U, the left of R.
    DEFERRABLE = auto()  # It is an eventuality that can wait for a planned visit, and loses nothing by waiting.


class Observation(Protocol):
    """One letter of a trace: an instant or a time interval during which no literal changes its value."""

    def holds(self, literal: Term, role: Role) -> bool: ...

    def is_during(self, timed: Term) -> bool:
        """Return whether the interval of a timed term applies at this observation."""

    def is_after(self, timed: Term) -> bool:
        """Return whether the interval of a timed term, or a running stay, is over."""

    def start_stay(self, stay: Term) -> Term | None:
        """Return the obligation of a stay that begins at this observation, or None if it cannot begin here."""


class TooManyConjunctions(OutOfBudget):
    """The DNF of a clause has more conjunctions than `limits.FORMULA_OPTIONS` allows."""

    def __init__(self) -> None:
        super().__init__(
            f"a clause of the formula can be met in more than {limits.FORMULA_OPTIONS} ways at once, which is too many "
            "to follow; write it as several clauses joined by &"
        )


def to_dnf(clause: Term) -> Dnf:
    """Return the DNF of a clause before the first observation."""
    if clause.operator in ("&", "|"):
        return (_conjoin if clause.operator == "&" else disjoin)([to_dnf(part) for part in clause.parts])
    return _single_obligation(clause)


def progress_dnf(dnf: Dnf, observation: Observation) -> Dnf:
    """Return what must still hold after the observation. The result is FALSE if the observation violates the clause."""

    def progress_conjunction(conjunction: frozenset[Term]) -> Dnf:
        return _conjoin(
            _progress_term(term, observation, Role.INVARIANT, may_defer=True) for term in sorted(conjunction, key=str)
        )

    return disjoin(map(progress_conjunction, dnf))


def progress_after_violation(dnf: Dnf, observation: Observation) -> Dnf:
    """Progress a clause through an observation that violates it.

    The clause keeps its obligations. It also gains the obligations that the observation creates for the future.
    """

    def progress_obligation(term: Term) -> Dnf:
        return (
            _single_obligation(term)
            if is_literal(term)
            else _progress_excusing_literals(term, observation, may_defer=True)
        )

    return disjoin(_conjoin(map(progress_obligation, sorted(conjunction, key=str))) for conjunction in dnf)


def holds_at_end(dnf: Dnf, last: Observation) -> bool:
    """Return whether the clause is satisfied if the trace ends with the observation `last`."""
    return any(all(_term_holds_at_end(term, last) for term in conjunction) for conjunction in dnf)


def disjoin(dnfs: Iterable[Dnf]) -> Dnf:
    """Return the disjunction of the DNFs, simplified."""
    return _drop_subsumed_conjunctions({conjunction for dnf in dnfs for conjunction in dnf})


def dnf_implies(dnf: Dnf, other: Dnf) -> bool:
    """Return whether `dnf` implies `other`. The test is syntactic, so it can miss an implication."""
    return all(any(_conjunction_implies(ours, theirs) for theirs in other) for ours in dnf)


def _progress_term(term: Term, observation: Observation, role: Role, may_defer: bool) -> Dnf:
    """Return the progression of one term.

    `may_defer` is true if the term was already an obligation before this observation, or if it is the eventuality of a
    term that may be deferred.
    """
    if is_literal(term):
        return TRUE if observation.holds(term, role) else FALSE
    if term.operator in ("&", "|"):
        dnfs = []
        for part in term.parts:
            dnfs.append(_progress_term(part, observation, role, may_defer))
            if term.operator == "&" and dnfs[-1] == FALSE:
                return FALSE  # Stop early, so that one step of a long sequence does not examine all later places.
        return _conjoin(dnfs) if term.operator == "&" else disjoin(dnfs)

    def eventuality(part: Term, is_deferrable: bool) -> Dnf:
        return _progress_term(part, observation, Role.DEFERRABLE if is_deferrable else Role.EVENTUALITY, is_deferrable)

    def invariant(part: Term) -> Dnf:
        return _progress_term(part, observation, Role.INVARIANT, may_defer=False)

    first, last, unchanged = term.parts[0], term.parts[-1], _single_obligation(term)
    if term.operator == "U":
        left_operand = invariant(first)
        return disjoin([eventuality(last, may_defer and left_operand == TRUE), _conjoin([left_operand, unchanged])])
    if term.operator == "R":
        return _conjoin([invariant(last), disjoin([eventuality(first, may_defer), unchanged])])
    if term.operator == STAY:
        started = observation.start_stay(term)
        return (
            _conjoin([_progress_term(first, observation, role, may_defer=False), invariant(started)])
            if started
            else FALSE
        )

    is_during = not term.window or observation.is_during(term)
    is_over = bool(term.window) and observation.is_after(term)
    if term.operator == "F":
        return disjoin([eventuality(first, may_defer) if is_during else FALSE, FALSE if is_over else unchanged])
    return _conjoin([invariant(first) if is_during else TRUE, TRUE if is_over else unchanged])


def _progress_excusing_literals(term: Term, observation: Observation, may_defer: bool = False) -> Dnf:
    """Progress an invariant like `_progress_term`, but excuse each literal that is false at this observation."""
    if (dnf := _progress_term(term, observation, Role.INVARIANT, may_defer)) != FALSE:
        return dnf
    if is_propositional(term):
        return TRUE
    if term.operator == "&":
        return _conjoin(_progress_excusing_literals(part, observation) for part in term.parts)
    if term.operator == "|":  # Excusing `!alarm` in `!alarm | G !hall` would lift the ban, so skip such parts.
        return disjoin(
            _progress_excusing_literals(part, observation) for part in term.parts if not is_propositional(part)
        )
    if term.operator in ("F", STAY):
        return _single_obligation(term)
    invariant = term.parts[-1] if term.operator == "R" else term.parts[0]
    return _conjoin([_progress_excusing_literals(invariant, observation), _single_obligation(term)])


def _term_holds_at_end(term: Term, last: Observation) -> bool:
    """Return whether the term holds on a trace that ends with the observation `last`.

    The interval of a G[a, b] must be over. A G[a, inf] goes on holding while the robot stays at the goal.
    """
    if is_literal(term):
        return last.holds(term, Role.EVENTUALITY)
    if term.operator in ("&", "|"):
        return (all if term.operator == "&" else any)(_term_holds_at_end(part, last) for part in term.parts)
    if term.operator in (STAY, RUNNING):
        return False
    if term.window and term.operator == "G" and term.window[1] < limits.SECONDS:
        return last.is_after(term)
    is_too_soon = term.window and term.operator == "F" and not last.is_during(term)
    return not is_too_soon and _term_holds_at_end(term.parts[-1], last)


def _single_obligation(obligation: Term) -> Dnf:
    return frozenset({frozenset({obligation})})


def _conjoin(dnfs: Iterable[Dnf]) -> Dnf:
    """Return the conjunction of the DNFs, multiplied out and simplified."""

    def conjoin_two(one: Dnf, other: Dnf) -> Dnf:
        if TRUE in (one, other):
            return one if other == TRUE else other
        return _drop_subsumed_conjunctions({_drop_implied_terms(ours | theirs) for ours in one for theirs in other})

    return reduce(conjoin_two, dnfs, TRUE)


def _drop_implied_terms(conjunction: frozenset[Term]) -> frozenset[Term]:
    """Return the conjunction without the obligations that another of its obligations implies."""
    kept = sorted(conjunction, key=str)
    for term in list(kept):
        if any(other is not term and _term_implies(other, term) for other in kept):
            kept.remove(term)
    return frozenset(kept)


def _drop_subsumed_conjunctions(conjunctions: set[frozenset[Term]]) -> Dnf:
    """Return the DNF without the conjunctions that imply another conjunction (absorption)."""
    if len(conjunctions) < 2 or frozenset() in conjunctions:
        return TRUE if frozenset() in conjunctions else frozenset(conjunctions)
    if len(conjunctions) > limits.FORMULA_OPTIONS:
        raise TooManyConjunctions
    kept = sorted(conjunctions, key=lambda conjunction: sorted(map(str, conjunction)))
    for conjunction in list(kept):
        if any(other is not conjunction and _conjunction_implies(conjunction, other) for other in kept):
            kept.remove(conjunction)
    return frozenset(kept)


def _conjunction_implies(conjunction: frozenset[Term], other: frozenset[Term]) -> bool:
    return all(any(_term_implies(ours, theirs) for ours in conjunction) for theirs in other - conjunction)


@lru_cache(maxsize=1 << 16)
def _term_implies(one: Term, other: Term) -> bool:
    """Return whether `one` implies `other`. The test is syntactic, so it can miss an implication.

    This test keeps the DNF to one conjunction for a sequence of places, and for a stay that could begin at any time.
    """
    is_eventual = other.operator == "F" and not other.window
    implied = [one]
    while implied:
        term = implied.pop()
        if term == other or _covers_interval(term, other):
            return True
        if term.depth <= other.depth:
            continue  # Its parts are not nested deeply enough to equal `other`.
        if term.operator == "&":
            implied += term.parts
        elif is_eventual and term.operator in ("F", "U"):
            implied.append(term.parts[-1])
    return False


def _covers_interval(one: Term, other: Term) -> bool:
    """Return whether both terms are G[a, b] of the same operand, and the first interval covers the second."""
    if one.operator == other.operator == "G" and one.parts == other.parts and one.window and other.window:
        return one.window[0] <= other.window[0] and other.window[1] <= one.window[1] < limits.SECONDS
    return False
