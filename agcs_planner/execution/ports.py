"""The interfaces through which a mission reaches the program that it runs in: a ROS node, the editor or a test."""

from typing import NamedTuple, Protocol

from agcs_planner.execution.mission_record import MissionRecord
from agcs_planner.execution.snapshot import MissionSnapshot
from agcs_planner.execution.solve_requests import Job, SolveResponse
from agcs_planner.mission.model import Map, Mission
from agcs_planner.reasons import Reason


class Refusal(NamedTuple):
    """Why an input was refused. The status is that of a Result, or "no_map"."""

    status: str
    reason: Reason
    message: str


class Clock(Protocol):
    def now(self) -> float:
        """Return the seconds on the robot's clock, which may be simulated. Missions run on it."""

    def steady(self) -> float:
        """Return the seconds on a clock that never jumps. Time limits run on it."""


class Solver(Protocol):
    """Solves jobs asynchronously. It calls a job's callbacks later, on the thread that submitted the job."""

    def submit(self, job: Job) -> None: ...

    def cancel(self, job: Job) -> None: ...

    def prepare(self, world_map: Map, radius: float) -> None:
        """A job on this map may come. Prepare the map, if there is nothing else to do."""


class Display(Protocol):
    """Each `show_` method carries out the command of that name in `lifecycle.commands`."""

    def needs_cells(self, mission: Mission) -> bool:
        """Return whether the next answer for this mission should bring its cells."""

    def show_plan(self, snapshot: MissionSnapshot, answer: SolveResponse, cause: str, began: float) -> None:
        """The times of the plan count from `began`, on the robot's clock."""

    def show_progress(self, snapshot: MissionSnapshot, cause: str) -> None: ...

    def show_kept(self, snapshot: MissionSnapshot, answer: SolveResponse, cause: str) -> None: ...

    def show_refusal(self, refusal: Refusal, cause: str, frame: str, active: MissionSnapshot | None) -> None: ...


class Store(Protocol):
    def keep(self, record: MissionRecord) -> None:
        """Save the active mission. This is called whenever it may have changed, before the change is published."""
