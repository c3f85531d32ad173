"""Doors that were shut when the map was made."""

import pickle
from random import Random

import numpy as np
import pytest
from support.bench import Bench
from support.maps import write_map

from agcs_planner import Planner, parse_mission, plan
from agcs_planner.cli import main
from agcs_planner.geometry.grid import FREE, OCCUPIED, UNKNOWN, Grid
from agcs_planner.mission.yaml_writer import dump_mission
from agcs_planner.partition.leaves import without_leaves
from agcs_planner.partition.prepared import PreparedMap
from agcs_planner.problem.advice import advice_on
from agcs_planner.trajectory.verifier import make_checker

GATE = {"box": [[5, 2], [6, 3]]}
LEAF = GATE | {"leaf_in_map": True}
TRIP = {"start": [1, 2.5], "goal": [9, 2.5], "robot": {"radius": 0.2}, "trajectory": {"order": 1}}


@pytest.fixture
def walled(tmp_path):
    """A map that a wall cuts in two, from x = 5 to 6."""
    return {"occupancy": str(write_map(tmp_path / "walled.yaml", (5, 0, 6, 5)))}


def through(world_map, gate, **more):
    return parse_mission(TRIP | {"map": world_map, "doors": {"gate": gate}} | more)


def warnings_of(mission):
    return [one.text for one in advice_on(mission, PreparedMap(mission.map, mission.robot.radius))]


def test_the_leaf_is_no_wall_but_only_for_the_mission_that_says_so(walled):
    planner, mission = Planner(), through(walled, LEAF)
    assert planner.plan(mission).cost == pytest.approx(8)
    assert planner.plan(through(mission.map, GATE)).status == "infeasible"
    assert planner.plan(pickle.loads(pickle.dumps(mission))).cost == pytest.approx(8)
    assert planner.plan(mission.model_copy(update={"doors": {}})).status == "infeasible"
    assert warnings_of(mission) == []


@pytest.mark.parametrize(
    ("gate", "remedy"),
    [(GATE, "give the door leaf_in_map: true"), (LEAF | {"box": [[5.02, 2], [6, 3]]}, "let it cover the whole leaf")],
)
def test_the_refusal_and_a_warning_name_the_door_that_is_walled_up(walled, gate, remedy):
    mission = through(walled, gate)
    for text in (plan(mission).message, "\n".join(warnings_of(mission))):
        assert "door gate is walled up by the map's cells" in text
        assert remedy in text


def test_a_door_that_overlaps_the_walls_of_an_open_doorway_is_not_walled_up(tmp_path):
    doorway = {"occupancy": str(write_map(tmp_path / "open.yaml", (5, 0, 6, 2), (5, 3, 6, 5)))}
    assert warnings_of(through(doorway, {"box": [[5.4, 1.5], [5.6, 3.5]], "open_time": 1})) == []


def test_obstacles_and_masks_in_the_door_stay_walls(walled):
    for more in ({"obstacles": [{"box": [[5.4, 0], [5.6, 5]]}]}, {"keepout": walled["occupancy"]}):
        mission = through(walled | more, LEAF)
        assert plan(mission).status == "infeasible"
        assert make_checker(mission.map, 0.2).is_in_a_wall(np.array([5.5, 2.5]))


def test_a_cell_that_sticks_out_of_a_locked_door_leaves_no_slit(walled):
    gate = LEAF | {"box": [[4.9, 2.03], [6.1, 2.97]], "opens_with": "k"}
    assert plan(through(walled, gate, robot={}, keys={"k": {"point": [8, 1]}})).status == "infeasible"


def test_without_a_grid_the_field_gets_a_warning():
    mission = through({"bounds": {"box": [[0, 2], [10, 3]]}}, LEAF)
    assert warnings_of(mission) == ["leaf_in_map of door gate has no effect: it frees only cells of map.occupancy"]


def test_the_commands_plan_draw_and_verify_through_the_leaf(walled, tmp_path, capsys):
    mission, result = tmp_path / "mission.yaml", str(tmp_path / "plan.json")
    mission.write_text(dump_mission(TRIP | {"doors": {"gate": LEAF}}))
    on_the_map = ["--map", walled["occupancy"]]
    assert main(["plan", str(mission), *on_the_map, "-o", result]) == 0
    assert main(["verify", str(mission), result, *on_the_map]) == 0
    mission.write_text(dump_mission(TRIP | {"doors": {"gate": GATE}}))
    assert main(["verify", str(mission), result, *on_the_map]) == 1
    assert "hits a wall" in capsys.readouterr().out


def test_a_running_mission_keeps_its_leaf_on_a_new_map_and_after_a_restart(walled, tmp_path):
    def sees_a_wall():
        return bench.active.checker.is_in_a_wall(np.array([5.5, 2.5]))

    bench = Bench(walled, state_file=str(tmp_path / "state.json"))
    bench.request(TRIP | {"doors": {"gate": LEAF}})
    bench.settle()
    bench.change_map({"occupancy": str(write_map(tmp_path / "newer.yaml", (5, 0, 6, 5), (0, 4, 1, 5)))})
    bench.settle()
    assert not sees_a_wall()
    bench.restart()
    assert not sees_a_wall()
    bench.change_map(walled)
    bench.request(TRIP | {"goal": [4, 1]})
    bench.settle()
    assert sees_a_wall()


def test_the_partition_and_the_verifier_free_the_same_cells(seed):
    random = Random(seed)

    def near_the_grid():
        return grid.to_world(np.array([random.uniform(-3, 23), random.uniform(-3, 15)]), np.zeros(2)).tolist()

    cells = np.random.default_rng(seed).choice([OCCUPIED, UNKNOWN], (12, 20))
    grid = Grid(cells, 0.05, (random.choice([0, 4e5]), -7.3, random.choice([0, 0.7])), "test")
    shapes = [{"box": [near_the_grid(), near_the_grid()]}, {"hull": [near_the_grid() for _ in range(5)]}]
    shapes += [
        {"polygon": grid.to_world(np.array([[2, 2], [9, 2], [9, 5], [5, 5], [5, 9], [2, 9]]), np.zeros(2)).tolist()}
    ]
    doors = {f"d{index}": shape | {"leaf_in_map": True} for index, shape in enumerate(shapes)}
    world_map = parse_mission(TRIP | {"map": {"occupancy": grid}, "doors": doors}).map
    centres = grid.to_world(np.argwhere(cells >= 0)[:, ::-1] + 0.5, np.zeros(2))
    is_free = without_leaves(world_map).occupancy.cells == FREE
    assert is_free[2:5, 2:9].all()
    assert (make_checker(world_map, 0).clearances(centres, 0.01) > 0).tolist() == is_free.ravel().tolist()
