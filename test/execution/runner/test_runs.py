"""A simulated robot, whose controller stops a quarter of a metre short, is taken through missions."""

import numpy as np
import pytest
from support.missions import at, field
from support.ride import Ride

from agcs_planner.execution.runner.interfaces import Unavailable
from agcs_planner.execution.runner.run import Activity
from agcs_planner.scenarios.robot import RobotParameters

ROBOT = {"radius": 0.2, "margin": 0.3, "key_depth": 0.35}
SHELF = {"box": [[3.5, 5.5], [4.5, 6.5]], "required": True}
GATE = {"box": [[6, 0], [6.5, 10]]}
SITE = field(start=[1, 5], goal=[9, 5], robot=ROBOT, keys={"shelf": SHELF}, doors={"gate": GATE})
EXACT = RobotParameters(1, 2, 2, noise=0.0)


def is_in_shelf(ride):
    return (np.abs(ride.positions() - [4, 6]) < 0.5).all(axis=1)


def speeds(ride):
    return np.linalg.norm(np.diff(ride.positions(), axis=0), axis=1) / 0.1


def test_the_robot_enters_its_key_and_goes_on_without_a_stop_also_through_a_replan():
    ride = Ride(SITE).set_out().go_on(1)
    report = ride.dispatcher.overview()
    assert (report.next_key, report.next_door, report.time_left) == ("shelf", "gate", pytest.approx(7.5, abs=0.5))
    ride.event("REPLAN")
    assert (ride.to_the_end(), is_in_shelf(ride).any(), ride.stops, len(ride.paths)) == ("DONE", True, 0, 3)
    assert speeds(ride)[10:70].min() > 0.3


@pytest.mark.parametrize("tracking", [True, False])
def test_the_robot_dwells_facing_as_told_and_a_replan_does_not_begin_the_dwell_anew(tracking):
    keys = {"shelf": SHELF | {"dwell": 4, "heading": 2}}
    ride = Ride(SITE | {"keys": keys}, track_progress=tracking).set_out()
    ride.until(lambda: ride.run.activity is Activity.STANDING).go_on(2)
    began, paths = ride.time - 2, len(ride.paths)
    ride.event("REPLAN")
    ride.until(lambda: "shelf" in ride.active.progress.held)
    assert (4 - 0.2 <= ride.time - began <= 5, ride.robot.heading) == (True, pytest.approx(2, abs=0.3))
    assert (len(ride.paths) <= paths + 1, ride.to_the_end()) == (True, "DONE")


@pytest.mark.parametrize("motion", [{}, {"robot": ROBOT | {"max_acceleration": 2}, "trajectory": {"order": 5}}])
def test_the_robot_waits_for_the_windows_of_a_key_and_a_door(motion):
    ride = Ride(
        SITE | motion | {"keys": {"shelf": SHELF | {"window": [8, 30]}}, "doors": {"gate": GATE | {"window": [20, 40]}}}
    )
    assert ride.set_out().to_the_end() == "DONE"
    times = np.array([time for time, _ in ride.track]) - ride.began
    assert (times[is_in_shelf(ride)].max() > 8, 20 < times[ride.positions()[:, 0] > 5.85].min() < 23) == (True, True)


@pytest.mark.parametrize("key", [at(4, 6), at(4, 6, dwell=1), {"box": [[3.9, 5.9], [4.1, 6.1]]}])
def test_a_key_that_is_smaller_than_the_goal_tolerance_is_really_reached(key):
    ride = Ride(SITE | {"keys": {"shelf": key | {"required": True}}}, EXACT).set_out()
    assert (ride.to_the_end(), ride.run.retry_policy.reasons) == ("DONE", [])
    assert np.abs(ride.positions() - [4, 6]).max(axis=1).min() < 0.11


def test_a_controller_that_stops_far_short_is_brought_to_the_goal():
    ride = Ride(SITE | {"keys": {}}, RobotParameters(1, 2, 2, goal_tolerance=0.5)).set_out()
    assert (ride.to_the_end(), ride.robot.position) == ("DONE", pytest.approx([9, 5], abs=0.3))


@pytest.mark.parametrize(("trusting", "ending"), [(False, "CONTROLLER_FAILED"), (True, "DONE")])
def test_a_controller_that_only_claims_to_arrive_collects_nothing_unless_it_is_trusted(trusting, ending):
    ride = Ride(SITE, RobotParameters(1, 2, 2, goal_tolerance=1.4)).set_out(trusting=trusting)
    ride.until(lambda: ride.run.outcome or ride.active.progress.held)
    assert (is_in_shelf(ride).any(), ride.to_the_end()) == (False, ending)
    assert ride.active.progress.held == ({"shelf"} if trusting else set())


def test_the_robot_waits_in_a_key_until_an_event_confirms_it():
    ride = Ride(SITE).set_out(request={"confirm": frozenset({"shelf"})}).go_on(30)
    assert (ride.run.activity, is_in_shelf(ride)[-1], ride.active.progress.held) == (Activity.CONFIRMING, True, set())
    ride.event("KEY_COLLECTED", "shelf")
    assert ride.to_the_end() == "DONE"
    unconfirmed = Ride(SITE).set_out(request={"confirm": frozenset({"shelf"})}, confirm_timeout=5)
    assert (unconfirmed.to_the_end(), unconfirmed.phase) == ("NOT_CONFIRMED", "PAUSED")


def test_after_each_abort_there_is_a_new_plan_and_only_aborts_at_one_place_add_up():
    ride = Ride(SITE).set_out(max_retries=1)
    for x in (2, 3.5, 5, 7):
        ride.until(lambda x=x: ride.robot.position[0] > x).robot.stop("no valid control")
    assert (ride.to_the_end(), ride.causes.count("REPLAN")) == ("DONE", 4)


def test_the_runner_gives_up_with_the_controllers_reason_and_keeps_the_mission():
    ride = Ride(SITE).set_out()
    ride.until(lambda: ride.robot.stop("PATIENCE_EXCEEDED (104)") or ride.run.outcome).go_on(1)
    assert ride.run.outcome.message == "gave up at attempt 4: PATIENCE_EXCEEDED (104)"
    assert (ride.run.outcome.ending.name, ride.phase) == ("CONTROLLER_FAILED", "PAUSED")


@pytest.mark.parametrize(("hold", "release"), [("PAUSE", "RESUME"), ("DOOR_BLOCKED gate", "DOOR_RESET gate")])
def test_the_robot_stands_while_there_is_no_plan(hold, release):
    ride = Ride(SITE).set_out().go_on(1)
    ride.event(*hold.split())
    assert speeds(ride.go_on(20))[20:].max() == 0
    ride.event(*release.split())
    assert ride.to_the_end() == "DONE"


def test_a_mission_that_stays_blocked_ends_with_the_planners_reason():
    ride = Ride(SITE).set_out(blocked_timeout=5)
    ride.event("DOOR_BLOCKED", "gate")
    assert (ride.to_the_end(), "gate is blocked" in ride.run.outcome.message) == ("BLOCKED", True)


@pytest.mark.parametrize(
    ("act", "ending"), [(lambda r: r.event("CANCEL"), "CANCELLED"), (lambda r: r.request(SITE), "REPLACED")]
)
def test_a_mission_that_is_ended_from_outside_stops_the_robot(act, ending):
    ride = Ride(SITE).set_out().go_on(1)
    act(ride)
    assert (ride.to_the_end(), ride.go_on(1).robot.speed) == (ending, 0)


def test_a_newer_run_takes_over_without_a_stop():
    ride = Ride(SITE).set_out().go_on(1)
    first = ride.run
    ride.set_out(SITE | {"keys": {}, "start": ride.robot.position.tolist()})
    assert (first.outcome.ending.name, ride.to_the_end(), ride.stops) == ("REPLACED", "DONE", 0)


def test_the_robot_stops_while_the_planner_is_silent_and_goes_on_when_it_is_heard_again():
    ride = Ride(SITE).set_out(server_timeout=10).go_on(1)
    ride.is_down = True
    assert ride.go_on(2.5).robot.speed == 0
    ride.is_down = False
    ride.until(lambda: ride.robot.speed > 0)
    ride.is_down = True
    assert ride.to_the_end() == "PLANNER_LOST"


def test_a_controller_that_stands_at_a_stages_end_without_saying_so_holds_nothing_up():
    ride = Ride(SITE | {"goal": [1, 4]})
    follow = ride.robot.follow
    ride.robot.follow = lambda points, yaw, _: follow(points, yaw, lambda _: None)
    assert (ride.set_out().to_the_end(), is_in_shelf(ride).any(), ride.run.retry_policy.reasons) == ("DONE", True, [])


@pytest.mark.parametrize(
    "beyond",
    [{"map": field([[5, 0], [5.2, 8]])["map"]}, {"doors": {"cell": {"box": [[5, 0], [6, 8]], "window": [0, 0]}}}],
)
def test_no_nudge_leads_into_a_wall_or_a_shut_door(beyond):
    ride = Ride(SITE | {"keys": {"tag": at(4.7, 5, required=True)}, "goal": [1, 4], "doors": {}} | beyond, EXACT)
    assert (ride.set_out().to_the_end(), "m from tag" in ride.run.outcome.message) == ("CONTROLLER_FAILED", True)
    assert 4.7 < max(path.points[:, 0].max() for path in ride.paths) <= 4.8


def test_a_key_does_not_count_for_a_controller_that_ignores_its_heading():
    ride = Ride(SITE | {"keys": {"shelf": SHELF | {"heading": 3}}})
    follow = ride.robot.follow
    ride.robot.follow = lambda points, _, on_end: follow(points, 0.0, on_end)
    assert (ride.set_out().to_the_end(), ride.active.progress.held) == ("CONTROLLER_FAILED", set())
    assert "heading" in ride.run.outcome.message


@pytest.mark.parametrize(("at_first", "later"), [(0, -90), (None, 0)])
def test_stages_keep_to_the_missions_clock_when_the_robots_jumps(at_first, later):
    ride = Ride(SITE | {"doors": {"gate": GATE | {"window": [15, 100]}}})
    ride.now = lambda: 0.0 if at_first is None else ride.time
    ride.set_out().go_on(0.1 if at_first is None else 2)
    ride.now = lambda: ride.time + later
    assert (ride.to_the_end(), 15 < ride.time - ride.began < 25) == ("DONE", True)


@pytest.mark.parametrize(("seconds", "ending"), [(25, "DONE"), (40, "CONTROLLER_FAILED")])
def test_a_controller_that_is_not_active_gets_the_server_timeout_and_costs_no_retries(seconds, ending):
    ride = Ride(SITE).set_out(server_timeout=30, max_retries=0)
    ride.until(lambda: ride.robot.stop(Unavailable("not active")) or ride.time > ride.began + seconds)
    assert ride.to_the_end() == ending


def test_a_robot_that_is_carried_past_the_door_that_it_waits_for_goes_on():
    ride = Ride(SITE | {"keys": {}, "doors": {"gate": GATE | {"window": [100, 200]}}}).set_out().go_on(10)
    ride.robot.carry_to([7.5, 5])
    ride.hear_fix()
    assert (ride.to_the_end(), ride.time - ride.began < 20) == ("DONE", True)
