"""A plan, and how far along it the robot is."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from agcs_planner.execution.path_tracking.passages import Passage, passages_of
from agcs_planner.execution.surroundings import Surroundings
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

_BACK = 0.3  # metres behind its place at which noise, or a controller that stops short, may show the robot
_AS_NEAR = 0.1  # metres; of two parts of a plan that are this equally near, the robot is on the earlier
_AT_A_STOP = 1.0  # metres from a key's planned stop within which the robot's own stop takes its place
_TOUCHING = 1e-3  # metres
_INSTANT = 1e-3  # seconds


class Visit(NamedTuple):
    key: str
    time: float
    place: float


class _Pass(NamedTuple):
    """A visit as the formula sees it."""

    enters: float  # the place at which the plan comes into the key or the region for it
    event: InstantObservation


class _Line(NamedTuple):
    points: Floats
    times: Floats
    places: Floats


class TrackedPath:
    """A plan for `mission`, from `progress` on, that was verified on the map of `planned_on`.

    Times are the plan's own, which begin at `clock` of the mission's time.
    """

    def __init__(self, mission: Mission, progress: Progress, planned_on: Surroundings, result: Result) -> None:
        self.mission, self.planned_on, self.result, self.clock = mission, planned_on, result, progress.time
        self._from, self._checker = progress, planned_on.checker
        self._named = formula_names(mission)
        self.place = self.offset = 0.0
        self.time = 0.0  # at which the plan has the robot as far as it is

    @cached_property
    def visits(self) -> list[Visit]:
        pairs = zip(self.result.key_order, self.result.key_times)
        return [Visit(key, time, self.place_at(time)) for key, time in pairs]

    @cached_property
    def depths(self) -> dict[str, float]:
        """By key: how far the plan goes into it."""
        places, at_visits = self.mission.place, {key: self.point_at(time) for key, time, _ in self.visits[::-1]}
        return {key: float(self._checker.depths(places(key), point[None])[0]) for key, point in at_visits.items()}

    @cached_property
    def in_doors(self) -> list[Passage]:
        return passages_of(self.mission.doors, self._checker, self._line.points, self._line.times)

    @cached_property
    def in_triggers(self) -> list[Passage]:
        return passages_of(self.mission.triggers, self._checker, self._line.points, self._line.times)

    @cached_property
    def leads_out(self) -> list[Passage]:
        """The passages out of doors that were shut already when the plan began in them."""
        at_start = [passage for passage in self.in_doors if passage.enters == 0]
        if not at_start:
            return []
        standing = self._line.points[[0, 0]], np.zeros(2)
        shut = Replay(self.mission, self._checker, self._from).follow(*standing)[0].trespassed
        return [passage for passage in at_start if passage.zone in shut]

    @property
    def end(self) -> Floats:
        return np.asarray(self._trajectory.points[-1, -1])

    @property
    def duration(self) -> float:
        return self._trajectory.duration

    @property
    def way_left(self) -> float:
        return float(self._line.places[-1] - self.place)

    def place_at(self, time: float) -> float:
        return float(np.interp(time, self._line.times, self._line.places))

    def point_at(self, time: float) -> Floats:
        return np.asarray(interpolate_polyline(np.array([time]), self._line.times, self._line.points)[0])

    def visits_ahead(self, progress: Progress) -> list[Visit]:
        """Those that would count now, and those that a trigger or the formula will call for on the way."""
        ahead: list[Visit] = []
        for visit in (visit for visit in self.visits if visit.time >= self.time):
            is_still_to_come = visit.key in self._named and (bool(ahead) or not self.is_on_the_pass_of(visit))
            if is_still_to_come or self.would_count(visit, progress) or self._will_be_owed(visit):
                ahead.append(visit)
        return ahead

    def would_count(self, visit: Visit, progress: Progress) -> bool:
        """Whether it would bring the mission on if it were made next."""
        if visit.key in self.mission.keys and lacks(progress, visit.key):
            return True
        if visit.key not in self._named:
            return False
        residual = residual_formula(self.mission, progress)
        return visit.key in residual.places_to_stay_in or _changes(residual, self._passes[visit].event)

    def is_on_the_pass_of(self, visit: Visit) -> bool:
        """Whether the robot is about where the plan enters a place of the formula for this visit, or further."""
        return visit in self._passes and self.place >= self._passes[visit].enters - _BACK

    @cached_property
    def led_out(self) -> float:
        """The time from which the plan meets the formula: later than 0 only if it leads the robot out of a ban."""
        points, times, _ = self._line
        visits = [(key, self.clock + time) for key, time, _ in self.visits]
        clauses = [clause.written for clause in residual_formula(self.mission, self._from).clauses]
        moments = trace_along(self.mission, self._checker, clauses, (points, self.clock + times), visits, TOLERANCE)
        firsts = (holds_from(clause, moments).argmax() for clause in clauses)
        return float(moments.begins[max(firsts, default=0)] - self.clock)

    def track_ahead(self, earliest: float = 0.0) -> tuple[Floats, Floats]:
        """Points and their times."""
        (points, times, _), time = self._line, max(self.time, earliest)
        first = min(int(np.searchsorted(times, time, "right")), len(times) - 1)
        return np.vstack([self.point_at(time), points[first:]]), np.append(time, times[first:])

    def follow(self, position: Floats, progress: Progress, dwelt: Mapping[str, float], *, may_pass_keys: bool) -> None:
        """Note where the robot is. `dwelt` has the seconds that it has stood so far in each key."""
        awaited = [] if may_pass_keys else self.visits_ahead(progress)
        limit = awaited[0] if awaited else Visit("", self.duration, self._line.places[-1])
        place, self.offset = self._nearest(position, self.place - _BACK, limit.place)
        self.place = max(self.place, place)
        time = max(self._arrival_at(self.place), *self._times_in_stops(progress, dwelt), 0.0)
        self.time = max(self.time, min(time, limit.time - _INSTANT))

    def way_between(self, earlier: Floats, position: Floats, longest: float, tolerance: float) -> Floats | None:
        """The plan's way between two poses, if both are within `tolerance` of it and at most `longest` apart on it."""
        begin, first_offset = self._nearest(earlier, self.place - _BACK, self.place)
        end, second_offset = self._nearest(position, begin, begin + longest)
        if max(first_offset, second_offset) > tolerance:
            return None
        return np.vstack([earlier, self._part(begin, end)[0], position])

    def rest(self, progress: Progress) -> Result:
        """What is left of the plan, with times from 0. Its bound is for the caller to give."""
        ahead = [(visit.key, visit.time) for visit in self.visits_ahead(progress)]
        return plan_after(self.mission, self.result, self.time, ahead)

    @cached_property
    def _trajectory(self) -> Trajectory:
        return trajectory_of(self.result)

    @cached_property
    def _line(self) -> _Line:
        points, times = self._trajectory.track
        return _Line(points, times, cumulative_lengths(points))

    @cached_property
    def _passes(self) -> dict[Visit, _Pass]:
        points, _, places = self._line
        passes = {}
        for visit in (visit for visit in self.visits if visit.key in self._named):
            borders = self._checker.crossings(self.mission.place(visit.key), _TOUCHING, points)
            borders = np.interp(borders, np.arange(len(places)), places)
            known = literals_at(self.mission, self._checker, self.point_at(visit.time), _TOUCHING)
            event = InstantObservation(visit.key, self.clock + visit.time, known)
            passes[visit] = _Pass(float(borders[borders <= visit.place].max(initial=0.0)), event)
        return passes

    def _will_be_owed(self, visit: Visit) -> bool:
        triggers = self.mission.triggers
        return any(
            visit.key in triggers[name].obliges and self.time < enters < visit.time
            for name, enters, _ in self.in_triggers
        )

    def _part(self, begin: float, end: float) -> tuple[Floats, Floats]:
        """Points between two places, and their places."""
        points, _, places = self._line
        ends = np.clip([begin, max(begin, end)], 0, places[-1])
        inner = slice(*np.searchsorted(places, ends))
        first, last = interpolate_polyline(ends, places, points)
        return np.vstack([first, points[inner], last]), np.concatenate([ends[:1], places[inner], ends[1:]])

    def _nearest(self, position: Floats, begin: float, end: float) -> tuple[float, float]:
        """The place of a position between two places, and its offset."""
        points, places = self._part(begin, end)
        steps, lengths = np.diff(points, axis=0), np.diff(places)
        shares = (((position - points[:-1]) * steps).sum(axis=1) / (lengths**2 + 1e-300)).clip(0, 1)
        offsets = np.linalg.norm(points[:-1] + shares[:, None] * steps - position, axis=1)
        is_near = np.append(offsets <= offsets.min() + _AS_NEAR, False)
        first = int(is_near.argmax())
        piece = first + int(offsets[first : first + is_near[first:].argmin()].argmin())
        return float(places[piece] + shares[piece] * lengths[piece]), float(offsets[piece])

    def _arrival_at(self, place: float) -> float:
        """The plan's first time at a place."""
        _, times, places = self._line
        return float(np.interp(place - TOLERANCE, places, times, left=0.0))

    def _times_in_stops(self, progress: Progress, dwelt: Mapping[str, float]) -> list[float]:
        """A robot that stands in a key gets on with the plan, though its place stays the same."""
        times = []
        for visit in self.visits:
            key, time, place = visit
            rules = self.mission.as_key(key)
            if rules.needs_a_stop and abs(place - self.place) <= _AT_A_STOP:
                if not self.would_count(visit, progress):
                    times.append(time)
                elif key in dwelt:
                    times.append(time - max(rules.dwell - dwelt[key], 0.0))
        return times


@lru_cache(maxsize=1024)
def _changes(residual: ResidualFormula, event: InstantObservation) -> bool:
    """It is asked at every pose."""
    return residual.after(event)[0] != residual
