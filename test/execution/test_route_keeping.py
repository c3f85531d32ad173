"""Replans keep to the chosen route, and keep the margin.

doorway(), 10 x 8:   . . . . .      the way round the block is about 6 m longer
                     . . # . .
                     S . D . G      the doorway D is 2 m long, and begins at y = 1
                     . . # . .
"""

import numpy as np
import pytest
from support.bench import under_way
from support.missions import field

from agcs_planner import Result, parse_mission, plan
from agcs_planner.execution.solving import solve
from agcs_planner.geometry.arrays import resample_polyline
from agcs_planner.geometry.grid import Grid
from agcs_planner.planner import Planner, prepared_map
from agcs_planner.reasons import Reason
from agcs_planner.result import trajectory_of

ROBOT = {"radius": 0.2, "margin": 0.3, "max_acceleration": 1, "max_turn_rate": 1}
REAL = {"robot": ROBOT, "trajectory": {"order": 5}}
PILLAR = field([[4, 3], [6, 7]], start=[1, 5], goal=[9, 5]) | REAL


def doorway(width=0.8):
    middle = 1 + width / 2
    return field([[4, 0], [6, 1]], [[4, 1 + width], [6, 6]], start=[1, middle], goal=[9, middle]) | REAL


def mark(bench, *boxes, source="costmap"):
    cells = np.zeros((200, 200))
    for (left, bottom), (right, top) in np.round(np.array(boxes).reshape(-1, 2, 2) / 0.05).astype(int):
        cells[bottom:top, left:right] = 1
    bench.dispatcher.change_mask(source, Grid(cells, 0.05, (0.0, 0.0, 0.0), source), "map")


def after_marks(bench, *boxes, source="costmap"):
    mark(bench, *boxes, source=source)
    bench.wait(1.1)
    return bench.shown[-1].result


def points_of(result):
    return resample_polyline(trajectory_of(result).track[0], 0.02)


def is_north(result):
    return points_of(result)[:, 1].max() > 6


def clearance(bench):
    """Of the path that stands, beyond the radius, on the newest map."""
    return bench.active.checker.clearances(points_of(bench.shown[-1].result)).min() - ROBOT["radius"]


BOTH_SIDES = [[[4, 1], [6, 1.15]], [[4, 1.65], [6, 1.8]]]  # the path stays clear
ONE_SIDE = [[[4, 1], [6, 1.3]]]  # on the path


@pytest.mark.parametrize("marks", [BOTH_SIDES, ONE_SIDE])
def test_a_doorway_that_echoes_narrow_is_worth_no_detour(marks):
    bench = under_way(doorway())
    result = after_marks(bench, *marks)
    assert (is_north(result), bench.phase) == (False, "ACTIVE")
    assert clearance(bench) == pytest.approx(0.05, abs=0.015)
    assert is_north(plan(bench.active.mission))


@pytest.mark.parametrize(
    ("width", "marks", "source"),
    [
        (1.2, [[[4, 1], [6, 1.7]]], "costmap"),  # a crate beside the wall
        (1.6, [[[4, 1], [6, 1.55]], [[4, 2.05], [6, 2.6]]], "costmap"),  # two crates that leave the path clear
        (0.8, ONE_SIDE, "keepout_filter_mask"),
    ],
)
def test_a_doorway_that_a_real_obstacle_makes_tight_is_worth_a_detour(width, marks, source):
    bench = under_way(doorway(width))
    assert is_north(after_marks(bench, *marks, source=source))
    assert clearance(bench) > 0.28


def test_no_plan_goes_through_marks_however_near_to_the_walls_they_are():
    bench = under_way(doorway())
    assert is_north(after_marks(bench, [[4, 1], [6, 1.25]], [[4, 1.55], [6, 1.8]]))


def test_a_lost_margin_does_not_lift_the_limit_on_shortcuts():
    bench, shut = under_way(doorway()), [[5, 1], [5.1, 1.8]]
    for _ in range(2):
        assert [is_north(after_marks(bench, shut)), is_north(after_marks(bench))] == [True, False]
    assert is_north(after_marks(bench, shut))
    assert is_north(after_marks(bench, [[4, 6], [6, 6.2]]))


def test_a_path_that_is_clear_stays_if_it_has_lost_margin_and_no_other_is_found():
    bench = under_way(doorway())
    mark(bench, *BOTH_SIDES)
    bench.answer(result=Result(status="timeout"))
    assert (bench.phase, bench.causes) == ("ACTIVE", ["request"])


@pytest.mark.parametrize(("depth", "keeps_its_side"), [(0.35, True), (1.0, False)])
def test_a_blocked_path_is_repaired_unless_the_other_route_is_a_real_gain(depth, keeps_its_side):
    bench = under_way(PILLAR | {"start": [1, 5.05]}, min_gain=0.05)
    assert is_north(bench.shown[-1].result)
    result = after_marks(bench, [[4.5, 7], [5.5, 7 + depth]])
    best = plan(bench.active.mission)
    assert (is_north(result), is_north(best)) == (keeps_its_side, False)
    assert clearance(bench) > 0.28
    assert result.lower_bound == pytest.approx(best.lower_bound, rel=2e-3)
    assert (result.status, result.reason is Reason.ROUTE_KEPT) == ("feasible", keeps_its_side)
    assert f"at most {result.cost / result.lower_bound - 1:.2%} above" in result.message


def test_a_robot_beside_its_path_keeps_its_route():
    bench = under_way(PILLAR | {"start": [1, 5.6]})
    bench.drive(1, 1, 4.95, velocity=np.zeros(3), heading=0.0)
    bench.wait(1.1)
    assert (bench.causes[1:], is_north(bench.shown[-1].result)) == (["off path"], True)


def test_a_repair_leaves_the_prepared_map_in_place_and_reports_only_true_bounds():
    bench, planner, reports = under_way(PILLAR | {"start": [1, 5.05]}, min_gain=0.05), Planner(), []
    mark(bench, [[4.5, 7], [5.5, 7.35]])
    request = bench.jobs[0].request
    prepared = prepared_map(planner, request.mission)
    result = solve(planner, request, bench.steady, reports.append)
    assert (result.reason, prepared_map(planner, request.mission)) == (Reason.ROUTE_KEPT, prepared)
    assert reports[-1].segments
    assert max(report.lower_bound for report in reports) == result.lower_bound


def test_the_margin_returns_when_the_obstacle_that_took_it_has_gone():
    bench = under_way(field([[4, 0], [6, 1]], start=[1, 1.5], goal=[9, 1.5]) | REAL)
    after_marks(bench, [[4, 1.6], [6, 10]])
    assert clearance(bench) == pytest.approx(0.1, abs=0.02)
    after_marks(bench)
    assert clearance(bench) > 0.28


@pytest.mark.parametrize("cause", ["REPLAN", "costmap"])
@pytest.mark.parametrize("start", [[1, 6], [1, 4.9]], ids=["same route", "other route"])
def test_a_plan_that_saves_length_by_giving_up_the_margin_is_no_gain(cause, start):
    bench = under_way(PILLAR | {"start": [1, 6] if start[1] > 5 else [1, 5.1]})
    hasty = plan(parse_mission(PILLAR | {"start": start, "robot": ROBOT | {"margin": 0}}))
    assert hasty.cost < 0.96 * bench.shown[-1].result.cost
    if cause == "REPLAN":
        bench.event(cause)
    else:
        mark(bench, [[0, 9.9], [0.1, 10]])
    bench.answer(result=hasty.model_copy(update={"status": "feasible", "reason": Reason.TIME_LIMIT}))
    assert (bench.phase, clearance(bench) > 0.28) == ("ACTIVE", True)
