"""Tells which clauses say what fields can say: the fragments of the paper's section VII."""

from collections import ChainMap
from collections.abc import Container
from itertools import pairwise
from typing import Any, NamedTuple

from agcs_planner.mission.expression import Term
from agcs_planner.mission.model import Mission

_Window = tuple[float, float] | None


class Lock(NamedTuple):
    door: str
    keys: Term
    window: _Window
    trigger: str | None


class Required(NamedTuple):
    key: str
    window: _Window = None


class Order(NamedTuple):
    earlier: str
    later: str
    is_strict: bool  # else the clause lets the robot collect the later key before too, if it comes back to it


class Choice(NamedTuple):
    keys: tuple[str, ...]


class Obligation(NamedTuple):
    trigger: str
    key: str


class TriggerOrder(NamedTuple):
    earlier: str
    later: str


Rule = Lock | Required | Order | Choice | Obligation | TriggerOrder


def rules_of(clause: Term, mission: Mission) -> list[Rule] | None:
    """None if it matches no fragment. Plain regions may stand for keys and doors, but not under a reading."""
    return _Matcher(mission).rules(clause, None)


def implication(term: Term, mission: Mission) -> tuple[str, Term] | None:
    """The trigger and the consequence of `t -> x`, `G (t -> x)` or `G (!t | x)`."""
    if term.operator == "G" and not term.window:
        term = term.parts[0]
        if term.operator == "|" and len(term.parts) == 2 and term.parts[0].operator == "!":
            term = Term("->", (term.parts[0].parts[0], term.parts[1]))
    is_one = term.operator == "->" and term.parts[0].name in mission.triggers
    return (term.parts[0].name, term.parts[1]) if is_one else None


def is_lock(term: Term, keys: Container[str], operators: str = "&|") -> bool:
    """Whether it joins these keys by these operators, and has nothing else."""
    return all(part.operator in tuple(operators) or part.name in keys for part in term.walk())


def negated(term: Term, among: Container[str]) -> list[str]:
    """The names of `!a & !b` or `!(a | b)` if all are among these; else nothing."""
    parts = term.split("&")
    if any(part.operator != "!" for part in parts):
        return []
    names = [leaf.name for part in parts for leaf in part.parts[0].split("|")]
    return names if all(name in among for name in names) else []


class _Matcher:
    """`trigger` is the one that must have fired for a clause to apply."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._keys, self._doors = (
            ChainMap[str, Any](mission.keys, mission.regions),
            ChainMap[str, Any](mission.doors, mission.regions),
        )

    def rules(self, clause: Term, trigger: str | None) -> list[Rule] | None:
        if found := implication(clause, self._mission):
            cause, consequence = found
            rules = self.rules(consequence, cause)
            return [TriggerOrder(trigger, cause), *rules] if trigger and rules is not None else rules
        matchers = {"R": self._release, "U": self._until, "F": self._eventually}
        return matchers[clause.operator](clause, trigger) if clause.operator in matchers else None

    def _release(self, clause: Term, trigger: str | None) -> list[Rule] | None:
        lock, shut = clause.parts
        doors = negated(shut, self._mission.doors if trigger else self._doors)
        if not (doors and self._is_lock(lock, trigger)):
            return None
        return [Lock(door, lock, clause.window, trigger) for door in doors]

    def _until(self, clause: Term, trigger: str | None) -> list[Rule] | None:
        """With a sequence of keys on its right, it is the paper's (14): they count in that order alone."""
        (avoided, target), mission = clause.parts, self._mission
        sequence = self._sequence(target, mission.keys if target.operator else self._keys)
        lock = Term(name=sequence[-1]) if sequence else target
        if clause.window or not self._is_lock(lock, trigger) or (trigger and sequence[1:]):
            return None
        rules: list[Rule]
        if doors := negated(avoided, mission.doors if trigger or sequence[1:] else self._doors):
            rules = [Lock(door, lock, None, trigger) for door in doors]
        elif (laters := negated(avoided, mission.keys)) and not trigger and is_lock(lock, self._keys, "&"):
            rules = [Order(earlier, later, is_strict=True) for later in laters for earlier in lock.names()]
        else:
            return None
        rules += [Order(*pair, is_strict=True) for pair in pairwise(sequence)]
        for visit in [Term(name=name) for name in sequence] or target.split("&"):
            if (more := self._eventually(Term("F", (visit,)), trigger)) is None:
                return None
            rules += more
        return rules

    def _eventually(self, clause: Term, trigger: str | None) -> list[Rule] | None:
        target = clause.parts[0]
        if self._is_the_goal(target):
            return None if clause.window else []
        if trigger:
            return (
                [Obligation(trigger, target.name)] if target.name in self._mission.keys and not clause.window else None
            )
        if sequence := self._sequence(target, self._keys):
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
        """The interval of F[a, b] holds the end of a key's dwell, but a key's window holds all of the dwell."""
        if interval is None or key not in self._mission.keys:
            return interval
        return max(interval[0] - self._mission.keys[key].dwell, 0.0), interval[1]

    def _sequence(self, term: Term, keys: Container[str]) -> list[str]:
        """The keys of `a & F (b & F c)` in order; empty for any other term."""
        if not term.operator:
            return [term.name] if term.name in keys else []
        if term.operator != "&" or len(term.parts) != 2:
            return []
        first, onward = term.parts
        if first.name not in keys or onward.operator != "F" or onward.window:
            return []
        later = self._sequence(onward.parts[0], keys)
        return [first.name, *later] if later or self._is_the_goal(onward.parts[0]) else []

    def _is_lock(self, term: Term, trigger: str | None) -> bool:
        return is_lock(term, self._mission.keys) or (not trigger and is_lock(term, self._keys, "|"))

    def _is_the_goal(self, term: Term) -> bool:
        mission = self._mission
        return term.name == "goal" and mission.place("goal") is (mission.goal or mission.start)
