"""A status report of the active mission, for programs that drive or monitor the robot."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from agcs_planner.execution.free_distances import free_distance_behind, free_distance_beyond
from agcs_planner.execution.lifecycle.states import Phase
from agcs_planner.execution.mission_record import MissionRecord
from agcs_planner.execution.path_tracking.arrival_times import expected_arrival
from agcs_planner.execution.path_tracking.door_approach import doors_within_reach, next_door_on
from agcs_planner.execution.robot_state import with_dimension
from agcs_planner.execution.situation import Situation
from agcs_planner.execution.tracking.dwelling import FACING
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.execution.tracking.pose_history import PoseSample
from agcs_planner.geometry.angles import turn_between
from agcs_planner.logic.progress import Progress, lacks, residual_formula
from agcs_planner.mission.formula.propositions import formula_names
from agcs_planner.mission.model import Door, Key, Mission
from agcs_planner.mission.tasks import Task
from agcs_planner.trajectory.replay import in_window

_HEADING_NOISE = 0.1  # radians by which the pose may have moved since the controller reached its goal
_CLEAR_OF_DOOR = 0.25  # metres between a door and the robot's body, which allow for the localiser's error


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
    reason: str = ""
    tasks: Mapping[str, Task] = MappingProxyType({})  # by key or door
    started_tasks: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    at_doors: tuple[str, ...] = ()
    doors_ahead: tuple[str, ...] = ()
    door_distance: float = 0.0
    has_leaf: bool = False
    room_behind: float = 0.0


def report_of(record: MissionRecord, situation: Situation, report: Report) -> Report:
    """Return `report` with the fields that come from the mission's record filled in."""
    progress, tracker, seen = situation.progress, record.tracker, record.tracker.poses.last
    at_keys = tuple(sorted(tracker.at_keys))
    ready_keys = (name for name in at_keys if seen and _could_count(situation.mission.as_key(name), seen, progress))
    report = report._replace(
        mission_id=record.id,
        progress=progress,
        at_keys=at_keys,
        ready_keys=() if tracker.freshness.is_late else tuple(ready_keys),  # or the runner would count the dwell
        wanted=_places_still_to_visit(record, progress),
        must_last=bool(residual_formula(record.mission, progress).places_to_stay_in),
        confirm=tuple(sorted(record.confirm)),
        violations=tuple(tracker.violations.sentences()),
        tasks=_tasks_of(record.mission),
        started_tasks=tuple(sorted(record.started_tasks)),
        skipped=tuple(sorted({*record.concessions.skipped, *record.concessions.waived_keys})),
        at_doors=_doors_at(report.robot, situation),
    )
    if record.intent.is_over:
        return report
    if seen and seen.heading is not None and tracker.poses.has_stood(progress.time) is not None:
        report = report._replace(room_behind=free_distance_behind(seen.position, seen.heading, situation))
    if (path := record.path) is None:
        return report
    door = next_door_on(path, record.leaves)
    visit = next(iter(path.visits_ahead(progress)), None)
    stop = path.point_at(visit.time) if visit else path.end
    return report._replace(
        next_key=visit.key if visit else "",
        next_door=door.door,
        doors_ahead=doors_within_reach(path),
        door_distance=door.distance,
        has_leaf=door.has_leaf,
        time_left=max(expected_arrival(path, path.duration, progress.time) - progress.time, 0.0),
        distance_left=path.distance_left,
        room_beyond=free_distance_beyond(stop, seen.position, situation) if seen else 0.0,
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


def _tasks_of(mission: Mission) -> dict[str, Task]:
    places: dict[str, Key | Door] = {**mission.keys, **mission.doors}
    return {name: place.task for name, place in places.items() if place.task}


def _doors_at(robot: RobotPose | None, situation: Situation) -> tuple[str, ...]:
    """Return the doors that must not shut now. The answer holds after the end of the mission too."""
    if robot is None:
        return ()
    checker, position = situation.checker, with_dimension(robot, situation.mission.dimension).position
    doors = situation.mission.doors.items()
    return tuple(
        name for name, door in doors if checker.contains(door, checker.radius + _CLEAR_OF_DOOR, position[None])[0]
    )
