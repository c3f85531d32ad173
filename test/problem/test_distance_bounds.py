import math

import numpy as np
import pytest
import shapely

from agcs_planner.geometry.polytope import Polytope
from agcs_planner.problem.distance_bounds import min_distance_between_sites, min_distance_table, min_distance_to_boxes
from agcs_planner.problem.sites import Site


def lower_bounds(one, other):
    """Return what each function gives for the convex hulls of two sets of points."""
    places = [[Site(0, hull, hull)] for hull in map(Polytope.hull, (one, other))]
    box, other_box = (np.array([points.min(axis=0), points.max(axis=0)]) for points in (one, other))
    table = min_distance_table(places)
    return [min_distance_between_sites(*places), min_distance_to_boxes(box, [other_box]), table[0, 1], table[1, 0]]


def test_the_lower_bounds_are_exact_for_boxes_that_face_each_other_with_corners():
    square = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    assert lower_bounds(square, square + np.array([4, 5])) == pytest.approx([5] * 4)


def test_no_lower_bound_exceeds_the_true_distance():
    random = np.random.default_rng(0)
    for _ in range(50):
        one, other = random.uniform(0, 3, (2, 5, 2)) + random.uniform(0, 6, (2, 1, 2))
        distance = shapely.MultiPoint(one).convex_hull.distance(shapely.MultiPoint(other).convex_hull)
        assert all(0 <= lower_bound <= distance + 1e-9 for lower_bound in lower_bounds(one, other))


def test_the_distance_to_nothing_is_infinite():
    box = Polytope.box(np.zeros(2), np.ones(2))
    assert min_distance_between_sites([Site(0, box, box)], []) == math.inf
    assert min_distance_to_boxes(np.array([box.low, box.high]), []) == math.inf
