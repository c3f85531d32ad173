"""What is known of the robot at one moment."""

from typing import Any, NamedTuple

from agcs_planner.geometry.arrays import Floats


class RobotPose(NamedTuple):
    position: Floats
    heading: float | None = None
    velocity: Floats | None = None  # if it was measured

    def as_end(self, name: str, dimension: int) -> dict[str, Any]:
        """The fields of a mission that has this pose as its `start` or `goal`."""
        return {name: self.position[:dimension].tolist(), f"{name}_heading": self.heading if dimension == 2 else None}
