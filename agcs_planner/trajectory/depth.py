"""When the robot is deepest in each key that it collects."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.formula.places import formula_names
from agcs_planner.mission.model import Key, Mission
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE, CollisionChecker
from agcs_planner.trajectory.moments import Visit
from agcs_planner.trajectory.replay import along

_SAMPLES = 65  # along a pass, besides the track's own points
_AS_DEEP = 1e-7  # metres
_GRAZE = 0.5  # of key_depth


class _Choice(NamedTuple):
    inside: float  # a time on the pass through the key that is to count
    name: str
    touched: float  # when the verifier counted the key
    is_meant: bool


def deepest_visits(
    mission: Mission,
    trajectory: Trajectory,
    checker: CollisionChecker,
    visits: list[Visit],
    planned: Sequence[Visit],
    clock: float,
) -> list[Visit]:
    """The visits that the verifier found, each moved to its deepest moment. A key that needs a stop keeps its time,
    and so does a place that the formula names.

    A real robot may well miss a key that the curve only grazes, and the plan does not rely on any. So such a visit
    gives way to the one that is `planned` for that key, or is left out. `clock` is the mission's time at the start.
    """
    waiting, chosen = list(planned), []
    fixed = {name for name, key in mission.keys.items() if key.needs_a_stop} | formula_names(mission)
    for number, (name, touched) in enumerate(visits):
        again = next((time for other, time in visits[number + 1 :] if other == name), math.inf)
        aims = [visit for visit in waiting if visit[0] == name and touched - TIME_TOLERANCE <= visit[1] < again]
        waiting = [visit for visit in waiting if visit not in aims]
        is_moved = aims and name not in fixed
        chosen.append(_Choice(aims[0][1] if is_moved else touched, name, touched, bool(aims)))
    chosen.sort(key=lambda choice: choice.inside)

    deepest: list[Visit] = []
    at_doors = _times_at_doors(mission, trajectory, checker)
    for number, (inside, name, touched, is_meant) in reversed(list(enumerate(chosen))):
        key, time, depth = mission.as_key(name), touched, math.inf
        if name not in fixed:
            # A visit keeps its place among the others, and stays before the next door, which it may be the key to.
            earliest = max(touched, chosen[number - 1].inside if number else 0.0)
            latest = min(
                deepest[0][1] if deepest else math.inf,
                key.window[1] - clock if key.window else math.inf,
                at_doors[at_doors >= inside - TIME_TOLERANCE].min(initial=math.inf),
            )
            time, depth = _deepest(key, trajectory, checker, earliest, inside, latest)
        if is_meant or depth >= _GRAZE * mission.robot.key_depth:
            deepest.insert(0, (name, time))
    return deepest


def _times_at_doors(mission: Mission, trajectory: Trajectory, checker: CollisionChecker) -> Floats:
    """When the robot's body enters or leaves any door."""
    points, times = trajectory.track
    crossings = [checker.crossings(door, checker.radius, points) for door in mission.doors.values()]
    return np.asarray(np.interp(np.concatenate([[], *crossings]), np.arange(len(times)), times))


def _deepest(
    key: Key, trajectory: Trajectory, checker: CollisionChecker, earliest: float, inside: float, latest: float
) -> tuple[float, float]:
    """The time and the depth, on the pass through the key that is under way at `inside`, within the other two times."""
    points, times = trajectory.track
    numbers = np.arange(len(points), dtype=float)
    first, middle, last = np.interp([earliest, inside, max(earliest, latest)], times, numbers)
    middle = min(max(first, middle), last)
    crossings = checker.crossings(key, TOLERANCE, points)
    cuts = np.unique([first, *crossings[(crossings > first + 1e-6) & (crossings < last)], last])
    is_outside = ~checker.contains(key, TOLERANCE, along(points, (cuts[:-1] + cuts[1:]) / 2))
    first = cuts[1:][is_outside & (cuts[:-1] < middle - 1e-6)].max(initial=first)
    last = cuts[:-1][is_outside & (cuts[:-1] >= first)].min(initial=last)
    places = np.union1d(np.linspace(first, last, _SAMPLES), numbers[(numbers > first) & (numbers < last)])
    depths = checker.depths(key, along(points, places))
    best = (depths >= depths.max() - _AS_DEEP).argmax()
    return float(np.interp(places[best], numbers, times)), float(depths[best])
