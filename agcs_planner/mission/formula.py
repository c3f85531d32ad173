"""Compiles formula text, in the fragments of the paper's section VII, to the rules of keys, doors and triggers."""

from typing import Any

from agcs_planner.errors import InvalidInput, unknown
from agcs_planner.mission.expression import Term, joined, parse_condition, parse_formula
from agcs_planner.mission.fields import clean_text, validated
from agcs_planner.mission.model import Mission

_NEAREST = {
    "R": "KEYS R !door, where KEYS are key names joined by & and |",
    "U": "!door U key, or !later_key U key",
    "F": "F key, F[a, b] key, F (key | key), F (key & F key) or F goal",
    "G": "G (trigger -> (key R !door)) or G (trigger -> F key); make a region to avoid an obstacle",
    "->": "trigger -> (key R !door), trigger -> (!door U key) or trigger -> F key",
    "|": "F (key | key), or (key | key) R !door",
    "!": "key R !door; make a region to avoid an obstacle",
    "": "F key",
}


def compile_formula(mission: Mission) -> Mission:
    """The same mission with its formula turned into fields, which add to the ones that it has."""
    if not mission.formula:
        return mission
    try:
        formula = parse_formula(clean_text(mission.formula))
        names = [*mission.keys, *mission.doors, *mission.triggers, "goal"]
        if stranger := next((name for name in formula.names() if name not in names), None):
            raise ValueError(unknown("region", stranger, names))
        rules = _Rules(mission)
        for clause in formula.split("&"):
            rules.add(clause)
    except ValueError as fault:
        raise InvalidInput(str(fault), ("formula",)) from None
    return validated(Mission, rules.fields)


class _Rules:
    """The fields of a mission, to which clauses are added one by one."""

    def __init__(self, mission: Mission) -> None:
        self.fields: dict[str, Any] = {**vars(mission), "formula": None, "goal": mission.goal or "start"}
        for section in ("keys", "doors", "triggers"):
            self.fields[section] = {name: dict(region) for name, region in self.fields[section].items()}
        self._keys, self._doors, self._triggers = (self.fields[s] for s in ("keys", "doors", "triggers"))
        self._armed: dict[str, str | None] = {}

    def add(self, clause: Term, trigger: str | None = None) -> None:
        """Add a clause that holds from the start, or once `trigger` has fired."""
        handlers = {"R": self._release, "U": self._until, "F": self._eventually, "G": self._always, "->": self._implies}
        if clause.operator not in handlers or not handlers[clause.operator](clause, trigger):
            where = f" after {trigger}" if trigger else ""
            raise ValueError(
                f"'{clause}'{where} is outside the supported fragments; the nearest form is {_NEAREST[clause.operator]}"
            )

    def _release(self, clause: Term, trigger: str | None) -> bool:
        lock, doors = clause.parts[0], _negated(clause.parts[1], self._doors)
        if not doors or not self._is_lock(lock):
            return False
        for door in doors:
            self._lock(door, lock, clause.window, trigger)
        return True

    def _until(self, clause: Term, trigger: str | None) -> bool:
        avoided, target = clause.parts
        sequence = self._sequence(target)
        lock = Term(name=sequence[-1].name) if sequence else target
        if clause.window or not self._is_lock(lock):
            return False
        if doors := _negated(avoided, self._doors):
            for door in doors:
                self._lock(door, lock, None, trigger)
        elif (later := _negated(avoided, self._keys)) and not trigger and "|" not in _operators(lock):
            for key in later:
                _extend(self._keys[key], "after", *lock.names())
        else:
            return False
        visits = [target] if sequence else target.split("&")
        return all(self._eventually(Term("F", (visit,)), trigger) for visit in visits)

    def _eventually(self, clause: Term, trigger: str | None) -> bool:
        target = clause.parts[0]
        if target == Term(name="goal") and "goal" not in self._keys:
            return not clause.window
        if trigger:
            if not clause.window and target.name in self._keys:
                _extend(self._triggers[trigger], "obliges", target.name)
                return True
            return False
        if sequence := self._sequence(target, clause.window):
            for earlier, visit in zip([None, *sequence], sequence):
                key = self._keys[visit.name]
                key["required"] = True
                _narrow(key, visit.window)
                if earlier:
                    _extend(key, "after", earlier.name)
            return True
        options = target.split("|")
        if clause.window or any(option.name not in self._keys for option in options):
            return False
        if self.fields["collect"]:
            raise ValueError(f"'{clause}' would be a second choice among keys; a mission has one, its `collect`")
        self.fields["collect"] = {"at_least": 1, "of": [option.name for option in options]}
        return True

    def _always(self, clause: Term, trigger: str | None) -> bool:
        body = clause.parts[0]
        if body.operator == "|" and len(body.parts) == 2 and body.parts[0].operator == "!":
            body = Term("->", (body.parts[0].parts[0], body.parts[1]))
        return not clause.window and body.operator == "->" and self._implies(body, trigger)

    def _implies(self, clause: Term, trigger: str | None) -> bool:
        cause, consequence = clause.parts
        if cause.name not in self._triggers:
            return False
        if trigger:
            _extend(self._triggers[cause.name], "after", trigger)
        for part in consequence.split("&"):
            self.add(part, cause.name)
        return True

    def _sequence(self, term: Term, window: tuple[float, float] | None = None) -> list[Term]:
        """The keys of `a & F (b & F c)` in order, each with the window of its F; empty for any other term."""
        if not term.operator:
            return [Term(name=term.name, window=window)] if term.name in self._keys else []
        if term.operator != "&" or len(term.parts) != 2 or term.parts[1].operator != "F" or term.parts[1].window:
            return []
        first, rest = self._sequence(term.parts[0], window), term.parts[1].parts[0]
        if len(first) == 1 and rest == Term(name="goal") and "goal" not in self._keys:
            return first
        later = self._sequence(rest)
        return first + later if len(first) == 1 and later else []

    def _is_lock(self, term: Term) -> bool:
        return _operators(term) <= {"", "&", "|"} and all(name in self._keys for name in term.names())

    def _lock(self, name: str, lock: Term, window: tuple[float, float] | None, trigger: str | None) -> None:
        door = self._doors[name]
        has_rules = any(door[rule] for rule in ("opens_with", "window", "takes"))
        if self._armed.setdefault(name, door["armed_by"] if has_rules or door["armed_by"] else trigger) != trigger:
            raise ValueError(f"{name} has rules under different triggers; a door has at most one, for all its rules")
        earlier = parse_condition(clean_text(door["opens_with"]), self._keys) if door["opens_with"] else None
        door["opens_with"] = str(joined("&", dict.fromkeys(filter(None, [earlier, lock]))))
        door["armed_by"] = trigger
        _narrow(door, window)


def _operators(term: Term) -> set[str]:
    return {term.operator}.union(*map(_operators, term.parts))


def _negated(term: Term, regions: dict[str, Any]) -> list[str]:
    """The names of `!a & !b` or `!(a | b)` if all are among `regions`; else nothing."""
    parts = term.split("&")
    if any(part.operator != "!" for part in parts):
        return []
    names = [leaf.name for part in parts for leaf in part.parts[0].split("|")]
    return names if all(name in regions for name in names) else []


def _extend(region: dict[str, Any], field: str, *names: str) -> None:
    region[field] = tuple(dict.fromkeys((*region[field], *names)))


def _narrow(region: dict[str, Any], window: tuple[float, float] | None) -> None:
    if window:
        old = region["window"] or window
        region["window"] = (max(old[0], window[0]), min(old[1], window[1]))
