"""Lower bounds on the distance that the robot must travel from one set of positions to another.

All functions here have the same contract. If a function returns d for two sets, then every part of a plan that goes
from a point of one set to a point of the other, in either direction,

    is at least d metres long,
    takes at least d / `Problem.limit.fastest` seconds, and
    costs at least d * `Problem.rate`.

This holds whatever the walls, the doors and the keys are. The value d is 0 if the sets touch, and it is infinite if
there is nothing to go to. It need not be the true distance, and it need not satisfy the triangle inequality.

The contract is true because no way is shorter than the straight line. The solvers' lower bounds and proofs of
infeasibility depend on it. If the robot gets a way to travel that beats the straight line, this module must allow for
it. Code that needs such a lower bound must therefore take it from here, and not from coordinates.

The functions differ in the form of their arguments and in how tight they are.

These parts of `routing/` also rely on straight lines, but cannot use this module:

    branch_and_bound.py         The relaxation of a node is a convex program that joins its edges with straight lines.
    tsp/boundary_costs.py       It computes the costs of legs from the coordinates of sample points.
    tsp/local_search.py         Its kernels add a table of detours to straight distances that they compute themselves.
    tsp/region_geometry.py      Its kernels choose the points of straight legs for the local search.
    tsp/instance.py             It estimates the distances between nodes, and to timed doors, for the local search.

The first two give lower bounds. The others only propose tours. The arcs of the visibility graph are straight too, but
each of them is a real way through the cells, and so it assumes nothing about other ways.
"""

import math
from collections.abc import Sequence

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.problem.sites import Site


def min_distance(one: Polytope, other: Polytope) -> float:
    """Return the lower bound for two convex sets. It is the distance between their bounding boxes."""
    return one.box_distance(other)


def min_distance_between_sites(ones: Sequence[Site], others: Sequence[Site]) -> float:
    """Return the lower bound for two places, each given by its sites."""
    return min((min_distance(one.part, other.part) for one in ones for other in others), default=math.inf)


def min_distance_to_boxes(box: Floats, others: Sequence[Floats]) -> float:
    """Return the lower bound from a box to the nearest of some other boxes. A box is an array [low or high, axis]."""
    if not others:
        return math.inf
    low, high = np.array(others).transpose(1, 0, 2)
    return float(_box_distances(box[0], box[1], low, high).min())


def min_distance_table(places: Sequence[Sequence[Site]]) -> Floats:
    """Return the lower bound for each pair of places. Each place is given by its sites, and must have at least one."""
    return min_distance_table_of_points([np.vstack([site.part.vertices for site in sites]) for sites in places])


def min_distance_table_of_points(point_sets: Sequence[Floats]) -> Floats:
    """Return the lower bound for each pair of convex hulls of these sets of points.

    Each entry is the larger of two gaps: along the line through the two centres, and between the two bounding boxes.
    """
    centres = np.array([points.mean(axis=0) for points in point_sets])
    low, high = (np.array([extreme(points, axis=0) for points in point_sets]) for extreme in (np.min, np.max))
    centre_distance = np.linalg.norm(centres - centres[:, None], axis=2)
    # reach[i, j] is how far set i extends from its centre towards centre j, times the distance between the centres.
    reach = np.array(
        [((points - centre) @ (centres - centre).T).max(axis=0) for points, centre in zip(point_sets, centres)]
    )
    along = centre_distance - (reach + reach.T) / centre_distance.clip(min=1e-12)
    return np.asarray(np.maximum(along, _box_distances(low[:, None], high[:, None], low, high)))


def _box_distances(low: Floats, high: Floats, other_low: Floats, other_high: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.maximum(other_low - high, low - other_high).clip(min=0), axis=-1))
