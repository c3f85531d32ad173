"""Watches over the active mission, and decides when it is planned anew."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from agcs_planner.execution.active import ActiveMission
from agcs_planner.execution.lifecycle import Intent
from agcs_planner.execution.orders import Answer
from agcs_planner.execution.ports import Display, Store
from agcs_planner.execution.reasons import reason_to_replan
from agcs_planner.execution.standing import Standing
from agcs_planner.execution.tasks import Task, Workshop

WITHDRAWN = "the last plan no longer holds; replanning"
_POSES_ARE_BACK = "the robot's pose is no longer stale; replanning"
_PATIENCE = 0.25  # seconds for which a plan that is no longer safe may stand while its successor is made
_CALM = 1.0  # seconds between two replans that nobody asked for
_AGAIN = " (again)"


class _Wish(NamedTuple):
    """For a replan."""

    cause: str
    is_a_look: bool


class _Replan(NamedTuple):
    wish: _Wish
    task: Task


class _Doubt(NamedTuple):
    """Whether the standing plan is safe."""

    cause: str
    since: float


class Supervisor:
    """While one replan runs, all further ones merge into the next. Times are those of the steady clock."""

    def __init__(self, state: ActiveMission, workshop: Workshop, display: Display, store: Store | None) -> None:
        self.state, self._workshop, self._store = state, workshop, store
        self._standing, self._steady = Standing(state, workshop, display), workshop.clock.steady
        self._wish: _Wish | None = None  # for the next replan
        self._running: _Replan | None = None
        self._doubt: _Doubt | None = None
        self._next_look = self._next_check = self._listening_until = -math.inf

    @property
    def busy(self) -> bool:
        return bool(self._running or self._wish)

    @property
    def _reason_to_hold(self) -> str:
        """Why the robot must have no path. It is empty while the mission goes on."""
        if self.state.intent is not Intent.GO:
            return f"the mission is {self.state.intent.value}"
        return self.state.tracker.freshness.stale_message

    def begin(self, task: Task, answer: Answer) -> None:
        """With the answer to the request."""
        if self._reason_to_hold:
            self._hold(task.cause)
            return
        self._standing.adopt(task, answer)
        if task.planned_on is not self.state.surroundings:
            self._want(_Wish("map", is_a_look=True))
        self.watch()

    def resume(self, delay: float) -> None:
        """After a restart. The delay is for hearing the newest map and pose."""
        self._listening_until = self._steady() + delay
        if not self._reason_to_hold:
            self._standing.withdraw("the mission was restored; replanning", "restart")
            self.replan("restart")
        else:
            self._hold("restart")

    def stand_down(self) -> None:
        """No replan is wanted any more."""
        if self._running:
            self._workshop.interrupt(self._running.task)
        self._running = self._wish = self._doubt = None
        self.state.is_replanning = False

    def save(self) -> None:
        if self._store:
            self._store.keep(self.state)

    def change(self, cause: str, apply: Callable[[ActiveMission], bool]) -> None:
        """Apply a change, and plan anew if it returns true. Raises its InvalidInput."""
        state, revision, held_for = self.state, self.state.revision, self._reason_to_hold
        is_changed = apply(state)
        self.save()
        if self._reason_to_hold not in ("", held_for):
            self._hold(cause)
        elif held_for and not self._reason_to_hold:
            self._release(cause)
        elif state.revision != revision:
            self.replan(cause)
        elif is_changed:
            self._want(_Wish(cause, is_a_look=True))
        if state.finish_if_arrived(self._workshop.situation(state)):
            self.stand_down()
            self.save()
            self._standing.finish("goal reached")
        self._standing.tell_news()

    def replan(self, cause: str) -> None:
        """Publish a plan from where the robot is, or only a status if the mission is not going on."""
        if not self._reason_to_hold:
            self._want(_Wish(cause, is_a_look=False))
        else:
            self._standing.tell(cause)

    def watch(self) -> None:
        """To be called several times a second."""
        workshop, state, now = self._workshop, self.state, self._steady()
        if now < self._listening_until:
            return
        self.change("time", lambda state: state.wait(workshop.clock.now(), workshop.settings))
        if self._reason_to_hold:
            return
        is_due = not state.is_replanning and now >= self._next_check
        if is_due and (reason := reason_to_replan(state, self._standing.setback, workshop.situation(state), now)):
            self._next_check = now + _CALM
            self._want(_Wish(reason, is_a_look=not state.path))
        self._start_replan()
        if self._doubt and now > self._doubt.since + _PATIENCE and self._standing.is_unsafe:
            self._standing.withdraw(WITHDRAWN, self._doubt.cause)
            state.is_replanning = True

    def _want(self, wish: _Wish) -> None:
        if self._reason_to_hold:
            return
        self._wish = _merged(self._wish, wish)
        running = self._running  # which a map alone never interrupts
        if running and (running.task.is_stale or (running.wish.is_a_look and not wish.is_a_look)):
            running.task.cancelled = True
            self._workshop.interrupt(running.task)
        if self._is_needed(wish):
            self.state.is_replanning = True
            self._doubt = _Doubt(wish.cause, self._doubt.since if self._doubt else self._steady())
        self._start_replan()

    def _is_needed(self, wish: _Wish) -> bool:
        return not (wish.is_a_look and self._standing.has_its_room)

    def _start_replan(self) -> None:
        now, wish = self._steady(), self._wish
        if self._running or wish is None or now < self._listening_until:
            return
        if now >= self._next_look or self._is_needed(wish):
            task = Task(self.state, wish.cause, now + self.state.mission.solver.time_limit, is_a_replan=True)
            self._workshop.solve(task, partial(self._answered, task))
            self._running, self._wish = _Replan(wish, task), None

    def _answered(self, task: Task, answer: Answer) -> None:
        if not self._running or self._running.task is not task:
            return
        wish, self._running = self._running.wish, None
        if answer.result.status == "error" and not wish.cause.endswith(_AGAIN):  # its process may have died
            self._wish = _merged(wish._replace(cause=wish.cause + _AGAIN), self._wish)
        elif task.cancelled or (usable := self._workshop.usable(task, answer)) is None:
            self._wish = _merged(wish, self._wish)
        else:
            self._standing.choose(task, usable, is_a_look=wish.is_a_look)
            self._next_look, self._doubt, self.state.is_replanning = self._steady() + _CALM, None, False
            if self._wish:
                self._want(self._wish)
        self._start_replan()

    def _hold(self, cause: str) -> None:
        self.stand_down()
        self._standing.withdraw(self._reason_to_hold, cause, is_blocked=self.state.intent is Intent.GO)

    def _release(self, cause: str) -> None:
        if self.state.hindrance:  # the stale pose
            self._standing.withdraw(_POSES_ARE_BACK, cause)
        self.replan(cause)


def _merged(earlier: _Wish | None, later: _Wish | None) -> _Wish | None:
    """The later one, unless it is only a look and the earlier is more."""
    if later is None or (later.is_a_look and earlier and not earlier.is_a_look):
        return earlier
    return later
