"""Imports run one way."""

import ast
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter

import pytest
from support.missions import ROOT

from agcs_planner.scenarios.examples import example_path

PACKAGE = ROOT / "agcs_planner"
# The parts of each package in the order in which they may import each other.
ORDERS = {
    "": """reasons errors limits budget output drake geometry mission partition logic trajectory result certification
        previous_plan track_progress time_limit watchdog problem motion routing result_builder warm_up planner scenarios
        drawing execution editor commands cli msg srv action ros""",
    "routing": """incumbent augmented structure search tsp straight_line_bound branch_and_bound relaxation strategy
        guidance""",
    "motion": """conic candidate polyline generator safe_corridor b_spline spline kinodynamic straight_generator
        spline_generator trajectories""",
    "ros": "qos running local launching clocks parameters convert node runner demo",
}


@cache
def imports():
    """Pairs of a module and one that it imports, by their names within the package."""
    pairs = []
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("agcs_planner.") and module != "__init__":
                pairs.append((module, node.module.removeprefix("agcs_planner.")))
    return pairs


@pytest.mark.parametrize("package", ORDERS)
def test_each_part_imports_only_those_before_it(package):
    prefix, order = package and f"{package}.", ORDERS[package].split()
    inside = [
        pair for pair in imports() if all(name.startswith(prefix) and name != f"{prefix}__init__" for name in pair)
    ]

    def rank(name):
        return order.index(name.removeprefix(prefix).split(".")[0])

    assert inside
    assert [(module, other) for module, other in inside if rank(other) > rank(module)] == []


def test_no_modules_import_each_other_in_a_circle():
    sorter = TopologicalSorter()
    for module, other in imports():
        sorter.add(module, other)
    assert "planner" in sorter.static_order()


def test_the_verifier_shares_nothing_with_the_partition_or_the_monitor():
    used = {other for module, other in imports() if module.startswith("trajectory.")}
    assert [
        other for other in used if other.startswith(("partition", "logic.monitor", "logic.state_graph", "logic.ltl"))
    ] == []


def test_the_core_imports_no_ros():
    script = "import sys, agcs_planner as a, agcs_planner.execution.dispatcher\n"
    script += "a.plan(a.load_mission(sys.argv[1])); print(*sys.modules)"
    words = [sys.executable, "-c", script, example_path("key-door")]
    modules = subprocess.run(words, capture_output=True, text=True, cwd="/").stdout.split()
    assert "pydrake" in modules
    assert not [name for name in modules if name.startswith(("rclpy", "agcs_planner.ros")) or "_msgs" in name]
