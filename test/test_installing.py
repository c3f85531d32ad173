"""The package starts where installations differ from ours."""

import os
import shutil
import subprocess
import sys

from support.missions import ROOT

from agcs_planner.scenarios.examples import example_path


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
    """A file in the place of each cache folder keeps out even root."""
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


def test_our_install_script_runs_after_that_of_the_generated_package():
    """From Lyrical on, ament_package() installs that package, with an empty __init__.py."""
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
