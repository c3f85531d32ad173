"""Update the progress of a mission along a track, which is a list of timed points.

`follow_formula` applies LTL formula progression along any track. `progress_along` returns the whole `Progress` at a
given time of a plan.
"""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import Floats, interpolate_polyline
from agcs_planner.logic.ltl.progression import Role, holds_at_end, to_dnf
from agcs_planner.logic.ltl.residual import InstantObservation, ResidualFormula, running_stay
from agcs_planner.logic.ltl.start_literals import literals_throughout_start
from agcs_planner.logic.progress import Progress, residual_formula
from agcs_planner.mission.expression import Term, negation
from agcs_planner.mission.formula.negation_normal_form import clauses_of, complement, name_of
from agcs_planner.mission.formula.propositions import formula_literals, formula_names
from agcs_planner.mission.model import Mission
from agcs_planner.previous_plan import rest_of_plan
from agcs_planner.result import Result, trajectory_of
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE, CollisionChecker
from agcs_planner.trajectory.door_stops import DoorStops
from agcs_planner.trajectory.replay import Replay
from agcs_planner.trajectory.trace import Trace, Visit, trace_along

_log = logging.getLogger(__name__)


class FormulaProgress(NamedTuple):
    """The result of formula progression along a track."""

    formula: str  # the residual formula, for `Progress.formula`
    broken: list[tuple[Term, float]]  # each violated clause, with the time of the violation


class _TraceObservation(NamedTuple):
    """The observation at one position of a trace, in the form that formula progression reads."""

    trace: Trace
    position: int

    @property
    def begins(self) -> float:
        return float(self.trace.begins[self.position])

    @property
    def ends(self) -> float:
        return float(self.trace.ends[self.position])

    def holds(self, literal: Term, role: Role) -> bool:
        if literal.operator:
            return bool(self.trace.negation_holds[name_of(literal)][self.position])
        return bool(
            (self.trace.holds_firmly if role is Role.DEFERRABLE else self.trace.holds)[literal.name][self.position]
        )

    def is_during(self, timed: Term) -> bool:
        assert timed.window is not None
        slack = TIME_TOLERANCE if timed.operator == "F" else -TIME_TOLERANCE
        return timed.window[0] - slack <= self.ends and self.begins <= timed.window[1] + slack

    def is_after(self, timed: Term) -> bool:
        assert timed.window is not None
        if timed.operator == "F":
            return self.begins > timed.window[1] + TIME_TOLERANCE
        return self.ends >= timed.window[1] - TIME_TOLERANCE

    def start_stay(self, stay: Term) -> Term:
        return running_stay(stay, self.ends)


def follow_formula(
    mission: Mission,
    checker: CollisionChecker,
    progress: Progress,
    track: tuple[Floats, Floats],
    visits: Sequence[Visit],
    slack: float = TOLERANCE,
    firm_slack: Mapping[str, float] | None = None,
    unheard: Collection[str] = (),
) -> FormulaProgress:
    """Progress the residual formula along a track, and return the new formula and the violated clauses.

    Times are on the mission's clock. `trace_along` describes `visits`, `slack` and `firm_slack`. A place that is a
    deferrable eventuality, such as the `a` in `F a`, counts only once it holds firmly. A place in `unheard` never holds
    firmly.
    """
    if not mission.formula:
        return FormulaProgress(progress.formula, [])
    residual = residual_formula(mission, progress)
    clauses = [clause.written for clause in residual.clauses]
    trace = trace_along(mission, checker, clauses, track, visits, slack, firm_slack)
    trace.holds_firmly.update(dict.fromkeys(unheard, np.zeros(len(trace.begins), bool)))
    broken = []
    for observation in (_TraceObservation(trace, position) for position in range(len(trace.begins))):
        residual, clauses = residual.after(observation)
        broken += [(clause, observation.begins) for clause in clauses]
    return FormulaProgress(residual.text, broken)


def with_formula_begun(mission: Mission, checker: Callable[[], CollisionChecker], progress: Progress) -> Progress:
    """Return `progress` with its fired triggers and its held keys applied to the formula, if that has not begun.

    Each trigger counts as firing at the start, at `progress.time`. For example, `G ((alarm & hall) -> F shelter)`
    applies if the robot may start in the hall. Raises InvalidInput if the progress does not fit the mission.
    """
    progress.check(mission)
    if progress.formula:
        return progress
    _warn_of_visits_not_owed(mission, progress)
    if formula_names(mission).isdisjoint(progress.fired | progress.held):
        return progress
    known = _literals_at_start(mission, checker(), TOLERANCE)
    residual = ResidualFormula.initial(mission, progress.held, progress.fired, progress.time, known)
    return replace(progress, formula=residual.text)


def follow_event(
    mission: Mission, checker: CollisionChecker, progress: Progress, name: str, position: Floats | None, slack: float
) -> FormulaProgress:
    """Progress the residual formula through an event at `progress.time`, which reports that `name` holds.

    Without a `position`, the robot is somewhere in the start. It then gets the obligations of every point of the start.
    A clause counts as violated only if the event violates it at every point.
    """
    before = residual_formula(mission, progress)
    if position is not None or mission.start.point:
        point = np.array(mission.start.point) if position is None else position
        after, broken = before.after(
            InstantObservation(name, progress.time, literals_at(mission, checker, point, slack))
        )
    else:
        certain = literals_throughout_start(mission, slack)
        possible = certain | {literal for literal in formula_literals(mission) if complement(literal) not in certain}
        after = before.after_event_at_start(InstantObservation(name, progress.time, certain))[0]
        broken = before.after_event_at_start(InstantObservation(name, progress.time, possible))[1]
    return FormulaProgress(after.text, [(clause, progress.time) for clause in broken])


def literals_at(
    mission: Mission, checker: CollisionChecker, point: Floats | Sequence[float], slack: float
) -> frozenset[Term]:
    """Return the literals of the formula that hold for a robot at this point that visits no momentary key."""
    trace = _trace_at_point(mission, checker, np.asarray(point), 0.0, slack)
    holding = [Term(name=name) for name, flags in trace.holds.items() if flags[0]]
    return frozenset(
        [*holding, *(negation(Term(name=name)) for name, flags in trace.negation_holds.items() if flags[0])]
    )


def may_end_at(mission: Mission, checker: CollisionChecker, progress: Progress, point: Floats, slack: float) -> bool:
    """Return whether the formula is satisfied if the mission ends at this point, at the time of `progress`."""
    if not mission.formula:
        return True
    last = _TraceObservation(_trace_at_point(mission, checker, point, progress.time, slack), 0)
    return all(holds_at_end(to_dnf(clause.normal), last) for clause in residual_formula(mission, progress).clauses)


def progress_along(
    mission: Mission, checker: CollisionChecker, plan: Result, until: float, progress: Progress
) -> Progress:
    """Return the progress after the robot has followed the plan for `until` seconds. See `Planner.progress_along`."""
    progress = with_formula_begun(mission, lambda: checker, progress)
    if not 0 <= until < np.inf:
        raise InvalidInput("must be a finite number of seconds, 0 or more", ("until",))
    points, times = trajectory_of(plan).track
    passed_count = max(1, int(np.searchsorted(times, until)))
    points = np.vstack([points[:passed_count], interpolate_polyline(np.array([until]), times, points)])
    times = np.append(times[:passed_count], until)
    visits = [(name, time) for name, time in zip(plan.key_order, plan.key_times) if time <= until]

    replay = Replay(mission, checker, progress)
    stretches = replay.follow(points, times, [visit for visit in visits if visit[0] in mission.keys])
    visits_in_mission_time = [(name, progress.time + time) for name, time in visits]
    formula_progress = follow_formula(
        mission, checker, progress, (points, progress.time + times), visits_in_mission_time
    )
    at_doors = DoorStops(mission, checker, progress, trajectory_of(plan).track, stretches).dwelt_at(plan.stops, until)
    dwelt = _dwell_progress(mission, plan, until) | at_doors
    later = replace(
        replay.progress, time=progress.time + until, formula=formula_progress.formula, dwelt=dwelt, rest=None
    )
    return replace(later, rest=rest_of_plan(mission, checker, plan, until, later))


def _warn_of_visits_not_owed(mission: Mission, progress: Progress) -> None:
    """Warn if a fired trigger obliges a key that is neither held nor owed.

    The user has probably forgotten `owed`. We cannot add the key, because the robot may have visited it and lost it.
    """
    for trigger in sorted(progress.fired):
        for key in sorted(set(mission.triggers[trigger].obliges) - progress.held - progress.owed):
            _log.warning(
                "progress: %s has fired and obliges %s, but %s is neither held nor owed; "
                "list it in owed if the robot must still visit it",
                *(trigger, key, key),
            )


def _literals_at_start(mission: Mission, checker: CollisionChecker, slack: float) -> frozenset[Term]:
    """Return the literals of the formula that are certain to hold at the start."""
    point = mission.start.point
    return literals_at(mission, checker, point, slack) if point else literals_throughout_start(mission, slack)


def _dwell_progress(mission: Mission, plan: Result, time: float) -> dict[str, float]:
    """Return, for each key whose dwell is under way at this time of the plan, the seconds that have passed.

    The time of a visit is the end of its dwell. If the dwells of two visits to a key overlap, the next visit counts.
    """
    dwelt: dict[str, float] = {}
    for name, visited in zip(plan.key_order, plan.key_times):
        dwell = mission.as_key(name).dwell
        if visited - dwell < time < visited:
            dwelt.setdefault(name, time - (visited - dwell))
    return dwelt


def _trace_at_point(mission: Mission, checker: CollisionChecker, point: Floats, time: float, slack: float) -> Trace:
    """Return the trace of a robot that is at this point for one instant."""
    clauses = [clause.written for clause in clauses_of(mission.formula)]
    return trace_along(mission, checker, clauses, (np.array([point, point]), np.full(2, time)), (), slack)
