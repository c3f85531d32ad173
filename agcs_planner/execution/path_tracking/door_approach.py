"""The next door on the robot's path, and how far the robot is from it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.path_tracking.passages import Passage
from agcs_planner.execution.path_tracking.tracked_path import TrackedPath
from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.model import DOOR_REACH

_STEP = 0.05  # metres between the points of the path that are tested against a leaf
_STOPPING_ERROR = 0.5  # metres by which a controller may stop too early
_LEAF_OFFSET = 1.0  # metres by which the robot may meet a leaf outside the door's own passage


class DoorApproach(NamedTuple):
    door: str = ""
    distance: float = 0.0  # metres along the path until the robot's body touches the leaf, or else enters the door
    has_leaf: bool = False


def next_door_on(path: TrackedPath, leaves: Mapping[str, Floats]) -> DoorApproach:
    """Return the first door that the robot has not yet left. A leaf close ahead comes before a door that is open."""
    passages = [passage for passage in path.in_doors if passage.leaves > path.time]
    for passage in passages:
        contact = _contact_with(leaves[passage.zone], passage, path) if passage.zone in leaves else None
        if contact is not None and (passage is passages[0] or contact - path.arc_length <= DOOR_REACH):
            return DoorApproach(passage.zone, contact - path.arc_length, has_leaf=True)
    if not passages:
        return DoorApproach()
    return DoorApproach(passages[0].zone, max(path.arc_length_at(passages[0].enters) - path.arc_length, 0.0))


def doors_within_reach(path: TrackedPath) -> tuple[str, ...]:
    """Return the doors that the robot is in, and those whose stop it may have reached."""
    reach = path.arc_length + DOOR_REACH + _STOPPING_ERROR
    passages = (passage for passage in path.in_doors if passage.leaves > path.time)
    return tuple(dict.fromkeys(passage.zone for passage in passages if path.arc_length_at(passage.enters) <= reach))


def _contact_with(leaf: Floats, passage: Passage, path: TrackedPath) -> float | None:
    """Return the arc length at which the robot would touch the leaf in this passage, or None if it would not.

    A robot that already touches the leaf may drive away from it.
    """
    begin = max(path.arc_length, path.arc_length_at(passage.enters) - _LEAF_OFFSET)
    arc_lengths = np.arange(begin, path.arc_length_at(passage.leaves) + _LEAF_OFFSET, _STEP)
    distances = np.linalg.norm(path.points_at(arc_lengths)[:, None] - leaf, axis=2).min(axis=1)
    is_nearing = np.diff(distances, append=np.inf) < 0
    contacts = arc_lengths[is_nearing & (distances < path.mission.robot.radius + 2 * _STEP)]
    return float(contacts[0]) if len(contacts) else None
