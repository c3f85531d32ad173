"""Headings in the plane, in radians counter-clockwise from the x axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from agcs_planner.geometry.arrays import Floats

SAME_HEADING = 5e-3  # radians within which two headings count as one


def heading_of(direction: Sequence[float] | Floats) -> float:
    return math.atan2(direction[1], direction[0])


def wrapped(angle: Any) -> Any:
    """From -pi to pi; for a number or an array."""
    return (angle + math.pi) % (2 * math.pi) - math.pi


def turn_between(one: float | None, other: float | None) -> float:
    """The shorter way round; 0 if either heading is free."""
    return 0.0 if one is None or other is None else float(abs(wrapped(one - other)))


def turned(vectors: Floats, angle: float) -> Floats:
    """About the z axis; a third coordinate stays as it is."""
    turn = np.eye(vectors.shape[-1])
    turn[0, 0] = turn[1, 1] = np.cos(angle)
    turn[0, 1] = np.sin(angle)
    turn[1, 0] = -turn[0, 1]
    return np.asarray(vectors @ turn)
