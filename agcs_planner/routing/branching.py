"""Branch and bound over the augmented graph, in any dimension and for any velocity set.

A node is a sequence of edges that a path must take in that order. Flying straight between them, through walls if need
be, is a convex program and a lower bound. A node branches on a cut between two of its edges, one child for each edge
of the cut; the cut chosen is the one that forces the longest detour. Every path of the node crosses the cut, so the
children leave none out, and the least bound of all open nodes is a bound on every plan.

    S - - - -#- - - - G      the node (start, goal) flies through the wall
             #
         a   #   b           its children are (start, a, goal), (start, b, goal), ...: one for each portal of the cut
"""

import heapq
import math
from collections.abc import Callable
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from agcs_planner.budget import Budget
from agcs_planner.geometry.arrays import TOUCH, Floats, sparse_graph
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.logic.lattice import Lattice
from agcs_planner.logic.monitor import ALWAYS, Window
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.polyline import best_polyline
from agcs_planner.problem.corridor import Waypoint, with_ends
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import Site, Step
from agcs_planner.routing.augmented import AugmentedGraph
from agcs_planner.routing.incumbent import Incumbent

_MOST_EDGES = 200_000
_MOST_NODES = 500_000
_PATIENCE = 1_500  # programs in which the gap must shrink by a third for the search to go on
_OFFER_EVERY = 8  # programs, for each path near a flight that is solved as a plan
_SAMPLES = np.linspace(0, 1, 9)[:, None]


class _Link(NamedTuple):
    """An edge of the graph; one from vertex -1 is a start, and one to vertex -1 a goal."""

    tail: int
    head: int
    step: Step
    region: Polytope
    window: Window


class _Open(NamedTuple):
    """A node in the queue: least bound first, and of equal ones the newest."""

    bound: float
    rank: int
    node: tuple[int, ...]  # numbers of links
    points: Floats | None = None  # of its straight flight, once that is solved


def branch_and_bound(problem: Problem, lattice: Lattice, incumbent: Incumbent, budget: Budget) -> bool:
    """Raise the bound and improve the plan while that pays. True if it is proved that no plan exists.

    A node comes up twice: first to have its program solved, and then, if its bound still leads, to be branched on.
    """
    graph = AugmentedGraph(problem, lattice, budget.check, key_vertices=False, limit=_MOST_EDGES)
    tree, order = _Tree(problem, graph, budget.check), count()
    queue = sorted(_Open(tree.estimate(node), next(order), node) for node in tree.roots())
    given_up = math.inf  # a bound on the nodes that were neither ruled out nor branched on
    programs, earlier_gap = 0, math.inf
    while queue and max(queue[0].bound, incumbent.bound) < incumbent.cutoff and len(queue) < _MOST_NODES:
        budget.check()
        incumbent.prove(min(queue[0].bound, given_up))
        bound, _, node, points = heapq.heappop(queue)

        if points is not None:
            children, path = tree.expand(node, points)
            if path and (children is None or programs % _OFFER_EVERY == 0):
                incumbent.offer(*path)
            if children is None:
                given_up = min(given_up, bound)
            for child in children or ():
                heapq.heappush(queue, _Open(max(bound, tree.estimate(child)), -next(order), child))
            continue

        try:
            flight = best_polyline(problem, tree.waypoints(node))
            points = flight.points if problem.start.point is None else flight.points[1:]
            solved_bound = flight.cost * (1 - 1e-6)  # less the solver's tolerance
            heapq.heappush(queue, _Open(max(bound, solved_bound), -next(order), node, points))
        except Unsolved as fault:
            if not fault.proved:
                given_up = min(given_up, bound)
        programs += 1
        if programs % _PATIENCE == 0 and incumbent.routes:
            gap = incumbent.cost - incumbent.bound
            if gap > earlier_gap / 1.5:
                break
            earlier_gap = gap

    bound = min(given_up, queue[0].bound if queue else math.inf)
    if incumbent.routes:
        incumbent.prove(min(bound, incumbent.cost))
    return bound == math.inf and not incumbent.routes


class _Tree:
    def __init__(self, problem: Problem, graph: AugmentedGraph, check: Callable[[], None]) -> None:
        self._problem, self._state = problem, [vertex.state for vertex in graph.vertices]
        links = [_Link(-1, head, site, site.part, graph.window(head)) for head, site in graph.starts]
        links += [_Link(tail, -1, site, site.part, graph.window(tail)) for tail, site in graph.goals]
        for edge in graph.edges:
            check()
            region = edge.step.part if isinstance(edge.step, Site) else problem.partition.portal(edge.step)
            links.append(_Link(*edge, region, graph.crossing(edge) if problem.timed else ALWAYS))
        self._links = links
        self._leaving: list[list[int]] = [[] for _ in graph.vertices]
        for index, link in enumerate(links):
            if min(link.tail, link.head) >= 0:
                self._leaving[link.tail].append(index)
        self._portals = _Portals([problem.partition.portal(p) for p in range(len(problem.partition.portal_cells))])
        self._to_go = self._distances_to_go(check)
        self._reaching: dict[int, np.ndarray] = {}
        tails, heads = np.array([edge[:2] for edge in graph.edges], int).reshape(-1, 2).T
        self._backward = sparse_graph(np.ones(len(tails)), heads, tails, len(graph.vertices))

    def roots(self) -> list[tuple[int, ...]]:
        starts = [index for index, link in enumerate(self._links) if link.tail < 0]
        goals = [index for index, link in enumerate(self._links) if link.head < 0]
        pairs = [(start, goal) for start in starts for goal in goals]
        return [(s, g) for s, g in pairs if not self._problem.closed or self._links[s].step is self._links[g].step]

    def waypoints(self, node: tuple[int, ...]) -> list[Waypoint]:
        links = [self._links[index] for index in node]
        return with_ends(
            self._problem, [Waypoint(k.region, k.window, call=self._problem.call_at(k.step)) for k in links]
        )

    def estimate(self, node: tuple[int, ...]) -> float:
        """A quick bound that, unlike the program, counts the keys still to come.

        It adds up distances between the boxes of the node's changes of state, and the least way on from the last.
        """
        events = [index for index in node[:-1] if index in self._to_go]
        gaps = [self._links[a].region.box_distance(self._links[b].region) for a, b in pairwise(events)]
        return self._problem.rate * (sum(gaps) + self._to_go[events[-1]])

    def expand(
        self, node: tuple[int, ...], points: Floats
    ) -> tuple[list[tuple[int, ...]] | None, tuple[Site, list[Step], Site] | None]:
        """The children, and a path near the straight flight if all changes of state are decided.

        If the straight flight is itself that path, there is nothing to branch on, and the children are None.
        """
        links = [self._links[index] for index in node]
        gaps = [(one.head, other.tail) for one, other in pairwise(links)]
        undecided = [at for at, (begin, end) in enumerate(gaps) if self._state[begin] != self._state[end]]
        widest, place, inside = 0.0, 0, set()
        steps: list[Step] | None = []
        for at in undecided[:1] or range(len(gaps)):
            detour, reached, way = self._flood(*gaps[at], self._portals.detours(points[at], points[at + 1]))
            if detour > widest:
                widest, place, inside = detour, at, reached
            steps = None if steps is None or way is None else [*steps, *way, links[at + 1].step]
        # Some optimal path repeats no vertex, so a child may not enter or leave one that the node already does.
        tails, heads = {link.tail for link in links}, {link.head for link in links}
        useful = self._can_reach(gaps[place][1])
        cut = [(index, self._links[index]) for vertex in sorted(inside) for index in self._leaving[vertex]]
        children = [
            (*node[: place + 1], index, *node[place + 1 :])
            for index, (tail, head, *_) in cut
            if head not in inside and useful[head] and head not in heads and tail not in tails
        ]
        start, goal = links[0].step, links[-1].step
        assert isinstance(start, Site)
        assert isinstance(goal, Site)
        return children if widest else None, None if steps is None else (start, steps[:-1], goal)

    def _flood(self, begin: int, end: int, detours: list[float]) -> tuple[float, set[int], list[Step] | None]:
        """The least worst detour on a way within one state, the vertices reached with less, and that way."""
        reached: dict[int, tuple[float, int]] = {}
        queue = [(0.0, 0.0, begin, -1)]
        while queue and end not in reached:
            worst, total, vertex, came_by = heapq.heappop(queue)
            if vertex in reached:
                continue
            reached[vertex] = worst, came_by
            for index in self._leaving[vertex]:
                _, head, step, _, window = self._links[index]
                if head not in reached and self._state[head] == self._state[vertex]:
                    assert isinstance(step, int)
                    detour = detours[step] + 1e-9 * (window != ALWAYS)  # the program must be told of each window
                    heapq.heappush(queue, (max(worst, detour), total + detour + 1e-9, head, index))
        if end not in reached:
            return math.inf, set(reached), None
        way, vertex = [], end
        while vertex != begin:
            vertex, _, step, _, _ = self._links[reached[vertex][1]]
            way.append(step)
        return reached[end][0], {vertex for vertex, (worst, _) in reached.items() if worst < reached[end][0]}, way[::-1]

    def _can_reach(self, vertex: int) -> np.ndarray:
        if vertex not in self._reaching:
            self._reaching[vertex] = np.isfinite(dijkstra(self._backward, indices=vertex, unweighted=True))
        return self._reaching[vertex]

    def _distances_to_go(self, check: Callable[[], None]) -> dict[int, float]:
        """From each start and each change of state to the goal, by way of the boxes of further changes."""
        state = [*self._state, -1]
        entering: dict[int, list[int]] = {}
        for index, link in enumerate(self._links):
            if state[link.tail] != state[link.head]:
                entering.setdefault(state[link.head], []).append(index)
        to_go = {index: math.inf for indices in entering.values() for index in indices}
        queue, done = [(0.0, index) for index in entering[-1]], set()
        while queue:
            distance, index = heapq.heappop(queue)
            link = self._links[index]
            if index not in done:
                check()
                done.add(index)
                to_go[index] = distance
                for other in entering[state[link.tail]] if link.tail >= 0 else ():
                    if other not in done:
                        heapq.heappush(queue, (distance + link.region.box_distance(self._links[other].region), other))
        return to_go


class _Portals:
    """All portals as stacked arrays."""

    def __init__(self, portals: list[Polytope]) -> None:
        self._portals = portals
        if portals:
            self._A, self._b = np.vstack([p.A for p in portals]), np.concatenate([p.b for p in portals])
            self._first = np.cumsum([0, *(len(p.b) for p in portals[:-1])])
            self._low, self._high = (np.array(side)[:, None] for side in zip(*((p.low, p.high) for p in portals)))

    def detours(self, p: Floats, q: Floats) -> list[float]:
        """Roughly how much longer the way from p to q is through each portal; 0 only if the straight way meets it."""
        if not self._portals:
            return []
        at_p, at_q = self._A @ p - self._b - 10 * TOUCH, self._A @ q - self._b - 10 * TOUCH
        # The straight way is inside a portal from the last facet that it enters by to the first that it leaves by.
        share = at_p / np.where(at_p == at_q, 1e-300, at_p - at_q)
        enters = np.maximum.reduceat(np.where(at_p > 0, np.where(at_q > 0, 2, share), 0), self._first)
        leaves = np.minimum.reduceat(np.where(at_q > 0, share, 1), self._first)
        near = (p + _SAMPLES * (q - p)).clip(self._low, self._high)
        through = np.linalg.norm(near - p, axis=2) + np.linalg.norm(near - q, axis=2)
        detours = np.where(enters <= leaves, 0, through.min(axis=1) - np.linalg.norm(q - p) + 1e-6)
        return list(detours.tolist())
