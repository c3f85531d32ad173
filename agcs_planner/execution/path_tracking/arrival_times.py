"""Estimates the robot's arrival times, and finds the deadlines that it would miss."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.path_tracking.passages import Passage
from agcs_planner.execution.path_tracking.tracked_path import TrackedPath
from agcs_planner.execution.situation import Situation
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import residual_formula
from agcs_planner.mission.expression import Term
from agcs_planner.mission.formula.propositions import last_opening_time
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE
from agcs_planner.trajectory.ltl_evaluation import holds_from
from agcs_planner.trajectory.replay import Replay
from agcs_planner.trajectory.trace import trace_along

_CONTACT_TOLERANCE = 1e-3  # metres; a plan that is cut where it touches a place must still count as touching it
_RECOVERABLE_DELAY = 0.5  # seconds of delay that a robot is trusted to make good, as long as its top speed would


class Deadline(NamedTuple):
    """Something that must happen by the mission time `due`."""

    name: str  # of a key or a door, or "the deadline"
    planned: float  # the plan's own time for it
    due: float


def expected_arrival(path: TrackedPath, planned: float, now: float) -> float:
    """Return the mission time at which the robot will reach the point that the plan reaches at `planned`.

    The delay is the number of seconds by which the robot is behind its plan. A planned wait for a window absorbs a
    delay. It also holds back a robot that is early.
    """
    delay = now - (path.clock + path.time)
    if waiting := _waiting_time(path, planned):
        delay = max(delay - waiting, 0.0)
    return path.clock + planned + delay


def missed_deadlines(path: TrackedPath, situation: Situation) -> list[Deadline]:
    """Return the deadlines that the robot is expected to miss, in the order of the plan."""
    now, missed = situation.progress.time, []
    for deadline in _deadlines(path, situation):
        distance = path.arc_length_at(deadline.planned) - path.arc_length - situation.pose_tolerance
        at_top_speed = now + max(distance, 0.0) / situation.top_speed
        at_planned_pace = expected_arrival(path, deadline.planned, now)
        if max(at_top_speed, at_planned_pace - _RECOVERABLE_DELAY) > deadline.due + TIME_TOLERANCE:
            missed.append(deadline)
    return sorted(missed, key=lambda deadline: deadline.planned)


def unmet_clause(path: TrackedPath, situation: Situation) -> Term | None:
    """Return a clause of the formula that the rest of the plan violates, or None if some likely timing meets all."""
    mission, progress = situation.mission, situation.progress
    clauses = [clause.written for clause in residual_formula(mission, progress).clauses]
    if not clauses:
        return None
    points, planned = path.track_ahead(path.led_out)
    visits = path.visits_ahead(progress)
    has_intervals = any(term.window for clause in clauses for term in clause.walk())
    for times in _likely_times(path, points, planned, progress.time):
        timed_visits = [(key, float(np.interp(time, planned, times))) for key, time, _ in visits]
        moments = trace_along(mission, situation.checker, clauses, (points, times), timed_visits, _CONTACT_TOLERANCE)
        unmet = next((clause for clause in clauses if not holds_from(clause, moments)[0]), None)
        if unmet is None or not has_intervals:
            break
    return unmet


def _likely_times(path: TrackedPath, points: Floats, planned: Floats, now: float) -> Iterator[Floats]:
    """Yield likely mission times for the points. The delay varies a little, and waits may or may not absorb it."""
    is_stopped = np.linalg.norm(np.diff(points, axis=0), axis=1) < 1e-3 * np.diff(planned)
    waited = np.append(0, np.cumsum(np.diff(planned) * is_stopped))
    for leeway in (-_RECOVERABLE_DELAY, 0.0, _RECOVERABLE_DELAY):
        delay = max(now - (path.clock + path.time) + leeway, 0.0)
        yield path.clock + planned + (delay - waited).clip(min=0)
        yield path.clock + planned + delay


def _deadlines(path: TrackedPath, situation: Situation) -> list[Deadline]:
    mission, progress, found = path.mission, situation.progress, []
    for key, time, _ in path.visits_ahead(progress):
        if window := mission.as_key(key).window:
            found.append(Deadline(key, time, window[1]))
    for passage in path.in_doors if any(door.window for door in mission.doors.values()) else ():
        window = mission.doors[passage.zone].window
        is_ahead = path.arc_length_at(passage.leaves) > path.arc_length + situation.pose_tolerance
        if window and is_ahead and _is_under_its_rules(passage, path, situation):
            found.append(Deadline(passage.zone, passage.leaves, window[1]))
    if mission.deadline is not None:
        found.append(Deadline("the deadline", path.duration, mission.deadline))
    return found


def _is_under_its_rules(passage: Passage, path: TrackedPath, situation: Situation) -> bool:
    """Return whether the door's rules will apply to this passage, after the triggers that the path fires before it."""
    rules = Replay(path.mission, situation.checker, situation.progress)
    for trigger in (trigger for trigger in path.in_triggers if trigger.enters < passage.leaves):
        rules.fire(trigger.zone)
    return rules.is_in_force(passage.zone) and passage not in path.leads_out


def _waiting_time(path: TrackedPath, until: float) -> float:
    """Return the seconds that the plan waits for windows, from the robot's position to the plan time `until`."""
    mission, seconds = path.mission, 0.0
    all_open = last_opening_time(mission) - path.clock
    for stop in path.result.stops:
        dwell = mission.as_key(stop.key).dwell if stop.key else 0.0
        if stop.door in mission.doors:
            dwell = max(dwell, mission.doors[stop.door].open_time)
        seconds += max(min(stop.end - dwell, until, all_open) - max(stop.time, path.time), 0.0)
    return seconds
