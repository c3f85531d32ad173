"""Which plan stands for the active mission, and what is told of it."""

from dataclasses import replace

from agcs_planner.execution.active import ActiveMission
from agcs_planner.execution.orders import Answer
from agcs_planner.execution.path_tracking.review import Review
from agcs_planner.execution.path_tracking.shortcuts import Shortcuts
from agcs_planner.execution.path_tracking.tracked_path import TrackedPath
from agcs_planner.execution.ports import Display
from agcs_planner.execution.reasons import Setback
from agcs_planner.execution.situation import Situation
from agcs_planner.execution.tasks import Task, Workshop, unproved
from agcs_planner.result import Result

_LAST_STEPS = 0.5  # metres beyond the goal's tolerance and depth that a finished mission may still have to drive


class Standing:
    """It alone sets the state's `path` and `hindrance`."""

    def __init__(self, state: ActiveMission, workshop: Workshop, display: Display) -> None:
        self._state, self._workshop, self._display = state, workshop, display
        self.setback: Setback | None = None  # if the last attempt gave no plan
        self._review: Review | None = None  # of the course
        self._shortcuts = Shortcuts()
        self._told = self._news()

    @property
    def has_its_room(self) -> bool:
        return bool(self._review and self._review.has_its_room(self._situation()))

    @property
    def is_unsafe(self) -> bool:
        return bool(self._review and not self._review.is_safe(self._situation()))

    def adopt(self, task: Task, answer: Answer) -> None:
        """The answer stands, whether it has a plan or not."""
        state, result = self._state, answer.result
        state.anchor(result)
        self._set_course(task.path(result) if result.segments else None)
        if not result.segments:
            state.hindrance = result.message or result.status
            self.setback = Setback.of(task.job.order, result, self._workshop.clock.steady())
        self._show(answer, task.cause, task.began)

    def choose(self, task: Task, answer: Answer, *, is_a_look: bool) -> None:
        """Between the plan that stands and a replan's: the route changes only for a need or a real gain."""
        review, result, situation = self._review, answer.result, self._situation()
        trail = self._state.tracker.trail
        velocity = trail.velocity(situation.progress.time) if trail.last else None
        if is_a_look and self._state.hindrance and self._state.hindrance == result.message:  # there is no news
            self.setback = Setback.of(task.job.order, result, self._workshop.clock.steady())
        elif review is None or (not is_a_look and review.is_as_steady_with(result, velocity, situation)):
            self.adopt(task, answer)
        elif not review.holds(situation):
            if result.segments or not review.is_the_way_out(situation):
                self.adopt(task, answer)
        elif review.is_outdone_by(result, situation) and (not is_a_look or self._takes_the_shortcut(result)):
            self.adopt(task, answer)
        elif is_a_look:
            self._keep(review.path, answer, task.cause)
        else:
            progress = replace(situation.progress, time=review.restart_time(situation))
            rest = review.rest(result, situation)
            self._set_course(TrackedPath(situation.mission, progress, situation.surroundings, rest))
            began = self._workshop.clock.now() + progress.time - situation.progress.time
            self._show(answer._replace(result=rest), task.cause, began)

    def withdraw(self, message: str, cause: str, *, is_blocked: bool = False) -> None:
        self._set_course(None)
        self._state.hindrance = message if is_blocked else ""
        self._show(Answer(Result(status="timeout", message=message)), cause, self._workshop.clock.now())

    def finish(self, cause: str) -> None:
        """The mission is done. Nothing watches the robot from here on, so no more than its last steps may stand."""
        path, depth = self._state.path, self._state.mission.robot.key_depth
        if path and path.way_left <= self._workshop.settings.goal_tolerance + 2 * depth + _LAST_STEPS:
            self.tell(cause)
        else:
            self._set_course(None)
            nothing_left = Result(status="optimal", message="the mission is done", cost=0.0, lower_bound=0.0)
            self._show(Answer(nothing_left), cause, self._workshop.clock.now())

    def tell(self, cause: str) -> None:
        self._told = self._news()
        self._display.show_progress(self._state, cause)

    def tell_news(self) -> None:
        """Of progress or a violation. Progress can wait for the status of a plan that is on its way."""
        progress, violations = self._news()
        if violations != self._told[1]:
            self.tell("violation")
        elif progress != self._told[0] and (self._state.hindrance or not self._state.is_replanning):
            self.tell("progress")

    def _takes_the_shortcut(self, result: Result) -> bool:
        return self._shortcuts.take(result.cost or 0.0, self._workshop.settings.min_gain, self._state.revision)

    def _keep(self, path: TrackedPath, answer: Answer, cause: str) -> None:
        has_opened = self._state.surroundings.has_opened_since(path.planned_on)
        self._state.is_replanning = False
        result = unproved(path.result) if has_opened else path.result
        self._display.show_kept(self._state, answer._replace(result=result), cause)

    def _set_course(self, path: TrackedPath | None) -> None:
        self._state.path, self._review = path, Review(path) if path else None
        self._state.hindrance, self._state.is_replanning, self.setback = "", False, None

    def _show(self, answer: Answer, cause: str, began: float) -> None:
        self._told = self._news()
        self._display.show_plan(self._state, answer, cause, began)

    def _situation(self) -> Situation:
        return self._workshop.situation(self._state)

    def _news(self) -> tuple[object, int]:
        """What a status tells of the mission's state."""
        return self._state.progress, len(self._state.tracker.violations.by_region)
