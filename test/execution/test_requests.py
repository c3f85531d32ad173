"""What is planned when, and which answers count, on a made-up clock."""

import pytest
from support.bench import Bench
from support.missions import HALL, across, at

from agcs_planner import InvalidInput, Result

GATED = HALL | {"keys": {"badge": at(2, 0.9)}, "doors": {"gate": across(5, 6, opens_with="badge")}}


@pytest.fixture
def bench():
    bench = Bench(HALL["map"], time_limit=5)
    bench.request(GATED)
    assert bench.settle().key_order == ["badge"]
    return bench


def test_events_during_a_replan_merge_into_one_more_and_the_stale_answer_is_dropped(bench):
    for kind in ["DOOR_OPENED", "DOOR_BLOCKED"] * 20 + ["DOOR_OPENED"]:
        bench.event(kind, "gate")
    assert (len(bench.jobs), set(bench.cancelled)) == (1, set(bench.jobs))
    assert bench.settle().cost == pytest.approx(9)
    assert [shown.cause for shown in bench.shown] == ["request", "DOOR_OPENED gate"]


def test_an_event_that_changes_nothing_plans_nothing(bench):
    bench.event("DOOR_RESET", "gate")
    bench.event("KEY_LOST", "badge")
    assert not bench.change_map(HALL["map"])
    assert bench.jobs == []


@pytest.mark.parametrize(("event", "withdrawn"), [("DOOR_BLOCKED", True), ("DOOR_OPENED", False)])
def test_a_plan_that_no_longer_holds_is_withdrawn_if_its_successor_is_slow(bench, event, withdrawn):
    bench.event(event, "gate")
    for seconds, shown in ((0.24, 1), (0.02, 1 + withdrawn), (5, 1 + withdrawn)):
        bench.time += seconds
        bench.dispatcher.watch()
        assert len(bench.shown) == shown
    assert (bench.shown[-1].result.reason == "replanning") == withdrawn


def test_of_two_requests_the_later_stands_whichever_is_answered_first(bench):
    bench.request(HALL | {"goal": [3.5, 0.5]})
    bench.request(HALL | {"goal": [4.5, 0.5]})
    bench.answer(1)
    assert bench.settle().cost == pytest.approx(4)
    assert [reply.cost for reply in bench.replies[1:]] == pytest.approx([4, 3])


def test_a_request_that_fails_leaves_the_active_mission(bench):
    before = bench.active
    bench.request(HALL | {"goal": [30, 0.5]})
    bench.settle()
    assert (bench.active, len(bench.shown), bench.refusals[0][0]) == (before, 1, "invalid")


def test_a_request_takes_in_events_until_its_time_is_up(bench):
    bench.request(GATED)
    bench.event("KEY_COLLECTED", "badge")
    bench.answer(0)
    assert [job.request.progress.held for job in bench.jobs] == [{"badge"}] * 2
    bench.time += 6
    bench.event("KEY_LOST", "badge")
    bench.settle()
    assert bench.replies[-1].message == "the mission kept changing until the time limit ran out"


def test_a_cancelled_request_is_answered_and_never_shown(bench):
    task = bench.request(HALL)
    bench.dispatcher.cancel_request(task)
    bench.settle()
    assert (bench.replies[-1].message, len(bench.shown)) == ("the mission was cancelled", 1)


def test_a_replan_whose_solver_dies_is_tried_once_more(bench):
    bench.event("REPLAN")
    for _ in range(2):
        bench.answer(result=Result(status="error", message="died"))
    assert (bench.jobs, [shown.cause for shown in bench.shown]) == ([], ["request", "REPLAN (again)"])


def test_a_map_in_another_frame_leaves_the_mission_on_the_old_one(bench):
    with pytest.raises(InvalidInput, match="stays on the old one"):
        bench.change_map({"bounds": {"box": [[0, 0], [20, 1]]}}, "floor_2")
    assert (bench.jobs, bench.active.frame, bench.dispatcher.world.frame) == ([], "map", "floor_2")
