"""Splits the plans into subproblems by the optional keys that open doors, and gives each a lower bound.

A single lower bound for all plans would be weak. It would use the shortcut through a door, but it would not pay for the
detour to the key of that door.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from agcs_planner.budget import Budget
from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import TOUCH, Bools, bits, mask_of
from agcs_planner.logic.monitor import State
from agcs_planner.logic.state_graph import could_finish, explore
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.rounds import search_state_graph
from agcs_planner.routing.tsp.beam_expansion import SubproblemData
from agcs_planner.routing.tsp.beam_search import BeamResult, beam_search
from agcs_planner.routing.tsp.distances import Distances
from agcs_planner.routing.tsp.held_karp import held_karp_bound, improving_bounds
from agcs_planner.routing.tsp.held_karp_graphs import graph_for_keys, key_subsets
from agcs_planner.routing.tsp.heuristic import TourHeuristic
from agcs_planner.routing.tsp.orders import MAX_STATES, needed_keys

_ASCENT_STEPS = 3_000  # of subgradient ascent
_FALLING_RATIO = 0.97  # We try no larger subset of keys once a subset's lower bound is below this fraction of the best.
_MIN_BRANCHING_GAIN = 0.03  # Branching ends when doubling the work closes less than this fraction of the gap.
_MIN_BRANCHING_WORK = 2.0  # estimated seconds of branching before that gain is first checked
_FIRST_WIDTH, _WIDTH_FACTOR = 64, 6
_MAX_EXPANSIONS_PER_LAYER = 3_000_000
_MAX_BEAM_NODES = 250
_MIN_BEAM_GAIN = 0.1  # the fraction of the gap that a beam must close; see `beam_bounds`


class Subproblem:
    """The plans that collect every key of `included` and no key of `excluded`. Both are bit masks.

    `bound` is a lower bound on the cost of these plans. It is infinite if there is no such plan. A key is *needed* if
    every one of these plans collects it.
    """

    def __init__(self, distances: Distances, included: int, excluded: int, bound: float) -> None:
        self._distances, self._problem = distances, distances.problem
        self._included, self._excluded, self.bound = included, excluded, bound
        monitor = self._problem.monitor
        self._held = distances.obtainable(excluded)
        self._keys = [key for key in distances.keys if (self._held & monitor.lacking_keys) >> key & 1]
        if included & ~self._held or not could_finish(monitor, self._problem.topology, excluded):
            self.bound = math.inf
            return
        self._needed = sorted({*bits(included), *needed_keys(self._problem, self._keys, excluded, distances.check)})
        self._min_distance = distances.lower_bounds(self._held)
        nodes = distances.nodes(self._needed)
        length, self._multipliers = held_karp_bound(self._min_distance[np.ix_(nodes, nodes)])
        self.bound = max(bound, self._cost_of(length))

    def split(self) -> list[Subproblem]:
        """Return two subproblems: one with and one without the optional key that shortens the distances most.

        Return an empty list if no optional key shortens them.
        """
        distances, monitor = self._distances, self._problem.monitor
        optional = mask_of(self._keys) & monitor.unlocking_keys & ~mask_of(self._needed)
        nodes = distances.nodes(self._needed)
        sources = nodes[: -1 : 1 + len(nodes) // 8]  # the start, and a sample of the keys

        def total_distance(without: int) -> float:
            rows = distances.lower_bounds_from(sources, distances.open_labels(self._held & ~without))
            return float(rows[:, nodes[1:]].sum())

        # We remove all optional keys of a door together. If two keys open the same door, removing only one of them
        # would change no distance.
        doors = [keys & optional for keys in monitor.keys_by_door if keys & optional]
        gain, keys = max(
            ((total_distance(keys) - total_distance(0), -keys) for keys in dict.fromkeys(doors)), default=(0.0, 0)
        )
        if not gain > TOUCH:
            return []
        key = 1 << next(bits(-keys))
        choices = (self._included | key, self._excluded), (self._included, self._excluded | key)
        return [Subproblem(distances, included, excluded, self.bound) for included, excluded in choices]

    def held_karp_bounds(
        self, heuristic: TourHeuristic, incumbent: Incumbent, prove: Callable[[Subproblem, float], None]
    ) -> Iterator[float]:
        """Raise the lower bound with the Held-Karp 1-tree bound, and yield the work of each step.

        We first run subgradient ascent on larger and larger subsets of the needed keys, with samples on their
        boundaries. Then we run branch and bound on the best subset, for as long as that gains enough.
        """
        best: tuple[float, Iterator[tuple[float, float]]] = 0.0, iter(())
        for keys in key_subsets(self._distances, self._min_distance, self._needed, heuristic.turn_keys):
            graph, length = graph_for_keys(self._distances, self._min_distance, self._held, keys), 0.0
            yield (2e-3 + 1e-2 * self._distances.has_corners) * len(keys)
            root, branches = improving_bounds(graph, _ASCENT_STEPS if len(graph.pairs) else _ASCENT_STEPS // 3)
            for length, work in root:
                prove(self, self._cost_of(length))
                yield work
            if length < _FALLING_RATIO * best[0]:
                break
            best = max(best, (length, branches), key=lambda pair: pair[0])

        work_done, next_check, earlier_bound = 0.0, _MIN_BRANCHING_WORK, self._cost_of(best[0])
        for length, work in best[1]:
            prove(self, bound := self._cost_of(length))
            yield work
            if (work_done := work_done + work) > next_check:
                if bound - earlier_bound < _MIN_BRANCHING_GAIN * (min(incumbent.cost, 2 * bound) - earlier_bound):
                    return
                next_check, earlier_bound = 2 * work_done, bound

    def beam_bounds(
        self, heuristic: TourHeuristic, incumbent: Incumbent, budget: Budget, prove: Callable[[Subproblem, float], None]
    ) -> Iterator[float]:
        """Run wider and wider beam searches until one drops nothing that could win. Yield the work of each step.

        Without windows or a quota, the Held-Karp bound is just as good. In that case we widen the beam only if the last
        search closed a part of the gap.
        """
        distances, size = self._distances, len(self._distances.sites)
        multipliers = np.zeros(size)
        multipliers[distances.nodes(self._needed)] = self._multipliers
        data = SubproblemData(
            self._min_distance, self._node_mask(self._needed), self._node_mask(self._keys), multipliers
        )
        width, max_width = _FIRST_WIDTH, _MAX_EXPANSIONS_PER_LAYER // size
        must_gain = not (self._problem.timed or self._problem.monitor.quota[1])
        while size <= _MAX_BEAM_NODES:
            cutoff, gap = incumbent.cutoff, incumbent.cost - self.bound
            result = yield from beam_search(distances, data, width, cutoff)
            prove(self, result.bound)
            if result.order is not None:
                heuristic.follow_order(result.order, {})
                yield 1e-3 * size

            # A dropped search label may still lead to a better plan.
            if result.outside_bound < incumbent.cutoff * (1 - 1e-12):
                if width == max_width or (must_gain and incumbent.cost - self.bound > (1 - _MIN_BEAM_GAIN) * gap):
                    return
                width = min(width * _WIDTH_FACTOR, max_width)
            elif result.next_keys is not None:
                self._search_kept_sets(result, incumbent, budget, prove)
                return
            elif incumbent.cutoff >= cutoff:  # Only a lower cutoff could make the next search keep fewer sets.
                return

    def _search_kept_sets(
        self, result: BeamResult, incumbent: Incumbent, budget: Budget, prove: Callable[[Subproblem, float], None]
    ) -> None:
        """Run the exact search on the sets of keys that the beam search kept.

        It adds what the distance table leaves out: the extent of the keys, triggers, tokens and timed doors.
        """
        problem, next_keys = self._problem, result.next_keys or {}
        # A formula may want keys in other sets than the kept ones.
        if self.bound >= incumbent.cutoff or problem.monitor.initial.formula:
            return

        def wanted(state: State) -> int:
            return problem.monitor.wants(state) & (next_keys.get(state.held, 0) | state.held)

        with suppress(OutOfBudget):
            state_graph = explore(problem.monitor, problem.topology, wanted, MAX_STATES, budget.check)
            search_state_graph(
                problem,
                state_graph,
                incumbent,
                budget,
                prove=lambda bound: prove(self, min(bound, result.outside_bound)),
            )
        budget.check()

    def _cost_of(self, length: float) -> float:
        """Convert a lower bound on the length into one on the cost, which includes service times and leads."""
        problem, distances = self._problem, self._distances
        service_time = sum(distances.service_times[node].duration for node in distances.nodes(self._needed))
        return problem.rate * length + problem.mission.objective.time * service_time + problem.lead_cost

    def _node_mask(self, keys: list[int]) -> Bools:
        chosen = np.zeros(len(self._distances.sites), bool)
        chosen[self._distances.nodes(keys)[1:-1]] = True
        return chosen
