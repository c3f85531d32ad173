"""What the node does with the maps, poses and events that it hears."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.files import parse_mission
from agcs_planner.mission.model import Map
from agcs_planner.msg import MissionEvent, PolygonMap
from agcs_planner.ros import reading
from agcs_planner.ros.outputs import LATCHED
from agcs_planner.ros.reading import NoMap, Request, World

if TYPE_CHECKING:
    from agcs_planner.ros.node import PlannerNode

_POSES = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)  # hears reliable publishers too
_EVENTS = {getattr(MissionEvent, name): name for name in dir(type(MissionEvent)) if name.isupper() and name[0] != "_"}


class Inputs:
    def __init__(self, node: "PlannerNode") -> None:
        self._node = node
        self.world = World(None, node.settings.frame_id.lstrip("/"))
        self.robot: Floats | None = None
        self._source: PolygonMap | OccupancyGrid | Map | None = None
        self._refused: dict[str, str] = {}
        handlers: list[tuple[Any, str, Callable[[Any], None], Any]] = [
            (MissionEvent, "~/events", self._on_event, 1000),
            (Odometry, "odom", lambda message: self._on_pose("odom", message), _POSES),
            (PoseWithCovarianceStamped, "amcl_pose", lambda message: self._on_pose("amcl_pose", message), _POSES),
            (PoseWithCovarianceStamped, "initialpose", self._on_pose_estimate, 10),
            (PoseStamped, "goal_pose", self._on_goal, 10),
        ]
        # A latched subscription does not hear a plain publisher, and a plain one misses what was sent before it.
        for quality in (LATCHED, 1):
            handlers += [
                (OccupancyGrid, "map", self.use_map, quality),
                (PolygonMap, "polygon_map", self.use_map, quality),
            ]
        for kind, topic, handler, quality in handlers:
            node.create_subscription(kind, topic, node.guard(topic.removeprefix("~/"))(handler), quality)

    def reread_map(self) -> None:
        """Under the present settings."""
        if self._source is not None:
            self.use_map(self._source)

    def use_map(self, source: PolygonMap | OccupancyGrid | Map) -> None:
        node = self._node
        frame = node.settings.frame_id.lstrip("/")
        frame = frame if isinstance(source, Map) else reading.frame_of(source.header, frame)
        world = World(reading.map_of(source, node.settings), frame)
        self._source = source
        if world == self.world:
            return
        assert world.layout is not None
        layout, self.world = world.layout, world
        node.coordinator.change("map", lambda state: state.change_map(layout, frame))
        node.outputs.map(layout, node.header(), isinstance(source, Map), alone=node.coordinator.active is None)

    def _on_event(self, event: MissionEvent) -> None:
        node, kind = self._node, _EVENTS.get(event.type)
        if kind is None:
            raise InvalidInput(f"unknown event type {event.type} for '{event.name}'; see MissionEvent.msg")
        if not (node.coordinator.active or node.coordinator.requests):
            raise InvalidInput(f"{kind} {event.name} was ignored: there is no active mission")
        if kind == "REPLAN":
            node.coordinator.replan(kind)
            return
        if region := reading.shape_of(event.region, ("region",)):
            reading.check_frame(event.header, self.world.frame, f"the region of {event.name}")
        node.coordinator.change(
            f"{kind} {event.name}", lambda state: state.apply(kind, event.name, region, node.settings)
        )

    def _on_pose(self, topic: str, message: Odometry | PoseWithCovarianceStamped) -> None:
        node, active = self._node, self._node.coordinator.active
        try:
            reading.check_frame(message.header, self.world.frame, topic)
            position = reading.position_of(message.pose.pose, topic)
            velocity = reading.velocity_of(message) if topic == "odom" else None
        except InvalidInput as fault:  # poses come many times a second, so each fault is told once
            repeated, self._refused[topic] = self._refused.get(topic) == str(fault), str(fault)
            if repeated:
                return
            raise
        self._refused.pop(topic, None)
        self.robot, now, before = position, node.now(), active and (active.progress, active.complete)
        node.coordinator.change(topic, lambda state: state.move(position, velocity, now, node.settings))
        if active and before != (active.progress, active.complete) and not node.coordinator.busy:
            node.show_progress(active)

    def _on_pose_estimate(self, message: PoseWithCovarianceStamped) -> None:
        node = self._node
        reading.check_frame(message.header, self.world.frame, "initialpose")
        position = self.robot = reading.position_of(message.pose.pose, "initialpose")
        node.coordinator.change("initialpose", lambda state: state.place(position, node.now(), node.settings))

    def _on_goal(self, message: PoseStamped) -> None:
        node, layout = self._node, self.world.layout
        reading.check_frame(message.header, self.world.frame, "goal_pose")
        goal, yaw = reading.position_of(message.pose, "goal_pose"), reading.yaw_of(message.pose)
        if node.coordinator.active or node.coordinator.requests:
            node.coordinator.change("goal_pose", lambda state: state.change_goal(goal, yaw))
        elif layout is None:
            raise NoMap("a goal came before any map")
        elif self.robot is None:
            raise InvalidInput("a goal came before any mission or pose; set the start with 2D Pose Estimate")
        else:
            ends = {name: point[: layout.dimension].tolist() for name, point in (("start", self.robot), ("goal", goal))}
            node.requests.begin(Request(parse_mission(node.settings.completed({"map": layout, **ends})), {}, yaw))
