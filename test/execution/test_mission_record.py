"""What poses, events and the clock mean for a mission under way."""

import numpy as np
import pytest
from support.bench import under_way
from support.missions import HALL, across

from agcs_planner import InvalidInput
from agcs_planner.result import trajectory_of

TOLL = HALL | {
    "keys": {"coin": across(2, 3, token="c"), "spare": across(3.2, 3.4, token="c")},
    "doors": {"gate": across(5, 6, takes="c")},
}


def test_driving_collects_pays_and_ends_the_mission():
    bench = under_way(TOLL)
    for x in (0.5, 4, 7):
        bench.drive(3, x, 0.5)
    assert (bench.settle().cost, bench.shown[-1].cause) == (pytest.approx(2.5), "amcl_pose")
    bench.drive(3, 9.5, 0.5)
    progress, cause = bench.progress[-1]
    assert (progress.held, progress.spent, progress.paid) == ({"coin", "spare"}, {"coin"}, {"gate"})
    assert cause == "goal reached"


def test_a_jump_that_could_not_be_driven_collects_nothing():
    bench = under_way(TOLL)
    bench.drive(1, 0.5, 0.5)
    bench.drive(0.1, 4, 0.5)
    assert bench.active.progress.held == set()


def test_without_tracking_an_opened_door_takes_one_token_once():
    bench = under_way(TOLL, track_progress=False)
    for event in (
        "KEY_COLLECTED coin",
        "KEY_COLLECTED spare",
        "DOOR_OPENED gate",
        "DOOR_RESET gate",
        "DOOR_OPENED gate",
    ):
        bench.event(*event.split())
    assert (bench.active.progress.spent, bench.active.progress.paid) == ({"coin"}, {"gate"})


def test_windows_count_from_the_request():
    bench = under_way(HALL | {"doors": {"gate": across(5, 6, window=[0, 20])}})
    for seconds, has_a_plan in ((14, True), (1, False)):
        bench.time += seconds
        bench.event("REPLAN")
        assert bool(bench.settle().segments) == has_a_plan


def test_a_measured_velocity_is_believed_for_a_second():
    bench = under_way(HALL)
    bench.drive(1, 1, 0.5)
    bench.drive(0.5, 1.25, 0.5)
    for seconds, velocity in ((0.9, (0.5, 0)), (0.2, (0, 0))):
        bench.time += seconds
        assert bench.active.remaining(bench.time)[0].start_velocity == pytest.approx(velocity)


def test_a_refused_event_changes_nothing():
    bench = under_way(HALL | {"triggers": {"first": {}, "second": {"after": "first"}}})
    before = bench.active.mission, bench.active.progress
    for event, cause in [
        (("TRIGGER_FIRED", "second"), "fires only after first"),
        (("KEY_LOST", "first"), "unknown key"),
        (("VISIT_REQUIRED", "first", across(1, 2)), "already the name"),
    ]:
        with pytest.raises(InvalidInput, match=cause):
            bench.event(*event)
    assert ((bench.active.mission, bench.active.progress), bench.jobs) == (before, [])


def test_a_key_with_a_dwell_counts_only_once_the_robot_has_stood_in_it_facing_the_right_way():
    bench = under_way(HALL | {"keys": {"shelf": across(2, 3, required=True, dwell=2, heading=1)}})
    still, rolling = np.zeros(3), np.array([0.5, 0, 0])
    for seconds, x, heading, velocity in [
        (2, 2.1, 1, rolling),
        (3, 2.9, 1, rolling),
        (1, 2.5, 0, still),
        (3, 2.5, 1, still),
    ]:
        bench.drive(seconds, x, 0.5, heading=heading, velocity=velocity)
    bench.drive(1.9, 2.5, 0.5, heading=1.1, velocity=still)
    assert bench.active.progress.held == set()
    bench.drive(0.2, 2.5, 0.5, heading=1.1, velocity=still)
    assert bench.active.progress.held == {"shelf"}


@pytest.mark.parametrize(("measured", "taken"), [((0.5, 0.1), (0.5, 0)), ((-0.3, 0), (0, 0)), ((0.02, 0.03), (0, 0))])
def test_under_a_turn_rate_a_replan_begins_with_the_robots_heading_and_forward_speed(measured, taken):
    bench = under_way(HALL | {"trajectory": {"order": 5}}, max_turn_rate=1, max_acceleration=1)
    bench.drive(2, 2, 0.5, heading=0.0, velocity=np.array([*measured, 0]))
    bench.event("REPLAN")
    mission = bench.jobs[0].request.mission
    assert (mission.start_heading, mission.start_velocity) == (0, pytest.approx(taken))
    assert bench.settle().segments


@pytest.mark.parametrize("rules", [{}, {"window": [20, 40]}])
@pytest.mark.parametrize(("degree", "settings"), [(1, {}), (5, {}), (5, {"max_acceleration": 2})])
def test_a_robot_that_stands_no_longer_than_planned_gets_its_key(rules, degree, settings):
    keys = {"shelf": across(4, 6, required=True, dwell=3, **rules)}
    bench = under_way(HALL | {"keys": keys, "trajectory": {"order": degree}}, **settings)
    plan = trajectory_of(bench.shown[-1].result)
    for time in np.arange(0.033, plan.duration + 0.2, 0.1):
        bench.drive(0.1 if time > 0.1 else time, *plan.state_at(min(time, plan.duration))[0])
    assert (bench.active.progress.held, bench.phase) == ({"shelf"}, "DONE")


def test_a_robot_that_leaves_well_before_its_dwell_is_over_does_not():
    bench = under_way(HALL | {"keys": {"shelf": across(2, 3, required=True, dwell=3)}})
    for x in [2.5] * 25 + [2.6, 2.7]:
        bench.drive(0.1, x, 0.5)
    assert bench.active.progress.held == set()


def test_a_key_that_is_lost_needs_its_whole_dwell_again():
    bench = under_way(HALL | {"keys": {"shelf": across(2, 3, required=True, dwell=2)}})
    for seconds in (3, 2.1):
        bench.drive(seconds, 2.5, 0.5, velocity=np.zeros(3))
    assert bench.active.progress.held == {"shelf"}
    bench.event("KEY_LOST", "shelf")
    for seconds, held in ((0.1, set()), (1.9, set()), (0.2, {"shelf"})):
        bench.drive(seconds, 2.5, 0.5, velocity=np.zeros(3))
        assert bench.active.progress.held == held
