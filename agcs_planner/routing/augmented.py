"""The augmented graph written out in full, as in the paper's Algorithm 2."""

from collections.abc import Callable
from typing import NamedTuple

from agcs_planner.errors import OutOfBudget
from agcs_planner.logic.lattice import Lattice
from agcs_planner.logic.monitor import Window, overlap
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import Site, Step


class Vertex(NamedTuple):
    state: int
    cell: int
    site: Site | None = None  # for the own vertex of a key or the start


class Edge(NamedTuple):
    tail: int
    head: int
    step: Step


class TooLarge(OutOfBudget):
    def __init__(self, limit: int) -> None:
        super().__init__(f"the augmented graph has more than {limit} edges, too many to hold")


class AugmentedGraph:
    """The part that the start reaches. An edge needs both of its cells passable, and a trigger on it must fire.

    With `key_vertices`, as in the paper, keys and the start are vertices of their own. Without, collecting a key is an
    edge from its cell in one state to the same cell in the next. Raises TooLarge past `limit` edges.
    """

    def __init__(
        self, problem: Problem, lattice: Lattice, check: Callable[[], None], *, key_vertices: bool, limit: int
    ) -> None:
        self._problem, self._lattice, self._key_vertices = problem, lattice, key_vertices
        self._label_of: list[int] = problem.partition.label_of.tolist()
        self._numbers: dict[Vertex, int] = {}
        self.vertices: list[Vertex] = []
        self.edges: list[Edge] = []
        self.starts: list[tuple[int, Site]] = []
        self.goals: list[tuple[int, Site]] = []

        for site in problem.start.sites:
            if (state := int(lattice.step[0, self._label_of[site.cell]])) >= 0:
                self.starts.append((self._site_vertex(state, site), site))
        keys, goals = _by_cell([site for sites in problem.sites for site in sites]), _by_cell(problem.goal.sites)
        for tail, vertex in enumerate(self.vertices):  # the list grows as edges find new vertices
            if tail % 1024 == 0:
                check()
            self._add_crossings(tail, vertex)
            self._add_collections(tail, vertex, keys.get(vertex.cell, []))
            if lattice.accepting[vertex.state]:
                self.goals += [(tail, site) for site in goals.get(vertex.cell, ())]
            if len(self.edges) > limit:
                raise TooLarge(limit)

    def window(self, vertex: int) -> Window:
        """When the robot may be in a vertex."""
        state, cell, _ = self.vertices[vertex]
        opens, closes = self._lattice.windows[state, self._problem.partition.label_of[cell]].tolist()
        return opens, closes

    def crossing(self, edge: Edge) -> Window:
        """When the doors let the robot take an edge."""
        return overlap(self.window(edge.tail), self.window(edge.head))

    def _add_crossings(self, tail: int, vertex: Vertex) -> None:
        after_label = self._lattice.step[vertex.state]
        for other, portal in self._problem.partition.neighbours[vertex.cell]:
            if (onward := int(after_label[self._label_of[other]])) >= 0:
                self.edges.append(Edge(tail, self._number(Vertex(onward, other)), portal))

    def _add_collections(self, tail: int, vertex: Vertex, sites: list[Site]) -> None:
        step, labels = self._lattice.step, len(self._problem.partition.labels)
        for site in sites:
            if (collected := step[vertex.state, labels + site.key]) >= 0:
                onward = int(step[collected, self._label_of[vertex.cell]])  # a trigger here obliges anew
                if onward not in (-1, vertex.state):
                    self.edges.append(Edge(tail, self._site_vertex(onward, site), site))

    def _site_vertex(self, state: int, site: Site) -> int:
        return self._number(Vertex(state, site.cell, site if self._key_vertices else None))

    def _number(self, vertex: Vertex) -> int:
        if vertex not in self._numbers:
            self._numbers[vertex] = len(self.vertices)
            self.vertices.append(vertex)
        return self._numbers[vertex]


def _by_cell(sites: list[Site]) -> dict[int, list[Site]]:
    found: dict[int, list[Site]] = {}
    for site in sites:
        found.setdefault(site.cell, []).append(site)
    return found
