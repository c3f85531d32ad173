"""The schema of the state file, and its conversion to and from a `MissionRecord`."""

import base64
import zlib
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from agcs_planner import limits
from agcs_planner.errors import InvalidInput, unknown
from agcs_planner.execution.concessions import Concessions
from agcs_planner.execution.lifecycle.states import Intent
from agcs_planner.execution.mission_record import MissionRecord, Request
from agcs_planner.execution.tracking.clock import MissionClock
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.geometry.grid import GRADED, Grid
from agcs_planner.logic.progress import KINDS, Progress
from agcs_planner.mission.fields import Name, Number, Section, Vector, validate_model
from agcs_planner.mission.files import check_and_pad
from agcs_planner.mission.model import Map, Mission

_Count = Annotated[int, Field(ge=1, le=limits.PIXELS)]
_Time = Annotated[float, Field(allow_inf_nan=False, ge=0)]


class SavedGrid(Section):
    rows: _Count
    columns: _Count
    resolution: Number
    origin: tuple[Number, Number, Number]
    source: str
    cells: str  # a byte each, by row: 0 free, 1 occupied, 2 unknown, 3 graded; zlib, then base64


class SavedMap(Section):
    fields: dict[str, Any]  # as in a mission file, except for `occupancy` and `keepout`
    grid: SavedGrid | None = None
    keepout: list[SavedGrid] = Field(default_factory=list)


class SavedOverlay(Section):
    """What the mission adds to any new map of the node."""

    fields: dict[str, Any] = Field(default_factory=dict)  # as in a mission file, except for `keepout`
    keepout: list[Annotated[int, Field(ge=0)]] = Field(default_factory=list)  # indices into the saved map's `keepout`


class SavedRobot(Section):
    position: Vector
    heading: Number | None = None
    time: _Time  # on the mission's clock


class SavedState(Section):
    version: Literal[1]
    mission_id: str
    frame: str
    intent: Intent
    elapsed: _Time  # the mission's time ...
    saved_at: _Time  # ... at this time of the robot's clock
    progress: dict[str, list[Name]]
    violations: dict[str, str]
    robot: SavedRobot | None = None
    confirm: list[Name]
    goal_yaw: Number | None = None
    given: dict[str, Any]  # the sections that the node's parameters complete, as the request had them
    has_own_map: bool
    mission: dict[str, Any]  # as in a mission file, except for `map`
    map: SavedMap
    formula: str = ""  # the residual formula
    overlay: SavedOverlay = SavedOverlay()
    started_tasks: tuple[Name, ...] = ()  # the keys and doors whose task may have run
    stuck_doors: tuple[Name, ...] = ()  # the doors that are blocked because their leaf stayed
    concessions: Concessions = Concessions()


def saved_map(world_map: Map) -> SavedMap:
    return SavedMap(
        fields=world_map.model_dump(mode="json", exclude={"occupancy", "keepout"}, exclude_defaults=True),
        grid=_saved_grid(world_map.occupancy) if world_map.occupancy else None,
        keepout=list(map(_saved_grid, world_map.keepout)),
    )


def _saved_grid(grid: Grid) -> SavedGrid:
    (rows, columns), cells = grid.cells.shape, base64.b64encode(zlib.compress(grid.cells.data, 1)).decode()
    return SavedGrid(
        rows=rows, columns=columns, resolution=grid.resolution, origin=grid.origin, source=grid.source, cells=cells
    )


def saved_state(record: MissionRecord, world_map: SavedMap) -> SavedState:
    seen = record.tracker.poses.last
    return SavedState(
        version=1,
        mission_id=record.id,
        frame=record.frame,
        intent=record.intent,
        elapsed=record.clock.elapsed,
        saved_at=record.clock.read_at,
        progress={field: sorted(getattr(record.progress, field)) for field in KINDS},
        violations=record.tracker.violations.by_region,
        robot=SavedRobot(position=tuple(seen.position), heading=seen.heading, time=seen.time) if seen else None,
        confirm=sorted(record.confirm),
        goal_yaw=record.goal_yaw,
        given=record.given,
        has_own_map=record.has_own_map,
        mission=record.mission.model_dump(mode="json", exclude={"map"}, exclude_defaults=True),
        map=world_map,
        formula=record.progress.formula,
        overlay=_saved_overlay(record.overlay, record.world_map),
        started_tasks=tuple(sorted(record.started_tasks)),
        stuck_doors=tuple(sorted(record.stuck_doors)),
        concessions=record.concessions,
    )


def _saved_overlay(overlay: Map, world_map: Map) -> SavedOverlay:
    """A field that the mission set is kept even at its default, because it overrides the base map's value."""
    return SavedOverlay(
        fields=overlay.model_dump(mode="json", exclude={"keepout"}, exclude_unset=True, exclude_none=True),
        keepout=[world_map.keepout.index(mask) for mask in overlay.keepout],
    )


def restored(data: Any) -> MissionRecord:
    """Return the mission record that the JSON data of a state file describes. Raises InvalidInput."""
    saved = validate_model(SavedState, data)
    if saved.progress.keys() != KINDS.keys():
        raise InvalidInput(f"must have {', '.join(KINDS)}", ("progress",))
    world_map = saved.map.fields | ({"occupancy": _grid(saved.map.grid)} if saved.map.grid else {})
    masks = list(map(_grid, saved.map.keepout))
    sets: dict[str, Any] = saved.progress
    request = Request(
        check_and_pad(validate_model(Mission, saved.mission | {"map": world_map | {"keepout": masks}})),
        saved.given,
        saved.goal_yaw,
        Progress(formula=saved.formula, **sets),
        confirm=frozenset(saved.confirm),
        mission_id=saved.mission_id,
        overlay=_overlay(saved.overlay, masks),
    )
    record = MissionRecord(request, saved.frame, saved.saved_at)
    record.clock = MissionClock(saved.saved_at, saved.elapsed)
    record.intent, record.has_own_map = saved.intent, saved.has_own_map
    record.tracker.violations.by_region.update(saved.violations)
    _check_names(saved, record.mission)
    record.started_tasks = frozenset(saved.started_tasks)
    record.stuck_doors = dict.fromkeys(saved.stuck_doors, saved.elapsed)
    record.concessions = saved.concessions
    if robot := saved.robot:
        if len(robot.position) != record.mission.dimension:
            raise InvalidInput("has another dimension than the map", ("robot", "position"))
        record.tracker.recall(RobotPose(np.array(robot.position), robot.heading), robot.time)
    return record


def _check_names(saved: SavedState, mission: Mission) -> None:
    awaited = (key for postponement in saved.concessions.postponed.values() for key in postponement.after)
    for field, kind, names, known in (
        ("started_tasks", "key or door", saved.started_tasks, [*mission.keys, *mission.doors]),
        ("stuck_doors", "door", saved.stuck_doors, list(mission.doors)),
        ("concessions", "key", (*saved.concessions.keys, *awaited), list(mission.keys)),
    ):
        for name in sorted(set(names).difference(known)):
            raise InvalidInput(unknown(kind, name, known), (field,))


def _overlay(saved: SavedOverlay, masks: list[Grid]) -> Map:
    if any(index >= len(masks) for index in saved.keepout):
        raise InvalidInput("names a mask that the map does not have", ("overlay", "keepout"))
    return validate_model(Map, saved.fields | {"keepout": [masks[index] for index in saved.keepout]})


def _grid(saved: SavedGrid) -> Grid:
    try:
        size = min(saved.rows * saved.columns, limits.PIXELS)
        inflater = zlib.decompressobj()
        cells = np.frombuffer(inflater.decompress(base64.b64decode(saved.cells), size + 1), np.uint8)
        if not inflater.eof or cells.max(initial=0) > GRADED:
            raise ValueError("they are cut short, or hold other values than 0 to 3")
        return Grid(cells.reshape(saved.rows, saved.columns), saved.resolution, saved.origin, saved.source)
    except (ValueError, zlib.error) as fault:
        raise InvalidInput(f"cannot be read: {fault}", ("map", "grid", "cells")) from None
