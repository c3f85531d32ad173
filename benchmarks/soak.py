"""A soak test: sends a mix of requests, runs, events and maps to the node while a simulated robot drives.

Every tenth message is malformed. The test fails if a reply is lost, late or wrong, or if memory keeps growing.
"""

import argparse
import json
import os
import random
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from agcs_planner.action import RunMission
from agcs_planner.msg import MissionEvent, Progress
from agcs_planner.srv import PlanMission
from client import Client, connected
from rclpy.action import ActionClient
from rclpy.logging import LoggingSeverity

from agcs_planner.execution.runner.interfaces import Ending
from agcs_planner.geometry.grid import FREE, Grid
from agcs_planner.mission.map_files import load_grid
from agcs_planner.ros.demo.simulator import Simulator
from agcs_planner.ros.runner.mission_runner import serve
from agcs_planner.ros.runner.runner import Runner
from agcs_planner.scenarios.robot import RobotParameters, SimulatedRobot

DEMO = Path(__file__).parent.parent / "resource" / "demo"
_EVENTS = [("TRIGGER_FIRED", "alarm"), ("VISIT_REQUIRED", "parcel")]
_EVENTS += [(kind, "") for kind in ("REPLAN", "CANCEL", "PAUSE", "RESUME")]
_EVENTS += [(f"KEY_{verb}", "badge") for verb in ("COLLECTED", "LOST")]
_EVENTS += [(f"DOOR_{verb}", "fire_door") for verb in ("OPENED", "BLOCKED", "RESET")]
_BAD_REQUESTS = ["{", "start: [1, 1]\ngoal: [.nan, 1]", "start: [5.1, 1]\ngoal: [2, 2]", "strat: [1, 1]", "[]"]
_STATUSES = {getattr(PlanMission.Response, name): name for name in ("OPTIMAL", "FEASIBLE", "INFEASIBLE", "INVALID")}
_ALLOWED_GROWTH = 5.0  # megabytes, over the second half of the run
_ALLOWED_OVERRUN = 0.5  # seconds


class Traffic:
    """Sends one message at a time, and keeps each request and run that must get an answer."""

    def __init__(self, client: Client, grid: Grid) -> None:
        self._client, self._grid, self._dice = client, grid, random.Random(0)
        self.rules = yaml.safe_load((DEMO / "mission.yaml").read_text())
        for place in (*self.rules["keys"].values(), *self.rules["doors"].values()):
            if "task" in place:
                place["task"] = "wait"  # the demo's services are not here
        robot = SimulatedRobot(np.array(self.rules.pop("start")), 0.0, RobotParameters(2, 3, 4))
        client.get_logger().set_level(LoggingSeverity.WARN)
        self._server = serve(client, Runner(client, Simulator(client, robot)))
        self._runner = ActionClient(client, RunMission, "~/run_mission")
        self.calls: list[tuple[bool, Any]] = []  # pairs: whether the call is malformed, and its future
        self.runs: list[tuple[bool, Any]] = []
        self.sent: Counter[str] = Counter()
        client.wait(self._runner.server_is_ready)
        client.rest(1)

    def send(self, is_malformed: bool) -> None:
        kinds = [self._request, self._run, self._event, self._map]
        kind = self._dice.choices(kinds, [35, 15, 42, 8])[0]
        self.sent[kind.__name__.strip("_")] += 1
        kind(is_malformed)

    def run(self, text: str) -> Any:
        """Start a run, and return the handle of the accepted action goal."""
        answer = self._runner.send_goal_async(RunMission.Goal(mission_yaml=text))
        self._client.wait(answer.done)
        return answer.result()

    def _mission(self, is_malformed: bool) -> str:
        goal = [self._dice.uniform(17.5, 19), self._dice.uniform(0.6, 2.5)]
        return self._dice.choice(_BAD_REQUESTS) if is_malformed else json.dumps(self.rules | {"goal": goal})

    def _request(self, is_malformed: bool) -> None:
        progress = Progress(carry_over=self._dice.random() < 0.3)
        self.calls.append((is_malformed, self._client.call(self._mission(is_malformed), progress=progress)))

    def _run(self, is_malformed: bool) -> None:
        goal = self.run(self._mission(is_malformed))
        self.runs.append((is_malformed, goal.get_result_async()))
        self._client.rest(self._dice.choice([0, 0.1, 0.6]))
        if self._dice.random() < 0.3:
            goal.cancel_goal_async()

    def _event(self, is_malformed: bool) -> None:
        kind, name = self._dice.choice(_EVENTS)
        bad = MissionEvent(type=self._dice.choice([0, 1, 99]), name="nobody")
        self._client.events.publish(bad if is_malformed else MissionEvent(type=getattr(MissionEvent, kind), name=name))

    def _map(self, is_malformed: bool) -> None:
        """Publish the map with one cell of the outer wall changed."""
        grid, cells = self._grid, self._grid.cells.copy()
        cells[0, self._dice.randrange(cells.shape[1])] = FREE
        message = self._client.map_message(grid.with_cells(cells))
        if is_malformed:
            message.data.pop()
        self._client.maps.publish(message)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    count, grid, memory = parser.parse_args().count, load_grid(DEMO, "map.yaml"), []
    with tempfile.TemporaryDirectory() as folder, connected(grid, "-p", f"state_file:={folder}/state.json") as client:
        traffic = Traffic(client, grid)
        for number in range(1, count + 1):
            traffic.send(is_malformed=number % 10 == 0)
            if number % 4 == 0:  # up to four messages are in progress at once
                client.wait(lambda: all(call.done() for _, call in traffic.calls[-4:]))
            if number % (count // 10) == 0:
                client.rest(0.5)
                memory.append(_megabytes(client))
        client.rest(1)
        last = traffic.run(json.dumps(traffic.rules)).get_result_async()
        client.wait(lambda: last.done() and all(call.done() for _, call in traffic.calls + traffic.runs), 120)
        overrun = _overrun_with_hung_workers(client, traffic.rules)

    replies = Counter((malformed, _status_of(call.result())) for malformed, call in traffic.calls)
    endings = Counter((malformed, Ending(run.result().result.outcome).name) for malformed, run in traffic.runs)
    print("sent:", ", ".join(f"{times} {kind}s" for kind, times in sorted(traffic.sent.items())))
    for title, outcomes in (("requests", replies), ("runs", endings)):
        print(f"{title}, all answered:")
        for (malformed, status), times in sorted(outcomes.items()):
            print(f"  {'malformed' if malformed else 'well-formed'}: {times} {status}")
    print(f"the last run, with no other traffic: {last.result().result.message}")
    print("resident MB of node and workers, after each tenth:", *(f"{value:.1f}" for value in memory))
    print(f"with both workers hung, the answer came {overrun:.2f} s after the time limit")
    if overrun > _ALLOWED_OVERRUN:
        raise SystemExit("an answer came too late")
    planned = ("OPTIMAL", "FEASIBLE", "INFEASIBLE")
    if any(status not in ("cancelled", *(["INVALID"] if bad else planned)) for bad, status in replies):
        raise SystemExit("a request got the wrong status")
    if any(ending not in ("REFUSED", "CANCELLED") + ("REPLACED", "DONE") * (not bad) for bad, ending in endings):
        raise SystemExit("a run had the wrong ending")
    if last.result().result.outcome != Ending.DONE.value:
        raise SystemExit("the last run did not reach its goal")
    if memory[-1] - memory[4] > _ALLOWED_GROWTH:
        raise SystemExit("memory kept growing")


def _status_of(reply: Any) -> str:
    return "cancelled" if reply.reason == "cancelled" else _STATUSES.get(reply.status, "other")


def _overrun_with_hung_workers(client: Client, rules: dict[str, Any]) -> float:
    for pid in _workers(client):
        os.kill(pid, signal.SIGSTOP)
    began, time_limit = time.monotonic(), 0.5
    client.wait(client.call(rules | {"solver": {"time_limit": time_limit}}).done)
    return time.monotonic() - began - time_limit


def _workers(client: Client) -> list[int]:
    children = Path(f"/proc/{client.planner.pid}").glob("task/*/children")
    return [int(pid) for listed in children for pid in listed.read_text().split()]


def _megabytes(client: Client) -> float:
    reports = [Path(f"/proc/{pid}/status").read_text() for pid in (client.planner.pid, *_workers(client))]
    return sum(int(report.split("VmRSS:")[1].split()[0]) for report in reports) / 1024


if __name__ == "__main__":
    main()
