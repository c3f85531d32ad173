"""The node's replans: none is worse than carrying on, a dwell goes on, and an event is one moment of the formula."""

import numpy as np
import pytest
from support.bench import under_way
from support.missions import HALL, across, at, field
from support.ride import Ride

from agcs_planner import Planner, Progress, parse_mission
from agcs_planner.editor.simulated_node import SimulatedNode
from agcs_planner.editor.timeline import TimelineEntry
from agcs_planner.execution.events import Event, EventType
from agcs_planner.execution.solve_requests import SolveResponse
from agcs_planner.execution.solving import solve
from agcs_planner.geometry.angles import heading_of
from agcs_planner.result import trajectory_of
from agcs_planner.trajectory.verifier import cost_of

STILL = np.zeros(3)
BRAKING = field(start=[1, 5], goal=[9, 5], keys={"k": at(4, 0.3, required=True)}, trajectory={"order": 5}) | {
    "robot": {"radius": 0.2, "max_acceleration": 0.5, "max_turn_rate": 1, "margin": 0.3},
    "objective": {"length": 0, "time": 1, "smoothness": 0},
    "triggers": {"bell": {}},
}
DWELLING = HALL | {"keys": {"k": across(2, 3, required=True, dwell=5, window=[0, 8])}}
ALARMED = HALL | {"regions": {"hall": across(4, 6), "shelter": across(1, 2)}, "triggers": {"alarm": {}}}


def drive_along(bench, plan, until):
    trajectory, times = trajectory_of(plan), np.linspace(0, until, round(10 * until) + 2)
    for time in times[1:]:
        position, velocity = trajectory.state_at(time)
        bench.drive(times[1], *position, heading=heading_of(velocity), velocity=np.append(velocity, 0))


def stand(bench, seconds, *position):
    for _ in range(round(10 * seconds)):
        bench.drive(0.1, *position, velocity=STILL)


def previewed(fields, time, event):
    """The plan that the editor shows after this event."""
    planner, mission = Planner(), parse_mission(fields)
    plan = planner.plan(mission)
    node = SimulatedNode(
        TimelineEntry(mission, Progress(), plan, None), time, planner.progress_along(mission, plan, time)
    )
    node.hear(event)
    for job in node.jobs:
        job.on_answer(SolveResponse(solve(planner, job.request, node.steady)))
    return node.entry.plan


@pytest.mark.parametrize("before_the_end", [9.3, 9.6, 10, 10.5, 1.2, 0.7])
def test_a_robot_that_brakes_on_its_plan_gets_none_that_is_dearer(before_the_end):
    bench = under_way(BRAKING)
    plan = bench.shown[-1].result
    drive_along(bench, plan, time := plan.duration - before_the_end)
    bench.event("TRIGGER_FIRED", "bell")
    left = cost_of(bench.active.mission, trajectory_of(plan).after(time))
    assert bench.settle().cost <= 1.01 * left
    assert previewed(BRAKING, time, Event(EventType.TRIGGER_FIRED, "bell")).cost <= 1.01 * left


@pytest.mark.parametrize("x", [2.5, 1.97])
def test_a_replan_goes_on_with_a_dwell_even_from_just_outside_the_key(x):
    bench = under_way(DWELLING)
    bench.drive(2, x, 0.5, velocity=STILL)
    stand(bench, 3, x, 0.5)
    assert bench.dispatcher.overview().progress.dwelt == {"k": pytest.approx(3)}
    bench.event("REPLAN")
    assert solve(Planner(), bench.jobs[0].request, bench.steady).key_times == [pytest.approx(2, abs=1e-3)]
    plan = bench.settle()
    assert plan.key_times == [pytest.approx(2, abs=1e-3)]
    assert bench.shown[-1].snapshot.itinerary(plan, 0.05).stages[0].dwell == pytest.approx(2, abs=1e-3)


def test_a_request_can_begin_in_the_middle_of_a_dwell():
    bench = under_way(DWELLING | {"start": [2.5, 0.5]}, {"progress": Progress(time=5, dwelt={"k": 3})})
    assert bench.shown[-1].result.key_times == [pytest.approx(2, abs=1e-3)]
    stand(bench, 1.8, 2.5, 0.5)
    assert not bench.active.progress.held
    stand(bench, 0.5, 2.5, 0.5)
    assert bench.active.progress.held == {"k"}


@pytest.mark.parametrize("settings", [{}, {"track_progress": False}])
def test_replans_neither_lengthen_nor_shorten_the_dwell_of_a_real_robot(settings):
    keys = {"k": {"box": [[4, 4], [5, 6]], "required": True, "dwell": 8}}
    ride = Ride(field(start=[1, 5], goal=[9, 5], robot={"key_depth": 0.35}, keys=keys), **settings).set_out()
    ride.until(lambda: ride.dispatcher.overview().progress.dwelt)
    began = ride.time
    for _ in range(3):
        ride.go_on(2).event("REPLAN")
    ride.until(lambda: ride.active.progress.held)
    assert 7.5 <= ride.time - began <= 9
    assert ride.to_the_end() == "DONE"


@pytest.mark.parametrize(
    "formula",
    ["G ((alarm & hall) -> F shelter)", "G (alarm -> (hall -> F shelter))", "G (!alarm | !hall | F shelter)"],
)
@pytest.mark.parametrize(("x", "visits"), [(5, ["shelter"]), (3, []), (7, [])])
def test_an_event_holds_together_with_the_place_of_the_robot(formula, x, visits):
    fields = ALARMED | {"formula": formula}
    bench = under_way(fields)
    drive_along(bench, bench.shown[-1].result, x - 0.5)
    bench.event("TRIGGER_FIRED", "alarm")
    assert bench.settle().key_order == visits
    assert previewed(fields, x - 0.5, Event(EventType.TRIGGER_FIRED, "alarm")).key_order == visits

    never_seen = under_way(fields | {"start": [x, 0.5]})
    never_seen.event("TRIGGER_FIRED", "alarm")
    assert never_seen.settle().key_order == visits
    assert Planner().plan(parse_mission(fields | {"start": [x, 0.5]}), Progress(fired={"alarm"})).key_order == visits


@pytest.mark.parametrize("alarm", [{}, across(4.5, 5)])
def test_a_ban_begins_even_if_the_robot_breaks_it_at_that_moment(alarm):
    bench = under_way(ALARMED | {"triggers": {"alarm": alarm}, "goal": [3, 0.5], "formula": "G (alarm -> G !hall)"})
    for x in np.arange(3.5, 4.8, 0.1):
        bench.drive(4 if x == 3.5 else 0.1, x, 0.5)
    if not alarm:
        bench.event("TRIGGER_FIRED", "alarm")
    assert "G !hall" in bench.active.progress.formula.split(" & ")
    assert "hall" in bench.violations[0]


@pytest.mark.parametrize(("held", "seconds"), [(set(), 6), ({"a"}, 3)])
def test_a_dwell_counts_only_once_the_keys_before_it_are_held(held, seconds):
    keys = {"a": across(2, 3, dwell=3), "b": across(2, 3, dwell=3, required=True, after=["a"])}
    bench = under_way(HALL | {"start": [2.5, 0.5], "keys": keys}, {"progress": Progress(held=held)})
    began = bench.time
    while "b" not in bench.active.progress.held and bench.time < began + 10:
        bench.drive(0.1, 2.5, 0.5, velocity=np.zeros(3))
    assert bench.time - began == pytest.approx(seconds, abs=0.35)
