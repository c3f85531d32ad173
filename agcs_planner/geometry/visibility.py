"""The edges of the visibility graph on a planar mesh.

A node is a corner of the mesh or a convex shape. A visibility edge is the shortest straight line between two nodes that
see each other. `triangular_expansion` finds the cells that are visible from a point. This module finds the nodes in
those cells. An edge is kept only if it is tangent at its corners, as in a reduced visibility graph.
"""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import TOUCH, Bools, Floats, Ints
from agcs_planner.geometry.kernels import borrowing, inlined, kernel
from agcs_planner.geometry.triangular_expansion import FULL_CIRCLE, Cone, MeshArrays, View, clip_to_cone, expand_views

SOURCE, TARGET, LABEL_SEQUENCE, TRAIL = range(4)  # the columns of `VisibilityEdges.links`
_TANGENT_TOLERANCE = 1e-6  # radians: the tolerance of the test for tangency
_Line = tuple[float, float, float, float]  # x and y of its start, then x and y of its end


class VisibilityNodes(NamedTuple):
    """The nodes of a visibility graph, as arrays for the kernel.

    Node n is the convex outline `points[first[n]:first[n + 1]]`. The corners come first, and each is a single point.
    The search for the edges of node n starts in cell `home[n]`. The nodes that can be seen in cell c are
    `cell_nodes[cell_first[c]:cell_first[c + 1]]`.

    Two rules leave out edges that are not needed:

    - Two nodes with the same non-negative `group` get no edge that stays within one label.
    - Two nodes that are not corners get an edge only if `paired` is true for their two kinds. `kind` has no entries for
      the corners, so `kind[0]` belongs to the first node after them.
    """

    first: Ints
    points: Floats
    home: Ints
    group: Ints
    kind: Ints
    paired: Bools
    tangent: Floats  # for the nodes that are corners; see `Corners`
    cell_first: Ints
    cell_nodes: Ints


class VisibilityEdges(NamedTuple):
    """Visibility edges. Edge i has the end points `ends[i]`, as (ax, ay, bx, by).

    It runs from node `links[i, SOURCE]` to node `links[i, TARGET]`. Two more columns refer to linked lists, which run
    backward from the end of the edge:

    - `links[i, LABEL_SEQUENCE]` is a row of `label_sequences`, which gives the labels along the edge. Each row is
      (previous row, label).
    - `links[i, TRAIL]` is a row of `trails`. The trail of an edge is the list of half-edges that it crosses. Each row
      is (previous row, half-edge).

    Row -1 ends a list.
    """

    links: Ints
    ends: Floats
    label_sequences: Ints
    trails: Ints


@kernel
def find_visibility_edges(
    cells: MeshArrays, nodes: VisibilityNodes, label_count: int, begin: int, end: int
) -> VisibilityEdges:
    """Return the visibility edges that start at the nodes from `begin` up to but not including `end`.

    A corner gets edges to the nodes after it. An outline gets edges to other outlines. The last nodes may be points
    that no cell lists. No edge ends at such a point, so it also gets edges to the corners.

    An edge is tangent at each corner at which it ends. We search only from the vertices of each node. That finds all
    edges that a shortest path needs, because the shortest line between two outlines either starts at a vertex of one of
    them or touches a corner.
    """
    corner_count, cones = len(nodes.tangent), _tangent_cones(nodes.tangent)
    first_unlisted = nodes.cell_nodes.max() + 1 if len(nodes.cell_nodes) else 0  # the first node that no cell lists
    label_sequences, sequence_rows = [(-1, label) for label in range(label_count)], {(-1, -1): -1}
    links, ends, trails = [(0, 0, 0, 0)][:0], [FULL_CIRCLE][:0], [(0, 0)][:0]  # an empty slice tells numba the type
    views = [View(0, 0, 0, 0, FULL_CIRCLE)][:0]
    latest_edge = np.full(len(nodes.home), -1)  # for each node, the most recent edge that ends at it
    for node in range(begin, end):
        first_edge = len(links)  # the index of this node's first edge
        first_corner = node + 1 if node < first_unlisted else 0  # earlier corners have already found this node
        cone = (cones[node, 0], cones[node, 1], cones[node, 2], cones[node, 3]) if node < corner_count else FULL_CIRCLE
        for vertex in range(nodes.first[node], nodes.first[node + 1]):
            x, y = nodes.points[vertex, 0], nodes.points[vertex, 1]
            views.clear()
            expand_views(cells, x, y, nodes.home[node], cone, views, sequence_rows, label_sequences)
            if cone != FULL_CIRCLE:
                expand_views(
                    cells,
                    x,
                    y,
                    nodes.home[node],
                    (-cone[0], -cone[1], -cone[2], -cone[3]),
                    views,
                    sequence_rows,
                    label_sequences,
                )
            trail_of = np.full(len(views), -1)

            for index, view in enumerate(views):
                for entry in range(nodes.cell_first[view.cell], nodes.cell_first[view.cell + 1]):
                    other = nodes.cell_nodes[entry]
                    if first_corner <= other < corner_count:
                        length_squared, line = _line_to_corner(nodes.points, cones, x, y, other, view.cone)
                    elif other >= corner_count and _needs_edge(nodes, node, other, view.sequence < label_count):
                        length_squared, line = _line_to_outline(nodes, node, vertex, other, view)
                    else:
                        continue

                    is_known = (
                        latest_edge[other] >= first_edge and links[latest_edge[other]][LABEL_SEQUENCE] == view.sequence
                    )
                    if length_squared >= (_squared_length(ends[latest_edge[other]]) if is_known else math.inf):
                        continue
                    link = (node, other, view.sequence, _trail_to(views, index, trail_of, trails))
                    if is_known:
                        links[latest_edge[other]], ends[latest_edge[other]] = link, line
                    else:
                        latest_edge[other] = len(links)
                        links.append(link)
                        ends.append(line)

    trails.append((-1, -1))  # dummy rows, so that no array is empty
    links.append((0, 0, 0, 0))
    ends.append(FULL_CIRCLE)
    return VisibilityEdges(np.array(links)[:-1], np.array(ends)[:-1], np.array(label_sequences), np.array(trails))


@inlined
def _tangent_cones(tangent: Floats) -> Floats:
    """Return one `Cone` for each corner, as a row. It holds the directions of the lines that are tangent there."""
    cones = np.zeros((len(tangent), 4))
    for corner in range(len(tangent)):
        if tangent[corner, 1] < 3.1:
            right, left = (
                tangent[corner, 0] - _TANGENT_TOLERANCE,
                tangent[corner, 0] + tangent[corner, 1] + _TANGENT_TOLERANCE,
            )
            cones[corner] = math.cos(right), math.sin(right), math.cos(left), math.sin(left)
    return cones


@borrowing
def _line_to_corner(
    points: Floats, cones: Floats, x: float, y: float, corner: int, visible: Cone
) -> tuple[float, _Line]:
    """Return the squared length of the line from (x, y) to a corner, and the line.

    The length is infinite if the corner is outside the cone `visible`, or if the line is not tangent at the corner.
    """
    dx, dy = points[corner, 0] - x, points[corner, 1] - y
    length_squared, line = dx * dx + dy * dy, (x, y, x + dx, y + dy)
    if min(visible[0] * dy - visible[1] * dx, dx * visible[3] - dy * visible[2]) < -TOUCH:
        return math.inf, line
    from_the_right = cones[corner, 0] * dy - cones[corner, 1] * dx
    from_the_left = dx * cones[corner, 3] - dy * cones[corner, 2]
    is_tangent = from_the_right * from_the_left >= -TOUCH * math.sqrt(length_squared)
    return length_squared if is_tangent else math.inf, line


@borrowing
def _needs_edge(nodes: VisibilityNodes, node: int, outline: int, is_within_one_label: bool) -> bool:
    """Return whether `node` needs an edge to the node `outline`. `VisibilityNodes` gives the rules."""
    corner_count, group = len(nodes.tangent), nodes.group[node]
    if outline == node or (is_within_one_label and group >= 0 and group == nodes.group[outline]):
        return False
    return node < corner_count or nodes.paired[nodes.kind[node - corner_count], nodes.kind[outline - corner_count]]


@borrowing
def _line_to_outline(nodes: VisibilityNodes, node: int, vertex: int, other: int, view: View) -> tuple[float, _Line]:
    """Return the squared length of the shortest line in the view from a vertex of `node` to `other`, and the line.

    The length is infinite if the view does not show `other`. The two outlines may cross, on the side of `node` that
    starts at this vertex. The line is then the crossing point, and its length is 0.
    """
    first, points = nodes.first, nodes.points
    x, y = points[vertex, 0], points[vertex, 1]
    length_squared, dx, dy = _nearest_in_cone(points, first[other], first[other + 1], x, y, view.cone)
    if length_squared < math.inf and view.entry < 0 and first[node + 1] - first[node] > 1:
        following = vertex + 1 if vertex + 1 < first[node + 1] else first[node]
        fraction = _crossing_fraction(points, vertex, following, first[other], first[other + 1])
        if fraction >= 0:
            x, y = x + fraction * (points[following, 0] - x), y + fraction * (points[following, 1] - y)
            return 0.0, (x, y, x, y)
    return length_squared, (x, y, x + dx, y + dy)


@inlined
def _squared_length(line: _Line) -> float:
    return (line[2] - line[0]) ** 2 + (line[3] - line[1]) ** 2


@inlined
def _trail_to(views: list[View], index: int, trail_of: Ints, trails: list[tuple[int, int]]) -> int:
    """Return the row of `trails` for the view `index`. Missing rows are appended, from this view backward."""
    step = index
    while views[step].entry >= 0 and trail_of[step] < 0:
        trail_of[step], parent = len(trails), views[step].parent
        is_last_missing = views[parent].entry < 0 or trail_of[parent] >= 0
        trails.append((trail_of[parent] if is_last_missing else len(trails) + 1, views[step].entry))
        step = parent
    return trail_of[index]


@borrowing
def _nearest_in_cone(
    points: Floats, begin: int, end: int, x: float, y: float, cone: Cone
) -> tuple[float, float, float]:
    """Return the squared distance and the offset from (x, y) to the nearest point of an outline within the cone.

    The distance is infinite if no point of the outline lies in the cone.
    """
    best, best_x, best_y, inside = math.inf, 0.0, 0.0, end - begin > 2
    for index in range(begin, end if end - begin > 2 else begin + 1):
        following = index + 1 if index + 1 < end else begin
        ax, ay = points[index, 0] - x, points[index, 1] - y
        bx, by = points[following, 0] - x, points[following, 1] - y
        inside &= ax * by - ay * bx > 0
        low, high = clip_to_cone(ax, ay, bx, by, cone, TOUCH)
        if low <= high:
            dx, dy = bx - ax, by - ay
            fraction = min(max(-(ax * dx + ay * dy) / (dx * dx + dy * dy + 1e-300), low), high)
            px, py = ax + fraction * dx, ay + fraction * dy
            if px * px + py * py < best:
                best, best_x, best_y = px * px + py * py, px, py
    return (0.0, 0.0, 0.0) if inside else (best, best_x, best_y)


@borrowing
def _crossing_fraction(points: Floats, a: int, b: int, begin: int, end: int) -> float:
    """Return the fraction of the segment from point a to point b at which it crosses an outline, or -1 if none."""
    dx, dy = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
    for index in range(begin, end):
        following = index + 1 if index + 1 < end else begin
        cx, cy = points[index, 0] - points[a, 0], points[index, 1] - points[a, 1]
        ex, ey = points[following, 0] - points[index, 0], points[following, 1] - points[index, 1]
        determinant = dx * ey - dy * ex
        if (
            abs(determinant) > 1e-18
            and 0 <= (cx * dy - cy * dx) / determinant <= 1
            and 0 <= (cx * ey - cy * ex) / determinant <= 1
        ):
            return (cx * ey - cy * ex) / determinant
    return -1.0
