"""The sweep against GEOS, on grids with every kind of coincidence."""

import numpy as np
import pytest
import shapely

from agcs_planner.geometry.erosion import erode, footprint_excess
from agcs_planner.geometry.notches import fill_notches


def by_geos(blocked, radius, corners):
    angles = (np.arange(4 * corners) + 0.5) * np.pi / 2 / corners
    footprint = (radius + footprint_excess(radius, corners)) * np.column_stack([np.cos(angles), np.sin(angles)])
    grown_cell = (np.array(list(np.ndindex(2, 2)))[:, None] + footprint).reshape(-1, 2)
    grown = shapely.convex_hull(shapely.multipoints(np.argwhere(blocked)[:, None, ::-1] + grown_cell))
    inside = shapely.box(0, 0, *blocked.shape[::-1]).buffer(-radius, join_style="mitre")
    return inside.difference(shapely.union_all(grown))


def test_the_outline_is_exact_and_filling_its_notches_only_shrinks_it(seed):
    dice = np.random.default_rng(seed)
    blocked = dice.random(dice.integers(12, 40, 2)) < dice.choice([0.01, 0.04, 0.1])
    radius, corners = dice.choice([0, 0.5, 1, 1.5, dice.uniform(0, 2)]) + 4e-7, int(dice.integers(1, 6))
    true, exact = by_geos(blocked, radius, corners), erode(blocked, radius, corners, 10**6)
    for (points, first), tolerance in ((exact, 0), (fill_notches(exact, 0.3), 0.3)):
        rings = [shapely.LinearRing(ring) for ring in np.split(points, first[1:-1])]
        found = shapely.build_area(shapely.multilinestrings(rings))
        assert shapely.multilinestrings(rings).is_simple
        assert sum(shapely.Polygon(ring).area * (1 if ring.is_ccw else -1) for ring in rings) == pytest.approx(
            found.area
        )
        assert found.difference(true).area < 1e-7
        assert true.buffer(-tolerance - 1e-6).difference(found).area < 1e-7


def test_a_straight_wall_has_no_vertices_along_it_and_a_robot_too_large_has_no_room():
    blocked = np.zeros((40, 60), bool)
    assert erode(blocked, 2.3, 3, 10**6).points == pytest.approx(
        np.array([[2.3, 2.3], [57.7, 2.3], [57.7, 37.7], [2.3, 37.7], [2.3, 2.3]])
    )
    assert len(erode(blocked, 20.1, 3, 10**6).points) == 0
