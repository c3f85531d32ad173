"""The topics that the node listens to, and its map file."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from agcs_planner.errors import InvalidInput
from agcs_planner.execution.dispatcher import Dispatcher
from agcs_planner.mission.model import Map
from agcs_planner.msg import MissionEvent, PolygonMap
from agcs_planner.ros.convert import reading
from agcs_planner.ros.node.guard import Guard
from agcs_planner.ros.node.outputs import Outputs
from agcs_planner.ros.qos import LATCHED

_POSES = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)  # hears reliable publishers too


class Inputs:
    def __init__(self, node: Node, dispatcher: Dispatcher, outputs: Outputs, guard: Guard) -> None:
        self._dispatcher, self._outputs = dispatcher, outputs
        self._map_source: PolygonMap | OccupancyGrid | Map | None = None
        self._refused: dict[str, str] = {}  # by topic: why its last pose was refused
        handlers: list[tuple[Any, str, Callable[[Any], None], Any]] = [
            (MissionEvent, "~/events", self._on_event, 1000),
            (Odometry, "odom", partial(self._on_pose, "odom"), _POSES),
            (PoseWithCovarianceStamped, "amcl_pose", partial(self._on_pose, "amcl_pose"), _POSES),
            (PoseWithCovarianceStamped, "initialpose", self._on_pose_estimate, 10),
            (PoseStamped, "goal_pose", self._on_goal, 10),
        ]
        # A latched subscription does not hear a plain publisher, and a plain one misses what was sent before it.
        for quality in (LATCHED, 1):
            handlers += [
                (OccupancyGrid, "map", self._use_map, quality),
                (PolygonMap, "polygon_map", self._use_map, quality),
            ]
        for kind, topic, handler, quality in handlers:
            node.create_subscription(kind, topic, guard(topic.removeprefix("~/"))(handler), quality)

    def load_map_file(self) -> None:
        """A mission file gives the map, and is then planned on it."""
        dispatcher = self._dispatcher
        found = reading.read_map_file(dispatcher.settings)
        if isinstance(found, Map):
            self._use_map(found)
        else:
            self._use_map(found.mission.map)
            dispatcher.begin(found._replace(mission=found.mission.model_copy(update={"map": dispatcher.world.layout})))

    def reread_map(self) -> None:
        """Under the present settings."""
        if self._map_source is not None:
            self._use_map(self._map_source)

    def _use_map(self, source: PolygonMap | OccupancyGrid | Map) -> None:
        dispatcher, from_file = self._dispatcher, isinstance(source, Map)
        frame = dispatcher.settings.frame_id.lstrip("/")
        frame = frame if isinstance(source, Map) else reading.frame_of(source.header, frame)
        layout = reading.map_of(source, dispatcher.settings)
        self._map_source = source
        if dispatcher.change_map(layout, frame):
            self._outputs.show_map(layout, frame, from_file=from_file, alone=dispatcher.coordinator.active is None)

    def _on_event(self, message: MissionEvent) -> None:
        self._dispatcher.report(reading.event_of(message, self._dispatcher.world.frame))

    def _on_pose(self, topic: str, message: Odometry | PoseWithCovarianceStamped) -> None:
        try:
            reading.check_frame(message.header, self._dispatcher.world.frame, topic)
            pose = reading.robot_pose_of(message.pose.pose, topic)
            velocity = reading.velocity_of(message) if topic == "odom" else None
        except InvalidInput as fault:  # poses come many times a second, so each fault is told once
            repeated, self._refused[topic] = self._refused.get(topic) == str(fault), str(fault)
            if repeated:
                return
            raise
        self._refused.pop(topic, None)
        self._dispatcher.move(topic, pose._replace(velocity=velocity))

    def _on_pose_estimate(self, message: PoseWithCovarianceStamped) -> None:
        reading.check_frame(message.header, self._dispatcher.world.frame, "initialpose")
        self._dispatcher.place("initialpose", reading.robot_pose_of(message.pose.pose, "initialpose"))

    def _on_goal(self, message: PoseStamped) -> None:
        reading.check_frame(message.header, self._dispatcher.world.frame, "goal_pose")
        goal = reading.position_of(message.pose, "goal_pose")
        self._dispatcher.send_to("goal_pose", goal, reading.yaw_of(message.pose))
