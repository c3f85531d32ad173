"""Measures for how long a mission has made no progress, so that every run ends.

A robot can be stuck without standing still. For example, it can drive back and forth between two passages, each of
which looks open from afar. So the robot makes progress only if the mission advances, or if it drives where it has not
been again and again. A map has finitely many such places.
"""

from collections import Counter

import numpy as np

from agcs_planner.execution.report import Report

_CELL = 1.0  # metres
_MAX_VISITS = 3  # to one cell: there, back from a dead end, and there again


class ProgressChecker:
    def __init__(self) -> None:
        self.stuck_for = 0.0  # seconds
        self._milestone: object = None
        self._visits: Counter[tuple[int, ...]] = Counter()
        self._cell: tuple[int, ...] = ()
        self._entered_at = np.full(1, np.inf)

    @property
    def is_circling(self) -> bool:
        """Whether the robot is where it has been too often since the mission last advanced."""
        return self._visits[self._cell] > _MAX_VISITS

    def note(self, report: Report, seconds: float, *, is_held_up: bool, is_driving: bool) -> None:
        """Count the seconds since the last report. A wait that the plan itself asks for is neither kind of time."""
        progress = report.progress
        milestone = progress.held, progress.fired, progress.owed, progress.formula, report.skipped
        if milestone != self._milestone:
            self._milestone, self.stuck_for = milestone, 0.0
            self._visits.clear()
        # Noise at the border of a cell must not count as visits, so the robot has to drive a cell's width first.
        if report.robot and np.linalg.norm(report.robot.position - self._entered_at) >= _CELL:
            self._entered_at = report.robot.position
            self._cell = tuple(np.floor(report.robot.position / _CELL).astype(int).tolist())
            self._visits[self._cell] += 1
            if not self.is_circling:
                self.stuck_for = 0.0
        if is_held_up or (is_driving and self.is_circling):
            self.stuck_for += seconds
