"""The state machine of a mission by itself: inputs go in, and commands come out."""

import re

import numpy as np
import pytest
from support.bench import Bench, under_way
from support.missions import HALL, ROOT, across

from agcs_planner import InvalidInput, Planner, parse_mission
from agcs_planner.execution.events import Event, EventType
from agcs_planner.execution.lifecycle import commands, inputs
from agcs_planner.execution.lifecycle.state_machine import MissionStateMachine
from agcs_planner.execution.lifecycle.states import TRANSITIONS, State
from agcs_planner.execution.mission_record import MissionRecord, Request
from agcs_planner.execution.settings import Settings
from agcs_planner.execution.solve_requests import SolveResponse
from agcs_planner.execution.solving import solve
from agcs_planner.execution.tracking.pose import RobotPose
from agcs_planner.execution.tracking.staleness import Freshness

GATED = HALL | {"doors": {"gate": across(5, 6)}}
CONTEXT = inputs.Context(now=100.0, steady=0.0, settings=Settings())


def event(kind, name=""):
    return inputs.EventHeard(Event(EventType[kind], name))


def at(x):
    return inputs.RobotMoved("odom", RobotPose(np.array([x, 0.5, 0])), "map", Freshness())


class Driver:
    """Gives the machine its inputs, and notes the state, the commands and the published reasons after each."""

    def __init__(self):
        self.machine, self.solve_requests = (
            MissionStateMachine(MissionRecord(Request(parse_mission(GATED), {}), "map", 100)),
            [],
        )

    def send(self, message):
        issued = self.machine.handle(message, CONTEXT)
        self.solve_requests += [command.request for command in issued if isinstance(command, commands.Solve)]
        reasons = [command.answer.result.reason for command in issued if isinstance(command, commands.ShowPlan)]
        return " ".join([self.machine.state.name, *(type(command).__name__ for command in issued), *reasons])

    def solve(self):
        request = self.solve_requests.pop(0)
        return self.send(inputs.Solved(request, SolveResponse(solve(Planner(), request, lambda: 0.0))))


def test_a_mission_goes_through_its_states():
    driver = Driver()
    assert driver.send(inputs.Requested("request", deadline=60)) == "REQUESTED Solve"
    assert driver.solve() == "ACTIVE Activate Reply ShowPlan within_gap"
    assert driver.send(event("DOOR_BLOCKED", "gate")) == "REPLANNING Solve"
    assert driver.solve() == "BLOCKED ShowPlan no_route"
    assert driver.send(event("DOOR_RESET", "gate")) == "BLOCKED Solve ShowProgress"
    assert driver.send(event("PAUSE")) == "PAUSED StopSolving ShowPlan paused"
    assert driver.solve() == "PAUSED"
    assert driver.send(event("RESUME")) == "REPLANNING Solve"
    assert driver.solve() == "ACTIVE ShowPlan within_gap"
    stale = inputs.FreshnessChanged("pose_timeout", Freshness(True, "the pose is stale"))
    assert driver.send(stale) == "STALE_POSE ShowPlan stale_pose"
    assert driver.send(at(0.5)) == "REPLANNING ShowPlan Solve replanning"
    assert driver.send(at(9.5)) == "DONE StopSolving ShowPlan done"
    with pytest.raises(InvalidInput, match="the mission is done"):
        driver.send(event("RESUME"))


def test_a_cancelled_request_never_becomes_active():
    driver = Driver()
    driver.send(inputs.Requested("request", deadline=60))
    assert driver.send(inputs.RequestCancelled()) == "REQUESTED StopSolving"
    assert driver.solve() == "DISCARDED Reply ShowRefusal"


def test_a_replaced_mission_stops_its_solver_and_ignores_the_answer():
    driver = Driver()
    driver.send(inputs.Requested("request", deadline=60))
    driver.solve()
    driver.send(event("REPLAN"))
    assert driver.send(inputs.Replaced()) == "DISCARDED StopSolving"
    assert driver.solve() == "DISCARDED"


def test_a_command_that_fails_does_not_cost_the_mission_the_next_one(monkeypatch):
    bench = Bench(GATED["map"])
    bench.request(GATED)
    bench.change_map(GATED["map"] | {"obstacles": [{"box": [[0, 0], [0.1, 0.1]]}]})
    with monkeypatch.context() as broken, pytest.raises(ZeroDivisionError):
        broken.setattr(bench, "show_plan", lambda *_: 1 / 0)
        bench.answer()
    assert len(bench.jobs) == 1  # the opportunistic replan on the newer map


def test_a_plan_on_an_older_map_says_that_its_bound_is_gone():
    bench = under_way(GATED | {"map": GATED["map"] | {"obstacles": [{"box": [[0, 0], [0.1, 0.1]]}]}})
    bench.event("REPLAN")
    bench.change_map(GATED["map"])
    bench.answer()
    assert (bench.shown[-1].result.reason, bench.shown[-1].result.lower_bound) == ("map_changed", 0)


def test_the_manual_has_every_transition():
    page = (ROOT / "docs" / "supervision.md").read_text("utf-8")
    rows = re.findall(r"^\| `([A-Z_]+)` \| `?[A-Z]*`? ?\|.*\|(.*)\|$", page, re.MULTILINE)
    documented = {State[name]: {State[next] for next in re.findall(r"`([A-Z_]+)`", nexts)} for name, nexts in rows}
    assert documented == {state: set(nexts) - {state} for state, nexts in TRANSITIONS.items()}
