"""Subscribes to maps, events and goals, and loads the map file."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from agcs_planner.execution.dispatcher import Dispatcher, NoMap
from agcs_planner.mission.map_files import warn_if_rotated
from agcs_planner.mission.model import Map
from agcs_planner.msg import MissionEvent, PolygonMap
from agcs_planner.ros.clocks import Clocks
from agcs_planner.ros.convert import reading
from agcs_planner.ros.node.frames import Frames
from agcs_planner.ros.node.guard import Guard
from agcs_planner.ros.node.outputs import Outputs
from agcs_planner.ros.node.poses import Poses
from agcs_planner.ros.qos import LATCHED

_RETRY = 0.1  # seconds between checks of whether a mission file has all that it waits for


class Inputs:
    def __init__(
        self, node: Node, dispatcher: Dispatcher, frames: Frames, poses: Poses, outputs: Outputs, guard: Guard
    ) -> None:
        self._dispatcher, self._frames, self._poses, self._outputs = dispatcher, frames, poses, outputs
        self._map_source: PolygonMap | OccupancyGrid | Map | None = None
        self._node, self._guard = node, guard
        self._yaw = 0.0  # of the latest grid on `map`
        handlers: list[tuple[Any, str, Callable[[Any], None], Any]] = [
            (MissionEvent, "~/events", self._on_event, 1000),
            (PoseStamped, "~/goal_pose", self._on_goal, 10),
            (PoseStamped, "goal_pose", self._on_shared_goal, 10),
        ]
        # We subscribe twice. A latched (transient local) subscription receives nothing from a volatile publisher.
        # A volatile subscription misses the messages that were sent before it existed.
        for quality in (LATCHED, 1):
            handlers += [
                (OccupancyGrid, "map", self._on_map, quality),
                (PolygonMap, "polygon_map", self._on_map, quality),
            ]
        for kind, topic, handler, quality in handlers:
            node.create_subscription(kind, topic, guard(topic.removeprefix("~/"))(handler), quality)

    def load_map_file(self, *, may_begin: bool) -> None:
        """Load `map_file`. If it is a mission file and `may_begin` is true, also begin its mission.

        A mission without a map of its own waits for the node's map. If it has no start, it also waits for a pose.
        """
        dispatcher = self._dispatcher
        found = reading.read_map_file(dispatcher.settings)
        if isinstance(found, reading.MissionFile):
            if may_begin:
                self._begin_when_ready(found)
            return
        self._use_map(found if isinstance(found, Map) else found.mission.map)
        if may_begin and not isinstance(found, Map):
            dispatcher.begin(
                found._replace(mission=found.mission.model_copy(update={"map": dispatcher.world.world_map}))
            )

    def _begin_when_ready(self, file: reading.MissionFile) -> None:
        """Begin the file's mission once the map and the start are known, unless another mission is requested first."""
        dispatcher = self._dispatcher

        def try_to_begin() -> None:
            if dispatcher.newest:
                timer.cancel()
            elif dispatcher.world.world_map and (file.has_start or dispatcher.robot):
                timer.cancel()
                dispatcher.begin(file.request(dispatcher.world, dispatcher.settings, dispatcher.robot))

        timer = Clocks(self._node).every(_RETRY, self._guard("map_file")(try_to_begin))
        awaited = "a map on 'map' or 'polygon_map'" + ("" if file.has_start else ", and for the robot's pose")
        dispatcher.refuse(NoMap(f"{file.path} has no map of its own, so it waits for {awaited}"), "map_file")

    def reread_map(self) -> None:
        """Convert the latest map again, with the current settings."""
        if self._map_source is not None:
            self._use_map(self._map_source)

    def _on_map(self, message: PolygonMap | OccupancyGrid) -> None:
        if not _is_the_same(message, self._map_source):  # Both subscriptions receive a latched map.
            self._use_map(message)

    def _use_map(self, source: PolygonMap | OccupancyGrid | Map) -> None:
        dispatcher, from_file = self._dispatcher, isinstance(source, Map)
        frame = dispatcher.settings.frame_id.lstrip("/")
        frame = frame if isinstance(source, Map) else reading.frame_of(source.header, frame)
        world_map = reading.map_of(source, dispatcher.settings)
        self._map_source = source
        if not from_file and world_map.occupancy and world_map.occupancy.origin[2] != self._yaw:  # SLAM sends many maps
            self._yaw = world_map.occupancy.origin[2]
            warn_if_rotated(world_map.occupancy)
        old_frame = dispatcher.world.frame
        try:
            if dispatcher.change_map(world_map, frame):
                self._outputs.show_map(world_map, frame, from_file=from_file, alone=dispatcher.active is None)
        finally:  # also if the active mission stays on the old map
            if frame != old_frame:
                self._poses.change_frame()

    def _on_event(self, message: MissionEvent) -> None:
        frame = self._dispatcher.world.frame
        message.header, message.region = self._frames.polygon_in(frame, message.header, message.region)
        self._dispatcher.report(reading.event_of(message, frame))

    def _on_shared_goal(self, message: PoseStamped) -> None:
        if self._dispatcher.settings.hear_goal_pose:
            self._on_goal(message)

    def _on_goal(self, message: PoseStamped) -> None:
        message = self._frames.pose_in(self._dispatcher.world.frame, message)
        reading.check_frame(message.header, self._dispatcher.world.frame, "goal_pose")
        goal = reading.position_of(message.pose, "goal_pose")
        self._dispatcher.send_to("goal_pose", goal, reading.yaw_of(message.pose))


def _is_the_same(message: PolygonMap | OccupancyGrid, other: object) -> bool:
    """Return whether both are the same grid. We compare bytes, because `==` compares the values one by one."""
    if isinstance(message, OccupancyGrid) and isinstance(other, OccupancyGrid):
        return bool(
            (message.header, message.info) == (other.header, other.info) and bytes(message.data) == bytes(other.data)
        )
    return False
