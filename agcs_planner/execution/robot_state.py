"""Fits the robot's measured state to a mission."""

import math

import numpy as np

from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.execution.tracking.pose_history import STANDING
from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.model import Robot
from agcs_planner.mission.speed_limit import SpeedLimit


def start_velocity(robot: Robot, velocity: Floats, heading: float | None) -> Floats:
    """Return the measured velocity, reduced to the robot's speed limit.

    With max_turn_rate, the robot either drives forward or is at rest.
    """
    limit = SpeedLimit(robot)
    if robot.max_turn_rate:
        if heading is not None:
            forward = np.array([math.cos(heading), math.sin(heading)])
            velocity = max(velocity @ forward, 0) * forward
        velocity = velocity * (np.linalg.norm(velocity) >= STANDING * limit.fastest)
    return np.asarray(velocity / max(1, float(limit.time_for(velocity)) * 1.001))


def with_dimension(pose: RobotPose, dimension: int) -> RobotPose:
    """Return the pose with as many coordinates as the map has."""

    def resized(vector: Floats) -> Floats:
        return np.append(vector, np.zeros(dimension))[:dimension]

    velocity = None if pose.velocity is None else resized(pose.velocity)
    return RobotPose(resized(pose.position), pose.heading if dimension == 2 else None, velocity)
