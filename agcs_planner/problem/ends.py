"""Finds the sites of the start and the goal.

A start or goal point may lie just outside the cells. It then gets a lead, which is a short straight line between the
point and a cell.
"""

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
from agcs_planner.problem.refusals import why_end_is_not_free
from agcs_planner.problem.service_times import starts_at_rest
from agcs_planner.problem.sites import End, Site, sites_of
from agcs_planner.reasons import Reason
from agcs_planner.trajectory.collision_checker import TOLERANCE, CollisionChecker

_MAX_TRIALS = 24  # we try a lead to at most this many of the nearest cells


def build_problem(
    mission: Mission, progress: Progress, frame: Frame, partition: Partition, checker: CollisionChecker, lead_out: float
) -> Problem:
    """Return the problem of a mission on this partition. See `Planner.plan` for `lead_out`.

    Raises InvalidInput if the robot cannot be at the start or at the goal.
    """
    if progress.dwelt and mission.start_velocity and starts_at_rest(mission):  # noise must not end a dwell
        mission = mission.model_copy(update={"start_velocity": (0.0,) * mission.dimension})
    locator = _EndLocator(mission, progress, frame, partition, checker)
    start = locator.start(lead_out)
    if mission.goal is None and not mission.start.point:
        return Problem(mission, progress, frame, partition, checker, start, None)
    return Problem(mission, progress, frame, partition, checker, start, locator.goal())


def free_point_near_goal(
    mission: Mission, frame: Frame, partition: Partition, checker: CollisionChecker, reach: float
) -> Floats | None:
    """Return the free point that is nearest to the goal point, in the mission's coordinates.

    This is meant for a goal that is too near a wall. Return None if the goal is not a point, if it lies in a wall, or
    if no free point is found within `reach` metres.
    """
    goal = (mission.goal or mission.start).point
    if not goal or checker.is_in_a_wall(np.array(goal)):
        return None
    locator = _EndLocator(mission, Progress(), frame, partition, checker)
    end = locator.lead(np.array(goal), lambda _: True, reach, reach)
    if end is None or end.lead_length > reach:
        return None
    return np.asarray(end.sites[0].part.centre + frame.origin)


def free_point_in_key(mission: Mission, key: str, frame: Frame, partition: Partition, reach: float) -> Floats | None:
    """Return the free point of a key that is nearest to the start point, in the mission's coordinates.

    Return None if the start is not a point, or if the key has no free point within `reach` metres of it.
    """
    if not mission.start.point:
        return None
    start = np.array(mission.start.point) - frame.origin
    points = [site.part.nearest(start) for site in sites_of(mission.keys[key], frame, partition)]
    near = [point for point in points if math.dist(point, start) <= reach]
    return min(near, key=lambda point: math.dist(point, start)) + frame.origin if near else None


class _EndLocator:
    def __init__(
        self, mission: Mission, progress: Progress, frame: Frame, partition: Partition, checker: CollisionChecker
    ) -> None:
        self._mission, self._frame, self._partition, self._checker = mission, frame, partition, checker
        self._monitor = Monitor(mission, progress)

    def start(self, lead_out: float) -> End:
        """Return the start. Raises InvalidInput if it is not free or lies in a closed door, and no lead is found."""
        shape = self._mission.start
        sites = sites_of(shape, self._frame, self._partition)
        if usable := [site for site in sites if self._is_open_now(self._partition.zones(site.cell))]:
            return End(usable)
        doors = self._closed_doors(np.array(shape.point)) if shape.point else []
        # If only the formula forbids the start, we accept it here. The search then names the clause in its refusal.
        allowed = [site for site in sites if self._is_open_now(self._partition.zones(site.cell), ignore_formula=True)]
        if shape.point and (lead_out or not (doors or allowed)):
            end = self.lead(np.array(shape.point), self._is_open_now, lead_out, np.inf if doors else lead_out)
            if end:
                return end
        if allowed:
            return End(allowed)
        if doors or sites:
            raise InvalidInput(
                f"lies in {listed(doors) or 'a door'}, which is shut", ("start",), reason=Reason.START_NOT_FREE
            )
        raise InvalidInput(why_end_is_not_free(shape, self._checker), ("start",), reason=Reason.START_NOT_FREE)

    def goal(self) -> End:
        """Return the goal. Raises InvalidInput if it is not free and no lead is found."""
        shape = self._mission.goal or self._mission.start
        if sites := sites_of(shape, self._frame, self._partition):
            return End(sites)
        if shape.point and (end := self.lead(np.array(shape.point), lambda _: True, 0.0, 0.0)):
            return end
        raise InvalidInput(why_end_is_not_free(shape, self._checker), ("goal",), reason=Reason.GOAL_NOT_FREE)

    def _is_open_now(self, zones: int, *, ignore_formula: bool = False) -> bool:
        """Return whether the robot may be in these zones when the plan begins."""
        initial = self._monitor.initial
        state = self._monitor.enter(initial.without_formula if ignore_formula else initial, zones)
        return state is not None and self._monitor.window(state, zones)[0] <= 0

    def _closed_doors(self, point: Floats) -> list[str]:
        """Return the names of the closed doors that the robot overlaps at this point."""
        monitor, mission = self._monitor, self._mission
        regions = [*mission.doors.values(), *mission.triggers.values()]
        margin = self._checker.radius - TOLERANCE
        zones = sum(
            1 << i for i, r in enumerate(regions) if r.placed and self._checker.contains(r, margin, point[None])[0]
        )
        triggers = zones >> len(monitor.doors) << len(monitor.doors)
        closed = (
            door for door in bits(zones ^ triggers) if not self._is_open_now(triggers | 1 << door, ignore_formula=True)
        )
        return [monitor.doors[door] for door in closed]

    def lead(self, point: Floats, is_usable: Callable[[int], bool], depth: float, reach: float) -> End | None:
        """Return an end with a lead from `point` to the nearest suitable point of a cell, or None if none is found.

        `is_usable` is given the zones of a cell, and says whether the lead may end there. The lead must keep the
        robot's radius from the walls, or the clearance of `point` if that is less. Walls are ignored if `point`
        lies in one.

        `point` may be up to `depth` metres too near a wall. The lead may be `reach` metres longer than the margin by
        which the prepared map is smaller than the true free space.
        """
        partition, checker, local = self._partition, self._checker, point - self._frame.origin
        clearance = checker.clearance(point, checker.radius)
        in_wall = checker.collision(np.array([point, point]), 0.0, []) is not None
        if checker.radius - clearance > depth + TOLERANCE or (in_wall and depth <= checker.radius):
            return None
        world_map = self._mission.map
        max_resolution = max(
            (grid.resolution for grid in (world_map.occupancy, *world_map.keepout) if grid), default=0.0
        )
        reach += 2 * GAP + (2 * (world_map.tolerance or max_resolution) if max_resolution else 0)
        if not in_wall:  # the prepared map loses more free space around corners, circles and sharp tips
            reach += 2 * checker.radius + 0.01 * (self._frame.high - self._frame.low).max()
        is_usable_label = np.array([is_usable(zones) for zones in partition.labels])
        box_distances = np.linalg.norm(np.maximum(partition.low - local, local - partition.high).clip(min=0), axis=1)
        cells = np.flatnonzero(is_usable_label[partition.label_of] & (box_distances <= reach))
        cells = cells[np.argsort(box_distances[cells], kind="stable")][: 8 * _MAX_TRIALS].tolist()
        projections = [(partition.cell(cell).nearest(local), cell) for cell in cells]
        projections.sort(key=lambda pair: float(np.linalg.norm(pair[0] - local)))
        for projection, cell in projections[:_MAX_TRIALS]:
            line = np.array([point, projection + self._frame.origin])
            is_within_reach = np.linalg.norm(projection - local) <= reach
            if is_within_reach and (in_wall or checker.collision(line, clearance, []) is None):
                lead_end = Polytope.box(projection, projection)
                return End([Site(cell, lead_end, lead_end)], local)
        return None
