"""Edge penalties and delays that steer the search away from narrow passages, needless doors and slow turns.

A search with penalties finds routes, but it gives no lower bound.
"""

from dataclasses import dataclass, field
from functools import reduce
from operator import or_

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.narrow_passages import (
    CrossSections,
    clearance_penalty,
    cross_sections_of,
    narrow_passage_penalties,
    penalty_along_path,
)
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.geometry.visibility import SOURCE
from agcs_planner.logic.monitor import State
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.steps import Step
from agcs_planner.routing.search.boundary_segments import SPECIAL_ROLES
from agcs_planner.routing.search.visibility_graph import VisibilityGraph

_NEGLIGIBLE_FRACTION = 2e-3  # as a fraction of a route's length
_SAMPLES_PER_AXIS = 41  # in a thin cell
_SAME_CORNER = 1e-4  # metres
_DOOR_DETOUR = 0.5  # metres of detour that are worthwhile to save a stop before a door


@dataclass
class EdgePenalties:
    """Extra lengths and delays for the arcs of a visibility graph.

    If `margin` is not zero, a narrow passage costs extra metres. So does the entry into one of the `doors`. A corner,
    portal or key at which the robot was found to lose time costs extra seconds.
    """

    margin: float = 0.0
    doors: int = 0  # a mask
    at_corners: list[tuple[Floats, float]] = field(default_factory=list)  # point, seconds
    at_steps: dict[Step, float] = field(default_factory=dict)
    at_keys: dict[tuple[int, int], float] = field(default_factory=dict)  # by the keys held on arriving, and the key

    def extra_lengths(self, problem: Problem, visibility_graph: VisibilityGraph) -> Floats:
        """Return, by arc, the length of the detour that would be worthwhile to avoid its narrow passages and doors."""
        at_doors = self._door_penalties(problem, visibility_graph)
        if not self.margin:
            return at_doors
        if isinstance(problem.partition, Mesh):
            return at_doors + self._planar_penalties(problem, problem.partition, visibility_graph)
        return at_doors + self._thin_cell_penalties(problem, visibility_graph)

    def is_negligible_for(self, problem: Problem, route: Route) -> bool:
        """Return whether the route has almost no penalty for narrow passages. Always False outside the plane."""
        if not isinstance(mesh := problem.partition, Mesh):
            return False
        cells = np.array([waypoint.cell for waypoint in route.waypoints[:-1]]).clip(min=0)
        return (
            penalty_along_path(self._rungs(problem, mesh), route.points, cells) <= _NEGLIGIBLE_FRACTION * route.length
        )

    def arc_delays(self, problem: Problem, visibility_graph: VisibilityGraph) -> Floats:
        """Return, by arc, the delay in seconds at its head."""
        by_node = np.zeros(len(visibility_graph.graph.role))
        if isinstance(problem.partition, Mesh):
            corners = problem.partition.corners.points[visibility_graph.corners]
            for point, seconds in self.at_corners:
                by_node[np.flatnonzero(np.abs(corners - point).max(axis=1) < _SAME_CORNER)] += seconds
        for node, segment in enumerate(visibility_graph.segments, len(visibility_graph.corners)):
            by_node[node] = self.at_steps.get(segment.step, 0.0)
        return by_node[visibility_graph.graph.head]

    def key_delays(self, states: list[State], keys: int) -> Floats:
        """Return the delays at the keys in seconds, by state and role."""
        delays = np.zeros((len(states), keys + SPECIAL_ROLES))
        for (held, key), seconds in self.at_keys.items():
            delays[[state.held == held for state in states], key] = seconds
        return delays

    def _door_penalties(self, problem: Problem, visibility_graph: VisibilityGraph) -> Floats:
        """Return the penalty of each arc for the `doors` that it enters."""
        graph = visibility_graph.graph
        if not self.doors:
            return np.zeros(len(graph.tail))
        doors_in = [zones & self.doors for zones in problem.partition.labels]
        doors_along = [
            reduce(or_, (doors_in[label] for label in labels), 0) for labels in visibility_graph.label_sequences
        ]
        pairs, pair_of_arc = np.unique(
            graph.label_sequence * len(doors_in) + graph.label[graph.tail], return_inverse=True
        )
        entered = [doors_along[pair // len(doors_in)] & ~doors_in[pair % len(doors_in)] for pair in pairs.tolist()]
        return np.asarray(_DOOR_DETOUR * np.array([doors.bit_count() for doors in entered])[pair_of_arc])

    def _rungs(self, problem: Problem, mesh: Mesh) -> CrossSections:
        """Return the rays that measure narrow passages. Zones that are closed or avoided at the start are walls."""
        monitor = problem.monitor
        harmless = monitor.harmless(monitor.initial) | monitor.formula.harmless(monitor.initial.formula)
        return cross_sections_of(mesh, ~harmless, self.margin)

    def _planar_penalties(self, problem: Problem, mesh: Mesh, visibility_graph: VisibilityGraph) -> Floats:
        rungs = self._rungs(problem, mesh)
        by_edge = narrow_passage_penalties(mesh, rungs, visibility_graph.edges, visibility_graph.home_cells)
        by_node = np.append(rungs.at_corners[visibility_graph.corners], np.zeros(len(visibility_graph.segments)))
        return np.asarray(by_edge[visibility_graph.edge_of_arc] + by_node[visibility_graph.graph.head])

    def _thin_cell_penalties(self, problem: Problem, visibility_graph: VisibilityGraph) -> Floats:
        """Return the penalty of each arc for a mission that is not planar.

        Every edge then lies in one cell, and only a thin cell can be a narrow passage. We measure the clearance along
        each axis through the centre of the cell. An edge pays for the interval that it spans, on the axis where that
        costs the most.
        """
        partition, cell_of_edge = (
            problem.partition,
            visibility_graph.home_cells[visibility_graph.edges.links[:, SOURCE]],
        )
        begins, ends = np.hsplit(visibility_graph.edges.ends, 2)
        by_edge = np.zeros(len(cell_of_edge))
        for number in range(len(partition)):
            cell = partition.cell(number)
            if np.ptp(cell.vertices @ cell.A.T, axis=0).min() >= 2 * self.margin:
                continue
            edges_in_cell = np.flatnonzero(cell_of_edge == number)
            for axis, (coordinates, cumulative) in enumerate(self._cumulative_penalties(problem, cell)):
                spanned = np.interp(ends[edges_in_cell, axis], coordinates, cumulative) - np.interp(
                    begins[edges_in_cell, axis], coordinates, cumulative
                )
                by_edge[edges_in_cell] = np.maximum(by_edge[edges_in_cell], np.abs(spanned))
        return by_edge[visibility_graph.edge_of_arc]

    def _cumulative_penalties(self, problem: Problem, cell: Polytope) -> list[tuple[Floats, Floats]]:
        """Return, for each axis, coordinates across the cell and the penalty from the first one to each."""
        coordinates = np.linspace(cell.low, cell.high, _SAMPLES_PER_AXIS).T
        points = np.tile(cell.centre, (len(coordinates), _SAMPLES_PER_AXIS - 1, 1))
        for axis, on_axis in enumerate(coordinates):
            points[axis, :, axis] = (on_axis[1:] + on_axis[:-1]) / 2
        points = points.reshape(-1, len(coordinates))
        is_inside = (points @ cell.A.T <= cell.b).all(axis=1)
        per_metre = (clearance_penalty(problem.walls.half_widths(points), self.margin) * is_inside).reshape(
            len(coordinates), -1
        )
        return [
            (on_axis, np.append(0, np.cumsum(penalties * np.diff(on_axis))))
            for on_axis, penalties in zip(coordinates, per_metre)
        ]
