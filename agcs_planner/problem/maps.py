"""Caches the most recently prepared map, and builds problems on it."""

from collections.abc import Callable

from agcs_planner.logic.progress import Progress
from agcs_planner.mission.grid_padding import map_with_leaves
from agcs_planner.mission.model import Map, Mission
from agcs_planner.partition.prepared import PreparedMap
from agcs_planner.problem.ends import build_problem
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.collision_checker import CollisionChecker
from agcs_planner.trajectory.verifier import make_checker


class MapCache:
    """Holds one prepared map. It prepares another only when the map or the robot's radius changes."""

    def __init__(self) -> None:
        self._latest: tuple[PreparedMap, CollisionChecker] | None = None

    def prepared(self, mission: Mission) -> tuple[PreparedMap, CollisionChecker]:
        """Return the mission's prepared map for the solvers, and its collision checker for the verifier."""
        return self.on(map_with_leaves(mission), mission.robot.radius)  # The caller may have replaced the doors.

    def on(self, world_map: Map, radius: float) -> tuple[PreparedMap, CollisionChecker]:
        """Return the prepared map and the collision checker for a robot of this radius."""
        if self._latest is None or (self._latest[0].world_map, self._latest[0].radius) != (world_map, radius):
            earlier = self._latest[0] if self._latest else None
            self._latest = PreparedMap(world_map, radius, earlier), make_checker(world_map, radius)
        return self._latest

    def problem(
        self,
        mission: Mission,
        progress: Progress | None = None,
        lead_out: float = 0.0,
        check: Callable[[], None] = lambda: None,
    ) -> Problem:
        """Return the problem of a mission. See `Planner.plan` for `progress` and `lead_out`.

        `check` is called during long computations, and may raise an exception to stop them. Raises InvalidInput if the
        progress does not fit the mission, or if the robot cannot be at the start or the goal.
        """
        progress = progress or Progress()
        progress.check(mission)
        prepared, checker = self.prepared(mission)
        return build_problem(mission, progress, prepared.frame, prepared.partition(mission, check), checker, lead_out)
