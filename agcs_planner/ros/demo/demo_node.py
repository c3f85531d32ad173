"""The demo's scenario: a simulated robot picks up a parcel and has a door opened. An alarm fires on its way."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from ament_index_python.packages import get_package_share_directory
from nav_msgs.msg import OccupancyGrid
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.parameter import Parameter

from agcs_planner.action import RunMission
from agcs_planner.execution.runner.interfaces import RunnerSettings
from agcs_planner.mission.map_files import load_grid
from agcs_planner.msg import MissionEvent
from agcs_planner.ros.clocks import Clocks
from agcs_planner.ros.convert.writing import grid_message, header_at
from agcs_planner.ros.demo.door_simulator import DoorSimulator
from agcs_planner.ros.demo.simulator import Simulator
from agcs_planner.ros.demo.slow_service import SlowService
from agcs_planner.ros.demo.story import Step
from agcs_planner.ros.qos import LATCHED
from agcs_planner.ros.runner.runner import Runner
from agcs_planner.ros.running import run
from agcs_planner.scenarios.robot import RobotParameters, SimulatedRobot
from agcs_planner.scenarios.sliding_door import SlidingDoor

_ALARM_AT = 7.5  # the robot's x, in metres
_START = 1.2, 1.4
_ROBOT = RobotParameters(top_speed=2.0, acceleration=3.0, turn_rate=4.0, radius=0.25)  # quick, for a short demo
_DOORWAY = np.array([[14.1, 4.6], [14.1, 6.4]])
_OPEN_TIME = _PICK_TIME = 1.0  # seconds
_SERVER_TIMEOUT = 240.0  # seconds; a first start may have to compile
_PICK, _OPEN, _SHUT = "gripper/pick", "fire_door/open", "fire_door/shut"
# The runner's parameters, which say what the mission's tasks call.
_TASKS = {"tasks.pick.service": _PICK, "tasks.open_door.service": _OPEN, "tasks.open_door.release.service": _SHUT}


class DemoNode(Node):
    """Runs the demo with the same `Runner` as mission_runner. A simulated robot replaces Nav2.

    The node also serves the gripper and the door. `story` holds the time at which each step first began.
    """

    def __init__(self) -> None:
        super().__init__("agcs_demo", parameter_overrides=[Parameter(name, value=v) for name, v in _TASKS.items()])
        folder = Path(get_package_share_directory("agcs_planner")) / "demo"
        self.grid, self._mission_text = load_grid(folder, "map.yaml"), (folder / "mission.yaml").read_text("utf-8")
        self.clocks = Clocks(self)
        self.story = {Step.START: self.clocks.now()}
        self.result: Any = None

        robot = SimulatedRobot(np.array(_START), 0.0, _ROBOT)
        self.door = SlidingDoor(_DOORWAY[0], _DOORWAY[1], _OPEN_TIME)
        self.simulator = Simulator(self, robot)
        self.door_simulator = DoorSimulator(self, self.door, robot, self.grid)
        SlowService(self, _PICK, partial(self._tell, Step.PICKING), self._has_picked, "the gripper holds the parcel")
        SlowService(self, _OPEN, self._open_door, lambda: self.door.is_at_rest, "the door is open")
        SlowService(self, _SHUT, self._shut_door, lambda: self.door.is_at_rest, "the door is shut")

        self.runner = Runner(self, self.simulator, RunnerSettings(server_timeout=_SERVER_TIMEOUT))
        self._events = self.create_publisher(MissionEvent, "agcs_planner/events", 10)
        self.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid_message(self.grid, header_at("map", 0)))
        self.create_timer(0.05, self._watch)
        self._beginning = self.create_timer(0.05, self._play, ReentrantCallbackGroup())

    async def _play(self) -> None:
        self._beginning.cancel()
        self.result = await self.runner.carry_out(RunMission.Goal(mission_yaml=self._mission_text))
        self.get_logger().info(self.result.message)

    def _watch(self) -> None:
        if self._has_picked():
            self._tell(Step.PICKED)
        if self.door.opening == 1:
            self._tell(Step.OPENED)
        if Step.ALARM not in self.story and self.simulator.robot.position[0] > _ALARM_AT:
            self._tell(Step.ALARM)
            self._events.publish(MissionEvent(type=MissionEvent.TRIGGER_FIRED, name="alarm"))

    def _has_picked(self) -> bool:
        return Step.PICKING in self.story and self.clocks.now() >= self.story[Step.PICKING] + _PICK_TIME

    def _open_door(self) -> None:
        self._tell(Step.OPENING)
        self.door.should_be_open = True

    def _shut_door(self) -> None:
        self._tell(Step.SHUTTING)
        self.door.should_be_open = False

    def _tell(self, step: Step) -> None:
        if step not in self.story:
            self.story[step] = self.clocks.now()
            self.get_logger().info(step.value)


def main() -> int:
    return run(lambda: rclpy.spin(DemoNode()))
