"""Passes the planner's plans and reports to the active run. Stops the robot when the reports stop."""

import math

from agcs_planner.execution.events import EventType
from agcs_planner.execution.ports import Clock
from agcs_planner.execution.report import Report
from agcs_planner.execution.runner.equipment import Equipment
from agcs_planner.execution.runner.interfaces import Ending, Plan
from agcs_planner.execution.runner.run import Run
from agcs_planner.execution.tracking.clock import MissionClock

_REPORT_TIMEOUT = 1.5  # seconds without a report, after which nobody is watching the robot


class Executive:
    """Manages the runs. At most one run drives the robot. Every run gets an outcome in the end."""

    def __init__(self, clock: Clock, equipment: Equipment) -> None:
        self._clock, self._equipment = clock, equipment
        self._stopwatch = MissionClock(clock.now())  # for tasks and doors, which outlast missions
        self.expected: set[str] = set()  # the missions of requests that are not yet answered
        self.report: Report | None = None  # the latest
        self._latest: Run | None = None
        self._plans: dict[str, Plan] = {}  # of expected missions; a plan can overtake the answer to its request
        self._heard_at = self._run_heard_at = -math.inf  # on the steady clock: of any mission, and of the run's
        self._planner_timeout = 0.0

    @property
    def run(self) -> Run | None:
        return None if self._latest is None or self._latest.outcome else self._latest

    @property
    def is_heard(self) -> bool:
        """Whether a report from the planner has arrived recently."""
        return self._clock.steady() - self._heard_at <= _REPORT_TIMEOUT

    def start(self, run: Run, planner_timeout: float) -> None:
        """Make this run the active one. The planner has already accepted its mission.

        The run ends with PLANNER_LOST after `planner_timeout` seconds without a report.
        """
        if earlier := self.run:
            run.driver.take_over(earlier.driver)  # the robot drives on until the new plan comes, in a moment
            earlier.end(Ending.REPLACED, "a newer run has taken over")
        self._latest, self._run_heard_at, self._planner_timeout = run, self._clock.steady(), planner_timeout
        if plan := self._plans.pop(run.mission_id, None):
            run.take_plan(plan)

    def cancel(self, run: Run, message: str, event: EventType) -> None:
        if run is self.run:
            run.end(Ending.CANCELLED, message, event)

    def take_plan(self, plan: Plan) -> None:
        if self.run and plan.mission_id == self.run.mission_id:
            self.run.take_plan(plan)
        elif plan.mission_id in self.expected:
            self._plans = {plan.mission_id: plan}

    def take_report(self, report: Report) -> None:
        self.report, self._heard_at = report, self._clock.steady()
        self._advance_equipment()
        if (run := self.run) is None:
            return
        if report.mission_id == run.mission_id:
            self._run_heard_at = self._heard_at
            run.take_report(report)
        elif (
            run.report is None or report.mission_id in self.expected
        ):  # our mission is not reported yet, or we are replacing it
            return
        elif report.mission_id:
            run.end(Ending.REPLACED, "the planner was given another mission")
        else:
            run.end(Ending.PLANNER_LOST, "the planner has restarted without the mission; give it a state_file")

    def tick(self) -> None:
        """Advance the active run, and check for timeouts. Call this several times a second."""
        self._advance_equipment()
        if (run := self.run) is None:
            return
        silence = self._clock.steady() - self._run_heard_at
        if silence <= _REPORT_TIMEOUT:
            run.advance()
        elif self.is_heard and run.report is None and self.report and self.report.mission_id not in self.expected:
            run.end(Ending.REPLACED, "the planner was given another mission")
        elif silence > self._planner_timeout:
            run.end(Ending.PLANNER_LOST, f"nothing has been heard from the planner for {silence:.0f} s")
        else:
            run.hold()

    def _advance_equipment(self) -> None:
        if self.report is None:
            return
        time, run = self._stopwatch.read(self._clock.now()), self.run
        self._equipment.tasks.advance(self.report, time)
        if self.is_heard:  # an old report does not show that the robot is clear of a door
            running = self._equipment.tasks.work or (run.tasks.work if run else None)
            self._equipment.doors.advance(self.report, time, running=running, has_a_run=run is not None)
