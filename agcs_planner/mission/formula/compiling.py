"""Turns the clauses of a formula into rules, wherever a rule allows exactly the plans that the clause does."""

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
    joined,
    parse_condition,
    parse_formula,
)
from agcs_planner.mission.fields import clean_text, validated
from agcs_planner.mission.formula.matching import (
    Choice,
    Lock,
    Obligation,
    Order,
    Required,
    Rule,
    TriggerOrder,
    rules_of,
)
from agcs_planner.mission.formula.places import check_places, may_touch
from agcs_planner.mission.formula.readings import clauses_in, in_plain_logic
from agcs_planner.mission.model import SECTIONS, Mission

_Matches = dict[Term, list[Rule]]  # by clause
_NOT_IN_THE_LANGUAGE = {  # by what the parser then takes for a name
    NEXT_OPERATOR: NO_NEXT_OPERATOR,
    r"<$": "there is no <->; write (x -> y) & (y -> x)",
    r"(^| )W( |$)": "there is no W; write (x U y) | G x",
    r"^(?i:true|false)$": "there is no true or false; leave that part out",
}


def compile_formula(mission: Mission) -> Mission:
    """The same mission with more rules in its fields, and the other clauses as its formula. Raises InvalidInput.

    A plain region that only such rules name becomes a key or a door. A key that a clause cannot do without is
    required even if the clause stays, which lets the search for many keys bound it.
    """
    if not mission.formula:
        return mission
    try:
        clauses = clauses_in(_parsed(mission), mission)
        matches = {clause: rules for clause in clauses if (rules := rules_of(clause, mission)) is not None}
        needed = [rule.key for rules in matches.values() for rule in rules if isinstance(rule, Required)]
        while True:  # a clause that stays in the formula can make the rules of another inexact
            staying = [clause for clause in clauses if clause not in matches]
            fields = _Fields(mission)
            misfits = set(_inexact(matches, {name for clause in staying for name in clause.names()}, mission))
            misfits = misfits or {clause for clause, rules in matches.items() if not all(map(fields.add, rules))}
            if not misfits:
                break
            matches = {clause: rules for clause, rules in matches.items() if clause not in misfits}
        for key in (key for key in needed if key in mission.keys):
            fields.add(Required(key))
        plain = [part for clause in staying for part in in_plain_logic(clause, mission).split("&")]
        if sum(1 for clause in plain for _ in clause.walk()) > limits.FORMULA_TERMS:
            raise ValueError(
                f"the clauses that match no rule are longer than the limit of {limits.FORMULA_TERMS} terms"
            )
    except ValueError as fault:
        raise InvalidInput(str(fault), ("formula",)) from None
    return validated(Mission, fields.values | {"formula": str(joined("&", plain)) if plain else None})


def as_a_tour(mission: Mission, clauses: Iterable[Term], places: Iterable[str]) -> Mission:
    """With no formula, but these keys and plain regions required, in the orders and windows that the clauses name.

    That may ask more than the clauses do, or less. Raises InvalidInput if it contradicts itself.
    """
    fields = _Fields(mission)
    rules = [rule for clause in clauses for rule in rules_of(clause, mission) or ()]
    for rule in [*map(Required, places), *rules]:
        if isinstance(rule, Required | Order):
            fields.add(rule)
    return validated(Mission, fields.values | {"formula": None})


def check_formula(mission: Mission) -> None:
    """Raise InvalidInput if what is left as its formula cannot be planned."""
    try:
        check_places(mission)
    except ValueError as fault:
        raise InvalidInput(str(fault), ("formula",)) from None


def _parsed(mission: Mission) -> Term:
    names = dict.fromkeys([*(name for section in SECTIONS for name in getattr(mission, section)), "goal"])
    formula = parse_formula(clean_text(mission.formula or ""), names)
    for name in formula.names():
        if name not in names:
            lacking = (reason for pattern, reason in _NOT_IN_THE_LANGUAGE.items() if re.search(pattern, name))
            raise ValueError(next(lacking, None) or unknown("region", name, names))
    return formula


def _inexact(matches: _Matches, staying: set[str], mission: Mission) -> Iterator[Term]:
    """The clauses whose rules would forbid more than they do, given the names in the clauses that stay.

    A window or an order on a key limits every visit to it, while a clause asks only for one such visit.
    """
    rules = [rule for own in matches.values() for rule in own]
    as_keys = {name for rule in rules for name in _keys_in(rule)}
    as_doors = {rule.door for rule in rules if isinstance(rule, Lock)}
    windows = Counter(rule.key for rule in rules if isinstance(rule, Required) and rule.window)
    wanted_late = {rule.later for rule in rules if isinstance(rule, Order) and not rule.is_strict}
    wanted_late |= {rule.key for rule in rules if isinstance(rule, Obligation)}
    wanted_late |= {key for trigger in mission.triggers.values() for key in trigger.obliges}
    early_uses = Counter(key for own in matches.values() for key in _wanted_early(own))
    early_uses.update(_wanted_early_by_fields(mission))

    def cannot_change_kind(name: str) -> bool:
        if name not in mission.regions:
            return False
        is_shut_on_the_robot = name in as_doors and may_touch(mission.regions[name], mission.start, mission)
        return name in staying or (name in as_keys and name in as_doors) or is_shut_on_the_robot

    def forbids_more(rule: Rule, own_early_uses: set[str]) -> bool:
        match rule:
            case Required(key, (opens, _)):
                is_wanted_early = opens > 0 and early_uses[key] > (key in own_early_uses)
                return key in staying or windows[key] > 1 or key in wanted_late or is_wanted_early
            case Order(_, key, False):
                return key in staying or windows[key] > 0 or early_uses[key] > (key in own_early_uses)
        return False

    for clause, own in matches.items():
        own_early_uses = _wanted_early(own)
        if any(map(cannot_change_kind, clause.names())) or any(forbids_more(rule, own_early_uses) for rule in own):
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


def _wanted_early(rules: list[Rule]) -> set[str]:
    """The keys that something else waits for."""
    awaited = {rule.earlier for rule in rules if isinstance(rule, Order)}
    return awaited | {key for rule in rules if isinstance(rule, Lock) for key in rule.keys.names()}


def _wanted_early_by_fields(mission: Mission) -> set[str]:
    locks = filter(None, map(mission.lock, mission.doors))
    awaited = {earlier for key in mission.keys.values() for earlier in key.after}
    givers = {name for name, key in mission.keys.items() if key.token}
    return awaited | givers | {key for lock in locks for key in lock.names()}


class _Fields:
    """The fields of a mission, to which rules are added one by one."""

    def __init__(self, mission: Mission) -> None:
        self.values: dict[str, Any] = {**vars(mission), "goal": mission.goal or "start"}
        for section in SECTIONS:
            self.values[section] = {name: dict(region) for name, region in self.values[section].items()}

    def add(self, rule: Rule) -> bool:
        """False if the fields cannot hold it beside what they have."""
        for name in _keys_in(rule):
            self._entry("keys", name)
        keys, triggers = self.values["keys"], self.values["triggers"]
        match rule:
            case Lock():
                return self._lock(rule)
            case Required(key, window):
                keys[key]["required"] = True
                return _narrow(keys[key], window)
            case Order(earlier, later):
                return _put_after(keys, earlier, later)
            case TriggerOrder(earlier, later):
                return _put_after(triggers, earlier, later)
            case Obligation(trigger, key):
                _extend(triggers[trigger], "obliges", key)
            case Choice(options):
                if self.values["collect"]:
                    return False
                self.values["collect"] = {"at_least": 1, "of": options}
        return True

    def _entry(self, section: str, name: str) -> dict[str, Any]:
        """A plain region moves to this section."""
        if name in self.values["regions"]:
            self.values[section][name] = self.values["regions"].pop(name)
        return self.values[section][name]

    def _lock(self, rule: Lock) -> bool:
        """A door has at most one trigger, for all its rules."""
        door = self._entry("doors", rule.door)
        has_rules = any(door.get(field) for field in ("opens_with", "window", "takes", "armed_by"))
        if has_rules and door.get("armed_by") != rule.trigger:
            return False
        text = door.get("opens_with")
        earlier = parse_condition(clean_text(text), self.values["keys"]) if text else None
        door["opens_with"] = str(joined("&", dict.fromkeys(filter(None, [earlier, rule.keys]))))
        door["armed_by"] = rule.trigger
        return _narrow(door, rule.window)


def _put_after(regions: dict[str, Any], earlier: str, later: str) -> bool:
    """False if that would close a cycle."""
    before, waiting = set(), [earlier]
    while waiting:
        if (name := waiting.pop()) not in before:
            before.add(name)
            waiting += regions.get(name, {}).get("after", ())
    if later not in before:
        _extend(regions[later], "after", earlier)
    return later not in before


def _extend(region: dict[str, Any], field: str, name: str) -> None:
    region[field] = tuple(dict.fromkeys((*region.get(field, ()), name)))


def _narrow(region: dict[str, Any], window: tuple[float, float] | None) -> bool:
    """False if no time is left."""
    if not window:
        return True
    old = region.get("window") or window
    region["window"] = opens, closes = max(old[0], window[0]), min(old[1], window[1])
    return bool(opens <= closes)
