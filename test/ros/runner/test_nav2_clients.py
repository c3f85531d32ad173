"""The clients of Nav2's controller and behaviors, where Nav2's messages are installed."""

import time

import numpy as np
import pytest
from rclpy.action import ActionClient, ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future
from support.ros_client import PATIENCE, new_namespace

from agcs_planner.execution.path_tracking.itinerary import Stage
from agcs_planner.execution.runner.interfaces import Behavior, Plugins, Takeover, Unavailable
from agcs_planner.ros.runner import behaviors as behaviors_module
from agcs_planner.ros.runner.behaviors import Nav2Behaviors
from agcs_planner.ros.runner.nav2 import Nav2Controller

actions = pytest.importorskip("nav2_msgs.action", reason="needs Nav2's messages")
services = pytest.importorskip("nav2_msgs.srv")
PATH = Stage(np.array([[0.0, 0], [1, 0]]), np.zeros(2))


class Bench(Node):
    def __init__(self):
        super().__init__("bench", namespace=new_namespace())
        self.spinner, self.servers = SingleThreadedExecutor(), []
        self.spinner.add_node(self)

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            self.spinner.spin_once(0.05)


class Server:
    """Runs each goal until it is ended, cancelled, or preempted as Nav2 does it."""

    def __init__(self, bench, action, name):
        self.goals, self.ends, self.cancels, self.accepts = [], [], 0, True
        self._bench, self._action = bench, action
        callbacks = {"goal_callback": self._answer, "cancel_callback": self._cancel}
        bench.servers.append(
            ActionServer(bench, action, name, self._run, callback_group=ReentrantCallbackGroup(), **callbacks)
        )

    def end(self, how):
        if self.ends and not self.ends[-1].done():
            self.ends[-1].set_result(how)

    def _answer(self, _):
        return GoalResponse.ACCEPT if self.accepts else GoalResponse.REJECT

    def _cancel(self, _):
        self.cancels += 1
        self.end("canceled")
        return CancelResponse.ACCEPT

    async def _run(self, goal):
        self.end("abort")
        self.goals.append(goal.request)
        self.ends.append(end := Future(executor=self._bench.spinner))
        await end
        getattr(goal, end.result())()
        return self._action.Result()


@pytest.fixture
def bench(ros):
    node = Bench()
    yield node
    for server in node.servers:
        server.destroy()
    node.spinner.shutdown()
    node.destroy_node()


@pytest.fixture
def driving(bench):
    """A controller client whose first path is being followed, its server, and the ends of its paths."""
    server, controller, ends = Server(bench, actions.FollowPath, "follow_path"), Nav2Controller(bench), []
    bench.wait(lambda: controller.is_ready)
    controller.follow(PATH, "map", Plugins(), ends.append)
    bench.wait(lambda: server.goals)
    return controller, server, ends


def test_another_clients_goal_is_a_takeover_and_is_left_alone(bench, driving):
    controller, server, ends = driving
    other = ActionClient(bench, actions.FollowPath, "follow_path")
    bench.wait(other.server_is_ready)
    other.send_goal_async(actions.FollowPath.Goal())
    bench.wait(lambda: ends and len(server.goals) == 2)
    controller.stop()
    assert ([type(end) for end in ends], controller.is_idle) == ([Takeover], True)

    # The other goal is older than our next one, so it explains no later failure.
    controller.follow(PATH, "map", Plugins(), ends.append)
    bench.wait(lambda: len(server.goals) == 3)
    server.end("abort")
    bench.wait(lambda: len(ends) == 2)
    assert (type(ends[1]), ends[1], server.cancels) == (str, "the controller aborted", 0)


def test_our_own_preemptions_are_no_takeover(bench, driving):
    controller, server, ends = driving
    for count in range(2, 6):
        controller.follow(PATH, "map", Plugins(path_handler_id="handler"), ends.append)
        bench.wait(lambda count=count: len(server.goals) == count)
    server.end("succeed")
    bench.wait(lambda: ends)
    assert (ends, getattr(server.goals[-1], "path_handler_id", "handler")) == ([None], "handler")


def test_a_rejected_path_stops_the_one_before_it(bench, driving):
    controller, server, ends = driving
    server.accepts = False
    controller.follow(PATH, "map", Plugins(controller_id="Typo"), ends.append)
    bench.wait(lambda: ends and controller.is_idle)
    assert ends == ["the controller rejects paths; is it active, and does it know controller_id 'Typo'?"]
    assert server.ends[0].result() == "canceled"


def test_a_behavior_begins_after_the_one_before_it_has_stopped(bench):
    back_up, spin = Server(bench, actions.BackUp, "backup"), Server(bench, actions.Spin, "spin")
    behaviors, ends = Nav2Behaviors(bench), []
    bench.wait(lambda: behaviors.has(Behavior.BACK_UP) and behaviors.has(Behavior.SPIN))
    behaviors.start(Behavior.BACK_UP, 0.25, lambda _: ends.append("the back-up"))
    behaviors.start(Behavior.SPIN, -1, ends.append)
    bench.wait(lambda: spin.goals)
    assert back_up.ends[0].result() == "canceled"
    spin.end("succeed")
    bench.wait(lambda: ends)
    goal = back_up.goals[0]
    assert (goal.target.x, goal.speed, goal.time_allowance.sec) == pytest.approx((0.25, 0.1, 8))
    assert (ends, spin.goals[0].target_yaw, behaviors.is_idle) == ([None], -1, True)


def test_a_behavior_ends_if_its_server_is_absent_inactive_or_endless(bench, monkeypatch):
    monkeypatch.setattr(behaviors_module, "_SPARE_TIME", 0.2)
    server, behaviors, ends = Server(bench, actions.Wait, "wait"), Nav2Behaviors(bench), []
    bench.wait(lambda: behaviors.has(Behavior.WAIT))
    assert not behaviors.has(Behavior.SPIN)
    for behavior, server.accepts in [(Behavior.SPIN, True), (Behavior.WAIT, False), (Behavior.WAIT, True)]:
        behaviors.start(behavior, 0.1, ends.append)
        assert not behaviors.is_idle
        bench.wait(lambda: behaviors.is_idle)
    bench.wait(lambda: server.cancels)
    assert [isinstance(end, Unavailable) for end in ends] == [True, True, False]
    assert ends == [
        "the behavior spin does not answer",
        "the behavior wait is not active",
        "the behavior wait has not finished in 1 s",
    ]


def test_the_costmap_that_is_there_is_cleared(bench):
    calls, behaviors = [], Nav2Behaviors(bench)
    behaviors.clear_costmaps()
    name = "local_costmap/clear_entirely_local_costmap"
    bench.create_service(services.ClearEntireCostmap, name, lambda request, reply: calls.append(request) or reply)
    bench.wait(lambda: behaviors.clear_costmaps() or calls)
    assert calls[0] == services.ClearEntireCostmap.Request()
