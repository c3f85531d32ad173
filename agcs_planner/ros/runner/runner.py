"""Connects an `Executive` to the planner node."""

import uuid
from collections.abc import Callable, Iterable
from itertools import count
from typing import Any

from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from agcs_planner.action import RunMission
from agcs_planner.errors import InvalidInput, listed
from agcs_planner.execution.dispatcher import NO_POSE
from agcs_planner.execution.events import Event, EventType
from agcs_planner.execution.lifecycle.states import Phase
from agcs_planner.execution.report import Report
from agcs_planner.execution.runner.equipment import Equipment
from agcs_planner.execution.runner.executive import Executive
from agcs_planner.execution.runner.interfaces import Behaviors, Controller, Ending, NoBehaviors, Plugins, RunnerSettings
from agcs_planner.execution.runner.run import Activity, Run
from agcs_planner.execution.runner.tasks.builtin import CONFIRM
from agcs_planner.execution.runner.tasks.catalog import TaskCatalog
from agcs_planner.msg import Legs, MissionEvent, Tracking
from agcs_planner.reasons import Reason
from agcs_planner.ros.clocks import Clocks
from agcs_planner.ros.convert.missions import event_message, plan_in, progress_message, report_in, task_report_message
from agcs_planner.ros.parameters import declare_settings
from agcs_planner.ros.runner.mission_tasks import NamedTask, tasks_named_in
from agcs_planner.ros.runner.tasks.configuration import configured_tasks
from agcs_planner.srv import PlanMission

_CANCELLED = "the run was cancelled"
_TICK = 0.05  # seconds
_FEEDBACK_PERIOD = 0.2  # seconds
_TIME_FOR_A_POSE = 3.0  # seconds, for a planner that has only just started
_LOST_REQUEST = 10.0  # A request is lost if the planner neither answers nor reports planning for this many seconds.


class _NotBegun(Exception):
    def __init__(self, message: str, ending: Ending = Ending.REFUSED) -> None:
        super().__init__(message)
        self.ending = ending


class Runner:
    """Requests missions from the planner node, and drives them with a controller.

    Its coroutines wait on the node's one thread. `Run` explains `trusts_controller`.
    """

    def __init__(
        self,
        node: Node,
        controller: Controller,
        defaults: RunnerSettings | None = None,
        trusts_controller: bool = False,
        behaviors: Behaviors | None = None,
    ) -> None:
        self._node, self._clocks = node, Clocks(node)
        self._controller, self._trusts_controller = controller, trusts_controller
        self._settings = declare_settings(node, defaults or RunnerSettings(), self._change_settings)
        self._catalog = TaskCatalog(*configured_tasks(node))
        self._equipment = Equipment(controller, behaviors or NoBehaviors(), self._catalog, self._send)
        self._executive = Executive(self._clocks, self._equipment)
        self._waiting: list[tuple[Callable[[], object], Future]] = []
        self._planning_at = 0.0  # when the planner last said that it had requests
        self._numbers, self._newest_begun = count(), -1  # of the runs, in the order in which they were asked for
        self._is_closing = False
        self._events = node.create_publisher(MissionEvent, "agcs_planner/events", 100)
        # This subscription is not latched. A plan from before this process began would start at an old position.
        node.create_subscription(Legs, "agcs_planner/legs", self._on_legs, 10)
        node.create_subscription(Tracking, "agcs_planner/tracking", self._on_tracking, 1)
        self._planner = node.create_client(PlanMission, "agcs_planner/plan_mission")
        node.create_service(Trigger, "~/confirm", self._on_confirm)
        self._clocks.every(_TICK, self._tick)

    @property
    def is_idle(self) -> bool:
        return not self._waiting and self._equipment.is_idle

    def close(self) -> None:
        """End all runs. The robot stops, and its mission is paused."""
        self._is_closing = True

    async def carry_out(
        self,
        goal: RunMission.Goal,
        is_cancelled: Callable[[], bool] = lambda: False,
        on_feedback: Callable[[RunMission.Feedback], None] = lambda _: None,
    ) -> RunMission.Result:
        def must_end() -> bool:
            return self._is_closing or is_cancelled()

        try:
            self._check_tasks(() if goal.resume else tasks_named_in(goal))
            await self._servers(must_end)
            run = self._resume(goal) if goal.resume else await self._begin(goal, must_end, on_feedback)
        except _NotBegun as refusal:
            return RunMission.Result(outcome=refusal.ending.value, message=str(refusal))

        while not run.outcome:
            on_feedback(_feedback(run, self._executive.is_heard))
            await self._until(lambda: run.outcome or must_end(), _FEEDBACK_PERIOD)
            if is_cancelled():
                self._executive.cancel(run, _CANCELLED, EventType.CANCEL)
            elif self._is_closing:
                self._executive.cancel(run, "the runner was shut down", EventType.PAUSE)
        if not self._executive.run:  # the caller may take the result to mean that the robot has stopped
            await self._until(lambda: self._equipment.is_at_rest or self._executive.run, self._settings.server_timeout)
        return _result(run, self._equipment.doors.occupied)

    def _check_tasks(self, tasks: Iterable[NamedTask]) -> None:
        """Raises _NotBegun for a task that this runner cannot call."""
        try:
            for place, task, is_at_a_door in tasks:
                self._catalog.check(place, task, is_at_a_door=is_at_a_door)
        except InvalidInput as fault:
            raise _NotBegun(str(fault)) from None

    async def _servers(self, must_end: Callable[[], bool]) -> None:
        """Wait for the planner, the controller and a pose. Raises _NotBegun if one is missing, or on a cancel."""

        def missing() -> str:
            if not (self._planner.service_is_ready() and self._events.get_subscription_count()):
                return f"the planner's service {self._planner.srv_name}"
            if not self._executive.is_heard:
                return "the planner's topic agcs_planner/tracking"
            return "" if self._controller.is_ready else "the controller's action follow_path"

        await self._until(lambda: must_end() or not missing(), self._settings.server_timeout)
        if missing() and not must_end():
            raise _NotBegun(f"{missing()} has not appeared in {self._settings.server_timeout:g} s")
        await self._until(lambda: must_end() or self._report.robot, _TIME_FOR_A_POSE)
        if must_end():
            raise _NotBegun(_CANCELLED, Ending.CANCELLED)
        if not (self._report.robot or self._trusts_controller):
            raise _NotBegun(NO_POSE)

    async def _begin(
        self, goal: RunMission.Goal, must_end: Callable[[], bool], on_feedback: Callable[[RunMission.Feedback], None]
    ) -> Run:
        """Request the mission and start its run. Raises _NotBegun if the request is refused, cancelled or replaced.

        A mission that is infeasible for now still becomes the planner's active mission. Its run begins as blocked.
        """
        mission_id, number = f"run-{uuid.uuid4().hex[:12]}", next(self._numbers)
        self._executive.expected.add(mission_id)
        try:
            reply = await self._request(goal, mission_id, must_end, on_feedback)
        finally:
            self._executive.expected.discard(mission_id)
        is_blocked = reply.status == reply.INFEASIBLE and not self._trusts_controller
        if not (reply.stages or is_blocked):
            raise _NotBegun(reply.message, Ending.CANCELLED if reply.reason == Reason.CANCELLED else Ending.REFUSED)
        if number < self._newest_begun:  # The planner also keeps the later of two requests.
            raise _NotBegun("a newer run has taken over", Ending.REPLACED)
        return self._start(mission_id, goal, number)

    async def _request(
        self,
        goal: RunMission.Goal,
        mission_id: str,
        must_end: Callable[[], bool],
        on_feedback: Callable[[RunMission.Feedback], None],
    ) -> Any:
        fields = {name: getattr(goal, name) for name in ("goal", "mission", "mission_yaml", "progress", "confirm")}
        call = self._planner.call_async(PlanMission.Request(mission_id=mission_id, **fields))
        self._planning_at = self._clocks.steady()
        while not call.done():
            if self._clocks.steady() > self._planning_at + _LOST_REQUEST:
                self._planner.remove_pending_request(call)
                raise _NotBegun("the planner did not answer the request")
            if must_end() and self._report.has_requests:  # an earlier event could overtake the request
                self._send(Event(EventType.CANCEL, mission_id=mission_id))
            on_feedback(RunMission.Feedback(phase=Phase.REPLANNING.value, activity=Activity.NO_PLAN.value))
            await self._until(call.done, _FEEDBACK_PERIOD)
        return call.result()

    def _resume(self, goal: RunMission.Goal) -> Run:
        report = self._report
        if report.phase is Phase.IDLE:
            raise _NotBegun("the planner has no mission to resume")
        keys = {*report.wanted, *report.progress.held}
        self._check_tasks(NamedTask(place, task, place not in keys) for place, task in report.tasks.items())
        if report.phase is not Phase.DONE:
            for kind in (EventType.REPLAN, EventType.RESUME):  # We send both, because the phase may have changed.
                self._send(Event(kind, mission_id=report.mission_id))
        return self._start(report.mission_id, goal, next(self._numbers))

    def _start(self, mission_id: str, goal: RunMission.Goal, number: int) -> Run:
        settings, self._newest_begun = self._settings, number
        plugins = Plugins(*(getattr(goal, name) or getattr(settings, name) for name in Plugins._fields))
        self._catalog.set_confirm_timeout(settings.confirm_timeout)
        run = Run(mission_id, self._equipment, plugins, self._clocks, settings, self._trusts_controller, goal.resume)
        self._executive.start(run, settings.server_timeout)
        return run

    def _until(self, condition: Callable[[], object], seconds: float = float("inf")) -> Future:
        due, future = self._clocks.steady() + seconds, Future(executor=self._node.executor)
        if condition():
            future.set_result(None)
        else:
            self._waiting.append((lambda: condition() or self._clocks.steady() > due, future))
        return future

    def _tick(self) -> None:
        self._executive.tick()
        for entry in [entry for entry in self._waiting if entry[0]()]:
            self._waiting.remove(entry)
            entry[1].set_result(None)

    def _on_legs(self, message: Legs) -> None:
        self._executive.take_plan(plan_in(message))

    def _on_tracking(self, message: Tracking) -> None:
        self._planning_at = self._clocks.steady() if message.has_requests else self._planning_at
        self._executive.take_report(report_in(message))

    def _on_confirm(self, _: Any, response: Any) -> Any:
        response.success = self._catalog.confirm.give()
        response.message = "" if response.success else "the robot is not waiting for a confirmation"
        return response

    def _send(self, event: Event) -> None:
        self._events.publish(event_message(event))

    def _change_settings(self, settings: RunnerSettings) -> None:
        """Store the settings. They apply from the next run on."""
        self._settings = settings

    @property
    def _report(self) -> Report:
        return self._executive.report or Report()


def _feedback(run: Run, is_heard: bool) -> Any:
    report = run.report or Report(phase=Phase.REPLANNING)
    work, message = run.tasks.work, report.message
    if run.activity is Activity.RECOVERING:
        message = run.retry_policy.reasons[-1]
    elif work and work.name == CONFIRM:
        message = work.call.arguments.get("message", "")
    return RunMission.Feedback(
        phase=report.phase.value,
        activity=run.activity.value,
        message=message if is_heard else "the planner is silent",
        next_key=report.next_key,
        next_door=report.next_door,
        time_left=float(report.time_left),
        distance_left=float(report.distance_left),
        retries=len(run.retry_policy.reasons),
        task=work.name if work else "",
        tasks=list(map(task_report_message, run.tasks.reports)),
    )


def _result(run: Run, held_doors: list[str]) -> Any:
    assert run.outcome is not None
    report = run.report or Report()
    remark = f"; the runner holds {listed(held_doors)} open until the robot has left" if held_doors else ""
    return RunMission.Result(
        outcome=run.outcome.ending.value,
        message=run.outcome.message + remark,
        progress=progress_message(report.progress),
        violations=list(report.violations),
        tasks=list(map(task_report_message, run.tasks.reports)),
        skipped=list(report.skipped),
    )
