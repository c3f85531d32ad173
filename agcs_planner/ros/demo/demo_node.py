"""The demo's story: a map, a mission, a simulated robot, and an alarm on its way."""

from pathlib import Path
from typing import Any

import rclpy
from ament_index_python.packages import get_package_share_directory
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from agcs_planner.mission.map_files import load_grid
from agcs_planner.msg import MissionEvent
from agcs_planner.ros.convert.writing import grid_message, header_at
from agcs_planner.ros.demo.simulator import Simulator
from agcs_planner.ros.qos import LATCHED
from agcs_planner.ros.running import run
from agcs_planner.srv import PlanMission

_ALARM_AT = 7.5  # the robot's x, in metres


class DemoNode(Node):
    def __init__(self) -> None:
        super().__init__("agcs_demo")
        folder = Path(get_package_share_directory("agcs_planner")) / "demo"
        self.grid, self.mission_text = load_grid(folder, "map.yaml"), (folder / "mission.yaml").read_text("utf-8")
        self.robot = Simulator(self)
        self.response: Any = None
        self.alarmed_at: float | None = None
        self._call: Any = None
        self._events = self.create_publisher(MissionEvent, "agcs_planner/events", 10)
        self._client = self.create_client(PlanMission, "agcs_planner/plan_mission")
        self.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid_message(self.grid, header_at("map", 0)))
        self.create_timer(0.05, self._act)

    def _act(self) -> None:
        if self._call is None:
            if self._client.service_is_ready():
                self._call = self._client.call_async(PlanMission.Request(mission_yaml=self.mission_text))
        elif self.response is None and self._call.done():
            response, self._call = self._call.result(), None
            if response.status != response.NO_MAP:  # else the map is still on its way
                self.response, self._call = response, True
        elif self.alarmed_at is None and self.robot.track and self.robot.track[-1][1][0] > _ALARM_AT:
            self.get_logger().info("the alarm goes off")
            self.alarmed_at = self.get_clock().now().nanoseconds / 1e9
            self._events.publish(MissionEvent(type=MissionEvent.TRIGGER_FIRED, name="alarm"))


def main() -> int:
    return run(lambda: rclpy.spin(DemoNode()))
