"""Describes the rules of a mission, both in English and as an LTL formula. `agcs check` prints both."""

from collections.abc import Iterator

from agcs_planner import limits
from agcs_planner.errors import listed
from agcs_planner.mission.expression import Term, join_terms, negation
from agcs_planner.mission.formula.describe import describe_formula
from agcs_planner.mission.formula.negation_normal_form import clauses_of
from agcs_planner.mission.model import Mission
from agcs_planner.mission.tasks import Task


def describe_rules(mission: Mission) -> Iterator[str]:
    """Yield one sentence for each key, door, trigger and clause, for `collect`, and for where the mission ends."""
    for name, key in mission.keys.items():
        rules = ["must be collected" if key.required else "may be collected"]
        rules += [f"after {listed(key.after)}"] if key.after else []
        rules += [describe_window(key.window)] if key.window else []
        rules += ["by standing in it" + (f" for {key.dwell:g} s" if key.dwell else "")] if key.needs_a_stop else []
        rules += [f"with heading {key.heading:g}"] if key.heading is not None else []
        rules += [f"with the task {_describe_task(key.task)}"] if key.task else []
        yield f"Key {name} {' '.join(rules)}{f', and gives one {key.token} token' if key.token else ''}."
    for name, door in mission.doors.items():
        rules = [f"needs {lock}"] if (lock := mission.lock(name)) else []
        rules += [f"is open {describe_window(door.window)}"] if door.window else []
        rules += [f"takes one {door.takes} token"] if door.takes else []
        armed = f", once {door.armed_by} has fired" if door.armed_by and rules else ""
        passable = "needs no key" if door.needs_a_stop else "is always open"
        yield f"Door {name} {listed(rules) or passable}{armed}."
        if door.needs_a_stop:
            seconds = f" for {door.open_time:g} s" if door.open_time else ""
            task = f", and runs the task {_describe_task(door.task)}" if door.task else ""
            yield f"Before each passage through {name}, the robot stands{seconds}{task}."
        if door.leaf_in_map:
            yield f"The map's grid cells inside {name} are its leaf, and no wall."
    for name, trigger in mission.triggers.items():
        fires = "fires when the robot enters it" if trigger.placed else "fires on an event"
        after = f" after {listed(trigger.after)}" if trigger.after else ""
        obliges = f", and obliges a later visit to {listed(trigger.obliges)}" if trigger.obliges else ""
        yield f"Trigger {name} {fires}{after}{obliges}."
    if quota := mission.collect:
        yield f"At least {quota.at_least} of {listed(quota.of)} must be collected."
    yield from describe_formula(mission)
    deadline_phrase = "" if mission.deadline is None else f" within {mission.deadline:g} s"
    yield f"The robot ends {'at the goal' if mission.goal else 'where it starts'}{deadline_phrase}."


def _describe_task(task: Task) -> str:
    """Return the task's name, and the names of its arguments in brackets."""
    return f"{task.name} ({', '.join(task.arguments)})" if task.arguments else task.name


def describe_window(window: tuple[float, float]) -> str:
    """Return a time window as a phrase, for example "from 5 s to 9 s" or "from 5 s on"."""
    return f"from {window[0]:g} s" + (f" to {window[1]:g} s" if window[1] < limits.SECONDS else " on")


def as_formula(mission: Mission) -> tuple[str, list[str]]:
    """Return the rules as LTL formula text, and a phrase for each rule that the paper's fragments cannot express."""
    clauses_and_phrases = [*_key_clauses(mission), *_door_clauses(mission), *_obligation_clauses(mission)]
    clauses = [part for part in clauses_and_phrases if isinstance(part, Term)]
    clauses += [clause.written for clause in clauses_of(mission.formula)]
    if mission.place("goal") is (mission.goal or mission.start):
        clauses.append(Term("F", (Term(name="goal"),)))
    return str(join_terms("&", clauses)) if clauses else "", [
        part for part in clauses_and_phrases if isinstance(part, str)
    ]


def _key_clauses(mission: Mission) -> Iterator[Term | str]:
    """Yield a clause for each rule of a key, or a phrase if no clause can express the rule."""
    for name, key in mission.keys.items():
        if key.required:
            dwell_end_window = key.window and (min(key.window[0] + key.dwell, key.window[1]), key.window[1])
            yield Term("F", (Term(name=name),), window=dwell_end_window)
        elif key.window:
            yield f"the window of {name}"
        if key.needs_a_stop:
            yield f"the stop in {name}"
        for earlier in key.after:
            is_expressible = key.required or mission.keys[earlier].required  # U requires its right operand to hold.
            yield Term("U", (_not(name), Term(name=earlier))) if is_expressible else f"{name} after {earlier}"


def _door_clauses(mission: Mission) -> Iterator[Term | str]:
    for name, door in mission.doors.items():
        if lock := mission.lock(name):
            release = Term("R", (lock, _not(name)), window=door.window)
            yield from _after_trigger(mission, door.armed_by, release) if door.armed_by else [release]
        elif door.window:
            yield f"the window of {name}"
        if door.needs_a_stop:
            yield f"the stop before {name}"
        if door.takes:
            yield f"the token that {name} takes"


def _obligation_clauses(mission: Mission) -> Iterator[Term | str]:
    """Yield the clauses or phrases for the triggers' `obliges`, for `collect` and for the deadline."""
    for name, trigger in mission.triggers.items():
        for obliged in trigger.obliges:
            yield from _after_trigger(mission, name, Term("F", (Term(name=obliged),)))
    if (quota := mission.collect) and quota.at_least == 1:
        yield Term("F", (join_terms("|", [Term(name=name) for name in quota.of]),))
    elif quota and quota.at_least:
        yield f"at least {quota.at_least} of {listed(quota.of)}"
    if mission.deadline is not None:
        yield "the deadline"


def _not(name: str) -> Term:
    return negation(Term(name=name))


def _after_trigger(mission: Mission, trigger: str, rule: Term) -> list[Term]:
    """Return the clauses which say that `rule` applies after the trigger has fired.

    The rule is also nested inside an implication for each trigger that must fire before this trigger.
    """
    earlier = [trigger]
    for name in earlier:
        earlier += [other for other in mission.triggers[name].after if other not in earlier]
    if all(mission.triggers[name].after == tuple(earlier[i + 1 : i + 2]) for i, name in enumerate(earlier)):
        for name in earlier:
            rule = Term("G", (Term("->", (Term(name=name), rule)),))
        return [rule]
    inner = Term("->", (Term(name=trigger), rule))
    return [Term("G", (Term("->", (Term(name=name), inner)),)) for name in mission.triggers[trigger].after]
