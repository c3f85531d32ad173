"""Straight lines of sight through a planar mesh, found by widening a cone from cell to cell.

A view that has shrunk to a single ray is dropped: such a ray grazes a corner, and the path goes by way of that corner.
A view passes from cell to cell only through portals, so no line slips between walls that touch.
"""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import TOUCH, Bools, Floats, Ints
from agcs_planner.geometry.kernels import inlined, kernel

SOURCE, TARGET, WORD, TRAIL = range(4)  # the columns of `Lines.links`
_SHUT = 1e-9  # metres: a narrower view is none
_SKEW = 1e-6  # radians by which a line may miss being tangent


class Cells(NamedTuple):
    """The half-edges of a mesh. `twin` is -1 where the view ends."""

    first: Ints
    twin: Ints
    owner: Ints
    tail: Floats
    head: Floats
    label: Ints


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


@inlined
def _clip(ax: float, ay: float, bx: float, by: float, cone: tuple, slack: float) -> tuple[float, float]:
    """The shares between which segment a b lies in the cone (right x, right y, left x, left y) at the origin."""
    low, high = 0.0, 1.0
    for at_a, at_b in (
        (cone[0] * ay - cone[1] * ax + slack, cone[0] * by - cone[1] * bx + slack),
        (ax * cone[3] - ay * cone[2] + slack, bx * cone[3] - by * cone[2] + slack),
    ):
        if at_a < 0 and at_b < 0:
            return 1.0, 0.0
        if at_a < 0:
            low = max(low, at_a / (at_a - at_b))
        elif at_b < 0:
            high = min(high, at_a / (at_a - at_b))
    return low, high


@inlined
def _nearest(points: Floats, begin: int, end: int, x: float, y: float, cone: tuple) -> tuple[float, float, float]:
    """The squared distance and the step from (x, y) to the nearest point of an outline in the cone; inf if none."""
    best, best_x, best_y, inside = math.inf, 0.0, 0.0, end - begin > 2
    for index in range(begin, end if end - begin > 2 else begin + 1):
        following = index + 1 if index + 1 < end else begin
        ax, ay = points[index, 0] - x, points[index, 1] - y
        bx, by = points[following, 0] - x, points[following, 1] - y
        inside &= ax * by - ay * bx > 0
        low, high = _clip(ax, ay, bx, by, cone, TOUCH)
        if low <= high:
            dx, dy = bx - ax, by - ay
            share = min(max(-(ax * dx + ay * dy) / (dx * dx + dy * dy + 1e-300), low), high)
            px, py = ax + share * dx, ay + share * dy
            if px * px + py * py < best:
                best, best_x, best_y = px * px + py * py, px, py
    return (0.0, 0.0, 0.0) if inside else (best, best_x, best_y)


@kernel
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


@kernel
def _views(cells: Cells, x: float, y: float, home: int, cone: tuple, views: list, spelt: dict, words: list) -> None:
    """Append every (cell, half-edge crossed, earlier view, word, cone) that is seen from (x, y) in this cone.

    A view is "at hand" while (x, y) lies on every portal so far; its cone is then still the whole one.
    """
    first, twin, owner, tail, head, label = cells
    at_hand = [True]
    base = index = len(views)
    views.append((home, -1, -1, label[home], cone))
    while index < len(views):
        cell, entry, _, word, (rx, ry, lx, ly) = views[index]
        for edge in range(first[cell], first[cell + 1]):
            if twin[edge] < 0 or twin[edge] == entry:
                continue
            ax, ay, bx, by = tail[edge, 0] - x, tail[edge, 1] - y, head[edge, 0] - x, head[edge, 1] - y
            dx, dy, beyond = bx - ax, by - ay, owner[twin[edge]]
            length = math.sqrt(dx * dx + dy * dy)
            on_portal = ax * by - ay * bx <= TOUCH * length
            onward = (rx, ry, lx, ly)
            if on_portal:
                if not (at_hand[index - base] and -TOUCH <= -(ax * dx + ay * dy) / length <= length + TOUCH):
                    continue
                earlier = index
                while earlier >= 0 and views[earlier][0] != beyond:
                    earlier = views[earlier][2]
                if earlier >= 0:
                    continue
            else:
                low, high = _clip(ax, ay, bx, by, onward, 0.0)
                if (high - low) * length <= _SHUT:
                    continue
                px, py, qx, qy = ax + low * dx, ay + low * dy, ax + high * dx, ay + high * dy
                p, q = math.sqrt(px * px + py * py), math.sqrt(qx * qx + qy * qy)
                onward = (px / p, py / p, qx / q, qy / q)
            longer = word
            if label[beyond] != label[cell]:
                if (word, label[beyond]) not in spelt:
                    spelt[word, label[beyond]] = len(words)
                    words.append((word, label[beyond]))
                longer = spelt[word, label[beyond]]
            views.append((beyond, edge, index, longer, onward))
            at_hand.append(on_portal)
        index += 1


@kernel
def _look(cells: Cells, nodes: Nodes, labels: int, begin: int, end: int) -> tuple[Ints, Floats, Ints, Ints]:
    first, points, home, group, kind, paired, tangent, listed, shown = nodes
    corners = len(tangent)
    lookers = shown.max() + 1 if len(shown) else 0  # a node after all that are shown finds its lines to corners itself
    # The two edges of each corner's tangent cone; zero where every direction counts.
    edges = np.zeros((corners, 4))
    for node in range(corners):
        if tangent[node, 1] < 3.1:
            right, left = tangent[node, 0] - _SKEW, tangent[node, 0] + tangent[node, 1] + _SKEW
            edges[node] = math.cos(right), math.sin(right), math.cos(left), math.sin(left)
    words, spelt = [(-1, label) for label in range(labels)], {(-1, -1): -1}
    links, ends, trails = [(0, 0, 0, 0)][:0], [(0.0, 0.0, 0.0, 0.0)][:0], [(0, 0)][:0]
    views = [(0, 0, 0, 0, (0.0, 0.0, 0.0, 0.0))][:0]
    latest = np.full(len(home), -1)
    for node in range(begin, end):
        own = len(links)
        for vertex in range(first[node], first[node + 1]):
            x, y = points[vertex, 0], points[vertex, 1]
            views.clear()
            cone = (0.0, 0.0, 0.0, 0.0)
            if node < corners:
                cone = (edges[node, 0], edges[node, 1], edges[node, 2], edges[node, 3])
            _views(cells, x, y, home[node], cone, views, spelt, words)
            if cone[0] or cone[1]:
                _views(cells, x, y, home[node], (-cone[0], -cone[1], -cone[2], -cone[3]), views, spelt, words)
            trail_of = np.full(len(views), -1)
            for index, (cell, entry, _, word, seen) in enumerate(views):
                for place in range(listed[cell], listed[cell + 1]):
                    other = shown[place]
                    if other < corners:
                        dx, dy = points[other, 0] - x, points[other, 1] - y
                        if (
                            other <= node < lookers
                            or min(seen[0] * dy - seen[1] * dx, dx * seen[3] - dy * seen[2]) < -TOUCH
                        ):
                            continue
                        rx, ry, lx, ly = edges[other, 0], edges[other, 1], edges[other, 2], edges[other, 3]
                        squared = dx * dx + dy * dy
                        if (rx * dy - ry * dx) * (dx * ly - dy * lx) < -TOUCH * math.sqrt(squared):
                            continue
                    else:
                        if other == node or (group[node] >= 0 and group[node] == group[other] and word < labels):
                            continue
                        if node >= corners and not paired[kind[node - corners], kind[other - corners]]:
                            continue
                        squared, dx, dy = _nearest(points, first[other], first[other + 1], x, y, seen)
                        if squared == math.inf:
                            continue
                    line = (x, y, x + dx, y + dy)
                    if entry < 0 and node >= corners and first[node + 1] - first[node] > 1:
                        to = vertex + 1 if vertex + 1 < first[node + 1] else first[node]
                        share = _crossing(points, vertex, to, first[other], first[other + 1])
                        if share >= 0:
                            cx, cy = x + share * (points[to, 0] - x), y + share * (points[to, 1] - y)
                            squared, line = 0.0, (cx, cy, cx, cy)
                    slot = latest[other]
                    if slot >= own and links[slot][2] == word:
                        if (ends[slot][2] - ends[slot][0]) ** 2 + (ends[slot][3] - ends[slot][1]) ** 2 <= squared:
                            continue
                    else:
                        slot = latest[other] = len(links)
                        links.append((0, 0, 0, 0))
                        ends.append(line)
                    step = index
                    while views[step][1] >= 0 and trail_of[step] < 0:
                        trail_of[step], earlier = len(trails), views[step][2]
                        known = views[earlier][1] < 0 or trail_of[earlier] >= 0
                        trails.append((trail_of[earlier] if known else len(trails) + 1, views[step][1]))
                        step = earlier
                    links[slot], ends[slot] = (node, other, word, trail_of[index]), line
    trails.append((-1, -1))  # so that no array is empty
    links.append((0, 0, 0, 0))
    ends.append((0.0, 0.0, 0.0, 0.0))
    return np.array(links)[:-1], np.array(ends)[:-1], np.array(words), np.array(trails)


def lines_of_sight(cells: Cells, nodes: Nodes, labels: int, begin: int, end: int) -> Lines:
    """The lines from nodes `begin` to `end`: from a corner to later nodes, and from an outline to other outlines.

    Points that no cell shows may come last; they also look at the corners.
    A line is tangent at each corner that it ends at. The shortest line between two outlines starts at a vertex of
    one of them, or grazes a corner, so looking from the vertices finds all that a shortest path needs.
    """
    return Lines(*_look(cells, nodes, labels, begin, end))
