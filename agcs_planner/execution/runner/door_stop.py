"""What the robot does while it stands before a door: it asks for the door, and waits until the door is open."""

import math
from enum import Enum, auto

from agcs_planner.execution.report import Report
from agcs_planner.execution.runner.held_doors import HeldDoors
from agcs_planner.execution.runner.interfaces import Behaviors

_STOP_DISTANCE = 0.75  # metres before a shut door at which a robot is stopped, if its plan has no stop there
_REACTION_TIME = 0.5  # seconds of driving that are added to that distance
_START_DISTANCE = 1.5  # metres before a shut door within which a standing robot does not start
_TIME_TO_OPEN = 2.0  # seconds for which a leaf may stay in the costmap before we suspect stale marks
_CLEARING_PERIOD = 3.0  # seconds
_COSTMAP_DELAY = 2.0  # seconds after a clearing in which a leaf that is really there shows again


class Need(Enum):
    """What a robot before a door must do next."""

    TASK = auto()
    WAIT = auto()
    GO = auto()


class DoorStop:
    """One stop before one door. Times are mission times."""

    def __init__(self, door: str, open_time: float, time: float) -> None:
        self.door, self.open_time, self._began = door, open_time, time
        self._next_clearing: float | None = None
        self._unsure_until = -math.inf

    def need(self, report: Report, time: float, opens_at: float, doors: HeldDoors, behaviors: Behaviors) -> Need:
        """`opens_at` is the time from which the robot may drive on, for example because of the door's window."""
        if self.door in report.tasks:
            if not doors.is_open(self.door):
                return Need.TASK if time >= opens_at - self.open_time else Need.WAIT
        elif time < self._began + self.open_time:
            return Need.WAIT
        if time < opens_at:
            return Need.WAIT

        # A lidar clears a mark only if it sees something behind the mark. The marks of an open door can therefore stay.
        has_leaf = report.has_leaf and report.next_door == self.door
        if self._next_clearing is None:
            self._next_clearing = time + _TIME_TO_OPEN
        if has_leaf and time >= self._next_clearing:
            behaviors.clear_costmaps()
            self._next_clearing, self._unsure_until = time + _CLEARING_PERIOD, time + _COSTMAP_DELAY
        return Need.WAIT if has_leaf or time < self._unsure_until else Need.GO


def shut_door_ahead(report: Report, stage_length: float, doors: HeldDoors, *, is_driving: bool) -> str | None:
    """Return the door before which the robot must stop now, although its stage goes on through that door.

    The door shows a leaf, or its task has not run. `stage_length` is the distance to the end of the stage.
    """
    door, distance = report.next_door, report.door_distance
    if report.robot is None or not door:
        return None
    needs_its_task = door in report.tasks and door not in report.progress.opened and not doors.is_open(door)
    speed = report.distance_left / report.time_left if report.time_left else 0.0
    limit = max(_STOP_DISTANCE + _REACTION_TIME * speed, 0.0 if is_driving else _START_DISTANCE)
    return door if (report.has_leaf or needs_its_task) and distance <= limit and distance < stage_length else None
