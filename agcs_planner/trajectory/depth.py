"""Find the time at which the robot is deepest in each key that it collects."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.formula.propositions import formula_names
from agcs_planner.mission.model import Key, Mission
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE, CollisionChecker
from agcs_planner.trajectory.replay import along
from agcs_planner.trajectory.trace import Visit

_SAMPLES = 65  # samples along one pass through a key, in addition to the track's own points
_DEPTH_TOLERANCE = 1e-7  # Depths that differ by fewer metres count as equal.
_MIN_DEPTH_FRACTION = 0.5  # An unplanned visit must reach this fraction of `key_depth`.


class _Pass(NamedTuple):
    """The pass through a key that counts as the visit."""

    inside: float  # a time during the pass
    name: str
    touched: float  # when the verifier counted the key
    is_planned: bool


def deepest_visits(
    mission: Mission,
    trajectory: Trajectory,
    checker: CollisionChecker,
    visits: list[Visit],
    planned: Sequence[Visit],
    clock: float,
) -> list[Visit]:
    """Return the `visits` that the verifier found, each moved to the time at which the robot is deepest in the key.

    A key that needs a stop keeps its time. So does a place that the formula names.

    A real robot can easily miss a key that the curve only grazes, and the plan never relies on such a visit. So a
    grazing visit is replaced by the `planned` visit to that key, or is left out if none is planned.

    `clock` is the time on the mission's clock at the start of the trajectory.
    """
    unmatched, passes = list(planned), []
    fixed = {name for name, key in mission.keys.items() if key.needs_a_stop} | formula_names(mission)
    for index, (name, touched) in enumerate(visits):
        next_touch = next((time for other, time in visits[index + 1 :] if other == name), math.inf)
        matches = [
            visit for visit in unmatched if visit[0] == name and touched - TIME_TOLERANCE <= visit[1] < next_touch
        ]
        unmatched = [visit for visit in unmatched if visit not in matches]
        is_moved = matches and name not in fixed
        passes.append(_Pass(matches[0][1] if is_moved else touched, name, touched, bool(matches)))
    passes.sort(key=lambda key_pass: key_pass.inside)

    deepest: list[Visit] = []
    door_times = _door_crossing_times(mission, trajectory, checker)
    for index, (inside, name, touched, is_planned) in reversed(list(enumerate(passes))):
        key, time, depth = mission.as_key(name), touched, math.inf
        if name not in fixed:
            # The visits keep their order. A visit also stays before the next door, because that door may need the key.
            earliest = max(touched, passes[index - 1].inside if index else 0.0)
            latest = min(
                deepest[0][1] if deepest else math.inf,
                key.window[1] - clock if key.window else math.inf,
                door_times[door_times >= inside - TIME_TOLERANCE].min(initial=math.inf),
            )
            time, depth = _deepest_point(key, trajectory, checker, earliest, inside, latest)
        if is_planned or depth >= _MIN_DEPTH_FRACTION * mission.robot.key_depth:
            deepest.insert(0, (name, time))
    return deepest


def _door_crossing_times(mission: Mission, trajectory: Trajectory, checker: CollisionChecker) -> Floats:
    """Return the times at which the robot's body enters or leaves any door."""
    points, times = trajectory.track
    crossings = [checker.crossings(door, checker.radius, points) for door in mission.doors.values()]
    return np.asarray(np.interp(np.concatenate([[], *crossings]), np.arange(len(times)), times))


def _deepest_point(
    key: Key, trajectory: Trajectory, checker: CollisionChecker, earliest: float, inside: float, latest: float
) -> tuple[float, float]:
    """Return the time and the depth of the deepest point on one pass through the key.

    The pass is the one that is under way at the time `inside`. Only times from `earliest` to `latest` are searched.
    """
    points, times = trajectory.track
    point_indices = np.arange(len(points), dtype=float)
    first, middle, last = np.interp([earliest, inside, max(earliest, latest)], times, point_indices)
    middle = min(max(first, middle), last)
    crossings = checker.crossings(key, TOLERANCE, points)
    cuts = np.unique([first, *crossings[(crossings > first + 1e-6) & (crossings < last)], last])
    is_outside = ~checker.contains(key, TOLERANCE, along(points, (cuts[:-1] + cuts[1:]) / 2))
    first = cuts[1:][is_outside & (cuts[:-1] < middle - 1e-6)].max(initial=first)
    last = cuts[:-1][is_outside & (cuts[:-1] >= first)].min(initial=last)
    parameters = np.union1d(
        np.linspace(first, last, _SAMPLES), point_indices[(point_indices > first) & (point_indices < last)]
    )
    depths = checker.depths(key, along(points, parameters))
    best = (depths >= depths.max() - _DEPTH_TOLERANCE).argmax()
    return float(np.interp(parameters[best], point_indices, times)), float(depths[best])
