"""The augmented graph as Drake's GraphOfConvexSets: its convex relaxation, and the rounding."""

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
from agcs_planner.problem.calls import Call
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import Site, Step
from agcs_planner.routing.augmented import AugmentedGraph
from agcs_planner.routing.incumbent import Incumbent

_TRIALS, _PATHS = 100, 10  # of rounding, as in the paper
_SECONDS_PER_EDGE = 1e-3  # a high guess at one iteration of the solver, which looks at the clock only between them
# Clarabel's own scaling can end in a numerical error, and so can too little regularisation.
_SETTINGS: tuple[dict[str, float], ...] = ({}, {"equilibrate_enable": 0}, {"static_regularization_constant": 1e-6})


class Program:
    """A cell's vertex is a piece: where it begins and ends. A key's or an end's is a point, and the edges that leave
    it hold the piece from there on. Each point is followed by its time, if the problem is clocked."""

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
        self._size = self._dimension + self._clocked  # of a point with its time
        self._horizon = self._latest_time(graph) if self._clocked else math.inf
        self._steps: dict[object, Step] = {}  # by the id of Drake's edge
        self._source, self._target = (self._gcs.AddVertex(Point([0.0])) for _ in range(2))
        self._motion, self._joint = cache(self._motion_before), cache(self._joint_before)

        vertices = self._add_vertices(budget)
        self._add_edges(vertices, budget)
        self._add_ends(vertices, starts, goals)

    def solve_and_round(self, incumbent: Incumbent, budget: Budget) -> float:
        """Offer the rounded paths, and return the relaxation's bound."""
        options = GraphOfConvexSetsOptions()
        options.convex_relaxation, options.preprocessing, options.max_rounded_paths = True, False, 0
        options.solver = options.restriction_solver = conic.SOLVER
        budget.expect(_SECONDS_PER_EDGE * len(self._graph.edges))
        for settings in _SETTINGS:
            options.solver_options = conic.options(time_limit=max(budget.left, 1e-3), **settings)
            relaxed = self._gcs.SolveShortestPath(self._source, self._target, options)
            has_a_verdict = (
                relaxed.is_success() or relaxed.get_solution_result() == SolutionResult.kInfeasibleConstraints
            )
            if has_a_verdict or not budget.has_time():
                break
        if relaxed.get_solution_result() == SolutionResult.kInfeasibleConstraints:
            return math.inf
        if not relaxed.is_success():
            budget.check()
            raise AgcsError(
                f"Clarabel failed on the relaxation with {len(_SETTINGS)} different settings, at last with "
                f"{relaxed.get_solver_details().status}; the method 'search' does not need it"
            )
        for effort in (1, 10):  # windows can rule out all of the first paths
            options.max_rounding_trials, options.max_rounded_paths = _TRIALS * effort**2, _PATHS * effort
            options.flow_tolerance = 1e-5 if effort == 1 else 0.0
            for edges in self._gcs.SamplePaths(self._source, self._target, relaxed, options):
                start, *steps, goal = (self._steps[edge.id()] for edge in edges[:-1])
                assert isinstance(start, Site)
                assert isinstance(goal, Site)
                incumbent.offer(start, steps, goal)
            if incumbent.routes:
                break
        # "Almost solved" also counts as success, with tolerances of 1e-4.
        exact = relaxed.get_solver_details().status == "Solved"
        return max(0.0, float(relaxed.get_optimal_cost()) * (1 - (2e-6 if exact else 1e-3)) - 1e-7)

    def _add_vertices(self, budget: Budget) -> list[Any]:
        piece_in, point_in = cache(self._piece_in), cache(self._point_in)  # all states share their sets
        vertices = []
        for index, (_, cell, site) in enumerate(self._graph.vertices):
            budget.check()
            window = self._graph.window(index) if self._clocked else ALWAYS
            vertex = self._gcs.AddVertex(point_in(site.part, window) if site else piece_in(cell, window))
            if not site:
                self._drive(vertex, vertex.x())
            vertices.append(vertex)
        return vertices

    def _add_edges(self, vertices: list[Any], budget: Budget) -> None:
        graph = self._graph
        for edge in graph.edges:
            budget.check()
            call = self._problem.call_at(edge.step)
            added = self._link(vertices[edge.tail], vertices[edge.head], edge.step, graph.crossing(edge), call)
            if graph.vertices[edge.tail].site and isinstance(edge.step, int):  # the piece from a point ends on a portal
                portal = self._problem.partition.portal(edge.step)
                on_portal = _at_most(portal.A, portal.b + TOUCH)
                added.AddConstraint(Binding[Constraint](on_portal, added.xv()[: self._dimension]))

    def _add_ends(self, vertices: list[Any], starts: list[tuple[int, Site]], goals: list[tuple[int, Site]]) -> None:
        calls = self._problem.calls
        for index, site in starts:
            self._link(self._source, vertices[index], site, (calls.start.stay, calls.start.stay), calls.start)
        sites = dict.fromkeys(site for _, site in goals)
        ends = {site: self._gcs.AddVertex(self._point_in(site.part, ALWAYS)) for site in sites}
        for index, site in goals:
            self._link(vertices[index], ends[site], site, self._graph.window(index), calls.goal)
        for end in ends.values():
            self._gcs.AddEdge(end, self._target)

    def _piece_in(self, cell: int, window: Window) -> HPolyhedron:
        A, b = _facets(self._problem.partition.cell(cell))
        if self._clocked:
            A, b = block_diag(A, [[1], [-1]]), np.append(b, [min(window[1], self._horizon), -window[0]])
        return HPolyhedron(block_diag(A, A), np.tile(b, 2))

    def _motion_before(self, stay: float) -> tuple[list[Cost], list[Constraint]]:
        """The costs and the speed limit of one straight piece, over its beginning and the end of the stay after it."""
        problem, dimension = self._problem, self._dimension
        change = np.hstack([-np.eye(self._size), np.eye(self._size)])
        step, duration = change[:dimension], change[-1]
        if not self._clocked:
            return [L2NormCost(problem.rate * step, np.zeros(dimension))], []
        objective, limit = problem.mission.objective, problem.limit
        costs = [
            L2NormCost(objective.length * step, np.zeros(dimension)),
            LinearCost(objective.time * duration, -objective.time * stay),  # `_link` prices the stay
        ]
        standing = np.append(-limit.fastest * stay, np.zeros(dimension))
        constraints = [LorentzConeConstraint(np.vstack([limit.fastest * duration, step]), standing)]
        if limit.rows is not None:
            constraints.append(_at_most(limit.rows @ step - duration, np.full(len(limit.rows), -stay)))
        return costs, constraints

    def _joint_before(self, stay: float) -> Constraint:
        """The next vertex begins where this one ends, after the stay."""
        apart = np.append(np.zeros(self._dimension), -stay)[: self._size]
        return LinearEqualityConstraint(np.hstack([np.eye(self._size), -np.eye(self._size)]), apart)

    def _point_in(self, region: Polytope, window: Window) -> ConvexSet:
        place = HPolyhedron(region.A, region.b + TOUCH) if len(region.basis) else Point(region.centre)
        during = HPolyhedron.MakeBox([window[0]], [min(window[1], self._horizon)]) if self._clocked else None
        return CartesianProduct(place, during) if during else place

    def _drive(self, holder: Any, piece: np.ndarray, stay: float = 0.0) -> None:
        """Give a vertex or an edge the cost and the speed limit of a straight piece."""
        costs, constraints = self._motion(stay)
        for cost in costs:
            holder.AddCost(Binding[Cost](cost, piece))
        for constraint in constraints:
            holder.AddConstraint(Binding[Constraint](constraint, piece))

    def _link(self, tail: Any, head: Any, step: Step, window: Window, call: Call) -> GraphOfConvexSets.Edge:
        """The head begins when the call is over, during its window and that of the doors."""
        edge, beginning = self._gcs.AddEdge(tail, head), head.x()[: self._size]
        self._steps[edge.id()] = step
        if tail is not self._source:
            pair = np.concatenate([tail.x()[-self._size :], beginning])
            if len(tail.x()) == self._size:
                self._drive(edge, pair, call.stay)
            else:
                edge.AddConstraint(Binding[Constraint](self._joint(call.stay), pair))
        if price := self._problem.mission.objective.time * call.stay:
            edge.AddCost(Binding[Cost](LinearCost(np.zeros(1), price), beginning[:1]))
        window = overlap(window, call.window)
        if self._clocked and window != ALWAYS:
            during = _at_most(np.array([[1.0], [-1.0]]), np.array([min(window[1], self._horizon), -window[0]]))
            edge.AddConstraint(Binding[Constraint](during, beginning[-1:]))
        return edge

    def _latest_time(self, graph: AugmentedGraph) -> float:
        """Some optimal plan has ended by then: it waits for no later window, and visits each vertex once."""
        problem, limit, calls = self._problem, self._problem.limit, self._problem.calls
        windows = [*(call.window for call in calls.keys), *map(graph.window, range(len(graph.vertices)))]
        sizes = np.linalg.norm(problem.partition.high - problem.partition.low, axis=1)
        driving = sizes[[vertex.cell for vertex in graph.vertices]].sum() / limit.slowest
        made = [problem.call_at(vertex.site) for vertex in graph.vertices if vertex.site]
        standing = sum(call.stay + (call.timer.seconds if call.timer else 0.0) for call in made)
        return float(max(opens for opens, _ in windows) + driving + calls.start.stay + standing + calls.goal.stay)


def _at_most(A: Floats, b: Floats) -> Constraint:
    return LinearConstraint(A, np.full(len(b), -np.inf), b)


def _facets(cell: Polytope) -> tuple[Floats, Floats]:
    """Without repeated rows, and without those that touch the cell only at a corner."""
    tight = (cell.vertices @ cell.A.T - cell.b >= -TOUCH).sum(axis=0) >= cell.A.shape[1]
    rows = np.unique(cell.A[tight].round(9) + 0.0, axis=0, return_index=True)[1]
    return cell.A[tight][rows], cell.b[tight][rows]
