"""Takes all that is heard of the world, keeps what outlasts a mission, and passes the rest on to the missions."""

from collections.abc import Callable
from typing import NamedTuple

from agcs_planner.errors import AgcsError, InvalidInput
from agcs_planner.execution.active import ActiveMission, Request
from agcs_planner.execution.coordinator import Coordinator, Task
from agcs_planner.execution.events import Event, EventType
from agcs_planner.execution.ports import Clock, Display, Solver
from agcs_planner.execution.pose import RobotPose
from agcs_planner.execution.settings import Settings
from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.files import parse_mission
from agcs_planner.mission.model import Map
from agcs_planner.result import Result


class NoMap(AgcsError):
    status = "no_map"


class World(NamedTuple):
    """The latest map, if there is one, and its frame."""

    layout: Map | None
    frame: str


class Dispatcher:
    """Its methods raise InvalidInput or NoMap for input that comes to nothing, and the missions stay as they were."""

    def __init__(self, settings: Settings, clock: Clock, solver: Solver, display: Display) -> None:
        self._clock, self._display = clock, display
        self.coordinator = Coordinator(settings, clock, solver, display)
        self.world = World(None, settings.frame_id.lstrip("/"))
        self.robot: RobotPose | None = None  # where it was last seen

    @property
    def settings(self) -> Settings:
        return self.coordinator.settings

    def begin(
        self,
        request: Request,
        received: float | None = None,
        reply: Callable[[Result, float], None] = lambda *_: None,
        on_progress: Callable[[Result], None] | None = None,
    ) -> Task:
        """Plan a new mission. Its time limit runs from `received`, on the steady clock. See `Coordinator.request`."""

        def answered(result: Result, began: float) -> None:
            reply(result, began)
            if not result.segments and result.status != "infeasible":  # the active mission stays as it is
                self.refuse(result.status, result.message, "request")

        state = ActiveMission(request, self.world.frame, self._clock.now())
        return self.coordinator.request(state, received or self._clock.steady(), answered, on_progress)

    def change_map(self, layout: Map, frame: str) -> bool:
        """False if this is the map in use."""
        if World(layout, frame) == self.world:
            return False
        self.world = World(layout, frame)
        self.coordinator.change("map", lambda state: state.change_map(layout, frame))
        return True

    def change_settings(self, settings: Settings) -> None:
        self.coordinator.change("parameters", lambda state: state.change_settings(settings))
        self.coordinator.settings = settings

    def report(self, event: Event) -> None:
        if not self._has_a_mission:
            raise InvalidInput(f"{event} was ignored: there is no active mission")
        if event.type is EventType.REPLAN:
            self.coordinator.replan(str(event))
        else:
            self.coordinator.change(str(event), lambda state: state.apply(event, self.settings))

    def move(self, cause: str, pose: RobotPose) -> None:
        """The robot has driven here."""
        active, now = self.coordinator.active, self._clock.now()
        before = active and (active.progress, active.complete)
        self.robot = pose
        self.coordinator.change(cause, lambda state: state.move(pose, now, self.settings))
        if active and before != (active.progress, active.complete) and not self.coordinator.busy:
            self._display.show_progress(active)

    def place(self, cause: str, pose: RobotPose) -> None:
        """The robot stands here, wherever it was thought to be."""
        self.robot = pose
        self.coordinator.change(cause, lambda state: state.place(pose, self._clock.now(), self.settings))

    def send_to(self, cause: str, goal: Floats, yaw: float | None) -> None:
        """Move the goal of the mission. With no mission, begin one that has no rules."""
        layout = self.world.layout
        if self._has_a_mission:
            self.coordinator.change(cause, lambda state: state.change_goal(goal, yaw))
        elif layout is None:
            raise NoMap("a goal came before any map")
        elif self.robot is None:
            raise InvalidInput("a goal came before any mission or pose; set the start with 2D Pose Estimate")
        else:
            ends = self.robot.as_end("start", layout.dimension) | RobotPose(goal, yaw).as_end("goal", layout.dimension)
            self.begin(Request(parse_mission(self.settings.completed({"map": layout, **ends})), {}, yaw))

    def refuse(self, status: str, message: str, cause: str) -> None:
        self._display.show_refusal(status, message, cause, self.world.frame, self.coordinator.active)

    @property
    def _has_a_mission(self) -> bool:
        return bool(self.coordinator.active or self.coordinator.requests)
