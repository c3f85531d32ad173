"""The context in which a pose or a plan is checked."""

from typing import NamedTuple

from agcs_planner.execution.collision_map import CollisionMap
from agcs_planner.execution.settings import Settings
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Mission
from agcs_planner.mission.speed_limit import SpeedLimit
from agcs_planner.trajectory.collision_checker import TOLERANCE, CollisionChecker


class Situation(NamedTuple):
    """A mission at one moment, with its progress, its collision map and the node's settings."""

    mission: Mission
    progress: Progress  # its time is that moment, on the mission's clock
    collision_map: CollisionMap
    settings: Settings

    @property
    def checker(self) -> CollisionChecker:
        return self.collision_map.checker

    @property
    def top_speed(self) -> float:
        return SpeedLimit(self.mission.robot).fastest

    @property
    def pose_tolerance(self) -> float:
        return max(self.settings.pose_tolerance, TOLERANCE)
