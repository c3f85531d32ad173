"""Piecewise Bezier trajectories: position and time, both over one parameter from 0 to 1."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import comb
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats

CHORD_ERROR = 2e-5  # metres, or seconds, between a curve and its flattened track
_INSTANT = 1e-4  # seconds


def bernstein(degree: int, s: Floats) -> Floats:
    """The basis polynomials, a row for each parameter."""
    k, s = np.arange(degree + 1), s[:, None]
    return np.asarray(_binomials(degree) * s**k * (1 - s) ** (degree - k))


@cache
def _binomials(degree: int) -> Floats:
    return np.array([comb(degree, k) for k in range(degree + 1)], float)


@cache
def _even_basis(degree: int, pieces: int) -> Floats:
    return bernstein(degree, np.arange(1, pieces + 1) / pieces)


class Samples(NamedTuple):
    times: Floats
    positions: Floats
    velocities: Floats
    accelerations: Floats


@dataclass(frozen=True)
class Trajectory:
    """`points[segment, control point, axis]` and `times[segment, control point]`."""

    points: Floats
    times: Floats

    @staticmethod
    def straight(points: Floats, times: Floats, degree: int) -> "Trajectory":
        """Constant velocity from each point to the next."""
        share = np.linspace(0, 1, degree + 1)
        ends = np.column_stack([points, times])
        control = ends[:-1, None] + np.diff(ends, axis=0)[:, None] * share[:, None]
        control[:, -1] = ends[1:]
        return Trajectory(control[..., :-1], control[..., -1])

    @property
    def degree(self) -> int:
        return int(self.times.shape[1]) - 1

    @property
    def duration(self) -> float:
        return float(self.times[-1, -1])

    @cached_property
    def track(self) -> tuple[Floats, Floats]:
        """Points and their times, through every joint, with chords that stay within CHORD_ERROR of the curve."""
        control = np.concatenate([self.points, self.times[..., None]], axis=2)
        origin = control[0, 0]
        control = control - origin
        bend = np.linalg.norm(np.diff(control, 2, axis=1), axis=2).max(axis=1, initial=0)
        needed = np.sqrt(self.degree * (self.degree - 1) * bend / (8 * CHORD_ERROR))
        counts = np.ceil(2 ** (np.ceil(2 * np.log2(needed.clip(1, 1 << 14))) / 2)).astype(int)  # few distinct bases
        parts = [_even_basis(self.degree, count) @ segment for count, segment in zip(counts.tolist(), control)]
        track = np.vstack([control[0, :1], *parts]) + origin
        return track[:, :-1], track[:, -1]

    @cached_property
    def length(self) -> float:
        s, weights = _quadrature(64)
        speed = np.linalg.norm(self._derivative(self.points, 1, s), axis=2)
        return float((speed @ weights).sum())

    @cached_property
    def roughness(self) -> float:
        """The integral of the squared acceleration over time. A jump in velocity at a joint does not count."""
        s, weights = _quadrature(64)
        r1, r2 = (self._derivative(self.points, order, s) for order in (1, 2))
        h1, h2 = (self._derivative(self.times[..., None], order, s) for order in (1, 2))
        h1 = h1.clip(min=1e-12)
        acceleration = (r2 - r1 / h1 * h2) / h1**2
        return float(((acceleration**2 * h1).sum(axis=2) @ weights).sum())

    def at_ends(self) -> tuple[Floats, Floats]:
        """Velocity and acceleration at both ends of each segment, as `[segment, end, axis]`."""
        return self._motion(np.array([0.0, 1.0]))

    def sampled(self, count: int) -> Samples:
        """At this many even parameters of each segment, its ends included, in the order of time."""
        s = np.linspace(0, 1, count)
        basis, dimension = bernstein(self.degree, s), self.points.shape[2]
        position, velocity, acceleration = (
            part.reshape(-1, dimension) for part in (basis @ self.points, *self._motion(s))
        )
        return Samples((self.times @ basis.T).ravel(), position, velocity, acceleration)

    def state_at(self, time: float) -> tuple[Floats, Floats]:
        """Position and velocity; before the start and after the end, those at that end."""
        index = min(int(np.searchsorted(self.times[:, -1], time)), len(self.times) - 1)
        segment, s = Trajectory(self.points[[index]], self.times[[index]]), np.array([self._parameter_at(index, time)])
        return (bernstein(self.degree, s) @ self.points[index])[0], segment._motion(s)[0][0, 0]

    def after(self, time: float) -> "Trajectory":
        """What is left of the curve at this time, with times from 0. At least an instant is left."""
        time = min(time, self.duration - _INSTANT)
        index = min(int(np.searchsorted(self.times[:, -1], time + _INSTANT / 20)), len(self.times) - 1)
        control = np.concatenate([self.points, self.times[..., None]], axis=2)[index:]
        share = self._parameter_at(index, time)
        for count in range(self.degree, 0, -1):  # de Casteljau's steps, which leave the later part in place
            control[0, :count] += share * np.diff(control[0, : count + 1], axis=0)
        return Trajectory(control[..., :-1], control[..., -1] - control[0, 0, -1])

    def _parameter_at(self, segment: int, time: float) -> float:
        """Interpolates on a grid, and again on a finer one round that answer."""
        found = 0.5
        for reach in (0.5, 1 / 64):
            grid = np.linspace(max(found - reach, 0.0), min(found + reach, 1.0), 257)
            found = float(np.interp(time, bernstein(self.degree, grid) @ self.times[segment], grid))
        return found

    def _motion(self, s: Floats) -> tuple[Floats, Floats]:
        pace = self._derivative(self.times[..., None], 1, s).clip(min=1e-12)
        velocity = self._derivative(self.points, 1, s) / pace
        change = self._derivative(self.points, 2, s) - velocity * self._derivative(self.times[..., None], 2, s)
        return velocity, change / pace**2

    def _derivative(self, control: Floats, order: int, s: Floats) -> Floats:
        if order > self.degree:
            return np.zeros((len(control), len(s), control.shape[2]))
        scale = np.prod(np.arange(self.degree, self.degree - order, -1))
        return np.asarray(scale * bernstein(self.degree - order, s) @ np.diff(control, order, axis=1))


@cache
def _quadrature(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2
