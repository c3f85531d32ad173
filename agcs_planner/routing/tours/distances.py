"""Distances between the start, the keys and the goal, with every door open that any key can open."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from agcs_planner.geometry.arrays import Floats, Ints, sparse_graph
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.logic.lattice import closure
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.search.roadmap import Roadmap, usable_corners
from agcs_planner.routing.search.stations import (
    GOAL,
    PASS,
    SPECIAL_ROLES,
    START,
    Station,
    sampled_stations,
    timed_stations,
)

_BATCH = 8  # searches between two checks of the budget


def distance_table(problem: Problem, keys: list[int], check: Callable[[], None]) -> Floats:
    """Place 0 is the start, then come these keys, then the goal.

    In the plane no entry is above the true distance: the roadmap's arcs are not, and no plan has more doors open.
    """
    roles = [START, *keys, GOAL]
    roadmap = Roadmap(problem, usable_corners(problem), _stations(problem, roles), check)
    lengths = _between_places(problem, roadmap, roles)
    departures = len(roadmap.graph.role) + np.arange(len(roles))
    rows = []
    for first in range(0, len(roles), _BATCH):
        check()
        rows.append(dijkstra(lengths, indices=departures[first : first + _BATCH])[:, -len(roles) :])
    distance = np.triu(np.vstack(rows), 1)
    finite = np.isfinite(distance)
    distance[~finite] = 2 * distance[finite].sum() + 1  # no plan goes straight from one of these to the other
    return np.asarray(distance + distance.T)


def _stations(problem: Problem, roles: list[int]) -> list[Station]:
    if not isinstance(problem.partition, Mesh):
        return [station for station in sampled_stations(problem, None) if station.role in (PASS, *roles)]
    sites = [problem.start.sites, *(problem.sites[key] for key in roles[1:-1]), problem.goal.sites]
    whole_sites = [Station(site.part.outline, site.cell, role, site) for role, own in zip(roles, sites) for site in own]
    return whole_sites + timed_stations(problem)


def _between_places(problem: Problem, roadmap: Roadmap, roles: list[int]) -> csr_array:
    """The open arcs as a matrix, over the roadmap's nodes, then a node to leave each place, then one to arrive at each.

    With two nodes for a place, no way can jump across it.
    """
    graph, nodes = roadmap.graph, len(roadmap.graph.role)
    arcs = _open_arcs(problem, roadmap)
    arcs = arcs[np.argsort(graph.length[arcs], kind="stable")]
    place_of_role = np.zeros(len(problem.sites) + SPECIAL_ROLES, int)
    place_of_role[roles] = range(len(roles))
    as_tail = np.where(graph.role == PASS, np.arange(nodes), nodes + place_of_role[graph.role])
    as_head = np.where(graph.role == PASS, np.arange(nodes), nodes + len(roles) + place_of_role[graph.role])
    tail, head, size = as_tail[graph.tail[arcs]], as_head[graph.head[arcs]], nodes + 2 * len(roles)
    shortest = np.unique(tail * size + head, return_index=True)[1]
    length = graph.length[arcs[shortest]] + 1e-30  # scipy reads a zero as no arc
    return sparse_graph(length, tail[shortest], head[shortest], size)


def _open_arcs(problem: Problem, roadmap: Roadmap) -> Ints:
    """Those that a robot with every key that it could get may take."""
    monitor = problem.monitor
    richest, doors = closure(monitor, problem.layout)[0], (1 << len(monitor.doors)) - 1
    is_open_label = [monitor.enter(richest, zones & doors) is not None for zones in problem.partition.labels]
    is_open_word = np.array([all(is_open_label[label] for label in word) for word in roadmap.words])
    return np.flatnonzero(is_open_word[roadmap.graph.word])
