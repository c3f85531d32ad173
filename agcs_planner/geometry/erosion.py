r"""Where on a grid a robot's centre may be: the outline of the free cells, moved in by its footprint.

The footprint is a regular polygon round the robot's disc. Each blocked cell, grown by it, is convex, and has its
corners on a few heights within each row of the grid. Horizontal lines at those heights cut the plane into slabs, in
which every grown cell is a trapezoid. What the trapezoids leave free are convex gaps:

    ------------------------------------------
    #######/        \########|      |#########      one slab, with two gaps
    #####/            \######|      |#########
    ------------------------------------------

The sweep goes up slab by slab. It makes each gap a ring of vertices, and splices it to the rings of the slab below.
All lengths are in cells. The work follows the number of pixels, and the memory the outline, whatever the noise.

Terms:

    block   a run of columns whose nearest blocked cell is in the same row, seen from the row that is being swept
    kind    where that row is: 0 is the swept row itself, 1 + 2 d is d whole rows below it, and 2 + 2 d as far above
    side    the left or right border of a grown block in one slab. It is straight.
    port    a gap's vertex on the lower or upper line of its slab
"""

import math
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.kernels import inlined, kernel

_SAME = 1e-10  # cells
_BEGIN, _END, _KIND = range(3)  # the columns of the blocks
_LOW, _HIGH, _SLOPE, _MOST_LOW, _MOST_HIGH = range(5)  # of the sides; see `_lay_sides`
_X, _Y, _NEXT, _PREVIOUS = range(4)  # of the vertices. Row 0 is none, and its _NEXT begins the list of unused rows.
_VERTEX, _PORT_X, _PORT_SLOPE = range(3)  # of the ports, which are left and right in turn


class Rings(NamedTuple):
    """Ring i is `points[first[i]:first[i + 1]]`, which ends on its first point. Free space is on its left."""

    points: Floats
    first: Ints


class _Footprint(NamedTuple):
    """By kind, and by line or slab of a row."""

    lines: Floats  # their heights, from 0 to 1
    widths: Floats  # how far the footprint reaches sideways from the block, on each line
    slopes: Floats  # how that changes with the height, in each slab
    reaches: Bools  # whether it is in the slab at all


def eroded(blocked: Bools, radius: float, corners: int, most_vertices: int) -> Rings | None:
    """The footprint has this many `corners` in each quarter. Outside the grid all is blocked. None if the outline has
    too many vertices.

    The radius must be above 0 and no round number, so that no two grown cells just touch.
    """
    if 2 * radius >= min(blocked.shape):
        return Rings(np.empty((0, 2)), np.zeros(1, np.int64))
    footprint = _footprint(radius, corners)
    vertices = _sweep(np.ascontiguousarray(blocked), footprint, math.ceil(radius), most_vertices)
    return Rings(*_rings(vertices)) if len(vertices) else None


def excess(radius: float, corners: int) -> float:
    """How far the footprint's corners reach beyond the disc. Along the grid's axes it reaches exactly as far."""
    return radius * (1 / math.cos(math.pi / 4 / corners) - 1)


def _footprint(radius: float, corners: int) -> _Footprint:
    angles = (np.arange(corners) + 0.5) * math.pi / 2 / corners
    across, up = (radius + excess(radius, corners)) * np.array([np.cos(angles), np.sin(angles)])
    across[0] = up[-1] = radius
    lines = np.unique([0, 1, *(up % 1), *(-up % 1)])

    def gaps_to_blocks(heights: Floats) -> Floats:
        rows_between = np.arange(math.ceil(radius))[:, None]
        below_and_above = np.stack([rows_between + heights, rows_between + (1 - heights)], axis=1)
        return np.vstack([0 * heights, below_and_above.reshape(-1, len(heights))])

    in_slabs = gaps_to_blocks((lines[:-1] + lines[1:]) / 2)
    facets = np.concatenate([[0], np.diff(across) / np.diff(up), [0]])
    upward = np.where(np.arange(len(in_slabs)) % 2, 1, -1)[:, None]  # a gap to a block below grows with the height
    slopes = facets[np.searchsorted(up, in_slabs)] * upward
    return _Footprint(lines, np.interp(gaps_to_blocks(lines), up, across), slopes, in_slabs < radius)


@kernel
def _sweep(blocked: Bools, footprint: _Footprint, reach: int, most_vertices: int) -> Floats:
    """The vertices as linked lists; no rows at all if there are too many."""
    rows, columns = blocked.shape
    above, below = _rows_to_blocked(blocked, reach), np.zeros(columns, np.int64)
    blocks, sides = np.empty((2 * columns + 2, 3), np.int64), np.empty((2, 2 * columns + 2, 5))
    bottoms, tops, earlier_tops = np.empty((3, 2 * columns + 2, 3))
    vertices, earlier = np.zeros((1, 4)), 0
    used = np.ones(1, np.int64)  # rows of the vertices, with those that are unused again
    for row in range(rows):
        count = _list_blocks(blocked[row], below, above[row], reach, blocks)
        for slab in range(len(footprint.lines) - 1):
            if used[0] > most_vertices:
                return vertices[:0]
            if used[0] + 12 * count > len(vertices):  # a side gives a piece at most once, and a piece four vertices
                vertices = np.concatenate((vertices, np.zeros((len(vertices) + 12 * count, 4))))
            laid = _lay_sides(blocks, count, footprint, slab, sides)
            heights = row + footprint.lines[slab], row + footprint.lines[slab + 1]
            lower, upper = _ring_gaps(sides, laid, heights, vertices, used, bottoms, tops)
            _splice(earlier_tops, earlier, bottoms, lower, vertices)
            tops, earlier_tops, earlier = earlier_tops, tops, upper
    return vertices[: used[0]]


@kernel
def _rows_to_blocked(blocked: Bools, reach: int) -> np.ndarray:
    """For each cell: the free rows between it and the next blocked cell above, up to `reach`."""
    between = np.zeros(blocked.shape, np.uint16)
    for row in range(len(blocked) - 2, -1, -1):
        for column in range(blocked.shape[1]):
            between[row, column] = 0 if blocked[row + 1, column] else min(between[row + 1, column] + 1, reach)
    return between


@kernel
def _list_blocks(is_blocked: Bools, below: Ints, above: np.ndarray, reach: int, blocks: Ints) -> int:
    """Those of one row, by their first column, and how many they are. `below` is as `above`, and moves up a row."""
    blocks[0, _BEGIN], blocks[0, _END], blocks[0, _KIND] = -1, 0, 0
    count, lower, upper = 1, 0, 0  # the blocks that the column before was part of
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
def _lay_sides(blocks: Ints, count: int, footprint: _Footprint, slab: int, sides: Floats) -> int:
    """`sides[0]` are the right sides of the blocks that reach the slab, from left to right, with their x on its lower
    and upper line, and the most of those so far. `sides[1]` is the same in a mirror: the left sides, from the right."""
    _, widths, slopes, reaches = footprint
    laid = 0
    for block in range(count):
        laid += reaches[blocks[block, _KIND], slab]
    place = 0
    for block in range(count):
        kind = blocks[block, _KIND]
        if reaches[kind, slab]:
            for mirror, at, edge in ((0, place, blocks[block, _END]), (1, laid - 1 - place, -blocks[block, _BEGIN])):
                sides[mirror, at, _LOW] = edge + widths[kind, slab]
                sides[mirror, at, _HIGH] = edge + widths[kind, slab + 1]
                sides[mirror, at, _SLOPE] = slopes[kind, slab]
            place += 1
    for mirror in range(2):
        most_low = most_high = -np.inf
        for at in range(laid):
            most_low, most_high = max(most_low, sides[mirror, at, _LOW]), max(most_high, sides[mirror, at, _HIGH])
            sides[mirror, at, _MOST_LOW], sides[mirror, at, _MOST_HIGH] = most_low, most_high
    return laid


@inlined
def _ring_gaps(
    sides: Floats, laid: int, heights: tuple, vertices: Floats, used: Ints, bottoms: Floats, tops: Floats
) -> tuple[int, int]:
    """Make a ring of every gap, and list its ports. Returns the numbers of lower and of upper ports.

    Between two blocks, the gap's left border is the furthest of all sides before, and its right one likewise. It is
    walked up piece by piece: a piece ends where another side takes over, and counts where it has a width.
    """
    lower = upper = 0
    for before in range(laid - 1):
        after = laid - 2 - before
        left, right = _furthest(sides, 0, before), _furthest(sides, 1, after)
        if _least_x(sides, 0, left) + _least_x(sides, 1, right) >= 0:
            continue
        share, left_end, right_end = 0.0, 0, 0  # the ring's highest vertices so far
        while share < 1:
            left_until, next_left = _takeover(sides, 0, before, left, share)
            right_until, next_right = _takeover(sides, 1, after, right, share)
            until = min(left_until, right_until)
            begin, end = _open_part(sides, left, right, share, until)
            if end > begin and not left_end:  # the ring's first piece
                x, other_x, y, is_a_tip = _across(sides, left, right, heights, begin)
                left_end = _new_vertex(vertices, used, x, y, 0)
                right_end = left_end if is_a_tip else _new_vertex(vertices, used, other_x, y, left_end)
                if begin == 0 and not is_a_tip:
                    lower = _add_ports(bottoms, lower, left_end, right_end, sides, left, right, vertices)
            if end > begin:
                x, other_x, y, is_a_tip = _across(sides, left, right, heights, end)
                if end == 1 or is_a_tip or end == right_until:
                    right_end = _new_vertex(vertices, used, other_x, y, right_end)
                if not is_a_tip and (end == 1 or end == left_until):
                    left_end = _new_vertex(vertices, used, x, y, right_end)
                if end == 1 and not is_a_tip:
                    upper = _add_ports(tops, upper, left_end, right_end, sides, left, right, vertices)
            left, right = next_left if left_until == until else left, next_right if right_until == until else right
            share = until
    return lower, upper


@inlined
def _across(sides: Floats, left: int, right: int, heights: tuple, share: float) -> tuple[float, float, float, bool]:
    """A gap at this share of the slab's height: its left and right x, its y, and whether it is a tip with no width."""
    x, other_x = _x_at(sides, 0, left, share), -_x_at(sides, 1, right, share)
    return x, other_x, _between(heights, share), other_x - x <= _SAME


@inlined
def _furthest(sides: Floats, mirror: int, last: int) -> int:
    """Of the sides up to `last`, the one that reaches furthest on the lower line."""
    side = last
    while sides[mirror, side, _LOW] < sides[mirror, last, _MOST_LOW]:
        side -= 1
    return side


@inlined
def _least_x(sides: Floats, mirror: int, side: int) -> float:
    return min(sides[mirror, side, _LOW], sides[mirror, side, _HIGH])


@inlined
def _x_at(sides: Floats, mirror: int, side: int, share: float) -> float:
    return _between((sides[mirror, side, _LOW], sides[mirror, side, _HIGH]), share)


@inlined
def _between(ends: tuple, share: float) -> float:
    return ends[1] if share == 1 else ends[0] + share * (ends[1] - ends[0])


@inlined
def _takeover(sides: Floats, mirror: int, last: int, side: int, share: float) -> tuple[float, int]:
    """At which share of the slab's height one of the sides up to `last` first passes this one, and which; else 1."""
    soonest, successor, other = 1.0, side, last
    low, high = sides[mirror, side, _LOW], sides[mirror, side, _HIGH]
    while other >= 0 and sides[mirror, other, _MOST_HIGH] > high + _SAME:
        ahead, behind = sides[mirror, other, _HIGH] - high, low - sides[mirror, other, _LOW]
        if ahead > _SAME:
            passes = max(behind / (behind + ahead), share) if behind > _SAME else share
            if passes < soonest:
                soonest, successor = passes, other
        other -= 1
    return soonest, successor


@inlined
def _open_part(sides: Floats, left: int, right: int, begin: float, end: float) -> tuple[float, float]:
    """The shares between which these two sides leave a width."""
    at_begin = -_x_at(sides, 1, right, begin) - _x_at(sides, 0, left, begin)
    at_end = -_x_at(sides, 1, right, end) - _x_at(sides, 0, left, end)
    if max(at_begin, at_end) <= _SAME:
        return begin, begin
    closes = begin + (end - begin) * at_begin / (at_begin - at_end) if min(at_begin, at_end) < 0 else 0.0
    return closes if at_begin < 0 else begin, closes if at_end < 0 else end


@inlined
def _new_vertex(vertices: Floats, used: Ints, x: float, y: float, after: int) -> int:
    """In the ring of the vertex `after`; for 0, in a ring of its own."""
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
def _drop(vertices: Floats, vertex: int) -> None:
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
    """Join the rings on both sides of a line. Its outline is where only one side is free: from the first port to the
    second, from the third to the fourth, and so on. Of each such pair, the outline arrives at one and leaves the other.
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
        if abs(vertices[arrival, _X] - vertices[departure, _X]) <= _SAME:
            _drop(vertices, departure)
            if arriving_slope == departing_slope:
                _drop(vertices, arrival)


@kernel
def _rings(vertices: Floats) -> tuple[Floats, Ints]:
    """Each begins at its lowest vertex, and of those the leftmost, so that it does not depend on the others."""
    is_left = vertices[:, _PREVIOUS] > 0
    points, first = np.empty((2 * is_left.sum(), 2)), [0]
    for seed in range(len(vertices)):
        if not is_left[seed]:
            continue
        vertex, lowest, size = seed, seed, 0
        while is_left[vertex]:
            if (vertices[vertex, _Y], vertices[vertex, _X]) < (vertices[lowest, _Y], vertices[lowest, _X]):
                lowest = vertex
            is_left[vertex], vertex, size = False, int(vertices[vertex, _NEXT]), size + 1
        if size >= 3:
            for place in range(first[-1], first[-1] + size + 1):
                points[place], lowest = vertices[lowest, :2], int(vertices[lowest, _NEXT])
            first.append(first[-1] + size + 1)
    return points[: first[-1]], np.array(first)
