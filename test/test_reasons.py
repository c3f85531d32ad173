"""Every result says in one stable word why it has its status."""

import json
import pickle
import re
from random import Random

import pytest
import yaml
from support.missions import HALL, ROOT, across, at, field, solve

from agcs_planner import InvalidInput, Planner, Progress, Result, parse_mission
from agcs_planner.cli import main
from agcs_planner.problem.maps import MapCache
from agcs_planner.reasons import Reason
from agcs_planner.result import load_result
from agcs_planner.scenarios.tour import tour

WALLED = HALL["map"] | {"obstacles": [{"box": [[5, 0], [6, 1]]}]}
TURNING = {"robot": {"max_turn_rate": 0.1}, "start_heading": 3, "deadline": 10}
PILLAR = field([[4, 3], [6, 7]], start=[1, 5], goal=[9, 5], trajectory={}, objective={"smoothness": 1})
CHOICES = {f"{side}{i}": across(i + 1, i + 1.5) for i in range(8) for side in "ab"}
MANY_WAYS = "F (" + " & ".join(f"(a{i} | b{i})" for i in range(8)) + ")"


@pytest.mark.parametrize(
    ("fields", "status", "reason"),
    [
        (HALL, "optimal", "within_gap"),
        (PILLAR, "feasible", "gap_remains"),
        (HALL | {"map": WALLED}, "infeasible", "no_route"),
        (HALL | {"deadline": 1}, "infeasible", "too_late"),
        (HALL | {"map": WALLED, "start": [5.5, 0.5]}, "invalid", "start_not_free"),
        (HALL | {"map": WALLED, "goal": [5.5, 0.5]}, "invalid", "goal_not_free"),
        (HALL | {"keys": {"k": at(2, 0.5, required=True)}, "solver": {"time_limit": 1e-9}}, "timeout", "time_limit"),
        (HALL | TURNING, "timeout", "late_under_limits"),
        (HALL | {"regions": CHOICES, "formula": MANY_WAYS}, "timeout", "too_large"),
    ],
)
def test_the_reason_tells_cases_of_one_status_apart(fields, status, reason):
    result = solve(fields)
    assert (result.status, result.reason) == (status, reason), result.message


def test_a_cancelled_search_says_so_with_and_without_a_plan():
    planner, mission, plans = Planner(), parse_mission(tour(Random(0), 40)), []
    assert planner.plan(mission, cancelled=lambda: True).reason == "cancelled"
    later = planner.plan(mission, on_progress=lambda best: plans.extend(best.segments), cancelled=lambda: bool(plans))
    assert (later.status, later.reason) == ("feasible", "cancelled")


@pytest.mark.parametrize(
    ("fault", "status", "reason"), [(MemoryError, "timeout", "out_of_memory"), (KeyError, "error", "internal_error")]
)
def test_a_fault_of_the_solver_has_its_reason(monkeypatch, fault, status, reason):
    def fail(*_):
        raise fault

    planner = Planner()
    monkeypatch.setattr(MapCache, "problem", fail)
    result = planner.plan(parse_mission(HALL))
    assert (result.status, result.reason) == (status, reason)


def test_bad_input_and_a_kept_plan_have_their_reasons(tmp_path, capsys):
    planner, mission = Planner(), parse_mission(PILLAR)
    assert planner.plan(mission, Progress(held={"nothing"})).reason == "bad_input"
    assert main(["plan", str(tmp_path / "missing.yaml"), "--json"]) == 2
    assert json.loads(capsys.readouterr().out)["reason"] == "bad_input"
    at_the_start = planner.progress_along(mission, planner.plan(mission), 0)
    assert planner.plan(mission, at_the_start, cancelled=lambda: True).reason == "plan_kept"


def test_a_reason_is_plain_text_in_files_and_an_older_file_has_none():
    result = solve(HALL)
    assert yaml.safe_load(yaml.safe_dump(result.model_dump()))["reason"] == f"{result.reason}" == "within_gap"
    assert Result.model_validate_json(result.model_dump_json()).reason is Reason.WITHIN_GAP
    assert load_result(ROOT / "test" / "formats" / "v1" / "result.json").reason == ""


def test_a_file_with_a_reason_of_a_later_release_opens(tmp_path):
    (path := tmp_path / "result.json").write_text(json.dumps({"status": "timeout", "reason": "lift_is_stuck"}))
    result = load_result(path)
    assert result.reason == json.loads(result.model_dump_json())["reason"] == "lift_is_stuck"
    assert pickle.loads(pickle.dumps(result)) == Result.model_validate_json(path.read_text()) == result
    path.write_text(json.dumps({"status": "timeout", "reason": 3}))
    with pytest.raises(InvalidInput, match="reason"):
        load_result(path)


def test_the_manual_lists_every_reason():
    section = (ROOT / "docs" / "mission.md").read_text("utf-8").split("# Reasons\n")[1].split("\n#")[0]
    assert {reason.value for reason in Reason if reason.value} <= set(re.findall(r"`(\w+)`", section))
