"""Turns requests and replans into jobs for the solver, and tells which answers still count."""

from collections.abc import Callable
from dataclasses import dataclass, field

from agcs_planner.execution.active import ActiveMission
from agcs_planner.execution.course.course import Course
from agcs_planner.execution.course.review import Review
from agcs_planner.execution.orders import Answer, Job, Order
from agcs_planner.execution.ports import Clock, Display, Solver
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.situation import Situation
from agcs_planner.execution.surroundings import Surroundings
from agcs_planner.result import Result, remarked

Reply = Callable[[Result, float], None]  # is given a result, and the time on the robot's clock at which its plan begins
_OLDER_MAP = "the map changed during planning: the path is clear on the newest, and the bound is that of the one before"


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

    # Of its latest job:
    job: Job = field(init=False)
    revision: int = field(init=False)
    began: float = field(init=False)  # on the robot's clock
    planned_on: Surroundings = field(init=False)

    @property
    def is_stale(self) -> bool:
        return self.revision != self.state.revision

    def course(self, result: Result) -> Course:
        return Course(self.job.order.mission, result, self.job.order.progress.time)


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
            is_a_replan=task.is_a_replan,
        )
        task.job = Job(order, on_answer, task.on_progress)
        self._solver.submit(task.job)

    def interrupt(self, task: Task) -> None:
        self._solver.cancel(task.job)

    def usable(self, task: Task, answer: Answer) -> Answer | None:
        """None if a change has overtaken it. A newer map does so only with a wall on the path, or no map could ever
        change faster than we plan."""
        if task.is_stale:
            return None
        if task.planned_on is task.state.surroundings:
            return answer
        if not answer.result.segments:
            return Answer(answer.result)
        if not Review(task.course(answer.result), task.planned_on).is_clear(self.situation(task.state)):
            return None
        return Answer(remarked(answer.result, _OLDER_MAP))
