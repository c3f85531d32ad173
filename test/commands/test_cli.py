import json
import os
import pty
import resource
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PIL import Image
from support.missions import HALL, ROOMS, ROOT, across

from agcs_planner import InvalidInput
from agcs_planner.cli import main
from agcs_planner.output import atomic_replace
from agcs_planner.result import load_result
from agcs_planner.scenarios.examples import example_path, examples

AGCS = [sys.executable, str(ROOT / "scripts" / "agcs")]
KEY_DOOR = str(example_path("key-door"))


@pytest.fixture
def agcs(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, mission=None):
        if mission:
            Path("m.yaml").write_text(json.dumps(mission))
        code = main([str(word) for word in words])
        return code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("mission", "flags", "status", "code"),
    [
        (HALL, [], "optimal", 0),
        (ROOMS | {"start": [1, 5], "goal": [7, 5], "trajectory": {}}, [], "feasible", 0),
        (HALL | {"doors": {"d": across(4, 5, window=[0, 1])}}, ["--method", "relaxation"], "infeasible", 1),
        (HALL | {"strat": 1}, [], "invalid", 2),
        (HALL, ["--time-limit", "nan"], "invalid", 2),
        (HALL, ["--no-such-flag"], "invalid", 2),
        (HALL, ["--plot", "nowhere/p.png"], "invalid", 2),
        (HALL, ["--time-limit", "1e-9"], "timeout", 3),
    ],
)
def test_json_is_one_object_for_every_status(agcs, mission, flags, status, code):
    found, out, _ = agcs("plan", "m.yaml", "--json", *flags, mission=mission)
    result = json.loads(out)
    assert (found, result["status"], result["version"], bool(result["segments"])) == (code, status, 1, code == 0)
    assert code == 0 or result["message"]


def test_a_missing_file_is_a_message(agcs):
    assert agcs("plan", "gone.yaml") == (2, "", "invalid: cannot read gone.yaml: No such file or directory\n")


@pytest.mark.parametrize("name", examples())
def test_every_example_is_written_planned_drawn_and_verified(agcs, name):
    assert name in agcs("example")[1]
    assert agcs("example", name, "-o", "m.yaml")[0] == agcs("check", "m.yaml")[0] == 0
    assert agcs("plan", "m.yaml", "-o", "r.json", "--plot", "p.png")[0] == 0
    assert agcs("verify", "m.yaml", "r.json")[1].startswith("verified")
    with Image.open("p.png") as picture:
        assert (0, 84, 191) in {colour for _, colour in picture.convert("RGB").getcolors(1 << 24)}


def test_verify_refuses_a_plan_for_another_mission(agcs):
    agcs("plan", "m.yaml", "-o", "r.json", mission=HALL)
    gated = HALL | {"doors": {"d": across(4, 5, window=[9, 10])}}
    assert agcs("verify", "m.yaml", "r.json", mission=gated)[:2] == (
        1,
        "broken: the plan enters d at 3.500 s, while it is shut\n",
    )
    assert (
        "not the 9.0000 that it states"
        in agcs("verify", "m.yaml", "r.json", mission=HALL | {"objective": {"time": 1}})[1]
    )
    for text in ("{", '{"version": 2, "status": "optimal"}', '{"status": "timeout"}'):
        Path("r.json").write_text(text)
        assert agcs("verify", "m.yaml", "r.json")[0] == 2


def test_files_of_format_version_one_open_whole(agcs):
    mission, saved = (ROOT / "test" / "formats" / "v1" / name for name in ("mission.yaml", "result.json"))
    assert load_result(saved).model_dump(exclude_unset=True) == json.loads(saved.read_text())
    assert agcs("verify", mission, saved)[0] == agcs("plan", mission)[0] == 0


def test_check_gives_words_and_a_formula(agcs):
    out = agcs("check", example_path("conditional"))[1]
    assert "Door gate needs override, once alarm has fired." in out
    assert "formula: G (alarm -> (override R !gate)) & F goal" in out


def test_graph_reports_and_draws(agcs):
    sizes = json.loads(agcs("graph", example_path("many-keys"), "--json")[1])
    assert (sizes["subgraphs"], sizes["layers"], sizes["width"]) == (8, 4, 3)
    assert sizes["edges"] > sizes["vertices"] > sizes["cells"]
    assert Path("many-keys-graph.png").stat().st_size


@pytest.mark.parametrize("command", ["plan", "graph"])
def test_names_stay_text_in_pictures(agcs, command):
    names = ["$\\frac{a$ $b$", "<b>&\"'"]
    agcs(
        command,
        "m.yaml",
        "--plot",
        "p.svg",
        mission=HALL | {"keys": {name: across(1, 2, required=True) for name in names}},
    )
    text = "".join(ElementTree.parse("p.svg").getroot().itertext())
    assert all(name in text for name in names)


@pytest.mark.parametrize("kind", ["maze", "tour", "dungeon"])
def test_generators_are_seeded(agcs, kind):
    first, again, other = (agcs("generate", kind, "--seed", seed)[1] for seed in (1, 1, 2))
    assert first == again
    assert first.splitlines()[1:] != other.splitlines()[1:]
    agcs("generate", kind, "-o", "m.yaml")
    assert agcs("plan", "m.yaml")[1].startswith("optimal")


def test_a_file_is_written_whole_or_not_at_all(tmp_path):
    (target := tmp_path / "r.json").write_text("old")
    with pytest.raises(InvalidInput, match="No space"), atomic_replace(target) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_ascii_locale_can_plan(tmp_path):
    (tmp_path / "m.yaml").write_text(json.dumps(HALL | {"keys": {"Tür": across(1, 2, required=True)}}))
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([*AGCS, "plan", tmp_path / "m.yaml"], capture_output=True, env=os.environ | plain)
    assert (done.returncode, b"T\\xfcr" in done.stdout) == (0, True)


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", *AGCS[1:], "--help"], capture_output=True, text=True)
    assert "plan a mission" in done.stdout
    assert not [name for name in ("pydrake", "matplotlib", "numpy", "numba") if name in done.stderr]


def test_a_terminal_sees_progress_and_ctrl_c_takes_the_best_plan(agcs):
    agcs("generate", "tour", "--regions", 400, "-o", "m.yaml")
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*AGCS, "plan", "m.yaml"], stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(terminal)
        shown = b""
        while b"cost " not in shown:
            shown += os.read(screen, 4096)
        run.send_signal(signal.SIGINT)
        assert b"cancelled" in run.communicate()[0]
    os.close(screen)
    assert (run.returncode, b"bound" in shown) == (0, True)


def test_a_map_of_noise_is_refused_under_a_memory_cap(tmp_path):
    Image.effect_noise((5000, 5000), 300).save(tmp_path / "n.pgm")
    fields = "resolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196"
    (tmp_path / "n.yaml").write_text(f"image: n.pgm\n{fields}")
    (tmp_path / "m.yaml").write_text(json.dumps(HALL | {"map": {"occupancy": "n.yaml"}}))
    done = subprocess.run(
        [*AGCS, "plan", tmp_path / "m.yaml"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30)),
    )
    assert done.returncode == 2
    assert "limit of 2000000" in done.stdout


def test_a_plan_with_stops_is_summed_up_drawn_saved_and_verified(agcs, tmp_path):
    mission, saved, picture = example_path("real-robot"), tmp_path / "plan.json", tmp_path / "plan.svg"
    code, out = agcs("plan", mission, "-o", saved, "--plot", picture, "--profiles")[:2]
    assert (code, "s in shelf, " in out, "s for lift" in out) == (0, True, True)
    assert all(label in picture.read_text() for label in ("dwell 5 s", "acceleration", "walls (m)"))
    assert agcs("verify", mission, saved)[0] == 0
    assert agcs("plan", mission, "--profiles")[0] == 2
