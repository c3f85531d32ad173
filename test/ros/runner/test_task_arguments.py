"""Plain values fill a message by the types of its fields, and arrive as they were meant."""

import pytest
from geometry_msgs.msg import Point, Point32, PoseWithCovariance
from nav_msgs.msg import Path
from rcl_interfaces.msg import ParameterDescriptor, ParameterValue
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Bool, Byte, Empty, Int8, String, UInt64
from type_description_interfaces.msg import IndividualTypeDescription

from agcs_planner.errors import InvalidInput
from agcs_planner.ros.runner.tasks.arguments import filled_message, merged_arguments, without_fixed


def received(message_type, arguments):
    return deserialize_message(serialize_message(filled_message(message_type, arguments)), message_type)


def test_text_and_numbers_give_the_same_message():
    for x, y, z in (("1", "-2.5", "5e-2"), (1, -2.5, 0.05)):
        assert received(Point, {"x": x, "y": y, "z": z}) == Point(x=1.0, y=-2.5, z=0.05)


@pytest.mark.parametrize(
    ("message_type", "value", "expected"),
    [
        (Bool, "false", False),
        (Bool, "True", True),
        (Bool, True, True),
        (Int8, "-128", -128),
        (Int8, "010", 10),
        (Int8, 3.0, 3),
        (UInt64, str(2**64 - 1), 2**64 - 1),
        (Byte, "255", b"\xff"),
        (String, "1 + 1", "1 + 1"),
        (String, "true", "true"),
        (String, 7, "7"),
    ],
)
def test_a_scalar_is_read_by_the_type_of_its_field(message_type, value, expected):
    assert received(message_type, {"data": value}).data == expected


def test_nested_messages_and_arrays_are_filled_and_other_fields_keep_their_defaults():
    path = received(Path, {"header": {"frame_id": "map"}, "poses": [{}, {"pose": {"position": {"x": "3"}}}]})
    assert path.header.frame_id == "map"
    assert [(pose.pose.position.x, pose.pose.orientation.w) for pose in path.poses] == [(0, 1), (3, 1)]
    assert list(received(PoseWithCovariance, {"covariance": list(range(36))}).covariance) == list(range(36))
    value = received(ParameterValue, {"byte_array_value": ["1"], "bool_array_value": ["no"], "double_array_value": [2]})
    assert [*value.byte_array_value, *value.bool_array_value, *value.double_array_value] == [b"\x01", False, 2.0]


@pytest.mark.parametrize(
    ("message_type", "arguments", "error"),
    [
        (Path, {"heder": {}}, "heder: unknown argument 'heder'; did you mean 'header'?"),
        (Path, {"poses": [{"pose": {"position": [1, 2]}}]}, "poses[0].pose.position: must be a mapping of fields"),
        (Path, {"poses": "abc"}, "poses: must be a list"),
        (Empty, {"data": 1}, "data: unknown argument 'data'; there are none"),
        (Point, {"x": "nan"}, "x: must be a finite number"),
        (Point, {"x": "1e999"}, "x: must be a finite number"),
        (Point, {"x": "1 + 1"}, "x: must be a finite number"),
        (Point, {"x": True}, "x: must be a finite number"),
        (Point, {"x": None}, "x: must be a finite number (found nothing)"),
        (Point32, {"x": 1e39}, "x: must be between"),
        (Int8, {"data": "128"}, "data: must be between -128 and 127"),
        (Int8, {"data": 1.5}, "data: must be a whole number"),
        (UInt64, {"data": -1}, "data: must be between 0 and"),
        (Bool, {"data": "maybe"}, "data: must be true or false"),
        (String, {"data": True}, "data: must be text; put it in quotes"),
        (String, {"data": ["a"]}, "data: must be text"),
        (String, {"data": "a\0b"}, "data: has a character that ROS cannot send"),
        (IndividualTypeDescription, {"type_name": "é" * 128}, "type_name: takes at most 255 bytes"),
        (PoseWithCovariance, {"covariance": [0]}, "covariance: takes exactly 36 entries"),
        (ParameterDescriptor, {"integer_range": [{}, {}]}, "integer_range: takes at most 1 entries"),
    ],
)
def test_a_bad_argument_is_refused_by_name(message_type, arguments, error):
    with pytest.raises(InvalidInput) as refusal:
        filled_message(message_type, arguments)
    assert str(refusal.value).startswith(error)


def test_a_mission_sets_only_the_fields_that_are_not_fixed():
    fixed = {"position": {"x": 1}}
    assert merged_arguments(fixed, {"position": {"y": 2}}) == {"position": {"x": 1, "y": 2}}
    assert without_fixed(fixed, {"position": {"x": 5, "y": 2}}) == {"position": {"y": 2}}
    for given in ({"x": 5}, None):
        with pytest.raises(InvalidInput, match=r"^position(\.x)?: the runner's configuration fixes this argument"):
            merged_arguments(fixed, {"position": given})
    assert fixed == {"position": {"x": 1}}
