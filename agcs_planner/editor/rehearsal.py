"""Plans the draft, and replans it on events that the user puts on its timeline. A newer wish cancels the older."""

import queue
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from agcs_planner.editor.timeline import Leg, Timelines
from agcs_planner.errors import InvalidInput
from agcs_planner.execution.events import Event, EventType, progress_after
from agcs_planner.execution.orders import Answer, Job, Order
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.workers.pool import Pool
from agcs_planner.geometry.angles import heading_of
from agcs_planner.logic.formula.remainder import Event as Happening
from agcs_planner.logic.progress import Progress, remainder_of
from agcs_planner.mission.model import Mission
from agcs_planner.mission.shapes import Shape
from agcs_planner.mission.speed import SpeedLimit
from agcs_planner.result import Result, trajectory_of

_PULSE = 0.25  # seconds after which an answer says something, so that a page that has gone is noticed
_STANDING = 0.02  # of the top speed
_NODE = Settings()  # a replan is what the node's would be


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
        return self._solve(self.forget(), [], mission, Progress(), None)

    def interrupt(self, moment: float, event: Event) -> Iterator[dict[str, Any]]:
        """Replan from that time of the timeline, without the events after it. Raises InvalidInput."""
        legs = [leg for leg in self._legs if leg.progress.time <= moment]
        if not legs or not legs[-1].plan.segments:
            raise InvalidInput("there is no plan at that time")
        last = legs[-1]
        until = min(moment - last.progress.time, last.plan.duration or 0.0)
        before = self._timelines.progress_along(last, until)
        progress = progress_after(event.type, event.name, last.mission, before)
        if event.type is EventType.TRIGGER_FIRED and last.mission.formula:
            remainder = remainder_of(last.mission, before).after(Happening(event.name, before.time))[0]
            progress = replace(progress, formula=remainder.text)
        return self._solve(self._cancel(), legs, _from_where_it_is(last, until), progress, event)

    def _solve(
        self, wish: object, earlier: list[Leg], mission: Mission, progress: Progress, event: Event | None
    ) -> Iterator[dict[str, Any]]:
        while not self._pool.ready and wish is self._wish:  # which the time limit is not to pay for
            yield {"waiting": "the solver failed to start" if self._pool.failed_starts else "starting the solver"}
            time.sleep(_PULSE)
        news: queue.SimpleQueue[Result | Answer] = queue.SimpleQueue()
        deadline, lead_out = time.monotonic() + mission.solver.time_limit, _NODE.lead_out if event else 0.0
        order = Order(
            mission, progress, deadline, lead_out, may_stop=bool(event), draw=False, megabytes=_NODE.memory_limit
        )
        with self._lock:
            if wish is not self._wish:
                return
            self._job = job = Job(order, news.put, news.put)
            self._pool.submit(job)
        try:
            for result, is_final in _as_they_come(news):
                if result is None or not (result.segments or (is_final and wish is self._wish)):
                    yield {}
                    continue
                legs = [*earlier, Leg(mission, progress, result, event)]
                with self._lock:
                    self._legs = legs if wish is self._wish else self._legs
                yield self._timelines.of(legs) | {"final": is_final and wish is self._wish}
        finally:
            self._pool.cancel(job)


def _as_they_come(news: "queue.SimpleQueue[Result | Answer]") -> Iterator[tuple[Result | None, bool]]:
    """Each with whether it is the last; None if nothing has come for a while."""
    while True:
        try:
            item = news.get(timeout=_PULSE)
        except queue.Empty:
            yield None, False
            continue
        if isinstance(item, Answer):
            yield item.result, True
            return
        yield item, False


def _from_where_it_is(leg: Leg, time: float) -> Mission:
    mission, trajectory = leg.mission, trajectory_of(leg.plan)
    position, velocity = trajectory.state_at(time)
    pace = float(SpeedLimit(mission.robot).time_for(velocity))
    heading: float | None = heading_of(velocity)
    if pace < _STANDING:
        stops = [stop.heading for stop in leg.plan.stops if stop.time <= time <= stop.end]
        velocity, heading = np.zeros(2), next(iter(stops), mission.start_heading if time == 0 else None)
    onward = tuple((velocity / max(1.0, 1.001 * pace)).tolist()) if mission.continuity else None
    goal = mission.goal or Shape(point=tuple(trajectory.points[0, 0].tolist()))
    start = Shape(point=tuple(position.tolist()))
    return mission.model_copy(update={"start": start, "goal": goal, "start_velocity": onward, "start_heading": heading})
