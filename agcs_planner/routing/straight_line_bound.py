"""The straight-line bound: a lower bound that moves straight from key to key and ignores the walls.

It is the first lower bound for a mission that is not planar, where the exact search gives none.
"""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from agcs_planner.geometry.arrays import bits, sparse_graph
from agcs_planner.logic.state_graph import StateGraph
from agcs_planner.problem.distance_bounds import min_distance_table
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.tsp.distances import NOT_ZERO

_MAX_ARCS = 2_000_000


def straight_line_bound(problem: Problem, state_graph: StateGraph) -> float:
    """Return the straight-line bound, or 0 if its graph would be too large.

    We run Dijkstra on a graph whose vertices are pairs of a state and the last place visited. The robot may enter a
    zone from anywhere at no cost.
    """
    keys = [key for key in bits(problem.monitor.open_visits) if problem.sites[key]]
    sites = [problem.start.sites, *(problem.sites[key] for key in keys), problem.goal.sites]
    labels, place_count = len(problem.partition.labels), len(sites) - 1
    if len(state_graph.states) * place_count * (place_count + labels) > _MAX_ARCS:
        return 0.0
    distances = min_distance_table(sites)
    last_places, size = np.arange(place_count), len(state_graph.states) * place_count

    state, label = np.nonzero(state_graph.step[:, :labels] >= 0)
    after = state_graph.step[state, label]
    tails, heads = [state[:, None] * place_count + last_places], [after[:, None] * place_count + last_places]
    lengths = [np.zeros((len(state), place_count))]
    for place, key in enumerate(keys, 1):
        state = np.flatnonzero(state_graph.step[:, labels + key] >= 0)
        tails.append(state[:, None] * place_count + last_places)
        heads.append(np.repeat(state_graph.step[state, labels + key, None] * place_count + place, place_count, axis=1))
        lengths.append(np.tile(distances[:-1, place], (len(state), 1)))

    tail, head, length = np.concatenate(tails).ravel(), np.concatenate(heads).ravel(), np.concatenate(lengths).ravel()
    # Of parallel arcs we keep the first. The arcs with no cost come first.
    distinct = np.unique(tail * size + head, return_index=True)[1]
    graph = sparse_graph(length[distinct] + NOT_ZERO, tail[distinct], head[distinct], size)
    total_lengths = dijkstra(graph, indices=0).reshape(-1, place_count) + distances[:-1, -1]
    return problem.rate * float(total_lengths[state_graph.accepting].min())
