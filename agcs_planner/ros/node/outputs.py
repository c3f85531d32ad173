"""Everything that the node publishes."""

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from agcs_planner.errors import InvalidInput
from agcs_planner.execution.active import ActiveMission
from agcs_planner.execution.itinerary import NO_ITINERARY
from agcs_planner.execution.orders import Answer
from agcs_planner.execution.ports import Clock
from agcs_planner.mission.model import Map, Mission
from agcs_planner.msg import Legs, PlanStatus, Trajectory
from agcs_planner.result import Result
from agcs_planner.ros.convert.markers import Scene
from agcs_planner.ros.convert.paths import serialised_legs, serialised_path
from agcs_planner.ros.convert.writing import (
    fill_outcome,
    grid_message,
    header_at,
    trajectory_message,
)
from agcs_planner.ros.qos import LATCHED
from agcs_planner.trajectory.replay import Replay


class Outputs:
    """A `Display`."""

    def __init__(self, node: Node, clock: Clock, path_spacing: float) -> None:
        self._node, self._clock, self._scene = node, clock, Scene()
        self.path_spacing = path_spacing
        self._path = node.create_publisher(Path, "~/path", LATCHED)
        self._legs = node.create_publisher(Legs, "~/legs", LATCHED)
        self._trajectory = node.create_publisher(Trajectory, "~/trajectory", LATCHED)
        self._markers = node.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._status = node.create_publisher(PlanStatus, "~/status", LATCHED)
        self._grid = node.create_publisher(OccupancyGrid, "~/map", LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.standing: Result | None = None  # the outcome behind the path that stands, or behind its absence

    def needs_cells(self, mission: Mission) -> bool:
        return self._scene.needs_cells(mission)

    def show_plan(self, state: ActiveMission, answer: Answer, cause: str, began: float) -> None:
        """The path goes first: it is what the robot waits for."""
        header, result = header_at(state.frame, began), answer.result
        try:
            itinerary = state.itinerary(result, began, self.path_spacing)
        except InvalidInput as fault:
            result, itinerary = Result(status="invalid", message=str(fault)), NO_ITINERARY
        self._path.publish(serialised_path(itinerary, header))
        self._trajectory.publish(trajectory_message(result, header))
        self._legs.publish(serialised_legs(itinerary, header))
        self.standing = result
        self._publish_status(result.status, result.message, cause, header, state, result)
        if answer.cells:
            self._scene.set_cells(state.mission, answer.cells)
        self._publish_markers(state, began)

    def show_progress(self, state: ActiveMission) -> None:
        if result := self.standing:
            cause, now = "goal reached" if state.complete else "progress", self._clock.now()
            self._publish_status(result.status, result.message, cause, header_at(state.frame, now), state, result)
            self._publish_markers(state, now)

    def show_refusal(self, status: str, message: str, cause: str, frame: str, state: ActiveMission | None) -> None:
        self._publish_status(status, message, cause, header_at(frame, self._clock.now()), state)

    def show_map(self, layout: Map, frame: str, *, from_file: bool, alone: bool) -> None:
        """A grid that no other node serves goes out for RViz, and with no mission the obstacles do."""
        header = header_at(frame, self._clock.now())
        if layout.occupancy and from_file:
            self._grid.publish(grid_message(layout.occupancy, header))
        if alone:
            self._markers.publish(self._scene.of_map(layout, header))

    def show_diagnostics(self, header: Header, has_map: bool, workers: int, values: dict[str, object]) -> None:
        level, text = DiagnosticStatus.OK, "a plan stands" if self.standing else "no mission yet"
        if not workers:
            level, text = DiagnosticStatus.ERROR, "no solver process is ready"
        elif self.standing and not self.standing.segments:
            level = DiagnosticStatus.ERROR if self.standing.status == "error" else DiagnosticStatus.WARN
            text = f"no plan stands: {self.standing.message}"
        elif not (has_map or self.standing):
            level, text = DiagnosticStatus.WARN, "no map yet"
        if self.standing:
            values = values | {
                name: getattr(self.standing, name) for name in ("status", "cost", "lower_bound", "planning_time")
            }
        pairs = [KeyValue(key=name, value=str(value)) for name, value in values.items()]
        name = self._node.get_fully_qualified_name()
        status = DiagnosticStatus(level=level, name=name, message=text, hardware_id="none", values=pairs)
        self._diagnostics.publish(DiagnosticArray(header=header, status=[status]))

    def _publish_status(
        self,
        status: str,
        text: str,
        cause: str,
        header: Header,
        state: ActiveMission | None,
        result: Result | None = None,
    ) -> None:
        message = fill_outcome(PlanStatus(header=header, cause=cause), status, text, result)
        if state:
            message.held, message.fired, message.owed = map(
                sorted, (state.progress.held, state.progress.fired, state.progress.owed)
            )
        self._status.publish(message)
        if result and result.segments:
            self._node.get_logger().info(f"{cause}: {status}, cost {result.cost:.3f}, keys {result.key_order}")
        else:
            self._node.get_logger().warning(f"{cause}: {status}: {text}")

    def _publish_markers(self, state: ActiveMission, now: float) -> None:
        if self.standing:
            rules = Replay(state.mission, state.probe, state.remaining(now)[1])
            self._markers.publish(
                self._scene.of_mission(state.mission, rules, self.standing, header_at(state.frame, 0))
            )
