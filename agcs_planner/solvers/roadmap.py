"""A graph of corners and stations, joined by straight lines that carry the labels which they cross."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.solvers.lines import Pairing, lines_within_cells, planar_lines
from agcs_planner.solvers.problem import Problem, Site, Step
from agcs_planner.solvers.stations import GOAL, PASS, START, Station
from agcs_planner.solvers.sweeps import Graph, make_graph


class Path(NamedTuple):
    """A path through the cells. `jumps` says for each node how far apart its lines arrive and leave."""

    start: Site
    steps: list[Step]
    goal: Site
    jumps: dict[int, float]


class Roadmap:
    """Nodes are these corners of the mesh, then the stations.

    An arc's length is the least between its two nodes. A path may arrive at one point of a station and leave from
    another, so where the stations cover all turning places, no plan is shorter than the shortest path here.
    """

    def __init__(
        self,
        problem: Problem,
        corners: Ints,
        stations: list[Station],
        check: Callable[[], None],
        pairing: Pairing | None = None,
    ) -> None:
        self._problem, self.corners, self.stations = problem, corners, stations
        partition, count = problem.partition, len(corners)
        homes = np.array([station.cell for station in stations], np.int64)
        role = np.concatenate([np.full(count, PASS), [station.role for station in stations]]).astype(np.int64)
        on_portal = np.flatnonzero(role[count:] == PASS) + count
        self.sizes = np.append(np.zeros(count), [station.size for station in stations])
        self.twin = np.arange(len(role))  # arriving on a portal crosses it
        self.twin[on_portal] = on_portal.reshape(-1, 2)[:, ::-1].ravel()
        group = np.where(role == PASS, -1, role - START)
        group[on_portal] = np.array([stations[node - count].place for node in on_portal]) + len(problem.sites) - START
        if isinstance(partition, Mesh):
            fans = partition.corners
            homes = np.concatenate([partition.owner[fans.fan[fans.first[corners]]], homes])
            self._lines, words = planar_lines(problem, corners, stations, homes, group, pairing, check)
        else:
            self._lines, words = lines_within_cells(partition, stations, homes, group)
        self._homes = homes
        self.graph, self.words, self._line_of = self._arcs(role, partition.label_of[homes], words)

    def path(self, arcs: Ints, joined: Bools) -> Path:
        """The cells along a sequence of arcs. Between two that are `joined`, there is no jump."""
        count, lines = len(self.corners), self._lines
        steps: list[Step] = []
        line, backward = np.divmod(self._line_of[arcs], 2)
        ends = lines.ends[line].reshape(len(line), 2, -1)
        ends[backward == 1] = ends[backward == 1, ::-1]
        nodes = [int(self.graph.tail[arcs[0]]), *self.graph.head[arcs].tolist()]
        for node, index, reverse in zip(nodes[1:], line.tolist(), backward.tolist()):
            portals = self._portals(index)
            place = [self.stations[node - count].place] if node >= count else []
            for step in (portals[::-1] if reverse else portals) + place:
                if isinstance(step, int) and steps and steps[-1] == step:
                    steps.pop()  # there and straight back
                else:
                    steps.append(step)
        jumps = np.linalg.norm(ends[1:, 0] - ends[:-1, 1], axis=1)
        jumps[joined[1:] & joined[:-1]] = 0
        closing = float(np.linalg.norm(ends[0, 0] - ends[-1, 1])) * self._problem.closed
        start, goal = self.stations[nodes[0] - count].place, steps.pop()
        assert isinstance(start, Site)
        assert isinstance(goal, Site)
        return Path(start, steps, goal, dict(sorted(zip(nodes, [closing, *jumps]), key=lambda pair: pair[1])))

    def steps(self) -> Floats:
        """Each arc as a vector."""
        line, backward = np.divmod(self._line_of, 2)
        begins, ends = np.hsplit(self._lines.ends[line], 2)
        return np.asarray((ends - begins) * (1 - 2 * backward)[:, None])

    def pairing(self, arcs: Ints, parents: list[int]) -> Pairing:
        """For stations cut from these nodes, when only these arcs can still be used.

        A line that grazes a corner may be missing here, with the corner's two arcs in its place.
        """
        count = len(self.corners)
        one, other = self.graph.tail[arcs], self.twin[self.graph.head[arcs]]
        one, other = np.minimum(one, other) - count, np.maximum(one, other) - count
        by_corner = np.bincount(other[(one < 0) & (other >= 0)], minlength=len(self.stations)) > 0
        paired = by_corner[:, None] & by_corner
        paired[one[one >= 0], other[one >= 0]] = paired[other[one >= 0], one[one >= 0]] = True
        return Pairing(np.array(parents) - count, paired)

    def _portals(self, line: int) -> list[Step]:
        """The portals from the home of a line's first node to the home of its second."""
        mesh, trails = self._problem.partition, self._lines.trails
        if not isinstance(mesh, Mesh):
            return []
        source, target, _, trail = self._lines.links[line].tolist()
        edges = []
        while trail >= 0:
            trail, edge = trails[trail].tolist()
            edges.append(edge)
        edges.reverse()
        if target < len(self.corners):  # turn round the corner, from the cell that saw it back to its home
            fans, corner = mesh.corners, self.corners[target]
            fan = fans.fan[fans.first[corner] : fans.first[corner + 1]]
            cell = mesh.owner[mesh.twin[edges[-1]]] if edges else self._homes[source]
            edges += fan[mesh.owner[fan].tolist().index(cell) : 0 : -1].tolist()
        return list(mesh.portal_of[edges].tolist())

    def _arcs(self, role: Ints, label: Ints, words: list[tuple[int, ...]]) -> tuple[Graph, list[tuple[int, ...]], Ints]:
        """Both directions of each line: arc 2 i follows line i, and arc 2 i + 1 runs against it."""
        links, ends, labels = self._lines.links, self._lines.ends, len(self._problem.partition.labels)
        left, met = links[:, :2].ravel(), links[:, 1::-1].ravel()
        leaves, arrives = role[left], role[met]
        # A second visit to a key, straight after the first, makes the first needless unless that opens a door.
        unlocks = np.array([self._problem.monitor.unlocking_keys >> key & 1 for key in range(role.max() + 1)] + [1] * 3)
        arcs = np.flatnonzero((leaves != GOAL) & (arrives != START) & ((leaves != arrives) | (unlocks[leaves] == 1)))
        tail, head = left[arcs], self.twin[met[arcs]]
        code = (links[arcs // 2, 2] * 2 + arcs % 2) * labels + label[head]
        codes = np.unique(code) if len(words) * labels > len(code) else np.flatnonzero(np.bincount(code))
        spelt: dict[tuple[int, ...], int] = {(): 0}
        numbers = []
        for number in codes.tolist():
            word, backward = divmod(number // labels, 2)
            letters = (*(words[word][::-1] if backward else words[word]), number % labels)
            letters = tuple(x for x, before in zip(letters, (0, *letters)) if x not in (0, before))
            numbers.append(spelt.setdefault(letters, len(spelt)))
        step = np.diff(ends.reshape(len(ends), 2, -1), axis=1)[:, 0] if len(ends) else ends
        length, word_of = (
            np.sqrt((step**2).sum(axis=1))[arcs // 2],
            np.array(numbers, np.int64)[np.searchsorted(codes, code)],
        )
        # Two stations see each other from both sides; the shorter line serves for both.
        mutual = np.minimum(tail, head) >= len(self.corners)
        twice = np.flatnonzero(mutual)[np.argsort(length[mutual], kind="stable")]
        once = np.unique((tail[twice] * len(role) + head[twice]) * len(spelt) + word_of[twice], return_index=True)[1]
        kept = np.concatenate([np.flatnonzero(~mutual), twice[once]])
        graph, order = make_graph(role, label, tail[kept], head[kept], length[kept], word_of[kept])
        return graph, list(spelt), arcs[kept[order]]


def reachable_corners(problem: Problem) -> Ints:
    """Those that no wall cuts off from the start; none outside the plane."""
    if not isinstance(mesh := problem.partition, Mesh):
        return np.empty(0, np.int64)
    rooms, reached = list(problem.layout.starts), np.zeros(len(mesh.rooms), bool)
    for room in rooms:
        if not reached[room]:
            reached[room] = True
            rooms += mesh.rooms[room][1]
    return np.flatnonzero(reached[mesh.room_of[mesh.owner[mesh.corners.fan[mesh.corners.first[:-1]]]]])
