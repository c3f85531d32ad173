"""The timeline that the page plays: the robot's position and the shut doors at each time of the mission's clock."""

import re
import threading
from typing import Any, NamedTuple

import numpy as np

from agcs_planner.errors import InvalidInput
from agcs_planner.execution.events import Event
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import SECTIONS, Mission
from agcs_planner.problem.maps import MapCache
from agcs_planner.result import Result, trajectory_of
from agcs_planner.track_progress import progress_along
from agcs_planner.trajectory.collision_checker import CollisionChecker
from agcs_planner.trajectory.replay import Replay
from agcs_planner.trajectory.sampling import douglas_peucker

_TRACK_TOLERANCE = 2e-3  # metres and seconds by which the page's track may differ from the trajectory


class TimelineEntry(NamedTuple):
    """One plan on the timeline. It applies from the start or from an event, until the next event."""

    mission: Mission
    progress: Progress  # the progress at which the plan begins
    plan: Result
    event: Event | None  # the event that caused this replan; None for the first plan


class TimelineBuilder:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._maps = MapCache()

    def progress_along(self, entry: TimelineEntry, until: float) -> Progress:
        with self._lock:
            return progress_along(entry.mission, self._checker_for(entry.mission), entry.plan, until, entry.progress)

    def to_json(self, entries: list[TimelineEntry]) -> dict[str, Any]:
        """Return the timeline of these entries, in the form that the page reads.

        Each entry applies until the next entry begins. The status, the figures and the message come from the last
        entry.
        """
        last, ends = entries[-1], [*(entry.progress.time for entry in entries[1:]), np.inf]
        shown = last.plan.model_dump(include={"status", "message", "cost", "lower_bound", "length", "planning_time"})
        shown |= {"track": [], "visits": [], "states": [], "events": [], "blamed": []}
        if not last.plan.segments:
            shown["blamed"] = find_named_places(last.plan.message, {s: getattr(last.mission, s) for s in SECTIONS})
        for entry, end in zip(entries, ends):
            began = entry.progress.time
            shown["events"] += [{"time": began, "text": str(entry.event)}] if entry.event else []
            visits = zip(entry.plan.key_order, entry.plan.key_times)
            shown["visits"] += [{"name": name, "time": began + time} for name, time in visits if began + time < end]
            shown["states"] += [state for state in self._states(entry) if state["time"] < end]
            shown["track"] += _track(entry, end)
        return shown

    def _states(self, entry: TimelineEntry) -> list[dict[str, Any]]:
        """Return the shut doors and the fired triggers, at each time at which they change."""
        progress = entry.progress
        with self._lock:
            replay = Replay(entry.mission, self._checker_for(entry.mission), progress)
            if not entry.plan.segments:
                shut = [door for door in entry.mission.doors if not replay.is_open(door)]
                return [{"time": progress.time, "shut": shut, "fired": sorted(progress.fired)}]
            visits = [
                visit for visit in zip(entry.plan.key_order, entry.plan.key_times) if visit[0] in entry.mission.keys
            ]
            stretches = replay.follow(*trajectory_of(entry.plan).track, visits)
        states = [{"time": progress.time + one.time, "shut": one.shut, "fired": sorted(one.fired)} for one in stretches]
        pairs = zip(states, [{}, *states])
        return [now for now, then in pairs if (now["shut"], now["fired"]) != (then.get("shut"), then.get("fired"))]

    def _checker_for(self, mission: Mission) -> CollisionChecker:
        return self._maps.prepared(mission)[1]


def refusal_timeline(fault: InvalidInput, fields: dict[str, Any]) -> dict[str, Any]:
    """Return an empty timeline that carries the error message and the places that the error is about."""
    blamed = find_named_places(str(fault), fields)
    if fault.location[:2] == ("map", "obstacles") and fault.location[2:]:
        blamed.insert(0, list(fault.location[:3]))
    empty: dict[str, Any] = {"track": [], "visits": [], "states": [], "events": []}
    return {"status": "invalid", "message": str(fault), "blamed": blamed, "final": True} | empty


def find_named_places(message: str, fields: dict[str, Any]) -> list[list[Any]]:
    """Return the locations of the places that a message names, in the order in which it names them."""
    sections = {section: places for section in SECTIONS if isinstance(places := fields.get(section), dict)}
    locations = [["start"], ["goal"], *([section, name] for section, places in sections.items() for name in places)]
    matches = ((re.search(rf"(?<!\w){re.escape(location[-1])}(?!\w)", message), location) for location in locations)
    return [location for _, location in sorted((match.start(), location) for match, location in matches if match)]


def _track(entry: TimelineEntry, end: float) -> list[list[float]]:
    """Return the robot's track until the time `end`, as rows of time, x and y."""
    if not entry.plan.segments:
        return []
    points, times = trajectory_of(entry.plan).track
    rows = np.column_stack([entry.progress.time + times, points])
    rows = rows[douglas_peucker(rows, [0, len(rows) - 1], _TRACK_TOLERANCE)]
    if end < rows[-1, 0]:
        rows = np.vstack([rows[rows[:, 0] < end], [np.interp(end, rows[:, 0], values) for values in rows.T]])
    return list(rows.round(4).tolist())
