"""The node's settings, and the defaults that they give to missions."""

from typing import Any, Literal

from pydantic import Field, model_validator

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.mission.fields import Section, validate_model
from agcs_planner.mission.model import Map

READ_ONLY = ("map_file", "frame_id", "state_file")
DEFAULTED = ("robot", "objective", "trajectory", "solver")


class Settings(Section):
    """Each field is a parameter of the node, with this description and range."""

    map_file: str = Field(default="", description="A Nav2 map to serve, or a mission file to serve and plan.")
    frame_id: str = Field(default="map", description="The frame of map_file, and of maps that name none.")
    robot_radius: float = Field(default=0.0, ge=0, le=100, description="Metres, for missions that set no robot.radius.")
    max_speed: float = Field(
        default=1.0, ge=1e-3, le=1000, description="Metres per second, for missions that set no limit."
    )
    time_limit: float = Field(default=5.0, ge=1e-3, le=3600, description="Seconds for a plan or replan.")
    method: Literal["search", "relaxation"] = Field(default="search", description="search or relaxation.")
    gap: float = Field(
        default=1e-3, ge=0, le=100, description="A plan within this fraction of the lower bound is optimal."
    )
    time_weight: float = Field(default=0.0, ge=0, le=1e6, description="The cost of each second of a plan.")
    smoothness_weight: float = Field(default=0.05, ge=0, le=1e6, description="A larger weight gives wider curves.")
    order: int = Field(default=5, ge=1, le=limits.BEZIER_ORDER, description="The order of the Bezier segments.")
    continuity: int = Field(default=2, ge=0, le=4, description="Continuous derivatives; at most order - 1 are used.")
    path_spacing: float = Field(default=0.05, ge=0.005, le=100, description="Maximum metres between poses of a path.")
    track_progress: bool = Field(default=True, description="Note keys, triggers and tokens as the robot passes them.")
    pose_tolerance: float = Field(
        default=0.05, ge=0, le=5, description="Metres by which keys grow and zones shrink in tracking."
    )
    lead_out: float = Field(
        default=0.25, ge=0, le=10, description="Metres too near a wall from which a robot is led out."
    )
    free_threshold: int = Field(default=25, ge=1, le=100, description="Grid values below this many percent are free.")
    unknown_is_free: bool = Field(default=False, description="Plan through unknown cells of a grid.")
    memory_limit: int = Field(default=8000, ge=1, le=1 << 20, description="Megabytes of address space for each worker.")
    max_acceleration: float = Field(default=0.0, ge=0, le=1e4, description="Metres per second squared; 0 for no limit.")
    max_turn_rate: float = Field(
        default=0.0, ge=0, le=1e3, description="Radians per second, for planar missions; 0 for no limit."
    )
    margin: float = Field(
        default=0.0, ge=0, le=100, description="Metres of clearance to keep beyond the radius, where possible."
    )
    key_depth: float = Field(default=0.0, ge=0, le=100, description="Metres to go into each key and goal region.")
    base_frame: str = Field(default="base_link", description="The robot's frame in TF; empty to use no TF.")
    state_file: str = Field(default="", description="Keeps the mission across restarts; empty for none.")
    path_tolerance: float = Field(
        default=0.5, ge=0, le=100, description="Metres off its path from which a robot gets a new one; 0 for never."
    )
    goal_tolerance: float = Field(
        default=0.3, ge=0, le=10, description="Metres short of the goal at which a stopped robot has reached it."
    )
    goal_shift: float = Field(default=0.25, ge=0, le=10, description="Metres by which a goal may be moved off a wall.")
    min_gain: float = Field(
        default=0.02, ge=0, le=1, description="The share of the cost that another route must save to replace this one."
    )
    hear_goal_pose: bool = Field(default=True, description="Take goals from goal_pose too, as Nav2's navigator does.")
    pose_timeout: float = Field(
        default=1.5,
        ge=0,
        le=3600,
        description="Seconds without TF or odometry before the robot is stopped; 0 for never.",
    )
    leaf_tolerance: float = Field(
        default=0.2, ge=0, le=2, description="Metres outside a door within which a costmap's marks can be its leaf."
    )
    door_timeout: float = Field(
        default=30.0, ge=0, le=1e6, description="Seconds before a leaf after which its door is blocked; 0 for never."
    )
    go_on_when_late: bool = Field(
        default=False, description="If a window or the deadline cannot be met, go on to what can still be done."
    )

    @model_validator(mode="after")
    def _named_frame(self) -> "Settings":
        if not self.frame_id:
            raise ValueError("frame_id must not be empty")
        return self

    def completed(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Return a mission's fields, with these settings as defaults for the fields that it leaves unset."""
        given = {name: fields.get(name) or {} for name in DEFAULTED}
        if not all(isinstance(section, dict) for section in given.values()):
            return fields  # validation will name the fault
        given = {name: {k: v for k, v in section.items() if v is not None} for name, section in given.items()}
        defaults: dict[str, dict[str, Any]] = {
            "robot": {"radius": self.robot_radius},
            "objective": {"time": self.time_weight, "smoothness": self.smoothness_weight},
            "trajectory": {},
            "solver": {"method": self.method, "time_limit": self.time_limit, "gap": self.gap},
        }
        limits_and_preferences = ["max_acceleration", "margin", "key_depth"]
        limits_and_preferences += ["max_turn_rate"] if dimension_of(fields.get("map")) == 2 else []
        defaults["robot"] |= {name: value for name in limits_and_preferences if (value := getattr(self, name))}
        if "velocity_set" not in given["robot"]:
            defaults["robot"]["max_speed"] = self.max_speed
        if not given["trajectory"]:
            defaults["trajectory"] = {"order": self.order, "continuity": min(self.continuity, self.order - 1)}
        return fields | {name: defaults[name] | given[name] for name in DEFAULTED}


def dimension_of(world_map: Any) -> int:
    """Return the dimension of a mission's `map` field before validation, or 2 if it cannot be determined."""
    if isinstance(world_map, Map):
        return world_map.dimension
    try:
        return validate_model(Map, {"bounds": world_map["bounds"]}).dimension
    except (InvalidInput, KeyError, TypeError):
        return 2
