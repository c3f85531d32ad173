"""Moves a course away from the walls and into its keys, as far as there is room.

The course is an elastic band. In each round every piece gets a free convex region, and one quadratic program moves
all joints within their regions, so the band cannot cross a wall. It prices the band's tension and bending, and far more
dearly the room and the depth that each joint lacks. A joint has the room of its nearest wall, so where the walls are close it
comes to lie in the middle.
"""

import numpy as np
import shapely
from pydrake.solvers import MathematicalProgram

from agcs_planner.geometry.arrays import TOUCH, Floats
from agcs_planner.geometry.fattening import BOX_ROWS, fat_region
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.motion.conic import Rows, solve
from agcs_planner.motion.driving.course import Joint, approaching_zones, distances_along, points_of, regions_of
from agcs_planner.motion.pieces import SHORTEST, STRAIGHT
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import Site
from agcs_planner.problem.walls import FreeRegion
from agcs_planner.trajectory.sampling import turning_points

GIVE = 0.04  # of the margin: what dropping joints may cost of it, and then again what the curve may
_ROUNDS = 3
_STIFFNESS = 100.0  # against a tension of 1, so that the band gives up about 1% of the room or depth
_RIGIDITY = 6.0  # the band rounds a bend to about the root of this many margins
_DEPARTURE = 0.5  # metres of room gained for each metre driven from a point that is too near a wall
_MOST_JOINTS = 1_500  # near walls; past this they stand further apart than a margin


def shaped(problem: Problem, route: Route, joints: list[Joint], shares: Floats) -> list[Joint]:
    """`shares` says for each waypoint how much of the margin and the depth is wanted there. Raises Unsolved."""
    robot = problem.mission.robot
    joints = _with_wide_targets(problem, route, joints)
    if robot.margin:
        joints = approaching_zones(problem, route, joints)
    for _ in range(_ROUNDS):
        if robot.margin:
            joints = _divided(problem, joints)
        points = _Band(problem, route, joints, shares).relaxed()
        joints = [joint._replace(point=point) for joint, point in zip(joints, points)]
    return [_held_at_depth(joint, robot.key_depth) for joint in _thinned(problem, joints)]


def _with_wide_targets(problem: Problem, route: Route, joints: list[Joint]) -> list[Joint]:
    """A concave key is cut into triangles, whose depth is not the key's. A wide convex part of it takes their place."""
    mission, widened = problem.mission, []
    keys = list(mission.keys.values())
    for joint in joints:
        waypoint = route.waypoints[joint.origin]
        shape = keys[waypoint.key] if waypoint.key >= 0 else mission.goal if joint is joints[-1] else None
        if shape and shape.polygon and joint.target and len(joint.target.basis) == 2:
            joint = joint._replace(target=_convex_part(problem.frame.planar(shape), joint.point, joint.target))
        widened.append(joint)
    return widened


def _convex_part(outline: shapely.Polygon, point: Floats, triangle: Polytope) -> Polytope:
    """Grown round the way from a point of the triangle to its centre."""
    if np.linalg.norm(triangle.centre - point) <= SHORTEST:
        return triangle
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.orient_polygons(outline))]
    edges = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
    edges = edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]
    whole = Polytope.box(*np.reshape(outline.bounds, (2, 2)))
    rows = fat_region(edges, point, triangle.centre, whole.size)[BOX_ROWS:]
    return whole.cut(rows[:, :2], rows[:, 2]) or triangle


def _divided(problem: Problem, joints: list[Joint]) -> list[Joint]:
    """With joints about a margin apart wherever a wall is near, so that the band can follow it."""
    margin, points = problem.mission.robot.margin, points_of(joints)
    lengths = np.diff(distances_along(joints))
    spacing = max(margin, lengths.sum() / _MOST_JOINTS)
    counts = np.where([joint.is_lead for joint in joints[:-1]], 1, np.ceil(lengths / spacing - 0.3).clip(min=1)).astype(
        int
    )
    piece = np.repeat(np.arange(len(counts)), counts)
    part = np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
    samples = points[piece] + (part / counts[piece])[:, None] * np.diff(points, axis=0)[piece]
    near = 1.2 * margin + spacing / 2
    is_near = _room_at(problem, samples, [joints[index].shunned for index in piece], near) < near
    divided = [
        joints[i].plain_at(point) if k else joints[i]
        for i, k, point, keep in zip(piece, part, samples, is_near)
        if keep or not k
    ]
    return [*divided, joints[-1]]


def _room_at(problem: Problem, points: Floats, masks: list[int], reach: float) -> Floats:
    room = np.empty(len(points))
    for mask in set(masks):
        own = np.array([mask == other for other in masks])
        room[own] = problem.walls.room_at(points[own], mask, reach)
    return room


def _thinned(problem: Problem, joints: list[Joint]) -> list[Joint]:
    """Without the joints that are nearly in line with their neighbours, where there is room for the difference."""
    tolerance, points = GIVE * problem.mission.robot.margin, points_of(joints)
    fixed = [i for i, joint in enumerate(joints) if joint.is_anchor or joint.shunned != joints[i - 1].shunned]
    if tolerance:
        lengths = np.diff(distances_along(joints))
        regions = _Regions(problem, joints, np.full(len(lengths), 3 * tolerance))
        cramped = [i for i, region in enumerate(regions.by_piece) if _slack(region, points[i : i + 2]) < 2 * tolerance]
        bends = set(turning_points(points, fixed, STRAIGHT))
        for piece in cramped:  # the whole straight that it is part of stays as it is
            fixed += [max(bend for bend in bends if bend <= piece), min(bend for bend in bends if bend > piece)]
    return [joints[index] for index in turning_points(points, fixed, max(tolerance, STRAIGHT))]


def _slack(region: FreeRegion, points: Floats) -> float:
    return float((region.b - points @ region.A.T).min())


def _held_at_depth(joint: Joint, depth: float) -> Joint:
    """With its target shrunk to the depth that it has reached, so that the curve keeps that."""
    target = joint.target
    if target is None or not depth:
        return joint
    reached = np.clip((target.b - target.A @ joint.point).min(), 0, depth)
    core = target.cut(target.A, target.b - (1 - GIVE / 2) * reached)
    return joint._replace(target=core or Polytope.box(joint.point, joint.point))


class _Regions:
    """A region for the piece after each joint. One that has no length borrows a neighbour's, or else stays put."""

    def __init__(self, problem: Problem, joints: list[Joint], reaches: Floats) -> None:
        points = points_of(joints)
        has_length = np.linalg.norm(np.diff(points, axis=0), axis=1) > SHORTEST
        grown = np.flatnonzero(has_length & [not joint.is_lead for joint in joints[:-1]])
        found = regions_of(problem, [joints[i] for i in grown], points[grown + 1], reaches[grown]) if len(grown) else []
        known = dict(zip(grown.tolist(), found))
        self.by_piece: list[FreeRegion] = []
        self.stuck: set[int] = set()  # joints
        for piece, joint in enumerate(joints[:-1]):
            lenders = [piece] if piece in known or joint.is_lead else self._beside(piece, has_length)
            usable = (known[i] for i in lenders if i in known and not joint.avoided & ~joints[i].avoided)
            if (region := next(usable, None)) is None:
                box = Polytope.box(points[piece : piece + 2].min(axis=0), points[piece : piece + 2].max(axis=0))
                region = FreeRegion(box.A, box.b, len(box.b))
                self.stuck |= {piece, piece + 1}
            self.by_piece.append(region)

    @staticmethod
    def _beside(piece: int, has_length: np.ndarray) -> list[int]:
        """The nearest pieces before and after this one that have a length."""
        others = np.flatnonzero(has_length)
        return [*others[others < piece][-1:].tolist(), *others[others > piece][:1].tolist()]


class _Band:
    """One round. The variables are how far each joint moves, then the room that each lacks, then the depth."""

    def __init__(self, problem: Problem, route: Route, joints: list[Joint], shares: Floats) -> None:
        robot, self._joints, self._points = problem.mission.robot, joints, points_of(joints)
        count, dimension = self._points.shape
        self._size = robot.margin or robot.key_depth  # the length that the weights go by
        self._moves = np.arange(count * dimension).reshape(count, dimension)
        self._lacks = self._moves.size + np.arange(count)
        self._rows, self._variables = Rows(), self._moves.size + count
        self._along = distances_along(joints)

        regions = _Regions(problem, joints, np.full(count - 1, 2 * robot.margin + 1.5 * robot.key_depth))
        is_a_point = [joint.target is not None and not len(joint.target.basis) for joint in joints]
        self._is_fixed = np.array(is_a_point) | np.isin(np.arange(count), list(regions.stuck))
        share = shares[[joint.origin for joint in joints]]
        self._keep_room(regions.by_piece, self._wanted_room(problem, robot.margin * share))
        is_key = [isinstance(route.waypoints[joint.origin].step, Site) and joint is not joints[0] for joint in joints]
        self._shallows = self._keep_targets(
            robot.key_depth * share * is_key * (not problem.closed or np.arange(count) < count - 1)
        )
        if problem.closed and not self._is_fixed[[0, -1]].all():
            apart = np.hstack([np.eye(dimension), -np.eye(dimension)])
            self._rows.add(apart, self._moves[[0, -1]].ravel(), np.zeros(dimension), equal=True)

    def relaxed(self) -> Floats:
        program = MathematicalProgram()
        z = program.NewContinuousVariables(self._variables)
        for fixed in self._moves[self._is_fixed]:
            self._rows.add(np.eye(len(fixed)), fixed, np.zeros(len(fixed)), equal=True)
        self._rows.apply(program, z)
        self._price_tension(program, z)
        self._price_bending(program, z)
        self._price_lack(program, z)
        moves = solve(program)[self._moves]
        return np.asarray(self._points + moves * ~self._is_fixed[:, None])

    def _wanted_room(self, problem: Problem, margins: Floats) -> Floats:
        """A little more than the margin, for what later steps give up. From a fixed point it is gained gradually."""
        wanted, fixed = margins * (1 + GIVE), np.flatnonzero(self._is_fixed).tolist()
        pieces = self._joints[:-1]
        masks = [pieces[min(index, len(pieces) - 1)].shunned for index in fixed]
        is_on_a_lead = [any(joint.is_lead for joint in pieces[max(index - 1, 0) : index + 1]) for index in fixed]
        room = np.where(is_on_a_lead, 0, _room_at(problem, self._points[fixed], masks, float(wanted.max())))
        gained = room[:, None] + _DEPARTURE * np.abs(self._along - self._along[fixed, None])
        return np.asarray(np.vstack([wanted, gained]).min(axis=0))

    def _keep_room(self, regions: list[FreeRegion], wanted: Floats) -> None:
        """A joint stays in the regions on both sides of it, and its wanted room less its lack inside their walls."""
        for index in np.flatnonzero(~self._is_fixed).tolist():
            for region in regions[max(index - 1, 0) : index + 1]:
                is_wall = np.arange(len(region.b)) >= region.first_wall
                slack = (region.b - region.A @ self._points[index]).clip(min=0)
                variables = np.append(self._moves[index], self._lacks[index])
                self._rows.add(np.column_stack([region.A, -1.0 * is_wall]), variables, slack - wanted[index] * is_wall)
            self._rows.bounds.append((self._lacks[index], -np.inf, wanted[index]))

    def _keep_targets(self, wanted: Floats) -> list[int]:
        """Likewise a joint stays in its target. Returns the variables for the depth that is lacking."""
        shallows = []
        for index, joint in enumerate(self._joints):
            if joint.target and not self._is_fixed[index]:
                A, slack = joint.target.A, (joint.target.b - joint.target.A @ joint.point).clip(min=0) + TOUCH
                shallows.append(self._variables)
                self._variables += 1
                variables = np.append(self._moves[index], shallows[-1])
                self._rows.add(np.column_stack([A, -np.ones(len(A))]), variables, slack - wanted[index])
                self._rows.bounds.append((shallows[-1], -np.inf, wanted[index]))
        return shallows

    def _price_tension(self, program: MathematicalProgram, z: np.ndarray) -> None:
        """|step|^2 / 2 length pulls with a force of 1 at first, as the length itself would.

        A plain joint is also held against sliding along the band, or it would slip out of a narrow place.
        """
        steps, dimension = np.diff(self._points, axis=0), self._points.shape[1]
        lengths = np.diff(self._along).clip(min=self._size / 20)
        directions = np.pad(steps / lengths[:, None], ((1, 1), (0, 0)))
        tangents = (directions[:-1] + directions[1:]) / 2
        is_plain = [joint.target is None for joint in self._joints]
        holds = np.einsum("i,ij,ik->ijk", np.multiply(is_plain, 10 * _STIFFNESS / self._size), tangents, tangents)
        spring = np.kron([[1, -1], [-1, 1]], np.eye(dimension))
        for piece, (step, length) in enumerate(zip(steps, lengths)):
            hessian = spring / length
            hessian[:dimension, :dimension] += holds[piece]
            slope = np.concatenate([-step, step]) / length
            program.AddQuadraticCost(hessian, slope, 0.0, z[self._moves[piece : piece + 2].ravel()], True)

    def _price_bending(self, program: MathematicalProgram, z: np.ndarray) -> None:
        """The squared change of direction at each joint that is no target, so that the band lines up for a doorway."""
        lengths, dimension = np.diff(self._along).clip(min=self._size / 2), self._points.shape[1]
        for index in range(1, len(self._joints) - 1):
            if self._joints[index].target is None:
                before, after = 1 / lengths[index - 1 : index + 1]
                to_turn = np.array([before, -before - after, after])
                turn = to_turn @ self._points[index - 1 : index + 2]
                hessian = (np.outer(to_turn, to_turn)[:, None, :, None] * np.eye(dimension)[:, None]).reshape(
                    3 * dimension, -1
                )
                weight, variables = 2 * _RIGIDITY * self._size, z[self._moves[index - 1 : index + 2].ravel()]
                program.AddQuadraticCost(
                    weight * hessian, weight * np.outer(to_turn, turn).ravel(), 0.0, variables, True
                )

    def _price_lack(self, program: MathematicalProgram, z: np.ndarray) -> None:
        lacking = [*self._lacks, *self._shallows]
        weights = np.full(len(lacking), 2 * _STIFFNESS / self._size)
        for first in range(0, len(lacking), 32):  # Drake takes only dense matrices
            own = slice(first, first + 32)
            program.AddQuadraticCost(np.diag(weights[own]), np.zeros(len(weights[own])), 0.0, z[lacking[own]], True)
