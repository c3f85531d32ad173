"""The files and commands of docs/doors-and-grippers.md run, with a simulated robot in place of Nav2."""

import re
import subprocess
import sys
from itertools import groupby
from threading import Thread

import numpy as np
import pytest
import yaml
from agcs_planner.msg import MissionEvent, PlanStatus
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from support.missions import ROOT
from support.simulated_runner import simulated_runner

from agcs_planner.mission.map_files import load_grid
from agcs_planner.ros.demo.door_simulator import DoorSimulator
from agcs_planner.scenarios.sliding_door import SlidingDoor

PAGE = (ROOT / "docs" / "doors-and-grippers.md").read_text("utf-8")
BLOCKS = re.findall(r"^```\w+\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
DEMO = ROOT / "resource" / "demo"
START = [2.0, 5.5]
# In place of the map server, and for a short test.
OVERRIDES = {"map_file": str(DEMO / "map.yaml"), "max_speed": 2.0, "max_acceleration": 4.0, "max_turn_rate": 4.0}


def block(part):
    (found,) = [text for text in BLOCKS if part in text]
    return found


def message_in(command):
    """Return the fields that a `ros2` command sends. They are its last word, as the shell expands it."""
    word = command[command.index('"') :]
    return yaml.safe_load(subprocess.check_output(["sh", "-c", f"printf %s {word}"], text=True))


def assert_shown(result, text):
    shown = yaml.safe_load(text)
    assert (result.outcome, result.message) == (shown["outcome"], shown["message"])
    assert len(result.tasks) == len(shown["tasks"])
    for task, fields in zip(result.tasks, shown["tasks"]):
        assert {name: getattr(task, name) for name in fields} == fields


class Devices:
    """The process of the page's node. The simulated gate does what that process prints."""

    def __init__(self, client, process):
        self.gate, self.lines = SlidingDoor(np.array([5.1, 4.4]), np.array([5.1, 6.2]), 0.1), []
        self._client, self._process = client, process
        self._setter = client.create_client(SetParameters, "devices/set_parameters")

    def read(self):
        for line in self._process.stdout:
            self.lines.append(line.strip())
            if line.startswith("the gate is") and "stuck" not in line:
                self.gate.should_be_open = "open" in line

    def set(self, **values):
        self._client.wait(self._setter.service_is_ready)
        request = SetParameters.Request(
            parameters=[Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        )
        assert all(result.successful for result in self._client.finish(self._setter.call_async(request)).results)


@pytest.fixture
def tutorial(start, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("devices.py", "robot.yaml", "delivery.yaml"):
        (tmp_path / name).write_text(block(f"# {name}\n"), "utf-8")
    files = ["--params-file", str(ROOT / "config" / "nav2.yaml"), "--params-file", "robot.yaml"]
    (tmp_path / "test.yaml").write_text(yaml.safe_dump({"/**/agcs_planner": {"ros__parameters": OVERRIDES}}))
    client = start(*files, "--params-file", "test.yaml")
    words = [sys.executable, "devices.py", "--ros-args", "-r", f"__ns:={client.get_namespace()}"]
    with (
        simulated_runner(client, START, *files) as runner,
        subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process,
    ):
        devices = Devices(client, process)
        reader = Thread(target=devices.read)
        reader.start()
        try:
            DoorSimulator(runner.node, devices.gate, runner.robot, load_grid(DEMO, "map.yaml"))
            yield client, runner, devices
        finally:
            process.kill()
            reader.join()


def test_the_delivery_succeeds_and_survives_a_jammed_gripper_and_a_stuck_gate(tutorial):
    client, runner, devices = tutorial
    delivery = message_in(block("sed "))
    assert_shown(runner.result_of(runner.send(**delivery)), block("message: goal reached"))
    assert devices.lines == block("the gate is shut").splitlines()
    stops = [stop for stop, _ in groupby((f.activity, f.task) for f in runner.feedback if f.task)]
    assert stops == re.findall(r"^\| `([a-z ]+)` \| `(\w+)` \| stands", PAGE, re.MULTILINE)

    client.wait(lambda: runner.robot.speed == 0)
    devices.set(gripper_works=False, gate_works=False)
    runner.robot.heading = 0.0
    runner.robot.carry_to(np.array(START))
    client.send_estimate("initialpose", *START)
    assert_shown(runner.result_of(runner.send(**delivery)), block("outcome: 9"))

    devices.set(gripper_works=True)
    run = runner.send(**message_in(block("resume: true")))
    blocked = runner.next_feedback(lambda feedback: feedback.phase == PlanStatus.BLOCKED)
    assert f"`phase` is {blocked.phase} (`BLOCKED`)" in PAGE
    assert [task.message for task in blocked.tasks] == ["", "the gate is stuck", "the gate is stuck"]
    assert runner.robot.position[0] < 4.9

    devices.set(gate_works=True)
    client.send("agcs_planner/events", MissionEvent(**message_in(block("ros2 topic pub"))))
    result = runner.result_of(run)
    assert (result.message, list(result.progress.held)) == ("goal reached", ["bench", "parcel"])
    assert runner.robot.collisions == 0
