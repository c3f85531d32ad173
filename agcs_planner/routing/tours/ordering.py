"""Chooses the keys, puts them in order, and searches the band round that order."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import reduce
from itertools import pairwise
from operator import or_

import numpy as np

from agcs_planner.budget import Budget
from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import bits
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.logic.lattice import Lattice, closure, could_finish, explore, roam
from agcs_planner.logic.monitor import State
from agcs_planner.motion.polyline import Route
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import distance_between
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.rounds import search_lattice
from agcs_planner.routing.tours.bounds import held_karp_bound
from agcs_planner.routing.tours.distances import distance_table
from agcs_planner.routing.tours.local_search import Visits, improve_order

_MOST_STATES = 50_000
_MOST_BACKTRACKS = 2_000
# To meet windows, ever more of a key's size is added to each way to or from it, and the speed falls to the slowest.
_CAUTIONS = (0.0, 0.1, 0.25, 0.5)
_BANDS = ((1, 2), (3, 3), (4, 3))  # width, and rounds of refinement


def order_of(route: Route) -> list[int]:
    held = [waypoint.state.held for waypoint in route.waypoints if waypoint.state]
    return [key for before, after in pairwise(held) for key in bits(after & ~before)]


def band(problem: Problem, order: list[int], width: int, check: Callable[[], None]) -> Lattice:
    """The states of the orders in which no key overtakes one that is `width` or more places before it."""
    masks = [1 << key for key in order]

    def wanted(state: State) -> int:
        first = next((place for place, mask in enumerate(masks) if not state.held & mask), len(masks))
        return problem.monitor.wants(state) & (sum(masks[first : first + width]) | state.owed)

    return explore(problem.monitor, problem.layout, wanted, _MOST_STATES, check)


class Ordering:
    def __init__(self, problem: Problem, incumbent: Incumbent, budget: Budget) -> None:
        self._problem, self._incumbent, self._budget = problem, incumbent, budget
        monitor, layout = problem.monitor, problem.layout
        self._keys = list(bits(monitor.open_keys & closure(monitor, layout)[0].held))
        self._distance = distance_table(problem, self._keys, budget.check)
        self._needed = [key for key in self._keys if not self._can_do_without(1 << key)]

    def first_plan(self) -> list[int]:
        """Offer a plan and prove a bound. Returns the order of the keys, or nothing if none was found."""
        self._prove()
        order = self._feasible_order(self._by_nearness(self._chosen_keys()))
        for caution in _CAUTIONS if order else ():
            order = self._feasible_order(self._improved(order, caution)) or order
            with suppress(OutOfBudget):  # a more cautious order may need less memory
                self._search_near(order, width=1, rounds=2 * self._problem.timed)
            self._budget.check()
            if self._incumbent.routes or not self._problem.timed:
                break
        return order

    def improve(self, order: list[int]) -> None:
        """Search ever wider bands, each round the best order so far."""
        for width, rounds in _BANDS if order else ():
            if routes := self._incumbent.routes:
                order = order_of(routes[0])
            self._search_near(order, width, rounds)

    def _search_near(self, order: list[int], width: int, rounds: int) -> None:
        lattice = band(self._problem, order, width, self._budget.check)
        search_lattice(self._problem, lattice, self._incumbent, self._budget, bounding=False, rounds=rounds)

    def _prove(self) -> None:
        """Every plan visits the needed keys in some order, and no leg of it is shorter than the table says."""
        problem, places = self._problem, self._places(self._needed)
        distance = self._distance[np.ix_(places, places)]
        if not isinstance(problem.partition, Mesh):  # distances between samples bound nothing
            sites = [problem.start.sites, *(problem.sites[key] for key in self._needed), problem.goal.sites]
            distance = np.array([[distance_between(one, other) for other in sites] for one in sites])
        calls = [problem.calls.start, *(problem.calls.keys[key] for key in self._needed), problem.calls.goal]
        standing = problem.mission.objective.time * sum(call.stay for call in calls)
        self._incumbent.prove(problem.rate * held_karp_bound(distance, self._budget.check) + standing)

    def _can_do_without(self, keys: int) -> bool:
        self._budget.check()
        required = self._problem.monitor.required & ~self._problem.monitor.initial.held
        return not keys & required and could_finish(self._problem.monitor, self._problem.layout, keys)

    def _chosen_keys(self) -> list[int]:
        """Leave out every key that the mission can do without, those furthest from the needed ones first."""
        anchors, dropped = self._places(self._needed), 0
        detour = {key: self._distance[self._keys.index(key) + 1, anchors].min() for key in self._keys}
        for key in sorted(set(self._keys) - set(self._needed), key=lambda key: (-detour[key], key)):
            if self._can_do_without(dropped | 1 << key):
                dropped |= 1 << key
        return [key for key in self._keys if not dropped >> key & 1]

    def _by_nearness(self, keys: list[int]) -> list[int]:
        order, left, here = [], dict(zip(keys, self._places(keys)[1:])), 0
        while left:
            order.append(min(left, key=lambda key: self._distance[here, left[key]]))
            here = left.pop(order[-1])
        return order

    def _feasible_order(self, wishes: list[int]) -> list[int]:
        """The order, windows aside, that the rules allow and that keeps closest to `wishes`; nothing if none is found.

        A depth-first search on the rooms: each level holds the key that it collected, and the visits still to try.
        """
        monitor, layout = self._problem.monitor, self._problem.layout
        ranks = {key: rank for rank, key in enumerate(dict.fromkeys([*wishes, *self._keys]))}

        def visits(places: list[tuple[State, int]]) -> Iterator[tuple[int, State, int]]:
            options = [(key, s, room) for s, room in places for key in bits(layout.keys[room] & monitor.wants(s))]
            for key, state, room in sorted(options, key=lambda option: ranks.get(option[0], len(ranks))):
                if (after := monitor.visit(state, key)) != state:
                    yield key, after, room

        seen: set[tuple[State, int]] = set()
        stack = [(-1, visits(list(roam(monitor, layout, [(monitor.initial, room) for room in sorted(layout.starts)]))))]
        while stack and len(seen) < len(ranks) + _MOST_BACKTRACKS:
            self._budget.check()
            if (visit := next((option for option in stack[-1][1] if option[1:] not in seen), None)) is None:
                stack.pop()
                continue
            seen.add(visit[1:])
            places = list(roam(monitor, layout, [visit[1:]]))
            stack.append((visit[0], visits(places)))
            if any(room in layout.goals and monitor.accepts(state) for state, room in places):
                return list(dict.fromkeys(key for key, _ in stack[1:]))
        return []

    def _precedences(self, order: list[int]) -> list[tuple[int, int]]:
        """Pairs (earlier, later) of positions from 1 on, where the later key cannot be had without the earlier."""
        monitor, layout = self._problem.monitor, self._problem.layout
        not_in_order = ~sum(1 << key for key in order)
        awaited = reduce(or_, (monitor.waits_on(key)[0] for key in order), monitor.unlocking_keys)
        pairs = []
        for earlier, key in enumerate(order, 1):
            if awaited >> key & 1:
                self._budget.check()
                held = closure(monitor, layout, without=not_in_order | 1 << key)[0].held
                pairs += [(earlier, later) for later, k in enumerate(order, 1) if later > earlier and not held >> k & 1]
        return pairs

    def _improved(self, order: list[int], caution: float) -> list[int]:
        problem = self._problem
        pairs = self._precedences(order)
        places = self._places(order)
        speed = problem.limit.fastest + 2 * caution * (problem.limit.slowest - problem.limit.fastest)
        calls = [problem.calls.start, *(problem.calls.keys[key] for key in order), problem.calls.goal]
        # A stay counts as driving, half on the way there and half on the way on.
        half_stays = np.array([call.stay for call in calls]) * speed / 2
        windows = np.array([call.window for call in calls]) * speed - half_stays[:, None]
        # The table holds the least distances between regions. Crossing them takes time too.
        sizes = np.array([0, *(max(site.part.size for site in problem.sites[key]) * caution for key in order), 0])
        sizes = sizes + half_stays
        distance = self._distance[np.ix_(places, places)] + sizes + sizes[:, None]
        visits = Visits(distance, np.array(pairs, np.int64).reshape(-1, 2), windows)
        return [order[place - 1] for place in improve_order(visits, np.arange(len(places)), self._budget.check)[1:-1]]

    def _places(self, keys: list[int]) -> list[int]:
        return [0, *(self._keys.index(key) + 1 for key in keys), len(self._keys) + 1]
