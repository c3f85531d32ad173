"""The time limit against steps that never look at the clock. Each test forks at its first check."""

import os
import signal
import threading
from random import Random

import pytest
from shapely.errors import GEOSException
from support.missions import ROOMS, solve

from agcs_planner import Planner, budget, parse_mission, planner, result_builder, watchdog
from agcs_planner.partition import prepared
from agcs_planner.routing.strategy import search
from agcs_planner.scenarios.dungeon import dungeon

pytestmark = pytest.mark.skipif(not watchdog.CAN_FORK, reason="the watchdog needs Linux")


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    Planner()
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # pytest's own threads compute nothing
    monkeypatch.setattr(budget, "_SHORT", 0)
    monkeypatch.setattr(budget, "_LONG_SHARE", 0)
    monkeypatch.setattr(result_builder, "_REPORT_PERIOD", 0)
    monkeypatch.setattr(watchdog, "_GRACE_AFTER_A_CANCEL", 0)
    caller = os.getpid()
    yield
    assert os.getpid() == caller


def hang(*_):
    threading.Event().wait()


def after_the_search(monkeypatch, step):
    def method(*arguments):
        search(*arguments)
        step()

    monkeypatch.setitem(planner._METHODS, "search", method)


@pytest.mark.parametrize("method", ["search", "relaxation"])
def test_the_child_gives_the_answer_that_the_caller_would(method):
    mission = parse_mission(dungeon(Random(3), 2, 2) | {"solver": {"method": method}})
    forked, unforked = Planner().plan(mission), planner.planner_without_watchdog().plan(mission)
    assert forked.segments
    assert (forked.segments, forked.lower_bound) == (unforked.segments, unforked.lower_bound)


def test_a_map_that_takes_for_ever_is_a_timeout(monkeypatch):
    monkeypatch.setattr(prepared, "partition_plane", hang)
    result = solve(ROOMS, solver={"time_limit": 0.05})
    assert (result.status, result.message) == ("timeout", "the time limit of 0.05 s ran out")


def test_a_hull_of_many_points_in_space_is_known_to_be_long_work():
    dice = Random(0)
    hull = {"hull": [[dice.uniform(4, 6) for _ in range(3)] for _ in range(500)]}
    world_map = {"bounds": {"box": [[0] * 3, [10] * 3]}, "obstacles": [hull]}
    mission = parse_mission({"map": world_map, "start": [1] * 3, "goal": [9] * 3})
    assert prepared.PreparedMap(mission.map, 0.0).estimate_preparation_time(mission) > 5


def test_a_search_that_hangs_leaves_its_best_plan_and_no_process(monkeypatch, tmp_path):
    after_the_search(monkeypatch, lambda: ((tmp_path / str(os.getpid())).touch(), hang()))
    reports = []
    result = Planner().plan(
        parse_mission(ROOMS),
        on_progress=reports.append,
        cancelled=lambda: any(tmp_path.iterdir()) and any(report.segments for report in reports),
    )
    assert result.cost == pytest.approx(6)
    assert "cancelled" in result.message
    with pytest.raises(ProcessLookupError):
        os.kill(int(next(tmp_path.iterdir()).name), 0)


def test_a_child_that_the_system_kills_leaves_its_best_plan(monkeypatch):
    after_the_search(monkeypatch, lambda: os.kill(os.getpid(), signal.SIGKILL))
    result = solve(ROOMS)
    assert result.cost == pytest.approx(6)
    assert "memory" in result.message


def test_a_child_that_ends_with_no_plan_is_an_error(monkeypatch):
    monkeypatch.setitem(planner._METHODS, "search", lambda *_: os._exit(9))
    result = solve(ROOMS)
    assert (result.status, "code 9" in result.message) == ("error", True)


def test_a_listener_that_fails_is_called_in_the_callers_process():
    def fail(_):
        raise RuntimeError(f"in {os.getpid()}")

    assert f"in {os.getpid()}" in Planner().plan(parse_mission(ROOMS), on_progress=fail).message


def test_there_is_no_fork_while_another_thread_may_be_in_openblas(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    processes, results = [], []
    after_the_search(monkeypatch, lambda: processes.append(os.getpid()))
    thread = threading.Thread(target=lambda: results.append(solve(ROOMS)))
    thread.start()
    thread.join()
    assert (processes, results[0].status) == ([os.getpid()], "optimal")


def test_a_map_that_the_child_prepared_is_kept(monkeypatch):
    mission, keeper = parse_mission(dungeon(Random(3), 2, 2)), Planner()
    first = keeper.plan(mission)
    monkeypatch.setattr(prepared, "partition_plane", None)
    assert first.segments
    assert keeper.plan(mission).segments == first.segments


def test_running_out_of_memory_in_geos_is_a_timeout(monkeypatch):
    def run_out(*_):
        raise GEOSException("std::bad_alloc")

    monkeypatch.setattr(prepared, "free_space", run_out)
    result = solve(ROOMS)
    assert (result.status, "memory" in result.message) == ("timeout", True)
