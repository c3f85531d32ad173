"""A formula with negation only on names, and with its intervals told apart."""

from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from agcs_planner import limits
from agcs_planner.mission.expression import Term, negation, parse_formula

STAY = "G stay"  # an operator
TEMPORAL = ("F", "G", "U", "R", STAY)
_DUALS = dict(zip("&|FGUR", "|&GFRU"))
_NESTING = limits.FORMULA_DEPTH + 10  # readings and progression add a few levels to what the user wrote


class Clause(NamedTuple):
    written: Term
    normal: Term


class _Level(Enum):
    TOP = auto()
    SOUGHT = auto()
    LASTING = auto()


@lru_cache(maxsize=256)
def clauses_of(text: str | None) -> tuple[Clause, ...]:
    """Of a formula in plain temporal logic. Raises ValueError, also for an interval that has no meaning here."""
    clauses = parse_formula(text, nesting=_NESTING).split("&") if text else []
    return tuple(Clause(clause, _normal(clause, _Level.TOP)) for clause in clauses)


def is_literal(term: Term) -> bool:
    return term.operator in ("", "!")


def name_of(literal: Term) -> str:
    return literal.parts[0].name if literal.operator else literal.name


def opposite(literal: Term) -> Term:
    return literal.parts[0] if literal.operator else negation(literal)


def negated_form(term: Term) -> Term:
    """The normal form of the negation of a term that has no temporal part."""
    return _normal(term, _Level.LASTING, is_negated=True)


def literals_in(terms: Iterable[Term]) -> list[Term]:
    """Of terms in normal form, each once."""
    found: dict[Term, None] = {}
    waiting = list(terms)[::-1]
    while waiting:
        if is_literal(term := waiting.pop()):
            found[term] = None
        else:
            waiting += term.parts[::-1]
    return list(found)


def has_no_temporal_part(term: Term) -> bool:
    return all(part.operator not in TEMPORAL for part in term.walk())


def is_a_ban(clause: Term) -> bool:
    """Whether it says only where the robot may be, and for all time."""
    return clause.operator == "G" and not clause.window and has_no_temporal_part(clause.parts[0])


def _has_a_stay(term: Term) -> bool:
    """One that begins at the moment at which the term is asked about."""
    return term.operator == STAY or (term.operator in ("&", "|") and any(map(_has_a_stay, term.parts)))


def _normal(term: Term, level: _Level, is_negated: bool = False) -> Term:
    if not term.operator:
        return negation(term) if is_negated else term
    if term.operator == "!":
        return _normal(term.parts[0], level, not is_negated)
    if term.operator == "->":
        return _normal(Term("|", (negation(term.parts[0]), term.parts[1])), level, is_negated)

    operator = _DUALS[term.operator] if is_negated else term.operator
    sought, lasting = _Level.SOUGHT, _Level.LASTING
    levels = {"F": [sought], "G": [lasting], "U": [lasting, sought], "R": [sought, lasting]}
    own_levels = levels.get(operator, [level] * len(term.parts))
    parts = tuple(_normal(part, own, is_negated) for part, own in zip(term.parts, own_levels))
    if operator == "&" and sum(map(_has_a_stay, parts)) > 1:
        raise ValueError(f"'{term}' has two stays begin at one moment, which is not supported")
    window = None if term.window == (0, limits.SECONDS) else term.window
    if window and level is _Level.TOP and operator == "G" and window[0] == window[1] < limits.SECONDS:
        operand = negation(term.parts[0]) if is_negated else term.parts[0]
        return _normal(Term("F", (operand,), window=window), level)  # at one instant, always is sometime
    if window is None or (level is _Level.TOP and operator in ("F", "G")):
        return Term(operator, parts, window=window)
    if operator == "G" and level is sought and window[0] == 0 and has_no_temporal_part(parts[0]):
        return Term(STAY, parts, window=window) if window[1] else parts[0]
    raise ValueError(
        f"the interval of '{term}' is not supported there. F[a, b] and G[a, b] can stand at the top level, "
        "and F G[0, d] r is a stay of d seconds"
    )
