"""Piecewise Bezier trajectories. In each Bezier segment, position and time are curves over a parameter s in [0, 1]."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import comb
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats

CHORD_ERROR = 2e-5  # the maximum distance between a curve and its track, in metres or seconds
_INSTANT = 1e-4  # seconds


def bernstein(degree: int, s: Floats) -> Floats:
    """Return the Bernstein basis polynomials of this degree, with one row for each parameter in `s`."""
    k, s = np.arange(degree + 1), s[:, None]
    return np.asarray(_binomials(degree) * s**k * (1 - s) ** (degree - k))


@cache
def _binomials(degree: int) -> Floats:
    return np.array([comb(degree, k) for k in range(degree + 1)], float)


@cache
def _uniform_basis(degree: int, pieces: int) -> Floats:
    return bernstein(degree, np.arange(1, pieces + 1) / pieces)


class Samples(NamedTuple):
    times: Floats
    positions: Floats
    velocities: Floats
    accelerations: Floats


@dataclass(frozen=True)
class Trajectory:
    """A sequence of Bezier segments of one degree.

    The control points are `points[segment, control point, axis]` for position and `times[segment, control point]` for
    time.
    """

    points: Floats
    times: Floats

    @staticmethod
    def straight(points: Floats, times: Floats, degree: int) -> "Trajectory":
        """Return the trajectory that moves at constant velocity from each point to the next."""
        fraction = np.linspace(0, 1, degree + 1)
        ends = np.column_stack([points, times])
        control = ends[:-1, None] + np.diff(ends, axis=0)[:, None] * fraction[:, None]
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
        """The trajectory flattened to a polyline, as points and their times.

        The track passes through the ends of every Bezier segment. Its straight pieces stay within CHORD_ERROR of the
        curve. A track parameter is the index of a piece plus a fraction of that piece. For example, 2.5 is halfway
        between the points 2 and 3.
        """
        control = np.concatenate([self.points, self.times[..., None]], axis=2)
        origin = control[0, 0]
        control = control - origin
        second_difference = np.linalg.norm(np.diff(control, 2, axis=1), axis=2).max(axis=1, initial=0)
        pieces_needed = np.sqrt(self.degree * (self.degree - 1) * second_difference / (8 * CHORD_ERROR))
        # Round up to a power of sqrt(2), so that only a few different bases are computed and cached.
        counts = np.ceil(2 ** (np.ceil(2 * np.log2(pieces_needed.clip(1, 1 << 14))) / 2)).astype(int)
        parts = [_uniform_basis(self.degree, count) @ segment for count, segment in zip(counts.tolist(), control)]
        track = np.vstack([control[0, :1], *parts]) + origin
        return track[:, :-1], track[:, -1]

    @cached_property
    def length(self) -> float:
        s, weights = _gauss_legendre(64)
        speed = np.linalg.norm(self._derivative(self.points, 1, s), axis=2)
        return float((speed @ weights).sum())

    @cached_property
    def roughness(self) -> float:
        """The integral of the squared acceleration over time. A jump in velocity between segments does not count."""
        s, weights = _gauss_legendre(64)
        r1, r2 = (self._derivative(self.points, order, s) for order in (1, 2))
        h1, h2 = (self._derivative(self.times[..., None], order, s) for order in (1, 2))
        h1 = h1.clip(min=1e-12)
        acceleration = (r2 - r1 / h1 * h2) / h1**2
        return float(((acceleration**2 * h1).sum(axis=2) @ weights).sum())

    def at_ends(self) -> tuple[Floats, Floats]:
        """Return the velocity and the acceleration at both ends of each segment, each as `[segment, end, axis]`."""
        return self._velocity_and_acceleration(np.array([0.0, 1.0]))

    def sampled(self, count: int) -> Samples:
        """Return `count` samples of each segment, in the order of time. They are uniform in s and include both ends."""
        s = np.linspace(0, 1, count)
        basis, dimension = bernstein(self.degree, s), self.points.shape[2]
        position, velocity, acceleration = (
            part.reshape(-1, dimension) for part in (basis @ self.points, *self._velocity_and_acceleration(s))
        )
        return Samples((self.times @ basis.T).ravel(), position, velocity, acceleration)

    def state_at(self, time: float) -> tuple[Floats, Floats]:
        """Return the position and the velocity at this time. A time outside the trajectory gives the nearer end."""
        index = min(int(np.searchsorted(self.times[:, -1], time)), len(self.times) - 1)
        segment, s = Trajectory(self.points[[index]], self.times[[index]]), np.array([self._parameter_at(index, time)])
        return (bernstein(self.degree, s) @ self.points[index])[0], segment._velocity_and_acceleration(s)[0][0, 0]

    def after(self, time: float) -> "Trajectory":
        """Return the part of the trajectory after this time, with its times counted from 0.

        The result is never empty: `time` is limited to `_INSTANT` before the end.
        """
        time = min(time, self.duration - _INSTANT)
        index = min(int(np.searchsorted(self.times[:, -1], time + _INSTANT / 20)), len(self.times) - 1)
        control = np.concatenate([self.points, self.times[..., None]], axis=2)[index:]
        fraction = self._parameter_at(index, time)
        for count in range(self.degree, 0, -1):  # De Casteljau subdivision, in place. It keeps the later part.
            control[0, :count] += fraction * np.diff(control[0, : count + 1], axis=0)
        return Trajectory(control[..., :-1], control[..., -1] - control[0, 0, -1])

    def _parameter_at(self, segment: int, time: float) -> float:
        """Return the parameter s at this time. We interpolate on a grid, and then on a finer grid near the result."""
        parameter = 0.5
        for half_width in (0.5, 1 / 64):
            grid = np.linspace(max(parameter - half_width, 0.0), min(parameter + half_width, 1.0), 257)
            parameter = float(np.interp(time, bernstein(self.degree, grid) @ self.times[segment], grid))
        return parameter

    def _velocity_and_acceleration(self, s: Floats) -> tuple[Floats, Floats]:
        time_rate = self._derivative(self.times[..., None], 1, s).clip(min=1e-12)
        velocity = self._derivative(self.points, 1, s) / time_rate
        change = self._derivative(self.points, 2, s) - velocity * self._derivative(self.times[..., None], 2, s)
        return velocity, change / time_rate**2

    def _derivative(self, control: Floats, order: int, s: Floats) -> Floats:
        """Return the derivative of this order with respect to s, as `[segment, parameter, axis]`."""
        if order > self.degree:
            return np.zeros((len(control), len(s), control.shape[2]))
        scale = np.prod(np.arange(self.degree, self.degree - order, -1))
        return np.asarray(scale * bernstein(self.degree - order, s) @ np.diff(control, order, axis=1))


@cache
def _gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Return the nodes and the weights of Gauss-Legendre quadrature on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2
