"""The primal heuristic of the TSP solver, which finds its plans.

The local search proposes which keys to collect, and in which order. The exact search then follows that order under all
rules of the mission.
"""

from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from agcs_planner.budget import Budget
from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import Floats, bits, mask_of
from agcs_planner.logic.state_graph import could_finish
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.boundary_segments import BoundarySegment, timed_door_segments
from agcs_planner.routing.search.rounds import search_state_graph
from agcs_planner.routing.tsp.distances import Distances
from agcs_planner.routing.tsp.instance import OPTIONAL, TspInstance, build_instance
from agcs_planner.routing.tsp.local_search import anneal, new_tour, visiting_order
from agcs_planner.routing.tsp.orders import allowed_order, needed_keys, order_neighbourhood, order_of

_FIRST_STEPS = 20  # annealing steps for each node in the first run
_MAX_FIRST_STEPS = 2_000
_STEP_GROWTH = 3  # Each run has this many times the steps of the run before.
_PATIENCE = 3  # We stop after this many runs in a row without a gain.
# The temperatures at the start of a run, at the start of its last tenth, and at its end. They were tuned on Mennell's
# instances.
_TEMPERATURES = 1.0, 0.1, 0.003
_STEPS_PER_YIELD = 500
_SLOWDOWNS = (0.0, 0.03, 0.1, 0.3, 1.0)  # see `_speed`
_NEIGHBOURHOODS = ((1, 2), (3, 2))  # pairs of the width of an order neighbourhood and the rounds of refinement
_NEIGHBOURHOOD_WORK = 1e-2  # the work for each key and each unit of width
_MAX_NEIGHBOURHOOD_VERTICES = 1_500  # If the keys have more vertices, a neighbourhood search takes seconds.


class _Proposal(NamedTuple):
    order: list[int]
    points: dict[int, Floats]  # the point at which the tour visits each key
    turn_keys: list[int]  # the keys at which the tour turns


class TourHeuristic:
    """Finds plans with the local search, and offers them to the incumbent.

    The local search gets a list of *required* keys, and visits all of them. It fills the rest of the quota from the
    keys that serve no purpose but the quota.

    `turn_keys` lists the keys at which the best tour turns. The tour only crosses its other keys.
    """

    def __init__(self, distances: Distances, incumbent: Incumbent, budget: Budget) -> None:
        self._distances, self._problem, self._incumbent, self._budget = distances, distances.problem, incumbent, budget
        self.turn_keys: list[int] = []
        self._slowdown, self._runs = 0.0, 0
        self._searched: set[tuple[int, ...]] = set()
        self._first_steps = min(_FIRST_STEPS * len(distances.sites), _MAX_FIRST_STEPS)
        monitor = self._problem.monitor
        self._quota_only_keys = monitor.quota[0] & ~monitor.lasting_keys & ~monitor.initial.owed
        self._needed = needed_keys(self._problem, distances.keys, 0, budget.check)
        self._required = self._fewest_keys()

    def find_first_plan(self) -> None:
        """Look for a first plan. If there are windows, assume a slower and slower robot until an order meets them."""
        for slowdown in _SLOWDOWNS if self._problem.timed else _SLOWDOWNS[:1]:
            self._slowdown = slowdown
            for _ in self._run_local_search(self._required, self._first_steps):
                pass
            if self._incumbent.routes:
                return
        self._slowdown = 0.0

    def improvements(self) -> Iterator[float]:
        """Try other keys for the doors, and then longer and longer annealing runs. Yield the work of each step."""
        yield from self._vary_keys()
        steps, runs_without_gain = self._first_steps, 0
        while runs_without_gain < _PATIENCE:
            steps, to_beat = steps * _STEP_GROWTH, self._incumbent.cutoff
            yield from self._run_local_search(self._required, steps)
            if steps > _STEP_GROWTH * self._first_steps:
                yield from self._search_neighbourhoods()
            runs_without_gain = 0 if self._incumbent.cost < to_beat else runs_without_gain + 1

    def follow_order(self, order: list[int], points: dict[int, Floats]) -> None:
        """Offer the incumbent the best route that collects the keys in this order.

        We first try to visit the keys at the given points. If that is not enough, the search may use any points. Raises
        OutOfBudget if the time runs out.
        """
        problem, incumbent, budget = self._problem, self._incumbent, self._budget
        with suppress(OutOfBudget):  # Another order may need less memory.
            state_graph, before = order_neighbourhood(problem, order, 1, budget.check), incumbent.cost
            if self._distances.is_planar:
                search_state_graph(
                    problem, state_graph, incumbent, budget, rounds=0, segments=self._segments_at(points)
                )
                if incumbent.cost < before or (incumbent.routes and not (problem.timed and self._has_few_vertices)):
                    return
            search_state_graph(problem, state_graph, incumbent, budget, rounds=2 * problem.timed)
        budget.check()

    def _run_local_search(self, required: list[int], steps: int) -> Generator[float, None, bool]:
        """Run the local search once with these keys, and follow its order. Return whether that gave a better plan."""
        before, proposal = self._incumbent.cost, (yield from self._anneal(required, steps))
        order = allowed_order(self._problem, proposal.order, self._budget.check)
        if order is not None:
            self.follow_order(order, proposal.points)
            yield 1e-3 * len(order)
        if (is_better := self._incumbent.cost < before) or not self._incumbent.routes:
            self._required, self.turn_keys = required, proposal.turn_keys
        return is_better

    def _anneal(self, required: list[int], steps: int) -> Generator[float, None, _Proposal]:
        monitor = self._problem.monitor
        held = monitor.initial.held | mask_of(required)
        pool = list(bits(self._quota_only_keys & ~held & self._obtainable_with(held)))
        quota = min(max(monitor.quota[1] - (held & monitor.quota[0]).bit_count(), 0), len(pool))
        pool = pool if quota else []
        keys, instance = [*required, *pool], build_instance(self._distances, required, pool, quota, self._speed)

        tour, best = (new_tour(instance, self._initial_turn_nodes(instance, keys)) for _ in range(2))
        hot, warm, cold = _TEMPERATURES
        temperatures = np.append(np.geomspace(hot, warm, steps - steps // 10), np.geomspace(warm, cold, steps // 10))
        self._runs += 1
        for first in range(0, steps, _STEPS_PER_YIELD):
            self._budget.check()
            anneal(instance, tour, best, temperatures[first : first + _STEPS_PER_YIELD], first + self._runs)
            yield _STEPS_PER_YIELD * (2e-5 + 1e-7 * len(keys))
        nodes, points = visiting_order(instance, best)
        order = [keys[node - 1] for node in nodes[1:-1]]
        turn_keys = [keys[node - 1] for node in best.turn_nodes[1 : best.position[-1]].tolist()]
        return _Proposal(order, dict(zip(order, points[1:-1])), turn_keys)

    def _initial_turn_nodes(self, instance: TspInstance, keys: list[int]) -> list[int]:
        """Return the turn nodes of the best tour so far, with no more optional nodes than the quota asks for."""
        node_of = {key: node for node, key in enumerate(keys, 1)}
        nodes = np.array([node_of[key] for key in self.turn_keys if key in node_of], np.int64)
        is_optional = instance.kind[nodes] == OPTIONAL
        return [0, *nodes[~is_optional | (is_optional.cumsum() <= instance.quota)].tolist(), len(keys) + 1]

    def _vary_keys(self) -> Iterator[float]:
        """Change the set of required keys, for as long as that gives better plans.

        A move adds or drops one optional key that something depends on, or the optional keys of one door, or all of
        them.
        """
        monitor, topology = self._problem.monitor, self._problem.topology
        optional = mask_of(self._distances.keys) & monitor.lasting_keys & ~monitor.initial.held & ~mask_of(self._needed)
        moves = [*(1 << key for key in bits(optional)), *(keys & optional for keys in monitor.keys_by_door), optional]
        if self._incumbent.routes:  # A trigger on the route may oblige keys that the local search did not know about.
            on_the_route = {waypoint.key for waypoint in self._incumbent.routes[0].waypoints} - {-1, *self._required}
            moves.append(mask_of(list(on_the_route)) & monitor.obliged_keys)
        tried, has_gained = {mask_of(self._required)}, True
        while has_gained:
            has_gained = False
            for move in moves:
                chosen = mask_of(self._required)
                for keys in (monitor.with_awaited(chosen | move) & monitor.lacking_keys, chosen ^ move):
                    keys &= self._obtainable_with(keys)
                    if keys not in tried and could_finish(monitor, topology, ~(keys | self._quota_only_keys)):
                        tried.add(keys)
                        has_gained |= yield from self._run_local_search(list(bits(keys)), self._first_steps)

    def _search_neighbourhoods(self) -> Iterator[float]:
        """Run the exact search in the neighbourhood of the best order.

        The local search knows the walls and the rules only roughly, so an order close to its own may be better.
        """
        if not (self._incumbent.routes and self._has_few_vertices):
            return
        order = order_of(self._incumbent.routes[0])
        if tuple(order) in self._searched or (self._distances.is_open_space and not self._problem.clocked):
            return
        self._searched.add(tuple(order))
        for width, rounds in _NEIGHBOURHOODS:
            yield _NEIGHBOURHOOD_WORK * width * len(order)  # We yield first, because the search cannot pause.
            with suppress(OutOfBudget):
                state_graph = order_neighbourhood(self._problem, order, width, self._budget.check)
                search_state_graph(self._problem, state_graph, self._incumbent, self._budget, rounds=rounds)
            self._budget.check()

    def _fewest_keys(self) -> list[int]:
        """Return a minimal set of keys for the mission. The keys farthest from the needed ones are dropped first."""
        distances, monitor = self._distances, self._problem.monitor
        keys = [key for key in distances.keys if (monitor.lacking_keys & ~self._quota_only_keys) >> key & 1]
        spare, dropped = sorted(set(keys) - set(self._needed)), 0
        distance_to_needed = distances.straight[
            np.ix_(distances.nodes(spare)[1:-1], distances.nodes(self._needed))
        ].min(axis=1)
        for key in (spare[index] for index in np.argsort(-distance_to_needed, kind="stable")):
            self._budget.check()
            if could_finish(monitor, self._problem.topology, dropped | 1 << key):
                dropped |= 1 << key
        return [key for key in keys if not dropped >> key & 1]

    def _obtainable_with(self, keys: int) -> int:
        return self._distances.obtainable(without=~(keys | self._quota_only_keys))

    def _segments_at(self, points: dict[int, Floats]) -> list[BoundarySegment]:
        """Return the boundary segments for a search through the proposed points.

        Each site of a key gets a single point: the proposed point, or the nearest point of the site if it lies outside.
        """
        segments = []
        for key in self._distances.keys:
            for site in self._problem.sites[key]:
                point = points.get(key, site.part.centre)
                point = point if site.part.contains(point, 1e-9) else site.part.nearest(point)
                segments.append(BoundarySegment.in_site(site, point[None], key))
        for visit in bits(self._problem.monitor.formula.waypoint_mask):
            segments += [BoundarySegment.in_site(site, site.part.outline, visit) for site in self._problem.sites[visit]]
        return segments + timed_door_segments(self._problem)

    @property
    def _speed(self) -> float:
        """The speed that the local search assumes when it checks windows.

        With a slowdown of 0, this is the top speed. If that gives no plan, the slowdown grows. At 1, the speed is below
        the speed limit of the slowest direction.
        """
        limit = self._problem.limit
        return limit.fastest + self._slowdown * (0.75 * limit.slowest - limit.fastest)

    @property
    def _has_few_vertices(self) -> bool:
        return (
            sum(len(site.part.vertices) for sites in self._distances.sites for site in sites)
            <= _MAX_NEIGHBOURHOOD_VERTICES
        )
