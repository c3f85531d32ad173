"""A mission outlasts its process."""

import json
import os
import shutil

import numpy as np
import pytest
from support.bench import Bench, under_way
from support.missions import HALL, ROOT, across

from agcs_planner import InvalidInput, Progress, load_mission
from agcs_planner.execution.mission_record import MissionRecord, Request
from agcs_planner.execution.state_file import StateFile

GATED = HALL | {
    "keys": {"badge": across(2, 3), "parcel": across(7, 8, required=True)},
    "doors": {"gate": across(5, 6, opens_with="badge", window=[0, 100])},
    "triggers": {"spill": across(4.2, 4.4, obliges="badge")},
}
SAMPLE = ROOT / "test" / "formats" / "v1" / "state.json"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.json"


@pytest.fixture
def bench(path):
    bench = under_way(GATED | {"triggers": {}}, {"confirm": frozenset({"parcel"})}, state_file=str(path))
    for x in np.arange(0.5, 4, 0.1):
        bench.drive(0.1, x, 0.5)
    return bench


def test_mission_progress_and_clock_come_back_and_the_time_between_counts(bench):
    bench.event("VISIT_REQUIRED", "leak", across(8.5, 9))
    before = bench.active
    bench.restart(20)
    assert (bench.phase, bench.shown[-1].result.segments, bench.jobs) == ("REPLANNING", [], [])
    bench.drive(0, 4.5, 0.5)
    bench.wait(1.1)
    report = bench.dispatcher.overview()
    assert (bench.active.mission, report.mission_id, report.confirm) == (before.mission, before.id, ("parcel",))
    assert (report.progress.held, report.progress.time) == ({"badge"}, pytest.approx(24.6))
    assert (bench.causes[-1], bench.shown[-1].result.cost) == ("restart", pytest.approx(5))
    assert bench.shown[-1].result.key_order == ["parcel", "leak"]


def test_a_clock_that_has_begun_anew_goes_on_from_the_saved_time(bench):
    bench.restart(-90)
    assert bench.dispatcher.overview().progress.time == pytest.approx(3.5, abs=0.6)


def test_a_trigger_that_was_crossed_while_the_node_was_down_has_fired(path):
    bench = under_way(GATED | {"keys": {"badge": across(7, 8)}, "doors": {}, "start": [3.5, 0.5]}, state_file=str(path))
    bench.drive(0, 3.5, 0.5)
    bench.restart(8)
    bench.drive(0, 5.5, 0.5)
    assert bench.active.progress.owed == {"badge"}


@pytest.mark.parametrize(("event", "phase"), [("PAUSE", "PAUSED"), ("CANCEL", "IDLE"), ("KEY_COLLECTED", "DONE")])
def test_a_mission_that_was_not_going_on_comes_back_so_with_its_violations(bench, event, phase):
    bench.event("DOOR_BLOCKED", "gate")
    for x in np.arange(4, 9.6, 0.1):
        bench.drive(0.1, x, 0.5)
    bench.event(event, "parcel")
    bench.restart(5)
    bench.wait(3)
    assert (bench.phase, len(bench.violations), bench.shown[-1].result.segments) == (phase, 1, [])


def test_a_request_is_saved_before_it_is_answered(path):
    bench, saved = Bench(HALL["map"], state_file=str(path)), []
    bench.replies = type("Replies", (), {"append": lambda *_: saved.append(StateFile(str(path)).load())})()
    bench.request(GATED | {"triggers": {}})
    bench.settle()
    assert saved[0].mission == bench.active.mission


@pytest.mark.parametrize(
    "source",
    [*sorted((ROOT / "resource" / "examples").glob("*.yaml")), SAMPLE.with_name("mission.yaml")],
    ids=lambda p: p.stem,
)
def test_every_kind_of_mission_comes_back_whole(source, path):
    mission = load_mission(source)
    StateFile(str(path)).keep(MissionRecord(Request(mission, {}), "map", 1.0))
    assert StateFile(str(path)).load().mission.model_dump() == mission.model_dump()


def test_a_grid_comes_back_cell_for_cell(path):
    demo = str(ROOT / "resource" / "demo" / "map.yaml")
    bench = Bench({"occupancy": demo, "keepout": demo}, state_file=str(path))
    bench.request({"start": [1.2, 1.4], "goal": [3, 7]})
    bench.settle()
    assert StateFile(str(path)).load().mission.map == bench.active.mission.map


def test_the_sample_of_version_1_opens_whole(path):
    shutil.copy(SAMPLE, path)
    state = StateFile(str(path)).load()
    assert state.progress == Progress(held={"badge"}, fired={"alarm"}, blocked={"gate"})
    assert (state.id, state.intent.name, state.clock.read(110.0)) == ("errand", "PAUSED", pytest.approx(10))
    StateFile(str(path)).keep(state)
    saved, sample = json.loads(path.read_text()), json.loads(SAMPLE.read_text())
    assert StateFile(str(path)).load().mission.map.occupancy.cells.sum() == 3
    assert [name for name in sample if saved[name] != sample[name] and name != "map"] == ["elapsed", "saved_at"]


def damaged_versions(text):
    fields = json.loads(text)
    yield from (text[:cut] for cut in range(0, len(text), len(text) // 7))
    yield from ("[]", "null", "\0" * 99, "[" * 100_000, json.dumps(fields | {"version": 2}))
    for name in fields.keys() - {"goal_yaw", "robot"}:
        yield json.dumps({other: value for other, value in fields.items() if other != name})
    for name in fields.keys() - {"mission_id", "frame"}:
        yield from (json.dumps(fields | {name: wrong}) for wrong in ("x", [[1]], {"x": [1]} if name != "given" else 1))
    yield text.replace(fields["map"]["grid"]["cells"], fields["map"]["grid"]["cells"][:-8])


def test_a_damaged_file_is_set_aside_with_a_warning(path, caplog):
    for number, text in enumerate(damaged_versions(SAMPLE.read_text())):
        path.write_text(text)
        assert StateFile(str(path)).load() is None, text
        aside = path.with_name(f"state.json.damaged{number or ''}")
        assert (path.exists(), aside.read_text(), aside.name in caplog.messages[-1]) == (False, text, True)


def test_a_write_that_is_cut_short_leaves_the_old_file_and_the_mission_goes_on(bench, path, monkeypatch, caplog):
    def fail(_):
        raise OSError(28, "No space left on device")

    before = path.read_text()
    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", fail)
        bench.event("DOOR_OPENED", "gate")
        bench.wait(3)
    assert (path.read_text(), bench.phase, len(caplog.messages)) == (before, "ACTIVE", 1)
    bench.wait(1.1)
    path.with_name(".state.4242.json").write_text("{")
    assert StateFile(str(path)).load().progress.opened == {"gate"}
    assert list(path.parent.iterdir()) == [path]


def test_a_place_that_cannot_be_written_is_refused_at_once(tmp_path):
    with pytest.raises(InvalidInput, match="its folder is missing"):
        StateFile(str(tmp_path / "nowhere" / "state.json"))


def test_the_time_that_the_node_was_down_is_not_held_against_the_robot(path):
    rules = {
        "keys": {"mail": across(5.5, 7, required=True, window=[0, 8])},
        "doors": {"gate": across(4.5, 5, window=[0, 9])},
    }
    bench = under_way(HALL | rules, state_file=str(path))
    for x in np.arange(0.5, 4.4, 0.1):
        bench.drive(0.1, x, 0.5)
    bench.restart(15)
    bench.wait(0.3)
    bench.drive(0, 6, 0.5)
    bench.wait(2)
    assert (bench.active.progress.held, bench.violations, bench.phase) == ({"mail"}, [], "ACTIVE")


def test_a_long_way_that_nobody_saw_collects_nothing(path):
    bench = under_way(GATED | {"triggers": {}}, state_file=str(path))
    bench.drive(0, 0.5, 0.5)
    bench.restart(10)
    bench.drive(0, 6.5, 0.5)
    assert (bench.active.progress.held, bench.violations) == (set(), [])
