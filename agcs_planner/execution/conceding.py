"""Answers a solve request for a mission that may have to give something up.

If a skipped key or lateness leaves no plan, the answer names obligations without which there is one. Live obstacles
and blocked doors may go away. They are therefore never a reason to give anything up.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from agcs_planner.errors import InvalidInput, listed
from agcs_planner.execution.concessions import Concessions, Obligation, obligations_of, progress_without
from agcs_planner.execution.solve_requests import SolveRequest, SolveResponse
from agcs_planner.execution.solving import solve
from agcs_planner.logic.progress import Progress, lacks, residual_formula
from agcs_planner.mission.consistency import check_rules
from agcs_planner.mission.model import Mission
from agcs_planner.planner import Planner
from agcs_planner.problem.refusals import COSTMAP
from agcs_planner.reasons import Reason
from agcs_planner.result import Result, with_remark

_ANY_PLAN = 100.0  # an optimality gap at which the solver stops at its first plan
_NO_PLAN_EXISTS = (Reason.NO_ROUTE, Reason.TOO_LATE, Reason.LATE_UNDER_LIMITS)
_Item = TypeVar("_Item")
_HasAPlan = Callable[[Mission, Progress], bool]


class _Undecided(Exception):
    """A solve has ended with neither a plan nor a sign that there is none, for example at the time limit."""


def respond(
    planner: Planner,
    request: SolveRequest,
    steady: Callable[[], float],
    on_progress: Callable[[Result], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> SolveResponse:
    """Solve the request. The arguments are those of `solve`."""

    def has_a_plan(mission: Mission, progress: Progress) -> bool:
        quick = mission.model_copy(update={"solver": mission.solver.model_copy(update={"gap": _ANY_PLAN})})
        result = solve(planner, request._replace(mission=quick, progress=progress, route=None), steady, None, cancelled)
        if not result.segments and result.reason not in _NO_PLAN_EXISTS:
            raise _Undecided
        return bool(result.segments)

    ordered = request._replace(mission=_with_postponed_keys_last(request, has_a_plan))
    result = solve(planner, ordered, steady, on_progress, cancelled)
    if result.reason not in _NO_PLAN_EXISTS:
        return SolveResponse(result)
    if skipped := request.concessions.skipped:
        result = with_remark(result, f"a skipped key counts as closed at 0 s, and the robot skipped {listed(skipped)}")
    try:
        return SolveResponse(result, hopeless=_hopeless_obligations(request, has_a_plan))
    except _Undecided:
        return SolveResponse(result)


def _with_postponed_keys_last(request: SolveRequest, has_a_plan: _HasAPlan) -> Mission:
    """Return the mission in which each postponed key comes after as many of the other keys as the rules allow."""
    mission, progress = request.mission, request.progress
    precedences = [
        (earlier, key)
        for key, postponement in request.concessions.postponed.items()
        for earlier in postponement.after
        if lacks(progress, key) and earlier not in progress.held
    ]

    def ordered(chosen: list[tuple[str, str]]) -> Mission:
        keys = dict(mission.keys)
        for earlier, key in chosen:
            keys[key] = keys[key].model_copy(update={"after": (*keys[key].after, earlier)})
        return mission.model_copy(update={"keys": keys})

    def is_possible(chosen: list[tuple[str, str]]) -> bool:
        try:
            check_rules(ordered(chosen))  # the order may have a cycle
            return has_a_plan(ordered(chosen), progress)
        except (InvalidInput, _Undecided):
            return False

    return ordered(_maximal_subset(precedences, is_possible)) if precedences else mission


def _hopeless_obligations(request: SolveRequest, has_a_plan: _HasAPlan) -> tuple[Obligation, ...]:
    """Return the obligations that cannot be met any more, because of delays, skipped keys or permitted lateness."""
    postponed, time = request.concessions.postponed.items(), request.progress.time
    delays = tuple(Obligation("delay", key) for key, postponement in postponed if postponement.until > time)
    if not (delays or request.concessions.skipped or request.may_be_late):
        return ()
    mission, progress = _at_best(request.mission, request.progress)
    if has_a_plan(mission, progress):
        return ()
    if delays:  # they are ours, so they go before anything that the user has asked for
        return delays
    if not has_a_plan(*_unhindered(mission, progress, request)):
        return ()
    obligations = obligations_of(mission, progress)
    if not request.may_be_late:
        obligations = [obligation for obligation in obligations if obligation.kind != "deadline"]

    def can_meet(kept: list[Obligation]) -> bool:
        waived = [obligation for obligation in obligations if obligation not in kept]
        return has_a_plan(
            Concessions().waiving(waived).applied_to(mission), progress_without(waived, mission, progress)
        )

    if not can_meet([]):  # the goal itself cannot be reached
        return ()
    kept = _maximal_subset(obligations, can_meet)
    return tuple(obligation for obligation in obligations if obligation not in kept)


def _at_best(mission: Mission, progress: Progress) -> tuple[Mission, Progress]:
    """Return the mission as it would be without live obstacles and blocked doors."""
    masks = tuple(mask for mask in mission.map.keepout if mask.source != COSTMAP)
    world_map = mission.map if masks == mission.map.keepout else mission.map.model_copy(update={"keepout": masks})
    return mission.model_copy(update={"map": world_map}), replace(progress, blocked=frozenset())


def _unhindered(mission: Mission, progress: Progress, request: SolveRequest) -> tuple[Mission, Progress]:
    """Return the mission as it would be if no key were skipped and, where lateness is permitted, time did not count."""
    keys = {
        name: key.model_copy(update={"window": None})
        for name, key in mission.keys.items()
        if request.may_be_late or name in request.concessions.skipped
    }
    mission = mission.model_copy(update={"keys": mission.keys | keys})
    if not request.may_be_late:
        return mission, progress
    doors = {name: door.model_copy(update={"window": None}) for name, door in mission.doors.items()}
    timed = [
        Obligation("clause", str(clause.written))
        for clause in residual_formula(mission, progress).clauses
        if any(term.window for term in clause.normal.walk())
    ]
    return mission.model_copy(update={"doors": doors, "deadline": None}), progress_without(timed, mission, progress)


def _maximal_subset(items: Sequence[_Item], is_feasible: Callable[[list[_Item]], bool]) -> list[_Item]:
    """Return a feasible subset to which no item can be added. Earlier items are preferred.

    Every subset of a feasible set must be feasible. The search halves the items, so few conflicts need few tests.
    """
    chosen: list[_Item] = []

    def add(group: Sequence[_Item]) -> None:
        if is_feasible([*chosen, *group]):
            chosen.extend(group)
        elif len(group) > 1:
            add(group[: len(group) // 2])
            add(group[len(group) // 2 :])

    add(items)
    return chosen
