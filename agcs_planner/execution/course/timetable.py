"""When a robot that goes on at its plan's pace will be where, and what it would be late for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.course.course import Course
from agcs_planner.execution.course.passages import Passage
from agcs_planner.execution.situation import Situation
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import remainder_of
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.places import last_opening
from agcs_planner.trajectory.formula import holds_from
from agcs_planner.trajectory.moments import moments_along
from agcs_planner.trajectory.probe import TIME_TOLERANCE

_TOUCHING = 1e-3  # metres; a plan that is cut where it touches a place must still count as touching it
_CATCHING_UP = 0.5  # seconds of delay that a robot is trusted to make good, as long as its top speed would


class Appointment(NamedTuple):
    """Something that must have happened by a time of the mission's clock."""

    name: str  # of a key or a door, or "the deadline"
    planned: float  # the plan's own time for it
    due: float


def expected(course: Course, planned: float, now: float) -> float:
    """The mission's time at which the robot will be as far as the plan is at `planned`.

    A wait for a window on the way takes up a delay, and holds a robot that is early.
    """
    delay = now - (course.clock + course.time)
    if waiting := _waiting(course, planned):
        delay = max(delay - waiting, 0.0)
    return course.clock + planned + delay


def missed_appointments(course: Course, situation: Situation) -> list[Appointment]:
    now, missed = situation.progress.time, []
    for appointment in _appointments(course, situation):
        way = course.place_at(appointment.planned) - course.place - situation.pose_tolerance
        at_top_speed = now + max(way, 0.0) / situation.top_speed
        at_planned_pace = expected(course, appointment.planned, now)
        if max(at_top_speed, at_planned_pace - _CATCHING_UP) > appointment.due + TIME_TOLERANCE:
            missed.append(appointment)
    return sorted(missed, key=lambda appointment: appointment.planned)


def unmet_clause(course: Course, situation: Situation) -> Term | None:
    """One of the formula that the rest of the plan no longer meets, however the robot is likely to time it."""
    mission, progress = situation.mission, situation.progress
    clauses = [clause.written for clause in remainder_of(mission, progress).clauses]
    if not clauses:
        return None
    points, planned = course.track_ahead(course.led_out)
    visits = course.visits_ahead(progress)
    has_intervals = any(term.window for clause in clauses for term in clause.walk())
    for times in _likely_times(course, points, planned, progress.time):
        on_the_clock = [(key, float(np.interp(time, planned, times))) for key, time, _ in visits]
        moments = moments_along(mission, situation.probe, clauses, (points, times), on_the_clock, _TOUCHING)
        unmet = next((clause for clause in clauses if not holds_from(clause, moments)[0]), None)
        if unmet is None or not has_intervals:
            break
    return unmet


def _likely_times(course: Course, points: Floats, planned: Floats, now: float) -> Iterator[Floats]:
    """On the mission's clock: with about the robot's delay, which its waits may or may not use up."""
    is_standing = np.linalg.norm(np.diff(points, axis=0), axis=1) < 1e-3 * np.diff(planned)
    waited = np.append(0, np.cumsum(np.diff(planned) * is_standing))
    for leeway in (-_CATCHING_UP, 0.0, _CATCHING_UP):
        delay = max(now - (course.clock + course.time) + leeway, 0.0)
        yield course.clock + planned + (delay - waited).clip(min=0)
        yield course.clock + planned + delay


def _appointments(course: Course, situation: Situation) -> list[Appointment]:
    mission, progress, found = course.mission, situation.progress, []
    for key, time, _ in course.visits_ahead(progress):
        if window := mission.as_key(key).window:
            found.append(Appointment(key, time, window[1]))
    for passage in course.in_doors if any(door.window for door in mission.doors.values()) else ():
        window = mission.doors[passage.zone].window
        is_ahead = course.place_at(passage.leaves) > course.place + situation.pose_tolerance
        if window and is_ahead and _is_under_its_rules(passage, course, situation):
            found.append(Appointment(passage.zone, passage.leaves, window[1]))
    if mission.deadline is not None:
        found.append(Appointment("the deadline", course.duration, mission.deadline))
    return found


def _is_under_its_rules(passage: Passage, course: Course, situation: Situation) -> bool:
    progress, trigger = situation.progress, course.mission.doors[passage.zone].armed_by
    if passage.zone in progress.opened or passage in course.leads_out:
        return False
    if not trigger or trigger in progress.fired:
        return True
    is_on_the_way = any(name == trigger and enters < passage.leaves for name, enters, _ in course.in_triggers)
    return is_on_the_way and progress.fired.issuperset(course.mission.triggers[trigger].after)


def _waiting(course: Course, until: float) -> float:
    """The seconds that the plan stands for windows, from where the robot is to its time `until`."""
    mission, seconds = course.mission, 0.0
    all_open = last_opening(mission) - course.clock
    for stop in course.result.stops:
        dwell = mission.as_key(stop.key).dwell if stop.key else 0.0
        seconds += max(min(stop.end - dwell, until, all_open) - max(stop.time, course.time), 0.0)
    return seconds
