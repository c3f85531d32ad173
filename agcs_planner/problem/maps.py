"""Keeps the latest map prepared, and poses problems on it."""

from collections.abc import Callable

from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Map, Mission
from agcs_planner.partition.prepared import PreparedMap
from agcs_planner.problem.ends import pose_problem
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.probe import Probe
from agcs_planner.trajectory.verifier import make_probe


class MapCache:
    def __init__(self) -> None:
        self._latest: tuple[PreparedMap, Probe] | None = None

    def prepared(self, mission: Mission) -> tuple[PreparedMap, Probe]:
        """The mission's map as the solvers see it, and as the verifier does."""
        return self.on(mission.map, mission.robot.radius)

    def on(self, layout: Map, radius: float) -> tuple[PreparedMap, Probe]:
        if self._latest is None or (self._latest[0].layout, self._latest[0].radius) != (layout, radius):
            earlier = self._latest[0] if self._latest else None
            self._latest = PreparedMap(layout, radius, earlier), make_probe(layout, radius)
        return self._latest

    def problem(
        self,
        mission: Mission,
        progress: Progress | None = None,
        lead_out: float = 0.0,
        check: Callable[[], None] = lambda: None,
    ) -> Problem:
        progress = progress or Progress()
        progress.check(mission)
        prepared, probe = self.prepared(mission)
        return pose_problem(mission, progress, prepared.frame, prepared.partition(mission, check), probe, lead_out)
