"""Runs the node's replanning logic for a simulated robot that has followed a plan exactly up to some time."""

from agcs_planner.editor.timeline import TimelineEntry
from agcs_planner.execution.dispatcher import Dispatcher
from agcs_planner.execution.events import Event
from agcs_planner.execution.mission_record import Request
from agcs_planner.execution.ports import Refusal
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.snapshot import MissionSnapshot
from agcs_planner.execution.solve_requests import Job, SolveResponse
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.geometry.angles import heading_of
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Map, Mission
from agcs_planner.mission.shapes import Shape
from agcs_planner.result import trajectory_of

_NOW = 1.0  # on the robot's clock, which stands still here


class SimulatedNode:
    """A `Dispatcher` with the node's default settings. This class is its clock, its solver and its display.

    The caller solves the `jobs`. When none is left, `entry` is the plan that the node would follow.
    """

    def __init__(self, entry: TimelineEntry, time: float, progress: Progress) -> None:
        """`progress` is the progress at `time` along the plan of `entry`. It must hold the rest of that plan."""
        self.jobs: list[Job] = []
        self._event: Event | None = None
        self._dispatcher = Dispatcher(Settings(), self, self, self)

        trajectory = trajectory_of(entry.plan)
        position, velocity = trajectory.state_at(time)
        heading = _heading_at(entry, time, velocity)
        ends = {
            "start_heading": heading,
            "start": Shape(point=tuple(position.tolist())),
            "goal": entry.mission.goal or Shape(point=tuple(trajectory.points[0, 0].tolist())),
        }
        mission = entry.mission.model_copy(update=ends)
        self.entry = TimelineEntry(mission, progress, progress.rest.plan, None)
        self._dispatcher.begin(Request(mission, {"map": mission.map}, progress=progress))
        self.jobs.pop().on_answer(SolveResponse(progress.rest.plan))
        self._dispatcher.move("odom", RobotPose(position, heading, velocity))

    def hear(self, event: Event) -> None:
        """Pass an event to the dispatcher. Raises InvalidInput if the node would refuse the event."""
        self._event, self.entry = event, self.entry._replace(event=event)
        self._dispatcher.report(event)

    def now(self) -> float:
        return _NOW

    def steady(self) -> float:
        return 0.0

    def submit(self, job: Job) -> None:
        self.jobs.append(job)

    def cancel(self, job: Job) -> None:
        """The job is still solved, and the dispatcher then ignores its answer."""

    def prepare(self, world_map: Map, radius: float) -> None:
        """The editor's workers have the map already."""

    def needs_cells(self, mission: Mission) -> bool:
        return False

    def show_plan(self, snapshot: MissionSnapshot, answer: SolveResponse, cause: str, began: float) -> None:
        self.entry = TimelineEntry(snapshot.mission, snapshot.progress, answer.result, self._event)

    def show_progress(self, snapshot: MissionSnapshot, cause: str) -> None:
        """The plan stays as it is."""

    def show_kept(self, snapshot: MissionSnapshot, answer: SolveResponse, cause: str) -> None:
        """The plan stays as it is."""

    def show_refusal(self, refusal: Refusal, cause: str, frame: str, active: MissionSnapshot | None) -> None:
        """Only a request can be refused in this way, and the one request here has its plan."""


def _heading_at(entry: TimelineEntry, time: float, velocity: Floats) -> float | None:
    """Return the robot's heading at this time. At rest the curve has none, so the plan's stop provides it."""
    if time == 0 and entry.mission.start_heading is not None:
        return entry.mission.start_heading
    stop = next((stop for stop in entry.plan.stops if stop.time <= time <= stop.end), None)
    if stop:
        return stop.heading
    return heading_of(velocity) if velocity.any() else None
