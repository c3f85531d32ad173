"""Finds the narrow places of a planar mesh, and prices the lines that pass through them.

A rung is a short ray from a wall, at right angles to it, that meets another wall. Any way through a narrow place
crosses all of its rungs, wherever in the place it runs:

    ##################
      |  |  |  |  |        each rung stands for the piece of passage that it is in the middle of,
    --|--|--|--|--|-->     and its toll is that length times the tightness there
    ##################
"""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints, offsets
from agcs_planner.geometry.kernels import inlined, kernel
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.sight import SOURCE, TRAIL, Lines

_SPACING = 0.6  # of the margin, between rungs along a wall
_MOST_RUNGS = 200_000  # along walls; past this they stand further apart
_FAN = math.radians(20)  # between rungs round a corner
_ROOT = 1e-5  # metres by which a rung reaches into its wall, so that a line along the wall crosses it
_KEPT: WeakKeyDictionary[Mesh, dict[tuple[bytes, float], "Rungs"]] = WeakKeyDictionary()


class Rungs(NamedTuple):
    """Cell c has the rungs `listed[first[c]:first[c + 1]]`."""

    ends: Floats  # rows (ax, ay, bx, by)
    tolls: Floats
    first: Ints
    listed: Ints
    at_corners: Floats  # by corner of the mesh: the tolls of the rungs that begin on it, which a path round it crosses


class _Rays(NamedTuple):
    origin: Floats
    direction: Floats
    cell: Ints
    length: Floats  # of wall that each stands for
    angle: Floats  # or of a corner
    corner: Ints  # -1 on an edge


def tightness(room: Any, margin: float) -> Any:
    """The metres of detour that are worth it to avoid one metre with this much room on either side.

    It rises gently while a robot still has some room for error, and steeply where it has next to none.
    """
    lack = np.clip(1 - room / margin, 0, 1)
    return 3 * lack**2 + 600 * lack**6


def rungs_of(mesh: Mesh, avoided: int, margin: float) -> Rungs:
    """The borders of the avoided zones count as walls, seen from outside."""
    labels = [zones & avoided for zones in mesh.labels]
    blocks = np.array([[bool(other & ~own) for other in labels] for own in labels])  # by a ray's label, and the next
    known = _KEPT.setdefault(mesh, {})
    if (blocks.tobytes(), margin) not in known:
        known.clear()
        known[blocks.tobytes(), margin] = _rungs(mesh, blocks, margin)
    return known[blocks.tobytes(), margin]


def crossed_tolls(mesh: Mesh, rungs: Rungs, lines: Lines, homes: Ints) -> Floats:
    """By line. `homes` are the cells in which the nodes' lines set out."""
    entered = mesh.owner[mesh.twin[lines.trails[:, 1]]]
    trail, home = np.ascontiguousarray(lines.links[:, TRAIL]), homes[lines.links[:, SOURCE]]
    return _crossed(rungs, lines.ends, home, trail, np.ascontiguousarray(lines.trails[:, 0]), entered)


def toll_along(rungs: Rungs, points: Floats, cells: Ints) -> float:
    """Of a path whose piece i lies in `cells[i]`. The rungs that begin on its own bends are not counted."""
    lines, no_trail = np.hstack([points[:-1], points[1:]]), np.full(len(cells), -1)
    return float(_crossed(rungs, lines, cells, no_trail, no_trail, no_trail).sum())


def _rungs(mesh: Mesh, blocks: Bools, margin: float) -> Rungs:
    both: Any = zip(_rays_from_edges(mesh, blocks, margin), _rays_from_corners(mesh))
    rays = _Rays._make(map(np.concatenate, both))
    beyond = np.where(mesh.twin < 0, -1, mesh.owner[mesh.twin])
    widths, crossings = _cast(mesh.first, beyond, mesh.tail, mesh.head, mesh.label_of, blocks, rays, 2 * margin)
    # Both sides of a passage have rungs, so each counts half. Round a corner, its middle is half its width away.
    tolls = tightness(widths / 2, margin) * (rays.length + rays.angle * widths / 2) / 2
    ends = np.hstack([rays.origin - _ROOT * rays.direction, rays.origin + (widths + _ROOT)[:, None] * rays.direction])
    ray, cell = crossings.T
    on_corner = rays.corner >= 0
    at_corners = np.bincount(rays.corner[on_corner], tolls[on_corner], minlength=len(mesh.corners.points))
    return Rungs(ends, tolls, offsets(cell, len(mesh)), ray[np.argsort(cell, kind="stable")], at_corners.astype(float))


def _rays_from_edges(mesh: Mesh, blocks: Bools, margin: float) -> _Rays:
    label = mesh.label_of[mesh.owner]
    edges = np.flatnonzero((mesh.twin < 0) | blocks[label, label[mesh.twin]])
    steps = mesh.head[edges] - mesh.tail[edges]
    lengths = np.hypot(*steps.T).clip(min=1e-12)
    counts = np.ceil(lengths / max(_SPACING * margin, lengths.sum() / _MOST_RUNGS)).astype(np.int64)
    owner, share = _spread(counts)
    origin = mesh.tail[edges[owner]] + share[:, None] * steps[owner]
    inward = steps[owner][:, ::-1] * [-1, 1] / lengths[owner, None]
    none = np.zeros(len(owner))
    return _Rays(origin, inward, mesh.owner[edges[owner]], (lengths / counts)[owner], none, np.full(len(owner), -1))


def _rays_from_corners(mesh: Mesh) -> _Rays:
    """Between the normals of the two walls that meet there. Corners on zones go without."""
    corners = mesh.corners
    begins, sweeps = corners.tangent.T
    is_of_walls = (sweeps < math.pi) & (mesh.twin[corners.fan[corners.first[:-1]]] < 0)
    counts = np.where(is_of_walls, np.ceil(sweeps / _FAN), 0).astype(np.int64)
    owner, share = _spread(counts)
    angles = begins[owner] + math.pi / 2 + share * sweeps[owner]
    directions = np.column_stack([np.cos(angles), np.sin(angles)])

    # Each ray sets out in the last cell of its corner's fan whose first edge lies before it.
    fan_owner = np.repeat(np.arange(len(counts)), np.diff(corners.first))
    steps = mesh.head[corners.fan] - mesh.tail[corners.fan]
    from_first_wall = (np.arctan2(steps[:, 1], steps[:, 0]) - begins[fan_owner] + 1e-9) % (2 * math.pi)
    apart = 4 * math.pi  # keeps the fans in order, one after the other
    place = np.searchsorted(apart * fan_owner + from_first_wall, apart * owner + angles - begins[owner]) - 1
    cells, none = mesh.owner[corners.fan[place]], np.zeros(len(owner))
    return _Rays(corners.points[owner], directions, cells, none, sweeps[owner] / counts[owner], owner)


def _spread(counts: Ints) -> tuple[Ints, Floats]:
    """Cut each item into its count of even parts: each part's item, and the share of it at the part's middle."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + 0.5) / counts[owner]


@kernel
def _cast(
    first: Ints, beyond: Ints, tail: Floats, head: Floats, label: Ints, blocks: Bools, rays: _Rays, reach: float
) -> tuple[Floats, Ints]:
    """How far each ray gets, up to `reach`; and for those that are stopped sooner, pairs (ray, cell that it is in)."""
    widths, crossings = np.full(len(rays.cell), reach), [(0, 0)]
    for ray in range(len(rays.cell)):
        x, y, dx, dy = rays.origin[ray, 0], rays.origin[ray, 1], rays.direction[ray, 0], rays.direction[ray, 1]
        cell, known = rays.cell[ray], len(crossings)
        for _ in range(len(first)):
            crossings.append((ray, cell))
            # A ray leaves a convex cell by the nearest of the edges that it runs towards.
            distance, onward = math.inf, -1
            for edge in range(first[cell], first[cell + 1]):
                ex, ey = head[edge, 0] - tail[edge, 0], head[edge, 1] - tail[edge, 1]
                closing = dx * ey - dy * ex
                if closing > 1e-12:
                    ax, ay = tail[edge, 0] - x, tail[edge, 1] - y
                    share = (ax * dy - ay * dx) / closing  # of the edge; several edges of a cell can be in one line
                    if -1e-9 <= share <= 1 + 1e-9 and (ax * ey - ay * ex) / closing < distance:
                        distance, onward = (ax * ey - ay * ex) / closing, beyond[edge]
            if distance >= reach:
                del crossings[known:]
                break
            if onward < 0 or blocks[label[rays.cell[ray]], label[onward]]:
                widths[ray] = max(distance, 0.0)
                break
            cell = onward
    return widths, np.array(crossings)[1:]


@kernel
def _crossed(rungs: Rungs, lines: Floats, home: Ints, trail: Ints, earlier: Ints, entered: Ints) -> Floats:
    """Walk each line's trail backward to its home, and try the rungs of every cell on the way."""
    ends, tolls, first, listed, _ = rungs
    paid, tried_for = np.zeros(len(lines)), np.full(len(tolls), -1)
    for line in range(len(lines)):
        row = trail[line]
        while True:
            cell = entered[row] if row >= 0 else home[line]
            for index in range(first[cell], first[cell + 1]):
                rung = listed[index]
                if tried_for[rung] != line and _crosses(lines, line, ends, rung):
                    paid[line] += tolls[rung]
                tried_for[rung] = line
            if row < 0:
                break
            row = earlier[row]
    return paid


@inlined
def _crosses(lines: Floats, line: int, rungs: Floats, rung: int) -> bool:
    """Not at the line's very ends, where a corner's own rungs begin."""
    dx, dy = lines[line, 2] - lines[line, 0], lines[line, 3] - lines[line, 1]
    ex, ey = rungs[rung, 2] - rungs[rung, 0], rungs[rung, 3] - rungs[rung, 1]
    cx, cy = rungs[rung, 0] - lines[line, 0], rungs[rung, 1] - lines[line, 1]
    turn = dx * ey - dy * ex
    return bool(turn != 0 and 0 <= (cx * dy - cy * dx) / turn <= 1 and 1e-7 < (cx * ey - cy * ex) / turn < 1 - 1e-7)
