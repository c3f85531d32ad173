"""The mission: what a file or a request says, field by field. Units are metres and seconds."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)
from pydantic.json_schema import WithJsonSchema

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.grid import Grid
from agcs_planner.mission.expression import Term, parse_condition
from agcs_planner.mission.fields import (
    Amount,
    Name,
    Names,
    Number,
    Rate,
    Seconds,
    Section,
    Vector,
    Window,
    clean_name,
    clean_text,
)
from agcs_planner.mission.map_files import load_grid
from agcs_planner.mission.shapes import Place, Region, Shape

FORMAT_VERSION = 1
SECTIONS = ("keys", "doors", "triggers", "regions")  # of named places


def _grid(value: Any, info: ValidationInfo) -> Grid:
    if isinstance(value, Grid):
        return value
    if not isinstance(value, str | Path):
        raise ValueError("must be the name of a Nav2 map file")
    try:
        return load_grid((info.context or {}).get("folder", Path()), str(value))
    except InvalidInput as fault:
        raise ValueError(str(fault)) from None


def _distinct(regions: Any) -> Any:
    seen = set()
    for name in regions if isinstance(regions, dict) else ():
        if (spelling := clean_name(str(name))) in seen:
            raise ValueError(f"'{spelling}' is given twice")
        seen.add(spelling)
    return regions


def _known_version(version: Any) -> int:
    if str(version) not in ("1", "1.0"):
        raise ValueError(f"this release reads format version {FORMAT_VERSION}, not '{version}'")
    return FORMAT_VERSION


Occupancy = Annotated[
    Grid, PlainValidator(_grid), PlainSerializer(lambda grid: grid.source), WithJsonSchema({"type": "string"})
]
Masks = Annotated[
    tuple[Occupancy, ...],
    BeforeValidator(lambda masks: masks if isinstance(masks, list | tuple) else [masks]),
    Field(max_length=limits.MASKS),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}),
]
Length = Annotated[Amount, Field(le=limits.EXTENT)]
_REGIONS = (BeforeValidator(_distinct), Field(max_length=limits.REGIONS))


class Map(Section):
    """Without `bounds` and `occupancy`, the other fields add to the node's map, or to that of `--map`."""

    bounds: Shape | None = Field(default=None, description="The robot stays inside this shape.")
    occupancy: Occupancy | None = Field(default=None, description="A Nav2 map file, relative to the mission file.")
    obstacles: tuple[Shape, ...] = ()
    tolerance: Amount | None = Field(
        default=None, description="How far simplified outlines may grow; half a cell if absent."
    )
    unknown: Literal["obstacle", "free"] = Field(
        default="obstacle", description="What unknown cells of the map count as."
    )
    keepout: Masks = Field(default=(), description="A Nav2 keepout mask, or several. Their occupied cells are walls.")

    @model_validator(mode="after")
    def _masks_are_planar(self) -> "Map":
        if self.keepout and self.dimension != 2:
            raise ValueError("a keepout mask needs a planar map")
        return self

    @property
    def is_overlay(self) -> bool:
        """Whether it only adds to a base map. The map of a `Mission` never does; see `overlay.py`."""
        return self.bounds is None and self.occupancy is None

    @property
    def dimension(self) -> int:
        return self.bounds.dimension if self.bounds and not self.occupancy else 2


def _with_extent(world_map: Map) -> Map:
    if world_map.is_overlay:
        raise ValueError(
            "needs bounds or occupancy, or a map to add to: give a Nav2 map with --map, or send the mission to the node"
        )
    return world_map


class Robot(Section):
    radius: Amount = 0.0
    max_speed: Rate | None = Field(default=None, description="1 unless velocity_set is given.")
    velocity_set: Shape | None = Field(default=None, description="A convex set of velocities with zero inside it.")
    max_acceleration: Rate | None = Field(default=None, description="A hard limit on its norm.")
    max_turn_rate: Rate | None = Field(default=None, description="Radians per second, in the plane: a hard limit.")
    margin: Length = Field(default=0.0, description="Room to keep beyond the radius, where there is room.")
    key_depth: Length = Field(default=0.0, description="How far to go into each key and goal region, if it allows.")


class Key(Shape):
    required: bool = Field(default=False, description="Must be held at the goal.")
    after: Names = Field(default=(), description="Keys that must be held first.")
    window: Window | None = Field(default=None, description="When it can be collected.")
    token: Name | None = Field(default=None, description="The kind of token that it gives, once.")
    dwell: Seconds = Field(default=0.0, description="It counts once the robot has stood in it this long.")
    heading: Number | None = Field(default=None, description="Radians: the robot stops in it and faces this way.")

    @property
    def needs_a_stop(self) -> bool:
        return self.dwell > 0 or self.heading is not None


class Door(Shape):
    opens_with: Annotated[str, Field(min_length=1)] | None = Field(
        default=None, description="Keys joined by &, | and ()."
    )
    window: Window | None = Field(default=None, description="The whole passage lies inside it.")
    armed_by: Name | None = Field(default=None, description="The door is freely passable until this trigger has fired.")
    takes: Name | None = Field(default=None, description="The kind of token that the first passage uses up.")


class Trigger(Region):
    obliges: Names = Field(default=(), description="Keys to visit after the last time in the trigger.")
    after: Names = Field(default=(), description="Triggers that must have fired first.")


class Collect(Section):
    at_least: Annotated[int, Field(ge=0)]
    of: Names


class Objective(Section):
    length: Amount = 1.0
    time: Amount = 0.0
    smoothness: Amount = Field(default=0.0, description="Weight on the integral of the squared acceleration.")

    @model_validator(mode="after")
    def _rewards_progress(self) -> "Objective":
        if not self.length and not self.time:
            raise ValueError("length and time cannot both be 0")
        return self


class TrajectoryOptions(Section):
    order: Annotated[int, Field(ge=1, le=limits.BEZIER_ORDER)] | None = Field(default=None, description="5 if absent.")
    continuity: Annotated[int, Field(ge=0, le=4)] | None = Field(default=None, description="2 if the order allows.")

    @model_validator(mode="after")
    def _can_turn(self) -> "TrajectoryOptions":
        if self.derivatives >= self.degree:
            raise ValueError(f"continuity {self.continuity} needs an order of at least {self.derivatives + 1}")
        return self

    @property
    def degree(self) -> int:
        """The order in force."""
        return self.order or max(5, 2 * (self.continuity or 0) + 1)

    @property
    def derivatives(self) -> int:
        """The continuity in force."""
        return min(2, self.degree // 2) if self.continuity is None else self.continuity


class SolverOptions(Section):
    method: Literal["search", "relaxation"] = "search"
    time_limit: Annotated[float, Field(gt=0, le=limits.SECONDS)] = Field(default=120.0, description="Seconds.")
    gap: Annotated[float, Field(ge=0, le=100)] = Field(
        default=1e-3, description="Optimal means within this of the bound."
    )


def _place_or_start(goal: Any) -> Any:
    if isinstance(goal, str) and goal != "start":
        raise ValueError("must be a point, a shape, or the word start")
    return None if isinstance(goal, str) else goal


class Mission(Section):
    """A map, a robot, and the rules of getting from the start to the goal.

    Make one with `load_mission` or `parse_mission`, which also check that its parts agree. They turn the clauses of
    `formula` that match a rule into that rule, and leave the others there.
    """

    version: Annotated[int, BeforeValidator(_known_version)] = FORMAT_VERSION
    map: Annotated[Map, AfterValidator(_with_extent)]
    robot: Robot = Robot()
    start: Place = Field(description="A point, or a shape in which the planner picks the start.")
    goal: Annotated[Place | None, BeforeValidator(_place_or_start), PlainSerializer(lambda goal: goal or "start")] = (
        Field(description="A point, a shape, or `start` for a closed tour (None in Python).")
    )
    start_velocity: Vector | None = None
    goal_velocity: Vector | None = None
    keys: Annotated[dict[Name, Key], _REGIONS[0], _REGIONS[1]] = Field(default_factory=dict)
    doors: Annotated[dict[Name, Door], _REGIONS[0], _REGIONS[1]] = Field(default_factory=dict)
    triggers: Annotated[dict[Name, Trigger], _REGIONS[0], _REGIONS[1]] = Field(default_factory=dict)
    collect: Collect | None = None
    formula: str | None = Field(default=None, description="Temporal logic over the named regions, and `goal`.")
    objective: Objective = Objective()
    trajectory: TrajectoryOptions = TrajectoryOptions()
    solver: SolverOptions = SolverOptions()
    start_heading: Number | None = Field(default=None, description="Radians: how the robot faces at the start.")
    goal_heading: Number | None = Field(default=None, description="Radians: how it is to face at the goal.")
    deadline: Seconds | None = Field(default=None, description="The mission is over by then, on its own clock.")
    regions: Annotated[dict[Name, Shape], _REGIONS[0], _REGIONS[1]] = Field(
        default_factory=dict, description="Places with no rule of their own, for the formula."
    )

    @property
    def dimension(self) -> int:
        return self.map.dimension

    @property
    def continuity(self) -> int:
        """The derivatives that a plan keeps continuous. A velocity that jumps would break any acceleration limit."""
        return max(self.trajectory.derivatives, 1 if self.robot.max_acceleration else 0)

    @property
    def end_velocities(self) -> tuple[tuple[float, ...] | None, tuple[float, ...] | None]:
        """At the start and at the goal; None where it is free. Under an acceleration limit that means at rest."""
        default = (0.0,) * self.dimension if self.robot.max_acceleration else None
        return self.start_velocity or default, self.goal_velocity or default

    def windows(self) -> dict[str, tuple[float, float]]:
        """Of the keys and doors that have one, by name."""
        regions: dict[str, Key | Door] = {**self.keys, **self.doors}
        return {name: region.window for name, region in regions.items() if region.window}

    def place(self, name: str) -> Region:
        """What a name in a formula stands for."""
        found = self.keys.get(name) or self.doors.get(name) or self.triggers.get(name) or self.regions.get(name)
        return found or self.goal or self.start

    def as_key(self, name: str) -> Key:
        """The rules for a visit to this place. Only a key has any."""
        return self.keys.get(name) or Key.model_construct(**dict(self.place(name).shape))

    def lock(self, door: str) -> Term | None:
        """The parsed `opens_with` of a door."""
        text = self.doors[door].opens_with
        return parse_condition(clean_text(text), self.keys) if text else None
