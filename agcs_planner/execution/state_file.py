"""Keeps the active mission in a file, so that it outlasts the process."""

import glob
import json
import logging
from itertools import count
from pathlib import Path

import numpy as np

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.execution.mission_record import MissionRecord
from agcs_planner.execution.saved import SavedMap, SavedState, restored, saved_map, saved_state
from agcs_planner.mission.model import Map
from agcs_planner.mission.yaml_reader import read_text
from agcs_planner.output import check_writable, write_durably

_log = logging.getLogger(__name__)
_SAVE_DISTANCE = 0.5  # metres after which the robot's position is saved again
_SAVE_PERIOD = 10.0  # seconds after which the mission's time and the map are saved again
_RETRY_PERIOD = 1.0  # seconds between attempts at a file that cannot be written


class StateFile:
    """A `Store` that writes each change of the mission or its progress at once, and atomically."""

    def __init__(self, path: str) -> None:
        """Raises InvalidInput if the path cannot be written."""
        self._path = check_writable(Path(path).expanduser())
        self._written: tuple[object, SavedState] | None = None  # the last change key, and the state saved with it
        self._map: tuple[Map, SavedMap] | None = None
        self.fault = ""  # why the last attempt to write failed
        self._failed_at = 0.0

    def load(self) -> MissionRecord | None:
        """Return the saved mission, or None. A file that cannot be read is renamed, and a warning is logged."""
        path = self._path
        for scratch in path.parent.glob(f".{glob.escape(path.stem)}.*{glob.escape(path.suffix)}"):
            if scratch.name.removeprefix(f".{path.stem}.").removesuffix(path.suffix).isdigit():
                scratch.unlink(missing_ok=True)  # left by a process that was killed as it wrote
        if not path.exists():
            return None
        try:
            return restored(json.loads(read_text(path, limits.RESULT_BYTES)))
        except (InvalidInput, ValueError, RecursionError) as fault:
            names = (path.with_name(f"{path.name}.damaged{number or ''}") for number in count())
            aside = path.rename(next(name for name in names if not name.exists()))
            _log.warning("the state file %s cannot be used (%s); it is kept as %s", path, fault, aside.name)
            return None

    def keep(self, record: MissionRecord) -> None:
        """Save the mission if it has changed. A write failure is logged once, and the mission continues."""
        violations = len(record.tracker.violations.by_region)
        changes = record.revision, record.progress, record.intent, record.mission.start, record.started_tasks
        change_key = (record, changes, violations)
        if self._written and self._written[0] == change_key and not _is_outdated(self._written[1], record):
            return
        if self.fault and 0 < record.clock.read_at - self._failed_at < _RETRY_PERIOD:
            return
        if self._map is None or self._map[0] is not record.world_map:
            self._map = record.world_map, saved_map(record.world_map)
        saved = saved_state(record, self._map[1])
        try:
            write_durably(self._path, saved.model_dump_json().encode())
        except InvalidInput as fault:
            if str(fault) != self.fault:
                _log.warning("%s; the mission goes on, but would not outlast a restart", fault)
            self.fault, self._failed_at = str(fault), record.clock.read_at
        else:
            self._written, self.fault = (change_key, saved), ""


def _is_outdated(saved: SavedState, record: MissionRecord) -> bool:
    if record.intent.is_over:
        return False
    seen = record.tracker.poses.last
    has_moved = seen and (not saved.robot or np.linalg.norm(seen.position - saved.robot.position) > _SAVE_DISTANCE)
    has_begun = bool(record.clock.read_at and not saved.saved_at)
    return bool(has_moved) or has_begun or record.clock.elapsed - saved.elapsed > _SAVE_PERIOD
