"""The keepout mask, with which Nav2's KeepoutFilter holds the robot out of the zones that the mission forbids.

The filter decides the form of the mask:

- It ignores the yaw of the mask's origin. So the mask is parallel to the axes of its frame.
- A free cell of the mask frees unknown space in the costmap. So a cell that says nothing is unknown.
- For a new mask, it updates as many cells of the costmap as the mask has, from the costmap's origin. So the mask spans
  the whole map, at the map's resolution.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from agcs_planner.execution.keepout import forbidden_zones
from agcs_planner.execution.mission_record import MissionRecord
from agcs_planner.execution.path_tracking.tracked_path import TrackedPath
from agcs_planner.execution.world import World
from agcs_planner.geometry.arrays import Bools, Floats, interpolate_polyline, resample_polyline
from agcs_planner.geometry.grid import Grid
from agcs_planner.geometry.raster import Raster, Window
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Map
from agcs_planner.mission.shapes import Region
from agcs_planner.trajectory.collision_checker import CollisionChecker
from agcs_planner.trajectory.replay import Replay

KEEP_OUT, NO_INFORMATION = 100, -1
_LEAD = 3.0  # seconds by which a zone is lifted early; they cover a costmap's delay and a controller's horizon
_HYSTERESIS = 1.5  # A zone that is lifted for the plan stays lifted for this much more lead and reach.
_RESOLUTION = 0.05  # metres, for a map without a grid
_MAX_CELLS = 16_000_000  # The mask gets larger cells if it would have more than this, and twice as many as the map.
_HALF_DIAGONAL = 0.71  # of a cell, rounded up

Zone = Region | Grid


class Mask(NamedTuple):
    frame: str
    raster: Raster
    values: np.ndarray  # as in an OccupancyGrid


class _Patch(NamedTuple):
    """The cells of one zone."""

    window: Window
    raster: Raster  # of the window
    cells: Bools

    def overlaps(self, window: Window) -> bool:
        return all(ours.start < other.stop and other.start < ours.stop for ours, other in zip(self.window, window))

    def is_within(self, reach: float, points: Floats) -> bool:
        """Return whether the centre of a cell is within `reach` of one of the points."""
        near = self.raster.window_around(points, reach)
        if not (cells := self.cells[near]).any():
            return False
        return bool(cdist(self.raster.cropped(near).centres_of(cells), points).min() <= reach)


class KeepoutMask:
    """Follows a mission, and makes a new mask whenever the zones in it change.

    A zone is left out while it would stop a robot that keeps the rules:

    - The plan is about to pass through it or to touch it.
    - The robot's centre is in it.
    - The robot's body has touched it ever since it was last left out. For example, the door has shut on the robot.

    A robot that drives up against a zone does not lift it.
    """

    def __init__(self) -> None:
        self._site: Mask | None = None
        self._layout: tuple[str, Raster] | None = None
        self._background: np.ndarray | None = None  # the site's mask, in that layout
        self._patches: dict[Zone, _Patch] = {}
        self._painted: set[Zone] = set()
        self._lifted_for_the_plan: set[Zone] = set()

    def change_site_mask(self, site: Mask) -> None:
        known = self._site
        if known is None or known[:2] != site[:2] or not np.array_equal(known.values, site.values):
            self._site, self._background = site, None

    def update(self, world: World, record: MissionRecord | None, robot: Floats | None, now: float) -> Mask | None:
        """Return the new mask, or None if the last one still holds. There is no mask without a planar map."""
        record = record if record and record.frame == world.frame and record.mission.dimension == 2 else None
        site = self._site if self._site and self._site.frame == world.frame else None
        maps = [one for one in (world.world_map, record and record.mission.map) if one and one.dimension == 2]
        if not maps:
            return None
        raster = _raster_over(maps, site)
        if self._layout != (world.frame, raster):
            self._layout, self._background, self._patches = (world.frame, raster), None, {}

        painted = self._zones_to_paint(record, raster, robot, now) if record else set()
        if self._background is not None and painted == self._painted:
            return None
        if self._background is None:
            self._background = _background(site, raster)
        self._painted, values = painted, self._background.copy()
        for patch in map(self._patches.__getitem__, painted):
            values[patch.window][patch.cells] = KEEP_OUT
        return Mask(world.frame, raster, values)

    def _zones_to_paint(self, record: MissionRecord, raster: Raster, robot: Floats | None, now: float) -> set[Zone]:
        path, progress = None if record.intent.is_over else record.path, record.progress_at(now)
        # A stuck door is blocked until its leaf has left the costmap. In the mask, it would hide that leaf.
        progress = replace(progress, blocked=progress.blocked.difference(record.stuck_doors))
        zones = [*_forbidden_for_long(record, path, progress), *_no_go_areas(record)]
        self._patches = {zone: self._patches.get(zone) or _patch_of(zone, raster, record.checker) for zone in zones}

        cell, radius = raster.resolution, record.mission.robot.radius
        position = np.empty((0, 2)) if robot is None else robot[None, :2]
        ahead = {scale: _way_ahead(record, path, progress, scale * _LEAD, cell) for scale in (1.0, _HYSTERESIS)}
        near = raster.window_around(np.vstack([position, ahead[_HYSTERESIS]]), radius + _HYSTERESIS * cell)
        for_the_plan, for_the_robot = set(), set()
        for zone, patch in ((zone, patch) for zone, patch in self._patches.items() if patch.overlaps(near)):
            scale = _HYSTERESIS if zone in self._lifted_for_the_plan else 1.0
            if patch.is_within(radius + scale * cell, ahead[scale]):
                for_the_plan.add(zone)
            elif patch.is_within(_HALF_DIAGONAL * cell if zone in self._painted else radius + cell, position):
                for_the_robot.add(zone)
        self._lifted_for_the_plan = for_the_plan
        return self._patches.keys() - for_the_plan - for_the_robot


def _forbidden_for_long(record: MissionRecord, path: TrackedPath | None, progress: Progress) -> list[Region]:
    """Return the forbidden zones. With a plan, leave out those that open soon, and the doors that the plan pays for."""
    mission, checker = record.mission, record.checker
    zones = forbidden_zones(mission, checker, progress)
    if path is None or not zones:
        return list(zones.values())
    rules = Replay(mission, checker, progress)
    for passage in path.in_doors if any(door.takes for door in mission.doors.values()) else ():
        if passage.leaves > path.time and rules.is_in_force(passage.zone):
            rules.pay(passage.zone)
    soon = forbidden_zones(mission, checker, replace(rules.progress, time=progress.time + _LEAD))
    return [zone for name, zone in zones.items() if name in soon]


def _no_go_areas(record: MissionRecord) -> list[Zone]:
    """Return the obstacles and masks that the mission brings. Nav2 does not have them in its map."""
    own = record.world_map if record.has_own_map else record.overlay
    return [*own.obstacles, *own.keepout]


def _way_ahead(
    record: MissionRecord, path: TrackedPath | None, progress: Progress, seconds: float, spacing: float
) -> Floats:
    """Return points along the next seconds of the plan. They end at a key that may take any time to count."""
    if path is None:
        return np.empty((0, 2))
    uncertain = record.tracker.confirmed
    waits = [visit.time for visit in path.visits_ahead(progress) if visit.key in uncertain] if uncertain else []
    (points, times), until = path.track_ahead(), min([path.time + seconds, *waits])
    end = interpolate_polyline(np.array([until]), times, points)
    return resample_polyline(np.vstack([points[:1], points[times < until], end]), spacing)


def _patch_of(zone: Zone, raster: Raster, checker: CollisionChecker) -> _Patch:
    """A shape gets every cell that it touches, so that even a thin door leaves no gap."""
    if isinstance(zone, Grid):
        window, cells = raster.cells_under(zone)
        return _Patch(window, raster.cropped(window), cells)
    corners, reach = zone.corners(checker.surroundings, outer=True), _HALF_DIAGONAL * raster.resolution
    window = raster.window_around(corners, reach)
    part = raster.cropped(window)
    cells = checker.contains(zone, reach, part.centres_of(np.ones(part.shape, bool))).reshape(part.shape)
    return _Patch(window, part, cells)


def _raster_over(maps: list[Map], site: Mask | None) -> Raster:
    """Return a raster that spans the maps and the site's mask. It is aligned with the first grid of the maps."""
    extents = [extent.corners() for one in maps if (extent := one.occupancy or one.bounds)]
    if site:
        rows, columns = site.raster.shape
        extents.append(site.raster.to_world(np.array([[0.0, 0], [columns, 0], [0, rows], [columns, rows]])))
    corners, grid = np.vstack(extents), next((one.occupancy for one in maps if one.occupancy), None)
    anchor, resolution = (np.array(grid.origin[:2]), grid.resolution) if grid else (np.zeros(2), _RESOLUTION)
    while np.prod(np.ptp(corners, axis=0) / resolution) > max(_MAX_CELLS, 2 * grid.cells.size if grid else 0):
        resolution *= 2
    cells = ((corners - anchor) / resolution).round(3)
    low, high = np.floor(cells.min(axis=0)), np.ceil(cells.max(axis=0))
    (columns, rows), (x, y) = (high - low).astype(int).tolist(), (anchor + low * resolution).tolist()
    return Raster((rows, columns), resolution, (x, y, 0.0))


def _background(site: Mask | None, raster: Raster) -> np.ndarray:
    if site is None:
        return np.full(raster.shape, NO_INFORMATION, np.int8)
    return raster.sample(site.values, site.raster, NO_INFORMATION)
