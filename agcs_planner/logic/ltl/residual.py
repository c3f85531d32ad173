"""The residual formula: the part of a mission's LTL formula that the robot must still satisfy."""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.logic.ltl.progression import (
    FALSE,
    TRUE,
    Dnf,
    Observation,
    Role,
    TooManyConjunctions,
    disjoin,
    progress_after_violation,
    progress_dnf,
    to_dnf,
)
from agcs_planner.mission.expression import Term, join_terms
from agcs_planner.mission.formula.negation_normal_form import STAY, TEMPORAL, Clause, clauses_of, literals_in, name_of
from agcs_planner.mission.model import Mission

SATISFIED_TEXT = "true"


class ResidualFormula(NamedTuple):
    """A formula after progression, as the text that `Progress.formula` holds."""

    text: str

    @staticmethod
    def initial(
        mission: Mission,
        held: Collection[str],
        fired: Collection[str],
        time: float,
        known: frozenset[Term] | None = None,
    ) -> "ResidualFormula":
        """Return the residual formula of a mission that begins at `time`, with some triggers fired and some keys held.

        The triggers are applied first, as events at `time`. The keys are then applied in the order that is best for the
        formula. `known` holds the literals that are true where the triggers fire (see `InstantObservation`).
        """
        residual = ResidualFormula(mission.formula or SATISFIED_TEXT)
        named = dict.fromkeys(name for clause in residual.clauses for name in clause.written.names())
        for trigger in (name for name in named if name in fired):
            residual = residual._after_each(partial(_earlier_firing, InstantObservation(trigger, time, known)))[0]
        keys = [name for name in named if name in held]
        for key in keys * len(keys):
            visit = InstantObservation(key, time, is_earlier=True)
            residual = residual._rewrite_clauses(partial(_with_optional_visit, visit))[0]
        return residual

    @property
    def clauses(self) -> tuple[Clause, ...]:
        return clauses_of(None if self.text == SATISFIED_TEXT else self.text)

    @property
    def places_to_stay_in(self) -> set[str]:
        """The places in which a G[a, b] with a finite b, such as a running stay, may still keep the robot.

        The set contains an empty name if the operand of such a term is not a single place.
        """
        timed = (term for clause in self.clauses for term in clause.normal.walk() if term.operator == "G")
        return {term.parts[0].name for term in timed if term.window and term.window[1] < limits.SECONDS}

    def after(self, observation: Observation) -> tuple["ResidualFormula", list[Term]]:
        """Return the residual formula after the observation, and the clauses that the observation violates.

        A violated clause still gains the obligations that the observation creates. For example, an alarm fires while
        the robot is in the hall. That violates `G (alarm -> G !hall)`, and the hall is still banned from then on.
        """
        return self._after_each(lambda _: observation)

    def after_event_at_start(self, event: "InstantObservation") -> tuple["ResidualFormula", list[Term]]:
        """Like `after`, but only the clauses that name the event are given the robot's position.

        The other clauses get that position from the plan, which chooses its point in a start shape.
        """
        return self._after_each(partial(_as_seen_by_clause, event))

    def check(self, mission: Mission) -> None:
        """Raise InvalidInput unless this formula consists of parts of the mission's formula.

        The cells are cut for the mission's formula, so the planner cannot follow any other.
        """
        mission_clauses = [clause.normal for clause in clauses_of(mission.formula)]
        parts = {part for clause in mission_clauses for part in clause.walk()}
        stay_operands = {part.parts for part in parts if part.operator == STAY}
        try:
            residual_clauses = [clause.normal for clause in self.clauses]
        except ValueError as error:
            raise InvalidInput(str(error), ("progress", "formula")) from None
        foreign = [literal for literal in literals_in(residual_clauses) if literal not in literals_in(mission_clauses)]
        for part in (part for clause in residual_clauses for part in clause.walk()):
            is_a_running_stay = part.operator == "G" and part.window and part.parts in stay_operands
            foreign += [part] if part.operator in TEMPORAL and part not in parts and not is_a_running_stay else []
        if foreign:
            raise InvalidInput(f"'{foreign[0]}' is not part of the mission's formula", ("progress", "formula"))

    def _after_each(self, observation_for: Callable[[Dnf], Observation]) -> tuple["ResidualFormula", list[Term]]:
        """Like `after`, with an observation for each clause."""
        return self._rewrite_clauses(
            lambda dnf: progress_dnf(dnf, observation_for(dnf)),
            lambda dnf: progress_after_violation(dnf, observation_for(dnf)),
        )

    def _rewrite_clauses(
        self, step: Callable[[Dnf], Dnf], step_if_violated: Callable[[Dnf], Dnf] = lambda dnf: dnf
    ) -> tuple["ResidualFormula", list[Term]]:
        """Apply `step` to each clause, and return the new formula and the violated clauses.

        A clause that does not change keeps its original text.
        """
        remaining, violated = [], []
        for written, normal in self.clauses:
            try:
                after = step(before := to_dnf(normal))
                if after == FALSE:
                    violated.append(written)
                    after = step_if_violated(before)
            except TooManyConjunctions:  # The next plan reports this error.
                before = after = TRUE
            remaining += [written] if after in (before, FALSE) else _dnf_to_clauses(after)
        return ResidualFormula(
            str(join_terms("&", dict.fromkeys(remaining))) if remaining else SATISFIED_TEXT
        ), violated


class InstantObservation(NamedTuple):
    """An observation of one instant at which `name` holds, for example when a trigger fires.

    `known` holds the other literals that are true at the robot's position. It is None if the position is unknown. In
    that case no other literal satisfies an eventuality, and no other literal violates an invariant.

    `is_earlier` means that the instant lies at an unknown time before `time`. An interval then takes it for time 0. A
    stay still begins at `time`, because nothing shows that the robot has kept the stay until then.
    """

    name: str
    time: float = 0.0  # on the mission's clock
    known: frozenset[Term] | None = None
    is_earlier: bool = False

    def holds(self, literal: Term, role: Role) -> bool:
        if name_of(literal) == self.name:
            return not literal.operator
        return role is Role.INVARIANT if self.known is None else literal in self.known

    def is_during(self, timed: Term) -> bool:
        time = 0.0 if self.is_earlier else self.time
        return timed.window is None or timed.window[0] <= time <= timed.window[1]

    def is_after(self, timed: Term) -> bool:
        return False

    def start_stay(self, stay: Term) -> Term | None:
        return running_stay(stay, self.time)


def running_stay(stay: Term, time: float) -> Term:
    """Return the obligation of a stay that began at this time on the mission's clock."""
    assert stay.window is not None
    return Term("G", stay.parts, window=(0.0, round(time + stay.window[1], 4)))


def _dnf_to_clauses(dnf: Dnf) -> list[Term]:
    """Return the DNF as clauses: one for each obligation that all conjunctions share, and one for the alternatives."""
    if dnf == TRUE:
        return []
    shared = frozenset.intersection(*dnf)
    alternatives = sorted(
        (join_terms("&", sorted(conjunction - shared, key=str)) for conjunction in dnf if conjunction != shared),
        key=str,
    )
    return [*sorted(shared, key=str), *([join_terms("|", alternatives)] if alternatives else [])]


def _as_seen_by_clause(event: InstantObservation, dnf: Dnf) -> InstantObservation:
    """Return the event, without its position if the clause does not name the event."""
    is_named = any(event.name in term.names() for conjunction in dnf for term in conjunction)
    return event if is_named else event._replace(known=None)


def _earlier_firing(event: InstantObservation, dnf: Dnf) -> InstantObservation:
    """Return what a clause observes of a trigger that fired before the plan.

    That is the event, unless an interval of the clause has closed by then. The trigger may have fired in that interval,
    and the robot's present position says nothing about it.
    """
    has_closed = any(term.window and term.window[1] < event.time for conjunction in dnf for term in conjunction)
    return event._replace(known=None, is_earlier=True) if has_closed else _as_seen_by_clause(event, dnf)


def _with_optional_visit(visit: InstantObservation, dnf: Dnf) -> Dnf:
    """Return the obligations of a robot that may count this visit to a key, or leave it."""
    return disjoin([dnf, progress_dnf(dnf, visit)])
