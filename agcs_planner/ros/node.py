"""The planner node."""

import gc
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Header

from agcs_planner.errors import AgcsError
from agcs_planner.mission.model import Map, Mission
from agcs_planner.ros.active import ActiveMission
from agcs_planner.ros.coordinator import Coordinator
from agcs_planner.ros.inputs import Inputs
from agcs_planner.ros.outputs import Outputs
from agcs_planner.ros.parameters import declare_settings
from agcs_planner.ros.pool import Pool
from agcs_planner.ros.protocol import Answer
from agcs_planner.ros.reading import read_map_file
from agcs_planner.ros.requests import Requests
from agcs_planner.ros.running import forward_warnings, run
from agcs_planner.ros.settings import Settings
from agcs_planner.ros.writing import header_at

_HOPELESS = 4  # workers that die while starting, before the node gives up


class PlannerNode(Node):
    def __init__(self, pool: Pool) -> None:
        super().__init__("agcs_planner")
        forward_warnings(self)
        self._pool, self.steady_clock = pool, Clock(clock_type=ClockType.STEADY_TIME)
        self._posted: deque[Callable[[], None]] = deque()
        self._bell = self.create_guard_condition(self._run_posted)
        self.settings = declare_settings(self, self._change_settings)
        self.outputs, self.coordinator = Outputs(self), Coordinator(self, pool)
        self.inputs, self.requests = Inputs(self), Requests(self)
        self.create_timer(0.1, self.guard("watch")(self.coordinator.watch), clock=self.steady_clock)
        self.create_timer(1.0, self.guard("diagnostics")(self._diagnose), clock=self.steady_clock)

    def warm_up(self) -> None:
        """Wait for a worker, then serve."""
        self.get_logger().info("starting the solver")
        while rclpy.ok() and not self._pool.ready:
            if self._pool.failed_starts >= _HOPELESS:
                raise AgcsError("the solver's process does not start; the cause is printed above")
            time.sleep(0.02)
        if rclpy.ok():
            if self.settings.map_file:
                with self.guard("map_file"):
                    self._load_map_file()
            self.requests.offer()
            gc.freeze()  # or collections that walk every imported module stall a replan
            self.get_logger().info("ready")

    def now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def header(self) -> Header:
        return header_at(self.inputs.world.frame, self.now())

    def post(self, work: Callable[[], None]) -> None:
        """From any thread: have the executor's thread do this."""
        self._posted.append(work)
        if rclpy.ok():
            self._bell.trigger()

    def needs_cells(self, mission: Mission) -> bool:
        return self.outputs.scene.needs_cells(mission)

    def show(self, state: ActiveMission, answer: Answer, cause: str, began: float) -> None:
        self.outputs.plan(state, answer, cause, began, self.settings.path_spacing)

    def show_progress(self, state: ActiveMission) -> None:
        """The plan stands as it is, and the robot has got further."""
        if result := self.outputs.standing:
            cause = "goal reached" if state.complete else "progress"
            self.outputs.status(result.status, result.message, cause, self.header(), state, result)
            self.outputs.markers(state, self.now())

    @contextmanager
    def guard(self, cause: str) -> Iterator[None]:
        """An exception in a callback would end the node, so it becomes a status."""
        try:
            yield
        except Exception as fault:
            self.refuse(cause, fault)

    def refuse(self, cause: str, fault: Exception) -> tuple[str, str]:
        """Report a fault, and return its status and message."""
        if not rclpy.ok():
            raise fault
        if isinstance(fault, AgcsError):
            status, message = fault.status, str(fault)
        else:
            status, message = "error", f"{type(fault).__name__}: {fault}"
            self.get_logger().error("".join(traceback.format_exception(fault)))
        self.outputs.status(status, message, cause, self.header(), self.coordinator.active)
        return status, message

    def _run_posted(self) -> None:
        while self._posted:
            with self.guard("solver"):
                self._posted.popleft()()

    def _load_map_file(self) -> None:
        found = read_map_file(self.settings)
        self.inputs.use_map(found if isinstance(found, Map) else found.mission.map)
        if not isinstance(found, Map):
            self.requests.begin(
                found._replace(mission=found.mission.model_copy(update={"map": self.inputs.world.layout}))
            )

    def _change_settings(self, settings: Settings) -> None:
        self.coordinator.change("parameters", lambda state: state.change_settings(settings))
        before, self.settings = self.settings, settings
        if (before.free_threshold, before.unknown_is_free) != (settings.free_threshold, settings.unknown_is_free):
            self.inputs.reread_map()

    def _diagnose(self) -> None:
        pool = self._pool
        values = {"requests": self.requests.count, "solving": self.coordinator.busy, "workers ready": pool.ready}
        values |= {"worker restarts": pool.restarts, "worker pids": " ".join(map(str, pool.process_ids))}  # type: ignore[dict-item]
        self.outputs.diagnostics(self.header(), self.inputs.world.layout is not None, pool.ready, dict(values))


def main() -> int:
    pool = Pool()

    def serve() -> None:
        node = PlannerNode(pool)
        node.warm_up()
        rclpy.spin(node)

    return run(serve, pool.close)
