"""Distances between the start, the keys and the goal, with every door open that any key can open."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.logic.lattice import closure
from agcs_planner.solvers.problem import Problem
from agcs_planner.solvers.roadmap import Roadmap, reachable_corners
from agcs_planner.solvers.stations import GOAL, PASS, START, Station, sampled_stations, timed_stations

_BATCH = 8  # searches between two checks of the budget


def distance_table(problem: Problem, keys: list[int], check: Callable[[], None]) -> Floats:
    """Place 0 is the start, then come these keys, then the goal. In the plane no entry is above the true distance."""
    monitor, roles = problem.monitor, [START, *keys, GOAL]
    if isinstance(problem.partition, Mesh):
        places = zip(roles, [problem.start.sites, *(problem.sites[key] for key in keys), problem.goal.sites])
        stations = [Station(site.part.outline, site.cell, role, site) for role, sites in places for site in sites]
        stations += timed_stations(problem)
    else:
        stations = [station for station in sampled_stations(problem, None) if station.role in (PASS, *roles)]
    roadmap = Roadmap(problem, reachable_corners(problem), stations, check)
    graph, count = roadmap.graph, len(roadmap.graph.role)
    richest, doors = closure(monitor, problem.layout)[0], (1 << len(monitor.doors)) - 1
    passable = [monitor.enter(richest, zones & doors) is not None for zones in problem.partition.labels]
    arcs = np.flatnonzero(np.array([all(passable[label] for label in word) for word in roadmap.words])[graph.word])
    arcs = arcs[np.argsort(graph.length[arcs], kind="stable")]
    # A place becomes one node to leave and another to arrive at, so that no way can jump across it.
    place = np.zeros(len(problem.sites) - START, int)
    place[roles] = range(len(roles))
    tail, head = (
        np.where(graph.role == PASS, np.arange(count), first + place[graph.role])[nodes[arcs]]
        for first, nodes in ((count, graph.tail), (count + len(roles), graph.head))
    )
    size = count + 2 * len(roles)
    once = np.unique(tail * size + head, return_index=True)[1]
    lengths = csr_array((graph.length[arcs[once]] + 1e-30, (tail[once], head[once])), (size, size))
    rows = []
    for first in range(0, len(roles), _BATCH):
        check()
        rows.append(dijkstra(lengths, indices=count + np.arange(len(roles))[first : first + _BATCH])[:, -len(roles) :])
    distance = np.triu(np.vstack(rows), 1)
    finite = np.isfinite(distance)
    distance[~finite] = 2 * distance[finite].sum() + 1  # no plan goes straight from one of these to the other
    return np.asarray(distance + distance.T)
