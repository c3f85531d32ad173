"""Plans the draft, and replans it on events that the user puts on its timeline. A newer wish cancels the older."""

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

from agcs_planner.editor.simulated_node import SimulatedNode
from agcs_planner.editor.timeline import Leg, Timelines
from agcs_planner.errors import InvalidInput
from agcs_planner.execution.events import Event
from agcs_planner.execution.orders import Answer, Job, Order
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.workers.pool import Pool
from agcs_planner.logic.progress import Progress
from agcs_planner.mission.model import Mission
from agcs_planner.result import Result

_PULSE = 0.25  # seconds after which an answer says something, so that a page that has gone is noticed
_MEGABYTES = Settings().memory_limit


class Rehearsal:
    """Its answers are series of what `Timelines.of` gives, each better than the last; an empty one is only a pulse."""

    def __init__(self) -> None:
        self._pool, self._timelines, self._lock = Pool(post=lambda call: call()), Timelines(), threading.Lock()
        self._legs: list[Leg] = []  # on show
        self._wish = object()
        self._job: Job | None = None

    def close(self) -> None:
        self._pool.close()

    def forget(self) -> object:
        """The mission has changed, so no event may go on from the plans on show. Returns as `_cancel` does."""
        wish = self._cancel()
        self._legs = []
        return wish

    def _cancel(self) -> object:
        """Returns the mark of the wish that now counts."""
        with self._lock:
            job, self._wish, self._job = self._job, object(), None  # first, or its end could pass for an answer
            if job:
                self._pool.cancel(job)
            return self._wish

    def plan(self, mission: Mission) -> Iterator[dict[str, Any]]:
        order = Order(mission, Progress(), 0.0, lead_out=0.0, may_stop=False, draw=False, megabytes=_MEGABYTES)
        return self._plan(self.forget(), order)

    def interrupt(self, moment: float, event: Event) -> Iterator[dict[str, Any]]:
        """Replan from that time of the timeline, without the events after it. Raises InvalidInput."""
        legs = [leg for leg in self._legs if leg.progress.time <= moment]
        if not legs or not legs[-1].plan.segments:
            raise InvalidInput("there is no plan at that time")
        last = legs[-1]
        until = min(moment - last.progress.time, last.plan.duration or 0.0)
        node = SimulatedNode(last, until, self._timelines.progress_along(last, until))
        node.hear(event)
        return self._replan(self._cancel(), legs, node)

    def _plan(self, wish: object, order: Order) -> Iterator[dict[str, Any]]:
        def show(result: Result, *, is_final: bool) -> dict[str, Any]:
            return self._show(wish, [Leg(order.mission, order.progress, result, None)], is_final=is_final)

        answer = yield from self._solve(wish, order, lambda best: show(best, is_final=False) if best.segments else {})
        if answer:
            yield show(answer.result, is_final=True)

    def _replan(self, wish: object, earlier: list[Leg], node: SimulatedNode) -> Iterator[dict[str, Any]]:
        """The node publishes only the last plan of a replan, so the page gets only that one too."""
        while node.jobs:
            job = node.jobs.pop(0)
            answer = yield from self._solve(wish, job.order, lambda _: {})
            if answer is None:
                return
            job.on_answer(answer)
        yield self._show(wish, [*earlier, node.leg], is_final=True)

    def _solve(
        self, wish: object, order: Order, on_progress: Callable[[Result], dict[str, Any]]
    ) -> Generator[dict[str, Any], None, Answer | None]:
        """Yields pulses and what `on_progress` gives. Returns None if a newer wish has cancelled this one."""
        while not self._pool.ready and wish is self._wish:  # which the time limit is not to pay for
            yield {"waiting": "the solver failed to start" if self._pool.failed_starts else "starting the solver"}
            time.sleep(_PULSE)
        news: queue.SimpleQueue[Result | Answer] = queue.SimpleQueue()
        order = order._replace(deadline=time.monotonic() + order.mission.solver.time_limit)
        with self._lock:
            if wish is not self._wish:
                return None
            self._job = job = Job(order, news.put, news.put)
            self._pool.submit(job)
        try:
            while not isinstance(item := _next_of(news), Answer):
                yield on_progress(item) if item else {}
        finally:
            self._pool.cancel(job)
        if wish is self._wish:
            return item
        yield on_progress(item.result)  # during a long drag, these are the only plans that the page gets
        return None

    def _show(self, wish: object, legs: list[Leg], *, is_final: bool) -> dict[str, Any]:
        with self._lock:
            self._legs = legs if wish is self._wish else self._legs
        return self._timelines.of(legs) | {"final": is_final and wish is self._wish}


def _next_of(news: "queue.SimpleQueue[Result | Answer]") -> Result | Answer | None:
    """None if nothing has come for a while."""
    try:
        return news.get(timeout=_PULSE)
    except queue.Empty:
        return None
