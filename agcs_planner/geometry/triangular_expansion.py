"""Visibility from one point of a planar mesh, by triangular expansion generalized to convex cells.

The search starts in the cell of the point, and passes a view cone through the portals from cell to cell. Each portal
clips the cone.

A cone that has shrunk to a single ray is dropped. Such a ray touches a corner, so a path can go by way of that corner
instead. A cone passes only through portals, so no line of view slips between two walls that touch.
"""

import math
from typing import NamedTuple

from agcs_planner.geometry.arrays import TOUCH, Floats, Ints
from agcs_planner.geometry.kernels import inlined, kernel

Cone = tuple[float, float, float, float]  # the unit vectors of its right and left edges, or zeros for a full circle
FULL_CIRCLE = (0.0, 0.0, 0.0, 0.0)
_MIN_OPENING = 1e-9  # metres: a view through a smaller part of a portal is dropped


class MeshArrays(NamedTuple):
    """The arrays of a `Mesh`, for the kernels. `twin` is -1 at each half-edge that blocks the view."""

    first: Ints
    twin: Ints
    owner: Ints
    tail: Floats
    head: Floats
    label: Ints


class View(NamedTuple):
    """A visible cell, with the cone of directions in which it is visible."""

    cell: int
    entry: int  # the half-edge through which the cell is seen, or -1 for the cell of the viewpoint
    parent: int  # the index of the view from which this one was expanded, or -1
    sequence: int  # the label sequence from the viewpoint to this cell, as a row of `label_sequences`
    cone: Cone


@inlined
def clip_to_cone(ax: float, ay: float, bx: float, by: float, cone: Cone, slack: float) -> tuple[float, float]:
    """Clip the segment a b to a cone whose apex is the origin.

    Return the range (low, high) that lies in the cone, as fractions of the segment. low > high if no part does.
    """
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


@kernel
def expand_views(
    cells: MeshArrays,
    x: float,
    y: float,
    home: int,
    cone: Cone,
    views: list[View],
    sequence_rows: dict,
    label_sequences: list,
) -> None:
    """Append to `views` all views from the point (x, y) within the cone. The point lies in the cell `home`.

    New label sequences are appended to `label_sequences`. `sequence_rows` maps each (previous row, label) to its row.

    The point may lie on a portal. While it lies on every portal that a view has passed, the view keeps the whole cone.
    `touches_viewpoint` records this for each view.
    """
    first, twin, owner, tail, head, label = cells
    touches_viewpoint = [True]
    base = index = len(views)
    views.append(View(home, -1, -1, label[home], cone))
    while index < len(views):
        view = views[index]
        for edge in range(first[view.cell], first[view.cell + 1]):
            if twin[edge] < 0 or twin[edge] == view.entry:
                continue
            ax, ay, bx, by = tail[edge, 0] - x, tail[edge, 1] - y, head[edge, 0] - x, head[edge, 1] - y
            dx, dy, neighbour = bx - ax, by - ay, owner[twin[edge]]
            length = math.sqrt(dx * dx + dy * dy)
            is_collinear = ax * by - ay * bx <= TOUCH * length
            if is_collinear:
                is_on_portal = (
                    touches_viewpoint[index - base] and -TOUCH <= -(ax * dx + ay * dy) / length <= length + TOUCH
                )
                if not is_on_portal or _has_visited(views, index, neighbour):
                    continue
                next_cone = view.cone
            else:
                low, high = clip_to_cone(ax, ay, bx, by, view.cone, 0.0)
                if (high - low) * length <= _MIN_OPENING:
                    continue
                next_cone = _cone_between(ax + low * dx, ay + low * dy, ax + high * dx, ay + high * dy)
            sequence = view.sequence
            if label[neighbour] != label[view.cell]:
                sequence = _extend_sequence(sequence_rows, label_sequences, sequence, label[neighbour])
            views.append(View(neighbour, edge, index, sequence, next_cone))
            touches_viewpoint.append(is_collinear)
        index += 1


@inlined
def _has_visited(views: list[View], index: int, cell: int) -> bool:
    """Return whether the view `index`, or a view from which it was expanded, shows the cell."""
    parent = index
    while parent >= 0 and views[parent].cell != cell:
        parent = views[parent].parent
    return parent >= 0


@inlined
def _cone_between(right_x: float, right_y: float, left_x: float, left_y: float) -> Cone:
    right, left = math.sqrt(right_x * right_x + right_y * right_y), math.sqrt(left_x * left_x + left_y * left_y)
    return right_x / right, right_y / right, left_x / left, left_y / left


@inlined
def _extend_sequence(sequence_rows: dict, label_sequences: list, sequence: int, label: int) -> int:
    """Return the row of the label sequence that extends `sequence` by `label`. Add that row if it is new."""
    if (sequence, label) not in sequence_rows:
        sequence_rows[sequence, label] = len(label_sequences)
        label_sequences.append((sequence, label))
    return sequence_rows[sequence, label]
