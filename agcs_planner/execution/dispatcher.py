"""Takes all that is heard of the world, keeps what outlasts a mission, and passes the rest on to the missions."""

from collections.abc import Callable
from contextlib import suppress

from agcs_planner.errors import AgcsError, InvalidInput
from agcs_planner.execution.active import ActiveMission, Request
from agcs_planner.execution.coordinator import Coordinator
from agcs_planner.execution.events import Event, EventType
from agcs_planner.execution.lifecycle import Intent
from agcs_planner.execution.ports import Clock, Display, Solver, Store
from agcs_planner.execution.report import Report, report_of
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.tasks import Reply, Task, Workshop
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.execution.tracking.staleness import Freshness, PoseWatchdog
from agcs_planner.execution.world import World
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import Grid
from agcs_planner.logic.progress import carried_over
from agcs_planner.mission.files import parse_mission
from agcs_planner.mission.model import Map
from agcs_planner.result import Result

NO_POSE = "no pose has been heard yet: the robot must be localised in the map, by TF or on amcl_pose"
_TIME_TO_HEAR = 1.0  # seconds after a restart, in which the newest map and pose arrive


class NoMap(AgcsError):
    status = "no_map"


class Dispatcher:
    """Its methods raise InvalidInput or NoMap for input that comes to nothing, and the missions stay as they were."""

    def __init__(
        self, settings: Settings, clock: Clock, solver: Solver, display: Display, store: Store | None = None
    ) -> None:
        self._clock, self._solver, self._display = clock, solver, display
        self._workshop = Workshop(settings, clock, solver, display)
        self.coordinator = Coordinator(self._workshop, display, store)
        self.world = World(None, settings.frame_id.lstrip("/"))
        self.robot: RobotPose | None = None  # where it was last seen
        self._watchdog = PoseWatchdog()
        self._masks: dict[str, dict[str, Grid | None]] = {}  # by frame and source
        self._missions = 0

    @property
    def settings(self) -> Settings:
        return self._workshop.settings

    @property
    def freshness(self) -> Freshness:
        return self._watchdog.freshness

    def begin(
        self,
        request: Request,
        received: float | None = None,
        reply: Reply = lambda *_: None,
        on_progress: Callable[[Result], None] | None = None,
    ) -> Task:
        """Plan a new mission. Its time limit runs from `received`, on the steady clock."""
        if request.carry_over and (last := self.coordinator.active):
            request = request._replace(progress=carried_over(last.progress, request.progress, request.mission))
        state = ActiveMission(request, self.world.frame, self._clock.now())
        state.change_map(self.world)
        state.tracker.note_freshness(self.freshness)
        state.id = state.id or self._new_id()
        deadline = (received or self._clock.steady()) + state.mission.solver.time_limit
        task = Task(state, "request", deadline, on_progress=on_progress)
        self.coordinator.request(task, reply)
        if request.starts_at_robot and self.robot:  # a parked robot will not be heard of again
            state.move(self.robot._replace(velocity=None), self._clock.now(), self.settings)
        return task

    def restore(self, state: ActiveMission) -> None:
        """Go on with a mission from before a restart."""
        with suppress(InvalidInput):  # it then keeps what it had
            state.change_settings(self.settings)
        if self.world.world_map is None:
            self.world = World(None, state.frame)
        elif self.world.frame == state.frame:
            state.change_map(self.world)
        self.coordinator.activate(state).resume(_TIME_TO_HEAR)

    def watch(self) -> None:
        """To be called several times a second."""
        before = self.freshness
        self._watchdog.check(self._clock.now(), self.settings.pose_timeout)
        if self.freshness != before:
            self.coordinator.change("pose_timeout", self._note_freshness)
        if self.coordinator.supervisor:
            self.coordinator.supervisor.watch()

    def overview(self) -> Report:
        state = self.coordinator.active
        report = report_of(state, self._workshop.situation(state)) if state else Report()
        return report._replace(robot=self.robot, has_requests=bool(self.coordinator.requests))

    def change_map(self, world_map: Map, frame: str) -> bool:
        """False if this is the map in use."""
        if (world_map, frame) == self.world[:2]:
            return False
        self.robot = self.robot if frame == self.world.frame else None
        self._change_world("map", world_map, frame)
        return True

    def change_mask(self, source: str, mask: Grid, frame: str) -> None:
        """Its occupied cells are walls until the same source says otherwise, for as long as the map is in its frame."""
        self._masks.setdefault(frame, {})[source] = mask.as_mask()
        self._change_world(source, self.world.world_map, self.world.frame)
        if frame != self.world.frame and self.world.world_map:
            raise InvalidInput(f"{source} is in frame '{frame}', but the map is in '{self.world.frame}'")

    def change_settings(self, settings: Settings) -> None:
        self.coordinator.change("parameters", lambda state: state.change_settings(settings))
        self._workshop.settings = settings

    def report(self, event: Event) -> None:
        if self.coordinator.newest is None:
            raise InvalidInput(f"{event} was ignored: there is no active mission")
        self.coordinator.change(str(event), lambda state: state.apply(event, self.settings))
        supervisor = self.coordinator.supervisor
        if event.type is EventType.REPLAN and supervisor and event.mission_id in ("", supervisor.state.id):
            supervisor.replan(str(event))

    def move(self, cause: str, pose: RobotPose) -> None:
        """The robot has driven here. `cause` is the source of the pose."""
        self.robot = pose
        self._watchdog.hear(cause, self._clock.now())

        def follow(state: ActiveMission) -> bool:
            self._note_freshness(state)
            return state.frame == self.world.frame and state.move(pose, self._clock.now(), self.settings)

        self.coordinator.change(cause, follow)

    def place(self, cause: str, pose: RobotPose) -> None:
        """The robot stands here, wherever it was thought to be."""
        self.robot, frame = pose, self.world.frame
        self.coordinator.change(
            cause, lambda state: state.frame == frame and state.place(pose, self._clock.now(), self.settings)
        )

    def send_to(self, cause: str, goal: Floats, yaw: float | None) -> None:
        """Move the goal of the mission, once there is a plan for that. With no mission, begin one that has no rules."""
        world_map, last = self.world.world_map, self.coordinator.newest
        if last and not (last.intent.is_over and last.frame != self.world.frame):
            self._redirect(last, cause, goal, yaw)
        elif world_map is None:
            raise NoMap("a goal came before any map")
        elif self.robot is None:
            raise InvalidInput(f"{NO_POSE}; or set one with 2D Pose Estimate")
        else:
            ends = self.robot.as_end("start", world_map.dimension) | RobotPose(goal, yaw).as_end(
                "goal", world_map.dimension
            )
            mission = parse_mission(self.settings.completed({"map": world_map, **ends}))
            self.begin(Request(mission, {}, yaw, starts_at_robot=True))

    def refuse(self, status: str, message: str, cause: str) -> None:
        self._display.show_refusal(status, message, cause, self.world.frame, self.coordinator.active)

    def _note_freshness(self, state: ActiveMission) -> bool:
        """A change that spoils no plan."""
        state.tracker.note_freshness(self.freshness)
        return False

    def _redirect(self, last: ActiveMission, cause: str, goal: Floats, yaw: float | None) -> None:
        state = last.with_goal(goal, yaw)
        if last.intent.is_over:
            state.id = self._new_id()
            if self.robot:
                state.place(self.robot, self._clock.now(), self.settings)
        deadline = self._clock.steady() + state.mission.solver.time_limit
        self.coordinator.request(Task(state, cause, deadline, needs_a_plan=not last.hindrance), lambda *_: None)

    def _change_world(self, cause: str, world_map: Map | None, frame: str) -> None:
        masks = tuple(mask for _, mask in sorted(self._masks.get(frame, {}).items()) if mask)
        before, self.world = self.world, World(world_map, frame, masks)
        if self.world != before:
            self.coordinator.change(cause, lambda state: state.change_map(self.world))
        state = self.coordinator.newest
        if world_map and world_map is not before.world_map and (state is None or state.intent is not Intent.GO):
            self._solver.prepare(world_map, state.mission.robot.radius if state else self.settings.robot_radius)

    def _new_id(self) -> str:
        self._missions += 1
        return f"{self._clock.now():.0f}-{self._missions}"
