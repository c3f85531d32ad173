"""Times the robot's waits before doors."""

from collections.abc import Collection, Mapping

from agcs_planner.execution.path_tracking.door_approach import doors_within_reach, next_door_on
from agcs_planner.execution.path_tracking.tracked_path import TrackedPath
from agcs_planner.execution.situation import Situation
from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.model import DOOR_REACH

_AT_A_KEY = 0.5  # metres along the path before a visit, within which the robot may stand for that visit
_MAX_STEP = 1.0  # seconds; a longer time between two updates was not observed


class DoorWaits:
    """A wait counts for one passage. It is forgotten when the robot has passed the door, or has left its reach."""

    def __init__(self, dwelt: Mapping[str, float]) -> None:
        self.dwelt = dict(dwelt)  # by door: the seconds that count towards its `open_time`
        self._overdue: dict[str, float] = {}  # by door: the seconds for which its leaf has stayed after that
        self._entered: set[str] = set()
        self._time: float | None = None

    def note_opened(self, door: str, open_time: float) -> None:
        """The door's task has ended, so the robot need not stand before it any longer."""
        self.dwelt[door] = open_time

    def forget(self, door: str) -> None:
        self.dwelt.pop(door, None)
        self._overdue.pop(door, None)
        self._entered.discard(door)

    def follow(self, position: Floats, situation: Situation) -> None:
        """Forget the waits that no longer count for a robot at this position."""
        checker, tolerance = situation.checker, situation.pose_tolerance
        for name in sorted(self.dwelt.keys() | self._overdue.keys()):
            door = situation.mission.doors[name]
            reach = checker.radius + (tolerance if name in self._entered else DOOR_REACH)
            if not checker.contains(door, reach, position[None])[0]:
                self.forget(name)
            elif checker.contains(door, max(checker.radius - tolerance, 0.0), position[None])[0]:
                self._entered.add(name)

    def wait(
        self,
        situation: Situation,
        path: TrackedPath | None,
        leaves: Mapping[str, Floats],
        started_tasks: Collection[str],
        *,
        is_standing: bool,
    ) -> str | None:
        """Count the time since the last call. Return the door whose leaf has now stayed for `door_timeout`."""
        now = situation.progress.time
        seconds = 0.0 if self._time is None else min(max(now - self._time, 0.0), _MAX_STEP)
        self._time = now
        if not (path and is_standing and path.in_doors):
            return None
        name, distance, has_leaf = next_door_on(path, leaves)
        arc_length = path.arc_length + distance
        if name not in doors_within_reach(path):
            return None
        here = min(path.arc_length + _AT_A_KEY, arc_length)
        if any(visit.arc_length < here for visit in path.visits_ahead(situation.progress)):
            return None  # the robot stands here for a key

        door = situation.mission.doors[name]
        is_opening = name in started_tasks if door.task else self.dwelt.get(name, 0.0) < door.open_time
        if is_opening and door.open_time:
            self.dwelt[name] = min(self.dwelt.get(name, 0.0) + seconds, door.open_time)
        if is_opening or not has_leaf or now < _end_of_planned_waits(path, here):
            return None
        self._overdue[name] = self._overdue.get(name, 0.0) + seconds
        return name if 0 < situation.settings.door_timeout <= self._overdue[name] else None


def _end_of_planned_waits(path: TrackedPath, arc_length: float) -> float:
    """Return the mission time at which the plan's last stop before this arc length ends."""
    ends = (stop.end for stop in path.result.stops if path.arc_length_at(stop.time) <= arc_length)
    return path.clock + max(ends, default=0.0)
