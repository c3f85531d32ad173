"""A `Progress` that the user writes means what the manual says, and stays a plain dataclass."""

import copy
import json
import pickle
from dataclasses import asdict, astuple, replace

import pytest
import yaml
from support.bench import Bench, under_way
from support.missions import HALL, across, at

from agcs_planner import Planner, Progress, parse_mission

QUICKEST = {"objective": {"length": 0, "time": 1}}
ALARMED = HALL | {"triggers": {"alarm": {}}, "regions": {"hall": across(4, 6), "shelter": across(0, 1)}}
IN_THE_HALL = "G ((alarm & hall) -> F shelter)"
# `pickle.dumps(Progress(time=3.0, held={"k"}), 0)` of the release ccb63e2
OLD_PICKLE = (
    b"ccopy_reg\n_reconstructor\np0\n(cagcs_planner.logic.progress\nProgress\np1\nc__builtin__\nob"
    b"ject\np2\nNtp3\nRp4\n(dp5\nVtime\np6\nF3.0\nsVheld\np7\nc__builtin__\nfrozenset\np8\n((lp9\nVk\np10\n"
    b"atp11\nRp12\nsVfired\np13\ng8\n((lp14\ntp15\nRp16\nsVowed\np17\ng8\n((lp18\ntp19\nRp20\nsVspent\np21"
    b"\ng8\n((lp22\ntp23\nRp24\nsVpaid\np25\ng8\n((lp26\ntp27\nRp28\nsVopened\np29\ng8\n((lp30\ntp31\nRp32\n"
    b"sVblocked\np33\ng8\n((lp34\ntp35\nRp36\nsVformula\np37\nV\np38\nsb."
)


@pytest.fixture(scope="module")
def planner():
    return Planner()


@pytest.mark.parametrize("time", [0, 5, 100])
@pytest.mark.parametrize("start", [[0.5, 0.5], across(0.2, 0.5)])
def test_a_stay_for_a_fired_trigger_begins_at_the_time_of_the_progress(planner, time, start):
    fields = ALARMED | QUICKEST | {"start": start, "formula": "G (alarm -> F G[0, 20] shelter)"}
    progress = Progress(time=time, fired={"alarm"})
    assert planner.plan(parse_mission(fields), progress).cost == pytest.approx(20 + 8.5, abs=1e-3)
    assert under_way(fields, {"progress": progress}).shown[-1].result.cost == pytest.approx(20 + 8.5, abs=1e-3)


def test_a_held_key_does_not_make_up_for_a_stay_in_it(planner):
    fields = HALL | QUICKEST | {"keys": {"k": across(0, 1)}, "formula": "F G[0, 20] k"}
    progress = Progress(time=100, held={"k"})
    assert planner.plan(parse_mission(fields), progress).cost == pytest.approx(20 + 8.5, abs=1e-3)
    bench = under_way(fields, {"progress": progress})
    bench.drive(0.1, 0.5, 0.5)
    assert "G[0, 120] k" in bench.active.progress.formula


@pytest.mark.parametrize(
    ("formula", "cost"),
    [
        ("G[50, 200] (alarm -> F shelter)", 4 + 8.5),
        ("G[0, 30] (alarm -> F shelter)", 4 + 8.5),
        ("G[150, 200] (alarm -> F shelter)", 4.5),
        ("F[0, 30] alarm | F shelter", 4.5),
        ("F alarm & (F[0, 30] hall | F shelter)", 4 + 8.5),
    ],
)
def test_intervals_and_a_trigger_that_fired_before_the_plan(planner, formula, cost):
    mission = parse_mission(ALARMED | {"start": [5, 0.5], "formula": formula})
    assert planner.plan(mission, Progress(time=100, fired={"alarm"})).cost == pytest.approx(cost, abs=1e-3)


def test_a_fired_trigger_obliges_only_the_keys_that_are_owed(planner, caplog):
    fields = HALL | {"start": [5, 0.5], "triggers": {"alarm": {}}, "keys": {"k": at(1, 0.5)}}
    mission = parse_mission(fields | {"formula": "G (alarm -> F k)"})
    owing = Progress(fired={"alarm"}, owed={"k"})
    assert planner.plan(mission, owing).key_order == ["k"]
    afterwards = planner.progress_along(mission, planner.plan(mission, owing), 8, owing)
    assert planner.plan(mission, afterwards).key_order == []
    assert not caplog.messages

    assert planner.plan(mission, Progress(fired={"alarm"})).key_order == []
    assert "alarm has fired and obliges k, but k is neither held nor owed" in caplog.text


@pytest.mark.parametrize(
    ("start", "formula", "visits"),
    [
        (across(4.5, 5.5), IN_THE_HALL, ["shelter"]),
        ({"circle": {"center": [5, 0.5], "radius": 0.3}}, IN_THE_HALL, ["shelter"]),
        (across(6, 7), IN_THE_HALL, []),
        (across(5.5, 7), IN_THE_HALL, ["shelter"]),
        (across(3, 7), IN_THE_HALL, ["shelter"]),
        (across(4, 6), "G ((alarm & !hall) -> F shelter)", []),
        (across(5.5, 7), "G ((alarm & !hall) -> F shelter)", ["shelter"]),
        (across(5.5, 7), "F alarm & (G !hall | F shelter)", []),
    ],
)
def test_an_alarm_counts_wherever_the_robot_may_be_in_a_start_shape(planner, start, formula, visits):
    fields = ALARMED | {"start": start, "formula": formula}
    result = planner.plan(parse_mission(fields), Progress(fired={"alarm"}))
    assert (result.status, result.key_order) == ("optimal", visits)

    bench = Bench(fields["map"])
    bench.request(fields)
    bench.event("TRIGGER_FIRED", "alarm")
    assert (bench.settle().key_order, bench.violations) == (visits, [])


@pytest.mark.parametrize(("left", "visits"), [(4.5, ["shelter"]), (5.5, ["shelter"]), (7, [])])
def test_an_alarm_in_a_start_shape_in_space(planner, left, visits):
    def slab(low, high):
        return {"box": [[low, 0, 0], [high, 1, 1]]}

    fields = ALARMED | {"map": {"bounds": slab(0, 10)}, "start": slab(left, left + 1), "goal": [9.5, 0.5, 0.5]}
    fields |= {"regions": {"hall": slab(4, 6), "shelter": slab(0, 1)}, "formula": IN_THE_HALL}
    assert planner.plan(parse_mission(fields), Progress(fired={"alarm"})).key_order == visits


@pytest.mark.parametrize(("start", "count"), [(across(4.5, 5.5), 1), (across(5.5, 7), 0)])
def test_an_event_in_a_start_shape_is_a_violation_only_if_that_is_certain(start, count):
    bench = Bench(HALL["map"])
    bench.request(ALARMED | {"start": start, "formula": "G (alarm -> !hall)"})
    bench.event("TRIGGER_FIRED", "alarm")
    bench.settle()
    assert len(bench.violations) == count


def as_plain_values(fields):
    return {name: sorted(value) if isinstance(value, frozenset) else value for name, value in fields.items()}


@pytest.mark.parametrize(
    "round_trip",
    [
        lambda progress: Progress(**asdict(progress)),
        lambda progress: Progress(*astuple(progress)),
        lambda progress: Progress(**json.loads(json.dumps(as_plain_values(vars(progress))))),
        lambda progress: Progress(**json.loads(json.dumps(asdict(progress), default=sorted))),
        lambda progress: Progress(**yaml.safe_load(yaml.safe_dump(as_plain_values(asdict(progress))))),
        lambda progress: Progress(**yaml.safe_load(yaml.dump(as_plain_values(vars(progress))))),
    ],
)
def test_a_progress_can_be_taken_apart_and_put_together(planner, round_trip):
    fields = HALL | QUICKEST | {"keys": {"j": at(1, 0.5, required=True), "k": at(2.5, 0.5, required=True, dwell=5)}}
    progress = planner.progress_along(mission := parse_mission(fields), planner.plan(mission), 5)
    again = round_trip(progress)
    assert (again, hash(astuple(again))) == (progress, hash(astuple(progress)))
    assert planner.plan(parse_mission(fields | {"start": [2.5, 0.5]}), again).cost == pytest.approx(2 + 7, abs=1e-3)


@pytest.mark.parametrize("copied", [replace, copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_of_a_progress_keeps_the_rest_of_the_plan(planner, copied):
    progress = planner.progress_along(mission := parse_mission(HALL), planner.plan(mission), 0)
    assert planner.plan(mission, copied(progress), cancelled=lambda: True).cost == pytest.approx(9)
    assert copied(progress).rest.plan == progress.rest.plan


def test_a_pickle_of_an_earlier_release_opens(planner):
    progress = pickle.loads(OLD_PICKLE)
    assert progress == Progress(time=3, held={"k"})
    mission = parse_mission(HALL | {"keys": {"k": at(0.2, 0.5, required=True)}})
    assert planner.plan(mission, progress).cost == pytest.approx(9)
