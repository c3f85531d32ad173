"""Blocks a door whose leaf stays shut, and tries that door again when the mission has no other way."""

from agcs_planner.execution.events import Event, EventType
from agcs_planner.execution.lifecycle.event_effects import apply_event
from agcs_planner.execution.mission_record import MissionRecord
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.situation import Situation


def block_stuck_door(record: MissionRecord, situation: Situation) -> str | None:
    """Count the robot's wait before a door. Block the door if its leaf has stayed for too long, and return its name."""
    if record.intent.is_over:
        return None
    door = record.door_waits.wait(
        situation, record.path, record.leaves, record.started_tasks, is_standing=record.is_standing
    )
    if door:
        apply_event(record, Event(EventType.DOOR_BLOCKED, door), situation.settings)
        record.stuck_doors = {**record.stuck_doors, door: situation.progress.time}
    return door


def retry_stuck_doors(record: MissionRecord, settings: Settings) -> bool:
    """Unblock each stuck door that may open now, and return whether there was one.

    A door may open if its leaf has gone, or if its task has not been tried for `door_timeout`.
    """
    time, doors = record.clock.elapsed, record.mission.doors
    hopeful = {
        name
        for name, since in record.stuck_doors.items()
        if name not in record.leaves or (doors[name].task and time - since >= settings.door_timeout)
    }
    for name in sorted(hopeful):
        apply_event(record, Event(EventType.DOOR_RESET, name), settings)
    return bool(hopeful)
