"""Keeps track of the doors that were opened for the robot, and lets each one shut when the robot is wholly out."""

import math
from dataclasses import dataclass

from agcs_planner.execution.lifecycle.states import Phase
from agcs_planner.execution.report import Report
from agcs_planner.execution.runner.tasks.executor import Work
from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.model import DOOR_REACH
from agcs_planner.reasons import Reason

_TIME_TO_STAND = 1.0  # seconds in which a robot that no longer heads for a door comes to rest


@dataclass
class _HeldDoor:
    work: Work  # the task that has asked for the door
    is_open: bool
    was_seen_open: bool = False  # the costmap has shown no leaf since the task succeeded
    was_entered: bool = False
    position: Floats | None = None  # where the robot last was at the door
    unneeded_since: float | None = None


class HeldDoors:
    """It outlasts a run, because a run can end while the robot is in a door."""

    def __init__(self) -> None:
        self._doors: dict[str, _HeldDoor] = {}

    @property
    def occupied(self) -> list[str]:
        """The doors that are held open because the robot is in them."""
        return sorted(name for name, held in self._doors.items() if held.position is not None)

    @property
    def is_idle(self) -> bool:
        """Whether no door is about to be released."""
        return len(self.occupied) == len(self._doors)

    def is_held(self, door: str) -> bool:
        return door in self._doors

    def is_open(self, door: str) -> bool:
        """Return whether the door's task has succeeded for the coming passage."""
        return door in self._doors and self._doors[door].is_open

    def hold(self, work: Work, *, is_open: bool) -> None:
        """Note that the door was asked for. It is released later, also if its task fails."""
        earlier = self._doors.get(work.call.place)
        position = earlier.position if earlier else None
        self._doors[work.call.place] = _HeldDoor(work, is_open, position=position)

    def note_shut(self, door: str) -> None:
        """The robot has stopped for this door. If the door was open, it has shut again and must be asked for again."""
        if door in self._doors and self._doors[door].was_seen_open:
            self._doors[door].is_open = False

    def advance(self, report: Report, time: float, *, running: Work | None, has_a_run: bool) -> None:
        """Release the doors that the robot has left, or that it no longer heads for. `running` is the current task."""
        for name, held in list(self._doors.items()):
            is_same_mission = report.mission_id == held.work.mission_id
            is_ahead = is_same_mission and report.next_door == name
            held.was_seen_open |= is_ahead and held.is_open and not report.has_leaf
            held.was_entered |= is_ahead and not report.door_distance and not report.has_leaf
            is_needed = has_a_run and is_same_mission and (is_ahead or report.phase is Phase.REPLANNING)

            if self._is_at(name, held, report) or held.work is running or (is_needed and not held.was_entered):
                held.unneeded_since = None
                continue
            held.unneeded_since = time if held.unneeded_since is None else held.unneeded_since
            if held.was_entered or time - held.unneeded_since >= _TIME_TO_STAND:
                del self._doors[name]
                held.work.client.release(held.work.call)

    @staticmethod
    def _is_at(name: str, held: _HeldDoor, report: Report) -> bool:
        """Return whether the robot may be in the door. Only the door's own mission knows the door's shape."""
        if report.reason == Reason.STALE_POSE:
            return True
        if report.robot is None:
            return held.position is not None
        if report.mission_id == held.work.mission_id:
            held.position = report.robot.position if name in report.at_doors else None
        elif held.position is not None and math.dist(held.position, report.robot.position) > DOOR_REACH:
            held.position = None
        return held.position is not None
