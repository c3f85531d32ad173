"""Decides what is planned when, and what may be shown."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from agcs_planner.errors import InvalidInput
from agcs_planner.execution.active import ActiveMission
from agcs_planner.execution.orders import Answer, Job, Order
from agcs_planner.execution.ports import Clock, Display, Solver
from agcs_planner.execution.settings import Settings
from agcs_planner.result import Result

_SETTLED = ("optimal", "feasible", "infeasible")  # the outcomes with which a request becomes the active mission
WITHDRAWN = "the last plan no longer holds; replanning"
_PATIENCE = 0.25  # seconds for which a plan that no longer holds may stand while its successor is made


@dataclass(eq=False)
class Task:
    """A request or a replan. Its job is replaced whenever the mission changes under it."""

    state: ActiveMission
    cause: str
    deadline: float  # on the steady clock
    reply: Callable[[Result, float], None] | None = None  # None for a replan
    on_progress: Callable[[Result], None] | None = None
    job: Job | None = None
    revision: int = 0
    began: float = 0.0  # on the robot's clock
    cancelled: bool = False
    superseded: bool = False  # by a later request that has become the active mission
    again: bool = False  # another replan was asked for meanwhile


class Coordinator:
    def __init__(self, settings: Settings, clock: Clock, solver: Solver, display: Display) -> None:
        self.settings, self._clock, self._solver, self._display = settings, clock, solver, display
        self.active: ActiveMission | None = None
        self.requests: list[Task] = []
        self._replan: Task | None = None
        self._standing: Result | None = None
        self._doubted_since: float | None = None

    @property
    def busy(self) -> bool:
        return bool(self.requests or self._replan)

    def request(
        self,
        state: ActiveMission,
        received: float,
        reply: Callable[[Result, float], None],
        on_progress: Callable[[Result], None] | None = None,
    ) -> Task:
        """`reply` is given the result and the time on the robot's clock at which its plan begins."""
        task = Task(state, "request", received + state.mission.solver.time_limit, reply, on_progress)
        self._solve(task)
        self.requests.append(task)
        return task

    def cancel(self, task: Task) -> None:
        task.cancelled = True
        self._interrupt(task)

    def change(self, cause: str, apply: Callable[[ActiveMission], bool]) -> None:
        """Apply a change to the active mission and to those being planned, and plan anew where it says so.

        Raises the InvalidInput of `apply` if no mission takes the change.
        """
        targets = [(task.state, partial(self._interrupt, task)) for task in self.requests if not task.superseded]
        targets += [(self.active, partial(self.replan, cause))] if self.active else []
        faults = []
        for state, plan_anew in targets:
            try:
                if apply(state):
                    plan_anew()
            except InvalidInput as fault:
                faults.append(fault)
        if faults and len(faults) == len(targets):
            raise faults[-1]

    def replan(self, cause: str) -> None:
        """While one replan runs, all further ones merge into the next."""
        if (state := self.active) is None:
            return
        if task := self._replan:
            task.cause, task.again = cause, True
            if task.revision != state.revision:
                self._interrupt(task)
        else:
            task = Task(state, cause, self._clock.steady() + state.mission.solver.time_limit)
            self._solve(task)
            self._replan = task
        if self._doubted_since is None:
            self._doubted_since = self._clock.steady()

    def watch(self) -> None:
        """Withdraw a plan that leads through a wall or a shut door, if its successor is slow in coming."""
        task, since = self._replan, self._doubted_since
        if task and since is not None and self._clock.steady() > since + _PATIENCE:
            self._doubted_since = None
            if self._standing and not task.state.still_allows(self._standing):
                self._show(task, Answer(Result(status="timeout", message=WITHDRAWN)))

    def _interrupt(self, task: Task) -> None:
        if task.job:
            self._solver.cancel(task.job)

    def _solve(self, task: Task) -> None:
        state, settings = task.state, self.settings
        task.revision, task.began = state.revision, self._clock.now()
        mission, progress = state.remaining(task.began)
        was_seen = mission is not state.mission
        # A robot that was seen there must get out somehow, but a requested start may not lie in the wall itself.
        lead_out = settings.lead_out if was_seen or not task.reply else min(settings.lead_out, mission.robot.radius)
        order = Order(
            mission,
            progress,
            task.deadline,
            lead_out,
            may_stop=was_seen,
            draw=self._display.needs_cells(mission),
            megabytes=settings.memory_limit,
        )
        task.job = Job(order, partial(self._answered, task), task.on_progress)
        self._solver.submit(task.job)

    def _answered(self, task: Task, answer: Answer) -> None:
        stale = task.revision != task.state.revision
        if task.reply is None:
            self._replanned(task, answer, stale)
        elif stale and not task.cancelled and self._clock.steady() < task.deadline:
            self._solve(task)
        else:
            if stale or task.cancelled:
                cause = "was cancelled" if task.cancelled else "kept changing until the time limit ran out"
                answer = Answer(Result(status="timeout", message=f"the mission {cause}"))
            self._requested(task, answer)

    def _requested(self, task: Task, answer: Answer) -> None:
        assert task.reply is not None
        earlier = self.requests[: self.requests.index(task)]
        self.requests.remove(task)
        task.reply(answer.result, task.began)
        if answer.result.status in _SETTLED and not task.superseded:
            for other in earlier:
                other.superseded = True
            if self._replan:
                self._interrupt(self._replan)
            self.active, self._replan = task.state, None
            self._show(task, answer)

    def _replanned(self, task: Task, answer: Answer, stale: bool) -> None:
        if task is not self._replan:
            return
        self._replan = None
        crashed = answer.result.status == "error" and not task.cause.endswith(" (again)")
        if not (stale or crashed):
            self._show(task, answer)
        if stale or crashed or task.again:
            self.replan(task.cause + " (again)" * crashed)

    def _show(self, task: Task, answer: Answer) -> None:
        self._standing, self._doubted_since = answer.result if answer.result.segments else None, None
        task.state.anchor(answer.result)
        self._display.show_plan(task.state, answer, task.cause, task.began)
