"""Makes a smooth trajectory from a control polyline: it smooths the subpaths, times them, and joins them with stops."""

import math
from itertools import dropwhile
from typing import NamedTuple

import numpy as np
from pydrake.solvers import SolutionResult

from agcs_planner.geometry.arrays import Floats, cumulative_lengths
from agcs_planner.motion.candidate import Candidate
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.kinodynamic.control_polyline import (
    Vertex,
    VertexGroup,
    first_group_on_cells,
    group_vertices,
    point_between,
)
from agcs_planner.motion.kinodynamic.stops import (
    MIN_STOP_DURATION,
    PlannedStop,
    find_rest_points,
    headings_at,
    plan_stops,
)
from agcs_planner.motion.kinodynamic.straight import straight_motion
from agcs_planner.motion.kinodynamic.subpaths import Subpath, smooth_subpaths
from agcs_planner.motion.kinodynamic.time_parameterization import Timing, parameterize_time
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.safe_corridor import MIN_LENGTH
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.bezier import Trajectory

_SOLVER_NOISE = 5e-5  # the solver can leave a stop of this many seconds where none is needed


class MotionSettings(NamedTuple):
    """The settings for one attempt to drive a control polyline."""

    corner_radius: float
    acceleration: float  # the hard limit, or less for comfort
    smooths_leads: bool = True  # a lead joins the path at a slant, and not by the shortest way
    # If this is not 0, the robot brakes from a given velocity in a straight line. The line is this many times the
    # minimum braking distance.
    braking_factor: float = 0.0
    stops_at_bends: bool = False


def curved_motion(
    problem: Problem, route: Route, vertices: list[Vertex], margins: Floats, settings: MotionSettings
) -> Candidate:
    """Return a smooth candidate along `vertices`. Raises `MissedWindow` or `Unsolved`.

    `margins` gives the wanted clearance at each waypoint.
    """
    mission = problem.mission
    is_moving = [any(velocity or ()) for velocity in mission.end_velocities]
    if settings.smooths_leads:
        vertices = _smooth_leads(vertices, 2 * settings.corner_radius)
    if settings.braking_factor:
        vertices = _add_braking_vertices(problem, vertices, settings)
    groups = group_vertices(vertices)
    at_rest = find_rest_points(problem, route, groups, at_every_bend=settings.stops_at_bends)
    for end, inward in ((0, 1), (-1, -1)):
        if is_moving[end] and (at_rest[end] or len(groups) == 1):
            raise Unsolved(SolutionResult.kInfeasibleConstraints)
        if is_moving[end] and settings.braking_factor:
            at_rest[end + inward] = True
    if len(groups) == 1:
        return straight_motion(problem, route, vertices)

    edge_margins = margins[[group.vertices[-1].waypoint_index for group in groups[:-1]]]
    wanted = edge_margins * ~_near_a_moving_end(problem, groups, settings)
    ramp_time = problem.limit.fastest / settings.acceleration
    subpaths = smooth_subpaths(problem, groups, at_rest, wanted, settings.corner_radius, ramp_time)
    planned_stops = _plan_all_stops(problem, route, groups, at_rest, subpaths)
    timing = parameterize_time(problem, subpaths, planned_stops, at_rest, settings.acceleration)
    return _assemble_candidate(groups, planned_stops, timing)


def _smooth_leads(vertices: list[Vertex], reach: float) -> list[Vertex]:
    """Move the vertex where a lead joins the path some way along the neighbouring edge.

    Otherwise the robot would turn twice within a centimetre.
    """
    vertices = list(vertices)
    for lead, junction, neighbour in ((0, 1, 2), (-2, -2, -3)) if len(vertices) > 2 else ():
        length = float(np.linalg.norm(vertices[neighbour].point - vertices[junction].point))
        if vertices[lead].is_lead and not vertices[min(junction, neighbour)].is_lead and length > MIN_LENGTH:
            moved = point_between(vertices[junction], vertices[neighbour], min(0.4, reach / length))
            vertices[junction] = vertices[junction]._replace(point=moved, target=None)
    return vertices


def _add_braking_vertices(problem: Problem, vertices: list[Vertex], settings: MotionSettings) -> list[Vertex]:
    """Add a vertex straight ahead of a moving start, at which the robot comes to rest.

    From there the robot heads for the next vertex that it has not passed. With `stops_at_bends`, it returns to the
    start first. A moving goal is treated in the same way, backward in time. This function does not check for walls, so
    the verifier decides whether the braking path is free.
    """
    start_velocity, goal_velocity = (np.array(velocity or [0.0]) for velocity in problem.mission.end_velocities)

    def braking_step_for(velocity: Floats) -> Floats:
        speed = math.hypot(*velocity)
        return velocity / speed * max(settings.braking_factor * speed**2 / (2 * settings.acceleration), 50 * MIN_LENGTH)

    def drop_passed(vertices: list[Vertex], end: Floats, braking_step: Floats) -> list[Vertex]:
        """Drop the intermediate vertices at the front of the list that lie within the braking distance."""
        reach = 0.0 if settings.stops_at_bends else np.linalg.norm(braking_step)

        def is_passed(vertex: Vertex) -> bool:
            return not (vertex.is_anchor or vertex.door_stop) and math.dist(vertex.point, end) < float(reach)

        return list(dropwhile(is_passed, vertices))

    if start_velocity.any():
        first, braking_step = vertices[0], braking_step_for(start_velocity)
        onward = drop_passed([first.intermediate_at(first.point), *vertices[1:]], first.point, braking_step)
        vertices = [first, first.intermediate_at(first.point + braking_step), *onward]
    if goal_velocity.any():
        last, braking_step, before = vertices[-1], braking_step_for(goal_velocity), vertices[-2]
        earlier = drop_passed([before.intermediate_at(last.point), *vertices[-2::-1]], last.point, braking_step)[::-1]
        vertices = [*earlier, before.intermediate_at(last.point - braking_step), last]
    return vertices


def _near_a_moving_end(problem: Problem, groups: list[VertexGroup], settings: MotionSettings) -> np.ndarray:
    """Return, for each edge, whether it is short and near a moving start or goal.

    The robot cannot slow down there for a tight curve, so the curve may use up the margin.
    """
    along = cumulative_lengths(np.array([group.point for group in groups]))
    start, goal = (
        math.hypot(*(velocity or ())) ** 2 / settings.acceleration for velocity in problem.mission.end_velocities
    )
    is_short = np.diff(along) < 3 * max(start, goal)  # A long edge has space for the curve, and keeps its margin.
    return np.asarray(is_short & ((along[:-1] < start) | (along[-1] - along[1:] < goal)))


def _plan_all_stops(
    problem: Problem, route: Route, groups: list[VertexGroup], at_rest: list[bool], subpaths: list[Subpath]
) -> list[list[PlannedStop]]:
    subpath_ends = [0, *(int(subpath.groups[-1]) for subpath in subpaths)]
    headings = headings_at(
        problem, [subpath.last_direction for subpath in subpaths], [subpath.first_direction for subpath in subpaths]
    )
    headings_at_rest = {index: pair for index, pair in zip(subpath_ends, headings) if at_rest[index]}
    return [
        plan_stops(problem, route, group, *headings_at_rest.get(index, (None, None)))
        for index, group in enumerate(groups)
    ]


def _assemble_candidate(groups: list[VertexGroup], planned_stops: list[list[PlannedStop]], timing: Timing) -> Candidate:
    """Join the timed curves and the stops into one candidate."""
    path = timing.path
    points, times, stops, planned_visits, arrivals = [], [], [], [], {0: 0.0}
    time, even_fractions = 0.0, np.linspace(0, 1, path.control.shape[1])
    for segment, group in enumerate([0, *path.groups.tolist()], -1):
        if segment >= 0:
            points.append(path.control[segment])
            times.append(time + np.append(0, np.cumsum(timing.time_steps[segment])))
            time = arrivals[group] = float(times[-1][-1])
        for planned_stop, duration in zip(planned_stops[group], timing.stop_durations[group]) if group >= 0 else ():
            arrival, duration = time, max(duration, planned_stop.min_duration) if duration else 0.0
            if duration > _SOLVER_NOISE or (duration and planned_stop.min_duration > MIN_STOP_DURATION):
                points.append(np.tile(groups[group].point, (len(even_fractions), 1)))
                times.append(time + even_fractions * duration)
                stops.append(planned_stop.to_stop(groups[group], time, duration))
                time += duration
            planned_visits += [(planned_stop.key, planned_stop.visit_time(arrival, time))] if planned_stop.key else []
    trajectory = Trajectory(np.array(points), np.array(times))
    return Candidate(trajectory, arrivals[first_group_on_cells(groups)], tuple(stops), tuple(planned_visits))
