"""Runs one task at a time, and tells the planner what became of it.

    ANNOUNCING  ---->  RUNNING  <---->  PAUSING       REPORTING  ---->  IDLE
                          |          (before a retry)     ^
                          +-------------------------------+

The planner saves that a task has started before the task is called (write-ahead logging). If the runner or the planner
dies meanwhile, the next run therefore knows that the task may have run.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from agcs_planner.execution.events import Event, EventType
from agcs_planner.execution.lifecycle.states import Phase
from agcs_planner.execution.report import Report
from agcs_planner.execution.runner.event_sender import EventSender
from agcs_planner.execution.runner.tasks.builtin import CONFIRM
from agcs_planner.execution.runner.tasks.catalog import TaskCatalog
from agcs_planner.execution.runner.tasks.interfaces import TaskCall, TaskClient, TaskOutcome

_TIME_TO_STOP = 5.0  # seconds that a cancelled task has to say how it ended
_RETRY_DELAY = 1.0  # seconds between two attempts


class TaskReport(NamedTuple):
    """See TaskReport.msg."""

    place: str
    task: str
    outcome: TaskOutcome
    message: str
    time: float
    duration: float


class TaskResult(NamedTuple):
    """How a task ended, after all its attempts."""

    outcome: TaskOutcome
    message: str
    event: EventType | None = None  # that the planner was sent
    ends_the_run: bool = False


class _Step(Enum):
    ANNOUNCING = auto()
    RUNNING = auto()
    PAUSING = auto()
    REPORTING = auto()


@dataclass(eq=False)
class Work:
    """One task at one place, with its attempts. `result` is set when the planner has recorded the end."""

    mission_id: str
    name: str
    call: TaskCall
    client: TaskClient
    on_attempt: Callable[[TaskReport], None]
    result: TaskResult | None = None


class TaskExecutor:
    """It outlasts a run, because a task that cannot be stopped at once does too."""

    def __init__(self, catalog: TaskCatalog, send: Callable[[Event], None]) -> None:
        self.catalog, self._events = catalog, EventSender(send)
        self.work: Work | None = None
        self._step = _Step.ANNOUNCING
        self._time = self._since = 0.0  # now, and when the step began
        self._report = Report()
        self._attempts, self._began = 0, 0.0  # of this work; and the mission time at which the latest attempt began
        self._is_interrupted = self._is_abandoned = False
        self._cancelled_at: float | None = None
        self._verdict = TaskResult(TaskOutcome.CANCELLED, "")
        self._postponements: Counter[tuple[str, str]] = Counter()  # by mission and key

    def begin(self, work: Work) -> None:
        assert self.work is None
        self.work, self._attempts = work, 0
        self._is_interrupted = self._is_abandoned = False
        self._enter(_Step.ANNOUNCING)
        self._announce(work)

    def abandon(self) -> None:
        """The run is over. Stop the task, and do not wait long for it."""
        self._is_interrupted = self._is_abandoned = True
        if self.work:
            self._take_step(self.work)

    def advance(self, report: Report, time: float) -> None:
        """`report` is the planner's latest. `time` is on a clock that never runs backward."""
        seconds, self._time, self._report = time - self._time, time, report
        if work := self.work:
            is_recorded = self._step is _Step.ANNOUNCING or self._is_recorded(work)
            is_held = report.phase in (Phase.PAUSED, Phase.IDLE) or report.mission_id != work.mission_id
            self._is_interrupted |= is_held or not is_recorded
            if self._step is _Step.RUNNING:
                self.catalog.wait.pass_time(seconds)
            self._take_step(work)

    def _take_step(self, work: Work) -> None:
        match self._step:
            case _Step.ANNOUNCING:
                self._announce(work)
            case _Step.RUNNING:
                self._supervise(work)
            case _Step.PAUSING if self._is_interrupted:
                self._conclude(work, TaskOutcome.CANCELLED, "")
            case _Step.PAUSING if self._waited >= _RETRY_DELAY:
                self._start_attempt(work)
            case _Step.REPORTING:
                self._deliver(work)

    def _announce(self, work: Work) -> None:
        is_recorded = self._is_recorded(work)
        if self._is_abandoned or self._report.mission_id != work.mission_id or (is_recorded and self._is_interrupted):
            self._conclude(work, TaskOutcome.CANCELLED, "")
        elif is_recorded:
            self._start_attempt(work)
        else:
            self._events.send(Event(EventType.TASK_STARTED, work.call.place, mission_id=work.mission_id), self._time)

    def _start_attempt(self, work: Work) -> None:
        self._enter(_Step.RUNNING)
        self._attempts, self._began, self._cancelled_at = self._attempts + 1, self._report.progress.time, None
        work.client.start(work.call, partial(self._end_attempt, work, self._attempts))

    def _supervise(self, work: Work) -> None:
        """Cancel the attempt when it must stop. Give up on it if it then does not end."""
        timeout = work.client.policy.timeout
        is_overdue = 0 < timeout <= self._waited
        if self._cancelled_at is None:
            if is_overdue or self._is_interrupted:
                self._cancelled_at = self._time
                work.client.cancel()
        elif (is_overdue or self._is_abandoned) and self._time - self._cancelled_at >= _TIME_TO_STOP:
            self._end_attempt(work, self._attempts, TaskOutcome.UNKNOWN, "its server did not say how it ended")

    def _end_attempt(self, work: Work, attempt: int, outcome: TaskOutcome, message: str) -> None:
        if work is not self.work or attempt != self._attempts or self._step is not _Step.RUNNING:
            return
        policy, progress = work.client.policy, self._report.progress
        if outcome is TaskOutcome.CANCELLED and not self._is_interrupted:
            outcome = TaskOutcome.FAILED
            message = "; ".join(filter(None, [f"it did not end within {policy.timeout:g} s", message]))
        elif (
            work.name == CONFIRM and not self._is_recorded(work) and work.call.place in progress.held | progress.opened
        ):
            outcome = TaskOutcome.SUCCEEDED  # an event has confirmed it
        work.on_attempt(TaskReport(work.call.place, work.name, outcome, message, self._began, self._waited))

        may_repeat = outcome is TaskOutcome.FAILED or (outcome is TaskOutcome.UNKNOWN and policy.repeatable)
        if may_repeat and self._attempts <= policy.retries and not self._is_interrupted:
            self._enter(_Step.PAUSING)
        else:
            self._conclude(work, outcome, message)

    def _conclude(self, work: Work, outcome: TaskOutcome, message: str) -> None:
        was_overtaken = self._step is not _Step.ANNOUNCING and not self._is_recorded(work)  # by an event from outside
        self._verdict = TaskResult(outcome, message) if was_overtaken else self._verdict_on(work, outcome, message)
        if self._verdict.event is EventType.KEY_POSTPONED:
            self._postponements[work.mission_id, work.call.place] += 1
        self._enter(_Step.REPORTING)
        self._events.forget()
        self._send_verdict(work)
        self._deliver(work)

    def _verdict_on(self, work: Work, outcome: TaskOutcome, message: str) -> TaskResult:
        """Decide what the planner is told. Without an event, the planner remembers that the task may have run."""
        policy, result = work.client.policy, partial(TaskResult, outcome, message)
        may_have_run = outcome is TaskOutcome.UNKNOWN and not policy.repeatable
        if outcome is TaskOutcome.SUCCEEDED:
            return result(EventType.TASK_ENDED if work.call.is_at_a_door else EventType.KEY_COLLECTED)
        if self._is_interrupted:
            return result(None if may_have_run else EventType.TASK_ENDED)
        if work.call.is_at_a_door:
            return result(EventType.DOOR_BLOCKED)
        if policy.on_failure == "end" or (policy.on_failure == "later" and may_have_run):
            return result(None if may_have_run else EventType.TASK_ENDED, ends_the_run=True)
        has_a_later_visit = self._postponements[work.mission_id, work.call.place] < policy.later_visits
        is_postponed = policy.on_failure == "later" and has_a_later_visit
        return result(EventType.KEY_POSTPONED if is_postponed else EventType.KEY_SKIPPED)

    def _deliver(self, work: Work) -> None:
        """Repeat the verdict until the planner has recorded it."""
        has_given_up = self._is_abandoned and self._waited >= _TIME_TO_STOP
        if self._verdict.event and self._is_recorded(work) and not has_given_up:
            self._send_verdict(work)
        else:
            self._events.forget()
            work.result, self.work = self._verdict, None

    def _send_verdict(self, work: Work) -> None:
        if (kind := self._verdict.event) and self._report.mission_id == work.mission_id:
            delay = work.client.policy.later_delay if kind is EventType.KEY_POSTPONED else 0.0
            self._events.send(Event(kind, work.call.place, mission_id=work.mission_id, delay=delay), self._time)

    def _is_recorded(self, work: Work) -> bool:
        """Return whether the planner has the task as started."""
        return self._report.mission_id == work.mission_id and work.call.place in self._report.started_tasks

    def _enter(self, step: _Step) -> None:
        self._step, self._since = step, self._time

    @property
    def _waited(self) -> float:
        return self._time - self._since
