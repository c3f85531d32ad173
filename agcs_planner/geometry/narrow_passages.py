"""Finds the narrow passages of a planar mesh, and computes edge penalties for the low clearance in them.

A cross-section is a short ray that leaves a wall at a right angle and hits another wall. A path through a narrow
passage crosses all cross-sections of that passage, whether it runs in the middle or along one wall:

    ##################
      |  |  |  |  |        Each cross-section represents the piece of the passage around it.
    --|--|--|--|--|-->     Its penalty is the length of that piece times the `clearance_penalty` there.
    ##################

Penalties are in metres of detour.
"""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints, offsets
from agcs_planner.geometry.kernels import inlined, kernel
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.visibility import SOURCE, TRAIL, VisibilityEdges

_SPACING = 0.6  # the distance between cross-sections along a wall, as a fraction of the margin
_MAX_SECTIONS = 200_000  # if the walls would get more cross-sections than this, the spacing grows
_FAN_STEP = math.radians(20)  # the largest angle between two cross-sections around a corner
_WALL_OVERLAP = 1e-5  # metres: a cross-section extends into the wall, so that a path along the wall crosses it
_CACHE: WeakKeyDictionary[Mesh, dict[tuple[bytes, float], "CrossSections"]] = WeakKeyDictionary()


class CrossSections(NamedTuple):
    """The cross-sections of all narrow passages of a mesh.

    The cross-sections that pass through cell c are `by_cell[first[c]:first[c + 1]]`. A path that bends around a corner
    crosses all cross-sections that start at that corner, so it pays the corner's entry in `at_corners`.
    """

    ends: Floats  # rows (ax, ay, bx, by)
    penalties: Floats
    first: Ints
    by_cell: Ints
    at_corners: Floats  # by mesh corner: the total penalty of the cross-sections that start there


class _Rays(NamedTuple):
    origin: Floats
    direction: Floats
    cell: Ints
    length: Floats  # the length of wall that the ray represents, or 0 at a corner
    angle: Floats  # the angle around a corner that the ray represents, or 0 on an edge
    corner: Ints  # the corner at which the ray starts, or -1 on an edge


def clearance_penalty(clearance: Any, margin: float) -> Any:
    """Return the metres of detour that are worth driving to avoid one metre with this clearance on both sides.

    The penalty is 0 if the clearance is at least `margin`. It rises slowly while the robot still has some space for
    error, and steeply when the clearance is almost zero.
    """
    shortfall = np.clip(1 - clearance / margin, 0, 1)
    return 3 * shortfall**2 + 600 * shortfall**6


def cross_sections_of(mesh: Mesh, avoided: int, margin: float) -> CrossSections:
    """Return the cross-sections of the passages that are narrower than twice the margin.

    The border of a zone in the bit mask `avoided` counts as a wall for a ray that comes from outside that zone. The
    latest result for each mesh is cached.
    """
    labels = [zones & avoided for zones in mesh.labels]
    # blocks[a, b] says whether a ray that starts in label a stops when it reaches label b.
    blocks = np.array([[bool(other & ~own) for other in labels] for own in labels])
    cached = _CACHE.setdefault(mesh, {})
    if (blocks.tobytes(), margin) not in cached:
        cached.clear()
        cached[blocks.tobytes(), margin] = _build_cross_sections(mesh, blocks, margin)
    return cached[blocks.tobytes(), margin]


def narrow_passage_penalties(mesh: Mesh, sections: CrossSections, edges: VisibilityEdges, homes: Ints) -> Floats:
    """Return, for each visibility edge, the total penalty of the cross-sections that it crosses.

    `homes` holds, for each node, the cell in which its visibility edges start.
    """
    entered = mesh.owner[mesh.twin[edges.trails[:, 1]]]
    trail, home = np.ascontiguousarray(edges.links[:, TRAIL]), homes[edges.links[:, SOURCE]]
    return _sum_crossed_penalties(sections, edges.ends, home, trail, np.ascontiguousarray(edges.trails[:, 0]), entered)


def penalty_along_path(sections: CrossSections, points: Floats, cells: Ints) -> float:
    """Return the total penalty of a polyline whose segment i lies in `cells[i]`.

    Cross-sections that start at the polyline's own vertices are not counted.
    """
    lines, no_trail = np.hstack([points[:-1], points[1:]]), np.full(len(cells), -1)
    return float(_sum_crossed_penalties(sections, lines, cells, no_trail, no_trail, no_trail).sum())


def _build_cross_sections(mesh: Mesh, blocks: Bools, margin: float) -> CrossSections:
    both: Any = zip(_rays_from_edges(mesh, blocks, margin), _rays_from_corners(mesh))
    rays = _Rays._make(map(np.concatenate, both))
    neighbour = np.where(mesh.twin < 0, -1, mesh.owner[mesh.twin])
    widths, crossings = _cast_rays(mesh.first, neighbour, mesh.tail, mesh.head, mesh.label_of, blocks, rays, 2 * margin)
    # Both walls of a passage cast rays, so each ray counts half. Around a corner, the centre line of the passage is an
    # arc whose radius is half the width.
    penalties = clearance_penalty(widths / 2, margin) * (rays.length + rays.angle * widths / 2) / 2
    ends = np.hstack(
        [rays.origin - _WALL_OVERLAP * rays.direction, rays.origin + (widths + _WALL_OVERLAP)[:, None] * rays.direction]
    )
    ray, cell = crossings.T
    on_corner = rays.corner >= 0
    at_corners = np.bincount(rays.corner[on_corner], penalties[on_corner], minlength=len(mesh.corners.points))
    return CrossSections(
        ends, penalties, offsets(cell, len(mesh)), ray[np.argsort(cell, kind="stable")], at_corners.astype(float)
    )


def _rays_from_edges(mesh: Mesh, blocks: Bools, margin: float) -> _Rays:
    """Return evenly spaced rays that leave each wall at a right angle."""
    label = mesh.label_of[mesh.owner]
    edges = np.flatnonzero((mesh.twin < 0) | blocks[label, label[mesh.twin]])
    steps = mesh.head[edges] - mesh.tail[edges]
    lengths = np.hypot(*steps.T).clip(min=1e-12)
    counts = np.ceil(lengths / max(_SPACING * margin, lengths.sum() / _MAX_SECTIONS)).astype(np.int64)
    owner, fraction = _subdivide(counts)
    origin = mesh.tail[edges[owner]] + fraction[:, None] * steps[owner]
    inward = steps[owner][:, ::-1] * [-1, 1] / lengths[owner, None]
    zeros = np.zeros(len(owner))
    return _Rays(origin, inward, mesh.owner[edges[owner]], (lengths / counts)[owner], zeros, np.full(len(owner), -1))


def _rays_from_corners(mesh: Mesh) -> _Rays:
    """Return a fan of rays at each wall corner, between the normals of its two walls. Zone corners get no rays."""
    corners = mesh.corners
    begins, sweeps = corners.tangent.T
    is_wall_corner = (sweeps < math.pi) & (mesh.twin[corners.fan[corners.first[:-1]]] < 0)
    counts = np.where(is_wall_corner, np.ceil(sweeps / _FAN_STEP), 0).astype(np.int64)
    owner, fraction = _subdivide(counts)
    angles = begins[owner] + math.pi / 2 + fraction * sweeps[owner]
    directions = np.column_stack([np.cos(angles), np.sin(angles)])

    # Find the cell in which each ray starts. It is the last cell of the fan whose first edge comes before the ray.
    fan_owner = np.repeat(np.arange(len(counts)), np.diff(corners.first))
    steps = mesh.head[corners.fan] - mesh.tail[corners.fan]
    from_first_wall = (np.arctan2(steps[:, 1], steps[:, 0]) - begins[fan_owner] + 1e-9) % (2 * math.pi)
    fan_offset = 4 * math.pi  # an offset for each fan, so that the angles of all fans form one sorted array
    fan_index = (
        np.searchsorted(fan_offset * fan_owner + from_first_wall, fan_offset * owner + angles - begins[owner]) - 1
    )
    cells, zeros = mesh.owner[corners.fan[fan_index]], np.zeros(len(owner))
    return _Rays(corners.points[owner], directions, cells, zeros, sweeps[owner] / counts[owner], owner)


def _subdivide(counts: Ints) -> tuple[Ints, Floats]:
    """Divide item i into `counts[i]` equal parts. Return each part's item, and its midpoint as a fraction of it."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + 0.5) / counts[owner]


@kernel
def _cast_rays(
    first: Ints, neighbour: Ints, tail: Floats, head: Floats, label: Ints, blocks: Bools, rays: _Rays, reach: float
) -> tuple[Floats, Ints]:
    """Cast the rays through the mesh, and return the distance that each ray travels, capped at `reach`.

    The second result has a row (ray, cell) for each cell that a ray passes through. It lists only the rays that hit a
    wall within `reach`.
    """
    widths, crossings = np.full(len(rays.cell), reach), [(0, 0)]
    for ray in range(len(rays.cell)):
        x, y, dx, dy = rays.origin[ray, 0], rays.origin[ray, 1], rays.direction[ray, 0], rays.direction[ray, 1]
        cell, first_crossing = rays.cell[ray], len(crossings)
        for _ in range(len(first)):
            crossings.append((ray, cell))
            # A ray leaves a convex cell through the nearest of the edges that it moves towards.
            distance, next_cell = math.inf, -1
            for edge in range(first[cell], first[cell + 1]):
                ex, ey = head[edge, 0] - tail[edge, 0], head[edge, 1] - tail[edge, 1]
                approach_rate = dx * ey - dy * ex
                if approach_rate > 1e-12:
                    ax, ay = tail[edge, 0] - x, tail[edge, 1] - y
                    # Several edges of a cell can be collinear, so check that the ray hits this one.
                    fraction = (ax * dy - ay * dx) / approach_rate
                    if -1e-9 <= fraction <= 1 + 1e-9 and (ax * ey - ay * ex) / approach_rate < distance:
                        distance, next_cell = (ax * ey - ay * ex) / approach_rate, neighbour[edge]
            if distance >= reach:
                del crossings[first_crossing:]
                break
            if next_cell < 0 or blocks[label[rays.cell[ray]], label[next_cell]]:
                widths[ray] = max(distance, 0.0)
                break
            cell = next_cell
    return widths, np.array(crossings)[1:]


@kernel
def _sum_crossed_penalties(
    sections: CrossSections, lines: Floats, home: Ints, trail: Ints, parent: Ints, entered: Ints
) -> Floats:
    """Return, for each line, the total penalty of the cross-sections that it crosses.

    We follow the line's trail backward to the cell in which it starts, and test the cross-sections of each cell.
    """
    ends, penalties, first, by_cell, _ = sections
    totals, last_tested_line = np.zeros(len(lines)), np.full(len(penalties), -1)
    for line in range(len(lines)):
        row = trail[line]
        while True:
            cell = entered[row] if row >= 0 else home[line]
            for index in range(first[cell], first[cell + 1]):
                section = by_cell[index]
                if last_tested_line[section] != line and _crosses(lines, line, ends, section):
                    totals[line] += penalties[section]
                last_tested_line[section] = line
            if row < 0:
                break
            row = parent[row]
    return totals


@inlined
def _crosses(lines: Floats, line: int, sections: Floats, section: int) -> bool:
    """Return whether a line crosses a cross-section.

    A crossing at an end of the line does not count, because the cross-sections of a corner start there.
    """
    dx, dy = lines[line, 2] - lines[line, 0], lines[line, 3] - lines[line, 1]
    ex, ey = sections[section, 2] - sections[section, 0], sections[section, 3] - sections[section, 1]
    cx, cy = sections[section, 0] - lines[line, 0], sections[section, 1] - lines[line, 1]
    determinant = dx * ey - dy * ex
    return bool(
        determinant != 0
        and 0 <= (cx * dy - cy * dx) / determinant <= 1
        and 1e-7 < (cx * ey - cy * ex) / determinant < 1 - 1e-7
    )
