"""From results to ROS messages. Every number goes through float(), because rclpy corrupts anything else."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from std_msgs.msg import Header

from agcs_planner.drawing.scene import in_space
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import Grid
from agcs_planner.msg import BezierSegment, Trajectory
from agcs_planner.result import Result, trajectory_of
from agcs_planner.trajectory.sampling import Poses, sample_poses


def header_at(frame: str, seconds: float) -> Header:
    header = Header(frame_id=frame)
    header.stamp.sec, header.stamp.nanosec = divmod(round(seconds * 1e9), 1_000_000_000)
    return header


def points_of(coordinates: Floats) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y, z in in_space(coordinates).reshape(-1, 3).astype(float).tolist()]


def poses_of(result: Result, spacing: float, goal_yaw: float | None) -> Poses:
    if not result.segments:
        return Poses(np.empty((0, 3)), np.empty(0), [])
    poses = sample_poses(trajectory_of(result), result.key_times, spacing)
    if goal_yaw is not None:
        poses.yaws[-1] = goal_yaw
    return poses


def path_of(poses: Poses, header: Header, spare: list[PoseStamped] | None = None) -> Path:
    """Making pose messages is slow. Those in `spare` are written over, and it grows to hold enough."""
    made = [] if spare is None else spare
    made += [PoseStamped() for _ in range(len(poses.points) - len(made))]
    for stamped, point, yaw in zip(made, in_space(poses.points).tolist(), poses.yaws.tolist()):
        stamped.header = header
        _place(stamped.pose, point, yaw)
    return Path(header=header, poses=made[: len(poses.points)])


def legs_of(poses: Poses, path: Path) -> list[Path]:
    """One for each key and one to the goal. Each ends facing the way that it came."""
    legs = []
    for first, last in pairwise([0, *poses.splits, len(path.poses) - 1]) if path.poses else ():
        end = path.poses[last]
        if last < len(path.poses) - 1:
            end = PoseStamped(header=path.header)
            _place(end.pose, in_space(poses.points[last]).tolist(), float(poses.yaws[max(last - 1, 0)]))
        legs.append(Path(header=path.header, poses=[*(path.poses[first:last] or [end]), end]))
    return legs


def trajectory_message(result: Result, header: Header) -> Trajectory:
    segments = [
        BezierSegment(control_points=points_of(np.array(s.control_points)), times=s.times) for s in result.segments
    ]
    return Trajectory(header=header, segments=segments)


def fill_outcome(message: Any, status: str, text: str, result: Result | None = None) -> Any:
    """The fields that the status message, the response and the action's result share."""
    message.status, message.message = getattr(message, status.upper()), text
    if result:
        message.key_order, message.planning_time = result.key_order, float(result.planning_time)
        message.cost, message.lower_bound = float(result.cost or 0), float(result.lower_bound or 0)
    return message


def fill_plan(message: Any, result: Result, header: Header, spacing: float, goal_yaw: float | None) -> Any:
    poses = poses_of(result, spacing, goal_yaw)
    message.path, message.trajectory = path_of(poses, header), trajectory_message(result, header)
    message.legs = legs_of(poses, message.path)
    return fill_outcome(message, result.status, result.message, result)


def grid_message(grid: Grid, header: Header) -> OccupancyGrid:
    message = OccupancyGrid(header=header)
    message.info.height, message.info.width = grid.cells.shape
    message.info.resolution = float(grid.resolution)
    _place(message.info.origin, [float(grid.origin[0]), float(grid.origin[1]), 0.0], grid.origin[2])
    message.data.frombytes(np.array([0, 100, -1], np.int8)[grid.cells].tobytes())
    return message


def _place(pose: Pose, point: list[float], yaw: float) -> None:
    position, orientation = pose.position, pose.orientation
    position.x, position.y, position.z = point
    orientation.z, orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
