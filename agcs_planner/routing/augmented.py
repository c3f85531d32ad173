"""Builds the augmented graph explicitly, as in Algorithm 2 of the paper.

The GCS relaxation and branch and bound use this graph. The exact search does not build it.
"""

from collections.abc import Callable
from typing import NamedTuple

from agcs_planner.errors import OutOfBudget
from agcs_planner.logic.monitor import Window, overlap
from agcs_planner.logic.state_graph import StateGraph
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import Site
from agcs_planner.problem.steps import PortalCrossing, SiteVisit, Step


class Vertex(NamedTuple):
    state: int
    cell: int
    site: Site | None = None  # set if a key or the start has a vertex of its own


class Edge(NamedTuple):
    tail: int
    head: int
    step: Step


class TooLarge(OutOfBudget):
    def __init__(self, limit: int) -> None:
        super().__init__(f"the augmented graph has more than {limit} edges, too many to hold")


class AugmentedGraph:
    """The part of the augmented graph that can be reached from the start.

    An edge exists only if the robot may be in both of its cells. If the edge enters a trigger, the trigger fires.

    With `key_vertices`, the keys and the start are vertices of their own, as in the paper. Without it, collecting a key
    is an edge from the key's cell in one state to the same cell in the next state.

    Raises TooLarge if the graph has more than `limit` edges.
    """

    def __init__(
        self, problem: Problem, state_graph: StateGraph, check: Callable[[], None], *, key_vertices: bool, limit: int
    ) -> None:
        self._problem, self._state_graph, self._key_vertices = problem, state_graph, key_vertices
        self._label_of: list[int] = problem.partition.label_of.tolist()
        self._crossings = [PortalCrossing(portal) for portal in range(len(problem.partition.portal_cells))]
        self._index_of: dict[Vertex, int] = {}
        self.vertices: list[Vertex] = []
        self.edges: list[Edge] = []
        self.starts: list[tuple[int, Site]] = []
        self.goals: list[tuple[int, Site]] = []

        for site in problem.start.sites:
            if (state := int(state_graph.step[0, self._label_of[site.cell]])) >= 0:
                self.starts.append((self._site_vertex(state, site), site))
        keys, goals = (
            _group_by_cell([site for sites in problem.sites for site in sites]),
            _group_by_cell(problem.goal.sites),
        )
        for tail, vertex in enumerate(self.vertices):  # the list grows as edges find new vertices
            if tail % 1024 == 0:
                check()
            self._add_crossings(tail, vertex)
            self._add_collections(tail, vertex, keys.get(vertex.cell, []))
            if state_graph.accepting[vertex.state]:
                self.goals += [(tail, site) for site in goals.get(vertex.cell, ())]
            if len(self.edges) > limit:
                raise TooLarge(limit)

    def window(self, vertex: int) -> Window:
        """Return the time window in which the robot may be in a vertex."""
        state, cell, _ = self.vertices[vertex]
        opens, closes = self._state_graph.windows[state, self._problem.partition.label_of[cell]].tolist()
        return opens, closes

    def crossing(self, edge: Edge) -> Window:
        """Return the time window in which the doors let the robot take an edge."""
        return overlap(self.window(edge.tail), self.window(edge.head))

    def _add_crossings(self, tail: int, vertex: Vertex) -> None:
        after_label = self._state_graph.step[vertex.state]
        for other, portal in self._problem.partition.neighbours[vertex.cell]:
            if (next_state := int(after_label[self._label_of[other]])) >= 0:
                self.edges.append(Edge(tail, self._vertex_index(Vertex(next_state, other)), self._crossings[portal]))

    def _add_collections(self, tail: int, vertex: Vertex, sites: list[Site]) -> None:
        step, labels = self._state_graph.step, len(self._problem.partition.labels)
        for site in sites:
            if (collected := step[vertex.state, labels + site.key]) >= 0:
                # A trigger in this cell can oblige a visit again.
                next_state = int(step[collected, self._label_of[vertex.cell]])
                if next_state not in (-1, vertex.state):
                    self.edges.append(Edge(tail, self._site_vertex(next_state, site), SiteVisit(site)))

    def _site_vertex(self, state: int, site: Site) -> int:
        return self._vertex_index(Vertex(state, site.cell, site if self._key_vertices else None))

    def _vertex_index(self, vertex: Vertex) -> int:
        if vertex not in self._index_of:
            self._index_of[vertex] = len(self.vertices)
            self.vertices.append(vertex)
        return self._index_of[vertex]


def _group_by_cell(sites: list[Site]) -> dict[int, list[Site]]:
    found: dict[int, list[Site]] = {}
    for site in sites:
        found.setdefault(site.cell, []).append(site)
    return found
