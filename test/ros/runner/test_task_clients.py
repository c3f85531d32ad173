"""The clients that a parameter file configures, with real servers."""

import re
import sys
import time
from itertools import count

import pytest
import rclpy
import yaml
from lifecycle_msgs.srv import ChangeState
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.task import Future
from std_msgs.msg import String
from support.missions import ROOT

from agcs_planner.errors import InvalidInput
from agcs_planner.execution.runner.tasks.interfaces import TaskCall, TaskOutcome, TaskPolicy
from agcs_planner.ros.local import isolate
from agcs_planner.ros.runner.tasks import endpoint_task, endpoints, rmf_doors
from agcs_planner.ros.runner.tasks.configuration import configured_tasks

SUCCEEDED, FAILED, CANCELLED, UNKNOWN = TaskOutcome
SHIPPED = ROOT / "config" / "nav2.yaml"
SPEECH = {"topic": "speech", "type": "std_msgs/msg/String"}
CHANGE = {"service": "change", "type": "lifecycle_msgs/srv/ChangeState"}
NUMBERS = count()


class Bench:
    """Runners and a node for their servers, in a namespace of their own and on one thread."""

    def __init__(self, context, folder):
        self.context, self.folder, self.namespace = context, folder, f"/tasks_{next(NUMBERS)}"
        self.executor, self.nodes, self.action_servers = SingleThreadedExecutor(context=context), [], []
        self.servers = self.node("servers")

    def node(self, name, *words):
        node = Node(name, context=self.context, namespace=self.namespace, cli_args=["--ros-args", *words])
        self.executor.add_node(node)
        self.nodes.append(node)
        return node

    def configure(self, *earlier_files, **tasks):
        own = self.folder / "tasks.yaml"
        own.write_text(yaml.safe_dump({"/**/mission_runner": {"ros__parameters": {"tasks": tasks}}}))
        files = [*earlier_files, own] if tasks else earlier_files
        self.runner = self.node("mission_runner", *(word for file in files for word in ("--params-file", str(file))))
        return configured_tasks(self.runner)

    def client(self, **settings):
        return self.configure(task=settings).clients["task"]

    def wait(self, condition):
        deadline = time.monotonic() + 60  # This only ends a test that would hang.
        while not condition():
            assert time.monotonic() < deadline
            self.executor.spin_once(0.02)

    def finish(self, client, **options):
        ends = started(client, **options)
        self.wait(lambda: ends)
        return ends[0]

    def close(self):
        for server in self.action_servers:
            server.destroy()
        self.executor.shutdown()
        for node in self.nodes:
            node.destroy_node()


@pytest.fixture(scope="module")
def context():
    isolate()
    context = rclpy.Context()
    rclpy.init(context=context)
    yield context
    context.try_shutdown()


@pytest.fixture
def bench(context, tmp_path):
    bench = Bench(context, tmp_path)
    yield bench
    bench.close()


def call(place="gate", **arguments):
    return TaskCall(place, arguments, is_at_a_door=True)


def started(client, **options):
    """Start an attempt, and return the list that receives its end."""
    ends = []
    client.start(call(**options), lambda *end: ends.append(end))
    return ends


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        (SPEECH | {"timout": 3}, ".timout: unknown field 'timout'; did you mean 'timeout'?"),
        (SPEECH | {"retries": -1}, ".retries: must be greater than or equal to 0"),
        (SPEECH | {"on_failure": "retry"}, ".on_failure: must be 'end', 'skip' or 'later'"),
        (SPEECH | {"service": "a"}, ": needs exactly one of action, service, topic or rmf_door (found service and"),
        ({"timeout": 3}, ": needs exactly one of action, service, topic or rmf_door (found none)"),
        ("speech", ": must be a mapping of fields"),
        ({"action": "a"}, ".type: this is required"),
        (SPEECH | {"type": "std_msgs/msg/Strin"}, ".type: unknown type 'std_msgs/msg/Strin'; did you mean"),
        (SPEECH | {"type": "std_msgs/srv/String"}, ".type: must have the form package/msg/Name"),
        ({"action": "a", "type": "std_msgs/action/A"}, ".type: unknown type 'std_msgs/action/A'; there are none"),
        (SPEECH | {"topic": "two words"}, ".topic: Invalid topic name"),
        (SPEECH | {"arguments": {"dta": "a"}}, ".arguments.dta: unknown argument 'dta'; did you mean 'data'?"),
        (SPEECH | {"arguments": {"data": []}}, ".arguments.data: has no value"),
        (SPEECH | {"type.x": 1}, ".type: cannot have a value"),
        (SPEECH | {"requester_id": "me"}, ".requester_id: only a task with rmf_door"),
        (SPEECH | {"release": {"servce": "a"}}, ".release.servce: unknown field 'servce'; did you mean 'service'?"),
        (SPEECH | {"release": {"type": "a"}}, ".release: needs exactly one of action, service or topic"),
        ({"rmf_door": "a", "release": {"topic": "a"}}, ".release: a task with rmf_door does not have this parameter"),
    ],
)
def test_a_bad_configuration_names_its_parameter(bench, settings, error):
    with pytest.raises(InvalidInput) as refusal:
        bench.configure(pick=settings)
    assert str(refusal.value).startswith(f"tasks.pick{error}")


def test_the_parameters_give_the_policies_and_are_read_only(bench):
    numbers = {"topic": "numbers", "type": "std_msgs/msg/Float64MultiArray", "arguments": {"data": [1, 2]}}
    clients, policies = bench.configure(say=numbers | {"timeout": 5, "on_failure": "skip"}, confirm={"timeout": 9})
    assert {name: client.policy for name, client in clients.items()} == {
        "say": TaskPolicy(timeout=5, on_failure="skip")
    }
    assert policies == {"confirm": {"timeout": 9.0}}
    assert bench.runner.get_parameter("tasks.say.topic").value == "numbers"
    assert not bench.runner.set_parameters([Parameter("tasks.say.topic", value="other")])[0].successful
    assert bench.configure() == ({}, {})
    with pytest.raises(InvalidInput, match=r"tasks\.wait\.topic: the built-in task wait does not have"):
        bench.configure(wait=SPEECH)


def test_a_later_file_can_forbid_or_replace_a_shipped_task(bench):
    assert list(bench.configure(SHIPPED).clients) == ["dock", "undock"]
    clients = bench.configure(SHIPPED, dock={"action": ""}, undock=SPEECH | {"action": ""}).clients
    assert list(clients) == ["undock"]
    clients["undock"].check(call(data="let go"))


def test_the_manuals_configurations_are_valid(bench, tmp_path):
    names = []
    for text in re.findall(r"^```yml\n(.*?)^```", (ROOT / "docs" / "tasks.md").read_text(), re.MULTILINE | re.DOTALL):
        (tmp_path / "manual.yaml").write_text(text)
        names += bench.configure(tmp_path / "manual.yaml").clients
    assert {"grip", "open_gate", "announce", "open_lobby", "rmf_door"} <= set(names)


def test_a_type_outside_the_ros_index_is_not_imported_and_is_refused_when_used(bench):
    client = bench.client(topic="a", type="missing_msgs/msg/Colour")
    assert bench.finish(client)[0] is FAILED
    with pytest.raises(InvalidInput, match="the type missing_msgs/msg/Colour is not installed"):
        client.check(call())
    with pytest.raises(InvalidInput, match="no package of ROS interfaces is named tabnanny"):
        bench.client(topic="a", type="tabnanny/msg/Colour").check(call())
    assert "tabnanny" not in sys.modules


def test_a_topic_task_waits_for_a_subscriber_and_a_cancelled_one_sends_nothing(bench):
    client, heard = bench.client(**SPEECH), []
    ends = started(client, data="never")
    client.cancel()
    assert (ends, client.is_idle) == (
        [(CANCELLED, "nothing was sent to the topic speech, which has no subscriber")],
        True,
    )
    abandoned, ends = started(client, data="abandoned"), started(client, data="hello")
    assert (ends, client.is_idle) == ([], False)
    bench.servers.create_subscription(String, "speech", lambda message: heard.append(message.data), 10)
    bench.wait(lambda: heard)
    assert (heard, abandoned, ends, client.is_idle) == (["hello"], [], [(SUCCEEDED, "")], True)


def serve_changes(bench, name="change"):
    """Serve ChangeState. Return the service, and a list of each request's transition and the future of its success."""
    requests = []

    async def answer(request, response):
        requests.append((request.transition, success := Future(executor=bench.executor)))
        response.success = await success
        return response

    return bench.servers.create_service(ChangeState, name, answer, callback_group=ReentrantCallbackGroup()), requests


def test_a_service_gets_both_kinds_of_argument_and_ends_as_usual_after_a_cancel(bench):
    client, (_, requests) = bench.client(**CHANGE, arguments={"transition": {"id": 3}}), serve_changes(bench)
    with pytest.raises(InvalidInput, match=r"transition\.id: the runner's configuration fixes"):
        client.check(call(transition={"id": "4"}))
    assert bench.finish(client, transition={"id": "4"})[0] is FAILED
    for success, outcome in ((True, SUCCEEDED), (False, FAILED)):
        ends = started(client, transition={"label": "go"})
        bench.wait(lambda: requests)
        transition, answer = requests.pop()
        client.cancel()
        answer.set_result(success)
        bench.wait(ends.__len__)
        assert (transition.id, transition.label, [end[0] for end in ends]) == (3, "go", [outcome])


def test_a_service_that_disappears_has_an_unknown_outcome(bench, monkeypatch):
    monkeypatch.setattr(endpoints, "_GONE_AFTER", 0.0)
    client, (service, requests) = bench.client(**CHANGE), serve_changes(bench)
    ends = started(client)
    bench.wait(lambda: requests)
    bench.servers.destroy_service(service)
    bench.wait(lambda: ends)
    assert (ends, client.is_idle) == ([(UNKNOWN, "the server of the service change has disappeared")], True)


def test_a_service_is_a_trigger_by_default_and_its_message_is_reported(bench):
    services = pytest.importorskip("std_srvs.srv")
    trigger, set_bool = services.Trigger, services.SetBool
    bench.servers.create_service(trigger, "open", lambda *_: trigger.Response(success=False, message="jammed"))
    bench.servers.create_service(set_bool, "grip", lambda request, _: set_bool.Response(success=request.data))
    assert bench.finish(bench.client(service="open")) == (FAILED, "jammed")
    assert bench.finish(bench.client(service="grip", type="std_srvs/srv/SetBool"), data="true") == (SUCCEEDED, "")


def test_a_release_gets_the_missions_arguments_and_never_follows_the_next_opening(bench):
    release = CHANGE | {"service": "shut", "arguments": {"transition": {"label": "shut"}}}
    client, (_, openings) = bench.client(**CHANGE, release=release), serve_changes(bench)
    door = {"transition": {"id": "7", "label": "open"}}
    client.release(call(transition={"id": "1"}))  # It has no server, so the next opening drops it.
    assert not client.is_idle
    started(client, **door)
    bench.wait(lambda: openings)
    openings.pop()[1].set_result(True)

    _, shuttings = serve_changes(bench, "shut")
    client.release(call(**door))
    bench.wait(lambda: shuttings)
    assert [(transition.id, transition.label) for transition, _ in shuttings] == [(7, "shut")]
    ends = started(client, **door)
    client.cancel()
    assert ends == [(CANCELLED, "nothing was sent to the service change")]
    started(client, **door)
    shuttings[0][1].set_result(True)
    bench.wait(lambda: openings)
    openings.pop()[1].set_result(True)
    assert client.is_idle


def test_a_release_without_a_server_is_given_up(bench, monkeypatch):
    monkeypatch.setattr(endpoint_task, "RELEASE_TIMEOUT", 0.2)
    client = bench.client(**SPEECH, release=CHANGE)
    client.release(call(data="not a field of the release"))
    bench.wait(lambda: client.is_idle)
    _, requests = serve_changes(bench)
    client.release(call(transition={"id": 2}))
    bench.wait(lambda: requests)
    assert requests[0][0].id == 2
    requests[0][1].set_result(True)


class Goals:
    """An action server whose goals run until the test ends them."""

    def __init__(self, bench, action_type, name):
        self.bench, self.result_type, self.running, self.answer = bench, action_type.Result, [], GoalResponse.ACCEPT
        self.server = ActionServer(
            bench.servers,
            action_type,
            name,
            self.execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=lambda _: self.answer,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        bench.action_servers.append(self.server)

    async def execute(self, goal):
        self.running.append((goal, result := Future(executor=self.bench.executor)))
        return await result

    def end(self, how, **fields):
        """End the oldest goal, and return its request. To end it as cancelled, wait for the client's cancel."""
        self.bench.wait(lambda: self.running and (how != "canceled" or self.running[0][0].is_cancel_requested))
        goal, result = self.running.pop(0)
        getattr(goal, how)()
        result.set_result(self.result_type(**fields))
        return goal.request


@pytest.fixture
def action(bench):
    goals = Goals(bench, pytest.importorskip("agcs_planner.action").PlanMission, "work")
    return bench.client(action="work", type="agcs_planner/action/PlanMission"), goals


def test_an_action_succeeds_aborts_or_rejects(bench, action):
    client, goals = action
    ends = started(client, confirm=["a"])
    assert goals.end("succeed", message="done").confirm == ["a"]
    bench.wait(lambda: ends)
    assert ends == [(SUCCEEDED, "done")]
    ends = started(client)
    goals.end("abort")
    bench.wait(lambda: ends)
    assert ends == [(FAILED, "the action work aborted the goal")]
    goals.answer = GoalResponse.REJECT
    assert bench.finish(client) == (FAILED, "the action work rejected the goal")


def test_a_goal_is_cancelled_when_it_is_abandoned_or_is_accepted_after_the_cancel(bench, action):
    client, goals = action
    abandoned = started(client)
    bench.wait(lambda: goals.running)
    ends = started(client)
    client.cancel()
    assert (ends, client.is_idle) == ([], False)
    goals.end("canceled")
    goals.end("canceled")
    bench.wait(lambda: ends)
    assert (abandoned, ends, client.is_idle) == ([], [(CANCELLED, "")], True)


def test_an_action_that_disappears_has_an_unknown_outcome(bench, monkeypatch):
    monkeypatch.setattr(endpoints, "_GONE_AFTER", 0.0)
    action_type, accepted = pytest.importorskip("agcs_planner.action").PlanMission, []
    client = bench.client(action="brief", type="agcs_planner/action/PlanMission")
    server = ActionServer(bench.servers, action_type, "brief", print, handle_accepted_callback=accepted.append)
    ends = started(client)
    bench.wait(lambda: accepted)
    server.destroy()
    bench.wait(lambda: ends)
    assert ends == [(UNKNOWN, "the server of the action brief has disappeared")]


def test_the_shipped_tasks_dock_and_undock(bench):
    actions = pytest.importorskip("nav2_msgs.action")
    if not hasattr(actions, "DockRobot"):
        pytest.skip("this Nav2 has no docking server")
    clients = bench.configure(SHIPPED).clients
    docks, undocks = Goals(bench, actions.DockRobot, "dock_robot"), Goals(bench, actions.UndockRobot, "undock_robot")
    ends = started(clients["dock"], dock_id="home", max_staging_time="20")
    goal = docks.end("succeed", success=False, error_code=actions.DockRobot.Result.FAILED_TO_CHARGE)
    bench.wait(lambda: ends)
    assert (goal.dock_id, goal.use_dock_id, goal.max_staging_time) == ("home", True, 20.0)
    assert ends == [(FAILED, "FAILED_TO_CHARGE (906)")]
    ends = started(clients["undock"])
    assert undocks.end("succeed").max_undocking_time == 30.0
    bench.wait(lambda: ends)
    assert ends == [(SUCCEEDED, "")]


class Building:
    """Open-RMF's side of the doors. It records the requests, and the test says what the doors do."""

    def __init__(self, bench):
        self.bench, self.messages, self.requests = bench, pytest.importorskip("rmf_door_msgs.msg"), []
        self.states = bench.servers.create_publisher(self.messages.DoorState, "/door_states", 100)
        bench.servers.create_subscription(
            self.messages.DoorRequest, "/adapter_door_requests", self.requests.append, 100
        )

    def mode(self, name):
        return self.messages.DoorMode(value=getattr(self.messages.DoorMode, f"MODE_{name}"))

    def expect(self, door, mode):
        """Wait until the runner has repeated this request, and return the requester."""

        def matching():
            return [each for each in self.requests if (each.door_name, each.requested_mode) == (door, self.mode(mode))]

        self.requests.clear()
        self.bench.wait(lambda: len(matching()) > 2)
        return matching()[0].requester_id

    def report(self, door, mode):
        self.bench.wait(self.states.get_subscription_count)
        self.states.publish(self.messages.DoorState(door_name=door, current_mode=self.mode(mode)))


@pytest.fixture
def building(bench, monkeypatch):
    monkeypatch.setattr(rmf_doors, "_REPEAT_PERIOD", 0.05)
    monkeypatch.setattr(rmf_doors, "RELEASE_TIMEOUT", 1000.0)
    return Building(bench)


def test_rmf_doors_are_held_together_and_shut_one_by_one(bench, building):
    client = bench.client(rmf_door="")
    assert client.policy.repeatable
    for options, door in (({}, "gate"), ({"place": "back", "door_name": "lab"}, "lab")):
        ends = started(client, **options)
        building.report("another", "OPEN")
        building.report(door, "MOVING")
        assert (building.expect(door, "OPEN"), ends) == (f"{bench.namespace}/mission_runner", [])
        building.report(door, "OPEN")
        bench.wait(ends.__len__)
        assert ends == [(SUCCEEDED, f"the Open-RMF door '{door}' is open")]
    client.cancel()  # The attempt has ended, so this shuts nothing.
    building.expect("lab", "OPEN")
    client.release(call())
    building.expect("gate", "CLOSED")
    assert not client.is_idle
    building.report("gate", "CLOSED")
    bench.wait(lambda: client.is_idle)
    building.expect("lab", "OPEN")


def test_an_rmf_door_that_is_open_for_another_robot_needs_our_session(bench, building):
    messages, client = building.messages, bench.client(rmf_door="lab", requester_id="robot_7")
    heartbeats = bench.servers.create_publisher(messages.SupervisorHeartbeat, "/door_supervisor_heartbeat", 100)
    bench.wait(heartbeats.get_subscription_count)
    ends = started(client)
    for requester in ("robot_8", "robot_7"):
        assert (building.expect("lab", "OPEN"), ends) == ("robot_7", [])
        sessions = messages.DoorSessions(door_name="lab", sessions=[messages.Session(requester_id=requester)])
        heartbeats.publish(messages.SupervisorHeartbeat(all_sessions=[sessions]))
        building.report("lab", "OPEN")
    bench.wait(lambda: ends)
    assert ends[0][0] is SUCCEEDED


def test_a_cancel_a_failure_and_a_release_after_a_restart_end_an_rmf_session(bench, building, monkeypatch):
    client = bench.client(rmf_door="")
    abandoned, ends = started(client, door_name="lab"), started(client)
    building.expect("lab", "CLOSED")
    building.report("lab", "CLOSED")
    building.expect("gate", "OPEN")
    assert not abandoned
    client.cancel()
    assert ends == [(CANCELLED, "the Open-RMF door 'gate' has not appeared on /door_states")]
    building.expect("gate", "CLOSED")
    ends = started(client)
    building.expect("gate", "OPEN")
    building.report("gate", "OFFLINE")
    building.expect("gate", "CLOSED")
    assert ends == [(FAILED, "the Open-RMF door 'gate' is offline")]
    building.report("gate", "CLOSED")

    monkeypatch.setattr(rmf_doors, "RELEASE_TIMEOUT", 0.2)
    client.release(call("never opened"))
    bench.wait(lambda: client.is_idle and building.requests[-1].door_name == "never opened")
    assert building.requests[-1].requested_mode == building.mode("CLOSED")


def test_a_mission_cannot_misuse_an_rmf_door(bench, building):
    client = bench.client(rmf_door="lab")
    for bad_call, error in (
        (call(door_name="vault"), "door_name: the runner's configuration fixes"),
        (call(door="vault"), "did you mean 'door_name'"),
        (TaskCall("shelf", {}), "only a door can have this task"),
    ):
        with pytest.raises(InvalidInput, match=error):
            client.check(bad_call)
