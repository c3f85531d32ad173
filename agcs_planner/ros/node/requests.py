"""The service and the action, which differ only in feedback and cancelling."""

import math
from contextlib import suppress
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future

from agcs_planner.action import PlanMission as PlanMissionAction
from agcs_planner.execution.dispatcher import Client, Dispatcher, NoMap
from agcs_planner.execution.lifecycle.state_machine import MissionStateMachine
from agcs_planner.execution.mission_record import Request
from agcs_planner.result import Result
from agcs_planner.ros.clocks import Clocks
from agcs_planner.ros.convert.reading import request_of
from agcs_planner.ros.convert.writing import fill_outcome, fill_plan, header_at
from agcs_planner.ros.node.frames import Frames
from agcs_planner.ros.node.guard import Guard
from agcs_planner.srv import PlanMission

_QUEUE = QoSProfile(depth=1000)  # a burst of requests must not push earlier ones out
_MAP_WAIT = 0.3  # seconds: a request can overtake the map that was published just before it
_FEEDBACK_PERIOD = 0.25  # seconds


class Requests:
    """Serves planning requests. They wait as coroutines, so one thread serves all clients, events and poses."""

    def __init__(self, node: Node, dispatcher: Dispatcher, frames: Frames, clocks: Clocks, guard: Guard) -> None:
        self._frames = frames
        self._node, self._dispatcher, self._clocks, self._guard = node, dispatcher, clocks, guard
        self.count = 0
        self._goals: dict[bytes, MissionStateMachine] = {}

    def offer(self) -> None:
        """Create the action and the service. Clients assume that the node is ready once the service exists."""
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
        if mission := self._goals.get(bytes(goal.goal_id.uuid)):
            self._dispatcher.cancel_request(mission)
        return CancelResponse.ACCEPT

    async def _read(self, message: Any) -> Request:
        waited = Future(executor=self._node.executor)
        with suppress(NoMap):
            return self._request_of(message)
        timer = self._clocks.every(_MAP_WAIT, lambda: waited.set_result(None))
        await waited
        self._node.destroy_timer(timer)
        return self._request_of(message)

    def _request_of(self, message: Any) -> Request:
        dispatcher = self._dispatcher
        message.start = self._frames.pose_in(dispatcher.world.frame, message.start)
        message.goal = self._frames.pose_in(dispatcher.world.frame, message.goal)
        return request_of(message, dispatcher.world, dispatcher.settings, dispatcher.robot)

    async def _plan(self, message: Any, response: Any, goal: Any) -> Any:
        dispatcher, received, done = self._dispatcher, self._clocks.steady(), Future(executor=self._node.executor)
        self.count += 1
        feedback = _Feedback(goal, self._clocks, received) if goal else None
        try:
            request = await self._read(message)
            on_progress = feedback.note if feedback else None
            mission = dispatcher.begin(request, received, Client(done.set_result, on_progress))
            if goal:
                self._goals[bytes(goal.goal_id.uuid)] = mission
                if goal.is_cancel_requested:
                    dispatcher.cancel_request(mission)
            reply = await done
            if feedback:
                feedback.note(reply.result)
            itinerary = reply.snapshot.itinerary(reply.result, dispatcher.settings.path_spacing)
            return fill_plan(response, reply.result, itinerary, header_at(reply.snapshot.frame, reply.began))
        except Exception as fault:
            return fill_outcome(response, self._guard.refuse("request", fault))
        finally:
            if feedback:
                self._node.destroy_timer(feedback.timer)
                self._goals.pop(bytes(goal.goal_id.uuid), None)


class _Feedback:
    """Sends the action's feedback after each improvement, and at a fixed rate in between."""

    def __init__(self, goal: Any, clocks: Clocks, received: float) -> None:
        self._goal, self._clocks, self._received = goal, clocks, received
        self._message = PlanMissionAction.Feedback(cost=math.inf)
        self.timer = clocks.every(_FEEDBACK_PERIOD, self._send)

    def note(self, best: Result) -> None:
        self._message.cost = self._message.cost if best.cost is None else float(best.cost)
        self._message.lower_bound = float(best.lower_bound or self._message.lower_bound)
        self._send()

    def _send(self) -> None:
        if self._goal.is_active:
            self._message.elapsed = self._clocks.steady() - self._received
            self._goal.publish_feedback(self._message)
