"""Paths and legs, written straight into ROS's wire format (little-endian CDR).

Making and converting two thousand PoseStamped objects takes rclpy a third as long as the replan itself.
"""

import struct
from itertools import pairwise

import numpy as np
from std_msgs.msg import Header

from agcs_planner.drawing.scene import in_space
from agcs_planner.geometry.arrays import Floats
from agcs_planner.result import Result, trajectory_of
from agcs_planner.trajectory.sampling import Poses, sample_poses

_ENCAPSULATION = b"\0\1\0\0"  # alignment counts from its end


def poses_of(result: Result, spacing: float, goal_yaw: float | None) -> Poses:
    if not result.segments:
        return Poses(np.empty((0, 3)), np.empty(0), [])
    poses = sample_poses(trajectory_of(result), result.key_times, spacing)
    if goal_yaw is not None:
        poses.yaws[-1] = goal_yaw
    return poses


def serialised_path(poses: Poses, header: Header) -> bytes:
    """A nav_msgs/Path."""
    body = bytearray()
    _path(body, header, poses.points, poses.yaws)
    return _ENCAPSULATION + body


def serialised_legs(poses: Poses, header: Header, key_order: list[str]) -> bytes:
    """A Legs message: one leg for each key and one to the goal. A leg to a key ends facing the way that it came."""
    spans = list(pairwise([0, *poses.splits, len(poses.points) - 1])) if len(poses.points) else []
    body = bytearray()
    _header(body, header)
    _count(body, len(spans))
    for first, last in spans:
        rows = np.arange(first, last + 1) if last > first else np.array([last, last])
        yaws = poses.yaws[rows]
        if last < len(poses.points) - 1:
            yaws[-1] = poses.yaws[max(last - 1, 0)]
        _path(body, header, poses.points[rows], yaws)
    _count(body, len(key_order))
    for name in key_order:
        _text(body, name)
    return _ENCAPSULATION + body


def _path(body: bytearray, header: Header, points: Floats, yaws: Floats) -> None:
    _header(body, header)
    _count(body, len(points))
    if len(points):
        values = np.column_stack([in_space(points), np.zeros((len(yaws), 2)), np.sin(yaws / 2), np.cos(yaws / 2)])
        poses, between = values.astype("<f8").view(np.uint8), bytearray()
        for target in (body, between):  # after the first pose, each header begins on a multiple of eight
            _header(target, header)
            target += bytes(-len(target) % 8)
        headers = np.tile(np.frombuffer(between, np.uint8), (len(poses) - 1, 1))
        body += poses[0].tobytes() + np.hstack([headers, poses[1:]]).tobytes()


def _header(body: bytearray, header: Header) -> None:
    body += bytes(-len(body) % 4) + struct.pack("<iI", header.stamp.sec, header.stamp.nanosec)
    _text(body, header.frame_id)


def _text(body: bytearray, text: str) -> None:
    _count(body, len(text.encode()) + 1)
    body += text.encode() + b"\0"


def _count(body: bytearray, count: int) -> None:
    body += bytes(-len(body) % 4) + struct.pack("<I", count)
