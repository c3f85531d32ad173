"""The straight lines of a roadmap, each with the word of labels that it crosses."""

from collections.abc import Callable
from itertools import pairwise, takewhile
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agcs_planner.errors import OutOfBudget
from agcs_planner.geometry.arrays import Bools, Ints, offsets
from agcs_planner.geometry.mesh import Mesh
from agcs_planner.geometry.partition import Partition
from agcs_planner.geometry.sight import TRAIL, WORD, Lines, Nodes, lines_of_sight
from agcs_planner.geometry.views import Cells
from agcs_planner.problem.problem import Problem
from agcs_planner.routing.search.dead_ends import usable_part
from agcs_planner.routing.search.stations import START, Station, timed_portals

Word = tuple[int, ...]
_MOST_LINES = 3_000_000
_MOST_KEPT_LINES = 500_000
_BATCH = 2048  # nodes that look out between two checks of the budget
_FEW_LABELS = 32  # with more, a look takes longer, and a batch is smaller


class Pairing(NamedTuple):
    """Two stations need lines between them only if `paired[kind[one], kind[other]]`."""

    kind: Ints
    paired: Bools


class Places(NamedTuple):
    """The nodes of a roadmap: these corners of the mesh, then the stations."""

    corners: Ints
    stations: list[Station]
    homes: Ints  # by node
    groups: Ints  # by node: stations of one key, end or portal share a number; corners have -1


class _Kept(NamedTuple):
    """The lines of the latest roadmap on a mesh, and all that they depend on."""

    fingerprint: list[bytes]
    batches: list[Lines]


_KEPT: WeakKeyDictionary[Mesh, _Kept] = WeakKeyDictionary()


def planar_lines(
    problem: Problem, places: Places, pairing: Pairing | None, check: Callable[[], None]
) -> tuple[Lines, list[Word]]:
    """Without a pairing, all lines but those of a start point are kept: they are the same in the next replan."""
    mesh = problem.partition
    assert isinstance(mesh, Mesh)
    count = len(places.homes)
    fixed = count if pairing else count - _start_points(places.stations)
    nodes = _nodes(mesh, places, fixed, pairing)
    # A view ends at the border of a timed door, where the stations take over. Portal -1 is a wall.
    ends_view = np.append(timed_portals(problem), True)[mesh.portal_of]
    is_usable = usable_part(problem, mesh).cells[mesh.owner]
    ends_view |= is_usable & ~is_usable[mesh.twin]  # not the other way: a corner's home may be in a dead end
    cells = Cells(mesh.first, np.where(ends_view, -1, mesh.twin), mesh.owner, mesh.tail, mesh.head, mesh.label_of)

    outlines = (nodes.first[: fixed + 1], nodes.points[: nodes.first[fixed]])
    fingerprint = [part.tobytes() for part in (cells.twin, *outlines, nodes.home[:fixed], nodes.group[:fixed])]
    kept = _KEPT.get(mesh)
    if pairing is None and kept and kept.fingerprint == fingerprint:
        batches = kept.batches
    else:
        batches, found = [], 0
        size = max(_BATCH * _FEW_LABELS // max(len(mesh.labels), _FEW_LABELS), 1)
        for begin in range(0, fixed, size):
            check()
            batches.append(lines_of_sight(cells, nodes, len(mesh.labels), begin, min(begin + size, fixed)))
            found += len(batches[-1].links) + len(batches[-1].words)
            _within_memory(found)
        if pairing is None and found <= _MOST_KEPT_LINES:
            _KEPT[mesh] = _Kept(fingerprint, batches)
    return _joined([*batches, lines_of_sight(cells, nodes, len(mesh.labels), fixed, count)])


def lines_within_cells(partition: Partition, places: Places) -> tuple[Lines, list[Word]]:
    """In any dimension: between the points in each cell."""
    by_home, first = np.argsort(places.homes, kind="stable"), offsets(places.homes, len(partition))
    _within_memory(int((np.diff(first) ** 2).sum()) // 2)
    pairs = [by_home[begin + np.array(np.triu_indices(end - begin, 1))] for begin, end in pairwise(first)]
    one, other = np.hstack(pairs)
    apart = places.groups[one] != places.groups[other]
    one, other = one[apart], other[apart]
    points = np.vstack([station.outline for station in places.stations])
    label, no_trail = partition.label_of[places.homes[one]], np.full(len(one), -1)
    nothing = np.empty((0, 2), np.int64)
    links, ends = np.column_stack([one, other, label, no_trail]), np.hstack([points[one], points[other]])
    return Lines(links, ends, nothing, nothing), [(label,) for label in range(len(partition.labels))]


def _start_points(stations: list[Station]) -> int:
    """How many stations at the end of the list are single points of the start."""
    return len(list(takewhile(lambda station: station.role == START and len(station.outline) == 1, stations[::-1])))


def _nodes(mesh: Mesh, places: Places, fixed: int, pairing: Pairing | None) -> Nodes:
    """The places as the sight kernel reads them. Nodes from `fixed` on look at the others and are not looked at."""
    corners, stations, fans = places.corners, places.stations, mesh.corners
    sizes = [*[1] * len(corners), *(len(station.outline) for station in stations)]
    points = np.vstack([fans.points[corners], *(station.outline for station in stations)])

    # A corner is seen in every cell of its fan, and a station in its home.
    node_of_corner = np.full(len(fans.points), -1)
    node_of_corner[corners] = range(len(corners))
    node_of_fan_edge = np.repeat(node_of_corner, np.diff(fans.first))
    in_use = node_of_fan_edge >= 0
    seen = np.concatenate([node_of_fan_edge[in_use], np.arange(len(corners), fixed)])
    seen_in = np.concatenate([mesh.owner[fans.fan][in_use], places.homes[len(corners) : fixed]])

    all_paired = Pairing(np.zeros(len(stations), np.int64), np.ones((1, 1), bool))
    kind, paired = pairing or all_paired
    return Nodes(
        first=np.cumsum([0, *sizes]),
        points=points,
        home=places.homes,
        group=places.groups,
        kind=kind,
        paired=paired,
        tangent=fans.tangent[corners],
        listed=offsets(seen_in, len(mesh)),
        shown=seen[np.argsort(seen_in, kind="stable")],
    )


def _joined(batches: list[Lines]) -> tuple[Lines, list[Word]]:
    """Each batch numbers its words and trails from 0, so they are renumbered. The words are also spelt out."""
    lines = Lines(*(np.concatenate(parts) for parts in zip(*batches)))
    words: list[Word] = []
    first_link = first_trail = 0
    for batch in batches:
        first_word = len(words)
        links = lines.links[first_link : first_link + len(batch.links)]
        trails = lines.trails[first_trail : first_trail + len(batch.trails)]
        links[:, WORD] += first_word
        for trail_rows in (links[:, TRAIL], trails[:, 0]):
            trail_rows[trail_rows >= 0] += first_trail
        for earlier, label in batch.words.tolist():
            words.append((*words[first_word + earlier], label) if earlier >= 0 else (label,))
        first_link += len(batch.links)
        first_trail += len(batch.trails)
    return lines, words


def _within_memory(lines: int) -> None:
    if lines > _MOST_LINES:
        raise OutOfBudget(f"the search outgrew its memory budget of {_MOST_LINES} lines of sight")
