"""Extra prices and delays that steer a search. A search with tolls finds routes, and proves nothing."""

from dataclasses import dataclass, field

import numpy as np

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.narrows import Rungs, crossed_tolls, rungs_of, tightness, toll_along
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.geometry.sight import SOURCE
from agcs_planner.logic.monitor import State
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.search.roadmap import Roadmap
from agcs_planner.routing.search.stations import SPECIAL_ROLES

_NEXT_TO_NOTHING = 2e-3  # of a route's length
_MARKS = 41  # along each axis of a thin cell
_SAME_CORNER = 1e-4  # metres


@dataclass
class Tolls:
    """Narrow places cost metres, if there is a margin. Places at which a robot was seen to lose time cost seconds."""

    margin: float = 0.0
    at_corners: list[tuple[Floats, float]] = field(default_factory=list)  # point, seconds
    at_portals: dict[int, float] = field(default_factory=dict)
    at_keys: dict[tuple[int, int], float] = field(default_factory=dict)  # by the keys held on arriving, and the key

    def metres(self, problem: Problem, roadmap: Roadmap) -> Floats:
        """By arc: the detour that it would be worth to avoid the narrow places on it."""
        if not self.margin:
            return np.zeros(len(roadmap.graph.tail))
        if isinstance(problem.partition, Mesh):
            return self._across_rungs(problem, problem.partition, roadmap)
        return self._through_thin_cells(problem, roadmap)

    def spares(self, problem: Problem, route: Route) -> bool:
        """Whether a route is known to pay next to nothing for narrow places."""
        if not isinstance(mesh := problem.partition, Mesh):
            return False
        cells = np.array([waypoint.cell for waypoint in route.waypoints[:-1]]).clip(min=0)
        return toll_along(self._rungs(problem, mesh), route.points, cells) <= _NEXT_TO_NOTHING * route.length

    def seconds(self, problem: Problem, roadmap: Roadmap) -> Floats:
        """By arc: the delay at its head."""
        by_node = np.zeros(len(roadmap.graph.role))
        if isinstance(problem.partition, Mesh):
            corners = problem.partition.corners.points[roadmap.corners]
            for point, seconds in self.at_corners:
                by_node[np.flatnonzero(np.abs(corners - point).max(axis=1) < _SAME_CORNER)] += seconds
        for node, station in enumerate(roadmap.stations, len(roadmap.corners)):
            if isinstance(station.place, int):
                by_node[node] = self.at_portals.get(station.place, 0.0)
        return by_node[roadmap.graph.head]

    def key_delays(self, states: list[State], keys: int) -> Floats:
        """By state and role."""
        delays = np.zeros((len(states), keys + SPECIAL_ROLES))
        for (held, key), seconds in self.at_keys.items():
            delays[[state.held == held for state in states], key] = seconds
        return delays

    def _rungs(self, problem: Problem, mesh: Mesh) -> Rungs:
        """The zones that are shut or avoided at the start count as walls."""
        monitor = problem.monitor
        harmless = monitor.harmless(monitor.initial) | monitor.formula.harmless(monitor.initial.formula)
        return rungs_of(mesh, ~harmless, self.margin)

    def _across_rungs(self, problem: Problem, mesh: Mesh, roadmap: Roadmap) -> Floats:
        rungs = self._rungs(problem, mesh)
        by_line = crossed_tolls(mesh, rungs, roadmap.lines, roadmap.homes)
        by_node = np.append(rungs.at_corners[roadmap.corners], np.zeros(len(roadmap.stations)))
        return np.asarray(by_line[roadmap.line_of_arc] + by_node[roadmap.graph.head])

    def _through_thin_cells(self, problem: Problem, roadmap: Roadmap) -> Floats:
        """Outside the plane every line lies in one cell, and only a thin cell can be a narrow place.

        The room is measured through its centre along each axis, and a line pays for the stretch that it spans.
        """
        partition, cell_of_line = problem.partition, roadmap.homes[roadmap.lines.links[:, SOURCE]]
        begins, ends = np.hsplit(roadmap.lines.ends, 2)
        by_line = np.zeros(len(cell_of_line))
        for number in range(len(partition)):
            cell = partition.cell(number)
            if np.ptp(cell.vertices @ cell.A.T, axis=0).min() >= 2 * self.margin:
                continue
            own = np.flatnonzero(cell_of_line == number)
            for axis, (marks, paid) in enumerate(self._paid_along_axes(problem, cell)):
                spanned = np.interp(ends[own, axis], marks, paid) - np.interp(begins[own, axis], marks, paid)
                by_line[own] = np.maximum(by_line[own], np.abs(spanned))
        return by_line[roadmap.line_of_arc]

    def _paid_along_axes(self, problem: Problem, cell: Polytope) -> list[tuple[Floats, Floats]]:
        """For each axis: coordinates across the cell, and the toll from the first to each."""
        marks = np.linspace(cell.low, cell.high, _MARKS).T
        points = np.tile(cell.centre, (len(marks), _MARKS - 1, 1))
        for axis, own in enumerate(marks):
            points[axis, :, axis] = (own[1:] + own[:-1]) / 2
        points = points.reshape(-1, len(marks))
        is_inside = (points @ cell.A.T <= cell.b).all(axis=1)
        per_metre = (tightness(problem.walls.half_widths(points), self.margin) * is_inside).reshape(len(marks), -1)
        return [(own, np.append(0, np.cumsum(tolls * np.diff(own)))) for own, tolls in zip(marks, per_metre)]
