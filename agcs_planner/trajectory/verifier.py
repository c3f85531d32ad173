"""Replays a finished trajectory against the mission's original shapes and rules."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from agcs_planner.errors import BrokenRule
from agcs_planner.geometry.arrays import GAP, Floats, cumulative_lengths
from agcs_planner.logic.progress import Progress, residual_formula
from agcs_planner.mission.formula.places import formula_names, negated_keys
from agcs_planner.mission.model import Map, Mission
from agcs_planner.mission.speed import SpeedLimit
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE, CollisionChecker
from agcs_planner.trajectory.formula import check_visits, holds_from
from agcs_planner.trajectory.limits import check_limits
from agcs_planner.trajectory.moments import Visit, moments_along
from agcs_planner.trajectory.planar_checker import PlanarChecker
from agcs_planner.trajectory.replay import Replay, Stretch, along
from agcs_planner.trajectory.spatial_checker import SpatialChecker
from agcs_planner.trajectory.stops import Stop

_VELOCITY_TOLERANCE = 1e-3  # of the top speed


def make_checker(world_map: Map, radius: float) -> CollisionChecker:
    return (PlanarChecker if world_map.dimension == 2 else SpatialChecker)(world_map, radius)


def verify(
    mission: Mission,
    trajectory: Trajectory,
    checker: CollisionChecker,
    progress: Progress,
    lead_time: float = 0.0,
    stops: Sequence[Stop] = (),
    planned: Sequence[Visit] = (),
) -> list[Visit]:
    """Return each key that the trajectory collects or revisits, with the time, or raise BrokenRule.

    For its first `lead_time` seconds the robot is being led out: it may stay in the doors that it starts in, and as
    near to the walls as it starts. A key that needs a stop counts only if one of `stops` names it and bears checking.
    Of the places that the formula names, the visits that are `planned` are checked and returned.
    """
    if not (np.isfinite(trajectory.points).all() and np.isfinite(trajectory.times).all()):
        raise BrokenRule("holds a NaN or an infinity")
    _check_joints(mission, trajectory)
    points, times = trajectory.track
    _check_motion(mission, points, times)
    _check_ends(mission, checker, points)
    served = check_limits(mission, trajectory, stops, progress)
    replay = Replay(mission, checker, progress)
    named = formula_names(mission)
    planned = list(dict.fromkeys(visit for visit in planned if visit[0] in named))
    by_choice = {name for name in negated_keys(mission) if not mission.keys[name].needs_a_stop}
    stretches = replay.follow(points, times, [*served, *(visit for visit in planned if visit[0] in by_choice)])
    led_out = int(np.searchsorted(times, lead_time - 1e-9))
    _check_doors(stretches, led_out, excused=stretches[0].trespassed if lead_time else [])
    _check_walls(mission, checker, points, stretches, led_out)
    if missing := replay.unmet():
        raise BrokenRule(missing)
    collected = [(name, stretch.time) for stretch in stretches for name in stretch.visited]
    if not mission.formula:
        return collected
    check_visits(mission, checker, (points, times), progress, planned, collected, stops, served)
    _check_formula(mission, checker, (points, times), progress, [*served, *planned], lead_time)
    unnamed = [visit for visit in collected if visit[0] not in named]
    return sorted([*unnamed, *_without_repeats(planned)], key=lambda visit: visit[1])


def cost_of(mission: Mission, trajectory: Trajectory) -> float:
    """The objective's value. Where the velocity may jump, all pieces are straight and smoothness costs nothing."""
    weights = mission.objective
    roughness = trajectory.roughness if weights.smoothness and mission.trajectory.derivatives else 0.0
    return weights.length * trajectory.length + weights.time * trajectory.duration + weights.smoothness * roughness


def missed_velocity(mission: Mission, trajectory: Trajectory) -> str | None:
    """The field of a given velocity that the trajectory does not have."""
    velocity, allowed = trajectory.at_ends()[0], _VELOCITY_TOLERANCE * SpeedLimit(mission.robot).fastest
    ends = zip(("start_velocity", "goal_velocity"), mission.end_velocities, (velocity[0, 0], velocity[-1, 1]))
    for field, wanted, found in ends:
        if wanted is not None and np.linalg.norm(found - wanted) > allowed:
            return field
    return None


def _without_repeats(visits: Sequence[Visit]) -> list[Visit]:
    """One visit can serve several clauses, each by a mark of its own."""
    pairs = zip(visits, [("", 0.0), *visits])
    return [(name, time) for (name, time), (last, then) in pairs if name != last or time - then > TIME_TOLERANCE]


def _check_joints(mission: Mission, trajectory: Trajectory) -> None:
    velocity, acceleration = trajectory.at_ends()
    fastest = SpeedLimit(mission.robot).fastest
    ends = {"position": trajectory.points[:, [0, -1]], "time": trajectory.times[:, [0, -1], None]}
    ends |= dict([("velocity", velocity), ("acceleration", acceleration)][: mission.trajectory.derivatives])
    allowed = {"position": 1e-6, "time": 1e-6, "velocity": _VELOCITY_TOLERANCE * fastest}
    for name, values in ends.items():
        jumps = np.linalg.norm(values[1:, 0] - values[:-1, 1], axis=1)
        if (jumps > allowed.get(name, 1e-2 * (fastest + np.abs(values).max()))).any():
            raise BrokenRule(f"jumps in {name} after segment {jumps.argmax()}")
    if field := missed_velocity(mission, trajectory):
        raise BrokenRule(f"does not meet {field}")


def _check_motion(mission: Mission, points: Floats, times: Floats) -> None:
    limit, ticks = SpeedLimit(mission.robot), np.diff(times)
    if abs(times[0]) > TIME_TOLERANCE or ticks.min() < -1e-9:
        raise BrokenRule("does not run forward in time from 0")
    if (late := limit.time_for(np.diff(points, axis=0)) > ticks * (1 + 1e-4) + 1e-7 / limit.fastest).any():
        raise BrokenRule(f"is too fast at {times[late.argmax()]:.3f} s")


def _check_ends(mission: Mission, checker: CollisionChecker, points: Floats) -> None:
    if not checker.contains(mission.start, TOLERANCE, points[:1])[0]:
        raise BrokenRule("does not begin at the start")
    is_closed = np.linalg.norm(points[-1] - points[0]) <= TOLERANCE
    if not (checker.contains(mission.goal, TOLERANCE, points[-1:])[0] if mission.goal else is_closed):
        raise BrokenRule("does not end at the goal")


def _check_doors(stretches: list[Stretch], led_out: int, excused: list[str]) -> None:
    """The robot may be in the `excused` ones up to the track's point `led_out`."""
    for stretch in stretches:
        for door in stretch.trespassed:
            if door not in excused or stretch.end > led_out + 1e-6:
                raise BrokenRule(f"enters {door} at {stretch.time:.3f} s, while it is shut")


def _check_formula(
    mission: Mission,
    checker: CollisionChecker,
    track: tuple[Floats, Floats],
    progress: Progress,
    visits: list[Visit],
    lead: float,
) -> None:
    """While the robot is being led out, a clause may begin to hold at any moment."""
    clauses = [clause.written for clause in residual_formula(mission, progress).clauses]
    on_the_clock = [(name, progress.time + time) for name, time in visits]
    moments = moments_along(mission, checker, clauses, (track[0], progress.time + track[1]), on_the_clock, TOLERANCE)
    at_first = max(1, np.count_nonzero(moments.begins < progress.time + lead))
    for clause in clauses:
        if not holds_from(clause, moments)[:at_first].any():
            raise BrokenRule(f"does not meet '{clause}'")


def _check_walls(
    mission: Mission, checker: CollisionChecker, points: Floats, stretches: list[Stretch], led_out: int
) -> None:
    def check(track: Floats, radius: float, shut: list[str]) -> None:
        if (place := checker.collision(track, radius, [mission.doors[name] for name in shut])) is not None:
            raise BrokenRule(f"hits a wall{' or a shut door' * bool(shut)} near {place.round(3).tolist()}")

    if led_out and (clearance := checker.clearance(points[0])) > 0:
        check(points[: led_out + 1], min(checker.radius, clearance), [])
    # Only a point robot can slip along a shut door without entering it.
    begins, shut_doors = _while_the_same_are_shut(points, stretches) if checker.radius < GAP else ([0.0], [[]])
    for begin, end, shut in zip(np.maximum(begins, led_out), [*begins[1:], len(points) - 1], shut_doors):
        if begin < end:
            first, last = along(points, np.array([begin, end], float))
            check(np.vstack([first, points[int(begin) + 1 : int(np.ceil(end))], last]), checker.radius, shut)


def _while_the_same_are_shut(points: Floats, stretches: list[Stretch]) -> tuple[list[float], list[list[str]]]:
    """The places on the track from which other doors are shut, and those doors."""
    firsts = [next(group) for _, group in groupby(stretches, lambda stretch: stretch.shut)]
    begins, shut_doors = [first.begin for first in firsts], [first.shut for first in firsts]
    numbers, driven = np.arange(len(points)), cumulative_lengths(points)
    for index in range(1, len(begins)):
        if set(shut_doors[index]) < set(shut_doors[index - 1]):  # a token is seen to be paid just inside its door
            earlier = np.interp(np.interp(begins[index], numbers, driven) - 20 * GAP, driven, numbers)
            begins[index] = max(begins[index - 1], min(begins[index], float(earlier)))
    return begins, shut_doors
