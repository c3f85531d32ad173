"""Starts a planner node and connects a client to it, for the benchmarks that go through ROS."""

import json
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from agcs_planner.msg import MissionEvent, PlanStatus, Trajectory
from agcs_planner.srv import PlanMission
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message

from agcs_planner.geometry.grid import Grid
from agcs_planner.ros.convert.writing import grid_message, header_at
from agcs_planner.ros.local import installed_process, isolate
from agcs_planner.ros.qos import LATCHED

_EMPTY_PATH = 64  # the largest size of an empty path message, in bytes


class Client(Node):
    def __init__(self, planner: subprocess.Popen, grid: Grid) -> None:
        super().__init__("benchmark")
        self.planner, self.path_at = planner, 0.0
        self.status: Any = None
        self._trajectory = b""
        self.events = self.create_publisher(MissionEvent, "agcs_planner/events", 1000)
        self._service = self.create_client(PlanMission, "agcs_planner/plan_mission", qos_profile=QoSProfile(depth=1000))
        # The subscription is raw, so that the measured time does not include this client's deserialization.
        self.create_subscription(Path, "agcs_planner/path", self._note_path, LATCHED, raw=True)
        self.create_subscription(PlanStatus, "agcs_planner/status", lambda status: setattr(self, "status", status), 10)
        self.create_subscription(Trajectory, "agcs_planner/trajectory", self._note_trajectory, LATCHED, raw=True)
        self.maps = self.create_publisher(OccupancyGrid, "map", LATCHED)
        self.maps.publish(self.map_message(grid))
        self.wait(self._service.service_is_ready, 300)
        self.rest(3)

    @property
    def trajectory(self) -> Any:
        return deserialize_message(self._trajectory, Trajectory)

    def map_message(self, grid: Grid) -> OccupancyGrid:
        return grid_message(grid, header_at("map", 0))

    def time_to_path(self, cause: Callable[[], None]) -> float:
        """Call `cause`, and return the seconds until the next path arrives that is not empty."""
        self.path_at, began = 0.0, time.perf_counter()
        cause()
        self.wait(lambda: self.path_at)
        return self.path_at - began

    def call(self, fields: dict[str, Any] | str, **more: Any) -> Any:
        text = fields if isinstance(fields, str) else json.dumps(fields)
        return self._service.call_async(PlanMission.Request(mission_yaml=text, **more))

    def wait(self, done: Callable[[], object], seconds: float = 30) -> None:
        deadline = time.monotonic() + seconds
        while not done():
            if time.monotonic() > deadline:
                raise TimeoutError("the planner did not answer")
            rclpy.spin_once(self, timeout_sec=0.02)

    def rest(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > until, seconds + 1)

    def _note_path(self, path: bytes) -> None:
        if len(path) > _EMPTY_PATH:
            self.path_at = time.perf_counter()

    def _note_trajectory(self, trajectory: bytes) -> None:
        self._trajectory = trajectory


@contextmanager
def connected(grid: Grid, *arguments: str) -> Iterator[Client]:
    isolate()
    with installed_process("planner_node", "--ros-args", "--log-level", "error", *arguments) as planner:
        rclpy.init()
        try:
            yield Client(planner, grid)
        finally:
            rclpy.try_shutdown()
