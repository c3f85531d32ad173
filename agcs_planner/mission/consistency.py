"""Validation across fields: checks that the parts of a mission agree with each other.

Every check raises InvalidInput with the location of the wrong field.
"""

import logging
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

import numpy as np

from agcs_planner import limits
from agcs_planner.errors import InvalidInput, Location, dotted, unknown
from agcs_planner.geometry.angles import SAME_HEADING, heading_of, turn_between
from agcs_planner.mission.model import SECTIONS, Key, Map, Mission, Trigger
from agcs_planner.mission.shapes import Region
from agcs_planner.mission.speed_limit import SpeedLimit

_log = logging.getLogger(__name__)
_FULL_TURN = 6.2832  # 2 pi, rounded up as people type it


def check_rules(mission: Mission) -> None:
    """Check that every name is defined exactly once, and that the rules do not contradict each other."""
    check_names(mission)
    keys, triggers = mission.keys, mission.triggers
    for name, key in keys.items():
        _check_known_names("key", key.after, keys, ("keys", name, "after"))
    token_kinds = dict.fromkeys(key.token for key in keys.values() if key.token)
    for name, door in mission.doors.items():
        try:
            lock = mission.lock(name)
        except ValueError as error:
            raise InvalidInput(str(error), ("doors", name, "opens_with")) from None
        _check_known_names("key", lock.names() if lock else (), keys, ("doors", name, "opens_with"))
        _check_known_names("trigger", filter(None, [door.armed_by]), triggers, ("doors", name, "armed_by"))
        _check_known_names("token kind", filter(None, [door.takes]), token_kinds, ("doors", name, "takes"))
    for name, trigger in triggers.items():
        _check_known_names("key", trigger.obliges, keys, ("triggers", name, "obliges"))
        _check_known_names("trigger", trigger.after, triggers, ("triggers", name, "after"))
    _check_no_cycle("keys", keys)
    _check_no_cycle("triggers", triggers)
    if quota := mission.collect:
        _check_known_names("key", quota.of, keys, ("collect", "of"))
        if duplicates := [name for name in quota.of if quota.of.count(name) > 1]:
            raise InvalidInput(f"'{duplicates[0]}' is given twice", ("collect", "of"))
        if quota.at_least > len(quota.of):
            raise InvalidInput(f"asks for {quota.at_least} keys of only {len(quota.of)}", ("collect", "at_least"))


def check_names(mission: Mission) -> None:
    """Check that no two places have the same name."""
    sections: dict[str, str] = {}
    for section in SECTIONS:
        for name in getattr(mission, section):
            if sections.setdefault(name, section) != section:
                raise InvalidInput(f"'{name}' is already the name of one of the {sections[name]}", (section, name))


def check_geometry(mission: Mission) -> None:
    """Check the dimension and the size of all shapes, the start and goal velocities, and the limits on motion."""
    check_map(mission.map)
    _check_shapes(_located_shapes(mission), mission.dimension)
    try:
        limit = SpeedLimit(mission.robot)
    except ValueError as error:
        raise InvalidInput(str(error), ("robot", "velocity_set")) from None
    for field in ("start_velocity", "goal_velocity"):
        if (velocity := getattr(mission, field)) is not None:
            _check_dimension(len(velocity), mission.dimension, (field,))
            if limit.time_for(np.array(velocity)) > 1 + 1e-9:
                raise InvalidInput("is more than the robot's max_speed or velocity_set allows", (field,))
    _check_motion(mission)


def _check_motion(mission: Mission) -> None:
    """Check that the limits on motion agree with the map, with the trajectory options and with each other."""
    robot = mission.robot
    angles: dict[Location, float | None] = {("robot", "max_turn_rate"): robot.max_turn_rate}
    angles |= {("start_heading",): mission.start_heading, ("goal_heading",): mission.goal_heading}
    angles |= {("keys", name, "heading"): key.heading for name, key in mission.keys.items()}
    for location, value in angles.items():
        if value is not None and mission.dimension != 2:
            raise InvalidInput(
                f"can be used only in the plane, but the map has {mission.dimension} dimensions", location
            )
        if value is not None and abs(value) > _FULL_TURN:
            warn_if_degrees(location, value)
    if robot.max_acceleration and mission.trajectory.degree == 1:
        cause = "cannot be kept by trajectory.order 1, whose velocity jumps; use a higher order, or remove the limit"
        raise InvalidInput(cause, ("robot", "max_acceleration"))
    for end in ("start", "goal") if robot.max_turn_rate else ():
        velocity, heading = getattr(mission, f"{end}_velocity"), getattr(mission, f"{end}_heading")
        if heading is not None and any(velocity or ()) and turn_between(heading, heading_of(velocity)) > SAME_HEADING:
            cause = f"differs from the direction of {end}_velocity; with max_turn_rate the robot must drive forward"
            raise InvalidInput(cause, (f"{end}_heading",))


@lru_cache(maxsize=4 * limits.REGIONS)
def warn_if_degrees(location: Location, angle: float) -> None:
    """Warn that an angle looks like degrees.

    The cache limits this to one warning for each field and value. It is needed because every replan, and every change
    in the editor, checks the mission again.
    """
    message = "%s: %g is beyond 2 pi, and is read as radians; if you meant degrees, write %.5g"
    _log.warning(message, dotted(location), angle, math.radians(angle))


def check_map(world_map: Map) -> None:
    """Check the dimension and the size of the map's shapes, and that its bounds enclose some space."""
    shapes: list[tuple[Location, Region]] = [
        (("map", "obstacles", i), obstacle) for i, obstacle in enumerate(world_map.obstacles)
    ]
    if world_map.bounds:
        shapes.append((("map", "bounds"), world_map.bounds))
    _check_shapes(shapes, world_map.dimension)
    if world_map.bounds and not world_map.occupancy:
        try:
            corners = world_map.bounds.corners()
        except ValueError as error:
            raise InvalidInput(str(error), ("map", "bounds")) from None
        if len(corners) == 0 or np.linalg.matrix_rank(corners - corners[0], tol=1e-6) < world_map.dimension:
            raise InvalidInput("encloses no space", ("map", "bounds"))
        if np.ptp(corners, axis=0).max() > limits.EXTENT:
            raise InvalidInput(f"is wider than the limit of {limits.EXTENT:g} m", ("map", "bounds"))


def _located_shapes(mission: Mission) -> Iterator[tuple[Location, Region]]:
    yield ("start",), mission.start
    if mission.goal:
        yield ("goal",), mission.goal
    if mission.robot.velocity_set:
        yield ("robot", "velocity_set"), mission.robot.velocity_set
    for section in SECTIONS:
        yield from (((section, name), region) for name, region in getattr(mission, section).items() if region.placed)


def _check_shapes(shapes: Iterable[tuple[Location, Region]], dimension: int) -> None:
    vertices = 0
    for location, shape in shapes:
        _check_dimension(shape.dimension, dimension, location)
        vertices += shape.vertex_count
        if vertices > limits.VERTICES:
            raise InvalidInput(f"the shapes have more than the limit of {limits.VERTICES} vertices", location)


def _check_dimension(found: int, dimension: int, location: Location) -> None:
    if found != dimension:
        hint = "; decimals are written with a point" if found > dimension else ""
        if (found, dimension) == (3, 2) and location in (("start",), ("goal",)):
            hint = f"; if the third is a heading, write it as {location[0]}_heading, in radians"
        elif (found, dimension) == (3, 2) and location[0] == "keys":
            hint = "; if the third is a heading, write it as the key's heading, in radians"
        raise InvalidInput(f"has {found} coordinates, but the map has {dimension}{hint}", location)


def _check_known_names(kind: str, names: Iterable[str], known: Collection[str], location: Location) -> None:
    for name in names:
        if name not in known:
            raise InvalidInput(unknown(kind, name, known), location)


def _check_no_cycle(section: str, regions: Mapping[str, Key | Trigger]) -> None:
    try:
        TopologicalSorter({name: region.after for name, region in regions.items()}).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise InvalidInput(f"a cycle: {' after '.join(cycle)}", (section, cycle[0], "after")) from None
