"""The verifier's check that the robot stands before each door that has an `open_time` or a task.

A stop opens one door for one passage. It counts if it names the door, and if the robot then enters the door without
leaving its reach, and without coming out of another such door first. No wall and no other shut door may lie between the
stop and the point at which the robot enters.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agcs_planner.errors import BrokenRule
from agcs_planner.geometry.arrays import GAP, Floats, interpolate_polyline
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import DOOR_REACH, Door, Mission
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE, CollisionChecker
from agcs_planner.trajectory.replay import Stretch
from agcs_planner.trajectory.stops import Stop

_GRAZE = 0.01  # metres. A robot that leaves a door by less than this, and comes back, makes only one passage.


class _Interval(NamedTuple):
    begin: float
    end: float


class DoorStops:
    """The passages of one timed track through the doors that need a stop. `stretches` come from the track's replay."""

    def __init__(
        self,
        mission: Mission,
        checker: CollisionChecker,
        progress: Progress,
        track: tuple[Floats, Floats],
        stretches: Sequence[Stretch],
    ) -> None:
        self._checker, self._dwelt, (self._points, self._times) = checker, progress.dwelt, track
        self._all_doors, self._stretches = mission.doors, stretches
        self._doors = {
            name: door for name, door in mission.doors.items() if door.needs_a_stop and name not in progress.opened
        }
        self._passages = {name: self._passages_through(door) for name, door in self._doors.items()}

    def check(self, stops: Sequence[Stop]) -> None:
        """Raise BrokenRule for a passage without its stop. The caller checks that the robot stands during `stops`."""
        for name, passages in self._passages.items():
            for entry in (passage.begin for passage in passages if passage.begin > self._times[0]):
                seconds = self._seconds_stood(name, stops, entry)
                if seconds is None or seconds < self._doors[name].open_time - TIME_TOLERANCE:
                    raise BrokenRule(f"enters {name} at {entry:.3f} s, but has not stood before it for long enough")

    def dwelt_at(self, stops: Sequence[Stop], time: float) -> dict[str, float]:
        """Return the seconds that count towards `open_time`, for each door before which the robot has stopped."""
        stood = {name: self._seconds_stood(name, stops, time) for name in self._doors}
        return {name: min(s, self._doors[name].open_time) for name, s in stood.items() if s is not None}

    def _seconds_stood(self, name: str, stops: Sequence[Stop], time: float) -> float | None:
        """Return the longest stop so far that counts for a passage at this time, or None if no stop counts."""
        door = self._doors[name]
        within_reach = self._intervals_within(door, self._checker.radius + DOOR_REACH + TOLERANCE)
        arrivals = [begin for begin, end in within_reach if begin <= time <= end + TIME_TOLERANCE]
        exits = [end for passages in self._passages.values() for _, end in passages if end < time - TIME_TOLERANCE]
        since = max([*arrivals, *exits]) if arrivals else math.inf

        earlier = self._dwelt.get(name) if since <= self._times[0] else None
        durations = [] if earlier is None or earlier < door.open_time - TIME_TOLERANCE else [earlier]
        for stop in stops:
            if stop.door == name and since - TIME_TOLERANCE <= stop.time <= time and self._can_see(stop, door, time):
                goes_on = earlier is not None and np.abs(self._points[0] - stop.position).max() <= TOLERANCE
                durations.append(min(stop.end, time + TIME_TOLERANCE) - stop.time + (earlier or 0.0) * goes_on)
        return max(durations, default=None)

    def _can_see(self, stop: Stop, door: Door, time: float) -> bool:
        """Return whether the stop is clear of the door, and nothing lies between it and the robot at this time.

        If the robot has reached the door by then, the point at which it reached the door counts.
        """
        at_the_door = self._intervals_within(door, self._checker.radius + _GRAZE)
        time = max(stop.time, min([time, *(begin for begin, end in at_the_door if time <= end)]))
        line = np.vstack([stop.position, interpolate_polyline(np.array([time]), self._times, self._points)])
        is_clear = not self._checker.contains(door, self._checker.radius - TOLERANCE, line[:1])[0]
        return is_clear and self._checker.collision(line, 0.0, []) is None and not self._crosses_a_shut_door(line, stop)

    def _crosses_a_shut_door(self, line: Floats, stop: Stop) -> bool:
        """Return whether the line crosses a door that is shut at the end of the stop, other than the stop's own."""
        begun = [stretch for stretch in self._stretches if stretch.time <= stop.end] or self._stretches[:1]
        others = (self._all_doors[name] for name in begun[-1].shut if name != stop.door)
        return any(len(self._checker.crossings(other, -TOLERANCE, line)) > 1 for other in others)

    def _passages_through(self, door: Door) -> list[_Interval]:
        """Return the times at which the robot's body is in the door."""
        inside = self._intervals_within(door, self._checker.radius - TOLERANCE)
        passages = []
        for begin, end in self._intervals_within(door, self._checker.radius + _GRAZE):
            if parts := [part for part in inside if begin <= part.begin <= end]:
                passages.append(_Interval(parts[0].begin, parts[-1].end))
            elif self._slips_through_a_seam(door, begin, end):
                touches = [part for part in self._intervals_within(door, GAP) if begin <= part.begin <= end]
                passages += [_Interval(self._departure_from(touches[0].begin), touches[-1].end)] if touches else []
        return passages

    def _departure_from(self, time: float) -> float:
        """Return when the robot leaves the place at which it is at this time. It may stand on a door's border."""
        position = interpolate_polyline(np.array([time]), self._times, self._points)
        has_left = (self._times > time) & (np.linalg.norm(self._points - position, axis=1) > 10 * GAP)
        return max(time, float(self._times[has_left.argmax() - 1])) if has_left.any() else time

    def _slips_through_a_seam(self, door: Door, begin: float, end: float) -> bool:
        """Return whether a point robot slips between the door and a wall in this time."""
        if self._checker.radius >= GAP:
            return False
        times = np.concatenate([[begin], self._times[(self._times > begin) & (self._times < end)], [end]])
        return self._checker.collision(interpolate_polyline(times, self._times, self._points), 0.0, [door]) is not None

    def _intervals_within(self, door: Door, distance: float) -> list[_Interval]:
        """Return the times at which the robot's centre is within this distance of the door."""
        numbers = np.arange(len(self._points), dtype=float)
        cuts = np.unique([0, *self._checker.crossings(door, distance, self._points), numbers[-1]])
        middles = interpolate_polyline((cuts[:-1] + cuts[1:]) / 2, numbers, self._points)
        changes = np.diff(self._checker.contains(door, distance, middles), prepend=False, append=False)
        return [_Interval(*pair) for pair in np.interp(cuts[changes], numbers, self._times).reshape(-1, 2).tolist()]
