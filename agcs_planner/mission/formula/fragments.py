"""Matches clauses against the LTL fragments of the paper's section VII.

A clause that matches a fragment can be expressed by rules, which are fields of the mission.
"""

from collections import ChainMap
from collections.abc import Container
from itertools import pairwise
from typing import Any, NamedTuple

from agcs_planner.mission.expression import Term
from agcs_planner.mission.model import Mission

_Window = tuple[float, float] | None


class Lock(NamedTuple):
    """The door opens with the condition `keys`, within `window`. With a `trigger`, this applies after it fires."""

    door: str
    keys: Term
    window: _Window
    trigger: str | None


class Required(NamedTuple):
    """The key must be collected, within `window` if there is one."""

    key: str
    window: _Window = None


class Order(NamedTuple):
    """The key `earlier` must be collected before the key `later`."""

    earlier: str
    later: str
    is_strict: bool  # If False, the robot may also visit the later key first, as long as it returns to it.


class Choice(NamedTuple):
    """At least one of the keys must be collected."""

    keys: tuple[str, ...]


class Obligation(NamedTuple):
    """The robot must visit the key after the trigger has fired."""

    trigger: str
    key: str


class TriggerOrder(NamedTuple):
    """The trigger `later` can fire only after the trigger `earlier`."""

    earlier: str
    later: str


Rule = Lock | Required | Order | Choice | Obligation | TriggerOrder


def match_rules(clause: Term, mission: Mission) -> list[Rule] | None:
    """Return the rules that express the clause, or None if the clause matches no fragment.

    A plain region may take the role of a key or a door. It may not do so where the paper's semantics differ from
    standard LTL; see `paper_semantics.py`.
    """
    return _Matcher(mission).rules(clause, None)


def match_implication(term: Term, mission: Mission) -> tuple[str, Term] | None:
    """Return the trigger t and the consequence x of `t -> x`, `G (t -> x)` or `G (!t | x)`. Otherwise return None."""
    if term.operator == "G" and not term.window:
        term = term.parts[0]
        if term.operator == "|" and len(term.parts) == 2 and term.parts[0].operator == "!":
            term = Term("->", (term.parts[0].parts[0], term.parts[1]))
    is_implication = term.operator == "->" and term.parts[0].name in mission.triggers
    return (term.parts[0].name, term.parts[1]) if is_implication else None


def is_lock(term: Term, keys: Container[str], operators: str = "&|") -> bool:
    """Return whether the term contains only names from `keys` and operators from `operators`."""
    return all(part.operator in tuple(operators) or part.name in keys for part in term.walk())


def negated_names(term: Term, among: Container[str]) -> list[str]:
    """Return the names in `!a & !b` or `!(a | b)` if all of them are in `among`. Otherwise return an empty list."""
    parts = term.split("&")
    if any(part.operator != "!" for part in parts):
        return []
    names = [leaf.name for part in parts for leaf in part.parts[0].split("|")]
    return names if all(name in among for name in names) else []


class _Matcher:
    """Matches clauses against the fragments. Each matching method returns the rules, or None for no match.

    The argument `trigger` names the trigger that must have fired before the clause applies.
    """

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._keys, self._doors = (
            ChainMap[str, Any](mission.keys, mission.regions),
            ChainMap[str, Any](mission.doors, mission.regions),
        )

    def rules(self, clause: Term, trigger: str | None) -> list[Rule] | None:
        if implication := match_implication(clause, self._mission):
            cause, consequence = implication
            rules = self.rules(consequence, cause)
            return [TriggerOrder(trigger, cause), *rules] if trigger and rules is not None else rules
        matchers = {"R": self._match_release, "U": self._match_until, "F": self._match_eventually}
        return matchers[clause.operator](clause, trigger) if clause.operator in matchers else None

    def _match_release(self, clause: Term, trigger: str | None) -> list[Rule] | None:
        """Match `lock R !door`."""
        lock, avoided = clause.parts
        doors = negated_names(avoided, self._mission.doors if trigger else self._doors)
        if not (doors and self._is_lock(lock, trigger)):
            return None
        return [Lock(door, lock, clause.window, trigger) for door in doors]

    def _match_until(self, clause: Term, trigger: str | None) -> list[Rule] | None:
        """Match `!door U lock` or `!later_key U lock`.

        With a sequence of keys as the right operand, this is the paper's formula (14). The keys then count only in that
        order.
        """
        (avoided, target), mission = clause.parts, self._mission
        sequence = self._match_sequence(target, mission.keys if target.operator else self._keys)
        lock = Term(name=sequence[-1]) if sequence else target
        if clause.window or not self._is_lock(lock, trigger) or (trigger and sequence[1:]):
            return None
        rules: list[Rule]
        if doors := negated_names(avoided, mission.doors if trigger or sequence[1:] else self._doors):
            rules = [Lock(door, lock, None, trigger) for door in doors]
        elif (later_keys := negated_names(avoided, mission.keys)) and not trigger and is_lock(lock, self._keys, "&"):
            rules = [Order(earlier, later, is_strict=True) for later in later_keys for earlier in lock.names()]
        else:
            return None
        rules += [Order(*pair, is_strict=True) for pair in pairwise(sequence)]
        for visit in [Term(name=name) for name in sequence] or target.split("&"):
            if (visit_rules := self._match_eventually(Term("F", (visit,)), trigger)) is None:
                return None
            rules += visit_rules
        return rules

    def _match_eventually(self, clause: Term, trigger: str | None) -> list[Rule] | None:
        """Match F applied to the goal, to one key, to a sequence of keys or to a choice of keys."""
        target = clause.parts[0]
        if self._is_goal(target):
            return None if clause.window else []
        if trigger:
            return (
                [Obligation(trigger, target.name)] if target.name in self._mission.keys and not clause.window else None
            )
        if sequence := self._match_sequence(target, self._keys):
            orders = [Order(*pair, is_strict=False) for pair in pairwise(sequence)]
            return [
                Required(sequence[0], self._window_for(sequence[0], clause.window)),
                *map(Required, sequence[1:]),
                *orders,
            ]
        if clause.window or not is_lock(target, self._keys, "|"):
            return None
        return [Choice(tuple(dict.fromkeys(target.names())))]

    def _window_for(self, key: str, interval: _Window) -> _Window:
        """Convert the interval of `F[a, b] key` to the key's window.

        The interval must contain only the end of the key's dwell. The window must contain the whole dwell. So the
        window opens earlier by the dwell.
        """
        if interval is None or key not in self._mission.keys:
            return interval
        return max(interval[0] - self._mission.keys[key].dwell, 0.0), interval[1]

    def _match_sequence(self, term: Term, keys: Container[str]) -> list[str]:
        """Return the keys of `a & F (b & F c)` in order. Return an empty list if the term has another form."""
        if not term.operator:
            return [term.name] if term.name in keys else []
        if term.operator != "&" or len(term.parts) != 2:
            return []
        first, rest = term.parts
        if first.name not in keys or rest.operator != "F" or rest.window:
            return []
        later = self._match_sequence(rest.parts[0], keys)
        return [first.name, *later] if later or self._is_goal(rest.parts[0]) else []

    def _is_lock(self, term: Term, trigger: str | None) -> bool:
        return is_lock(term, self._mission.keys) or (not trigger and is_lock(term, self._keys, "|"))

    def _is_goal(self, term: Term) -> bool:
        mission = self._mission
        return term.name == "goal" and mission.place("goal") is (mission.goal or mission.start)
