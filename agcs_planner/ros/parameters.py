"""Declares the fields of a pydantic model as ROS parameters."""

from collections.abc import Callable, Container
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from agcs_planner.errors import InvalidInput
from agcs_planner.mission.fields import Section, validate_model

S = TypeVar("S", bound=Section)


def declare_settings(node: Node, defaults: S, on_change: Callable[[S], None], read_only: Container[str] = ()) -> S:
    """Declare the parameters. `on_change` is called for every valid change. Raises InvalidInput."""
    model = type(defaults)
    values: dict[str, Any] = {}
    for name, field in model.model_fields.items():
        # Dynamic typing accepts `time_limit:=2` as 2.0. The model itself validates the values.
        descriptor = ParameterDescriptor(
            description=field.description, read_only=name in read_only, dynamic_typing=True
        )
        if field.metadata:
            low, high = field.metadata[0].ge, field.metadata[1].le
            if isinstance(field.default, int):
                descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
            else:
                descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
        values[name] = node.declare_parameter(name, getattr(defaults, name), descriptor).value

    def consider(parameters: list[Parameter]) -> SetParametersResult:
        changes = {parameter.name: parameter.value for parameter in parameters if parameter.name in values}
        try:
            if None in changes.values():
                raise InvalidInput("a parameter of this node cannot be unset")
            on_change(validate_model(model, values | changes))
        except InvalidInput as fault:
            return SetParametersResult(successful=False, reason=str(fault))
        values.update(changes)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(consider)
    return validate_model(model, values)
