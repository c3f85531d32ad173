"""Restarts the stays of a formula, such as `F G[0, 6] dock`, that the robot has begun."""

from dataclasses import replace

from agcs_planner.logic.ltl.residual import running_stay
from agcs_planner.logic.progress import Progress, residual_formula
from agcs_planner.mission.expression import Term, join_terms
from agcs_planner.mission.formula.negation_normal_form import STAY, clauses_of
from agcs_planner.mission.model import Mission


def with_stays_restarted(mission: Mission, progress: Progress) -> Progress:
    """Return the progress with each running stay restarted at `progress.time`.

    Intervals on the mission clock do not change.
    """
    written = {term for clause in clauses_of(mission.formula) for term in clause.normal.walk()}
    stays = sorted((term for term in written if term.operator == STAY), key=lambda stay: stay.window or ())
    longest_stay = {stay.parts: stay for stay in stays}

    def restart(term: Term) -> Term:
        if term in written:
            return term
        if term.operator == "G" and term.window and term.parts in longest_stay:
            return running_stay(longest_stay[term.parts], progress.time)
        return Term(term.operator, tuple(map(restart, term.parts)), term.name, term.window)

    clauses = residual_formula(mission, progress).clauses
    if all(restart(clause.normal) == clause.normal for clause in clauses):
        return progress
    remaining = [text if restart(normal) == normal else restart(normal) for text, normal in clauses]
    return replace(progress, formula=str(join_terms("&", dict.fromkeys(remaining))))
