"""Keys, the start and the goal, cut into the parts that lie in single cells."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.partition import Partition
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.mission.shapes import Region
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
