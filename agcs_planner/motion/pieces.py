"""From a route to the straight pieces that matter, and to the convex regions in which a curve can replace them."""

from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.geometry.safe_corridor import border_edges, convex_free_region
from agcs_planner.logic.monitor import ALWAYS, Window, overlap
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem
from agcs_planner.trajectory.sampling import turning_points

STRAIGHT = 1e-6  # metres off a line that still count as on it; also seconds too few to be a wait
_ASIDE = np.array([[0], [0.1], [-0.1], [0.25], [-0.25], [0.5], [-0.5]])  # in corner radii
SHORTEST = 2e-5  # metres: a shorter piece is left out


@dataclass
class Piece:
    """One stretch of the curve, which stays in A x <= b and ends in all of `targets` during `window`."""

    A: Floats
    b: Floats
    begin: Floats
    end: Floats
    duration: float  # of the straight route
    targets: list[Polytope] = field(default_factory=list)
    window: Window = ALWAYS
    is_lead: bool = False
    place: int = -1  # of a course, if it ends at one that must stay
    reached: list[int] = field(default_factory=list)  # the route's targets that are left at its end


def avoided_zones(problem: Problem, route: Route) -> list[int]:
    """From each waypoint to the next: the zones that the robot is not in, and that are shut or change its state."""
    monitor, waypoints = problem.monitor, route.waypoints
    harmless, leeway, avoided = cache(monitor.harmless), cache(monitor.formula.leeway), []
    before = monitor.initial.formula
    for waypoint, after in zip(waypoints, [*waypoints[1:], waypoints[-1]]):
        if waypoint.state is None:
            avoided.append(0)
            continue
        zones, visit = (
            problem.partition.zones(waypoint.cell),
            monitor.formula_waypoints[after.key] if after.key >= 0 else None,
        )
        before = waypoint.state.formula if waypoint.key >= 0 else before
        avoided.append(~(harmless(waypoint.state) | zones | leeway(before, zones, visit, after.state is None)))
        before = waypoint.state.formula
    return avoided


def pieces_of(problem: Problem, route: Route, scale: float, *, wide: bool) -> list[Piece]:
    """With `wide`, regions are grown by some `scale`s where that is possible; otherwise they are the route's cells."""
    partition, waypoints, points = problem.partition, route.waypoints, route.points
    avoided = avoided_zones(problem, route)
    joints = list(range(len(points)))
    fat = wide and isinstance(partition, Mesh)
    if fat:
        fixed = [i for i, w in enumerate(waypoints) if w.is_target or avoided[i] != avoided[i - 1]]
        joints = turning_points(points, fixed, STRAIGHT)
    borders = cache(lambda zones: border_edges(partition, zones))  # type: ignore[arg-type]
    pieces: list[Piece] = []
    for first, last in pairwise(joints):
        begin, end, cell = points[first], points[last], waypoints[first].cell
        length, driving = np.linalg.norm(end - begin), route.arrivals[last] - route.departures[first]
        if cell < 0:
            line = Polytope.hull(np.array([begin, end]))
            pieces.append(Piece(line.A, line.b, begin, end, driving, is_lead=True))
        elif fat and length > SHORTEST:
            rows = convex_free_region(borders(avoided[first]), begin, end, max(0.25 * length, 10 * scale))
            pieces.append(Piece(rows[:, :2], rows[:, 2], begin, end, driving))
        elif not fat or (last == len(points) - 1 and not pieces):
            pieces.append(Piece(partition.cell(cell).A, partition.cell(cell).b, begin, end, driving))
        if (wait := route.departures[last] - route.arrivals[last]) > STRAIGHT:
            room = partition.cell(waypoints[last - 1].cell) if cell >= 0 else Polytope.box(end, end)
            pieces.append(Piece(room.A, room.b, end, end, wait))
        if pieces:
            pieces[-1].window = overlap(pieces[-1].window, waypoints[last].window)
            if waypoints[last].is_target and not (wide and _beside_lead(problem, route, last)):
                pieces[-1].targets.append(waypoints[last].region)
                pieces[-1].reached.append(last)
    if wide:
        widen_leads(pieces, scale)
    return without_short_pieces(pieces, scale) if fat else pieces


def without_short_pieces(pieces: list[Piece], scale: float) -> list[Piece]:
    """Round a corner the route has many short pieces. One can go if its neighbours meet just outside it."""
    kept = pieces[:1]
    for piece, after in pairwise([*pieces[1:], None]):
        assert piece is not None
        before, step = kept[-1], piece.end - piece.begin
        plain = not any(one.targets or one.is_lead or one.window != ALWAYS or one.place >= 0 for one in (before, piece))
        if after and plain and not after.is_lead and 0 < (length := np.hypot(*step)) < 2 * scale:
            trials = (piece.begin + piece.end) / 2 + _ASIDE * scale * step[::-1] * [1, -1] / length
            inside = [(trials @ one.A.T <= one.b).all(axis=1) for one in (before, after)]
            if (meeting := trials[inside[0] & inside[1]]).size:
                before.end = after.begin = meeting[0]
                before.duration += piece.duration / 2
                after.duration += piece.duration / 2
                continue
        kept.append(piece)
    return kept


def _beside_lead(problem: Problem, route: Route, index: int) -> bool:
    led_out = index == 1 and problem.start.point is not None
    return led_out or (index == len(route.points) - 2 and problem.goal.point is not None)


def widen_leads(pieces: list[Piece], scale: float) -> None:
    """A lead may curve in its neighbour's region, pushed out just far enough to hold the true start or goal."""
    for lead, neighbour in ((pieces[0], pieces[:2][-1]), (pieces[-1], pieces[-2:][0])):
        if lead.is_lead and not neighbour.is_lead:
            ends = np.array([lead.begin, lead.end])
            box = Polytope.box(ends.min(axis=0) - 2 * scale, ends.max(axis=0) + 2 * scale)
            lead.A = np.vstack([neighbour.A, box.A])
            lead.b = np.append(np.maximum(neighbour.b, (ends @ neighbour.A.T).max(axis=0)), box.b)
