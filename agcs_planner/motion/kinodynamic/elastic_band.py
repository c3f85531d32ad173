"""One iteration of the elastic band: a quadratic program that moves each vertex within convex free regions.

The cost has terms for the tension and the bending of the band. It has much larger terms for the clearance and the key
depth that each vertex lacks. The clearance of a vertex is that to its nearest wall. In a narrow passage, the vertex
therefore moves to the middle.
"""

import numpy as np
from pydrake.solvers import MathematicalProgram

from agcs_planner.geometry.arrays import TOUCH, Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.motion.conic import LinearConstraints, add_quadratic_costs, expand_to_coordinates, solve_lazily
from agcs_planner.motion.kinodynamic.control_polyline import (
    Vertex,
    clearance_at,
    distances_along,
    free_regions,
    points_of,
)
from agcs_planner.motion.safe_corridor import MIN_LENGTH
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.walls import FreeRegion

_DEFICIT_WEIGHT = 100.0  # relative to a tension of 1, so the band gives up about 1% of the clearance or depth
_BENDING_WEIGHT = 6.0  # the band rounds a bend to a radius of about sqrt(this weight) margins
_SLIDING_WEIGHT = 1_000.0  # resists the sliding of a vertex along the band
_CLEARANCE_SLOPE = 0.5  # metres of clearance gained per metre driven from a point that is too near a wall


def relax_band(
    problem: Problem, vertices: list[Vertex], clearance: Floats, depth: Floats, is_pinned: np.ndarray
) -> Floats:
    """Return the new position of each vertex. Raises `Unsolved`.

    For each vertex, `clearance` and `depth` give the wanted values, and `is_pinned` says that it must not move.
    """
    return _ElasticBand(problem, vertices, clearance, depth, is_pinned).solve()


def _edge_regions(problem: Problem, vertices: list[Vertex], reach: float) -> list[FreeRegion | None]:
    """Return a convex free region for each edge, or None if the edge has none.

    An edge of zero length borrows the region of a neighbour if it can. A lead has no region.
    """
    points = points_of(vertices)
    with_length = np.flatnonzero(np.diff(distances_along(vertices)) > MIN_LENGTH)
    grown = [edge for edge in with_length.tolist() if not vertices[edge].is_lead]
    found = free_regions(problem, [vertices[edge] for edge in grown], points[1:][grown], np.full(len(grown), reach))
    known = dict(zip(grown, found))
    regions = [known.get(edge) for edge in range(len(vertices) - 1)]
    for edge in np.setdiff1d(np.arange(len(regions)), with_length).tolist():
        neighbours = [*with_length[with_length < edge][-1:], *with_length[with_length > edge][:1]]
        lenders = [
            other for other in neighbours if other in known and not vertices[edge].avoided & ~vertices[other].avoided
        ]
        if not vertices[edge].is_lead:
            regions[edge] = known[lenders[0]] if lenders else _region_around_point(problem, vertices[edge], reach)
    return regions


def _region_around_point(problem: Problem, vertex: Vertex, reach: float) -> FreeRegion | None:
    """Return a region for an edge of zero length that cannot borrow one, or None if the formula does not restrict it.

    The formula can hold the robot to one point on a border. The region lets both ends of the edge move inward together.
    """
    if not vertex.avoided & problem.monitor.formula.zones:
        return None
    inward = problem.partition.cell(vertex.cell).centre - vertex.point + TOUCH
    step = inward * (10 * MIN_LENGTH / np.linalg.norm(inward))
    return free_regions(problem, [vertex], vertex.point + step[None], np.array([reach]))[0]


class _ElasticBand:
    """The quadratic program of the elastic band.

    Each vertex has variables for its displacement and its clearance deficit. A movable vertex with a target also has
    one for its depth deficit.
    """

    def __init__(
        self, problem: Problem, vertices: list[Vertex], clearance: Floats, depth: Floats, is_pinned: np.ndarray
    ) -> None:
        robot, self._vertices, self._points = problem.mission.robot, vertices, points_of(vertices)
        count, dimension = self._points.shape
        self._length_scale = robot.margin or robot.key_depth  # the weights are relative to this length
        self._arc_lengths = distances_along(vertices)
        self._displacements = np.arange(count * dimension).reshape(count, dimension)
        self._clearance_deficits = self._displacements.size + np.arange(count)
        self._depth_deficits: list[int] = []
        self._rows, self._lazy_rows = LinearConstraints(), LinearConstraints()

        regions = _edge_regions(problem, vertices, 2 * robot.margin + 1.5 * robot.key_depth)
        has_no_region = np.array([False, *(region is None for region in regions), False])
        is_a_point = [vertex.target is not None and not len(vertex.target.basis) for vertex in vertices]
        self._is_fixed = has_no_region[:-1] | has_no_region[1:] | is_a_point | is_pinned
        if problem.closed:
            self._add_closed_tour_constraint()
        fixed = self._displacements[self._is_fixed].reshape(-1, 1)
        self._rows.add(np.ones(fixed.shape), fixed, np.zeros(len(fixed)), equal=True)
        self._add_clearance_constraints(regions, self._ramp_clearance(problem, clearance))
        for index, vertex in enumerate(vertices):
            if vertex.target and not self._is_fixed[index]:
                self._add_target_constraint(index, vertex.target, depth[index])

    def solve(self) -> Floats:
        if self._is_fixed.all():
            return self._points
        program = MathematicalProgram()
        z = program.NewContinuousVariables(
            self._displacements.size + len(self._clearance_deficits) + len(self._depth_deficits)
        )
        self._rows.apply(program, z)
        self._add_vertex_costs(program, z)
        weight, depth_deficits = 2 * _DEFICIT_WEIGHT / self._length_scale, z[self._depth_deficits][:, None]
        add_quadratic_costs(
            program, np.full((len(depth_deficits), 1, 1), weight), np.zeros(depth_deficits.shape), depth_deficits
        )
        displacements = solve_lazily(program, z, self._lazy_rows, tol_gap_rel=1e-5, tol_gap_abs=1e-5)[
            self._displacements
        ]
        return np.asarray(self._points + displacements * ~self._is_fixed[:, None])

    def _add_closed_tour_constraint(self) -> None:
        self._is_fixed[[0, -1]] = self._is_fixed[[0, -1]].any()
        if not self._is_fixed[0]:
            ends = self._displacements[[0, -1]].T
            self._rows.add(np.tile([1.0, -1.0], (len(ends), 1)), ends, np.zeros(len(ends)), equal=True)

    def _ramp_clearance(self, problem: Problem, wanted: Floats) -> Floats:
        """Return the wanted clearance, reduced near each fixed vertex that is close to a wall.

        The clearance then grows gradually from such a vertex. Otherwise the band would have a kink.
        """
        edge_starts, fixed = self._vertices[:-1], np.flatnonzero(self._is_fixed).tolist()
        clearance = clearance_at(
            problem, self._points[fixed], [edge_starts[min(i, len(edge_starts) - 1)] for i in fixed], wanted.max()
        )
        clearance[
            [any(edge_start.is_lead for edge_start in edge_starts[max(index - 1, 0) : index + 1]) for index in fixed]
        ] = 0
        gained = clearance[:, None] + _CLEARANCE_SLOPE * np.abs(self._arc_lengths - self._arc_lengths[fixed, None])
        return np.asarray(np.vstack([wanted, gained]).min(axis=0))

    def _add_clearance_constraints(self, regions: list[FreeRegion | None], wanted: Floats) -> None:
        """Keep both ends of each edge in the edge's region.

        The distance from an end to each wall must be at least its wanted clearance minus its deficit.
        """
        region_of_edge = {edge: region for edge, region in enumerate(regions) if region}
        if not region_of_edge:
            return
        A = np.vstack([region.A for region in region_of_edge.values()])
        b = np.concatenate([region.b for region in region_of_edge.values()])
        is_wall = np.concatenate([np.arange(len(region.b)) >= region.first_wall for region in region_of_edge.values()])
        first = np.repeat(list(region_of_edge), [len(region.b) for region in region_of_edge.values()])
        for vertex in (first, first + 1):
            slack = (b - (A * self._points[vertex]).sum(axis=1)).clip(min=0) - wanted[vertex] * is_wall
            matrix = np.column_stack([A, -1.0 * is_wall])
            variables = np.column_stack([self._displacements[vertex], self._clearance_deficits[vertex]])
            is_near = slack < 1.5 * self._length_scale
            for rows, chosen in ((self._rows, is_near), (self._lazy_rows, ~is_near)):
                chosen = chosen & ~self._is_fixed[vertex]
                rows.add(matrix[chosen], variables[chosen], slack[chosen])
        # A deficit is at most the wanted clearance. Otherwise a vertex could enter a wall.
        self._rows.add(np.ones((len(wanted), 1)), self._clearance_deficits[:, None], wanted)

    def _add_target_constraint(self, index: int, target: Polytope, wanted: float) -> None:
        """Keep a vertex inside its target, by at least its wanted depth minus its deficit."""
        self._depth_deficits.append(
            deficit := self._displacements.size + len(self._clearance_deficits) + len(self._depth_deficits)
        )
        slack = (target.b - target.A @ self._points[index]).clip(min=0) + TOUCH - wanted
        self._rows.add(
            np.column_stack([target.A, -np.ones(len(slack))]), np.append(self._displacements[index], deficit), slack
        )
        self._rows.bounds.append((deficit, -np.inf, wanted))

    def _add_vertex_costs(self, program: MathematicalProgram, z: np.ndarray) -> None:
        """Add one cost for each vertex, over its deficit and the displacements of itself and its two neighbours.

        - Tension is |step|^2 / (2 length). At zero displacement it pulls with a force of 1, as the length itself would.
        - Bending is the squared change of direction. It lines the band up in front of a doorway.
        - The sliding cost keeps a vertex from moving along the band and out of a narrow passage.

        A vertex with a target has no bending or sliding cost. It may lie anywhere in its set, and turn in any
        direction.
        """
        count, dimension = self._points.shape
        lengths = np.concatenate([[np.inf], np.diff(self._arc_lengths), [np.inf]])
        triples = (np.arange(count)[:, None] + [-1, 0, 1]).clip(0, count - 1)
        has_no_target = np.array([vertex.target is None for vertex in self._vertices])

        to_step = np.array([0, -1, 1])
        tension = np.outer(to_step, to_step) / lengths[1:, None, None].clip(min=self._length_scale / 20)
        inverse = 1 / lengths.clip(min=self._length_scale / 2)
        to_turn = np.column_stack([inverse[:-1], -inverse[:-1] - inverse[1:], inverse[1:]]) * has_no_target[:, None]
        elastic = tension + 2 * _BENDING_WEIGHT * self._length_scale * to_turn[:, :, None] * to_turn[:, None]
        steps = np.diff(self._points[triples], axis=1)
        directions = steps / np.linalg.norm(steps, axis=2, keepdims=True).clip(min=MIN_LENGTH)
        tangents = directions.mean(axis=1) * has_no_target[:, None]

        hessians, own = np.zeros((count, 3 * dimension + 1, 3 * dimension + 1)), slice(dimension, 2 * dimension)
        hessians[:, :-1, :-1] = expand_to_coordinates(elastic, dimension)
        hessians[:, own, own] += _SLIDING_WEIGHT / self._length_scale * tangents[:, :, None] * tangents[:, None]
        hessians[:, -1, -1] = 2 * _DEFICIT_WEIGHT / self._length_scale
        gradients = np.pad((elastic @ self._points[triples]).reshape(count, -1), ((0, 0), (0, 1)))
        variables = z[np.column_stack([self._displacements[triples].reshape(count, -1), self._clearance_deficits])]
        add_quadratic_costs(program, hessians[1:-1], gradients[1:-1], variables[1:-1])
        # The first vertex has no predecessor. The cost of the last vertex has only its deficit.
        first, last = slice(dimension, None), slice(-1, None)
        add_quadratic_costs(program, hessians[:1, first, first], gradients[:1, first], variables[:1, first])
        add_quadratic_costs(program, hessians[-1:, last, last], gradients[-1:, last], variables[-1:, last])
