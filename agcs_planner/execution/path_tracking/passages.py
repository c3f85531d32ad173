"""Finds the time intervals in which a path is inside a door or a trigger."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, interpolate_polyline
from agcs_planner.mission.shapes import Region
from agcs_planner.trajectory.collision_checker import TOLERANCE, CollisionChecker


class Passage(NamedTuple):
    """A time interval in which some part of the robot's body is in a zone."""

    zone: str
    enters: float
    leaves: float


def passages_of(zones: Mapping[str, Region], checker: CollisionChecker, points: Floats, times: Floats) -> list[Passage]:
    """Return the passages of a timed polyline through the zones, sorted by entry time."""
    indices, reach, found = np.arange(len(points), dtype=float), checker.radius - TOLERANCE, []
    for name, zone in zones.items():
        if zone.placed:
            cuts = np.unique([0, *checker.crossings(zone, reach, points), indices[-1]])
            is_inside = checker.contains(zone, reach, interpolate_polyline((cuts[:-1] + cuts[1:]) / 2, indices, points))
            changes = np.interp(cuts[np.diff(is_inside, prepend=False, append=False)], indices, times)
            found += [Passage(name, *pair) for pair in changes.reshape(-1, 2).tolist()]
    return sorted(found, key=lambda passage: passage.enters)
