"""The simulated robot is taken through missions with formulas."""

import numpy as np
import pytest
from support.bench import under_way
from support.missions import HALL, across, field
from support.ride import Ride

ROBOT = {"radius": 0.2, "margin": 0.3, "key_depth": 0.35}
BOXES = {
    "a": [[2.5, 7], [4, 8.5]],
    "b": [[6, 1.5], [7.5, 3]],
    "pond": [[4.5, 4], [5.5, 6]],
    "band": [[8, 0], [8.4, 10]],
}
CURVED = {"robot": ROBOT | {"max_acceleration": 2, "max_turn_rate": 2}, "trajectory": {}}


def site(formula, **more):
    regions = {name: {"box": box} for name, box in BOXES.items() if name not in more.get("keys", ())}
    return field(start=[1, 5], goal=[9.3, 5], robot=ROBOT, regions=regions, formula=formula) | more


def is_in(ride, name, reach=0.0):
    low, high = np.array(BOXES[name])
    positions = ride.positions()
    return np.linalg.norm(np.maximum(low - positions, positions - high).clip(min=0), axis=1) <= reach


def entered(ride):
    """The boxes a and b, in the order in which the robot came into them."""
    entries = [(tick, name) for name in "ab" for tick in np.flatnonzero(np.diff(is_in(ride, name).astype(int)) > 0)]
    return "".join(name for _, name in sorted(entries))


def times_of(ride):
    return np.array([time for time, _ in ride.track]) - ride.began


@pytest.mark.parametrize("motion", [{}, CURVED, {"keys": {name: {"box": BOXES[name], "dwell": 1} for name in "ab"}}])
def test_a_patrol_goes_round_the_pond_with_no_replan(motion):
    ride = Ride(site("F (a & F (b & F (a & F b))) & G !pond", **motion)).set_out()
    assert (ride.to_the_end(), entered(ride), is_in(ride, "pond", 0.2).any()) == ("DONE", "abab", False)
    assert ride.causes == ["request"]


def test_a_patrol_outlasts_replans_and_a_restart(tmp_path):
    ride = Ride(site("F (a & F (b & F (a & F b))) & G !pond"), state_file=str(tmp_path / "state.json")).set_out()
    ride.until(lambda: ride.track and entered(ride) == "a").go_on(2).event("REPLAN")
    ride.until(lambda: entered(ride) == "ab").go_on(3).come_back()
    assert ride.active.progress.formula == "F (a & F b) & G !pond"
    assert (ride.to_the_end(), entered(ride)) == ("DONE", "abab")


@pytest.mark.parametrize("motion", [{}, CURVED])
def test_a_stay_lasts_and_a_replan_does_not_begin_it_anew(motion):
    ride = Ride(site("F G[0, 6] a", **motion)).set_out()
    ride.until(lambda: ride.track and is_in(ride, "a").sum() > 40).event("REPLAN")
    assert (ride.to_the_end(), 6 <= 0.1 * is_in(ride, "a").sum() < 9) == ("DONE", True)


@pytest.mark.parametrize("motion", [{}, CURVED, {"robot": {"radius": 0.2}, "trajectory": {}}])
def test_the_robot_keeps_to_intervals(motion):
    ride = Ride(site("G[0, 25] !band & F[10, 20] (a | b)", **motion)).set_out()
    assert (ride.to_the_end(), times_of(ride)[is_in(ride, "band", 0.14)].min() > 25) == ("DONE", True)


@pytest.mark.parametrize("motion", [{}, CURVED])
@pytest.mark.parametrize("formula", ["F (wide & inner)", "F (wide & (wide U inner))"])
def test_the_robot_goes_well_into_where_two_places_meet(formula, motion):
    regions = {"wide": {"box": [[1, 6], [9, 10]]}, "inner": {"box": BOXES["a"]}}
    ride = Ride(site(formula, regions=regions, **motion)).set_out()
    assert (ride.to_the_end(), entered(ride)) == ("DONE", "a")


def test_a_mission_is_not_done_before_its_interval_is():
    ride = Ride(site("G[0, 25] !b")).set_out()
    assert (ride.to_the_end(), 25 < ride.time - ride.began < 28) == ("DONE", True)


def test_an_event_brings_a_clause_into_force():
    ride = Ride(site("alarm -> (G !pond & F b)", triggers={"alarm": {}})).set_out().go_on(1)
    ride.event("TRIGGER_FIRED", "alarm")
    assert (ride.to_the_end(), entered(ride), is_in(ride, "pond", 0.2).any()) == ("DONE", "b", False)


def test_a_key_that_the_formula_puts_off_is_driven_over():
    keys = {"band": {"box": BOXES["band"], "required": True}}
    ride = Ride(site("!band U (b & !pond)", keys=keys, start=[9.3, 5], goal=[9.3, 1])).set_out()
    ride.until(lambda: ride.robot.position[0] < 7.7)
    assert (ride.active.progress.held, ride.to_the_end(), ride.active.progress.held) == (set(), "DONE", {"band"})


def test_a_broken_clause_is_reported_and_an_unplanned_step_replans():
    regions = {"mud": {"box": [[3, 0.7], [4, 1]]}, "pond": {"box": [[6, 0.7], [7, 1]]}, "wash": across(1, 2)}
    bench = under_way(HALL | {"regions": regions, "formula": "G (mud -> F wash) & G !pond"})
    for x, y in [(0.5, 0.5), (2.5, 0.5), (3.5, 0.9), (4.5, 0.5)]:
        bench.drive(2, x, y)
    bench.wait()
    assert (bench.causes[-1], bench.shown[-1].result.key_order) == ("would break F wash", ["wash"])
    bench.drive(2, 6.5, 0.9)
    assert [sentence.split(" at ")[0] for sentence in bench.violations] == ["'G !pond' was broken"]


def test_a_new_goal_after_the_end_keeps_only_the_bans():
    ride = Ride(site("F (a & F (b & F a)) & G !pond")).set_out()
    assert ride.to_the_end() == "DONE"
    ride.click(1, 5)
    assert (ride.settle().key_order, ride.active.mission.formula) == ([], "G !pond")
