"""A read-only view of a mission at one moment, for the code that publishes it."""

from typing import NamedTuple

from agcs_planner.execution.concessions import Concessions
from agcs_planner.execution.lifecycle.states import Intent, Phase
from agcs_planner.execution.path_tracking.itinerary import Itinerary, itinerary_of
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Mission
from agcs_planner.result import Result
from agcs_planner.trajectory.collision_checker import CollisionChecker


class MissionSnapshot(NamedTuple):
    id: str
    frame: str
    phase: Phase
    intent: Intent
    mission: Mission
    checker: CollisionChecker
    goal_yaw: float | None
    progress: Progress  # its time is the mission's time at the moment of the snapshot
    violations: tuple[str, ...]
    began: float  # the mission's time at which the plan that goes with this snapshot begins
    concessions: Concessions = Concessions()

    def itinerary(self, plan: Result, spacing: float) -> Itinerary:
        """Sample the plan's poses. Raises InvalidInput if the path would have too many poses."""
        return itinerary_of(
            self.concessions.applied_to(self.mission), plan, self.checker, self.began, spacing, self.goal_yaw
        )
