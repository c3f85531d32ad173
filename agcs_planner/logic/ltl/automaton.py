"""The formula's part of the monitor: its states as numbers, made as they are reached."""

from collections.abc import Container
from typing import NamedTuple

from agcs_planner.geometry.arrays import bits, mask_of
from agcs_planner.logic.ltl.progression import (
    BROKEN,
    MET,
    RUNNING,
    Rest,
    Use,
    is_no_easier,
    may_end,
    rest_after,
    rest_of,
)
from agcs_planner.logic.ltl.waypoints import FormulaWaypoint, formula_waypoints_of
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.normal_form import Clause, is_a_ban, literals_in, name_of, opposite
from agcs_planner.mission.formula.places import certain_at, momentary_keys, zone_literals
from agcs_planner.mission.model import Mission

ALL_MET = 0  # the state in which nothing is left
_NOWHERE = -1  # in place of the zones, before the first moment
_NO_WAYPOINT = FormulaWaypoint()


class _Standing(NamedTuple):
    """How far one clause has come."""

    rest: Rest
    zones: int = _NOWHERE  # those of its own that the robot is in, which a visit and the end need to know
    begun: frozenset[Term] = frozenset()  # its G[a, b] that have been taken up


_MET = _Standing(MET)


class _Setting(NamedTuple):
    """What all moments of one mission share."""

    zone_of: dict[Term, int]  # by literal: the mask of the zone in which it is false
    at_the_start: Container[str]  # the places that are certain to hold there
    now: float


class _Moment(NamedTuple):
    setting: _Setting
    standing: _Standing
    waypoint: FormulaWaypoint = _NO_WAYPOINT
    certain: Container[str] = ()  # the places that hold because the run begins or ends here

    def holds(self, literal: Term, use: Use) -> bool:
        zone = self.setting.zone_of.get(literal, 0)
        if literal in self.waypoint.literals or literal.name in self.certain:
            return True
        if opposite(literal) in self.waypoint.literals:
            return False
        if literal.operator:
            return not self.standing.zones & zone
        if use is Use.WAITING and self._could_be_any_moment:
            return False
        return bool(zone) and not self.standing.zones & zone

    @property
    def _could_be_any_moment(self) -> bool:
        """With these zones. A place that is sought then waits for its own visit, at which a real robot goes well in."""
        waypoint = self.waypoint
        is_timed = waypoint.during or waypoint.begins or waypoint.ends
        return not is_timed and all(literal in self.setting.zone_of for literal in waypoint.literals)

    def is_during(self, timed: Term) -> bool:
        if timed.operator == "G" and timed.window:
            opens, closes = timed.window
            return self.setting.now < closes and (opens <= self.setting.now or timed in self.standing.begun)
        return timed.operator == RUNNING or timed == self.waypoint.during

    def is_after(self, timed: Term) -> bool:
        if timed.operator == "G" and timed.window:
            return timed.window[1] <= self.setting.now or (timed == self.waypoint.ends and self.is_during(timed))
        return self.waypoint.ends is not None and timed == _running(self.waypoint.ends)

    def running(self, stay: Term) -> Term | None:
        return _running(stay) if stay == self.waypoint.begins else None


def _running(stay: Term) -> Term:
    return Term(RUNNING, stay.parts, window=stay.window)


class _Clause:
    """The steps of one clause, each worked out once. They give None where it is broken."""

    def __init__(self, normal: Term, setting: _Setting) -> None:
        self.is_a_ban, self._setting, self.initial = is_a_ban(normal), setting, _Standing(rest_of(normal))
        self.literals, self._parts = literals_in([normal]), set(normal.walk())
        self.zones = sum(setting.zone_of.get(literal, 0) for literal in self.literals)
        self._steps: dict[tuple[_Standing, int | FormulaWaypoint], _Standing | None] = {}

    def heeds(self, waypoint: FormulaWaypoint) -> bool:
        is_its_place = any(Term(name=name_of(literal)) in self._parts for literal in waypoint.literals)
        return is_its_place or not self._parts.isdisjoint((waypoint.during, waypoint.begins, waypoint.ends))

    def entered(self, standing: _Standing, zones: int) -> _Standing | None:
        zones &= self.zones
        if standing is _MET or zones == standing.zones:
            return standing
        if (standing, zones) not in self._steps:
            inside = standing._replace(zones=zones)
            certain = self._setting.at_the_start if standing.zones == _NOWHERE else ()
            after = self._after(inside, _NO_WAYPOINT, certain) if certain else inside
            self._steps[standing, zones] = after and self._after(after, _NO_WAYPOINT)
        return self._steps[standing, zones]

    def visited(self, standing: _Standing, waypoint: FormulaWaypoint) -> _Standing | None:
        """The moment of the visit, and the one after it."""
        if (standing, waypoint) not in self._steps:
            at_it = standing
            if waypoint.begins and not waypoint.stay and any(waypoint.begins in option for option in standing.rest):
                at_it = standing._replace(begun=standing.begun | {waypoint.begins})
            after = self._after(at_it, waypoint)
            self._steps[standing, waypoint] = after and self._after(after, _NO_WAYPOINT)
        return self._steps[standing, waypoint]

    def gains_by(self, standing: _Standing, waypoint: FormulaWaypoint) -> bool:
        if (after := self.visited(standing, waypoint)) is None:
            return False
        return after.begun != standing.begun or not is_no_easier(after.rest, standing.rest)

    def may_end(self, standing: _Standing, at_the_goal: Container[str]) -> bool:
        last = _Moment(self._setting, standing, _NO_WAYPOINT, at_the_goal)
        # A G[a, inf] that was never taken up is not known to have held.
        kept = (option for option in standing.rest if not any(_is_put_off(term, last) for term in option))
        return may_end(frozenset(kept), last)

    def _after(self, standing: _Standing, waypoint: FormulaWaypoint, certain: Container[str] = ()) -> _Standing | None:
        rest = rest_after(standing.rest, _Moment(self._setting, standing, waypoint, certain))
        return None if rest == BROKEN else _MET if rest == MET else standing._replace(rest=rest)


def _is_put_off(term: Term, moment: _Moment) -> bool:
    return term.operator == "G" and term.window is not None and not (moment.is_during(term) or moment.is_after(term))


class Automaton:
    """Of what is left of a formula at the time `now`. Its zones are numbered from `first_zone` on.

    `visits` are the mission's keys, and then the marks that are more than a plain visit to one. Raises TooManyOptions.
    """

    def __init__(self, mission: Mission, clauses: tuple[Clause, ...], now: float, first_zone: int) -> None:
        self.clauses = clauses
        self.zone_of = {literal: 1 << zone for zone, literal in enumerate(zone_literals(mission), first_zone)}
        self.zones = sum(self.zone_of.values())
        setting = _Setting(self.zone_of, certain_at(mission.start, mission), now)
        self._clauses = [_Clause(clause.normal, setting) for clause in clauses]
        self.names = {name_of(literal) for clause in self._clauses for literal in clause.literals}
        self._at_the_goal = certain_at(mission.goal or mission.start, mission)

        momentary = momentary_keys(mission)
        formula_waypoints = dict.fromkeys(
            waypoint for clause in clauses for waypoint in formula_waypoints_of(clause.normal, now, momentary)
        )
        self.formula_waypoints = [waypoint for waypoint in formula_waypoints if self._has_a_place(waypoint, mission)]
        self.visits = list(
            dict.fromkeys([*(FormulaWaypoint(name, Term(name=name)) for name in mission.keys), *self.formula_waypoints])
        )
        own = set(self.formula_waypoints)
        self.sought = mask_of(
            visit for visit, waypoint in enumerate(self.visits) if waypoint in own
        )  # those that are marks
        self._heeding: dict[FormulaWaypoint, list[int]] = {}
        self._wanted: dict[tuple[int, _Standing], int] = {}
        self._states: list[tuple[_Standing, ...]] = []
        self._numbers: dict[tuple[_Standing, ...], int] = {}
        self._number(tuple(_MET for _ in clauses))
        self.initial = self.initial_of(range(len(clauses)))

    def initial_of(self, kept: Container[int]) -> int:
        """The state in which only the clauses of these numbers are left."""
        return self._number(tuple(c.initial if index in kept else _MET for index, c in enumerate(self._clauses)))

    def enter(self, state: int, zones: int) -> int | None:
        """The state once the robot is in these zones and no others; None if that breaks a clause."""
        after = [clause.entered(standing, zones) for clause, standing in zip(self._clauses, self._states[state])]
        return None if None in after else self._number(tuple(filter(None, after)))

    def visit(self, state: int, waypoint: FormulaWaypoint) -> int | None:
        """Likewise after a visit."""
        standings = list(self._states[state])
        for index in self.heeding(waypoint):
            if (after := self._clauses[index].visited(standings[index], waypoint)) is None:
                return None
            standings[index] = after
        return self._number(tuple(standings))

    def accepts(self, state: int) -> bool:
        return all(c.may_end(standing, self._at_the_goal) for c, standing in zip(self._clauses, self._states[state]))

    def wants(self, state: int) -> int:
        """The visits that bring some clause on, as a mask."""
        wanted = 0
        for index, standing in enumerate(self._states[state]):
            if (index, standing) not in self._wanted:
                own = (visit for visit in bits(self.sought) if index in self.heeding(self.visits[visit]))
                gains_by = self._clauses[index].gains_by
                self._wanted[index, standing] = mask_of(one for one in own if gains_by(standing, self.visits[one]))
            wanted |= self._wanted[index, standing]
        return wanted

    def heeding(self, waypoint: FormulaWaypoint) -> list[int]:
        """The numbers of the clauses to which this visit can matter."""
        if waypoint not in self._heeding:
            self._heeding[waypoint] = [index for index, clause in enumerate(self._clauses) if clause.heeds(waypoint)]
        return self._heeding[waypoint]

    def zones_near(self, waypoint: FormulaWaypoint) -> int:
        """Those of the clauses that heed it."""
        return sum(
            {self.zone_of.get(one, 0) for index in self.heeding(waypoint) for one in self._clauses[index].literals}
        )

    def bars_for_good(self, state: int, zones: int) -> bool:
        """Whether a clause such as `G !pond` keeps the robot out of these zones, in this state and all after it."""
        clauses = zip(self._clauses, self._states[state])
        return any(clause.is_a_ban and clause.entered(standing, zones) is None for clause, standing in clauses)

    def harmless(self, state: int) -> int:
        """The zones that by themselves break no clause. The outside of a place always counts among them."""
        zones = self.zone_of.items()
        return sum(zone for literal, zone in zones if not literal.operator or self.enter(state, zone) is not None)

    def leeway(self, before: int, zones: int, visit: FormulaWaypoint | None, is_last: bool) -> int:
        """These zones and as many more as leave the same of the formula, on entering them and at what comes next.

        Being in fewer zones never leaves more, so a curve may pass through any of them in place of these.
        """

        def outcome(trial: int) -> object:
            if (entered := self.enter(before, trial)) is None:
                return None
            states = [entered, self.visit(entered, visit) if visit else entered]
            rests = [None if state is None else [part.rest for part in self._states[state]] for state in states]
            return rests, is_last and self.accepts(entered)

        planned, allowed = outcome(zones), zones & self.zones
        for zone in bits(self.zones & ~zones):
            allowed |= (outcome(allowed | 1 << zone) == planned) << zone
        return allowed

    def _has_a_place(self, waypoint: FormulaWaypoint, mission: Mission) -> bool:
        """A trigger may have none. A negated key has no zone, and holds wherever the robot does not collect it."""
        if waypoint.name:
            return all(mission.place(name).placed for name in waypoint.names)
        return waypoint.literal is None or waypoint.literal in self.zone_of

    def _number(self, standings: tuple[_Standing, ...]) -> int:
        if standings not in self._numbers:
            self._numbers[standings] = len(self._states)
            self._states.append(standings)
        return self._numbers[standings]
