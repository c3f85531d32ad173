"""The plan preview: plans the edited mission, and replans after the events that the user puts on the timeline."""

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

from agcs_planner.editor.simulated_node import SimulatedNode
from agcs_planner.editor.timeline import TimelineBuilder, TimelineEntry
from agcs_planner.errors import InvalidInput
from agcs_planner.execution.events import Event
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.solve_requests import Job, SolveRequest, SolveResponse
from agcs_planner.execution.workers.pool import Pool
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Mission
from agcs_planner.result import Result

_HEARTBEAT_PERIOD = 0.25  # seconds; the server notices a closed page only when it writes to it
_MEMORY_LIMIT = Settings().memory_limit


class Preview:
    """Plans for the page in worker processes. A new request cancels the request before it.

    Each request returns a stream of timelines (see `TimelineBuilder.to_json`). Each timeline has a better plan than the
    one before it. An empty item in the stream is only a heartbeat.
    """

    def __init__(self) -> None:
        self._pool, self._timeline_builder, self._lock = (
            Pool(post=lambda call: call()),
            TimelineBuilder(),
            threading.Lock(),
        )
        self._entries: list[TimelineEntry] = []  # the plans that the page shows
        self._token = object()  # identifies the newest request
        self._job: Job | None = None

    def close(self) -> None:
        self._pool.close()

    def invalidate(self) -> object:
        """Drop the shown plans because the mission has changed, so that no event can continue from them.

        This also cancels the running request, and returns the token for the next request.
        """
        token = self._cancel()
        self._entries = []
        return token

    def _cancel(self) -> object:
        """Cancel the running request, and return the token for the next request."""
        with self._lock:
            # Replace the token first. Otherwise the end of the cancelled job could be taken for a final answer.
            job, self._token, self._job = self._job, object(), None
            if job:
                self._pool.cancel(job)
            return self._token

    def plan(self, mission: Mission) -> Iterator[dict[str, Any]]:
        request = SolveRequest(
            mission, Progress(), 0.0, lead_out=0.0, may_stop=False, draw=False, megabytes=_MEMORY_LIMIT
        )
        return self._plan(self.invalidate(), request)

    def replan_after(self, event_time: float, event: Event) -> Iterator[dict[str, Any]]:
        """Replan as if the event happened at this time of the timeline. Later events are dropped.

        Raises InvalidInput if there is no plan at that time, or if the node would refuse the event.
        """
        entries = [entry for entry in self._entries if entry.progress.time <= event_time]
        if not entries or not entries[-1].plan.segments:
            raise InvalidInput("there is no plan at that time")
        last = entries[-1]
        until = min(event_time - last.progress.time, last.plan.duration or 0.0)
        node = SimulatedNode(last, until, self._timeline_builder.progress_along(last, until))
        node.hear(event)
        return self._replan(self._cancel(), entries, node)

    def _plan(self, token: object, request: SolveRequest) -> Iterator[dict[str, Any]]:
        def show(result: Result, *, is_final: bool) -> dict[str, Any]:
            return self._show(
                token, [TimelineEntry(request.mission, request.progress, result, None)], is_final=is_final
            )

        answer = yield from self._solve(
            token, request, lambda best: show(best, is_final=False) if best.segments else {}
        )
        if answer:
            yield show(answer.result, is_final=True)

    def _replan(self, token: object, earlier: list[TimelineEntry], node: SimulatedNode) -> Iterator[dict[str, Any]]:
        """Yield only the final plan of the replan, because the node publishes only that plan too."""
        while node.jobs:
            job = node.jobs.pop(0)
            answer = yield from self._solve(token, job.request, lambda _: {})
            if answer is None:
                return
            job.on_answer(answer)
        yield self._show(token, [*earlier, node.entry], is_final=True)

    def _solve(
        self, token: object, request: SolveRequest, on_progress: Callable[[Result], dict[str, Any]]
    ) -> Generator[dict[str, Any], None, SolveResponse | None]:
        """Run one job. Return its answer, or None if a newer request has cancelled it.

        While the job runs, this generator yields heartbeats and the values of `on_progress`.
        """
        while not self._pool.ready and token is self._token:  # this wait does not count towards the time limit
            yield {"waiting": "the solver failed to start" if self._pool.failed_starts else "starting the solver"}
            time.sleep(_HEARTBEAT_PERIOD)
        replies: queue.SimpleQueue[Result | SolveResponse] = queue.SimpleQueue()
        request = request._replace(deadline=time.monotonic() + request.mission.solver.time_limit)
        with self._lock:
            if token is not self._token:
                return None
            self._job = job = Job(request, replies.put, replies.put)
            self._pool.submit(job)
        try:
            while not isinstance(item := _next_reply(replies), SolveResponse):
                yield on_progress(item) if item else {}
        finally:
            self._pool.cancel(job)
        if token is self._token:
            return item
        yield on_progress(item.result)  # during a long drag, these are the only plans that the page gets
        return None

    def _show(self, token: object, entries: list[TimelineEntry], *, is_final: bool) -> dict[str, Any]:
        with self._lock:
            self._entries = entries if token is self._token else self._entries
        return self._timeline_builder.to_json(entries) | {"final": is_final and token is self._token}


def _next_reply(replies: "queue.SimpleQueue[Result | SolveResponse]") -> Result | SolveResponse | None:
    """Return the next reply of the worker, or None if none arrives within one heartbeat period."""
    try:
        return replies.get(timeout=_HEARTBEAT_PERIOD)
    except queue.Empty:
        return None
