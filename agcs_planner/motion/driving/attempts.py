"""What is tried for one route, and what gives way when the robot is late: first comfort, then the preferences."""

import math
from collections.abc import Iterator

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.motion.candidate import Candidate, Late
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.driving.course import Joint, course_of
from agcs_planner.motion.driving.curved import Manner, curved_motion
from agcs_planner.motion.driving.halts import with_waits
from agcs_planner.motion.driving.shaping import shaped
from agcs_planner.motion.driving.straight import straight_motion
from agcs_planner.motion.pieces import STRAIGHT
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.spline import HURRY, Style, style_of
from agcs_planner.problem.problem import Problem

_GIVING_WAY = (0.5, 0.2, 0.0)  # the shares of the preferences that are left, up to a waypoint that is missed
_MOST_COURSES = 6
_WIDE_CURVES = 0.6  # the scale, as a share of the radius that can be driven at the top speed
_LEAST_PIECE = 0.5  # see `Style`


def driven(problem: Problem, route: Route, with_preferences: bool) -> Iterator[Candidate]:
    """Best first. Raises Late after the last one, if a window was among the reasons why there are no more."""
    joints, shares = course_of(problem, route), np.full(len(route.waypoints), float(with_preferences))
    if not with_preferences:
        yield from _along(problem, route, joints, shares)
    for _ in range(_MOST_COURSES if with_preferences else 0):
        try:
            yield from _along(problem, route, shaped(problem, route, joints, shares), shares)
            return
        except Unsolved:
            return
        except Late as late:
            so_far = shares[: late.waypoint + 1]  # a view
            if not so_far.any():
                raise
            so_far[:] = np.minimum(so_far, next(share for share in _GIVING_WAY if share < so_far.max()))


def _along(problem: Problem, route: Route, joints: list[Joint], shares: Floats) -> Iterator[Candidate]:
    """One course in each manner. A robot that stops to wait can be late where one that only slows down is not."""
    awaited = {index for index in range(len(route.waypoints)) if route.wait_at(index) > STRAIGHT}
    late = None
    for manner in _manners(problem, route) if problem.mission.continuity else [None]:
        for waits in [awaited, set()] if awaited else [awaited]:
            try:
                yield _waiting(problem, route, joints, shares, manner, waits)
            except Late as fault:
                late = fault if late is None or fault.waypoint > late.waypoint else late
            except Unsolved:
                continue
    if late:
        raise late


def _waiting(
    problem: Problem, route: Route, joints: list[Joint], shares: Floats, manner: Manner | None, awaited: set[int]
) -> Candidate:
    """With a stop for each of these waypoints, unless the real robot comes so late that it need not wait."""
    marked = with_waits(problem, route, joints, awaited)
    if manner is None:
        return straight_motion(problem, route, marked)
    candidate = curved_motion(problem, route, marked, problem.mission.robot.margin * shares, manner)
    stood = np.array([stop.position for stop in candidate.stops]).reshape(-1, problem.mission.dimension)
    needless = {
        j.waits_for for j in marked if j.waits_for >= 0 and not (np.abs(stood - j.point).max(axis=1) < 1e-4).any()
    }
    if needless:
        return _waiting(problem, route, joints, shares, manner, awaited - needless)
    is_safe = manner.halts_at_bends and not manner.brakes and not shares.any()
    return candidate._replace(is_a_guess=not is_safe)


def _manners(problem: Problem, route: Route) -> Iterator[Manner]:
    """The last one drives straight from halt to halt, which keeps every limit and fails only by being late."""
    mission = problem.mission
    style, hardest = _style(problem, route), mission.robot.max_acceleration or math.inf
    gentle = Manner(style, min(hardest, _comfortable_acceleration(problem, route)))
    has_leads = problem.start.point is not None or problem.goal.point is not None
    is_moving = any(any(velocity or ()) for velocity in mission.end_velocities)

    yield gentle
    if has_leads:
        yield gentle._replace(eases_leads=False)
    brisk = gentle
    for factor in (3, 10, 100) if problem.timed or is_moving else ():
        tighter = style._replace(smoothness=style.smoothness / factor**2, scale=style.scale / factor)
        if factor * gentle.acceleration < 3 * hardest or factor == 3:
            brisk = Manner(tighter, min(hardest, factor * gentle.acceleration))
            if brisk.acceleration > gentle.acceleration:
                yield brisk._replace(style=style)
            yield brisk
    if is_moving:
        yield gentle._replace(brakes=True)
    yield Manner(style, brisk.acceleration, eases_leads=False, brakes=is_moving, halts_at_bends=True)


def _style(problem: Problem, route: Route) -> Style:
    """Corners are rounded about as widely as the limits need at the top speed."""
    robot, speed, style = problem.mission.robot, problem.limit.fastest, style_of(problem, route.length)
    radius = max(speed**2 / (robot.max_acceleration or math.inf), speed / (robot.max_turn_rate or math.inf))
    scale = max(style.scale, min(_WIDE_CURVES * radius, 0.03 * route.length))
    smoothness = max(style.smoothness, problem.rate * scale**2 / speed**3)
    return Style(smoothness, scale, least_piece=_LEAST_PIECE)


def _comfortable_acceleration(problem: Problem, route: Route) -> float:
    """Reaching speed v at acceleration a loses v / 2a seconds and adds a v to the roughness. This balances the two."""
    mission = problem.mission
    if mission.robot.max_acceleration and not mission.objective.smoothness:
        return math.inf
    per_second = mission.objective.time or HURRY * problem.limit.fastest * problem.rate
    return math.sqrt(per_second / (2 * style_of(problem, route.length).smoothness))
