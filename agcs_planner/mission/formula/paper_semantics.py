"""Rewrites a clause from the paper's semantics to standard LTL. This is for clauses that do not become rules.

The paper differs from standard LTL in three ways:

- An implication from a trigger holds at all times, so `t -> x` means `G (t -> x)`.
- A key counts for a door that a trigger arms, even if the robot collected the key before the trigger fired.
- The keys of a lock are each collected at some time. In `(a & b) R !d`, a and b need not hold at the same moment.
"""

from collections.abc import Callable

from agcs_planner.mission.expression import Term, join_terms, negation
from agcs_planner.mission.formula.fragments import is_lock, match_implication, negated_names
from agcs_planner.mission.model import Mission


def split_clauses(formula: Term, mission: Mission) -> list[Term]:
    """Return the distinct operands of the top-level &. For a trigger t, `t -> (x & y)` gives two clauses."""
    clauses = []
    for clause in formula.split("&"):
        if implication := match_implication(clause, mission):
            clauses += [_whenever(implication[0], part) for part in split_clauses(implication[1], mission)]
        else:
            clauses.append(clause)
    return list(dict.fromkeys(clauses))


def to_standard_ltl(clause: Term, mission: Mission) -> Term:
    """Return a formula that means in standard LTL what the clause means in the paper's semantics."""
    trigger, rule = match_implication(clause, mission) or (None, clause)
    if rule.operator not in ("R", "U") or rule.window:
        return clause
    lock, avoided = rule.parts if rule.operator == "R" else rule.parts[::-1]
    if not is_lock(lock, mission.keys):
        return clause
    if trigger is None:
        is_compound_lock = negated_names(avoided, {*mission.doors, *mission.regions, *mission.keys}) and lock.operator
        return _for_each_key(lock, lambda key: _with_lock(rule, key)) if is_compound_lock else clause
    if not negated_names(avoided, mission.doors):
        return clause
    not_fired = negation(Term(name=trigger))
    armed = _for_each_key(lock, lambda key: Term("R", (key, Term("|", (not_fired, Term("R", (key, avoided)))))))
    visits = [_whenever(trigger, Term("F", (part,))) for part in lock.split("&")] if rule.operator == "U" else []
    return join_terms("&", [armed, *visits])


def _whenever(trigger: str, consequence: Term) -> Term:
    """Return `G (trigger -> consequence)`."""
    return Term("G", (Term("->", (Term(name=trigger), consequence)),))


def _with_lock(rule: Term, lock: Term) -> Term:
    """Return the R or U term with its lock operand replaced by `lock`."""
    return Term(rule.operator, (lock, rule.parts[1]) if rule.operator == "R" else (rule.parts[0], lock))


def _for_each_key(lock: Term, rule: Callable[[Term], Term]) -> Term:
    """Return the lock with each key replaced by `rule(key)`. The operators & and | stay as they are."""
    if not lock.operator:
        return rule(lock)
    return Term(lock.operator, tuple(_for_each_key(part, rule) for part in lock.parts))
