r"""Service times: lower bounds on the time that the robot must spend at the start, at each key and at the goal.

The solvers plan for an ideal robot that either moves at its top speed or is at rest. A dwell is time at rest. The time
that a real robot loses while it accelerates or brakes can be modelled as time at rest too:

    speed      ____________                  ______________
              /            \                 |            |
         ____/              \____      ______|            |______
             a real robot                    the same distance in the same time

With acceleration a, a real robot loses v / 2a seconds to reach speed v, compared with the ideal robot. It may have to
stop again, or meet a window, before it can reach v. We then count only the loss up to that point.

The ideal robot can therefore meet every window at the same time as the real robot. No real plan is ruled out, so lower
bounds and proofs of infeasibility remain true.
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
from agcs_planner.mission.model import Key, Mission
from agcs_planner.mission.speed_limit import SpeedLimit
from agcs_planner.problem.distance_bounds import min_distance_between_sites, min_distance_to_boxes
from agcs_planner.problem.sites import End, Site
from agcs_planner.trajectory.collision_checker import TOLERANCE

_RESTING_SPEED = 1e-3  # a fraction of the top speed; the verifier accepts a plan from rest for a slower start


class Timer(NamedTuple):
    """The beginning or the end of a stay of the formula.

    The robot leaves the end at least `seconds` after it has left the beginning.
    """

    stay: Term
    seconds: float
    is_the_end: bool


class ServiceTime(NamedTuple):
    """The time that the solvers' robot must spend at rest at a visit, at the start or at the goal.

    The robot rests for at least `duration` seconds, and finishes at some time within `window`. `timer` is set if a stay
    of the formula begins or ends here.
    """

    duration: float = 0.0
    window: Window = ALWAYS
    timer: Timer | None = None


class ServiceTimes(NamedTuple):
    """All service times of a problem. `keys` has one entry for each key and each formula waypoint."""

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
    """Return the service times of a mission. They include the dwells and the time lost to acceleration."""
    keys = {key: place for key in bits(monitor.open_visits) if (place := monitor.places[key])}
    stopping = [key for key in keys if keys[key].needs_a_stop and sites[key]]
    at_keys = [
        ServiceTime(0.0, window, _timer_of(formula_waypoint))
        for window, formula_waypoint in zip(monitor.key_windows, monitor.formula_waypoints)
    ]
    if not (stopping or mission.robot.max_acceleration):
        return ServiceTimes(at_keys, ServiceTime(), ServiceTime(0.0, (0.0, monitor.deadline)))

    run_ups = _RunUps(monitor, partition, sites, start, goal, stopping)
    for key in stopping:
        # A trigger or the formula can require another visit at once. So we count no loss for such a key.
        is_repeated = monitor.waits_on(key)[1] or monitor.formula_visits >> key & 1
        loss = 0.0 if is_repeated else _acceleration_loss(mission, run_ups.of_key(key), 0.0)
        # A dwell that has begun is shorter only if the robot finishes it at the start. We use the shorter dwell in the
        # whole key, so that the lower bounds remain true.
        # The start may lie just outside the key's sites. The solvers' robot gets the time to drive there and back.
        way = _time_to_sites(mission, start, sites[key]) if key in dwells_left else 0.0
        dwell = max(dwells_left.get(key, keys[key].dwell) - 2 * way, 0.0)
        done, closes = monitor.earliest_visit(key, dwell), monitor.key_windows[key][1] + way
        # Allow for rounding. For example, 10.3 + 2.3 is more than 12.6 in floating point.
        done = min(done, closes) if math.isclose(done, closes, abs_tol=1e-9) else done
        window = ALWAYS if monitor.key_windows[key] == ALWAYS else (done + loss, closes + loss)
        # One stop where two keys meet can serve both keys at once, so their times do not add up.
        at_keys[key] = ServiceTime(0.0 if run_ups.is_shared(key) else loss + dwell + loss, window, at_keys[key].timer)
    start_loss, goal_loss = (
        _acceleration_loss(mission, run_up, math.hypot(*(velocity or ())))
        for run_up, velocity in zip(run_ups.of_ends(), mission.end_velocities)
    )
    return ServiceTimes(at_keys, ServiceTime(start_loss), ServiceTime(goal_loss, (0.0, monitor.deadline)))


def dwells_left(
    mission: Mission, progress: Progress, monitor: Monitor, sites: list[list[Site]], start: End
) -> dict[int, float]:
    """Return the seconds that remain of each dwell that has begun, by the index of the visit.

    A dwell continues only if the robot starts at rest inside the key. The test allows all that the verifier allows.
    Otherwise a lower bound would count a whole dwell that a valid plan need not make.
    """
    if not starts_at_rest(mission):
        return {}
    return {
        visit: max(key.dwell - progress.dwelt[waypoint.name], 0.0)
        for visit, (waypoint, key) in enumerate(zip(monitor.formula_waypoints, monitor.places))
        if key and waypoint.name in progress.dwelt and distance_to_key(mission, start, key, sites[visit]) <= TOLERANCE
    }


def starts_at_rest(mission: Mission) -> bool:
    """Return whether a plan that begins at rest meets the mission's start velocity."""
    return math.hypot(*(mission.start_velocity or ())) <= _RESTING_SPEED * SpeedLimit(mission.robot).fastest


def distance_to_key(mission: Mission, start: End, key: Key, sites: Sequence[Site]) -> float:
    """Return the distance from the true start to the true shape of a key. For a start shape, return a lower bound.

    The key's `sites` cover less than its shape: they end with the cells, and replace a circle with a polygon.
    """
    if not mission.start.point:
        return min_distance_between_sites(start.sites, sites)
    if key.circle:
        return max(math.dist(mission.start.point, key.circle.center) - key.circle.radius, 0.0)
    point = start.sites[0].part.centre if start.point is None else start.point
    return min((math.dist(site.whole.nearest(point), point) for site in sites), default=math.inf)


def _time_to_sites(mission: Mission, start: End, sites: Sequence[Site]) -> float:
    """Return the seconds in which the robot gets from a start point to the nearest site. Return 0 for a start shape."""
    if not mission.start.point:
        return 0.0
    point = start.sites[0].part.centre
    distance = start.lead_length + min(math.dist(site.part.nearest(point), point) for site in sites)
    return distance / SpeedLimit(mission.robot).slowest


def _timer_of(formula_waypoint: FormulaWaypoint) -> Timer | None:
    return (
        Timer(formula_waypoint.stay, formula_waypoint.stay.window[1], bool(formula_waypoint.ends))
        if formula_waypoint.stay and formula_waypoint.stay.window
        else None
    )


def _acceleration_loss(mission: Mission, run_up: float, speed: float) -> float:
    """Return the least time that the robot loses, compared with moving at its top speed.

    The loss is that on `run_up` metres before or after a point at which the robot has this `speed`.
    """
    acceleration, top_speed = mission.robot.max_acceleration, SpeedLimit(mission.robot).slowest
    if not acceleration or speed >= top_speed:
        return 0.0
    final_speed = min(top_speed, math.sqrt(speed**2 + 2 * acceleration * max(run_up, 0.0)))
    time, distance = (final_speed - speed) / acceleration, (final_speed**2 - speed**2) / (2 * acceleration)
    return time - distance / top_speed


class _RunUps:
    """Computes run-ups from the bounding boxes of the stops, and of the keys and the cells that have windows.

    A run-up is a length of path, before or after a stop, on which the robot can change its speed. It contains no
    window, and it does not overlap the run-up of another stop. A box is an array [low or high, axis].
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
        self._keys = {key: _bounding_box(sites[key]) for key in bits(monitor.open_visits) if sites[key]}
        self._stopping = stopping
        self._windowed = [
            key for key in self._keys if monitor.key_windows[key] != ALWAYS or monitor.formula_waypoints[key].stay
        ]
        self._certain_visits = [
            key for key in bits(monitor.required & ~monitor.initial.held | monitor.initial.owed) if sites[key]
        ]
        self._start, self._goal = (
            _bounding_box(start.sites, start.lead_length),
            _bounding_box(goal.sites, goal.lead_length),
        )
        is_timed = np.array([bool(zones & monitor.timed_zones) for zones in partition.labels])[partition.label_of]
        self._timed_cells = list(np.stack([partition.low[is_timed], partition.high[is_timed]], axis=1))

    def is_shared(self, key: int) -> bool:
        """Return whether this key may touch another key that has a stop or a window."""
        return (
            min_distance_to_boxes(self._keys[key], self._boxes([*self._stopping, *self._windowed], excluded=key)) < 1e-3
        )

    def of_key(self, key: int) -> float:
        return 0.0 if self.is_shared(key) else self._run_up(self._keys[key], [self._start, self._goal], excluded=key)

    def of_ends(self) -> tuple[float, float]:
        """Return the run-ups of the start and the goal.

        Each is at most half of a lower bound on the plan's length. A plan is at least as long as the way through any
        key that it is certain to visit.
        """
        through = [[self._keys[key]] for key in self._certain_visits]
        length = max(
            [min_distance_to_boxes(self._start, [self._goal])]
            + [min_distance_to_boxes(self._start, key) + min_distance_to_boxes(self._goal, key) for key in through]
        )
        return min(self._run_up(self._start, []), length / 2), min(self._run_up(self._goal, []), length / 2)

    def _run_up(self, box: Floats, other_stops: list[Floats], excluded: int = -1) -> float:
        to_a_stop = min_distance_to_boxes(box, [*other_stops, *self._boxes(self._stopping, excluded)])
        to_a_window = min_distance_to_boxes(box, [*self._timed_cells, *self._boxes(self._windowed, excluded)])
        return min(to_a_stop / 2, to_a_window)

    def _boxes(self, keys: list[int], excluded: int) -> list[Floats]:
        return [self._keys[key] for key in keys if key != excluded]


def _bounding_box(sites: Sequence[Site], margin: float = 0.0) -> Floats:
    """Return the bounding box of the sites, enlarged by `margin` on every side."""
    low, high = np.min([site.part.low for site in sites], axis=0), np.max([site.part.high for site in sites], axis=0)
    return np.array([low - margin, high + margin])
