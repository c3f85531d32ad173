"""Plans as the page plays them: where the robot is, and which doors are shut, at each time of the mission's clock."""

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
from agcs_planner.trajectory.sampling import turning_points

_FINE = 2e-3  # metres, and seconds, by which the track that the page gets may be off


class Leg(NamedTuple):
    mission: Mission
    progress: Progress  # that it begins from
    plan: Result
    event: Event | None  # that it answers


class Timelines:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._maps = MapCache()

    def progress_along(self, leg: Leg, until: float) -> Progress:
        with self._lock:
            return progress_along(leg.mission, self._checker_for(leg.mission), leg.plan, until, leg.progress)

    def of(self, legs: list[Leg]) -> dict[str, Any]:
        """Each leg counts until the next begins. The figures and the message are those of the last."""
        last, ends = legs[-1], [*(leg.progress.time for leg in legs[1:]), np.inf]
        shown = last.plan.model_dump(include={"status", "message", "cost", "lower_bound", "length", "planning_time"})
        shown |= {"track": [], "visits": [], "states": [], "events": [], "blamed": []}
        if not last.plan.segments:
            shown["blamed"] = named_in(last.plan.message, {s: getattr(last.mission, s) for s in SECTIONS})
        for leg, end in zip(legs, ends):
            began = leg.progress.time
            shown["events"] += [{"time": began, "text": str(leg.event)}] if leg.event else []
            visits = zip(leg.plan.key_order, leg.plan.key_times)
            shown["visits"] += [{"name": name, "time": began + time} for name, time in visits if began + time < end]
            shown["states"] += [state for state in self._states(leg) if state["time"] < end]
            shown["track"] += _track(leg, end)
        return shown

    def _states(self, leg: Leg) -> list[dict[str, Any]]:
        """The shut doors and the fired triggers, each time that they change."""
        progress = leg.progress
        with self._lock:
            replay = Replay(leg.mission, self._checker_for(leg.mission), progress)
            if not leg.plan.segments:
                shut = [door for door in leg.mission.doors if not replay.is_open(door)]
                return [{"time": progress.time, "shut": shut, "fired": sorted(progress.fired)}]
            visits = [visit for visit in zip(leg.plan.key_order, leg.plan.key_times) if visit[0] in leg.mission.keys]
            stretches = replay.follow(*trajectory_of(leg.plan).track, visits)
        states = [{"time": progress.time + one.time, "shut": one.shut, "fired": sorted(one.fired)} for one in stretches]
        pairs = zip(states, [{}, *states])
        return [now for now, then in pairs if (now["shut"], now["fired"]) != (then.get("shut"), then.get("fired"))]

    def _checker_for(self, mission: Mission) -> CollisionChecker:
        return self._maps.prepared(mission)[1]


def refusal(fault: InvalidInput, fields: dict[str, Any]) -> dict[str, Any]:
    """In the form of a timeline."""
    blamed = named_in(str(fault), fields)
    if fault.location[:2] == ("map", "obstacles") and fault.location[2:]:
        blamed.insert(0, list(fault.location[:3]))
    empty: dict[str, Any] = {"track": [], "visits": [], "states": [], "events": []}
    return {"status": "invalid", "message": str(fault), "blamed": blamed, "final": True} | empty


def named_in(message: str, fields: dict[str, Any]) -> list[list[Any]]:
    """The locations of the places that a message names, in the order in which it does."""
    sections = {section: places for section in SECTIONS if isinstance(places := fields.get(section), dict)}
    locations = [["start"], ["goal"], *([section, name] for section, places in sections.items() for name in places)]
    matches = ((re.search(rf"(?<!\w){re.escape(location[-1])}(?!\w)", message), location) for location in locations)
    return [location for _, location in sorted((match.start(), location) for match, location in matches if match)]


def _track(leg: Leg, end: float) -> list[list[float]]:
    """Rows of time, x and y."""
    if not leg.plan.segments:
        return []
    points, times = trajectory_of(leg.plan).track
    rows = np.column_stack([leg.progress.time + times, points])
    rows = rows[turning_points(rows, [0, len(rows) - 1], _FINE)]
    if end < rows[-1, 0]:
        rows = np.vstack([rows[rows[:, 0] < end], [np.interp(end, rows[:, 0], values) for values in rows.T]])
    return list(rows.round(4).tolist())
