"""The two tasks that call nothing: `wait` and `confirm`."""

from collections.abc import Callable

from agcs_planner.execution.runner.tasks.interfaces import TaskCall, TaskOutcome, TaskPolicy
from agcs_planner.mission.fields import Seconds, Section, validate_model

WAIT, CONFIRM = "wait", "confirm"


class _WaitArguments(Section):
    seconds: Seconds | None = None  # by default, the key's dwell or the door's open_time


class _ConfirmArguments(Section):
    message: str = ""  # for the person who is to confirm


class _Builtin:
    """A `TaskClient` that only waits for something."""

    is_idle = True

    def __init__(self, policy: TaskPolicy) -> None:
        self.policy = policy
        self._on_end: Callable[[TaskOutcome, str], None] | None = None

    def cancel(self) -> None:
        self._end(TaskOutcome.CANCELLED)

    def release(self, call: TaskCall) -> None:
        """Nothing holds the door open."""

    def _end(self, outcome: TaskOutcome) -> bool:
        on_end, self._on_end = self._on_end, None
        if on_end:
            on_end(outcome, "")
        return on_end is not None


class Wait(_Builtin):
    """Succeeds when the time has passed."""

    _seconds_left = 0.0

    def check(self, call: TaskCall) -> None:
        validate_model(_WaitArguments, dict(call.arguments))

    def start(self, call: TaskCall, on_end: Callable[[TaskOutcome, str], None]) -> None:
        seconds = validate_model(_WaitArguments, dict(call.arguments)).seconds
        self._on_end, self._seconds_left = on_end, call.estimate if seconds is None else seconds

    def pass_time(self, seconds: float) -> None:
        self._seconds_left -= seconds
        if self._seconds_left <= 0:
            self._end(TaskOutcome.SUCCEEDED)


class Confirm(_Builtin):
    """Succeeds when a person or a program confirms it."""

    def check(self, call: TaskCall) -> None:
        validate_model(_ConfirmArguments, dict(call.arguments))

    def start(self, call: TaskCall, on_end: Callable[[TaskOutcome, str], None]) -> None:
        self._on_end = on_end

    def give(self) -> bool:
        """Give the confirmation. Return False if the robot does not wait for one."""
        return self._end(TaskOutcome.SUCCEEDED)
