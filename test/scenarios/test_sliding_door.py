"""The simulated door stops the simulated robot, and shows in its costmap."""

import numpy as np
import pytest

from agcs_planner.geometry.grid import OCCUPIED, Grid
from agcs_planner.scenarios.robot import RobotParameters, SimulatedRobot
from agcs_planner.scenarios.sliding_door import SlidingDoor, after_scan


def shut_door():
    return SlidingDoor(np.array([5.02, 1.0]), np.array([5.02, 3.0]), travel_time=1)


def open_up(door):
    door.should_be_open = True
    door.step(1)


def drive_to(robot, x):
    ends = []
    robot.follow(np.linspace(robot.position, [x, 2], 100), 0.0, ends.append)
    for _ in range(1000):
        robot.step(0.025)
    return ends


def test_the_robot_passes_only_an_open_door():
    door, robot = shut_door(), SimulatedRobot(np.array([1.0, 2.0]), 0.0, RobotParameters(2, 3, 4, radius=0.25))
    robot.obstacles.append(door)
    assert drive_to(robot, 8) == ["the robot has hit an obstacle"]
    assert 0.25 <= door.distance_to(robot.position) < 0.31
    assert (drive_to(robot, 3), robot.position[0]) == ([None], pytest.approx(3, abs=0.3))
    open_up(door)
    assert (drive_to(robot, 8), robot.position[0], robot.collisions) == ([None], pytest.approx(8, abs=0.3), 1)


def test_marks_appear_within_the_marking_range_and_go_within_the_clearing_range():
    door, costmap = shut_door(), Grid(np.zeros((40, 100)), 0.1, (0, 0, 0), "costmap")

    def marks_seen_from(x):
        nonlocal costmap
        costmap = after_scan(costmap, door, np.array([x, 2]))
        return int((costmap.cells == OCCUPIED).sum())

    assert [marks_seen_from(x) for x in (2.4, 4, 0)] == [0, 21, 21]
    open_up(door)
    assert [marks_seen_from(x) for x in (1.9, 2.4)] == [21, 0]
