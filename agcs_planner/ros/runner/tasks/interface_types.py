"""Finds the class of a ROS interface type by its name, such as std_srvs/srv/Trigger."""

import importlib
import re
from typing import Any

from ament_index_python.resources import has_resource

from agcs_planner.errors import InvalidInput, Location, unknown

_PACKAGE = "[a-z][a-z0-9_]*"
_CLASS = "[A-Z][A-Za-z0-9]*"
# config/nav2.yaml names these types, but the nav2_msgs of Humble does not have them.
_MISSING_IN_OLD_RELEASES = {"nav2_msgs/action/DockRobot", "nav2_msgs/action/UndockRobot"}


class NotInstalled(InvalidInput):
    """The name of a type may be right, but this computer does not have the type."""


def interface_type(name: str, folder: str, location: Location = ()) -> Any:
    """Return the class of the type. `folder` is "action", "srv" or "msg".

    The function imports a package only if the ament index lists it as a package of interfaces. It raises NotInstalled
    if the package is missing, and InvalidInput if the name is wrong.
    """
    match = re.fullmatch(f"({_PACKAGE})/{folder}/({_CLASS})", name)
    if not match:
        raise InvalidInput(f"must have the form package/{folder}/Name (found '{name}')", location)
    package, class_name = match.groups()
    if not has_resource("rosidl_interfaces", package):
        raise NotInstalled(f"the type {name} is not installed: no package of ROS interfaces is named {package}")

    try:
        classes = vars(importlib.import_module(f"{package}.{folder}"))
    except ImportError as fault:
        if fault.name != f"{package}.{folder}":
            raise NotInstalled(f"the type {name} cannot be loaded: {fault}") from None
        classes = {}
    if class_name in classes:
        return classes[class_name]
    if name in _MISSING_IN_OLD_RELEASES:
        raise NotInstalled(f"the type {name} is not installed: it needs a newer {package}")
    choices = [f"{package}/{folder}/{other}" for other in classes if re.fullmatch(_CLASS, other)]
    raise InvalidInput(unknown("type", name, choices), location)
