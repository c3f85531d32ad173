"""The package has one version number: `agcs_planner.__version__`."""

import re
from configparser import ConfigParser
from contextlib import suppress
from xml.etree import ElementTree

from support.missions import ROOT

from agcs_planner import __version__
from agcs_planner.cli import main


def test_everything_that_states_a_version_states_the_same_one(capsys):
    with suppress(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"agcs {__version__}\n"

    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == __version__

    pip_settings = ConfigParser()
    pip_settings.read(ROOT / "setup.cfg", "utf-8")
    assert pip_settings["metadata"]["version"] == "attr: agcs_planner.__version__"

    changelog = (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert re.findall(r"^## (\d\S*)", changelog, re.MULTILINE)[0] == __version__
