"""The curves of a course, from each halt to the next."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Floats, Ints
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.motion.b_spline import Ends, spans_of
from agcs_planner.motion.kinodynamic.control_polyline import Place, regions_of
from agcs_planner.motion.kinodynamic.path_deformation import GIVE
from agcs_planner.motion.kinodynamic.smoothing import rounded
from agcs_planner.motion.pieces import Piece, widen_leads, without_short_pieces
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.walls import FreeRegion

_LEAST_LENGTH = 0.25  # of the scale; see `spans_of`
_MERGED = 0.2  # of the scale; leaving out longer pieces would turn a wall's round corner into a sharp one
_NARROW_GIVE = 0.15  # of the room that a piece has, if that is less than the give of the whole margin


class Run(NamedTuple):
    """Bezier segments of position over the nominal clock."""

    control: Floats  # by segment, control point and axis
    durations: Floats
    places: Ints  # by segment: the place that it ends at, if that has an anchor or is a halt; otherwise -1
    first_direction: Floats  # these two are exact at a halt
    last_direction: Floats


def runs_of(
    problem: Problem, places: list[Place], halts: list[bool], margins: Floats, scale: float, run_up: float
) -> list[Run]:
    """`margins` has the room that is wanted from each place to the next. Raises Unsolved."""
    pieces = _pieces(problem, places, halts, margins, scale)
    start_velocity, goal_velocity = problem.mission.end_velocities
    runs = []
    for first, last in pairwise(sorted({0, *np.flatnonzero(halts).tolist(), len(places) - 1})):
        velocities = (None if halts[first] else start_velocity, None if halts[last] else goal_velocity)
        ends = Ends(velocities, rests=(halts[first], halts[last]), run_up=run_up)
        runs.append(_run(problem, pieces[first:last], ends, scale))
    return runs


def _run(problem: Problem, pieces: list[Piece], ends: Ends, scale: float) -> Run:
    if problem.mission.dimension == 2:
        pieces = without_short_pieces(pieces, _MERGED * scale)
    steps = [piece.end - piece.begin for piece in pieces]
    spans = spans_of(problem, pieces, ends, scale, least_length=_LEAST_LENGTH * scale, repeats=1)
    is_straight = len(pieces) == 1 and all(_is_along(velocity, steps[0]) for velocity in ends.velocities)
    moves = np.zeros(spans.guess.shape) if is_straight else rounded(problem, pieces, ends, spans, scale)
    ends_a_piece = np.diff(spans.piece, append=-1) != 0
    places = np.where(ends_a_piece, np.array([piece.place for piece in pieces])[spans.piece], -1)
    return Run(spans.control_points(moves)[..., :-1], spans.durations, places, steps[0], steps[-1])


def _is_along(velocity: tuple[float, ...] | None, step: Floats) -> bool:
    return velocity is None or bool(step @ velocity > (1 - 1e-9) * np.linalg.norm(step) * np.linalg.norm(velocity))


def _pieces(problem: Problem, places: list[Place], halts: list[bool], margins: Floats, scale: float) -> list[Piece]:
    points = np.array([place.point for place in places])
    leaving = [place.joints[-1]._replace(point=place.point) for place in places[:-1]]
    steps = np.diff(points, axis=0)
    reaches = np.maximum(0.25 * np.linalg.norm(steps, axis=1), 3 * scale) + margins
    # Between two halts the curve is the piece itself, and a lead is not in free space.
    grown = [i for i, joint in enumerate(leaving) if not (joint.is_lead or (halts[i] and halts[i + 1]))]
    found = regions_of(problem, [leaving[i] for i in grown], points[1:][grown], reaches[grown])
    regions = dict(zip(grown, found))

    pieces = []
    for number, (joint, end, duration) in enumerate(zip(leaving, places[1:], problem.limit.time_for(steps))):
        ends = points[number : number + 2]
        if number in regions:
            A, b = regions[number].A, _drawn_in(regions[number], ends, margins[number])
        else:
            A, b = (line := Polytope.hull(ends)).A, line.b
        targets = [one.target for one in end.joints if one.target]
        must_stay = halts[number + 1] or any(one.is_anchor for one in end.joints)
        place = number + 1 if must_stay else -1
        pieces.append(Piece(A, b, ends[0], ends[1], float(duration), targets, is_lead=joint.is_lead, place=place))
    widen_leads(pieces, scale)
    return pieces


def _drawn_in(region: FreeRegion, ends: Floats, margin: float) -> Floats:
    """The region's offsets, with each wall moved in by the margin, or else almost up to the piece.

    So is its box, since a wall may lie just outside that.
    """
    room = np.minimum((region.b - ends @ region.A.T).min(axis=0), margin).clip(min=0)
    room[2 * ends.shape[1] : region.first_wall] = 0
    return np.asarray(region.b - room + np.minimum(GIVE * margin, _NARROW_GIVE * room))
