"""What a mission under way needs of the program that it runs in."""

from typing import Protocol

from agcs_planner.execution.active import ActiveMission
from agcs_planner.execution.orders import Answer, Job
from agcs_planner.mission.model import Map, Mission


class Clock(Protocol):
    def now(self) -> float:
        """Seconds on the robot's clock, which may be simulated. Missions run on it."""

    def steady(self) -> float:
        """Seconds on a clock that never jumps. Time limits run on it."""


class Solver(Protocol):
    """It makes a job's callbacks later, on the thread that submitted the job."""

    def submit(self, job: Job) -> None: ...

    def cancel(self, job: Job) -> None: ...

    def prepare(self, world_map: Map, radius: float) -> None:
        """A job on this map may come. Get ready for it, if there is nothing else to do."""


class Display(Protocol):
    def needs_cells(self, mission: Mission) -> bool:
        """Whether the next answer for this mission should bring its cells."""

    def show_plan(self, state: ActiveMission, answer: Answer, cause: str, began: float) -> None:
        """This outcome stands from now on. The times of its plan count from `began`, on the robot's clock."""

    def show_progress(self, state: ActiveMission, cause: str) -> None:
        """The plan stands as it is, and the mission's state has changed."""

    def show_kept(self, state: ActiveMission, answer: Answer, cause: str) -> None:
        """The plan stands as it is, on a new map. The answer has it with what is still proved of it."""

    def show_refusal(self, status: str, message: str, cause: str, frame: str, state: ActiveMission | None) -> None:
        """Some input came to nothing, and whatever stood still stands."""


class Store(Protocol):
    def keep(self, state: ActiveMission) -> None:
        """Called whenever the active mission may have changed, and before anybody is told so."""
