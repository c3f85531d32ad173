"""Prepares the next round of the search: keeps the survivors, and splits the boundary segments with the most slack.

The slack of a node is the length that a path can leave uncharged there. It comes from a jump along a segment, or from
the linear lower bound in `tightening.py`.

Refinement loses no plan that could still be better than the cutoff. Everything that we drop lies only on paths that
cost at least the cutoff, and the parts of a split segment cover the whole segment.
"""

from typing import NamedTuple

import numpy as np

from agcs_planner.geometry.arrays import Bools, Floats, Ints
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.search.boundary_segments import GOAL, PASS, START, BoundarySegment
from agcs_planner.routing.search.product import Survivors
from agcs_planner.routing.search.visibility_edges import Pairing
from agcs_planner.routing.search.visibility_graph import Path, VisibilityGraph

_MIN_SLACK = 1e-6  # metres; below this, a split gains no more than the rounding error
_MAX_SPLITS = 256  # the number of segments that one round may split
_MAX_SEGMENTS = 6_000
# The limit with windows or polygons. There the lower bound rises slowly, and branch and bound does better.
_MAX_SEGMENTS_IF_SLOW = 700
_ADDED_BY_A_SPLIT = 3  # one segment becomes four


class SearchSubproblem(NamedTuple):
    """The input of one round: the corners, boundary segments and states that may still hold a better plan."""

    corners: Ints
    segments: list[BoundarySegment]
    states: Ints  # indices into the state graph
    alive: Bools | None = None  # see `ProductGraph`
    pairing: Pairing | None = None
    rounds: int = 0  # the number of rounds that led to this subproblem


def split_segments(
    problem: Problem,
    subproblem: SearchSubproblem,
    visibility_graph: VisibilityGraph,
    best_path: Path,
    survivors: Survivors,
) -> list[SearchSubproblem]:
    """Split the surviving segments with the most slack, and return the subproblems for the next round.

    There is usually one subproblem. There are several if the start of a closed tour is split. There is none if the
    slack is already negligible, or if the limit on segments is reached.
    """
    priority = _split_priority(visibility_graph, best_path, survivors)
    surviving = np.flatnonzero(np.isfinite(priority)).tolist()
    corner_nodes = [node for node in surviving if node < len(visibility_graph.corners)]
    segment_nodes = surviving[len(corner_nodes) :]
    max_slack = max(best_path.slack.values())
    spare = _segment_limit(problem, visibility_graph) - len(segment_nodes)
    if max_slack < _MIN_SLACK or spare <= 0:
        return []

    # Twins are split together, so the first twin represents both. The start and the goal are handled below.
    role = visibility_graph.graph.role
    inner = [node for node in segment_nodes if role[node] not in (START, GOAL) and visibility_graph.twin[node] >= node]
    # A split reduces the slack to a quarter. A segment with much less than the largest slack would not have the largest
    # slack in the next round either, so we leave it.
    candidates = [node for node in inner if survivors.slack[node] > max_slack / 3]
    split_count = min(_MAX_SPLITS, len(best_path.slack) + spare // _ADDED_BY_A_SPLIT)
    to_split = set(sorted(candidates, key=lambda node: priority[node])[:split_count])
    segments, parents = _child_segments(visibility_graph, inner, to_split)

    # Each new node is alive in the same states as its parent, and is paired with the same segments.
    end_nodes = np.flatnonzero((role == START) | (role == GOAL)).tolist()
    alive = survivors.alive[np.ix_(survivors.states, np.array(corner_nodes + parents + end_nodes))]
    pairing = visibility_graph.pairing(survivors.arcs, parents + end_nodes)
    corners, states = visibility_graph.corners[corner_nodes], subproblem.states[survivors.states]
    return [
        SearchSubproblem(corners, segments + ends, states, alive, pairing, subproblem.rounds + 1)
        for ends in _start_and_goal_choices(problem, [visibility_graph.segment(node) for node in end_nodes], max_slack)
    ]


def _split_priority(visibility_graph: VisibilityGraph, best_path: Path, survivors: Survivors) -> Floats:
    """Return a priority for each node. Nodes with lower values are split first.

    The nodes of the best path come first. The others follow in the order of the lower bound on the paths through them.
    The value is infinite for a node that did not survive.
    """
    priority = np.minimum(survivors.bound_through, survivors.bound_through[visibility_graph.twin])
    on_the_path = list(best_path.slack)
    priority[on_the_path] = priority[visibility_graph.twin[on_the_path]] = -1
    return np.asarray(priority)


def _segment_limit(problem: Problem, visibility_graph: VisibilityGraph) -> int:
    has_areas = any(len(segment.outline) > 2 and segment.role > PASS for segment in visibility_graph.segments)
    return _MAX_SEGMENTS_IF_SLOW if problem.timed or has_areas else _MAX_SEGMENTS


def _child_segments(
    visibility_graph: VisibilityGraph, nodes: list[int], to_split: set[int]
) -> tuple[list[BoundarySegment], list[int]]:
    """Return the segments that replace these nodes and their twins, and the parent node of each segment."""
    segments, parents = [], []
    for node in nodes:
        whole = visibility_graph.segment(node)
        sides = sorted({node, int(visibility_graph.twin[node])})
        for part in whole.split() if node in to_split else [whole]:
            segments += [part._replace(cell=visibility_graph.segment(side).cell) for side in sides]
            parents += sides
    return segments, parents


def _start_and_goal_choices(
    problem: Problem, ends: list[BoundarySegment], max_slack: float
) -> list[list[BoundarySegment]]:
    """Return the segments of the start and the goal for each new subproblem.

    A closed tour can jump from its goal to its start. If this jump can be large compared with `max_slack`, we split the
    start, and each part gets its own subproblem.
    """
    if problem.closed and ends[0].size > max_slack / 2:
        return [[part, part._replace(role=GOAL)] for part in ends[0].split()]
    return [ends]
