"""Writes paths, legs and stages directly in ROS's wire format (little-endian CDR).

The reason is speed. To create and convert two thousand PoseStamped objects, rclpy needs a third of a replan's time.
"""

import struct

import numpy as np
from std_msgs.msg import Header

from agcs_planner.drawing.scene import to_3d
from agcs_planner.execution.path_tracking.itinerary import Itinerary, Stage
from agcs_planner.geometry.arrays import Floats

_ENCAPSULATION = b"\0\1\0\0"  # CDR counts the alignment of fields from the end of these bytes.


def serialised_path(path: Stage, header: Header) -> bytes:
    """Return the bytes of a nav_msgs/Path message."""
    body = bytearray()
    _path(body, header, path.points, path.yaws)
    return _ENCAPSULATION + body


def serialised_legs(itinerary: Itinerary, header: Header, mission_id: str = "", clock: float = 0.0) -> bytes:
    """Return the bytes of a Legs message. The order of the fields must match Legs.msg and Stage.msg."""
    body = bytearray()
    _header(body, header)
    _count(body, len(itinerary.legs))
    for leg in itinerary.legs:
        _path(body, header, leg.points, leg.yaws)
    _count(body, len(itinerary.legs[:-1]))
    for leg in itinerary.legs[:-1]:
        _text(body, leg.key)
    _count(body, len(itinerary.stages))
    for stage in itinerary.stages:
        _path(body, header, stage.points, stage.yaws)
        _number(body, stage.not_before)
        _text(body, stage.key)
        _number(body, stage.dwell)
        _text(body, stage.door)
        _number(body, stage.open_time)
    _text(body, mission_id)
    _number(body, clock)
    return _ENCAPSULATION + body


def _path(body: bytearray, header: Header, points: Floats, yaws: Floats) -> None:
    _header(body, header)
    _count(body, len(points))
    if len(points):
        values = np.column_stack([to_3d(points), np.zeros((len(yaws), 2)), np.sin(yaws / 2), np.cos(yaws / 2)])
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


def _number(body: bytearray, number: float) -> None:
    body += bytes(-len(body) % 8) + struct.pack("<d", number)
