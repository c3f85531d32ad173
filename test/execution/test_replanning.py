"""When the active mission is planned anew, and which plan then stands.

PILLAR, 10 x 10:   . . . . .      the ways round the block are equally long
                   S . # . G
                   . . . . .
"""

import numpy as np
import pytest
from support.bench import Bench, under_way
from support.missions import HALL, across, at, field

from agcs_planner import InvalidInput, Progress, Result, parse_mission
from agcs_planner.result import trajectory_of
from agcs_planner.trajectory.verifier import make_checker, verify

BLOCK = [[4, 3], [6, 7]]
PILLAR = field(BLOCK, start=[1, 5], goal=[9, 5], robot={"radius": 0.2})
REAL = {"robot": {"radius": 0.2, "margin": 0.3, "max_acceleration": 1, "max_turn_rate": 1}, "trajectory": {"order": 5}}
STILL = np.zeros(3)


def world_map(*boxes):
    return field(BLOCK, *boxes)["map"]


def speck(number):
    return [[0, 9.8], [0.1 + number / 1000, 10]]


def side(result):
    return "north" if trajectory_of(result).track[0][:, 1].max() > 6 else "south"


def across_the_way(result):
    return [[4.5, 7], [5.5, 10]] if side(result) == "north" else [[4.5, 0], [5.5, 3]]


def test_a_robot_off_its_path_gets_a_new_one_unasked():
    bench = under_way(PILLAR)
    for y, causes in ((5.3, ["request"]), (6.4, ["request", "off path"])):
        bench.drive(1, 0.9, y)
        bench.wait(2)
        assert bench.causes == causes
    assert bench.shown[-1].result.segments[0].control_points[0] == pytest.approx([0.9, 6.4])


def test_a_path_tolerance_of_zero_and_a_robot_that_was_never_seen_are_left_alone():
    bench = under_way(PILLAR, path_tolerance=0)
    bench.drive(1, 1, 9)
    unseen = under_way(PILLAR | {"doors": {"gate": {"box": [[7, 0], [8, 10]], "window": [0, 12]}}})
    for one in (bench, unseen):
        one.wait(20)
        assert one.causes == ["request"]


def test_a_robot_that_falls_too_far_behind_for_a_door_is_sent_another_way_in_time():
    doors = {"near": {"box": [[4.5, 0], [5.5, 3]], "window": [0, 8]}}
    bench = under_way(PILLAR | {"doors": doors, "start": [1, 3], "goal": [9, 3]})
    bench.drive(0, 1, 3, velocity=STILL)
    bench.wait(3)
    assert (bench.causes, side(bench.shown[-1].result)) == (["request"], "south")
    bench.wait(0.6)
    assert (bench.causes, side(bench.shown[-1].result)) == (["request", "late for near"], "north")


@pytest.mark.parametrize(
    ("rules", "cause"),
    [({"deadline": 12}, "the deadline"), ({"keys": {"mail": across(5, 6, required=True, window=[0, 7.5])}}, "mail")],
)
def test_a_robot_that_can_no_longer_be_in_time_is_told_before_the_time_is_up(rules, cause):
    bench = under_way(HALL | rules)
    bench.drive(0, 0.5, 0.5, velocity=STILL)
    bench.wait(3.3)
    assert (bench.causes, bench.phase, bench.violations) == (["request", f"late for {cause}"], "BLOCKED", [])


def test_a_wait_ahead_takes_up_a_delay_and_a_dwell_is_none():
    doors = {"gate": across(5, 6, window=[20, 40])}
    bench = under_way(HALL | {"doors": doors, "keys": {"shelf": across(7, 8, required=True, dwell=5)}, "deadline": 30})
    bench.drive(0, 0.5, 0.5, velocity=STILL)
    bench.wait(10)
    assert bench.dispatcher.overview().time_left == pytest.approx(19.5, abs=0.05)
    plan = trajectory_of(bench.shown[-1].result)
    for time in np.arange(10.1, 30, 0.1):
        x = min(plan.state_at(time)[0][0], time - 9.5)
        bench.drive(0.1, x, 0.5)
        bench.dispatcher.watch()
    assert (bench.causes, bench.jobs, bench.phase, bench.violations) == (["request"], [], "DONE", [])


@pytest.mark.parametrize("motion", [{}, REAL])
def test_two_equal_routes_do_not_swap_under_noise(motion):
    bench, noise = under_way(PILLAR | motion), np.random.default_rng(0)
    for _ in range(20):
        bench.drive(1, *noise.normal([1, 5], 0.03), velocity=STILL, heading=0.0)
        bench.event("REPLAN")
        result = bench.settle()
        assert result.segments[0].control_points[0] == pytest.approx(bench.dispatcher.robot.position[:2], abs=0.15)
        assert 0.8 * result.cost < result.lower_bound <= result.cost
    assert (len(bench.shown), len({side(shown.result) for shown in bench.shown})) == (21, 1)
    assert any("the route was kept" in shown.result.message for shown in bench.shown)


@pytest.mark.parametrize("share", [0.1, 0.45, 0.8])
def test_the_rest_of_a_kept_plan_passes_the_verifier(share):
    keys = {"a": at(2, 8, required=True), "b": at(8, 8, required=True, dwell=2)}
    bench = under_way(PILLAR | REAL | {"keys": keys})
    plan = trajectory_of(bench.shown[-1].result)
    for time in np.arange(0.1, share * plan.duration, 0.1):
        position, velocity = plan.state_at(time)
        bench.drive(0.1, *position, velocity=velocity)
    bench.event("REPLAN")
    bench.answer(result=Result(status="timeout", message="slow"))
    rest = bench.shown[-1].result
    assert (bench.phase, rest.message) == ("ACTIVE", "the route was kept: no other was found (slow)")
    start, velocity = trajectory_of(rest).state_at(0)
    assert start == pytest.approx(position, abs=1e-3)
    mission = parse_mission(PILLAR | REAL | {"keys": keys, "start": start, "start_velocity": velocity})
    visits = verify(mission, trajectory_of(rest), make_checker(mission.map, 0.2), bench.active.progress, 0, rest.stops)
    assert [name for name, _ in visits] == rest.key_order == sorted({"a", "b"} - bench.active.progress.held)


def test_a_kept_plan_keeps_its_times_if_it_would_else_meet_a_door_too_soon():
    bench = under_way(HALL | {"doors": {"gate": across(5, 6, window=[20, 40])}})
    first = bench.shown[-1]
    for x in np.arange(0.5, 5.05, 0.1):
        bench.drive(0.1, x + 0.03, 0.5)
    bench.event("REPLAN")
    bench.answer(result=Result(status="timeout"))
    kept = bench.shown[-1]
    assert kept.began + kept.result.duration == pytest.approx(first.began + first.result.duration, abs=0.01)


def test_a_far_cell_that_flickers_publishes_no_path():
    bench = under_way(PILLAR | REAL)
    for number in range(30):
        bench.change_map(world_map(*[speck(0)] * (number % 2)))
        assert bench.phase == "ACTIVE"
        bench.wait(0.1)
    assert (bench.causes, len(bench.kept)) == (["request"], 3)


def test_a_wall_on_the_path_or_in_its_margin_and_a_real_shortcut_change_the_plan():
    bench = under_way(PILLAR | REAL | {"start": [1, 2], "goal": [9, 2]})
    for boxes in ([[[7, 1], [7.2, 1.75]]], [[[4.5, 0], [5.5, 3]]], []):
        count = len(bench.shown)
        bench.change_map(world_map(*boxes))
        bench.wait(1.1)
        assert bench.causes[count:] == ["map"]
    assert bench.shown[-1].result.length == pytest.approx(8, abs=0.01)


def test_a_map_that_changes_during_every_solve_starves_neither_a_request_nor_a_replan():
    bench = Bench(world_map())
    bench.request(PILLAR)
    bench.change_map(world_map(speck(1)))
    bench.answer()
    assert (bench.phase, bench.cancelled, bench.replies[0].status) == ("ACTIVE", [], "optimal")

    wall, before = across_the_way(bench.replies[0]), side(bench.replies[0])
    for number in range(2, 6):
        bench.time += 1
        bench.change_map(world_map(wall, speck(number)))
        bench.answer()
    assert (bench.phase, side(bench.shown[-1].result) != before) == ("ACTIVE", True)


def test_a_plan_through_a_wall_that_came_during_its_solve_is_never_shown():
    wall = across_the_way(under_way(PILLAR).replies[0])
    bench = Bench(world_map())
    bench.request(PILLAR)
    bench.change_map(world_map(wall))
    bench.answer()
    assert (bench.shown, bench.replies) == ([], [])
    assert across_the_way(bench.settle()) != wall


def test_a_plan_that_a_later_map_spoils_is_withdrawn_while_its_successor_is_still_being_made():
    bench = under_way(PILLAR)
    bench.event("REPLAN")
    for boxes, message in (([], ""), ([across_the_way(bench.replies[0])], "the last plan no longer holds; replanning")):
        bench.change_map(world_map(*boxes))
        bench.time += 0.3
        bench.dispatcher.watch()
        assert (bench.shown[-1].result.message, bench.phase) == (message, "REPLANNING")


@pytest.mark.parametrize(("place", "words"), [((9, 5), "the goal is covered"), ((2, 8), "parcel")])
def test_someone_on_the_goal_or_a_key_blocks_the_mission_until_they_leave(place, words):
    bench = under_way(PILLAR | {"keys": {"parcel": {"box": [[1.9, 7.9], [2.1, 8.1]], "required": True}}})
    bench.change_map(world_map([np.subtract(place, 0.25).tolist(), np.add(place, 0.25).tolist()]))
    bench.wait(5)
    assert (bench.phase, bench.causes, words in bench.dispatcher.overview().message) == (
        "BLOCKED",
        ["request", "map"],
        True,
    )
    bench.change_map(world_map())
    assert (bench.settle().key_order, bench.phase) == (["parcel"], "ACTIVE")


def test_a_blocked_mission_is_tried_again_after_a_solvers_failure_and_once_the_robot_has_moved():
    bench = under_way(PILLAR)
    bench.drive(1, 5, 5)
    bench.wait()
    assert bench.dispatcher.overview().message.startswith("the robot, at [5.0, 5.0], lies in a wall")
    bench.time += 2
    bench.drive(0, 2, 2)
    bench.dispatcher.watch()
    bench.answer(result=Result(status="timeout", message="slow"))
    bench.wait(2.1)
    assert (bench.causes, bench.phase) == (["request", "off path", "retry", "retry"], "ACTIVE")


def test_a_goal_a_little_too_near_a_wall_is_moved_and_can_be_reached():
    bench = under_way(PILLAR | {"start": [3, 5], "goal": [3.9, 5]})
    assert "moved 0.10 m to [3.8, 5.0]" in bench.replies[0].message
    bench.drive(1, 3.8, 5)
    assert bench.phase == "DONE"


@pytest.mark.parametrize(("goal", "shift"), [([3.9, 5], 0.05), ([3.9, 5], 0), ([4.02, 5], 5)])
def test_a_goal_too_far_from_room_or_in_the_wall_is_refused(goal, shift):
    bench = Bench(world_map(), goal_shift=shift)
    bench.request(PILLAR | {"goal": goal})
    bench.answer()
    assert (bench.replies[0].status, bench.phase) == ("invalid", "IDLE")


def test_a_refused_goal_leaves_the_running_plan_alone():
    bench = under_way(PILLAR | {"doors": {"cell": {"box": [[7, 7], [10, 10]]}}})
    bench.event("DOOR_BLOCKED", "cell")
    bench.settle()
    before, count = bench.active, len(bench.shown)
    for goal in ((5, 5), (40, 5), (9, 9)):
        bench.click(*goal)
        bench.wait(2)
    assert [status for status, _ in bench.refusals] == ["invalid", "invalid", "infeasible"]
    assert (bench.active, len(bench.shown), bench.phase, before.mission.goal.point) == (before, count, "ACTIVE", (9, 5))
    bench.click(9, 1)
    assert bench.settle().segments[-1].control_points[-1] == pytest.approx([9, 1])
    assert (bench.active.id, bench.active.progress.blocked) == (before.id, {"cell"})


GATED = HALL | {
    "keys": {"badge": across(2, 3), "parcel": across(3, 4, required=True)},
    "doors": {"gate": across(5, 6, opens_with="badge"), "side": {"box": [[8, 0], [8.2, 0.1]]}},
    "triggers": {"alarm": {}},
}


def finished():
    bench = under_way(GATED)
    for x in np.arange(0.5, 9.6, 0.5):
        bench.drive(0.5, x, 0.5)
    assert bench.phase == "DONE"
    return bench


def test_a_finished_mission_stays_finished():
    bench = finished()
    bench.drive(1, 7, 0.5)
    bench.change_map({"bounds": {"box": [[0, 0], [11, 1]]}})
    for event in ("REPLAN", "TRIGGER_FIRED alarm", "KEY_LOST parcel", "DOOR_BLOCKED side", "CANCEL"):
        bench.event(*event.split())
    for event in ("VISIT_REQUIRED badge", "PAUSE", "RESUME"):
        with pytest.raises(InvalidInput, match="the mission is done"):
            bench.event(*event.split())
    bench.wait(3)
    assert (bench.phase, bench.causes) == ("DONE", ["request"])


def test_a_goal_after_the_end_begins_a_mission_that_still_knows_the_doors():
    bench = finished()
    old = bench.active.id
    for event in ("KEY_LOST parcel", "DOOR_BLOCKED gate"):
        bench.event(*event.split())
    bench.click(1, 0.5)
    bench.settle()
    assert ("gate is blocked" in bench.refusals[-1][1], bench.phase) == (True, "DONE")
    bench.click(7, 0.5)
    assert (bench.settle().cost, bench.phase, bench.active.id != old) == (pytest.approx(2.5), "ACTIVE", True)


def test_a_paused_mission_has_no_path_and_takes_in_what_happens_meanwhile():
    bench = under_way(GATED)
    bench.event("REPLAN")
    bench.event("PAUSE")
    bench.event("PAUSE")
    bench.event("KEY_COLLECTED", "badge")
    bench.drive(5, 1.5, 0.5)
    bench.wait(3)
    assert (bench.phase, bench.causes, bench.shown[-1].result.segments) == ("PAUSED", ["request", "PAUSE"], [])
    bench.event("RESUME")
    assert (bench.phase, bench.jobs[0].request.progress.time) == ("REPLANNING", pytest.approx(8))
    assert (bench.settle().cost, bench.shown[-1].result.key_order, bench.phase) == (
        pytest.approx(8),
        ["parcel"],
        "ACTIVE",
    )


@pytest.mark.parametrize(("event", "phase", "status"), [("CANCEL", "IDLE", "timeout"), ("PAUSE", "PAUSED", "optimal")])
def test_a_cancel_or_pause_reaches_a_request_that_is_being_planned(event, phase, status):
    bench = under_way(GATED)
    bench.request(HALL)
    bench.event(event)
    bench.wait(2)
    assert (bench.phase, bench.replies[-1].status, bench.shown[-1].result.segments) == (phase, status, [])


def test_a_request_begins_from_given_progress():
    bench = under_way(GATED | {"deadline": 30}, {"progress": Progress(time=20, held={"badge", "parcel"})})
    assert (bench.shown[-1].result.key_order, bench.dispatcher.overview().progress.time) == ([], 20)
    for more, words in (({"progress": Progress(held={"bagde"})}, "progress.held"), ({"confirm": {"gate"}}, "confirm")):
        with pytest.raises(InvalidInput, match=f"{words}: unknown key"):
            bench.request(GATED, **more)


def test_a_request_carries_over_what_the_last_mission_knew():
    bench = finished()
    bench.event("DOOR_BLOCKED", "side")
    bench.event("TRIGGER_FIRED", "alarm")
    bench.request(GATED | {"triggers": {}}, carry_over=True, progress=Progress(owed={"parcel"}))
    assert bench.settle().key_order == ["parcel"]
    assert bench.dispatcher.overview().progress == Progress(held={"badge", "parcel"}, owed={"parcel"}, blocked={"side"})


def test_what_was_proved_on_a_map_with_less_room_is_not_claimed_of_the_newest():
    for wall, statuses in (([[7, 0], [8, 9]], ["feasible"]), ([[7, 0], [8, 10]], ["optimal"])):
        bench = Bench(world_map(wall))
        bench.request(PILLAR)
        bench.change_map(world_map())
        bench.settle()
        assert [reply.status for reply in bench.replies] == statuses
        assert bench.replies[0].lower_bound <= bench.shown[-1].result.cost < 10


def test_an_impossible_request_is_answered_though_the_map_keeps_changing():
    bench = Bench(world_map([[7, 0], [8, 10]], speck(9)))
    bench.request(PILLAR)
    for number in range(2):
        bench.change_map(world_map([[7, 0], [8, 10]], speck(number)))
        bench.answer()
    assert (bench.replies[0].status, "the map has changed" in bench.replies[0].message) == ("infeasible", True)


@pytest.mark.parametrize("event", ["KEY_LOST", "VISIT_REQUIRED"])
def test_a_key_that_becomes_needed_is_named_though_the_old_path_crosses_it(event):
    bench = under_way(GATED, {"progress": Progress(held={"badge"})})
    bench.event(event, "badge")
    assert bench.settle().key_order == ["badge", "parcel"]


def test_a_kept_plan_keeps_the_visit_that_a_trigger_ahead_will_call_for():
    rules = {"keys": {"wash": at(7, 0.9)}, "triggers": {"spill": across(4, 5, obliges="wash")}}
    bench = under_way(HALL | rules, {"progress": Progress(held={"wash"})})
    bench.drive(1, 1, 0.5)
    bench.event("REPLAN")
    bench.answer(result=Result(status="timeout"))
    assert (bench.phase, bench.shown[-1].result.key_order) == ("ACTIVE", ["wash"])


def test_a_mission_that_an_event_completes_leaves_no_long_path_standing():
    bench = under_way(HALL | {"goal": across(0, 1), "keys": {"parcel": at(9, 0.5, required=True)}})
    bench.drive(0, 0.5, 0.5)
    bench.event("KEY_COLLECTED", "parcel")
    assert (bench.settle().segments, bench.causes[-1], bench.phase) == ([], "goal reached", "DONE")


def test_one_plan_leads_the_robot_out_of_a_door_that_has_closed_on_it():
    bench = under_way(
        PILLAR | {"start": [1, 1], "goal": [9, 1], "doors": {"gate": {"box": [[4, 0], [6, 3]], "window": [0, 6]}}}
    )
    bench.drive(4, 4.5, 1, velocity=STILL)
    bench.wait(3)
    assert all(shown.result.segments for shown in bench.shown)
    count = len(bench.shown)
    for number in range(5):
        bench.change_map(world_map(speck(number)))
        bench.wait(1)
    assert (len(bench.shown), bench.phase) == (count, "ACTIVE")


def test_lateness_for_a_door_is_seen_before_the_trigger_on_the_way_has_armed_it():
    rules = {"doors": {"gate": across(7, 8, armed_by="beam", window=[0, 10])}, "triggers": {"beam": across(4, 5)}}
    bench = under_way(HALL | rules)
    bench.drive(0, 0.5, 0.5, velocity=STILL)
    bench.wait(3)
    assert (bench.causes, bench.phase) == (["request", "late for gate"], "BLOCKED")


def test_a_robot_that_is_late_inside_a_door_is_not_stopped_there():
    bench = under_way(HALL | {"doors": {"gate": across(5, 6, window=[0, 6])}})
    for x in [*np.arange(0.6, 5.2, 0.1), *np.arange(5.2, 7, 0.05)]:
        bench.drive(0, x, 0.5)
        bench.wait(0.1)
        assert bench.shown[-1].result.segments
    assert bench.violations == ["the robot was in gate at 6.0 s, outside its window of 0 to 6 s"]
