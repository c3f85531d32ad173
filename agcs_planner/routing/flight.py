"""A first bound outside the plane, where the search gives none: fly straight from key to key, through the walls."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from agcs_planner.geometry.arrays import bits, sparse_graph
from agcs_planner.logic.lattice import Lattice
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.tours.distances import NOT_ZERO, straight_distances

_MOST_ARCS = 2_000_000


def straight_flight(problem: Problem, lattice: Lattice) -> float:
    """The least cost on a graph of pairs of a state and the last place. Zones are entered from anywhere, for free."""
    keys = [key for key in bits(problem.monitor.open_visits) if problem.sites[key]]
    sites = [problem.start.sites, *(problem.sites[key] for key in keys), problem.goal.sites]
    labels, places = len(problem.partition.labels), len(sites) - 1
    if len(lattice.states) * places * (places + labels) > _MOST_ARCS:
        return 0.0
    apart = straight_distances([np.vstack([site.part.vertices for site in own]) for own in sites])
    lasts, size = np.arange(places), len(lattice.states) * places

    state, label = np.nonzero(lattice.step[:, :labels] >= 0)
    after = lattice.step[state, label]
    tails, heads = [state[:, None] * places + lasts], [after[:, None] * places + lasts]
    lengths = [np.zeros((len(state), places))]
    for place, key in enumerate(keys, 1):
        state = np.flatnonzero(lattice.step[:, labels + key] >= 0)
        tails.append(state[:, None] * places + lasts)
        heads.append(np.repeat(lattice.step[state, labels + key, None] * places + place, places, axis=1))
        lengths.append(np.tile(apart[:-1, place], (len(state), 1)))

    tail, head, length = np.concatenate(tails).ravel(), np.concatenate(heads).ravel(), np.concatenate(lengths).ravel()
    distinct = np.unique(tail * size + head, return_index=True)[1]  # the free ones come first
    graph = sparse_graph(length[distinct] + NOT_ZERO, tail[distinct], head[distinct], size)
    flown = dijkstra(graph, indices=0).reshape(-1, places) + apart[:-1, -1]
    return problem.rate * float(flown[lattice.accepting].min())
