"""Distances between the start, the keys and the goal, round the walls and the doors that are shut."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from agcs_planner.geometry.arrays import Bools, Floats, Ints, bits, sparse_graph
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.logic.lattice import closure
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.search.roadmap import Roadmap, usable_corners
from agcs_planner.routing.search.stations import (
    GOAL,
    PASS,
    SPECIAL_ROLES,
    START,
    Station,
    sampled_stations,
    timed_stations,
)

NOT_ZERO = 1e-30  # is added to lengths, since scipy reads a zero as no arc
_BATCH = 16  # searches between two checks of the budget
_MOST_VERTICES = 6_000  # of all sites, for lines between the whole sites: the work grows with their square


class Distances:
    """Tables by place. Each takes the keys that are held, and opens the doors that those could open.

    No trigger fires and no token is used up, so no plan has more doors open than that.
    """

    def __init__(self, problem: Problem, check: Callable[[], None]) -> None:
        self.problem, self.check = problem, check
        self.keys = [key for key in bits(problem.monitor.open_keys & self.obtainable()) if problem.sites[key]]
        self.sites = [problem.start.sites, *(problem.sites[key] for key in self.keys), problem.goal.sites]
        self.calls = [problem.calls.start, *(problem.calls.keys[key] for key in self.keys), problem.calls.goal]
        self.roles = [START, *self.keys, GOAL]
        self._place_of = {key: place for place, key in enumerate(self.keys, 1)}
        self.is_planar = isinstance(problem.partition, Mesh)
        self.has_corners = len(usable_corners(problem)) > 0
        self.is_one_room = self.is_planar and not self.has_corners and len(problem.partition.rooms) == 1
        vertices = [np.vstack([site.part.vertices for site in sites]) for sites in self.sites]
        self._is_exact = self.is_planar and sum(map(len, vertices)) <= _MOST_VERTICES
        self.centres = np.array([own.mean(axis=0) for own in vertices])
        self.straight = straight_distances(vertices)
        self._rows: dict[tuple[bytes, int], Floats] = {}
        self._ways = self._make_ways()

    def obtainable(self, without: int = 0) -> int:
        """The keys that a plan could hold if it never collected these."""
        return closure(self.problem.monitor, self.problem.layout, without)[0].held

    def places(self, keys: list[int]) -> list[int]:
        """Those of the start, these keys and the goal."""
        return [0, *(self._place_of[key] for key in keys), len(self.sites) - 1]

    def open_labels(self, held: int) -> Bools:
        monitor = self.problem.monitor
        state = monitor.initial._replace(held=held)
        return np.array([monitor.may_pass(state, zones) for zones in self.problem.partition.labels])

    def least_from(self, places: list[int], open_labels: Bools) -> Floats:
        """A row for each of these places. No plan has a shorter way; infinite where there is none."""
        found = self._found_from(places, open_labels)
        return found if self._is_exact else np.where(np.isfinite(found), self.straight[places], np.inf)

    def least(self, held: int) -> Floats:
        """The whole table of `least_from`, symmetric and finite."""
        return _symmetric(self.least_from(list(range(len(self.sites))), self.open_labels(held)))

    def detours(self, held: int) -> Floats:
        """An estimate of what the walls add to the straight way. Outside the plane, one of the whole way."""
        open_labels = self.open_labels(held)
        found = _symmetric(self._found_from(list(range(len(self.sites))), open_labels))
        if not self.is_planar:
            return np.maximum(found, np.linalg.norm(self.centres[:, None] - self.centres, axis=2))
        if self._ways is None:
            return np.zeros_like(found)
        straight = self.straight
        if not self._is_exact:
            straight = straight_distances([np.array([site.part.centre for site in sites]) for sites in self.sites])
        is_in_sight = self._ways.in_sight(open_labels) <= found
        return np.where(is_in_sight | is_in_sight.T, 0.0, (found - straight).clip(min=0))

    def _found_from(self, places: list[int], open_labels: Bools) -> Floats:
        if self._ways is None:
            return self.straight[places]
        doors = open_labels.tobytes()
        if missing := [place for place in places if (doors, place) not in self._rows]:
            rows = self._ways.lengths_from(missing, open_labels)
            self._rows.update({(doors, place): row for place, row in zip(missing, rows)})
        return np.array([self._rows[doors, place] for place in places])

    def _make_ways(self) -> "Ways | None":
        if self.is_one_room and not self._is_exact:
            return None
        problem = self.problem
        if self.is_planar:
            stations = [
                Station(site.part.outline if self._is_exact else site.part.centre[None], site.cell, role, site)
                for role, sites in zip(self.roles, self.sites)
                for site in sites
            ]
            stations += timed_stations(problem)
        else:
            roles = {PASS, *self.roles}
            stations = [station for station in sampled_stations(problem, None) if station.role in roles]
        roadmap = Roadmap(problem, usable_corners(problem), stations, self.check)
        place_of_role = np.full(len(problem.sites) + SPECIAL_ROLES, -1)
        place_of_role[self.roles] = range(len(self.roles))
        return Ways(roadmap, place_of_role[roadmap.graph.role], len(self.roles), self.check)


class Ways:
    """Shortest ways on a roadmap between groups of its stations. `group_of` is -1 for the nodes that ways may pass.

    The roadmap's nodes come first, then one to leave each group, then one to arrive at each. With two nodes for a
    group, no way can jump across it.
    """

    def __init__(self, roadmap: Roadmap, group_of: Ints, groups: int, check: Callable[[], None]) -> None:
        graph, nodes = roadmap.graph, np.arange(len(group_of))
        self._words, self._groups, self._check = roadmap.words, groups, check
        self._departures, self._size = len(nodes), len(nodes) + 2 * groups
        tail = np.where(group_of < 0, nodes, len(nodes) + group_of)[graph.tail]
        head = np.where(group_of < 0, nodes, len(nodes) + groups + group_of)[graph.head]
        order = np.argsort(tail * self._size + head, kind="stable")
        pairs, self._first_of_pair = np.unique((tail * self._size + head)[order], return_index=True)
        self._tail, self._head = np.divmod(pairs, self._size)
        self._length, self._word = graph.length[order] + NOT_ZERO, graph.word[order]

    def lengths_from(self, groups: list[int], open_labels: Bools, limit: float = np.inf) -> Floats:
        """From each of these groups to all; infinite if above the limit."""
        departures = self._departures + np.array(groups)
        return lengths_to_the_last(self._matrix(open_labels), departures, self._groups, limit, self._check)

    def in_sight(self, open_labels: Bools) -> Floats:
        """The lengths of the single arcs between groups; infinite where there is none."""
        lengths = self._matrix(open_labels)[self._departures : -self._groups, -self._groups :].toarray()
        return np.where(lengths > 0, lengths, np.inf)

    def _matrix(self, open_labels: Bools) -> csr_array:
        lengths = np.where(open_words(self._words, open_labels)[self._word], self._length, np.inf)
        least = np.minimum.reduceat(lengths, self._first_of_pair) if len(lengths) else lengths
        is_open = np.isfinite(least)
        return sparse_graph(least[is_open], self._tail[is_open], self._head[is_open], self._size)


def open_words(words: list[tuple[int, ...]], open_labels: Bools) -> Bools:
    is_open = open_labels.tolist()
    return np.array([all(is_open[label] for label in word) for word in words])


def lengths_to_the_last(
    matrix: csr_array, sources: Ints, count: int, limit: float, check: Callable[[], None]
) -> Floats:
    """From each source to the last `count` nodes of a graph."""
    rows = []
    for first in range(0, len(sources), _BATCH):
        check()
        rows.append(dijkstra(matrix, indices=sources[first : first + _BATCH], limit=limit)[:, -count:].copy())
    return np.vstack(rows)


def straight_distances(vertices: list[Floats]) -> Floats:
    """Lower bounds between the hulls of sets of points: the gap along the line of their centres, or between boxes."""
    centres = np.array([own.mean(axis=0) for own in vertices])
    low, high = (np.array([extreme(own, axis=0) for own in vertices]) for extreme in (np.min, np.max))
    apart = np.linalg.norm(centres - centres[:, None], axis=2)
    reach = np.array([((own - centre) @ (centres - centre).T).max(axis=0) for own, centre in zip(vertices, centres)])
    along = apart - (reach + reach.T) / apart.clip(min=1e-12)
    between_boxes = np.linalg.norm(np.maximum(low - high[:, None], low[:, None] - high).clip(min=0), axis=2)
    return np.asarray(np.maximum(along, between_boxes))


def _symmetric(rows: Floats) -> Floats:
    """No way leads into the start or out of the goal, so the upper triangle has all there is."""
    table = np.triu(rows, 1)
    finite = np.isfinite(table)
    table[~finite] = 2 * len(table) * table[finite].max() + 1  # no plan goes straight from one of these to the other
    return np.asarray(table + table.T)
