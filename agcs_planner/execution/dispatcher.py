"""Passes every input to the missions' state machines, and carries out their commands."""

from collections.abc import Callable
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

from agcs_planner.errors import AgcsError, InvalidInput
from agcs_planner.execution.events import Event
from agcs_planner.execution.lifecycle import commands, inputs
from agcs_planner.execution.lifecycle.state_machine import MissionStateMachine
from agcs_planner.execution.lifecycle.states import Intent
from agcs_planner.execution.mission_record import MissionRecord, Request
from agcs_planner.execution.ports import Clock, Display, Refusal, Solver, Store
from agcs_planner.execution.report import Report, report_of
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.solve_requests import Job, SolveRequest, SolveResponse
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.execution.tracking.staleness import Freshness, PoseWatchdog
from agcs_planner.execution.world import World
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.grid import Grid
from agcs_planner.mission.files import parse_mission
from agcs_planner.mission.model import Map
from agcs_planner.reasons import Reason
from agcs_planner.result import Result

NO_POSE = "no pose has been heard yet: the robot must be localised in the map, by TF or on amcl_pose"


class NoMap(AgcsError):
    status = "no_map"
    reason = Reason.NO_MAP


class Client(NamedTuple):
    """The callbacks of a caller that waits for the first plan of a mission."""

    on_reply: Callable[[commands.Reply], None] = lambda _: None
    on_progress: Callable[[Result], None] | None = None


class Dispatcher:
    """Owns the missions, and the data that outlasts a mission: the map, the masks, the pose and the settings.

    At most one mission is active. A requested mission replaces it only after the solver has answered the request.

    The methods raise InvalidInput or NoMap for input that they refuse. The missions then stay as they were.
    """

    def __init__(
        self, settings: Settings, clock: Clock, solver: Solver, display: Display, store: Store | None = None
    ) -> None:
        self._clock, self._solver, self._display, self._store = clock, solver, display, store
        self.settings = settings
        self.world = World(None, settings.frame_id.lstrip("/"))
        self.robot: RobotPose | None = None  # the last known pose
        self.active: MissionStateMachine | None = None
        self._requests: dict[MissionStateMachine, Client] = {}  # requests without a reply, oldest first
        self._jobs: dict[int, Job] = {}  # unfinished jobs, by the `id` of the state machine's solve request
        self._watchdog = PoseWatchdog()
        self._masks: dict[str, dict[str, Grid | None]] = {}  # by frame and source
        self._mission_count = 0

    @property
    def freshness(self) -> Freshness:
        return self._watchdog.freshness

    @property
    def newest(self) -> MissionStateMachine | None:
        """The latest requested mission that has not been replaced, or else the active mission."""
        return next(reversed(self._live_requests()), self.active)

    @property
    def is_solving(self) -> bool:
        return bool(self._requests or (self.active and self.active.is_solving))

    def begin(
        self, request: Request, received: float | None = None, client: Client | None = None
    ) -> MissionStateMachine:
        """Start to plan a new mission. Its time limit counts from `received`, on the steady clock."""
        if request.carry_over and self.active:
            request = self.active.record.carried_over_into(request)
        request = request._replace(mission_id=request.mission_id or self._new_id())
        mission = MissionStateMachine(MissionRecord(request, self.world.frame, self._clock.now()))
        self._send(mission, inputs.WorldChanged("map", self.world))
        self._send(mission, inputs.FreshnessChanged("pose_timeout", self.freshness))
        deadline = (received or self._clock.steady()) + request.mission.solver.time_limit
        self._request(mission, inputs.Requested("request", deadline), client or Client())
        if request.starts_at_robot and self.robot:  # a parked robot may send no further pose
            pose = self.robot._replace(velocity=None)
            self._send(mission, inputs.RobotMoved("request", pose, self.world.frame, self.freshness))
        return mission

    def cancel_request(self, mission: MissionStateMachine) -> None:
        self._send(mission, inputs.RequestCancelled())

    def restore(self, record: MissionRecord) -> None:
        """Continue a mission that was saved before a restart."""
        mission = MissionStateMachine(record)
        with suppress(InvalidInput):  # the mission then keeps the defaults that it had
            self._send(mission, inputs.SettingsChanged())
        if self.world.world_map is None:
            self.world = World(None, record.frame)
        elif self.world.frame == record.frame:
            self._send(mission, inputs.WorldChanged("map", self.world))
        self._send(mission, inputs.Restored())

    def watch(self) -> None:
        """Check the pose timeout, and send a tick to the active mission. Call this several times a second."""
        before = self.freshness
        self._watchdog.check(self._clock.now(), self.settings.pose_timeout)
        if self.freshness != before:
            self._broadcast(inputs.FreshnessChanged("pose_timeout", self.freshness))
        if self.active:
            self._send(self.active, inputs.Tick())

    def overview(self) -> Report:
        report = Report(robot=self.robot, has_requests=bool(self._requests))
        if (active := self.active) is None:
            return report
        report = report._replace(
            phase=active.state.phase, message=active.blocked_by, reason=active.blocked_reason.value
        )
        return report_of(active.record, active.record.situation(self._clock.now(), self.settings), report)

    def change_map(self, world_map: Map, frame: str) -> bool:
        """Use a new map. Return False if this map is in use already."""
        if (world_map, frame) == self.world[:2]:
            return False
        self.robot = self.robot if frame == self.world.frame else None
        self._change_world("map", world_map, frame)
        return True

    def change_mask(self, source: str, mask: Grid, frame: str) -> None:
        """Treat the mask's occupied cells as walls until the same source sends another mask.

        A mask applies only while the map is in the mask's frame. If the map is in another frame now, the method keeps
        the mask and raises InvalidInput.
        """
        self._masks.setdefault(frame, {})[source] = mask.as_mask()
        self._change_world(source, self.world.world_map, self.world.frame)
        if frame != self.world.frame and self.world.world_map:
            raise InvalidInput(f"{source} is in frame '{frame}', but the map is in '{self.world.frame}'")

    def change_settings(self, settings: Settings) -> None:
        before, self.settings = self.settings, settings
        try:
            self._broadcast(inputs.SettingsChanged())
        except InvalidInput:
            self.settings = before
            raise

    def report(self, event: Event) -> None:
        if self.newest is None:
            raise InvalidInput(f"{event} was ignored: there is no active mission")
        self._broadcast(inputs.EventHeard(event))

    def move(self, source: str, pose: RobotPose) -> None:
        """Report that the robot has driven to this pose."""
        self.robot = pose
        self._watchdog.hear(source, self._clock.now())
        self._broadcast(inputs.RobotMoved(source, pose, self.world.frame, self.freshness))

    def place(self, source: str, pose: RobotPose) -> None:
        """Report that the robot is at rest at this pose, and did not drive there from its last pose."""
        self.robot = pose
        self._broadcast(inputs.RobotPlaced(source, pose, self.world.frame))

    def send_to(self, cause: str, goal: Floats, yaw: float | None) -> None:
        """Request a new goal for the mission. The goal changes once there is a plan for it.

        If there is no mission, begin one that has only a start and a goal.
        """
        world_map, last = self.world.world_map, self.newest
        if last and not (last.record.intent.is_over and last.record.frame != self.world.frame):
            self._redirect(last, cause, goal, yaw)
        elif world_map is None:
            raise NoMap("a goal came before any map")
        elif self.robot is None:
            raise InvalidInput(f"{NO_POSE}; or set one with 2D Pose Estimate")
        else:
            fields = {"map": world_map} | self.robot.as_end("start", world_map.dimension)
            fields |= RobotPose(goal, yaw).as_end("goal", world_map.dimension)
            self.begin(Request(parse_mission(self.settings.completed(fields)), {}, yaw, starts_at_robot=True))

    def refuse(self, fault: AgcsError, cause: str) -> Refusal:
        """Publish that an input was refused, and return the refusal."""
        refusal = Refusal(fault.status, fault.reason, str(fault))
        self._show_refusal(refusal, cause, self.world.frame)
        return refusal

    def _redirect(self, last: MissionStateMachine, cause: str, goal: Floats, yaw: float | None) -> None:
        is_a_new_mission = last.record.intent.is_over
        record = last.record.with_goal(goal, yaw, self._new_id() if is_a_new_mission else last.record.id)
        mission = MissionStateMachine(record)
        if is_a_new_mission and self.robot:
            self._send(mission, inputs.RobotPlaced(cause, self.robot, record.frame))
        deadline = self._clock.steady() + record.mission.solver.time_limit
        self._request(mission, inputs.Requested(cause, deadline, needs_a_plan=not last.blocked_by), Client())

    def _change_world(self, cause: str, world_map: Map | None, frame: str) -> None:
        masks = tuple(mask for _, mask in sorted(self._masks.get(frame, {}).items()) if mask)
        before, self.world = self.world, World(world_map, frame, masks)
        if self.world != before:
            self._broadcast(inputs.WorldChanged(cause, self.world))
        record = self.newest.record if self.newest else None
        if world_map and world_map is not before.world_map and (record is None or record.intent is not Intent.GO):
            self._solver.prepare(world_map, record.mission.robot.radius if record else self.settings.robot_radius)

    def _new_id(self) -> str:
        self._mission_count += 1
        return f"{self._clock.now():.0f}-{self._mission_count}"

    def _request(self, mission: MissionStateMachine, requested: inputs.Requested, client: Client) -> None:
        commands_to_run = mission.handle(requested, self._context())  # a request that raises must not be kept
        self._requests[mission] = client
        self._carry_out(mission, commands_to_run)

    def _live_requests(self) -> list[MissionStateMachine]:
        return [mission for mission in self._requests if not mission.is_replaced]

    def _broadcast(self, message: inputs.News) -> None:
        """Send an input to the requested missions and the active one. Raises InvalidInput if all refuse it."""
        missions, faults = [*self._live_requests(), *filter(None, [self.active])], []
        for mission in missions:
            try:
                self._send(mission, message)
            except InvalidInput as fault:
                faults.append(fault)
        if faults and len(faults) == len(missions):
            raise faults[-1]

    def _send(self, mission: MissionStateMachine, message: inputs.Input) -> None:
        commands_to_run = mission.handle(message, self._context())
        if mission is self.active:
            self._save()
        self._carry_out(mission, commands_to_run)

    def _context(self) -> inputs.Context:
        return inputs.Context(self._clock.now(), self._clock.steady(), self.settings)

    def _save(self) -> None:
        """Save the active mission. This must happen before any change is published."""
        if self._store and self.active:
            self._store.keep(self.active.record)

    def _carry_out(self, mission: MissionStateMachine, commands_to_run: list[commands.Command]) -> None:
        """Run all commands, even if one raises. The state machine assumes that each command was run."""
        for index, command in enumerate(commands_to_run):
            try:
                self._execute(mission, command)
            except Exception:
                self._carry_out(mission, commands_to_run[index + 1 :])
                raise

    def _execute(self, mission: MissionStateMachine, command: commands.Command) -> None:
        match command:
            case commands.Solve(request):
                self._submit(mission, request)
            case commands.StopSolving(request):
                self._solver.cancel(self._jobs[id(request)])
            case commands.Activate():
                self._activate(mission)
            case commands.Reply():
                self._requests.pop(mission).on_reply(command)
            case commands.ShowPlan(snapshot, answer, cause, began):
                self._display.show_plan(snapshot, answer, cause, began)
            case commands.ShowKept(snapshot, answer, cause):
                self._display.show_kept(snapshot, answer, cause)
            case commands.ShowProgress(snapshot, cause):
                self._display.show_progress(snapshot, cause)
            case commands.ShowRefusal(result, cause):
                self._show_refusal(Refusal(result.status, result.reason, result.message), cause, mission.record.frame)

    def _submit(self, mission: MissionStateMachine, request: SolveRequest) -> None:
        def on_answer(answer: SolveResponse) -> None:
            del self._jobs[id(request)]
            self._send(mission, inputs.Solved(request, answer))

        on_progress = self._requests.get(mission, Client()).on_progress
        job = Job(request._replace(draw=self._display.needs_cells(request.mission)), on_answer, on_progress)
        self._jobs[id(request)] = job
        self._solver.submit(job)

    def _activate(self, mission: MissionStateMachine) -> None:
        earlier_requests = takewhile(lambda other: other is not mission, self._requests)
        replaced = [*(earlier_requests if mission in self._requests else ()), *filter(None, [self.active])]
        self.active = mission
        for other in replaced:
            self._send(other, inputs.Replaced())
        self._save()

    def _show_refusal(self, refusal: Refusal, cause: str, frame: str) -> None:
        now = self._clock.now()
        self._display.show_refusal(refusal, cause, frame, self.active.snapshot(now, now) if self.active else None)
