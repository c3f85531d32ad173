"""TF lookups, if tf2_ros is installed. Without it, the node knows only the map's frame."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np
from geometry_msgs.msg import Polygon, Pose, PoseStamped, Quaternion
from rclpy.node import Node
from rclpy.time import Time
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header

from agcs_planner.geometry.arrays import Floats
from agcs_planner.ros.convert.reading import frame_of, yaw_of
from agcs_planner.ros.convert.writing import points_of

try:
    import tf2_ros
except ImportError:
    tf2_ros = None


class Frames:
    """Transforms poses and polygons into the map's frame.

    If there is no transform, the input is returned unchanged. `reading.check_frame` then refuses it.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._buffer: Any = None
        self._listener: Any = None
        if tf2_ros:
            self._listen()

    @property
    def has_tf(self) -> bool:
        return self._buffer is not None

    def forget(self) -> None:
        """Drop all transforms after the clock has jumped back. TF would otherwise reject new transforms as old.

        From Lyrical on, `Buffer.clear` drops the static transforms too. Only a new listener is sent those again.
        """
        if self._listener is not None:
            self._listener.unregister()
            self._listen()

    def latest(self, frame: str, map_frame: str) -> PoseStamped | None:
        """Return the latest pose of `frame` in the map's frame, or None if TF does not have it."""
        if (found := self._lookup(Header(frame_id=frame), map_frame)) is None:
            return None
        shift = found.transform.translation
        (position,) = points_of(np.array([shift.x, shift.y, shift.z]))
        return PoseStamped(header=found.header, pose=Pose(position=position, orientation=found.transform.rotation))

    def pose_in(self, map_frame: str, stamped: PoseStamped) -> PoseStamped:
        if (motion := self._motion(stamped.header, map_frame)) is None:
            return stamped
        (turn, shift), old = motion, stamped.pose
        pose = Pose(position=points_of(turn.apply(_xyz(old.position)) + shift)[0], orientation=old.orientation)
        if yaw_of(old) is not None:
            pose.orientation = Quaternion(**dict(zip("xyzw", (turn * _rotation(old.orientation)).as_quat().tolist())))
        return PoseStamped(header=Header(frame_id=map_frame, stamp=stamped.header.stamp), pose=pose)

    def polygon_in(self, map_frame: str, header: Header, polygon: Polygon) -> tuple[Header, Polygon]:
        if not polygon.points or (motion := self._motion(header, map_frame)) is None:
            return header, polygon
        (turn, shift), polygon = motion, copy.deepcopy(polygon)
        for point in polygon.points:
            point.x, point.y, point.z = (turn.apply(_xyz(point)) + shift).tolist()
        return Header(frame_id=map_frame, stamp=header.stamp), polygon

    def _listen(self) -> None:
        self._buffer = tf2_ros.Buffer()
        self._listener = tf2_ros.TransformListener(self._buffer, self._node)

    def _motion(self, header: Header, map_frame: str) -> tuple[Rotation, Floats] | None:
        if frame_of(header, map_frame) == map_frame or (found := self._lookup(header, map_frame)) is None:
            return None
        return _rotation(found.transform.rotation), _xyz(found.transform.translation)

    def _lookup(self, header: Header, map_frame: str) -> Any:
        """Return the transform at the header's time, or else the latest one, or else None."""
        if self._buffer is not None:
            for time in (Time.from_msg(header.stamp), Time()):
                with suppress(tf2_ros.TransformException):
                    return self._buffer.lookup_transform(map_frame, frame_of(header, map_frame), time)
        return None


def _xyz(point: Any) -> Floats:
    return np.array([point.x, point.y, point.z])


def _rotation(quaternion: Quaternion) -> Rotation:
    return Rotation.from_quat([quaternion.x, quaternion.y, quaternion.z, quaternion.w])
