r"""Enforces the time limit on steps that cannot be interrupted, such as calls of GEOS and Drake.

Most plans finish in the caller's process. If a plan gets long, or a long step lies ahead, the process forks:

    parent   plan ... check() -> waits, and passes on reports -> returns the answer, or the last report at the limit
    child                 \-> goes on planning, and reports  -> sends the answer and exits, or is killed

The child shares the parent's memory as it was, so nothing is copied or loaded. It runs none of the caller's code.
"""

import math
import mmap
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, NoReturn

from agcs_planner.budget import Budget
from agcs_planner.errors import AgcsError, OutOfMemory
from agcs_planner.reasons import Reason
from agcs_planner.result import Result
from agcs_planner.time_limit import WatchedSolve

CAN_FORK = sys.platform == "linux"  # elsewhere the system's numerical libraries do not survive it
_GRACE = 0.7  # seconds past the limit for the child to give its own answer
_GRACE_AFTER_A_CANCEL = 5.0  # a curve for the best route may take this long
_POLL_PERIOD = 0.02  # seconds between two checks of the clock and of `cancelled`
_REPORT, _KEEP, _ANSWER = range(3)
_RUNNING: set["Watchdog"] = set()


class _Answered(BaseException):
    """Carries the result out of the parent's copy of the solve. It is no Exception, so no solver catches it."""

    def __init__(self, result: Result) -> None:
        self.result = result


class Watchdog:
    """Runs one plan, and moves it to a child process if it gets long.

    `keep` is called in the caller's process with each value that the child passes to `hand_back`.
    """

    def __init__(
        self, budget: Budget, on_progress: Callable[[Result], None] | None, keep: Callable[[Any], None]
    ) -> None:
        self._budget, self._on_progress, self._keep = budget, on_progress, keep
        self._to_parent: Connection | None = None

    @property
    def is_in_the_child(self) -> bool:
        return self._to_parent is not None

    @property
    def wants_reports(self) -> bool:
        return self.is_in_the_child or self._on_progress is not None

    def run(self, plan: Callable[[], Result], *, may_fork: bool) -> Result:
        """Run `plan`, and return its result. This method returns only in the caller's process."""
        self._budget.before_long_work = self._fork if may_fork and CAN_FORK else None
        _RUNNING.add(self)
        try:
            result = plan()
            if self._to_parent:
                self._to_parent.send((_ANSWER, result))
            return result
        except _Answered as answered:
            return answered.result
        finally:
            if self._to_parent:
                os._exit(0)
            _RUNNING.discard(self)

    def report(self, best: Result) -> None:
        if self._to_parent:
            self._to_parent.send((_REPORT, best))
        elif self._on_progress:
            self._on_progress(best)

    def hand_back(self, work: Any) -> None:
        """Send finished work from the child to the parent, so that a later plan can reuse it."""
        assert self._to_parent
        self._to_parent.send((_KEEP, work))

    def _fork(self) -> None:
        """Fork the process. This method returns in the child, or in the caller's process if it cannot fork."""
        if not _is_safe_to_fork():
            return
        is_cancelled = mmap.mmap(-1, 1)  # a byte that both processes see
        from_child, to_parent = Pipe(duplex=False)
        try:
            with warnings.catch_warnings():  # Python warns of a fork while other threads run
                warnings.simplefilter("ignore", DeprecationWarning)
                child = os.fork()
        except OSError:
            return
        if child:
            to_parent.close()
            with from_child:
                self._wait_for(child, from_child, is_cancelled)
        self._to_parent = to_parent
        from_child.close()
        parent = os.getppid()
        self._budget.cancelled = lambda: bool(is_cancelled[0]) or os.getppid() != parent
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which decides
        for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGALRM):
            signal.signal(number, signal.SIG_DFL)
        signal.alarm(math.ceil(max(self._budget.until_the_limit, 0)) + 3)  # in case the parent is killed

    def _wait_for(self, child: int, from_child: Connection, is_cancelled: mmap.mmap) -> NoReturn:
        budget, status = self._budget, 0
        solve = WatchedSolve(budget.elapsed + budget.until_the_limit, _GRACE, _GRACE_AFTER_A_CANCEL)
        try:
            while not solve.is_overdue(budget.elapsed):
                if not is_cancelled[0] and budget.cancelled():
                    is_cancelled[0] = 1
                    solve.cancel(budget.elapsed)
                if not from_child.poll(_POLL_PERIOD):
                    continue
                try:
                    kind, content = from_child.recv()
                except (EOFError, OSError):
                    break
                if kind == _ANSWER:
                    raise _Answered(content)
                if kind == _KEEP:
                    self._keep(content)
                else:
                    solve.note(content)
                    self.report(content)
            has_died = not solve.is_overdue(budget.elapsed)
        finally:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                status = os.waitpid(child, 0)[1]

        result = solve.result_after(_cause_of_death(status) if has_died else budget.why_stopped())
        timings = result.timings or budget.timings
        raise _Answered(result.model_copy(update={"planning_time": budget.elapsed, "timings": timings}))


def _is_safe_to_fork() -> bool:
    """Return whether a fork cannot cause a deadlock.

    OpenBLAS ends its threads at a fork, which hangs any other thread that is using them. Also, another running plan may
    hold a lock that the child needs.
    """
    has_no_pool = os.environ.get("OPENBLAS_NUM_THREADS") == "1"
    return len(_RUNNING) == 1 and (has_no_pool or threading.active_count() == 1)


def _cause_of_death(status: int) -> AgcsError:
    """Return the error for a dead child. When memory runs out, the system kills it or Clarabel aborts."""
    code = os.waitstatus_to_exitcode(status)
    if code in (-signal.SIGKILL, -signal.SIGABRT):
        name = signal.Signals(-code).name
        return OutOfMemory(f"the planning process was ended by {name}, most likely as the memory ran out")
    return AgcsError(
        f"the planning process ended with code {code}; please report this mission", reason=Reason.SOLVER_DIED
    )
