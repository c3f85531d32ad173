"""The demo's scenario: a simulated robot drives a mission, and an alarm fires on its way."""

from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from ament_index_python.packages import get_package_share_directory
from nav_msgs.msg import OccupancyGrid
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node

from agcs_planner.action import RunMission
from agcs_planner.execution.runner.interfaces import RunnerSettings
from agcs_planner.mission.map_files import load_grid
from agcs_planner.msg import MissionEvent
from agcs_planner.ros.convert.writing import grid_message, header_at
from agcs_planner.ros.demo.simulator import Simulator
from agcs_planner.ros.qos import LATCHED
from agcs_planner.ros.runner.runner import Runner
from agcs_planner.ros.running import run
from agcs_planner.scenarios.robot import RobotParameters, SimulatedRobot

_ALARM_AT = 7.5  # the robot's x, in metres
_START = 1.2, 1.4
_ROBOT = RobotParameters(top_speed=2.0, acceleration=3.0, turn_rate=4.0)  # quick, so that the demo is short
_SERVER_TIMEOUT = 240.0  # seconds; a first start may have to compile


class DemoNode(Node):
    """Runs the demo with the same `Runner` as mission_runner. A simulated robot replaces Nav2."""

    def __init__(self) -> None:
        super().__init__("agcs_demo")
        folder = Path(get_package_share_directory("agcs_planner")) / "demo"
        self.grid, self._mission_text = load_grid(folder, "map.yaml"), (folder / "mission.yaml").read_text("utf-8")
        self.simulator = Simulator(self, SimulatedRobot(np.array(_START), 0.0, _ROBOT))
        self.result: Any = None
        self.alarmed_at: float | None = None
        self._runner = Runner(self, self.simulator, RunnerSettings(server_timeout=_SERVER_TIMEOUT))
        self._events = self.create_publisher(MissionEvent, "agcs_planner/events", 10)
        self.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid_message(self.grid, header_at("map", 0)))
        self.create_timer(0.05, self._watch)
        self._beginning = self.create_timer(0.05, self._play, ReentrantCallbackGroup())

    async def _play(self) -> None:
        self._beginning.cancel()
        self.result = await self._runner.carry_out(RunMission.Goal(mission_yaml=self._mission_text))
        self.get_logger().info(self.result.message)

    def _watch(self) -> None:
        if self.alarmed_at is None and self.simulator.robot.position[0] > _ALARM_AT:
            self.get_logger().info("the alarm goes off")
            self.alarmed_at = self.get_clock().now().nanoseconds / 1e9
            self._events.publish(MissionEvent(type=MissionEvent.TRIGGER_FIRED, name="alarm"))


def main() -> int:
    return run(lambda: rclpy.spin(DemoNode()))
