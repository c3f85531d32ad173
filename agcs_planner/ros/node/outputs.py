"""Everything that the node publishes."""

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from agcs_planner.errors import InvalidInput
from agcs_planner.execution.lifecycle.states import Intent, Phase
from agcs_planner.execution.path_tracking.itinerary import NO_ITINERARY
from agcs_planner.execution.ports import Clock, Refusal
from agcs_planner.execution.report import Report
from agcs_planner.execution.snapshot import MissionSnapshot
from agcs_planner.execution.solve_requests import SolveResponse
from agcs_planner.mission.model import Map, Mission
from agcs_planner.msg import Legs, PlanStatus, Tracking, Trajectory
from agcs_planner.result import Result, result_of_error, with_remark
from agcs_planner.ros.convert.markers import Scene
from agcs_planner.ros.convert.missions import status_message, tracking_message
from agcs_planner.ros.convert.paths import serialised_legs, serialised_path
from agcs_planner.ros.convert.writing import (
    grid_message,
    header_at,
    trajectory_message,
)
from agcs_planner.ros.qos import LATCHED
from agcs_planner.trajectory.replay import Replay

_KEPT = "the plan still holds, and no other is really better"


class Outputs:
    """Implements `Display` with the node's publishers."""

    def __init__(self, node: Node, clock: Clock, path_spacing: float) -> None:
        self._node, self._clock, self._scene = node, clock, Scene()
        self.path_spacing = path_spacing
        self._path = node.create_publisher(Path, "~/path", LATCHED)
        self._legs = node.create_publisher(Legs, "~/legs", LATCHED)
        self._trajectory = node.create_publisher(Trajectory, "~/trajectory", LATCHED)
        self._markers = node.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._status = node.create_publisher(PlanStatus, "~/status", LATCHED)
        self._tracking = node.create_publisher(Tracking, "~/tracking", 1)
        self._grid = node.create_publisher(OccupancyGrid, "~/map", LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.current_plan: Result | None = None  # It has no segments if the published path is empty.
        self._began = 0.0

    def needs_cells(self, mission: Mission) -> bool:
        return self._scene.needs_cells(mission)

    def show_plan(self, snapshot: MissionSnapshot, answer: SolveResponse, cause: str, began: float) -> None:
        """Publish a new plan. The path is published first, because the robot is waiting for it."""
        header, result = header_at(snapshot.frame, began), answer.result
        try:
            itinerary = snapshot.itinerary(result, self.path_spacing)
        except InvalidInput as fault:
            result, itinerary = result_of_error(fault), NO_ITINERARY
        self._path.publish(serialised_path(itinerary.path, header))
        self._trajectory.publish(trajectory_message(result, header))
        self._legs.publish(serialised_legs(itinerary, header, snapshot.id, snapshot.began))
        self.current_plan, self._began = result, began
        self._publish_status(result, cause, header, snapshot)
        if answer.cells:
            self._scene.set_cells(snapshot.mission, answer.cells)
        self._publish_markers(snapshot)

    def show_progress(self, snapshot: MissionSnapshot, cause: str) -> None:
        if result := self.current_plan:
            header = header_at(snapshot.frame, self._clock.now())
            self._publish_status(result, cause, header, snapshot)
            self._publish_markers(snapshot)

    def show_kept(self, snapshot: MissionSnapshot, answer: SolveResponse, cause: str) -> None:
        """Publish the status of a replan that kept the current plan.

        The status has the stamp of the current path. It is not logged, because a live map causes one every second.
        """
        self.current_plan, header = answer.result, header_at(snapshot.frame, self._began)
        result = with_remark(answer.result, _KEPT)
        self._status.publish(status_message(result, cause, header, snapshot))
        if answer.cells:
            self._scene.set_cells(snapshot.mission, answer.cells)
        self._publish_markers(snapshot)

    def show_report(self, report: Report, frame: str) -> None:
        self._tracking.publish(tracking_message(report, header_at(frame, self._clock.now())))

    def show_refusal(self, refusal: Refusal, cause: str, frame: str, active: MissionSnapshot | None) -> None:
        self._publish_status(refusal, cause, header_at(frame, self._clock.now()), active)

    def show_map(self, world_map: Map, frame: str, *, from_file: bool, alone: bool) -> None:
        """Publish the map for RViz: the grid if it came from a file, and the obstacles if there is no mission."""
        header = header_at(frame, self._clock.now())
        if world_map.occupancy and from_file:
            self._grid.publish(grid_message(world_map.occupancy, header))
        if alone:
            self._markers.publish(self._scene.of_map(world_map, header))

    def show_diagnostics(
        self, header: Header, report: Report, has_map: bool, workers: int, values: dict[str, object]
    ) -> None:
        level, text = self._health(report, has_map, workers)
        values = values | {"phase": report.phase.name, "violations": "; ".join(report.violations)}
        if self.current_plan:
            values = values | {
                name: getattr(self.current_plan, name) for name in ("status", "cost", "lower_bound", "planning_time")
            }
        pairs = [KeyValue(key=name, value=str(value)) for name, value in values.items()]
        name = self._node.get_fully_qualified_name()
        status = DiagnosticStatus(level=level, name=name, message=text, hardware_id="none", values=pairs)
        self._diagnostics.publish(DiagnosticArray(header=header, status=[status]))

    def _health(self, report: Report, has_map: bool, workers: int) -> tuple[bytes, str]:
        if not workers:
            return DiagnosticStatus.ERROR, "no solver process is ready"
        if report.violations:
            return DiagnosticStatus.ERROR, f"a rule was broken: {'; '.join(report.violations)}"
        if self.current_plan is None:
            return (DiagnosticStatus.OK, "no mission yet") if has_map else (DiagnosticStatus.WARN, "no map yet")
        if report.phase is Phase.DONE:
            return DiagnosticStatus.OK, "goal reached"
        if report.phase in (Phase.IDLE, Phase.PAUSED):
            return DiagnosticStatus.OK, self.current_plan.message
        if self.current_plan.segments:
            return DiagnosticStatus.OK, "there is a plan"
        level = DiagnosticStatus.ERROR if self.current_plan.status == "error" else DiagnosticStatus.WARN
        return level, f"there is no plan: {self.current_plan.message}"

    def _publish_status(
        self, outcome: Result | Refusal, cause: str, header: Header, snapshot: MissionSnapshot | None
    ) -> None:
        message = status_message(outcome, cause, header, snapshot)
        self._status.publish(message)
        status, text, result = outcome.status, outcome.message, outcome if isinstance(outcome, Result) else None
        if message.violations and cause in ("violation", "goal reached"):
            self._node.get_logger().error(f"{cause}: {message.message}")
        elif result and result.segments:
            self._node.get_logger().info(f"{cause}: {status}, cost {result.cost:.3f}, keys {result.key_order}")
        elif snapshot and snapshot.intent is not Intent.GO and result:
            self._node.get_logger().info(f"{cause}: {text}")
        else:
            self._node.get_logger().warning(f"{cause}: {status}: {text}")

    def _publish_markers(self, snapshot: MissionSnapshot) -> None:
        if self.current_plan:
            rules = Replay(snapshot.mission, snapshot.checker, snapshot.progress)
            self._markers.publish(
                self._scene.of_mission(snapshot.mission, rules, self.current_plan, header_at(snapshot.frame, 0))
            )
