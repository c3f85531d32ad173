"""Gets a robot moving again with Nav2's recovery behaviors.

One recovery has up to four steps, and the robot tries a new plan after each. Every step clears the costmaps and lets
the robot stand for a moment. The later steps then wait, back up and spin. A step is left out if no server offers it.

Close to a wall, the lidar's noise leaves marks under the footprint, and the controller then refuses to move at all. A
costmap that holds only one scan has fewer such marks. After a step, the runner therefore clears the costmaps and tries
again at once, as Nav2's navigator does. The controller waits for that scan, so it never drives blind.
"""

import math

from agcs_planner.execution.report import Report
from agcs_planner.execution.runner.interfaces import Behavior, Behaviors
from agcs_planner.reasons import Reason

_STEPS = (None, Behavior.WAIT, Behavior.BACK_UP, Behavior.SPIN)
_AMOUNTS = {Behavior.WAIT: 5.0, Behavior.BACK_UP: 0.3, Behavior.SPIN: math.pi / 2}  # as in Nav2's behavior tree
_MIN_BACK_UP = 0.05  # metres
_BACK_UP_RESERVE = 0.05  # metres of the free distance that are left for braking
_TIME_TO_STAND = 0.5  # seconds
_QUICK_RETRIES = 3  # after each step
_BLOCKED_PERIOD = 10.0  # seconds between two clearings while there is no plan


class Recovery:
    """Times are mission times."""

    def __init__(self, behaviors: Behaviors, retry_delay: float) -> None:
        self._behaviors, self._retry_delay = behaviors, retry_delay
        self._next_step = self._quick_retries_left = 0
        self._due: tuple[Behavior | None, float] | None = None  # the behavior of the present step, and when it starts
        self._is_behaving = False
        self._cleared_at = -math.inf

    @property
    def has_steps_left(self) -> bool:
        """Whether a recovery has begun, and has steps that it has not tried."""
        return self._next_step > 0 and any(map(self._is_offered, _STEPS[self._next_step :]))

    @property
    def is_busy(self) -> bool:
        return self._due is not None or self._is_behaving

    def restart(self) -> None:
        """The next step is the first step of a new recovery."""
        self._next_step = self._quick_retries_left = 0

    def clear_for_a_quick_retry(self) -> bool:
        """The controller has failed right after a step. Return whether to try again at once."""
        if not self._quick_retries_left:
            return False
        self._quick_retries_left -= 1
        self._behaviors.clear_costmaps()
        return True

    def begin_step(self, time: float) -> None:
        """The controller has failed. Begin the next step."""
        if not self.has_steps_left:
            self.restart()
        index = next(index for index in range(self._next_step, len(_STEPS)) if self._is_offered(_STEPS[index]))
        self._next_step = index + 1
        self._quick_retries_left = _QUICK_RETRIES if any(map(self._behaviors.has, Behavior)) else 0
        self._begin(_STEPS[index], time, self._retry_delay)

    def wait(self, time: float) -> None:
        """The controller is not there, and no behavior can change that. Only let the robot stand."""
        self._due = None, time + self._retry_delay

    def help_blocked(self, report: Report, time: float, blocked_for: float) -> None:
        """The planner has no plan. Marks of obstacles that have gone may be the cause, so clear them now and then."""
        is_due = blocked_for >= self._retry_delay and time - self._cleared_at >= _BLOCKED_PERIOD
        if is_due and not self.is_busy and report.reason != Reason.STALE_POSE:
            must_move = report.reason == Reason.START_NOT_FREE and self._behaviors.has(Behavior.BACK_UP)
            self._begin(Behavior.BACK_UP if must_move else None, time, 0.0)

    def advance(self, report: Report, time: float) -> None:
        if self._due is None or time < self._due[1]:
            return
        behavior, self._due = self._due[0], None
        if behavior is None:
            return
        amount = _AMOUNTS[behavior]
        if behavior is Behavior.BACK_UP:
            amount = min(amount, report.room_behind - _BACK_UP_RESERVE)
        if behavior is not Behavior.BACK_UP or amount >= _MIN_BACK_UP:
            self._is_behaving = True
            self._behaviors.start(behavior, amount, self._behavior_ended)

    def stop(self) -> None:
        if self._is_behaving:
            self._behaviors.stop()
        self._due, self._is_behaving = None, False

    def _begin(self, behavior: Behavior | None, time: float, delay: float) -> None:
        self._behaviors.clear_costmaps()
        self._cleared_at = time
        self._due = behavior, time + (max(delay, _TIME_TO_STAND) if behavior else delay)

    def _behavior_ended(self, _failure: str | None) -> None:
        """A behavior that failed needs no handling, because the next attempt to drive shows whether it mattered."""
        self._is_behaving = False

    def _is_offered(self, step: Behavior | None) -> bool:
        return step is None or self._behaviors.has(step)
