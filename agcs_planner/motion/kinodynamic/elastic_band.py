"""One round of the elastic band: a quadratic program that moves every joint of a course within free regions.

It prices the band's tension and bending, and far more dearly the room and the depth that each joint lacks. A joint has
the room of its nearest wall, so where the walls are close it comes to lie in the middle.
"""

import numpy as np
from pydrake.solvers import MathematicalProgram

from agcs_planner.geometry.arrays import TOUCH, Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.motion.conic import Rows, add_quadratic_costs, on_each_axis, solve_lazily
from agcs_planner.motion.kinodynamic.control_polyline import Joint, clearance_at, distances_along, points_of, regions_of
from agcs_planner.motion.pieces import SHORTEST
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.walls import FreeRegion

_STIFFNESS = 100.0  # against a tension of 1, so that the band gives up about 1% of the room or depth
_RIGIDITY = 6.0  # the band rounds a bend to about the root of this many margins
_GRIP = 1_000.0  # against a joint's sliding along the band
_DEPARTURE = 0.5  # metres of room gained for each metre driven from a point that is too near a wall


def relaxed(problem: Problem, joints: list[Joint], room: Floats, depth: Floats, stays: np.ndarray) -> Floats:
    """The new points, given the room and the depth that each joint wants, and whether it stays. Raises Unsolved."""
    return _Band(problem, joints, room, depth, stays).solve()


def _regions(problem: Problem, joints: list[Joint], reach: float) -> list[FreeRegion | None]:
    """For the piece after each joint. One that has no length borrows a neighbour's if it can, and a lead has none."""
    points = points_of(joints)
    with_length = np.flatnonzero(np.diff(distances_along(joints)) > SHORTEST)
    grown = [piece for piece in with_length.tolist() if not joints[piece].is_lead]
    found = regions_of(problem, [joints[piece] for piece in grown], points[1:][grown], np.full(len(grown), reach))
    known = dict(zip(grown, found))
    regions = [known.get(piece) for piece in range(len(joints) - 1)]
    for piece in np.setdiff1d(np.arange(len(regions)), with_length).tolist():
        beside = [*with_length[with_length < piece][-1:], *with_length[with_length > piece][:1]]
        lenders = [other for other in beside if other in known and not joints[piece].avoided & ~joints[other].avoided]
        if not joints[piece].is_lead:
            regions[piece] = known[lenders[0]] if lenders else _round_a_spot(problem, joints[piece], reach)
    return regions


def _round_a_spot(problem: Problem, joint: Joint, reach: float) -> FreeRegion | None:
    """The formula can hold the robot to one spot on a border, from which it is to move inward as a whole."""
    if not joint.avoided & problem.monitor.formula.zones:
        return None
    inward = problem.partition.cell(joint.cell).centre - joint.point + TOUCH
    step = inward * (10 * SHORTEST / np.linalg.norm(inward))
    return regions_of(problem, [joint], joint.point + step[None], np.array([reach]))[0]


class _Band:
    """The variables are, for each joint, how far it moves, the room that it lacks, and the depth."""

    def __init__(self, problem: Problem, joints: list[Joint], room: Floats, depth: Floats, stays: np.ndarray) -> None:
        robot, self._joints, self._points = problem.mission.robot, joints, points_of(joints)
        count, dimension = self._points.shape
        self._size = robot.margin or robot.key_depth  # the length that the weights go by
        self._along = distances_along(joints)
        self._moves = np.arange(count * dimension).reshape(count, dimension)
        self._lacks = self._moves.size + np.arange(count)
        self._shallows: list[int] = []
        self._rows, self._far_rows = Rows(), Rows()

        regions = _regions(problem, joints, 2 * robot.margin + 1.5 * robot.key_depth)
        has_no_region = np.array([False, *(region is None for region in regions), False])
        is_a_point = [joint.target is not None and not len(joint.target.basis) for joint in joints]
        self._is_fixed = has_no_region[:-1] | has_no_region[1:] | is_a_point | stays
        if problem.closed:
            self._end_at_the_start()
        fixed = self._moves[self._is_fixed].reshape(-1, 1)
        self._rows.add(np.ones(fixed.shape), fixed, np.zeros(len(fixed)), equal=True)
        self._keep_room(regions, self._gained_gradually(problem, room))
        for index, joint in enumerate(joints):
            if joint.target and not self._is_fixed[index]:
                self._keep_in_target(index, joint.target, depth[index])

    def solve(self) -> Floats:
        if self._is_fixed.all():
            return self._points
        program = MathematicalProgram()
        z = program.NewContinuousVariables(self._moves.size + len(self._lacks) + len(self._shallows))
        self._rows.apply(program, z)
        self._price_joints(program, z)
        weight, shallows = 2 * _STIFFNESS / self._size, z[self._shallows][:, None]
        add_quadratic_costs(program, np.full((len(shallows), 1, 1), weight), np.zeros(shallows.shape), shallows)
        moves = solve_lazily(program, z, self._far_rows, tol_gap_rel=1e-5, tol_gap_abs=1e-5)[self._moves]
        return np.asarray(self._points + moves * ~self._is_fixed[:, None])

    def _end_at_the_start(self) -> None:
        self._is_fixed[[0, -1]] = self._is_fixed[[0, -1]].any()
        if not self._is_fixed[0]:
            ends = self._moves[[0, -1]].T
            self._rows.add(np.tile([1.0, -1.0], (len(ends), 1)), ends, np.zeros(len(ends)), equal=True)

    def _gained_gradually(self, problem: Problem, wanted: Floats) -> Floats:
        """Next to a joint that cannot move and is near a wall, less room is wanted, or the band would have a kink."""
        pieces, fixed = self._joints[:-1], np.flatnonzero(self._is_fixed).tolist()
        room = clearance_at(
            problem, self._points[fixed], [pieces[min(i, len(pieces) - 1)] for i in fixed], wanted.max()
        )
        room[[any(piece.is_lead for piece in pieces[max(index - 1, 0) : index + 1]) for index in fixed]] = 0
        gained = room[:, None] + _DEPARTURE * np.abs(self._along - self._along[fixed, None])
        return np.asarray(np.vstack([wanted, gained]).min(axis=0))

    def _keep_room(self, regions: list[FreeRegion | None], wanted: Floats) -> None:
        """Both ends of a piece stay in its region, and their wanted room less their lack inside its walls."""
        pieces = {piece: region for piece, region in enumerate(regions) if region}
        if not pieces:
            return
        A = np.vstack([region.A for region in pieces.values()])
        b = np.concatenate([region.b for region in pieces.values()])
        is_wall = np.concatenate([np.arange(len(region.b)) >= region.first_wall for region in pieces.values()])
        first = np.repeat(list(pieces), [len(region.b) for region in pieces.values()])
        for joint in (first, first + 1):
            spare = (b - (A * self._points[joint]).sum(axis=1)).clip(min=0) - wanted[joint] * is_wall
            matrix = np.column_stack([A, -1.0 * is_wall])
            variables = np.column_stack([self._moves[joint], self._lacks[joint]])
            is_near = spare < 1.5 * self._size
            for rows, chosen in ((self._rows, is_near), (self._far_rows, ~is_near)):
                chosen = chosen & ~self._is_fixed[joint]
                rows.add(matrix[chosen], variables[chosen], spare[chosen])
        self._rows.add(np.ones((len(wanted), 1)), self._lacks[:, None], wanted)  # or the walls would give

    def _keep_in_target(self, index: int, target: Polytope, wanted: float) -> None:
        """Likewise a joint stays in its target, by its wanted depth less its lack."""
        self._shallows.append(lack := self._moves.size + len(self._lacks) + len(self._shallows))
        spare = (target.b - target.A @ self._points[index]).clip(min=0) + TOUCH - wanted
        self._rows.add(np.column_stack([target.A, -np.ones(len(spare))]), np.append(self._moves[index], lack), spare)
        self._rows.bounds.append((lack, -np.inf, wanted))

    def _price_joints(self, program: MathematicalProgram, z: np.ndarray) -> None:
        """One cost for each joint, over the moves of the joint before it, its own and the next one's, and its lack.

        Tension is |step|^2 / 2 length, which pulls with a force of 1 at first, as the length itself would. Bending is
        the squared change of direction, so that the band lines up for a doorway. The grip keeps a joint from slipping
        out of a narrow place. A target may lie anywhere in its set and turn any way, so it has neither of those two.
        """
        count, dimension = self._points.shape
        lengths = np.concatenate([[np.inf], np.diff(self._along), [np.inf]])
        triples = (np.arange(count)[:, None] + [-1, 0, 1]).clip(0, count - 1)
        is_plain = np.array([joint.target is None for joint in self._joints])

        to_step = np.array([0, -1, 1])
        tension = np.outer(to_step, to_step) / lengths[1:, None, None].clip(min=self._size / 20)
        inverse = 1 / lengths.clip(min=self._size / 2)
        to_turn = np.column_stack([inverse[:-1], -inverse[:-1] - inverse[1:], inverse[1:]]) * is_plain[:, None]
        elastic = tension + 2 * _RIGIDITY * self._size * to_turn[:, :, None] * to_turn[:, None]
        steps = np.diff(self._points[triples], axis=1)
        directions = steps / np.linalg.norm(steps, axis=2, keepdims=True).clip(min=SHORTEST)
        tangents = directions.mean(axis=1) * is_plain[:, None]

        hessians, own = np.zeros((count, 3 * dimension + 1, 3 * dimension + 1)), slice(dimension, 2 * dimension)
        hessians[:, :-1, :-1] = on_each_axis(elastic, dimension)
        hessians[:, own, own] += _GRIP / self._size * tangents[:, :, None] * tangents[:, None]
        hessians[:, -1, -1] = 2 * _STIFFNESS / self._size
        slopes = np.pad((elastic @ self._points[triples]).reshape(count, -1), ((0, 0), (0, 1)))
        variables = z[np.column_stack([self._moves[triples].reshape(count, -1), self._lacks])]
        add_quadratic_costs(program, hessians[1:-1], slopes[1:-1], variables[1:-1])
        # The first joint has none before it, and the last has only its lack.
        first, last = slice(dimension, None), slice(-1, None)
        add_quadratic_costs(program, hessians[:1, first, first], slopes[:1, first], variables[:1, first])
        add_quadratic_costs(program, hessians[-1:, last, last], slopes[-1:, last], variables[-1:, last])
