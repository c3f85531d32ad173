"""Watches over the active mission: when it is planned anew, and what is then shown."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from agcs_planner.execution.active import ActiveMission
from agcs_planner.execution.course.course import Course
from agcs_planner.execution.course.review import Review
from agcs_planner.execution.lifecycle import Intent
from agcs_planner.execution.orders import Answer
from agcs_planner.execution.ports import Display, Store
from agcs_planner.execution.reasons import Setback, reason_to_replan
from agcs_planner.execution.tasks import Task, Workshop
from agcs_planner.result import Result

WITHDRAWN = "the last plan no longer holds; replanning"
_PATIENCE = 0.25  # seconds for which a plan that is no longer safe may stand while its successor is made
_CALM = 1.0  # seconds between two replans that nobody asked for
_AGAIN = " (again)"


class _Wish(NamedTuple):
    """For the next replan."""

    cause: str
    is_a_look: bool  # at a new map, for a better way: if the plan holds and none is found, no path is published


class Supervisor:
    """While one replan runs, all further ones merge into the next. Times are those of the steady clock."""

    def __init__(self, state: ActiveMission, workshop: Workshop, display: Display, store: Store | None) -> None:
        self.state, self._workshop, self._display, self._store = state, workshop, display, store
        self._review: Review | None = None  # of the state's course
        self._setback: Setback | None = None
        self._wish: _Wish | None = None
        self._running: tuple[Task, _Wish] | None = None
        self._doubted_since: float | None = None
        self._next_look = self._next_check = self._first_plan = -math.inf
        self._told = self._news()

    @property
    def busy(self) -> bool:
        return bool(self._running or self._wish)

    def begin(self, task: Task, answer: Answer) -> None:
        """With the answer to the request."""
        if self.state.intent is Intent.GO:
            self._adopt(task, answer)
        else:
            self._show_intent(task.cause)
        self.watch()

    def resume(self, delay: float) -> None:
        """After a restart. The delay is for hearing the newest map and pose."""
        self._first_plan = self._steady() + delay
        if self.state.intent is Intent.GO:
            self._show_no_plan("the mission was restored; replanning", "restart")
            self.replan("restart")
        else:
            self._show_intent("restart")

    def stand_down(self) -> None:
        """No replan is wanted any more."""
        if self._running:
            self._workshop.interrupt(self._running[0])
        self._running = self._wish = self._doubted_since = None
        self.state.is_replanning = False

    def keep(self) -> None:
        if self._store:
            self._store.keep(self.state)

    def change(self, cause: str, apply: Callable[[ActiveMission], bool]) -> None:
        """Apply a change, and plan anew if it returns true. Raises its InvalidInput."""
        state, revision, intent = self.state, self.state.revision, self.state.intent
        is_changed = apply(state)
        self.keep()
        if state.intent is not intent and state.intent is not Intent.GO:
            self._show_intent(cause)
        elif state.revision != revision:
            self.replan(cause)
        elif is_changed:
            self._want(_Wish(cause, is_a_look=True))
        self._note_progress()

    def replan(self, cause: str) -> None:
        """Publish a plan from where the robot is."""
        if self.state.intent is Intent.GO:
            self._want(_Wish(cause, is_a_look=False))
        else:
            self._told = self._news()
            self._display.show_progress(self.state, cause)

    def watch(self) -> None:
        """To be called several times a second."""
        workshop, state = self._workshop, self.state
        self.change("time", lambda state: state.wait(workshop.clock.now(), workshop.settings))
        if state.intent is not Intent.GO:
            return
        is_due = not state.is_replanning and self._steady() >= self._next_check
        if is_due and (reason := reason_to_replan(state, self._setback, workshop.situation(state), self._steady())):
            self._next_check = self._steady() + _CALM
            self._want(_Wish(reason, is_a_look=not state.course))
        self._start_replan()
        self._withdraw_if_unsafe()

    def _want(self, wish: _Wish) -> None:
        if self.state.intent is not Intent.GO:
            return
        if not (wish.is_a_look and self._wish and not self._wish.is_a_look):
            self._wish = wish
        is_needed = not (wish.is_a_look and self._has_its_room())
        if self._running:
            task, running = self._running
            if task.is_stale or (running.is_a_look and not wish.is_a_look):
                task.cancelled = True
                self._workshop.interrupt(task)
        if is_needed:
            self.state.is_replanning = True
            self._doubted_since = self._steady() if self._doubted_since is None else self._doubted_since
        self._start_replan()

    def _start_replan(self) -> None:
        now, wish = self._steady(), self._wish
        if self._running or wish is None or now < self._first_plan:
            return
        if wish.is_a_look and now < self._next_look and self._has_its_room():
            return
        task = Task(self.state, wish.cause, now + self.state.mission.solver.time_limit, is_a_replan=True)
        self._workshop.solve(task, partial(self._answered, task))
        self._running, self._wish = (task, wish), None

    def _answered(self, task: Task, answer: Answer) -> None:
        if not self._running or self._running[0] is not task:
            return
        wish, self._running = self._running[1], None
        has_crashed = answer.result.status == "error" and not wish.cause.endswith(_AGAIN)
        usable = None if task.cancelled or has_crashed else self._workshop.usable(task, answer)
        if usable is None:
            is_outranked = self._wish and (wish.is_a_look or not self._wish.is_a_look)
            self._wish = self._wish if is_outranked else wish._replace(cause=wish.cause + _AGAIN * has_crashed)
        else:
            self._choose(task, usable, wish)
            self._next_look = self._steady() + _CALM
            self.state.is_replanning = bool(self._wish and not (self._wish.is_a_look and self._has_its_room()))
            self._doubted_since = self._steady() if self.state.is_replanning else None
        self._start_replan()

    def _choose(self, task: Task, answer: Answer, wish: _Wish) -> None:
        """Between the plan that stands and a new one: the route changes only for a need or a real gain."""
        state, review, result = self.state, self._review, answer.result
        situation = self._workshop.situation(state)
        if not (state.course and review and review.holds(situation)) or review.is_outdone_by(result, situation):
            if wish.is_a_look and state.hindrance and state.hindrance == result.message:
                self._setback = Setback.of(task.job.order, result, self._steady())
            else:
                self._adopt(task, answer)
        elif wish.is_a_look:
            state.is_replanning = False
            self._display.show_kept(state, answer, task.cause)
        elif result.segments and review.is_as_steady_with(result, situation):
            self._adopt(task, answer)
        else:
            clock = review.restart_time(situation)
            course = Course(state.course.mission, review.rest(result, situation), clock)
            began = self._workshop.clock.now() + clock - situation.progress.time
            self._set_course(course, Review(course, situation.surroundings))
            self._show(answer._replace(result=course.result), task.cause, began)

    def _adopt(self, task: Task, answer: Answer) -> None:
        state, result = self.state, answer.result
        if result.segments:
            state.anchor(result)
            course = task.course(result)
            self._set_course(course, Review(course, task.planned_on))
        else:
            self._set_course(None, None)
            state.hindrance = result.message or result.status
            self._setback = Setback.of(task.job.order, result, self._steady())
        self._show(answer, task.cause, task.began)
        if task.planned_on is not state.surroundings and not self._wish:
            self._wish = _Wish("map", is_a_look=True)

    def _set_course(self, course: Course | None, review: Review | None) -> None:
        self.state.course, self._review = course, review
        self.state.hindrance, self._setback, self.state.is_replanning = "", None, False

    def _withdraw_if_unsafe(self) -> None:
        """If its successor is slow in coming."""
        if self._doubted_since is None or self._steady() <= self._doubted_since + _PATIENCE:
            return
        if self._review and not self._review.is_safe(self._workshop.situation(self.state)):
            self._show_no_plan(WITHDRAWN, (self._wish or self._running[1]).cause)  # type: ignore[index]
            self.state.is_replanning = True

    def _note_progress(self) -> None:
        state = self.state
        if not state.intent.is_over and state.tracker.has_arrived(self._workshop.situation(state), state.course):
            state.tracker.violations.note_time(self._workshop.situation(state))
            state.intent, state.hindrance = Intent.DONE, ""
            self.stand_down()
            self.keep()
            self._told = self._news()
            self._display.show_progress(state, "goal reached")
        elif (news := self._news()) != self._told:
            is_a_violation = news[1] != self._told[1]
            if is_a_violation or not state.is_replanning or state.hindrance:  # else the plan's status will tell
                self._told = news
                self._display.show_progress(state, "violation" if is_a_violation else "progress")

    def _show_intent(self, cause: str) -> None:
        self.stand_down()
        intent = self.state.intent
        self._show_no_plan(f"the mission {'was' if intent is Intent.CANCELLED else 'is'} {intent.value}", cause)

    def _show_no_plan(self, message: str, cause: str) -> None:
        self._set_course(None, None)
        self._show(Answer(Result(status="timeout", message=message)), cause, self._workshop.clock.now())

    def _show(self, answer: Answer, cause: str, began: float) -> None:
        self._told = self._news()
        self._display.show_plan(self.state, answer, cause, began)

    def _has_its_room(self) -> bool:
        return bool(self._review and self._review.has_its_room(self._workshop.situation(self.state)))

    def _news(self) -> tuple[object, int]:
        """What a status tells of the mission's state."""
        return self.state.progress, len(self.state.tracker.violations.by_region)

    def _steady(self) -> float:
        return self._workshop.clock.steady()
