"""A status report of the active mission, for programs that drive or monitor the robot."""

from typing import NamedTuple

import numpy as np

from agcs_planner.execution.lifecycle.states import Phase
from agcs_planner.execution.mission_record import MissionRecord
from agcs_planner.execution.path_tracking.arrival_times import expected_arrival
from agcs_planner.execution.situation import Situation
from agcs_planner.execution.tracking.dwelling import FACING
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.execution.tracking.pose_history import PoseSample
from agcs_planner.geometry.angles import turn_between
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import Progress, lacks, residual_formula
from agcs_planner.mission.formula.propositions import formula_names
from agcs_planner.mission.model import Key
from agcs_planner.trajectory.replay import Replay, in_window

_HEADING_NOISE = 0.1  # radians by which the pose may have moved since the controller reached its goal
_RANGE, _STEP = 1.0, 0.02  # metres: the range and resolution of the free distance beyond a stop


class Report(NamedTuple):
    """See Tracking.msg."""

    mission_id: str = ""
    phase: Phase = Phase.IDLE
    message: str = ""
    robot: RobotPose | None = None
    progress: Progress = Progress()
    at_keys: tuple[str, ...] = ()
    ready_keys: tuple[str, ...] = ()
    confirm: tuple[str, ...] = ()
    next_key: str = ""
    next_door: str = ""
    time_left: float = 0.0
    distance_left: float = 0.0
    violations: tuple[str, ...] = ()
    has_requests: bool = False
    room_beyond: float = 0.0
    wanted: tuple[str, ...] = ()
    must_last: bool = False


def report_of(record: MissionRecord, situation: Situation, report: Report) -> Report:
    """Return `report` with the fields that come from the mission's record filled in."""
    progress, tracker, seen = situation.progress, record.tracker, record.tracker.poses.last
    at_keys = tuple(sorted(tracker.at_keys))
    ready_keys = (name for name in at_keys if seen and _could_count(record.mission.as_key(name), seen, progress))
    report = report._replace(
        mission_id=record.id,
        progress=progress,
        at_keys=at_keys,
        ready_keys=() if tracker.freshness.is_late else tuple(ready_keys),  # or the runner would count the dwell
        wanted=_places_still_to_visit(record, progress),
        must_last=bool(residual_formula(record.mission, progress).places_to_stay_in),
        confirm=tuple(sorted(tracker.confirmed)),
        violations=tuple(tracker.violations.sentences()),
    )
    if (path := record.path) is None or record.intent.is_over:
        return report
    visit = next(iter(path.visits_ahead(progress)), None)
    stop = path.point_at(visit.time) if visit else path.end
    return report._replace(
        next_key=visit.key if visit else "",
        next_door=next((door for door, _, leaves in path.in_doors if leaves > path.time), ""),
        time_left=max(expected_arrival(path, path.duration, progress.time) - progress.time, 0.0),
        distance_left=path.distance_left,
        room_beyond=_free_distance_beyond(stop, seen.position, situation) if seen else 0.0,
    )


def _places_still_to_visit(record: MissionRecord, progress: Progress) -> tuple[str, ...]:
    """Return the places that still need a visit. Without a plan, these include every place of the formula."""
    mission, path = record.mission, record.path
    names = {name for name in mission.keys if lacks(progress, name)}
    if path is None:
        names |= formula_names(mission)
    else:
        next_visits = {visit.key: visit for visit in path.visits[::-1] if visit.time >= path.time}
        names |= {name for name, visit in next_visits.items() if path.would_count(visit, progress)}
    return tuple(sorted(names))


def _could_count(key: Key, seen: PoseSample, progress: Progress) -> bool:
    is_facing = turn_between(seen.heading, key.heading) <= FACING + _HEADING_NOISE
    return is_facing and in_window(key, progress.time) and progress.held.issuperset(key.after)


def _free_distance_beyond(stop: Floats, position: Floats, situation: Situation) -> float:
    """Return the free distance beyond a stop, along the line from the robot through the stop.

    The line ends at a wall, a shut door or a trigger. The result is 0 unless the robot is within `_RANGE` of the stop.
    """
    distance, mission, checker = float(np.linalg.norm(stop - position)), situation.mission, situation.checker
    if not 0 < distance < _RANGE:
        return 0.0
    offsets = np.arange(_STEP, _RANGE, _STEP)
    line, reach = stop + offsets[:, None] * (stop - position) / distance, checker.radius + _STEP / 2
    is_free = checker.clearances(line, reach) >= reach
    rules = Replay(mission, checker, situation.progress)
    shut = [door for name, door in mission.doors.items() if not rules.is_open(name)]
    for zone in [*shut, *(trigger for trigger in mission.triggers.values() if trigger.placed)]:
        if zone in shut or not checker.contains(zone, reach, stop[None])[0]:
            is_free &= ~checker.contains(zone, reach, line)
    return float(np.append(is_free, False).argmin() * _STEP)
