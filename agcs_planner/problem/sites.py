"""Cuts a key, the start or the goal into sites, which are its parts in single cells."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.partition import Partition
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.mission.shapes import Region
from agcs_planner.partition.frame import Frame


class Site(NamedTuple):
    """The part of a key, a formula waypoint, the start or the goal that lies in one cell.

    The solvers use sites because a whole key can reach across a wall. A path could then enter the key on one side of
    the wall and leave it on the other.
    """

    cell: int
    part: Polytope
    whole: Polytope  # the convex set that the part was cut from
    key: int = -1  # the index of the key or the formula waypoint; -1 for the start and the goal


class End(NamedTuple):
    """The start or the goal: the sites in which a plan may begin or finish.

    `point` is set if the true start or goal lies outside the cells. There is then only one site, and a lead joins it to
    that point.
    """

    sites: list[Site]
    point: Floats | None = None

    @property
    def lead_length(self) -> float:
        """The length of the lead in metres, or 0 if there is no lead."""
        return 0.0 if self.point is None else float(np.linalg.norm(self.sites[0].part.centre - self.point))


_MAX_CACHED_SHAPES = 64  # for each partition. The cache saves a replan from clipping its keys again.
_SITE_CACHE: WeakKeyDictionary[Partition, dict[tuple[Region, int], list[Site]]] = WeakKeyDictionary()


def sites_of(shape: Region, frame: Frame, partition: Partition, key: int = -1) -> list[Site]:
    """Return the sites of a shape. The list is cached, so the caller must not change it."""
    cached = _SITE_CACHE.setdefault(partition, {})
    if (shape, key) not in cached:
        if len(cached) >= _MAX_CACHED_SHAPES:
            cached.clear()
        parts = frame.convex_parts(shape)
        cached[shape, key] = [Site(cell, part, whole, key) for whole in parts for cell, part in partition.clip(whole)]
    return cached[shape, key]
