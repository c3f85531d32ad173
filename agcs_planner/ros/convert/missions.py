"""Converts the state of a mission under way to and from ROS messages."""

from functools import lru_cache

import numpy as np
from std_msgs.msg import Header

from agcs_planner.execution.events import Event
from agcs_planner.execution.lifecycle.states import Phase
from agcs_planner.execution.path_tracking.itinerary import Stage
from agcs_planner.execution.ports import Refusal
from agcs_planner.execution.report import Report
from agcs_planner.execution.runner.interfaces import Plan
from agcs_planner.execution.runner.tasks.executor import TaskReport
from agcs_planner.execution.snapshot import MissionSnapshot
from agcs_planner.logic.progress import KINDS, Progress
from agcs_planner.mission.tasks import task_in
from agcs_planner.msg import Legs, MissionEvent, PlanStatus, Tracking
from agcs_planner.msg import Progress as ProgressMessage
from agcs_planner.msg import TaskReport as TaskReportMessage
from agcs_planner.result import Result
from agcs_planner.ros.convert.reading import position_of, progress_of, robot_pose_of, seconds_of, yaw_of
from agcs_planner.ros.convert.writing import fill_outcome, pose_of

_NAMES = (
    "at_keys",
    "ready_keys",
    "confirm",
    "violations",
    "wanted",
    "started_tasks",
    "skipped",
    "at_doors",
    "doors_ahead",
)
_PLAIN = ("mission_id", "message", "next_key", "next_door", "has_requests", "must_last", "reason", "has_leaf")
_NUMBERS = ("time_left", "distance_left", "room_beyond", "door_distance", "room_behind")
_task_in = lru_cache(maxsize=1024)(task_in)  # every report repeats the mission's tasks


def progress_message(progress: Progress) -> ProgressMessage:
    sets = {field: sorted(getattr(progress, field)) for field in KINDS}
    dwells = {"dwelling": list(progress.dwelt), "dwelt": [float(seconds) for seconds in progress.dwelt.values()]}
    return ProgressMessage(time=float(progress.time), formula=progress.formula, **sets, **dwells)


def status_message(
    outcome: Result | Refusal, cause: str, header: Header, snapshot: MissionSnapshot | None
) -> PlanStatus:
    message = fill_outcome(PlanStatus(header=header, cause=cause), outcome)
    if snapshot:
        progress = snapshot.progress
        message.held, message.fired, message.owed = map(sorted, (progress.held, progress.fired, progress.owed))
        message.phase, message.mission_id, message.formula = snapshot.phase.value, snapshot.id, progress.formula
        message.violations = list(snapshot.violations)
        if message.violations and cause in ("violation", "goal reached"):
            message.message = f"a rule was broken: {'; '.join(message.violations)}"
    return message


def tracking_message(report: Report, header: Header) -> Tracking:
    message = Tracking(
        header=header,
        phase=report.phase.value,
        progress=progress_message(report.progress),
        task_places=list(report.tasks),
        tasks=[task.text for task in report.tasks.values()],
        **{name: getattr(report, name) for name in _PLAIN},
        **{name: float(getattr(report, name)) for name in _NUMBERS},
        **{name: list(getattr(report, name)) for name in _NAMES},
    )
    if report.robot:
        message.has_pose, message.pose = True, pose_of(report.robot.position, report.robot.heading or 0.0)
    return message


def report_in(message: Tracking) -> Report:
    return Report(
        phase=Phase(message.phase),
        robot=robot_pose_of(message.pose, "tracking") if message.has_pose else None,
        progress=progress_of(message.progress),
        tasks=dict(zip(message.task_places, map(_task_in, message.tasks))),
        **{name: getattr(message, name) for name in (*_PLAIN, *_NUMBERS)},
        **{name: tuple(getattr(message, name)) for name in _NAMES},  # type: ignore[arg-type]
    )


def plan_in(message: Legs) -> Plan:
    stages = []
    for stage in message.stages:
        poses = [stamped.pose for stamped in stage.path.poses]
        points, yaws = np.array([position_of(pose, "a stage") for pose in poses]), np.array(list(map(yaw_of, poses)))
        stages.append(Stage(points, yaws, stage.not_before, stage.key, stage.dwell, stage.door, stage.open_time))
    return Plan(message.mission_id, message.header.frame_id, seconds_of(message.header), message.clock, stages)


def event_message(event: Event) -> MissionEvent:
    return MissionEvent(type=event.type.value, name=event.name, mission_id=event.mission_id, delay=float(event.delay))


def task_report_message(report: TaskReport) -> TaskReportMessage:
    texts = {"place": report.place, "task": report.task, "message": report.message}
    return TaskReportMessage(
        outcome=report.outcome.value, time=float(report.time), duration=float(report.duration), **texts
    )
