"""The search of one lattice: alternately find the best path on a roadmap, and make the roadmap finer round it."""

import heapq
import math
from collections.abc import Callable
from itertools import count

import numpy as np
from scipy.sparse import csr_array

from agcs_planner.budget import Budget
from agcs_planner.geometry.arrays import TOUCH, Floats, evenly
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.logic.lattice import Lattice
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.lines import Pairing
from agcs_planner.routing.search.product import Product
from agcs_planner.routing.search.refinement import Frontier, refined
from agcs_planner.routing.search.roadmap import Roadmap, usable_corners
from agcs_planner.routing.search.stations import (
    SPECIAL_ROLES,
    START,
    Station,
    covering_stations,
    end_stations,
    sampled_stations,
)
from agcs_planner.routing.search.penalties import Tolls

_FEW_STATIONS = 200  # up to here the first round joins all of them, which makes its lines fit every replan
_MOST_ROUNDS = 60
_SAMPLED_ROUNDS = 4
_TRACK_POINTS = 400  # on the best route, near which the next round's samples are put


def search_lattice(
    problem: Problem,
    lattice: Lattice,
    incumbent: Incumbent,
    budget: Budget,
    *,
    rounds: int = _MOST_ROUNDS,
    prove: Callable[[float], None] | None = None,
    tolls: Tolls | None = None,
    stations: list[Station] | None = None,
) -> None:
    """Offer the best routes within the lattice, refining at most `rounds` times.

    In the plane, `prove` is given bounds on all plans within the lattice. Without it the search is quicker, and may
    have `tolls`, or other `stations` than those that cover every plan.
    """
    if not isinstance(problem.partition, Mesh):
        _resample(problem, lattice, incumbent, budget, tolls)
        return
    corners, states = usable_corners(problem), np.arange(len(lattice.states))
    stations = covering_stations(problem) if stations is None else stations
    frontiers = [Frontier(corners, stations + ends, states) for ends in end_stations(problem)]
    _refine(problem, lattice, frontiers, incumbent, budget, prove, rounds, tolls)


class _Queue:
    """The frontiers that wait for a round, least bound first. There is more than one only for a closed tour.

    Every plan lies in a waiting frontier, in the one under way, or in something that was given up. The least bound of
    these three is therefore a bound on all plans.
    """

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Frontier]] = []
        self._order = count()
        self._given_up = math.inf

    @property
    def next_bound(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    @property
    def bound(self) -> float:
        """On all plans but those of a frontier that is under way."""
        return min(self.next_bound, self._given_up)

    def push(self, frontiers: list[Frontier], bound: float) -> None:
        for frontier in frontiers:
            heapq.heappush(self._heap, (bound, next(self._order), frontier))

    def pop(self) -> tuple[Frontier, float]:
        bound, _, frontier = heapq.heappop(self._heap)
        return frontier, bound

    def give_up(self, bound: float) -> None:
        """Some plans, none of them cheaper than this, will not be looked at again."""
        self._given_up = min(self._given_up, bound)


def _refine(
    problem: Problem,
    lattice: Lattice,
    frontiers: list[Frontier],
    incumbent: Incumbent,
    budget: Budget,
    prove: Callable[[float], None] | None,
    rounds: int,
    tolls: Tolls | None,
) -> None:
    """A round keeps only what lies on a path that could still win, so it is far smaller than the one before."""
    bounding, prove = prove is not None, prove or (lambda _: None)
    queue = _Queue()
    queue.push(frontiers, bound=0.0)
    while queue.next_bound < incumbent.cutoff:
        frontier, inherited_bound = queue.pop()

        # The bound: the best path, with its free jumps.
        roadmap = Roadmap(
            problem, frontier.corners, frontier.stations, budget.check, _pairing(problem, lattice, frontier)
        )
        product = Product(
            problem, lattice, roadmap, frontier.states, frontier.alive, budget.check, bounding=bounding, tolls=tolls
        )
        bound, path = product.best(incumbent.cost)
        bound = max(bound, inherited_bound)
        prove(min(bound, queue.bound))

        # The plan: the same cells with no jumps. This may lower the cutoff.
        if path and bound < incumbent.cutoff:
            incumbent.offer(path.start, path.steps, path.goal, path.toll)

        # The next round, if the two are still apart.
        finer = []
        if path and bound < incumbent.cutoff and frontier.rounds < rounds:
            budget.check()
            finer = refined(problem, frontier, roadmap, path, product.survivors(incumbent.cutoff))
        queue.push(finer, bound)
        queue.give_up(incumbent.cutoff if finer else bound)  # what did not survive, or else the whole frontier
    prove(queue.bound)


def _resample(problem: Problem, lattice: Lattice, incumbent: Incumbent, budget: Budget, tolls: Tolls | None) -> None:
    """Outside the plane stations are points, which give routes but no bound.

    Each round adds some near the best route, and near the straight flight through its keys.
    """
    near: Floats | None = None
    states = np.arange(len(lattice.states))
    for _ in range(_SAMPLED_ROUNDS):
        roadmap = Roadmap(problem, usable_corners(problem), sampled_stations(problem, near), budget.check)
        product = Product(problem, lattice, roadmap, states, None, budget.check, bounding=False, tolls=tolls)
        _, path = product.best(math.inf)
        to_beat = incumbent.cutoff
        if path:
            incumbent.offer(path.start, path.steps, path.goal, path.toll)
        if not incumbent.cost < to_beat:
            return
        best = incumbent.routes[0]
        targets = best.points[[waypoint.is_target for waypoint in best.waypoints]]
        near = np.vstack([evenly(points, best.length / _TRACK_POINTS + TOUCH) for points in (best.points, targets)])


def _pairing(problem: Problem, lattice: Lattice, frontier: Frontier) -> Pairing | None:
    if frontier.pairing is None and len(frontier.stations) > _FEW_STATIONS:
        return _keys_in_turn(problem, lattice, frontier.stations)
    return frontier.pairing


def _keys_in_turn(problem: Problem, lattice: Lattice, stations: list[Station]) -> Pairing:
    """Two keys need lines between them only if one can be the next to be collected after the other."""
    # Between two keys, zones may change anything but what is held. So states count only by their held keys.
    numbers: dict[int, int] = {}
    held = np.array([*(numbers.setdefault(state.held, len(numbers)) for state in lattice.states), -1])
    held_after = held[lattice.step[:, len(problem.partition.labels) :]]  # by state and key; -1 if barred
    state, key = np.nonzero(held_after >= 0)

    size, ones = (len(problem.sites) + SPECIAL_ROLES, len(numbers)), np.ones(len(key))
    leads_to = csr_array((ones, (key, held_after[state, key])), size)
    collected_with = csr_array((ones, (key, held[state])), size)
    in_turn = (leads_to @ collected_with.T).toarray() > 0
    in_turn[START:] = True  # the ends and the portals go with everything
    return Pairing(np.array([station.role for station in stations]), in_turn | in_turn.T)
