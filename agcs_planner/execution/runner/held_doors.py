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
_OUT_OF_REACH = 3 * DOOR_REACH  # metres from a position at a door, beyond which the robot has certainly left that door
_STANDING_ERROR = 0.2  # metres


@dataclass
class _HeldDoor:
    work: Work  # the task that has asked for the door
    is_open: bool
    is_occupied: bool = False  # the robot may be in the door
    was_seen_open: bool = False  # the costmap has shown no leaf since the task succeeded
    was_entered: bool = False
    position: Floats | None = None  # of the robot, in the last report of a mission that has this door
    unneeded_since: float | None = None


class HeldDoors:
    """It outlasts a run, because a run can end while the robot is in a door.

    A later mission takes a held door over if it has a door of the same name with a task.
    """

    def __init__(self) -> None:
        self._doors: dict[str, _HeldDoor] = {}

    @property
    def occupied(self) -> list[str]:
        """The doors that are held open because the robot is in them."""
        return sorted(name for name, held in self._doors.items() if held.is_occupied)

    @property
    def is_idle(self) -> bool:
        """Whether no door is about to be released."""
        return all(held.is_occupied for held in self._doors.values())

    def is_held(self, door: str) -> bool:
        return door in self._doors

    def is_open(self, door: str) -> bool:
        """Return whether the door's task has succeeded for the coming passage."""
        return door in self._doors and self._doors[door].is_open

    def hold(self, work: Work, *, is_open: bool) -> None:
        """Note that the door was asked for. It is released later, also if its task fails."""
        self._doors[work.call.place] = _HeldDoor(work, is_open, is_occupied=work.call.place in self.occupied)

    def note_shut(self, door: str) -> None:
        """The robot has stopped for this door. If the door was open, it has shut again and must be asked for again."""
        if door in self._doors and self._doors[door].was_seen_open:
            self._doors[door].is_open = False

    def advance(self, report: Report, time: float, *, running: Work | None, has_a_run: bool) -> None:
        """Release the doors that the robot has left, or that it no longer heads for. `running` is the current task."""
        for name, held in list(self._doors.items()):
            _follow(name, held, report)
            is_ahead = name in report.doors_ahead or report.phase is Phase.REPLANNING
            if held.is_occupied or held.work is running or (has_a_run and is_ahead and not held.was_entered):
                held.unneeded_since = None
                continue
            held.unneeded_since = time if held.unneeded_since is None else held.unneeded_since
            if held.was_entered or time - held.unneeded_since >= _TIME_TO_STAND:
                del self._doors[name]
                held.work.client.release(held.work.call)


def _follow(name: str, held: _HeldDoor, report: Report) -> None:
    """Update what is known of the robot's passage through this door."""
    task = report.tasks.get(name)
    if task is None or (task.name, task.arguments) != (held.work.name, held.work.call.arguments):
        held.is_open &= not report.mission_id  # another mission must ask for the door in its own way
    if report.next_door == name and not report.has_leaf:
        held.was_seen_open |= held.is_open
        held.was_entered |= not report.door_distance

    if report.reason == Reason.STALE_POSE:
        held.is_occupied = True
    elif report.robot and task:
        held.is_occupied, held.position = name in report.at_doors, report.robot.position
    elif report.robot and held.position is not None:  # the present mission does not know where the door is
        distance = math.dist(held.position, report.robot.position)
        held.is_occupied = (held.is_occupied or distance > _STANDING_ERROR) and distance < _OUT_OF_REACH
