r"""The time that the robot must spend at the start, at each key and at the goal, as far as that can be proved.

The solvers plan for a robot that is always either at its top speed or standing. Dwelling is standing. Starting and
stopping can be put as standing too:

    speed      ____________                  ______________
              /            \                 |            |
         ____/              \____      ______|            |______
             a real robot                    the same distance in the same time

Reaching speed v under acceleration a loses v / 2a against a robot that has it at once. If the robot must stop again,
or meets a window, before it can have reached v, only the loss up to there is counted. So the solvers' robot can be at
every window when the real one is, no real plan is ruled out, and bounds and proofs of infeasibility stay true.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, bits
from agcs_planner.geometry.partition import Partition
from agcs_planner.logic.ltl.waypoints import FormulaWaypoint
from agcs_planner.logic.monitor import ALWAYS, Monitor, Window
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.expression import Term
from agcs_planner.mission.model import Mission
from agcs_planner.mission.speed import SpeedLimit
from agcs_planner.problem.distance_bounds import min_distance_to_boxes
from agcs_planner.problem.sites import End, Site

_IN_THE_KEY = 2e-5  # metres by which a start that was taken from a plan may lie outside its key


class Timer(NamedTuple):
    """The beginning or the end of a stay of the formula. The end is left at least `seconds` after the beginning."""

    stay: Term
    seconds: float
    is_the_end: bool


class ServiceTime(NamedTuple):
    """The solvers' robot stands for at least `stay` seconds, and is done with that at some time of `window`."""

    stay: float = 0.0
    window: Window = ALWAYS
    timer: Timer | None = None


class ServiceTimes(NamedTuple):
    keys: list[ServiceTime]
    start: ServiceTime
    goal: ServiceTime


def service_times_of(
    mission: Mission,
    monitor: Monitor,
    partition: Partition,
    sites: list[list[Site]],
    start: End,
    goal: End,
    dwells_left: Mapping[int, float],
) -> ServiceTimes:
    keys = {key: place for key in bits(monitor.open_visits) if (place := monitor.places[key])}
    stopping = [key for key in keys if keys[key].needs_a_stop and sites[key]]
    at_keys = [
        ServiceTime(0.0, window, _timer(formula_waypoint))
        for window, formula_waypoint in zip(monitor.key_windows, monitor.formula_waypoints)
    ]
    if not (stopping or mission.robot.max_acceleration):
        return ServiceTimes(at_keys, ServiceTime(), ServiceTime(0.0, (0.0, monitor.deadline)))

    places = _Places(monitor, partition, sites, start, goal, stopping)
    for key in stopping:
        # A trigger or the formula can send the robot back at once.
        is_repeated = monitor.waits_on(key)[1] or monitor.formula_visits >> key & 1
        loss = 0.0 if is_repeated else _loss(mission, places.run_up_of_key(key), 0.0)
        # A dwell that has begun is shorter only at the start. It is taken to be so everywhere, which keeps bounds true.
        dwell = dwells_left.get(key, keys[key].dwell)
        done, closes = monitor.earliest_visit(key, dwell), monitor.key_windows[key][1]
        done = min(done, closes) if math.isclose(done, closes, abs_tol=1e-9) else done  # 10.3 + 2.3 is more than 12.6
        window = ALWAYS if monitor.key_windows[key] == ALWAYS else (done + loss, closes + loss)
        # Standing where two keys meet can serve both at once, so their times do not add up.
        at_keys[key] = ServiceTime(0.0 if places.is_shared(key) else loss + dwell + loss, window, at_keys[key].timer)
    start_loss, goal_loss = (
        _loss(mission, run_up, math.hypot(*(velocity or ())))
        for run_up, velocity in zip(places.run_ups_of_ends(), mission.end_velocities)
    )
    return ServiceTimes(at_keys, ServiceTime(start_loss), ServiceTime(goal_loss, (0.0, monitor.deadline)))


def dwells_left(
    mission: Mission, progress: Progress, monitor: Monitor, sites: list[list[Site]], start: End
) -> dict[int, float]:
    """By visit: the seconds that are left of a dwell that has begun. The robot must start at rest in the key."""
    if not mission.start.point or any(mission.start_velocity or ()) or start.detour > _IN_THE_KEY:
        return {}
    point, left = start.sites[0].part.centre, {}
    for visit, (formula_waypoint, key) in enumerate(zip(monitor.formula_waypoints, monitor.places)):
        distances = (np.linalg.norm(site.part.nearest(point) - point) for site in sites[visit])
        if key and formula_waypoint.name in progress.dwelt and any(distance <= _IN_THE_KEY for distance in distances):
            left[visit] = max(key.dwell - progress.dwelt[formula_waypoint.name], 0.0)
    return left


def _timer(formula_waypoint: FormulaWaypoint) -> Timer | None:
    return (
        Timer(formula_waypoint.stay, formula_waypoint.stay.window[1], bool(formula_waypoint.ends))
        if formula_waypoint.stay and formula_waypoint.stay.window
        else None
    )


def _loss(mission: Mission, run_up: float, speed: float) -> float:
    """The least time lost, against the top speed, on this many metres to or from a point passed at this speed."""
    acceleration, top = mission.robot.max_acceleration, SpeedLimit(mission.robot).slowest
    if not acceleration or speed >= top:
        return 0.0
    reached = min(top, math.sqrt(speed**2 + 2 * acceleration * max(run_up, 0.0)))
    time, distance = (reached - speed) / acceleration, (reached**2 - speed**2) / (2 * acceleration)
    return time - distance / top


class _Places:
    """Where the robot must stop and where windows apply, as boxes [low or high, axis].

    A run-up is a length of path, on either side of a stop, that holds no window and is no other stop's run-up.
    """

    def __init__(
        self,
        monitor: Monitor,
        partition: Partition,
        sites: list[list[Site]],
        start: End,
        goal: End,
        stopping: list[int],
    ) -> None:
        self._keys = {key: _box(sites[key]) for key in bits(monitor.open_visits) if sites[key]}
        self._stopping = stopping
        self._windowed = [
            key for key in self._keys if monitor.key_windows[key] != ALWAYS or monitor.formula_waypoints[key].stay
        ]
        self._certain = [
            key for key in bits(monitor.required & ~monitor.initial.held | monitor.initial.owed) if sites[key]
        ]
        self._start, self._goal = _box(start.sites, start.detour), _box(goal.sites, goal.detour)
        is_timed = np.array([bool(zones & monitor.timed_zones) for zones in partition.labels])[partition.label_of]
        self._timed_cells = list(np.stack([partition.low[is_timed], partition.high[is_timed]], axis=1))

    def is_shared(self, key: int) -> bool:
        return min_distance_to_boxes(self._keys[key], self._boxes([*self._stopping, *self._windowed], but=key)) < 1e-3

    def run_up_of_key(self, key: int) -> float:
        return 0.0 if self.is_shared(key) else self._run_up(self._keys[key], [self._start, self._goal], but=key)

    def run_ups_of_ends(self) -> tuple[float, float]:
        """A plan is at least as long as the way through any key that it is certain to visit."""
        through = [[self._keys[key]] for key in self._certain]
        length = max(
            [min_distance_to_boxes(self._start, [self._goal])]
            + [min_distance_to_boxes(self._start, key) + min_distance_to_boxes(self._goal, key) for key in through]
        )
        return min(self._run_up(self._start, []), length / 2), min(self._run_up(self._goal, []), length / 2)

    def _run_up(self, box: Floats, other_stops: list[Floats], but: int = -1) -> float:
        to_a_stop = min_distance_to_boxes(box, [*other_stops, *self._boxes(self._stopping, but)])
        to_a_window = min_distance_to_boxes(box, [*self._timed_cells, *self._boxes(self._windowed, but)])
        return min(to_a_stop / 2, to_a_window)

    def _boxes(self, keys: list[int], but: int) -> list[Floats]:
        return [self._keys[key] for key in keys if key != but]


def _box(sites: Sequence[Site], reach: float = 0.0) -> Floats:
    low, high = np.min([site.part.low for site in sites], axis=0), np.max([site.part.high for site in sites], axis=0)
    return np.array([low - reach, high + reach])
