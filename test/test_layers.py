"""Imports run one way."""

import ast
import subprocess
import sys

from support.missions import ROOT

from agcs_planner.scenarios.examples import example_path

ORDER = ["errors", "limits", "budget", "output", "geometry", "mission", "partition", "logic", "trajectory", "result"]
ORDER += ["solvers", "scenarios", "outcome", "planner", "drawing", "commands", "cli", "msg", "srv", "action", "ros"]


def imports():
    for path in (ROOT / "agcs_planner").rglob("*.py"):
        part = path.relative_to(ROOT / "agcs_planner").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("agcs_planner.") and part != "__init__":
                yield part, node.module.removeprefix("agcs_planner.")


def test_each_part_imports_only_those_before_it():
    assert [(part, module) for part, module in imports() if ORDER.index(module.split(".")[0]) > ORDER.index(part)] == []


def test_the_verifier_shares_nothing_with_the_partition_or_the_monitor():
    used = {module for part, module in imports() if part == "trajectory"}
    assert [module for module in used if module.startswith(("partition", "logic.monitor", "logic.lattice"))] == []


def test_the_core_imports_no_ros():
    script = "import sys, agcs_planner as a; a.plan(a.load_mission(sys.argv[1])); print(*sys.modules)"
    words = [sys.executable, "-c", script, example_path("key-door")]
    modules = subprocess.run(words, capture_output=True, text=True, cwd="/").stdout.split()
    assert "pydrake" in modules
    assert not [name for name in modules if name.startswith(("rclpy", "agcs_planner.ros")) or "_msgs" in name]
