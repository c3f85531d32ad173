"""Headings in the plane, in radians counter-clockwise from the x axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from agcs_planner.geometry.arrays import Floats

SAME_HEADING = 5e-3  # radians within which two headings count as one


def heading_of(direction: Sequence[float] | Floats) -> float:
    return math.atan2(direction[1], direction[0])


def wrap_angle(angle: Any) -> Any:
    """Wrap an angle, or an array of angles, to the range from -pi to pi."""
    return (angle + math.pi) % (2 * math.pi) - math.pi


def turn_between(one: float | None, other: float | None) -> float:
    """Return the smaller angle between two headings. Return 0 if either is None, which means any heading."""
    return 0.0 if one is None or other is None else float(abs(wrap_angle(one - other)))


def rotate(vectors: Floats, angle: float) -> Floats:
    """Rotate vectors counter-clockwise about the z axis. A third coordinate does not change."""
    rotation = np.eye(vectors.shape[-1])
    rotation[0, 0] = rotation[1, 1] = np.cos(angle)
    rotation[0, 1] = np.sin(angle)
    rotation[1, 0] = -rotation[0, 1]
    return np.asarray(vectors @ rotation)
