"""The verifier: check a finished trajectory against the mission's original shapes, rules and LTL formula."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from agcs_planner.errors import BrokenRule
from agcs_planner.geometry.arrays import GAP, Floats, cumulative_lengths
from agcs_planner.logic.progress import Progress, residual_formula
from agcs_planner.mission.formula.propositions import formula_names, negated_keys
from agcs_planner.mission.model import Map, Mission
from agcs_planner.mission.speed_limit import SpeedLimit
from agcs_planner.trajectory.bezier import Trajectory
from agcs_planner.trajectory.collision_checker import TIME_TOLERANCE, TOLERANCE, CollisionChecker
from agcs_planner.trajectory.door_stops import DoorStops
from agcs_planner.trajectory.limits import check_limits
from agcs_planner.trajectory.ltl_evaluation import check_visits, holds_from
from agcs_planner.trajectory.planar_checker import PlanarChecker
from agcs_planner.trajectory.replay import Replay, Stretch, along
from agcs_planner.trajectory.spatial_checker import SpatialChecker
from agcs_planner.trajectory.stops import Stop
from agcs_planner.trajectory.trace import Visit, trace_along

_VELOCITY_TOLERANCE = 1e-3  # a fraction of the top speed


def make_checker(world_map: Map, radius: float) -> CollisionChecker:
    """Return the collision checker for a map of this dimension and a robot of this radius."""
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
    """Check the trajectory, and return each key that it collects or revisits, with the time.

    The first `lead_time` seconds are the lead. During the lead, the robot may stay in the doors that it starts in, and
    may stay as near to the walls as it starts.

    A key that needs a stop counts only if one of the `stops` names it and passes the checks. For the places that the
    formula names, the `planned` visits are checked and returned.

    Raises BrokenRule for the first check that fails.
    """
    if not (np.isfinite(trajectory.points).all() and np.isfinite(trajectory.times).all()):
        raise BrokenRule("contains a NaN or an infinity")
    _check_continuity(mission, trajectory)
    points, times = trajectory.track
    _check_time_and_speed(mission, points, times)
    _check_ends(mission, checker, points)
    served = check_limits(mission, trajectory, stops, progress)
    replay = Replay(mission, checker, progress)
    named = formula_names(mission)
    planned = list(dict.fromkeys(visit for visit in planned if visit[0] in named))
    only_if_planned = {name for name in negated_keys(mission) if not mission.keys[name].needs_a_stop}
    stretches = replay.follow(points, times, [*served, *(visit for visit in planned if visit[0] in only_if_planned)])
    lead_end = int(np.searchsorted(times, lead_time - 1e-9))
    _check_doors(stretches, lead_end, excused=stretches[0].trespassed if lead_time else [])
    _check_walls(mission, checker, points, stretches, lead_end)
    DoorStops(mission, checker, progress, (points, times), stretches).check(stops)
    if missing := replay.unmet():
        raise BrokenRule(missing)
    collected = [(name, stretch.time) for stretch in stretches for name in stretch.visited]
    if not mission.formula:
        return collected
    check_visits(mission, checker, (points, times), progress, planned, collected, stops, served)
    _check_formula(mission, checker, (points, times), progress, [*served, *planned], lead_time)
    unnamed = [visit for visit in collected if visit[0] not in named]
    return sorted([*unnamed, *_drop_repeated_visits(planned)], key=lambda visit: visit[1])


def cost_of(mission: Mission, trajectory: Trajectory) -> float:
    """Return the value of the mission's objective for the trajectory.

    If the mission lets the velocity jump, all segments are straight and the smoothness term is zero.
    """
    weights = mission.objective
    roughness = trajectory.roughness if weights.smoothness and mission.trajectory.derivatives else 0.0
    return weights.length * trajectory.length + weights.time * trajectory.duration + weights.smoothness * roughness


def missed_velocity(mission: Mission, trajectory: Trajectory) -> str | None:
    """Return "start_velocity" or "goal_velocity" if the trajectory does not meet that field, or else None."""
    velocity, allowed = trajectory.at_ends()[0], _VELOCITY_TOLERANCE * SpeedLimit(mission.robot).fastest
    ends = zip(("start_velocity", "goal_velocity"), mission.end_velocities, (velocity[0, 0], velocity[-1, 1]))
    for field, wanted, found in ends:
        if wanted is not None and np.linalg.norm(found - wanted) > allowed:
            return field
    return None


def _drop_repeated_visits(visits: Sequence[Visit]) -> list[Visit]:
    """Merge consecutive visits to one place at the same time.

    One visit can serve several clauses, each with a formula waypoint of its own.
    """
    pairs = zip(visits, [("", 0.0), *visits])
    return [
        (name, time)
        for (name, time), (last_name, last_time) in pairs
        if name != last_name or time - last_time > TIME_TOLERANCE
    ]


def _check_continuity(mission: Mission, trajectory: Trajectory) -> None:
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


def _check_time_and_speed(mission: Mission, points: Floats, times: Floats) -> None:
    limit, time_steps = SpeedLimit(mission.robot), np.diff(times)
    if abs(times[0]) > TIME_TOLERANCE or time_steps.min() < -1e-9:
        raise BrokenRule("does not run forward in time from 0")
    if (too_fast := limit.time_for(np.diff(points, axis=0)) > time_steps * (1 + 1e-4) + 1e-7 / limit.fastest).any():
        raise BrokenRule(f"is too fast at {times[too_fast.argmax()]:.3f} s")


def _check_ends(mission: Mission, checker: CollisionChecker, points: Floats) -> None:
    if not checker.contains(mission.start, TOLERANCE, points[:1])[0]:
        raise BrokenRule("does not begin at the start")
    is_closed = np.linalg.norm(points[-1] - points[0]) <= TOLERANCE
    if not (checker.contains(mission.goal, TOLERANCE, points[-1:])[0] if mission.goal else is_closed):
        raise BrokenRule("does not end at the goal")


def _check_doors(stretches: list[Stretch], lead_end: int, excused: list[str]) -> None:
    """Check that the robot enters no shut door. It may be in the `excused` doors up to the track point `lead_end`."""
    for stretch in stretches:
        for door in stretch.trespassed:
            if door not in excused or stretch.end > lead_end + 1e-6:
                raise BrokenRule(f"enters {door} at {stretch.time:.3f} s, while it is shut")


def _check_formula(
    mission: Mission,
    checker: CollisionChecker,
    track: tuple[Floats, Floats],
    progress: Progress,
    visits: list[Visit],
    lead: float,
) -> None:
    """Check that each clause of the residual formula holds. It may begin to hold at any time during the lead."""
    clauses = [clause.written for clause in residual_formula(mission, progress).clauses]
    visits_in_mission_time = [(name, progress.time + time) for name, time in visits]
    trace = trace_along(
        mission, checker, clauses, (track[0], progress.time + track[1]), visits_in_mission_time, TOLERANCE
    )
    initial_count = max(1, np.count_nonzero(trace.begins < progress.time + lead))
    for clause in clauses:
        if not holds_from(clause, trace)[:initial_count].any():
            raise BrokenRule(f"does not meet '{clause}'")


def _check_walls(
    mission: Mission, checker: CollisionChecker, points: Floats, stretches: list[Stretch], lead_end: int
) -> None:
    def check(track: Floats, radius: float, shut: list[str]) -> None:
        if (position := checker.collision(track, radius, [mission.doors[name] for name in shut])) is not None:
            raise BrokenRule(f"hits a wall{' or a shut door' * bool(shut)} near {position.round(3).tolist()}")

    if lead_end and (clearance := checker.clearance(points[0])) > 0:
        check(points[: lead_end + 1], min(checker.radius, clearance), [])
    # Only a point robot can slip along a shut door without entering it.
    begins, shut_doors = _split_by_shut_doors(points, stretches) if checker.radius < GAP else ([0.0], [[]])
    for begin, end, shut in zip(np.maximum(begins, lead_end), [*begins[1:], len(points) - 1], shut_doors):
        if begin < end:
            first, last = along(points, np.array([begin, end], float))
            check(np.vstack([first, points[int(begin) + 1 : int(np.ceil(end))], last]), checker.radius, shut)


def _split_by_shut_doors(points: Floats, stretches: list[Stretch]) -> tuple[list[float], list[list[str]]]:
    """Return the track parameters at which the set of shut doors changes, and the doors that are shut from each on."""
    firsts = [next(group) for _, group in groupby(stretches, lambda stretch: stretch.shut)]
    begins, shut_doors = [first.begin for first in firsts], [first.shut for first in firsts]
    point_indices, arc_lengths = np.arange(len(points)), cumulative_lengths(points)
    for index in range(1, len(begins)):
        # The replay pays a token only just inside its door. So count a door that opens as open slightly earlier.
        if set(shut_doors[index]) < set(shut_doors[index - 1]):
            earlier = np.interp(
                np.interp(begins[index], point_indices, arc_lengths) - 20 * GAP, arc_lengths, point_indices
            )
            begins[index] = max(begins[index - 1], min(begins[index], float(earlier)))
    return begins, shut_doors
