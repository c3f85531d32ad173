"""A task holds a name and plain values, and no way of writing it down changes them."""

import json

import jsonschema
import pytest
import yaml
from support.missions import HALL, across, solve

from agcs_planner import parse_mission
from agcs_planner.commands.plan import summary
from agcs_planner.editor.fields import to_json_types
from agcs_planner.editor.forms import forms
from agcs_planner.editor.rewriting import rewrite_text
from agcs_planner.errors import InvalidInput
from agcs_planner.mission.describe import describe_rules
from agcs_planner.mission.schema import mission_schema
from agcs_planner.mission.tasks import task_in
from agcs_planner.mission.yaml_reader import Document
from agcs_planner.mission.yaml_writer import dump_mission

TEXTS = [
    "007",
    "1.10",
    "1.0",
    "-0",
    "1e-07",
    "no",
    "null",
    "",
    " a: [b] #c ",
    "two\nlines\t",
    "\xa0é😀\u2028",
    "!x",
    "*x",
]
TASKS = [
    "open_gate",
    "010",
    "{braces}",
    {"name": "pick", "item": 3, "weight": 0.25, "gently": True},
    {"name": "1", "pose": {"name": 5, "position": [1, [2.5]]}, "none": [], "nothing": {}, "arguments": "x"},
    {"name": "say", "texts": TEXTS, "required": "yes", "formula": "!a", "after": 4},
]


def with_task(task, section="keys"):
    return HALL | {section: {"k": across(4, 5, task=task)}}


def nested(depth):
    return [nested(depth - 1)] if depth else 1


def test_a_number_or_a_boolean_is_held_as_the_text_that_a_file_would_give():
    task = parse_mission(with_task(TASKS[3])).keys["k"].task
    assert (task.name, task.arguments) == ("pick", {"item": "3", "weight": "0.25", "gently": "true"})
    assert task_in("{name: pick, item: 3, weight: 0.25, gently: true}") == task


@pytest.mark.parametrize("section", ["keys", "doors"])
@pytest.mark.parametrize("task", TASKS, ids=range(len(TASKS)))
def test_a_task_survives_every_round_trip(task, section):
    fields = with_task(task, section)
    mission, text = parse_mission(fields), dump_mission(fields)
    on_the_page = json.loads(json.dumps(to_json_types(Document(text, "file").data)))
    saved = json.loads(json.dumps(mission.model_dump(mode="json", exclude_defaults=True)))
    rewritten = rewrite_text(dump_mission(with_task({"name": "old", "item": 1}, section)), on_the_page)
    for form in (text, on_the_page, saved, rewritten):
        assert getattr(parse_mission(form), section) == getattr(mission, section)
    assert rewrite_text(text, on_the_page) == text
    assert task_in(mission.place("k").task.text) == mission.place("k").task
    jsonschema.validate(yaml.safe_load(text), mission_schema())


@pytest.mark.parametrize(
    ("task", "cause"),
    [
        (["pick", "drop"], "must be a name, or a mapping with a name"),
        ({"item": 3}, "must be a name, or a mapping with a name"),
        ({"name": ["pick"]}, "name: must be text"),
        (" ", "1 to 200 printable characters"),
        ({"name": "a", "pose": {"x": None}}, "the argument pose.x has no value"),
        ({"name": "a", "items": [1, b"x"]}, r"the argument items\[1\] must be text, a number"),
        ({"name": "a", "text": "\ud800"}, "not valid Unicode"),
        ({"name": "a", 5: 1}, "5 cannot be the name of an argument"),
        ({"name": "a", "deep": nested(10)}, "deep is nested deeper than the limit of 10"),
        ({"name": "a", "many": [0] * 1000}, "more than the limit of 1000 values"),
        ({"name": "a", "long": "x" * 20_000}, "longer than the limit of 20000 characters"),
    ],
)
def test_a_bad_task_is_refused_with_its_cause(task, cause):
    with pytest.raises(InvalidInput, match=rf"^keys\.k\.task.*{cause}"):
        parse_mission(with_task(task))


@pytest.mark.parametrize("text", ['{"name": "a", "x": 1, "x": 2}', "{name: a", "{item: 3}", '{"a": ' * 5000])
def test_a_bad_task_in_a_message_is_refused_with_its_place(text):
    with pytest.raises(InvalidInput, match=r"^doors\.d\.task"):
        task_in(text, ("doors", "d", "task"))


@pytest.mark.parametrize("task", [{"item": 3}, ["pick"], {"name": "a", "item": None}])
def test_the_schema_refuses_a_bad_task(task):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(with_task(task), mission_schema())


def test_the_editor_has_an_input_for_each_field():
    kinds = {form["name"]: form["kind"] for form in forms()["doors"]}
    assert (kinds["open_time"], kinds["leaf_in_map"], kinds["task"]) == ("number", "flag", "task")
    assert to_json_types({"doors": {"d": {"leaf_in_map": "true"}}})["doors"]["d"]["leaf_in_map"] is True


@pytest.mark.parametrize(
    ("formula", "visits"),
    [("G !k", []), ("F k", ["k"]), ("F[6, 7] k", ["k"]), ("!r U k", ["k"]), ("F (k & F (r & F k))", ["k", "r", "k"])],
)
@pytest.mark.parametrize("order", [1, 5])
def test_a_key_with_only_a_task_has_a_stop_for_each_visit_of_a_formula(formula, visits, order):
    result = solve(with_task("pick"), regions={"r": across(7, 8)}, formula=formula, trajectory={"order": order})
    assert result.segments, result.message
    assert result.key_order == visits
    assert [stop.key for stop in result.stops if stop.key == "k"] == ["k"] * visits.count("k")


def test_the_rules_and_the_summary_tell_of_tasks():
    fields = HALL | {"keys": {"k": across(2, 3, required=True, dwell=2, task=TASKS[3])}}
    fields |= {"doors": {"gate": across(5, 6, open_time=4, task="open_gate")}}
    mission = parse_mission(fields)
    assert list(describe_rules(mission))[:3] == [
        "Key k must be collected by standing in it for 2 s with the task pick (item, weight, gently).",
        "Door gate needs no key.",
        "Before each passage through gate, the robot stands for 4 s, and runs the task open_gate.",
    ]
    assert "stops: 2.0 s in k (task pick), 4.0 s for gate (task open_gate)" in summary(mission, solve(fields))
