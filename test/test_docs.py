"""The manual's examples run, and say what it shows."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from support.missions import ROOT

from agcs_planner import parse_mission
from agcs_planner.cli import main
from agcs_planner.mission.schema import mission_schema

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(yaml|console|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))]
NUMBER = re.compile(r"\d+\.\d+")


def run_session(text, capsys):
    for command, *shown in (part.splitlines() for part in text.split("$ ")[1:]):
        program, *words = shlex.split(command.removeprefix("./run "))
        if program == "cp":
            for name in words[:-1]:
                shutil.copy(ROOT / name, words[-1])
            continue
        assert (program, main(words)) == ("agcs", 0)
        printed = {NUMBER.sub("N", line): line for line in capsys.readouterr().out.splitlines()}
        for line in shown:
            found = [float(number) for number in NUMBER.findall(printed[NUMBER.sub("N", line)])]
            assert found == pytest.approx([float(number) for number in NUMBER.findall(line)], rel=0.01)


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "yaml":
            assert parse_mission(text)
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text, "utf-8")
        elif language == "python":
            exec(text, {})
        else:
            run_session(text, capsys)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_published_schema_has_every_field():
    def fields(schema):
        return {name: list(part["properties"]) for name, part in {"": schema, **schema["$defs"]}.items()}

    assert fields(json.loads((ROOT / "docs" / "mission.schema.json").read_text())) == fields(mission_schema())
