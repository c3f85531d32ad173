"""How far the robot may drive in a straight line that is not part of its plan."""

import math

import numpy as np

from agcs_planner.execution.situation import Situation
from agcs_planner.geometry.arrays import Bools, Floats
from agcs_planner.track_progress import follow_formula
from agcs_planner.trajectory.replay import Replay

_RANGE, _STEP = 1.0, 0.02  # metres: the range and the resolution of the free distances
_BACK_UP_RANGE = 0.5  # metres


def free_distance_beyond(stop: Floats, position: Floats, situation: Situation) -> float:
    """Return the free distance beyond a stop, along the line from the robot through the stop.

    The result is 0 unless the robot is within `_RANGE` of the stop.
    """
    distance, checker = float(np.linalg.norm(stop - position)), situation.checker
    if not 0 < distance < _RANGE:
        return 0.0
    line = stop + np.arange(0, _RANGE, _STEP)[:, None] * (stop - position) / distance
    reach = checker.radius + _STEP / 2
    return _free_length((checker.clearances(line, reach) >= reach) & _keeps_out_of_zones(line, situation))


def free_distance_behind(position: Floats, heading: float, situation: Situation) -> float:
    """Return how far the robot may back up. A robot that is too near a wall may back up if it comes no nearer."""
    line = position - np.arange(0, _BACK_UP_RANGE, _STEP)[:, None] * (math.cos(heading), math.sin(heading))
    clearances = situation.checker.clearances(line, situation.checker.radius + _STEP / 2)
    is_clear = (clearances >= clearances[0] - 1e-9) & (clearances > 0)
    return _free_length(is_clear & _keeps_out_of_zones(line, situation) & _keeps_the_formula(line, situation))


def _keeps_out_of_zones(line: Floats, situation: Situation) -> Bools:
    """Return which points of the line enter no trigger, and no door that is shut or must be opened first."""
    mission, checker = situation.mission, situation.checker
    rules, is_free = Replay(mission, checker, situation.progress), np.ones(len(line), bool)
    for name, zone in (mission.doors | mission.triggers).items():
        is_shut = name in mission.doors and not rules.is_open(name)
        is_harmless = name in mission.doors and not is_shut and not mission.doors[name].needs_a_stop
        if zone.placed and not is_harmless:
            is_inside = checker.contains(zone, checker.radius + _STEP / 2, line)
            if is_shut or not is_inside[0]:
                is_free &= ~is_inside
    return is_free


def _keeps_the_formula(line: Floats, situation: Situation) -> Bools:
    """Return which points of the line the robot reaches before it breaks a clause."""
    times = situation.progress.time + np.arange(len(line)) * _STEP / situation.top_speed
    broken = follow_formula(situation.mission, situation.checker, situation.progress, (line, times), ()).broken
    return np.asarray(times < min((time for _, time in broken), default=math.inf))


def _free_length(is_free: Bools) -> float:
    """Return the length of a line up to its first point that is not free. The line's own start does not count."""
    return float(np.append(is_free[1:], False).argmin() * _STEP)
