"""The Held-Karp bound on all orders of visits."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from agcs_planner.geometry.arrays import Floats

_MOST_STEPS = 150
_MOST_WORK = 3_000_000  # steps times entries of the table


def held_karp_bound(distance: Floats, check: Callable[[], None]) -> float:
    """A bound on every path from the first place through all others to the last.

    Such a path is a spanning tree whose degrees are 1 at its ends and 2 elsewhere. Adding a penalty to every edge at a
    place therefore adds the same to every path, and the least spanning tree less that sum is a bound for any
    penalties. Subgradient steps raise those of the places that have too many edges.
    """
    size = len(distance)
    degrees = np.array([1, *[2] * (size - 2), 1])
    greedy = _greedy_length(distance)
    penalties, best, pace = np.zeros(size), 0.0, 1.0
    for _ in range(min(_MOST_STEPS, _MOST_WORK // size**2 + 1)):
        check()
        weights = distance + penalties[:, None] + penalties
        positive = np.triu(weights - weights.min() + 1, 1)  # scipy reads a zero as no edge
        tree = minimum_spanning_tree(positive).tocoo()
        bound = weights[tree.row, tree.col].sum() - penalties @ degrees
        if not bound > best:
            pace *= 0.9
        best = max(best, float(bound))
        excess = np.bincount(np.concatenate([tree.row, tree.col]), minlength=size) - degrees
        if not excess.any():  # the tree is a path, and so the best one
            break
        aim = max(min(greedy, 1.2 * best), 0.5 * greedy, best)  # a guess at the optimum, which sizes the step
        penalties += pace * (aim - bound) / (excess @ excess) * excess
    return best * (1 - 1e-9)


def _greedy_length(distance: Floats) -> float:
    unvisited, here, length = np.ones(len(distance), bool), 0, 0.0
    for _ in range(len(distance) - 1):
        unvisited[here] = False
        nearest = int(np.where(unvisited, distance[here], np.inf).argmin())
        here, length = nearest, length + distance[here, nearest]
    return length
