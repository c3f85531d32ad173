"""Matches the places in a file to the edited places, so that each place keeps its line and its comments.

The matching relies on two habits of the page: it keeps the order of places, and it adds new places at the end.
"""

import json
from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.arrays import Floats
from agcs_planner.mission.fields import validate_model
from agcs_planner.mission.shapes import Shape


def match_items(
    old: Sequence[Any], new: Sequence[Any], names: tuple[list[str], list[str]] | None = None
) -> dict[int, int]:
    """Return the index of the matching new item for each old item that has one.

    Items with equal names are matched first. If `names` is not given, items with equal values are matched first.
    """
    ours, theirs = names or ([json.dumps(item, sort_keys=True) for item in items] for items in (old, new))
    pairs: dict[int, int] = {}
    for kind, begin, end, new_begin, new_end in SequenceMatcher(None, ours, theirs, autojunk=False).get_opcodes():
        olds, news = range(begin, end), range(new_begin, new_end)
        may_be_added = new_end == len(new) and isinstance(new[-1], dict)
        if kind == "equal" or (len(olds) == len(news) and not may_be_added):
            pairs |= zip(olds, news)
        else:
            pairs |= _match_similar_items(old, new, olds, news)
    return pairs


def _match_similar_items(old: Sequence[Any], new: Sequence[Any], olds: range, news: range) -> dict[int, int]:
    pairs, first = {}, olds.start
    for number in news:
        candidates = range(first, olds.stop)
        equal = (index for index in candidates if old[index] == new[number])
        alike = (index for index in candidates if _resembles(old[index], new[number]))
        if (found := next(equal, None)) is not None or (found := next(alike, None)) is not None:
            pairs[found], first = number, found + 1
    return pairs


def _resembles(one: Any, other: Any) -> bool:
    """Return whether `other` could be `one` after a move or a change of shape.

    That is so if their bounding boxes overlap or have the same size. Two items without a bounding box also resemble
    each other.
    """
    ours, theirs = _bounding_box(one), _bounding_box(other)
    if ours is None or theirs is None or ours.shape != theirs.shape:
        return ours is theirs
    overlaps = (ours[0] <= theirs[1]).all() and (theirs[0] <= ours[1]).all()
    return bool(overlaps or np.allclose(np.diff(ours, axis=0), np.diff(theirs, axis=0)))


def _bounding_box(place: Any) -> Floats | None:
    if not isinstance(place, dict) or "halfspaces" in place:
        return None
    try:
        corners = validate_model(Shape, {name: place[name] for name in Shape.model_fields if name in place}).corners()
    except InvalidInput:
        return None
    return np.array([corners.min(axis=0), corners.max(axis=0)])
