"""The fewest clauses that cannot hold together. Required keys and the locks of doors count as clauses too."""

from collections.abc import Sequence
from itertools import combinations, islice
from typing import NamedTuple

from agcs_planner.errors import OutOfBudget, listed
from agcs_planner.geometry.arrays import bits
from agcs_planner.logic.monitor import Monitor
from agcs_planner.logic.state_graph import Topology, could_finish, explore
from agcs_planner.mission.expression import Term, negation
from agcs_planner.mission.formula.wording import note_on_endless_runs
from agcs_planner.mission.model import Mission

MOST_TRIAL_STATES = 2_000  # for one trial; past that, the clauses are taken to agree
_MOST_TRIALS = 300  # of each of the two searches


class _Demand(NamedTuple):
    text: Term
    clause: int = -1
    required: int = 0
    lock: int = 0


def conflict(mission: Mission, monitor: Monitor, topology: Topology) -> str | None:
    """For a mission that has no plan even with windows aside. None if the rules alone are to blame."""
    demands = _demands(mission, monitor)

    def clash(chosen: Sequence[_Demand]) -> bool:
        required, locks = sum(one.required for one in chosen), sum(one.lock for one in chosen)
        lenient = monitor.keeping({one.clause for one in chosen}, required, locks)
        try:
            quickly = not could_finish(lenient, topology)
            return quickly or not explore(lenient, topology, lenient.wants, MOST_TRIAL_STATES, lambda: None).solvable
        except OutOfBudget:
            return False

    if clash([one for one in demands if one.clause < 0]):
        return None
    subsets = (chosen for size in range(1, len(demands)) for chosen in combinations(demands, size))
    if (fewest := next(filter(clash, islice(subsets, _MOST_TRIALS)), None)) is None:
        fewest = tuple(demands)
        for spare in demands[::-1][:_MOST_TRIALS]:
            others = tuple(one for one in fewest if one is not spare)
            fewest = others if clash(others) else fewest

    texts = listed(f"'{one.text}'" for one in fewest)
    cause = f"no route meets {texts} together" if fewest[1:] else f"no route meets {texts}"
    cause += _ends_in_a_ban(monitor, topology, fewest)
    note = note_on_endless_runs([monitor.formula.clauses[one.clause] for one in fewest if one.clause >= 0])
    return "; ".join(filter(None, [cause, note and note_on_endless_runs(list(monitor.formula.clauses))]))


def _ends_in_a_ban(monitor: Monitor, topology: Topology, chosen: Sequence[_Demand]) -> str:
    """What to add if the start or the goal lies where one of these clauses never lets the robot be."""
    formula = monitor.formula
    bans = formula.initial_of({one.clause for one in chosen})
    for end, components in (("start", topology.starts), ("goal", topology.goals)):
        if components and all(
            formula.bars_for_good(bans, topology.labels[topology.components[component][0]]) for component in components
        ):
            return f": the robot would break it at the {end}"
    return ""


def _demands(mission: Mission, monitor: Monitor) -> list[_Demand]:
    demands = [_Demand(clause.written, index) for index, clause in enumerate(monitor.formula.clauses)]
    for key in bits(monitor.required & ~monitor.initial.held):
        demands.append(_Demand(Term("F", (Term(name=monitor.keys[key]),)), required=1 << key))
    for index, door in enumerate(monitor.doors):
        if lock := mission.lock(door):
            demands.append(_Demand(Term("R", (lock, negation(Term(name=door)))), lock=1 << index))
    return demands
