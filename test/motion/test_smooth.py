"""Problem (1): continuity, velocities and weights, checked on the control points by finite differences."""

from math import comb

import numpy as np
import pytest
from support.missions import HALL, ROOMS, at, solve

from agcs_planner import load_mission, plan
from agcs_planner.result import trajectory_of
from agcs_planner.scenarios.examples import example_path
from agcs_planner.trajectory.sampling import sample_poses

CORNER = ROOMS | {"start": [1, 5], "goal": [7, 5], "trajectory": {}}


def motion(result, step=0.002):
    """Velocities and accelerations at even times."""
    s, samples = np.linspace(0, 1, 4001)[:-1, None], []
    for segment in result.segments:
        order = len(segment.times) - 1
        basis = np.hstack([comb(order, k) * s**k * (1 - s) ** (order - k) for k in range(order + 1)])
        samples.append(basis @ np.column_stack([segment.control_points, segment.times]))
    *axes, times = np.vstack(samples).T
    even = np.arange(0, times[-1], 5 * step)
    velocity = np.diff([np.interp(even, times, axis) for axis in axes], axis=1).T / (5 * step)
    return velocity, np.diff(velocity, axis=0) / (5 * step)


@pytest.mark.parametrize(("order", "continuity"), [(2, 1), (3, 1), (3, 2), (5, 2), (7, 3), (12, 4)])
def test_curves_have_the_order_and_continuity_asked_for(order, continuity):
    result = solve(CORNER, trajectory={"order": order, "continuity": continuity})
    assert {len(segment.control_points) for segment in result.segments} == {order + 1}
    velocity, acceleration = trajectory_of(result).at_ends()
    assert velocity[1:, 0] == pytest.approx(velocity[:-1, 1], abs=1e-6)
    assert continuity < 2 or acceleration[1:, 0] == pytest.approx(acceleration[:-1, 1], abs=1e-4)


@pytest.mark.parametrize("radius", [0, 0.25])
def test_by_default_a_corner_is_driven_through(radius):
    speed = np.linalg.norm(motion(solve(CORNER, robot={"radius": radius}))[0], axis=1)
    assert 0.6 < speed.min() <= speed.max() < 1.001


@pytest.mark.parametrize("trajectory", [{}, {"order": 1}, {"order": 3, "continuity": 0}])
def test_start_and_goal_velocities_are_met(trajectory):
    result = solve(CORNER, start_velocity=[-0.6, 0.8], goal_velocity=[0, 0], trajectory=trajectory)
    velocity = trajectory_of(result).at_ends()[0]
    assert (velocity[0, 0], velocity[-1, 1]) == (pytest.approx([-0.6, 0.8], abs=1e-4), pytest.approx([0, 0], abs=1e-4))


def test_a_velocity_set_is_kept_to():
    velocity = motion(solve(CORNER, robot={"velocity_set": {"hull": [[2, 0], [-1, 1], [-1, -1]]}}))[0]
    assert velocity[:, 0].max() > 1.2
    assert (velocity[:, 0] + 3 * np.abs(velocity[:, 1])).max() < 2.001


def test_smoothness_is_the_integral_of_the_squared_acceleration():
    results = [solve(CORNER, objective={"time": 0.5, "smoothness": weight}) for weight in (0.05, 2)]
    integrals = [(motion(result)[1] ** 2).sum() * 0.01 for result in results]
    for result, weight, integral in zip(results, (0.05, 2), integrals):
        assert result.cost == pytest.approx(result.length + 0.5 * result.duration + weight * integral, rel=2e-3)
    assert integrals[1] < integrals[0] / 2


def test_without_a_time_weight_the_robot_is_as_fast_as_it_may_be():
    assert solve(HALL, robot={"max_speed": 0.5}, trajectory={}).duration == pytest.approx(18, rel=1e-3)


def test_heading_into_a_wall_that_is_touched_is_a_timeout_and_not_infeasible():
    result = solve(CORNER, start=[4, 5], start_velocity=[1, 0])
    assert result.status == "timeout"
    assert "velocities" in result.message


def test_the_drone_flies_through_its_building():
    mission = load_mission(example_path("drone"))
    result = plan(mission)
    assert len(mission.map.obstacles) >= 20
    assert result.key_order == ["card", "lever", "code"]
    assert result.cost < 1.1 * result.lower_bound


@pytest.mark.parametrize("trajectory", [{}, {"order": 1}])
def test_poses_are_evenly_near_and_stay_out_of_the_wall(trajectory):
    result = solve(CORNER, keys={"k": at(2, 0.5, required=True)}, trajectory=trajectory)
    poses = sample_poses(trajectory_of(result), result.key_times, 0.05)
    steps = np.linalg.norm(np.diff(poses.points, axis=0), axis=1)
    assert 5e-4 < steps.min() <= steps.max() <= 0.05 + 1e-9
    assert np.median(steps) > 0.04
    assert poses.points[poses.splits[0]] == pytest.approx([2, 0.5], abs=1e-3)
    x, y = ((poses.points[1:] + poses.points[:-1]) / 2).T
    assert not ((x > 4.002) & (x < 4.998) & (y > 2.002)).any()
