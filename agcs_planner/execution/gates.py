"""Where a controller, which ignores a plan's times, must be held back so that it meets no door before that opens."""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.model import Mission
from agcs_planner.mission.speed import SpeedLimit
from agcs_planner.result import Result, trajectory_of
from agcs_planner.trajectory.probe import TIME_TOLERANCE, TOLERANCE, Probe
from agcs_planner.trajectory.replay import along

_EARLY = 0.01  # seconds that are too few to hold a robot back for


class Gate(NamedTuple):
    door: str
    time: float  # at which the plan is where the robot is held
    not_before: float  # from there, even at its top speed, the robot then reaches the door no sooner than it opens


def gates_of(mission: Mission, result: Result, probe: Probe, clock: float) -> list[Gate]:
    """At the plan's own stop for a door, or else just before it. Times count from the plan's start, at `clock`."""
    opening = {name: door.window[0] - clock for name, door in mission.doors.items() if door.window}
    opening = {name: opens for name, opens in opening.items() if opens > 0}
    if not opening:
        return []
    points, times = trajectory_of(result).track
    driven = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    entries = {name: _entry(mission, name, probe, points, times, opens) for name, opens in opening.items()}
    ahead = max(mission.robot.margin, mission.robot.radius)
    top_speed = SpeedLimit(mission.robot).fastest

    gates: list[Gate] = []
    for name in sorted((name for name in opening if entries[name] < math.inf), key=entries.__getitem__):
        at_the_door = np.interp(entries[name], times, driven)
        holds = [0.0, *result.key_times, *(stop.end for stop in result.stops), *(gate.time for gate in gates)]
        held = max(time for time in holds if time <= entries[name] + TIME_TOLERANCE)
        way = at_the_door - np.interp(held, times, driven)
        if held + way / top_speed > opening[name] - _EARLY:
            continue
        if way > ahead and not any(stop.door == name and stop.end == held for stop in result.stops):
            way = ahead
            held = float(np.interp(at_the_door - way, driven, times))
        gates.append(Gate(name, held, float(opening[name] - way / top_speed)))
    return gates


def _entry(mission: Mission, name: str, probe: Probe, points: Floats, times: Floats, opens: float) -> float:
    """When the robot's body first enters a door, if it ever does. Before the door opens, a plan can only graze it."""
    door, numbers, reach = mission.doors[name], np.arange(len(points)), probe.radius - TOLERANCE
    cuts = np.unique([0, *probe.crossings(door, reach, points), numbers[-1]])
    is_inside = probe.contains(door, reach, along(points, (cuts[:-1] + cuts[1:]) / 2))
    is_inside &= np.interp(cuts[1:], numbers, times) > opens
    return float(np.interp(cuts[:-1][is_inside], numbers, times).min(initial=math.inf))
