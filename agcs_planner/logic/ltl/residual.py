"""What is left of a mission's formula, as the text that `Progress.formula` holds."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.logic.ltl.progression import (
    BROKEN,
    MET,
    Moment,
    Rest,
    TooManyOptions,
    Use,
    either,
    rest_after,
    rest_after_a_breach,
    rest_of,
)
from agcs_planner.mission.expression import Term, joined
from agcs_planner.mission.formula.normal_form import STAY, TEMPORAL, Clause, clauses_of, literals_in, name_of
from agcs_planner.mission.model import Mission

NOTHING_LEFT = "true"


class ResidualFormula(NamedTuple):
    text: str

    @staticmethod
    def at_first(
        mission: Mission, held: Collection[str], fired: Collection[str], known: frozenset[Term] | None = None
    ) -> "ResidualFormula":
        """For a mission that begins with these triggers fired, and then these keys collected in the best order.

        `known` are the literals that hold where the triggers fire; see `Event`.
        """
        residual = ResidualFormula(mission.formula or NOTHING_LEFT)
        named = dict.fromkeys(name for clause in residual.clauses for name in clause.written.names())
        for trigger in (name for name in named if name in fired):
            residual = residual.after(Event(trigger, known=known))[0]
        keys = [name for name in named if name in held]
        for key in keys * len(keys):
            residual = residual._rewritten(lambda rest, k=key: either([rest, rest_after(rest, Event(k))]))[0]  # type: ignore[misc]
        return residual

    @property
    def clauses(self) -> tuple[Clause, ...]:
        return clauses_of(None if self.text == NOTHING_LEFT else self.text)

    @property
    def lasting_places(self) -> set[str]:
        """Those that a G[a, b] with an end, such as a running stay, may still keep the robot in.

        One that is not about a single place gives an empty name.
        """
        timed = (term for clause in self.clauses for term in clause.normal.walk() if term.operator == "G")
        return {term.parts[0].name for term in timed if term.window and term.window[1] < limits.SECONDS}

    def after(self, moment: Moment) -> tuple["ResidualFormula", list[Term]]:
        """Also returns the clauses that the moment breaks.

        A broken clause still takes up what the moment asks of the future. If an alarm fires while the robot is in the
        hall, `G (alarm -> G !hall)` is broken, and the hall is banned from then on all the same.
        """
        return self._rewritten(lambda rest: rest_after(rest, moment), lambda rest: rest_after_a_breach(rest, moment))

    def check(self, mission: Mission) -> None:
        """Raise InvalidInput unless it is made of parts of the mission's formula, for which the cells are cut."""
        whole = [clause.normal for clause in clauses_of(mission.formula)]
        parts = {part for clause in whole for part in clause.walk()}
        staying = {part.parts for part in parts if part.operator == STAY}
        try:
            own = [clause.normal for clause in self.clauses]
        except ValueError as fault:
            raise InvalidInput(str(fault), ("progress", "formula")) from None
        strange = [literal for literal in literals_in(own) if literal not in literals_in(whole)]
        for part in (part for clause in own for part in clause.walk()):
            is_a_running_stay = part.operator == "G" and part.window and part.parts in staying
            strange += [part] if part.operator in TEMPORAL and part not in parts and not is_a_running_stay else []
        if strange:
            raise InvalidInput(f"'{strange[0]}' is no part of the mission's formula", ("progress", "formula"))

    def _rewritten(
        self, step: Callable[[Rest], Rest], step_if_broken: Callable[[Rest], Rest] = lambda rest: rest
    ) -> tuple["ResidualFormula", list[Term]]:
        """A clause that stays as it is keeps its wording."""
        left, broken = [], []
        for written, normal in self.clauses:
            try:
                after = step(before := rest_of(normal))
                if after == BROKEN:
                    broken.append(written)
                    after = step_if_broken(before)
            except TooManyOptions:  # the next plan will say so
                before = after = MET
            left += [written] if after in (before, BROKEN) else _clauses_for(after)
        return ResidualFormula(str(joined("&", dict.fromkeys(left))) if left else NOTHING_LEFT), broken


class Event(NamedTuple):
    """A moment at which `name` holds, together with the `known` literals, which hold where the robot is.

    If the robot's position is not known, no other literal helps the formula at that moment, and none breaks it.
    """

    name: str
    time: float = 0.0  # on the mission's clock
    known: frozenset[Term] | None = None

    def holds(self, literal: Term, use: Use) -> bool:
        if name_of(literal) == self.name:
            return not literal.operator
        return use is Use.LASTING if self.known is None else literal in self.known

    def is_during(self, timed: Term) -> bool:
        return timed.window is None or timed.window[0] <= self.time <= timed.window[1]

    def is_after(self, timed: Term) -> bool:
        return False

    def running(self, stay: Term) -> Term | None:
        return running_stay(stay, self.time)


def running_stay(stay: Term, time: float) -> Term:
    """The obligation of a stay that has begun at this time of the mission's clock."""
    assert stay.window is not None
    return Term("G", stay.parts, window=(0.0, round(time + stay.window[1], 4)))


def _clauses_for(rest: Rest) -> list[Term]:
    if rest == MET:
        return []
    shared = frozenset.intersection(*rest)
    options = sorted((joined("&", sorted(option - shared, key=str)) for option in rest if option != shared), key=str)
    return [*sorted(shared, key=str), *([joined("|", options)] if options else [])]
