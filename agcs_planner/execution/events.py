"""The events that a running mission can receive, and how each event changes its progress."""

from dataclasses import replace
from enum import Enum
from typing import Any, NamedTuple

from agcs_planner.errors import InvalidInput, listed, unknown
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.formula.propositions import places_to_visit
from agcs_planner.mission.model import Mission
from agcs_planner.trajectory.replay import Replay


class EventType(Enum):
    """The values are those of MissionEvent.msg."""

    TRIGGER_FIRED = 1
    KEY_COLLECTED = 2
    KEY_LOST = 3
    DOOR_OPENED = 4
    DOOR_BLOCKED = 5
    DOOR_RESET = 6
    VISIT_REQUIRED = 7
    REPLAN = 8
    CANCEL = 9
    PAUSE = 10
    RESUME = 11
    TASK_STARTED = 12
    TASK_ENDED = 13
    KEY_SKIPPED = 14
    KEY_POSTPONED = 15

    @property
    def names_a_region(self) -> bool:
        return self not in (EventType.REPLAN, EventType.CANCEL, EventType.PAUSE, EventType.RESUME)


class Event(NamedTuple):
    type: EventType
    name: str = ""
    region: dict[str, Any] | None = None  # the fields of a shape, for a visit to a new key
    mission_id: str = ""  # if set, only the mission with this id accepts the event
    delay: float = 0.0  # seconds, for a key that is postponed

    def __str__(self) -> str:
        return f"{self.type.name} {self.name}" if self.type.names_a_region else self.type.name


def progress_after(event: EventType, name: str, mission: Mission, rules: Replay) -> Progress:
    """Return the progress of `rules` after the event.

    Raises InvalidInput for a name that the mission does not have, or a trigger that cannot fire yet.
    """
    before, one = rules.progress, {name}
    match event:
        case EventType.TRIGGER_FIRED:
            _check_name("trigger", name, mission.triggers)
            if awaited := rules.awaited_triggers(name):
                raise InvalidInput(f"{name} fires only after {listed(awaited)}")
            rules.fire(name)
            return rules.progress
        case EventType.KEY_COLLECTED:
            _check_name("key", name, places_to_visit(mission))
            if name in mission.keys:  # or else it is a region of the formula
                rules.collect(name)
            return rules.progress
        case EventType.KEY_LOST:
            _check_name("key", name, mission.keys)
            return replace(before, held=before.held - one)
        case EventType.VISIT_REQUIRED:
            _check_name("key", name, mission.keys)
            return replace(before, owed=before.owed | one)
        case EventType.DOOR_OPENED:
            _check_name("door", name, mission.doors)
            return replace(before, opened=before.opened | one, blocked=before.blocked - one)
        case EventType.DOOR_BLOCKED:
            _check_name("door", name, mission.doors)
            return replace(before, opened=before.opened - one, blocked=before.blocked | one)
        case EventType.DOOR_RESET:
            _check_name("door", name, mission.doors)
            return replace(before, opened=before.opened - one, blocked=before.blocked - one)
        case EventType.KEY_SKIPPED | EventType.KEY_POSTPONED:
            _check_name("key", name, mission.keys)
        case EventType.TASK_STARTED | EventType.TASK_ENDED:
            _check_name("key or door", name, mission.keys | mission.doors)
    return before


def _check_name(kind: str, name: str, places: dict[str, Any]) -> None:
    if name not in places:
        raise InvalidInput(unknown(kind, name, places))
