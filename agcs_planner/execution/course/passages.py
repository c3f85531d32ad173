"""When a track is in which door."""

from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, interpolated
from agcs_planner.mission.model import Mission
from agcs_planner.trajectory.probe import TOLERANCE, Probe


class Passage(NamedTuple):
    """The robot is in a door if its body is."""

    door: str
    enters: float
    leaves: float


def passages_of(mission: Mission, probe: Probe, points: Floats, times: Floats) -> list[Passage]:
    numbers, reach, found = np.arange(len(points), dtype=float), probe.radius - TOLERANCE, []
    for name, door in mission.doors.items():
        cuts = np.unique([0, *probe.crossings(door, reach, points), numbers[-1]])
        is_inside = probe.contains(door, reach, interpolated((cuts[:-1] + cuts[1:]) / 2, numbers, points))
        changes = np.interp(cuts[np.diff(is_inside, prepend=False, append=False)], numbers, times)
        found += [Passage(name, *pair) for pair in changes.reshape(-1, 2).tolist()]
    return sorted(found, key=lambda passage: passage.enters)
