"""Real worker processes that die, run out of memory, or run on a system with other limits."""

import os
import signal
import time
from queue import SimpleQueue
from random import Random

import pytest
from support.missions import HALL

from agcs_planner import parse_mission
from agcs_planner.execution.solve_requests import Job, SolveRequest
from agcs_planner.execution.workers import pool as pool_module
from agcs_planner.execution.workers.pool import Pool
from agcs_planner.logic.progress import Progress
from agcs_planner.scenarios.tour import tour

PATIENCE = 600  # seconds; it only ends a test that would hang
LONG = tour(Random(0), 16) | {"robot": {"radius": 0}, "solver": {"gap": 0}}

# Each of these runs in the worker as it starts.
AS_ON_MACOS = """
import resource
def refuse(*_):
    raise ValueError("current limit exceeds maximum limit")
resource.setrlimit = refuse
"""
FAILS_AFTER_A_REPORT = """
from agcs_planner.errors import OutOfBudget
from agcs_planner.result_builder import ResultBuilder
from agcs_planner.watchdog import Watchdog
report = Watchdog.report
def fail(*_):
    raise {fault}
def report_and_fail(watchdog, best):
    report(watchdog, best)
    if best.segments:
        ResultBuilder.final = fail
        fail()
Watchdog.report = report_and_fail
"""


@pytest.fixture
def submit(monkeypatch):
    """Gives a mission to a new pool. Returns the pool, and the queues of its reports and its answer."""
    pools = []

    def start(fields, prelude=""):
        monkeypatch.setattr(pool_module, "_BOOT", pool_module._BOOT.replace("gc.freeze()", f"exec({prelude!r}, {{}})"))
        pools.append(pool := Pool(lambda work: work()))
        reports, answers = SimpleQueue(), SimpleQueue()
        request = SolveRequest(
            parse_mission(fields), Progress(), time.monotonic() + PATIENCE, 0, may_stop=False, megabytes=8000
        )
        pool.submit(Job(request, lambda answer: answers.put(answer.result), reports.put))
        return pool, reports, answers

    yield start
    for pool in pools:
        pool.close()


def next_plan(reports):
    while not (report := reports.get(timeout=PATIENCE)).segments:
        pass
    return report


def test_the_plan_of_a_killed_worker_is_the_answer(submit):
    pool, reports, answers = submit(LONG)
    reported = next_plan(reports)
    os.kill(pool.process_ids[0], signal.SIGKILL)
    result = answers.get(timeout=PATIENCE)
    assert (result.status, len(result.key_order), "signal 9" in result.message) == ("feasible", 15, True)
    assert result.cost <= reported.cost


@pytest.mark.parametrize(("fault", "remark"), [("MemoryError", "memory"), ("OutOfBudget('too slow')", "too slow")])
def test_the_plan_of_a_worker_that_fails_later_is_the_answer(submit, fault, remark):
    _, reports, answers = submit(LONG, FAILS_AFTER_A_REPORT.format(fault=fault))
    reported, result = next_plan(reports), answers.get(timeout=PATIENCE)
    assert (result.status, result.segments, remark in result.message) == ("feasible", reported.segments, True)


def test_a_worker_plans_where_its_memory_cannot_be_limited(submit, capfd):
    result = submit(HALL, AS_ON_MACOS)[2].get(timeout=PATIENCE)
    assert (result.status, result.cost) == ("optimal", pytest.approx(9))
    assert "memory_limit has no effect" in capfd.readouterr().err
