"""Decides which requests are planned when, and which of them becomes the active mission."""

from collections.abc import Callable
from functools import partial

from agcs_planner.errors import InvalidInput
from agcs_planner.execution.active import ActiveMission
from agcs_planner.execution.lifecycle import Intent
from agcs_planner.execution.orders import Answer
from agcs_planner.execution.ports import Display, Store
from agcs_planner.execution.supervisor import Supervisor
from agcs_planner.execution.tasks import Reply, Task, Workshop
from agcs_planner.result import Result

WAS_CANCELLED = "the mission was cancelled"


class Coordinator:
    """A change reaches the active mission and those being planned alike."""

    def __init__(self, workshop: Workshop, display: Display, store: Store | None) -> None:
        self._workshop, self._display, self._store = workshop, display, store
        self.supervisor: Supervisor | None = None  # of the active mission
        self.requests: list[Task] = []

    @property
    def active(self) -> ActiveMission | None:
        return self.supervisor.state if self.supervisor else None

    @property
    def newest(self) -> ActiveMission | None:
        """The mission that will be the active one if all goes well."""
        return next((task.state for task in reversed(self._live_requests())), self.active)

    @property
    def busy(self) -> bool:
        return bool(self.requests or (self.supervisor and self.supervisor.busy))

    def request(self, task: Task, reply: Reply) -> None:
        self._workshop.solve(task, partial(self._answered, task, reply))
        self.requests.append(task)

    def cancel(self, task: Task) -> None:
        task.cancelled = True
        self._workshop.interrupt(task)

    def activate(self, state: ActiveMission) -> Supervisor:
        if self.supervisor:
            self.supervisor.stand_down()
        self.supervisor = Supervisor(state, self._workshop, self._display, self._store)
        return self.supervisor

    def change(self, cause: str, apply: Callable[[ActiveMission], bool]) -> None:
        """Apply a change, and plan anew where it returns true. Raises its InvalidInput if no mission takes it."""
        changes = [partial(self._change_request, task, apply) for task in self._live_requests()]
        changes += [partial(self.supervisor.change, cause, apply)] if self.supervisor else []
        faults = []
        for change in changes:
            try:
                change()
            except InvalidInput as fault:
                faults.append(fault)
        if faults and len(faults) == len(changes):
            raise faults[-1]

    def _live_requests(self) -> list[Task]:
        return [task for task in self.requests if not task.superseded]

    def _change_request(self, task: Task, apply: Callable[[ActiveMission], bool]) -> None:
        if apply(task.state) and task.is_stale:
            self._workshop.interrupt(task)

    def _answered(self, task: Task, reply: Reply, answer: Answer) -> None:
        is_cancelled = task.cancelled or task.state.intent is Intent.CANCELLED
        if is_cancelled or not (usable := self._workshop.usable(task, answer)):
            if not is_cancelled and self._workshop.clock.steady() < task.deadline:
                self._workshop.solve(task, partial(self._answered, task, reply))
                return
            message = WAS_CANCELLED if is_cancelled else "the mission kept changing until the time limit ran out"
            usable = Answer(Result(status="timeout", message=message))
        self._settle(task, reply, usable)

    def _settle(self, task: Task, reply: Reply, answer: Answer) -> None:
        earlier, result = self.requests[: self.requests.index(task)], answer.result
        self.requests.remove(task)
        if task.superseded or not (result.segments or (result.status == "infeasible" and not task.needs_a_plan)):
            reply(result, task.began)
            if not result.segments and not (task.superseded and result.status == "infeasible"):
                self._display.show_refusal(result.status, result.message, task.cause, task.state.frame, self.active)
            return
        for other in earlier:
            other.superseded = True
        supervisor = self.activate(task.state)
        supervisor.save()
        reply(result, task.began)
        supervisor.begin(task, answer)
