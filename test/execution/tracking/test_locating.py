"""Where the robot is, from fixes, odometry and TF."""

import math

import numpy as np
import pytest

from agcs_planner.execution.tracking.clock import MissionClock
from agcs_planner.execution.tracking.locating import Locator
from agcs_planner.execution.tracking.pose import RobotPose

QUARTER = math.pi / 2


def pose(x, y, heading=0.0, velocity=None):
    return RobotPose(np.array([x, y, 0.0]), heading, velocity and np.array([*velocity, 0.0]))


def odometry(locator, time, *values):
    return locator.from_odometry(pose(*values), time, time, in_the_map=False)


def flat(found):
    return pytest.approx([*found.position[:2], found.heading, *found.velocity[:2]])


def test_odometry_alone_says_nothing_and_then_carries_a_fix_forward():
    locator = Locator()
    assert odometry(locator, 10, 3, 0, 0, (0.5, 0)) is None
    locator.from_fix(pose(7, 7, QUARTER), 10, 10)
    assert flat(odometry(locator, 11, 3.5, 0, 0, (0.5, 0))) == [7, 7.5, QUARTER, 0, 0.5]


def test_a_fix_is_joined_to_the_odometry_of_its_own_time():
    locator = Locator()
    for step in range(5):
        odometry(locator, 10 + step / 10, step / 10, 0, 0, (1, 0))
    assert flat(locator.from_fix(pose(5, 5), 10.1, 10.4)) == [5.3, 5, 0, 1, 0]


def test_a_fix_that_overtakes_its_odometry_does_not_count_the_same_motion_twice():
    locator = Locator()
    odometry(locator, 10, 0, 0, 0, (1, 0))
    locator.from_fix(pose(5, 5), 12, 10.1)
    assert [odometry(locator, 10 + x, x, 0, 0, (1, 0)).position[0] for x in (1, 2, 2.5)] == [5, 5, 5.5]


def test_odometry_on_another_clock_still_carries_a_fix_forward():
    locator = Locator()
    odometry(locator, 10, 0, 0, 0, (1, 0))
    locator.from_fix(pose(5, 5), 1.8e9, 10.1)
    assert odometry(locator, 11, 1, 0, 0, (1, 0)).position[0] == 6


def test_a_latched_fix_from_long_ago_is_where_the_first_odometry_is():
    locator = Locator()
    assert locator.from_fix(pose(5, 5), 10, 900).position[:2].tolist() == [5, 5]
    odometry(locator, 901, 40, 40, 0, (0, 0))
    assert flat(odometry(locator, 902, 41, 40, 0, (0, 0))) == [6, 5, 0, 0, 0]


def test_odometry_that_begins_anew_does_not_move_the_robot():
    locator = Locator()
    locator.from_fix(pose(5, 5), 10, 10)
    for time, x in ((10, 20), (11, 21), (15, 0)):
        odometry(locator, time, x, 0, 0, (0, 0))
    assert flat(odometry(locator, 16, 0.5, 0, 0, (0, 0))) == [6.5, 5, 0, 0, 0]


def test_tf_outranks_the_topics_while_it_is_heard_and_takes_its_velocity_from_odometry():
    locator = Locator()
    odometry(locator, 10, 3, 0, 0, (0.5, 0))
    assert flat(locator.from_tf(pose(1, 1, QUARTER), 10)) == [1, 1, QUARTER, 0, 0.5]
    assert (locator.from_fix(pose(9, 9), 10.1, 10.1), odometry(locator, 10.2, 3.1, 0, 0, (0.5, 0))) == (None, None)
    assert flat(odometry(locator, 12, 4, 0, 0, (0.5, 0))) == [1, 2, QUARTER, 0, 0.5]


def test_a_missions_clock_waits_for_simulated_time_and_never_runs_backwards():
    clock = MissionClock(0.0, elapsed=5.0)
    assert [clock.read(now) for now in (0, 1000, 1002, 3, 4, 1.8e9, 1.8e9 + 1)] == [5, 5, 7, 7, 8, 8, 9]
