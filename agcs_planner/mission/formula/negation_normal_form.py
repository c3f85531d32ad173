"""Converts an LTL formula to negation normal form (NNF), in which only names are negated.

A literal is a name or a negated name. The conversion also classifies the time intervals. Two kinds are supported:

- A timed operator is F[a, b] or G[a, b] at the top level. Its interval is on the mission's clock.
- A stay is G[0, d] in an operand that must hold at one moment, as in `F G[0, 5] a`. It lasts for d seconds from that
  moment. In the normal form, its operator is `STAY`.
"""

from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from agcs_planner import limits
from agcs_planner.mission.expression import Term, negation, parse_formula

STAY = "G stay"  # the operator of a stay, G[0, d]
TEMPORAL = ("F", "G", "U", "R", STAY)
_DUALS = dict(zip("&|FGUR", "|&GFRU"))
# The paper's semantics and formula progression add a few levels to the formula that the user wrote.
_MAX_DEPTH = limits.FORMULA_DEPTH + 10


class Clause(NamedTuple):
    """An operand of the formula's top-level &, both as it was written and in negation normal form."""

    written: Term
    normal: Term


class _Context(Enum):
    """The position of a subformula, which decides what an interval in it means."""

    TOP = auto()  # The subformula is not inside any temporal operator.
    EVENTUAL = auto()  # It must hold at one moment: the operand of F, the right operand of U, the left operand of R.
    SUSTAINED = auto()  # It must hold for a period: the operand of G, the left operand of U, the right operand of R.


@lru_cache(maxsize=256)
def clauses_of(text: str | None) -> tuple[Clause, ...]:
    """Return the clauses of a formula in standard LTL.

    Raises ValueError for a syntax error, and for an interval in a position where it is not supported.
    """
    clauses = parse_formula(text, nesting=_MAX_DEPTH).split("&") if text else []
    return tuple(Clause(clause, _to_nnf(clause, _Context.TOP)) for clause in clauses)


def is_literal(term: Term) -> bool:
    return term.operator in ("", "!")


def name_of(literal: Term) -> str:
    return literal.parts[0].name if literal.operator else literal.name


def complement(literal: Term) -> Term:
    """Return the complement of a literal: `!a` for `a`, and `a` for `!a`."""
    return literal.parts[0] if literal.operator else negation(literal)


def negate_propositional(term: Term) -> Term:
    """Return the negation normal form of `!term`. The term must have no temporal operator."""
    return _to_nnf(term, _Context.SUSTAINED, is_negated=True)


def literals_in(terms: Iterable[Term]) -> list[Term]:
    """Return the distinct literals of terms that are in negation normal form, from left to right."""
    found: dict[Term, None] = {}
    stack = list(terms)[::-1]
    while stack:
        if is_literal(term := stack.pop()):
            found[term] = None
        else:
            stack += term.parts[::-1]
    return list(found)


def is_propositional(term: Term) -> bool:
    return all(part.operator not in TEMPORAL for part in term.walk())


def is_invariant(clause: Term) -> bool:
    """Return whether the clause is an invariant `G p`, where p has no temporal operator and G has no interval.

    Such a clause only restricts where the robot may be, and it does so at all times.
    """
    return clause.operator == "G" and not clause.window and is_propositional(clause.parts[0])


def _has_stay(term: Term) -> bool:
    """Return whether the term has a stay that begins at the moment at which the term is evaluated."""
    return term.operator == STAY or (term.operator in ("&", "|") and any(map(_has_stay, term.parts)))


def _to_nnf(term: Term, context: _Context, is_negated: bool = False) -> Term:
    """Return the negation normal form of the term, or of its negation if `is_negated` is true. Raises ValueError."""
    if not term.operator:
        return negation(term) if is_negated else term
    if term.operator == "!":
        return _to_nnf(term.parts[0], context, not is_negated)
    if term.operator == "->":
        return _to_nnf(Term("|", (negation(term.parts[0]), term.parts[1])), context, is_negated)

    operator = _DUALS[term.operator] if is_negated else term.operator
    eventual, sustained = _Context.EVENTUAL, _Context.SUSTAINED
    operand_contexts = {"F": [eventual], "G": [sustained], "U": [sustained, eventual], "R": [eventual, sustained]}
    contexts = operand_contexts.get(operator, [context] * len(term.parts))
    parts = tuple(_to_nnf(part, part_context, is_negated) for part, part_context in zip(term.parts, contexts))
    if operator == "&" and sum(map(_has_stay, parts)) > 1:
        raise ValueError(f"'{term}' has two stays begin at one moment, which is not supported")
    window = None if term.window == (0, limits.SECONDS) else term.window
    if window and context is _Context.TOP and operator == "G" and window[0] == window[1] < limits.SECONDS:
        operand = negation(term.parts[0]) if is_negated else term.parts[0]
        return _to_nnf(Term("F", (operand,), window=window), context)  # G[t, t] is the same as F[t, t].
    if window is None or (context is _Context.TOP and operator in ("F", "G")):
        return Term(operator, parts, window=window)
    if operator == "G" and context is eventual and window[0] == 0 and is_propositional(parts[0]):
        return Term(STAY, parts, window=window) if window[1] else parts[0]
    raise ValueError(
        f"the interval of '{term}' is not supported there. F[a, b] and G[a, b] can stand at the top level, "
        "and F G[0, d] r is a stay of d seconds"
    )
