"""Creates the parts of the planner node, and runs it."""

import gc
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack

import rclpy
from rclpy.node import Node

from agcs_planner.errors import AgcsError
from agcs_planner.execution.dispatcher import Dispatcher
from agcs_planner.execution.settings import READ_ONLY, Settings
from agcs_planner.execution.state_file import StateFile
from agcs_planner.execution.workers.pool import Pool
from agcs_planner.ros.clocks import Clocks
from agcs_planner.ros.convert.writing import header_at
from agcs_planner.ros.node.frames import Frames
from agcs_planner.ros.node.guard import Guard
from agcs_planner.ros.node.inputs import Inputs
from agcs_planner.ros.node.keepout import KeepoutPublisher
from agcs_planner.ros.node.masks import Masks
from agcs_planner.ros.node.outputs import Outputs
from agcs_planner.ros.node.poses import Poses
from agcs_planner.ros.node.requests import Requests
from agcs_planner.ros.parameters import declare_settings
from agcs_planner.ros.running import forward_warnings, run

_MAX_FAILED_STARTS = 4  # The node gives up when this many workers have died while starting.


class PlannerNode(Node):
    def __init__(self, at_exit: ExitStack) -> None:
        super().__init__("agcs_planner")
        forward_warnings(self)
        settings = declare_settings(self, Settings(), self._change_settings, READ_ONLY)
        self._store = StateFile(settings.state_file) if settings.state_file else None
        self._posted: deque[Callable[[], None]] = deque()
        self._wake_up = self.create_guard_condition(self._run_posted)
        self._pool = Pool(self._post)
        at_exit.callback(self._pool.close)

        self._clocks = Clocks(self)
        self._outputs = Outputs(self, self._clocks, settings.path_spacing)
        self._dispatcher = Dispatcher(settings, self._clocks, self._pool, self._outputs, self._store)
        self._guard = Guard(self._dispatcher, self.get_logger())
        frames = Frames(self)
        self._poses = Poses(self, self._dispatcher, frames, self._clocks, self._guard)
        self._inputs = Inputs(self, self._dispatcher, frames, self._poses, self._outputs, self._guard)
        keepout = KeepoutPublisher(self, self._dispatcher, self._clocks)
        self._masks = Masks(self, self._dispatcher, frames, keepout, self._guard)
        self._requests = Requests(self, self._dispatcher, frames, self._clocks, self._guard)
        self._clocks.every(0.1, self._guard("watch")(self._watch))
        self._clocks.every(0.1, self._guard("keepout_mask")(keepout.update))
        self._clocks.every(1.0, self._guard("diagnostics")(self._diagnose))

    def warm_up(self) -> None:
        """Wait for a worker, load the state file and the map file, and offer the service and the action.

        Raises AgcsError if the workers fail to start.
        """
        self.get_logger().info("starting the solver")
        while rclpy.ok() and not self._pool.ready:
            if self._pool.failed_starts >= _MAX_FAILED_STARTS:
                raise AgcsError("the solver's process does not start; the cause is printed above")
            time.sleep(0.02)
        if rclpy.ok():
            restored = self._store.load() if self._store else None
            if self._dispatcher.settings.map_file:
                with self._guard("map_file"):
                    self._inputs.load_map_file(may_begin=restored is None)
            if restored:
                with self._guard("restart"):
                    self._dispatcher.restore(restored)
            self._requests.offer()
            gc.freeze()  # Otherwise the garbage collector scans every imported module, which delays a replan.
            self.get_logger().info("ready")

    def _post(self, work: Callable[[], None]) -> None:
        """Run `work` on the executor's thread. Any thread may call this method."""
        self._posted.append(work)
        if rclpy.ok():
            self._wake_up.trigger()

    def _run_posted(self) -> None:
        while self._posted:
            with self._guard("solver"):
                self._posted.popleft()()

    def _change_settings(self, settings: Settings) -> None:
        before = self._dispatcher.settings
        self._dispatcher.change_settings(settings)
        self._outputs.path_spacing = settings.path_spacing
        if (before.free_threshold, before.unknown_is_free) != (settings.free_threshold, settings.unknown_is_free):
            self._inputs.reread_map()

    def _watch(self) -> None:
        self._dispatcher.watch()
        self._outputs.show_report(self._dispatcher.overview(), self._dispatcher.world.frame)

    def _diagnose(self) -> None:
        pool, world = self._pool, self._dispatcher.world
        values: dict[str, object] = {
            "requests": self._requests.count,
            "solving": self._dispatcher.is_solving,
            "workers ready": pool.ready,
            "worker restarts": pool.restarts,
            "worker pids": " ".join(map(str, pool.process_ids)),
            "pose": self._poses.summary,
        }
        if self._store:
            values["state file"] = self._store.fault or "in order"
        header = header_at(world.frame, self._clocks.now())
        self._outputs.show_diagnostics(
            header, self._dispatcher.overview(), world.world_map is not None, pool.ready, values
        )


def main() -> int:
    at_exit = ExitStack()

    def serve() -> None:
        node = PlannerNode(at_exit)
        node.warm_up()
        rclpy.spin(node)

    return run(serve, at_exit.close)
