"""What a running mission has given up or put off: skipped keys, postponed keys and waived obligations.

The mission itself stays as the user wrote it. `Concessions.applied_to` gives the mission that is planned and tracked.
A concession never opens a door and never lifts a ban.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from agcs_planner import limits
from agcs_planner.logic.ltl.residual import SATISFIED_TEXT
from agcs_planner.logic.progress import Progress, residual_formula
from agcs_planner.mission.expression import Term, join_terms
from agcs_planner.mission.fields import Name, Seconds, Section
from agcs_planner.mission.formula.negation_normal_form import STAY
from agcs_planner.mission.model import Key, Mission

_CLOSED = (0.0, 0.0)  # the window of a skipped key


class Obligation(NamedTuple):
    """Something that the mission asks the robot to achieve, and that can be waived.

    A `delay` is the time for which a key is postponed. Waiving it breaks no rule of the mission.
    """

    kind: Literal["key", "collect", "clause", "deadline", "delay"]
    name: str = ""  # the key, or the text of the clause. For `collect`, it only tells the missing keys apart.


class Postponement(Section):
    until: Seconds  # on the mission's clock
    after: tuple[Name, ...]  # the keys to visit first, as far as the rules allow that


class Concessions(Section):
    """The state file holds these fields under these names."""

    skipped: tuple[Name, ...] = ()  # keys that cannot be collected
    postponed: dict[Name, Postponement] = Field(default_factory=dict)
    waived_keys: tuple[Name, ...] = ()  # keys that are neither required nor owed any more
    collect_shortfall: Annotated[int, Field(ge=0)] = 0  # how many keys fewer `collect` asks for
    is_deadline_waived: bool = False

    @property
    def keys(self) -> set[str]:
        return {*self.skipped, *self.postponed, *self.waived_keys}

    def applied_to(self, mission: Mission) -> Mission:
        if not (self.keys or self.collect_shortfall or self.is_deadline_waived):
            return mission
        keys = {name: self._key(name, key) for name, key in mission.keys.items()}
        triggers = {
            name: trigger.model_copy(update={"obliges": _without(trigger.obliges, self.waived_keys)})
            for name, trigger in mission.triggers.items()
        }
        collect = mission.collect
        if collect:
            collect = collect.model_copy(update={"at_least": max(collect.at_least - self.collect_shortfall, 0)})
        deadline = None if self.is_deadline_waived else mission.deadline
        return mission.model_copy(update={"keys": keys, "triggers": triggers, "collect": collect, "deadline": deadline})

    def skipping(self, key: str) -> "Concessions":
        others = self.restoring(key)
        return others.model_copy(update={"skipped": (*others.skipped, key)})

    def postponing(self, key: str, until: float, after: Iterable[str]) -> "Concessions":
        others = self.restoring(key)
        postponement = Postponement(until=min(until, limits.SECONDS), after=_without(after, [key]))
        return others.model_copy(update={"postponed": others.postponed | {key: postponement}})

    def restoring(self, key: str) -> "Concessions":
        """Return the concessions without those about this key. No postponed key waits for it any more."""
        postponed = {
            name: postponement.model_copy(update={"after": _without(postponement.after, [key])})
            for name, postponement in self.postponed.items()
            if name != key
        }
        skipped, waived_keys = _without(self.skipped, [key]), _without(self.waived_keys, [key])
        return self.model_copy(update={"skipped": skipped, "postponed": postponed, "waived_keys": waived_keys})

    def waiving(self, obligations: list[Obligation]) -> "Concessions":
        """Return the concessions with these obligations waived. `progress_without` does the rest."""
        kinds = [obligation.kind for obligation in obligations]
        postponed = {
            key: postponement.model_copy(update={"until": 0.0})
            if Obligation("delay", key) in obligations
            else postponement
            for key, postponement in self.postponed.items()
        }
        return self.model_copy(
            update={
                "postponed": postponed,
                "waived_keys": (*self.waived_keys, *(name for kind, name in obligations if kind == "key")),
                "collect_shortfall": self.collect_shortfall + kinds.count("collect"),
                "is_deadline_waived": self.is_deadline_waived or "deadline" in kinds,
            }
        )

    def _key(self, name: str, key: Key) -> Key:
        window = key.window
        if name in self.skipped:
            window = _CLOSED
        elif name in self.postponed and self.postponed[name].until:
            opens, closes = key.window or (0.0, limits.SECONDS)
            window = max(opens, min(self.postponed[name].until, closes)), closes
        return key.model_copy(update={"window": window, "required": key.required and name not in self.waived_keys})


def obligations_of(mission: Mission, progress: Progress) -> list[Obligation]:
    """Return the obligations that are not met yet. If they conflict, an earlier one is kept before a later one."""
    obliged = {key for trigger in mission.triggers.values() for key in trigger.obliges}
    found = [
        Obligation("key", name)
        for name, key in mission.keys.items()
        if (key.required and name not in progress.held) or name in progress.owed or name in obliged
    ]
    if quota := mission.collect:
        missing = quota.at_least - len(progress.held.intersection(quota.of))
        found += [Obligation("collect", str(number)) for number in range(missing)]
    clauses = residual_formula(mission, progress).clauses
    found += [Obligation("clause", str(clause.written)) for clause in clauses if _is_an_eventuality(clause.normal)]
    return found + ([] if mission.deadline is None else [Obligation("deadline")])


def progress_without(obligations: list[Obligation], mission: Mission, progress: Progress) -> Progress:
    """Return the progress without the owed visits and the clauses that are among these obligations."""
    owed = frozenset(key for key in progress.owed if Obligation("key", key) not in obligations)
    clauses = [clause.written for clause in residual_formula(mission, progress).clauses]
    kept = [clause for clause in clauses if Obligation("clause", str(clause)) not in obligations]
    if kept == clauses:
        return replace(progress, owed=owed)
    return replace(progress, owed=owed, formula=str(join_terms("&", kept)) if kept else SATISFIED_TEXT)


def _is_an_eventuality(clause: Term) -> bool:
    """Return whether the clause only asks that something happens at some time. Such a clause forbids nothing."""
    if clause.operator in ("&", "|"):
        return all(map(_is_an_eventuality, clause.parts))
    return clause.operator in ("F", STAY)


def _without(names: Iterable[str], others: Iterable[str]) -> tuple[str, ...]:
    unwanted = set(others)
    return tuple(name for name in names if name not in unwanted)
