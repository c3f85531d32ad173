"""The augmented graph written out in full, as in the paper's Algorithm 2."""

from collections.abc import Callable
from typing import NamedTuple

from agcs_planner.errors import OutOfBudget
from agcs_planner.logic.lattice import Lattice
from agcs_planner.logic.monitor import Window, overlap
from agcs_planner.solvers.problem import Problem, Site, Step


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
    """The part that the start reaches. An edge needs both of its cells passable, and a trigger on it must fire."""

    def __init__(
        self, problem: Problem, lattice: Lattice, key_vertices: bool, limit: int, check: Callable[[], None]
    ) -> None:
        self._problem, self._lattice = problem, lattice
        self.vertices: list[Vertex] = []
        self.edges: list[Edge] = []
        self._numbers: dict[Vertex, int] = {}
        partition, labels = problem.partition, len(problem.partition.labels)
        label_of = partition.label_of.tolist()
        keys, goals = _by_cell([s for sites in problem.sites for s in sites]), _by_cell(problem.goal.sites)
        entries = [(int(lattice.step[0, label_of[site.cell]]), site) for site in problem.start.sites]
        self.starts = [
            (self._number(Vertex(state, site.cell, site if key_vertices else None)), site)
            for state, site in entries
            if state >= 0
        ]
        self.goals: list[tuple[int, Site]] = []
        for tail, (state, cell, _) in enumerate(self.vertices):
            if tail % 1024 == 0:
                check()
            step = lattice.step[state]
            for other, portal in partition.neighbours[cell]:
                if (onward := int(step[label_of[other]])) >= 0:
                    self.edges.append(Edge(tail, self._number(Vertex(onward, other)), portal))
            for site in keys.get(cell, ()):
                if (collected := step[labels + site.key]) >= 0:
                    onward = int(lattice.step[collected, label_of[cell]])
                    if onward not in (-1, state):
                        head = self._number(Vertex(onward, cell, site if key_vertices else None))
                        self.edges.append(Edge(tail, head, site))
            if lattice.accepting[state]:
                self.goals += [(tail, site) for site in goals.get(cell, ())]
            if len(self.edges) > limit:
                raise TooLarge(limit)

    def stay(self, vertex: int) -> Window:
        """When the robot may be in a vertex."""
        state, cell, _ = self.vertices[vertex]
        opens, closes = self._lattice.windows[state, self._problem.partition.label_of[cell]].tolist()
        return opens, closes

    def crossing(self, edge: Edge) -> Window:
        """When the robot may take an edge."""
        window = overlap(self.stay(edge.tail), self.stay(edge.head))
        return (
            overlap(window, self._problem.monitor.key_windows[edge.step.key]) if isinstance(edge.step, Site) else window
        )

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
