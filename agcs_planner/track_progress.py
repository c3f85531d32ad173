"""How far a track brings a mission: what it leaves of the formula, and for a plan, all its progress."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import Floats, interpolate_polyline
from agcs_planner.logic.ltl.progression import Use, may_end, rest_of
from agcs_planner.logic.ltl.residual import ResidualFormula, running_stay
from agcs_planner.logic.progress import Progress, residual_formula
from agcs_planner.mission.expression import Term, negation
from agcs_planner.mission.formula.normal_form import clauses_of, name_of
from agcs_planner.mission.model import Mission
from agcs_planner.previous_plan import rest_of_plan
from agcs_planner.result import Result, trajectory_of
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE, CollisionChecker
from agcs_planner.trajectory.moments import Moments, Visit, moments_along
from agcs_planner.trajectory.replay import Replay


class Followed(NamedTuple):
    formula: str  # for `Progress`
    broken: list[tuple[Term, float]]  # clauses, each with the time


class _Seen(NamedTuple):
    """One of the moments of a track."""

    moments: Moments
    number: int

    @property
    def begins(self) -> float:
        return float(self.moments.begins[self.number])

    @property
    def ends(self) -> float:
        return float(self.moments.ends[self.number])

    def holds(self, literal: Term, use: Use) -> bool:
        if literal.operator:
            return bool(self.moments.negation_holds[name_of(literal)][self.number])
        return bool(
            (self.moments.holds_firmly if use is Use.WAITING else self.moments.holds)[literal.name][self.number]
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

    def running(self, stay: Term) -> Term:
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
) -> Followed:
    """See `moments_along`. A place that is sought counts once it holds firmly, and one that is `unheard` never."""
    if not mission.formula:
        return Followed(progress.formula, [])
    residual = residual_formula(mission, progress)
    clauses = [clause.written for clause in residual.clauses]
    moments = moments_along(mission, checker, clauses, track, visits, slack, firm_slack)
    moments.holds_firmly.update(dict.fromkeys(unheard, np.zeros(len(moments.begins), bool)))
    broken = []
    for seen in (_Seen(moments, number) for number in range(len(moments.begins))):
        residual, clauses = residual.after(seen)
        broken += [(clause, seen.begins) for clause in clauses]
    return Followed(residual.text, broken)


def with_formula_begun(mission: Mission, checker: Callable[[], CollisionChecker], progress: Progress) -> Progress:
    """Apply the triggers that `progress` has as fired to a formula that has not begun. Raises InvalidInput.

    Each trigger is an event at the start. So `G ((alarm & hall) -> F shelter)` applies if the robot starts in the hall.
    """
    progress.check(mission)
    if progress.formula or not (mission.formula and progress.fired and mission.start.point):
        return progress
    known = literals_at(mission, checker(), mission.start.point, TOLERANCE)
    return replace(progress, formula=ResidualFormula.at_first(mission, progress.held, progress.fired, known).text)


def literals_at(
    mission: Mission, checker: CollisionChecker, point: Floats | Sequence[float], slack: float
) -> frozenset[Term]:
    """Those of the formula that hold for a robot here, which visits no momentary key."""
    moments = _standing_at(mission, checker, np.asarray(point), 0.0, slack)
    holding = [Term(name=name) for name, flags in moments.holds.items() if flags[0]]
    return frozenset([*holding, *(negation(Term(name=n)) for n, flags in moments.negation_holds.items() if flags[0])])


def may_end_at(mission: Mission, checker: CollisionChecker, progress: Progress, point: Floats, slack: float) -> bool:
    """Whether the formula is met if the run ends here and now."""
    if not mission.formula:
        return True
    last = _Seen(_standing_at(mission, checker, point, progress.time, slack), 0)
    return all(may_end(rest_of(clause.normal), last) for clause in residual_formula(mission, progress).clauses)


def progress_along(
    mission: Mission, checker: CollisionChecker, plan: Result, until: float, progress: Progress
) -> Progress:
    """See `Planner.progress_along`."""
    progress = with_formula_begun(mission, lambda: checker, progress)
    if not 0 <= until < np.inf:
        raise InvalidInput("must be a finite number of seconds from 0 on", ("until",))
    points, times = trajectory_of(plan).track
    so_far = max(1, int(np.searchsorted(times, until)))
    points = np.vstack([points[:so_far], interpolate_polyline(np.array([until]), times, points)])
    times = np.append(times[:so_far], until)
    visits = [(name, time) for name, time in zip(plan.key_order, plan.key_times) if time <= until]

    replay = Replay(mission, checker, progress)
    replay.follow(points, times, [visit for visit in visits if visit[0] in mission.keys])
    on_the_clock = [(name, progress.time + time) for name, time in visits]
    followed = follow_formula(mission, checker, progress, (points, progress.time + times), on_the_clock)
    dwelt = _dwelt_at(mission, plan, until)
    later = replace(replay.progress, time=progress.time + until, formula=followed.formula, dwelt=dwelt, rest=None)
    return replace(later, rest=rest_of_plan(mission, checker, plan, until, later))


def _dwelt_at(mission: Mission, plan: Result, time: float) -> dict[str, float]:
    """By key: the seconds of its dwell that the plan has stood by this time. A visit is the end of a dwell."""
    dwelt = {}
    for name, visited in zip(plan.key_order, plan.key_times):
        dwell = mission.as_key(name).dwell
        if visited - dwell < time < visited:
            dwelt[name] = time - (visited - dwell)
    return dwelt


def _standing_at(mission: Mission, checker: CollisionChecker, point: Floats, time: float, slack: float) -> Moments:
    clauses = [clause.written for clause in clauses_of(mission.formula)]
    return moments_along(mission, checker, clauses, (np.array([point, point]), np.full(2, time)), (), slack)
