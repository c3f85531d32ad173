"""A mission means what was typed, or the user is told that it does not."""

import pickle
from random import Random

import pytest
from support.bench import under_way
from support.missions import HALL, across

from agcs_planner import InvalidInput, Planner, limits, parse_mission
from agcs_planner.cli import main
from agcs_planner.editor.fields import to_json_types
from agcs_planner.editor.rewriting import rewrite_text
from agcs_planner.mission.consistency import check_geometry, warn_if_degrees
from agcs_planner.mission.expression import parse_formula
from agcs_planner.mission.yaml_reader import Document
from agcs_planner.mission.yaml_writer import dump_mission

SITE = """\
# Über 🔑
map: {bounds: {box: [[0, 0], [10, 10]]}}
start: [1, 5]
goal: [9, 5]
regions: {pond: {box: [[4, 4], [6, 9]]}}
"""
LAYOUTS = [
    "# Über 🔑\nformula: @\nversion: 1\n",
    "formula: @",
    "formula:   @   # not: !this\n",
    "formula:  # why\n  # and why\n\n  @\nversion: 1\n",
    "'formula' : @\r\n",
    "{version: 1, formula: @}",
    "{formula: @, version: 1}",
    "<<: {formula: @}\n",
    "formula: &rule @\ndoors: {d: {opens_with: *rule}}\n",
    "doors:\n  formula: {opens_with: @, window: [1, 2]}\n  opens_with:\n    opens_with: @\n",
    "keys:\n  formula: !!map {point: [1, 2]}\nformula: @\n",
    "keys: {formula: !!map {point: [1, 2]}}\nformula: @\n",
    "# formula: !no\nkeys: {k: {token: 'formula: !x'}}\nformula: @\n",
]


def read(text):
    return Document(text, "m.yaml").data


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_expression_without_quotes_is_read_whole(layout, caplog):
    for text in (
        *("! F pond", "!gate U badge", "!(a | b)", "!!a", '!"R&D"', "! !a", "!a", "!", "!a &b", "!!str a", "!<> a"),
        *("[] a", "[]!a", "<> a", "~a", "a | b", '!"room #2" U "a: b"', "!a U F[0, 5] b", "F[0: 5] a"),
    ):
        assert read(layout.replace("@", text)) == read(layout.replace("@", f"'{text}'")), text
    assert not caplog.text


def random_formula(random, depth):
    if not depth:
        return random.choice(["a", "Tür 2", '"R&D"', '"x, #y"'])
    if random.random() < 0.5:
        return random.choice(["!", "! ", "~", "F ", "[] ", "<>", "G[0, 5] "]) + random_formula(random, depth - 1)
    operator = random.choice([" & ", " &", " | ", " U ", " -> "])
    return f"({random_formula(random, depth - 1)}{operator}{random_formula(random, depth - 1)})"


def test_a_formula_means_the_same_quoted_and_bare():
    random = Random(0)
    for _ in range(500):
        formula, layout = random_formula(random, random.randint(1, 4)), random.choice(LAYOUTS)
        assert read(layout.replace("@", formula)) == read(layout.replace("@", f"'{formula}'")), formula


def test_a_formula_may_go_on_over_several_lines():
    assert read("formula: !a\n  &b\n  | !c  # why\nversion: 1")["formula"] == "!a &b | !c"


def test_a_leading_not_reaches_the_mission():
    assert parse_mission(SITE + "formula: ! F pond").formula == "!F pond"
    with pytest.raises(InvalidInput, match=r":7: doors.d.opens_with: unknown key '!k'"):
        parse_mission(SITE + "keys: {k: {point: [1, 1]}}\ndoors: {d: {point: [2, 2], opens_with: !k}}")


@pytest.mark.parametrize(
    "text",
    [
        "? formula\n: !a U b",
        "keys: {k: {token: &t !a b}}\nformula: *t",
        "regions: {room: {}, 'room #2': {}}\nformula: F room #2",
        'formula: "R&D" | a',
        "formula: !a: b",
    ],
)
def test_what_yaml_would_cut_short_is_refused(text):
    with pytest.raises(InvalidInput, match="put the whole expression in single quotes"):
        read(text)


def test_other_tags_and_idle_anchors_get_a_warning(caplog):
    assert read("a: !!float 1\nb: !!python/tuple [1]") == {"a": "1", "b": ["1"]}
    assert not caplog.text
    assert read("a: !deg 90\nb: !!k [1]\nformula: &F a") == {"a": "90", "b": ["1"], "formula": "a"}
    assert [message.split(" is ")[0] for message in caplog.messages] == [
        "m.yaml:1: '!deg'",
        "m.yaml:2: '!!k'",
        "m.yaml:3: '&F'",
    ]


@pytest.mark.parametrize("formula", ["! F pond", "!(pond | goal)", "[] !pond"])
def test_the_editor_keeps_or_replaces_a_formula_without_quotes(formula):
    text = f"formula: {formula}  # dry\n{SITE}"
    fields = to_json_types(read(text))
    assert rewrite_text(text, fields | {"goal": [8, 5]}) == text.replace("[9, 5]", "[8, 5]")
    assert rewrite_text(text, fields | {"formula": "!pond U goal"}) == text.replace(formula, "'!pond U goal'")
    assert rewrite_text(text, to_json_types(read(SITE))) == SITE


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"goal_heading": 90, "formula": "F goal"}, "goal_heading"),
        ({"start_heading": -90}, "start_heading"),
        ({"keys": {"k": across(1, 2, heading=90)}}, "keys.k.heading"),
        ({"robot": {"max_turn_rate": 90}}, "robot.max_turn_rate"),
    ],
)
def test_an_angle_that_looks_like_degrees_gets_one_warning(fields, field, caplog):
    warn_if_degrees.cache_clear()
    parse_mission(HALL | {"goal_heading": 6.2832})
    check_geometry(parse_mission(HALL | fields))  # as a replan does
    (message,) = caplog.messages
    assert message.startswith(field)
    assert "read as radians" in message
    assert message.endswith("1.5708")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"start": [1, 5, 1.57]}, "write it as start_heading"),
        ({"goal": [1, 5, 1.57]}, "write it as goal_heading"),
        ({"start": {"x": 1, "y": 5}}, "write start: [x, y]"),
        ({"keys": {"k": {"x": 1, "y": 5}}}, "write {point: [x, y]}"),
        ({"goal": {"point": {"x": 1, "y": 5}}}, "write [x, y]"),
        *(({"formula": text}, 'X ("next")') for text in ("X goal", "F (goal & X F goal)", "X(goal)", "G X !goal")),
    ],
)
def test_a_message_says_what_to_write(fields, message):
    with pytest.raises(InvalidInput) as fault:
        parse_mission(HALL | fields)
    assert message in str(fault.value)


def test_an_interval_may_have_a_colon():
    assert parse_formula("F[0:20] a") == parse_formula("F[0, 20] a")


def sequence(count, section, beside=""):
    """`beside` keeps the sequence from becoming rules."""
    formula = "".join(f"F (w{number} & " for number in range(1, count)) + f"F w{count}" + ")" * (count - 1)
    return {
        "map": {"bounds": {"box": [[0, 0], [count + 2, 6]]}},
        "start": [0, 3],
        "goal": [count + 1, 3],
        "trajectory": {"order": 1},
        section: {f"w{number}": {"point": [number, 3]} for number in range(1, count + 1)},
        "formula": formula + beside,
    }


@pytest.mark.parametrize("section", ["keys", "regions"])
@pytest.mark.parametrize("beside", ["", " & G (w1 -> F w100)"])
def test_a_hundred_places_in_order_are_planned(section, beside, tmp_path):
    fields = sequence(100, section, beside)
    mission, planner = parse_mission(fields), Planner()
    result = planner.plan(mission)
    assert (result.cost, result.key_order) == (pytest.approx(101), list(fields[section]))
    progress = planner.progress_along(mission, result, result.key_times[1] + 0.1)
    assert progress.formula.startswith("F (w3 & F (w4") if beside else progress.held == {"w1", "w2"}
    progress.check(mission)
    (path := tmp_path / "m.yaml").write_text(dump_mission(fields))
    assert main(["check", str(path)]) == 0


def test_a_deep_term_can_be_pickled():
    term = parse_formula(sequence(110, "keys")["formula"])
    assert pickle.loads(pickle.dumps(term)) == term


@pytest.mark.parametrize("formula", [sequence(111, "keys")["formula"], "!" * 5000 + "a", "a -> " * 5000 + "a"], ids=len)
def test_a_deeper_formula_is_refused(formula):
    with pytest.raises(InvalidInput, match=f"nested deeper than the limit of {limits.FORMULA_DEPTH}"):
        parse_mission(HALL | {"formula": formula})


def test_a_long_sequence_is_tracked_and_outlasts_a_restart(tmp_path):
    bench = under_way(sequence(100, "regions", " & G (w1 -> F w100)"), state_file=str(tmp_path / "state.json"))
    for step in range(26):
        bench.drive(0.1, step / 10, 3)
    bench.restart(1)
    bench.drive(0, 2.5, 3)
    bench.wait(1.1)
    assert bench.active.progress.formula.startswith("F (w3 & F (w4")
    assert bench.shown[-1].result.cost == pytest.approx(98.5)
