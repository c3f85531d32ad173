"""Geometry for the local search: where a straight leg crosses a node's region, and where best to touch the region.

In all functions, the leg runs from a = (ax, ay) to b = (bx, by).
"""

import math

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.geometry.kernels import borrowing, kernel
from agcs_planner.routing.tsp.instance import INNER_RADIUS, OUTER_RADIUS, TspInstance, X, Y

_COARSE_VERTICES = 6  # On a round outline, we try this many vertices before we look near the best of them.


@borrowing
def norm(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@borrowing
def covers(instance: TspInstance, points: Floats, a: int, b: int, node: int) -> bool:
    """Return whether the leg between the nodes a and b crosses the region of `node`, with no wall between the three."""
    first_vertex, vertices, discs, detour = instance.first_vertex, instance.vertices, instance.discs, instance.detour
    ax, ay, bx, by = points[a, X], points[a, Y], points[b, X], points[b, Y]
    distance = distance_to_segment(discs[node, X], discs[node, Y], ax, ay, bx, by)
    if distance > discs[node, OUTER_RADIUS] or detour[a, b] + detour[node, a] + detour[node, b] > 0:
        return False
    return distance < discs[node, INNER_RADIUS] or _crossing(first_vertex, vertices, node, ax, ay, bx, by) >= 0


@borrowing
def distance_to_segment(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    dx, dy = bx - ax, by - ay
    fraction = min(max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    return norm(ax + fraction * dx - x, ay + fraction * dy - y)


@borrowing
def _crossing(first_vertex: Ints, vertices: Floats, node: int, ax: float, ay: float, bx: float, by: float) -> float:
    """Return the fraction of the leg at which it is halfway through the node's region.

    Return -1 if the leg misses the region, or if the region is only a point or a line segment.
    """
    enters, leaves, before = 0.0, 1.0, first_vertex[node + 1] - 1
    for vertex in range(first_vertex[node], first_vertex[node + 1]):
        x, y = vertices[before, X], vertices[before, Y]
        ex, ey, before = vertices[vertex, X] - x, vertices[vertex, Y] - y, vertex
        at_a, at_b = ex * (ay - y) - ey * (ax - x) + 1e-12, ex * (by - y) - ey * (bx - x) + 1e-12
        if at_a < 0 and at_b < 0:
            return -1.0
        if at_a < 0:
            enters = max(enters, at_a / (at_a - at_b))
        elif at_b < 0:
            leaves = min(leaves, at_a / (at_a - at_b))
    return (enters + leaves) / 2 if enters <= leaves and first_vertex[node + 1] - first_vertex[node] > 2 else -1.0


@borrowing
def best_point(instance: TspInstance, node: int, ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """Return the point of the node's region that makes the path from a through that point to b shortest."""
    vertices, discs = instance.vertices, instance.discs
    begin, end = instance.first_vertex[node], instance.first_vertex[node + 1]
    if end - begin == 1:
        return vertices[begin, X], vertices[begin, Y]
    if distance_to_segment(discs[node, X], discs[node, Y], ax, ay, bx, by) <= discs[node, OUTER_RADIUS]:
        fraction = _crossing(instance.first_vertex, vertices, node, ax, ay, bx, by)
        if fraction >= 0:
            return ax + fraction * (bx - ax), ay + fraction * (by - ay)

    vertex, edges = begin, end - begin
    if edges >= 2 * _COARSE_VERTICES:
        vertex, edges = _wrap_index(_best_vertex(vertices, begin, end, ax, ay, bx, by) - 1, begin, end), 2

    # By the law of reflection, the best point on a line lies between the projections of a and b onto the line. It
    # divides that interval in the ratio of their distances from the line.
    min_length, best_x, best_y = math.inf, 0.0, 0.0
    for _ in range(edges):
        x, y, vertex = vertices[vertex, X], vertices[vertex, Y], _wrap_index(vertex + 1, begin, end)
        ex, ey = vertices[vertex, X] - x, vertices[vertex, Y] - y
        foot_a, foot_b = (ax - x) * ex + (ay - y) * ey, (bx - x) * ex + (by - y) * ey
        height_a, height_b = abs(ex * (ay - y) - ey * (ax - x)) + 1e-30, abs(ex * (by - y) - ey * (bx - x)) + 1e-30
        fraction = (foot_a * height_b + foot_b * height_a) / ((height_a + height_b) * (ex * ex + ey * ey) + 1e-300)
        fraction = min(max(fraction, 0.0), 1.0)
        x, y = x + fraction * ex, y + fraction * ey
        length = norm(x - ax, y - ay) + norm(x - bx, y - by)
        if length < min_length:
            min_length, best_x, best_y = length, x, y
    return best_x, best_y


@borrowing
def _best_vertex(vertices: Floats, begin: int, end: int, ax: float, ay: float, bx: float, by: float) -> int:
    """Return the vertex of a round outline that gives the shortest path from a to b.

    We take the best of a few evenly spaced vertices. Then we try both sides of it, and halve the stride each time.
    """
    stride, min_length, best = (end - begin) // _COARSE_VERTICES, math.inf, begin
    vertex, step, count = begin, stride, _COARSE_VERTICES
    while True:
        for _ in range(count):
            x, y = vertices[vertex, X], vertices[vertex, Y]
            length = norm(x - ax, y - ay) + norm(x - bx, y - by)
            if length < min_length:
                min_length, best = length, vertex
            vertex = _wrap_index(vertex + step, begin, end)
        if stride == 1:
            return best
        stride = (stride + 1) // 2
        vertex, step, count = _wrap_index(best - stride, begin, end), 2 * stride, 2


@borrowing
def _wrap_index(vertex: int, begin: int, end: int) -> int:
    return vertex + (end - begin) * (int(vertex < begin) - int(vertex >= end))


@kernel
def crossing_fraction(
    first_vertex: Ints, vertices: Floats, node: int, ax: float, ay: float, bx: float, by: float
) -> float:
    """Return `_crossing`, or 0 if there is no crossing. Unlike `_crossing`, this is meant to be called from Python."""
    return max(_crossing(first_vertex, vertices, node, ax, ay, bx, by), 0.0)
