"""Find an unsatisfiable core: a small set of clauses that no route satisfies together.

Required keys and the locks of doors also count as clauses.
"""

from collections.abc import Sequence
from itertools import combinations, islice
from typing import NamedTuple

from agcs_planner.errors import OutOfBudget, listed
from agcs_planner.geometry.arrays import bits
from agcs_planner.logic.monitor import Monitor
from agcs_planner.logic.state_graph import Topology, could_finish, explore
from agcs_planner.mission.expression import Term, negation
from agcs_planner.mission.formula.describe import note_on_recurrence
from agcs_planner.mission.model import Mission

MAX_TRIAL_STATES = 2_000  # If one trial needs more states, we assume that its clauses do not conflict.
_MAX_TRIALS = 300  # for each of the two searches in `explain_conflict`


class _Requirement(NamedTuple):
    """One clause, required key or lock. `text` is the formula that a message shows for it."""

    text: Term
    clause: int = -1  # the index of a clause of the formula
    required: int = 0  # the mask of one required key
    lock: int = 0  # the mask of one door with a lock


def explain_conflict(mission: Mission, monitor: Monitor, topology: Topology) -> str | None:
    """Return a message that names the conflicting clauses, or None if the rules alone make the mission infeasible.

    The mission must be infeasible even when its windows are ignored. We first try subsets in the order of their size.
    If that finds no conflict within `_MAX_TRIALS` trials, we start from all requirements and drop each one that the
    conflict does not need (a deletion filter).
    """
    requirements = _requirements(mission, monitor)

    def is_infeasible(chosen: Sequence[_Requirement]) -> bool:
        required, locks = (
            sum(requirement.required for requirement in chosen),
            sum(requirement.lock for requirement in chosen),
        )
        relaxed = monitor.restricted_to({requirement.clause for requirement in chosen}, required, locks)
        try:
            fails_quick_test = not could_finish(relaxed, topology)
            return (
                fails_quick_test
                or not explore(relaxed, topology, relaxed.wants, MAX_TRIAL_STATES, lambda: None).solvable
            )
        except OutOfBudget:
            return False

    if is_infeasible([requirement for requirement in requirements if requirement.clause < 0]):
        return None
    subsets = (chosen for size in range(1, len(requirements)) for chosen in combinations(requirements, size))
    if (core := next(filter(is_infeasible, islice(subsets, _MAX_TRIALS)), None)) is None:
        core = tuple(requirements)
        for candidate in requirements[::-1][:_MAX_TRIALS]:
            others = tuple(requirement for requirement in core if requirement is not candidate)
            core = others if is_infeasible(others) else core

    texts = listed(f"'{requirement.text}'" for requirement in core)
    cause = f"no route meets {texts} together" if core[1:] else f"no route meets {texts}"
    cause += _note_on_banned_ends(monitor, topology, core)
    note = note_on_recurrence(
        [monitor.formula.clauses[requirement.clause] for requirement in core if requirement.clause >= 0]
    )
    return "; ".join(filter(None, [cause, note and note_on_recurrence(list(monitor.formula.clauses))]))


def _note_on_banned_ends(monitor: Monitor, topology: Topology, chosen: Sequence[_Requirement]) -> str:
    """Return a note if one of the chosen clauses bans the start or the goal forever, or else an empty string."""
    formula = monitor.formula
    bans = formula.initial_state_for({requirement.clause for requirement in chosen})
    for end, components in (("start", topology.starts), ("goal", topology.goals)):
        if components and all(
            formula.bans_forever(bans, topology.labels[topology.components[component][0]]) for component in components
        ):
            return f": the robot would break it at the {end}"
    return ""


def _requirements(mission: Mission, monitor: Monitor) -> list[_Requirement]:
    requirements = [_Requirement(clause.written, index) for index, clause in enumerate(monitor.formula.clauses)]
    for key in bits(monitor.required & ~monitor.initial.held):
        requirements.append(_Requirement(Term("F", (Term(name=monitor.keys[key]),)), required=1 << key))
    for index, door in enumerate(monitor.doors):
        if lock := mission.lock(door):
            requirements.append(_Requirement(Term("R", (lock, negation(Term(name=door)))), lock=1 << index))
    return requirements
