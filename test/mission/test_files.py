"""Mission files as people save them, and as they get them wrong."""

import codecs
import json
import unicodedata

import jsonschema
import numpy as np
import pytest
import yaml
from support.missions import HALL, ROOMS, across, solve

from agcs_planner import InvalidInput, limits, load_mission, parse_mission, plan
from agcs_planner.mission.schema import mission_schema
from agcs_planner.scenarios.examples import examples

TEXT = """\
map:
  bounds: {box: [[0, 0], [10, 1]]}
robot:
  radius: 0.05
start: [0.5, 0.5]
goal: [9.5, 0.5]
keys:
  Schlüssel 2: {box: [[2, 0], [3, 1]], required: true}
  b: {box: [[0, 0], [0.2, 1]]}
doors:
  Tür 2: {box: [[5, 0], [6, 1]], opens_with: Schlüssel 2 & (b | Schlüssel 2)}
"""
SAVED = {
    "byte-order mark": codecs.BOM_UTF8 + TEXT.encode(),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "UTF-16 without a mark": TEXT.encode("utf-16-le"),
    "UTF-32": TEXT.encode("utf-32"),
    "Windows-1252": TEXT.encode("cp1252"),
    "CRLF": TEXT.replace("\n", "\r\n").encode(),
    "CR": TEXT.replace("\n", "\r").encode(),
    "tabs": TEXT.replace("  ", "\t").replace(": ", ":\t").encode(),
    "one tab among spaces": TEXT.replace("  b:", "\tb:").encode(),
    "one letter in Windows-1252": TEXT.encode().replace("ü".encode(), b"\xfc", 1),
    "no-break spaces": TEXT.replace(" ", "\xa0").encode(),
    "DOS end mark": TEXT.encode() + b"\x1a",
    "decomposed accents": unicodedata.normalize("NFD", TEXT).encode(),
    "exponent": TEXT.replace("0.05", "5e-2").encode(),
    "yes": TEXT.replace("true", "Yes").encode(),
    "document marks": f"---\n{TEXT}...\n".encode(),
    "empty sections": (TEXT + "triggers:\nsolver:\ncollect: ~\nversion: 1\n").encode(),
    "merged anchor": TEXT.replace("  radius: 0.05", "  <<: &small {radius: 0.05}").encode(),
    "JSON": json.dumps(yaml.safe_load(TEXT), indent="\t").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_read_the_same(form, tmp_path):
    (path := tmp_path / "mission é 1.yaml").write_bytes(SAVED[form])
    mission, clean = load_mission(path), parse_mission(TEXT)
    assert mission.lock("Tür 2") == clean.lock("Tür 2")
    assert mission.model_dump(exclude={"doors"}) == clean.model_dump(exclude={"doors"})


def test_a_code_page_is_not_guessed_silently(tmp_path, caplog):
    (path := tmp_path / "m.yaml").write_bytes(SAVED["Windows-1252"])
    load_mission(path)
    assert "m.yaml:8 is not UTF-8" in caplog.text


@pytest.mark.parametrize(
    "name", ["on", "no", "1", "010", "1e3", "Tür 2", "a-b", "$x^2$", "<b>", "it's", "R&D", "and", "🔑"]
)
def test_names_stay_text(name):
    quoted = f"'\"{name}\" AND other'".replace("it's", "it''s")
    text = (
        f"map: {{bounds: {{box: [[0, 0], [9, 1]]}}}}\nstart: [0, 0]\ngoal: [9, 1]\nkeys:\n  {name}: {{point: [1, 1]}}\n"
    )
    text += f"  other: {{point: [2, 1], after: [{name}]}}\ndoors:\n  d: {{box: [[4, 0], [5, 1]], opens_with: {name}}}\n"
    text += f"  e: {{box: [[6, 0], [7, 1]], opens_with: {quoted}}}\n"
    assert plan(parse_mission(text)).key_order == [name, "other"]
    assert list(parse_mission(json.dumps(HALL | {"keys": {name: across(1, 2)}})).keys) == [name]


@pytest.mark.parametrize(
    "shape",
    [
        {"box": [[5, 6], [4, 2]]},
        {"box": [[4, 6], [5, 2]]},
        {"polygon": [[4, 2], [5, 2], [5, 6], [4, 6]]},
        {"polygon": [[4, 6], [5, 6], [5, 2], [4, 2], [4, 6]]},
        {"polygon": [[4, 2], [4, 2], [4.5, 2], [5, 2], [5, 4], [5, 6], [4, 6]]},
        {"polygon": [[4, 2], [5, 2], [5, 6], [4, 6]], "holes": [[[4.2, 3], [4.8, 3], [4.5, 4]]]},
        {"hull": [[4, 2], [5, 6], [4.5, 3], [5, 2], [4, 6], [4, 6]]},
        {"halfspaces": {"A": [[-2, 0], [1, 0], [0, -1]], "b": [-8, 5, -2]}},
    ],
)
def test_ways_to_write_a_shape_give_the_same_plan(shape):
    result = solve(ROOMS, start=[1, 6], goal=[8, 6], map=ROOMS["map"] | {"obstacles": [shape]})
    assert result.cost == pytest.approx(11)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "required",
            "requird",
            "m.yaml:8: keys.Schlüssel 2.requird: unknown field 'requird'; did you mean 'required'?",
        ),
        ("goal", "gaol", "m.yaml:6: gaol: unknown field 'gaol'; did you mean 'goal'?"),
        (
            "(b |",
            "(Schlüsel 2 |",
            "m.yaml:11: doors.Tür 2.opens_with: unknown key 'Schlüsel 2'; did you mean 'Schlüssel 2'?",
        ),
        ("(b |", "((b |", "opens_with: a bracket is not closed"),
        ("(b |", "(|", "opens_with: a name is missing before '|'"),
        ("  b:", "  Schlüssel 2:", "m.yaml:9: 'Schlüssel 2' is given twice"),
        ("  b:", "  Schlu\u0308ssel  2:", "'Schlüssel 2' is given twice"),
        ("Tür 2:", "b:", "'b' is already the name of one of the keys"),
        ("0.05", ".nan", "m.yaml:4: robot.radius: must be a finite number"),
        ("0.05", "0,05", "robot.radius: must be a number (found '0,05')"),
        ("0.05", "-1", "robot.radius: must be greater than or equal to 0"),
        ("[0.5, 0.5]", "[0,5, 0,5]", "start: has 4 coordinates, but the map has 2; decimals are written with a point"),
        ("[0.5, 0.5]", "[0.5, 0.5", "not valid YAML"),
        ("[9.5, 0.5]", "home", "goal: must be a point, a shape, or the word start"),
        ("goal: [9.5, 0.5]", "", "goal: this is required"),
        (
            "box: [[2, 0], [3, 1]]",
            "polygon: [[0, 0], [2, 1], [2, 0], [0, 1]]",
            "the outline crosses itself at [1, 0.5]",
        ),
        ("box: [[2, 0], [3, 1]]", "polygon: [[0, 0], [1, 1], [nan, 2]]", "polygon[2][0]: must be a finite number"),
        ("box: [[2, 0], [3, 1]],", "", "keys.Schlüssel 2: needs a shape"),
        ("required: true", "point: [1, 1]", "has both box and point"),
        ("required: true", "window: [5, 2]", "keys.Schlüssel 2.window: the window is empty"),
        ("required: true", "after: Schlüssel 2", "a cycle: Schlüssel 2 after Schlüssel 2"),
        ("doors:", "collect: {at_least: 2, of: [b]}\ndoors:", "collect.at_least: asks for 2 keys of only 1"),
        ("opens_with: S", "takes: coin, opens_with: S", "doors.Tür 2.takes: unknown token kind 'coin'"),
        ("opens_with: S", "armed_by: alarm, opens_with: S", "unknown trigger 'alarm'"),
        ("doors:", "version: 2\ndoors:", "reads format version 1, not '2'"),
        ("doors:", "start_velocity: [2, 0]\ndoors:", "start_velocity: is more than"),
        ("doors:", "trajectory: {order: 2, continuity: 2}\ndoors:", "needs an order of at least 3"),
        ("doors:", "objective: {length: 0}\ndoors:", "cannot both be 0"),
        (
            "radius: 0.05",
            "velocity_set: {box: [[0, -1], [1, 1]]}",
            "robot.velocity_set: must have zero velocity strictly inside",
        ),
        ("{box: [[0, 0], [10, 1]]}", "{halfspaces: {A: [[1, 0]], b: [1]}}", "map.bounds: the half-spaces must enclose"),
        ("{box: [[0, 0], [10, 1]]}", "{box: [[0, 0], [10, 0]]}", "map.bounds: encloses no space"),
        ("bounds: {box: [[0, 0], [10, 1]]}", "occupancy: nowhere.yaml", "m.yaml:2: map.occupancy: cannot read"),
        ("doors:", "---\ndoors:", "several YAML documents"),
        (TEXT, f"```yaml\n{TEXT}```\n", "m.yaml:1: this line is a Markdown code fence"),
        (TEXT, "# nothing", "is empty"),
        (TEXT, "[1, 2]", "a mission is a mapping"),
        (TEXT, "image: map.pgm", "this is a map file"),
    ],
)
def test_faults_are_named_with_their_place(old, new, message, tmp_path):
    (path := tmp_path / "m.yaml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InvalidInput) as fault:
        load_mission(path)
    assert message in str(fault.value)


def test_yaml_tags_are_never_run(tmp_path):
    with pytest.raises(InvalidInput, match="start"):
        parse_mission(TEXT.replace("[0.5, 0.5]", f"!!python/object/apply:os.mkdir [{tmp_path}/made]"))
    assert not (tmp_path / "made").exists()


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(30))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda: "#" * (limits.FILE_BYTES + 1), "limit of 16 MB"),
        (lambda: BOMB, "aliases expanded"),
        (lambda: "map: &loop [*loop]", "no finished anchor"),
        (lambda: "[" * 100_000, "nest"),
        (lambda: TEXT.replace("(b", "(" * 5000 + "b"), "nested deeper"),
        (lambda: HALL | {"formula": "!" * 30_000}, "limit of 20000 words"),
        (lambda: HALL | {"keys": {f"k{i}": across(1, 2) for i in range(1001)}}, "at most 1000"),
        (lambda: HALL | {"start": [0] * 7}, "at most 6"),
        (lambda: HALL | {"trajectory": {"order": 13}}, "less than or equal to 12"),
        (lambda: HALL | {"map": {"bounds": {"box": [[0, 0], [1e6, 1]]}}}, "wider than the limit"),
        (
            lambda: HALL | {"map": HALL["map"] | {"obstacles": [{"circle": {"center": [0, 0], "radius": 1}}] * 8000}},
            "500000 vertices",
        ),
    ],
)
def test_limits_are_named(source, message):
    with pytest.raises(InvalidInput, match=message):
        parse_mission(source())


@pytest.mark.parametrize("name", examples())
def test_the_schema_takes_the_examples(name):
    jsonschema.validate(yaml.safe_load(examples()[name].read_text()), mission_schema())
    assert load_mission(examples()[name]).version == 1


@pytest.mark.parametrize("change", [{"gaol": [1, 1]}, {"keys": {"k": {"requird": True}}}, {"robot": {"radius": -1}}])
def test_the_schema_refuses_mistakes(change):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(HALL | change, mission_schema())


def test_points_may_be_arrays():
    fields = {"map": {"bounds": {"box": [[0, 0], [3, 3]]}}, "start": np.ones(2), "goal": {"point": np.full(2, 2.0)}}
    mission = parse_mission(fields)
    assert (mission.start.point, mission.goal.point) == ((1, 1), (2, 2))
