"""Connects a `SlidingDoor` to ROS. It moves the leaf, and publishes what the robot's lidar sees of it on `costmap`."""

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import FREE, Grid
from agcs_planner.ros.clocks import Clocks
from agcs_planner.ros.convert.writing import grid_message, header_at
from agcs_planner.ros.qos import LATCHED
from agcs_planner.scenarios.robot import SimulatedRobot
from agcs_planner.scenarios.sliding_door import SlidingDoor, after_scan

_PERIOD = 0.1  # seconds


class DoorSimulator:
    """Puts the door in the robot's way. `history` holds the leaf's points after each change, with the time.

    The costmap has the cells of `grid`. It is published whenever it changes.
    """

    def __init__(self, node: Node, door: SlidingDoor, robot: SimulatedRobot, grid: Grid) -> None:
        self._door, self._robot, self._clocks = door, robot, Clocks(node)
        self.history: list[tuple[float, Floats]] = [(self._clocks.now(), door.leaf)]
        self._costmap = grid.with_cells(np.full_like(grid.cells, FREE))
        self._publisher = node.create_publisher(OccupancyGrid, "costmap", LATCHED)
        robot.obstacles.append(door)
        self._clocks.every(_PERIOD, self._step)

    def _step(self) -> None:
        now = self._clocks.now()
        if not self._door.is_at_rest:
            self._door.step(_PERIOD)
            self.history.append((now, self._door.leaf))
        costmap = after_scan(self._costmap, self._door, self._robot.position)
        if costmap != self._costmap:
            self._costmap = costmap
            self._publisher.publish(grid_message(costmap, header_at("map", now)))
