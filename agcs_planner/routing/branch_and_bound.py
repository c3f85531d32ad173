"""Branch and bound over the augmented graph, in any dimension and for any velocity set.

A node of the search tree is a sequence of edges that a path must take in that order. The relaxation of a node moves in
straight lines between these edges, through walls if necessary. It is a convex program, and its cost is a lower bound.

To branch, we choose a cut of the graph between two consecutive edges of the node, and make one child for each edge of
the cut. We choose the cut that forces the longest detour. Every path of the node crosses the cut, so the children
together contain all of its paths. The least lower bound of all open nodes is therefore a lower bound on every plan.

    S - - - -#- - - - G      the relaxation of the node (start, goal) goes through the wall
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
from agcs_planner.logic.monitor import ALWAYS, Window
from agcs_planner.logic.state_graph import StateGraph
from agcs_planner.motion.conic import Unsolved
from agcs_planner.motion.polyline import best_polyline
from agcs_planner.problem.corridor import Waypoint, add_ends
from agcs_planner.problem.distance_bounds import min_distance
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.service_times import ServiceTime
from agcs_planner.problem.sites import Site
from agcs_planner.problem.steps import PortalCrossing, SiteVisit, Step
from agcs_planner.routing.augmented import AugmentedGraph
from agcs_planner.routing.incumbent import Incumbent

_MAX_EDGES = 200_000
_MAX_NODES = 500_000
_STALL_INTERVAL = 1_500  # the search stops unless the gap shrinks by a third within this many convex programs
_OFFER_EVERY = 8  # a path near a relaxed solution is solved as a plan when the count of programs is a multiple of this
_SAMPLES = np.linspace(0, 1, 9)[:, None]


class _Edge(NamedTuple):
    """An edge of the augmented graph. An edge from vertex -1 is a start, and an edge to vertex -1 is a goal."""

    tail: int
    head: int
    step: Step
    region: Polytope
    window: Window
    service_time: ServiceTime = ServiceTime()


class _OpenNode(NamedTuple):
    """A node in the priority queue. The least lower bound comes first, and the newest child wins a tie."""

    lower_bound: float
    rank: int
    node: tuple[int, ...]  # indices of edges
    points: Floats | None = None  # the solution of its relaxation; None until that is solved


def branch_and_bound(problem: Problem, state_graph: StateGraph, incumbent: Incumbent, budget: Budget) -> bool:
    """Raise the lower bound and improve the plan, until the gap is closed or the search stalls.

    Return True if it is proved that no plan exists. Raises OutOfBudget if the time runs out or the graph is too large.

    A node is taken from the queue twice. The first time, we solve its relaxation and put it back. The second time, its
    lower bound is still the least, and we branch on it.
    """
    graph = AugmentedGraph(problem, state_graph, budget.check, key_vertices=False, limit=_MAX_EDGES)
    tree, order = _SearchTree(problem, graph, budget.check), count()
    queue = sorted(_OpenNode(tree.estimate(node), next(order), node) for node in tree.roots())
    abandoned_bound = math.inf  # a lower bound on the nodes that were neither pruned nor branched on
    programs_solved, earlier_gap = 0, math.inf
    while queue and max(queue[0].lower_bound, incumbent.bound) < incumbent.cutoff and len(queue) < _MAX_NODES:
        budget.check()
        incumbent.prove(min(queue[0].lower_bound, abandoned_bound))
        lower_bound, _, node, points = heapq.heappop(queue)

        if points is not None:
            children, path = tree.expand(node, points)
            if path and (children is None or programs_solved % _OFFER_EVERY == 0):
                incumbent.offer(*path)
            if children is None:
                abandoned_bound = min(abandoned_bound, lower_bound)
            for child in children or ():
                heapq.heappush(queue, _OpenNode(max(lower_bound, tree.estimate(child)), -next(order), child))
            continue

        try:
            relaxed = best_polyline(problem, tree.waypoints(node))
            points = relaxed.points if problem.start.point is None else relaxed.points[1:]
            solved_bound = relaxed.cost * (1 - 1e-6)  # allow for the solver's tolerance
            heapq.heappush(queue, _OpenNode(max(lower_bound, solved_bound), -next(order), node, points))
        except Unsolved as fault:
            if not fault.proved:
                abandoned_bound = min(abandoned_bound, lower_bound)
        programs_solved += 1
        if programs_solved % _STALL_INTERVAL == 0 and incumbent.routes:
            gap = incumbent.cost - incumbent.bound
            if gap > earlier_gap / 1.5:
                break
            earlier_gap = gap

    lower_bound = min(abandoned_bound, queue[0].lower_bound if queue else math.inf)
    if incumbent.routes:
        incumbent.prove(min(lower_bound, incumbent.cost))
    return lower_bound == math.inf and not incumbent.routes


class _SearchTree:
    """Creates the nodes of the search tree, estimates their costs, and branches on them."""

    def __init__(self, problem: Problem, graph: AugmentedGraph, check: Callable[[], None]) -> None:
        self._problem, self._state = problem, [vertex.state for vertex in graph.vertices]
        edges = [_Edge(-1, head, SiteVisit(site), site.part, graph.window(head)) for head, site in graph.starts]
        edges += [_Edge(tail, -1, SiteVisit(site), site.part, graph.window(tail)) for tail, site in graph.goals]
        for graph_edge in graph.edges:
            check()
            region = graph_edge.step.region(problem.partition)
            window = graph.crossing(graph_edge) if problem.timed else ALWAYS
            service_time = problem.service_time_at(graph_edge.step, graph.vertices[graph_edge.head].cell)
            edges.append(_Edge(*graph_edge, region, window, service_time))
        self._edges = edges
        self._outgoing: list[list[int]] = [[] for _ in graph.vertices]
        for index, edge in enumerate(edges):
            if min(edge.tail, edge.head) >= 0:
                self._outgoing[edge.tail].append(index)
        self._portals = _PortalArrays([problem.partition.portal(p) for p in range(len(problem.partition.portal_cells))])
        self._cost_to_go = self._compute_cost_to_go(check)
        self._reaching: dict[int, np.ndarray] = {}
        tails, heads = np.array([graph_edge[:2] for graph_edge in graph.edges], int).reshape(-1, 2).T
        self._backward = sparse_graph(np.ones(len(tails)), heads, tails, len(graph.vertices))

    def roots(self) -> list[tuple[int, ...]]:
        starts = [index for index, edge in enumerate(self._edges) if edge.tail < 0]
        goals = [index for index, edge in enumerate(self._edges) if edge.head < 0]
        pairs: list[tuple[int, ...]] = [(start, goal) for start in starts for goal in goals]
        if self._problem.closed:  # A closed tour ends in the site in which it began.
            pairs = [
                (start, goal) for start, goal in pairs if self._edges[start].step.site is self._edges[goal].step.site
            ]
        return pairs

    def waypoints(self, node: tuple[int, ...]) -> list[Waypoint]:
        edges = [self._edges[index] for index in node]
        return add_ends(
            self._problem,
            [Waypoint(edge.region, edge.window, service_time=edge.service_time) for edge in edges],
        )

    def estimate(self, node: tuple[int, ...]) -> float:
        """Return a quick lower bound for a node. Unlike the relaxation, it counts the keys that are still to come.

        It adds the lower bounds on the distances between the edges at which the node changes state. Then it adds the
        cost-to-go from the last of those edges.
        """
        events = [index for index in node[:-1] if index in self._cost_to_go]
        distances = [min_distance(self._edges[a].region, self._edges[b].region) for a, b in pairwise(events)]
        return self._problem.rate * (sum(distances) + self._cost_to_go[events[-1]])

    def expand(
        self, node: tuple[int, ...], points: Floats
    ) -> tuple[list[tuple[int, ...]] | None, tuple[Site, list[Step], Site] | None]:
        """Return the children of a node, and a path near its relaxed solution `points`.

        The path is None unless the node fixes all changes of state. If the relaxed solution itself follows that path,
        there is nothing to branch on, and the children are None.
        """
        edges = [self._edges[index] for index in node]
        stretches = [(one.head, other.tail) for one, other in pairwise(edges)]
        undecided = [at for at, (begin, end) in enumerate(stretches) if self._state[begin] != self._state[end]]
        largest_detour, branch_at, inside = 0.0, 0, set()
        steps: list[Step] | None = []
        for at in undecided[:1] or range(len(stretches)):
            detour, reached, crossed = self._bottleneck_path(
                *stretches[at], self._portals.detours(points[at], points[at + 1])
            )
            if detour > largest_detour:
                largest_detour, branch_at, inside = detour, at, reached
            steps = None if steps is None or crossed is None else [*steps, *crossed, edges[at + 1].step]
        # Some optimal path repeats no vertex. So a child may not enter a vertex that the node already enters, or leave
        # a vertex that the node already leaves.
        tails, heads = {edge.tail for edge in edges}, {edge.head for edge in edges}
        useful = self._can_reach(stretches[branch_at][1])
        cut = [(index, self._edges[index]) for vertex in sorted(inside) for index in self._outgoing[vertex]]
        children = [
            (*node[: branch_at + 1], index, *node[branch_at + 1 :])
            for index, (tail, head, *_) in cut
            if head not in inside and useful[head] and head not in heads and tail not in tails
        ]
        start, goal = edges[0].step.site, edges[-1].step.site
        assert start is not None
        assert goal is not None
        return children if largest_detour else None, None if steps is None else (start, steps[:-1], goal)

    def _bottleneck_path(self, begin: int, end: int, detours: list[float]) -> tuple[float, set[int], list[Step] | None]:
        """Find the path from `begin` to `end`, within one state, whose largest detour is the least.

        This is Dijkstra's algorithm for the bottleneck (minimax) path. Return that detour, the vertices that can be
        reached with a smaller detour, and the steps of the path. If there is no such path, return infinity, all
        vertices that were reached, and None.
        """
        reached: dict[int, tuple[float, int]] = {}
        queue = [(0.0, 0.0, begin, -1)]
        while queue and end not in reached:
            bottleneck, total, vertex, parent_edge = heapq.heappop(queue)
            if vertex in reached:
                continue
            reached[vertex] = bottleneck, parent_edge
            for index in self._outgoing[vertex]:
                _, head, step, _, window, service_time = self._edges[index]
                if head not in reached and self._state[head] == self._state[vertex]:
                    assert isinstance(step, PortalCrossing)
                    # An edge with a window or a service time always counts as a detour, so that branching adds it to
                    # the convex program.
                    detour = detours[step.portal] + 1e-9 * (window != ALWAYS or service_time.duration > 0)
                    heapq.heappush(queue, (max(bottleneck, detour), total + detour + 1e-9, head, index))
        if end not in reached:
            return math.inf, set(reached), None
        steps, vertex = [], end
        while vertex != begin:
            vertex, _, step, *_ = self._edges[reached[vertex][1]]
            steps.append(step)
        return (
            reached[end][0],
            {vertex for vertex, (bottleneck, _) in reached.items() if bottleneck < reached[end][0]},
            steps[::-1],
        )

    def _can_reach(self, vertex: int) -> np.ndarray:
        """Return a mask of the vertices from which this vertex can be reached."""
        if vertex not in self._reaching:
            self._reaching[vertex] = np.isfinite(dijkstra(self._backward, indices=vertex, unweighted=True))
        return self._reaching[vertex]

    def _compute_cost_to_go(self, check: Callable[[], None]) -> dict[int, float]:
        """Return the cost-to-go, in metres, of each edge that is a start, a goal or a change of state.

        This is a backward Dijkstra search on the lower bounds on the distances between those edges.
        """
        state = [*self._state, -1]
        incoming: dict[int, list[int]] = {}
        for index, edge in enumerate(self._edges):
            if state[edge.tail] != state[edge.head]:
                incoming.setdefault(state[edge.head], []).append(index)
        cost_to_go = {index: math.inf for indices in incoming.values() for index in indices}
        queue, done = [(0.0, index) for index in incoming[-1]], set()
        while queue:
            distance, index = heapq.heappop(queue)
            edge = self._edges[index]
            if index not in done:
                check()
                done.add(index)
                cost_to_go[index] = distance
                for other in incoming[state[edge.tail]] if edge.tail >= 0 else ():
                    if other not in done:
                        heapq.heappush(queue, (distance + min_distance(edge.region, self._edges[other].region), other))
        return cost_to_go


class _PortalArrays:
    """All portals as stacked arrays, so that one call can test a line against all of them."""

    def __init__(self, portals: list[Polytope]) -> None:
        self._portals = portals
        if portals:
            self._A, self._b = np.vstack([p.A for p in portals]), np.concatenate([p.b for p in portals])
            self._first = np.cumsum([0, *(len(p.b) for p in portals[:-1])])
            self._low, self._high = (np.array(side)[:, None] for side in zip(*((p.low, p.high) for p in portals)))

    def detours(self, p: Floats, q: Floats) -> list[float]:
        """Return, by portal, an estimate of the extra length from p to q through that portal.

        The value is 0 only if the straight line from p to q meets the portal.
        """
        if not self._portals:
            return []
        at_p, at_q = self._A @ p - self._b - 10 * TOUCH, self._A @ q - self._b - 10 * TOUCH
        # The line is inside a portal from the last facet through which it enters to the first through which it leaves.
        fraction = at_p / np.where(at_p == at_q, 1e-300, at_p - at_q)
        enters = np.maximum.reduceat(np.where(at_p > 0, np.where(at_q > 0, 2, fraction), 0), self._first)
        leaves = np.minimum.reduceat(np.where(at_q > 0, fraction, 1), self._first)
        near = (p + _SAMPLES * (q - p)).clip(self._low, self._high)
        through = np.linalg.norm(near - p, axis=2) + np.linalg.norm(near - q, axis=2)
        detours = np.where(enters <= leaves, 0, through.min(axis=1) - np.linalg.norm(q - p) + 1e-6)
        return list(detours.tolist())
