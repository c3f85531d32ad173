"""The manual's examples run, and say what it shows."""

import json
import re
import shlex
import shutil
from collections import Counter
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


def anchors_of(page):
    """Return the anchors that GitHub gives to the headings of a page. A repeated heading gets -1, -2 and so on."""
    prose = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.+)", prose, flags=re.MULTILINE)
    counts = Counter(re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-") for heading in headings)
    return {f"{name}-{repeat}" if repeat else name for name, count in counts.items() for repeat in range(count)}


def leads_somewhere(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors_of(target))


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)]+)", page.read_text("utf-8"))
    assert [link for link in links if not leads_somewhere(link, page)] == []


def test_the_published_schema_has_every_field():
    def fields(schema):
        return {name: list(part["properties"]) for name, part in {"": schema, **schema["$defs"]}.items()}

    assert fields(json.loads((ROOT / "docs" / "mission.schema.json").read_text())) == fields(mission_schema())
