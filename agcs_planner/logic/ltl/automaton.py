"""The LTLf automaton of a mission's formula: deterministic, and built on demand by formula progression.

Each clause has an automaton of its own. `Automaton` is their product, and it numbers its states in the order in which
they are reached. It reads two kinds of input: the robot enters a set of zones, or it visits a formula waypoint.
"""

from collections.abc import Container
from typing import NamedTuple

from agcs_planner.geometry.arrays import bits, mask_of
from agcs_planner.logic.ltl.progression import (
    FALSE,
    RUNNING,
    TRUE,
    Dnf,
    Role,
    dnf_implies,
    holds_at_end,
    progress_dnf,
    to_dnf,
)
from agcs_planner.logic.ltl.waypoints import FormulaWaypoint, formula_waypoints_of
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.negation_normal_form import Clause, complement, is_invariant, literals_in, name_of
from agcs_planner.mission.formula.propositions import momentary_keys, true_throughout, zone_literals
from agcs_planner.mission.model import Mission

ALL_SATISFIED = 0  # the state in which every clause is satisfied
_NOT_STARTED = -1  # the value of `_ClauseState.zones` before the first observation
_NO_WAYPOINT = FormulaWaypoint()


class _ClauseState(NamedTuple):
    """The state of one clause. `dnf` is what must still hold."""

    dnf: Dnf
    zones: int = _NOT_STARTED  # the clause's zones that the robot is in; needed at a visit and at the end
    begun: frozenset[Term] = frozenset()  # the clause's G[a, b] terms that the robot has begun to keep


_SATISFIED = _ClauseState(TRUE)


class _Context(NamedTuple):
    """The data that all observations of one mission share."""

    zone_of: dict[Term, int]  # by literal: the mask of the zone in which it is false
    at_the_start: Container[str]  # the places that are certain to hold there
    now: float


class _PlannedObservation(NamedTuple):
    """An observation as the planner knows it: from the zones that the robot is in, and the waypoint that it visits."""

    context: _Context
    clause_state: _ClauseState
    waypoint: FormulaWaypoint = _NO_WAYPOINT
    certain: Container[str] = ()  # the places that hold because the trace begins or ends here

    def holds(self, literal: Term, role: Role) -> bool:
        zone = self.context.zone_of.get(literal, 0)
        if literal in self.waypoint.literals or literal.name in self.certain:
            return True
        if complement(literal) in self.waypoint.literals:
            return False
        if literal.operator:
            return not self.clause_state.zones & zone
        if role is Role.DEFERRABLE and self._depends_only_on_zones:
            return False
        return bool(zone) and not self.clause_state.zones & zone

    @property
    def _depends_only_on_zones(self) -> bool:
        """Whether this observation is the same as any other one in these zones.

        In that case a deferrable eventuality does not count yet. It waits for a visit to its own place, because a real
        robot drives well into a place that it visits.
        """
        waypoint = self.waypoint
        is_timed = waypoint.during or waypoint.begins or waypoint.ends
        return not is_timed and all(literal in self.context.zone_of for literal in waypoint.literals)

    def is_during(self, timed: Term) -> bool:
        if timed.operator == "G" and timed.window:
            opens, closes = timed.window
            return self.context.now < closes and (opens <= self.context.now or timed in self.clause_state.begun)
        return timed.operator == RUNNING or timed == self.waypoint.during

    def is_after(self, timed: Term) -> bool:
        if timed.operator == "G" and timed.window:
            return timed.window[1] <= self.context.now or (timed == self.waypoint.ends and self.is_during(timed))
        return self.waypoint.ends is not None and timed == _running_stay(self.waypoint.ends)

    def start_stay(self, stay: Term) -> Term | None:
        return _running_stay(stay) if stay == self.waypoint.begins else None


def _running_stay(stay: Term) -> Term:
    return Term(RUNNING, stay.parts, window=stay.window)


class _ClauseAutomaton:
    """The automaton of one clause. Transitions are cached, and a transition that violates the clause gives None."""

    def __init__(self, normal: Term, context: _Context) -> None:
        self.is_invariant, self._context, self.initial = is_invariant(normal), context, _ClauseState(to_dnf(normal))
        self.literals, self._subterms = literals_in([normal]), set(normal.walk())
        self.zones = sum(context.zone_of.get(literal, 0) for literal in self.literals)
        self._transitions: dict[tuple[_ClauseState, int | FormulaWaypoint], _ClauseState | None] = {}

    def is_affected_by(self, waypoint: FormulaWaypoint) -> bool:
        names_its_place = any(Term(name=name_of(literal)) in self._subterms for literal in waypoint.literals)
        return names_its_place or not self._subterms.isdisjoint((waypoint.during, waypoint.begins, waypoint.ends))

    def enter(self, clause_state: _ClauseState, zones: int) -> _ClauseState | None:
        """Return the state after the robot enters exactly these zones."""
        zones &= self.zones
        if clause_state is _SATISFIED or zones == clause_state.zones:
            return clause_state
        if (clause_state, zones) not in self._transitions:
            inside = clause_state._replace(zones=zones)
            certain = self._context.at_the_start if clause_state.zones == _NOT_STARTED else ()
            after = self._progress(inside, _NO_WAYPOINT, certain) if certain else inside
            self._transitions[clause_state, zones] = after and self._progress(after, _NO_WAYPOINT)
        return self._transitions[clause_state, zones]

    def visit(self, clause_state: _ClauseState, waypoint: FormulaWaypoint) -> _ClauseState | None:
        """Return the state after two observations: the visit itself, and the observation that follows it."""
        if (clause_state, waypoint) not in self._transitions:
            at_visit = clause_state
            if (
                waypoint.begins
                and not waypoint.stay
                and any(waypoint.begins in conjunction for conjunction in clause_state.dnf)
            ):
                at_visit = clause_state._replace(begun=clause_state.begun | {waypoint.begins})
            after = self._progress(at_visit, waypoint)
            self._transitions[clause_state, waypoint] = after and self._progress(after, _NO_WAYPOINT)
        return self._transitions[clause_state, waypoint]

    def is_advanced_by(self, clause_state: _ClauseState, waypoint: FormulaWaypoint) -> bool:
        """Return whether the visit begins a G[a, b], or may make the clause easier to satisfy."""
        if (after := self.visit(clause_state, waypoint)) is None:
            return False
        return after.begun != clause_state.begun or not dnf_implies(after.dnf, clause_state.dnf)

    def holds_at_end(self, clause_state: _ClauseState, at_the_goal: Container[str]) -> bool:
        last = _PlannedObservation(self._context, clause_state, _NO_WAYPOINT, at_the_goal)
        # If the robot never began to keep a G[a, inf], we do not know that it held.
        kept = (
            conjunction
            for conjunction in clause_state.dnf
            if not any(_has_not_begun(term, last) for term in conjunction)
        )
        return holds_at_end(frozenset(kept), last)

    def _progress(
        self, clause_state: _ClauseState, waypoint: FormulaWaypoint, certain: Container[str] = ()
    ) -> _ClauseState | None:
        dnf = progress_dnf(clause_state.dnf, _PlannedObservation(self._context, clause_state, waypoint, certain))
        return None if dnf == FALSE else _SATISFIED if dnf == TRUE else clause_state._replace(dnf=dnf)


def _has_not_begun(term: Term, observation: _PlannedObservation) -> bool:
    """Return whether the term is a G[a, b] whose interval neither applies nor is over."""
    return (
        term.operator == "G"
        and term.window is not None
        and not (observation.is_during(term) or observation.is_after(term))
    )


class Automaton:
    """The product of the clause automata, for a residual formula at the mission time `now`.

    A state is a number. The formula's zones are numbered from `first_zone` on. `visits` lists the mission's keys first,
    and then the formula waypoints that are more than a plain visit to a key.

    The constructor and the transitions can raise TooManyConjunctions.
    """

    def __init__(self, mission: Mission, clauses: tuple[Clause, ...], now: float, first_zone: int) -> None:
        self.clauses = clauses
        self.zone_of = {literal: 1 << zone for zone, literal in enumerate(zone_literals(mission), first_zone)}
        self.zones = sum(self.zone_of.values())
        context = _Context(self.zone_of, true_throughout(mission.start, mission), now)
        self._clauses = [_ClauseAutomaton(clause.normal, context) for clause in clauses]
        self.names = {name_of(literal) for clause in self._clauses for literal in clause.literals}
        self._at_the_goal = true_throughout(mission.goal or mission.start, mission)

        momentary = momentary_keys(mission)
        formula_waypoints = dict.fromkeys(
            waypoint for clause in clauses for waypoint in formula_waypoints_of(clause.normal, now, momentary)
        )
        self.formula_waypoints = [waypoint for waypoint in formula_waypoints if self._has_location(waypoint, mission)]
        self.visits = list(
            dict.fromkeys([*(FormulaWaypoint(name, Term(name=name)) for name in mission.keys), *self.formula_waypoints])
        )
        of_the_formula = set(self.formula_waypoints)
        # The mask of the visits that are formula waypoints.
        self.waypoint_mask = mask_of(visit for visit, waypoint in enumerate(self.visits) if waypoint in of_the_formula)
        self._affected_clauses: dict[FormulaWaypoint, list[int]] = {}
        self._wanted: dict[tuple[int, _ClauseState], int] = {}
        self._states: list[tuple[_ClauseState, ...]] = []
        self._numbers: dict[tuple[_ClauseState, ...], int] = {}
        self._state_number(tuple(_SATISFIED for _ in clauses))
        self.initial = self.initial_state_for(range(len(clauses)))

    def initial_state_for(self, kept: Container[int]) -> int:
        """Return the initial state for only the clauses with these indices. The other clauses count as satisfied."""
        return self._state_number(
            tuple(clause.initial if index in kept else _SATISFIED for index, clause in enumerate(self._clauses))
        )

    def enter(self, state: int, zones: int) -> int | None:
        """Return the state once the robot is in these zones and no others, or None if that violates a clause."""
        after = [clause.enter(clause_state, zones) for clause, clause_state in zip(self._clauses, self._states[state])]
        return None if None in after else self._state_number(tuple(filter(None, after)))

    def visit(self, state: int, waypoint: FormulaWaypoint) -> int | None:
        """Return the state after a visit to the waypoint, or None if the visit violates a clause."""
        clause_states = list(self._states[state])
        for index in self.affected_clauses(waypoint):
            if (after := self._clauses[index].visit(clause_states[index], waypoint)) is None:
                return None
            clause_states[index] = after
        return self._state_number(tuple(clause_states))

    def accepts(self, state: int) -> bool:
        """Return whether every clause is satisfied if the trace ends at the goal in this state."""
        return all(
            clause.holds_at_end(clause_state, self._at_the_goal)
            for clause, clause_state in zip(self._clauses, self._states[state])
        )

    def wants(self, state: int) -> int:
        """Return the mask of the visits that advance at least one clause."""
        wanted = 0
        for index, clause_state in enumerate(self._states[state]):
            if (index, clause_state) not in self._wanted:
                relevant = (
                    visit for visit in bits(self.waypoint_mask) if index in self.affected_clauses(self.visits[visit])
                )
                is_advanced_by = self._clauses[index].is_advanced_by
                self._wanted[index, clause_state] = mask_of(
                    one for one in relevant if is_advanced_by(clause_state, self.visits[one])
                )
            wanted |= self._wanted[index, clause_state]
        return wanted

    def affected_clauses(self, waypoint: FormulaWaypoint) -> list[int]:
        """Return the indices of the clauses that a visit to this waypoint can affect."""
        if waypoint not in self._affected_clauses:
            self._affected_clauses[waypoint] = [
                index for index, clause in enumerate(self._clauses) if clause.is_affected_by(waypoint)
            ]
        return self._affected_clauses[waypoint]

    def zones_of_affected_clauses(self, waypoint: FormulaWaypoint) -> int:
        """Return the mask of the zones of all clauses that a visit to this waypoint can affect."""
        return sum(
            {
                self.zone_of.get(literal, 0)
                for index in self.affected_clauses(waypoint)
                for literal in self._clauses[index].literals
            }
        )

    def bans_forever(self, state: int, zones: int) -> bool:
        """Return whether a clause such as `G !pond` bans these zones, in this state and in all later states."""
        clauses = zip(self._clauses, self._states[state])
        return any(
            clause.is_invariant and clause.enter(clause_state, zones) is None for clause, clause_state in clauses
        )

    def harmless(self, state: int) -> int:
        """Return the mask of the zones that violate no clause when the robot enters one of them alone.

        A zone that is the outside of a place is always included.
        """
        zones = self.zone_of.items()
        return sum(zone for literal, zone in zones if not literal.operator or self.enter(state, zone) is not None)

    def equivalent_zones(self, before: int, zones: int, visit: FormulaWaypoint | None, is_last: bool) -> int:
        """Return the formula's zones among `zones`, plus further zones that do not change the outcome.

        The outcome is the DNF of each clause after the robot enters the zones from the state `before`, and after the
        `visit` that follows. If `is_last` is true, the outcome also includes whether the automaton accepts.

        Being in fewer zones never adds obligations. So a curve may pass through any of the returned zones instead of
        the planned ones.
        """

        def outcome(trial: int) -> object:
            if (on_entry := self.enter(before, trial)) is None:
                return None
            states = [on_entry, self.visit(on_entry, visit) if visit else on_entry]
            dnfs = [None if state is None else [part.dnf for part in self._states[state]] for state in states]
            return dnfs, is_last and self.accepts(on_entry)

        planned, allowed = outcome(zones), zones & self.zones
        for zone in bits(self.zones & ~zones):
            allowed |= (outcome(allowed | 1 << zone) == planned) << zone
        return allowed

    def _has_location(self, waypoint: FormulaWaypoint, mission: Mission) -> bool:
        """Return whether the waypoint lies somewhere on the map.

        A trigger may have no shape. A negated key has no zone, because the negation holds wherever the robot does not
        collect the key.
        """
        if waypoint.name:
            return all(mission.place(name).placed for name in waypoint.names)
        return waypoint.literal is None or waypoint.literal in self.zone_of

    def _state_number(self, clause_states: tuple[_ClauseState, ...]) -> int:
        if clause_states not in self._numbers:
            self._numbers[clause_states] = len(self._states)
            self._states.append(clause_states)
        return self._numbers[clause_states]
