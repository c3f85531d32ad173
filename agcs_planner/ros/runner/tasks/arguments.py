"""Fills a message's fields with plain values.

A mission file gives each scalar as text, and a parameter file gives numbers and booleans. The field's type decides how
a value is read. rclpy does not check a field by default, and it corrupts an int in a float field.
"""

import importlib
import math
import re
import sys
from collections.abc import Mapping
from typing import Any

from rosidl_parser import definition as idl

from agcs_planner.errors import InvalidInput, Location, unknown

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_WHOLE_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(\.0*)?")
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_LARGEST_FLOAT32 = 3.402823466e38


def filled_message(message_type: Any, arguments: Mapping[str, Any], location: Location = ()) -> Any:
    """Return a message with these fields. Other fields keep their defaults. Raises InvalidInput."""
    if not isinstance(arguments, Mapping):
        raise _refusal("must be a mapping of fields", arguments, location)
    message = message_type()
    field_types = dict(zip(message_type.get_fields_and_field_types(), message_type.SLOT_TYPES, strict=True))
    for name, value in arguments.items():
        if name not in field_types:
            raise InvalidInput(unknown("argument", str(name), field_types), (*location, str(name)))
        setattr(message, name, _converted(value, field_types[name], (*location, name)))
    return message


def merged_arguments(fixed: Mapping[str, Any], given: Mapping[str, Any], location: Location = ()) -> dict[str, Any]:
    """Join the owner's fixed arguments and those of a mission. Raises InvalidInput if both set the same field."""
    merged = dict(fixed)
    for name, value in given.items():
        if name not in fixed:
            merged[name] = value
        elif isinstance(value, Mapping) and isinstance(fixed[name], Mapping):
            merged[name] = merged_arguments(fixed[name], value, (*location, name))
        else:
            raise InvalidInput("the runner's configuration fixes this argument", (*location, name))
    return merged


def without_fixed(fixed: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a mission's arguments that the owner has not fixed."""
    free = {}
    for name, value in given.items():
        if name not in fixed:
            free[name] = value
        elif isinstance(value, Mapping) and isinstance(fixed[name], Mapping):
            free[name] = without_fixed(fixed[name], value)
    return free


def as_text(value: Any, location: Location) -> str:
    """Return the value of a text field. Raises InvalidInput.

    A boolean or a float is refused, because its spelling is lost: YAML reads `on` as true, and `1.10` as 1.1.
    """
    if isinstance(value, bool | float):
        raise _refusal("must be text; put it in quotes", value, location)
    if not isinstance(value, str | int):
        raise _refusal("must be text", value, location)
    if re.search("[\0\ud800-\udfff]", str(value)):
        raise InvalidInput("has a character that ROS cannot send", location)
    return str(value)


def _converted(value: Any, field_type: Any, location: Location) -> Any:
    if isinstance(field_type, idl.NamespacedType):
        module = importlib.import_module(".".join(field_type.namespaces))
        return filled_message(getattr(module, field_type.name), value, location)
    if isinstance(field_type, idl.AbstractNestedType):
        return _as_list(value, field_type, location)
    if isinstance(field_type, idl.AbstractGenericString):
        return _as_bounded_text(value, field_type, location)

    type_name = field_type.typename
    if type_name == idl.BOOLEAN_TYPE:
        return _as_boolean(value, location)
    if type_name in idl.FLOATING_POINT_TYPES:
        return _as_float(value, _LARGEST_FLOAT32 if type_name == "float" else sys.float_info.max, location)
    if type_name == idl.OCTET_TYPE:
        return bytes([_as_integer(value, "uint8", location)])
    if type_name in idl.EXPLICIT_INTEGER_TYPES:
        return _as_integer(value, type_name, location)
    raise InvalidInput(f"a task cannot fill a field of the IDL type {type_name}", location)


def _as_list(value: Any, field_type: Any, location: Location) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise _refusal("must be a list in square brackets", value, location)
    if isinstance(field_type, idl.Array) and len(value) != field_type.size:
        raise InvalidInput(f"takes exactly {field_type.size} entries (found {len(value)})", location)
    if isinstance(field_type, idl.BoundedSequence) and len(value) > field_type.maximum_size:
        raise InvalidInput(f"takes at most {field_type.maximum_size} entries (found {len(value)})", location)
    return [_converted(entry, field_type.value_type, (*location, index)) for index, entry in enumerate(value)]


def _as_bounded_text(value: Any, field_type: Any, location: Location) -> str:
    text = as_text(value, location)
    is_wide = isinstance(field_type, idl.AbstractWString)
    size = len(text.encode("utf-16-le")) // 2 if is_wide else len(text.encode())
    if field_type.has_maximum_size() and size > field_type.maximum_size:
        unit = "characters" if is_wide else "bytes"
        raise _refusal(f"takes at most {field_type.maximum_size} {unit}", text, location)
    return text


def _as_boolean(value: Any, location: Location) -> bool:
    word = str(value).lower()
    if word not in _BOOLEANS:
        raise _refusal("must be true or false", value, location)
    return _BOOLEANS[word]


def _as_float(value: Any, largest: float, location: Location) -> float:
    number = float(str(value)) if _NUMBER.fullmatch(str(value)) else math.nan
    if not math.isfinite(number):
        raise _refusal("must be a finite number", value, location)
    if abs(number) > largest:
        raise _refusal(f"must be between {-largest:g} and {largest:g}", value, location)
    return number


def _as_integer(value: Any, type_name: str, location: Location) -> int:
    if not _WHOLE_NUMBER.fullmatch(str(value)):
        raise _refusal("must be a whole number", value, location)
    number = int(str(value).partition(".")[0])
    count = 2 ** int(type_name.partition("int")[2])
    lowest = 0 if type_name.startswith("u") else -count // 2
    if not lowest <= number < lowest + count:
        raise _refusal(f"must be between {lowest} and {lowest + count - 1}", value, location)
    return number


def _refusal(rule: str, value: Any, location: Location) -> InvalidInput:
    found = "nothing" if value is None else f"'{str(value)[:60]}'"
    return InvalidInput(f"{rule} (found {found})", location)
