"""The package works in installations that differ from the one that ./run makes."""

import os
import shutil
import subprocess
import sys

import pytest
from support.missions import ROOT

from agcs_planner.scenarios.examples import example_path

pytestmark = pytest.mark.not_quick  # these tests start new interpreters, and some compile kernels


def python(script, *arguments, cwd="/", **variables):
    environment = {name: value for name, value in (os.environ | variables).items() if value is not None}
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, cwd=cwd, env=environment)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().strip(), done.stderr.decode()


def test_the_python_api_plans_in_an_ascii_locale_and_leaves_it_alone():
    script = """
import agcs_planner as a, locale, sys
print(a.plan(a.load_mission(sys.argv[1])).status, locale.setlocale(locale.LC_CTYPE))
"""
    assert (
        python(script, example_path("key-door"), LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")[0] == "optimal C"
    )


def test_kernels_run_with_nowhere_to_cache_them(tmp_path):
    """We put a file where each cache folder would be, so that even root cannot write a cache."""
    shutil.copytree(ROOT / "agcs_planner", tmp_path / "agcs_planner", ignore=shutil.ignore_patterns("__pycache__"))
    for package in (tmp_path / "agcs_planner").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    script = """
import numpy as np, agcs_planner.planner
from agcs_planner.routing.search.graph import make_graph
three, arcs = np.zeros(3, int), np.array([2, 0, 1])
print(make_graph(three, three, arcs, arcs, np.ones(3), three)[1])
"""
    nowhere = {"HOME": str(tmp_path / "home"), "NUMBA_CACHE_DIR": None, "XDG_CACHE_HOME": None}
    printed, warned = python(script, cwd=tmp_path, **nowhere)
    assert (printed, warned.count("set NUMBA_CACHE_DIR")) == ("[1 2 0]", 1)


def test_three_dimensions_are_drawn_although_an_old_mpl_toolkits_comes_first(tmp_path):
    (tmp_path / "mpl_toolkits" / "mplot3d").mkdir(parents=True)
    (tmp_path / "mpl_toolkits" / "__init__.py").touch()
    (tmp_path / "mpl_toolkits" / "mplot3d" / "__init__.py").write_text("raise ImportError('made for another version')")
    (tmp_path / "m.yaml").write_text(
        "{map: {bounds: {box: [[0, 0, 0], [2, 2, 2]]}}, start: [1, 1, 1], goal: [1, 1, 2]}"
    )
    python("from agcs_planner.cli import main; exit(main(['plan', 'm.yaml', '--plot', 'm.png']))", cwd=tmp_path)
    assert (tmp_path / "m.png").stat().st_size > 10_000


def test_a_kernel_cache_of_an_earlier_version_does_no_harm(tmp_path):
    source = """
from typing import NamedTuple
from agcs_planner.geometry.kernels import kernel
class NAME(NamedTuple):
    value: int
@kernel
def twice(one):
    return 2 * one.value
print(twice(NAME(21)))
"""
    for name in ("Old", "Newer"):
        (tmp_path / "mine.py").write_text(source.replace("NAME", name))
        assert python("import mine", cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))[0] == "42"


KERNEL_PACKAGE = {
    "constants.py": """
import numpy as np
DIRECT, DOTTED, DERIVED, DEEP, UNUSED = 1, 10, 100, 1000, 7
TABLE = np.array([10000])
""",
    "helpers.py": """
from agcs_planner.geometry.kernels import borrowing, kernel
from mine.constants import DEEP
@borrowing
def inner(): return DEEP
@kernel
def outer(): return inner() + 100000
def unrelated(): return 8
""",
    "main.py": """
from agcs_planner.geometry.kernels import kernel
from mine import constants
from mine.constants import DERIVED, DIRECT, TABLE
from mine.helpers import outer
@kernel
def total(): return DIRECT + constants.DOTTED + LATER + TABLE[0] + outer()
LATER = DERIVED
""",
}


def test_a_kernel_is_compiled_again_exactly_when_something_that_it_uses_has_changed(tmp_path):
    def total_and_cache_hits():
        script = "from mine.main import total; print(total(), len(total.stats.cache_hits))"
        variables = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        return python(script, cwd=tmp_path, **variables)[0]

    (package := tmp_path / "mine").mkdir()
    for name, source in KERNEL_PACKAGE.items():
        (package / name).write_text(source)
    assert total_and_cache_hits() == "111111 0"
    for name, old, new, expected in [
        ("constants.py", " 7", " 9", "111111 1"),
        ("helpers.py", "return 8", "return 9", "111111 1"),
        ("constants.py", " 1,", " 2,", "111112 0"),
        ("constants.py", " 10,", " 20,", "111122 0"),
        ("constants.py", " 100,", " 200,", "111222 0"),
        ("constants.py", " 1000,", " 2000,", "112222 0"),
        ("constants.py", "[10000]", "[20000]", "122222 0"),
        ("helpers.py", "100000", "200000", "222222 0"),
    ]:
        (package / name).write_text((package / name).read_text().replace(old, new))
        assert total_and_cache_hits() == expected, (name, new)


def test_the_kernels_have_the_same_fingerprints_in_every_process():
    script = """
import gc, agcs_planner.planner
from numba.core.dispatcher import Dispatcher
from agcs_planner.geometry.fingerprint import fingerprint
functions = [thing.py_func for thing in gc.get_objects() if isinstance(thing, Dispatcher)]
print(*sorted(fingerprint(function) for function in functions if function.__module__.startswith("agcs_planner")))
"""
    one, other = (python(script, PYTHONHASHSEED=seed)[0].split() for seed in "12")
    assert (one, len(one) > 20) == (other, True)


def test_our_install_script_runs_after_that_of_the_generated_package():
    """From Lyrical on, ament_package() installs the generated package, which has an empty __init__.py."""
    commands = [line for line in (ROOT / "CMakeLists.txt").read_text().splitlines() if not line.startswith("#")]
    assert "ament_package()" in commands
    assert commands[-1] == 'install(SCRIPT "${CMAKE_CURRENT_BINARY_DIR}/finish_install.cmake")'


def test_the_warm_up_leaves_no_kernel_to_be_compiled_under_a_time_limit():
    script = """
import gc, random
from numba.core.dispatcher import Dispatcher
from agcs_planner import Planner, load_mission, parse_mission
from agcs_planner.scenarios import errands, examples, maze, tour
planner = Planner()
kernels = [thing for thing in gc.get_objects() if isinstance(thing, Dispatcher)]
before = [len(kernel.signatures) for kernel in kernels]
dice = random.Random(0)
for fields in tour.tour(dice, 20), errands.windows(dice, 20, 40), errands.shortcut(dice, 20), maze.maze(dice, 19, [2]):
    assert planner.plan(parse_mission(fields | {"solver": {"gap": 0.1}})).segments
for name in "real-robot", "drone", "timed":
    assert planner.plan(load_mission(examples.example_path(name))).segments
print([kernel.__name__ for kernel, count in zip(kernels, before) if len(kernel.signatures) > count])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd="/")
    assert done.stdout == "[]\n", done.stderr


def test_an_installation_made_of_links_shares_the_kernels_of_its_source(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    source.mkdir()
    installed.mkdir()
    (source / "mine.py").write_text("from agcs_planner.geometry.kernels import kernel\n@kernel\ndef one(): return 1")
    (installed / "mine.py").symlink_to(source / "mine.py")
    script = "from mine import one; one(); print(len(one.stats.cache_hits))"
    hits = [python(script, cwd=folder, NUMBA_CACHE_DIR=str(tmp_path / "cache"))[0] for folder in (source, installed)]
    assert hits == ["0", "1"]
