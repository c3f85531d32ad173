"""All that a run uses to act. The runs of one runner share it."""

from collections.abc import Callable

from agcs_planner.execution.events import Event
from agcs_planner.execution.runner.held_doors import HeldDoors
from agcs_planner.execution.runner.interfaces import Behaviors, Controller
from agcs_planner.execution.runner.tasks.catalog import TaskCatalog
from agcs_planner.execution.runner.tasks.executor import TaskExecutor


class Equipment:
    def __init__(
        self, controller: Controller, behaviors: Behaviors, catalog: TaskCatalog, send: Callable[[Event], None]
    ) -> None:
        self.controller, self.behaviors, self.send = controller, behaviors, send
        self.tasks, self.doors = TaskExecutor(catalog, send), HeldDoors()

    @property
    def is_at_rest(self) -> bool:
        """Whether nothing moves the robot any more, and no task runs."""
        return self.controller.is_idle and self.behaviors.is_idle and self.tasks.work is None

    @property
    def is_idle(self) -> bool:
        """Whether nothing is left to send either, such as a request to shut a door."""
        clients = self.tasks.catalog.clients.values()
        return self.is_at_rest and self.doors.is_idle and all(client.is_idle for client in clients)
