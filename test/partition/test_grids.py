"""Missions on grids that are noisy, masked, changing or too small."""

import numpy as np
import pytest
import shapely

from agcs_planner import InvalidInput, Planner, parse_mission, plan
from agcs_planner.geometry.arrays import resample_polyline
from agcs_planner.geometry.grid import FREE, OCCUPIED, UNKNOWN, Grid
from agcs_planner.planner import prepared_map
from agcs_planner.result import trajectory_of
from agcs_planner.trajectory.verifier import make_checker

RADIUS = 0.15


def mission_on(grid, start=(0.5, 0.5), goal=(5.5, 3.5), more=None, **world_map):
    fields = {"robot": {"radius": RADIUS}, "start": start, "goal": goal, "trajectory": {"order": 1}} | (more or {})
    return parse_mission(fields | {"map": {"occupancy": grid, **world_map}})


def floor(*patches):
    """6 x 4 m, with patches (left, bottom, right, top, kind)."""
    cells = np.full((40, 60), FREE)
    for *box, kind in patches:
        left, bottom, right, top = (round(10 * value) for value in box)
        cells[bottom:top, left:right] = kind
    return Grid(cells, 0.1, (0.0, 0.0, 0.0), "floor")


def pixels_of(grid, is_wall):
    corners = np.argwhere(is_wall)[:, None, ::-1] + np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    return shapely.multipolygons(shapely.polygons(grid.to_world(corners.reshape(-1, 4, 2), np.zeros(2))))


def random_mask(dice):
    origin = (*dice.uniform(1, 3, 2), dice.choice([0, dice.uniform(0, 6)]))
    return Grid(dice.random((12, 12)) < 0.03, dice.choice([0.05, 0.1, 0.17]), origin, "mask")


def test_a_map_reached_by_changes_plans_as_one_prepared_afresh(seed):
    dice, planner = np.random.default_rng(seed), Planner()
    grid, masks = floor((3, 0, 3.1, 2.8, OCCUPIED), (4, 0, 6, 1, UNKNOWN)), []
    rules = {"keys": {"k": {"box": [[1, 3], [2, 4]]}}, "doors": {"d": {"box": [[3, 2.8], [3.1, 4]], "opens_with": "k"}}}
    for _ in range(6):
        change, cells = dice.choice(["cells", "cells", "hidden", "growth", "mask"]), grid.cells.copy()
        if change == "growth":
            before, after = dice.integers(0, 9, (2, 2))
            grid = grid.with_cells(
                np.pad(cells, np.column_stack([before, after])[::-1], constant_values=UNKNOWN), *-before
            )
        elif change == "mask":
            masks = [random_mask(dice)][: dice.integers(4)]
        else:
            column, row = grid.to_cells(
                np.array([5, 0.5]) if change == "hidden" else dice.uniform([1, 0], [5, 3.7])
            ).astype(int)
            cells[row : row + dice.integers(1, 9), column : column + dice.integers(1, 4)] = dice.choice(
                [FREE, OCCUPIED, UNKNOWN]
            )
            grid = grid.with_cells(cells)
        mission = mission_on(grid, more=rules, keepout=masks)
        changed, afresh = planner.plan(mission), plan(mission)
        assert (changed.status, changed.cost, changed.lower_bound) == (afresh.status, afresh.cost, afresh.lower_bound)
        assert changed.status in ("optimal", "infeasible")
        if changed.segments:
            walls = [pixels_of(grid, grid.cells != FREE), *(pixels_of(mask, mask.cells) for mask in masks)]
            track = shapely.linestrings(trajectory_of(changed).track[0])
            assert np.nanmin(shapely.distance(walls, track)) >= RADIUS - 1e-4


def test_what_a_change_does_not_touch_is_not_made_again():
    planner, solid = Planner(), (4, 0, 6, 1, UNKNOWN)

    def parts(grid, **world_map):
        mission = mission_on(grid, **world_map)
        return prepared_map(planner, mission).islands, prepared_map(planner, mission).partition(mission)

    _, mesh = parts(floor(solid))
    islands, same_mesh = parts(floor(solid, (5, 0.2, 5.5, 0.7, FREE)))
    same_islands, new_mesh = parts(floor(solid, (5, 0.2, 5.5, 0.7, FREE)), keepout=floor((2, 2, 2.2, 2.2, OCCUPIED)))
    assert (same_mesh is mesh, same_islands is islands, new_mesh is mesh) == (True, True, False)


def test_only_the_islands_that_a_mission_has_a_place_in_get_cells():
    cells = floor((3, 0, 3.1, 4, OCCUPIED)).cells.copy()
    cells[::7, 38::7] = UNKNOWN
    grid = floor().with_cells(cells)
    near, beyond = mission_on(grid, goal=(2, 3)), mission_on(grid, goal=(5.55, 3.15))
    assert len(prepared_map(Planner(), near).partition(near)) == 1
    assert (plan(beyond).status, "cut off" in plan(beyond).message) == ("infeasible", True)


def test_a_mask_takes_no_more_than_its_tolerance(seed):
    mask = random_mask(np.random.default_rng(seed))
    mission = mission_on(floor((2, 2, 2.5, 2.5, OCCUPIED)), start={"box": [[0, 0], [6, 4]]}, keepout=mask)
    prepared = prepared_map(Planner(), mission)
    mesh = prepared.partition(mission)
    covered = shapely.union_all(
        [shapely.Polygon(mesh.outline(cell) + prepared.frame.origin) for cell in range(len(mesh))]
    )
    walls = shapely.union_all(
        [shapely.box(0, 0, 6, 4).exterior, shapely.box(2, 2, 2.5, 2.5), *pixels_of(mask, mask.cells).geoms]
    )
    assert covered.distance(walls) >= RADIUS - 1e-9
    grown = walls.buffer(RADIUS + max(0.05, mask.resolution / 2) + 1e-3)
    assert shapely.box(0, 0, 6, 4).difference(grown).difference(covered).area < 1e-6


def test_the_verifier_sees_every_pixel_near_a_track(seed):
    dice = np.random.default_rng(seed)
    cells = dice.choice(3, dice.integers(40, 200, 2), p=[0.998, 0.001, 0.001])
    grid = Grid(cells, 0.05, tuple(dice.uniform(-3, 3, 3)), "random")
    track = grid.to_world(dice.uniform(0.2, 0.8, (2, 2)) * cells.shape[::-1], np.zeros(2))
    walls = shapely.geometrycollections([pixels_of(grid, cells), shapely.LinearRing(grid.corners())])
    checker, points = make_checker(mission_on(grid).map, RADIUS), resample_polyline(track, 0.3)
    assert checker.clearances(points) == pytest.approx(shapely.distance(walls, shapely.points(points)), abs=1e-9)
    room = walls.distance(shapely.linestrings(track))
    assert checker.collision(track, room + 2e-4, []) is not None
    assert room < 1e-3 or checker.collision(track, room, []) is None


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ([3.05, 1], "lies in a wall"),
        ([2.92, 1], "is 0.07 m too near a wall for a robot of radius 0.15 m"),
        ([3.9, 0.5], "is 0.05 m too near unknown space"),
        ([5, 0.5], "lies in unknown space; map.unknown: free plans through that"),
        ([7, 2], "lies off the map; map.unknown: free plans beyond the grid"),
        ([1.5, 3.5], "lies in a keepout zone"),
        ({"box": [[4.5, 0.2], [5, 0.6]]}, "has no room for the robot anywhere; its middle lies in unknown space"),
    ],
)
@pytest.mark.parametrize("end", ["start", "goal"])
def test_a_refused_end_says_where_it_is(end, place, words):
    grid, mask = floor((3, 0, 3.1, 2, OCCUPIED), (4, 0, 6, 1, UNKNOWN)), floor((1, 3, 2, 4, OCCUPIED))
    result = plan(mission_on(grid, **{end: place}, keepout=mask))
    assert (result.status, result.message.startswith(f"{end}: {words}")) == ("invalid", True), result.message


def test_with_unknown_free_a_mission_may_lead_off_the_grid_and_otherwise_stays_on_it():
    grid = floor((3, 0, 3.1, 3.5, OCCUPIED))
    assert plan(mission_on(grid, goal=(-20, 0.5), unknown="free")).cost == pytest.approx(20.5)
    keys = {"keys": {"far": {"point": [0.5, 9], "required": True}}}
    assert plan(mission_on(grid, goal=(0.5, 1), more=keys, unknown="free")).cost == pytest.approx(16.5)
    assert plan(mission_on(grid, goal=(5.5, 0.5), unknown="free")).cost > 8
    with pytest.raises(InvalidInput, match="so far off the grid"):
        mission_on(grid, goal=(5000, 5000), unknown="free")
