"""The visibility graph. Its nodes are corners and boundary segments, and its arcs carry the labels that they cross."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.visibility import LABEL_SEQUENCE, SOURCE, TARGET
from agcs_planner.problem.problem import Problem
from agcs_planner.problem.sites import Site
from agcs_planner.problem.steps import PortalCrossing, Step
from agcs_planner.routing.search.boundary_segments import GOAL, PASS, SPECIAL_ROLES, START, BoundarySegment
from agcs_planner.routing.search.dead_ends import usable_part
from agcs_planner.routing.search.graph import make_graph
from agcs_planner.routing.search.visibility_edges import (
    GraphNodes,
    LabelSequence,
    Pairing,
    edges_within_cells,
    planar_visibility_edges,
)


class Path(NamedTuple):
    """A path of the visibility graph, as steps through the cells."""

    start: Site
    steps: list[Step]
    goal: Site
    slack: dict[int, float]  # for each node of the path: the most length that was left uncharged there
    penalty: float = 0.0  # the cost that the path was charged for narrow passages


class VisibilityGraph:
    """The visibility graph of some corners of the mesh and some boundary segments.

    The corners are numbered first, then the segments. A corner is a vertex of a wall or a zone around which a path can
    bend. The home cell of a node is the cell in which its edges begin. A segment on a portal has a twin, which is the
    same segment on the other side of the portal. Every other node is its own twin.

    The shortest path in this graph is a lower bound. Some optimal plan turns only at corners and in boundary segments,
    so it is a sequence of straight pieces from node to node. The length of an arc is the least distance between its two
    nodes, so the arc is no longer than the piece.

    Each visibility edge has two directions. Direction 2 i runs along edge i, and direction 2 i + 1 runs against it.
    `graph` has an arc for each direction that a shortest path may need. The label sequence of an arc lists the labels
    that the arc enters, in order. The monitor needs to know nothing else about the arc.
    """

    def __init__(
        self,
        problem: Problem,
        corners: Ints,
        segments: list[BoundarySegment],
        check: Callable[[], None],
        pairing: Pairing | None = None,
    ) -> None:
        self._problem, self.corners, self.segments = problem, corners, segments
        self.sizes = np.append(np.zeros(len(corners)), [segment.size for segment in segments])
        role = np.concatenate([np.full(len(corners), PASS), [segment.role for segment in segments]]).astype(np.int64)
        on_portal = len(corners) + np.flatnonzero(role[len(corners) :] == PASS)
        self.twin = np.arange(len(role))
        self.twin[on_portal] = on_portal.reshape(-1, 2)[:, ::-1].ravel()  # twins are next to each other
        self.home_cells = np.concatenate([_home_cells_of(problem, corners), [s.cell for s in segments]]).astype(
            np.int64
        )

        graph_nodes = GraphNodes(corners, segments, self.home_cells, self._groups(role, on_portal))
        if isinstance(problem.partition, Mesh):
            self.edges, edge_sequences = planar_visibility_edges(problem, graph_nodes, pairing, check)
        else:
            self.edges, edge_sequences = edges_within_cells(problem.partition, graph_nodes)

        label = problem.partition.label_of[self.home_cells]
        directions, tail, head = self._useful_directions(role)
        label_sequence, self.label_sequences = self._label_sequences_along(directions, label[head], edge_sequences)
        length = self._edge_lengths()[directions // 2]
        kept = self._deduplicate_arcs(tail, head, length, label_sequence)
        self.graph, order = make_graph(role, label, tail[kept], head[kept], length[kept], label_sequence[kept])
        self._direction_of_arc = directions[kept[order]]

    @property
    def edge_of_arc(self) -> Ints:
        return self._direction_of_arc // 2

    def segment(self, node: int) -> BoundarySegment:
        return self.segments[node - len(self.corners)]

    def path(self, arcs: Ints, is_linear: Bools) -> Path:
        """Convert a sequence of arcs to steps through the cells, and measure the jump at each node.

        `is_linear` says which of the arcs have the linear lower bound from `tightening.py`. There is no jump between
        two such arcs.
        """
        nodes = [int(self.graph.tail[arcs[0]]), *self.graph.head[arcs].tolist()]
        steps: list[Step] = []
        for step in self._steps_along(arcs):
            if isinstance(step, PortalCrossing) and steps and steps[-1] == step:
                steps.pop()  # the path crosses a portal and returns at once, so we drop both steps
            else:
                steps.append(step)
        start, goal = self.segment(nodes[0]).step.site, steps.pop().site
        assert start is not None
        assert goal is not None

        begins, ends = self.ends_of(arcs)
        jumps = np.linalg.norm(begins[1:] - ends[:-1], axis=1)
        jumps[is_linear[1:] & is_linear[:-1]] = 0
        closing_jump = float(np.linalg.norm(begins[0] - ends[-1])) if self._problem.closed else 0.0
        longest_last = sorted(zip(nodes, [closing_jump, *jumps]), key=lambda pair: pair[1])
        return Path(start, steps, goal, dict(longest_last))  # a node that is passed twice keeps its longer jump

    def ends_of(self, arcs: Ints) -> tuple[Floats, Floats]:
        """Return the points at which these arcs begin, and the points at which they end."""
        edge, backward = np.divmod(self._direction_of_arc[arcs], 2)
        at_source, at_target = np.hsplit(self.edges.ends[edge], 2)
        backward = backward[:, None] == 1
        return np.where(backward, at_target, at_source), np.where(backward, at_source, at_target)

    def pairing(self, arcs: Ints, parents: list[int]) -> Pairing:
        """Return the pairing for new segments that are cut from the nodes `parents`, if only `arcs` survive.

        Two new segments need an edge if an arc joined their parents. They also need one if each parent has an arc to or
        from some corner. The reason is that this graph may lack a line that grazes a corner, and have the two arcs
        through the corner instead.
        """
        tail, reached = self.graph.tail[arcs], self.twin[self.graph.head[arcs]]
        lower = np.minimum(tail, reached) - len(self.corners)  # the index of a segment; negative for a corner
        upper = np.maximum(tail, reached) - len(self.corners)
        meets_a_corner = np.bincount(upper[(lower < 0) & (upper >= 0)], minlength=len(self.segments)) > 0
        paired = meets_a_corner[:, None] & meets_a_corner
        direct = lower >= 0
        paired[lower[direct], upper[direct]] = paired[upper[direct], lower[direct]] = True
        return Pairing(np.array(parents) - len(self.corners), paired)

    def _groups(self, role: Ints, on_portal: Ints) -> Ints:
        """Return `GraphNodes.groups`. The groups of the roles are numbered first, then those of the portals."""
        groups = np.where(role == PASS, -1, role + SPECIAL_ROLES)
        steps = (self.segment(node).step for node in on_portal)
        portals = np.array([step.portal for step in steps if isinstance(step, PortalCrossing)])
        groups[on_portal] = portals + len(self._problem.sites) + SPECIAL_ROLES
        return groups

    def _useful_directions(self, role: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the directions that a shortest path may take, with their tails and their heads."""
        links = self.edges.links
        origin, reached = links[:, [SOURCE, TARGET]].ravel(), links[:, [TARGET, SOURCE]].ravel()
        tail_role, head_role = role[origin], role[reached]
        # If a path visits the same key twice in a row, the first visit is not needed. The exception is a visit that
        # opens a door or advances the formula.
        unlocking = self._problem.monitor.unlocking_keys | self._problem.monitor.formula_visits
        may_repeat = np.array([unlocking >> key & 1 for key in range(role.max() + 1)] + [1] * SPECIAL_ROLES, bool)
        directions = np.flatnonzero(
            (tail_role != GOAL) & (head_role != START) & ((tail_role != head_role) | may_repeat[tail_role])
        )
        return directions, origin[directions], self.twin[reached[directions]]  # arriving at a portal crosses it

    def _label_sequences_along(
        self, directions: Ints, last_label: Ints, edge_sequences: list[LabelSequence]
    ) -> tuple[Ints, list[LabelSequence]]:
        """Return the index of each direction's label sequence, and the list of distinct label sequences.

        `last_label` is the label of the cell in which each direction ends.
        """
        labels = len(self._problem.partition.labels)
        # Many directions share a label sequence. So we compute it only once for each combination of the edge's
        # sequence, the orientation and the last label.
        edge, backward = np.divmod(directions, 2)
        code = (self.edges.links[edge, LABEL_SEQUENCE] * 2 + backward) * labels + last_label
        is_sparse = len(edge_sequences) * labels > len(code)
        codes = np.unique(code) if is_sparse else np.flatnonzero(np.bincount(code))
        numbers: dict[LabelSequence, int] = {(): 0}
        # Without a formula, entering a cell that lies in no zone does not change the state.
        idle_label = None if self._problem.monitor.initial.formula else 0
        number_of_code = []
        for one_code in codes.tolist():
            oriented_sequence, label = divmod(one_code, labels)
            sequence_index, is_backward = divmod(oriented_sequence, 2)
            crossed = edge_sequences[sequence_index][::-1] if is_backward else edge_sequences[sequence_index]
            number_of_code.append(numbers.setdefault(_zones_entered((*crossed, label), idle_label), len(numbers)))
        return np.array(number_of_code, np.int64)[np.searchsorted(codes, code)], list(numbers)

    def _edge_lengths(self) -> Floats:
        begins, ends = np.hsplit(self.edges.ends, 2)
        return np.asarray(np.sqrt(sum(steps**2 for steps in (ends - begins).T)))

    def _deduplicate_arcs(self, tail: Ints, head: Ints, length: Floats, label_sequence: Ints) -> Ints:
        """Return the indices of the arcs to keep.

        An edge between two segments can be found from both of them. Of the arcs with the same tail, head and label
        sequence, we keep only the shortest.
        """
        between_segments = np.minimum(tail, head) >= len(self.corners)
        shortest_first = np.flatnonzero(between_segments)[np.argsort(length[between_segments], kind="stable")]
        pair = tail[shortest_first] * len(self.twin) + head[shortest_first]
        first_of_each = np.unique(pair * len(self.label_sequences) + label_sequence[shortest_first], return_index=True)[
            1
        ]
        return np.concatenate([np.flatnonzero(~between_segments), shortest_first[first_of_each]])

    def _steps_along(self, arcs: Ints) -> list[Step]:
        steps: list[Step] = []
        for direction, head in zip(self._direction_of_arc[arcs].tolist(), self.graph.head[arcs].tolist()):
            edge, backward = divmod(direction, 2)
            steps += self._crossings_along(edge)[:: -1 if backward else 1]
            if head >= len(self.corners):
                steps.append(self.segment(head).step)
        return steps

    def _crossings_along(self, edge: int) -> list[Step]:
        """Return the crossings from the home cell of an edge's first node to the home cell of its second node."""
        mesh = self._problem.partition
        if not isinstance(mesh, Mesh):
            return []
        source, target, _, trail = self.edges.links[edge].tolist()
        half_edges = []
        while trail >= 0:
            trail, half_edge = self.edges.trails[trail].tolist()
            half_edges.append(half_edge)
        half_edges.reverse()
        if target < len(self.corners):  # go around the corner, from the edge's last cell to the corner's home cell
            fans, corner = mesh.corners, self.corners[target]
            fan = fans.fan[fans.first[corner] : fans.first[corner + 1]]
            last_cell = mesh.owner[mesh.twin[half_edges[-1]]] if half_edges else self.home_cells[source]
            index_in_fan = mesh.owner[fan].tolist().index(last_cell)
            half_edges += fan[index_in_fan:0:-1].tolist()
        return [PortalCrossing(portal) for portal in mesh.portal_of[half_edges].tolist()]


def usable_corners(problem: Problem) -> Ints:
    """Return the corners at which a shortest plan can bend. There are none if the mission is not planar."""
    mesh = problem.partition
    return usable_part(problem, mesh).corners if isinstance(mesh, Mesh) else np.empty(0, np.int64)


def _home_cells_of(problem: Problem, corners: Ints) -> Ints:
    """Return the home cell of each corner, which is the first cell of its fan."""
    if not isinstance(mesh := problem.partition, Mesh):
        return np.empty(0, np.int64)
    return np.asarray(mesh.owner[mesh.corners.fan[mesh.corners.first[corners]]])


def _zones_entered(labels: LabelSequence, idle_label: int | None) -> LabelSequence:
    """Return the labels without `idle_label` and without immediate repeats.

    For example, (0, 2, 2, 0, 2) becomes (2, 2) if the idle label is 0.
    """
    return tuple(label for label, before in zip(labels, (None, *labels)) if label not in (idle_label, before))
