"""The shortest straight lines between places of a planar mesh that see each other."""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import TOUCH, Bools, Floats, Ints
from agcs_planner.geometry.kernels import borrowing, inlined, kernel
from agcs_planner.geometry.views import ALL_ROUND, Cells, Cone, View, in_cone, look_from

SOURCE, TARGET, WORD, TRAIL = range(4)  # the columns of `Lines.links`
_SKEW = 1e-6  # radians by which a line may miss being tangent
_Line = tuple[float, float, float, float]  # where it begins and where it ends


class Nodes(NamedTuple):
    """Convex outlines `points[first[n]:first[n + 1]]`, with the corners, which are single points, first.

    Node n looks out from cell `home[n]`. Cell c shows the nodes `shown[listed[c]:listed[c + 1]]`. Nodes of one
    `group`, if it is not negative, need no line between them within one label. Two nodes that are no corners need
    none at all unless their `kind`s, listed from the first such node on, are `paired`.
    """

    first: Ints
    points: Floats
    home: Ints
    group: Ints
    kind: Ints
    paired: Bools
    tangent: Floats  # of the corners; see `Corners`
    listed: Ints
    shown: Ints


class Lines(NamedTuple):
    """The shortest lines between nodes: `ends[i]` runs from node `links[i, 0]` to node `links[i, 1]`.

    `links[i, 2]` is a row of `words`, which spells the labels along the line backward as (earlier row, label).
    `links[i, 3]` is a row of `trails`, which lists the half-edges crossed backward as (earlier row, half-edge).
    """

    links: Ints
    ends: Floats
    words: Ints
    trails: Ints


@kernel
def lines_of_sight(cells: Cells, nodes: Nodes, labels: int, begin: int, end: int) -> Lines:
    """The lines from nodes `begin` to `end`: from a corner to later nodes, and from an outline to other outlines.

    Points that no cell shows may come last; they also look at the corners.
    A line is tangent at each corner that it ends at. The shortest line between two outlines starts at a vertex of
    one of them, or grazes a corner, so looking from the vertices finds all that a shortest path needs.
    """
    corners, cones = len(nodes.tangent), _tangent_cones(nodes.tangent)
    lookers = nodes.shown.max() + 1 if len(nodes.shown) else 0  # the first node that no cell shows
    words, spelt = [(-1, label) for label in range(labels)], {(-1, -1): -1}
    links, ends, trails = [(0, 0, 0, 0)][:0], [ALL_ROUND][:0], [(0, 0)][:0]  # an empty slice tells numba the type
    views = [View(0, 0, 0, 0, ALL_ROUND)][:0]
    latest = np.full(len(nodes.home), -1)  # by node: the last line to it
    for node in range(begin, end):
        own = len(links)  # this node's lines begin here
        first_corner = node + 1 if node < lookers else 0  # the corners before that have looked at it themselves
        cone = (cones[node, 0], cones[node, 1], cones[node, 2], cones[node, 3]) if node < corners else ALL_ROUND
        for vertex in range(nodes.first[node], nodes.first[node + 1]):
            x, y = nodes.points[vertex, 0], nodes.points[vertex, 1]
            views.clear()
            look_from(cells, x, y, nodes.home[node], cone, views, spelt, words)
            if cone != ALL_ROUND:
                look_from(cells, x, y, nodes.home[node], (-cone[0], -cone[1], -cone[2], -cone[3]), views, spelt, words)
            trail_of = np.full(len(views), -1)

            for index, view in enumerate(views):
                for place in range(nodes.listed[view.cell], nodes.listed[view.cell + 1]):
                    other = nodes.shown[place]
                    if first_corner <= other < corners:
                        squared, line = _to_a_corner(nodes.points, cones, x, y, other, view.cone)
                    elif other >= corners and _needs_a_line(nodes, node, other, view.word < labels):
                        squared, line = _to_an_outline(nodes, node, vertex, other, view)
                    else:
                        continue

                    is_known = latest[other] >= own and links[latest[other]][WORD] == view.word
                    if squared >= (_squared_length(ends[latest[other]]) if is_known else math.inf):
                        continue
                    link = (node, other, view.word, _trail_to(views, index, trail_of, trails))
                    if is_known:
                        links[latest[other]], ends[latest[other]] = link, line
                    else:
                        latest[other] = len(links)
                        links.append(link)
                        ends.append(line)

    trails.append((-1, -1))  # so that no array is empty
    links.append((0, 0, 0, 0))
    ends.append(ALL_ROUND)
    return Lines(np.array(links)[:-1], np.array(ends)[:-1], np.array(words), np.array(trails))


@inlined
def _tangent_cones(tangent: Floats) -> Floats:
    """By corner, as rows."""
    cones = np.zeros((len(tangent), 4))
    for corner in range(len(tangent)):
        if tangent[corner, 1] < 3.1:
            right, left = tangent[corner, 0] - _SKEW, tangent[corner, 0] + tangent[corner, 1] + _SKEW
            cones[corner] = math.cos(right), math.sin(right), math.cos(left), math.sin(left)
    return cones


@borrowing
def _to_a_corner(points: Floats, cones: Floats, x: float, y: float, corner: int, seen: Cone) -> tuple[float, _Line]:
    """The squared length and the line. The first is infinite unless the corner is seen, and the line tangent there."""
    dx, dy = points[corner, 0] - x, points[corner, 1] - y
    squared, line = dx * dx + dy * dy, (x, y, x + dx, y + dy)
    if min(seen[0] * dy - seen[1] * dx, dx * seen[3] - dy * seen[2]) < -TOUCH:
        return math.inf, line
    from_the_right = cones[corner, 0] * dy - cones[corner, 1] * dx
    from_the_left = dx * cones[corner, 3] - dy * cones[corner, 2]
    is_tangent = from_the_right * from_the_left >= -TOUCH * math.sqrt(squared)
    return squared if is_tangent else math.inf, line


@borrowing
def _needs_a_line(nodes: Nodes, node: int, outline: int, is_within_one_label: bool) -> bool:
    """See `Nodes`."""
    corners, group = len(nodes.tangent), nodes.group[node]
    if outline == node or (is_within_one_label and group >= 0 and group == nodes.group[outline]):
        return False
    return node < corners or nodes.paired[nodes.kind[node - corners], nodes.kind[outline - corners]]


@borrowing
def _to_an_outline(nodes: Nodes, node: int, vertex: int, other: int, view: View) -> tuple[float, _Line]:
    """As `_to_a_corner`, from a vertex of the node. If the edge after that crosses the outline, the line is there."""
    first, points = nodes.first, nodes.points
    x, y = points[vertex, 0], points[vertex, 1]
    squared, dx, dy = _nearest(points, first[other], first[other + 1], x, y, view.cone)
    if squared < math.inf and view.entry < 0 and first[node + 1] - first[node] > 1:
        following = vertex + 1 if vertex + 1 < first[node + 1] else first[node]
        share = _crossing(points, vertex, following, first[other], first[other + 1])
        if share >= 0:
            x, y = x + share * (points[following, 0] - x), y + share * (points[following, 1] - y)
            return 0.0, (x, y, x, y)
    return squared, (x, y, x + dx, y + dy)


@inlined
def _squared_length(line: _Line) -> float:
    return (line[2] - line[0]) ** 2 + (line[3] - line[1]) ** 2


@inlined
def _trail_to(views: list[View], index: int, trail_of: Ints, trails: list[tuple[int, int]]) -> int:
    """The row of a view's trail. The rows that are missing are added, from this view back."""
    step = index
    while views[step].entry >= 0 and trail_of[step] < 0:
        trail_of[step], earlier = len(trails), views[step].earlier
        is_the_last = views[earlier].entry < 0 or trail_of[earlier] >= 0
        trails.append((trail_of[earlier] if is_the_last else len(trails) + 1, views[step].entry))
        step = earlier
    return trail_of[index]


@borrowing
def _nearest(points: Floats, begin: int, end: int, x: float, y: float, cone: Cone) -> tuple[float, float, float]:
    """The squared distance and the step from (x, y) to the nearest point of an outline in the cone; inf if none."""
    best, best_x, best_y, inside = math.inf, 0.0, 0.0, end - begin > 2
    for index in range(begin, end if end - begin > 2 else begin + 1):
        following = index + 1 if index + 1 < end else begin
        ax, ay = points[index, 0] - x, points[index, 1] - y
        bx, by = points[following, 0] - x, points[following, 1] - y
        inside &= ax * by - ay * bx > 0
        low, high = in_cone(ax, ay, bx, by, cone, TOUCH)
        if low <= high:
            dx, dy = bx - ax, by - ay
            share = min(max(-(ax * dx + ay * dy) / (dx * dx + dy * dy + 1e-300), low), high)
            px, py = ax + share * dx, ay + share * dy
            if px * px + py * py < best:
                best, best_x, best_y = px * px + py * py, px, py
    return (0.0, 0.0, 0.0) if inside else (best, best_x, best_y)


@borrowing
def _crossing(points: Floats, a: int, b: int, begin: int, end: int) -> float:
    """The share of segment a b at which it crosses an outline, or -1."""
    dx, dy = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
    for index in range(begin, end):
        following = index + 1 if index + 1 < end else begin
        cx, cy = points[index, 0] - points[a, 0], points[index, 1] - points[a, 1]
        ex, ey = points[following, 0] - points[index, 0], points[following, 1] - points[index, 1]
        turn = dx * ey - dy * ex
        if abs(turn) > 1e-18 and 0 <= (cx * dy - cy * dx) / turn <= 1 and 0 <= (cx * ey - cy * ex) / turn <= 1:
            return (cx * ey - cy * ex) / turn
    return -1.0
