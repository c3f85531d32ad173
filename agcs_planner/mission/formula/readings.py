"""The paper's readings of a clause, put in plain temporal logic for those clauses that do not become rules.

An implication from a trigger holds at all times, and a key that was collected before the trigger fired counts for a
door that it arms. The keys of a lock are each wanted at some time, not all at one.
"""

from collections.abc import Callable

from agcs_planner.mission.expression import Term, joined, negation
from agcs_planner.mission.formula.matching import implication, is_lock, negated
from agcs_planner.mission.model import Mission


def clauses_in(formula: Term, mission: Mission) -> list[Term]:
    """The operands of the top-level &, with `t -> (x & y)` as two."""
    clauses = []
    for clause in formula.split("&"):
        if found := implication(clause, mission):
            clauses += [_whenever(found[0], part) for part in clauses_in(found[1], mission)]
        else:
            clauses.append(clause)
    return list(dict.fromkeys(clauses))


def in_plain_logic(clause: Term, mission: Mission) -> Term:
    trigger, rule = implication(clause, mission) or (None, clause)
    if rule.operator not in ("R", "U") or rule.window:
        return clause
    lock, shut = rule.parts if rule.operator == "R" else rule.parts[::-1]
    if not is_lock(lock, mission.keys):
        return clause
    if trigger is None:
        is_a_lock = negated(shut, {*mission.doors, *mission.regions, *mission.keys}) and lock.operator
        return _for_each_key(lock, lambda key: _with_lock(rule, key)) if is_a_lock else clause
    if not negated(shut, mission.doors):
        return clause
    unfired = negation(Term(name=trigger))
    armed = _for_each_key(lock, lambda key: Term("R", (key, Term("|", (unfired, Term("R", (key, shut)))))))
    visits = [_whenever(trigger, Term("F", (part,))) for part in lock.split("&")] if rule.operator == "U" else []
    return joined("&", [armed, *visits])


def _whenever(trigger: str, consequence: Term) -> Term:
    return Term("G", (Term("->", (Term(name=trigger), consequence)),))


def _with_lock(rule: Term, lock: Term) -> Term:
    return Term(rule.operator, (lock, rule.parts[1]) if rule.operator == "R" else (rule.parts[0], lock))


def _for_each_key(lock: Term, rule: Callable[[Term], Term]) -> Term:
    if not lock.operator:
        return rule(lock)
    return Term(lock.operator, tuple(_for_each_key(part, rule) for part in lock.parts))
