from random import Random

import pytest
import shapely
from support.missions import solve

from agcs_planner import InvalidInput, parse_mission
from agcs_planner.problem.maps import MapCache
from agcs_planner.routing.structure import structure_of
from agcs_planner.scenarios.dungeon import dungeon
from agcs_planner.scenarios.maze import maze
from agcs_planner.scenarios.tour import tour


def floor_of(fields):
    walls = shapely.union_all([shapely.box(*wall["box"][0], *wall["box"][1]) for wall in fields["map"]["obstacles"]])
    return walls.envelope.difference(walls)


@pytest.mark.parametrize("draw", range(5))
def test_a_maze_is_a_tree_with_its_batches_of_keys(draw):
    fields = maze(Random(draw), 21, [2, 3])
    floor = floor_of(fields)
    assert (floor.geom_type, len(floor.interiors), floor.area) == ("Polygon", 0, 2 * 100 - 1)
    assert structure_of(MapCache().problem(parse_mission(fields)))[1][:3] == (2**2 + 2**3 - 1, 6, 3)
    assert sorted(solve(fields).key_order) == sorted(fields["keys"])


def test_walls_are_removed_and_added():
    assert floor_of(maze(Random(0), 21, [1], remove_walls=7)).area == 199 + 7
    assert floor_of(maze(Random(0), 21, [1], add_walls=4)).area == 199 - 4


def test_batches_shrink_when_the_maze_is_too_small(caplog):
    fields = maze(Random(0), 5, [9])
    assert len(fields["keys"]) == len(fields["doors"]) < 9
    assert "room for only" in caplog.text


@pytest.mark.parametrize("draw", range(3))
@pytest.mark.parametrize("variant", [False, True])
def test_tours_and_dungeons_can_be_solved(draw, variant):
    assert solve(tour(Random(draw), 6, free_start=variant)).status == "optimal"
    assert solve(dungeon(Random(draw), 3, 4, tokens=variant)).status == "optimal"


def test_an_even_maze_is_refused():
    with pytest.raises(InvalidInput, match="size must be odd"):
        maze(Random(0), 20, [1])
