"""Reorders the steps of a path to shorten its waits and dwells.

If time has no weight in the objective, waiting costs nothing, and so the search does not try to shorten it.
"""

from collections.abc import Iterator, Sequence

from agcs_planner.problem.corridor import corridor_of
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.service_times import distance_to_key
from agcs_planner.problem.sites import Site
from agcs_planner.problem.steps import PortalCrossing, SiteVisit, Step

_KEY_TOLERANCE = 4e-5  # metres; a start that was taken from a plan may lie this far outside its key


def shorten_waits(problem: Problem, start: Site, steps: Sequence[Step], goal: Site) -> Sequence[Step]:
    """Return steps through the same cells, whose best route costs no more and finishes no later.

    We make three changes, each only if the monitor accepts it:

        - The wait for the end of a G[a, b] moves to the last site that allows it.
        - A stay that is already under way continues, and does not begin again.
        - A G[a, b] begins at the start, so that a smooth trajectory need not hurry to a border to begin it.
    """
    for step in steps[::-1] if problem.monitor.initial.formula else ():
        if (
            isinstance(step, SiteVisit)
            and (formula_waypoint := problem.monitor.formula_waypoints[step.key]).ends
            and step in steps
        ):
            variants = list(
                (_continue_running_stay if formula_waypoint.stay else _postpone)(problem, steps, step, goal)
            )
            steps = next((variant for variant in variants[::-1] if corridor_of(problem, start, variant, goal)), steps)
    for step in list(steps) if problem.monitor.initial.formula else ():
        if (
            isinstance(step, SiteVisit)
            and (formula_waypoint := problem.monitor.formula_waypoints[step.key]).begins
            and not (formula_waypoint.stay or formula_waypoint.name)
        ):
            moved = _move_to_start(steps, step, start)
            steps = moved if corridor_of(problem, start, moved, goal) else steps
    return steps


def finish_dwells_first(problem: Problem, start: Site, steps: Sequence[Step], goal: Site) -> Sequence[Step]:
    """Return steps through the same cells, in which the robot first finishes each dwell that it has begun.

    A dwell is moved only if the rules allow it. If none is moved, the result is the object `steps` itself.
    """
    begun = [step for step in steps if isinstance(step, SiteVisit) and step.key in problem.dwells_left]
    first_visits = {problem.monitor.formula_waypoints[step.key].name: step for step in begun[::-1]}
    for step in sorted(first_visits.values(), key=lambda step: problem.dwells_left[step.key], reverse=True):
        if _can_dwell_at_start(problem, step.key):
            moved = _move_to_start(steps, step, start)
            steps = moved if corridor_of(problem, start, moved, goal) else steps
    return steps


def _can_dwell_at_start(problem: Problem, visit: int) -> bool:
    """Return whether the start's site is a point in the key."""
    mission, key = problem.mission, problem.monitor.places[visit]
    if not (key and mission.start.point):
        return False
    distance = distance_to_key(mission, problem.start, key, problem.sites[visit])
    return problem.start.lead_length + distance <= _KEY_TOLERANCE


def _move_to_start(steps: Sequence[Step], visit: SiteVisit, start: Site) -> list[Step]:
    """Return the steps with this visit moved to the start."""
    return [SiteVisit(start._replace(key=visit.key)), *(step for step in steps if step.site is not visit.site)]


def _continue_running_stay(problem: Problem, steps: Sequence[Step], end: SiteVisit, _: Site) -> Iterator[list[Step]]:
    """Yield variants of the steps that finish a stay under way, instead of the new stay that ends at `end`.

    If a stay began before this plan, the residual formula holds the rest of it as a G[0, b].
    """
    formula_waypoints, stay = problem.monitor.formula_waypoints, problem.monitor.formula_waypoints[end.key].ends
    assert stay is not None
    assert stay.window is not None
    position = steps.index(end)
    begins = [
        index
        for index, step in enumerate(steps[:position])
        if isinstance(step, SiteVisit) and formula_waypoints[step.key].begins == stay
    ]
    for key, formula_waypoint in enumerate(formula_waypoints) if begins else ():
        is_running = formula_waypoint.ends and not formula_waypoint.stay and formula_waypoint.ends.parts == stay.parts
        if is_running and problem.monitor.key_windows[key][0] <= stay.window[1]:
            yield [
                *steps[: begins[-1]],
                *steps[begins[-1] + 1 : position],
                SiteVisit(end.site._replace(key=key)),
                *steps[position + 1 :],
            ]


def _postpone(problem: Problem, steps: Sequence[Step], wait: SiteVisit, goal: Site) -> Iterator[list[Step]]:
    """Yield variants of the steps in which the visit `wait` moves to a later portal or to the goal, earliest first."""
    position, cell, partition = steps.index(wait), wait.site.cell, problem.partition
    sites = {(site.cell, site.part): site for site in problem.sites[wait.key]}
    for index, step in enumerate(steps[position + 1 :], position + 1):
        if isinstance(step, PortalCrossing) and (site := sites.get((cell, step.region(partition)))):
            yield [*steps[:position], *steps[position + 1 : index], SiteVisit(site), *steps[index:]]
        cell = step.next_cell(partition, cell)
    if site := sites.get((goal.cell, goal.part)):
        yield [*steps[:position], *steps[position + 1 :], SiteVisit(site)]
