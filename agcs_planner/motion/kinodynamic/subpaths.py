"""Splits a control polyline where the robot is at rest, and smooths each subpath within its safe corridor."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.motion.b_spline import BoundaryConditions, build_knot_spans
from agcs_planner.motion.kinodynamic.control_polyline import VertexGroup, free_regions
from agcs_planner.motion.kinodynamic.path_deformation import MARGIN_TOLERANCE
from agcs_planner.motion.kinodynamic.smoothing import smooth_path
from agcs_planner.motion.safe_corridor import CorridorSection, drop_short_sections, widen_leads
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.walls import FreeRegion

_MIN_SECTION_LENGTH = 0.25  # in corner radii; see `build_knot_spans`
# The fraction of the corner radius that `drop_short_sections` gets. Dropping longer sections would turn the round
# corner of a wall into a sharp one.
_DROPPED_SECTION_SCALE = 0.2
# The curve may use up this fraction of an edge's clearance, if that is less than the tolerance of the whole margin.
_NARROW_TOLERANCE = 0.15


class Subpath(NamedTuple):
    """The curve from one stop or end to the next, as Bezier segments of position over the nominal time."""

    control: Floats  # indexed by segment, control point and axis
    durations: Floats
    # For each segment, the vertex group at its end if that group has an anchor or is at rest. Otherwise -1.
    groups: Ints
    first_direction: Floats  # both directions are exact at an end that is at rest
    last_direction: Floats


def smooth_subpaths(
    problem: Problem,
    groups: list[VertexGroup],
    at_rest: list[bool],
    margins: Floats,
    corner_radius: float,
    ramp_time: float,
) -> list[Subpath]:
    """Return the smooth subpaths, in order. Raises `Unsolved`.

    `margins` gives the wanted clearance from each vertex group to the next.
    """
    sections = _corridor_sections(problem, groups, at_rest, margins, corner_radius)
    start_velocity, goal_velocity = problem.mission.end_velocities
    subpaths = []
    for first, last in pairwise(sorted({0, *np.flatnonzero(at_rest).tolist(), len(groups) - 1})):
        velocities = (None if at_rest[first] else start_velocity, None if at_rest[last] else goal_velocity)
        boundary = BoundaryConditions(velocities, rests=(at_rest[first], at_rest[last]), ramp_time=ramp_time)
        subpaths.append(_smooth_subpath(problem, sections[first:last], boundary, corner_radius))
    return subpaths


def _smooth_subpath(
    problem: Problem, sections: list[CorridorSection], boundary: BoundaryConditions, corner_radius: float
) -> Subpath:
    if problem.mission.dimension == 2:
        sections = drop_short_sections(sections, _DROPPED_SECTION_SCALE * corner_radius)
    steps = [section.end - section.begin for section in sections]
    spans = build_knot_spans(
        problem, sections, boundary, corner_radius, min_length=_MIN_SECTION_LENGTH * corner_radius, repeats=1
    )
    is_straight = len(sections) == 1 and all(_is_along(velocity, steps[0]) for velocity in boundary.velocities)
    displacements = (
        np.zeros(spans.guess.shape) if is_straight else smooth_path(problem, sections, boundary, spans, corner_radius)
    )
    ends_a_section = np.diff(spans.section, append=-1) != 0
    groups = np.where(ends_a_section, np.array([section.group for section in sections])[spans.section], -1)
    return Subpath(spans.control_points(displacements)[..., :-1], spans.durations, groups, steps[0], steps[-1])


def _is_along(velocity: tuple[float, ...] | None, step: Floats) -> bool:
    return velocity is None or bool(step @ velocity > (1 - 1e-9) * np.linalg.norm(step) * np.linalg.norm(velocity))


def _corridor_sections(
    problem: Problem, groups: list[VertexGroup], at_rest: list[bool], margins: Floats, corner_radius: float
) -> list[CorridorSection]:
    points = np.array([group.point for group in groups])
    edge_starts = [group.vertices[-1]._replace(point=group.point) for group in groups[:-1]]
    steps = np.diff(points, axis=0)
    reaches = np.maximum(0.25 * np.linalg.norm(steps, axis=1), 3 * corner_radius) + margins
    # Two kinds of edge get no region. Between two stops the curve is the edge itself, and a lead is not in free space.
    grown = [i for i, vertex in enumerate(edge_starts) if not (vertex.is_lead or (at_rest[i] and at_rest[i + 1]))]
    found = free_regions(problem, [edge_starts[i] for i in grown], points[1:][grown], reaches[grown])
    regions = dict(zip(grown, found))

    sections = []
    for index, (vertex, end, duration) in enumerate(zip(edge_starts, groups[1:], problem.limit.time_for(steps))):
        ends = points[index : index + 2]
        if index in regions:
            A, b = regions[index].A, _erode_region(regions[index], ends, margins[index])
        else:
            A, b = (line := Polytope.hull(ends)).A, line.b
        targets = [one.target for one in end.vertices if one.target]
        must_keep = at_rest[index + 1] or any(one.is_anchor for one in end.vertices)
        group = index + 1 if must_keep else -1
        sections.append(
            CorridorSection(A, b, ends[0], ends[1], float(duration), targets, is_lead=vertex.is_lead, group=group)
        )
    widen_leads(sections, corner_radius)
    return sections


def _erode_region(region: FreeRegion, ends: Floats, margin: float) -> Floats:
    """Return the offsets b of the region, with each wall moved inward by the margin.

    A wall that is nearer than the margin moves almost up to the edge. The faces of the region's box move too, because a
    wall may lie just outside the box.
    """
    clearance = np.minimum((region.b - ends @ region.A.T).min(axis=0), margin).clip(min=0)
    clearance[2 * ends.shape[1] : region.first_wall] = 0
    return np.asarray(region.b - clearance + np.minimum(MARGIN_TOLERANCE * margin, _NARROW_TOLERANCE * clearance))
