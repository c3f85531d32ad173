"""Moves a course away from the walls and into its keys, as far as there is room.

The course is an elastic band. In each round every piece gets a free convex region, and `band` moves all joints within
their regions, so the course cannot cross a wall.
"""

import numpy as np
import shapely

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.geometry.safe_corridor import BOX_ROWS, convex_free_region
from agcs_planner.motion.kinodynamic.control_polyline import (
    Joint,
    approaching_zones,
    clearance_at,
    course_of,
    distances_along,
    pinned,
    points_of,
    regions_of,
)
from agcs_planner.motion.kinodynamic.elastic_band import relaxed
from agcs_planner.motion.pieces import SHORTEST, STRAIGHT
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.sampling import turning_points

GIVE = 0.04  # of the margin: what dropping joints may cost of it, and then again what the curve may
_ROUNDS = 3
_STRAY = 0.01  # metres that an urgent anchor may move beyond what its depth takes
_MOST_JOINTS = 1_500  # near walls; past this they stand further apart than a margin


def shaped(problem: Problem, route: Route, shares: Floats, urgent: set[int]) -> list[Joint]:
    """The route's course. Raises Unsolved.

    `shares` says for each waypoint how much of the margin and the depth is wanted there; where nothing is, the course
    stays as it is. The `urgent` waypoints stay near the route's own points.
    """
    robot = problem.mission.robot
    room = (1 + GIVE) * robot.margin * shares  # a little more, for what later steps give up
    depth = robot.key_depth * shares * [waypoint.key >= 0 for waypoint in route.waypoints]
    depth[-1] = 0 if problem.closed else robot.key_depth * shares[-1]
    joints = _with_wide_targets(problem, route, course_of(problem, route))
    joints = [pinned(j, 2 * depth[j.origin] + _STRAY) if j.origin in urgent else j for j in joints]
    if not shares.any():
        return joints
    if robot.margin:
        joints = approaching_zones(problem, route, joints)
    for _ in range(_ROUNDS):
        if robot.margin:
            joints = _divided(problem, joints)
        origins, is_anchor = [joint.origin for joint in joints], [joint.is_anchor for joint in joints]
        stays = (shares[origins] == 0) & (is_anchor | (np.append(shares[origins][1:], 0) == 0))
        points = relaxed(problem, joints, room[origins], depth[origins] * is_anchor, stays)
        joints = [joint._replace(point=point) for joint, point in zip(joints, points)]
    return [_held_at_depth(joint, robot.key_depth) for joint in _thinned(problem, joints)]


def _with_wide_targets(problem: Problem, route: Route, joints: list[Joint]) -> list[Joint]:
    """A concave key is cut into triangles, whose depth is not the key's. A wide convex part of it takes their place."""
    mission, widened = problem.mission, []
    for joint in joints:
        waypoint = route.waypoints[joint.origin]
        at_the_end = mission.goal if joint is joints[-1] else None
        shape = problem.monitor.places[waypoint.key] if waypoint.key >= 0 else at_the_end
        if shape and shape.polygon and joint.target and len(joint.target.basis) == 2:
            joint = joint._replace(target=_convex_part(problem.frame.planar(shape), joint.point, joint.target))
        widened.append(joint)
    return widened


def _convex_part(outline: shapely.Polygon, point: Floats, triangle: Polytope) -> Polytope:
    """Grown round the way from a point of the triangle to its centre."""
    if np.linalg.norm(triangle.centre - point) <= SHORTEST:
        return triangle
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.orient_polygons(outline))]
    edges = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
    edges = edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]
    whole = Polytope.box(*np.reshape(outline.bounds, (2, 2)))
    rows = convex_free_region(edges, point, triangle.centre, whole.size)[BOX_ROWS:]
    return whole.cut(rows[:, :2], rows[:, 2]) or triangle


def _divided(problem: Problem, joints: list[Joint]) -> list[Joint]:
    """With joints about a margin apart wherever a wall is near, so that the band can follow it."""
    margin, points = problem.mission.robot.margin, points_of(joints)
    lengths = np.diff(distances_along(joints))
    spacing = max(margin, lengths.sum() / _MOST_JOINTS)
    counts = np.ceil(lengths / spacing - 0.3).clip(min=1).astype(int)
    counts[[joint.is_lead for joint in joints[:-1]]] = 1
    piece = np.repeat(np.arange(len(counts)), counts)
    part = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
    samples = points[piece] + (part / counts[piece])[:, None] * np.diff(points, axis=0)[piece]
    near = 1.2 * margin + spacing / 2
    is_near = clearance_at(problem, samples, [joints[index] for index in piece], near) < near
    divided = [
        joints[i].plain_at(point) if k else joints[i]
        for i, k, point, keep in zip(piece, part, samples, is_near)
        if keep or not k
    ]
    return [*divided, joints[-1]]


def _thinned(problem: Problem, joints: list[Joint]) -> list[Joint]:
    """Without the joints that are nearly in line with their neighbours, where there is room for the difference."""
    tolerance, points = GIVE * problem.mission.robot.margin, points_of(joints)
    fixed = [i for i, joint in enumerate(joints) if joint.is_anchor or joint.shunned != joints[i - 1].shunned]
    if tolerance:
        lengths, bends = np.diff(distances_along(joints)), np.array(turning_points(points, fixed, STRAIGHT))
        free = [piece for piece, joint in enumerate(joints[:-1]) if lengths[piece] > SHORTEST and not joint.is_lead]
        regions = regions_of(problem, [joints[i] for i in free], points[1:][free], np.full(len(free), 3 * tolerance))
        for piece, region in zip(free, regions):
            if (region.b - points[piece : piece + 2] @ region.A.T).min() < 2 * tolerance:
                after = np.searchsorted(bends, piece + 1)  # the whole straight that it is part of stays as it is
                fixed += bends[after - 1 : after + 1].tolist()
    return [joints[index] for index in turning_points(points, fixed, max(tolerance, STRAIGHT))]


def _held_at_depth(joint: Joint, depth: float) -> Joint:
    """With its target shrunk to the depth that it has reached, so that the curve keeps that."""
    target = joint.target
    if target is None or not depth:
        return joint
    reached = np.clip((target.b - target.A @ joint.point).min(), 0, depth)
    core = target.cut(target.A, target.b - (1 - GIVE / 2) * reached)
    return joint._replace(target=core or Polytope.box(joint.point, joint.point))
