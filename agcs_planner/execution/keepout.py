"""The zones that a mission forbids at one moment."""

from agcs_planner.logic.ltl.residual import InstantObservation, ResidualFormula
from agcs_planner.logic.progress import Progress, residual_formula
from agcs_planner.mission.formula.negation_normal_form import literals_in, name_of
from agcs_planner.mission.formula.propositions import may_touch
from agcs_planner.mission.model import Mission
from agcs_planner.mission.shapes import Region
from agcs_planner.trajectory.collision_checker import CollisionChecker
from agcs_planner.trajectory.replay import Replay


def forbidden_zones(mission: Mission, checker: CollisionChecker, progress: Progress) -> dict[str, Region]:
    """Return the shut doors, and the places that the formula bans, at the time of `progress`.

    The robot's body must stay out of each. A door that has yet to take its token counts as shut.
    """
    rules = Replay(mission, checker, progress)
    shut: dict[str, Region] = {name: door for name, door in mission.doors.items() if not rules.is_open(name)}
    return shut | _banned_places(mission, progress)


def _banned_places(mission: Mission, progress: Progress) -> dict[str, Region]:
    """Return the places in which the robot would violate the residual formula now, wherever in them it is.

    A key is never banned, because the robot may drive over it.
    """
    banned = {}
    for clause in residual_formula(mission, progress).clauses:
        literals = literals_in([clause.normal])
        for name in (name_of(literal) for literal in literals if literal.operator):
            place = mission.place(name)
            if name in mission.keys or not place.placed:
                continue
            # We assume the best: each other literal holds, unless it names a place that is somewhere else.
            others = {literal: mission.place(literal.name) for literal in literals if not literal.operator}
            absent = {one for one, other in others.items() if not (other.placed and may_touch(place, other, mission))}
            entry = InstantObservation(name, progress.time, frozenset(literals) - absent)
            _, violated = ResidualFormula(str(clause.written)).after(entry)
            if violated:
                banned[name] = place
    return banned
