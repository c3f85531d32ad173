"""Tells from a robot's poses when it has made the stop that a key asks for."""

import math

from agcs_planner.geometry.angles import turn_between
from agcs_planner.mission.model import Key

_FACING = 0.25  # radians by which the heading may be off: the yaw tolerance of Nav2's stock goal checker


class Dwelling:
    def __init__(self) -> None:
        self._since: dict[str, float] = {}

    def served(self, stood_in: dict[str, Key], heading: float | None, time: float) -> list[str]:
        """Of the keys that the robot is seen standing in at this time of the mission, those that count by now."""
        counting = {
            name: key
            for name, key in stood_in.items()
            if turn_between(heading, key.heading) <= _FACING and time >= (key.window or (0, math.inf))[0]
        }
        self._since = {name: self._since.get(name, time) for name in counting}
        return [name for name, key in counting.items() if time - self._since[name] >= key.dwell]
