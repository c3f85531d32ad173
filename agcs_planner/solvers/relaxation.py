"""The paper's method: the whole augmented graph in Drake's GraphOfConvexSets, relaxed and then rounded.

The relaxation has one straight piece in each vertex. That bounds trajectories of every order, because a curve is no
shorter and no quicker than its chord. The rounded corridors are then solved for the trajectory that was asked for.
"""

import math
import os
import resource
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
from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import TOUCH, Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.logic.lattice import explore
from agcs_planner.logic.monitor import ALWAYS, Window
from agcs_planner.solvers import conic
from agcs_planner.solvers.augmented import AugmentedGraph
from agcs_planner.solvers.incumbent import Incumbent
from agcs_planner.solvers.problem import Problem, Site, Step

_MOST_EDGES = 200_000
_BYTES_PER_EDGE = 60_000  # measured on mazes, in Drake and Clarabel together
_TRIALS, _PATHS = 100, 10  # of rounding, as in the paper


def relax(problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
    problem.require_solvable()
    try:
        with budget.stage("graph"):
            limit = _affordable_edges()
            lattice = explore(problem.monitor, problem.layout, problem.monitor.wants, limit // 2, budget.check)
            problem.require_solvable(lattice)
            graph = AugmentedGraph(problem, lattice, True, limit, budget.check)
    except OutOfBudget as fault:
        budget.check()
        raise OutOfBudget(f"{fault} for the relaxation; the method 'search' does not build it") from None
    ends = [(graph.starts, graph.goals)]
    if problem.closed:
        ends = [([start], [goal for goal in graph.goals if goal[1] is start[1]]) for start in graph.starts]
    bound = math.inf
    for starts, goals in ends:
        with budget.stage("graph"):
            program = _Program(problem, graph, starts, goals, budget)
        with budget.stage("relaxation"):
            bound = min(bound, program.solve_and_round(incumbent, budget) if goals else math.inf)
    if bound == math.inf and problem.timed:
        raise problem.out_of_time()
    incumbent.prove(bound + problem.rate * (problem.start.detour + problem.goal.detour) if bound < math.inf else 0)


def _affordable_edges() -> int:
    """Running out of memory in native code would end the process, so the graph is refused before that."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        memory = min(memory, cap)
    return min(_MOST_EDGES, memory // 2 // _BYTES_PER_EDGE)


class _Program:
    """A cell's vertex is a piece: where it begins and ends. A key's or an end's is a point, and the edges that leave
    it hold the piece from there on. Each point is followed by its time, if time matters."""

    def __init__(
        self,
        problem: Problem,
        graph: AugmentedGraph,
        starts: list[tuple[int, Site]],
        goals: list[tuple[int, Site]],
        budget: Budget,
    ) -> None:
        self._problem, self._gcs, self._dimension = problem, GraphOfConvexSets(), problem.mission.dimension
        self._clocked = problem.timed or (problem.limit.rows is not None and problem.mission.objective.time > 0)
        self._size = size = self._dimension + self._clocked
        self._horizon = self._latest_time(graph) if self._clocked else math.inf
        self._steps: dict[object, Step] = {}
        self._source, self._target = (self._gcs.AddVertex(Point([0.0])) for _ in range(2))
        self._costs, self._constraints = self._motion()
        self._joint = LinearEqualityConstraint(np.hstack([np.eye(size), -np.eye(size)]), np.zeros(size))
        piece_in, point_in, made = cache(self._piece_in), cache(self._point_in), []
        for index, (_, cell, site) in enumerate(graph.vertices):
            budget.check()
            window = graph.stay(index) if self._clocked else ALWAYS
            made.append(self._gcs.AddVertex(point_in(site.part, window) if site else piece_in(cell, window)))
            if not site:
                self._drive(made[-1], made[-1].x())
        for edge in graph.edges:
            budget.check()
            added = self._link(made[edge.tail], made[edge.head], edge.step, graph.crossing(edge))
            if graph.vertices[edge.tail].site and isinstance(edge.step, int):
                portal = problem.partition.portal(edge.step)
                added.AddConstraint(
                    Binding[Constraint](_at_most(portal.A, portal.b + TOUCH), added.xv()[: self._dimension])
                )
        for index, site in starts:
            self._link(self._source, made[index], site, (0, 0))
        ends = {site: self._gcs.AddVertex(point_in(site.part, ALWAYS)) for site in dict.fromkeys(s for _, s in goals)}
        for index, site in goals:
            self._link(made[index], ends[site], site, graph.stay(index))
        for end in ends.values():
            self._gcs.AddEdge(end, self._target)

    def solve_and_round(self, incumbent: Incumbent, budget: Budget) -> float:
        """Offer the rounded paths, and return the relaxation's bound."""
        options = GraphOfConvexSetsOptions()
        options.convex_relaxation, options.preprocessing, options.max_rounded_paths = True, False, 0
        options.solver = options.restriction_solver = conic.SOLVER
        options.solver_options = conic.options(time_limit=max(budget.left, 1e-3))
        relaxed = self._gcs.SolveShortestPath(self._source, self._target, options)
        if relaxed.get_solution_result() == SolutionResult.kInfeasibleConstraints:
            return math.inf
        if not relaxed.is_success():
            budget.check()
            raise OutOfBudget(f"Clarabel did not solve the relaxation ({relaxed.get_solution_result().name})")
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

    def _piece_in(self, cell: int, window: Window) -> HPolyhedron:
        A, b = _facets(self._problem.partition.cell(cell))
        if self._clocked:
            A, b = block_diag(A, [[1], [-1]]), np.append(b, [min(window[1], self._horizon), -window[0]])
        return HPolyhedron(block_diag(A, A), np.tile(b, 2))

    def _motion(self) -> tuple[list[Cost], list[Constraint]]:
        problem, dimension = self._problem, self._dimension
        change = np.hstack([-np.eye(self._size), np.eye(self._size)])
        step, duration = change[:dimension], change[-1]
        if not self._clocked:
            return [L2NormCost(problem.rate * step, np.zeros(dimension))], []
        objective, limit = problem.mission.objective, problem.limit
        costs = [L2NormCost(objective.length * step, np.zeros(dimension)), LinearCost(objective.time * duration, 0.0)]
        constraints = [LorentzConeConstraint(np.vstack([limit.fastest * duration, step]), np.zeros(dimension + 1))]
        if limit.rows is not None:
            constraints.append(_at_most(limit.rows @ step - duration, np.zeros(len(limit.rows))))
        return costs, constraints

    def _point_in(self, region: Polytope, window: Window) -> ConvexSet:
        place = HPolyhedron(region.A, region.b + TOUCH) if len(region.basis) else Point(region.centre)
        during = HPolyhedron.MakeBox([window[0]], [min(window[1], self._horizon)]) if self._clocked else None
        return CartesianProduct(place, during) if during else place

    def _drive(self, holder: Any, piece: np.ndarray) -> None:
        """Give a vertex or an edge the cost and the speed limit of a straight piece."""
        for cost in self._costs:
            holder.AddCost(Binding[Cost](cost, piece))
        for constraint in self._constraints:
            holder.AddConstraint(Binding[Constraint](constraint, piece))

    def _link(self, tail: Any, head: Any, step: Step, window: Window) -> GraphOfConvexSets.Edge:
        """The head begins during the window."""
        edge, beginning = self._gcs.AddEdge(tail, head), head.x()[: self._size]
        self._steps[edge.id()] = step
        if tail is not self._source:
            pair = np.concatenate([tail.x()[-self._size :], beginning])
            if len(tail.x()) == self._size:
                self._drive(edge, pair)
            else:
                edge.AddConstraint(Binding[Constraint](self._joint, pair))
        if self._clocked and window != ALWAYS:
            during = _at_most(np.array([[1.0], [-1.0]]), np.array([min(window[1], self._horizon), -window[0]]))
            edge.AddConstraint(Binding[Constraint](during, beginning[-1:]))
        return edge

    def _latest_time(self, graph: AugmentedGraph) -> float:
        """Some optimal plan has ended by then: it waits for no later window, and visits each vertex once."""
        problem, limit = self._problem, self._problem.limit
        windows = [*problem.monitor.key_windows, *map(graph.stay, range(len(graph.vertices)))]
        sizes = np.linalg.norm(problem.partition.high - problem.partition.low, axis=1)
        return float(max(opens for opens, _ in windows) + sizes[[v.cell for v in graph.vertices]].sum() / limit.slowest)


def _at_most(A: Floats, b: Floats) -> Constraint:
    return LinearConstraint(A, np.full(len(b), -np.inf), b)


def _facets(cell: Polytope) -> tuple[Floats, Floats]:
    """Without repeated rows, and without those that touch the cell only at a corner."""
    tight = (cell.vertices @ cell.A.T - cell.b >= -TOUCH).sum(axis=0) >= cell.A.shape[1]
    rows = np.unique(cell.A[tight].round(9) + 0.0, axis=0, return_index=True)[1]
    return cell.A[tight][rows], cell.b[tight][rows]
