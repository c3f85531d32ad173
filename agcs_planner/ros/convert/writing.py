"""Converts results to ROS messages. Every number goes through float(), because rclpy corrupts other types."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from agcs_planner.drawing.scene import to_3d
from agcs_planner.execution.path_tracking.itinerary import Itinerary
from agcs_planner.execution.ports import Refusal
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import Grid
from agcs_planner.geometry.raster import Raster
from agcs_planner.msg import BezierSegment, Legs, Stop, Trajectory
from agcs_planner.result import Result
from agcs_planner.ros.convert.paths import serialised_legs, serialised_path


def header_at(frame: str, seconds: float) -> Header:
    header = Header(frame_id=frame)
    header.stamp.sec, header.stamp.nanosec = divmod(round(seconds * 1e9), 1_000_000_000)
    return header


def points_of(coordinates: Floats) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y, z in to_3d(coordinates).reshape(-1, 3).astype(float).tolist()]


def pose_of(position: Floats, yaw: float) -> Pose:
    return Pose(position=points_of(position)[0], orientation=Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2)))


def trajectory_message(result: Result, header: Header) -> Trajectory:
    segments = [
        BezierSegment(control_points=points_of(np.array(s.control_points)), times=s.times) for s in result.segments
    ]
    stops = [
        Stop(
            time=float(stop.time),
            duration=float(stop.duration),
            position=points_of(np.array(stop.position))[0],
            heading=float(stop.heading or 0),
            key=stop.key or "",
            door=stop.door or "",
        )
        for stop in result.stops
    ]
    return Trajectory(header=header, segments=segments, stops=stops)


def fill_outcome(message: Any, outcome: Result | Refusal) -> Any:
    """Fill the fields that the status message, the response and the action's result share."""
    message.status = getattr(message, outcome.status.upper())
    message.reason, message.message = outcome.reason.value, outcome.message
    if isinstance(outcome, Result):
        message.key_order, message.planning_time = outcome.key_order, float(outcome.planning_time)
        message.cost, message.lower_bound = float(outcome.cost or 0), float(outcome.lower_bound or 0)
    return message


def fill_plan(message: Any, result: Result, itinerary: Itinerary, header: Header) -> Any:
    legs = deserialize_message(serialised_legs(itinerary, header), Legs)
    message.path = deserialize_message(serialised_path(itinerary.path, header), Path)
    message.legs, message.stages = legs.legs, legs.stages
    message.trajectory = trajectory_message(result, header)
    message.stops = message.trajectory.stops
    return fill_outcome(message, result)


def grid_message(grid: Grid, header: Header) -> OccupancyGrid:
    return raster_message(Raster.of(grid), np.array([0, 100, -1, 99], np.int8)[grid.cells], header)


def raster_message(raster: Raster, values: np.ndarray, header: Header) -> OccupancyGrid:
    message = OccupancyGrid(header=header)
    message.info.height, message.info.width = raster.shape
    message.info.resolution = float(raster.resolution)
    message.info.origin = pose_of(np.array(raster.origin[:2]), raster.origin[2])
    message.data.frombytes(values.tobytes())
    return message
