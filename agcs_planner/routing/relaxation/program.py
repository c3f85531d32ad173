"""Formulates the augmented graph as a GCS (Drake's GraphOfConvexSets), solves its convex relaxation, and rounds it."""

import math
from functools import cache
from typing import Any

import numpy as np
from pydrake.geometry.optimization import (
    CartesianProduct,
    ConvexSet,
    GraphOfConvexSets,
    GraphOfConvexSetsOptions,
    HPolyhedron,
    Point,
)
from pydrake.solvers import (
    Binding,
    Constraint,
    Cost,
    L2NormCost,
    LinearConstraint,
    LinearCost,
    LinearEqualityConstraint,
    LorentzConeConstraint,
    SolutionResult,
)
from scipy.linalg import block_diag

from agcs_planner.budget import Budget
from agcs_planner.errors import AgcsError
from agcs_planner.geometry.arrays import TOUCH, Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.logic.monitor import ALWAYS, Window, overlap
from agcs_planner.motion import conic
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.service_times import ServiceTime
from agcs_planner.problem.sites import Site
from agcs_planner.problem.steps import PortalCrossing, SiteVisit, Step
from agcs_planner.routing.augmented import AugmentedGraph
from agcs_planner.routing.incumbent import Incumbent

_TRIALS, _PATHS = 100, 10  # the numbers of rounding trials and of rounded paths, as in the paper
# A high estimate of the time for one iteration of the solver, per edge. The solver checks its time limit only between
# iterations.
_SECONDS_PER_EDGE = 1e-3
# We try these settings in order. Clarabel's own scaling can cause a numerical error, and so can too little
# regularisation.
_SETTINGS: tuple[dict[str, float], ...] = ({}, {"equilibrate_enable": 0}, {"static_regularization_constant": 1e-6})


class GcsProgram:
    """The shortest path problem in the graph of convex sets.

    The vertex of a cell holds one straight piece, given by its first and its last point. The vertex of a key, the start
    or the goal holds one point. An edge that leaves such a vertex holds the piece that begins at the point.

    If time needs variables of its own (`Problem.clocked`), each point is followed by its time.
    """

    def __init__(
        self,
        problem: Problem,
        graph: AugmentedGraph,
        starts: list[tuple[int, Site]],
        goals: list[tuple[int, Site]],
        budget: Budget,
    ) -> None:
        self._problem, self._graph, self._gcs = problem, graph, GraphOfConvexSets()
        self._dimension, self._clocked = problem.mission.dimension, problem.clocked
        self._size = self._dimension + self._clocked  # the number of variables of one point
        self._horizon = self._latest_time(graph) if self._clocked else math.inf
        self._steps: dict[object, Step] = {}  # by the id of Drake's edge
        self._source, self._target = (self._gcs.AddVertex(Point([0.0])) for _ in range(2))
        self._motion, self._continuity = cache(self._motion_terms), cache(self._continuity_constraint)

        vertices = self._add_vertices(budget)
        self._add_edges(vertices, budget)
        self._add_ends(vertices, starts, goals)

    def solve_and_round(self, incumbent: Incumbent, budget: Budget) -> float:
        """Solve the relaxation, offer the rounded paths to `incumbent`, and return the lower bound.

        The lower bound is infinite if the relaxation is infeasible. Raises OutOfBudget if the time runs out, and
        AgcsError if Clarabel fails with all settings.
        """
        options = GraphOfConvexSetsOptions()
        options.convex_relaxation, options.preprocessing, options.max_rounded_paths = True, False, 0
        options.solver = options.restriction_solver = conic.SOLVER
        budget.expect(_SECONDS_PER_EDGE * len(self._graph.edges))
        for settings in _SETTINGS:
            options.solver_options = conic.options(time_limit=max(budget.left, 1e-3), **settings)
            relaxed = self._gcs.SolveShortestPath(self._source, self._target, options)
            is_conclusive = (
                relaxed.is_success() or relaxed.get_solution_result() == SolutionResult.kInfeasibleConstraints
            )
            if is_conclusive or not budget.has_time():
                break
        if relaxed.get_solution_result() == SolutionResult.kInfeasibleConstraints:
            return math.inf
        if not relaxed.is_success():
            budget.check()
            raise AgcsError(
                f"Clarabel failed on the relaxation with {len(_SETTINGS)} different settings, and its last status was "
                f"{relaxed.get_solver_details().status}; the method 'search' does not need it"
            )
        for effort in (1, 10):  # try harder if windows rule out all of the first paths
            options.max_rounding_trials, options.max_rounded_paths = _TRIALS * effort**2, _PATHS * effort
            options.flow_tolerance = 1e-5 if effort == 1 else 0.0
            for edges in self._gcs.SamplePaths(self._source, self._target, relaxed, options):
                start, *steps, goal = (self._steps[edge.id()] for edge in edges[:-1])
                assert start.site is not None
                assert goal.site is not None
                incumbent.offer(start.site, steps, goal.site)
            if incumbent.routes:
                break
        # "Almost solved" also counts as success, with tolerances of 1e-4.
        exact = relaxed.get_solver_details().status == "Solved"
        return max(0.0, float(relaxed.get_optimal_cost()) * (1 - (2e-6 if exact else 1e-3)) - 1e-7)

    def _add_vertices(self, budget: Budget) -> list[Any]:
        piece_set, point_set = cache(self._piece_set), cache(self._point_set)  # all states share their sets
        vertices = []
        for index, (_, cell, site) in enumerate(self._graph.vertices):
            budget.check()
            window = self._graph.window(index) if self._clocked else ALWAYS
            vertex = self._gcs.AddVertex(point_set(site.part, window) if site else piece_set(cell, window))
            if not site:
                self._add_motion(vertex, vertex.x())
            vertices.append(vertex)
        return vertices

    def _add_edges(self, vertices: list[Any], budget: Budget) -> None:
        graph = self._graph
        for edge in graph.edges:
            budget.check()
            service_time = self._problem.service_time_at(edge.step, graph.vertices[edge.head].cell)
            added = self._connect(
                vertices[edge.tail], vertices[edge.head], edge.step, graph.crossing(edge), service_time
            )
            if graph.vertices[edge.tail].site and isinstance(edge.step, PortalCrossing):
                portal = edge.step.region(self._problem.partition)  # the piece from a point ends on this portal
                on_portal = _at_most(portal.A, portal.b + TOUCH)
                added.AddConstraint(Binding[Constraint](on_portal, added.xv()[: self._dimension]))

    def _add_ends(self, vertices: list[Any], starts: list[tuple[int, Site]], goals: list[tuple[int, Site]]) -> None:
        service_times = self._problem.service_times
        for index, site in starts:
            self._connect(
                self._source,
                vertices[index],
                SiteVisit(site),
                (service_times.start.duration, service_times.start.duration),
                service_times.start,
            )
        sites = dict.fromkeys(site for _, site in goals)
        ends = {site: self._gcs.AddVertex(self._point_set(site.part, ALWAYS)) for site in sites}
        for index, site in goals:
            self._connect(vertices[index], ends[site], SiteVisit(site), self._graph.window(index), service_times.goal)
        for end in ends.values():
            self._gcs.AddEdge(end, self._target)

    def _piece_set(self, cell: int, window: Window) -> HPolyhedron:
        """Return the convex set of the straight pieces that lie in a cell during a window."""
        A, b = _facets(self._problem.partition.cell(cell))
        if self._clocked:
            A, b = block_diag(A, [[1], [-1]]), np.append(b, [min(window[1], self._horizon), -window[0]])
        return HPolyhedron(block_diag(A, A), np.tile(b, 2))

    def _motion_terms(self, service_duration: float) -> tuple[list[Cost], list[Constraint]]:
        """Return the costs and the speed limit constraints of one straight piece.

        The variables are the first and the last point of the piece. The time of the last point includes the service
        time that follows the piece.
        """
        problem, dimension = self._problem, self._dimension
        change = np.hstack([-np.eye(self._size), np.eye(self._size)])
        step, duration = change[:dimension], change[-1]
        if not self._clocked:
            return [L2NormCost(problem.rate * step, np.zeros(dimension))], []
        objective, limit = problem.mission.objective, problem.limit
        costs = [
            L2NormCost(objective.length * step, np.zeros(dimension)),
            # `_connect` adds the cost of the service time.
            LinearCost(objective.time * duration, -objective.time * service_duration),
        ]
        service_offset = np.append(-limit.fastest * service_duration, np.zeros(dimension))
        constraints = [LorentzConeConstraint(np.vstack([limit.fastest * duration, step]), service_offset)]
        if limit.rows is not None:
            constraints.append(_at_most(limit.rows @ step - duration, np.full(len(limit.rows), -service_duration)))
        return costs, constraints

    def _continuity_constraint(self, service_duration: float) -> Constraint:
        """Return the constraint that the next vertex begins where this one ends, after the service time."""
        offset = np.append(np.zeros(self._dimension), -service_duration)[: self._size]
        return LinearEqualityConstraint(np.hstack([np.eye(self._size), -np.eye(self._size)]), offset)

    def _point_set(self, region: Polytope, window: Window) -> ConvexSet:
        position_set = HPolyhedron(region.A, region.b + TOUCH) if len(region.basis) else Point(region.centre)
        during = HPolyhedron.MakeBox([window[0]], [min(window[1], self._horizon)]) if self._clocked else None
        return CartesianProduct(position_set, during) if during else position_set

    def _add_motion(self, holder: Any, piece: np.ndarray, service_duration: float = 0.0) -> None:
        """Add the costs and the speed limit of a straight piece to a vertex or an edge."""
        costs, constraints = self._motion(service_duration)
        for cost in costs:
            holder.AddCost(Binding[Cost](cost, piece))
        for constraint in constraints:
            holder.AddConstraint(Binding[Constraint](constraint, piece))

    def _connect(
        self, tail: Any, head: Any, step: Step, window: Window, service_time: ServiceTime
    ) -> GraphOfConvexSets.Edge:
        """Add an edge to the GCS, with its costs and constraints, and return it.

        The head begins when the service time ends. That moment must lie in the window of the service time, and in the
        doors' `window`.
        """
        edge, beginning = self._gcs.AddEdge(tail, head), head.x()[: self._size]
        self._steps[edge.id()] = step
        if tail is not self._source:
            pair = np.concatenate([tail.x()[-self._size :], beginning])
            if len(tail.x()) == self._size:
                self._add_motion(edge, pair, service_time.duration)
            else:
                edge.AddConstraint(Binding[Constraint](self._continuity(service_time.duration), pair))
        if service_cost := self._problem.mission.objective.time * service_time.duration:
            edge.AddCost(Binding[Cost](LinearCost(np.zeros(1), service_cost), beginning[:1]))
        window = overlap(window, service_time.window)
        if self._clocked and window != ALWAYS:
            during = _at_most(np.array([[1.0], [-1.0]]), np.array([min(window[1], self._horizon), -window[0]]))
            edge.AddConstraint(Binding[Constraint](during, beginning[-1:]))
        return edge

    def _latest_time(self, graph: AugmentedGraph) -> float:
        """Return a time by which some optimal plan has ended.

        Such a plan does not wait for a window after the last one has opened, and it visits each vertex at most once.
        """
        problem, limit, service_times = self._problem, self._problem.limit, self._problem.service_times
        windows = [
            *(service_time.window for service_time in service_times.keys),
            *map(graph.window, range(len(graph.vertices))),
        ]
        sizes = np.linalg.norm(problem.partition.high - problem.partition.low, axis=1)
        drive_time = sizes[[vertex.cell for vertex in graph.vertices]].sum() / limit.slowest
        at_sites = [
            problem.service_time_at(SiteVisit(vertex.site), vertex.cell) for vertex in graph.vertices if vertex.site
        ]
        stop_time = sum(
            service_time.duration + (service_time.timer.seconds if service_time.timer else 0.0)
            for service_time in at_sites
        )
        return float(
            max(opens for opens, _ in windows)
            + drive_time
            + service_times.start.duration
            + stop_time
            + max(problem.door_times.values(), default=0.0) * len(graph.vertices)
            + service_times.goal.duration
        )


def _at_most(A: Floats, b: Floats) -> Constraint:
    return LinearConstraint(A, np.full(len(b), -np.inf), b)


def _facets(cell: Polytope) -> tuple[Floats, Floats]:
    """Return the rows A and b of a cell, without repeated rows and rows that touch the cell only at a corner."""
    tight = (cell.vertices @ cell.A.T - cell.b >= -TOUCH).sum(axis=0) >= cell.A.shape[1]
    rows = np.unique(cell.A[tight].round(9) + 0.0, axis=0, return_index=True)[1]
    return cell.A[tight][rows], cell.b[tight][rows]
