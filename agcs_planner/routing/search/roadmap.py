"""A graph of corners and stations, joined by straight lines that carry the labels which they cross."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.sight import SOURCE, TARGET, WORD
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import Site, Step
from agcs_planner.routing.search.dead_ends import usable_part
from agcs_planner.routing.search.graph import make_graph
from agcs_planner.routing.search.lines import Pairing, Places, Word, lines_within_cells, planar_lines
from agcs_planner.routing.search.stations import GOAL, PASS, SPECIAL_ROLES, START, Station


class Path(NamedTuple):
    """A path of the roadmap, as steps through the cells."""

    start: Site
    steps: list[Step]
    goal: Site
    looseness: dict[int, float]  # for each node on it, the most length that the path was not charged there
    toll: float = 0.0  # what it was charged for narrow places


class Roadmap:
    """Nodes are these corners of the mesh, then the stations.

    Why its shortest path is a bound: some optimal plan turns only at corners and in stations, so it is a sequence of
    straight pieces from node to node. An arc's length is the least between its two nodes, so no more than that piece's.

    A line has two directions: number 2 i runs along line i, and 2 i + 1 against it. `graph` has those worth taking.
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
        self.sizes = np.append(np.zeros(len(corners)), [station.size for station in stations])
        role = np.concatenate([np.full(len(corners), PASS), [station.role for station in stations]]).astype(np.int64)
        on_portal = len(corners) + np.flatnonzero(role[len(corners) :] == PASS)
        self.twin = np.arange(len(role))
        self.twin[on_portal] = on_portal.reshape(-1, 2)[:, ::-1].ravel()  # they come in pairs
        self.homes = np.concatenate([_homes_of(problem, corners), [s.cell for s in stations]]).astype(np.int64)

        places = Places(corners, stations, self.homes, self._groups(role, on_portal))
        if isinstance(problem.partition, Mesh):
            self.lines, line_words = planar_lines(problem, places, pairing, check)
        else:
            self.lines, line_words = lines_within_cells(problem.partition, places)

        label = problem.partition.label_of[self.homes]
        directions, tail, head = self._worthwhile_directions(role)
        word, self.words = self._words_along(directions, label[head], line_words)
        length = self._line_lengths()[directions // 2]
        kept = self._without_repeats(tail, head, length, word)
        self.graph, order = make_graph(role, label, tail[kept], head[kept], length[kept], word[kept])
        self._direction_of_arc = directions[kept[order]]

    @property
    def line_of_arc(self) -> Ints:
        return self._direction_of_arc // 2

    def station(self, node: int) -> Station:
        return self.stations[node - len(self.corners)]

    def path(self, arcs: Ints, joined: Bools) -> Path:
        """The cells along a sequence of arcs. Between two that are `joined`, there is no jump."""
        nodes = [int(self.graph.tail[arcs[0]]), *self.graph.head[arcs].tolist()]
        steps: list[Step] = []
        for step in self._steps_along(arcs):
            if isinstance(step, int) and steps and steps[-1] == step:
                steps.pop()  # through a portal and straight back
            else:
                steps.append(step)
        start, goal = self.station(nodes[0]).place, steps.pop()
        assert isinstance(start, Site)
        assert isinstance(goal, Site)

        begins, ends = self.ends_of(arcs)
        jumps = np.linalg.norm(begins[1:] - ends[:-1], axis=1)
        jumps[joined[1:] & joined[:-1]] = 0
        closing_jump = float(np.linalg.norm(begins[0] - ends[-1])) if self._problem.closed else 0.0
        longest_last = sorted(zip(nodes, [closing_jump, *jumps]), key=lambda pair: pair[1])
        return Path(start, steps, goal, dict(longest_last))  # a node that is passed twice keeps its longer jump

    def ends_of(self, arcs: Ints) -> tuple[Floats, Floats]:
        """The points at which these arcs begin, and those at which they end."""
        line, backward = np.divmod(self._direction_of_arc[arcs], 2)
        at_source, at_target = np.hsplit(self.lines.ends[line], 2)
        backward = backward[:, None] == 1
        return np.where(backward, at_target, at_source), np.where(backward, at_source, at_target)

    def pairing(self, arcs: Ints, parents: list[int]) -> Pairing:
        """For stations cut from the nodes `parents`, when only these arcs can still be used.

        Two stations need a line if an arc joined their parents. They also do if both parents have an arc with some
        corner: a line that grazes a corner may be missing here, with the corner's two arcs in its place.
        """
        tail, met = self.graph.tail[arcs], self.twin[self.graph.head[arcs]]
        lower = np.minimum(tail, met) - len(self.corners)  # as the number of a station, so negative for a corner
        upper = np.maximum(tail, met) - len(self.corners)
        meets_a_corner = np.bincount(upper[(lower < 0) & (upper >= 0)], minlength=len(self.stations)) > 0
        paired = meets_a_corner[:, None] & meets_a_corner
        direct = lower >= 0
        paired[lower[direct], upper[direct]] = paired[upper[direct], lower[direct]] = True
        return Pairing(np.array(parents) - len(self.corners), paired)

    def _groups(self, role: Ints, on_portal: Ints) -> Ints:
        """See `Places.groups`. The roles are numbered first, then the portals."""
        groups = np.where(role == PASS, -1, role + SPECIAL_ROLES)
        portals = np.array([self.station(node).place for node in on_portal])
        groups[on_portal] = portals + len(self._problem.sites) + SPECIAL_ROLES
        return groups

    def _worthwhile_directions(self, role: Ints) -> tuple[Ints, Ints, Ints]:
        """The directions that a shortest path may take, with their tails and heads."""
        links = self.lines.links
        left, met = links[:, [SOURCE, TARGET]].ravel(), links[:, [TARGET, SOURCE]].ravel()
        leaves, arrives = role[left], role[met]
        # A second visit to a key, straight after the first, makes the first needless unless that opens a door
        # or brings the formula on.
        unlocking = self._problem.monitor.unlocking_keys | self._problem.monitor.formula_visits
        may_repeat = np.array([unlocking >> key & 1 for key in range(role.max() + 1)] + [1] * SPECIAL_ROLES, bool)
        directions = np.flatnonzero((leaves != GOAL) & (arrives != START) & ((leaves != arrives) | may_repeat[leaves]))
        return directions, left[directions], self.twin[met[directions]]  # arriving on a portal crosses it

    def _words_along(self, directions: Ints, last_label: Ints, line_words: list[Word]) -> tuple[Ints, list[Word]]:
        """The number of each direction's word, and the words. `last_label` is that of the cell in which it ends."""
        labels = len(self._problem.partition.labels)
        # Few of the many directions differ, so each (line's word, backward, last label) is spelt only once.
        line, backward = np.divmod(directions, 2)
        code = (self.lines.links[line, WORD] * 2 + backward) * labels + last_label
        is_sparse = len(line_words) * labels > len(code)
        codes = np.unique(code) if is_sparse else np.flatnonzero(np.bincount(code))
        numbers: dict[Word, int] = {(): 0}
        idle_label = None if self._problem.monitor.initial.formula else 0  # open floor changes nothing for the rules
        number_of_code = []
        for one_code in codes.tolist():
            oriented_word, label = divmod(one_code, labels)
            line_word, is_backward = divmod(oriented_word, 2)
            crossed = line_words[line_word][::-1] if is_backward else line_words[line_word]
            number_of_code.append(numbers.setdefault(_zones_entered((*crossed, label), idle_label), len(numbers)))
        return np.array(number_of_code, np.int64)[np.searchsorted(codes, code)], list(numbers)

    def _line_lengths(self) -> Floats:
        begins, ends = np.hsplit(self.lines.ends, 2)
        return np.asarray(np.sqrt(sum(steps**2 for steps in (ends - begins).T)))

    def _without_repeats(self, tail: Ints, head: Ints, length: Floats, word: Ints) -> Ints:
        """The arcs to keep. Two stations see each other from both sides, and the shorter line serves for both."""
        between_stations = np.minimum(tail, head) >= len(self.corners)
        shortest_first = np.flatnonzero(between_stations)[np.argsort(length[between_stations], kind="stable")]
        pair = tail[shortest_first] * len(self.twin) + head[shortest_first]
        first_of_each = np.unique(pair * len(self.words) + word[shortest_first], return_index=True)[1]
        return np.concatenate([np.flatnonzero(~between_stations), shortest_first[first_of_each]])

    def _steps_along(self, arcs: Ints) -> list[Step]:
        steps: list[Step] = []
        for direction, head in zip(self._direction_of_arc[arcs].tolist(), self.graph.head[arcs].tolist()):
            line, backward = divmod(direction, 2)
            steps += self._portals(line)[:: -1 if backward else 1]
            if head >= len(self.corners):
                steps.append(self.station(head).place)
        return steps

    def _portals(self, line: int) -> list[Step]:
        """The portals from the home of a line's first node to the home of its second."""
        mesh = self._problem.partition
        if not isinstance(mesh, Mesh):
            return []
        source, target, _, trail = self.lines.links[line].tolist()
        edges = []
        while trail >= 0:
            trail, edge = self.lines.trails[trail].tolist()
            edges.append(edge)
        edges.reverse()
        if target < len(self.corners):  # turn round the corner, from the cell that saw it back to its home
            fans, corner = mesh.corners, self.corners[target]
            fan = fans.fan[fans.first[corner] : fans.first[corner + 1]]
            last_cell = mesh.owner[mesh.twin[edges[-1]]] if edges else self.homes[source]
            place_in_fan = mesh.owner[fan].tolist().index(last_cell)
            edges += fan[place_in_fan:0:-1].tolist()
        return list(mesh.portal_of[edges].tolist())


def usable_corners(problem: Problem) -> Ints:
    """Those at which a shortest plan can bend; none outside the plane."""
    mesh = problem.partition
    return usable_part(problem, mesh).corners if isinstance(mesh, Mesh) else np.empty(0, np.int64)


def _homes_of(problem: Problem, corners: Ints) -> Ints:
    """A corner's home is the first cell of its fan."""
    if not isinstance(mesh := problem.partition, Mesh):
        return np.empty(0, np.int64)
    return np.asarray(mesh.owner[mesh.corners.fan[mesh.corners.first[corners]]])


def _zones_entered(labels: Word, idle_label: int | None) -> Word:
    """Without the idle label, and without a label straight after itself."""
    return tuple(label for label, before in zip(labels, (None, *labels)) if label not in (idle_label, before))
