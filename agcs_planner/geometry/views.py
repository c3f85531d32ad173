"""What is seen from one point of a planar mesh, found by widening a cone from cell to cell.

A view that has shrunk to a single ray is dropped: such a ray grazes a corner, and the path goes by way of that corner.
A view passes from cell to cell only through portals, so no line slips between walls that touch.
"""

import math
from typing import NamedTuple

from agcs_planner.geometry.arrays import TOUCH, Floats, Ints
from agcs_planner.geometry.kernels import inlined, kernel

Cone = tuple[float, float, float, float]  # unit vectors along its right and its left edge; zeros for all directions
ALL_ROUND = (0.0, 0.0, 0.0, 0.0)
_SHUT = 1e-9  # metres: a narrower view is none


class Cells(NamedTuple):
    """The half-edges of a mesh. `twin` is -1 where the view ends."""

    first: Ints
    twin: Ints
    owner: Ints
    tail: Floats
    head: Floats
    label: Ints


class View(NamedTuple):
    """A cell that is seen."""

    cell: int
    entry: int  # the half-edge through which; -1 for the cell that the point is in
    earlier: int  # the number of the view on this side of that
    word: int  # the labels on the way, as a row of the words
    cone: Cone


@inlined
def in_cone(ax: float, ay: float, bx: float, by: float, cone: Cone, slack: float) -> tuple[float, float]:
    """The shares between which segment a b lies in a cone at the origin."""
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
def look_from(
    cells: Cells, x: float, y: float, home: int, cone: Cone, views: list[View], spelt: dict, words: list
) -> None:
    """Append all views from (x, y) in this cone. `spelt` has the row in `words` of each (earlier row, label).

    A view is "at hand" while (x, y) lies on every portal so far; its cone is then still the whole one.
    """
    first, twin, owner, tail, head, label = cells
    at_hand = [True]
    base = index = len(views)
    views.append(View(home, -1, -1, label[home], cone))
    while index < len(views):
        view = views[index]
        for edge in range(first[view.cell], first[view.cell + 1]):
            if twin[edge] < 0 or twin[edge] == view.entry:
                continue
            ax, ay, bx, by = tail[edge, 0] - x, tail[edge, 1] - y, head[edge, 0] - x, head[edge, 1] - y
            dx, dy, beyond = bx - ax, by - ay, owner[twin[edge]]
            length = math.sqrt(dx * dx + dy * dy)
            is_in_line = ax * by - ay * bx <= TOUCH * length
            if is_in_line:
                is_on_it = at_hand[index - base] and -TOUCH <= -(ax * dx + ay * dy) / length <= length + TOUCH
                if not is_on_it or _leads_through(views, index, beyond):
                    continue
                onward = view.cone
            else:
                low, high = in_cone(ax, ay, bx, by, view.cone, 0.0)
                if (high - low) * length <= _SHUT:
                    continue
                onward = _cone_between(ax + low * dx, ay + low * dy, ax + high * dx, ay + high * dy)
            word = view.word
            if label[beyond] != label[view.cell]:
                word = _with_label(spelt, words, word, label[beyond])
            views.append(View(beyond, edge, index, word, onward))
            at_hand.append(is_in_line)
        index += 1


@inlined
def _leads_through(views: list[View], index: int, cell: int) -> bool:
    """Whether this view or one before it is of the cell."""
    earlier = index
    while earlier >= 0 and views[earlier].cell != cell:
        earlier = views[earlier].earlier
    return earlier >= 0


@inlined
def _cone_between(right_x: float, right_y: float, left_x: float, left_y: float) -> Cone:
    right, left = math.sqrt(right_x * right_x + right_y * right_y), math.sqrt(left_x * left_x + left_y * left_y)
    return right_x / right, right_y / right, left_x / left, left_y / left


@inlined
def _with_label(spelt: dict, words: list, word: int, label: int) -> int:
    if (word, label) not in spelt:
        spelt[word, label] = len(words)
        words.append((word, label))
    return spelt[word, label]
