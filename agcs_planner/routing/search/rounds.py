"""The main loop of the search: find the shortest path in the visibility graph, refine the graph, and repeat."""

import heapq
import math
from collections.abc import Callable
from itertools import count

import numpy as np
from scipy.sparse import csr_array

from agcs_planner.budget import Budget
from agcs_planner.geometry.arrays import TOUCH, Floats, resample_polyline
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.logic.state_graph import StateGraph
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.boundary_segments import (
    SPECIAL_ROLES,
    START,
    BoundarySegment,
    covering_segments,
    sampled_segments,
    start_and_goal_segments,
)
from agcs_planner.routing.search.penalties import EdgePenalties
from agcs_planner.routing.search.product import ProductGraph
from agcs_planner.routing.search.refinement import SearchSubproblem, split_segments
from agcs_planner.routing.search.visibility_edges import Pairing
from agcs_planner.routing.search.visibility_graph import VisibilityGraph, usable_corners

_FEW_SEGMENTS = 200  # up to this many segments, the first round joins all pairs. Every replan can then reuse its edges
_MAX_ROUNDS = 60
_SAMPLED_ROUNDS = 4
_ROUTE_POINTS = 400  # the number of points on the best route near which the next round samples


def search_state_graph(
    problem: Problem,
    state_graph: StateGraph,
    incumbent: Incumbent,
    budget: Budget,
    *,
    rounds: int = _MAX_ROUNDS,
    prove: Callable[[float], None] | None = None,
    penalties: EdgePenalties | None = None,
    segments: list[BoundarySegment] | None = None,
) -> None:
    """Search the given state graph, and offer the best routes to `incumbent`. Refine at most `rounds` times.

    In the plane, the search calls `prove` with lower bounds on all plans within the state graph. A search without
    `prove` is quicker. Only such a search may have `penalties`, or be given `segments` that do not cover every plan.

    Outside the plane, the search runs on sampled points. It then ignores `rounds`, `prove` and `segments`.

    Raises OutOfBudget if the time or the memory budget runs out.
    """
    if not isinstance(problem.partition, Mesh):
        _search_sampled_points(problem, state_graph, incumbent, budget, penalties)
        return
    corners, states = usable_corners(problem), np.arange(len(state_graph.states))
    segments = covering_segments(problem) if segments is None else segments
    subproblems = [SearchSubproblem(corners, segments + ends, states) for ends in start_and_goal_segments(problem)]
    _search_and_refine(problem, state_graph, subproblems, incumbent, budget, prove, rounds, penalties)


class _SubproblemQueue:
    """The subproblems that wait for a round, least lower bound first. Only a closed tour has more than one.

    Every plan lies in a waiting subproblem, in the subproblem that is being searched, or in a part that was abandoned.
    The least of these three lower bounds is therefore a lower bound on all plans.
    """

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, SearchSubproblem]] = []
        self._order = count()
        self._abandoned_bound = math.inf

    @property
    def next_bound(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    @property
    def lower_bound(self) -> float:
        """A lower bound on all plans, except those of the subproblem that is being searched."""
        return min(self.next_bound, self._abandoned_bound)

    def push(self, subproblems: list[SearchSubproblem], lower_bound: float) -> None:
        for subproblem in subproblems:
            heapq.heappush(self._heap, (lower_bound, next(self._order), subproblem))

    def pop(self) -> tuple[SearchSubproblem, float]:
        lower_bound, _, subproblem = heapq.heappop(self._heap)
        return subproblem, lower_bound

    def abandon(self, lower_bound: float) -> None:
        """Record that some plans will not be searched again, and that none of them costs less than `lower_bound`."""
        self._abandoned_bound = min(self._abandoned_bound, lower_bound)


def _search_and_refine(
    problem: Problem,
    state_graph: StateGraph,
    subproblems: list[SearchSubproblem],
    incumbent: Incumbent,
    budget: Budget,
    prove: Callable[[float], None] | None,
    rounds: int,
    penalties: EdgePenalties | None,
) -> None:
    """Run rounds until no waiting subproblem has a lower bound below the cutoff.

    A round keeps only what lies on a path below the cutoff, so it is much smaller than the round before it.
    """
    bounding, prove = prove is not None, prove or (lambda _: None)
    queue = _SubproblemQueue()
    queue.push(subproblems, lower_bound=0.0)
    while queue.next_bound < incumbent.cutoff:
        subproblem, inherited_bound = queue.pop()

        # The shortest path, with its free jumps, gives the lower bound.
        visibility_graph = VisibilityGraph(
            problem,
            subproblem.corners,
            subproblem.segments,
            budget.check,
            _choose_pairing(problem, state_graph, subproblem),
        )
        product = ProductGraph(
            problem,
            state_graph,
            visibility_graph,
            subproblem.states,
            subproblem.alive,
            budget.check,
            bounding=bounding,
            penalties=penalties,
        )
        lower_bound, path = product.shortest_path(incumbent.cost)
        lower_bound = max(lower_bound, inherited_bound)
        prove(min(lower_bound, queue.lower_bound))

        # The same cells without jumps give a plan. This may lower the cutoff.
        if path and lower_bound < incumbent.cutoff:
            incumbent.offer(path.start, path.steps, path.goal, path.penalty)

        # If a gap remains between the lower bound and the cutoff, prepare the next round.
        children = []
        if path and lower_bound < incumbent.cutoff and subproblem.rounds < rounds:
            budget.check()
            children = split_segments(
                problem, subproblem, visibility_graph, path, product.find_survivors(incumbent.cutoff)
            )
        queue.push(children, lower_bound)
        # We abandon the part that did not survive. Without children, we abandon the whole subproblem.
        queue.abandon(incumbent.cutoff if children else lower_bound)
    prove(queue.lower_bound)


def _search_sampled_points(
    problem: Problem, state_graph: StateGraph, incumbent: Incumbent, budget: Budget, penalties: EdgePenalties | None
) -> None:
    """Search on sampled points, for a mission that is not planar. This gives routes, but no lower bound.

    Each further round adds points near the best route, and near the straight lines between its keys.
    """
    near: Floats | None = None
    states = np.arange(len(state_graph.states))
    for _ in range(_SAMPLED_ROUNDS):
        visibility_graph = VisibilityGraph(
            problem, usable_corners(problem), sampled_segments(problem, near), budget.check
        )
        product = ProductGraph(
            problem, state_graph, visibility_graph, states, None, budget.check, bounding=False, penalties=penalties
        )
        _, path = product.shortest_path(math.inf)
        previous_cutoff = incumbent.cutoff
        if path:
            incumbent.offer(path.start, path.steps, path.goal, path.penalty)
        if not incumbent.cost < previous_cutoff:
            return
        best = incumbent.routes[0]
        targets = best.points[[waypoint.is_target for waypoint in best.waypoints]]
        near = np.vstack(
            [resample_polyline(points, best.length / _ROUTE_POINTS + TOUCH) for points in (best.points, targets)]
        )


def _choose_pairing(problem: Problem, state_graph: StateGraph, subproblem: SearchSubproblem) -> Pairing | None:
    if subproblem.pairing is None and len(subproblem.segments) > _FEW_SEGMENTS:
        return _pair_consecutive_keys(problem, state_graph, subproblem.segments)
    return subproblem.pairing


def _pair_consecutive_keys(problem: Problem, state_graph: StateGraph, segments: list[BoundarySegment]) -> Pairing:
    """Return a pairing that joins two keys only if one of them can be collected directly after the other."""
    # Between two keys, zones can change any part of the state except the held keys. So we group the states by their
    # held keys.
    numbers: dict[int, int] = {}
    held = np.array([*(numbers.setdefault(state.held, len(numbers)) for state in state_graph.states), -1])
    held_after = held[state_graph.step[:, len(problem.partition.labels) :]]  # by state and key; -1 if forbidden
    state, key = np.nonzero(held_after >= 0)

    size, ones = (len(problem.sites) + SPECIAL_ROLES, len(numbers)), np.ones(len(key))
    leads_to = csr_array((ones, (key, held_after[state, key])), size)
    collected_with = csr_array((ones, (key, held[state])), size)
    is_consecutive = (leads_to @ collected_with.T).toarray() > 0
    is_consecutive[START:] = True  # the start, the goal and the portals are paired with everything
    return Pairing(np.array([segment.role for segment in segments]), is_consecutive | is_consecutive.T)
