"""Converts ROS messages to maps and missions. The functions raise InvalidInput if a message is invalid."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Polygon, Pose, PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from std_msgs.msg import Header

from agcs_planner import limits
from agcs_planner.errors import InvalidInput, Location
from agcs_planner.execution.dispatcher import NO_POSE, NoMap
from agcs_planner.execution.events import Event, EventType
from agcs_planner.execution.mission_record import Request
from agcs_planner.execution.settings import Settings, dimension_of
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.execution.world import World
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import Grid, classify
from agcs_planner.logic.progress import KINDS, Progress
from agcs_planner.mission.consistency import check_map
from agcs_planner.mission.fields import clean_text, validate_model
from agcs_planner.mission.files import from_document, parse_mission
from agcs_planner.mission.map_files import load_grid
from agcs_planner.mission.model import SECTIONS, Map, Mission
from agcs_planner.mission.overlay import apply_overlay, has_own_map, read_overlay
from agcs_planner.mission.tasks import task_in
from agcs_planner.mission.yaml_reader import Document, read_text
from agcs_planner.msg import Mission as MissionMessage
from agcs_planner.msg import MissionEvent, PolygonMap
from agcs_planner.msg import Progress as ProgressMessage
from agcs_planner.msg import Trajectory as TrajectoryMessage
from agcs_planner.srv import PlanMission
from agcs_planner.trajectory.bezier import Trajectory

_FLOAT32_LIMIT = 16384.0  # metres; from here on a float32 has steps of 2 mm
_NO_MAP = "no map has arrived on 'map' or 'polygon_map'; publish one, or give the mission map.occupancy or map.bounds"


def frame_of(header: Header, default: str) -> str:
    return str(header.frame_id).lstrip("/") or default


def seconds_of(header: Header) -> float:
    return float(header.stamp.sec + header.stamp.nanosec / 1e9)


def check_frame(header: Header, frame: str, what: str) -> None:
    if frame_of(header, frame) != frame:
        raise InvalidInput(f"{what} is in frame '{header.frame_id}', but the map is in '{frame}'")


def position_of(pose: Pose, what: str) -> Floats:
    position = np.array([pose.position.x, pose.position.y, pose.position.z])
    if not (np.abs(position) <= limits.COORDINATE).all():
        raise InvalidInput(f"{what} has a position that is not a finite number")
    return position


def yaw_of(pose: Pose) -> float | None:
    """Return the yaw, or None if the quaternion is not a rotation, for example if it is all zeros."""
    x, y, z, w = pose.orientation.x, pose.orientation.y, pose.orientation.z, pose.orientation.w
    if not 1e-6 < math.hypot(x, y, z, w) < 1e6:
        return None
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def robot_pose_of(pose: Pose, what: str) -> RobotPose:
    return RobotPose(position_of(pose, what), yaw_of(pose))


def velocity_of(odometry: Odometry) -> Floats:
    """Return the velocity in the header's frame. The message gives it in the robot's frame."""
    linear, turn = odometry.twist.twist.linear, odometry.pose.pose.orientation
    velocity, axis = np.array([linear.x, linear.y, linear.z]), np.array([turn.x, turn.y, turn.z])
    if not (np.abs(velocity) <= limits.COORDINATE).all():
        raise InvalidInput("odom has a velocity that is not a finite number")
    if yaw_of(odometry.pose.pose) is None or odometry.child_frame_id == odometry.header.frame_id:
        return velocity
    return np.asarray(
        velocity + 2 * np.cross(axis, np.cross(axis, velocity) + turn.w * velocity) / (axis @ axis + turn.w**2)
    )


def shape_of(polygon: Polygon, location: Location) -> dict[str, Any]:
    """Return the polygon as the fields of a shape. An empty polygon gives no fields."""
    points = [[_decimal(point.x), _decimal(point.y)] for point in polygon.points]
    if any(_FLOAT32_LIMIT <= abs(value) < math.inf for point in points for value in point):
        raise InvalidInput(
            f"a Polygon is float32, too coarse beyond {_FLOAT32_LIMIT:g} m; use a nearer origin, or mission_yaml",
            location,
        )
    if not points:
        return {}
    return {"point": points[0]} if len(points) == 1 else {"hull" if len(points) == 2 else "polygon": points}


def event_of(message: MissionEvent, frame: str) -> Event:
    try:
        kind = EventType(message.type)
    except ValueError:
        raise InvalidInput(f"unknown event type {message.type} for '{message.name}'; see MissionEvent.msg") from None
    region = shape_of(message.region, ("region",)) if kind.names_a_region else None
    if region:
        check_frame(message.header, frame, f"the region of {message.name}")
    if not 0 <= message.delay <= limits.SECONDS:
        raise InvalidInput("must be a finite number of seconds, 0 or more", ("delay",))
    return Event(kind, message.name, region, message.mission_id, message.delay)


def progress_of(message: ProgressMessage) -> Progress:
    sets: dict[str, Any] = {field: map(clean_text, getattr(message, field)) for field in KINDS}
    if len(message.dwelling) != len(message.dwelt):
        raise InvalidInput("needs one number for each name in progress.dwelling", ("progress", "dwelt"))
    dwelt = dict(zip(map(clean_text, message.dwelling), message.dwelt))
    return Progress(message.time, formula=clean_text(message.formula), dwelt=dwelt, **sets)


def trajectory_in(message: TrajectoryMessage) -> Trajectory:
    """Return the message's trajectory in three dimensions. Its times count from the header's stamp."""
    points = [[(point.x, point.y, point.z) for point in segment.control_points] for segment in message.segments]
    return Trajectory(np.array(points), np.array([segment.times for segment in message.segments]))


def grid_of(message: OccupancyGrid, free_threshold: int, source: str) -> Grid:
    info = message.info
    if len(message.data) != info.width * info.height:
        raise InvalidInput(f"the grid has {len(message.data)} values for {info.width} x {info.height} cells")
    cells = classify(np.asarray(message.data, np.int8).reshape(info.height, info.width), free_threshold)
    x, y, _ = position_of(info.origin, "the grid's origin").tolist()
    return Grid(cells, _decimal(info.resolution), (x, y, yaw_of(info.origin) or 0.0), source)


def map_of(message: PolygonMap | OccupancyGrid | Map, settings: Settings) -> Map:
    """Return the map under the given settings. `message` is already a Map if it was read from a file."""
    unknown = "free" if settings.unknown_is_free else "obstacle"
    if isinstance(message, Map):
        return message if "unknown" in message.model_fields_set else message.model_copy(update={"unknown": unknown})
    if isinstance(message, OccupancyGrid):
        return validate_model(
            Map, {"occupancy": grid_of(message, settings.free_threshold, "map topic"), "unknown": unknown}
        )
    obstacles = [shape_of(polygon, ("obstacles", index)) for index, polygon in enumerate(message.obstacles)]
    world_map = validate_model(Map, {"bounds": shape_of(message.boundary, ("boundary",)), "obstacles": obstacles})
    check_map(world_map)
    return world_map


class MissionFile(NamedTuple):
    """A mission file that adds to the node's map. The node may not have a map yet, or the robot's pose."""

    path: Path
    text: str
    has_start: bool

    def request(self, world: World, settings: Settings, robot: RobotPose | None) -> Request:
        return request_of(PlanMission.Request(mission_yaml=self.text), world, settings, robot, self.path)


def read_map_file(settings: Settings) -> Map | Request | MissionFile:
    path = Path(settings.map_file).expanduser()
    text = read_text(path)
    document = Document(text, str(path))
    if isinstance(document.data, dict) and "image" in document.data:
        return Map(occupancy=load_grid(path.parent, path.name))
    if isinstance(document.data, dict) and _adds_to_the_nodes_map(document.data):
        return MissionFile(path, text, has_start="start" in document.data)
    mission = from_document(document, path.parent, settings.completed)
    # The file's map becomes the node's map, and a newer map replaces it. The file's no-go areas stay as an overlay.
    # They are its keepout masks, and its obstacles if it has a grid.
    world_map = mission.map
    overlay = (
        Map(obstacles=world_map.obstacles, keepout=world_map.keepout)
        if world_map.occupancy
        else Map(keepout=world_map.keepout)
    )
    return Request(mission, {name: value for name, value in document.data.items() if name != "map"}, overlay=overlay)


def _adds_to_the_nodes_map(fields: dict[str, Any]) -> bool:
    """Return whether the mission file needs the node's map.

    Return False if the file has unknown fields, so that it is refused at once. One of them may be a misspelt `map`.
    """
    if has_own_map(fields) or not fields.keys() <= Mission.model_fields.keys():
        return False
    return (fields.get("map") or {}).keys() <= Map.model_fields.keys()


def request_of(
    message: Any, world: World, settings: Settings, robot: RobotPose | None, file: Path | None = None
) -> Request:
    """Return the mission of a service request or an action goal. `robot` is the robot's pose, if it is known.

    `file` is where `mission_yaml` was read from. Without it, map files are relative to the node's working directory.
    """
    folder = file.parent if file else Path.cwd()

    overlay = Map()

    def complete(fields: dict[str, Any]) -> dict[str, Any]:
        nonlocal overlay
        if not has_own_map(fields):
            overlay = read_overlay(fields, folder)
            if world.world_map is None:
                raise NoMap(_NO_MAP)
            fields = fields | {"map": apply_overlay(world.world_map, overlay)}
        ends: dict[str, Any] = {}
        dimension = dimension_of(fields["map"])
        for name, fallback in (("start", robot), ("goal", None)):
            pose = getattr(message, name)
            check_frame(pose.header, world.frame, name)
            if name not in fields and fields.keys() <= Mission.model_fields.keys():  # or it may be misspelt
                ends |= _end(pose, name, fallback).as_end(name, dimension)
            elif dimension == 2 and _is_set(pose):  # A region replaces the pose's position, but not its yaw.
                ends[f"{name}_heading"] = yaw_of(pose.pose)
            if fields.get(f"{name}_velocity") and not _is_zero(fields[f"{name}_velocity"]):  # it sets the heading
                ends.pop(f"{name}_heading", None)
        return settings.completed(ends | fields)

    if not message.mission_yaml.strip():
        given = _fields(message.mission)
        mission = parse_mission(complete(given))
    elif message.mission != MissionMessage():
        raise InvalidInput("give mission or mission_yaml, not both")
    else:
        document = Document(message.mission_yaml, str(file or "mission_yaml"))
        mission, given = from_document(document, folder, complete), document.data
    posed = "goal_heading" not in given and ("goal" not in given or _is_set(message.goal))
    return Request(
        mission,
        given,
        yaw_of(message.goal.pose) if posed else None,
        progress_of(message.progress),
        message.progress.carry_over,
        frozenset(map(clean_text, message.confirm)),
        message.mission_id,
        starts_at_robot="start" not in given and not _is_set(message.start),
        overlay=overlay,
    )


def _is_zero(velocity: Any) -> bool:
    """Return whether the velocity is all zeros. It is not validated yet, so anything but numbers gives False."""
    try:
        return not any(map(float, velocity))
    except (TypeError, ValueError):
        return False


def _is_set(pose: PoseStamped) -> bool:
    return bool(pose.header.frame_id or pose.pose.position.x or pose.pose.position.y or pose.pose.position.z)


def _end(pose: PoseStamped, name: str, fallback: RobotPose | None) -> RobotPose:
    if _is_set(pose):
        return robot_pose_of(pose.pose, name)
    if fallback is None and name == "start":
        raise InvalidInput(f"{NO_POSE}; or give a start, with a header.frame_id if it is the origin")
    if fallback is None:
        raise InvalidInput("is not set; give a position, or for the origin a header.frame_id", (name,))
    return fallback


def _fields(message: MissionMessage) -> dict[str, Any]:
    fields = _set_fields(message, ())
    for section in SECTIONS:
        regions: dict[str, Any] = {}
        for index, entry in enumerate(fields.pop(section, [])):
            if not entry.name or entry.name in regions:
                raise InvalidInput(f"'{entry.name}' is given twice" if entry.name else "needs a name", (section, index))
            rules = _set_fields(entry, (section, entry.name))
            del rules["name"]
            if rules.pop("has_heading", False):
                rules.setdefault("heading", 0.0)
            if "task" in rules:
                rules["task"] = task_in(rules["task"], (section, entry.name, "task"))
            regions[entry.name] = rules.pop("region", {}) | rules
        fields[section] = regions
    if "collect" in fields:
        fields["collect"] = {"at_least": 0, "of": []} | fields["collect"]
    if fields.pop("closed_tour", False):
        if "goal_region" in fields:
            raise InvalidInput("give closed_tour or goal_region, not both")
        fields["goal"] = "start"
    return {name.removesuffix("_region"): value for name, value in fields.items()}


def _set_fields(message: Any, location: Location) -> dict[str, Any]:
    """Return the message's fields that are not zero or empty, by name."""
    fields = {}
    for name in message.get_fields_and_field_types():
        value = getattr(message, name)
        if isinstance(value, Polygon):
            value = shape_of(value, (*location, name))
        elif hasattr(value, "get_fields_and_field_types"):
            value = _set_fields(value, (*location, name))
        elif not isinstance(value, str | int | float):
            value = list(value)
        if value:
            fields[name] = value
    return fields


def _decimal(value: float) -> float:
    """Return the shortest decimal that rounds to this float32. The sender most likely meant that number."""
    return float(str(np.float32(value)))
