"""The service and the action, which differ only in feedback and cancelling."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import QoSProfile
from rclpy.task import Future

from agcs_planner.action import PlanMission as PlanMissionAction
from agcs_planner.result import Result
from agcs_planner.ros.active import ActiveMission
from agcs_planner.ros.coordinator import Task
from agcs_planner.ros.reading import NoMap, Request, request_of
from agcs_planner.ros.writing import fill_outcome, fill_plan, header_at
from agcs_planner.srv import PlanMission

if TYPE_CHECKING:
    from agcs_planner.ros.node import PlannerNode

_QUEUE = QoSProfile(depth=1000)  # a burst of requests must not push earlier ones out
_MAP_WAIT = 0.3  # seconds: a request can overtake the map that was published just before it
_FEEDBACK_PERIOD = 0.25  # seconds


class Requests:
    """Callbacks wait as coroutines, so one thread serves every client and still hears events and poses."""

    def __init__(self, node: "PlannerNode") -> None:
        self._node, self.count = node, 0
        self._goals: dict[bytes, Task] = {}

    def offer(self) -> None:
        """Clients take the service's presence to mean that the node is ready."""
        node, group = self._node, ReentrantCallbackGroup()
        self._action = ActionServer(
            node,
            PlanMissionAction,
            "~/plan_mission",
            self._execute,
            callback_group=group,
            cancel_callback=self._cancel,
            result_timeout=10,
        )
        node.create_service(PlanMission, "~/plan_mission", self._serve, qos_profile=_QUEUE, callback_group=group)

    def begin(
        self,
        request: Request,
        received: float | None = None,
        reply: Callable[[Result, float], None] = lambda *_: None,
        on_progress: Callable[[Result], None] | None = None,
    ) -> Task:
        node = self._node
        state = ActiveMission(request.mission, request.given, node.inputs.world.frame, request.goal_yaw, node.now())

        def answered(result: Result, began: float) -> None:
            reply(result, began)
            if not result.segments and result.status != "infeasible":  # the active mission stays as it is
                node.outputs.status(result.status, result.message, "request", node.header(), node.coordinator.active)

        return node.coordinator.request(state, received or time.monotonic(), answered, on_progress)

    async def _serve(self, request: Any, response: Any) -> Any:
        return await self._plan(request, response, None)

    async def _execute(self, goal: Any) -> Any:
        result = await self._plan(goal.request, PlanMissionAction.Result(), goal)
        if goal.is_cancel_requested and not result.path.poses:
            goal.canceled()
        elif result.path.poses:
            goal.succeed()
        else:
            goal.abort()
        return result

    def _cancel(self, goal: Any) -> CancelResponse:
        if task := self._goals.get(bytes(goal.goal_id.uuid)):
            self._node.coordinator.cancel(task)
        return CancelResponse.ACCEPT

    async def _read(self, message: Any) -> Request:
        node, waited = self._node, Future(executor=self._node.executor)
        with suppress(NoMap):
            return request_of(message, node.inputs.world, node.settings, node.inputs.robot)
        timer = node.create_timer(_MAP_WAIT, lambda: waited.set_result(None), clock=node.steady_clock)
        await waited
        node.destroy_timer(timer)
        return request_of(message, node.inputs.world, node.settings, node.inputs.robot)

    async def _plan(self, message: Any, response: Any, goal: Any) -> Any:
        node, received, done = self._node, time.monotonic(), Future(executor=self._node.executor)
        self.count += 1
        feedback = _Feedback(node, goal, received) if goal else None
        try:
            request = await self._read(message)
            task = self.begin(
                request, received, lambda *answer: done.set_result(answer), feedback.note if feedback else None
            )
            if goal:
                self._goals[bytes(goal.goal_id.uuid)] = task
                if goal.is_cancel_requested:
                    node.coordinator.cancel(task)
            result, began = await done
            if feedback:
                feedback.note(result)
            header = header_at(task.state.frame, began)
            return fill_plan(response, result, header, node.settings.path_spacing, task.state.goal_yaw)
        except Exception as fault:
            return fill_outcome(response, *node.refuse("request", fault))
        finally:
            if feedback:
                feedback.close()
                self._goals.pop(bytes(goal.goal_id.uuid), None)


class _Feedback:
    """Sent with every improvement, and steadily in between."""

    def __init__(self, node: "PlannerNode", goal: Any, received: float) -> None:
        self._node, self._goal, self._received = node, goal, received
        self._message = PlanMissionAction.Feedback(cost=math.inf)
        self._timer = node.create_timer(_FEEDBACK_PERIOD, self._send, clock=node.steady_clock)

    def note(self, best: Result) -> None:
        self._message.cost = self._message.cost if best.cost is None else float(best.cost)
        self._message.lower_bound = float(best.lower_bound or self._message.lower_bound)
        self._send()

    def close(self) -> None:
        self._node.destroy_timer(self._timer)

    def _send(self) -> None:
        if self._goal.is_active:
            self._message.elapsed = time.monotonic() - self._received
            self._goal.publish_feedback(self._message)
