"""When a track is in which door or trigger."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, interpolated
from agcs_planner.mission.shapes import Region
from agcs_planner.trajectory.probe import TOLERANCE, Probe


class Passage(NamedTuple):
    """The robot is in a zone if its body is."""

    zone: str
    enters: float
    leaves: float


def passages_of(zones: Mapping[str, Region], probe: Probe, points: Floats, times: Floats) -> list[Passage]:
    """In the order of time."""
    numbers, reach, found = np.arange(len(points), dtype=float), probe.radius - TOLERANCE, []
    for name, zone in zones.items():
        if zone.placed:
            cuts = np.unique([0, *probe.crossings(zone, reach, points), numbers[-1]])
            is_inside = probe.contains(zone, reach, interpolated((cuts[:-1] + cuts[1:]) / 2, numbers, points))
            changes = np.interp(cuts[np.diff(is_inside, prepend=False, append=False)], numbers, times)
            found += [Passage(name, *pair) for pair in changes.reshape(-1, 2).tolist()]
    return sorted(found, key=lambda passage: passage.enters)
