"""Warnings of likely mistakes."""

import pytest
from support.missions import HALL, ROOT, across, at, field

from agcs_planner import load_mission, parse_mission
from agcs_planner.problem.advice import advice_on
from agcs_planner.problem.maps import MapCache
from agcs_planner.scenarios.examples import examples

WALL = field([[5, 0], [5.3, 4]], [[5, 6], [5.3, 10]], start=[1, 5], goal=[9, 5], keys={"k": at(1, 1)})


def warnings(mission):
    return [advice.text for advice in advice_on(mission, MapCache().prepared(mission)[0])]


@pytest.mark.parametrize(
    ("boxes", "radius", "slips"),
    [
        ([[[5, 4], [5.3, 6]]], 0, False),
        ([[[5, 4], [5.3, 5.97]]], 0, True),
        ([[[5, 4], [5.3, 5.97]]], 0.2, False),
        ([[[5, 4], [5.3, 5.5]]], 0.2, True),
        ([[[4.8, 3.5], [4.97, 6.5]]], 0, True),
        ([[[4.8, 3.5], [5, 6.5]]], 0, False),
        ([[[5, 4], [5.3, 5]], [[5, 5], [5.3, 6]]], 0, False),
        ([[[4, 3.8], [6.4, 6.2]]], 0.2, False),
        ([[[3, 3.8], [7, 5.3]]], 0.2, True),
        ([[[7, 7], [10, 10]]], 0.2, False),
    ],
)
def test_a_door_that_misses_the_wall_is_noticed_if_the_robot_fits_through(boxes, radius, slips):
    doors = {f"d{number}": {"box": box, "opens_with": "k"} for number, box in enumerate(boxes)}
    found = warnings(parse_mission(WALL | {"doors": doors, "robot": {"radius": radius}}))
    assert found == ["the robot can slip round door d0; let it overlap the walls on both sides"] * slips


def test_places_with_no_part_in_the_mission_are_noticed():
    places = {
        "keys": {"k": across(1, 2)},
        "doors": {"d": across(3, 4)},
        "triggers": {"t": {}},
        "regions": {"r": at(5, 0)},
    }
    found = warnings(parse_mission(HALL | places))
    assert [text.split(",")[0] for text in found] == [
        "door d has no rule",
        "nothing needs key k",
        "trigger t arms no door and obliges no visit",
        "region r is not in the formula",
    ]
    assert warnings(parse_mission(HALL | places | {"formula": "G (t -> F (k | r)) & (F d | F r)"})) == []


def test_a_real_map_wants_a_radius_and_keys_with_room():
    keys = {
        "tiny": {"box": [[2.2, 7], [2.4, 8]], "required": True},
        "wide": {"box": [[2.2, 7], [2.7, 8]], "required": True},
    }
    fields = {"map": {"occupancy": "map.yaml"}, "start": [1.2, 1.4], "goal": [18.4, 2], "keys": keys}
    found = warnings(parse_mission(fields, ROOT / "resource" / "demo"))
    assert [text[:22] for text in found] == ["robot.radius is 0, so ", "key tiny is too small "]


def test_a_key_that_lies_mostly_in_a_wall_is_too_small():
    keys = {"k": {"box": [[4.78, 1], [5.5, 2]], "dwell": 1, "required": True}}
    found = warnings(parse_mission(WALL | {"keys": keys, "robot": {"radius": 0.2}}))
    assert found == ["key k is too small to stop in: the robot's centre can be in little of it"]


def test_the_bundled_missions_get_no_warning():
    found = {name: warnings(load_mission(path)) for name, path in examples().items()}
    assert {name: texts for name, texts in found.items() if texts} == {}


@pytest.mark.parametrize(
    ("formula", "suggested"),
    [
        ("G (alarm -> !hall)", "G (alarm -> G !hall)"),
        ("alarm -> (!hall & F yard)", "G (alarm -> G !hall)"),
        ("G !(hall & alarm)", "G (alarm -> G !hall)"),
        ("G (alarm -> !(hall | yard))", "G (alarm -> G (!hall & !yard))"),
        ("G ((alarm & yard) -> !hall)", "G ((alarm & yard) -> G !hall)"),
        ("G (alarm -> G !hall)", None),
        ("G ((alarm & hall) -> F yard)", None),
        ("G (alarm -> (!hall U yard))", None),
        ("G (!alarm & !hall)", None),
        ("G (yard -> !hall)", None),
    ],
)
def test_a_ban_that_lasts_one_moment_is_noticed(formula, suggested):
    places = {"triggers": {"alarm": {}}, "regions": {"hall": across(3, 4), "yard": across(5, 6)}}
    found = warnings(parse_mission(HALL | places | {"formula": formula}))
    assert [text.split("write ")[1] for text in found if "moment" in text] == ([suggested] if suggested else [])
