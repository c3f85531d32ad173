"""What each event changes in the record of a mission."""

import math
from dataclasses import replace

from agcs_planner.errors import InvalidInput
from agcs_planner.execution.concessions import Obligation
from agcs_planner.execution.events import Event, EventType, progress_after
from agcs_planner.execution.lifecycle.states import Intent
from agcs_planner.execution.mission_record import MissionRecord
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.situation import Situation
from agcs_planner.mission.fields import clean_text
from agcs_planner.mission.formula.propositions import formula_names
from agcs_planner.mission.model import Key
from agcs_planner.trajectory.replay import Replay

_INTENTS = {EventType.CANCEL: Intent.CANCELLED, EventType.PAUSE: Intent.PAUSED, EventType.RESUME: Intent.GO}
_KEY_VERDICTS = (EventType.KEY_COLLECTED, EventType.KEY_SKIPPED, EventType.KEY_POSTPONED)
_DOOR_EVENTS = (EventType.DOOR_OPENED, EventType.DOOR_BLOCKED, EventType.DOOR_RESET)
_TASK_ENDS = (*_KEY_VERDICTS, EventType.DOOR_OPENED, EventType.DOOR_BLOCKED, EventType.TASK_ENDED)


def apply_event(record: MissionRecord, event: Event, settings: Settings) -> bool:
    """Apply an event, and return whether it changed anything. Raises InvalidInput, and then changes nothing."""
    if event.mission_id not in ("", record.id):
        raise InvalidInput(f"{event} was ignored: it is meant for another mission, '{event.mission_id}'")
    if record.intent.is_over and event.type in (EventType.PAUSE, EventType.RESUME, EventType.VISIT_REQUIRED):
        raise InvalidInput(f"{event} was ignored: the mission is {record.intent.value}; send a new request")
    if event.type is EventType.REPLAN:
        return False
    if event.type in _INTENTS:
        return record.set_intent(_INTENTS[event.type])

    mission, before, concessions, name = record.mission, record.progress, record.concessions, clean_text(event.name)
    if event.type is EventType.VISIT_REQUIRED and event.region:
        record.add_key(name, event.region)
    record.progress = progress_after(event.type, name, record.mission, Replay(record.mission, record.checker, before))
    if event.type in (EventType.TRIGGER_FIRED, EventType.KEY_COLLECTED) and name in formula_names(record.mission):
        situation = Situation(
            record.mission, replace(before, time=record.clock.elapsed), record.collision_map, settings
        )
        record.progress = replace(record.progress, formula=record.tracker.hear_of(name, situation))
    _apply_to_visits(record, event, name)
    _apply_to_tasks_and_doors(record, event.type, name)
    if event.type is EventType.DOOR_OPENED and not settings.track_progress:  # nothing else tells that a token went
        rules = Replay(record.mission, record.checker, record.progress)
        rules.pay(name)
        record.progress = rules.progress
    return record.count_revision(
        record.progress != before or record.mission is not mission or record.concessions != concessions
    )


def _apply_to_visits(record: MissionRecord, event: Event, name: str) -> None:
    """Record what an event means for the dwells that have begun, and for the keys that are skipped or postponed."""
    dwelling, time = record.tracker.dwelling, record.clock.elapsed
    match event.type:
        case EventType.TRIGGER_FIRED:  # a visit that it demands needs a dwell that ends after this moment
            for key, seconds in dwelling.so_far(time).items():
                if seconds >= record.mission.keys[key].dwell:
                    dwelling.restart(key)
            record.progress = replace(
                record.progress, owed=record.progress.owed.difference(record.concessions.waived_keys)
            )
        case EventType.KEY_LOST | EventType.VISIT_REQUIRED:
            record.is_path_outdated |= name in dwelling.so_far(time)
            dwelling.restart(name)
            record.concessions = record.concessions.restoring(name)
        case EventType.KEY_COLLECTED if name in record.mission.keys:
            record.concessions = record.concessions.restoring(name)
            if name in record.started_tasks and record.mission.keys[name].task:
                record.tracker.violations.note_task(name, record.mission.keys[name], time)
        case EventType.KEY_POSTPONED:
            ahead = (visit.key for visit in record.path.visits_ahead(record.progress)) if record.path else ()
            others = dict.fromkeys(key for key in ahead if key in record.mission.keys)
            record.concessions = record.concessions.postponing(
                name, time + _delay(event, record.mission.keys[name], time), others
            )
            record.is_path_outdated = True
            dwelling.restart(name)
        case EventType.KEY_SKIPPED if name not in record.concessions.skipped:
            record.concessions, record.is_path_outdated = record.concessions.skipping(name), True
            if name in record.progress.owed or (
                record.mission.keys[name].required and name not in record.progress.held
            ):
                record.give_up([Obligation("key", name)])


def _apply_to_tasks_and_doors(record: MissionRecord, kind: EventType, name: str) -> None:
    if kind is EventType.TASK_STARTED:
        record.started_tasks |= {name}
    elif kind in _TASK_ENDS:
        record.started_tasks -= {name}
    if kind is EventType.TASK_ENDED and name in record.mission.doors:
        record.door_waits.note_opened(name, record.mission.doors[name].open_time)
    elif kind in _DOOR_EVENTS:
        record.door_waits.forget(name)
        record.stuck_doors = {door: since for door, since in record.stuck_doors.items() if door != name}


def _delay(postponement: Event, key: Key, time: float) -> float:
    """Return the seconds by which a key is postponed. At least half of the time that its window leaves is kept."""
    time_left = key.window[1] - key.dwell - time if key.window else math.inf
    return min(postponement.delay, max(time_left, 0.0) / 2)
