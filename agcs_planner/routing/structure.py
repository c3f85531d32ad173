"""Counts the size of a mission's augmented graph, with the quantities of the paper's tables."""

from collections import Counter
from typing import NamedTuple

from agcs_planner.logic.state_graph import StateGraph, explore
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.augmented import AugmentedGraph

_MAX_STATES = 70_000
_MAX_EDGES = 4_000_000


class Sizes(NamedTuple):
    subgraphs: int
    layers: int
    width: int
    cells: int
    portals: int
    vertices: int  # only those that can be reached from the start
    edges: int


def structure_of(problem: Problem) -> tuple[StateGraph, Sizes]:
    """Return the state graph of a mission and the sizes of its augmented graph.

    As in the paper, the count includes keys that nothing needs. Raises OutOfBudget if the graph is too large to count.
    """
    monitor, partition = problem.monitor, problem.partition
    unneeded_keys = (1 << len(monitor.keys)) - 1 & ~monitor.useful_keys
    state_graph = explore(
        monitor, problem.topology, lambda state: monitor.wants(state) | unneeded_keys, _MAX_STATES, lambda: None
    )
    graph = AugmentedGraph(problem, state_graph, lambda: None, key_vertices=True, limit=_MAX_EDGES)
    widths = Counter(
        layer for layer, components in zip(state_graph.layers.tolist(), state_graph.components) if components
    )
    base = len(partition), len(partition.portal_cells)
    return state_graph, Sizes(
        widths.total(), len(widths), max(widths.values()), *base, len(graph.vertices), len(graph.edges)
    )
