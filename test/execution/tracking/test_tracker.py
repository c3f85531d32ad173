"""What sparse, noisy and jumping poses show the robot to have done, and to have broken."""

import numpy as np
import pytest
from support.bench import under_way
from support.missions import HALL, ROOMS, across, at, field

from agcs_planner.geometry.arrays import resample_polyline
from agcs_planner.result import trajectory_of

STILL = np.zeros(3)
GATED = HALL | {"robot": {"radius": 0.2}, "keys": {"badge": at(0.2, 0.2)}}


def drive_along(bench, xs, seconds=0.1):
    for x in xs:
        bench.drive(seconds, x, 0.5)


@pytest.mark.parametrize("phase", np.linspace(0, 0.24, 7))
def test_fixes_a_quarter_of_a_metre_apart_show_every_key_and_the_goal(phase):
    boxes = [[[2, 6], [3, 7]], [[4, 1], [5, 2]], [[6, 7], [7, 8]], [[8, 2], [9, 3]]]
    keys = {f"k{n}": {"box": box, "required": True} for n, box in enumerate(boxes)}
    bench = under_way(field(start=[1, 1], goal=[9, 9], keys=keys))
    track = resample_polyline(trajectory_of(bench.shown[-1].result).track[0], 0.01)
    for point in track[round(phase * 100) : -25 : 25]:  # the controller stops a quarter of a metre short
        bench.drive(0.3, *point)
    assert (bench.active.progress.held, bench.phase) == (set(keys), "ACTIVE")
    bench.wait(2.1)
    assert (bench.phase, bench.progress[-1][1], bench.causes) == ("DONE", "goal reached", ["request"])


def test_frequent_poses_that_turn_back_short_of_a_key_do_not_collect_it():
    bench = under_way(HALL | {"goal": [1, 0.5], "keys": {"far": across(4, 5, required=True)}})
    drive_along(bench, [*np.arange(0.5, 3.9, 0.05), *np.arange(3.85, 2.5, -0.05)])
    assert bench.active.progress.held == set()
    bench.wait()
    assert (bench.causes[-1], bench.shown[-1].result.key_order) == ("missed far", ["far"])


@pytest.mark.parametrize(("standing", "target"), [(60, (7, 5)), (60, (1, 5.8)), (3, (5.6, 5))])
def test_a_relocalisation_collects_nothing_on_its_way(standing, target):
    keys = {"behind": {"box": [[5.1, 2], [5.3, 6]]}, "beside": {"box": [[1.5, 4], [2, 6]]}}
    bench = under_way(ROOMS | {"keys": keys, "start": [3.5, 5]})
    bench.drive(0, 3.5, 5)
    bench.drive(standing, *target)
    assert (bench.active.progress.held, bench.violations) == (set(), [])


def test_a_robot_that_stands_short_of_the_goal_has_reached_it_and_one_that_drives_has_not():
    bench = under_way(HALL)
    for x in np.arange(0.5, 9.26, 0.05):
        bench.drive(0.1, x, 0.5, velocity=np.array([0.5, 0, 0]))
    assert bench.phase == "ACTIVE"
    for _ in range(7):
        bench.drive(0.1, 9.25, 0.5, velocity=STILL)
    assert bench.phase == "DONE"


def test_a_goal_just_behind_a_thin_wall_is_not_reached():
    bench = under_way(field([[5, 0], [5.02, 8]], start=[4.9, 1], goal=[5.1, 1]))
    bench.drive(0, 4.9, 1, velocity=STILL)
    bench.wait(3)
    assert bench.phase == "ACTIVE"


def test_with_key_depth_a_key_counts_only_once_the_robot_is_inside():
    fields = field(start=[1, 5], goal=[9, 5], keys={"shelf": {"box": [[4, 4], [5, 6]], "required": True}})
    bench = under_way(fields, key_depth=0.35)
    for x, held in ((3.5, set()), (3.98, set()), (4.03, set()), (4.07, {"shelf"})):
        bench.drive(1, x, 5, velocity=STILL)
        assert bench.active.progress.held == held


def test_noisy_poses_with_no_velocity_show_a_dwell():
    bench, noise = under_way(HALL | {"keys": {"shelf": across(2, 3, required=True, dwell=3)}}), np.random.default_rng(0)
    for _ in range(110):
        bench.drive(0.05, *noise.normal([2.5, 0.5], 0.03))
    assert bench.active.progress.held == {"shelf"}


def test_a_parked_robot_that_is_silent_dwells_and_gets_a_key_whose_window_opens():
    keys = {"shelf": across(2, 3, required=True, dwell=3), "late": across(2, 3, required=True, window=[8, 9])}
    bench = under_way(HALL | {"keys": keys})
    drive_along(bench, np.arange(0.5, 2.6, 0.25), 0.25)
    for seconds, held in ((2.9, set()), (0.3, {"shelf"}), (3, {"shelf", "late"})):
        bench.wait(seconds)
        assert bench.active.progress.held == held


def test_a_key_that_is_to_be_confirmed_counts_by_its_event_alone():
    bench = under_way(HALL | {"keys": {"shelf": across(2, 3, required=True)}}, {"confirm": frozenset({"shelf"})})
    drive_along(bench, np.arange(0.5, 2.6, 0.1))
    assert (bench.active.progress.held, bench.dispatcher.overview().ready_keys) == (set(), ("shelf",))
    bench.event("KEY_COLLECTED", "shelf")
    assert bench.settle().key_order == []


@pytest.mark.parametrize("tracking", [True, False])
@pytest.mark.parametrize(
    ("rules", "event", "why"),
    [
        ({"opens_with": "badge"}, None, "without badge"),
        ({"takes": "coin"}, None, "without a token of the kind coin"),
        ({"window": [30, 60]}, None, "outside its window of 30 to 60 s"),
        ({}, "DOOR_BLOCKED", "while it was blocked"),
    ],
)
def test_a_drive_through_a_shut_door_is_reported_to_the_end(rules, event, why, tracking):
    keys = {"badge": at(0.2, 0.2, token="coin")}
    bench = under_way(GATED | {"keys": keys, "doors": {"gate": across(5, 6, **rules)}}, track_progress=tracking)
    if event:
        bench.event(event, "gate")
    drive_along(bench, np.arange(0.5, 9.55, 0.1))
    (sentence,) = bench.violations
    assert sentence.startswith("the robot was in gate at 4.")
    assert sentence.endswith(why)
    assert (bench.progress[0][1], bench.phase) == ("violation", "DONE")


def test_a_robot_that_is_still_in_a_door_as_it_closes_breaks_its_rule():
    bench = under_way(GATED | {"doors": {"gate": across(5, 6, window=[0, 8])}})
    drive_along(bench, [*np.arange(0.5, 5.5, 0.1), *[5.5] * 35])
    assert bench.violations == ["the robot was in gate at 8.0 s, outside its window of 0 to 8 s"]


@pytest.mark.parametrize(("way_on", "count"), [(np.arange(4.9, 4, -0.1), 0), (np.arange(4.9, 7, 0.1), 1)])
def test_a_robot_that_a_door_shuts_on_may_back_out_but_not_go_through(way_on, count):
    bench = under_way(GATED | {"doors": {"gate": across(5, 6)}})
    drive_along(bench, np.arange(0.5, 4.95, 0.1))
    bench.event("DOOR_BLOCKED", "gate")
    drive_along(bench, way_on)
    assert len(bench.violations) == count


def test_a_missed_window_a_missed_deadline_and_a_wall_are_violations():
    keys = {"parcel": at(3, 1, required=True, window=[0, 5]), "spare": at(2, 2, window=[0, 1])}
    bench = under_way(ROOMS | {"keys": keys, "deadline": 9, "robot": {"radius": 0.2}})
    bench.wait(9.1)
    for x in (3.7, 3.9, 4.1):
        bench.drive(0.1, x, 4)
    assert bench.violations == [
        "parcel was not collected by 5 s, when it closed",
        "the mission was not over by its deadline of 9 s",
        "the robot was in a wall at 9.4 s, at [4.1, 4.0]",
    ]
