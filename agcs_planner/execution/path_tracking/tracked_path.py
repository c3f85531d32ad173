"""Tracks the robot's position along a plan."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.collision_map import CollisionMap
from agcs_planner.execution.path_tracking.passages import Passage, passages_of
from agcs_planner.geometry.arrays import Floats, cumulative_lengths, interpolate_polyline
from agcs_planner.logic.ltl.residual import InstantObservation, ResidualFormula
from agcs_planner.logic.progress import Progress, lacks, residual_formula
from agcs_planner.mission.formula.propositions import formula_names
from agcs_planner.mission.model import Mission
from agcs_planner.previous_plan import plan_after
from agcs_planner.result import Result, trajectory_of
from agcs_planner.track_progress import literals_at
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.collision_checker import TOLERANCE
from agcs_planner.trajectory.ltl_evaluation import holds_from
from agcs_planner.trajectory.replay import Replay
from agcs_planner.trajectory.trace import trace_along

_SEARCH_BEHIND = 0.3  # metres; noise, or a controller that stops short, may put the robot this far behind
_TIE_TOLERANCE = 0.1  # metres; if two parts of the plan are equally near within this, the earlier is chosen
_STOP_RADIUS = 1.0  # metres; a stop this near to a key's planned stop counts as that stop
_CONTACT_TOLERANCE = 1e-3  # metres
_INSTANT = 1e-3  # seconds


class Visit(NamedTuple):
    key: str
    time: float
    arc_length: float


class _Pass(NamedTuple):
    """A visit to a place that the formula names."""

    enters: float  # the arc length at which the plan enters the key or the region
    event: InstantObservation


class _Polyline(NamedTuple):
    points: Floats
    times: Floats
    arc_lengths: Floats


class TrackedPath:
    """A plan, and the robot's position along it.

    The plan is for `mission` from `progress` on. It was verified on the map of `planned_on`. All times are plan times.
    Plan time 0 is the mission time `clock`.

    The robot's arc length is its distance along the plan, in metres. It never decreases, and it never passes a key that
    the robot has yet to collect. The cross-track error is the distance from the robot to the part of the plan that it
    should be on.
    """

    def __init__(self, mission: Mission, progress: Progress, planned_on: CollisionMap, result: Result) -> None:
        self.mission, self.planned_on, self.result, self.clock = mission, planned_on, result, progress.time
        self._initial_progress, self._checker = progress, planned_on.checker
        self._formula_names = formula_names(mission)
        self.arc_length = self.cross_track_error = 0.0
        self.time = 0.0  # the plan time that matches the robot's position

    @cached_property
    def visits(self) -> list[Visit]:
        pairs = zip(self.result.key_order, self.result.key_times)
        return [Visit(key, time, self.arc_length_at(time)) for key, time in pairs]

    @cached_property
    def depths(self) -> dict[str, float]:
        """How deep the plan goes into each key, in metres."""
        region_of, at_visits = self.mission.place, {key: self.point_at(time) for key, time, _ in self.visits[::-1]}
        return {key: float(self._checker.depths(region_of(key), point[None])[0]) for key, point in at_visits.items()}

    @cached_property
    def in_doors(self) -> list[Passage]:
        return passages_of(self.mission.doors, self._checker, self._polyline.points, self._polyline.times)

    @cached_property
    def in_triggers(self) -> list[Passage]:
        return passages_of(self.mission.triggers, self._checker, self._polyline.points, self._polyline.times)

    @cached_property
    def leads_out(self) -> list[Passage]:
        """The passages out of doors that were shut already when the plan began in them."""
        at_start = [passage for passage in self.in_doors if passage.enters == 0]
        if not at_start:
            return []
        stationary = self._polyline.points[[0, 0]], np.zeros(2)
        shut = Replay(self.mission, self._checker, self._initial_progress).follow(*stationary)[0].trespassed
        return [passage for passage in at_start if passage.zone in shut]

    @property
    def end(self) -> Floats:
        return np.asarray(self._trajectory.points[-1, -1])

    @property
    def duration(self) -> float:
        return self._trajectory.duration

    @property
    def distance_left(self) -> float:
        return float(self._polyline.arc_lengths[-1] - self.arc_length)

    def arc_length_at(self, time: float) -> float:
        return float(np.interp(time, self._polyline.times, self._polyline.arc_lengths))

    def point_at(self, time: float) -> Floats:
        return np.asarray(interpolate_polyline(np.array([time]), self._polyline.times, self._polyline.points)[0])

    def points_at(self, arc_lengths: Floats) -> Floats:
        return interpolate_polyline(arc_lengths, self._polyline.arc_lengths, self._polyline.points)

    def visits_ahead(self, progress: Progress) -> list[Visit]:
        """Return the visits that would count now, and those that a trigger or the formula will require later."""
        ahead: list[Visit] = []
        for visit in (visit for visit in self.visits if visit.time >= self.time):
            is_still_to_come = visit.key in self._formula_names and (bool(ahead) or not self.is_on_the_pass_of(visit))
            if is_still_to_come or self.would_count(visit, progress) or self._will_be_owed(visit):
                ahead.append(visit)
        return ahead

    def would_count(self, visit: Visit, progress: Progress) -> bool:
        """Return whether this visit would advance the mission if it were made next."""
        if visit.key in self.mission.keys and lacks(progress, visit.key):
            return True
        if visit.key not in self._formula_names:
            return False
        residual = residual_formula(self.mission, progress)
        return visit.key in residual.places_to_stay_in or _changes_formula(residual, self._passes[visit].event)

    def is_on_the_pass_of(self, visit: Visit) -> bool:
        """Return whether the robot is near or past the point where the plan enters a formula's place for this visit."""
        return visit in self._passes and self.arc_length >= self._passes[visit].enters - _SEARCH_BEHIND

    @cached_property
    def led_out(self) -> float:
        """The time from which the plan meets the formula. It is above 0 only if the plan starts in a banned place."""
        points, times, _ = self._polyline
        visits = [(key, self.clock + time) for key, time, _ in self.visits]
        clauses = [clause.written for clause in residual_formula(self.mission, self._initial_progress).clauses]
        moments = trace_along(self.mission, self._checker, clauses, (points, self.clock + times), visits, TOLERANCE)
        firsts = (holds_from(clause, moments).argmax() for clause in clauses)
        return float(moments.begins[max(firsts, default=0)] - self.clock)

    def track_ahead(self, earliest: float = 0.0) -> tuple[Floats, Floats]:
        """Return the points of the rest of the plan and their times, from no sooner than `earliest`."""
        (points, times, _), time = self._polyline, max(self.time, earliest)
        first = min(int(np.searchsorted(times, time, "right")), len(times) - 1)
        return np.vstack([self.point_at(time), points[first:]]), np.append(time, times[first:])

    def follow(self, position: Floats, progress: Progress, dwelt: Mapping[str, float], *, may_pass_keys: bool) -> None:
        """Project the robot's position onto the plan. `dwelt` has the seconds spent at each key and door."""
        awaited = [] if may_pass_keys else self.visits_ahead(progress)
        limit = awaited[0] if awaited else Visit("", self.duration, self._polyline.arc_lengths[-1])
        arc_length, self.cross_track_error = self._project(position, self.arc_length - _SEARCH_BEHIND, limit.arc_length)
        self.arc_length = max(self.arc_length, arc_length)
        time = max(self._arrival_at(self.arc_length), *self._times_in_stops(progress, dwelt), 0.0)
        self.time = max(self.time, min(time, limit.time - _INSTANT))

    def way_between(self, earlier: Floats, position: Floats, longest: float, tolerance: float) -> Floats | None:
        """Return the part of the plan between two positions, the second at most `longest` metres further along.

        Return None if either position is more than `tolerance` from the plan.
        """
        begin, first_error = self._project(earlier, self.arc_length - _SEARCH_BEHIND, self.arc_length)
        end, second_error = self._project(position, begin, begin + longest)
        if max(first_error, second_error) > tolerance:
            return None
        return np.vstack([earlier, self._subpath(begin, end)[0], position])

    def rest(self, progress: Progress) -> Result:
        """Return the rest of the plan, with times from 0. The caller must set its lower bound."""
        ahead = [(visit.key, visit.time) for visit in self.visits_ahead(progress)]
        return plan_after(self.mission, self.result, self.time, ahead)

    @cached_property
    def _trajectory(self) -> Trajectory:
        return trajectory_of(self.result)

    @cached_property
    def _polyline(self) -> _Polyline:
        points, times = self._trajectory.track
        return _Polyline(points, times, cumulative_lengths(points))

    @cached_property
    def _passes(self) -> dict[Visit, _Pass]:
        points, _, arc_lengths = self._polyline
        passes = {}
        for visit in (visit for visit in self.visits if visit.key in self._formula_names):
            crossings = self._checker.crossings(self.mission.place(visit.key), _CONTACT_TOLERANCE, points)
            crossings = np.interp(crossings, np.arange(len(arc_lengths)), arc_lengths)
            known = literals_at(self.mission, self._checker, self.point_at(visit.time), _CONTACT_TOLERANCE)
            event = InstantObservation(visit.key, self.clock + visit.time, known)
            passes[visit] = _Pass(float(crossings[crossings <= visit.arc_length].max(initial=0.0)), event)
        return passes

    def _will_be_owed(self, visit: Visit) -> bool:
        triggers = self.mission.triggers
        return any(
            visit.key in triggers[name].obliges and self.time < enters < visit.time
            for name, enters, _ in self.in_triggers
        )

    def _subpath(self, begin: float, end: float) -> tuple[Floats, Floats]:
        """Return the points between two arc lengths, and the arc length of each point."""
        points, _, arc_lengths = self._polyline
        ends = np.clip([begin, max(begin, end)], 0, arc_lengths[-1])
        inner = slice(*np.searchsorted(arc_lengths, ends))
        first, last = interpolate_polyline(ends, arc_lengths, points)
        return np.vstack([first, points[inner], last]), np.concatenate([ends[:1], arc_lengths[inner], ends[1:]])

    def _project(self, position: Floats, begin: float, end: float) -> tuple[float, float]:
        """Return the arc length and the cross-track error of a position. Only `begin` to `end` is searched."""
        points, arc_lengths = self._subpath(begin, end)
        steps, lengths = np.diff(points, axis=0), np.diff(arc_lengths)
        fractions = (((position - points[:-1]) * steps).sum(axis=1) / (lengths**2 + 1e-300)).clip(0, 1)
        distances = np.linalg.norm(points[:-1] + fractions[:, None] * steps - position, axis=1)
        is_near = np.append(distances <= distances.min() + _TIE_TOLERANCE, False)
        first = int(is_near.argmax())
        piece = first + int(distances[first : first + is_near[first:].argmin()].argmin())
        return float(arc_lengths[piece] + fractions[piece] * lengths[piece]), float(distances[piece])

    def _arrival_at(self, arc_length: float) -> float:
        """Return the first time at which the plan reaches an arc length."""
        _, times, arc_lengths = self._polyline
        return float(np.interp(arc_length - TOLERANCE, arc_lengths, times, left=0.0))

    def _times_in_stops(self, progress: Progress, dwelt: Mapping[str, float]) -> list[float]:
        """Return the plan times reached by dwelling. A dwell advances the plan time, but not the arc length."""
        times = []
        for visit in self.visits:
            key, time, arc_length = visit
            rules = self.mission.as_key(key)
            if rules.needs_a_stop and abs(arc_length - self.arc_length) <= _STOP_RADIUS:
                if not self.would_count(visit, progress):
                    times.append(time)
                elif key in dwelt:
                    times.append(time - max(rules.dwell - dwelt[key], 0.0))
        for stop in self.result.stops:
            is_near = abs(self.arc_length_at(stop.time) - self.arc_length) <= _STOP_RADIUS
            if stop.door and stop.door in dwelt and is_near:
                open_time = self.mission.doors[stop.door].open_time
                seconds_left = max(open_time - dwelt[stop.door], 0.0)
                times.append(stop.time + max(min(open_time, stop.duration) - seconds_left, 0.0))
        return times


@lru_cache(maxsize=1024)
def _changes_formula(residual: ResidualFormula, event: InstantObservation) -> bool:
    """Return whether the event changes the residual formula. The answer is cached, because each pose needs it."""
    return residual.after(event)[0] != residual
