"""The size of a mission's augmented graph, in the terms of the paper's tables."""

from collections import Counter
from typing import NamedTuple

from agcs_planner.logic.lattice import Lattice, explore
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.augmented import AugmentedGraph

_MOST_STATES = 70_000
_MOST_EDGES = 4_000_000


class Sizes(NamedTuple):
    subgraphs: int
    layers: int
    width: int
    cells: int
    portals: int
    vertices: int  # that the start reaches
    edges: int


def structure_of(problem: Problem) -> tuple[Lattice, Sizes]:
    """As in the paper, keys that nothing needs count too. Raises OutOfBudget for a graph too large to count."""
    monitor, partition = problem.monitor, problem.partition
    idle = (1 << len(monitor.keys)) - 1 & ~monitor.useful_keys
    lattice = explore(monitor, problem.layout, lambda state: monitor.wants(state) | idle, _MOST_STATES, lambda: None)
    graph = AugmentedGraph(problem, lattice, lambda: None, key_vertices=True, limit=_MOST_EDGES)
    widths = Counter(layer for layer, rooms in zip(lattice.layers.tolist(), lattice.rooms) if rooms)
    base = len(partition), len(partition.portal_cells)
    return lattice, Sizes(
        widths.total(), len(widths), max(widths.values()), *base, len(graph.vertices), len(graph.edges)
    )
