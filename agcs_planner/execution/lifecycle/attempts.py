"""Turns requests and replans into jobs for the solver, and tells which answers still count."""

from collections.abc import Callable
from dataclasses import dataclass, field

from agcs_planner.execution.active import ActiveMission
from agcs_planner.execution.orders import Answer, Job, Order
from agcs_planner.execution.path_tracking.review import Review
from agcs_planner.execution.path_tracking.tracked_path import TrackedPath
from agcs_planner.execution.ports import Clock, Display, Solver
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.situation import Situation
from agcs_planner.execution.surroundings import Surroundings
from agcs_planner.result import Result, with_remark

Reply = Callable[[Result, float], None]  # is given a result, and the time on the robot's clock at which its plan begins
_OLDER_MAP = "the map has changed since planning began"


@dataclass(eq=False)
class Task:
    """A request or a replan. Its job is replaced whenever the mission changes under it."""

    state: ActiveMission
    cause: str
    deadline: float  # on the steady clock
    is_a_replan: bool = False
    needs_a_plan: bool = False  # to become the active mission; else it is enough to be proved impossible
    on_progress: Callable[[Result], None] | None = None
    cancelled: bool = False
    superseded: bool = False  # by a later request that has become the active mission
    has_tried_again: bool = False  # after it found no plan on a map that has opened up since

    # Of its latest job:
    job: Job = field(init=False)
    revision: int = field(init=False)
    began: float = field(init=False)  # on the robot's clock
    planned_on: Surroundings = field(init=False)

    @property
    def is_stale(self) -> bool:
        return self.revision != self.state.revision

    def path(self, result: Result) -> TrackedPath:
        return TrackedPath(self.job.order.mission, self.job.order.progress, self.planned_on, result)


class Workshop:
    """What requests and replans share: the solver, the clock and the settings."""

    def __init__(self, settings: Settings, clock: Clock, solver: Solver, display: Display) -> None:
        self.settings, self.clock, self._solver, self._display = settings, clock, solver, display

    def situation(self, state: ActiveMission) -> Situation:
        return state.situation(self.clock.now(), self.settings)

    def solve(self, task: Task, on_answer: Callable[[Answer], None]) -> None:
        state, settings = task.state, self.settings
        task.revision, task.began, task.planned_on = state.revision, self.clock.now(), state.surroundings
        mission, progress = state.remaining(task.began)
        was_seen = mission is not state.mission
        # A robot that was seen there must get out somehow, but a requested start may not lie in the wall itself.
        lead_out = settings.lead_out if was_seen or task.is_a_replan else min(settings.lead_out, mission.robot.radius)
        order = Order(
            mission,
            progress,
            task.deadline,
            lead_out,
            may_stop=was_seen,
            draw=self._display.needs_cells(mission),
            megabytes=settings.memory_limit,
            goal_shift=settings.goal_shift,
            goal_was_free=task.is_a_replan or state.is_goal_free_but_for_masks,
            key_tolerance=settings.pose_tolerance + lead_out,
        )
        task.job = Job(order, on_answer, task.on_progress)
        self._solver.submit(task.job)

    def interrupt(self, task: Task) -> None:
        self._solver.cancel(task.job)

    def usable(self, task: Task, answer: Answer) -> Answer | None:
        """None if a change has overtaken it.

        A newer map does so only with a wall on the path, or once by giving room where there was no plan. Otherwise a
        map that changes faster than we plan would leave every task unanswered.
        """
        result, state = answer.result, task.state
        if task.is_stale:
            return None
        if task.planned_on is state.surroundings:
            return answer
        if result.segments and not Review(task.path(result)).is_clear(self.situation(state)):
            return None
        if not state.surroundings.has_opened_since(task.planned_on):
            return Answer(result)
        if result.segments:
            return Answer(unproved(result))
        if task.is_a_replan:  # the next is on its way
            return Answer(result)
        is_the_first, task.has_tried_again = not task.has_tried_again, True
        return None if is_the_first and self.clock.steady() < task.deadline else Answer(with_remark(result, _OLDER_MAP))


def unproved(plan: Result) -> Result:
    """A plan whose bound was proved on a map with less room."""
    message = f"not proved optimal: {_OLDER_MAP}"
    remarks = [part for part in plan.message.split("; ") if "optim" not in part]
    return plan.model_copy(
        update={"status": "feasible", "lower_bound": 0.0, "message": "; ".join(filter(None, [message, *remarks]))}
    )
