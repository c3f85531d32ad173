"""Costmaps, keepout masks and growing grids under a mission."""

import numpy as np
import pytest
from support.bench import Bench, under_way
from support.missions import HALL
from support.ride import Ride

from agcs_planner import InvalidInput
from agcs_planner.geometry.grid import Grid, classify

WIDE = HALL | {"map": {"bounds": {"box": [[0, 0], [10, 3]]}}, "robot": {"radius": 0.2}}


def costmap(*lethal, x=4.0, value=100):
    """2 x 3 m at 10 cm, with these rows of its middle column set."""
    values = np.zeros((30, 20), np.int8)
    values[list(lethal), 10] = value
    return Grid(classify(values, 1), 0.1, (x, 0.0, 0.0), "costmap")


@pytest.mark.parametrize("has_own_map", [False, True])
def test_lethal_cells_are_walls_for_as_long_as_they_stand(has_own_map):
    bench = under_way(WIDE)
    bench.active.has_own_map = has_own_map
    for mask, phase, is_a_detour in [
        (costmap(*range(30), value=99), "ACTIVE", False),
        (costmap(*range(20)), "ACTIVE", True),
        (costmap(*range(30), x=5), "BLOCKED", False),
        (costmap(), "ACTIVE", False),
    ]:
        bench.dispatcher.change_mask("costmap", mask, "map")
        bench.wait(1.1)
        assert (bench.phase, (bench.shown[-1].result.cost or 0) > 9.1) == (phase, is_a_detour)
    assert bench.causes == ["request", "costmap", "costmap", "costmap"]


def test_masks_add_up_outlast_a_map_and_count_for_the_next_mission():
    bench = Bench(HALL["map"])
    bench.dispatcher.change_mask("keepout_filter_mask", costmap(*range(15)), "map")
    bench.dispatcher.change_mask("costmap", costmap(*range(15, 30)), "map")
    bench.change_map(WIDE["map"])
    bench.request(WIDE)
    assert bench.settle().status == "infeasible"
    with pytest.raises(InvalidInput, match="costmap is in frame 'odom', but the map is in 'map'"):
        bench.dispatcher.change_mask("costmap", costmap(), "odom")
    assert (bench.jobs, len(bench.active.mission.map.keepout)) == ([], 2)


def test_a_map_is_prepared_as_it_arrives_unless_a_replan_will_do_that():
    bench = Bench(HALL["map"], robot_radius=0.1)
    bench.request(HALL)
    bench.settle()
    bench.change_map(WIDE["map"])
    assert (bench.prepared, len(bench.jobs)) == ([0.1], 1)


@pytest.mark.parametrize(("doorway", "is_named"), [(99, True), (100, False)])
def test_a_costmap_given_as_the_map_is_named_if_its_inflation_closes_the_way(doorway, is_named):
    values = np.zeros((30, 100), np.int8)
    values[:, 48:53], values[:, 50], values[10:20, 50] = 60, 100, doorway
    bench = Bench({"occupancy": Grid(classify(values, 25), 0.1, (0.0, 0.0, 0.0), "map topic")})
    bench.request(WIDE)
    result = bench.settle()
    assert (result.status, "inflation" in result.message, "free_threshold" in result.message) == (
        "infeasible",
        is_named,
        is_named,
    )


def test_a_goal_beyond_a_growing_grid_stays_planned():
    def explored(columns):
        return {"occupancy": Grid(np.zeros((30, columns)), 0.1, (0.0, 0.0, 0.0), "slam"), "unknown": "free"}

    bench = under_way(WIDE | {"map": explored(20)})
    for x, columns in ((1, 30), (4, 35), (5, 100)):
        bench.drive(4, x, 0.5)
        bench.change_map(explored(columns))
        bench.wait(1.1)
    bench.click(30, 0.5)
    assert (bench.settle().cost, bench.causes, bench.violations) == (pytest.approx(25), ["request", "goal_pose"], [])


def test_a_request_whose_goal_is_under_an_obstacle_of_the_costmap_is_blocked_until_that_goes():
    bench = Bench(WIDE["map"])
    bench.dispatcher.change_mask("costmap", costmap(4, 5, 6, x=8.45), "map")
    bench.request(WIDE)
    assert ("the goal is covered" in bench.settle().message, bench.phase) == (True, "BLOCKED")
    bench.dispatcher.change_mask("costmap", costmap(), "map")
    assert bench.settle().segments


def test_an_obstacle_that_shows_only_from_near_by_does_not_draw_the_robot_to_and_fro():
    """As with a rolling costmap. The doorway ahead is shut, and the other one is 8 m to the side."""
    walls = [{"box": [[5, 2], [5.2, 9]]}]
    fields = WIDE | {"map": {"bounds": {"box": [[0, 0], [10, 11]]}, "obstacles": walls}, "start": [1, 1]}
    ride = Ride(fields | {"robot": {"radius": 0.2, "margin": 0.3}, "goal": [9, 1]}).set_out()

    def has_ended():
        is_in_sight = np.linalg.norm(ride.robot.position - [5, 1]) < 2.5
        ride.dispatcher.change_mask("costmap", costmap(*range(20 * is_in_sight)), "map")
        return ride.run.outcome

    assert ride.until(has_ended, 100).run.outcome.ending.name == "DONE"
    assert [shown.result.length > 12 for shown in ride.shown] == [False, True] * 3


def test_shortcuts_are_taken_again_once_the_robot_is_nearer_or_is_asked_to_replan():
    bench = under_way(WIDE)

    def takes_the_shortcut():
        for mask in (costmap(*range(25), x=6), costmap()):
            bench.dispatcher.change_mask("costmap", mask, "map")
            bench.wait(1.1)
        return np.array(bench.shown[-1].result.segments[0].control_points)[-1, 1] < 1

    assert [takes_the_shortcut() for _ in range(3)] == [True, True, False]
    bench.event("REPLAN")
    assert bench.settle().cost == pytest.approx(9)
    bench.drive(2, 2.5, 0.5)
    assert takes_the_shortcut()
