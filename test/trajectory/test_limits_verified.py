"""The verifier refuses a sound plan once a limit is stricter than the one that it was made for."""

import pytest
from support.missions import at, field, solve

from agcs_planner import Progress, parse_mission
from agcs_planner.errors import BrokenRule
from agcs_planner.result import trajectory_of
from agcs_planner.trajectory.stops import Stop
from agcs_planner.trajectory.verifier import make_checker, verify

ROBOT = {"max_acceleration": 0.5, "max_turn_rate": 1}
SHELF = at(6, 2, required=True, dwell=3, heading=-1)
FIELDS = field(
    start=[1, 2], goal=[6, 8], trajectory={}, robot=ROBOT, keys={"shelf": SHELF}, start_heading=2, goal_heading=0
)


@pytest.fixture(scope="module")
def plan():
    return solve(FIELDS)


def check(curve, stops, **changes):
    mission = parse_mission(FIELDS | changes)
    return verify(mission, curve, make_checker(mission.map, 0), Progress(), stops=stops)


def test_the_key_counts_when_the_robot_has_turned_and_dwelt(plan):
    assert check(trajectory_of(plan), plan.stops) == [("shelf", pytest.approx(plan.stops[1].time + 4, abs=0.01))]


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"robot": ROBOT | {"max_acceleration": 0.48}}, "exceeds max_acceleration"),
        ({"robot": ROBOT | {"max_turn_rate": 0.97}}, "exceeds max_turn_rate"),
        ({"start_heading": 2.1}, "exceeds max_turn_rate at 2"),
        ({"goal_heading": -0.1}, "exceeds max_turn_rate"),
        ({"keys": {"shelf": SHELF | {"dwell": 3.1}}}, "exceeds max_turn_rate"),
        ({"keys": {"shelf": SHELF | {"heading": -1.1}}}, "exceeds max_turn_rate"),
        ({"keys": {"shelf": SHELF | {"dwell": 7}}}, "does not stand in shelf for long enough"),
        ({"keys": {"shelf": SHELF | {"window": [0, 12]}}}, "long enough inside its window"),
        ({"keys": {"shelf": SHELF | {"point": [6, 3]}}}, "ends without shelf"),
        ({"deadline": 20}, "after the deadline"),
    ],
)
def test_a_stricter_limit_is_seen(plan, changes, fault):
    with pytest.raises(BrokenRule, match=fault):
        check(trajectory_of(plan), plan.stops, **changes)


def test_stops_are_checked_and_not_believed(plan):
    with pytest.raises(BrokenRule, match="ends without shelf"):
        check(trajectory_of(plan), [])
    with pytest.raises(BrokenRule, match="does not stand still"):
        check(trajectory_of(plan), [plan.stops[1].model_copy(update={"duration": 9.0})])


def test_a_sharp_corner_breaks_both_limits():
    corner = trajectory_of(solve(FIELDS, robot={}, keys={"k": at(6, 2, required=True)}, trajectory={"order": 1}))
    plain = {"keys": {}, "start_heading": None, "goal_heading": None, "trajectory": {"order": 2, "continuity": 0}}
    with pytest.raises(BrokenRule, match="exceeds max_turn_rate at 5"):
        check(corner, [], robot={"max_turn_rate": 100}, **plain)
    moving = {"start_velocity": [1, 0], "goal_velocity": [0, 1]}
    with pytest.raises(BrokenRule, match="exceeds max_acceleration at 5"):
        check(corner, [], robot={"max_acceleration": 100}, **plain, **moving)


def test_an_instant_on_the_way_is_no_stop():
    plain = {"robot": {}, "goal": [9, 2], "trajectory": {"order": 1}}
    through = trajectory_of(solve(FIELDS | plain, keys={}))
    instant = Stop(time=5, duration=0, position=[6, 2], key="shelf")
    with pytest.raises(BrokenRule, match="does not come to rest in shelf"):
        check(through, [instant], **plain, keys={"shelf": SHELF | {"dwell": 0}})


def test_the_robot_cannot_face_two_ways_at_once():
    plan = solve(FIELDS, robot={})
    stops = [*plan.stops, plan.stops[-1].model_copy(update={"key": "rack"})]
    assert len(check(trajectory_of(plan), stops, robot={}, keys={"shelf": SHELF, "rack": SHELF})) == 2
    with pytest.raises(BrokenRule, match="does not stand in rack for long enough"):
        check(trajectory_of(plan), stops, robot={}, keys={"shelf": SHELF, "rack": SHELF | {"heading": 2}})
