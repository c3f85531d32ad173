"""The straight lines of a roadmap, each with the word of labels that it crosses."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import Bools, Ints, offsets
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.partition import Partition
from agcs_planner.geometry.sight import Cells, Lines, Nodes, lines_of_sight
from agcs_planner.solvers.problem import Problem
from agcs_planner.solvers.stations import START, Station, timed_portals

Words = list[tuple[int, ...]]
_MOST_LINES = 3_000_000
_MOST_KEPT_LINES = 500_000
_BATCH = 2048  # nodes that look out between two checks of the budget
_KEPT: WeakKeyDictionary[Mesh, tuple[list[bytes], list[Lines]]] = WeakKeyDictionary()


class Pairing(NamedTuple):
    """Two stations need lines between them only if `paired[kind[one], kind[other]]`."""

    kind: Ints
    paired: Bools


def planar_lines(
    problem: Problem,
    corners: Ints,
    stations: list[Station],
    homes: Ints,
    group: Ints,
    pairing: Pairing | None,
    check: Callable[[], None],
) -> tuple[Lines, Words]:
    """Without a pairing, all lines but those of a start point are kept: they are the same in the next replan."""
    mesh = problem.partition
    assert isinstance(mesh, Mesh)
    moving = 0  # the start points at the end of the list, which look at the others and are not looked at
    while pairing is None and (last := stations[-1 - moving]).role == START and len(last.outline) == 1:
        moving += 1
    fixed, fans = len(homes) - moving, mesh.corners
    node_of = np.full(len(fans.points), -1)
    node_of[corners] = range(len(corners))
    seen = np.repeat(node_of, np.diff(fans.first))
    cells = np.concatenate([mesh.owner[fans.fan][seen >= 0], homes[len(corners) : fixed]])
    shown = np.concatenate([seen[seen >= 0], np.arange(len(corners), fixed)])[np.argsort(cells, kind="stable")]
    first = np.cumsum([0, *[1] * len(corners), *(len(station.outline) for station in stations)])
    points = np.vstack([fans.points[corners], *(station.outline for station in stations)])
    kind, paired = pairing or (np.zeros(len(stations), np.int64), np.ones((1, 1), bool))
    nodes = Nodes(first, points, homes, group, kind, paired, fans.tangent[corners], offsets(cells, len(mesh)), shown)
    # A view ends at the border of a timed door, where the stations take over.
    twin = np.where(np.append(timed_portals(problem), True)[mesh.portal_of], -1, mesh.twin)
    view = Cells(mesh.first, twin, mesh.owner, mesh.tail, mesh.head, mesh.label_of)

    content = [
        part.tobytes() for part in (twin, first[: fixed + 1], points[: first[fixed]], homes[:fixed], group[:fixed])
    ]
    known, batches = _KEPT.get(mesh, ([], []))
    if pairing or known != content:
        batches = []
        for begin in range(0, fixed, _BATCH):
            check()
            batches.append(lines_of_sight(view, nodes, len(mesh.labels), begin, min(begin + _BATCH, fixed)))
            _within_memory(count := sum(len(batch.links) for batch in batches))
        if pairing is None and count <= _MOST_KEPT_LINES:
            _KEPT[mesh] = content, batches
    return _joined([*batches, lines_of_sight(view, nodes, len(mesh.labels), fixed, len(homes))])


def lines_within_cells(partition: Partition, stations: list[Station], homes: Ints, group: Ints) -> tuple[Lines, Words]:
    """In any dimension: between the points in each cell."""
    order, first = np.argsort(homes, kind="stable"), offsets(homes, len(partition))
    _within_memory(int((np.diff(first) ** 2).sum()) // 2)
    one, other = np.hstack([order[a + np.array(np.triu_indices(b - a, 1))] for a, b in pairwise(first)])
    one, other = one[group[one] != group[other]], other[group[one] != group[other]]
    points, nothing = np.vstack([station.outline for station in stations]), np.empty((0, 2), np.int64)
    links = np.column_stack([one, other, partition.label_of[homes[one]], np.full(len(one), -1)])
    words: Words = [(label,) for label in range(len(partition.labels))]
    return Lines(links, np.hstack([points[one], points[other]]), nothing, nothing), words


def _joined(batches: list[Lines]) -> tuple[Lines, Words]:
    """Each batch numbers its words and trails from 0."""
    lines = Lines(*(np.concatenate(parts) for parts in zip(*batches)))
    words: Words = []
    link = trail = 0
    for batch in batches:
        known, links = len(words), lines.links[link : link + len(batch.links)]
        links[:, 2] += known
        for rows in (links[:, 3], lines.trails[trail : trail + len(batch.trails), 0]):
            rows[rows >= 0] += trail
        for earlier, label in batch.words.tolist():
            words.append((*words[known + earlier], label) if earlier >= 0 else (label,))
        link, trail = link + len(batch.links), trail + len(batch.trails)
    return lines, words


def _within_memory(lines: int) -> None:
    if lines > _MOST_LINES:
        raise OutOfBudget(f"the search outgrew its memory budget of {_MOST_LINES} lines of sight")
