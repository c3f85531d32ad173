"""What happens to a mission when TF or odometry stops."""

import numpy as np
import pytest
from support.bench import under_way
from support.missions import field
from support.ride import Ride

from agcs_planner.execution.runner.run import Activity
from agcs_planner.execution.tracking.locating import Locator
from agcs_planner.execution.tracking.pose import RobotPose

BOX = [[3, 4], [5, 6]]
OPEN = field(start=[4, 5], goal=[9, 5])
DWELL = OPEN | {"keys": {"dock": {"box": BOX, "required": True, "dwell": 5}}}
STAY = OPEN | {"regions": {"dock": {"box": BOX}}, "formula": "F G[0, 5] dock"}


def stream(bench, seconds, source="odom", place=(4, 5)):
    """The robot stands. Odometry measures that, and TF does not."""
    for _ in range(round(seconds / 0.1)):
        bench.drive(0, *place, source=source, velocity=np.zeros(3) if source == "odom" else None)
        bench.wait(0.1)


def gone_stale(fields=OPEN):
    bench = under_way(fields)
    stream(bench, 2)
    bench.wait(2)
    assert bench.phase == "BLOCKED"
    return bench


def is_served(bench):
    return "dock" in bench.active.progress.held or bench.active.progress.formula == "true"


@pytest.mark.parametrize("timeout", [1.5, 8])
@pytest.mark.parametrize("source", ["odom", "tf"])
@pytest.mark.parametrize("fields", [DWELL, STAY], ids=["dwell", "stay"])
def test_silence_stops_the_robot_and_never_counts(fields, source, timeout):
    bench = under_way(fields, pose_timeout=timeout)
    stream(bench, 3, source)
    bench.wait(timeout - 0.2)
    assert bench.phase == "ACTIVE"
    bench.wait(0.6)
    cause, result, *_ = bench.shown[-1]
    assert (bench.phase, cause, list(result.segments)) == ("BLOCKED", "pose_timeout", [])
    assert f"{source} has given no new pose for over {timeout} s" in result.message
    bench.wait(20)
    assert (is_served(bench), bench.causes.count("pose_timeout")) == (False, 1)

    stream(bench, 4.5, source)
    assert (bench.phase, is_served(bench), bench.violations) == ("ACTIVE", False, [])
    stream(bench, 1, source)
    assert is_served(bench)


def test_an_interval_on_the_missions_clock_is_not_restarted():
    bench = gone_stale(STAY | {"formula": "G[0, 8] dock & F G[0, 5] dock"})
    stream(bench, 5.5)
    assert bench.active.progress.formula == "true"


def test_a_stay_that_begins_on_the_unseen_way_does_not_count_the_silence():
    bench = under_way(STAY | {"start": [2.5, 5]})
    stream(bench, 2, place=(2.5, 5))
    bench.wait(20)
    stream(bench, 4.5)
    assert not is_served(bench)


def test_a_trigger_on_the_unseen_way_fires():
    bench = gone_stale(OPEN | {"triggers": {"beam": {"box": [[4.4, 0], [4.6, 10]]}}})
    stream(bench, 0.1, place=(5, 5))
    assert bench.active.progress.fired == {"beam"}


def test_a_stale_pose_at_the_goal_is_no_arrival():
    bench = gone_stale(OPEN | {"goal": [4, 5], "keys": {"far": {"box": [[8, 8], [9, 9]], "required": True}}})
    bench.event("KEY_COLLECTED", "far")
    bench.dispatcher.place("initialpose", RobotPose(np.array([4.0, 5, 0])))
    bench.wait(5)
    assert bench.phase == "BLOCKED"
    stream(bench, 0.1)
    assert bench.phase == "DONE"


@pytest.mark.parametrize(
    "ask",
    [
        lambda bench: bench.request(OPEN, starts_at_robot=True),
        lambda bench: bench.click(8, 8),
        lambda bench: (bench.event("CANCEL"), bench.click(8, 8)),
        lambda bench: bench.event("REPLAN"),
        lambda bench: (bench.event("PAUSE"), bench.event("RESUME")),
    ],
    ids=["request", "goal", "goal after a cancel", "replan", "resume"],
)
def test_nothing_gives_a_stale_robot_a_path(ask):
    bench = gone_stale()
    known = len(bench.shown)
    ask(bench)
    bench.wait(5)
    assert not any(shown.result.segments for shown in bench.shown[known:])
    assert (bench.phase, "stale" in bench.dispatcher.overview().message) == ("BLOCKED", True)
    stream(bench, 0.1, place=(4.5, 5))
    assert bench.shown[-1].result.segments[0].control_points[0] == pytest.approx([4.5, 5])


def test_poses_that_return_do_not_end_a_pause():
    bench = gone_stale()
    bench.event("PAUSE")
    stream(bench, 1)
    assert (bench.phase, list(bench.shown[-1].result.segments)) == ("PAUSED", [])


@pytest.mark.parametrize(
    ("source", "poses", "period"), [("amcl_pose", 30, 0.1), ("odom", 1, 0.1), ("odom", 5, 1.0), ("odom", 30, 0.001)]
)
def test_amcl_and_odometry_by_hand_never_go_stale(source, poses, period):
    bench = under_way(OPEN)
    for _ in range(poses):
        bench.drive(period, 4, 5, source=source)
    bench.wait(10)
    assert (bench.phase, bench.causes) == ("ACTIVE", ["request"])


def test_another_source_takes_over():
    bench = under_way(OPEN)
    stream(bench, 2, "tf")
    bench.wait(1)  # for as long as the locator prefers TF
    stream(bench, 5, "odom")
    assert bench.causes == ["request"]


def test_odometry_replaces_tf_only_with_a_new_fix():
    def odometry(time):
        return locator.from_odometry(pose, time, time, in_the_map=False, may_replace_tf=False)

    locator, pose = Locator(), RobotPose(np.array([1.0, 1, 0]), 0.0, np.zeros(3))
    odometry(10)
    locator.from_tf(pose, 10)
    assert odometry(12) is None
    locator.from_fix(pose._replace(position=np.array([2.0, 2, 0])), 12, 12)
    assert odometry(12.1).position.tolist() == [2, 2, 0]


def test_a_paused_simulation_is_no_silence():
    bench = under_way(OPEN)
    stream(bench, 2)
    paused_at = bench.time
    bench.now = lambda: paused_at
    bench.wait(10)
    assert bench.causes == ["request"]


def test_a_node_that_stalled_reads_its_queue_before_it_judges():
    bench = under_way(OPEN)
    stream(bench, 2)
    bench.time += 5
    bench.wait(0.2)
    stream(bench, 1)
    assert bench.causes == ["request"]


def test_a_timeout_of_zero_releases_the_robot():
    bench = gone_stale()
    bench.dispatcher.change_settings(bench.dispatcher.settings.model_copy(update={"pose_timeout": 0}))
    bench.wait(5)
    assert bench.phase == "ACTIVE"


RIDE = DWELL | {"start": [1, 5], "robot": {"radius": 0.2, "key_depth": 0.35}}


def test_the_runner_holds_the_robot_and_then_goes_on():
    ride = Ride(RIDE | {"keys": {}}).set_out().go_on(2)
    ride.sends_poses = False
    stopped_at = ride.go_on(3).robot.position.copy()
    assert ride.go_on(10).robot.position == pytest.approx(stopped_at)
    assert (ride.run.activity, stopped_at[0] < 6) == (Activity.NO_PLAN, True)
    ride.sends_poses = True
    assert ride.to_the_end() == "DONE"


def test_the_runner_does_not_report_a_dwell_that_ends_in_the_silence():
    ride = Ride(RIDE).set_out()
    ride.until(lambda: ride.active.tracker.dwelling.so_far(ride.active.clock.elapsed).get("dock", 0) > 4.3)
    ride.sends_poses = False
    assert (ride.go_on(10).events, is_served(ride)) == ([], False)
    ride.sends_poses = True
    assert ride.to_the_end() == "DONE"
