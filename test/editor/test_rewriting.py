"""Saving keeps what was not touched."""

import json
from copy import deepcopy
from random import Random

import pytest

from agcs_planner.editor.fields import to_json_types
from agcs_planner.editor.rewriting import rewrite_text
from agcs_planner.mission.yaml_reader import Document
from agcs_planner.mission.yaml_writer import dump_mission

TEXT = """# Über the site.
map:
    bounds: { box: [[0,0], [10.0, 1e1]] }   # as surveyed
    obstacles:
    # the pillars
    - box: [[1, 1], [2, 2]]  # west
    - polygon:
        - [4, 4]
        - [5, 4]
        - [5, 5]

start: [1, 5]
goal: [9,   5]
keys:
    010: &desk {box: [[2, 1], [3, 2]], required: yes}  # a name, not a number
    spare: *desk
    other:
        <<: *desk
        after: 010
doors: {}
triggers:
    alarm:
formula: >
    F spare
# The end.
"""
SQUARE = {"box": [[6, 6], [7, 7.5]]}


def read(text):
    return to_json_types(Document(text, "text").data)


def changed_lines(change, text=TEXT):
    """Those that go, and those that come."""
    change(fields := read(text))
    new = rewrite_text(text, fields)
    assert read(new) == fields
    old, new = text.splitlines(keepends=True), new.splitlines(keepends=True)
    return [line.strip("\n") for line in old if line not in new], [line.strip("\n") for line in new if line not in old]


def test_values_have_their_types_and_names_stay_text():
    keys = read(TEXT)["keys"]
    assert keys["other"] == {"box": [[2, 1], [3, 2]], "required": True, "after": "010"}
    assert rewrite_text(TEXT, read(TEXT)) == TEXT


@pytest.mark.parametrize(
    ("change", "gone", "come"),
    [
        (lambda f: f["goal"].__setitem__(0, 8.5), ["goal: [9,   5]"], ["goal: [8.5,   5]"]),
        (lambda f: f["map"]["obstacles"].pop(0), ["    - box: [[1, 1], [2, 2]]  # west"], []),
        (lambda f: f["map"]["obstacles"].append(SQUARE), [], ["    - {box: [[6, 6], [7, 7.5]]}"]),
        (lambda f: f["map"]["obstacles"][1]["polygon"].insert(1, [4.5, 3]), [], ["        - [4.5, 3]"]),
        (lambda f: f["doors"].update(no=SQUARE), ["doors: {}"], ["doors:", "  'no': {box: [[6, 6], [7, 7.5]]}"]),
        (lambda f: f["triggers"]["alarm"].update(obliges=["spare"]), ["    alarm:"], ["    alarm: {obliges: [spare]}"]),
        (lambda f: f["triggers"].update(bell=f["triggers"].pop("alarm")), ["    alarm:"], ["    bell:"]),
        (lambda f: f["keys"]["other"].pop("required"), [], ["        required: null"]),
        (lambda f: f.update(formula="F other"), ["formula: >", "    F spare"], ["formula: F other"]),
        (lambda f: f.update(deadline=30), [], ["deadline: 30"]),
    ],
)
def test_only_what_changes_is_written(change, gone, come):
    assert changed_lines(change) == (gone, come)


COMMENTED = """map:
  obstacles:
  - {box: [[2, 1], [3, 2]]}  # pillar
  - {box: [[4, 1], [5, 3]]}  # freezer
  - {box: [[6, 1], [8, 2]]}  # pallet
robot: {radius: &r 0.2, margin: *r}
keys:
  a: {point: [1, 1], window: &w [0, 60]}  # first
  b: {box: [[1, 3], [2, 4]], window: *w}  # second
doors: {
  # west
  d: {point: [5, 5]},  # narrow
  # east
  e: {point: [6, 5]}  # wide
}
formula: >  # why
  F a
"""
PILLAR, FREEZER, PALLET = read(COMMENTED)["map"]["obstacles"]
MOVED, (A, B) = {"box": [[2, 5], [3, 6]]}, read(COMMENTED)["keys"].values()


@pytest.mark.parametrize(
    ("changes", "replacements"),
    [
        (
            {"map": {"obstacles": [MOVED, FREEZER, PALLET, SQUARE]}},
            {"[2, 1], [3, 2]": "[2, 5], [3, 6]", "pallet\n": "pallet\n  - {box: [[6, 6], [7, 7.5]]}\n"},
        ),
        (
            {"map": {"obstacles": [FREEZER, PALLET, SQUARE]}},
            {"  - {box: [[2, 1], [3, 2]]}  # pillar\n": "", "pallet\n": "pallet\n  - {box: [[6, 6], [7, 7.5]]}\n"},
        ),
        (
            {"map": {"obstacles": [PILLAR, {"box": [[6, 7], [8, 8]]}]}},
            {"  - {box: [[4, 1], [5, 3]]}  # freezer\n": "", "[6, 1], [8, 2]": "[6, 7], [8, 8]"},
        ),
        (
            {"keys": {"x": A | {"point": [1, 2]}, "y": B | {"required": True}, "z": SQUARE}},
            {
                "a: {point: [1, 1]": "x: {point: [1, 2]",
                "b: {": "y: {",
                "*w}  # second\n": "*w, required: true}  # second\n  z: {box: [[6, 6], [7, 7.5]]}\n",
            },
        ),
        (
            {"keys": {"a": A, "z": SQUARE}},
            {"b: {box: [[1, 3], [2, 4]], window: *w}  # second": "z: {box: [[6, 6], [7, 7.5]]}"},
        ),
        ({"doors": {"d": {"point": [5, 5]}}}, {"  e: {point: [6, 5]}  # wide\n": ""}),
        ({"doors": {"e": {"point": [6, 5]}}}, {"  d: {point: [5, 5]},  # narrow\n": ""}),
        ({"doors": read(COMMENTED)["doors"] | {"f": {}}}, {"}  # wide\n": "},  # wide\n  f: {}\n"}),
        ({"formula": "F b"}, {">  # why\n  F a": "F b  # why"}),
        ({"robot": {"radius": 0.3, "margin": 0.2}}, {"&r 0.2": "0.3", "*r": "0.2"}),
    ],
)
def test_comments_stay_with_their_places_and_other_aliases_stay(changes, replacements):
    expected = COMMENTED
    for old, new in replacements.items():
        expected = expected.replace(old, new)
    assert rewrite_text(COMMENTED, read(COMMENTED) | changes) == expected


def test_line_ends_and_tabs_stay_and_json_stays_json():
    typed_on_windows = "map:\r\n\tbounds: {box: [[0, 0], [9, 9]]}\r\nstart: [1, 1]\r\ngoal: [2, 2]"
    assert rewrite_text(typed_on_windows, read(typed_on_windows) | {"goal": [2, 3]}) == typed_on_windows[:-2] + "3]"
    mixed = "start: [1, 1]\r\ngoal: [2, 2]\ndeadline: 5\n"
    assert rewrite_text(mixed, read(mixed) | {"deadline": 6}) == mixed.replace("5", "6")
    fields = read(TEXT)
    more = fields | {"doors": {"ü": SQUARE}, "deadline": 3}
    assert json.loads(rewrite_text(json.dumps(fields, indent=2), more)) == more


@pytest.mark.parametrize(
    "text", [TEXT, COMMENTED, dump_mission(read(TEXT)), json.dumps(read(TEXT))], ids=["by hand", "flow", "ours", "json"]
)
def test_any_series_of_changes_reads_back(seed, text):
    random, fields = Random(seed), read(text)
    for _ in range(3):
        fields = deepcopy(fields)
        for _ in range(random.randint(1, 3)):
            parent = fields
            while (name := random.choice([*parent] if isinstance(parent, dict) else range(len(parent)))) is not None:
                if not (isinstance(parent[name], dict | list) and parent[name] and random.random() < 0.8):
                    break
                parent = parent[name]
            value = deepcopy(random.choice([1.5, "a: b # c", [1, 2], SQUARE, {}, "é\nx"]))
            if random.random() < 0.35:
                del parent[name]
            elif random.random() < 0.5:
                parent[name] = value
            elif isinstance(parent, dict):
                parent[random.choice(["new", "on", "- x", "1"])] = value
            else:
                parent.insert(name, value)
        text = rewrite_text(text, fields)
        assert read(text) == to_json_types(fields)
