r"""The free configuration space of a round robot on an occupancy grid, as polygon outlines.

The robot's centre must stay outside the Minkowski sum of the blocked cells and the robot's footprint. In other words,
we inflate the obstacles by the footprint, which erodes the free space. The footprint is a regular polygon that encloses
the robot's disc.

We use a sweep line. Each inflated cell is convex, and its vertices lie at only a few heights within each grid row.
Horizontal lines at those heights cut the plane into slabs. Within one slab, every inflated cell is a trapezoid, and the
free gaps between the trapezoids are convex:

    ------------------------------------------
    #######/        \########|      |#########      one slab, with two gaps
    #####/            \######|      |#########
    ------------------------------------------

The sweep moves up one slab at a time. It turns each gap into a ring of vertices. Then it splices that ring to the rings
of the slab below. All lengths are in grid cells. The run time grows with the number of cells and the memory grows with
the size of the outline, however noisy the grid is.

The sweep works with three kinds of record:

- A block is a run of columns whose nearest blocked cell, seen from the current row, lies in the same row. The block's
  `kind` says which row that is. Kind 0 is the current row. Kind 1 + 2 d lies below it, with d whole rows in between.
  Kind 2 + 2 d lies equally far above it.
- A side is the left or the right border of an inflated block within one slab. It is a straight line.
- A port is a vertex of a gap on the lower or the upper line of its slab. Rings are spliced at their ports.
"""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.kernels import inlined, kernel

_EPSILON = 1e-10  # cells: coordinates that differ by no more than this are equal
# The columns of the array of blocks.
_BEGIN, _END, _KIND = range(3)
# The columns of the array of sides. See `_list_sides`.
_LOW, _HIGH, _SLOPE, _MAX_LOW, _MAX_HIGH = range(5)
# The columns of the array of vertices. Row 0 means "no vertex", and its _NEXT is the head of the list of free rows.
_X, _Y, _NEXT, _PREVIOUS = range(4)
# The columns of an array of ports. Left and right ports alternate.
_VERTEX, _PORT_X, _PORT_SLOPE = range(3)


class Rings(NamedTuple):
    """Closed polygon outlines, with free space on the left of each.

    Ring i is `points[first[i]:first[i + 1]]`. Its last point repeats its first point.
    """

    points: Floats
    first: Ints


class _Footprint(NamedTuple):
    """Lookup tables that give the shape of an inflated block within one grid row."""

    lines: Floats  # the heights of the slabs' borders within a row, from 0 to 1
    widths: Floats  # by kind and line: how far the inflated block extends sideways beyond the block
    slopes: Floats  # by kind and slab: the rate at which that width changes with the height
    reaches: Bools  # by kind and slab: whether the inflated block reaches into the slab


def erode(blocked: Bools, radius: float, corners: int, max_vertices: int) -> Rings | None:
    """Return the outline of the positions at which the footprint overlaps no blocked cell.

    The footprint has `corners` vertices in each quadrant. Everything outside the grid counts as blocked. The result is
    None if the outline needs more than `max_vertices` vertices.

    The radius must be positive. It must not be a round number, so that no two inflated cells touch exactly.
    """
    if 2 * radius >= min(blocked.shape):
        return Rings(np.empty((0, 2)), np.zeros(1, np.int64))
    footprint = _make_footprint(radius, corners)
    vertices = _sweep(np.ascontiguousarray(blocked), footprint, math.ceil(radius), max_vertices)
    return Rings(*_collect_rings(vertices)) if len(vertices) else None


def footprint_excess(radius: float, corners: int) -> float:
    """Return how far the footprint's vertices extend beyond the robot's disc.

    Along the axes of the grid, the footprint extends exactly as far as the disc.
    """
    return radius * (1 / math.cos(math.pi / 4 / corners) - 1)


def _make_footprint(radius: float, corners: int) -> _Footprint:
    angles = (np.arange(corners) + 0.5) * math.pi / 2 / corners
    vertex_x, vertex_y = (radius + footprint_excess(radius, corners)) * np.array([np.cos(angles), np.sin(angles)])
    vertex_x[0] = vertex_y[-1] = radius
    lines = np.unique([0, 1, *(vertex_y % 1), *(-vertex_y % 1)])

    def distances_to_blocks(heights: Floats) -> Floats:
        rows_between = np.arange(math.ceil(radius))[:, None]
        below_and_above = np.stack([rows_between + heights, rows_between + (1 - heights)], axis=1)
        return np.vstack([0 * heights, below_and_above.reshape(-1, len(heights))])

    in_slabs = distances_to_blocks((lines[:-1] + lines[1:]) / 2)
    edge_slopes = np.concatenate([[0], np.diff(vertex_x) / np.diff(vertex_y), [0]])
    upward = np.where(np.arange(len(in_slabs)) % 2, 1, -1)[:, None]  # the distance to a block below grows with y
    slopes = edge_slopes[np.searchsorted(vertex_y, in_slabs)] * upward
    return _Footprint(lines, np.interp(distances_to_blocks(lines), vertex_y, vertex_x), slopes, in_slabs < radius)


@kernel
def _sweep(blocked: Bools, footprint: _Footprint, reach: int, max_vertices: int) -> Floats:
    """Sweep the grid and return the outline's vertices as linked lists. Return no rows if there are too many."""
    rows, columns = blocked.shape
    above, below = _rows_to_blocked(blocked, reach), np.zeros(columns, np.int64)
    blocks, sides = np.empty((2 * columns + 2, 3), np.int64), np.empty((2, 2 * columns + 2, 5))
    bottoms, tops, previous_tops = np.empty((3, 2 * columns + 2, 3))
    vertices, previous_count = np.zeros((1, 4)), 0
    used = np.ones(1, np.int64)  # the number of vertex rows handed out, including those that were freed
    for row in range(rows):
        count = _list_blocks(blocked[row], below, above[row], reach, blocks)
        for slab in range(len(footprint.lines) - 1):
            if used[0] > max_vertices:
                return vertices[:0]
            # Each side gives at most one piece of a gap, and each piece adds at most four vertices.
            if used[0] + 12 * count > len(vertices):
                vertices = np.concatenate((vertices, np.zeros((len(vertices) + 12 * count, 4))))
            side_count = _list_sides(blocks, count, footprint, slab, sides)
            heights = row + footprint.lines[slab], row + footprint.lines[slab + 1]
            bottom_count, top_count = _make_gap_rings(sides, side_count, heights, vertices, used, bottoms, tops)
            _splice(previous_tops, previous_count, bottoms, bottom_count, vertices)
            tops, previous_tops, previous_count = previous_tops, tops, top_count
    return vertices[: used[0]]


@kernel
def _rows_to_blocked(blocked: Bools, reach: int) -> np.ndarray:
    """For each cell, count the free rows between it and the next blocked cell above it, up to `reach`."""
    between = np.zeros(blocked.shape, np.uint16)
    for row in range(len(blocked) - 2, -1, -1):
        for column in range(blocked.shape[1]):
            between[row, column] = 0 if blocked[row + 1, column] else min(between[row + 1, column] + 1, reach)
    return between


@kernel
def _list_blocks(is_blocked: Bools, below: Ints, above: np.ndarray, reach: int, blocks: Ints) -> int:
    """Write the blocks of one row into `blocks`, sorted by their first column, and return their number.

    `above` and `below` hold, for each column, the number of free rows up to the next blocked cell in that direction.
    This function updates `below` for the next row.
    """
    blocks[0, _BEGIN], blocks[0, _END], blocks[0, _KIND] = -1, 0, 0
    count, lower, upper = 1, 0, 0  # `lower` and `upper` are the blocks of the previous column
    lower_kind, upper_kind = 0, -1
    for column in range(len(is_blocked)):
        if is_blocked[column]:
            new_lower, new_upper, below[column] = 0, -1, 0
        else:
            new_lower = 1 + 2 * below[column] if below[column] < reach else -1
            new_upper = 2 + 2 * int(above[column]) if above[column] < reach else -1
            below[column] += 1
        if new_lower != lower_kind:
            if lower_kind >= 0:
                blocks[lower, _END] = column
            if new_lower >= 0:
                blocks[count, _BEGIN], blocks[count, _KIND], lower, count = column, new_lower, count, count + 1
        if new_upper != upper_kind:
            if upper_kind >= 0:
                blocks[upper, _END] = column
            if new_upper >= 0:
                blocks[count, _BEGIN], blocks[count, _KIND], upper, count = column, new_upper, count, count + 1
        lower_kind, upper_kind = new_lower, new_upper
    for block, kind in ((lower, lower_kind), (upper, upper_kind)):
        if kind >= 0:
            blocks[block, _END] = len(is_blocked)
    blocks[count, _BEGIN], blocks[count, _END], blocks[count, _KIND] = len(is_blocked), len(is_blocked) + 1, 0
    return count + 1


@inlined
def _list_sides(blocks: Ints, count: int, footprint: _Footprint, slab: int, sides: Floats) -> int:
    """Write the sides of the blocks that reach into the slab into `sides`, and return the number of those blocks.

    `sides[0]` holds the right sides, from left to right. Each side has its x on the slab's lower line (_LOW) and upper
    line (_HIGH), and the running maximum of each (_MAX_LOW, _MAX_HIGH). `sides[1]` holds the left sides in the same
    form, but mirrored: x is negated, and the order is from right to left.
    """
    _, widths, slopes, reaches = footprint
    side_count = 0
    for block in range(count):
        side_count += reaches[blocks[block, _KIND], slab]
    listed = 0
    for block in range(count):
        kind = blocks[block, _KIND]
        if reaches[kind, slab]:
            for mirror, side, edge in (
                (0, listed, blocks[block, _END]),
                (1, side_count - 1 - listed, -blocks[block, _BEGIN]),
            ):
                sides[mirror, side, _LOW] = edge + widths[kind, slab]
                sides[mirror, side, _HIGH] = edge + widths[kind, slab + 1]
                sides[mirror, side, _SLOPE] = slopes[kind, slab]
            listed += 1
    for mirror in range(2):
        max_low = max_high = -np.inf
        for side in range(side_count):
            max_low, max_high = max(max_low, sides[mirror, side, _LOW]), max(max_high, sides[mirror, side, _HIGH])
            sides[mirror, side, _MAX_LOW], sides[mirror, side, _MAX_HIGH] = max_low, max_high
    return side_count


@inlined
def _make_gap_rings(
    sides: Floats, side_count: int, heights: tuple, vertices: Floats, used: Ints, bottoms: Floats, tops: Floats
) -> tuple[int, int]:
    """Make a ring for every gap of the slab, and list its ports. Return the numbers of lower and of upper ports.

    Between two blocks, the gap's left border is the rightmost side of all blocks on the left. Its right border is the
    leftmost side of all blocks on the right. We walk up the gap piece by piece. A piece ends where another side becomes
    the border. Only the part of a piece that has a positive width is added to the ring.
    """
    bottom_count = top_count = 0
    for before in range(side_count - 1):
        after = side_count - 2 - before
        left, right = _outermost_side(sides, 0, before), _outermost_side(sides, 1, after)
        if _min_x(sides, 0, left) + _min_x(sides, 1, right) >= 0:
            continue
        fraction, left_end, right_end = 0.0, 0, 0  # `left_end` and `right_end` are the ring's top vertices so far
        while fraction < 1:
            left_until, next_left = _next_crossing(sides, 0, before, left, fraction)
            right_until, next_right = _next_crossing(sides, 1, after, right, fraction)
            until = min(left_until, right_until)
            begin, end = _open_range(sides, left, right, fraction, until)
            if end > begin and not left_end:  # the ring's first piece
                left_x, right_x, y, is_tip = _gap_at(sides, left, right, heights, begin)
                left_end = _new_vertex(vertices, used, left_x, y, 0)
                right_end = left_end if is_tip else _new_vertex(vertices, used, right_x, y, left_end)
                if begin == 0 and not is_tip:
                    bottom_count = _add_ports(bottoms, bottom_count, left_end, right_end, sides, left, right, vertices)
            if end > begin:
                left_x, right_x, y, is_tip = _gap_at(sides, left, right, heights, end)
                if end == 1 or is_tip or end == right_until:
                    right_end = _new_vertex(vertices, used, right_x, y, right_end)
                if not is_tip and (end == 1 or end == left_until):
                    left_end = _new_vertex(vertices, used, left_x, y, right_end)
                if end == 1 and not is_tip:
                    top_count = _add_ports(tops, top_count, left_end, right_end, sides, left, right, vertices)
            left, right = next_left if left_until == until else left, next_right if right_until == until else right
            fraction = until
    return bottom_count, top_count


@inlined
def _gap_at(sides: Floats, left: int, right: int, heights: tuple, fraction: float) -> tuple[float, float, float, bool]:
    """Return a gap's left x, right x and y at this fraction of the slab's height, and whether its width is zero."""
    left_x, right_x = _x_at(sides, 0, left, fraction), -_x_at(sides, 1, right, fraction)
    return left_x, right_x, _lerp(heights, fraction), right_x - left_x <= _EPSILON


@inlined
def _outermost_side(sides: Floats, mirror: int, last: int) -> int:
    """Return the side, among those up to `last`, that has the largest x on the slab's lower line."""
    side = last
    while sides[mirror, side, _LOW] < sides[mirror, last, _MAX_LOW]:
        side -= 1
    return side


@inlined
def _min_x(sides: Floats, mirror: int, side: int) -> float:
    return min(sides[mirror, side, _LOW], sides[mirror, side, _HIGH])


@inlined
def _x_at(sides: Floats, mirror: int, side: int, fraction: float) -> float:
    return _lerp((sides[mirror, side, _LOW], sides[mirror, side, _HIGH]), fraction)


@inlined
def _lerp(ends: tuple, fraction: float) -> float:
    return ends[1] if fraction == 1 else ends[0] + fraction * (ends[1] - ends[0])


@inlined
def _next_crossing(sides: Floats, mirror: int, last: int, side: int, fraction: float) -> tuple[float, int]:
    """Find the first of the sides up to `last` that overtakes `side`, going up from `fraction`.

    Return the fraction of the slab's height at which that happens, and the overtaking side. Return 1 and `side` if no
    side overtakes it.
    """
    first_crossing, successor, other = 1.0, side, last
    low, high = sides[mirror, side, _LOW], sides[mirror, side, _HIGH]
    while other >= 0 and sides[mirror, other, _MAX_HIGH] > high + _EPSILON:
        ahead, behind = sides[mirror, other, _HIGH] - high, low - sides[mirror, other, _LOW]
        if ahead > _EPSILON:
            crossing = max(behind / (behind + ahead), fraction) if behind > _EPSILON else fraction
            if crossing < first_crossing:
                first_crossing, successor = crossing, other
        other -= 1
    return first_crossing, successor


@inlined
def _open_range(sides: Floats, left: int, right: int, begin: float, end: float) -> tuple[float, float]:
    """Return the range of height fractions, within `begin` to `end`, in which the two sides leave a gap."""
    at_begin = -_x_at(sides, 1, right, begin) - _x_at(sides, 0, left, begin)
    at_end = -_x_at(sides, 1, right, end) - _x_at(sides, 0, left, end)
    if max(at_begin, at_end) <= _EPSILON:
        return begin, begin
    closes = begin + (end - begin) * at_begin / (at_begin - at_end) if min(at_begin, at_end) < 0 else 0.0
    return closes if at_begin < 0 else begin, closes if at_end < 0 else end


@inlined
def _new_vertex(vertices: Floats, used: Ints, x: float, y: float, after: int) -> int:
    """Insert a vertex after the vertex `after` and return its row. If `after` is 0, it starts a new ring."""
    vertex = int(vertices[0, _NEXT])
    if vertex:
        vertices[0, _NEXT] = vertices[vertex, _NEXT]
    else:
        vertex, used[0] = used[0], used[0] + 1
    vertices[vertex, _X], vertices[vertex, _Y] = x, y
    _link(vertices, vertex, int(vertices[after, _NEXT]) if after else vertex)
    _link(vertices, after if after else vertex, vertex)
    return vertex


@inlined
def _link(vertices: Floats, vertex: int, following: int) -> None:
    vertices[vertex, _NEXT], vertices[following, _PREVIOUS] = following, vertex


@inlined
def _remove_vertex(vertices: Floats, vertex: int) -> None:
    """Remove a vertex from its ring, and add its row to the list of free rows."""
    _link(vertices, int(vertices[vertex, _PREVIOUS]), int(vertices[vertex, _NEXT]))
    vertices[vertex, _NEXT], vertices[vertex, _PREVIOUS], vertices[0, _NEXT] = vertices[0, _NEXT], 0, vertex


@inlined
def _add_ports(
    ports: Floats, count: int, left_end: int, right_end: int, sides: Floats, left: int, right: int, vertices: Floats
) -> int:
    for port, vertex, mirror, side in ((count, left_end, 0, left), (count + 1, right_end, 1, right)):
        ports[port, _VERTEX], ports[port, _PORT_X] = vertex, vertices[vertex, _X]
        ports[port, _PORT_SLOPE] = sides[mirror, side, _SLOPE]
    return count + 2


@inlined
def _splice(tops: Floats, top_count: int, bottoms: Floats, bottom_count: int, vertices: Floats) -> None:
    """Join the rings below a slab's border line to the rings above it.

    The outline runs along that line wherever only one side of the line is free. With the ports sorted by x, that is
    from the first port to the second, from the third to the fourth, and so on. In each such pair, the outline arrives
    at one port and leaves from the other.
    """
    top = bottom = 0
    while top + bottom < top_count + bottom_count:
        arrival = departure = 0
        arriving_slope = departing_slope = 0.0
        for _ in range(2):
            if bottom == bottom_count or (top < top_count and tops[top, _PORT_X] <= bottoms[bottom, _PORT_X]):
                vertex, slope, arrives, top = int(tops[top, _VERTEX]), tops[top, _PORT_SLOPE], top % 2 == 1, top + 1
            else:
                vertex, slope, arrives = int(bottoms[bottom, _VERTEX]), bottoms[bottom, _PORT_SLOPE], bottom % 2 == 0
                bottom += 1
            if arrives:
                arrival, arriving_slope = vertex, slope
            else:
                departure, departing_slope = vertex, slope
        _link(vertices, arrival, departure)
        if abs(vertices[arrival, _X] - vertices[departure, _X]) <= _EPSILON:
            _remove_vertex(vertices, departure)
            if arriving_slope == departing_slope:
                _remove_vertex(vertices, arrival)


@kernel
def _collect_rings(vertices: Floats) -> tuple[Floats, Ints]:
    """Convert the linked lists to the arrays of `Rings`.

    Each ring begins at its lowest vertex, and at the leftmost one if several are lowest. So the start of a ring does
    not depend on the other rings.
    """
    is_unvisited = vertices[:, _PREVIOUS] > 0
    points, first = np.empty((2 * is_unvisited.sum(), 2)), [0]
    for seed in range(len(vertices)):
        if not is_unvisited[seed]:
            continue
        vertex, lowest, size = seed, seed, 0
        while is_unvisited[vertex]:
            if (vertices[vertex, _Y], vertices[vertex, _X]) < (vertices[lowest, _Y], vertices[lowest, _X]):
                lowest = vertex
            is_unvisited[vertex], vertex, size = False, int(vertices[vertex, _NEXT]), size + 1
        if size >= 3:
            for index in range(first[-1], first[-1] + size + 1):
                points[index], lowest = vertices[lowest, :2], int(vertices[lowest, _NEXT])
            first.append(first[-1] + size + 1)
    return points[: first[-1]], np.array(first)
