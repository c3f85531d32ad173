"""When the robot is deepest in each key that it collects."""

import math

import numpy as np

from agcs_planner.mission.model import Key, Mission
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.probe import TOLERANCE, Probe
from agcs_planner.trajectory.replay import along

_SAMPLES = 65  # along a visit, besides the track's own points
_AS_DEEP = 1e-7  # metres


def deepest_times(
    mission: Mission, trajectory: Trajectory, probe: Probe, visits: list[tuple[str, float]], clock: float
) -> list[float]:
    """For each visit that the verifier found. They keep their order, and a key that needs a stop keeps its time.

    `clock` is the mission's time at the trajectory's start.
    """
    times: list[float] = []
    for name, touched in reversed(visits):
        key = mission.keys[name]
        latest = min(times[0] if times else math.inf, key.window[1] - clock if key.window else math.inf)
        times.insert(0, touched if key.needs_a_stop else _deepest_time(key, trajectory, probe, touched, latest))
    return times


def _deepest_time(key: Key, trajectory: Trajectory, probe: Probe, touched: float, latest: float) -> float:
    """Between the time at which the key was collected, and `latest` or when the robot leaves it."""
    points, times = trajectory.track
    numbers = np.arange(len(points), dtype=float)
    first, last = np.interp([touched, max(touched, latest)], times, numbers)
    crossings = probe.crossings(key, TOLERANCE, points)
    cuts = np.unique([first, *crossings[(crossings > first + 1e-6) & (crossings < last)], last])
    is_outside = ~probe.contains(key, TOLERANCE, along(points, (cuts[:-1] + cuts[1:]) / 2))
    if is_outside.any():
        last = cuts[is_outside.argmax()]
    places = np.union1d(np.linspace(first, last, _SAMPLES), numbers[(numbers > first) & (numbers < last)])
    depths = probe.depths(key, along(points, places))
    return float(np.interp(places[(depths >= depths.max() - _AS_DEEP).argmax()], numbers, times))
