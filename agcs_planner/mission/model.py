"""The pydantic models of a mission, with the fields of a mission file or a request. Units are metres and seconds."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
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
from agcs_planner.mission.shapes import PointOrShape, Region, Shape
from agcs_planner.mission.tasks import Task

FORMAT_VERSION = 1
DOOR_REACH = 2.0  # metres from a door within which the robot stands while the door opens
SECTIONS = ("keys", "doors", "triggers", "regions")  # the fields that hold named places


def _load_occupancy(value: Any, info: ValidationInfo) -> Grid:
    if isinstance(value, Grid):
        return value
    if not isinstance(value, str | Path):
        raise ValueError("must be the name of a Nav2 map file")
    try:
        return load_grid((info.context or {}).get("folder", Path()), str(value))
    except InvalidInput as error:
        raise ValueError(str(error)) from None


def _check_unique_names(regions: Any) -> Any:
    """Raise ValueError if two names are equal after normalization."""
    seen = set()
    for name in regions if isinstance(regions, dict) else ():
        if (normalized := clean_name(str(name))) in seen:
            raise ValueError(f"'{normalized}' is given twice")
        seen.add(normalized)
    return regions


def _check_version(version: Any) -> int:
    if str(version) not in ("1", "1.0"):
        raise ValueError(f"this release reads format version {FORMAT_VERSION}, not '{version}'")
    return FORMAT_VERSION


Occupancy = Annotated[
    Grid, PlainValidator(_load_occupancy), PlainSerializer(lambda grid: grid.source), WithJsonSchema({"type": "string"})
]
Masks = Annotated[
    tuple[Occupancy, ...],
    BeforeValidator(lambda masks: masks if isinstance(masks, list | tuple) else [masks]),
    Field(max_length=limits.MASKS),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}),
]
Length = Annotated[Amount, Field(le=limits.EXTENT)]
_REGIONS = (BeforeValidator(_check_unique_names), Field(max_length=limits.REGIONS))


class Map(Section):
    """The space in which the robot moves.

    Without `bounds` and `occupancy`, the other fields are added to the node's map, or to the map given with `--map`.
    """

    bounds: Shape | None = Field(default=None, description="The robot stays inside this shape.")
    occupancy: Occupancy | None = Field(default=None, description="A Nav2 map file, relative to the mission file.")
    obstacles: tuple[Shape, ...] = ()
    tolerance: Amount | None = Field(
        default=None, description="How far simplified outlines may grow, in metres. The default is half a cell."
    )
    unknown: Literal["obstacle", "free"] = Field(
        default="obstacle", description="Whether unknown cells of the map are obstacles or free space."
    )
    keepout: Masks = Field(
        default=(), description="One or more Nav2 keepout masks. Their occupied cells are obstacles."
    )
    _leaves: tuple[Shape, ...] = PrivateAttr(default=())

    @model_validator(mode="after")
    def _check_masks_are_planar(self) -> "Map":
        if self.keepout and self.dimension != 2:
            raise ValueError("a keepout mask needs a planar map")
        return self

    @property
    def is_overlay(self) -> bool:
        """Whether this map only adds to a base map. The map of a `Mission` is never an overlay; see `overlay.py`."""
        return self.bounds is None and self.occupancy is None

    @property
    def dimension(self) -> int:
        return self.bounds.dimension if self.bounds and not self.occupancy else 2

    @property
    def leaves(self) -> tuple[Shape, ...]:
        """The shapes of the mission's doors that have `leaf_in_map`. The cells of `occupancy` in them are no wall.

        They are not a field of a file, and the grid itself is unchanged. `pad_grid` sets them for each mission.
        """
        return self._leaves

    def with_leaves(self, leaves: tuple[Shape, ...]) -> "Map":
        """Return the map with these leaves in place of its own."""
        if leaves == self._leaves:
            return self
        other = self.model_copy()
        other._leaves = leaves
        return other


def _check_not_overlay(world_map: Map) -> Map:
    if world_map.is_overlay:
        raise ValueError(
            "needs bounds or occupancy, or a map to add to: give a Nav2 map with --map, or send the mission to the node"
        )
    return world_map


class Robot(Section):
    radius: Amount = 0.0
    max_speed: Rate | None = Field(
        default=None, description="The speed limit in m/s. The default is 1, unless velocity_set is given."
    )
    velocity_set: Shape | None = Field(
        default=None, description="The convex set of allowed velocities. Zero must be inside it."
    )
    max_acceleration: Rate | None = Field(
        default=None, description="A hard limit on the norm of the acceleration, in m/s^2."
    )
    max_turn_rate: Rate | None = Field(
        default=None, description="A hard limit on the turn rate, in rad/s. It needs a planar map."
    )
    margin: Length = Field(
        default=0.0, description="The clearance to keep in addition to the radius, where space allows."
    )
    key_depth: Length = Field(
        default=0.0,
        description="How far the robot drives into each key and goal region, if the region is large enough.",
    )


class Key(Shape):
    required: bool = Field(default=False, description="Whether the robot must hold this key at the goal.")
    after: Names = Field(default=(), description="The keys that the robot must collect before this key.")
    window: Window | None = Field(default=None, description="The time window in which the key can be collected.")
    token: Name | None = Field(
        default=None, description="The kind of token that the key gives. It gives only one token."
    )
    dwell: Seconds = Field(
        default=0.0, description="The robot must stop in the key for this many seconds to collect it."
    )
    heading: Number | None = Field(
        default=None, description="The robot must stop in the key with this heading, in radians."
    )
    task: Task | None = Field(default=None, description="The work that the robot does in the key. It stops there.")

    @property
    def needs_a_stop(self) -> bool:
        return self.dwell > 0 or self.heading is not None or self.task is not None


class Door(Shape):
    opens_with: Annotated[str, Field(min_length=1)] | None = Field(
        default=None, description="The keys that open the door: names joined by &, | and brackets."
    )
    window: Window | None = Field(
        default=None, description="The robot's whole passage through the door must lie in this time window."
    )
    armed_by: Name | None = Field(default=None, description="The door is freely passable until this trigger has fired.")
    takes: Name | None = Field(
        default=None, description="The kind of token that the first passage through the door uses up."
    )
    open_time: Seconds = Field(default=0.0, description="The robot stands this long before each passage.")
    leaf_in_map: bool = Field(
        default=False, description="The map was made with this door shut. The grid cells inside the door are no wall."
    )
    task: Task | None = Field(default=None, description="What the robot asks for when it stands before the door.")

    @property
    def needs_a_stop(self) -> bool:
        return self.open_time > 0 or self.task is not None


class Trigger(Region):
    obliges: Names = Field(
        default=(), description="The keys that the robot must visit after it was last in the trigger."
    )
    after: Names = Field(default=(), description="The triggers that must have fired before this trigger can fire.")


class Collect(Section):
    at_least: Annotated[int, Field(ge=0)]
    of: Names


class Objective(Section):
    length: Amount = 1.0
    time: Amount = 0.0
    smoothness: Amount = Field(default=0.0, description="The weight on the integral of the squared acceleration.")

    @model_validator(mode="after")
    def _check_nonzero_cost(self) -> "Objective":
        if not self.length and not self.time:
            raise ValueError("length and time cannot both be 0")
        return self


class TrajectoryOptions(Section):
    order: Annotated[int, Field(ge=1, le=limits.BEZIER_ORDER)] | None = Field(
        default=None, description="The degree of the Bezier segments. The default is 5, or more if continuity needs it."
    )
    continuity: Annotated[int, Field(ge=0, le=4)] | None = Field(
        default=None, description="The number of continuous derivatives. The default is 2, if the order allows it."
    )

    @model_validator(mode="after")
    def _check_order_allows_continuity(self) -> "TrajectoryOptions":
        if self.derivatives >= self.degree:
            raise ValueError(f"continuity {self.continuity} needs an order of at least {self.derivatives + 1}")
        return self

    @property
    def degree(self) -> int:
        """The degree of the Bezier segments: `order`, or its default."""
        return self.order or max(5, 2 * (self.continuity or 0) + 1)

    @property
    def derivatives(self) -> int:
        """The number of continuous derivatives: `continuity`, or its default."""
        return min(2, self.degree // 2) if self.continuity is None else self.continuity


class SolverOptions(Section):
    method: Literal["search", "relaxation"] = "search"
    time_limit: Annotated[float, Field(gt=0, le=limits.SECONDS)] = Field(
        default=120.0, description="The limit on the planning time, in seconds."
    )
    gap: Annotated[float, Field(ge=0, le=100)] = Field(
        default=1e-3, description="A plan counts as optimal if its cost is within this fraction of the lower bound."
    )


def _parse_goal(goal: Any) -> Any:
    if isinstance(goal, str) and goal != "start":
        raise ValueError("must be a point, a shape, or the word start")
    return None if isinstance(goal, str) else goal


class Mission(Section):
    """A map, a robot, and the rules that the robot must follow from the start to the goal.

    Create a mission with `load_mission` or `parse_mission`. These functions also check that its parts agree. They
    convert each clause of `formula` that matches a rule into that rule. The other clauses stay in `formula`.
    """

    version: Annotated[int, BeforeValidator(_check_version)] = FORMAT_VERSION
    map: Annotated[Map, AfterValidator(_check_not_overlay)]
    robot: Robot = Robot()
    start: PointOrShape = Field(description="A point, or a shape in which the planner picks the start.")
    goal: Annotated[
        PointOrShape | None, BeforeValidator(_parse_goal), PlainSerializer(lambda goal: goal or "start")
    ] = Field(description="A point, a shape, or `start` for a closed tour (None in Python).")
    start_velocity: Vector | None = None
    goal_velocity: Vector | None = None
    keys: Annotated[dict[Name, Key], _REGIONS[0], _REGIONS[1]] = Field(default_factory=dict)
    doors: Annotated[dict[Name, Door], _REGIONS[0], _REGIONS[1]] = Field(default_factory=dict)
    triggers: Annotated[dict[Name, Trigger], _REGIONS[0], _REGIONS[1]] = Field(default_factory=dict)
    collect: Collect | None = None
    formula: str | None = Field(
        default=None, description="A linear temporal logic (LTL) formula over the named places and `goal`."
    )
    objective: Objective = Objective()
    trajectory: TrajectoryOptions = TrajectoryOptions()
    solver: SolverOptions = SolverOptions()
    start_heading: Number | None = Field(default=None, description="The robot's heading at the start, in radians.")
    goal_heading: Number | None = Field(
        default=None, description="The heading that the robot must have at the goal, in radians."
    )
    deadline: Seconds | None = Field(
        default=None, description="The mission must be finished by this time, in seconds on the mission's clock."
    )
    regions: Annotated[dict[Name, Shape], _REGIONS[0], _REGIONS[1]] = Field(
        default_factory=dict, description="Named places for the formula. They have no rules of their own."
    )

    @property
    def dimension(self) -> int:
        return self.map.dimension

    @property
    def continuity(self) -> int:
        """The number of derivatives that a plan keeps continuous.

        It is at least 1 with an acceleration limit, because a jump in velocity would break any such limit.
        """
        return max(self.trajectory.derivatives, 1 if self.robot.max_acceleration else 0)

    @property
    def end_velocities(self) -> tuple[tuple[float, ...] | None, tuple[float, ...] | None]:
        """The velocities at the start and at the goal. None means that the planner may choose.

        With an acceleration limit, a velocity that the mission does not give is zero.
        """
        default = (0.0,) * self.dimension if self.robot.max_acceleration else None
        return self.start_velocity or default, self.goal_velocity or default

    def windows(self) -> dict[str, tuple[float, float]]:
        """Return the time window of each key and door that has one, by name."""
        regions: dict[str, Key | Door] = {**self.keys, **self.doors}
        return {name: region.window for name, region in regions.items() if region.window}

    def place(self, name: str) -> Region:
        """Return the key, door, trigger or region with this name. Any other name gives the goal.

        In a closed tour, the goal is the start.
        """
        found = self.keys.get(name) or self.doors.get(name) or self.triggers.get(name) or self.regions.get(name)
        return found or self.goal or self.start

    def as_key(self, name: str) -> Key:
        """Return the place as a key. A place that is not a key becomes a key without rules."""
        return self.keys.get(name) or Key.model_construct(**dict(self.place(name).shape))

    def lock(self, door: str) -> Term | None:
        """Return the door's lock, which is its parsed `opens_with`, or None. Raises ValueError for a syntax error."""
        text = self.doors[door].opens_with
        return parse_condition(clean_text(text), self.keys) if text else None
