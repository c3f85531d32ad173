"""Plots a plan's speed, acceleration, turn rate and clearance over time."""

from typing import Any

import numpy as np

from agcs_planner.drawing.scene import ALARM, PATH, WALL
from agcs_planner.geometry.arrays import Floats, cross
from agcs_planner.mission.model import Mission
from agcs_planner.mission.speed_limit import SpeedLimit
from agcs_planner.result import Result, trajectory_of
from agcs_planner.trajectory.verifier import make_checker

_SAMPLES = 4_000  # for the whole trajectory; a trajectory with very many segments gets more
_CLEARANCE_SAMPLES = 1_000


def draw_profiles(figure: Any, mission: Mission, result: Result) -> None:
    """Draw one plot for each quantity. A dashed line shows a limit or a preference, and a grey band shows a stop."""
    robot, trajectory = mission.robot, trajectory_of(result)
    times, positions, velocities, accelerations = trajectory.sampled(max(9, _SAMPLES // len(result.segments)))
    speed, top_speed = np.linalg.norm(velocities, axis=1), SpeedLimit(robot).fastest
    rows: list[tuple[str, Floats, Floats, float | None]] = [
        ("speed\n(m/s)", times, speed, top_speed),
        ("acceleration\n(m/s²)", times, np.linalg.norm(accelerations, axis=1), robot.max_acceleration),
    ]
    if robot.max_turn_rate:
        turn_rate = np.abs(cross(velocities, accelerations)) / np.where(speed > 1e-3 * top_speed, speed, np.nan) ** 2
        rows.append(("turning while\ndriving (rad/s)", times, turn_rate, robot.max_turn_rate))
    checker, even_times = (
        make_checker(mission.map, robot.radius),
        np.linspace(0, trajectory.duration, _CLEARANCE_SAMPLES),
    )
    points = np.column_stack([np.interp(even_times, times, axis) for axis in positions.T])
    clearance = checker.clearances(points) - robot.radius
    rows.append(("room to\nwalls (m)", even_times, clearance, robot.margin))

    for axes, (name, sample_times, values, limit) in zip(figure.subplots(len(rows), sharex=True), rows):
        axes.plot(sample_times, values, color=PATH, linewidth=1.1)
        if limit:
            axes.axhline(limit, color=ALARM, linestyle="--", linewidth=0.8)
        for stop in result.stops:
            axes.axvspan(stop.time, stop.end, color=WALL, alpha=0.15, linewidth=0)
        axes.set(ylabel=name, xlim=(0, max(trajectory.duration, 1e-3)))
        axes.set_ylim(bottom=min(0.0, float(np.nanmin(values, initial=0))))
    axes.set_xlabel("time (s)")
    figure.align_ylabels()
