"""The constraints of the time parameterization for stops and windows. Time is linear in that program's variables."""

import math
from collections.abc import Callable

import numpy as np
from pydrake.solvers import SolutionResult

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.motion.conic import LinearConstraints, Unsolved
from agcs_planner.motion.kinodynamic.stops import PlannedStop

_NO_VARIABLE = -1  # replaces the duration variable where the robot is not at rest
# A wait counts as long beyond this multiple of `busy_time`. The excess is a constant, and not part of a variable.
_LONG_WAIT_FACTOR = 10.0
# A window that closes later than this multiple of a long wait is never missed. Its constraint would spoil the scaling
# of the program.
_FAR_DEADLINE_FACTOR = 100.0


class TimeConstraints:
    """Adds the constraints for stops and windows to `rows`, in the order of the path.

    A time is a linear expression, which we hold as one coefficient for each variable (`time_row`). This class creates a
    variable for the duration of each planned stop at which the robot is at rest. It also creates a `lateness` variable
    for each of the `deadlines`.

    `planned_stops` and `at_rest` have one entry for each vertex group. `busy_time` is about the time of all driving and
    dwelling.
    """

    def __init__(
        self,
        rows: LinearConstraints,
        new_variable: Callable[[], int],
        planned_stops: list[list[PlannedStop]],
        at_rest: list[bool],
        busy_time: float,
    ) -> None:
        self._rows, self._new_variable, self._planned_stops, self._long_wait = (
            rows,
            new_variable,
            planned_stops,
            _LONG_WAIT_FACTOR * busy_time,
        )
        self._durations = [
            [new_variable() if is_at_rest else _NO_VARIABLE for _ in group_entries]
            for group_entries, is_at_rest in zip(planned_stops, at_rest)
        ]
        self.deadlines: list[int] = []  # the waypoint of each lateness variable
        self.lateness: list[int] = []
        # For the duration variable of a stop: the seconds that the stop lasts beyond its value.
        self._skipped_waits: dict[int, float] = {}
        self._departure_rows: dict[int, Floats] = {}  # the departure time from each waypoint
        self._latest_opening = 0.0  # the latest opening time of any window so far

    def add_constraints(self, variables: int, groups: Ints, columns: Ints, seconds: Floats) -> Floats:
        """Add all constraints, and return the cost coefficients of the first `variables` variables. Raises `Unsolved`.

        For each segment, `groups` gives the vertex group at its end, and `columns` gives its variables. `seconds` gives
        the coefficient of each of those variables in the segment's duration.

        The cost is the final time, plus the arrival time at each stop where the robot may have to wait. So the robot
        waits at that stop. It does not drive slowly on the way, or stand longer somewhere else.
        """
        time_row, before_waits = np.zeros(variables), np.zeros(variables)
        segments_before = {group: segment + 1 for segment, group in enumerate(groups.tolist())} | {0: 0}
        segments_done = 0  # the number of segments that `time_row` includes
        for group in (group for group in range(len(self._planned_stops)) if group in segments_before):
            on_the_way = slice(segments_done, segments_done := segments_before[group])
            np.add.at(time_row, columns[on_the_way], seconds[on_the_way])
            for planned_stop, duration in zip(self._planned_stops[group], self._durations[group]):
                self._add_deadline(time_row, planned_stop.arrive_by, planned_stop.waypoint)
                self._latest_opening = max(self._latest_opening, planned_stop.departure_window[0])
                if duration != _NO_VARIABLE:
                    before_waits += time_row * (planned_stop.departure_window[0] > 0 or bool(planned_stop.min_stay))
                    time_row[duration] = 1
                    self._add_stop_duration(planned_stop, duration)
                self._add_departure(time_row, planned_stop)
        return time_row + before_waits

    def stop_durations(self, values: Floats) -> list[list[float]]:
        """Return the duration of each planned stop, with one list for each vertex group."""
        seconds = np.append(values, 0.0)  # the last entry is for _NO_VARIABLE
        seconds[list(self._skipped_waits)] += list(self._skipped_waits.values())
        return [seconds[group_entries].tolist() for group_entries in self._durations]

    def _add_stop_duration(self, planned_stop: PlannedStop, duration: int) -> None:
        self._skipped_waits[duration] = max(
            0.0, self._to_program_time(planned_stop.departure_window[0]) - self._long_wait
        )
        self._rows.bounds.append((duration, planned_stop.min_duration, math.inf))

    def _add_departure(self, time_row: Floats, planned_stop: PlannedStop) -> None:
        opens, closes = planned_stop.departure_window
        self._add_deadline(time_row, closes, planned_stop.waypoint)
        if opens > 0:
            if not time_row.any():  # the robot would have to wait at the start, but it is not at rest there
                raise Unsolved(SolutionResult.kInfeasibleConstraints)
            self._add_earliest_time(time_row, self._to_program_time(opens))
        if planned_stop.min_stay:
            waypoint, seconds = planned_stop.min_stay
            self._add_earliest_time(time_row - self._departure_rows[waypoint], seconds)
        self._departure_rows.setdefault(planned_stop.waypoint, time_row.copy())

    def _add_earliest_time(self, time_row: Floats, time: float) -> None:
        self._rows.add(-time_row[None], np.arange(len(time_row)), np.array([-time]))

    def _add_deadline(self, time_row: Floats, time: float, waypoint: int) -> None:
        if time >= self._latest_opening + _FAR_DEADLINE_FACTOR * self._long_wait:
            return
        self.lateness.append(lateness := self._new_variable())
        self.deadlines.append(waypoint)
        self._rows.bounds.append((lateness, 0.0, math.inf))
        variables = np.append(np.arange(len(time_row)), lateness)
        self._rows.add(np.append(time_row, -1)[None], variables, np.array([self._to_program_time(time)]))

    def _to_program_time(self, time: float) -> float:
        """Convert a real time to the program's time, which leaves out most of each long wait.

        The solver's tolerance is relative, so a long wait would make all other times inexact.
        """
        return time - sum(self._skipped_waits.values())
