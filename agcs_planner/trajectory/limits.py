"""The verifier's check of acceleration, turn rate, stops and the deadline. It reads only the finished trajectory."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agcs_planner.errors import BrokenRule
from agcs_planner.geometry.angles import SAME_HEADING, turn_between, wrap_angle
from agcs_planner.geometry.arrays import Floats
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Mission
from agcs_planner.mission.speed_limit import SpeedLimit
from agcs_planner.trajectory.bezier import Samples, Trajectory
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE
from agcs_planner.trajectory.stops import Stop

_SAMPLES = 49  # samples of each Bezier segment
_LIMIT_FACTOR = 1.001  # the factor by which a limit may be exceeded
_STOPPED_SPEED = 1e-4  # A fraction of the top speed. The direction of a slower velocity is rounding noise.
_VELOCITY_NOISE = 1e-4  # a fraction of the top speed


class _HeadingProfile(NamedTuple):
    """The times at which the robot's heading is known, in order. Between two of them it turns the shorter way."""

    times: Floats
    headings: Floats

    def last_before(self, time: float) -> tuple[float, float | None]:
        """Return the last known time and heading up to this time, or `(time, None)` if there is none."""
        index = int(np.searchsorted(self.times, time + 1e-9)) - 1
        return (float(self.times[index]), float(self.headings[index])) if index >= 0 else (time, None)

    def with_held_heading(self, heading: float, begin: float, end: float) -> "_HeadingProfile":
        """Return a copy in which the robot keeps this heading from `begin` to `end`."""
        index = int(np.searchsorted(self.times, begin + 1e-9))
        return _HeadingProfile(
            np.insert(self.times, index, [begin, end]), np.insert(self.headings, index, [heading] * 2)
        )


def check_limits(
    mission: Mission, trajectory: Trajectory, stops: Sequence[Stop], progress: Progress
) -> list[tuple[str, float]]:
    """Return each key whose stop is complete, with the time at which its dwell ends.

    Raises BrokenRule if the trajectory exceeds a limit, misses the deadline, or does not make one of its stops.
    """
    robot, clock = mission.robot, progress.time
    if mission.deadline is not None and clock + trajectory.duration > mission.deadline + TIME_TOLERANCE:
        raise BrokenRule(f"ends at {clock + trajectory.duration:.3f} s, after the deadline")
    for stop in stops:
        _check_stop_position(trajectory, stop)
        places = mission.keys.get(stop.key or ""), mission.doors.get(stop.door or "")
        if any(place and place.needs_a_stop for place in places):
            _check_zero_velocity(trajectory, stop, SpeedLimit(robot).fastest)
    profile = _HeadingProfile(np.empty(0), np.empty(0))
    if robot.max_acceleration or robot.max_turn_rate:
        samples = trajectory.sampled(_SAMPLES)
        if robot.max_acceleration:
            _check_acceleration(samples, robot.max_acceleration, SpeedLimit(robot).fastest)
        if robot.max_turn_rate:
            profile = _headings_while_driving(mission, samples)
    served, profile = _check_service_times(mission, trajectory, stops, profile, progress)
    if robot.max_turn_rate:
        if mission.goal_heading is not None:
            profile = profile.with_held_heading(mission.goal_heading, trajectory.duration, trajectory.duration)
        _check_turning(profile, robot.max_turn_rate)
    return served


def _check_stop_position(trajectory: Trajectory, stop: Stop) -> None:
    points, times = trajectory.track
    sample_times = np.append(times[(times > stop.time) & (times < stop.end)], [stop.time, stop.end])
    positions = np.column_stack([np.interp(sample_times, times, axis) for axis in points.T])
    is_within_the_plan = -TIME_TOLERANCE <= stop.time <= stop.end <= times[-1] + TIME_TOLERANCE
    if (
        not is_within_the_plan
        or len(stop.position) != points.shape[1]
        or np.abs(positions - stop.position).max() > TOLERANCE
    ):
        raise BrokenRule(f"does not stand still for its stop at {stop.time:.3f} s")


def _check_zero_velocity(trajectory: Trajectory, stop: Stop, top_speed: float) -> None:
    """Check the velocity in the middle of the stop.

    The position alone is not enough. In a very short stop, even a moving robot stays within the tolerance of one point.
    """
    velocity = trajectory.state_at((stop.time + stop.end) / 2)[1]
    if np.linalg.norm(velocity) > _STOPPED_SPEED * top_speed:
        raise BrokenRule(
            f"does not come to rest in {stop.key}" if stop.key else f"does not come to rest before {stop.door}"
        )


def _check_acceleration(samples: Samples, limit: float, top_speed: float) -> None:
    """Check the acceleration at each sample, and its average between consecutive samples.

    The average also reveals a jump in velocity between two Bezier segments.
    """
    at_samples = np.linalg.norm(samples.accelerations, axis=1) > _LIMIT_FACTOR * limit
    changes = np.linalg.norm(np.diff(samples.velocities, axis=0), axis=1)
    between = changes > _LIMIT_FACTOR * limit * np.diff(samples.times) + _VELOCITY_NOISE * top_speed
    if (violated := at_samples | np.append(between, False)).any():
        raise BrokenRule(f"exceeds max_acceleration at {samples.times[violated.argmax()]:.3f} s")


def _headings_while_driving(mission: Mission, samples: Samples) -> _HeadingProfile:
    """Return the headings of the moving robot. It begins at `start_heading`, and then faces along its velocity."""
    moving = np.linalg.norm(samples.velocities, axis=1) > _STOPPED_SPEED * SpeedLimit(mission.robot).fastest
    times, headings = samples.times[moving], np.arctan2(samples.velocities[moving, 1], samples.velocities[moving, 0])
    if mission.start_heading is None:
        return _HeadingProfile(times, headings)
    return _HeadingProfile(np.append(0.0, times), np.append(mission.start_heading, headings))


def _check_service_times(
    mission: Mission, trajectory: Trajectory, stops: Sequence[Stop], profile: _HeadingProfile, progress: Progress
) -> tuple[list[tuple[str, float]], _HeadingProfile]:
    """Check each stop in a key. Return the keys with the ends of their dwells, and the updated heading profile.

    At such a stop the robot turns to the key's heading, waits for the window, and then dwells. A dwell that began
    before the plan continues if the robot has not moved since. A stop that directly follows a stop in the same key
    needs no second dwell. Raises BrokenRule if a stop is too short.
    """
    served, rate, dwelt = [], mission.robot.max_turn_rate or math.inf, dict(progress.dwelt)
    held_headings: list[tuple[float, float]] = []  # each heading that a key has required, and until when
    previous: Stop | None = None  # the last stop in a key
    for stop in sorted(stops, key=lambda stop: stop.time):
        key = mission.keys.get(stop.key or "")
        if stop.key is None or key is None or not key.needs_a_stop:
            continue
        since, heading = profile.last_before(stop.time)
        opens, closes = np.subtract(key.window or (0, math.inf), progress.time)
        other_headings_until = [
            until for held, until in held_headings if turn_between(held, key.heading) > SAME_HEADING
        ]
        begins = max(stop.time, since + turn_between(heading, key.heading) / rate, opens, *other_headings_until)
        continues_dwell = stop.key in dwelt and not other_headings_until and _has_not_moved(trajectory, stop.time)
        ends = begins + max(key.dwell - (dwelt.pop(stop.key) if continues_dwell else 0.0), 0.0)
        if previous and previous.key == stop.key and abs(stop.time - previous.end) <= TIME_TOLERANCE:
            ends = begins
        previous = stop
        if ends > min(stop.end, closes) + TIME_TOLERANCE:
            raise BrokenRule(
                f"does not stand in {stop.key} for long enough{' inside its window' if key.window else ''}"
            )
        served.append((stop.key, float(min(ends, stop.end, closes))))
        if key.heading is not None:
            held_headings.append((key.heading, ends))
            profile = profile.with_held_heading(key.heading, min(begins, stop.end), min(ends, stop.end))
    return served, profile


def _has_not_moved(trajectory: Trajectory, until: float) -> bool:
    points, times = trajectory.track
    return bool(np.abs(points[times <= until + 1e-9] - points[0]).max(initial=0.0) <= TOLERANCE)


def _check_turning(profile: _HeadingProfile, rate: float) -> None:
    """Check the turn rate over every time interval.

    A check of only consecutive samples would let the tolerance add up.
    """
    turned = np.append(0, np.cumsum(wrap_angle(np.diff(profile.headings))))[: len(profile.times)]
    for signed_turn in (turned, -turned):
        excess_turn = signed_turn - _LIMIT_FACTOR * rate * profile.times
        if (violated := excess_turn - np.minimum.accumulate(excess_turn) > 2 * SAME_HEADING).any():
            raise BrokenRule(f"exceeds max_turn_rate at {profile.times[violated.argmax()]:.3f} s")
