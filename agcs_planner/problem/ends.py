"""Places the start and the goal in the cells, or leads to them from just outside."""

import math
from collections.abc import Callable

import numpy as np

from agcs_planner.errors import InvalidInput, listed
from agcs_planner.geometry.arrays import GAP, Floats, bits
from agcs_planner.geometry.partition import Partition
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.logic.monitor import Monitor
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Mission
from agcs_planner.partition.frame import Frame
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.refusals import why_not_at
from agcs_planner.problem.sites import End, Site, sites_of
from agcs_planner.reasons import Reason
from agcs_planner.trajectory.collision_checker import TOLERANCE, CollisionChecker

_TRIALS = 24  # nearest cells to which a straight way is tried


def pose_problem(
    mission: Mission, progress: Progress, frame: Frame, partition: Partition, checker: CollisionChecker, lead_out: float
) -> Problem:
    """Raises InvalidInput for a start or goal where the robot cannot be. See `Planner.plan` for `lead_out`."""
    placer = _Placer(mission, progress, frame, partition, checker)
    start = placer.start(lead_out)
    if mission.goal is None and not mission.start.point:
        return Problem(mission, progress, frame, partition, start, None)
    return Problem(mission, progress, frame, partition, start, placer.goal())


def place_near_goal(
    mission: Mission, frame: Frame, partition: Partition, checker: CollisionChecker, reach: float
) -> Floats | None:
    """For a goal point that is too near a wall, though not in it: the nearest free place within `reach`."""
    goal = (mission.goal or mission.start).point
    if not goal or checker.is_in_a_wall(np.array(goal)):
        return None
    placer = _Placer(mission, Progress(), frame, partition, checker)
    end = placer.lead(np.array(goal), lambda _: True, reach, reach)
    if end is None or end.detour > reach:
        return None
    return np.asarray(end.sites[0].part.centre + frame.origin)


def place_in_key(mission: Mission, key: str, frame: Frame, partition: Partition, reach: float) -> Floats | None:
    """The free point of a key that is nearest to the start point, if it is within `reach`."""
    if not mission.start.point:
        return None
    start = np.array(mission.start.point) - frame.origin
    points = [site.part.nearest(start) for site in sites_of(mission.keys[key], frame, partition)]
    near = [point for point in points if math.dist(point, start) <= reach]
    return min(near, key=lambda point: math.dist(point, start)) + frame.origin if near else None


class _Placer:
    def __init__(
        self, mission: Mission, progress: Progress, frame: Frame, partition: Partition, checker: CollisionChecker
    ) -> None:
        self._mission, self._frame, self._partition, self._checker = mission, frame, partition, checker
        self._monitor = Monitor(mission, progress)

    def start(self, lead_out: float) -> End:
        shape = self._mission.start
        sites = sites_of(shape, self._frame, self._partition)
        if usable := [site for site in sites if self._open_now(self._partition.zones(site.cell))]:
            return End(usable)
        doors = self._shut_doors(np.array(shape.point)) if shape.point else []
        # Where only the formula bars the start, it is for the search to name the clause.
        allowed = [site for site in sites if self._open_now(self._partition.zones(site.cell), by_the_rules=True)]
        if shape.point and (lead_out or not (doors or allowed)):
            end = self.lead(np.array(shape.point), self._open_now, lead_out, np.inf if doors else lead_out)
            if end:
                return end
        if allowed:
            return End(allowed)
        if doors or sites:
            raise InvalidInput(
                f"lies in {listed(doors) or 'a door'}, which is shut", ("start",), reason=Reason.START_NOT_FREE
            )
        raise InvalidInput(why_not_at(shape, self._checker), ("start",), reason=Reason.START_NOT_FREE)

    def goal(self) -> End:
        shape = self._mission.goal or self._mission.start
        if sites := sites_of(shape, self._frame, self._partition):
            return End(sites)
        if shape.point and (end := self.lead(np.array(shape.point), lambda _: True, 0.0, 0.0)):
            return end
        raise InvalidInput(why_not_at(shape, self._checker), ("goal",), reason=Reason.GOAL_NOT_FREE)

    def _open_now(self, zones: int, *, by_the_rules: bool = False) -> bool:
        initial = self._monitor.initial
        state = self._monitor.enter(initial.of_the_rules if by_the_rules else initial, zones)
        return state is not None and self._monitor.window(state, zones)[0] <= 0

    def _shut_doors(self, point: Floats) -> list[str]:
        monitor, mission = self._monitor, self._mission
        regions = [*mission.doors.values(), *mission.triggers.values()]
        margin = self._checker.radius - TOLERANCE
        zones = sum(
            1 << i for i, r in enumerate(regions) if r.placed and self._checker.contains(r, margin, point[None])[0]
        )
        triggers = zones >> len(monitor.doors) << len(monitor.doors)
        shut = (door for door in bits(zones ^ triggers) if not self._open_now(triggers | 1 << door, by_the_rules=True))
        return [monitor.doors[door] for door in shut]

    def lead(self, point: Floats, usable: Callable[[int], bool], depth: float, reach: float) -> End | None:
        """The nearest place in a usable cell to which the straight way gets no nearer to a wall than it must.

        The point may be `depth` too near a wall. The way may be `reach` longer than the prepared map's own margin.
        """
        partition, checker, local = self._partition, self._checker, point - self._frame.origin
        clearance = checker.clearance(point, checker.radius)
        in_wall = checker.collision(np.array([point, point]), 0.0, []) is not None
        if checker.radius - clearance > depth + TOLERANCE or (in_wall and depth <= checker.radius):
            return None
        world_map = self._mission.map
        coarsest = max((grid.resolution for grid in (world_map.occupancy, *world_map.keepout) if grid), default=0.0)
        reach += 2 * GAP + (2 * (world_map.tolerance or coarsest) if coarsest else 0)
        if not in_wall:  # round corners, circles and sharp tips the prepared map gives more away
            reach += 2 * checker.radius + 0.01 * (self._frame.high - self._frame.low).max()
        labels = np.array([usable(zones) for zones in partition.labels])
        apart = np.linalg.norm(np.maximum(partition.low - local, local - partition.high).clip(min=0), axis=1)
        cells = np.flatnonzero(labels[partition.label_of] & (apart <= reach))
        cells = cells[np.argsort(apart[cells], kind="stable")][: 8 * _TRIALS].tolist()
        feet = [(partition.cell(cell).nearest(local), cell) for cell in cells]
        for foot, cell in sorted(feet, key=lambda pair: float(np.linalg.norm(pair[0] - local)))[:_TRIALS]:
            way = np.array([point, foot + self._frame.origin])
            if np.linalg.norm(foot - local) <= reach and (in_wall or checker.collision(way, clearance, []) is None):
                place = Polytope.box(foot, foot)
                return End([Site(cell, place, place)], local)
        return None
