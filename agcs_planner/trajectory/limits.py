"""The verifier's check of acceleration, turning, stops and the deadline, from the finished curve alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agcs_planner.errors import BrokenRule
from agcs_planner.geometry.angles import SAME_HEADING, turn_between, wrap_angle
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Mission
from agcs_planner.mission.speed import SpeedLimit
from agcs_planner.trajectory.bezier import Samples, Trajectory
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE
from agcs_planner.trajectory.stops import Stop

_SAMPLES = 49  # of each segment
_EXCESS = 1.001  # the factor by which a limit may be passed
_STANDING = 1e-4  # of the top speed: the direction of a slower velocity is rounding
_VELOCITY_NOISE = 1e-4  # of the top speed


class _Facing(NamedTuple):
    """Moments at which the robot's heading is known, in the order of time. Between two it turns the shorter way."""

    times: Floats
    headings: Floats

    def last_before(self, time: float) -> tuple[float, float | None]:
        index = int(np.searchsorted(self.times, time + 1e-9)) - 1
        return (float(self.times[index]), float(self.headings[index])) if index >= 0 else (time, None)

    def holding(self, heading: float, begin: float, end: float) -> "_Facing":
        index = int(np.searchsorted(self.times, begin + 1e-9))
        return _Facing(np.insert(self.times, index, [begin, end]), np.insert(self.headings, index, [heading] * 2))


def check_limits(
    mission: Mission, trajectory: Trajectory, stops: Sequence[Stop], progress: Progress
) -> list[tuple[str, float]]:
    """Raise BrokenRule, or return each key whose stop was made in full, with the time at which it was."""
    robot, clock = mission.robot, progress.time
    if mission.deadline is not None and clock + trajectory.duration > mission.deadline + TIME_TOLERANCE:
        raise BrokenRule(f"ends at {clock + trajectory.duration:.3f} s, after the deadline")
    for stop in stops:
        _check_standing(trajectory, stop)
        if (key := mission.keys.get(stop.key or "")) and key.needs_a_stop:
            _check_rest(trajectory, stop, SpeedLimit(robot).fastest)
    facing = _Facing(np.empty(0), np.empty(0))
    if robot.max_acceleration or robot.max_turn_rate:
        samples = trajectory.sampled(_SAMPLES)
        if robot.max_acceleration:
            _check_acceleration(samples, robot.max_acceleration, SpeedLimit(robot).fastest)
        if robot.max_turn_rate:
            facing = _facing_while_driving(mission, samples)
    served, facing = _served_keys(mission, trajectory, stops, facing, progress)
    if robot.max_turn_rate:
        if mission.goal_heading is not None:
            facing = facing.holding(mission.goal_heading, trajectory.duration, trajectory.duration)
        _check_turning(facing, robot.max_turn_rate)
    return served


def _check_standing(trajectory: Trajectory, stop: Stop) -> None:
    points, times = trajectory.track
    moments = np.append(times[(times > stop.time) & (times < stop.end)], [stop.time, stop.end])
    places = np.column_stack([np.interp(moments, times, axis) for axis in points.T])
    is_within_the_plan = -TIME_TOLERANCE <= stop.time <= stop.end <= times[-1] + TIME_TOLERANCE
    if (
        not is_within_the_plan
        or len(stop.position) != points.shape[1]
        or np.abs(places - stop.position).max() > TOLERANCE
    ):
        raise BrokenRule(f"does not stand still for its stop at {stop.time:.3f} s")


def _check_rest(trajectory: Trajectory, stop: Stop, top_speed: float) -> None:
    """In a brief enough stop, even a robot that drives on stays within the tolerance of one place."""
    velocity = trajectory.state_at((stop.time + stop.end) / 2)[1]
    if np.linalg.norm(velocity) > _STANDING * top_speed:
        raise BrokenRule(f"does not come to rest in {stop.key}")


def _check_acceleration(samples: Samples, limit: float, top_speed: float) -> None:
    """At each sample, and on average between two, which also shows a velocity that jumps at a joint."""
    at_samples = np.linalg.norm(samples.accelerations, axis=1) > _EXCESS * limit
    changes = np.linalg.norm(np.diff(samples.velocities, axis=0), axis=1)
    between = changes > _EXCESS * limit * np.diff(samples.times) + _VELOCITY_NOISE * top_speed
    if (broken := at_samples | np.append(between, False)).any():
        raise BrokenRule(f"exceeds max_acceleration at {samples.times[broken.argmax()]:.3f} s")


def _facing_while_driving(mission: Mission, samples: Samples) -> _Facing:
    """The robot faces the way that it drives, and at first as `start_heading` says."""
    moving = np.linalg.norm(samples.velocities, axis=1) > _STANDING * SpeedLimit(mission.robot).fastest
    times, headings = samples.times[moving], np.arctan2(samples.velocities[moving, 1], samples.velocities[moving, 0])
    if mission.start_heading is None:
        return _Facing(times, headings)
    return _Facing(np.append(0.0, times), np.append(mission.start_heading, headings))


def _served_keys(
    mission: Mission, trajectory: Trajectory, stops: Sequence[Stop], facing: _Facing, progress: Progress
) -> tuple[list[tuple[str, float]], _Facing]:
    """At its stop in a key the robot turns to the key's heading, waits for the window, and dwells.

    A dwell that began before the plan goes on, if the robot has not moved since.
    """
    served, rate, dwelt = [], mission.robot.max_turn_rate or math.inf, dict(progress.dwelt)
    holds: list[tuple[float, float]] = []  # each heading that a key has asked for, and until when
    for stop in sorted(stops, key=lambda stop: stop.time):
        key = mission.keys.get(stop.key or "")
        if stop.key is None or key is None or not key.needs_a_stop:
            continue
        since, heading = facing.last_before(stop.time)
        opens, closes = np.subtract(key.window or (0, math.inf), progress.time)
        faces_another_way = [until for held, until in holds if turn_between(held, key.heading) > SAME_HEADING]
        begins = max(stop.time, since + turn_between(heading, key.heading) / rate, opens, *faces_another_way)
        goes_on = stop.key in dwelt and not faces_another_way and _has_not_moved(trajectory, stop.time)
        ends = begins + max(key.dwell - (dwelt.pop(stop.key) if goes_on else 0.0), 0.0)
        if ends > min(stop.end, closes) + TIME_TOLERANCE:
            raise BrokenRule(
                f"does not stand in {stop.key} for long enough{' inside its window' if key.window else ''}"
            )
        served.append((stop.key, float(min(ends, stop.end, closes))))
        if key.heading is not None:
            holds.append((key.heading, ends))
            facing = facing.holding(key.heading, min(begins, stop.end), min(ends, stop.end))
    return served, facing


def _has_not_moved(trajectory: Trajectory, until: float) -> bool:
    points, times = trajectory.track
    return bool(np.abs(points[times <= until + 1e-9] - points[0]).max(initial=0.0) <= TOLERANCE)


def _check_turning(facing: _Facing, rate: float) -> None:
    """Over every stretch of time, not only from sample to sample, so that the tolerance cannot add up."""
    turned = np.append(0, np.cumsum(wrap_angle(np.diff(facing.headings))))[: len(facing.times)]
    for leftward in (turned, -turned):
        ahead = leftward - _EXCESS * rate * facing.times
        if (broken := ahead - np.minimum.accumulate(ahead) > 2 * SAME_HEADING).any():
            raise BrokenRule(f"exceeds max_turn_rate at {facing.times[broken.argmax()]:.3f} s")
