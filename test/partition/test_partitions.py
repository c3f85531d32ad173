"""The cells are convex, tile free space, and never reach into what the robot must avoid."""

from random import Random

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from support.missions import field
from support.rubble import random_rubble_mission, transformed

from agcs_planner import parse_mission
from agcs_planner.geometry.grid import Grid
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.partition.prepared import PreparedMap


def prepare(fields):
    mission = parse_mission(fields)
    prepared = PreparedMap(mission.map, mission.robot.radius)
    return prepared, prepared.partition(mission)


def polygons(mesh):
    return np.array([shapely.Polygon(mesh.outline(cell)) for cell in range(len(mesh))])


def test_planar_cells_tile_free_space(seed):
    random = Random(seed)
    scale, shift = random.choice([0.1, 1, 100]), random.choice([(0, 0), (5e5, 5.4e6)])
    fields = transformed(random_rubble_mission(random), random.uniform(0, 7), False, scale, shift)
    prepared, mesh = prepare(fields)
    cells, radius = polygons(mesh), fields["robot"]["radius"]

    def hull(shape):
        return shapely.MultiPoint(shape["hull"] - prepared.frame.origin).convex_hull

    walls = shapely.union_all(
        [hull(shape).buffer(radius, 64) if radius else hull(shape) for shape in fields["map"]["obstacles"]]
    )
    free = hull(fields["map"]["bounds"]).buffer(-radius).difference(walls)
    area = shapely.area(cells)
    assert shapely.area(shapely.convex_hull(cells)) == pytest.approx(area, abs=1e-7 * scale**2)
    assert free.area - free.length * (1e-4 + 0.02 * radius) <= area.sum() <= free.area + 1e-6 * scale**2
    points = np.random.default_rng(seed).uniform(prepared.frame.low, prepared.frame.high, (400, 2))
    for point in shapely.points(points):
        owners = np.flatnonzero(shapely.contains(cells, point))
        if free.boundary.distance(point) > 1e-4 + 0.04 * radius:
            assert len(owners) == free.contains(point)
        for index, door in enumerate(fields["doors"].values()):
            if len(owners) and hull(door).distance(point) <= radius:
                assert mesh.zones(owners[0]) >> index & 1


def test_cells_are_merged():
    assert len(prepare(field(start=[1, 1], goal=[2, 2]))[1]) == 1
    assert len(prepare(field([[4, 0], [6, 5]], start=[1, 1], goal=[2, 2]))[1]) == 3


@pytest.mark.parametrize(("radius", "tolerance"), [(0, None), (0.12, None), (0.3, None), (0.12, 0), (0.12, 0.2)])
def test_a_grid_is_inflated_by_no_less_than_the_radius_and_little_more(radius, tolerance):
    cells = (np.random.default_rng(1).random((40, 50)) < 0.02).astype(np.uint8)
    cells[np.arange(5, 30), np.arange(10, 35)] = 2
    world_map = {"occupancy": Grid(cells, 0.1, (0, 0, 0), "test"), "tolerance": tolerance}
    anywhere = {"box": [[0, 0], [5, 4]]}
    prepared, mesh = prepare({"map": world_map, "robot": {"radius": radius}, "start": anywhere, "goal": [2, 2]})
    rows, columns = np.nonzero(np.pad(cells, 1, constant_values=1))
    walls = shapely.union_all(shapely.box(columns - 1, rows - 1, columns, rows))
    walls = shapely.transform(walls, lambda xy: xy * 0.1 - prepared.frame.origin)
    covered = shapely.union_all(polygons(mesh))
    assert covered.distance(walls) >= radius - 1e-9
    assert covered.intersection(walls).area < 1e-9
    grown = walls.buffer(radius + max(0.05 if tolerance is None else tolerance, 0.02 * radius) + 1e-3, 32)
    assert walls.envelope.difference(grown).difference(covered).area < 1e-6


def test_spatial_cells_tile_free_space(seed):
    random = np.random.default_rng(seed)
    solids = [random.uniform(0, 10, 3) + random.uniform(-3, 3, (5, 3)) for _ in range(2)]
    solids += [
        np.array(list(np.ndindex(2, 2, 2))) * random.integers(1, 5, 3) + random.integers(0, 8, 3) for _ in range(3)
    ]
    world_map = {"bounds": {"box": [[0] * 3, [10] * 3]}, "obstacles": [{"hull": s.tolist()} for s in solids[1:]]}
    prepared, cells = prepare(
        {"map": world_map, "start": [0] * 3, "goal": [0] * 3, "doors": {"d": {"hull": solids[0].tolist()}}}
    )

    def inside(solid, point):
        return linprog(np.zeros(len(solid)), A_eq=np.vstack([solid.T, np.ones(len(solid))]), b_eq=[*point, 1]).success

    for point in random.uniform(0, 10, (12, 3)):
        labels = [cells.zones(c) for c in range(len(cells)) if cells.cell(c).contains(point - prepared.frame.origin)]
        assert labels == ([] if any(inside(solid, point) for solid in solids[1:]) else [inside(solids[0], point)])


@given(st.integers(1, 4), st.integers(0, 10**6))
def test_cutting_a_polytope_keeps_its_volume(dimension, draw):
    random = np.random.default_rng(draw)
    body = Polytope.hull(random.integers(-3, 4, (dimension + 5, dimension)).astype(float))
    normal = random.integers(-1, 2, (1, dimension)) + 0.0
    normal = normal / np.linalg.norm(normal) if normal.any() else np.eye(dimension)[:1]
    offset = normal @ body.vertices[0] if draw % 2 else normal @ body.centre
    halves = [body.cut(sign * normal, sign * offset) for sign in (1, -1)]
    assert sum(half.volume for half in halves) == pytest.approx(body.volume)


@given(st.integers(1, 4), st.integers(1, 7), st.integers(0, 10**6))
def test_the_nearest_point_has_the_whole_polytope_behind_it(dimension, count, draw):
    random = np.random.default_rng(draw)
    body, point = Polytope.hull(random.normal(size=(count, dimension))), 3 * random.normal(size=dimension)
    foot = body.nearest(point)
    assert body.contains(foot, 1e-6)
    assert ((body.vertices - foot) @ (point - foot)).max() < 1e-5
