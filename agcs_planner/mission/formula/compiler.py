"""Compiles the clauses of an LTL formula into rules, which are stored in the fields of the mission.

A clause becomes a rule only if the rule allows exactly the same plans as the clause.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from agcs_planner import limits
from agcs_planner.errors import InvalidInput, unknown
from agcs_planner.mission.expression import (
    NEXT_OPERATOR,
    NO_NEXT_OPERATOR,
    Term,
    join_terms,
    parse_condition,
    parse_formula,
)
from agcs_planner.mission.fields import clean_text, validate_model
from agcs_planner.mission.formula.fragments import (
    Choice,
    Lock,
    Obligation,
    Order,
    Required,
    Rule,
    TriggerOrder,
    match_rules,
)
from agcs_planner.mission.formula.paper_semantics import split_clauses, to_standard_ltl
from agcs_planner.mission.formula.propositions import check_places, may_touch
from agcs_planner.mission.model import SECTIONS, Mission

_Matches = dict[Term, list[Rule]]  # the rules of each clause that matches a fragment
_UNSUPPORTED_SYNTAX = {  # The parser reads these as names. Each pattern maps to its error message.
    NEXT_OPERATOR: NO_NEXT_OPERATOR,
    r"<$": "the operator <-> is not supported; write (x -> y) & (y -> x)",
    r"(^| )W( |$)": "the operator W is not supported; write (x U y) | G x",
    r"^(?i:true|false)$": "the constants true and false are not supported; leave that part out",
}


def compile_formula(mission: Mission) -> Mission:
    """Return the mission with the matching clauses turned into rules. Raises InvalidInput.

    The other clauses stay in `formula`. A plain region becomes a key or a door if only compiled clauses name it.

    If a clause that stays in the formula matches a fragment and needs a key, the key is still marked as required. The
    search for many keys can then use that key in its lower bound.
    """
    if not mission.formula:
        return mission
    try:
        clauses = split_clauses(_parse_and_check_names(mission), mission)
        matches = {clause: rules for clause in clauses if (rules := match_rules(clause, mission)) is not None}
        needed = [rule.key for rules in matches.values() for rule in rules if isinstance(rule, Required)]
        while True:  # Repeat, because a clause that stays in the formula can make another clause's rules inexact.
            remaining = [clause for clause in clauses if clause not in matches]
            builder = _MissionBuilder(mission)
            rejected = set(
                _inexact_clauses(matches, {name for clause in remaining for name in clause.names()}, mission)
            )
            rejected = rejected or {clause for clause, rules in matches.items() if not all(map(builder.add, rules))}
            if not rejected:
                break
            matches = {clause: rules for clause, rules in matches.items() if clause not in rejected}
        for key in (key for key in needed if key in mission.keys):
            builder.add(Required(key))
        standard_clauses = [part for clause in remaining for part in to_standard_ltl(clause, mission).split("&")]
        if sum(1 for clause in standard_clauses for _ in clause.walk()) > limits.FORMULA_TERMS:
            raise ValueError(
                f"the clauses that match no rule are longer than the limit of {limits.FORMULA_TERMS} terms"
            )
    except ValueError as error:
        raise InvalidInput(str(error), ("formula",)) from None
    return validate_model(
        Mission, builder.values | {"formula": str(join_terms("&", standard_clauses)) if standard_clauses else None}
    )


def as_tour(mission: Mission, clauses: Iterable[Term], places: Iterable[str]) -> Mission:
    """Return a mission without a formula, in which the keys and plain regions in `places` are required.

    The new mission has the orders and the windows that `clauses` state. It may demand more than the clauses do, or
    less. Raises InvalidInput if it contradicts itself.
    """
    builder = _MissionBuilder(mission)
    rules = [rule for clause in clauses for rule in match_rules(clause, mission) or ()]
    for rule in [*map(Required, places), *rules]:
        if isinstance(rule, Required | Order):
            builder.add(rule)
    return validate_model(Mission, builder.values | {"formula": None})


def check_formula(mission: Mission) -> None:
    """Raise InvalidInput if the clauses that stay in the formula cannot be planned."""
    try:
        check_places(mission)
    except ValueError as error:
        raise InvalidInput(str(error), ("formula",)) from None


def _parse_and_check_names(mission: Mission) -> Term:
    """Parse the mission's formula. Raises ValueError for a syntax error or an unknown name."""
    names = dict.fromkeys([*(name for section in SECTIONS for name in getattr(mission, section)), "goal"])
    formula = parse_formula(clean_text(mission.formula or ""), names)
    for name in formula.names():
        if name not in names:
            reasons = (reason for pattern, reason in _UNSUPPORTED_SYNTAX.items() if re.search(pattern, name))
            raise ValueError(next(reasons, None) or unknown("region", name, names))
    return formula


def _inexact_clauses(matches: _Matches, remaining_names: set[str], mission: Mission) -> Iterator[Term]:
    """Yield the clauses whose rules would forbid more plans than the clause itself.

    A window or an order on a key restricts every visit to that key. A clause asks only for one such visit.
    `remaining_names` holds the names in the clauses that stay in the formula.
    """
    rules = [rule for clause_rules in matches.values() for rule in clause_rules]
    as_keys = {name for rule in rules for name in _keys_in(rule)}
    as_doors = {rule.door for rule in rules if isinstance(rule, Lock)}
    windows = Counter(rule.key for rule in rules if isinstance(rule, Required) and rule.window)
    needed_late = {rule.later for rule in rules if isinstance(rule, Order) and not rule.is_strict}
    needed_late |= {rule.key for rule in rules if isinstance(rule, Obligation)}
    needed_late |= {key for trigger in mission.triggers.values() for key in trigger.obliges}
    early_uses = Counter(key for clause_rules in matches.values() for key in _prerequisite_keys(clause_rules))
    early_uses.update(_prerequisite_keys_of_fields(mission))

    def cannot_change_kind(name: str) -> bool:
        if name not in mission.regions:
            return False
        is_door_at_start = name in as_doors and may_touch(mission.regions[name], mission.start, mission)
        return name in remaining_names or (name in as_keys and name in as_doors) or is_door_at_start

    def forbids_more(rule: Rule, own_early_uses: set[str]) -> bool:
        match rule:
            case Required(key, (opens, _)):
                is_needed_early = opens > 0 and early_uses[key] > (key in own_early_uses)
                return key in remaining_names or windows[key] > 1 or key in needed_late or is_needed_early
            case Order(_, key, False):
                return key in remaining_names or windows[key] > 0 or early_uses[key] > (key in own_early_uses)
        return False

    for clause, clause_rules in matches.items():
        own_early_uses = _prerequisite_keys(clause_rules)
        if any(map(cannot_change_kind, clause.names())) or any(
            forbids_more(rule, own_early_uses) for rule in clause_rules
        ):
            yield clause


def _keys_in(rule: Rule) -> list[str]:
    match rule:
        case Lock(keys=lock):
            return list(lock.names())
        case Required(key) | Obligation(key=key):
            return [key]
        case Order(earlier, later):
            return [earlier, later]
        case Choice(keys):
            return list(keys)
    return []


def _prerequisite_keys(rules: list[Rule]) -> set[str]:
    """Return the keys that another key or a door waits for under these rules."""
    awaited = {rule.earlier for rule in rules if isinstance(rule, Order)}
    return awaited | {key for rule in rules if isinstance(rule, Lock) for key in rule.keys.names()}


def _prerequisite_keys_of_fields(mission: Mission) -> set[str]:
    """Return the keys that the mission's fields use in `after` or in a lock, or that give a token."""
    locks = filter(None, map(mission.lock, mission.doors))
    awaited = {earlier for key in mission.keys.values() for earlier in key.after}
    token_keys = {name for name, key in mission.keys.items() if key.token}
    return awaited | token_keys | {key for lock in locks for key in lock.names()}


class _MissionBuilder:
    """A mutable copy of a mission's fields. Rules are added to it one at a time."""

    def __init__(self, mission: Mission) -> None:
        self.values: dict[str, Any] = {**vars(mission), "goal": mission.goal or "start"}
        for section in SECTIONS:
            self.values[section] = {name: dict(region) for name, region in self.values[section].items()}

    def add(self, rule: Rule) -> bool:
        """Add the rule. Return False if it conflicts with what the fields already hold."""
        for name in _keys_in(rule):
            self._entry("keys", name)
        keys, triggers = self.values["keys"], self.values["triggers"]
        match rule:
            case Lock():
                return self._add_lock(rule)
            case Required(key, window):
                keys[key]["required"] = True
                return _intersect_window(keys[key], window)
            case Order(earlier, later):
                return _add_order(keys, earlier, later)
            case TriggerOrder(earlier, later):
                return _add_order(triggers, earlier, later)
            case Obligation(trigger, key):
                _append_unique(triggers[trigger], "obliges", key)
            case Choice(options):
                if self.values["collect"]:
                    return False
                self.values["collect"] = {"at_least": 1, "of": options}
        return True

    def _entry(self, section: str, name: str) -> dict[str, Any]:
        """Return the fields of a place in `section`. A plain region with this name moves to that section first."""
        if name in self.values["regions"]:
            self.values[section][name] = self.values["regions"].pop(name)
        return self.values[section][name]

    def _add_lock(self, rule: Lock) -> bool:
        """Add a lock to its door. Return False if the windows do not overlap, or if the triggers differ.

        A door has at most one trigger, which applies to all its rules.
        """
        door = self._entry("doors", rule.door)
        has_rules = any(door.get(field) for field in ("opens_with", "window", "takes", "armed_by"))
        if has_rules and door.get("armed_by") != rule.trigger:
            return False
        text = door.get("opens_with")
        earlier = parse_condition(clean_text(text), self.values["keys"]) if text else None
        door["opens_with"] = str(join_terms("&", dict.fromkeys(filter(None, [earlier, rule.keys]))))
        door["armed_by"] = rule.trigger
        return _intersect_window(door, rule.window)


def _add_order(regions: dict[str, Any], earlier: str, later: str) -> bool:
    """Add `earlier` to the `after` field of `later`. Return False, and add nothing, if that would make a cycle."""
    predecessors, stack = set(), [earlier]
    while stack:
        if (name := stack.pop()) not in predecessors:
            predecessors.add(name)
            stack += regions.get(name, {}).get("after", ())
    if later not in predecessors:
        _append_unique(regions[later], "after", earlier)
    return later not in predecessors


def _append_unique(region: dict[str, Any], field: str, name: str) -> None:
    region[field] = tuple(dict.fromkeys((*region.get(field, ()), name)))


def _intersect_window(region: dict[str, Any], window: tuple[float, float] | None) -> bool:
    """Intersect the region's window with `window`. Return False if the intersection is empty."""
    if not window:
        return True
    old = region.get("window") or window
    region["window"] = opens, closes = max(old[0], window[0]), min(old[1], window[1])
    return bool(opens <= closes)
