"""`--map` and `--start`, for a mission that leaves these to the robot."""

import json
import math
from pathlib import Path

import pytest
from support.maps import write_map

from agcs_planner.cli import main

ERRAND = {"goal": [9, 1], "trajectory": {"order": 1}}
NO_GO = {"obstacles": [{"box": [[4, -1], [6, 3]]}]}
FLAGS = ["--map", "floor.yaml", "--start", "1", "1"]
ROUND_IT = 2 + 2 * math.hypot(3, 2)


@pytest.fixture
def agcs(capsys, tmp_path, monkeypatch):
    """The mission and its mask are in another folder than the map and the working directory."""
    monkeypatch.chdir(tmp_path)
    Path("missions").mkdir()
    write_map(Path("floor.yaml"))
    write_map(Path("missions/mask.yaml"), (4, 0, 6, 3))

    def run(command, fields, *words):
        Path("missions/m.yaml").write_text(json.dumps(fields))
        code = main([command, "missions/m.yaml", *words])
        return code, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize("world_map", [NO_GO, {"keepout": "mask.yaml"}])
def test_no_go_areas_add_to_the_map_of_the_flag(agcs, world_map):
    mission = ERRAND | {"map": world_map | {"tolerance": 0}}
    assert json.loads(agcs("plan", mission, *FLAGS, "--json", "-o", "round.json")[1])["cost"] == pytest.approx(
        ROUND_IT, abs=0.01
    )
    assert json.loads(agcs("plan", ERRAND, *FLAGS, "--json", "-o", "straight.json")[1])["cost"] == pytest.approx(8)
    assert agcs("check", mission, *FLAGS)[0] == 0
    assert agcs("verify", mission, "round.json", *FLAGS)[0] == 0
    assert agcs("verify", mission, "straight.json", *FLAGS)[0] == 1


def test_the_files_own_map_and_start_win_with_a_warning(agcs, caplog):
    mission = ERRAND | {"map": {"bounds": {"box": [[0, 0], [20, 5]]}}, "start": [19, 1]}
    assert json.loads(agcs("plan", mission, *FLAGS, "--json")[1])["cost"] == pytest.approx(10)
    assert [message.split(",")[0] for message in caplog.messages] == ["--map is not used", "--start is not used"]


def test_the_heading_of_the_flag_is_the_one_that_the_robot_turns_from(agcs):
    mission = {"goal": [9, 1], "robot": {"max_turn_rate": 0.5}}
    result = json.loads(agcs("plan", mission, *FLAGS, "--start-heading", "-3", "--json")[1])
    assert result["stops"][0]["duration"] == pytest.approx(6, abs=0.01)


def test_a_negative_number_may_have_an_exponent(agcs):
    mission = ERRAND | {"map": {"bounds": {"box": [[-5, 0], [10, 5]]}}}
    flags = ["--start", "-1e-3", "1", "--start-heading", "-.1E-2", "--json"]
    assert json.loads(agcs("plan", mission, *flags)[1])["cost"] == pytest.approx(9.001)


@pytest.mark.parametrize(
    ("fields", "flags", "words"),
    [
        ({}, [], "map: this is required; write it in the file, or give a Nav2 map with --map"),
        ({"map": NO_GO}, [], "map: needs bounds or occupancy, or a map to add to: give a Nav2 map with --map"),
        ({"map": NO_GO}, FLAGS[:2], "start: this is required; write it in the file, or give it with --start X Y"),
        ({"map": {"ocupancy": "floor.yaml"}}, FLAGS, "did you mean 'occupancy'"),
        ({"mpa": NO_GO}, FLAGS, "did you mean 'map'"),
        ({"map": {"keepout": "gone.yaml"}}, FLAGS, "map.keepout[0]: cannot read missions/gone.yaml"),
        ({"map": {"obstacles": [{"box": [[0, 0, 0], [1, 1, 1]]}]}}, FLAGS, "map.obstacles[0]: has 3 coordinates"),
        ({}, ["--map", "gone.yaml", *FLAGS[2:]], "--map: cannot read gone.yaml"),
        ({}, [*FLAGS[:3], "nan", "1"], "must be a finite number"),
        ({}, [*FLAGS, "1.57"], "--start takes only X and Y; give the heading as --start-heading 1.57"),
        ({}, [*FLAGS, "-1e-1", "--start-heading", "0"], "give the heading as --start-heading -1e-1"),
    ],
)
def test_a_refusal_says_what_to_do(agcs, fields, flags, words):
    code, said = agcs("check", ERRAND | fields, *flags)
    assert (code, words in said) == (2, True), said
