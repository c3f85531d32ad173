"""The tasks of one run: it starts them, and keeps the list of what was done."""

from contextlib import suppress

from agcs_planner.errors import InvalidInput
from agcs_planner.execution.events import EventType
from agcs_planner.execution.report import Report
from agcs_planner.execution.runner.equipment import Equipment
from agcs_planner.execution.runner.interfaces import Ending, Outcome
from agcs_planner.execution.runner.tasks.builtin import CONFIRM
from agcs_planner.execution.runner.tasks.executor import TaskReport, Work
from agcs_planner.execution.runner.tasks.interfaces import TaskCall, TaskOutcome
from agcs_planner.mission.tasks import Task

_CONFIRMATION = Task.model_validate(CONFIRM)  # the task of a key in the action's field `confirm`


class RunTasks:
    def __init__(self, mission_id: str, equipment: Equipment, *, is_resumed: bool) -> None:
        self._mission_id, self._equipment = mission_id, equipment
        self.work: Work | None = None  # the task that the run waits for
        self.reports: list[TaskReport] = []
        self._may_adopt_a_door = is_resumed

    def begin(self, report: Report, place: str, estimate: float, *, is_at_a_door: bool) -> None:
        self.work = self._work_at(report, place, estimate, is_at_a_door)
        if is_at_a_door:
            self._equipment.doors.hold(self.work, is_open=False)
        self._equipment.tasks.begin(self.work)

    def finish(self) -> Outcome | None:
        """Take the result of the task that has ended. Return the run's outcome, if the task ends the run."""
        work, self.work = self.work, None
        assert work is not None
        assert work.result is not None
        place = work.call.place
        if work.call.is_at_a_door and work.result.outcome is TaskOutcome.SUCCEEDED:
            self._equipment.doors.hold(work, is_open=True)
        if not work.result.ends_the_run:
            return None
        if work.name == CONFIRM:
            return Outcome(Ending.NOT_CONFIRMED, f"{place} was not confirmed within {work.client.policy.timeout:g} s")
        return Outcome(Ending.TASK_FAILED, f"the task {work.name} at {place} failed: {work.result.message}")

    def refusal_to_repeat(self, report: Report) -> Outcome | None:
        """Return an outcome if an earlier run has started a task that must not run twice."""
        clients = self._equipment.tasks.catalog.clients
        for place in report.started_tasks:
            name = report.tasks.get(place, _CONFIRMATION).name
            if name not in clients or not clients[name].policy.repeatable:
                message = (
                    f"the task {name} at {place} may have run, so it is not started again. Send "
                    f"{EventType.TASK_ENDED.name} to allow that, or {EventType.KEY_COLLECTED.name} if a key's work is "
                    "done. Then resume the mission"
                )
                return Outcome(Ending.TASK_FAILED, message)
        return None

    def adopt_the_occupied_doors(self, report: Report) -> None:
        """If a resumed run begins at a door, an earlier runner may have opened that door. This run must release it."""
        may_adopt, self._may_adopt_a_door = self._may_adopt_a_door, False
        for door in report.at_doors if may_adopt else ():
            is_inside = door == report.next_door and not report.door_distance and not report.has_leaf
            if door in report.tasks and not self._equipment.doors.is_held(door):
                with suppress(InvalidInput):  # the run then ends when it would have to ask for the door
                    self._equipment.doors.hold(self._work_at(report, door, 0.0, is_at_a_door=True), is_open=is_inside)

    def _work_at(self, report: Report, place: str, estimate: float, is_at_a_door: bool) -> Work:
        """Raises InvalidInput if the task is not listed, or if its arguments do not fit."""
        task, catalog = report.tasks.get(place, _CONFIRMATION), self._equipment.tasks.catalog
        catalog.check(place, task, is_at_a_door=is_at_a_door)
        call = TaskCall(place, task.arguments, is_at_a_door, estimate)
        return Work(self._mission_id, task.name, call, catalog.clients[task.name], self.reports.append)
