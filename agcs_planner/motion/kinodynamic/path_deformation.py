"""Path deformation: moves a control polyline away from the walls and into its keys, as far as free space allows.

The polyline is treated as an elastic band. In each iteration, every edge gets a convex free region. Then
`elastic_band.py` moves all vertices within their regions, so the polyline cannot cross a wall.
"""

import numpy as np
import shapely

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.geometry.safe_corridor import BOX_ROWS, convex_free_region
from agcs_planner.motion.kinodynamic.control_polyline import (
    Vertex,
    clearance_at,
    control_polyline_of,
    distances_along,
    free_regions,
    pin_target,
    points_of,
    waive_margin_at_crossings,
)
from agcs_planner.motion.kinodynamic.elastic_band import relax_band
from agcs_planner.motion.polyline import Route
from agcs_planner.motion.safe_corridor import MIN_LENGTH, NEGLIGIBLE
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.sampling import douglas_peucker

# Simplifying the polyline may lose this fraction of the margin. Smoothing may lose the same fraction again.
MARGIN_TOLERANCE = 0.04
_ITERATIONS = 3
_MAX_URGENT_SHIFT = 0.01  # the metres that an urgent anchor may move, beyond what its depth needs
_MAX_VERTICES = 1_500  # near walls; if a path would need more, its vertices are more than a margin apart


def deform_path(problem: Problem, route: Route, preference_shares: Floats, urgent: set[int]) -> list[Vertex]:
    """Return the deformed control polyline of a route. Raises `Unsolved`.

    `preference_shares` gives the share of the margin and of the key depth that is wanted at each waypoint. Where the
    share is 0, the polyline does not move. The waypoints in `urgent` stay near the route's own points.
    """
    robot = problem.mission.robot
    # A little more than the margin, because later steps lose some.
    clearance = (1 + MARGIN_TOLERANCE) * robot.margin * preference_shares
    depth = robot.key_depth * preference_shares * [waypoint.key >= 0 for waypoint in route.waypoints]
    depth[-1] = 0 if problem.closed else robot.key_depth * preference_shares[-1]
    vertices = _widen_targets(problem, route, control_polyline_of(problem, route))
    vertices = [
        pin_target(vertex, 2 * depth[vertex.waypoint_index] + _MAX_URGENT_SHIFT)
        if vertex.waypoint_index in urgent
        else vertex
        for vertex in vertices
    ]
    if not preference_shares.any():
        return vertices
    if robot.margin:
        vertices = waive_margin_at_crossings(problem, route, vertices)
    for _ in range(_ITERATIONS):
        if robot.margin:
            vertices = _subdivide_near_walls(problem, vertices)
        waypoint_indices, is_anchor = (
            [vertex.waypoint_index for vertex in vertices],
            [vertex.is_anchor for vertex in vertices],
        )
        is_pinned = (preference_shares[waypoint_indices] == 0) & (
            is_anchor | (np.append(preference_shares[waypoint_indices][1:], 0) == 0)
        )
        points = relax_band(
            problem, vertices, clearance[waypoint_indices], depth[waypoint_indices] * is_anchor, is_pinned
        )
        vertices = [vertex._replace(point=point) for vertex, point in zip(vertices, points)]
    return [_shrink_target(vertex, robot.key_depth) for vertex in _simplify(problem, vertices)]


def _widen_targets(problem: Problem, route: Route, vertices: list[Vertex]) -> list[Vertex]:
    """Return the vertices with a wide convex part of each polygonal key or goal as the target.

    A concave key is cut into triangles. The depth in such a triangle is not the depth in the key.
    """
    mission, widened = problem.mission, []
    for vertex in vertices:
        waypoint = route.waypoints[vertex.waypoint_index]
        at_the_end = mission.goal if vertex is vertices[-1] else None
        shape = problem.monitor.places[waypoint.key] if waypoint.key >= 0 else at_the_end
        if shape and shape.polygon and vertex.target and len(vertex.target.basis) == 2:
            vertex = vertex._replace(target=_convex_part(problem.frame.planar(shape), vertex.point, vertex.target))
        widened.append(vertex)
    return widened


def _convex_part(outline: shapely.Polygon, point: Floats, triangle: Polytope) -> Polytope:
    """Return a convex part of `outline`, grown around the line from `point` to the centre of its `triangle`."""
    if np.linalg.norm(triangle.centre - point) <= MIN_LENGTH:
        return triangle
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.orient_polygons(outline))]
    edges = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
    edges = edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]
    whole = Polytope.box(*np.reshape(outline.bounds, (2, 2)))
    rows = convex_free_region(edges, point, triangle.centre, whole.size)[BOX_ROWS:]
    return whole.cut(rows[:, :2], rows[:, 2]) or triangle


def _subdivide_near_walls(problem: Problem, vertices: list[Vertex]) -> list[Vertex]:
    """Insert vertices about one margin apart wherever a wall is near, so that the band can follow the wall."""
    margin, points = problem.mission.robot.margin, points_of(vertices)
    lengths = np.diff(distances_along(vertices))
    spacing = max(margin, lengths.sum() / _MAX_VERTICES)
    counts = np.ceil(lengths / spacing - 0.3).clip(min=1).astype(int)
    counts[[vertex.is_lead for vertex in vertices[:-1]]] = 1
    edge = np.repeat(np.arange(len(counts)), counts)
    part = np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
    samples = points[edge] + (part / counts[edge])[:, None] * np.diff(points, axis=0)[edge]
    near = 1.2 * margin + spacing / 2
    is_near = clearance_at(problem, samples, [vertices[index] for index in edge], near) < near
    divided = [
        vertices[i].intermediate_at(point) if k else vertices[i]
        for i, k, point, keep in zip(edge, part, samples, is_near)
        if keep or not k
    ]
    return [*divided, vertices[-1]]


def _simplify(problem: Problem, vertices: list[Vertex]) -> list[Vertex]:
    """Drop the vertices that are nearly collinear with their neighbours, where the clearance allows the change."""
    tolerance, points = MARGIN_TOLERANCE * problem.mission.robot.margin, points_of(vertices)
    fixed = [
        i
        for i, vertex in enumerate(vertices)
        if vertex.is_anchor or vertex.margin_zones != vertices[i - 1].margin_zones
    ]
    if tolerance:
        lengths, bends = np.diff(distances_along(vertices)), np.array(douglas_peucker(points, fixed, NEGLIGIBLE))
        free = [edge for edge, vertex in enumerate(vertices[:-1]) if lengths[edge] > MIN_LENGTH and not vertex.is_lead]
        regions = free_regions(
            problem, [vertices[i] for i in free], points[1:][free], np.full(len(free), 3 * tolerance)
        )
        for edge, region in zip(free, regions):
            if (region.b - points[edge : edge + 2] @ region.A.T).min() < 2 * tolerance:
                after = np.searchsorted(bends, edge + 1)  # Keep the whole straight stretch that this edge belongs to.
                fixed += bends[after - 1 : after + 1].tolist()
    return [vertices[index] for index in douglas_peucker(points, fixed, max(tolerance, NEGLIGIBLE))]


def _shrink_target(vertex: Vertex, depth: float) -> Vertex:
    """Return the vertex with its target shrunk by the depth that it has reached, so that the curve keeps that depth."""
    target = vertex.target
    if target is None or not depth:
        return vertex
    reached = np.clip((target.b - target.A @ vertex.point).min(), 0, depth)
    core = target.cut(target.A, target.b - (1 - MARGIN_TOLERANCE / 2) * reached)
    return vertex._replace(target=core or Polytope.box(vertex.point, vertex.point))
