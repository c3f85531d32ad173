"""Where a literal reading of the paper, or the obvious code, gives a plan through a wall."""

from math import hypot, pi, sqrt

import pytest
from support.missions import DOORWAY, ROOMS, at, field, solve
from support.tile_world import extruded

from agcs_planner import Planner, Progress, parse_mission

ENDS = {"start": [1, 5], "goal": [9, 5], "keys": {}, "doors": {}, "triggers": {}}
ROUND_THE_TOP = 2 * hypot(3, 4) + 2
LOW, HIGH = [[4, 0], [6, 4]], [[4, 6], [6, 9]]
FAR_KEY = {"keys": {"far": {"box": [[9, 0], [10, 1]]}, "near": {"box": [[0, 4], [2, 6]]}}}


def doors(*boxes, keys=("far", "far")):
    return {"doors": {f"d{i}": {"box": box, "opens_with": key} for i, (box, key) in enumerate(zip(boxes, keys))}}


TRAPS = {
    "corner pinch": field([[4, 0], [5, 5]], [[5, 5], [6, 9]]) | ENDS,
    "seam of two walls": field([[4, 0], [6, 5]], [[4, 5], [6, 9]]) | ENDS,
    "gap left by rounding": field([[4, 0], [6, 4.99998]], [[4, 5.00002], [6, 9]]) | ENDS,
    "seam of two doors": field(LOW, HIGH) | ENDS | FAR_KEY | doors([[4, 4], [6, 5]], [[4, 5], [6, 6]]),
    "door that leaves a hair": field(LOW, HIGH) | ENDS | FAR_KEY | doors([[4, 4.00003], [6, 5.99997]]),
    "doors in a row": field(LOW, HIGH)
    | ENDS
    | FAR_KEY
    | doors([[4, 4], [5, 6]], [[5, 4], [6, 6]], keys=("near", "far")),
    "key across a wall": field([[4, 0], [6, 9]]) | ENDS | {"keys": {"k": {"box": [[3, 0], [7, 10]], "required": True}}},
}


@pytest.mark.parametrize("method", ["search", "relaxation"])
@pytest.mark.parametrize("lift", [dict, extruded])
@pytest.mark.parametrize("name", TRAPS)
def test_the_plan_goes_round(name, lift, method):
    optimum = hypot(4, 4) + 1 + hypot(3, 4) if name == "corner pinch" else ROUND_THE_TOP
    result = solve(lift(TRAPS[name]), method)
    assert result.lower_bound - 1e-4 <= optimum <= result.cost + 1e-4
    assert method != "search" or result.cost == pytest.approx(optimum, rel=1e-3)


def test_a_tip_that_nearly_touches_a_wall_leaves_no_gap():
    fields = field(start=[1, 1], goal=[9, 1])
    fields["map"]["obstacles"] = [{"polygon": [[5, 0.00005], [6, 10], [4, 10]]}]
    assert solve(fields).status == "infeasible"


def test_a_gap_of_a_millimetre_is_a_gap():
    assert solve(field([[4, 0], [6, 4.9995]], [[4, 5.0005], [6, 9]]) | ENDS).cost == pytest.approx(8)


def test_a_wall_of_no_thickness_is_a_wall():
    assert solve(field([[5, 0], [5, 9]]) | ENDS).cost == pytest.approx(2 * hypot(4, 4), rel=1e-4)


@pytest.mark.parametrize(("radius", "through"), [(0.99, True), (1.01, False)])
def test_the_robot_must_fit(radius, through):
    result = solve(field(LOW, [[4, 6], [6, 10]]) | ENDS, start=[2, 5], goal=[8, 5], robot={"radius": radius})
    assert result.status == ("optimal" if through else "infeasible")


def test_a_round_robot_goes_round_a_round_pillar():
    fields = field(**ENDS, robot={"radius": 0.5})
    fields["map"]["obstacles"] = [{"circle": {"center": [5, 5], "radius": 1.5}}]
    optimum = 2 * sqrt(12) + 2 * pi / 3
    assert optimum <= solve(fields).cost <= 1.003 * optimum


def test_utm_coordinates_lose_nothing():
    x, y = 500_000, 5_400_000
    topology = {"bounds": {"box": [[x, y], [x + 10, y + 10]]}, "obstacles": [{"box": [[x + 4, y], [x + 6, y + 9]]}]}
    for method in ("search", "relaxation"):
        result = solve(field(), method, map=topology, start=[x + 1, y + 5], goal=[x + 9, y + 5])
        assert result.lower_bound - 1e-6 <= ROUND_THE_TOP <= result.cost + 1e-6


def test_touching_a_wall_is_allowed_at_both_ends():
    assert solve(ROOMS, start=[0.3, 1], goal=[3.7, 5], robot={"radius": 0.3}).cost == pytest.approx(hypot(3.4, 4))


def test_a_start_between_the_true_and_the_prepared_corner_is_legal():
    offset = 0.5001 / sqrt(2)
    result = solve(ROOMS, start=[4 - offset, 2 - offset], robot={"radius": 0.5})
    assert result.segments[0].control_points[0] == pytest.approx([4 - offset, 2 - offset])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": [4.5, 4]}, "start: lies in a wall"),
        ({"start": [3.9, 4], "robot": {"radius": 0.2}}, "is 0.1 m too near a wall for a robot of radius 0.2 m"),
        ({"goal": [20, 1]}, "goal: lies off the map"),
        (
            {"start": [4.5, 1], "keys": {"k": at(1, 1)}, "doors": {"d": DOORWAY | {"opens_with": "k"}}},
            "lies in d, which is shut",
        ),
        ({"robot": {"radius": 9}}, "no free space"),
    ],
)
def test_an_end_where_the_robot_cannot_be_is_invalid(change, message):
    result = solve(ROOMS | change)
    assert result.status == "invalid"
    assert message in result.message


@pytest.mark.parametrize("trajectory", [{"order": 1}, {}])
def test_a_robot_too_near_a_wall_is_led_out(trajectory):
    fields = ROOMS | {
        "start": [3.85, 4],
        "start_velocity": [0, -0.5],
        "robot": {"radius": 0.2},
        "trajectory": trajectory,
    }
    result = Planner().plan(parse_mission(fields), lead_out=0.1)
    assert result.segments[0].control_points[0] == pytest.approx([3.85, 4])
    assert Planner().plan(parse_mission(fields), lead_out=0.04).status == "invalid"


@pytest.mark.parametrize(("x", "status"), [(4.9, "feasible"), (4.1, "infeasible")])
def test_a_robot_in_a_door_as_it_shuts_leaves_by_the_nearer_side(x, status):
    mission = parse_mission(ROOMS | {"start": [x, 1], "doors": {"d": DOORWAY}})
    assert Planner().plan(mission, Progress(blocked={"d"}), lead_out=0.1).status == status


@pytest.mark.parametrize("method", ["search", "relaxation"])
def test_the_bound_holds_for_the_true_circle_of_a_key(method):
    key = {"circle": {"center": [5, 5.2], "radius": 1}, "required": True}
    result = solve(field(start=[1, 5], goal="start", keys={"k": key}), method)
    assert result.lower_bound <= 2 * (hypot(4, 0.2) - 1) <= result.cost


def test_a_point_robot_clearly_enters_a_door_that_it_pays_for():
    rules = {"keys": {"a": at(3, 5, token="coin")}, "doors": {"d": DOORWAY | {"takes": "coin"}}}
    segments = solve(ROOMS | rules, start=[3, 5], goal=[6, 5]).segments
    entry = [s.control_points[1] for s in segments if 4 - 1e-6 < s.control_points[1][0] < 4.01]
    assert max(y for _, y in entry) <= 2 - 2.5e-4
