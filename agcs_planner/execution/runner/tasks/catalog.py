"""The tasks that the robot's owner has listed."""

from collections.abc import Mapping
from typing import Any

from agcs_planner.errors import InvalidInput, unknown
from agcs_planner.execution.runner.tasks.builtin import CONFIRM, WAIT, Confirm, Wait
from agcs_planner.execution.runner.tasks.interfaces import TaskCall, TaskClient, TaskPolicy
from agcs_planner.mission.tasks import Task

_BUILTIN_POLICY = TaskPolicy(timeout=0, repeatable=True)


class TaskCatalog:
    """`builtin_policies` has the fields of `TaskPolicy` that the owner has set for `wait` and `confirm`."""

    def __init__(
        self,
        clients: Mapping[str, TaskClient] | None = None,
        builtin_policies: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self._policies = builtin_policies or {}
        self.wait = Wait(_BUILTIN_POLICY.model_copy(update=self._policies.get(WAIT)))
        self.confirm = Confirm(_BUILTIN_POLICY)
        self.set_confirm_timeout(0.0)
        self.clients: dict[str, TaskClient] = {WAIT: self.wait, CONFIRM: self.confirm, **(clients or {})}

    def set_confirm_timeout(self, seconds: float) -> None:
        """Set the timeout of `confirm`, unless the task has one of its own."""
        self.confirm.policy = _BUILTIN_POLICY.model_copy(update={"timeout": seconds, **self._policies.get(CONFIRM, {})})

    def check(self, place: str, task: Task, *, is_at_a_door: bool) -> None:
        """Raise InvalidInput if the task is not listed, or if its arguments do not fit."""
        location = ("doors" if is_at_a_door else "keys", place, "task")
        if task.name not in self.clients:
            hint = "the runner's parameters under `tasks` list what a mission may call"
            raise InvalidInput(f"{unknown('task', task.name, self.clients)} ({hint})", location)
        try:
            self.clients[task.name].check(TaskCall(place, task.arguments, is_at_a_door))
        except InvalidInput as fault:
            raise InvalidInput(str(fault), location) from None
