"""A mission laid onto its partition: the labelled graph of convex sets that both methods start from."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agcs_planner.errors import Infeasible
from agcs_planner.geometry.arrays import GAP, Floats, bits
from agcs_planner.geometry.partition import Partition
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.logic.diagnosis import Diagnosis, too_late
from agcs_planner.logic.lattice import Lattice, Layout, closure, could_finish
from agcs_planner.logic.monitor import ALWAYS, Monitor, State, Window, overlap
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Mission
from agcs_planner.mission.shapes import CIRCLE_SIDES, Region
from agcs_planner.mission.speed import SpeedLimit
from agcs_planner.partition.frame import Frame


class Site(NamedTuple):
    """The part of a key, the start or the goal that lies in one cell. Whole keys would bridge walls."""

    cell: int
    part: Polytope
    whole: Polytope  # the convex set that the part was cut from
    key: int = -1


class End(NamedTuple):
    """Where a plan may begin or finish. `point` is the true end if it lies off the cells, next to the one site."""

    sites: list[Site]
    point: Floats | None = None

    @property
    def detour(self) -> float:
        return 0.0 if self.point is None else float(np.linalg.norm(self.sites[0].part.centre - self.point))


class Waypoint(NamedTuple):
    """A convex set that the robot must be in, at some time of the window."""

    region: Polytope
    window: Window = ALWAYS
    cell: int = -1  # in which the robot goes on; -1 for off the cells
    state: State | None = None  # in which it goes on
    is_stop: bool = False  # a key or an end, and not just a portal


Step = int | Site  # cross this portal, or collect at this site
_KEPT_SHAPES = 64  # for each partition, so that a replan need not clip its keys again
_SITES: WeakKeyDictionary[Partition, dict[tuple[Region, int], list[Site]]] = WeakKeyDictionary()


def sites_of(shape: Region, frame: Frame, partition: Partition, key: int = -1) -> list[Site]:
    known = _SITES.setdefault(partition, {})
    if (shape, key) not in known:
        if len(known) >= _KEPT_SHAPES:
            known.clear()
        parts = frame.convex_parts(shape)
        known[shape, key] = [Site(cell, part, whole, key) for whole in parts for cell, part in partition.clip(whole)]
    return known[shape, key]


class Problem:
    """`goal` is None for a closed tour from a start that the planner picks."""

    def __init__(
        self, mission: Mission, progress: Progress, frame: Frame, partition: Partition, start: End, goal: End | None
    ) -> None:
        self.mission, self.progress, self.frame, self.partition = mission, progress, frame, partition
        self.start, self.goal, self.closed = start, goal or start, goal is None
        self.monitor, self.limit = Monitor(mission, progress), SpeedLimit(mission.robot)
        self.sites = [sites_of(key, frame, partition, index) for index, key in enumerate(mission.keys.values())]
        objective = mission.objective
        self.rate = objective.length + objective.time / self.limit.fastest  # no metre costs less
        windows = [self.monitor.key_windows[key] for key in bits(self.monitor.open_keys)]
        self.timed = bool(self.monitor.timed_zones) or any(window != ALWAYS for window in windows)

    @cached_property
    def allowance(self) -> float:
        """How much less than the solvers' bound a plan can cost, by not going to the places that stand in for the
        true ones and back: cells beside a start or goal that is off them, and the polygons inside round keys."""
        keys = list(self.mission.keys.values())
        shapes = [self.mission.start, self.mission.goal, *(keys[key] for key in bits(self.monitor.open_keys))]
        radii = sum(shape.circle.radius for shape in shapes if shape and shape.circle)
        return 2 * self.rate * (self.start.detour + self.goal.detour + radii * (1 - math.cos(math.pi / CIRCLE_SIDES)))

    @cached_property
    def layout(self) -> Layout:
        partition = self.partition
        keys = [0] * len(partition.rooms)
        for sites in self.sites:
            for site in sites:
                keys[partition.room_of[site.cell]] |= 1 << site.key
        starts, goals = ({int(partition.room_of[site.cell]) for site in end.sites} for end in (self.start, self.goal))
        return Layout(partition.labels, partition.rooms, keys, starts, goals)

    def corridor(self, start: Site, steps: Sequence[Step], goal: Site) -> list[Waypoint] | None:
        """The waypoints of a path through the cells, or None if the monitor does not let it pass."""
        monitor, partition = self.monitor, self.partition
        cell, zones = start.cell, partition.zones(start.cell)
        if (state := monitor.enter(monitor.initial, zones)) is None:
            return None
        window = monitor.window(state, zones)
        waypoints = [Waypoint(start.part, window, cell, state, True)]
        for step in steps:
            before, earlier = window, state
            if isinstance(step, Site):
                state, before = monitor.visit(state, step.key), overlap(window, monitor.key_windows[step.key])
            else:
                cell = int(partition.portal_cells[step].sum()) - cell
            if isinstance(step, Site) or zones != partition.zones(cell):
                zones = partition.zones(cell)
                if (state := monitor.enter(state, zones)) is None:
                    return None
                window = monitor.window(state, zones)
            region = step.part if isinstance(step, Site) else partition.portal(step, cell)
            waypoints.append(Waypoint(region, overlap(before, window), cell, state, isinstance(step, Site)))
            if isinstance(step, int) and monitor.relies_on_entry(earlier, state) and self.mission.robot.radius < GAP:
                waypoints += self._clear_entry(waypoints.pop())
        waypoints.append(Waypoint(goal.part, window, is_stop=True))
        return self.with_ends(waypoints) if monitor.accepts(state) else None

    def _clear_entry(self, entry: Waypoint) -> list[Waypoint]:
        """A portal less its ends, then a strip just inside: a point robot that hugs a wall only touches the zone."""
        room = self.partition.cell(entry.cell)
        face = np.arange(len(room.b)) == (entry.region.vertices @ room.A.T - room.b).min(axis=0).argmax()
        sides = room.A @ room.A[face][0] < 1 - 1e-9
        middle = entry.region.cut(room.A[sides], room.b[sides] - 3 * GAP)
        strip = room.cut(np.vstack([room.A, -room.A[face]]), np.append(room.b - 3 * GAP, 6 * GAP - room.b[face]))
        if middle and not self.mission.trajectory.derivatives:  # a curve would have to stop between the two
            entry = entry._replace(region=middle, is_stop=True)
        return [entry, entry._replace(region=strip, is_stop=True)] if strip else [entry]

    def with_ends(self, waypoints: list[Waypoint]) -> list[Waypoint]:
        """Add the true start and goal where they lie off the cells."""
        before, after = (
            [] if end.point is None else [Waypoint(Polytope.box(end.point, end.point), is_stop=True)]
            for end in (self.start, self.goal)
        )
        return [*before, *waypoints, *after]

    def require_solvable(self, lattice: Lattice | None = None) -> None:
        """Raise Infeasible, with the cause, if the rules alone leave no plan. Without the lattice, a quick test."""
        if lattice.solvable if lattice else could_finish(self.monitor, self.layout):
            return
        reach = list(zip(lattice.states, lattice.rooms)) if lattice else [closure(self.monitor, self.layout)]
        raise Infeasible(Diagnosis(self.mission, self.progress, self.monitor, self.layout, reach).explain())

    def out_of_time(self) -> Infeasible:
        """The refusal once it is proved that the windows cannot be met."""
        earliest = [distance_between(self.start.sites, sites) / self.limit.fastest for sites in self.sites]
        return Infeasible(too_late(self.mission, self.monitor, earliest))


def distance_between(ones: Sequence[Site], others: Sequence[Site]) -> float:
    """A lower bound on the distance, from the bounding boxes."""
    return min((one.part.box_distance(other.part) for one in ones for other in others), default=np.inf)
