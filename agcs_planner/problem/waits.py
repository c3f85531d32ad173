"""Shortens the waits and dwells on a path. Where time has no weight, the search is blind to them."""

from collections.abc import Iterator, Sequence

from agcs_planner.problem.corridor import corridor_of
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import Site
from agcs_planner.problem.steps import PortalCrossing, SiteVisit, Step


def with_short_waits(problem: Problem, start: Site, steps: Sequence[Step], goal: Site) -> Sequence[Step]:
    """The same way through the cells, with a best route that costs no more and is done no later.

    The wait for the end of a G[a, b] moves to the last place that allows it, and a stay under way is not begun anew.
    A G[a, b] is taken up at the start if it can be, so that a curve need not hurry to a border for that.
    """
    for step in steps[::-1] if problem.monitor.initial.formula else ():
        if (
            isinstance(step, SiteVisit)
            and (formula_waypoint := problem.monitor.formula_waypoints[step.key]).ends
            and step in steps
        ):
            others = list(
                (_with_the_running_stay if formula_waypoint.stay else _with_it_later)(problem, steps, step, goal)
            )
            steps = next((other for other in others[::-1] if corridor_of(problem, start, other, goal)), steps)
    for step in list(steps) if problem.monitor.initial.formula else ():
        if (
            isinstance(step, SiteVisit)
            and (formula_waypoint := problem.monitor.formula_waypoints[step.key]).begins
            and not (formula_waypoint.stay or formula_waypoint.name)
        ):
            sooner = _with_it_first(steps, step, start)
            steps = sooner if corridor_of(problem, start, sooner, goal) else steps
    return steps


def with_dwells_finished(problem: Problem, start: Site, steps: Sequence[Step], goal: Site) -> Sequence[Step]:
    """The same way through the cells, but the robot first finishes each dwell that it has begun, if the rules allow."""
    for visit in sorted(problem.dwells_left, key=problem.dwells_left.__getitem__, reverse=True):
        step = next((step for step in steps if isinstance(step, SiteVisit) and step.key == visit), None)
        if step and corridor_of(problem, start, sooner := _with_it_first(steps, step, start), goal):
            steps = sooner
    return steps


def _with_it_first(steps: Sequence[Step], visit: SiteVisit, start: Site) -> list[Step]:
    return [SiteVisit(start._replace(key=visit.key)), *(step for step in steps if step.site is not visit.site)]


def _with_the_running_stay(problem: Problem, steps: Sequence[Step], end: SiteVisit, _: Site) -> Iterator[list[Step]]:
    """What is left of a stay that began before this plan is a G[0, b]."""
    formula_waypoints, stay = problem.monitor.formula_waypoints, problem.monitor.formula_waypoints[end.key].ends
    assert stay is not None
    assert stay.window is not None
    at = steps.index(end)
    begins = [
        index
        for index, step in enumerate(steps[:at])
        if isinstance(step, SiteVisit) and formula_waypoints[step.key].begins == stay
    ]
    for key, formula_waypoint in enumerate(formula_waypoints) if begins else ():
        is_running = formula_waypoint.ends and not formula_waypoint.stay and formula_waypoint.ends.parts == stay.parts
        if is_running and problem.monitor.key_windows[key][0] <= stay.window[1]:
            yield [
                *steps[: begins[-1]],
                *steps[begins[-1] + 1 : at],
                SiteVisit(end.site._replace(key=key)),
                *steps[at + 1 :],
            ]


def _with_it_later(problem: Problem, steps: Sequence[Step], wait: SiteVisit, goal: Site) -> Iterator[list[Step]]:
    at, cell, partition = steps.index(wait), wait.site.cell, problem.partition
    sites = {(site.cell, site.part): site for site in problem.sites[wait.key]}
    for index, step in enumerate(steps[at + 1 :], at + 1):
        if isinstance(step, PortalCrossing) and (site := sites.get((cell, step.region(partition)))):
            yield [*steps[:at], *steps[at + 1 : index], SiteVisit(site), *steps[index:]]
        cell = step.next_cell(partition, cell)
    if site := sites.get((goal.cell, goal.part)):
        yield [*steps[:at], *steps[at + 1 :], SiteVisit(site)]
