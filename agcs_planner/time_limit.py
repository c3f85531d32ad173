"""Enforces a hard time limit on a solve that runs in another process.

Drake and GEOS cannot be interrupted, so a solver that overruns can only be killed. The solver reports each better plan
while it works. If it overruns or dies, the last plan that it reported is the answer.

Only the way in which the process is made differs between the users of this module. The library forks one when a solve
gets long (`watchdog`). The node and the editor keep warm workers (`execution.workers`), because a process may not fork
once DDS has started.
"""

import math

from agcs_planner.budget import cancelled_error
from agcs_planner.errors import AgcsError, OutOfBudget
from agcs_planner.reasons import Reason
from agcs_planner.result import Result, result_of_error, with_remark


class WatchedSolve:
    """The caller's view of one solve. All times are on the clock of `deadline`.

    The solver may still answer for `grace` seconds after the deadline, and for `grace_after_cancel` after a cancel.
    """

    def __init__(self, deadline: float, grace: float, grace_after_cancel: float) -> None:
        self._deadline, self._grace, self._grace_after_cancel = deadline, grace, grace_after_cancel
        self.cancelled_at = math.inf
        self._best: Result | None = None

    @property
    def due(self) -> float:
        """The time at which the solver should stop."""
        return min(self._deadline, self.cancelled_at)

    def is_overdue(self, now: float) -> bool:
        """Return whether the solver has had all its time to answer."""
        return now > min(self._deadline + self._grace, self.cancelled_at + self._grace_after_cancel)

    def cancel(self, now: float) -> None:
        self.cancelled_at = min(self.cancelled_at, now)

    def note(self, report: Result) -> None:
        """Keep the solver's latest report, if it has a plan."""
        if report.segments:
            self._best = report

    def result_when_overdue(self) -> Result:
        if self.cancelled_at < self._deadline:
            return self.result_after(cancelled_error())
        return self.result_after(OutOfBudget("the time limit ran out", reason=Reason.TIME_LIMIT))

    def result_after(self, fault: AgcsError) -> Result:
        """Return the best reported plan with the fault as a remark, or else the fault itself."""
        return self.best_or(result_of_error(fault))

    def best_or(self, failure: Result) -> Result:
        """Return the best reported plan in place of a result that has no plan."""
        if self._best is None:
            return failure
        reason = self._best.reason if self._best.status == "optimal" else failure.reason
        return with_remark(self._best, failure.message).model_copy(update={"reason": reason})
