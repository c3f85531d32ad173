"""Bounds: all plans are divided into cases by the optional keys that open doors, and each case has a bound.

One bound for all would take the shortcut without paying for its key.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from agcs_planner.budget import Budget
from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import TOUCH, Bools, bits, mask_of
from agcs_planner.logic.lattice import could_finish, explore
from agcs_planner.logic.monitor import State
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.rounds import search_lattice
from agcs_planner.routing.tours.beam_expansion import Outlook
from agcs_planner.routing.tours.beam_search import Found, beam_search
from agcs_planner.routing.tours.distances import Distances
from agcs_planner.routing.tours.held_karp import plain_bound, rising_bounds
from agcs_planner.routing.tours.held_karp_graphs import choices_of_keys, network_for
from agcs_planner.routing.tours.heuristic import Proposer
from agcs_planner.routing.tours.orders import MOST_STATES, needed_keys

_STEPS = 3_000  # towards the best tolls
_FALLING = 0.97  # a longer list whose bound is this much lower ends the trial
_STALL = 0.03  # of the gap: branching ends when twice the work closed less
_LEAST_WORK = 2.0  # seconds, about, before that is judged
_FIRST_WIDTH, _WIDENING = 64, 6
_MOST_STEPS_IN_A_LAYER = 3_000_000
_MOST_BEAM_PLACES = 250
_BEAM_GAIN = 0.1  # of the gap


class Case:
    """The plans that collect all keys of `taken` and none of `shunned`."""

    def __init__(self, distances: Distances, taken: int, shunned: int, bound: float) -> None:
        self._distances, self._problem = distances, distances.problem
        self._taken, self._shunned, self.bound = taken, shunned, bound
        monitor = self._problem.monitor
        self._held = distances.obtainable(shunned)
        self._keys = [key for key in distances.keys if (self._held & monitor.lacking_keys) >> key & 1]
        if taken & ~self._held or not could_finish(monitor, self._problem.layout, shunned):
            self.bound = math.inf
            return
        self._needed = sorted({*bits(taken), *needed_keys(self._problem, self._keys, shunned, distances.check)})
        self._least = distances.least(self._held)
        places = distances.places(self._needed)
        length, self._penalties = plain_bound(self._least[np.ix_(places, places)])
        self.bound = max(bound, self._cost_of(length))

    def halves(self) -> list["Case"]:
        """With and without the optional key that shortens the ways most; none if no key does."""
        distances, monitor = self._distances, self._problem.monitor
        optional = mask_of(self._keys) & monitor.unlocking_keys & ~mask_of(self._needed)
        places = distances.places(self._needed)
        sources = places[: -1 : 1 + len(places) // 8]  # the start, and a sample of the keys

        def total(without: int) -> float:
            rows = distances.least_from(sources, distances.open_labels(self._held & ~without))
            return float(rows[:, places[1:]].sum())

        # Of keys that can stand in for each other, none is missed by itself.
        doors = [keys & optional for keys in monitor.keys_by_door if keys & optional]
        gain, keys = max(((total(keys) - total(0), -keys) for keys in dict.fromkeys(doors)), default=(0.0, 0))
        if not gain > TOUCH:
            return []
        key = 1 << next(bits(-keys))
        sides = (self._taken | key, self._shunned), (self._taken, self._shunned | key)
        return [Case(distances, taken, shunned, self.bound) for taken, shunned in sides]

    def trees(
        self, proposer: Proposer, incumbent: Incumbent, prove: Callable[["Case", float], None]
    ) -> Iterator[float]:
        """Raise the bound by the keys' borders and by branching, while that pays. Yields the work done."""
        best: tuple[float, Iterator[tuple[float, float]]] = 0.0, iter(())
        for keys in choices_of_keys(self._distances, self._least, self._needed, proposer.anchors):
            network, length = network_for(self._distances, self._least, self._held, keys), 0.0
            yield (2e-3 + 1e-2 * self._distances.has_corners) * len(keys)
            root, branches = rising_bounds(network, _STEPS if len(network.pairs) else _STEPS // 3)
            for length, work in root:
                prove(self, self._cost_of(length))
                yield work
            if length < _FALLING * best[0]:
                break
            best = max(best, (length, branches), key=lambda pair: pair[0])

        done, next_look, earlier = 0.0, _LEAST_WORK, self._cost_of(best[0])
        for length, work in best[1]:
            prove(self, bound := self._cost_of(length))
            yield work
            if (done := done + work) > next_look:
                if bound - earlier < _STALL * (min(incumbent.cost, 2 * bound) - earlier):
                    return
                next_look, earlier = 2 * done, bound

    def beams(
        self, proposer: Proposer, incumbent: Incumbent, budget: Budget, prove: Callable[["Case", float], None]
    ) -> Iterator[float]:
        """Ever wider ones, until one drops nothing. Yields the work done.

        Without windows or a quota the trees bound as well, so there a beam must close a part of the gap to get a wider.
        """
        distances, size = self._distances, len(self._distances.sites)
        penalties = np.zeros(size)
        penalties[distances.places(self._needed)] = self._penalties
        outlook = Outlook(self._least, self._by_place(self._needed), self._by_place(self._keys), penalties)
        width, widest = _FIRST_WIDTH, _MOST_STEPS_IN_A_LAYER // size
        must_gain = not (self._problem.timed or self._problem.monitor.quota[1])
        while size <= _MOST_BEAM_PLACES:
            cutoff, gap = incumbent.cutoff, incumbent.cost - self.bound
            found = yield from beam_search(distances, outlook, width, cutoff)
            prove(self, found.bound)
            if found.order is not None:
                proposer.follow(found.order, {})
                yield 1e-3 * size

            if found.rest < incumbent.cutoff * (1 - 1e-12):  # a prefix that was dropped may still win
                if width == widest or (must_gain and incumbent.cost - self.bound > (1 - _BEAM_GAIN) * gap):
                    return
                width = min(width * _WIDENING, widest)
            elif found.onward is not None:
                self._search_kept_sets(found, incumbent, budget, prove)
                return
            elif incumbent.cutoff >= cutoff:  # or else a lower cutoff may keep few enough sets
                return

    def _search_kept_sets(
        self, found: Found, incumbent: Incumbent, budget: Budget, prove: Callable[["Case", float], None]
    ) -> None:
        """The exact search, with all that the table leaves out: the keys' extent, triggers, tokens and timed doors."""
        problem, onward = self._problem, found.onward or {}
        if self.bound >= incumbent.cutoff or problem.monitor.initial.formula:  # which may want keys in other sets
            return

        def wanted(state: State) -> int:
            return problem.monitor.wants(state) & (onward.get(state.held, 0) | state.held)

        with suppress(OutOfBudget):
            lattice = explore(problem.monitor, problem.layout, wanted, MOST_STATES, budget.check)
            search_lattice(problem, lattice, incumbent, budget, prove=lambda bound: prove(self, min(bound, found.rest)))
        budget.check()

    def _cost_of(self, length: float) -> float:
        problem, distances = self._problem, self._distances
        standing = sum(distances.calls[place].stay for place in distances.places(self._needed))
        return problem.rate * length + problem.mission.objective.time * standing + problem.lead_cost

    def _by_place(self, keys: list[int]) -> Bools:
        chosen = np.zeros(len(self._distances.sites), bool)
        chosen[self._distances.places(keys)[1:-1]] = True
        return chosen
