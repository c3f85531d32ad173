"""Plans: the local search proposes which keys to take and in what order, and the exact search follows that order."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from agcs_planner.budget import Budget
from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import Floats, bits, mask_of
from agcs_planner.logic.lattice import could_finish
from agcs_planner.routing.incumbent import Incumbent
from agcs_planner.routing.search.rounds import search_lattice
from agcs_planner.routing.search.stations import Station, timed_stations
from agcs_planner.routing.tours.distances import Distances
from agcs_planner.routing.tours.instance import OPTIONAL, Visits, visits_of
from agcs_planner.routing.tours.local_search import anneal, tour_through, visited
from agcs_planner.routing.tours.orders import allowed_order, band, needed_keys, order_of

_FIRST_STEPS = 20  # of annealing, for each place
_MOST_FIRST_STEPS = 2_000
_GROWTH = 3  # of the steps, from one run to the next
_PATIENCE = 3  # runs in a row that gain nothing
_HEATS = 1.0, 0.1, 0.003  # as a run begins, as its last tenth does, and at its end; tuned on Mennell's instances
_STEPS_AT_ONCE = 500
_CAUTIONS = (0.0, 0.03, 0.1, 0.3, 1.0)  # see `_speed`
_BANDS = ((1, 2), (3, 2))  # width, and rounds of refinement
_BAND_WORK = 1e-2  # for each key and unit of width
_MOST_BAND_VERTICES = 1_500  # of the keys: past that, a band costs seconds


class _Proposal(NamedTuple):
    order: list[int]
    points: dict[int, Floats]  # by key
    anchors: list[int]  # the keys at which it turns


class Proposer:
    """The local search is given *fixed* keys, all of which it visits, and fills the quota from the plain ones: those
    that serve nothing else. `anchors` are the keys at which the best tour turns."""

    def __init__(self, distances: Distances, incumbent: Incumbent, budget: Budget) -> None:
        self._distances, self._problem, self._incumbent, self._budget = distances, distances.problem, incumbent, budget
        self.anchors: list[int] = []
        self._caution, self._runs = 0.0, 0
        self._searched: set[tuple[int, ...]] = set()
        self._first_steps = min(_FIRST_STEPS * len(distances.sites), _MOST_FIRST_STEPS)
        monitor = self._problem.monitor
        self._plain_quota = monitor.quota[0] & ~monitor.lasting_keys & ~monitor.initial.owed
        self._needed = needed_keys(self._problem, distances.keys, 0, budget.check)
        self._fixed = self._fewest_keys()

    def first_plan(self) -> None:
        for caution in _CAUTIONS if self._problem.timed else _CAUTIONS[:1]:
            self._caution = caution
            for _ in self._try(self._fixed, self._first_steps):
                pass
            if self._incumbent.routes:
                return
        self._caution = 0.0

    def improvements(self) -> Iterator[float]:
        """Other keys for the doors, then ever longer runs. Yields the work done since the last time."""
        yield from self._change_keys()
        steps, idle = self._first_steps, 0
        while idle < _PATIENCE:
            steps, to_beat = steps * _GROWTH, self._incumbent.cutoff
            yield from self._try(self._fixed, steps)
            if steps > _GROWTH * self._first_steps:
                yield from self._search_bands()
            idle = 0 if self._incumbent.cost < to_beat else idle + 1

    def follow(self, order: list[int], points: dict[int, Floats]) -> None:
        """Offer the best route that takes the keys in this order: by these points if they will do, or else by any."""
        problem, incumbent, budget = self._problem, self._incumbent, self._budget
        with suppress(OutOfBudget):  # another order may need less memory
            lattice, before = band(problem, order, 1, budget.check), incumbent.cost
            if self._distances.is_planar:
                search_lattice(problem, lattice, incumbent, budget, rounds=0, stations=self._stations_at(points))
                if incumbent.cost < before or (incumbent.routes and not (problem.timed and self._has_few_vertices)):
                    return
            search_lattice(problem, lattice, incumbent, budget, rounds=2 * problem.timed)
        budget.check()

    def _try(self, fixed: list[int], steps: int) -> Generator[float, None, bool]:
        """One run of the local search with these keys. Returns whether that gave a better plan."""
        before, proposal = self._incumbent.cost, (yield from self._anneal(fixed, steps))
        order = allowed_order(self._problem, proposal.order, self._budget.check)
        if order is not None:
            self.follow(order, proposal.points)
            yield 1e-3 * len(order)
        if (is_better := self._incumbent.cost < before) or not self._incumbent.routes:
            self._fixed, self.anchors = fixed, proposal.anchors
        return is_better

    def _anneal(self, fixed: list[int], steps: int) -> Generator[float, None, _Proposal]:
        monitor = self._problem.monitor
        held = monitor.initial.held | mask_of(fixed)
        pool = list(bits(self._plain_quota & ~held & self._obtainable_with(held)))
        quota = min(max(monitor.quota[1] - (held & monitor.quota[0]).bit_count(), 0), len(pool))
        pool = pool if quota else []
        keys, visits = [*fixed, *pool], visits_of(self._distances, fixed, pool, quota, self._speed)

        tour, best = (tour_through(visits, self._first_anchors(visits, keys)) for _ in range(2))
        hot, warm, cold = _HEATS
        heats = np.append(np.geomspace(hot, warm, steps - steps // 10), np.geomspace(warm, cold, steps // 10))
        self._runs += 1
        for first in range(0, steps, _STEPS_AT_ONCE):
            self._budget.check()
            anneal(visits, tour, best, heats[first : first + _STEPS_AT_ONCE], first + self._runs)
            yield _STEPS_AT_ONCE * (2e-5 + 1e-7 * len(keys))
        places, points = visited(visits, best)
        order = [keys[place - 1] for place in places[1:-1]]
        anchors = [keys[place - 1] for place in best.anchors[1 : best.position[-1]].tolist()]
        return _Proposal(order, dict(zip(order, points[1:-1])), anchors)

    def _first_anchors(self, visits: Visits, keys: list[int]) -> list[int]:
        """Those of the best tour so far, and no more optional ones than are asked for."""
        place_of = {key: place for place, key in enumerate(keys, 1)}
        places = np.array([place_of[key] for key in self.anchors if key in place_of], np.int64)
        is_optional = visits.kind[places] == OPTIONAL
        return [0, *places[~is_optional | (is_optional.cumsum() <= visits.quota)].tolist(), len(keys) + 1]

    def _change_keys(self) -> Iterator[float]:
        """Add or drop one optional key that something waits on, or those of one door, for as long as that gains."""
        monitor, layout = self._problem.monitor, self._problem.layout
        optional = mask_of(self._distances.keys) & monitor.lasting_keys & ~monitor.initial.held & ~mask_of(self._needed)
        moves = [*(1 << key for key in bits(optional)), *(keys & optional for keys in monitor.keys_by_door), optional]
        if self._incumbent.routes:  # a trigger on the way may oblige keys that the local search knew nothing of
            on_the_route = {waypoint.key for waypoint in self._incumbent.routes[0].waypoints} - {-1, *self._fixed}
            moves.append(mask_of(list(on_the_route)) & monitor.obliged_keys)
        tried, has_gained = {mask_of(self._fixed)}, True
        while has_gained:
            has_gained = False
            for move in moves:
                chosen = mask_of(self._fixed)
                for keys in (monitor.with_awaited(chosen | move) & monitor.lacking_keys, chosen ^ move):
                    keys &= self._obtainable_with(keys)
                    if keys not in tried and could_finish(monitor, layout, ~(keys | self._plain_quota)):
                        tried.add(keys)
                        has_gained |= yield from self._try(list(bits(keys)), self._first_steps)

    def _search_bands(self) -> Iterator[float]:
        """The local search knows walls and rules only roughly. The exact search mends that, near the best order."""
        if not (self._incumbent.routes and self._has_few_vertices):
            return
        order = order_of(self._incumbent.routes[0])
        if tuple(order) in self._searched or (self._distances.is_one_room and not self._problem.clocked):
            return
        self._searched.add(tuple(order))
        for width, rounds in _BANDS:
            yield _BAND_WORK * width * len(order)  # in advance, since it cannot be interrupted
            with suppress(OutOfBudget):
                lattice = band(self._problem, order, width, self._budget.check)
                search_lattice(self._problem, lattice, self._incumbent, self._budget, rounds=rounds)
            self._budget.check()

    def _fewest_keys(self) -> list[int]:
        """Leave out every key that the mission can do without, those furthest from the needed ones first."""
        distances, monitor = self._distances, self._problem.monitor
        keys = [key for key in distances.keys if (monitor.lacking_keys & ~self._plain_quota) >> key & 1]
        spare, dropped = sorted(set(keys) - set(self._needed)), 0
        away = distances.straight[np.ix_(distances.places(spare)[1:-1], distances.places(self._needed))].min(axis=1)
        for key in (spare[index] for index in np.argsort(-away, kind="stable")):
            self._budget.check()
            if could_finish(monitor, self._problem.layout, dropped | 1 << key):
                dropped |= 1 << key
        return [key for key in keys if not dropped >> key & 1]

    def _obtainable_with(self, keys: int) -> int:
        return self._distances.obtainable(without=~(keys | self._plain_quota))

    def _stations_at(self, points: dict[int, Floats]) -> list[Station]:
        """One point for each site: the proposed one where that lies in it."""
        stations = []
        for key in self._distances.keys:
            for site in self._problem.sites[key]:
                point = points.get(key, site.part.centre)
                point = point if site.part.contains(point, 1e-9) else site.part.nearest(point)
                stations.append(Station(point[None], site.cell, key, site))
        for mark in bits(self._problem.monitor.formula.sought):
            stations += [Station(site.part.outline, site.cell, mark, site) for site in self._problem.sites[mark]]
        return stations + timed_stations(self._problem)

    @property
    def _speed(self) -> float:
        """At which windows are judged. Where that finds no plan, caution lowers it, at last below the slowest."""
        limit = self._problem.limit
        return limit.fastest + self._caution * (0.75 * limit.slowest - limit.fastest)

    @property
    def _has_few_vertices(self) -> bool:
        return sum(len(site.part.vertices) for sites in self._distances.sites for site in sites) <= _MOST_BAND_VERTICES
