"""The robot's pose and velocity at one moment."""

from typing import Any, NamedTuple

from agcs_planner.geometry.angles import rotate, wrap_angle
from agcs_planner.geometry.arrays import Floats


class RobotPose(NamedTuple):
    position: Floats
    heading: float | None = None
    velocity: Floats | None = None  # if it was measured

    def carried(self, old: "RobotPose", new: "RobotPose") -> "RobotPose":
        """Return this pose after the rotation about z and the translation that take `old` to `new`."""
        turn = 0.0 if old.heading is None or new.heading is None else new.heading - old.heading
        return RobotPose(
            new.position + rotate(self.position - old.position, turn),
            None if self.heading is None else float(wrap_angle(self.heading + turn)),
            None if self.velocity is None else rotate(self.velocity, turn),
        )

    def as_end(self, name: str, dimension: int) -> dict[str, Any]:
        """Return the mission fields that make this pose the `start` or the `goal`."""
        return {name: self.position[:dimension].tolist(), f"{name}_heading": self.heading if dimension == 2 else None}
