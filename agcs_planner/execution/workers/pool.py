"""A pool of pre-started worker processes with hard deadlines. One thread manages all workers."""

import math
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from queue import SimpleQueue
from weakref import WeakValueDictionary

from agcs_planner.errors import AgcsError
from agcs_planner.execution.solve_requests import Job, Preparation, SolveRequest, SolveResponse
from agcs_planner.execution.workers import PREPARED, READY
from agcs_planner.mission.model import Map
from agcs_planner.reasons import Reason
from agcs_planner.result import Result
from agcs_planner.time_limit import WatchedSolve

_WORKERS = 2  # the second serves a second client, and stands in at once for one that dies
_GRACE = 0.25  # seconds after a deadline or a cancel in which a worker may still answer
_MAP_GRACE = 30.0  # for a worker that is preparing a map, which the next request will need
_SPARE_DELAY = 5.0  # seconds for which a lone worker has the machine to itself, for the first map and mission
_RESPAWN_DELAY = 1.0  # seconds between attempts to start a worker that dies at once
_BOOT = (
    "import gc, sys; sys.path[:] = sys.argv[2:]; "
    "gc.disable(); "  # collections find nothing among imports, and would take a sixth of their time
    "from agcs_planner.execution.workers.worker import serve; "
    "gc.freeze(); gc.enable(); "
    "serve(int(sys.argv[1]))"
)


Post = Callable[[Callable[[], None]], None]


class _PendingJob:
    """A submitted job, with its deadline and the best plan so far."""

    def __init__(self, job: Job, post: Post) -> None:
        self.job, self._post = job, post
        self.solve = WatchedSolve(job.request.deadline, _GRACE, _GRACE)
        self._is_answered = False

    def note(self, report: Result) -> None:
        self.solve.note(report)
        if self.job.on_progress and not self._is_answered:
            self._post(partial(self.job.on_progress, report))

    def finish(self, answer: SolveResponse) -> None:
        """Deliver the response. Any later response is ignored."""
        if not self._is_answered:
            self._is_answered = True
            self._post(partial(self.job.on_answer, answer))


class _Worker:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _BOOT, str(theirs.fileno()), *sys.path],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is the node's to handle
            )
        self.connection = Connection(ours.detach())
        self.ready = self.prepared = self.told_to_stop = self.is_preparing = False
        self.pending: _PendingJob | None = None
        self.map: Map | None = None
        self.used_at = -math.inf

    def begin(self, pending: _PendingJob) -> None:
        """Send a job to the worker. The map is left out if the worker has it already."""
        solve_request, mission = pending.job.request, pending.job.request.mission
        known = mission.model_copy(update={"map": None}) if mission.map is self.map else mission
        self.pending, self.map, self.prepared, self.told_to_stop = pending, mission.map, False, False
        self.used_at = time.monotonic()
        self.send(solve_request._replace(mission=known))

    def prepare(self, preparation: Preparation) -> None:
        self.map, self.is_preparing, self.used_at = preparation.world_map, True, time.monotonic()
        self.send(preparation)

    @property
    def is_idle(self) -> bool:
        return self.ready and not (self.pending or self.is_preparing)

    def send(self, message: SolveRequest | Preparation | None) -> None:
        with suppress(OSError):  # the next read detects a dead worker
            self.connection.send(message)

    def end(self) -> str:
        """Kill the process, and return a description of its exit status."""
        self.connection.close()
        self.process.kill()
        code = self.process.wait()
        return f"signal {-code}" if code < 0 else f"status {code}"


class Pool:
    """A `Solver` that runs jobs in worker processes.

    Deadlines are on `time.monotonic`, which all processes share. The pool passes each callback to `post`, which must
    run it on the caller's thread.
    """

    def __init__(self, post: Post) -> None:
        self._post = post
        self._pending_jobs: WeakValueDictionary[Job, _PendingJob] = (
            WeakValueDictionary()
        )  # for as long as one waits or runs
        self.restarts, self.failed_starts = 0, 0
        self._workers: list[_Worker] = []
        self._inbox: SimpleQueue[_PendingJob | Preparation] = SimpleQueue()
        self._waiting: list[_PendingJob] = []
        self._preparation: Preparation | None = None  # the newest map only; a new job discards it
        self._wakeup_reader, self._wakeup_writer = socket.socketpair()
        self._closing, self._next_start, self._spare_due = False, 0.0, math.inf
        self._thread = threading.Thread(target=self._run, name="pool", daemon=True)
        self._thread.start()

    @property
    def ready(self) -> int:
        """The number of workers that have finished starting."""
        return sum(worker.ready for worker in self._workers)

    @property
    def process_ids(self) -> list[int]:
        return [worker.process.pid for worker in self._workers]

    def submit(self, job: Job) -> None:
        self._pending_jobs[job] = pending = _PendingJob(job, self._post)
        self._inbox.put(pending)
        self._wakeup_writer.send(b".")

    def cancel(self, job: Job) -> None:
        if pending := self._pending_jobs.get(job):
            pending.solve.cancel(time.monotonic())
            self._wakeup_writer.send(b".")

    def prepare(self, world_map: Map, radius: float) -> None:
        self._inbox.put(Preparation(world_map, radius))
        self._wakeup_writer.send(b".")

    def close(self) -> None:
        self._closing = True
        self._wakeup_writer.send(b".")
        self._thread.join()
        self._wakeup_reader.close()
        self._wakeup_writer.close()

    def _run(self) -> None:
        try:
            while not self._closing:
                if self._should_start_worker():
                    self._start_worker()
                busy = self._waiting or any(worker.pending for worker in self._workers)
                readable = wait(
                    [self._wakeup_reader, *(worker.connection for worker in self._workers)],
                    0.02 if busy else _RESPAWN_DELAY,
                )
                if self._wakeup_reader in readable:
                    self._wakeup_reader.recv(4096)
                for worker in [worker for worker in self._workers if worker.connection in readable]:
                    self._receive(worker)
                self._enforce_deadlines()
                self._assign_jobs()
        finally:
            for worker in self._workers:
                worker.end()

    def _should_start_worker(self) -> bool:
        """Return whether to start a worker now. They start one at a time, so that the first is ready sooner."""
        now = time.monotonic()
        if self.ready:
            self._spare_due = min(self._spare_due, now + _SPARE_DELAY)
        is_due = not self._workers or bool(self._waiting) or now >= self._spare_due
        return is_due and self.ready == len(self._workers) < _WORKERS and now >= self._next_start

    def _start_worker(self) -> None:
        try:
            self._workers = [*self._workers, _Worker()]
        except OSError:  # the system has no memory or process to spare now
            self.failed_starts, self._next_start = self.failed_starts + 1, time.monotonic() + _RESPAWN_DELAY

    def _receive(self, worker: _Worker) -> None:
        try:
            message = worker.connection.recv()
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                worker.process.wait(0.05)
            cause = f"the solver's process ended ({self._retire(worker)}); it may have run out of memory"
            if pending := worker.pending:
                pending.finish(SolveResponse(pending.solve.result_after(AgcsError(cause, reason=Reason.SOLVER_DIED))))
            return
        worker.ready |= message == READY
        worker.is_preparing &= message != READY
        worker.prepared |= message == PREPARED
        if (pending := worker.pending) and isinstance(message, SolveResponse):
            worker.pending = None
            if message.result.status == "timeout":
                message = message._replace(result=pending.solve.best_or(message.result))
            pending.finish(message)
        elif pending and isinstance(message, Result):
            pending.note(message)

    def _enforce_deadlines(self) -> None:
        now = time.monotonic()
        for worker in self._workers:
            if (pending := worker.pending) is None:
                continue
            if now >= pending.solve.cancelled_at and not worker.told_to_stop:
                worker.told_to_stop = True
                worker.send(None)
            if pending.solve.is_overdue(now):
                pending.finish(SolveResponse(pending.solve.result_when_overdue()))
                if not worker.prepared and now < pending.solve.due + _MAP_GRACE:
                    worker.used_at = now
                elif now > worker.used_at + _GRACE:
                    self._retire(worker)

    def _assign_jobs(self) -> None:
        while not self._inbox.empty():
            item = self._inbox.get()
            self._preparation = item if isinstance(item, Preparation) else None
            self._waiting += [item] if isinstance(item, _PendingJob) else []
        waiting, self._waiting = self._waiting, []
        for pending in waiting:
            idle = [worker for worker in self._workers if worker.is_idle]
            world_map = pending.job.request.mission.map
            if time.monotonic() >= pending.solve.due:
                pending.finish(SolveResponse(pending.solve.result_when_overdue()))
            elif idle:  # the one with this map prepared, or else the one that worked last
                max(idle, key=lambda worker: (worker.map is world_map, worker.used_at)).begin(pending)
            else:
                self._waiting.append(pending)
        # A worker prepares only if none is busy, so that the other is free for whatever comes.
        ready = [worker for worker in self._workers if worker.ready]
        if self._preparation and ready and all(worker.is_idle for worker in ready):
            max(ready, key=lambda worker: worker.used_at).prepare(self._preparation)
            self._preparation = None

    def _retire(self, worker: _Worker) -> str:
        self._workers = [other for other in self._workers if other is not worker]
        self.restarts += 1
        if not worker.ready:
            self.failed_starts, self._next_start = self.failed_starts + 1, time.monotonic() + _RESPAWN_DELAY
        return worker.end()
