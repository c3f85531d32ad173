"""The active mission at one moment, for whatever drives or watches the robot."""

from typing import NamedTuple

from agcs_planner.execution.active import ActiveMission
from agcs_planner.execution.course.timetable import expected
from agcs_planner.execution.lifecycle import Phase
from agcs_planner.execution.situation import Situation
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.logic.progress import Progress
from agcs_planner.trajectory.replay import in_window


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


def report_of(state: ActiveMission, situation: Situation) -> Report:
    progress, keys, tracker = situation.progress, state.mission.keys, state.tracker
    at_keys = tuple(sorted(tracker.at_keys))
    ready = (name for name in at_keys if in_window(keys[name], progress.time) and progress.held >= {*keys[name].after})
    report = Report(
        state.id,
        state.phase,
        state.hindrance,
        progress=progress,
        at_keys=at_keys,
        ready_keys=tuple(ready),
        confirm=tuple(sorted(tracker.confirmed)),
        violations=tuple(tracker.violations.sentences()),
    )
    if (course := state.course) is None or state.intent.is_over:
        return report
    doors = (door for door, _, leaves in course.passages(situation.probe) if leaves > course.time)
    return report._replace(
        next_key=next((key for key, _, _ in course.visits_ahead(progress)), ""),
        next_door=next(doors, ""),
        time_left=max(expected(course, course.duration, progress.time) - progress.time, 0.0),
        distance_left=course.way_left,
    )
