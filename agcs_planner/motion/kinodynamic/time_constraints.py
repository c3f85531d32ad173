"""The part of the `pacing` program that keeps stands and windows. Time is linear in that program's variables."""

import math
from collections.abc import Callable

import numpy as np
from pydrake.solvers import SolutionResult

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.motion.conic import Rows, Unsolved
from agcs_planner.motion.kinodynamic.stops import Stand

_NO_HALT = -1  # in place of a stand's variable
_LONG = 10.0  # times the time of all driving and dwelling: what a wait lasts beyond that is no variable
_FAR = 100.0  # times that: a window which closes still later is never missed, and would spoil the scaling


class Clockwork:
    """Is walked along a course, and adds to `rows`. Its clock is a weight on each variable.

    It makes a variable for the duration of each stand at a halt, and one for the `lateness` at each of the
    `deadlines`. `stands` and `halts` are by place, and `busy_time` is about that of all driving and dwelling.
    """

    def __init__(
        self,
        rows: Rows,
        new_variable: Callable[[], int],
        stands: list[list[Stand]],
        halts: list[bool],
        busy_time: float,
    ) -> None:
        self._rows, self._new_variable, self._stands, self._long = rows, new_variable, stands, _LONG * busy_time
        self._durations = [[new_variable() if halt else _NO_HALT for _ in own] for own, halt in zip(stands, halts)]
        self.deadlines: list[int] = []  # the waypoint of each lateness
        self.lateness: list[int] = []
        self._idling: dict[int, float] = {}  # by the variable of a stand: the seconds that it lasts longer than that
        self._left: dict[int, Floats] = {}  # by waypoint: the clock on leaving it
        self._opened = 0.0  # the latest time at which a window so far opens

    def walk(self, variables: int, places: Ints, columns: Ints, seconds: Floats) -> Floats:
        """Returns the prices of the first so many variables. Raises Unsolved.

        By segment: the place that it ends at, its variables, and the seconds that each of those gives it.
        What is priced is the time at the end, and at each halt at which the robot may have to wait. So it waits there,
        and does not dawdle on the way or stand longer somewhere else.
        """
        clock, before_waits = np.zeros(variables), np.zeros(variables)
        segments_before = {place: segment + 1 for segment, place in enumerate(places.tolist())} | {0: 0}
        driven = 0  # segments
        for place in (place for place in range(len(self._stands)) if place in segments_before):
            on_the_way = slice(driven, driven := segments_before[place])
            np.add.at(clock, columns[on_the_way], seconds[on_the_way])
            for stand, duration in zip(self._stands[place], self._durations[place]):
                self._keep_before(clock, stand.arrive_by, stand.waypoint)
                self._opened = max(self._opened, stand.leave[0])
                if duration != _NO_HALT:
                    before_waits += clock * (stand.leave[0] > 0 or bool(stand.stay))
                    clock[duration] = 1
                    self._stand(stand, duration)
                self._leave(clock, stand)
        return clock + before_waits

    def standing(self, values: Floats) -> list[list[float]]:
        """By place and stand: for how long."""
        seconds = np.append(values, 0.0)  # the last is for _NO_HALT
        seconds[list(self._idling)] += list(self._idling.values())
        return [seconds[own].tolist() for own in self._durations]

    def _stand(self, stand: Stand, duration: int) -> None:
        self._idling[duration] = max(0.0, self._without_idling(stand.leave[0]) - self._long)
        self._rows.bounds.append((duration, stand.least, math.inf))

    def _leave(self, clock: Floats, stand: Stand) -> None:
        opens, closes = stand.leave
        self._keep_before(clock, closes, stand.waypoint)
        if opens > 0:
            if not clock.any():  # it would have to wait at the start, and does not halt there
                raise Unsolved(SolutionResult.kInfeasibleConstraints)
            self._keep_after(clock, self._without_idling(opens))
        if stand.stay:
            waypoint, seconds = stand.stay
            self._keep_after(clock - self._left[waypoint], seconds)
        self._left.setdefault(stand.waypoint, clock.copy())

    def _keep_after(self, clock: Floats, time: float) -> None:
        self._rows.add(-clock[None], np.arange(len(clock)), np.array([-time]))

    def _keep_before(self, clock: Floats, time: float, waypoint: int) -> None:
        if time >= self._opened + _FAR * self._long:
            return
        self.lateness.append(lateness := self._new_variable())
        self.deadlines.append(waypoint)
        self._rows.bounds.append((lateness, 0.0, math.inf))
        variables = np.append(np.arange(len(clock)), lateness)
        self._rows.add(np.append(clock, -1)[None], variables, np.array([self._without_idling(time)]))

    def _without_idling(self, time: float) -> float:
        """A time on the program's clock. The solver's tolerance is relative, so that leaves out most of a long wait."""
        return time - sum(self._idling.values())
