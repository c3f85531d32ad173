"""Distances between the TSP nodes, around the walls and the closed doors."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from agcs_planner.geometry.arrays import Bools, Floats, Ints, bits, sparse_graph
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.logic.state_graph import relaxed_reachability
from agcs_planner.problem.distance_bounds import min_distance_table, min_distance_table_of_points
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.search.boundary_segments import (
    GOAL,
    PASS,
    SPECIAL_ROLES,
    START,
    BoundarySegment,
    sampled_segments,
    timed_door_segments,
)
from agcs_planner.routing.search.visibility_graph import VisibilityGraph, usable_corners

NOT_ZERO = 1e-30  # We add this to lengths, because scipy reads a zero as a missing arc.
_BATCH = 16  # the number of Dijkstra searches between two checks of the budget
# Up to this many vertices in all sites, we compute visibility edges between whole sites. The work for that grows with
# the square of the number.
_MAX_VERTICES = 6_000


class Distances:
    """Distance tables for the TSP nodes. Node 0 is the start, the keys follow, and the last node is the goal.

    A table depends on the held keys: every door that these keys could open is open. No trigger fires and no token is
    used up. No plan with these keys therefore has more open doors.

    `check` is called during long computations, and may raise OutOfBudget.
    """

    def __init__(self, problem: Problem, check: Callable[[], None]) -> None:
        self.problem, self.check = problem, check
        self.keys = [key for key in bits(problem.monitor.open_keys & self.obtainable()) if problem.sites[key]]
        self.sites = [problem.start.sites, *(problem.sites[key] for key in self.keys), problem.goal.sites]
        self.service_times = [
            problem.service_times.start,
            *(problem.service_times.keys[key] for key in self.keys),
            problem.service_times.goal,
        ]
        self.roles = [START, *self.keys, GOAL]
        self._node_of = {key: node for node, key in enumerate(self.keys, 1)}
        self.is_planar = isinstance(problem.partition, Mesh)
        self.has_corners = len(usable_corners(problem)) > 0
        self.is_open_space = self.is_planar and not self.has_corners and len(problem.partition.components) == 1
        vertices = [np.vstack([site.part.vertices for site in sites]) for sites in self.sites]
        self._is_exact = self.is_planar and sum(map(len, vertices)) <= _MAX_VERTICES
        self.centres = np.array([own.mean(axis=0) for own in vertices])
        self.straight = min_distance_table(self.sites)
        self._rows: dict[tuple[bytes, int], Floats] = {}
        self._paths = self._build_paths()

    def obtainable(self, without: int = 0) -> int:
        """Return the bit mask of the keys that a plan could hold if it never collects a key of `without`."""
        return relaxed_reachability(self.problem.monitor, self.problem.topology, without)[0].held

    def nodes(self, keys: list[int]) -> list[int]:
        """Return the nodes of the start, of these keys and of the goal, in that order."""
        return [0, *(self._node_of[key] for key in keys), len(self.sites) - 1]

    def open_labels(self, held: int) -> Bools:
        """Return for each label whether a robot with these keys may enter its cells."""
        monitor = self.problem.monitor
        state = monitor.initial._replace(held=held)
        return np.array([monitor.may_pass(state, zones) for zones in self.problem.partition.labels])

    def lower_bounds_from(self, nodes: list[int], open_labels: Bools) -> Floats:
        """Return a row for each of these nodes, with a lower bound on its distance to every node.

        An entry is infinite if there is no path.
        """
        found = self._graph_distances_from(nodes, open_labels)
        return found if self._is_exact else np.where(np.isfinite(found), self.straight[nodes], np.inf)

    def lower_bounds(self, held: int) -> Floats:
        """Return `lower_bounds_from` for all nodes, as a symmetric table with finite entries."""
        return _symmetric(self.lower_bounds_from(list(range(len(self.sites))), self.open_labels(held)))

    def detours(self, held: int) -> Floats:
        """Return an estimate of the length that walls add to the straight line between each two nodes.

        If the map is not 2D, the estimate is that of the whole distance.
        """
        open_labels = self.open_labels(held)
        found = _symmetric(self._graph_distances_from(list(range(len(self.sites))), open_labels))
        if not self.is_planar:
            return np.maximum(found, np.linalg.norm(self.centres[:, None] - self.centres, axis=2))
        if self._paths is None:
            return np.zeros_like(found)
        straight = self.straight
        if not self._is_exact:
            site_centres = [np.array([site.part.centre for site in sites]) for sites in self.sites]
            straight = min_distance_table_of_points(site_centres)
        is_visible = self._paths.direct_lengths(open_labels) <= found
        return np.where(is_visible | is_visible.T, 0.0, (found - straight).clip(min=0))

    def _graph_distances_from(self, nodes: list[int], open_labels: Bools) -> Floats:
        if self._paths is None:
            return self.straight[nodes]
        doors = open_labels.tobytes()
        if missing := [node for node in nodes if (doors, node) not in self._rows]:
            rows = self._paths.lengths_from(missing, open_labels)
            self._rows.update({(doors, node): row for node, row in zip(missing, rows)})
        return np.array([self._rows[doors, node] for node in nodes])

    def _build_paths(self) -> "GroupPaths | None":
        if self.is_open_space and not self._is_exact:
            return None
        problem = self.problem
        if self.is_planar:
            segments = [
                BoundarySegment.in_site(site, site.part.outline if self._is_exact else site.part.centre[None], role)
                for role, sites in zip(self.roles, self.sites)
                for site in sites
            ]
            segments += timed_door_segments(problem)
        else:
            roles = {PASS, *self.roles}
            segments = [segment for segment in sampled_segments(problem, None) if segment.role in roles]
        visibility_graph = VisibilityGraph(problem, usable_corners(problem), segments, self.check)
        node_of_role = np.full(len(problem.sites) + SPECIAL_ROLES, -1)
        node_of_role[self.roles] = range(len(self.roles))
        return GroupPaths(visibility_graph, node_of_role[visibility_graph.graph.role], len(self.roles), self.check)


class GroupPaths:
    """Shortest paths in a visibility graph between groups of its boundary segments, by Dijkstra's algorithm.

    `group_of` gives the group of each graph node. It is -1 for the graph nodes that a path may pass through.

    The searched graph has the nodes of the visibility graph, then a departure node for each group, then an arrival node
    for each group. Because these two are separate, no path can enter a group at one point and leave it at another.
    """

    def __init__(
        self, visibility_graph: VisibilityGraph, group_of: Ints, groups: int, check: Callable[[], None]
    ) -> None:
        graph, graph_nodes = visibility_graph.graph, np.arange(len(group_of))
        self._sequences, self._groups, self._check = visibility_graph.label_sequences, groups, check
        self._departures, self._size = len(graph_nodes), len(graph_nodes) + 2 * groups
        tail = np.where(group_of < 0, graph_nodes, len(graph_nodes) + group_of)[graph.tail]
        head = np.where(group_of < 0, graph_nodes, len(graph_nodes) + groups + group_of)[graph.head]
        order = np.argsort(tail * self._size + head, kind="stable")
        pairs, self._first_of_pair = np.unique((tail * self._size + head)[order], return_index=True)
        self._tail, self._head = np.divmod(pairs, self._size)
        self._length, self._sequence = graph.length[order] + NOT_ZERO, graph.label_sequence[order]

    def lengths_from(self, groups: list[int], open_labels: Bools, limit: float = np.inf) -> Floats:
        """Return the distances from each of these groups to all groups. A distance above `limit` is infinite."""
        departures = self._departures + np.array(groups)
        return lengths_to_last_nodes(self._matrix(open_labels), departures, self._groups, limit, self._check)

    def direct_lengths(self, open_labels: Bools) -> Floats:
        """Return the length of the shortest single arc between each two groups, or infinity if there is none."""
        lengths = self._matrix(open_labels)[self._departures : -self._groups, -self._groups :].toarray()
        return np.where(lengths > 0, lengths, np.inf)

    def _matrix(self, open_labels: Bools) -> csr_array:
        lengths = np.where(passable_sequences(self._sequences, open_labels)[self._sequence], self._length, np.inf)
        shortest = np.minimum.reduceat(lengths, self._first_of_pair) if len(lengths) else lengths
        is_open = np.isfinite(shortest)
        return sparse_graph(shortest[is_open], self._tail[is_open], self._head[is_open], self._size)


def passable_sequences(sequences: list[tuple[int, ...]], open_labels: Bools) -> Bools:
    """Return for each label sequence whether all its labels are open."""
    is_open = open_labels.tolist()
    return np.array([all(is_open[label] for label in sequence) for sequence in sequences])


def lengths_to_last_nodes(
    matrix: csr_array, sources: Ints, count: int, limit: float, check: Callable[[], None]
) -> Floats:
    """Return the shortest distances from each source to the last `count` nodes of a graph."""
    rows = []
    for first in range(0, len(sources), _BATCH):
        check()
        rows.append(dijkstra(matrix, indices=sources[first : first + _BATCH], limit=limit)[:, -count:].copy())
    return np.vstack(rows)


def _symmetric(rows: Floats) -> Floats:
    """Mirror the upper triangle of a table, and replace infinite entries with a large number.

    No path leads into the start or out of the goal, so the upper triangle holds all information.
    """
    table = np.triu(rows, 1)
    finite = np.isfinite(table)
    table[~finite] = 2 * len(table) * table[finite].max() + 1  # No plan has a leg between such a pair of nodes.
    return np.asarray(table + table.T)
