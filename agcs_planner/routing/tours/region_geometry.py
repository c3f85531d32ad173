"""Where a straight leg from a to b crosses a place, and where it would best turn off to touch it."""

import math

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.geometry.kernels import borrowing, kernel
from agcs_planner.routing.tours.instance import INNER, OUTER, Visits, X, Y

_COARSE = 6  # vertices of a round outline that are tried before the edges near the best one


@borrowing
def norm(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@borrowing
def covers(visits: Visits, points: Floats, a: int, b: int, place: int) -> bool:
    first, corners, discs, detour = visits.first, visits.corners, visits.discs, visits.detour
    ax, ay, bx, by = points[a, X], points[a, Y], points[b, X], points[b, Y]
    aside = off_the_segment(discs[place, X], discs[place, Y], ax, ay, bx, by)
    if aside > discs[place, OUTER] or detour[a, b] + detour[place, a] + detour[place, b] > 0:
        return False
    return aside < discs[place, INNER] or _crossing(first, corners, place, ax, ay, bx, by) >= 0


@borrowing
def off_the_segment(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    dx, dy = bx - ax, by - ay
    share = min(max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    return norm(ax + share * dx - x, ay + share * dy - y)


@borrowing
def _crossing(first: Ints, corners: Floats, place: int, ax: float, ay: float, bx: float, by: float) -> float:
    """The share of segment a b at which it is half way through the place; -1 if it misses, or the place is flat."""
    enters, leaves, before = 0.0, 1.0, first[place + 1] - 1
    for vertex in range(first[place], first[place + 1]):
        x, y = corners[before, X], corners[before, Y]
        ex, ey, before = corners[vertex, X] - x, corners[vertex, Y] - y, vertex
        at_a, at_b = ex * (ay - y) - ey * (ax - x) + 1e-12, ex * (by - y) - ey * (bx - x) + 1e-12
        if at_a < 0 and at_b < 0:
            return -1.0
        if at_a < 0:
            enters = max(enters, at_a / (at_a - at_b))
        elif at_b < 0:
            leaves = min(leaves, at_a / (at_a - at_b))
    return (enters + leaves) / 2 if enters <= leaves and first[place + 1] - first[place] > 2 else -1.0


@borrowing
def best_point(visits: Visits, place: int, ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """Of the place, for the way from a to b by it."""
    corners, discs = visits.corners, visits.discs
    begin, end = visits.first[place], visits.first[place + 1]
    if end - begin == 1:
        return corners[begin, X], corners[begin, Y]
    if off_the_segment(discs[place, X], discs[place, Y], ax, ay, bx, by) <= discs[place, OUTER]:
        share = _crossing(visits.first, corners, place, ax, ay, bx, by)
        if share >= 0:
            return ax + share * (bx - ax), ay + share * (by - ay)

    vertex, edges = begin, end - begin
    if edges >= 2 * _COARSE:
        vertex, edges = _wrapped(_best_vertex(corners, begin, end, ax, ay, bx, by) - 1, begin, end), 2

    # On a line, the best point divides the feet of a and b as their heights do: the law of reflection.
    least, best_x, best_y = math.inf, 0.0, 0.0
    for _ in range(edges):
        x, y, vertex = corners[vertex, X], corners[vertex, Y], _wrapped(vertex + 1, begin, end)
        ex, ey = corners[vertex, X] - x, corners[vertex, Y] - y
        foot_a, foot_b = (ax - x) * ex + (ay - y) * ey, (bx - x) * ex + (by - y) * ey
        height_a, height_b = abs(ex * (ay - y) - ey * (ax - x)) + 1e-30, abs(ex * (by - y) - ey * (bx - x)) + 1e-30
        share = (foot_a * height_b + foot_b * height_a) / ((height_a + height_b) * (ex * ex + ey * ey) + 1e-300)
        share = min(max(share, 0.0), 1.0)
        x, y = x + share * ex, y + share * ey
        length = norm(x - ax, y - ay) + norm(x - bx, y - by)
        if length < least:
            least, best_x, best_y = length, x, y
    return best_x, best_y


@borrowing
def _best_vertex(corners: Floats, begin: int, end: int, ax: float, ay: float, bx: float, by: float) -> int:
    """Of a round outline: the best of a few, and then of ever nearer ones on both sides."""
    stride, least, best = (end - begin) // _COARSE, math.inf, begin
    vertex, step, count = begin, stride, _COARSE
    while True:
        for _ in range(count):
            x, y = corners[vertex, X], corners[vertex, Y]
            length = norm(x - ax, y - ay) + norm(x - bx, y - by)
            if length < least:
                least, best = length, vertex
            vertex = _wrapped(vertex + step, begin, end)
        if stride == 1:
            return best
        stride = (stride + 1) // 2
        vertex, step, count = _wrapped(best - stride, begin, end), 2 * stride, 2


@borrowing
def _wrapped(vertex: int, begin: int, end: int) -> int:
    return vertex + (end - begin) * (int(vertex < begin) - int(vertex >= end))


@kernel
def share_at(first: Ints, corners: Floats, place: int, ax: float, ay: float, bx: float, by: float) -> float:
    """`_crossing`, for Python."""
    return max(_crossing(first, corners, place, ax, ay, bx, by), 0.0)
